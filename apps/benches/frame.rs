//! The time of a frame of the Armadillo in `LODVK_ASSETS`, for each `--lod`.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

fn main() -> Result<()> {
    let Some(assets) = std::env::var_os("LODVK_ASSETS").map(PathBuf::from) else {
        println!("skipped: LODVK_ASSETS is not set");
        return Ok(());
    };
    let lodvk = || Command::new(env!("CARGO_BIN_EXE_lodvk"));
    ensure!(lodvk().arg("devices").status()?.success(), "there is no device");
    let folder = tempfile::tempdir()?;
    let stats = folder.path().join("stats.jsonl");
    let mut full_ms = None;
    for mode in ["full", "discrete", "continuous"] {
        let mut render = lodvk();
        render.arg("render").arg(assets.join("scans/armadillo.ply")).args(["--frames", "41", "--lod", mode]);
        ensure!(render.arg("--stats").arg(&stats).status()?.success(), "--lod {mode} failed");
        let frames: Vec<serde_json::Value> =
            std::fs::read_to_string(&stats)?.lines().map(serde_json::from_str).collect::<Result<_, _>>()?;
        let times: Option<Vec<_>> = frames.iter().map(|frame| frame["frame_ms"].as_f64()).collect();
        let mut times = times.context("a frame has no frame_ms")?;
        times.sort_by(f64::total_cmp);
        let median_ms = times[times.len() / 2];
        let speed_up = *full_ms.get_or_insert(median_ms) / median_ms;
        println!("{mode}: {} triangles, median {median_ms:.1} ms, {speed_up:.2} x", frames[0]["triangles"]);
    }
    Ok(())
}

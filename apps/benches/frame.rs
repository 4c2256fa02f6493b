//! The time of a frame, on the scans in `LODVK_ASSETS`: the Armadillo for each `--lod`, and a camera that skims the
//! Buddha with and without a view-dependent cut.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

/// From the plinth up the front of the statue, a twentieth of its height away, looking along it.
const SKIMMING: &str = "[camera]
path = [
  { time = 0, eye = [0.1, 0.2, 0.5], target = [0, 0.9, 0] },
  { time = 1, eye = [-0.1, 1.2, 0.42], target = [0, 1.9, 0] },
]
[[instance]]
model = 'statue'
[[model]]
name = 'statue'
size = 2
";

fn lodvk() -> Command {
    Command::new(env!("CARGO_BIN_EXE_lodvk"))
}

/// The medians of the triangles, `frame_ms` and `lod_ms`.
fn medians(input: &Path, flags: &str, folder: &Path) -> Result<[f64; 3]> {
    let (mut render, stats) = (lodvk(), folder.join("stats.jsonl"));
    render.arg("render").arg(input).args(flags.split(' ')).arg("--stats").arg(&stats);
    ensure!(render.status()?.success(), "{flags} failed");
    let frames: Vec<serde_json::Value> =
        std::fs::read_to_string(&stats)?.lines().map(serde_json::from_str).collect::<Result<_, _>>()?;
    let median = |field: &str| -> Result<f64> {
        let values: Option<Vec<_>> = frames.iter().map(|frame| frame[field].as_f64()).collect();
        let mut values = values.with_context(|| format!("a frame has no {field}"))?;
        values.sort_by(f64::total_cmp);
        Ok(values[values.len() / 2])
    };
    Ok([median("triangles")?, median("frame_ms")?, median("lod_ms")?])
}

fn main() -> Result<()> {
    let Some(assets) = std::env::var_os("LODVK_ASSETS").map(PathBuf::from) else {
        println!("skipped: LODVK_ASSETS is not set");
        return Ok(());
    };
    ensure!(lodvk().arg("devices").status()?.success(), "there is no device");
    let (scans, folder) = (assets.canonicalize()?.join("scans"), tempfile::tempdir()?);
    let scene = folder.path().join("skimming.toml");
    std::fs::write(&scene, format!("{SKIMMING}file = {:?}", scans.join("happy_buddha.ply")))?;
    for (input, common, choices) in [
        (scans.join("armadillo.ply"), "--frames 41 --lod", &["full", "discrete", "continuous"][..]),
        (scene, "--frames 61 --view-dependent", &["off", "on"]),
    ] {
        let mut baseline = None;
        for flags in choices.iter().map(|choice| format!("{common} {choice}")) {
            let [triangles, frame_ms, lod_ms] = medians(&input, &flags, folder.path())?;
            let (all, slow_ms) = *baseline.get_or_insert((triangles, frame_ms));
            println!(
                "{flags}: {triangles} triangles ({:.3} x), {frame_ms:.1} ms ({:.2} x as fast), lod_ms {lod_ms:.2}",
                triangles / all,
                slow_ms / frame_ms
            );
        }
    }
    Ok(())
}

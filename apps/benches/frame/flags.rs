//! Runs of `lodvk render` that differ in one flag.

use std::path::Path;

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use crate::{ARMADILLO, BUDDHA, lodvk, median, run};

/// From the plinth up the front of the statue, looking along it.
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

/// The Armadillo for each `--lod`.
pub fn orbit(assets: &Path) -> Result<()> {
    compare(&assets.join(ARMADILLO), "--frames 41 --lod", &["full", "discrete", "continuous"])
}

/// A camera that skims the Buddha, without and with a view-dependent cut.
pub fn skimming(assets: &Path) -> Result<()> {
    compare(skimming_scene(assets)?.path(), "--frames 61 --view-dependent", &["off", "on"])
}

/// A town and a wood, which hide much, and a crowd, which hides little, without and with occlusion culling.
pub fn occlusion(assets: &Path) -> Result<()> {
    for (name, frames) in [("town.toml", 21), ("wood.toml", 11), ("crowd.toml", 121)] {
        let scene = assets.with_file_name("scenes").join(name);
        println!("{name}{}", if scene.exists() { "" } else { ": skipped, since it is missing" });
        if scene.exists() {
            compare(&scene, &format!("--frames {frames} --occlusion"), &["off", "on"])?;
        }
    }
    Ok(())
}

/// The scene file of that camera and the Buddha.
pub fn skimming_scene(assets: &Path) -> Result<NamedTempFile> {
    let scene = NamedTempFile::with_suffix(".toml")?;
    std::fs::write(&scene, format!("{SKIMMING}file = {:?}", assets.join(BUDDHA)))?;
    Ok(scene)
}

/// The first choice is the baseline.
fn compare(input: &Path, common: &str, choices: &[&str]) -> Result<()> {
    let mut baseline = None;
    for flags in choices.iter().map(|choice| format!("{common} {choice}")) {
        let [triangles, frame_ms, lod_ms] = medians(input, &flags)?;
        let (all, slow_ms) = *baseline.get_or_insert((triangles, frame_ms));
        println!(
            "{flags}: {triangles} triangles ({:.3} x), {frame_ms:.1} ms ({:.2} x as fast), lod_ms {lod_ms:.2}",
            triangles / all,
            slow_ms / frame_ms
        );
    }
    Ok(())
}

/// The medians of the triangles, `frame_ms` and `lod_ms`.
fn medians(input: &Path, flags: &str) -> Result<[f64; 3]> {
    let folder = tempfile::tempdir()?;
    let stats = folder.path().join("stats.jsonl");
    run(lodvk().arg("render").arg(input).args(flags.split(' ')).arg("--stats").arg(&stats))?;
    let frames: Vec<serde_json::Value> =
        std::fs::read_to_string(&stats)?.lines().map(serde_json::from_str).collect::<Result<_, _>>()?;
    let median_of = |field: &str| {
        let values: Option<Vec<_>> = frames.iter().map(|frame| frame[field].as_f64()).collect();
        values.map(median).with_context(|| format!("a frame has no {field}"))
    };
    Ok([median_of("triangles")?, median_of("frame_ms")?, median_of("lod_ms")?])
}

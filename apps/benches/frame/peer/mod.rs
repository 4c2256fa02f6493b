//! lodvk against what a user would build from meshoptimizer, with that peer's error tuned for an equal picture.

mod chain;
mod clusters;
#[allow(dead_code, unused_imports, reason = "the program uses more of it, and has its tests")]
#[path = "../../../src/bench/fidelity.rs"]
pub mod fidelity;
mod mesh;
mod model;
mod quality;
mod renderer;
#[allow(unused_imports, reason = "the program has its tests")]
#[path = "../../../src/layout/scatter.rs"]
mod scatter;
mod scene;
mod timing;
mod unhidden;
mod viewpoint;

/// `fidelity` expects this beside it, as in the program.
mod walk {
    pub fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
        let count = values.len().max(1);
        values.sum::<f64>() / count as f64
    }
}

use std::path::Path;

use anyhow::Result;
use lodvk_renderer::standalone::{Device, DeviceOptions};

use self::model::PeerModel;
use self::scene::Scene;
use crate::flags::skimming_scene;

pub fn run(assets: &Path) -> Result<()> {
    let (device, skimming) = (Device::new(&DeviceOptions::default())?, skimming_scene(assets)?);
    let scenes = assets.with_file_name("scenes");
    // Each weight for normals is the power of two with which the peer matches the picture with the fewest triangles.
    for (name, path, normal_weight) in [
        ("the Buddha from close by", skimming.path().into(), 0.5),
        ("crowd.toml", scenes.join("crowd.toml"), 0.125),
        ("town.toml", scenes.join("town.toml"), 1.0),
    ] {
        match Scene::lack(&path)? {
            Some(lack) => println!("{name}: skipped: there is no {lack}"),
            None => compare(name, &Scene::read(&path)?, normal_weight, &device)?,
        }
    }
    Ok(())
}

fn compare(name: &str, scene: &Scene, normal_weight: f32, device: &Device) -> Result<()> {
    let build = if scene.instances.len() == 1 { PeerModel::clustered } else { PeerModel::chained };
    let models = scene.models.iter().map(|model| build(model, normal_weight)).collect::<Result<Vec<_>>>()?;
    let quality::Match { error_px, is_equal, ours, peer } = quality::tune(name, scene, &models, device)?;
    println!("{name}: lodvk at 1 pixel of error, against meshoptimizer at {error_px:.2}");
    println!(
        "  PSNR: {:.2} against {:.2} dB, with {:.3} against {:.3} % of wrong pixels",
        ours.psnr_db(),
        peer.psnr_db(),
        ours.wrong_percent(),
        peer.wrong_percent()
    );
    if !is_equal {
        println!("  times skipped: no error gives the peer an equal picture");
        return Ok(());
    }
    let timing::Costs { ours, popping, peer } = timing::race(scene, &models, error_px, device)?;
    println!(
        "  triangles: {:.3} x ({:.0} against {:.0})",
        ours.triangles / peer.triangles,
        ours.triangles,
        peer.triangles
    );
    let speedup = peer.ms / ours.ms;
    println!(
        "  frame: {speedup:.2} x as fast ({:.1} against {:.1} ms); target above 1 x: {}; aim 2 x: {}",
        ours.ms,
        peer.ms,
        verdict(speedup > 1.0),
        verdict(speedup >= 2.0)
    );
    println!(
        "  without transitions, which the peer lacks: {:.2} x as fast ({:.1} ms, {:.0} triangles)",
        peer.ms / popping.ms,
        popping.ms,
        popping.triangles
    );
    Ok(())
}

fn verdict(is_met: bool) -> &'static str {
    if is_met { "met" } else { "MISSED" }
}

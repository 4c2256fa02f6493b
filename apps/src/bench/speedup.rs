//! `lodvk bench speedup`: a scene's frames against the same frames at full detail.

use anyhow::{Result, ensure};
use lodvk_core::LodMode;
use lodvk_renderer::Look;

use super::Studio;
use super::sharing::psnr_db;
use super::studio::{median, read_back, timed};
use super::table::Table;
use super::walk::settings;
use crate::scene::{Baked, FRAME_RATE, Layout, Scene};
use crate::{cli, terminal};

/// A frame at full detail may take seconds, so both sides are drawn only at a few stops along the path.
const STOPS: u32 = 5;
/// The frames that lead up to a stop upload what is new, and give transitions their history.
const LEADING_FRAMES: usize = 2;
const TIMED_FRAMES: usize = 3;

pub fn run(arguments: &cli::Bench, studio: &mut Studio) -> Result<()> {
    for (index, input) in arguments.inputs_or(&["crowd", "forest"]).iter().enumerate() {
        let mut table = studio.table("speedup", index, input);
        let layout = input.layout(input.read()?)?;
        ensure!(layout.terrain.is_none(), "{input}: it has a terrain, which `bench terrain` measures");
        ensure!(!layout.instances.is_empty(), "{input}: it has no instances to measure");
        judge(&layout, studio, &mut table)?;
        terminal::print(&table.to_string())?;
    }
    Ok(())
}

fn judge(layout: &Layout<Baked>, studio: &Studio, table: &mut Table) -> Result<()> {
    let (mut scene, mut full, size_px) = (Scene::new(layout)?, Scene::new(layout)?, studio.size_px);
    full.manager.set_settings(settings(|it| it.mode = LodMode::Full))?;
    let (mut offscreen, mut full_offscreen) = (studio.another(size_px)?, studio.another(size_px)?);
    let look = scene.look(Look::default());
    let mut draw_full = |frame| -> Result<_> {
        let camera = full.step_to(frame, size_px)?;
        Ok((timed(&mut full_offscreen, &mut full, &camera, &look)?, read_back(&mut full_offscreen, size_px)?))
    };
    // This one uploads the models and makes the pipelines.
    draw_full(0)?;

    let frames = scene.frames().max(FRAME_RATE);
    let (mut next, mut sums_ms, mut triangles, mut least_db) = (0, [0.0; 2], [0; 2], f64::INFINITY);
    for stop in terminal::progress_bar("Rendering", STOPS.into()).wrap_iter(0..STOPS) {
        let last = frames * (2 * stop + 1) / (2 * STOPS);
        let mut drawn = Vec::new();
        for frame in std::mem::replace(&mut next, last + 1)..=last {
            let camera = scene.step_to(frame, size_px)?;
            if ((last - frame) as usize) < LEADING_FRAMES + TIMED_FRAMES {
                drawn.push(timed(&mut offscreen, &mut scene, &camera, &look)?);
            } else {
                scene.manager.plan(&camera);
            }
        }
        let mut times_ms: Vec<_> = drawn[LEADING_FRAMES..].iter().map(|(_, ms)| *ms).collect();
        let ((full_counts, full_ms), full_picture) = draw_full(last)?;
        sums_ms = [sums_ms[0] + median(&mut times_ms), sums_ms[1] + full_ms];
        triangles = [triangles[0] + drawn[drawn.len() - 1].0.triangles, triangles[1] + full_counts.triangles];
        let picture = read_back(&mut offscreen, size_px)?;
        least_db = least_db.min(psnr_db(&picture, &full_picture));
        studio.save(&format!("{stop}-continuous"), &picture)?;
        studio.save(&format!("{stop}-full"), &full_picture)?;
    }
    let [ms, full_ms] = sums_ms.map(|sum| sum / f64::from(STOPS));
    let measured = format!("{:.1} x as fast ({ms:.1} against {full_ms:.1} ms)", full_ms / ms);
    table.judge("a frame, against --lod full", measured, ">= 4 x", full_ms / ms >= 4.0);
    let [triangles, all] = triangles.map(|sum| sum as f64 / f64::from(STOPS));
    table.report("triangles", format!("{:.3} x ({triangles:.0} against {all:.0})", triangles / all.max(1.0)));
    table.report("PSNR, worst stop", format!("{least_db:.1} dB"));
    Ok(())
}

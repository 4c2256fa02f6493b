//! `lodvk render`: frames with no display, one at a time.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use image::RgbaImage;
use lodvk_renderer::standalone::{Device, Offscreen};

use crate::output::{self, Destination, FrameStats, Pictures, StatsFile};
use crate::{cli, terminal};

pub fn run(cli::Render { input, output, frames, drawing }: &cli::Render) -> Result<()> {
    if let Some(destination) = output {
        let path = destination.path();
        let is_stats = drawing.stats.as_deref().is_some_and(|stats| output::is_same_place(stats, path));
        ensure!(!is_stats, "{}: it cannot be the picture and the stats", path.display());
        input.check_distinct_from(path)?;
        destination.check_writable()?;
    }
    let mut stats = drawing.stats.as_deref().map(|path| StatsFile::new(path, input)).transpose()?;
    // All that fails quickly comes before the bake.
    let content = input.read()?;
    let mut outputs = output.iter().map(Destination::path).chain(drawing.stats.as_deref());
    outputs.try_for_each(|path| content.check_distinct_from(path))?;
    let device = Device::new(&drawing.device_options())?;
    let mut offscreen = Offscreen::new(&device, drawing.target.size)?;
    let mut scene = input.scene(content, &drawing.levels)?;

    let frames = frames.unwrap_or_else(|| match output {
        Some(Destination::Gif(_)) => scene.frames(),
        _ => 1,
    });
    let pictures = output.as_ref().map(|output| Pictures::new(output, frames, drawing.target.size, drawing.background));
    let mut pictures = pictures.transpose()?;
    let (look, findings) = (scene.look(drawing.look()), device.findings());
    let bar = terminal::progress_bar("Rendering", frames.into());
    for frame in bar.wrap_iter(0..frames) {
        let camera = scene.step_to(frame, drawing.target.size)?;
        let start = Instant::now();
        let plan = scene.manager.plan(&camera);
        let counts = offscreen.render(&plan, &look).with_context(|| input.to_string())?;
        let wall_time = start.elapsed();
        // Frame 0 uploads the models, and says nothing of the frames to come.
        if frame > 0 {
            scene.manager.report_frame_time(wall_time);
        }
        findings.check()?;
        if let Some(stats) = &mut stats {
            stats.add(&FrameStats::new(frame, wall_time, &plan.stats, &counts, &offscreen.stats()))?;
        }
        if let Some(pictures) = pictures.as_mut().filter(|pictures| pictures.wants(frame)) {
            let picture = RgbaImage::from_raw(drawing.target.size[0], drawing.target.size[1], offscreen.read_rgba8()?);
            pictures.add(frame, &picture.context("the picture that was read back has the wrong size")?)?;
        }
    }
    // Leaks are found only as the device goes.
    drop((offscreen, device));
    findings.check()?;
    output::commit(pictures, stats)
}

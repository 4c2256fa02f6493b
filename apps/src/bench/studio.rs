//! The device that a bench draws on, and the folder that its pictures go to.

use std::fs;
use std::io::Cursor;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use image::buffer::ConvertBuffer;
use image::{ImageFormat, RgbImage, RgbaImage};
use lodvk_core::{Camera, FramePlan, formats};
use lodvk_renderer::standalone::{Device, Offscreen};
use lodvk_renderer::{FrameCounts, Look};

use super::table::Table;
use crate::input::Input;
use crate::scene::Scene;
use crate::{cli, interrupt, output};

pub struct Studio {
    pub size_px: [u32; 2],
    offscreen: Offscreen,
    device: Device,
    folder: Option<PathBuf>,
    /// What the names of the present table's pictures start with.
    prefix: String,
}

impl Studio {
    pub fn new(arguments: &cli::Bench) -> Result<Self> {
        if let Some(folder) = &arguments.output {
            fs::create_dir_all(folder).with_context(|| format!("{}: cannot be made a folder", folder.display()))?;
            output::check_writable(&folder.join("picture.png"))?;
        }
        let (device, size_px) = (Device::new(&arguments.target.device_options())?, arguments.target.size);
        let offscreen = Offscreen::new(&device, size_px)?;
        Ok(Self { size_px, offscreen, device, folder: arguments.output.clone(), prefix: String::new() })
    }

    /// Starts the table of one bench on its `index`th input.
    pub fn table(&mut self, bench: &str, index: usize, input: &Input) -> Table {
        self.prefix = if index == 0 { bench.to_owned() } else { format!("{bench}{}", index + 1) };
        let [width, height] = self.size_px;
        Table::new(format!("{bench}: {input} at {width}x{height} on {}", self.device.info().name))
    }

    /// Plans and draws the scene as it stands, from the start of its path. Returns what `render` would time.
    pub fn draw_still(&mut self, scene: &mut Scene) -> Result<(FramePlan, Duration)> {
        let camera = scene.camera(scene.lens, scene.path.pose(0.0), self.size_px);
        let start = Instant::now();
        let plan = scene.manager.plan(&camera);
        self.offscreen.render(&plan, &scene.look(Look::default()))?;
        Ok((plan, start.elapsed()))
    }

    pub fn picture(&mut self, plan: &FramePlan, look: &Look) -> Result<RgbImage> {
        self.offscreen.render(plan, look)?;
        read_back(&mut self.offscreen, self.size_px)
    }

    /// A renderer of its own on the same device.
    pub fn another(&self, size_px: [u32; 2]) -> Result<Offscreen> {
        Ok(Offscreen::new(&self.device, size_px)?)
    }

    /// Buffers and images allocated so far.
    pub fn allocations(&self) -> u64 {
        self.offscreen.stats().memory.allocations
    }

    /// Writes a picture, if there is a folder for them.
    pub fn save(&self, name: &str, picture: &RgbImage) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        let name = name.replace(|letter: char| !letter.is_alphanumeric(), "-");
        let (path, mut png) = (folder.join(format!("{}-{name}.png", self.prefix)), Cursor::new(Vec::new()));
        picture.write_to(&mut png, ImageFormat::Png)?;
        Ok(interrupt::deferred(|| formats::write_atomically(&path, png.get_ref()))?)
    }
}

/// Plans and draws a frame, and gives the milliseconds that `render` would time.
pub fn timed(offscreen: &mut Offscreen, scene: &mut Scene, camera: &Camera, look: &Look) -> Result<(FrameCounts, f64)> {
    let start = Instant::now();
    let counts = offscreen.render(&scene.manager.plan(camera), look)?;
    Ok((counts, start.elapsed().as_secs_f64() * 1e3))
}

/// Of at least one value.
pub fn median(values: &mut [f64]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// The last frame of a renderer of this size.
pub fn read_back(offscreen: &mut Offscreen, [width, height]: [u32; 2]) -> Result<RgbImage> {
    let picture = RgbaImage::from_raw(width, height, offscreen.read_rgba8()?);
    Ok(picture.context("the picture that was read back has the wrong size")?.convert())
}

//! `lodvk view`: frames in a window.

use anyhow::Result;
use lodvk_core::SpriteUse;
use lodvk_renderer::standalone::{Device, DeviceKind, Findings};
use winit::window::Window;

use crate::content::Content;
use crate::demo::{self, DemoShadows};
use crate::input::Input;
use crate::output::capture::Capture;
use crate::output::{self, StatsFile};
use crate::viewer::Stage;
use crate::{cli, viewer};

pub fn run(arguments: &cli::View) -> Result<()> {
    let cli::View { input, drawing, .. } = arguments;
    let mut stats = drawing.stats.as_deref().map(StatsFile::new);
    // All that fails quickly comes before the bake.
    let read = |has_shadows| {
        Content::read_for_outputs(input, None, &drawing.files(), (DemoShadows::new(has_shadows), drawing.paging()))
    };
    // A demo's textures depend on whether shadows are cast, and so on the device.
    let of_file = match input {
        Input::File(_) => Some(read(false)?),
        Input::Demo(name) => {
            demo::find(name).and_then(|_| output::check_all(input, None, &drawing.files())).map(|()| None)?
        }
    };
    let event_loop = viewer::connect()?;
    let mut findings = Findings::default();
    let stage = |window: &Window| {
        let device = Device::for_window(&drawing.device_options(), window)?;
        let capture = drawing.capture.as_deref().map(|path| Capture::new(Some(path))).transpose()?;
        let is_hardware = device.info().kind != DeviceKind::Cpu;
        let has_shadows = drawing.shadows().unwrap_or(is_hardware);
        let content = of_file.map_or_else(|| read(has_shadows), Ok)?;
        let mut player = content.into_player(input, drawing, has_shadows, SpriteUse::Timed)?;
        player.samples = drawing.samples.unwrap_or(if is_hardware { viewer::SMOOTH_SAMPLES } else { 1 });
        findings = device.findings();
        Ok(Stage { device, player, capture })
    };
    viewer::show(event_loop, Box::new(stage), arguments, stats.as_mut())?;
    // The device is gone by now, so this includes its leaks.
    findings.check()?;
    output::commit(None, stats.map(StatsFile::into_file))
}

//! `lodvk view`: frames in a window.

use anyhow::Result;
use lodvk_renderer::standalone::Device;

use crate::output::{self, StatsFile};
use crate::{cli, viewer};

pub fn run(arguments: &cli::View) -> Result<()> {
    let cli::View { input, drawing, .. } = arguments;
    let mut stats = drawing.stats.as_deref().map(|path| StatsFile::new(path, input)).transpose()?;
    // All that fails quickly comes before the bake.
    let content = input.read()?;
    drawing.stats.iter().try_for_each(|path| content.check_distinct_from(path))?;
    let event_loop = viewer::connect()?;
    let device = Device::for_display(&drawing.device_options(), &event_loop)?;
    let scene = input.scene(content, &drawing.levels)?;

    let findings = device.findings();
    viewer::show(event_loop, device, scene, arguments, stats.as_mut())?;
    // The device is gone by now, so this includes its leaks.
    findings.check()?;
    output::commit(None, stats)
}

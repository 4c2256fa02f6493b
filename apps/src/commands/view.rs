//! `lodvk view`: frames in a window.

use anyhow::Result;
use lodvk_renderer::standalone::Device;

use crate::content::Content;
use crate::output::capture::Capture;
use crate::output::{self, StatsFile};
use crate::viewer::Stage;
use crate::{cli, viewer};

pub fn run(arguments: &cli::View) -> Result<()> {
    let cli::View { input, drawing, .. } = arguments;
    let mut stats = drawing.stats.as_deref().map(StatsFile::new);
    // All that fails quickly comes before the bake.
    let content = Content::read_for_outputs(input, None, &drawing.files())?;
    let event_loop = viewer::connect()?;
    let device = Device::for_display(&drawing.device_options(), &event_loop)?;
    let capture = drawing.capture.as_deref().map(|path| Capture::new(Some(path))).transpose()?;
    let player = content.into_player(input, |player| drawing.levels.settings(player))?;

    let findings = device.findings();
    viewer::show(event_loop, Stage { device, player, capture }, arguments, stats.as_mut())?;
    // The device is gone by now, so this includes its leaks.
    findings.check()?;
    output::commit(None, stats.map(StatsFile::into_file))
}

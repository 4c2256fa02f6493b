//! `lodvk devices`: the GPUs, the preferred first.

use anyhow::Result;
use lodvk_renderer::standalone::{DeviceInfo, list_devices};

use crate::terminal;

pub fn run() -> Result<()> {
    for DeviceInfo { name, kind, driver, api_version: [major, minor, patch], lacks, .. } in list_devices()? {
        let verdict = if lacks.is_empty() { "usable".into() } else { format!("lacks {}", lacks.join(", ")) };
        terminal::print(&format!("{name} [{kind}, Vulkan {major}.{minor}.{patch}, {driver}]: {verdict}"))?;
    }
    Ok(())
}

//! An offscreen target on a validated device.

use lodvk_core::{FramePlan, Mesh};
use lodvk_renderer::Look;
use lodvk_renderer::standalone::{Device, DeviceOptions, Offscreen};

use crate::picture::{Picture, SIDE};
use crate::scenes::{front_plan, on_magenta};

pub fn validated_device() -> Device {
    let mut options = DeviceOptions::default();
    options.validate = true;
    Device::new(&options).unwrap_or_else(|error| panic!("{error}"))
}

/// Runs a test, destroys the device, and fails on any finding.
pub fn with_offscreen(test: impl FnOnce(&mut Offscreen)) {
    let device = validated_device();
    let findings = device.findings();
    test(&mut Offscreen::new(&device, [SIDE; 2]).unwrap());
    drop(device);
    findings.check().unwrap_or_else(|error| panic!("{error}"));
}

pub fn shoot(offscreen: &mut Offscreen, plan: &FramePlan, look: &Look) -> Picture {
    offscreen.render(plan, look).unwrap();
    Picture(offscreen.read_rgba8().unwrap().as_chunks().0.to_vec())
}

/// A mesh from the front, on magenta.
pub fn portrait(offscreen: &mut Offscreen, mesh: &Mesh) -> Picture {
    shoot(offscreen, &front_plan(mesh), &on_magenta())
}

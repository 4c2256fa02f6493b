//! What a million instances in view upload in a frame, with none, few and many of them moving.

use anyhow::Result;
use fastrand::Rng;
use lodvk_core::Manager;
use lodvk_renderer::standalone::{Device, DeviceOptions, Offscreen};
use lodvk_renderer::{Look, MemoryCategory};

use crate::boulders::{any_transform, anywhere, approaching, boulder, side_m};
use crate::{median, orbit};

const INSTANCES: usize = 1_000_000;
const FRAMES: u32 = 3;
const SPEED_M_A_FRAME: f32 = 0.25;
const STEP_M: f32 = 2.0;

pub fn run() -> Result<()> {
    let (mut manager, mut random, side) = (Manager::default(), Rng::with_seed(1), side_m(INSTANCES));
    let mut settings = manager.settings().clone();
    settings.resident_instances = true;
    manager.set_settings(settings)?;
    let (model, mut instances) = (manager.add_model(boulder([24, 48], 1.0, 1.0)?), Vec::new());
    for _ in 0..INSTANCES {
        let transform = any_transform(&mut random, side);
        instances.push((manager.add_instance(model, transform)?, transform));
    }
    let (mut offscreen, mut way_m) = (Offscreen::new(&Device::new(&DeviceOptions::default())?, orbit::SIZE_PX)?, 0.0);
    for moving in [0, 1000, 10_000, 100_000] {
        let mut uploaded = Vec::new();
        for _ in 0..FRAMES {
            for _ in 0..moving {
                let (id, transform) = &mut instances[random.usize(..INSTANCES)];
                transform.translation += glam::Vec3A::from(anywhere(&mut random, STEP_M));
                manager.set_transform(*id, *transform)?;
            }
            way_m += SPEED_M_A_FRAME;
            offscreen.render(&manager.plan(&approaching(side, way_m)), &Look::default())?;
            // All that a frame has written for the GPU is in these two until the next begins.
            let memory = offscreen.stats().memory.categories.into_iter();
            let written = memory.filter(|it| [MemoryCategory::Staging, MemoryCategory::Frames].contains(&it.category));
            uploaded.push(written.map(|it| it.used_bytes).sum::<u64>() as f64);
        }
        let bytes = median(uploaded);
        let share = bytes / (INSTANCES * size_of::<[[f32; 4]; 3]>()) as f64;
        println!("{moving} of {INSTANCES} moving: {:.2} MB a frame, {share:.3} x their transforms", bytes / 1e6);
    }
    Ok(())
}

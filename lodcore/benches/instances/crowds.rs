//! Measures the planning of a crowd of a few models, against copying its transforms once.

use std::error::Error;
use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use fastrand::Rng;
use glam::Vec3;
use lodvk_core::{Camera, Cut, Manager, Model};

use crate::scenes::{any_transform, anywhere, approaching, boulder, circling, side_m};
use crate::{FRAMES, SPEED_M_A_FRAME, WARM_UP_FRAMES, quantile};

/// With this error, the smallest boulder at the far corner of the plain is not yet on its coarsest level.
const DETAILED_ERROR_PX: f32 = 0.01;

struct Case {
    name: &'static str,
    instances: usize,
    /// Gives the camera for the side of the plain and the distance travelled, both in metres.
    camera: fn(f32, f32) -> Camera,
    /// Whether a moved instance goes anywhere on the plain, and not by a step.
    teleports: bool,
    /// Whether the case has only one model, and an error so small that no instance is on the coarsest level.
    is_detailed: bool,
    /// The picture's sides and the error are this many times as large. The levels stay the same.
    enlargement: u32,
}

const TRAVELLING: Case = Case {
    name: "travelling",
    instances: 1_000_000,
    camera: circling,
    teleports: false,
    is_detailed: false,
    enlargement: 1,
};

const CASES: [Case; 8] = [
    TRAVELLING,
    Case { name: "resting", camera: |side, _| circling(side, 0.0), ..TRAVELLING },
    Case { name: "teleports", teleports: true, ..TRAVELLING },
    Case { name: "all in view", camera: approaching, ..TRAVELLING },
    Case { name: "none coarsest", camera: approaching, is_detailed: true, ..TRAVELLING },
    // Only in a larger picture are those instances wider than a pixel, and so have transitions.
    Case {
        name: "none coarsest, 8 times the size",
        camera: approaching,
        is_detailed: true,
        enlargement: 8,
        ..TRAVELLING
    },
    Case { name: "small", instances: 3_000, ..TRAVELLING },
    Case { name: "tiny", instances: 300, ..TRAVELLING },
];

fn ms_of(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1e3
}

/// The median time to copy a 48-byte transform for each instance, into a buffer that has been written before.
fn copy_ms(instances: usize) -> f64 {
    let [from, mut to] = [1.0_f32, 2.0].map(|number| vec![[[number; 4]; 3]; instances]);
    quantile((0..FRAMES).map(|_| ms_of(|| black_box(&mut to).copy_from_slice(black_box(&from)))), 0.5)
}

fn run_case(case: &Case, is_resident: bool, models: &[Arc<Model>]) -> Result<(), Box<dyn Error>> {
    let (mut manager, mut random) = (Manager::default(), Rng::with_seed(1));
    let mut settings = manager.settings().clone();
    settings.error_px = if case.is_detailed { DETAILED_ERROR_PX } else { settings.error_px };
    settings.error_px *= case.enlargement as f32;
    settings.resident_instances = is_resident;
    manager.set_settings(settings)?;
    let models = if case.is_detailed { &models[..1] } else { models };
    let coarsest = Cut::new(models[0].clone()).triangles();
    let models: Vec<_> = models.iter().map(|model| manager.add_model(model.clone())).collect();
    let side = side_m(case.instances);
    let mut instances = Vec::new();
    for _ in 0..case.instances {
        let transform = any_transform(&mut random, side);
        instances.push((manager.add_instance(models[random.usize(..models.len())], transform)?, transform));
    }
    let mut frames = Vec::new();
    for frame in 0..WARM_UP_FRAMES + FRAMES {
        let moved = |_| {
            let (id, transform) = &mut instances[random.usize(..case.instances)];
            let from = if case.teleports { Vec3::ZERO } else { transform.translation.into() };
            transform.translation = (from + anywhere(&mut random, if case.teleports { side } else { 2.0 })).into();
            (*id, *transform)
        };
        let (moves, mut outcome) = ((0..case.instances / 100).map(moved).collect::<Vec<_>>(), Ok(()));
        let moves_ms = ms_of(|| outcome = moves.iter().try_for_each(|&(id, to)| manager.set_transform(id, to)));
        outcome?;
        let mut camera = (case.camera)(side, frame as f32 * SPEED_M_A_FRAME);
        camera.size_px = camera.size_px.map(|side| side * case.enlargement);
        let plan = manager.plan(&camera);
        let stats = plan.stats;
        if case.is_detailed && plan.batches.iter().any(|it| it.snapshot.triangles() == coarsest) {
            return Err("an instance is on the coarsest level".into());
        }
        manager.recycle(plan);
        let [visible, transitions] = [stats.instances_visible, stats.transitions].map(f64::from);
        frames.extend((frame >= WARM_UP_FRAMES).then_some([visible, transitions, stats.lod_ms, moves_ms]));
    }
    let column = |at: usize, share| quantile(frames.iter().map(|frame| frame[at]), share);
    let [visible, transitions, lod_ms, moves_ms] = [0, 1, 2, 3].map(|at| column(at, 0.5));
    let (slow_ms, copy_ms) = (column(2, 0.95), copy_ms(case.instances));
    let [alone, with_moves] = [lod_ms, lod_ms + moves_ms].map(|ms| ms / copy_ms);
    println!(
        "| {} | {} | {} | {visible} | {transitions} | {lod_ms:.3} ({slow_ms:.3}) | {moves_ms:.3} | {copy_ms:.3} | {alone:.2} | {with_moves:.2} |",
        case.name,
        if is_resident { "resident" } else { "listed" },
        case.instances
    );
    Ok(())
}

pub fn run(wanted: &str) -> Result<(), Box<dyn Error>> {
    let cases = Vec::from_iter(CASES.iter().filter(|case| case.name.contains(wanted)));
    if cases.is_empty() {
        return Ok(());
    }
    let models = [boulder([24, 48], 1.0, 1.0)?, boulder([36, 72], 2.0, 1.0)?, boulder([48, 96], 4.0, 1.0)?];
    println!("\nWith 1 % moved in each frame:\n");
    println!(
        "| case | transforms | instances | visible | in transition | `lod_ms` (95th percentile) | moves, ms | copy, ms | `lod_ms` / copy | with moves |"
    );
    println!("|---|---|---|---|---|---|---|---|---|---|");
    cases
        .into_iter()
        .try_for_each(|case| [true, false].into_iter().try_for_each(|is_resident| run_case(case, is_resident, &models)))
}

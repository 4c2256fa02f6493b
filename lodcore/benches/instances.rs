//! What planning a million instances costs, against copying their transforms once. An argument picks cases by name.

use std::error::Error;
use std::f32::consts::{PI, TAU};
use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use fastrand::Rng;
use glam::{Affine3A, Quat, Vec3};
use lodvk_core::{BakeOptions, Camera, Manager, Mesh, Model, bake};

/// The plain is a square with an instance for each square of this side.
const SPACING_M: f32 = 4.0;
/// Two transitions' time, after which as many end as begin.
const WARM_UP_FRAMES: u32 = 60;
const FRAMES: u32 = 300;
const SPEED_M_A_FRAME: f32 = 15.0 / 60.0;

struct Case {
    name: &'static str,
    instances: usize,
    /// From the plain's side and the way that the camera has come.
    camera: fn(f32, f32) -> Camera,
    /// Whether a moved instance goes anywhere on the plain, and not by a step.
    teleports: bool,
}

const CASES: [Case; 6] = [
    Case { name: "travelling", instances: 1_000_000, camera: circling, teleports: false },
    Case { name: "resting", instances: 1_000_000, camera: |side, _| circling(side, 0.0), teleports: false },
    Case { name: "teleports", instances: 1_000_000, camera: circling, teleports: true },
    Case { name: "all in view", instances: 1_000_000, camera: approaching, teleports: false },
    Case { name: "small", instances: 3_000, camera: circling, teleports: false },
    Case { name: "tiny", instances: 300, camera: circling, teleports: false },
];

fn looking(eye: Vec3, target: Vec3) -> Camera {
    Camera::perspective(eye, target, 60.0, 0.1, [1280, 720])
}

/// Around the plain's centre, looking ahead, with no far plane.
fn circling(side: f32, way: f32) -> Camera {
    let radius = side / 8.0;
    let turn = Quat::from_rotation_y(way / radius);
    looking(turn * Vec3::new(radius, 10.0, 0.0), turn * Vec3::new(radius, 0.0, -100.0))
}

fn approaching(side: f32, way: f32) -> Camera {
    looking(Vec3::new(0.0, side * 0.3, side * 1.1 - way), Vec3::ZERO)
}

/// A lumpy boulder 2 m across, of about `4 * rings * rings` triangles.
fn boulder(rings: u32, height_m: f32) -> lodvk_core::Result<Arc<Model>> {
    let point = |at: u32| {
        let (ring, around) = (at / (2 * rings), at % (2 * rings));
        let [down, around] = [ring as f32 + 0.01, around as f32].map(|step| step * PI / (rings as f32 + 0.02));
        let on_ball = Vec3::new(down.sin() * around.cos(), down.cos(), down.sin() * around.sin());
        let lumps = [3.0, 7.0, 19.0].map(|waves| (on_ball * waves + 1.0).map(f32::sin).element_product() / waves);
        (on_ball * (1.0 + 0.6 * lumps.iter().sum::<f32>()) * Vec3::new(1.0, height_m / 2.0, 1.0)).into()
    };
    let triangles = (0..2 * rings * rings).flat_map(|a| {
        let b = a - a % (2 * rings) + (a + 1) % (2 * rings);
        [[a, b, b + 2 * rings], [a, b + 2 * rings, a + 2 * rings]]
    });
    let mesh = Mesh::new((0..2 * rings * (rings + 1)).map(point).collect(), triangles.collect());
    Ok(Arc::new(bake(&mesh, &BakeOptions::default())?))
}

fn ms_of(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1e3
}

fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() as f64 * share) as usize]
}

/// Of the 48 bytes that a plan has for each, into a buffer that has been written before.
fn copy_ms(instances: usize) -> f64 {
    let [from, mut to] = [1.0_f32, 2.0].map(|number| vec![[[number; 4]; 3]; instances]);
    quantile((0..FRAMES).map(|_| ms_of(|| black_box(&mut to).copy_from_slice(black_box(&from)))), 0.5)
}

fn run(case: &Case, models: &[Arc<Model>]) -> Result<(), Box<dyn Error>> {
    let (mut manager, mut random) = (Manager::default(), Rng::with_seed(1));
    let models: Vec<_> = models.iter().map(|model| manager.add_model(model.clone())).collect();
    let side = (case.instances as f32).sqrt() * SPACING_M;
    let anywhere = |random: &mut Rng, side: f32| Vec3::new(random.f32() - 0.5, 0.0, random.f32() - 0.5) * side;
    let mut instances = Vec::new();
    for _ in 0..case.instances {
        let (scale, heading) = (Vec3::splat((random.f32() - 0.5).exp2()), Quat::from_rotation_y(random.f32() * TAU));
        let transform = Affine3A::from_scale_rotation_translation(scale, heading, anywhere(&mut random, side));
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
        let plan = manager.plan(&(case.camera)(side, frame as f32 * SPEED_M_A_FRAME));
        let stats = plan.stats;
        manager.recycle(plan);
        let [visible, transitions] = [stats.instances_visible, stats.transitions].map(f64::from);
        frames.extend((frame >= WARM_UP_FRAMES).then_some([visible, transitions, stats.lod_ms, moves_ms]));
    }
    let column = |at: usize, share| quantile(frames.iter().map(|frame| frame[at]), share);
    let [visible, transitions, lod_ms, moves_ms] = [0, 1, 2, 3].map(|at| column(at, 0.5));
    let (slow_ms, copy_ms) = (column(2, 0.95), copy_ms(case.instances));
    let [alone, with_moves] = [lod_ms, lod_ms + moves_ms].map(|ms| ms / copy_ms);
    println!(
        "| {} | {} | {visible} | {transitions} | {lod_ms:.3} ({slow_ms:.3}) | {moves_ms:.3} | {copy_ms:.3} | {alone:.2} | {with_moves:.2} |",
        case.name, case.instances
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let models = [boulder(24, 1.0)?, boulder(36, 2.0)?, boulder(48, 4.0)?];
    println!("Medians of {FRAMES} frames on {} threads, with 1 % moved in each.\n", rayon::current_num_threads());
    println!(
        "| case | instances | visible | in transition | `lod_ms` (95th percentile) | moves, ms | copy, ms | `lod_ms` / copy | with moves |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    CASES.iter().filter(|case| case.name.contains(&wanted)).try_for_each(|case| run(case, &models))
}

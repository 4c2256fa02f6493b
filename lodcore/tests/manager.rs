//! Which levels the manager plans for a camera.

use std::sync::Arc;

use lodvk_core::glam::{Affine3A, Vec3};
use lodvk_core::{BakeOptions, Camera, LodMode, LodSettings, Manager, Mesh, SnapshotIndices, bake, decode_strips};

const SIDE: u32 = 60;

/// One instance of a hilly square that faces +Z.
fn manager(transform: Affine3A, mode: LodMode) -> Manager {
    let point = |at: u32| {
        let [x, y] = [at % (SIDE + 1), at / (SIDE + 1)].map(|step| step as f32 / SIDE as f32 - 0.5);
        [x, y, 0.05 * (x * 15.0).sin() * (y * 11.0).cos()]
    };
    let cells = (0..SIDE * SIDE).map(|at| at + at / SIDE);
    let triangles = cells.flat_map(|a| [[a, a + 1, a + SIDE + 2], [a, a + SIDE + 2, a + SIDE + 1]]);
    let mesh = Mesh::new((0..(SIDE + 1).pow(2)).map(point).collect(), triangles.collect());
    let (mut manager, mut settings) = (Manager::default(), LodSettings::default());
    settings.mode = mode;
    manager.set_settings(settings).unwrap();
    let model = manager.add_model(Arc::new(bake(&mesh, &BakeOptions::default()).unwrap()));
    manager.add_instance(model, transform).unwrap();
    manager
}

fn camera(distance: f32) -> Camera {
    Camera::perspective(Vec3::Z * distance, Vec3::ZERO, 90.0, 0.01, [1280, 720])
}

#[test]
fn triangles_fall_with_distance_and_stay_within_a_pixel() {
    for mode in [LodMode::Continuous, LodMode::Discrete] {
        let (mut manager, mut before) = (manager(Affine3A::IDENTITY, mode), u32::MAX);
        for distance in [1.5, 4.0, 10.0, 100.0] {
            let snapshot = manager.plan(&camera(distance)).batches.remove(0).snapshot;
            assert!(snapshot.error <= distance / 360.0, "{} at {distance}", snapshot.error);
            assert!(snapshot.triangles() < before, "{mode:?}: {} at {distance}, after {before}", snapshot.triangles());
            let strips: Vec<u32> = match &snapshot.indices {
                SnapshotIndices::Strips(strips) => strips.clone(),
                SnapshotIndices::Patches(ranges) => {
                    ranges.iter().cloned().flatten().map(|at| snapshot.model.strips()[at as usize]).collect()
                }
            };
            before = snapshot.triangles();
            assert_eq!(decode_strips(&strips).count(), before as usize);
        }
    }
}

#[test]
fn full_detail_has_every_triangle_at_any_distance() {
    let plan = manager(Affine3A::IDENTITY, LodMode::Full).plan(&camera(500.0));
    assert_eq!(plan.batches[0].snapshot.triangles(), 2 * SIDE * SIDE);
}

#[test]
fn scale_counts_like_nearness_and_a_mirror_is_marked() {
    let plain = manager(Affine3A::IDENTITY, LodMode::Continuous).plan(&camera(4.0));
    let scaled = manager(Affine3A::from_scale(Vec3::new(1.0, -8.0, 2.0)), LodMode::Continuous).plan(&camera(32.0));
    assert_eq!(plain.batches[0].snapshot.triangles(), scaled.batches[0].snapshot.triangles());
    assert!(!plain.batches[0].mirrored && scaled.batches[0].mirrored);
}

#[test]
fn what_lies_behind_the_camera_is_culled() {
    let mut manager = manager(Affine3A::from_translation(Vec3::Z * 10.0), LodMode::Continuous);
    assert!(manager.plan(&camera(5.0)).batches.is_empty());
    assert_eq!(manager.plan(&camera(15.0)).stats.instances_visible, 1);
}

#[test]
fn a_still_camera_extracts_once() {
    let mut manager = manager(Affine3A::IDENTITY, LodMode::Continuous);
    assert_eq!([(); 3].map(|()| manager.plan(&camera(3.0)).stats.extractions), [1, 0, 0]);
}

//! These crowds are large enough for the spatial index, which must not change any plan.

use std::collections::{BTreeSet, HashSet};

use fastrand::Rng;
use lodvk_core::glam::{Affine3A, DVec3, Quat, Vec3, Vec4};
use lodvk_core::{Camera, FramePlan, Playback, Rule, Scene, Transition};

use crate::scenes::{HILLS, camera, change, crowd, drawn, empty, view};

/// This many instances of a model fit in one cell, which is never culled, so each instance is tested by itself.
const UNINDEXED: usize = 500;

fn anywhere(random: &mut Rng, side: f32) -> Vec3 {
    Vec3::from([1.0, 0.1, 1.0].map(|share| (random.f32() - 0.5) * share * side))
}

/// Returns a random transform. Most are ordinary, but some are huge, tiny, mirrored, on one spot or very far away.
fn any_transform(random: &mut Rng) -> Affine3A {
    let (mut scale, mut place) = (Vec3::new(1.0, 0.5 + random.f32(), 2.0), anywhere(random, 200.0));
    match random.u32(..1000) {
        0..2 => scale *= 300.0,
        2..50 => scale *= 1e-4,
        50..60 => place *= 1e9,
        60..250 => place = Vec3::X,
        250..400 => scale.x = -1.0,
        _ => {}
    }
    Affine3A::from_scale_rotation_translation(scale, Quat::from_rotation_y(random.f32() * 7.0), place)
}

/// Lists the transform, triangle count and winding of each instance that is drawn.
fn contents(plan: &FramePlan) -> impl Iterator<Item = ([[u32; 4]; 3], u32, bool)> {
    plan.batches.iter().flat_map(|batch| {
        let rows = batch.instances.clone().map(|at| plan.transforms[at as usize].map(|row| row.map(f32::to_bits)));
        rows.map(|rows| (rows, batch.snapshot.triangles(), batch.mirrored))
    })
}

#[test]
fn a_changing_crowd_is_drawn_as_if_each_instance_were_tested_by_itself() {
    for rule in [Rule::PixelError, Rule::Distance { near: 5.0, far: 150.0 }] {
        let start = || empty(|it| (it.rule, it.hysteresis) = (rule, 0.0));
        let ((mut manager, model), mut random, mut live) = (start(), Rng::with_seed(5), Vec::new());
        for (frame, count) in
            [9000, 9000, 4000, 700, 20, 0, 3000, 12_000].into_iter().flat_map(|it| [it; 5]).enumerate()
        {
            while live.len() < count + 100 {
                let transform = any_transform(&mut random);
                live.push((manager.add_instance(model, transform).unwrap(), transform));
            }
            random.shuffle(&mut live);
            live.drain(count..).for_each(|(id, _)| manager.remove_instance(id).unwrap());
            for (id, transform) in &mut live[..count / 5] {
                let stepped = Affine3A::from_translation(anywhere(&mut random, 8.0)) * *transform;
                *transform = if random.bool() { stepped } else { any_transform(&mut random) };
                manager.set_transform(*id, *transform).unwrap();
            }
            let [eye, target] = [(); 2].map(|()| anywhere(&mut random, 250.0));
            let camera = match frame % 3 {
                0 => Camera::orthographic(eye, target, 20.0, 80.0, [1280, 720]),
                _ => Camera::perspective(eye, target, 40.0, 0.1, [1280, 720]),
            };
            let mut expected = Vec::new();
            for few in live.chunks(UNINDEXED) {
                let (mut plain, model) = start();
                few.iter().for_each(|it| _ = plain.add_instance(model, it.1).unwrap());
                expected.extend(contents(&plain.plan(&camera)));
            }
            let plan = manager.plan(&camera);
            let mut found: Vec<_> = contents(&plan).collect();
            [&mut found, &mut expected].into_iter().for_each(|it| it.sort_unstable());
            assert!(found == expected, "frame {frame}: {} for {}", found.len(), expected.len());
            assert_eq!(plan.stats.instances_visible as usize, found.len());
            let still = manager.plan(&camera).stats;
            assert_eq!((still.extractions, still.level_changes), (0, 0));
        }
        manager.remove_model(model).unwrap();
        assert!(live.iter().all(|it| manager.remove_instance(it.0).is_err()));
    }
}

/// A new manager looks at each instance, while one that has planned before skips the cells that it knows to be at the
/// coarsest level.
#[test]
fn a_far_crowd_is_drawn_as_a_new_manager_draws_it_whatever_changes() {
    for rule in [Rule::PixelError, Rule::Distance { near: 5.0, far: 900.0 }] {
        let start = || empty(|it| (it.rule, it.hysteresis) = (rule, 0.0));
        let ((mut manager, model), mut random) = (start(), Rng::with_seed(8));
        let places = Vec::from_iter((0..8000).map(|_| Affine3A::from_translation(anywhere(&mut random, 600.0))));
        let mut live = Vec::from_iter(places.into_iter().map(|it| (manager.add_instance(model, it).unwrap(), it)));
        let distances = [3000.0, 3000.0, 3000.0, 3000.0, 3000.0, 3000.0, 1100.0, 700.0, 450.0, 350.0, 100.0, -200.0];
        for (step, distance) in distances.into_iter().chain(distances.into_iter().rev()).enumerate() {
            let changes = [Vec3::ONE, Vec3::new(-1.0, 1.0, 1.0), Vec3::splat(40.0)].map(Affine3A::from_scale);
            let (id, transform) = &mut live[step];
            *transform *= changes[step % 3];
            manager.set_transform(*id, *transform).unwrap();
            match step {
                3 => change(&mut manager, |it| it.snapshots = 9),
                4 => live.push((manager.add_instance(model, changes[1]).unwrap(), changes[1])),
                5 => manager.remove_instance(live.swap_remove(100).0).unwrap(),
                _ => {}
            }
            let (mut new, model) = start();
            new.set_settings(manager.settings().clone()).unwrap();
            live.iter().for_each(|it| _ = new.add_instance(model, it.1).unwrap());
            let sorted = |plan: &FramePlan| BTreeSet::from_iter(contents(plan));
            let expected = sorted(&new.plan(&camera(distance)));
            for _ in 0..2 {
                let plan = manager.plan(&camera(distance));
                assert!(sorted(&plan) == expected && plan.transforms.len() == expected.len(), "step {step}");
                assert_eq!(plan.stats.instances_visible as usize, expected.len());
                manager.recycle(plan);
            }
        }
    }
}

/// A view that has planned before tests only the instances that may have reached a switch point, and sorts only those
/// that have changed. Each camera changes the errors in one way, and slowly enough for that. Only the
/// zoom has all instances tested.
#[test]
fn under_a_slow_camera_a_crowd_is_drawn_as_a_new_view_draws_it() {
    let looking =
        |eye: Vec3, axis: Vec3, fov_degrees| Camera::perspective(eye, eye + axis, fov_degrees, 0.1, [1280, 720]);
    let (eye, ahead) = (Vec3::Z * 70.0, Vec3::NEG_Z);
    let cameras: [&dyn Fn(f32) -> Camera; 8] = [
        &|frame| looking(eye + ahead * 0.02 * frame, ahead, 30.0),
        &|frame| looking(eye - ahead * 0.02 * frame, ahead, 30.0),
        &|frame| looking(eye + Vec3::X * (50.0 + 0.02 * frame), ahead, 60.0),
        &|frame| looking(eye, Quat::from_rotation_y(0.6 + 5e-4 * frame) * ahead, 60.0),
        // The side of this frustum passes through the crowd.
        &|frame| looking(eye, Quat::from_rotation_y(0.4 + 5e-4 * frame) * ahead, 30.0),
        &|frame| looking(eye, ahead, 30.0 - 0.03 * frame),
        &|frame| looking(eye, ahead, 30.0).with_origin(DVec3::NEG_Z * 0.02 * f64::from(frame)),
        &|frame| Camera::orthographic(eye, Vec3::ZERO, 40.0 + 0.04 * frame, 200.0, [1280, 720]),
    ];
    let (mut scene, mut random) = (Scene::default(), Rng::with_seed(9));
    let model = scene.add_model(HILLS.clone());
    let any = |random: &mut Rng| {
        let scale = Vec3::new(if random.u8(..100) == 0 { -1.0 } else { 1.0 }, 1.0, 1.0) * (1.0 + random.f32());
        Affine3A::from_scale_rotation_translation(scale, Quat::IDENTITY, anywhere(random, 20.0)).as_daffine3()
    };
    let mut live = Vec::from_iter((0..3000).map(|_| scene.add_instance(model, any(&mut random)).unwrap()));
    for (case, camera) in cameras.into_iter().enumerate() {
        let start = |scene: &Scene, transition| view(scene, |it| (it.transition, it.hysteresis) = (transition, 0.0));
        let ([mut popping, mut fading], mut changes) =
            ([Transition::Pop, Transition::Sequential].map(|it| start(&scene, it)), 0);
        for frame in 0..40 {
            scene.remove_instance(live.swap_remove(random.usize(..live.len()))).unwrap();
            live.push(scene.add_instance(model, any(&mut random)).unwrap());
            (0..3).for_each(|_| scene.set_transform(live[random.usize(..live.len())], any(&mut random)).unwrap());
            let camera = camera(frame as f32);
            let [expected, popped, faded] =
                [&mut start(&scene, Transition::Pop), &mut popping, &mut fading].map(|view| {
                    let plan = view.plan(&scene, &camera).unwrap();
                    changes += plan.stats.level_changes;
                    let mut all = Vec::from_iter(contents(&plan));
                    all.sort_unstable();
                    all
                });
            assert!(popped == expected, "camera {case}, frame {frame}");
            let without_level = |it: &([[u32; 4]; 3], u32, bool)| (it.0, it.2);
            assert!(
                faded.iter().map(without_level).eq(expected.iter().map(without_level)),
                "camera {case}, frame {frame}"
            );
        }
        assert!(changes > 300, "camera {case} has changed only {changes} levels");
    }
}

#[test]
fn a_crowd_at_rest_follows_new_switch_points_at_once() {
    let mut manager = crowd(3000, |it| it.hysteresis = 1.0);
    [100.0, 130.0, 130.0, 130.0, 130.0].into_iter().for_each(|distance| drop(manager.plan(&camera(distance))));
    change(&mut manager, |it| it.hysteresis = 0.0);
    let plan = manager.plan(&camera(130.0));
    assert!(plan.stats.level_changes > 100 && drawn(&plan) == drawn(&crowd(3000, |_| {}).plan(&camera(130.0))));
}

#[test]
fn an_instance_takes_its_transition_playback_and_own_cut_to_another_cell() {
    for sharing in [true, false] {
        let (mut manager, model) = empty(|it| (it.transition, it.sharing) = (Transition::Sequential, sharing));
        // An instance is known by its place along X. Under an orthographic camera, a move changes no level.
        let place = |at: usize, y: f32| Affine3A::from_translation(Vec3::new(at as f32 / 1024.0, y, 0.0));
        let ids: Vec<_> = (0..2000).map(|at| manager.add_instance(model, place(at, 0.0)).unwrap()).collect();
        for (at, &id) in ids.iter().enumerate() {
            let mut playback = Playback::default();
            playback.time_s = at as f64 / 1024.0;
            manager.set_playback(id, playback).unwrap();
        }
        let at = |height: f32| Camera::orthographic(Vec3::Z, Vec3::ZERO, height, 10.0, [720, 720]);
        let [.., before] = [10.0, 40.0, 40.0, 40.0, 40.0].map(|height| manager.plan(&at(height)));
        let owners = |plan: &FramePlan| -> HashSet<_> {
            plan.fades.iter().zip(&plan.transforms).map(|(fade, rows)| (fade.id, rows[0][3].to_bits())).collect()
        };
        let mut random = Rng::with_seed(6);
        for _ in 0..8 {
            for (at, &id) in ids.iter().enumerate() {
                manager.set_transform(id, place(at, random.f32() * 30.0 - 15.0)).unwrap();
            }
            assert_eq!(manager.plan_again(&at(40.0), Transition::Pop).transforms.len(), ids.len());
            let plan = manager.plan(&at(40.0));
            assert!(plan.fades.len() == ids.len() && owners(&plan) == owners(&before) && plan.stats.extractions == 0);
            assert!(plan.playbacks.iter().map(|it| it.time_s as f32).eq(plan.transforms.iter().map(|it| it[0][3])));
        }
    }
}

#[test]
fn what_comes_into_view_has_its_level_at_once_and_what_left_holds_no_snapshot() {
    let mut manager = crowd(5000, |it| (it.transition, it.changes_a_frame) = (Transition::Sequential, 1));
    manager.plan(&camera(60.0));
    let away = [(); 20].map(|()| manager.plan(&camera(-100.0)).stats);
    assert!(away[0].snapshots > 0 && away[19].snapshots == 0);
    let plan = manager.plan(&camera(5.0));
    assert!(plan.fades.is_empty() && drawn(&plan) == drawn(&crowd(5000, |_| {}).plan(&camera(5.0))));
}

#[test]
fn a_walk_keeps_the_pixel_error_and_is_the_same_on_any_number_of_threads() {
    let walk = || {
        let ((mut manager, model), mut random) = (empty(|it| it.transition = Transition::Dither), Rng::with_seed(7));
        let mut place = || Affine3A::from_translation(anywhere(&mut random, 300.0));
        let ids: Vec<_> = (0..150_000).map(|_| manager.add_instance(model, place()).unwrap()).collect();
        let mut frames = Vec::new();
        for (frame, moved) in ids.chunks(1000).take(6).enumerate() {
            moved.iter().for_each(|&id| manager.set_transform(id, place()).unwrap());
            let camera = camera(100.0 - 0.5 * frame as f32);
            let plan = manager.plan(&camera);
            let center = HILLS.bounding_sphere().center.extend(1.0);
            let settled = manager.plan_again(&camera, Transition::Pop);
            for batch in &settled.batches {
                for rows in batch.instances.clone().map(|at| settled.transforms[at as usize]) {
                    let distance = camera.eye().distance(rows.map(|row| Vec4::from(row).dot(center)).into());
                    assert!(batch.snapshot.error <= distance / 360.0);
                }
            }
            frames.push((contents(&plan).collect::<Vec<_>>(), plan.fades));
        }
        frames
    };
    let [one, three] = [1, 3].map(|it| rayon::ThreadPoolBuilder::new().num_threads(it).build().unwrap().install(walk));
    assert!(one == three && one[5].0.len() > 50_000 && one[5].1.len() > 1000);
}

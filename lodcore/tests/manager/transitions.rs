//! These tests check what is drawn while an instance changes its level.

use std::collections::HashSet;
use std::time::Duration;

use lodvk_core::glam::{Affine3A, Vec3};
use lodvk_core::{Camera, DiscreteLevels, FramePlan, Manager, Transition};

use crate::scenes::{HILLS, camera, change, crowd, drawn, empty, hills, single};

/// A manager with one instance of 512, 128 or 32 triangles, which switch at distances of 10 and 20. It has been planned
/// at 5. A transition takes 10 frames.
fn three_levels(transition: Transition) -> Manager {
    let mut manager = Manager::default();
    change(&mut manager, |it| (it.transition, it.transition_s) = (transition, 10.0));
    manager.set_time_step(Duration::from_millis(1001));
    let levels = DiscreteLevels::new(&[16, 8, 4].map(hills), Some(&[10.0, 20.0])).unwrap();
    let model = manager.add_levels(Box::new(levels));
    manager.add_instance(model, Affine3A::IDENTITY).unwrap();
    assert_eq!(manager.plan(&camera(5.0)).stats.transitions, 0);
    manager
}

/// Plans `count` frames, and returns the triangles of each and its transition's phase in tenths.
fn frames(manager: &mut Manager, distance: f32, count: usize) -> Vec<(u64, Option<u32>)> {
    let summary = |plan: FramePlan| (plan.triangles(), plan.fades.first().map(|it| (it.phase * 10.0).round() as u32));
    (0..count).map(|_| summary(manager.plan(&camera(distance)))).collect()
}

#[test]
fn sequential_draws_the_levels_in_turn_and_the_baselines_draw_both() {
    let expected = |even, odd| (0..10).map(move |at| ([even, odd][at % 2], Some(at as u32))).chain([(128, None)]);
    assert!(frames(&mut three_levels(Transition::Sequential), 15.0, 11).into_iter().eq(expected(512, 128)));
    for baseline in [Transition::Dither, Transition::Blend] {
        assert!(frames(&mut three_levels(baseline), 15.0, 11).into_iter().eq(expected(640, 640)));
    }
    assert_eq!(frames(&mut three_levels(Transition::Pop), 15.0, 1), [(128, None)]);
}

#[test]
fn a_reversed_transition_runs_back_and_an_overtaken_one_finishes_first() {
    let mut manager = three_levels(Transition::Sequential);
    frames(&mut manager, 15.0, 4);
    let back = frames(&mut manager, 5.0, 5);
    assert!(back.starts_with(&[(512, Some(2)), (128, Some(1))]) && back.ends_with(&[(512, None)]), "{back:?}");

    frames(&mut manager, 15.0, 8);
    let on = frames(&mut manager, 30.0, 13);
    assert_eq!(on[..4], [(512, Some(8)), (128, Some(9)), (128, Some(0)), (32, Some(1))]);
    assert_eq!(on[12], (32, None));
}

#[test]
fn without_history_the_whole_level_is_drawn_and_settling_ends_all_transitions() {
    let mut manager = three_levels(Transition::Sequential);
    frames(&mut manager, 15.0, 2);
    let last = manager.plan(&camera(15.0));
    let resized = Camera::new(last.camera.view, last.camera.projection, [640, 360]);
    let plan = manager.plan(&resized);
    assert!(plan.follows == 0 && !plan.fades[0].has_history && plan.triangles() == 512);
    let next = manager.plan(&resized);
    assert!(next.follows == plan.serial && next.fades[0].has_history && next.triangles() == 128);
    manager.forget_history();
    let plan = manager.plan(&resized);
    assert!(!plan.fades[0].has_history && !plan.batches[0].fading.as_ref().unwrap().is_partial);
    manager.settle();
    assert_eq!(frames(&mut manager, 30.0, 1), [(32, None)]);
}

#[test]
fn many_transitions_cost_the_mean_of_their_levels_in_every_frame() {
    for sharing in [true, false] {
        let mut manager = crowd(400, |it| (it.transition, it.sharing) = (Transition::Sequential, sharing));
        let before = manager.plan(&camera(5.0)).triangles() as f64;
        let plans: Vec<_> = (0..33).map(|_| manager.plan(&camera(25.0))).collect();
        let mean = (before + plans[32].triangles() as f64) / 2.0;
        for plan in &plans[1..30] {
            assert!(plan.stats.transitions > 350 && (plan.triangles() as f64 / mean - 1.0).abs() < 0.01);
        }
        assert!(plans[3..].iter().all(|plan| plan.stats.extractions == 0) && plans[32].fades.is_empty());
    }
}

#[test]
fn on_a_walk_even_and_odd_frames_are_alike_and_end_on_the_levels_of_popping() {
    let [mut sequential, mut popping] =
        [Transition::Sequential, Transition::Pop].map(|it| crowd(2000, |to| to.transition = it));
    let mut triangles = Vec::new();
    for frame in 0..200 {
        let camera = camera(25.0 - 0.1 * frame.min(120) as f32);
        let plans = [&mut sequential, &mut popping].map(|manager| manager.plan(&camera));
        assert!(frame < 190 || drawn(&plans[0]) == drawn(&plans[1]));
        assert!(drawn(&sequential.plan_again(&camera, Transition::Pop)) == drawn(&plans[1]));
        triangles.push(plans[0].triangles() as f64);
    }
    assert!(triangles.windows(3).all(|three| (three[0].midpoint(three[2]) / three[1] - 1.0).abs() < 0.02));
}

#[test]
fn ids_stay_apart_among_200_000_instances_that_come_and_go() {
    let (mut manager, model) = empty(|it| (it.transition, it.changes_a_frame) = (Transition::Sequential, u32::MAX));
    let place = |at: u32| Affine3A::from_translation(Vec3::Z * at as f32 * -1e-5);
    let instances: Vec<_> = (0..200_000).map(|at| manager.add_instance(model, place(at)).unwrap()).collect();
    manager.plan(&camera(5.0));
    let mut owners = HashSet::new();
    for (frame, leaving) in instances.chunks(1000).take(4).enumerate() {
        let plan = manager.plan(&camera(50.0));
        let ids: HashSet<_> = plan.fades.iter().map(|fade| fade.id).collect();
        // Half of the transitions start a frame later.
        let started = if frame == 0 { 100_000 } else { 200_000 - 1000 * frame };
        assert!(ids.len() == started && ids.iter().all(|id| (1..=200_000).contains(id)));
        let now = plan.fades.iter().zip(&plan.transforms).map(|(fade, rows)| (fade.id, rows[2][3].to_bits()));
        assert!(now.clone().zip(&plan.fades).all(|(owner, fade)| !fade.has_history || owners.contains(&owner)));
        owners = now.collect();
        leaving.iter().for_each(|&instance| manager.remove_instance(instance).unwrap());
    }
}

#[test]
fn blended_levels_come_last_from_back_to_front() {
    let mut manager = crowd(50, |it| it.transition = Transition::Blend);
    manager.plan(&camera(5.0));
    let plan = manager.plan(&camera(25.0));
    let blended = plan.batches.iter().filter(|batch| batch.fading.as_ref().is_some_and(|it| it.is_partial));
    let places =
        blended.flat_map(|batch| batch.instances.clone()).map(|at| plan.transforms[at as usize].map(|it| it[3]));
    let distances: Vec<_> = places.map(|place| Vec3::from(place).distance(Vec3::Z * 25.0)).collect();
    assert!(
        distances.len() == plan.stats.transitions as usize
            && distances.len() > 40
            && distances.is_sorted_by(|a, b| a + 0.01 >= *b),
        "{distances:?}"
    );
}

#[test]
fn only_an_instance_that_is_wider_than_a_pixel_has_transitions() {
    for (width_px, transitions) in [(0.8, 0), (1.2, 1)] {
        let mut manager =
            single(Affine3A::IDENTITY, |it| (it.transition, it.error_px) = (Transition::Sequential, 0.02));
        let camera = camera(720.0 * HILLS.bounding_sphere().radius / width_px);
        manager.plan(&camera);
        change(&mut manager, |it| it.error_px = 0.002);
        let stats = manager.plan(&camera).stats;
        assert_eq!((stats.level_changes, stats.transitions), (1, transitions));
    }
}

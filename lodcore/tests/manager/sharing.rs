//! Many instances: their snapshots, their handles and the active list.

use std::sync::Arc;

use lodvk_core::glam::{Affine3A, Vec3};
use lodvk_core::{Error, Spacing};

use crate::scenes::{FULL, HILLS, camera, crowd, drawn, empty, single};

#[test]
fn a_borrowed_snapshot_is_never_coarser_than_an_own_cut_and_little_finer() {
    let [mut shared, mut own] = [true, false].map(|sharing| crowd(500, |it| it.sharing = sharing));
    let plans = [shared.plan(&camera(5.0)), own.plan(&camera(5.0))];
    assert!(drawn(&plans[0]).iter().zip(drawn(&plans[1])).all(|(a, b)| a.0 == b.0 && a.1 <= b.1));
    assert!(plans[0].triangles() * 100 <= plans[1].triangles() * 115);
    assert!(plans[0].batches.len() < 60 && plans[0].stats.extractions as usize == plans[0].batches.len());
    assert_eq!((plans[1].batches.len(), plans[1].stats.extractions), (500, 500));
    assert_eq!([shared, own].map(|mut manager| manager.plan(&camera(5.0)).stats.extractions), [0, 0]);
}

#[test]
fn the_number_and_spacing_of_snapshots_can_be_set() {
    let counts = |spacing: Spacing| {
        let mut manager = single(Affine3A::IDENTITY, |it| (it.snapshots, it.spacing) = (5, spacing));
        let mut counts: Vec<_> =
            (0..200).map(|at| manager.plan(&camera(0.3 * 1.06_f32.powi(at))).triangles()).collect();
        counts.dedup();
        assert_eq!(counts.len(), 5, "{counts:?}");
        counts[2] as f32 / FULL as f32
    };
    assert!((counts(Spacing::Linear) - 0.5).abs() < 0.02);
    assert!((counts(Spacing::Custom(Arc::new(|place| place * place))) - 0.25).abs() < 0.02);
    assert!(counts(Spacing::Logarithmic) < 0.15);
}

#[test]
fn a_snapshot_stays_while_it_has_a_user_and_then_goes() {
    let (mut manager, model) = empty(|_| {});
    let [first, second] = [(); 2].map(|()| manager.add_instance(model, Affine3A::IDENTITY).unwrap());
    let snapshot = Arc::downgrade(&manager.plan(&camera(5.0)).batches[0].snapshot);
    let mut remove = |instance| {
        manager.remove_instance(instance).unwrap();
        ([(); 30].map(|()| manager.plan(&camera(5.0)).stats.snapshots)[29], snapshot.strong_count())
    };
    assert_eq!([remove(first), remove(second)], [(1, 1), (0, 0)]);
}

#[test]
fn instances_come_move_and_go_at_any_frame() {
    for sharing in [true, false] {
        let ((mut manager, first), mut random) = (empty(|it| it.sharing = sharing), fastrand::Rng::with_seed(4));
        let (mut models, mut live) = ([first, manager.add_model(HILLS.clone())], Vec::new());
        for _ in 0..1000 {
            let (place, model) = (Vec3::Z * random.f32() * -30.0, random.usize(0..2));
            let (transform, chosen) = (Affine3A::from_translation(place), random.usize(0..live.len().max(1)));
            match random.u32(0..100) {
                0 => {
                    manager.remove_model(models[model]).unwrap();
                    assert!(matches!(manager.add_instance(models[model], transform), Err(Error::StaleHandle("model"))));
                    for (id, ..) in live.extract_if(.., |entry: &mut (_, _, _)| entry.1 == model) {
                        assert!(manager.remove_instance(id).is_err());
                    }
                    models[model] = manager.add_model(HILLS.clone());
                }
                1..25 if !live.is_empty() => {
                    let (id, ..) = live.swap_remove(chosen);
                    manager.remove_instance(id).unwrap();
                    assert!(matches!(manager.set_transform(id, transform), Err(Error::StaleHandle("instance"))));
                }
                25..60 if !live.is_empty() => {
                    manager.set_transform(live[chosen].0, transform).unwrap();
                    assert!(manager.set_transform(live[chosen].0, Affine3A::ZERO).is_err());
                    live[chosen].2 = place;
                }
                _ => live.push((manager.add_instance(models[model], transform).unwrap(), model, place)),
            }
            live.sort_by(|a, b| a.2.z.total_cmp(&b.2.z));
            let drawn = drawn(&manager.plan(&camera(3.0)));
            assert!(drawn.iter().map(|it| it.0).eq(live.iter().map(|it| it.2)));
            assert!(drawn.iter().all(|(place, error, _)| *error <= (3.0 - place.z) / 360.0));
        }
    }
}

#[test]
fn the_active_list_takes_the_most_urgent_first_and_gets_through_all() {
    let mut manager = crowd(100, |it| it.changes_a_frame = 10);
    let before = drawn(&manager.plan(&camera(60.0)));
    let plan = manager.plan(&camera(5.0));
    assert_eq!((plan.stats.level_changes, plan.stats.changes_waiting), (10, 90));
    let mut changed = drawn(&plan).into_iter().zip(before).filter(|(now, before)| now != before);
    assert!(changed.all(|(now, _)| now.0.z > -8.0));
    let settled = drawn(&crowd(100, |_| {}).plan(&camera(5.0)));
    assert!([(); 9].map(|()| drawn(&manager.plan(&camera(5.0))) == settled).ends_with(&[false, true]));

    manager.settle();
    assert!(drawn(&manager.plan(&camera(60.0))) == drawn(&crowd(100, |_| {}).plan(&camera(60.0))));
}

#[test]
fn what_is_hidden_gives_way_to_what_is_seen() {
    let (mut manager, model) = empty(|it| it.changes_a_frame = 1);
    for z in [-8.0, 6.0] {
        manager.add_instance(model, Affine3A::from_translation(Vec3::Z * z)).unwrap();
    }
    manager.plan(&camera(40.0));
    let [first, second, third] = [(); 3].map(|()| manager.plan(&camera(0.0)).stats);
    assert_eq!([first, second, third].map(|it| (it.level_changes, it.extractions)), [(1, 1), (1, 0), (0, 0)]);
}

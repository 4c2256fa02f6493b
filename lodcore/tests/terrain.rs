//! A terrain's mesh, and when its keyframes are drawn.

use std::collections::HashMap;
use std::sync::Arc;

use lodvk_core::glam::{Quat, Vec2, Vec3, Vec3Swizzles};
use lodvk_core::{
    CHUNK_CELLS, Camera, Feature, HeightMap, KeyframeSchedule, Keyframes, LodSettings, Manager, Reason, SpriteFrame,
    Terrain, TerrainMode, TerrainPlan,
};

const SIZE_PX: [u32; 2] = [640, 360];

fn map(width: u32, height: u32, at: impl Fn(f32, f32) -> f32) -> HeightMap {
    let mut map = HeightMap::new(
        width,
        height,
        (0..width * height).map(|it| at((it % width) as f32, (it / width) as f32)).collect(),
    );
    map.spacing = Some([10.0, 12.0]);
    map
}

/// Rough hills in the west, and a flat sea in the east, so that fine leaves meet coarse ones.
fn coast(width: u32, height: u32) -> Arc<Terrain> {
    let wave = |x: f32, z: f32, octave: i32| {
        let rate = 0.03 * 2.1_f32.powi(octave);
        (x * rate + 3.0 * (z * rate * 0.4).sin()).sin() * (z * rate + octave as f32).cos() * 2.0 / rate
    };
    let hills =
        |x: f32, z: f32| if x > 250.0 { 0.0 } else { (0..6).map(|octave| wave(x, z, octave)).sum::<f32>().abs() };
    Arc::new(Terrain::new(map(width, height, hills), None).unwrap())
}

fn manager(terrain: &Arc<Terrain>, change: impl FnOnce(&mut LodSettings)) -> Manager {
    let (mut manager, mut settings) = (Manager::default(), LodSettings::default());
    change(&mut settings);
    manager.set_settings(settings).unwrap();
    manager.set_terrain(Some(terrain.clone()));
    manager
}

fn fine(terrain: &Arc<Terrain>, camera: &Camera, error_px: f32) -> TerrainPlan {
    manager(terrain, |it| (it.terrain.mode, it.error_px) = (TerrainMode::High, error_px)).plan(camera).terrain.unwrap()
}

/// As columns and rows, without those that repeat a vertex.
fn triangles(plan: &TerrainPlan) -> Vec<[[u32; 2]; 3]> {
    let (size, mut triangles) = (plan.terrain.size(), Vec::new());
    for chunk in &plan.chunks {
        for (x, z) in (0..CHUNK_CELLS.pow(2)).map(|cell| (cell % CHUNK_CELLS, cell / CHUNK_CELLS)) {
            let [a, b, c, d] = [[x, z], [x + 1, z], [x, z + 1], [x + 1, z + 1]]
                .map(|corner| [0, 1].map(|axis| chunk.sample(corner)[axis].min(size[axis] - 1)));
            triangles.extend([[a, c, d], [a, d, b]].into_iter().filter(|[a, b, c]| a != b && b != c && c != a));
        }
    }
    triangles
}

fn point(terrain: &Terrain, [x, z]: [u32; 2]) -> Vec3 {
    let (corner, spacing) = (terrain.bounds()[0], terrain.spacing());
    let height = terrain.heights()[(z * terrain.size()[0] + x) as usize];
    Vec3::new(corner.x + x as f32 * spacing[0], height, corner.z + z as f32 * spacing[1])
}

#[test]
fn the_mesh_covers_a_map_of_any_size_once_and_has_no_cracks() {
    let mut random = fastrand::Rng::with_seed(1);
    for [width, height] in [[2, 2], [9, 3], [513, 513], [600, 77], [530, 1000]] {
        let terrain = coast(width, height);
        for _ in 0..4 {
            // A lens so wide that it sees everything, with enough pixels to want detail.
            let eye = Vec3::new(random.f32() * 2000.0 - 1000.0, 400.0, random.f32() * 2000.0 - 1000.0);
            let camera = Camera::perspective(eye, eye.with_y(0.0), 178.0, 1.0, [4_000_000; 2]);
            let (mut edges, mut area) = (HashMap::new(), 0);
            for corners @ [a, b, c] in triangles(&fine(&terrain, &camera, 3000.0 + random.f32() * 30_000.0)) {
                let [p, q, r] = corners.map(|corner| corner.map(i64::from));
                let doubled = (q[1] - p[1]) * (r[0] - p[0]) - (q[0] - p[0]) * (r[1] - p[1]);
                assert!(doubled >= 0, "{corners:?} faces down");
                area += doubled;
                for (from, to) in [(a, b), (b, c), (c, a)] {
                    *edges.entry((from.min(to), from.max(to))).or_insert(0) += if from < to { 1 } else { -1 };
                }
            }
            assert_eq!(area, 2 * i64::from((width - 1) * (height - 1)));
            let on_rim = |(a, b): ([u32; 2], [u32; 2])| {
                [(0, 0), (0, width - 1), (1, 0), (1, height - 1)]
                    .iter()
                    .any(|&(axis, at)| a[axis] == at && b[axis] == at)
            };
            assert!(edges.into_iter().all(|(edge, balance)| balance == 0 || on_rim(edge)));
        }
    }
}

#[test]
fn the_mesh_is_culled_and_within_its_pixel_error() {
    let terrain = coast(400, 400);
    let (eye, target) = (Vec3::new(900.0, 500.0, 1500.0), Vec3::new(-600.0, 0.0, 0.0));
    for camera in
        [Camera::perspective(eye, target, 50.0, 1.0, SIZE_PX), Camera::orthographic(eye, target, 2000.0, 1e4, SIZE_PX)]
    {
        let full = fine(&terrain, &camera, 0.0);
        assert!(full.chunks.iter().all(|chunk| chunk.level == 0) && full.chunks.len() < 2200);
        let (plan, clip) = (fine(&terrain, &camera, 4.0), camera.projection * camera.view);
        assert!(plan.triangles() * 2 < full.triangles());
        let mut misses = Vec::new();
        for corners in triangles(&plan) {
            let drawn = corners.map(|corner| point(&terrain, corner)).iter().sum::<Vec3>() / 3.0;
            let [a, b] =
                [drawn, drawn.with_y(terrain.height_at(drawn.x, drawn.z))].map(|it| clip.project_point3(it).xy());
            misses.extend((a.abs().max_element() < 1.0).then(|| ((a - b) * Vec2::new(320.0, 180.0)).length()));
        }
        misses.sort_by(f32::total_cmp);
        let [high, worst] = [misses[misses.len() * 999 / 1000], misses[misses.len() - 1]];
        assert!((1.0..=4.0).contains(&high) && worst < 6.0, "{high} {worst}");
    }
}

#[test]
fn heights_are_those_of_the_finest_triangles() {
    let mut map = HeightMap::new(2, 2, vec![0.0, 4.0, 8.0, 0.0]);
    map.spacing = Some([2.0, 4.0]);
    let terrain = Terrain::new(map, None).unwrap();
    let places = [[-1.0, -2.0], [1.0, -2.0], [0.0, 0.0], [-0.5, 1.0], [-9.0, 9.0]];
    assert_eq!(places.map(|[x, z]| terrain.height_at(x, z)), [0.0, 4.0, 0.0, 4.0, 8.0]);
}

#[test]
fn a_ray_meets_the_ground_where_it_first_passes_through() {
    let (terrain, mut random) = (coast(300, 77), fastrand::Rng::with_seed(2));
    let ([min, max], mut hits) = (terrain.bounds(), 0);
    let above = |point: Vec3| point.y - terrain.height_at(point.x, point.z);
    for _ in 0..400 {
        let mut point = || min + (max - min) * Vec3::from([(); 3].map(|()| random.f32()));
        let (origin, target) = (point() + Vec3::Y * 50.0, point());
        let direction = (target - origin).normalize();
        let found = terrain.intersect_ray(origin, direction * 7.0);
        let steps = (0..4000).map(|step| step as f32).take_while(|&step| step < found.unwrap_or(f32::MAX) - 0.01);
        let mut on_map = steps.map(|step| origin + direction * step).filter(|it| it.xz().abs().cmple(max.xz()).all());
        assert!(on_map.all(|point| above(point) * above(origin) > 0.0), "{origin} to {target} gives {found:?}");
        assert!(found.is_none_or(|distance| above(origin + direction * distance).abs() < 0.01), "{origin} to {target}");
        hits += usize::from(found.is_some());
    }
    assert!((150..390).contains(&hits), "{hits}");

    // Straight down on samples, on the rim too, and from very far.
    for (sample, height) in [([0, 0], 1e3), ([8, 16], 1e3), ([299, 76], 1e3), ([270, 8], 1e7)] {
        let ground = point(&terrain, sample);
        assert_eq!(terrain.intersect_ray(ground.with_y(height), Vec3::NEG_Y), Some(height - ground.y), "{sample:?}");
    }
    for (origin, direction) in [(max + 1.0, Vec3::NEG_Y), (Vec3::Y, Vec3::ZERO), (Vec3::NAN, Vec3::Y)] {
        assert_eq!(terrain.intersect_ray(origin, direction), None);
    }
}

#[test]
fn gaps_are_filled_smoothly_from_their_neighbours() {
    let slope = |x: f32, z: f32| 1000.0 + 2.0 * x + z;
    let is_gap = |x: f32, z: f32| (x - 40.0).hypot(z - 30.0) < 15.0 || (x * 7.0 + z * 3.0) % 11.0 == 0.0;
    let terrain = Terrain::new(map(90, 70, |x, z| if is_gap(x, z) { f32::NAN } else { slope(x, z) }), None).unwrap();
    for (filled, sound) in terrain.heights().iter().zip(map(90, 70, slope).heights) {
        assert!((filled - sound).abs() < 4.0, "{filled} for {sound}");
    }
    let lonely = Terrain::new(map(50, 9, |x, z| if x + z == 0.0 { 7.0 } else { f32::INFINITY }), None).unwrap();
    assert!(lonely.heights().iter().all(|height| (height - 7.0).abs() < 1e-4));
}

#[test]
fn maps_that_cannot_be_terrains_are_refused() {
    let spaced = |spacing| {
        let mut map = map(4, 4, |_, _| 0.0);
        map.spacing = spacing;
        map
    };
    let maps = [
        (map(1, 9, |_, _| 0.0), "1×9"),
        (HeightMap::new(20_000, 20_000, Vec::new()), "16384"),
        (HeightMap::new(4, 4, vec![0.0]), "1 heights"),
        (map(4, 4, |_, _| f32::NAN), "no data"),
        (map(4, 4, |x, _| x * 1e37), "reach"),
        (spaced(Some([1.0, 0.0])), "spacing"),
        (spaced(None), "spacing"),
    ];
    for (map, cause) in maps {
        let error = Terrain::new(map, None).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_budget_holds_for_a_terrain() {
    let (terrain, camera) = (coast(400, 400), flying(0.0, 0.0));
    let plan = manager(&terrain, |it| it.triangle_budget = Some(20_000)).plan(&camera);
    let sprites = plan.downgrades.iter().find(|it| it.what == Feature::Sprites);
    assert_eq!(sprites.map(|it| it.why), Some(Reason::TriangleBudget));
    assert!((16_000..=20_000).contains(&plan.terrain.unwrap().triangles()) && !plan.stats.out_of_reach);
}

/// On a circle over the hills, or a line for no turn, at 4 m a frame.
fn flying(frame: f32, turn_a_frame: f32) -> Camera {
    let (start, heading) = (Vec3::new(-600.0, 600.0, 1500.0), |frame: f32| Quat::from_rotation_y(frame * turn_a_frame));
    let eye = start + (0..frame as u32).map(|at| heading(at as f32) * Vec3::NEG_Z * 4.0).sum::<Vec3>();
    Camera::perspective(eye, eye + heading(frame) * Vec3::new(0.0, -0.4, -1.0), 50.0, 1.0, SIZE_PX)
}

/// Plays a renderer whose keyframes arrive `latency` frames after they are ordered.
fn fly(
    change: impl FnOnce(&mut LodSettings),
    latency: usize,
    cameras: impl Iterator<Item = Camera>,
) -> Vec<SpriteFrame> {
    let terrain = coast(400, 400);
    let (mut manager, mut schedule) = (manager(&terrain, change), KeyframeSchedule::new(terrain));
    let (mut frames, mut pending) = (Vec::new(), None::<(usize, usize)>);
    for (number, camera) in cameras.enumerate() {
        if pending.take_if(|pending| pending.0 == number).is_some() {
            schedule.complete();
        }
        let frame = schedule.next(&manager.plan(&camera).terrain.unwrap(), &camera);
        if let Some(order) = frame.order.as_ref().filter(|order| !order.is_urgent) {
            assert!(pending.replace((number + latency, order.keyframe.slot)).is_none());
        }
        let mut used = frame.fading.iter().map(|fading| fading.0.slot).chain([frame.shown.slot]);
        assert!(
            used.all(|slot| pending.is_none_or(|pending| pending.1 != slot)),
            "a keyframe is used while it is drawn"
        );
        frames.push(frame);
    }
    frames
}

fn keyframes(frames: &[SpriteFrame]) -> usize {
    frames.iter().filter(|frame| frame.is_new).count()
}

fn urgent(frames: &[SpriteFrame]) -> usize {
    frames.iter().filter(|frame| frame.order.as_ref().is_some_and(|order| order.is_urgent)).count()
}

#[test]
fn the_threshold_bounds_the_error_and_sets_the_number_of_keyframes() {
    let counts = [0.5, 1.0, 2.0].map(|threshold| {
        let settings =
            |it: &mut LodSettings| (it.terrain.keyframes, it.terrain.sprite_error_px) = (Keyframes::Sync, threshold);
        let frames = fly(settings, 0, (0..300).map(|frame| flying(frame as f32, 0.0)));
        let worst = frames.iter().map(|frame| frame.error_px).fold(0.0, f32::max);
        assert!((0.8 * threshold..threshold).contains(&worst) && urgent(&frames) == keyframes(&frames));
        keyframes(&frames)
    });
    assert!(counts.is_sorted_by(|a, b| a > b) && counts[1] < 30, "{counts:?}");
}

#[test]
fn keyframes_for_a_predicted_camera_arrive_in_time_even_in_a_turn() {
    for (turn, latency) in [(0.0, 6), (0.008, 6), (0.008, 2)] {
        let frames = fly(|_| {}, latency, (0..300).map(|frame| flying(frame as f32, turn)));
        let late = frames.iter().filter(|frame| frame.error_px > 1.2).count();
        assert!(urgent(&frames) == 1 && late < 10 && keyframes(&frames) < 45, "{turn}: {late} {}", keyframes(&frames));
    }
}

#[test]
fn a_keyframe_that_is_late_or_never_comes_is_made_up_for_and_two_slots_will_do() {
    let two = |it: &mut LodSettings| it.terrain.keyframe_budget_bytes = 6_000_000;
    for latency in [50, 1000] {
        let frames = fly(two, latency, (0..400).map(|frame| flying(frame as f32, 0.004)));
        assert!(keyframes(&frames) > 2 && frames.iter().all(|frame| frame.error_px < 2.5 && frame.shown.slot < 2));
        assert!((2..20).contains(&urgent(&frames)), "{}", urgent(&frames));
        assert_eq!(keyframes(&frames) > urgent(&frames), latency == 50);
    }
    let none = manager(&coast(9, 9), |it| it.terrain.keyframe_budget_bytes = 4_000_000).plan(&flying(0.0, 0.0));
    assert_eq!(none.downgrades[0].to_string(), "sprites (keyframe budget)");
    assert_eq!(none.terrain.unwrap().mode, TerrainMode::High);
}

#[test]
fn a_size_that_changes_is_an_error_with_a_tolerance() {
    let sized = |share: f32| {
        let mut camera = flying(0.0, 0.0);
        camera.size_px = SIZE_PX.map(|side| (side as f32 * share) as u32);
        camera
    };
    let wavering = fly(|_| {}, 6, (0..100).map(|frame| sized(1.0 + 0.05 * (frame as f32).sin())));
    assert_eq!(keyframes(&wavering), 1);
    let growing = fly(|_| {}, 6, (0..120).map(|frame| sized(1.01_f32.powi(frame.min(100)))));
    assert!(urgent(&growing) == 1 && (4..10).contains(&keyframes(&growing)), "{}", keyframes(&growing));
    assert!(growing[119].is_exact && growing.iter().all(|frame| frame.error_px < 1.5));
    assert_eq!(urgent(&fly(|_| {}, 6, [1.0, 1.0, 2.0].into_iter().map(sized))), 2);
}

#[test]
fn a_resting_camera_gets_its_own_keyframe_and_then_no_more() {
    for mode in [Keyframes::Async, Keyframes::Sync] {
        let frames =
            fly(|it| it.terrain.keyframes = mode, 6, (0..100).map(|frame| flying(frame.min(45) as f32, 0.004)));
        let is_settled = |frame: &SpriteFrame| frame.is_exact && frame.fading.is_none() && frame.order.is_none();
        assert!(frames[65..].iter().all(is_settled) && frames.iter().any(|frame| frame.fading.is_some()));
    }
}

#[test]
fn a_jump_gets_a_keyframe_at_once_and_the_way_back_finds_the_old_one() {
    let frames = fly(|_| {}, 6, [0.0, 0.0, 200.0, 200.0, 0.0].into_iter().map(|frame| flying(frame, 0.01)));
    assert!(frames.iter().all(|frame| frame.is_exact && frame.fading.is_none()));
    assert!(frames.iter().map(|frame| frame.order.is_some()).eq([true, false, true, false, false]));
}

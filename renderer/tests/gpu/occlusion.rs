//! Occlusion culling draws less, and the same picture.

use std::sync::{Arc, LazyLock};

use lodvk_core::glam::{Affine3A, DAffine3, DQuat, DVec3, Vec2, Vec3};
use lodvk_core::{
    AlphaMode, Camera, DiscreteLevels, FramePlan, Indices, InstanceId, LodSettings, Mesh, Model, ModelId, Playback,
    Scene, Shadows, Sphere, SpriteUse, TerrainMode, Transition,
};
use lodvk_renderer::ash::vk;
use lodvk_renderer::standalone::Offscreen;
use lodvk_renderer::{DebugView, DepthOrder, FrameCounts, Look, MemoryCategory, PassKind};

use crate::engine::with_device;
use crate::host::{COLOR, Host, Show};
use crate::impostor::with_impostor;
use crate::land::HILLS;
use crate::limb::limb;
use crate::offscreen::{validated_device, with_offscreen};
use crate::picture::SIDE;
use crate::plant::{Leaf, plant};
use crate::scenes::{baked, look, on_magenta, sphere, square, textured_square, view, with_material};

/// Neither side is a power of two, or a multiple of a pyramid's first texels.
const SIZE_PX: [u32; 2] = [139, 101];

static BALL: LazyLock<Arc<Model>> = LazyLock::new(|| baked(&sphere(14)));

fn place(scene: &mut Scene, model: ModelId, position: [f64; 3], scale: [f64; 3]) -> InstanceId {
    let transform = DAffine3::from_scale_rotation_translation(scale.into(), DQuat::IDENTITY, position.into());
    scene.add_instance(model, transform).unwrap()
}

/// Makes a wall at z = 0 that ends at x = 2, with 300 balls behind it. Returns the scene and the wall.
fn yard() -> (Scene, InstanceId) {
    let mut scene = Scene::default();
    let (wall, ball) = (scene.add_model(baked(&square())), scene.add_model(BALL.clone()));
    for at in 0..300 {
        let position = [f64::from(at % 15) * 1.3 - 13.0, f64::from(at / 15 % 4) - 1.5, -2.0 - f64::from(at / 60) * 1.7];
        place(&mut scene, ball, position, [if at % 7 == 0 { -0.45 } else { 0.45 }, 0.45, 0.45]);
    }
    let wall = place(&mut scene, wall, [-18.0, 0.0, 0.0], [20.0, 10.0, 1.0]);
    (scene, wall)
}

/// Returns the camera of a walk along the wall, towards it and past its end.
fn walking(frame: u32, size_px: [u32; 2]) -> Camera {
    let eye = Vec3::new(-1.5, 0.2, 7.0) + Vec3::new(0.11, 0.0, -0.2) * frame as f32;
    Camera::perspective(eye, eye + Vec3::new(-0.1, 0.0, -1.0), 60.0, 0.1, size_px)
}

/// This records what one flight drew in each frame.
struct Flight {
    pictures: Vec<Vec<u8>>,
    counts: Vec<FrameCounts>,
    plans: Vec<FramePlan>,
    is_on_swiftshader: bool,
}

impl Flight {
    /// Returns the smallest ratio, over all frames, of this flight's `count` to the other's.
    fn least_share_of(&self, other: &Self, count: fn(&FrameCounts) -> u64) -> f64 {
        let shares = self.counts.iter().zip(&other.counts).map(|(own, other)| count(own) as f64 / count(other) as f64);
        shares.fold(f64::MAX, f64::min)
    }
}

fn instances(counts: &FrameCounts) -> u64 {
    counts.instances_drawn.into()
}

/// Flies with the culling and without. `step` prepares each frame, and gives its camera.
fn fly_both(
    (scene, look): (&mut Scene, &Look),
    settings: impl Fn(&mut LodSettings),
    frames: u32,
    step: impl Fn(&mut Scene, u32) -> Camera,
) -> [Flight; 2] {
    let device = validated_device();
    let flights = [true, false].map(|occlusion| {
        let mut offscreen = Offscreen::new(&device, step(scene, 0).size_px).unwrap();
        let mut view = view(scene, |it| {
            (it.occlusion, it.transition_s) = (occlusion, 0.1);
            settings(it);
        });
        let is_on_swiftshader = device.info().name.contains("SwiftShader");
        let mut flight = Flight { pictures: Vec::new(), counts: Vec::new(), plans: Vec::new(), is_on_swiftshader };
        for frame in 0..frames {
            let camera = step(scene, frame);
            flight
                .counts
                .push(offscreen.render(flight.plans.push_mut(view.plan(scene, &camera).unwrap()), look).unwrap());
            flight.pictures.push(offscreen.read_rgba8().unwrap());
            offscreen.finish_background_work();
        }
        flight
    });
    let findings = device.findings();
    drop(device);
    findings.check().unwrap_or_else(|error| panic!("{error}"));
    flights
}

/// Works like [`fly_both`], and asserts that both flights have the same pictures.
#[track_caller]
fn on_and_off(
    subject: (&mut Scene, &Look),
    settings: impl Fn(&mut LodSettings),
    frames: u32,
    step: impl Fn(&mut Scene, u32) -> Camera,
) -> [Flight; 2] {
    let flights = fly_both(subject, settings, frames, step);
    for (frame, (on, off)) in flights[0].pictures.iter().zip(&flights[1].pictures).enumerate() {
        let differing = on.chunks(4).zip(off.chunks(4)).filter(|(on, off)| on != off).count();
        let FramePlan { transition, camera, .. } = &flights[0].plans[frame];
        // With multisampling, SwiftShader lets a few samples of unculled instances through a wall.
        let most = if flights[0].is_on_swiftshader && camera.samples > 1 { 4 } else { 0 };
        assert!(differing <= most, "{differing} pixels differ in frame {frame}, with {transition:?}");
    }
    flights
}

#[test]
fn a_walk_past_a_wall_is_the_same_with_any_transition_and_samples() {
    let cases = [(Transition::Sequential, 1), (Transition::Dither, 4), (Transition::Blend, 1)];
    for (transition, samples) in cases {
        let step = |_: &mut Scene, frame| {
            let mut camera = walking(frame, SIZE_PX);
            camera.samples = samples;
            camera
        };
        let [on, off] = on_and_off((&mut yard().0, &Look::default()), |it| it.transition = transition, 24, step);
        assert!(on.plans.iter().any(|plan| plan.stats.transitions > 10), "{transition:?}");
        // The culling must work in the first frame, which has no earlier frame to go by.
        assert!(on.counts[0].instances_drawn * 3 < off.counts[0].instances_drawn, "{:?}", on.counts[0]);
        assert!(on.least_share_of(&off, instances) < 0.25 && on.least_share_of(&off, |it| it.triangles) < 0.25);
        assert!(
            off.plans
                .iter()
                .zip(&off.counts)
                .all(|(plan, counts)| counts.instances_drawn == plan.stats.instances_visible)
        );
    }
}

#[test]
fn nothing_shows_a_frame_late_when_a_wall_or_the_camera_jumps() {
    let (mut scene, wall) = yard();
    let step = |scene: &mut Scene, frame: u32| {
        let height = if frame % 3 == 2 { 100.0 } else { 0.0 };
        let transform = DAffine3::from_translation(DVec3::new(-18.0, height, 0.0))
            * DAffine3::from_scale(DVec3::new(20.0, 10.0, 1.0));
        scene.set_transform(wall, transform).unwrap();
        let mut camera = walking([0, 0, 0, 0, 33, 0, 40, 2][frame as usize], SIZE_PX);
        camera.jitter_px = Vec2::new(0.4, -0.3) * (frame % 2) as f32;
        camera
    };
    let [on, _] = on_and_off((&mut scene, &Look::default()), |it| it.transition = Transition::Pop, 8, step);
    assert!(on.counts[2].instances_drawn > 3 * on.counts[1].instances_drawn, "{:?}", on.counts);
}

#[test]
fn an_instance_that_comes_out_amid_a_sequential_transition_has_no_holes() {
    let (mut scene, wall) = yard();
    // Each ball is in a transition nearly all the time, and on its first half or its second as the wall goes.
    let step = |scene: &mut Scene, frame: u32| {
        let height = if frame % 5 == 4 || frame == 15 { 100.0 } else { 0.0 };
        let sides = DAffine3::from_scale(DVec3::new(40.0, 10.0, 1.0));
        scene.set_transform(wall, DAffine3::from_translation(DVec3::Y * height) * sides).unwrap();
        let eye = Vec3::new(-4.0, 0.0, if frame == 0 { 30.0 } else { 1.0 });
        Camera::perspective(eye, eye + Vec3::NEG_Z, 60.0, 0.1, SIZE_PX)
    };
    let [on, off] = fly_both((&mut scene, &on_magenta()), |it| it.transition_s = 0.6, 16, step);
    // The last frame is combined with one in which the balls have only just come out.
    for frame in [4, 9, 14, 15] {
        assert!(on.plans[frame].stats.transitions > 10 && on.counts[frame.min(14) - 1].instances_drawn < 5);
        let [with, without] = [&on, &off].map(|it| it.pictures[frame].chunks(4).filter(|pixel| pixel[1] > 0).count());
        assert!(with * 100 > without * 90, "frame {frame} covers {with} pixels, against {without}");
    }
}

#[test]
fn a_masked_surface_that_a_fast_wall_uncovers_amid_a_transition_has_no_holes() {
    let mut scene = Scene::default();
    let [fine, coarse] = [100, 5].map(|rings| with_material(sphere(rings), |it| it.alpha = AlphaMode::Mask(0.5)));
    let levels = DiscreteLevels::new(&[fine, coarse].map(|it| baked(&it)), Some(&[5.0])).unwrap();
    let (ball, wall) = (scene.add_levels(Box::new(levels)), scene.add_model(baked(&square())));
    place(&mut scene, ball, [0.0; 3], [1.0; 3]);
    // The balls behind this other wall keep the culling from pausing.
    let small = scene.add_model(BALL.clone());
    (0..60).for_each(|_| _ = place(&mut scene, small, [1.6, 0.0, -1.0], [0.05; 3]));
    place(&mut scene, wall, [2.05, 0.0, 0.0], [1.0; 3]);
    let wall = place(&mut scene, wall, [0.0; 3], [1.0; 3]);
    // The wall goes back and forth over half of the ball, which is never hidden as a whole.
    let step = |scene: &mut Scene, frame: u32| {
        let x = if frame % 3 == 2 { -3.0 } else { -0.75 };
        scene.set_transform(wall, DAffine3::from_translation(DVec3::new(x, 0.0, 2.8))).unwrap();
        Camera::perspective(Vec3::Z * if frame < 3 { 4.9 } else { 5.6 }, Vec3::ZERO, 25.0, 0.1, [279, 201])
    };
    let [on, _] = on_and_off((&mut scene, &on_magenta()), |it| (it.transition_s, it.error_px) = (0.5, 0.01), 14, step);
    assert!(on.counts[13].instances_drawn < 10, "{:?}", on.counts);
    assert!(on.plans[13].stats.transitions > 0);
}

#[test]
fn an_instance_in_a_sequential_transition_hides_what_lies_behind_it() {
    let (mut scene, wall) = yard();
    scene.remove_instance(wall).unwrap();
    let ball = scene.add_model(BALL.clone());
    let near = place(&mut scene, ball, [0.0; 3], [1.0; 3]);
    // The ball is tiny in the first frame, and then fills most of the picture while it gets finer.
    let step = |scene: &mut Scene, frame| {
        let scale = DAffine3::from_scale(DVec3::splat(if frame == 0 { 0.5 } else { 4.0 }));
        scene.set_transform(near, DAffine3::from_translation(DVec3::new(-4.0, 0.0, 5.0)) * scale).unwrap();
        Camera::perspective(Vec3::new(-4.0, 0.0, 12.0), Vec3::X * -4.0, 60.0, 0.1, SIZE_PX)
    };
    let [on, off] = on_and_off((&mut scene, &Look::default()), |it| it.transition_s = 2.0, 6, step);
    for frame in 4..6 {
        assert_eq!(on.plans[frame].stats.transitions, 1);
        assert!(on.counts[frame].instances_drawn * 2 < off.counts[frame].instances_drawn, "{:?}", on.counts);
    }
}

/// Crowns are drawn run by run from near to far, also in a transition. No run may get lost in that.
#[test]
fn a_wood_is_the_same_with_fewer_triangles() {
    let mut scene = Scene::default();
    let (tree, wall) = (scene.add_model(baked(&plant(1, Leaf::Card, 250, true))), scene.add_model(baked(&square())));
    (0..5).for_each(|at| _ = place(&mut scene, tree, [f64::from(at) * 1.5 - 3.0, 0.0, f64::from(at % 2)], [1.5; 3]));
    place(&mut scene, wall, [0.0, -5.0, 3.0], [9.0, 5.5, 1.0]);
    let step = |_: &mut Scene, frame: u32| {
        let eye = Vec3::new(0.05 * frame as f32, 0.5, 6.0);
        Camera::perspective(eye, eye + Vec3::NEG_Z, if frame == 0 { 70.0 } else { 40.0 }, 0.1, [279, 201])
    };
    for (indices, transition) in [(Indices::Strips, Transition::Sequential), (Indices::List, Transition::Pop)] {
        let settings = |it: &mut LodSettings| {
            (it.indices, it.transition, it.transition_s, it.error_px) = (indices, transition, 1.0, 0.7)
        };
        let [on, off] = fly_both((&mut scene, &on_magenta()), settings, 6, step);
        assert!(on.plans[5].stats.transitions >= if transition == Transition::Pop { 0 } else { 4 });
        assert!(on.counts[5].triangles * 10 < off.counts[5].triangles * 9, "{:?} {:?}", on.counts, off.counts);
        for (frame, (on, off)) in on.pictures.iter().zip(&off.pictures).enumerate() {
            // Where two leaves cross, a pixel may have the same depth on both.
            let differing = on.chunks(4).zip(off.chunks(4)).filter(|(on, off)| on != off).count();
            assert!(differing <= 3, "{differing} pixels differ in frame {frame}, with {transition:?}");
        }
    }
}

#[test]
fn surfaces_at_one_depth_do_not_blink_in_the_first_frame_or_when_a_pause_ends() {
    let mut scene = Scene::default();
    let red = with_material(square(), |it| it.base_color = [1.0, 0.0, 0.0, 1.0]);
    let [mark, road] = [red, square()].map(|it| scene.add_model(baked(&it)));
    (0..5).for_each(|at| _ = place(&mut scene, mark, [f64::from(at) - 2.0, 0.0, 0.0], [0.25, 0.25, 1.0]));
    place(&mut scene, road, [0.0; 3], [8.0, 8.0, 1.0]);
    let step = |_: &mut Scene, _| Camera::orthographic(Vec3::Z * 4.0, Vec3::ZERO, 6.0, 8.0, SIZE_PX);
    on_and_off((&mut scene, &Look::default()), |_| {}, 64, step);
}

#[test]
fn poses_impostors_masks_and_glass_are_culled_by_what_they_show() {
    let (mut scene, _) = yard();
    let glass = with_material(sphere(6), |it| {
        (it.alpha, it.base_color, it.double_sided) = (AlphaMode::Blend, [0.0, 0.0, 1.0, 0.5], true)
    });
    let lattice = textured_square(16, |x, y| [255, 200, 0, if (x / 2 + y / 2) % 2 == 0 { 255 } else { 0 }]);
    let lattice = with_material(lattice, |it| it.alpha = AlphaMode::Mask(0.5));
    let mut levels = with_impostor(&sphere(6)).levels();
    levels.move_to(levels.count() - 1);
    let models =
        [baked(&limb()), baked(&glass), baked(&lattice), levels.snapshot().model].map(|it| scene.add_model(it));
    let [bending, glass, lattice, impostor] = models;
    let mut limbs = Vec::new();
    for x in [-6.0, -3.0, 1.8, 2.6, 3.5] {
        limbs.push(place(&mut scene, bending, [x, 1.0, -1.0], [1.0; 3]));
        place(&mut scene, glass, [x, -1.0, if x > 0.0 { 1.0 } else { -1.0 }], [0.5; 3]);
        place(&mut scene, impostor, [x, 2.6, -1.2], [0.6; 3]);
    }
    place(&mut scene, lattice, [3.0, 0.0, 2.0], [2.0; 3]);
    // The eye passes through this instance's bounding box, and through its surface.
    place(&mut scene, glass, [-1.0, 0.6, 6.0], [0.5; 3]);
    // This instance's pose takes it from behind the wall, where its model's bounds are, to in front of it.
    let (reaching, step) = (place(&mut scene, bending, [-2.0, 0.0, -1.5], [1.0; 3]), Vec3::Z * 3.0);
    scene
        .set_pose(reaching, &[Affine3A::from_translation(step); 2], &[], Some(Sphere { center: step, radius: 1.2 }))
        .unwrap();
    let step = |scene: &mut Scene, frame: u32| {
        (0..)
            .zip(&limbs)
            .for_each(|(at, &limb)| scene.set_playback(limb, Playback::new(0, 0.07 * f64::from(frame + at))).unwrap());
        walking(frame, SIZE_PX)
    };
    for view in [DebugView::Shaded, DebugView::Wireframe] {
        let [on, off] = on_and_off((&mut scene, &look(|it| it.view = view)), |_| {}, 8, step);
        assert!(on.least_share_of(&off, instances) < 0.4);
    }
}

/// Makes a single mesh of a wall and 160 balls behind it.
fn walled_mesh() -> Mesh {
    let (mut mesh, ball) = (Mesh::default(), sphere(6));
    let mut add = |part: &Mesh, transform: Affine3A| {
        let first = mesh.positions.len() as u32;
        mesh.positions.extend(part.positions.iter().map(|&it| transform.transform_point3(it.into()).to_array()));
        mesh.triangles.extend(part.triangles.iter().map(|it| it.map(|index| first + index)));
    };
    add(&square(), Affine3A::from_translation(Vec3::X * -8.0) * Affine3A::from_scale(Vec3::new(10.0, 6.0, 1.0)));
    for at in 0..160 {
        let position =
            Vec3::new((at % 10) as f32 * 1.2 - 7.0, (at / 10 % 4) as f32 * 1.2 - 2.0, -2.0 - (at / 40) as f32 * 1.2);
        add(&ball, Affine3A::from_translation(position) * Affine3A::from_scale(Vec3::splat(0.5)));
    }
    mesh
}

#[test]
fn the_hidden_runs_of_one_large_mesh_are_left_out_in_any_form() {
    let mut scene = Scene::default();
    let model = scene.add_model(baked(&walled_mesh()));
    [0.0, -8.0].into_iter().for_each(|z| _ = place(&mut scene, model, [0.0, 0.0, z], [1.0; 3]));
    let step = |_: &mut Scene, frame| walking(2 * frame, SIZE_PX);
    for indices in [Indices::Strips, Indices::List] {
        let settings =
            |it: &mut LodSettings| (it.indices, it.error_px, it.transition) = (indices, 0.01, Transition::Pop);
        // An index list is reordered after three frames, which changes its runs.
        let [on, off] = on_and_off((&mut scene, &Look::default()), settings, 7, step);
        assert!(on.counts[2].triangles * 2 < off.counts[2].triangles, "{:?}", on.counts);
        assert!(on.counts[6].triangles < off.counts[6].triangles, "{:?}", on.counts);
        // From above every run shows, and they must add up to the whole, but for a short last one that holds no sample.
        let from_above =
            |_: &mut Scene, _| Camera::perspective(Vec3::new(0.0, 30.0, -7.0), Vec3::Z * -8.0, 60.0, 0.1, SIZE_PX);
        let [on, off] = on_and_off((&mut scene, &Look::default()), settings, 1, from_above);
        assert!(off.counts[0].triangles - on.counts[0].triangles < 10, "{:?} {:?}", on.counts, off.counts);
    }
    let [whole, off] =
        on_and_off((&mut scene, &Look::default()), |it| (it.view_dependent, it.error_px) = (false, 0.01), 3, step);
    assert_eq!(whole.counts, off.counts);
}

#[test]
fn instances_that_fall_between_the_samples_are_left_out() {
    let mut scene = Scene::default();
    let ball = scene.add_model(BALL.clone());
    for at in 0..3000 {
        place(&mut scene, ball, [f64::from(at % 60) * 0.173 - 5.0, f64::from(at / 60) * 0.137 - 3.5, 0.0], [0.002; 3]);
    }
    for (samples, most) in [(1, 0.15), (4, 0.9)] {
        let step = |_: &mut Scene, frame| {
            let mut camera = walking(frame, SIZE_PX);
            camera.samples = samples;
            camera
        };
        let [on, off] = on_and_off((&mut scene, &on_magenta()), |_| {}, 2, step);
        assert!(on.least_share_of(&off, instances) < most, "{:?} {:?}", on.counts, off.counts);
        assert!(on.pictures[0].chunks(4).any(|pixel| pixel[1] > 0));
    }
}

#[test]
fn a_terrain_and_its_sprite_hide_what_lies_behind_their_hills() {
    let mut scene = Scene::default();
    scene.set_terrain(Some(HILLS.clone()));
    let ball = scene.add_model(BALL.clone());
    for at in 0..400 {
        let (x, z) = ((at % 20) as f32 * 100.0 - 1000.0, (at / 20) as f32 * -100.0 + 700.0);
        place(&mut scene, ball, [x, HILLS.height_at(x, z), z].map(f64::from), [14.0; 3]);
    }
    let step = |_: &mut Scene, frame: u32| {
        let eye = Vec3::new(4.0 * frame as f32, HILLS.height_at(0.0, 1000.0) + 60.0, 1000.0);
        Camera::perspective(eye, eye + Vec3::NEG_Z, 55.0, 1.0, SIZE_PX)
    };
    for mode in [TerrainMode::High, TerrainMode::Sprite] {
        let settings = |it: &mut LodSettings| (it.terrain.mode, it.terrain.sprite_use) = (mode, SpriteUse::Always);
        let [on, off] = on_and_off((&mut scene, &Look::default()), settings, 4, step);
        assert!(on.least_share_of(&off, instances) < 0.6, "{mode:?} {:?} {:?}", on.counts, off.counts);
    }
}

#[test]
fn casters_under_a_roof_are_left_out_of_the_shadow_maps() {
    let mut scene = Scene::default();
    let (sheet, ball) = (scene.add_model(baked(&square())), scene.add_model(BALL.clone()));
    for (height, side) in [(-1.0, 12.0), (6.0, 5.0)] {
        let flat = DQuat::from_rotation_x(-std::f64::consts::FRAC_PI_2);
        scene
            .add_instance(sheet, DAffine3::from_scale_rotation_translation(DVec3::splat(side), flat, DVec3::Y * height))
            .unwrap();
    }
    for at in 0..60 {
        place(&mut scene, ball, [f64::from(at % 10) * 1.3 - 6.0, 0.0, f64::from(at / 10) * 1.3 - 3.0], [0.4; 3]);
    }
    let step = |_: &mut Scene, frame| {
        Camera::perspective(Vec3::new(0.2 * frame as f32, 5.0, 12.0), Vec3::ZERO, 60.0, 0.1, SIZE_PX)
    };
    let settings =
        |it: &mut LodSettings| it.shadows.insert(Shadows::new(Vec3::new(0.1, 1.0, 0.1), 30.0)).map_px = Some(512);
    let [on, off] = on_and_off((&mut scene, &Look::default()), settings, 3, step);
    assert!(on.plans[2].cascades().len() > 1);
    let of_casters = |flight: &Flight| flight.counts[2].triangles - flight.plans[2].triangles();
    assert!(of_casters(&on) * 3 < of_casters(&off) * 2, "{} of {}", of_casters(&on), of_casters(&off));
}

#[test]
fn the_hosts_own_depth_hides_instances_in_any_format_and_order() {
    let (mut scene, wall) = yard();
    scene.remove_instance(wall).unwrap();
    let camera = walking(0, [SIDE; 2]);
    let clip = camera.projection * camera.view * Vec3::new(-2.0, 0.0, -3.0).extend(1.0);
    let cases = [(vk::Format::D32_SFLOAT, DepthOrder::Reversed), (vk::Format::D16_UNORM, DepthOrder::Ordinary)];
    for (format, order) in cases {
        with_device([COLOR, format], true, |engine| {
            engine.target.depth_order = order;
            let depth = if order == DepthOrder::Reversed { clip.z / clip.w } else { 1.0 - clip.z / clip.w };
            // The picture is the lower right part of the images.
            (engine.target.origin_px, engine.target.size_px) = ([9, 30], [SIDE - 9, SIDE - 30]);
            let camera = walking(0, engine.target.size_px);
            let [on, off] = [true, false].map(|occlusion| {
                let plan = view(&scene, |it| it.occlusion = occlusion).plan(&scene, &camera).unwrap();
                (engine.shoot(&plan, &Look::default(), Some(([1.0; 4], depth))), engine.renderer.stats().counts)
            });
            on.0.assert_equals(&off.0);
            assert!(
                on.1.instances_drawn > 20 && on.1.instances_drawn * 2 < off.1.instances_drawn,
                "{format:?} {:?} {:?}",
                on.1,
                off.1
            );
        });
    }
}

#[test]
fn the_hosts_own_draws_are_culled_and_keep_their_records() {
    let (mut scene, _) = yard();
    let (bending, glass) =
        (scene.add_model(baked(&limb())), with_material(sphere(6), |it| it.alpha = AlphaMode::Blend));
    let (bending, glass) = (place(&mut scene, bending, [2.6, 1.0, -1.0], [1.0; 3]), scene.add_model(baked(&glass)));
    scene.set_playback(bending, Playback::new(0, 0.3)).unwrap();
    place(&mut scene, glass, [2.5, -1.0, 1.0], [0.5; 3]);
    with_device([COLOR, vk::Format::D32_SFLOAT], true, |engine| {
        Host::run(engine, |engine, host| {
            for (transition, show) in [(Transition::Sequential, Show::Lit), (Transition::Dither, Show::Id)] {
                (host.show, host.options.takes_lists) = (show, transition == Transition::Dither);
                let [on, off] = [true, false].map(|occlusion| {
                    let mut view = view(&scene, |it| {
                        (it.occlusion, it.transition, it.instance_records, it.indices) =
                            (occlusion, transition, true, Indices::List);
                    });
                    let shoot = |frame| {
                        let picture = host.shoot(engine, &view.plan(&scene, &walking(frame, [SIDE; 2])).unwrap());
                        assert!(host.passes.contains(&PassKind::Occluders));
                        (picture, engine.renderer.stats().counts.instances_drawn)
                    };
                    Vec::from_iter((0..6).map(shoot))
                });
                on.iter().zip(&off).for_each(|(on, off)| on.0.assert_equals(&off.0));
                assert!(on.iter().zip(&off).all(|(on, off)| on.1 * 2 < off.1));
            }
            let plan = view(&scene, |_| {}).plan(&scene, &walking(0, [SIDE; 2])).unwrap();
            let [still, swaying] = [0.0, 5.0].map(|displacement| {
                host.options.displacement = displacement;
                host.shoot(engine, &plan);
                engine.renderer.stats().counts.instances_drawn
            });
            assert!(swaying > still + 20, "{swaying} against {still}");
        });
    });
}

#[test]
fn it_pauses_while_nothing_is_hidden_and_comes_back_with_no_allocation() {
    let (mut scene, wall) = yard();
    let camera = Camera::perspective(Vec3::new(-4.0, 60.0, -5.0), Vec3::new(-4.0, 0.0, -5.1), 30.0, 0.1, [SIDE; 2]);
    let mut view = view(&scene, |it| it.transition = Transition::Pop);
    with_offscreen(|offscreen| {
        let mut draw = |scene: &Scene| {
            let counts = offscreen.render(&view.plan(scene, &camera).unwrap(), &Look::default()).unwrap();
            let stats = offscreen.stats();
            (stats.passes.iter().any(|pass| pass.name == "cull"), counts.instances_drawn, stats.memory.allocations)
        };
        let open = Vec::from_iter((0..70).map(|_| draw(&scene)));
        assert!((1..=7).contains(&open.iter().filter(|frame| frame.0).count()), "{open:?}");
        assert!(open[50..].iter().any(|frame| frame.0) && open[69].2 == open[5].2, "{open:?}");

        let roof = DQuat::from_rotation_x(-std::f64::consts::FRAC_PI_2);
        scene
            .set_transform(wall, DAffine3::from_scale_rotation_translation(DVec3::splat(50.0), roof, DVec3::Y * 20.0))
            .unwrap();
        let covered = Vec::from_iter((0..70).map(|_| draw(&scene)));
        assert!(covered[60..].iter().all(|frame| frame.1 == 1), "{covered:?}");
    });
}

#[test]
fn it_gives_way_to_a_memory_budget() {
    let (scene, _) = yard();
    let plan = view(&scene, |_| {}).plan(&scene, &walking(0, [SIDE; 2])).unwrap();
    with_offscreen(|offscreen| {
        offscreen.budget().set_bytes(Some(offscreen.stats().memory.reserved_bytes + (2 << 20)));
        assert_eq!(offscreen.render(&plan, &Look::default()).unwrap().instances_drawn, plan.stats.instances_visible);
        let memory = offscreen.stats().memory;
        assert!(memory.categories.iter().all(|it| it.category != MemoryCategory::Occlusion || it.reserved_bytes == 0));
    });
}

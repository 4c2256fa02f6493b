//! A view's frame as plain data.

use std::ptr::{null, null_mut};
use std::slice::from_raw_parts;

use lodvk_c::*;
use lodvk_core::Camera;
use lodvk_core::glam::{Mat4, Vec3};

use crate::calling::new;
use crate::limb::limb;

/// An empty scene, and a view of it that keeps records.
pub fn scene_and_view() -> (lodvk_scene, lodvk_view) {
    let (mut scene, mut view) = (null_mut(), null_mut());
    expect!(lodvk_scene_create(&mut scene));
    expect!(lodvk_view_create(scene, &mut view));
    expect!(lodvk_view_set_settings(view, &lodvk_settings { instance_records: 1, ..new() }));
    (scene, view)
}

/// The plan of a frame that looks at the origin.
pub fn plan_from(view: lodvk_view, eye: Vec3) -> lodvk_plan {
    let camera = Camera::perspective(eye, Vec3::ZERO, 57.0, 0.1, [400; 2]);
    let [view_matrix, projection] = [camera.view, camera.projection].map(|it| it.to_cols_array());
    let mut plan = new();
    expect!(lodvk_view_begin_frame(
        view,
        &lodvk_camera { view: view_matrix, projection, width: 400, height: 400, ..new() }
    ));
    expect!(lodvk_view_get_plan(view, &mut plan));
    plan
}

fn copied<T>(first: *const T, count: u32) -> Vec<T> {
    // SAFETY: these are arrays of plain data in a plan that still lasts, with the counts that it gives.
    unsafe { from_raw_parts(first, count as usize).iter().map(|it| std::ptr::read(it)).collect() }
}

fn add_limb(scene: lodvk_scene) -> (lodvk_model_id, lodvk_instance_id) {
    let file = lodvk_core::bake(&limb(), &Default::default()).unwrap().to_bytes();
    let (mut model, mut id, mut instance) = (null_mut(), 0, 0);
    expect!(lodvk_model_load(file.as_ptr().cast(), file.len(), &mut model));
    expect!(lodvk_scene_add_model(scene, model, &mut id));
    expect!(lodvk_scene_add_instance(scene, id, Mat4::IDENTITY.as_ref().as_ptr(), &mut instance));
    (id, instance)
}

pub fn triangles_of(batch: *const lodvk_batch) -> u32 {
    let (mut cut, mut info) = (null_mut(), new());
    expect!(lodvk_batch_get_cut(batch, &mut cut));
    expect!(lodvk_cut_get_info(cut, &mut info));
    expect!(lodvk_cut_destroy(cut));
    info.triangle_count
}

#[test]
fn a_plan_names_its_instances_and_has_their_last_transforms_and_poses() {
    let (scene, view) = scene_and_view();
    let (model, instance) = add_limb(scene);
    expect!(lodvk_view_get_plan(view, &mut new()), LODVK_ERROR_INVALID_ARGUMENT, "frame");
    expect!(lodvk_scene_set_user_data(scene, &instance, [5, 6, 7, 8].as_ptr(), 1));
    let along_x = |x| Mat4::from_translation(Vec3::X * x).to_cols_array();
    let [_, plan] = [0.25, 0.5].map(|x| {
        let joints = [along_x(0.0), along_x(-x)];
        let pose = lodvk_pose { joint_count: 2, joints: joints.as_ptr().cast(), ..new() };
        expect!(lodvk_scene_set_poses(scene, &instance, &pose, 1));
        expect!(lodvk_scene_set_transforms(scene, &instance, along_x(x).as_ptr(), 1));
        plan_from(view, Vec3::Z * 9.0)
    });

    let (record, batch) = (&copied(plan.records, 1)[0], &copied(copied(plan.batches, 1)[0], 1)[0]);
    assert_eq!((record.id, record.user_data, batch.model_id), (instance, [5, 6, 7, 8], model));
    assert_eq!((record.previous_transform[3], copied(plan.transforms, 12)[3]), (0.25, 0.5));
    let poses = copied(plan.poses.cast::<[f32; 4]>(), plan.pose_vector_count);
    let starts = [record.previous_pose_start, copied(plan.pose_starts, 1)[0]];
    assert_eq!(starts.map(|start| poses[start as usize + 3][3]), [-0.25, -0.5]);

    let too_few = lodvk_pose { joint_count: 1, joints: Mat4::IDENTITY.as_ref().as_ptr(), ..new() };
    expect!(lodvk_scene_set_poses(scene, &instance, &too_few, 1), LODVK_ERROR_INVALID_ARGUMENT, "joint");
}

#[test]
fn a_plan_has_the_transforms_of_a_crowd_that_a_renderer_keeps() {
    let ((scene, view), mut model, mut id) = (scene_and_view(), null_mut(), 0);
    expect!(lodvk_view_set_settings(view, &new()));
    let triangle = lodvk_core::Mesh::new(vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], vec![[0, 1, 2]]);
    let file = lodvk_core::bake(&triangle, &Default::default()).unwrap().to_bytes();
    expect!(lodvk_model_load(file.as_ptr().cast(), file.len(), &mut model));
    expect!(lodvk_scene_add_model(scene, model, &mut id));
    let places = Vec::from_iter((0..2000).map(|at| at as f32 / 100.0));
    for &x in &places {
        expect!(lodvk_scene_add_instance(scene, id, Mat4::from_translation(Vec3::X * x).as_ref().as_ptr(), &mut 0));
    }
    let plan = plan_from(view, Vec3::Z * 90.0);
    let mut found = Vec::from_iter(copied(plan.transforms, 12 * plan.instance_count).into_iter().skip(3).step_by(12));
    found.sort_by(f32::total_cmp);
    assert_eq!(found, places);
}

#[test]
fn a_plan_has_both_levels_of_a_transition_and_their_cuts() {
    let (scene, view) = scene_and_view();
    add_limb(scene);
    let far = plan_from(view, Vec3::Z * 40.0);
    assert_eq!([far.batch_count, far.instance_count, far.fade_count], [1, 1, 0]);
    let coarse = triangles_of(copied(far.batches, 1)[0]);

    let nearer = [(); 3].map(|()| plan_from(view, Vec3::Z * 15.0)).into_iter().next_back().unwrap();
    assert_eq!([nearer.batch_count, nearer.instance_count, nearer.fade_count], [2, 2, 2]);
    for batch in copied(nearer.batches, 2) {
        let fade = &copied(nearer.fades, 2)[copied(batch, 1)[0].first_instance as usize];
        assert!(fade.phase > 0.0 && fade.phase < 1.0);
        assert_eq!(triangles_of(batch).cmp(&coarse), fade.is_incoming.cmp(&0));
    }
    expect!(lodvk_batch_get_cut(null(), &mut null_mut()), LODVK_ERROR_INVALID_ARGUMENT, "null");
}

#[test]
fn a_plans_chunks_lie_on_the_height_map_and_cover_it_once() {
    const SIDE: u32 = 50;
    let ((scene, view), mut terrain) = (scene_and_view(), null_mut());
    let height = |x: f32, z: f32| (0.4 * x).sin() + 0.05 * z;
    let heights = Vec::from_iter((0..SIDE * SIDE).map(|at| height((at % SIDE) as f32, (at / SIDE) as f32)));
    let map = lodvk_height_map { width: SIDE, height: SIDE, spacing: [1.0; 2], heights: heights.as_ptr(), ..new() };
    expect!(lodvk_terrain_create(&map, &mut terrain));
    let (origin, mut distance, mut ground) = ([3.3, 50.0, -7.1], 0.0, 0.0);
    expect!(lodvk_terrain_get_height(terrain, origin[0], origin[2], &mut ground));
    expect!(lodvk_terrain_intersect_ray(terrain, origin.as_ptr(), [0.0, -2.0, 0.0].as_ptr(), &mut distance));
    assert!((50.0 - distance - ground).abs() < 1e-4, "{distance}");
    expect!(lodvk_terrain_intersect_ray(terrain, origin.as_ptr(), [0.0, 1.0, 0.0].as_ptr(), &mut distance));
    assert_eq!(distance, f32::INFINITY);
    expect!(
        lodvk_terrain_intersect_ray(terrain, origin.as_ptr(), [0.0; 3].as_ptr(), &mut distance),
        LODVK_ERROR_INVALID_ARGUMENT,
        "direction"
    );
    expect!(lodvk_scene_set_terrain(scene, terrain));
    let (plan, half, mut area) = (plan_from(view, Vec3::new(0.0, 90.0, 30.0)), (SIDE - 1) as f32 / 2.0, 0.0);
    assert!(plan.chunk_count > 1);
    for chunk in copied(plan.chunks, plan.chunk_count) {
        let mut vertices = [Vec3::ZERO; LODVK_CHUNK_SIDE * LODVK_CHUNK_SIDE];
        expect!(lodvk_terrain_get_chunk(terrain, &chunk, vertices.as_mut_ptr().cast()));
        assert!(vertices.iter().all(|at| at.y == height(at.x + half, at.z + half)));
        let extent = vertices[vertices.len() - 1] - vertices[0];
        area += extent.x * extent.z;
    }
    assert_eq!(area, 4.0 * half * half);

    // From so far away, a view on its own would have one chunk.
    let mut follower = null_mut();
    expect!(lodvk_view_create(scene, &mut follower));
    expect!(lodvk_view_follow(follower, view));
    assert_eq!(plan_from(follower, Vec3::new(0.0, 9e3, 3e3)).chunk_count, plan.chunk_count);
}

#[test]
fn a_terrain_has_layers_and_a_scene_edits_it() {
    let ((scene, view), mut terrain, heights) = (scene_and_view(), null_mut(), [0.0; 9]);
    let texture = lodvk_texture { width: 1, height: 1, texels: [255_u8; 4].as_ptr(), ..new() };
    let mut layers = [lodvk_terrain_layer { texture: &texture, ..new() }, new()];
    let mut create = |layers: &[lodvk_terrain_layer]| {
        let surface = lodvk_terrain_surface {
            layer_count: layers.len() as u32,
            layers: layers.as_ptr(),
            weights: &texture,
            ..new()
        };
        // SAFETY: all that the map points to is alive.
        unsafe {
            lodvk_terrain_create(
                &lodvk_height_map { width: 3, height: 3, heights: heights.as_ptr(), surface: &surface, ..new() },
                &mut terrain,
            )
        }
    };
    assert_eq!(create(&layers), lodvk_result::LODVK_ERROR_INVALID_DATA);
    layers[1].texture = &texture;
    assert_eq!([create(&[]), create(&layers)], [lodvk_result::LODVK_OK; 2]);

    expect!(lodvk_scene_set_terrain(scene, terrain));
    expect!(lodvk_scene_set_terrain_weights(scene, 0, 0, 1, 1, [1_u8; 4].as_ptr()));
    expect!(lodvk_scene_set_terrain_heights(scene, 1, 1, 1, 1, &7.0));
    expect!(lodvk_scene_set_terrain_heights(scene, 3, 1, 1, 1, &1.0), LODVK_ERROR_INVALID_ARGUMENT, "outside the map");
    expect!(lodvk_scene_set_terrain_heights(scene, 1, 1, 1, 1, &f32::NAN), LODVK_ERROR_INVALID_ARGUMENT, "finite");
    let (mut edited, mut found) = (null_mut(), [1.0; 2]);
    expect!(lodvk_scene_get_terrain(scene, &mut edited));
    expect!(lodvk_terrain_get_height(terrain, 0.0, 0.0, &mut found[0]));
    expect!(lodvk_terrain_get_height(edited, 0.0, 0.0, &mut found[1]));
    expect!(lodvk_terrain_destroy(edited));
    assert_eq!((found, plan_from(view, Vec3::splat(20.0)).chunk_count), ([0.0, 7.0], 1));
}

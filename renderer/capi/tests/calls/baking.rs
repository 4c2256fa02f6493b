//! Bakes from C arrays with the host's own data, and cuts without a device.

use std::mem::offset_of;
use std::ptr::{null, null_mut};
use std::slice::from_raw_parts;

use lodvk_c::*;
use lodvk_core::glam::{Affine3A, Mat4};
use lodvk_core::{Attribute, BakeOptions, Binding, Joint, Mesh, Model};

use crate::calling::{arrays_of, new};
use crate::limb;

fn triangle() -> Mesh {
    Mesh::new(vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]], vec![[0, 1, 2]])
}

fn saved(model: lodvk_model) -> Model {
    let mut size = 0;
    expect!(lodvk_model_save(model, null_mut(), 0, &mut size));
    let mut file = vec![0_u8; size];
    expect!(lodvk_model_save(model, file.as_mut_ptr().cast(), size, &mut size));
    Model::from_bytes(&file).unwrap()
}

#[test]
fn locks_reach_the_bake() {
    let (mesh, mut options, mut model) = (limb::limb(), BakeOptions::default(), null_mut());
    let mesh = Mesh::new(mesh.positions, mesh.triangles);
    (options.lock_border, options.locked_vertices) = (true, vec![700, 710]);
    let locked_vertices = options.locked_vertices.as_ptr();
    let given = lodvk_bake_options { lock_border: 1, locked_vertex_count: 2, locked_vertices, ..new() };
    expect!(lodvk_model_bake(&arrays_of(&mesh), &given, &mut model));
    assert!(saved(model) == lodvk_core::bake(&mesh, &options).unwrap());
}

#[test]
fn arrays_give_the_model_that_rust_gives_and_its_vertices_come_back() {
    let (mut mesh, mut options) = (limb::limb(), BakeOptions::default());
    let rig = mesh.rig.as_mut().unwrap();
    (rig.bones, rig.clips) = Default::default();
    rig.joints.fill(Joint { bone: None, inverse_bind: Affine3A::IDENTITY });
    mesh.attributes = vec![Attribute::new("tangent", 3, mesh.normals.concat(), 0.01)];
    let (mut offsets, mut first) = ([(); 2].map(|()| vec![[0.0_f32; 3]; mesh.positions.len()]), 0);
    for (vertex, binding) in mesh.bindings.iter_mut().enumerate() {
        binding.first_offset = first;
        if binding.offset_count > 0 {
            let offset = mesh.morph_offsets[first as usize];
            (offsets[0][vertex], offsets[1][vertex], first) = (offset.position, offset.normal, first + 1);
        }
    }
    options.example_poses = vec![vec![Affine3A::IDENTITY, Affine3A::from_rotation_x(1.0)]];

    let joints = Vec::from_iter(mesh.bindings.iter().map(|it| [it.joints[0], it.joints[1], 999, 0]));
    let weights = Vec::from_iter(mesh.bindings.iter().map(|it| it.weights.map(f32::from)));
    // Two joints of nearly equal weights may change places.
    for (binding, (&joints, &weights)) in mesh.bindings.iter_mut().zip(joints.iter().zip(&weights)) {
        let Binding { joints, weights, .. } = Binding::new(joints.into_iter().zip(weights));
        (binding.joints, binding.weights) = (joints, weights);
    }
    let [position_offsets, normal_offsets] = offsets.each_ref().map(|offsets| offsets.as_ptr().cast());
    let target = lodvk_morph_target { position_offsets, normal_offsets, ..new() };
    let (name, values) = (c"tangent".as_ptr(), mesh.attributes[0].values.as_ptr());
    let attribute = lodvk_attribute { components: 3, name, values, weight: 0.01, ..new() };
    let arrays = lodvk_mesh {
        normals: mesh.normals.as_ptr().cast(),
        attributes: &attribute,
        attribute_count: 1,
        joints: joints.as_ptr().cast(),
        joint_weights: weights.as_ptr().cast(),
        joint_count: 2,
        morph_targets: &target,
        morph_target_count: 1,
        ..arrays_of(&mesh)
    };
    let pose = Vec::from_iter(options.example_poses[0].iter().flat_map(|&it| Mat4::from(it).to_cols_array()));
    let given = lodvk_bake_options { example_pose_count: 1, example_poses: pose.as_ptr(), ..new() };
    let (mut model, expected) = (null_mut(), lodvk_core::bake(&mesh, &options).unwrap());
    expect!(lodvk_model_bake(&arrays, &given, &mut model));
    assert!(saved(model) == expected);

    let (mut info, mut about, mut vertices) = (new(), new(), new());
    expect!(lodvk_model_get_info(model, &mut info));
    assert_eq!([info.joint_count, info.morph_target_count, info.attribute_count], [2, 1, 1]);
    expect!(lodvk_model_get_attribute(model, 1, &mut about), LODVK_ERROR_INVALID_ARGUMENT, "no attribute 1");
    expect!(lodvk_model_get_attribute(model, 0, &mut about));
    assert_eq!((about.components, about.weight, &about.name.map(|it| it as u8)[..8]), (3, 0.01, &b"tangent\0"[..]));
    expect!(lodvk_model_get_vertices(model, &mut vertices));
    assert!(vertices.uvs.is_null() && vertices.source_vertices.is_null() && vertices.attributes[1].is_null());
    assert_eq!((vertices.attribute_count, &vertices.attribute_components[..2]), (1, &[3, 0][..]));
    let count = vertices.vertex_count as usize;
    // SAFETY: the model is alive, and its arrays are as long as the struct says.
    let (own, bindings, offsets, tangents) = unsafe {
        (
            from_raw_parts(vertices.vertices, count),
            from_raw_parts(vertices.bindings, count),
            from_raw_parts(vertices.morph_offsets, vertices.morph_offset_count as usize),
            from_raw_parts(vertices.attributes[0], 3 * count),
        )
    };
    assert!(
        own.iter().map(|it| (it.position, it.normal)).eq(expected.vertices().iter().map(|it| (it.position, it.normal)))
    );
    let of_rust = expected.bindings().iter().map(|it| (it.joints, it.weights, it.first_offset, it.offset_count));
    assert!(bindings.iter().map(|it| (it.joints, it.weights, it.first_offset, it.offset_count)).eq(of_rust));
    let of_rust = expected.morph_offsets().iter().map(|it| (it.position, it.target, it.normal));
    assert!(offsets.iter().map(|it| (it.position, it.target, it.normal)).eq(of_rust));
    assert_eq!(tangents, expected.attributes()[0].values);
}

#[test]
fn morph_targets_alone_give_one_joint() {
    let (mesh, mut model, mut info) = (triangle(), null_mut(), new());
    let offsets = [0.0, 0.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0];
    let target = lodvk_morph_target { position_offsets: offsets.as_ptr(), ..new() };
    let arrays = lodvk_mesh { morph_targets: &target, morph_target_count: 1, ..arrays_of(&mesh) };
    expect!(lodvk_model_bake(&arrays, null(), &mut model));
    expect!(lodvk_model_get_info(model, &mut info));
    assert_eq!((info.joint_count, info.morph_target_count, saved(model).morph_offsets().len()), (1, 1, 1));
    // The released struct ended in padding after `clip_count`.
    assert_eq!(offset_of!(lodvk_model_info, joint_count), 80);
}

#[test]
fn unsound_arrays_are_refused_by_name() {
    let (mesh, mut model, zeros, nans) = (triangle(), null_mut(), [0.0; 32], [f32::NAN; 16]);
    for (components, values, word) in [
        (0, zeros.as_ptr(), "\"wind\" has 0 components"),
        (u32::MAX, zeros.as_ptr(), "\"wind\" has 4294967295 components"),
        (2, null(), "\"wind\" has 0 values"),
        (2, nans.as_ptr(), "\"wind\" is NaN"),
    ] {
        let attribute = lodvk_attribute { components, name: c"wind".as_ptr(), values, ..new() };
        let arrays = lodvk_mesh { attributes: &attribute, attribute_count: 1, ..arrays_of(&mesh) };
        expect!(lodvk_model_bake(&arrays, null(), &mut model), LODVK_ERROR_INVALID_DATA, word);
    }
    let (joints, ones) = ([1_u16; 12], [1.0; 12]);
    let skin = |joint_count, joint_weights| lodvk_mesh {
        joint_count,
        joints: joints.as_ptr(),
        joint_weights,
        ..arrays_of(&mesh)
    };
    let nameless = lodvk_attribute { components: 1, ..new() };
    let (empty, wild) = (new(), lodvk_morph_target { position_offsets: nans.as_ptr(), ..new() });
    let morph = |morph_targets| lodvk_mesh { morph_targets, morph_target_count: 1, ..arrays_of(&mesh) };
    for (arrays, word) in [
        (skin(1, ones.as_ptr()), "vertex 0 follows joint 1"),
        (skin(2, nans.as_ptr()), "weight of vertex 0"),
        (skin(u32::MAX, ones.as_ptr()), "the limit is 65536"),
        (morph(&raw const wild), "morph target 0"),
        (lodvk_mesh { attributes: &nameless, attribute_count: 1, ..arrays_of(&mesh) }, "no name"),
    ] {
        expect!(lodvk_model_bake(&arrays, null(), &mut model), LODVK_ERROR_INVALID_DATA, word);
    }
    let posed = lodvk_bake_options { example_pose_count: 1, example_poses: zeros.as_ptr(), ..new() };
    for (arrays, word) in [
        (skin(0, ones.as_ptr()), "`joint_count` is 0"),
        (skin(2, null()), "`joint_weights` is null"),
        (morph(&raw const empty), "`morph_targets[0].position_offsets` is null"),
        (skin(2, ones.as_ptr()), "example pose 0: the last row of joint 0"),
        (arrays_of(&mesh), "no joints"),
    ] {
        expect!(lodvk_model_bake(&arrays, &posed, &mut model), LODVK_ERROR_INVALID_ARGUMENT, word);
    }
}

#[test]
fn a_cut_gives_each_materials_triangles_in_either_numbering() {
    let (mesh, materials) = (limb::limb(), [new::<lodvk_material>(), new()]);
    let is_upper = |corners: &[u32]| corners.iter().any(|&at| mesh.positions[at as usize][1] > 0.0);
    let halves = Vec::from_iter(mesh.triangles.iter().map(|corners| u32::from(is_upper(corners))));
    let (materials, triangle_materials) = (materials.as_ptr(), halves.as_ptr());
    let arrays = lodvk_mesh { material_count: 2, materials, triangle_materials, ..arrays_of(&mesh) };
    let (mut model, mut cut, mut info, mut vertices) = (null_mut(), null_mut(), new(), new());
    expect!(lodvk_model_bake(&arrays, &lodvk_bake_options { keep_vertices: 1, ..new() }, &mut model));
    expect!(lodvk_model_get_vertices(model, &mut vertices));
    expect!(lodvk_cut_create(model, &mut cut));
    expect!(lodvk_model_destroy(model));

    expect!(lodvk_cut_set_error(cut, f32::NAN), LODVK_ERROR_INVALID_ARGUMENT, "`error`");
    expect!(lodvk_cut_set_error(cut, 0.0));
    expect!(lodvk_cut_get_info(cut, &mut info));
    assert_eq!((info.error, info.triangle_count), (0.0, arrays.triangle_count));
    expect!(lodvk_cut_set_triangles(cut, 200));
    expect!(lodvk_cut_get_info(cut, &mut info));
    assert!(info.error > 0.0 && (180..=200).contains(&info.triangle_count) && info.part_count == 2);

    let count = 3 * info.triangle_count as usize;
    let [mut own, mut of_source] = [(); 2].map(|()| vec![0; count]);
    expect!(lodvk_cut_get_indices(cut, 0, own.as_mut_ptr(), count - 1), LODVK_ERROR_INVALID_ARGUMENT, "room");
    expect!(lodvk_cut_get_indices(cut, 0, null_mut(), count), LODVK_ERROR_INVALID_ARGUMENT, "null");
    expect!(lodvk_cut_get_indices(cut, 2, own.as_mut_ptr(), count), LODVK_ERROR_INVALID_ARGUMENT, "numbering");
    expect!(lodvk_cut_get_indices(cut, LODVK_NUMBERING_MODEL, own.as_mut_ptr(), count));
    expect!(lodvk_cut_get_indices(cut, LODVK_NUMBERING_SOURCE, of_source.as_mut_ptr(), count));
    // SAFETY: the cut keeps the model alive, and its array is as long as the struct says.
    let vertices = unsafe { from_raw_parts(vertices.vertices, vertices.vertex_count as usize) };
    assert!(own.iter().zip(&of_source).all(|(&a, &b)| vertices[a as usize].position == mesh.positions[b as usize]));
    let (mut part, mut end) = (new(), 0);
    for index in 0..2 {
        expect!(lodvk_cut_get_part(cut, index, &mut part));
        assert_eq!((part.material, part.first_index), (index, end));
        let indices = &of_source[end as usize..][..part.index_count as usize];
        assert!(indices.chunks(3).all(|corners| u32::from(is_upper(corners)) == index));
        end += part.index_count;
    }
    assert_eq!(end as usize, count);
    expect!(lodvk_cut_get_part(cut, 2, &mut part), LODVK_ERROR_INVALID_ARGUMENT, "no part 2");
    expect!(lodvk_cut_destroy(cut));
    expect!(lodvk_cut_set_triangles(cut, 1), LODVK_ERROR_STALE_HANDLE, "cut");

    expect!(lodvk_model_bake(&arrays_of(&triangle()), null(), &mut model));
    expect!(lodvk_cut_create(model, &mut cut));
    let numbering = LODVK_NUMBERING_SOURCE;
    expect!(lodvk_cut_get_indices(cut, numbering, own.as_mut_ptr(), 3), LODVK_ERROR_INVALID_ARGUMENT, "keep_vertices");
}

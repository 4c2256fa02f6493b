//! Animation and an artist's levels, in and out of files.

use lodvk_core::glam::Vec3;
use lodvk_core::{BakeOptions, Cut, Mesh, Playback, bake, formats};
use serde_json::json;

use super::fixtures::*;
use super::gltf::Gltf;
use super::limb::limb;

fn counts(mesh: &Mesh) -> Vec<usize> {
    [mesh.triangles.len()].into_iter().chain(mesh.coarser.iter().map(|level| level.triangles.len())).collect()
}

#[test]
fn a_node_moves_what_is_below_it_even_from_a_scale_of_zero_and_nothing_else() {
    let mut gltf = Gltf::triangle();
    gltf.0["scenes"][0]["nodes"] = json!([0, 2]);
    gltf.0["nodes"] = json!([
        { "scale": [0, 0, 0], "translation": [5, 0, 0], "children": [1] },
        { "mesh": 0, "translation": [0, 0, 1] },
        { "mesh": 0, "scale": [3, 3, 3] },
    ]);
    gltf.animate(0, "scale", "VEC3", &[0.0, 0.0, 0.0, 4.0, 4.0, 4.0]);
    let mesh = gltf.read();
    let [moved, still] = [[[5.0, 0.0, 2.0], [7.0, 0.0, 2.0], [5.0, 2.0, 2.0]], TRIANGLE.map(|it| it.map(|x| 3.0 * x))];
    assert_close(&mesh.posed(Playback::new(0, 3.0)).positions, &[moved, still].concat());
}

#[test]
fn a_skin_and_a_morph_target_follow_their_clips() {
    let mut gltf = Gltf::with_everything();
    gltf.animate(2, "translation", "VEC3", &[0.0, 0.0, 3.0, 4.0, 0.0, 3.0]);
    gltf.animate(0, "weights", "SCALAR", &[0.0, 2.0]);
    let at = |clip| gltf.read().posed(Playback::new(clip, 1.0)).positions;
    assert_close(&at(0), &[[0.0, 0.0, 2.0], [2.0, 0.0, 3.0], [2.0, 1.0, 8.0]]);
    assert_close(&at(1), &[[0.0, 0.0, 2.0], [1.0, 0.0, 3.0], [0.0, 1.0, 12.0]]);
}

#[test]
fn levels_come_from_the_extension_or_from_names() {
    let mut gltf = Gltf::triangle();
    gltf.0["scenes"][0]["nodes"] = json!([0, 3]);
    gltf.0["nodes"] = json!([
        { "mesh": 0, "children": [1], "translation": [0, 0, 7], "extensions": { "MSFT_lod": { "ids": [2] } } },
        { "mesh": 0 }, { "mesh": 0 }, { "mesh": 0 },
    ]);
    let mesh = gltf.read();
    assert_eq!(counts(&mesh), [3, 2]);
    assert_eq!(mesh.positions[mesh.coarser[0].triangles[0][0] as usize], [0.0, 0.0, 7.0]);

    let names = ["Tree_lod10", "Tree_LOD2", "Tree_LOD2", "Tree_LOD0", "Tree_LOD0", "Tree_LOD0", "Rock_LOD1", "Sign"];
    gltf.0["nodes"] = names.iter().map(|name| json!({ "mesh": 0, "name": name })).collect();
    gltf.0["scenes"][0]["nodes"] = (0..names.len()).collect();
    assert_eq!(counts(&gltf.read()), [5, 4, 3]);
    let objects = names.map(|name| format!("o {name}\ng bark\nf 1 2 3\n")).concat();
    assert_eq!(counts(&read("a.obj", format!("v 0 0 0\nv 1 0 0\nv 0 1 0\n{objects}"))), [5, 4, 3]);
}

#[test]
fn exported_levels_come_back_with_their_skin_and_their_morphs() {
    let mut cut = Cut::new(bake(&limb(), &BakeOptions::default()).unwrap().into());
    cut.set_error(0.0);
    let (mesh, folder) = (cut.to_mesh_with_levels(4), Folder::new());
    assert!(counts(&mesh).into_iter().zip([2880, 1440, 720, 360]).all(|(it, most)| it <= most && it * 10 >= most * 9));
    formats::write(&mesh, &folder.path("a.glb")).unwrap();
    let back = formats::read(&folder.path("a.glb")).unwrap();
    assert_eq!(counts(&back), counts(&mesh));
    for playback in [Playback::new(0, 0.3), Playback::new(1, 0.3)] {
        let [before, after] = [&mesh, &back].map(|mesh| {
            let mesh = mesh.clone().posed(playback);
            let corners = mesh.triangles.iter().chain(&mesh.coarser[2].triangles).flatten();
            Vec::from_iter(corners.flat_map(|&at| [mesh.positions[at as usize], mesh.normals[at as usize]]))
        });
        assert!(before.iter().zip(after).all(|(&a, b)| Vec3::from(a).distance(b.into()) < 1e-4));
    }
}

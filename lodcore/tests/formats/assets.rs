//! Files from real tools, in the folder that `LODVK_ASSETS` names.

use std::path::PathBuf;

use lodvk_core::{AlphaMode, Mesh, Playback, formats};

use super::fixtures::*;

pub fn path(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("LODVK_ASSETS").expect("LODVK_ASSETS is not set")).join(name)
}

fn asset(name: &str) -> Mesh {
    formats::read(&path(name)).unwrap()
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn scans_have_their_published_counts() {
    for (name, triangles, vertices) in [
        ("scans/armadillo.ply", 345_944, 172_974),
        ("scans/happy_buddha.ply", 1_087_716, 543_652),
        ("scans/bunny.ply", 69_451, 35_947),
        ("scans/fandisk.obj", 12_946, 6475),
    ] {
        let mesh = asset(name);
        assert_eq!((mesh.triangles.len(), mesh.positions.len(), mesh.origin), (triangles, vertices, [0.0; 3]));
    }
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn samples_have_their_triangles_and_textures() {
    for (name, triangles, textures) in [
        ("foliage/beech/scene.gltf", 21_048, 1),
        ("foliage/bush/bush.obj", 40_292, 2),
        ("formats/angle_block_binary_solid.STL", 704, 0),
        ("formats/fuze/fuze.obj", 1000, 1),
        ("formats/fuze/fuze_ascii.ply", 1000, 1),
        ("formats/multibody_ascii.stl", 32, 0),
        ("formats/pirate_blender.obj", 5010, 0),
        ("formats/platonic_shelf.ply", 80, 0),
        ("formats/suzanne_blender_ascii.ply", 968, 0),
        ("formats/suzanne_quads.obj", 968, 0),
        ("formats/teapot_blender_binary.stl", 894, 0),
        ("gltf/AlphaBlendModeTest/AlphaBlendModeTest.glb", 61, 4),
        ("gltf/AnimatedMorphCube/AnimatedMorphCube.glb", 12, 0),
        ("gltf/Box With Spaces/glTF/Box With Spaces.gltf", 12, 3),
        ("gltf/CesiumMan/CesiumMan.glb", 4672, 1),
        ("gltf/CesiumMilkTruck/CesiumMilkTruck.glb", 3624, 1),
        ("gltf/CesiumMilkTruck/glTF-Draco/CesiumMilkTruck.gltf", 3624, 1),
        ("gltf/meshopt/pirate.glb", 5010, 0),
        ("gltf/Duck/Duck.glb", 4212, 1),
        ("gltf/Fox/Fox.glb", 576, 1),
        ("gltf/MSFT_lod_Torus/Torus.gltf", 4096, 0),
        ("gltf/NegativeScaleTest/NegativeScaleTest.glb", 7724, 2),
        ("gltf/OrientationTest/OrientationTest.glb", 524, 0),
        ("gltf/SimpleInstancing/SimpleInstancing.glb", 12, 0),
        ("gltf/SimpleSparseAccessor/glTF/SimpleSparseAccessor.gltf", 12, 0),
        ("gltf/Unicode❤♻Test/glTF/Unicode❤♻Test.gltf", 2, 1),
        ("gltf/VertexColorTest/VertexColorTest.glb", 36, 2),
        ("gltf/WaterBottle/glTF/WaterBottle.gltf", 4510, 4),
    ] {
        let mesh = asset(name);
        assert_eq!((mesh.counts()[0], mesh.textures.len()), (triangles, textures), "{name}");
    }
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn encodings_of_one_model_agree() {
    let shelf = asset("formats/platonic_shelf.ply");
    assert_eq!(asset("formats/platonic_shelf_big_endian.ply"), shelf);
    assert_close(&asset("formats/platonic_shelf_ascii.ply").positions, &shelf.positions);

    let duck = asset("gltf/Duck/Duck.glb");
    assert!(asset("gltf/Duck/glTF-Embedded/Duck.gltf") == duck);
    let quantised = asset("gltf/Duck/glTF-Quantized/Duck.gltf");
    let vertices = |mesh: &Mesh| -> Vec<[f32; 5]> {
        mesh.positions.iter().zip(&mesh.uvs).map(|(&[x, y, z], &[u, v])| [x, y, z, u, v]).collect()
    };
    let exact = vertices(&duck);
    for vertex in vertices(&quantised) {
        assert!(exact.iter().any(|other| other.iter().zip(vertex).all(|(a, b)| (a - b).abs() < 1e-3)));
    }

    let (obj, ply) = (asset("formats/fuze/fuze.obj"), asset("formats/fuze/fuze_ascii.ply"));
    assert_close(&at_corners(&ply, &ply.uvs), &at_corners(&obj, &obj.uvs));
    assert!(ply.colors.is_empty(), "the scanner's grey would darken the texture");
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn leaves_are_masked_and_bark_is_not() {
    let bush = asset("foliage/bush/bush.obj");
    let looks: Vec<_> = bush.materials.iter().map(|it| (it.name.as_str(), it.alpha, it.base_color)).collect();
    assert_eq!(looks, [("trunk", AlphaMode::Opaque, [1.0; 4]), ("leaves", AlphaMode::Mask(0.5), [1.0; 4])]);
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn a_skinned_figure_stands_upright() {
    let [min, max] = asset("gltf/CesiumMan/CesiumMan.glb").bounds();
    assert!(min[1].abs() < 0.01 && (max[1] - 1.5).abs() < 0.02);
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn compressed_figures_walk_as_the_plain_one_does() {
    let walking = |name| asset(name).posed(Playback::new(0, 0.7));
    let plain = walking("gltf/CesiumMan/CesiumMan.glb");
    for mesh in ["gltf/CesiumMan/glTF-Draco/CesiumMan.gltf", "gltf/meshopt/CesiumMan_meshopt.glb"].map(walking) {
        let is_near = |a: &[f32; 3], b: &[f32; 3]| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 0.01);
        assert_eq!(mesh.triangles.len(), 4672);
        assert!(mesh.positions.iter().all(|own| plain.positions.iter().any(|other| is_near(own, other))));
    }
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn the_torus_has_three_levels_beside_one_that_stays() {
    let mesh = asset("gltf/MSFT_lod_Torus/Torus.gltf");
    let firsts = mesh.coarser.iter().map(|level| &mesh.materials[level.triangle_materials[0] as usize].name);
    assert_eq!(Vec::from_iter(firsts), ["Medium_LOD_mat", "Low_LOD_mat"]);
    assert!(mesh.coarser.iter().all(|level| (2049..4096).contains(&level.triangles.len())));
}

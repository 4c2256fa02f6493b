//! Small files from GDAL, gltfpack and other tools, each with a known right reading.

use lodvk_core::{AlphaMode, Asset, Cut, HeightMap, Mesh, Playback, formats};

use super::fixtures::*;

pub fn path(name: &str) -> std::path::PathBuf {
    super::assets::path("cases/files").join(name)
}

fn model(name: &str) -> (Mesh, String) {
    with_warnings(|| formats::read(&path(name)).unwrap())
}

fn map(name: &str) -> (HeightMap, String) {
    with_warnings(|| formats::read_height_map(&path(name), None).unwrap())
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn models_have_their_triangles_and_warnings() {
    for (name, levels, warning) in [
        ("webp_required.gltf", &[2][..], ""),
        ("gltfpack_cz.glb", &[2], ""),
        ("basisu_required.gltf", &[2], ""),
        ("avif_required.glb", &[2], "EXT_texture_avif"),
        ("clearcoat_required.gltf", &[2], "KHR_materials_clearcoat"),
        ("lights_required.gltf", &[2], "KHR_lights_punctual"),
        ("node_invisible.gltf", &[2], ""),
        ("lod_blender_duplicate.gltf", &[4, 2], ""),
        ("lod_bare.gltf", &[2, 1], ""),
        ("obj_nan_normal.obj", &[2], "normals"),
        ("nan_normal.gltf", &[2], "normals"),
        ("obj_two_corner_face.obj", &[2], "corners"),
        ("stl_count0.stl", &[2], "holds 2"),
        ("stl_count_short.stl", &[2], "holds 2"),
    ] {
        let (mesh, warnings) = model(name);
        let found = Vec::from_iter(
            [&mesh.triangles].into_iter().chain(mesh.coarser.iter().map(|it| &it.triangles)).map(Vec::len),
        );
        assert!(
            found == levels && warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
            "{name}: {found:?} {warnings}"
        );
    }
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn models_have_their_looks_and_clips() {
    let (quad, _) = model("quad_ok.gltf");
    for name in ["webp_required.gltf", "gltfpack_cz.glb", "obj_tif.obj"] {
        assert_eq!(model(name).0.textures[0].texels, quad.textures[0].texels, "{name}");
    }
    let (packed, _) = model("gltfpack_cz.glb");
    assert_close(&at_corners(&packed, &packed.positions), &at_corners(&quad, &quad.positions));
    let basis = &model("basisu_required.gltf").0.textures[0];
    assert!([basis.width, basis.height] == [512; 2] && basis.texels.iter().any(|&it| it != basis.texels[0]));

    let gold = &model("specgloss_gold.gltf").0.materials[0];
    assert_close(
        &[gold.base_color, [gold.metallic, gold.roughness, 0.0, 0.0]],
        &[[1.0, 0.77, 0.34, 1.0], [1.0, 0.4, 0.0, 0.0]],
    );
    for (name, index, alpha) in [("glass_transmission.gltf", 1, 0.15), ("obj_Tr.obj", 0, 0.2)] {
        let material = &model(name).0.materials[index];
        assert!(material.alpha == AlphaMode::Blend && (material.base_color[3] - alpha).abs() < 1e-4, "{material:?}");
    }
    assert_eq!(model("anim_pointer.gltf").0.rig.unwrap().clips.len(), 1);

    let asset = |name| formats::import(&path(name), &Default::default()).unwrap();
    let turned = asset("clip_per_object.gltf").node_transforms(Playback::new(Asset::CLIPS_TOGETHER, 0.4));
    assert!(turned.len() == 2 && turned.iter().all(|it| it.matrix3 == turned[0].matrix3 && it.x_axis.x < 0.9));
    assert!(asset("morph_flipbook.gltf").models()[0].bounding_sphere().radius < 1.03 * 1.0_f32.hypot(1.5));
    let mut cut = Cut::new(asset("box_no_floor.obj").models()[0].clone());
    cut.set_error(0.0);
    let normals = cut.to_mesh_with_levels(1).normals;
    assert!(normals.len() == 20 && normals.iter().all(|normal| normal.iter().any(|part| part.abs() > 0.999)));
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn the_hill_is_the_same_in_every_form() {
    let (hill, _) = map("f32_none.tif");
    for (name, unit, spacing, has_voids, warning) in [
        ("cog_zstd.tif", 1.0, 10.0, false, ""),
        ("sparse.tif", 1.0, 10.0, true, ""),
        ("feet_unittype.tif", 0.3048, 3.048, false, ""),
        ("feet_2227+6360.tif", 0.3048, 3.048, false, ""),
        ("feet_2227_no_vertical.tif", 0.3048, 3.048, false, "feet"),
        ("scale_offset.tif", 1.0, 10.0, false, ""),
        ("terrain_rgb.tif", 1.0, 10.0, false, "terrain-rgb"),
        ("internal_mask.tif", 1.0, 10.0, true, ""),
        ("webmercator.tif", 1.0, 5.0, false, ""),
        ("webmercator_esri102100.tif", 1.0, 5.0, false, ""),
        ("worldfile.tif", 1.0, 10.0, false, ""),
        ("geographic_nocrs.tif", 1.0, 21.52, false, "degrees"),
        ("untagged_m9999.tif", 1.0, 10.0, true, "-9999"),
        ("esri_ascii.asc", 1.0, 10.0, false, ""),
    ] {
        let (map, warnings) = map(name);
        let worst =
            map.heights.iter().zip(&hill.heights).map(|(it, right)| (it - right * unit).abs()).fold(0.0, f32::max);
        assert!(map.heights.len() == hill.heights.len() && worst <= 0.101, "{name}: {worst}");
        assert!((map.spacing.unwrap()[0] / spacing - 1.0).abs() < 0.005, "{name}: {:?}", map.spacing);
        assert_eq!(map.heights.iter().any(|it| it.is_nan()), has_voids, "{name}");
        assert!(warnings.contains(warning) && warnings.is_empty() == warning.is_empty(), "{name}: {warnings}");
    }
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn other_maps_have_their_sizes_and_ranges() {
    let (tiled, _) = map("lzw_tiled256.tif");
    assert_eq!(([tiled.width, tiled.height], tiled.range().unwrap()), ([260, 280], [503.0, 845.0]));
    assert_eq!(map("sparse_int16.tif").0.range().unwrap(), [500.0, 850.0]);
    let floats = map("float32.r32").0;
    for (name, warning) in [("float32.raw", "floats"), ("u8.raw", "bytes"), ("i16.raw", "signed"), ("height.exr", "")] {
        let (map, warnings) = map(name);
        let [low, high] = map.range().unwrap();
        let steps =
            map.heights.chunks(map.width as usize).flat_map(|row| row.windows(2)).map(|it| (it[0] - it[1]).abs());
        assert!([map.width, map.height] == [floats.width, 64] && warnings.contains(warning), "{name}: {warnings}");
        assert!(steps.fold(0.0, f32::max) < 0.1 * (high - low), "{name} is not smooth");
    }
}

//! Damaged files give a valid mesh or an error, never a panic or a hang.

use std::fs;

use fastrand::Rng;
use lodvk_core::{Error, formats};

use super::fixtures::*;
use super::gltf::Gltf;

const ROUNDS: usize = 2000;

const NUMBERS: [&str; 12] =
    ["0", "1", "2", "3", "5", "-1", "255", "5125", "4294967295", "18446744073709551615", "1e308", "nan"];

fn mutate(bytes: &mut Vec<u8>, random: &mut Rng) {
    let start = random.usize(..bytes.len());
    let end = bytes.len().min(start + random.usize(1..40));
    match random.u8(..10) {
        0 => bytes.truncate(start + 1),
        1 => bytes[start] = random.u8(..),
        2 => bytes[start] ^= 1 << random.u8(..8),
        3 => bytes[start..end.min(start + 4)].fill(0xff),
        4 => drop(bytes.splice(start..start, bytes[start..end].to_vec())),
        5 => drop(bytes.drain(start + 1..end)),
        // Another number keeps the syntax whole, and so reaches the checks behind it.
        _ => {
            let first = (start..bytes.len()).find(|&at| bytes[at].is_ascii_digit()).unwrap_or(start);
            let digits = bytes[first..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            bytes.splice(first..first + digits, NUMBERS[random.usize(..NUMBERS.len())].bytes());
        }
    }
}

#[test]
fn damaged_files_never_panic() {
    let folder = Folder::new();
    for name in ["a.ply", "a.obj", "a.glb"] {
        formats::write(&decorated_square(), &folder.path(name)).unwrap();
    }
    let mut animated = Gltf::with_everything();
    animated.animate(2, "rotation", "VEC4", &[0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0]);
    animated.animate(0, "weights", "SCALAR", &[0.0, 2.0]);
    animated.0["nodes"][0]["extensions"] = serde_json::json!({ "MSFT_lod": { "ids": [3] } });
    animated.0["nodes"].as_array_mut().unwrap().push(serde_json::json!({ "mesh": 0, "name": "a_LOD1" }));
    folder.put("a.gltf", animated.0.to_string());
    folder.put("a.stl", binary_stl("solid", &[TRIANGLE; 2]));
    folder.put("text.stl", TEXT_STL);
    folder.put("concave.obj", "v 0 0 0\nv 4 2 0\nv 0 4 0\nv 1 2 0\nv 0 1 0\nf 1 2 3 4 5\nf -1 2 4 3 1 2\n");
    let with_texture =
        TEXT_PLY.replace("café", "TextureFile a_texture0.png").replace("3 0 1 2", "3 0 1 2 6 0 0 1 0 0 1 0");
    folder.put(
        "text.ply",
        with_texture.replace("end_", "property list uchar float texcoord\nproperty int texnumber\nend_"),
    );

    for name in folder.names() {
        let is_model = !name.ends_with(".mtl") && !name.ends_with(".png");
        damage(&folder, &name, if is_model { &name } else { "a.obj" }, ROUNDS);
    }
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn damaged_compressed_files_never_panic() {
    let folder = Folder::new();
    for name in ["meshopt/pirate.glb", "Duck/glTF-Draco/Duck.gltf", "Duck/glTF-Draco/Duck.bin"] {
        folder.put(name.rsplit('/').next().unwrap(), fs::read(super::assets::path("gltf").join(name)).unwrap());
    }
    for (name, model) in [("pirate.glb", "pirate.glb"), ("Duck.bin", "Duck.gltf")] {
        damage(&folder, name, model, ROUNDS / 2);
    }
}

/// Reads a picture or a height map that is damaged in many ways. It must often be refused, and not always.
fn damage_picture(name: &str, sound: &[u8], rounds: usize) {
    let (folder, mut random) = (Folder::new(), Rng::with_seed(7));
    let is_read = |bytes: &[u8]| match folder.put(name, bytes) {
        path if formats::is_height_map(&path) => formats::read_height_map(&path, None).is_ok(),
        path => formats::read_texture(&path).is_ok(),
    };
    assert!(is_read(sound), "{name}");
    let damaged = (0..rounds).map(|_| {
        let mut bytes = sound.to_vec();
        // A header takes a small part of a file, and decides the most.
        let mut rest = bytes.split_off(if random.bool() { sound.len().min(300) } else { sound.len() });
        (0..random.u8(1..4)).for_each(|_| mutate(&mut bytes, &mut random));
        bytes.append(&mut rest);
        bytes
    });
    let refused = damaged.filter(|bytes| !is_read(bytes)).count();
    assert!((rounds / 10..rounds).contains(&refused), "{name}: {refused} of {rounds}");
}

#[test]
fn damaged_pictures_and_height_maps_never_panic() {
    for compression in [5, 8, 50_000] {
        damage_picture("a.tif", &super::tiffs::tiled(compression), ROUNDS);
        damage_picture("a.texture", &super::tiffs::tiled(compression), ROUNDS / 4);
    }
    damage_picture("a.webp", &image(&[RED, WHITE, CLEAR].repeat(9), image::ImageFormat::WebP), ROUNDS / 4);
    damage_picture("a.asc", super::heights::ASCII_GRID.as_bytes(), ROUNDS);
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn damaged_pictures_and_height_maps_of_other_tools_never_panic() {
    for name in ["StainedGlassLamp_hardware_basecolor.ktx2", "height.exr", "internal_mask.tif", "feet_unittype.tif"] {
        damage_picture(name, &fs::read(super::cases::path(name)).unwrap(), ROUNDS / 4);
    }
}

/// Reads a model with one of its files damaged, in many ways.
fn damage(folder: &Folder, name: &str, model: &str, rounds: usize) {
    let (sound, model) = (fs::read(folder.path(name)).unwrap(), folder.path(model));
    let (whole, mut random, mut noticed) = (formats::read(&model).unwrap(), Rng::with_seed(7), 0);
    for _ in 0..rounds {
        let mut bytes = sound.clone();
        (0..random.u8(1..4)).for_each(|_| mutate(&mut bytes, &mut random));
        folder.put(name, bytes);
        let result = formats::read(&model);
        match &result {
            Ok(mesh) => mesh.validate().unwrap(),
            Err(error) => assert!(matches!(error, Error::File { cause, .. } if !cause.contains(char::is_control))),
        }
        noticed += usize::from(result.ok().as_ref() != Some(&whole));
    }
    assert!(noticed > rounds / 4, "the damage to {name} hardly reaches the reader");
    folder.put(name, sound);
}

use std::collections::HashSet;
use std::f32::consts::TAU;

use image::ImageFormat;
use lodvk_core::{AlphaMode, Material, Mesh, Wrap};

use super::fixtures::*;

const VERTICES: &str = "v 0 0 0\nv 1 0 0\nv 0 1 0\n";

/// A triangle with one material, in a folder of images.
fn with_material(heading: &str, statements: &str) -> Mesh {
    let folder = Folder::new();
    folder.put("Maps/red wall.png", png(&[RED]));
    folder.put("leaf.png", png(&[RED, CLEAR]));
    folder.put("mask.tga", image(&[[0, 0, 0, 255], WHITE], ImageFormat::Tga));
    folder.put("unset.bmp", image(&[CLEAR], ImageFormat::Bmp));
    folder.put("cut.png", &png(&[RED])[..40]);
    folder.put("my library.mtl", format!("{heading}\nnewmtl Material #25\n{statements}\n"));
    folder.read("a.obj", format!("mtllib My Library.MTL\n{VERTICES}vt 0.5 0.25\nusemtl Material #25\nf 1/1 2/1 3/1\n"))
}

/// Reads an outline in the plane x = 0 from each of its corners, and checks that it is covered once.
fn assert_triangulates(outline: &[[f32; 2]]) {
    let corners = outline.len();
    let edges = || (0..corners).map(|corner| (corner, (corner + 1) % corners));
    let area: f32 = edges().map(|(a, b)| (outline[a][0] * outline[b][1] - outline[b][0] * outline[a][1]) / 2.0).sum();
    let vertices: String = outline.iter().map(|[y, z]| format!("v 0 {y} {z}\n")).collect();
    for first in 0..corners {
        let face: String = (0..corners).map(|corner| format!(" {}", (first + corner) % corners + 1)).collect();
        let mesh = read("a.obj", format!("{vertices}f{face}\n"));
        assert_eq!(mesh.triangles.len(), corners - 2);
        let covered: f32 = area_vectors(&mesh).iter().map(|vector| vector.x.abs()).sum();
        assert!((covered - area.abs()).abs() < 1e-3, "{outline:?} from corner {first}: {covered} ≠ {area}");
        let used: HashSet<_> = mesh.triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]).collect();
        assert!(edges().all(|(a, b)| used.contains(&(a as u32, b as u32))));
    }
}

#[test]
fn concave_polygons_are_covered_exactly_with_all_their_edges() {
    let dart = &[[0, 0], [4, 2], [0, 4], [1, 2]][..];
    let with_straight_corners = &[[0, 0], [1, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [0, 1]];
    let with_repeated_corner = &[[0, 0], [4, 2], [0, 4], [1, 2], [1, 2]];
    let with_hole = &[[0, 0], [3, 0], [3, 3], [0, 3], [0, 0], [1, 1], [1, 2], [2, 2], [2, 1], [1, 1]];
    let line = &[[0, 0], [1, 0], [2, 0], [3, 0]];
    for outline in [dart, with_straight_corners, with_repeated_corner, with_hole, line] {
        let mut outline: Vec<_> = outline.iter().map(|corner| corner.map(|value: u8| f32::from(value))).collect();
        assert_triangulates(&outline);
        outline.reverse();
        assert_triangulates(&outline);
    }
    let mut random = fastrand::Rng::with_seed(1);
    for corners in 4..30 {
        let corner = |index: usize| {
            let (angle, radius) = (index as f32 / corners as f32 * TAU, 0.2 + random.f32());
            [radius * angle.cos(), radius * angle.sin()]
        };
        assert_triangulates(&(0..corners).map(corner).collect::<Vec<_>>());
    }
}

#[test]
fn vertices_split_only_where_their_corners_differ() {
    let faces =
        "vt 0 0.25\nvt 1\nvn 0 0 1\ng a\nf 1/1/1 2/1/1 3/1/1\ng b\nf -3/-2/-1 -1/-1 \\\n 4 # ahead\nv 1 1 1 1\n";
    let mesh = read("a.obj", format!("{VERTICES}{faces}"));
    assert_eq!(mesh.triangles, [[0, 1, 2], [0, 4, 3]]);
    assert_eq!(mesh.positions[3..], [[1.0; 3], TRIANGLE[2]]);
    assert_eq!(mesh.uvs[2..], [[0.0, 0.75], [0.0, 0.0], [1.0, 1.0]]);
    assert_eq!(mesh.normals[2..], [[0.0, 0.0, 1.0], [0.0; 3], [0.0; 3]]);
}

#[test]
fn numbers_are_rounded_once() {
    let mesh = read("a.obj", format!("v 1.00000005960464477539062500001 7.038531e-26 0.1\n{VERTICES}f 1 2 3"));
    assert_eq!(mesh.positions[0], [1.0 + f32::EPSILON, 7.038531e-26, 0.1]);
}

#[test]
fn vertex_colours_are_not_tinted_by_a_material_that_is_not_there() {
    let folder = Folder::new();
    let obj = "mtllib a.mtl b.mtl\nv 0 0 0 1 0 0\nv 1 0 0\nv 0 1 0 0 0.2 1\nf 1 2 3\nusemtl red\nf 3 2 1\n";
    let mesh = folder.read("a.obj", obj);
    assert_eq!(mesh.colors, [RED, WHITE, [0, 51, 255, 255]]);
    assert!(mesh.materials.is_empty());

    folder.put("b.mtl", "newmtl red\nKd 1 0 0\n");
    let mesh = folder.read("a.obj", obj);
    assert_eq!(mesh.triangle_materials, [0, 1]);
    assert_close(&[mesh.materials[0].base_color, mesh.materials[1].base_color], &[[1.0; 4], [1.0, 0.0, 0.0, 1.0]]);
}

#[test]
fn diffuse_colour_is_read_as_its_tool_meant_it() {
    let (blender, grey) = ("# Blender 4.2 MTL File", Material::default().base_color);
    for (heading, statements, expected) in [
        ("", "Kd 0.5 1 0\nd 0.25", [0.214_04, 1.0, 0.0, 0.25]),
        ("", "Kd 1 0 0\nTr 0.75", [1.0, 0.0, 0.0, 0.25]),
        ("", "Kd 1 0 0\nd 1\nTr 0.75", [1.0, 0.0, 0.0, 1.0]),
        ("", "Kd 1 0 0\nTr 1", [1.0, 0.0, 0.0, 1.0]),
        (blender, "Kd 0.5 1 0", [0.5, 1.0, 0.0, 1.0]),
        ("", "Kd 0 0 0\nmap_Kd leaf.png", [1.0; 4]),
        ("", "Kd 0.588 0.588 0.588\nmap_Kd leaf.png", [1.0; 4]),
        ("", "Kd 1 0 0\nmap_Kd leaf.png", [1.0, 0.0, 0.0, 1.0]),
        (blender, "Kd 1 0 0\nmap_Kd leaf.png", [1.0; 4]),
        ("", "Kd 0 0 0\nmap_Kd missing.png", grey),
        ("", "map_Kd cut.png", grey),
        ("", "Kd spectral sky.rfl", grey),
    ] {
        assert_close(&[with_material(heading, statements).materials[0].base_color], &[expected]);
    }
}

#[test]
fn textures_are_found_under_names_from_other_machines() {
    for name in ["maps\\RED wall.PNG", "C:\\Users\\artist\\Maps\\red wall.png", "\"./Maps/red wall.png\" # wall"] {
        let mesh = with_material("", &format!("map_Kd {name}"));
        assert_eq!((mesh.materials[0].alpha, &mesh.textures[0].texels[..]), (AlphaMode::Opaque, &[RED][..]));
    }
}

#[test]
fn texture_options_move_and_clamp_the_texture() {
    let mesh = with_material("", "map_Kd -bm 1 -s 2 2 1 -o 0.25 -mm 0 1 -clamp on Maps/red wall.png");
    assert_eq!((mesh.uvs[0], mesh.textures[0].wrap), ([1.25, 0.5], [Wrap::Clamp; 2]));
}

#[test]
fn transparent_texels_make_a_mask() {
    for (statements, texels) in [
        ("map_Kd leaf.png\nd 0", [RED, CLEAR]),
        ("map_Kd leaf.png\nmap_d leaf.png", [RED, CLEAR]),
        ("map_Kd Maps/red wall.png\nmap_d mask.tga", [[255, 0, 0, 0], RED]),
        ("map_d leaf.png", [WHITE, [255, 255, 255, 0]]),
    ] {
        let mesh = with_material("", statements);
        assert_eq!((mesh.materials[0].alpha, mesh.materials[0].base_color[3]), (AlphaMode::Mask(0.5), 1.0));
        assert_eq!(mesh.textures[0].texels, texels);
    }
    let mesh = with_material("", "map_Kd unset.bmp");
    assert_eq!((mesh.materials[0].alpha, mesh.textures.len()), (AlphaMode::Opaque, 1));
}

#[test]
fn faults_name_their_line() {
    for (line, words) in [
        ("f 1 2 4", "line 4: vertex 4 is out of range"),
        ("f 1 2 0", "line 4: index 0 is out of range"),
        ("f 1 2 -4", "line 4: index -4 is out of range"),
        ("vt 0 0\nf 1/1 2/1 3/2", "line 5: texture coordinate 2 is out of range"),
        ("f 1 2", "no faces; line 4: a face needs at least three corners"),
        ("v 1", "line 4: 1 number where 3 are needed"),
        ("v 1 2", "line 4: 2 numbers where 3 are needed"),
        ("v 1 2 inf", "line 4: \"inf\" is not a finite number"),
        ("surf\u{1b} 0 1", "line 4: \"surf \" is not a supported"),
        ("p 1 2 3", "point cloud"),
    ] {
        assert_refused("a.obj", format!("{VERTICES}{line}\n").replace('\n', "\r\n"), words);
    }
}

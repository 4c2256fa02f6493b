use lodvk_core::AlphaMode;

use super::fixtures::*;

const XYZ: &str = "property float x\nproperty float y\nproperty float z\n";
const INDICES: &str = "property list uchar int vertex_indices\n";

fn text(declarations: &str, rows: &str) -> String {
    format!("ply\nformat ascii 1.0\n{declarations}end_header\n{rows}")
}

#[test]
fn either_byte_order_any_element_order_and_any_line_ending() {
    for (order, ending) in [("little", "\n"), ("big", "\n"), ("little", "\r\n"), ("big", "\r")] {
        let header = format!(
            "ply\nformat binary_{order}_endian 1.0\ncomment end_header comes later\nelement note 1\n\
             property list uint8 char text\nelement face 1\nproperty list ushort uint vertex_index\n\
             element vertex 4\nproperty double z\nproperty short flags\nproperty float x\nproperty int y\nend_header\n"
        );
        let mut bytes = header.replace('\n', ending).into_bytes();
        // The first byte of data is a line feed.
        bytes.extend([10; 11]);
        let mut put = |little: &[u8]| match order {
            "big" => bytes.extend(little.iter().rev()),
            _ => bytes.extend(little),
        };
        put(&3u16.to_le_bytes());
        [2u32, 0, 1].iter().for_each(|index| put(&index.to_le_bytes()));
        for vertex in 0..4i16 {
            put(&(f64::from(vertex) / 2.0).to_le_bytes());
            put(&vertex.to_le_bytes());
            put(&f32::from(vertex).to_le_bytes());
            put(&i32::from(-vertex).to_le_bytes());
        }
        let mesh = read("a.ply", bytes);
        assert_eq!(mesh.positions, [[0.0, 0.0, 0.0], [1.0, -1.0, 0.5], [2.0, -2.0, 1.0], [3.0, -3.0, 1.5]]);
        assert_eq!(mesh.triangles, [[2, 0, 1]]);
        assert!(mesh.normals.is_empty() && mesh.materials.is_empty());
    }
}

#[test]
fn vertex_attributes_under_their_several_names() {
    for ([u, v], scalar, rgb) in [
        (["s", "t"], "uchar", "255 51 0"),
        (["u", "v"], "float", "1 0.2 0"),
        (["u", "v"], "float", "255 51 0"),
        (["texture_u", "texture_v"], "ushort", "65535 13107 0"),
    ] {
        let floats = ["nx", "ny", "nz", u, v, "quality"].map(|name| format!("property float {name}\n")).concat();
        let colors = ["red", "green", "blue"].map(|name| format!("property {scalar} {name}\n")).concat();
        let declarations = format!("element vertex 3\n{XYZ}{floats}{colors}element face 1\n{INDICES}");
        let rows = format!("1 2 3 0 1 0 0.5 0.25 nan {rgb}\n").repeat(3) + "3 0 1 2 surplus\n";
        let mesh = read("a.ply", text(&declarations, &rows));
        assert_eq!((mesh.normals[2], mesh.uvs[2], mesh.colors[2]), ([0.0, 1.0, 0.0], [0.5, 0.75], [255, 51, 0, 255]));
        assert!(mesh.materials.is_empty());
    }
}

#[test]
fn faces_carry_texture_coordinates_and_choose_a_texture() {
    let folder = Folder::new();
    folder.put("my wall.png", png(&[RED]));
    folder.put("leaf.png", png(&[RED, CLEAR]));
    let declarations = format!(
        "comment TextureFile My Wall.png\ncomment TextureFile leaf.png\nelement vertex 4\n{XYZ}\
         element face 2\n{INDICES}property list uchar float texcoord\nproperty int texnumber\n"
    );
    let rows = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n3 0 1 2 6 0 0 1 0 1 1 0\n3 0 2 3 6 0 0 0.5 0.25 0 1 1\n";
    let mesh = folder.read("a.ply", text(&declarations, rows));
    assert_eq!(mesh.triangles, [[0, 1, 2], [0, 4, 3]]);
    assert_eq!(mesh.uvs, [[0.0, 1.0], [1.0, 1.0], [1.0, 0.0], [0.0, 0.0], [0.5, 0.75]]);
    assert_eq!(mesh.positions[4], mesh.positions[2]);
    assert_eq!(mesh.triangle_materials, [0, 1]);
    let looks: Vec<_> = mesh.materials.iter().map(|it| (it.base_color, it.base_color_texture, it.alpha)).collect();
    assert_eq!(looks, [([1.0; 4], Some(0), AlphaMode::Opaque), ([1.0; 4], Some(1), AlphaMode::Mask(0.5))]);

    let without_textures = read("a.ply", text(&declarations, rows));
    assert!(without_textures.materials.is_empty() && without_textures.triangle_materials.is_empty());
}

#[test]
fn face_colours_split_vertices() {
    let declarations = format!(
        "element vertex 4\n{XYZ}element face 2\n{INDICES}property uchar red\nproperty uchar green\nproperty uchar blue\n"
    );
    let mesh = read("a.ply", text(&declarations, "0 0 0\n1 0 0\n1 1 0\n0 1 0\n3 0 1 2 255 0 0\n3 0 2 3 255 255 255\n"));
    assert_eq!(at_corners(&mesh, &mesh.colors), [RED, RED, RED, WHITE, WHITE, WHITE]);
}

#[test]
fn strips_keep_their_winding_across_restarts() {
    let declarations = format!("element vertex 4\n{XYZ}element tristrips 1\nproperty list int int vertex_indices\n");
    let mesh = read("a.ply", text(&declarations, "0 0 0\n1 0 0\n0 1 0\n1 1 0\n9 0 1 2 3 -1 0 1 2 2\n"));
    assert_eq!(mesh.triangles, [[0, 1, 2], [1, 3, 2], [0, 1, 2]]);
}

#[test]
fn faults_are_named() {
    for (good, bad, words) in [
        ("3 0 1 2", "3 0 1 3", "face 1 uses vertex 3, out of range"),
        ("3 0 1 2", "3 0 1 -1", "face 1 uses vertex -1, out of range"),
        ("3 0 1 2", "3 0 1", "line 14: the file is truncated"),
        ("1 0 0", "1 0", "line 12: fewer values"),
        ("1 0 0", "1 nan 0", "line 12: \"nan\" is not a finite number"),
        ("vertex 3", "vertex 4000000000000", "too short for the 4000000000000 rows"),
        ("face 1", "face 0", "point cloud"),
        ("float x", "real x", "line 5: \"real\" is not a PLY type"),
        ("float x", "float w", "no x, y and z"),
        ("end_header\n", "", "line 10: data comes before"),
        ("ascii", "binary_big_endian", "truncated"),
    ] {
        assert_refused("a.ply", TEXT_PLY.replace(good, bad), words);
    }
}

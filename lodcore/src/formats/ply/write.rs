//! Writes little-endian binary PLY.

use crate::Mesh;
use crate::origin;

pub(in crate::formats) fn write(mesh: &Mesh) -> Vec<u8> {
    let needs_doubles = mesh.origin != [0.0; 3];
    let mut header = format!("ply\nformat binary_little_endian 1.0\nelement vertex {}\n", mesh.positions.len());
    for (count, scalar, names) in [
        (mesh.positions.len(), if needs_doubles { "double" } else { "float" }, &["x", "y", "z"][..]),
        (mesh.normals.len(), "float", &["nx", "ny", "nz"]),
        (mesh.uvs.len(), "float", &["s", "t"]),
        (mesh.colors.len(), "uchar", &["red", "green", "blue", "alpha"]),
    ] {
        if count > 0 {
            header.extend(names.iter().map(|name| format!("property {scalar} {name}\n")));
        }
    }
    header += &format!("element face {}\nproperty list uchar int vertex_indices\nend_header\n", mesh.triangles.len());

    let mut bytes = header.into_bytes();
    for (vertex, position) in mesh.positions.iter().enumerate() {
        if needs_doubles {
            bytes.extend(origin::source_position(mesh, vertex).map(f64::to_le_bytes).as_flattened());
        } else {
            bytes.extend(position.map(f32::to_le_bytes).as_flattened());
        }
        if let Some(normal) = mesh.normals.get(vertex) {
            bytes.extend(normal.map(f32::to_le_bytes).as_flattened());
        }
        if let Some(&[u, v]) = mesh.uvs.get(vertex) {
            bytes.extend([u, 1.0 - v].map(f32::to_le_bytes).as_flattened());
        }
        if let Some(color) = mesh.colors.get(vertex) {
            bytes.extend(color);
        }
    }
    for triangle in &mesh.triangles {
        bytes.push(3);
        bytes.extend(triangle.map(u32::to_le_bytes).as_flattened());
    }
    bytes
}

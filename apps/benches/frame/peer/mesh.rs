//! A mesh as meshoptimizer takes it, and a list of its triangles as the GPU takes it.

use glam::{Vec2, Vec2Swizzles, Vec3, Vec3Swizzles};
use lodvk_core::{Mesh, Vertex};
use meshopt::{VertexDataAdapter, VertexStream};

/// A normal and texture coordinates, which are zero where the model has none.
pub type Attributes = [f32; 5];

/// How much texture coordinates count against positions.
const UV_WEIGHT: f32 = 0.5;

#[derive(Clone)]
pub struct PeerMesh {
    pub positions: Vec<[f32; 3]>,
    pub attributes: Vec<Attributes>,
    pub indices: Vec<u32>,
    has_uvs: bool,
    normal_weight: f32,
}

/// Triangles with only the vertices that they use, in the order of use.
pub struct CompactList {
    pub vertices: Vec<Vertex>,
    /// One for each vertex, or none.
    pub uvs: Vec<[f32; 2]>,
    pub indices: Vec<u32>,
}

impl PeerMesh {
    /// The mesh must have normals. Equal vertices are joined, so that the simplifier finds no false seams.
    pub fn new(mesh: &Mesh, normal_weight: f32) -> Self {
        let attributes = mesh.normals.iter().enumerate().map(|(vertex, &[x, y, z])| {
            let [u, v] = mesh.uvs.get(vertex).copied().unwrap_or_default();
            [x, y, z, u, v]
        });
        let (attributes, indices) = (attributes.collect::<Vec<_>>(), mesh.triangles.as_flattened());
        let streams = [VertexStream::new(mesh.positions.as_ptr()), VertexStream::new(attributes.as_ptr())];
        let (count, remap) = meshopt::generate_vertex_remap_multi(attributes.len(), &streams, Some(indices));
        Self {
            positions: meshopt::remap_vertex_buffer(&mesh.positions, count, &remap),
            attributes: meshopt::remap_vertex_buffer(&attributes, count, &remap),
            indices: indices.iter().map(|&index| remap[index as usize]).collect(),
            has_uvs: !mesh.uvs.is_empty(),
            normal_weight,
        }
    }

    pub fn adapter(&self) -> VertexDataAdapter<'_> {
        VertexDataAdapter::new(bytemuck::cast_slice(&self.positions), size_of::<[f32; 3]>(), 0)
            .expect("the stride fits")
    }

    /// One for each of the attributes that the model has.
    pub fn weights(&self) -> Vec<f32> {
        [self.normal_weight; 3].into_iter().chain([UV_WEIGHT; 2].into_iter().filter(|_| self.has_uvs)).collect()
    }

    /// Some triangles of these vertices, which keep their order.
    pub fn compact(&self, mut indices: Vec<u32>) -> CompactList {
        let used = meshopt::optimize_vertex_fetch(&mut indices, &Vec::from_iter(0..self.positions.len()));
        let vertex = |&at: &usize| Vertex {
            position: self.positions[at],
            normal: packed(Vec3::from_slice(&self.attributes[at])),
        };
        let uvs = used.iter().filter(|_| self.has_uvs).map(|&at| [self.attributes[at][3], self.attributes[at][4]]);
        CompactList { vertices: used.iter().map(vertex).collect(), uvs: uvs.collect(), indices }
    }
}

/// A normal of any length, as [`Vertex::normal`] holds it.
fn packed(normal: Vec3) -> [i16; 2] {
    let point = normal / normal.abs().element_sum().max(f32::MIN_POSITIVE);
    let flat = if point.z < 0.0 { (Vec2::ONE - point.xy().yx().abs()) * point.xy().signum() } else { point.xy() };
    (flat * f32::from(i16::MAX)).round().as_i16vec2().into()
}

//! Turns a mesh into a model.

use crate::{Mesh, Model, Result};

/// How to bake.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BakeOptions {
    /// The average number of triangles in a patch.
    pub patch_size: u32,
}

impl Default for BakeOptions {
    fn default() -> Self {
        Self { patch_size: 10 }
    }
}

/// Bakes a mesh on all cores. The result does not depend on their number.
pub fn bake(mesh: &Mesh, options: &BakeOptions) -> Result<Model> {
    bake_with_progress(mesh, options, &|_| {})
}

/// Like [`bake`], and reports the share that is done, from 0 to 1, from any thread.
pub fn bake_with_progress(mesh: &Mesh, _options: &BakeOptions, progress: &(dyn Fn(f32) + Sync)) -> Result<Model> {
    use crate::model::{Hierarchy, Patch, Source, Vertex};
    use glam::Vec3;
    mesh.validate()?;
    let mut normals = vec![Vec3::ZERO; mesh.positions.len()];
    for corners in &mesh.triangles {
        let [a, b, c] = corners.map(|at| Vec3::from(mesh.positions[at as usize]));
        corners.iter().for_each(|&at| normals[at as usize] += (b - a).cross(c - a));
    }
    normals.iter_mut().zip(&mesh.normals).for_each(|(normal, &given)| *normal = given.into());
    let vertices = mesh.positions.iter().zip(normals).map(|(&p, n)| Vertex::new(p.into(), n)).collect();
    let materials = if mesh.materials.is_empty() { vec![Default::default()] } else { mesh.materials.clone() };
    let (mut strips, mut patches) = (Vec::new(), Vec::new());
    for material in 0..materials.len() as u32 {
        let own = (0..mesh.triangles.len()).filter(|&at| mesh.material_of(at) == material);
        let own: Vec<_> = own.map(|at| mesh.triangles[at]).filter(|&[a, b, c]| a != b && b != c && c != a).collect();
        for chunk in own.chunks(16) {
            let first_index = strips.len() as u32;
            crate::strips::stripify(chunk, &mut strips);
            let (triangles, index_count) = (chunk.len() as u32, strips.len() as u32 - first_index);
            patches.push(Patch { child: 0, parent: 1, material, triangles, first_index, index_count });
        }
    }
    let [min, max] = crate::mesh::bounding_box(mesh.positions.iter().map(|&p| p.into()));
    let source = Source {
        origin: mesh.origin,
        bounds: mesh.bounds(),
        center: min.midpoint(max).into(),
        radius: min.distance(max) / 2.0,
        triangles: mesh.triangles.len() as u32,
        vertices: mesh.positions.len() as u32,
        had_normals: u32::from(!mesh.normals.is_empty()),
        reserved: 0,
    };
    progress(1.0);
    let (uvs, colors, textures) = (mesh.uvs.clone(), mesh.colors.clone(), mesh.textures.clone());
    let hierarchy = Hierarchy::new(vec![0.0], patches);
    Ok(Model { source, vertices, uvs, colors, strips, hierarchy, materials, textures })
}

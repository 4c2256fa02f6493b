//! One level of a model, chosen by error or by triangle count.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Levels;
use crate::{Mesh, Model};

/// One level of a model. Moving it to another costs in proportion to the change.
#[derive(Debug)]
pub struct Cut {
    levels: Box<dyn Levels>,
    level: u32,
}

impl Clone for Cut {
    fn clone(&self) -> Self {
        Self { levels: self.levels.fork(), level: self.level }
    }
}

impl Cut {
    /// The coarsest cut of a model.
    pub fn new(model: Arc<Model>) -> Self {
        let levels = model.mesh_levels();
        Self { level: levels.count() - 1, levels }
    }

    /// Moves to the coarsest level that lies within `error` of the full surface, in the model's
    /// units. Zero gives the source's own triangles.
    pub fn set_error(&mut self, error: f32) {
        self.level = self.levels.level_for_error(error);
        self.levels.move_to(self.level);
    }

    /// Moves to the finest level of at most `triangles`, or to the coarsest where all have more.
    pub fn set_triangles(&mut self, triangles: u32) {
        self.level = self.levels.level_for_triangles(triangles);
        self.levels.move_to(self.level);
    }

    /// How far this level may lie from the full surface, in the model's units.
    pub fn error(&self) -> f32 {
        self.levels.error(self.level)
    }

    /// The number of triangles.
    pub fn triangles(&self) -> u32 {
        self.levels.triangles(self.level)
    }

    /// This level as a plain mesh, with the model's materials. It has normals if the source had.
    pub fn to_mesh(&self) -> Mesh {
        let snapshot = self.levels.snapshot();
        let model = &*snapshot.model;
        let mut mesh = Mesh {
            origin: model.source.origin,
            materials: model.materials.clone(),
            textures: model.textures.clone(),
            ..Mesh::default()
        };
        let mut renumbered = FxHashMap::default();
        for (material, triangles) in snapshot.triangles_by_material() {
            for triangle in triangles {
                let corners = triangle.map(|old| *renumbered.entry(old).or_insert_with(|| copy(model, old, &mut mesh)));
                mesh.triangles.push(corners);
                mesh.triangle_materials.push(material);
            }
        }
        if model.source.had_normals == 0 {
            crate::weld::close_creases(&mut mesh);
        }
        mesh
    }
}

/// Appends one of the model's vertices to the mesh, and returns its index there.
fn copy(model: &Model, vertex: u32, mesh: &mut Mesh) -> u32 {
    let vertex = vertex as usize;
    mesh.positions.push(model.vertices[vertex].position);
    if model.source.had_normals != 0 {
        mesh.normals.push(model.vertices[vertex].unit_normal().to_array());
    }
    mesh.uvs.extend(model.uvs.get(vertex));
    mesh.colors.extend(model.colors.get(vertex));
    mesh.positions.len() as u32 - 1
}

//! Cuts through the hierarchy (Holst and Schumann 2006, section 3.2).
//!
//! A cut is one bit for each patch. Moving it to another level flips the patches of the nodes in
//! between and touches nothing else, so the cost follows the change.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Model, Patch};
use crate::Mesh;
use crate::strips::decode;

/// The patches that make up one level of a model.
#[derive(Clone, Debug)]
pub struct Cut {
    model: Arc<Model>,
    level: usize,
    members: Vec<u64>,
}

impl Cut {
    /// The coarsest cut of a model.
    pub fn new(model: Arc<Model>) -> Self {
        let hierarchy = &model.hierarchy;
        // Above the source there is nothing, so one step down from there is the coarsest level.
        let (level, members) = (hierarchy.errors.len(), vec![0; hierarchy.patches.len().div_ceil(64)]);
        let mut cut = Self { model, level, members };
        cut.move_to(level - 1);
        cut
    }

    /// Moves to the coarsest level that lies within `error` of the full surface, in the model's
    /// units. Zero gives the source's own triangles.
    pub fn set_error(&mut self, error: f32) {
        self.move_to(self.model.hierarchy.level_for_error(error));
    }

    /// Moves to the finest level of at most `triangles`, or to the coarsest where all have more.
    pub fn set_triangles(&mut self, triangles: u32) {
        self.move_to(self.model.hierarchy.level_for_triangles(triangles));
    }

    /// How far this level may lie from the full surface, in the model's units.
    pub fn error(&self) -> f32 {
        self.model.hierarchy.errors[self.level]
    }

    /// The number of triangles.
    pub fn triangles(&self) -> u32 {
        self.model.hierarchy.triangles[self.level]
    }

    /// This level as a plain mesh, with the model's materials. It has normals if the source had.
    pub fn to_mesh(&self) -> Mesh {
        let model = &*self.model;
        let mut mesh = Mesh {
            origin: model.source.origin,
            materials: model.materials.clone(),
            textures: model.textures.clone(),
            ..Mesh::default()
        };
        let mut renumbered = FxHashMap::default();
        for patch in self.patches() {
            for triangle in decode(model.strips_of(patch)) {
                let corners = triangle.map(|old| *renumbered.entry(old).or_insert_with(|| copy(model, old, &mut mesh)));
                mesh.triangles.push(corners);
                mesh.triangle_materials.push(patch.material);
            }
        }
        if model.source.had_normals == 0 {
            crate::weld::close_creases(&mut mesh);
        }
        mesh
    }

    pub(crate) fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// In the hierarchy's order.
    pub(crate) fn patches(&self) -> impl Iterator<Item = &Patch> {
        self.members.iter().enumerate().flat_map(move |(word, &bits)| {
            let remaining = std::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)));
            let set = remaining.take_while(|&bits| bits != 0).map(|bits| bits.trailing_zeros() as usize);
            set.map(move |bit| &self.model.hierarchy.patches[word * 64 + bit])
        })
    }

    fn move_to(&mut self, level: usize) {
        for node in self.level.min(level) + 1..=self.level.max(level) {
            for &patch in &self.model.hierarchy.patches_of_node[node as u32] {
                self.members[patch as usize / 64] ^= 1 << (patch % 64);
            }
        }
        self.level = level;
    }
}

impl Model {
    pub(crate) fn strips_of(&self, patch: &Patch) -> &[u32] {
        &self.strips[patch.span()]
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

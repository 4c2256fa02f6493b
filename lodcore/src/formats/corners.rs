//! Turns attributes of polygon corners into attributes of vertices.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::Mesh;

/// Gives each pair of a vertex and a corner's attributes `A` an index. A vertex keeps its own index
/// for the first attributes that it is used with, and is copied for any others.
pub(super) struct CornerSplitter<A> {
    attributes: Vec<Option<A>>,
    copied_from: Vec<u32>,
    copies: FxHashMap<(u32, A), u32>,
}

impl<A: Copy + Eq + Hash> CornerSplitter<A> {
    pub(super) fn new(vertices: usize) -> Self {
        Self { attributes: vec![None; vertices], copied_from: Vec::new(), copies: FxHashMap::default() }
    }

    /// The index for a corner, whose `vertex` must be in range.
    pub(super) fn index(&mut self, vertex: u32, attributes: A) -> u32 {
        if *self.attributes[vertex as usize].get_or_insert(attributes) == attributes {
            return vertex;
        }
        *self.copies.entry((vertex, attributes)).or_insert_with(|| {
            self.attributes.push(Some(attributes));
            self.copied_from.push(vertex);
            self.attributes.len() as u32 - 1
        })
    }

    /// Appends the copies to the mesh. Returns the attributes of every vertex that a corner uses.
    pub(super) fn finish(self, mesh: &mut Mesh) -> Vec<Option<A>> {
        self.append_copies(&mut mesh.positions);
        self.append_copies(&mut mesh.normals);
        self.append_copies(&mut mesh.uvs);
        self.append_copies(&mut mesh.colors);
        self.attributes
    }

    fn append_copies<T: Copy>(&self, values: &mut Vec<T>) {
        if !values.is_empty() {
            values.reserve_exact(self.copied_from.len());
            for &vertex in &self.copied_from {
                values.push(values[vertex as usize]);
            }
        }
    }
}

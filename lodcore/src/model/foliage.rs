//! The leaves of a model, how their levels interleave with the trunk's, and how much error a plant may show.

use glam::{Vec3, Vec3Swizzles};

use super::{Hierarchy, Model};
use crate::mesh::bounding_box;
use crate::strips::decode;
use crate::{AlphaMode, Material};

/// A plant's error is that of the leaf or twig that has moved the most, which shows less when more layers of leaves lie
/// behind it. So the error may be this factor times the square root of the number of layers, as a multiple of the pixel
/// error. A thin bush and a dense tree then look about equally right.
const TOLERANCE_A_ROOT_LAYER: f32 = 1.35;
/// With a larger tolerance, the leaves on the outline would visibly move, however dense the crown.
const MOST_TOLERANCE: f32 = 4.0;
/// A model is a plant if its leaves have this share of its area. A wall with some ivy is not.
const PLANT_LEAF_SHARE: f64 = 2.0 / 3.0;

#[derive(Debug, PartialEq)]
pub(crate) struct Foliage {
    /// A node is a leaf collapse, and a patch is a leaf from the node that makes it to the one that replaces it.
    pub leaves: Hierarchy,
    /// For each level of the whole model, the trunk's level. The remaining steps are the leaves'.
    trunk_levels: Vec<u32>,
}

impl Foliage {
    /// Interleaves the two hierarchies by error. At equal errors the leaves' step goes first, since a twig's error
    /// holds only after it.
    pub fn new(trunk: &Hierarchy, leaves: Hierarchy) -> Self {
        let (mut trunk_levels, mut trunk_level, mut leaf_level) = (vec![0], 0, 0);
        loop {
            match (trunk.errors.get(trunk_level + 1), leaves.errors.get(leaf_level + 1)) {
                (None, None) => return Self { leaves, trunk_levels },
                (Some(trunk), leaf) if leaf.is_none_or(|leaf| trunk < leaf) => trunk_level += 1,
                _ => leaf_level += 1,
            }
            trunk_levels.push(trunk_level as u32);
        }
    }

    /// The number of levels of the whole model.
    pub fn count(&self) -> u32 {
        self.trunk_levels.len() as u32
    }

    /// The trunk's level and the leaves' level at a level of the whole model.
    pub fn split(&self, level: u32) -> [u32; 2] {
        let trunk = self.trunk_levels[level as usize];
        [trunk, level - trunk]
    }
}

/// Whether a material of a model is that of a plant's masked leaves.
pub fn is_of_masked_leaves(model: &Model, material: &Material) -> bool {
    model.foliage.is_some() && matches!(material.alpha, AlphaMode::Mask(_))
}

impl Model {
    /// The multiple of the pixel error that the model's levels may have on screen.
    pub(crate) fn error_tolerance(&self) -> f32 {
        if let Some(of_whole_model) = self.streaming.error_tolerance() {
            return of_whole_model;
        }
        let Some(Foliage { leaves, .. }) = self.foliage.as_deref() else { return 1.0 };
        let area = |hierarchy| -> f64 {
            let corners = self.finest_triangles(hierarchy).map(|corners| corners.map(|it| it.as_dvec3()));
            corners.map(|[a, b, c]| (b - a).cross(c - a).length() / 2.0).sum()
        };
        let leaf_area = area(leaves);
        if leaf_area <= PLANT_LEAF_SHARE * (leaf_area + area(&self.hierarchy)) {
            return 1.0;
        }
        // On average a leaf shows half of its area, and a box a quarter of its surface.
        let [least, most] = bounding_box(self.finest_triangles(leaves).flatten());
        let sides = (most - least).as_dvec3();
        let layers = leaf_area / sides.dot(sides.yzx());
        (TOLERANCE_A_ROOT_LAYER * layers.sqrt() as f32).clamp(1.0, MOST_TOLERANCE)
    }

    fn finest_triangles(&self, hierarchy: &Hierarchy) -> impl Iterator<Item = [Vec3; 3]> {
        let finest = hierarchy.patches.iter().filter(|patch| patch.child == 0);
        let corners = |triangle: [u32; 3]| triangle.map(|at| Vec3::from(self.vertices[at as usize].position));
        finest.flat_map(|patch| decode(&self.strips[patch.span()])).map(corners)
    }
}

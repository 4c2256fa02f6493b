//! The leaves of a model, and how their levels interleave with the trunk's.

use super::Hierarchy;

#[derive(Debug, PartialEq)]
pub(crate) struct Foliage {
    /// A node is a leaf collapse, and a patch is a leaf from the node that makes it to the one that replaces it.
    pub leaves: Hierarchy,
    /// For each level of the whole model, the trunk's. Its other steps are the leaves'.
    trunk_levels: Vec<u32>,
}

impl Foliage {
    /// Of equal errors the leaves' go first: a twig's error holds only once they have.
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

    /// The levels of the whole model.
    pub fn count(&self) -> u32 {
        self.trunk_levels.len() as u32
    }

    /// The trunk's level and the leaves' at one of those.
    pub fn split(&self, level: u32) -> [u32; 2] {
        let trunk = self.trunk_levels[level as usize];
        [trunk, level - trunk]
    }
}

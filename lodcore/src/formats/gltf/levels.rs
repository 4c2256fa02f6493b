//! Which nodes the scene shows at each of an artist's levels: by `MSFT_lod`, and by their names.

use super::nodes::Tree;
use super::schema::{Document, Lod, item};
use crate::MAX_LEVELS;
use crate::formats::Outcome;
use crate::formats::levels::{NamedLevels, names_a_level};
use crate::mesh::too_many_levels;

impl Lod {
    /// What stands in at a level for the node or material that has these, whose own index is given.
    pub(super) fn at(&self, own: usize, level: usize) -> usize {
        self.ids[..level.min(self.ids.len())].last().copied().unwrap_or(own)
    }
}

/// For each level, the visible nodes of the default scene that have a mesh, parents first. With no scene, of all nodes.
pub(super) fn shown(document: &Document, tree: &Tree) -> Outcome<Vec<Vec<usize>>> {
    let nodes = &document.nodes;
    let roots = match document.scenes.is_empty() {
        true => &tree.roots,
        false => &item(&document.scenes, document.scene.unwrap_or(0), "scene")?.nodes,
    };
    roots.iter().try_for_each(|&node| item(nodes, node, "node").map(drop))?;
    let name = |node: usize| match nodes[node].mesh.and_then(|mesh| document.meshes.get(mesh)) {
        Some(mesh) if !names_a_level(&nodes[node].name) => mesh.name.as_str(),
        _ => nodes[node].name.as_str(),
    };
    let name = |node: usize| (name(node), tree.parents[node]);
    let is_visible = |node: usize| nodes[node].extensions.visibility.visible != Some(false);
    let walk = |level: usize, named: &NamedLevels| {
        let (mut seen, mut order) = (vec![false; nodes.len()], Vec::new());
        let mut pending: Vec<_> = roots.iter().rev().copied().collect();
        while let Some(own) = pending.pop() {
            let node = nodes[own].extensions.lod.at(own, level);
            if is_visible(own) && named.shows(name(own), level) && !std::mem::replace(&mut seen[node], true) {
                order.push(node);
                pending.extend(nodes[node].children.iter().rev());
            }
        }
        order
    };
    let all = walk(0, &NamedLevels::new(std::iter::empty()));
    let named = NamedLevels::new(all.iter().map(|&node| name(node)));
    let of_nodes = all.iter().map(|&node| &nodes[node].extensions.lod);
    let lower = of_nodes.chain(document.materials.iter().map(|it| &it.extensions.lod)).map(|lod| lod.ids.len());
    let count = named.count().max(1 + lower.max().unwrap_or(0));
    if count > MAX_LEVELS {
        return Err(too_many_levels(count));
    }
    let with_mesh = |level| walk(level, &named).into_iter().filter(|&node| nodes[node].mesh.is_some()).collect();
    Ok((0..count).map(with_mesh).collect())
}

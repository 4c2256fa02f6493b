//! Walks the node tree: where each node stands, and which nodes the scene shows.

use glam::{DMat4, DQuat, DVec3, DVec4};

use super::accessor::Accessor;
use super::container::Container;
use super::schema::{Document, Node, item};
use crate::formats::Outcome;

/// The most levels in the tree.
const MAX_DEPTH: usize = 1024;

pub(super) struct Tree {
    /// From each node's space to the scene's.
    pub transforms: Vec<DMat4>,
    /// The nodes of the default scene, parents first. With no scene, all nodes.
    pub shown: Vec<usize>,
}

impl Tree {
    pub(super) fn new(document: &Document) -> Outcome<Self> {
        let nodes = &document.nodes;
        let mut parents = vec![None; nodes.len()];
        for (parent, node) in nodes.iter().enumerate() {
            for &child in &node.children {
                item(nodes, child, "node")?;
                if parents[child].replace(parent).is_some() {
                    return Err(format!("node {child} has two parents or lies on a cycle: nodes must form a tree"));
                }
            }
        }
        let roots: Vec<_> = (0..nodes.len()).filter(|&node| parents[node].is_none()).collect();
        let all = descendants(nodes, &roots);
        if all.len() < nodes.len() {
            return Err("its nodes form a cycle".into());
        }
        let mut transforms = vec![DMat4::IDENTITY; nodes.len()];
        let mut depths = vec![0; nodes.len()];
        for &node in &all {
            let (above, depth) = parents[node].map_or((DMat4::IDENTITY, 0), |it| (transforms[it], depths[it]));
            if depth == MAX_DEPTH {
                return Err(format!("its nodes are nested deeper than the limit of {MAX_DEPTH}"));
            }
            (transforms[node], depths[node]) = (above * local_transform(&nodes[node]), depth + 1);
        }
        if document.scenes.is_empty() {
            return Ok(Self { transforms, shown: all });
        }
        let scene = item(&document.scenes, document.scene.unwrap_or(0), "scene")?;
        scene.nodes.iter().try_for_each(|&node| item(nodes, node, "node").map(drop))?;
        Ok(Self { transforms, shown: descendants(nodes, &scene.nodes) })
    }

    /// What each joint of a skin does to a vertex, with the nodes where the file leaves them.
    pub(super) fn joint_transforms(&self, file: &Container, skin: usize) -> Outcome<Vec<DMat4>> {
        let skin = item(&file.document.skins, skin, "skin")?;
        let inverses = skin.inverse_bind_matrices.map(|index| Accessor::<16>::open(file, index)).transpose()?;
        if inverses.as_ref().is_some_and(|inverses| inverses.count < skin.joints.len()) {
            return Err("a skin has fewer inverse bind matrices than joints".into());
        }
        let transform = |(joint, &node): (usize, &usize)| {
            let inverse = inverses.as_ref().map_or(DMat4::IDENTITY, |it| DMat4::from_cols_array(&it.get(joint)));
            Ok(*item(&self.transforms, node, "node")? * inverse)
        };
        skin.joints.iter().enumerate().map(transform).collect()
    }
}

/// The roots and all below them, each once, depth first.
fn descendants(nodes: &[Node], roots: &[usize]) -> Vec<usize> {
    let mut seen = vec![false; nodes.len()];
    let mut pending: Vec<_> = roots.iter().rev().copied().collect();
    let mut order = Vec::new();
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut seen[node], true) {
            order.push(node);
            pending.extend(nodes[node].children.iter().rev());
        }
    }
    order
}

fn local_transform(node: &Node) -> DMat4 {
    if let Some(matrix) = &node.matrix {
        return DMat4::from_cols_array(matrix);
    }
    let rotation = node.rotation.and_then(|rotation| DVec4::from(rotation).try_normalize());
    DMat4::from_scale_rotation_translation(
        node.scale.map_or(DVec3::ONE, DVec3::from),
        rotation.map_or(DQuat::IDENTITY, DQuat::from_vec4),
        node.translation.into(),
    )
}

//! Walks the node tree: where each node stands.

use glam::{DMat4, DQuat, DVec3, DVec4};

use super::accessor::Accessor;
use super::container::Container;
use super::schema::{Document, Node, item};
use crate::formats::Outcome;

/// The most levels in the tree.
const MAX_DEPTH: usize = 1024;

pub(super) struct Tree {
    /// A lower level of `MSFT_lod` is beside the node that it stands in for, or below it if it has no transform.
    pub parents: Vec<Option<usize>>,
    /// The nodes that are neither children nor such levels.
    pub roots: Vec<usize>,
    /// All nodes, parents first.
    pub order: Vec<usize>,
    /// From each node's space to the scene's.
    pub transforms: Vec<DMat4>,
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
        let mut is_root: Vec<_> = parents.iter().map(Option::is_none).collect();
        for (finest, node) in nodes.iter().enumerate() {
            for &lower in node.extensions.lod.ids.iter().filter(|&&lower| lower != finest) {
                let is_in_place = item(nodes, lower, "node")?.local_transform() == DMat4::IDENTITY;
                if std::mem::take(&mut is_root[lower]) {
                    parents[lower] = if is_in_place { Some(finest) } else { parents[finest] };
                }
            }
        }
        let mut children = vec![Vec::new(); nodes.len()];
        parents
            .iter()
            .enumerate()
            .filter_map(|(node, it)| Some(((*it)?, node)))
            .for_each(|it| children[it.0].push(it.1));
        let mut order: Vec<_> = (0..nodes.len()).filter(|&node| parents[node].is_none()).collect();
        let (mut transforms, mut depths) = (vec![DMat4::IDENTITY; nodes.len()], vec![0; nodes.len()]);
        for at in 0..nodes.len() {
            let &node = order.get(at).ok_or("its nodes form a cycle")?;
            let (above, depth) = parents[node].map_or((DMat4::IDENTITY, 0), |it| (transforms[it], depths[it]));
            if depth == MAX_DEPTH {
                return Err(format!("its nodes are nested deeper than the limit of {MAX_DEPTH}"));
            }
            (transforms[node], depths[node]) = (above * nodes[node].local_transform(), depth + 1);
            order.extend(&children[node]);
        }
        Ok(Self { parents, roots: (0..nodes.len()).filter(|&node| is_root[node]).collect(), order, transforms })
    }
}

impl Node {
    pub(super) fn local_transform(&self) -> DMat4 {
        match &self.matrix {
            Some(matrix) => DMat4::from_cols_array(matrix),
            None => transform_of(self.translation, self.rotation, self.scale),
        }
    }
}

/// A rotation of zero length is none.
pub(super) fn unit_rotation(rotation: Option<[f64; 4]>) -> DQuat {
    rotation.and_then(|rotation| DVec4::from(rotation).try_normalize()).map_or(DQuat::IDENTITY, DQuat::from_vec4)
}

fn transform_of(translation: [f64; 3], rotation: Option<[f64; 4]>, scale: Option<[f64; 3]>) -> DMat4 {
    let scale = scale.map_or(DVec3::ONE, DVec3::from);
    DMat4::from_scale_rotation_translation(scale, unit_rotation(rotation), translation.into())
}

/// The copies of a node's mesh that `EXT_mesh_gpu_instancing` asks for. Without it there is one.
pub(super) struct Copies<'a> {
    pub count: usize,
    translations: Option<Accessor<'a, 3>>,
    rotations: Option<Accessor<'a, 4>>,
    scales: Option<Accessor<'a, 3>>,
}

impl<'a> Copies<'a> {
    pub(super) fn new(file: &'a Container, node: &Node) -> Outcome<Self> {
        let index =
            |name: &str| node.extensions.instancing.attributes.get(name).copied().filter(|_| node.skin.is_none());
        let vectors = |name| index(name).map(|index| Accessor::open(file, index)).transpose();
        let (translations, scales) = (vectors("TRANSLATION")?, vectors("SCALE")?);
        let rotations = index("ROTATION").map(|index| Accessor::open(file, index)).transpose()?;
        let counts = translations.iter().chain(&scales).map(|it| it.count).chain(rotations.iter().map(|it| it.count));
        Ok(Self { count: counts.min().unwrap_or(1), translations, rotations, scales })
    }

    /// Within the node's space.
    pub(super) fn transform(&self, copy: usize) -> DMat4 {
        let [translation, scale] = [&self.translations, &self.scales].map(|it| it.as_ref().map(|it| it.get(copy)));
        transform_of(translation.unwrap_or_default(), self.rotations.as_ref().map(|it| it.get(copy)), scale)
    }
}

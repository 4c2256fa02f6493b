//! The hierarchy while it is being baked: nodes, and for each the triangles that it replaces.

use glam::Vec3;

use crate::groups::Groups;

/// The node that makes the original triangles.
pub(super) const DRAIN: u32 = 0;

/// One or more edge collapses. Lengths are in unit coordinates.
#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    pub error: f32,
    /// The least error among the nodes that the reduction has merged into it.
    pub least_error: f32,
    pub position: Vec3,
    /// The triangles that it takes away, less those that it makes.
    pub removed: u32,
    /// How many of the graph's triangles it replaces.
    pub replaced: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Triangle {
    pub wedges: [u32; 3],
    /// The node that makes it.
    pub child: u32,
}

/// The first node is the drain, and the last is the source, which "replaces" the coarsest mesh.
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    triangles: Vec<Triangle>,
    starts: Vec<usize>,
}

impl Graph {
    /// The triangles are in the order of the nodes that replace them.
    pub fn new(nodes: Vec<Node>, triangles: Vec<Triangle>) -> Self {
        let starts = nodes.iter().scan(0, |end, node| Some(std::mem::replace(end, *end + node.replaced as usize)));
        Self { starts: starts.collect(), nodes, triangles }
    }

    /// Each triangle comes with the node that replaces it, in any order.
    pub fn of_triangles(mut nodes: Vec<Node>, mut triangles: Vec<(u32, Triangle)>) -> Self {
        triangles.sort_by_key(|&(parent, _)| parent);
        triangles.iter().for_each(|&(parent, _)| nodes[parent as usize].replaced += 1);
        Self::new(nodes, triangles.into_iter().map(|(_, triangle)| triangle).collect())
    }

    /// A drain and a source, with nothing between them.
    pub fn empty() -> Self {
        Self::new(vec![Node::default(), Node { error: f32::INFINITY, ..Node::default() }], Vec::new())
    }

    pub fn replaced_by(&self, node: u32) -> &[Triangle] {
        &self.triangles[self.starts[node as usize]..][..self.nodes[node as usize].replaced as usize]
    }

    /// Merges each node into its `leader`, and drops the triangles between merged nodes. Then repairs
    /// the errors (Holst and Schumann 2006, section 4.2) and numbers the nodes by them, children first.
    pub fn merged(&self, leader: &[u32]) -> Self {
        let members = Groups::new(leader.len(), leader.iter().copied().zip(0..));
        let mut nodes = self.nodes.clone();
        for (node, &leader) in
            self.nodes.iter().zip(leader).enumerate().filter(|&(id, (_, &l))| l as usize != id).map(|(_, pair)| pair)
        {
            let merged = &mut nodes[leader as usize];
            merged.error = merged.error.max(node.error);
            merged.least_error = merged.least_error.min(node.least_error);
            merged.removed += node.removed;
        }
        let inputs = |node: u32| {
            let all = members[node].iter().flat_map(|&member| self.replaced_by(member));
            let led = all.map(|triangle| Triangle { child: leader[triangle.child as usize], ..*triangle });
            led.filter(move |triangle| triangle.child != node)
        };

        let mut order = Vec::new();
        let mut done = vec![false; nodes.len()];
        let mut stack: Vec<_> = (0..leader.len() as u32).rev().filter(|&node| leader[node as usize] == node).collect();
        while let Some(&node) = stack.last() {
            if done[node as usize] {
                stack.pop();
                continue;
            }
            let (depth, mut error) = (stack.len(), nodes[node as usize].error);
            inputs(node).for_each(|Triangle { child, .. }| {
                error = error.max(nodes[child as usize].error);
                stack.extend((!done[child as usize]).then_some(child));
            });
            if stack.len() == depth {
                nodes[node as usize].error = error;
                done[node as usize] = true;
                order.push(node);
            }
        }
        order.sort_by_cached_key(|&node| nodes[node as usize].error.to_bits());

        let mut renumbered = vec![0; nodes.len()];
        (0..).zip(&order).for_each(|(new, &old)| renumbered[old as usize] = new);
        let mut triangles = Vec::with_capacity(self.triangles.len());
        let sorted = order.iter().map(|&node| {
            let start = triangles.len();
            inputs(node).for_each(|old| triangles.push(Triangle { child: renumbered[old.child as usize], ..old }));
            Node { replaced: (triangles.len() - start) as u32, ..nodes[node as usize] }
        });
        let nodes = sorted.collect();
        Self::new(nodes, triangles)
    }

    /// The triangles of each node's level.
    pub fn level_triangles(&self) -> Vec<u32> {
        let original = self.triangles.iter().filter(|triangle| triangle.child == DRAIN).count() as u32;
        let remove = |left: &mut u32, node: &Node| {
            *left -= node.removed;
            Some(*left)
        };
        self.nodes.iter().scan(original, remove).collect()
    }
}

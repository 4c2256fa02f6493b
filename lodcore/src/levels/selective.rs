//! A cut whose error differs from place to place: selective refinement of the hierarchy (De Floriani and others 1998).
//!
//! A node is *open* where its simplification is undone. Every parent of an open node is open, which keeps the cut
//! free of cracks whatever is asked for. The cut is the patches from an open node down to one that is not.

use super::members::Members;
use crate::model::Hierarchy;

#[derive(Debug)]
pub(crate) struct SelectiveCut {
    pub members: Members,
    is_open: Vec<bool>,
    /// For each node, its patches that lead down to an open one.
    open_below: Vec<u32>,
    /// The nodes that replace a loose part by nothing, so that no patch leads down to them.
    roots: Vec<u32>,
}

impl SelectiveCut {
    /// The coarsest: only the source is open.
    pub fn new(hierarchy: &Hierarchy) -> Self {
        let nodes = hierarchy.errors.len() + 1;
        let members = Members::new(hierarchy.patches.len());
        let is_root = |&node: &u32| {
            hierarchy.patches_of_node[node].iter().all(|&id| hierarchy.patches[id as usize].child != node)
        };
        let roots = (1..nodes as u32 - 1).filter(is_root).collect();
        let mut cut = Self { members, is_open: vec![false; nodes], open_below: vec![0; nodes], roots };
        cut.toggle(hierarchy, nodes as u32 - 1);
        cut
    }

    /// Opens the nodes that are too coarse, and closes those that no longer need to be open. It looks at the nodes
    /// along the cut, and goes on only from those that change. So whatever is too coarse must have such parents.
    pub fn update(&mut self, hierarchy: &Hierarchy, is_too_coarse: impl Fn(u32) -> bool + Sync) {
        let (source, patch) = (hierarchy.errors.len() as u32, |id: &u32| &hierarchy.patches[*id as usize]);
        // Several patches share each node, which is tested once.
        let [mut below, mut above] = [(); 2].map(|()| Members::new(self.is_open.len()));
        self.members.ids().map(|id| &hierarchy.patches[id]).for_each(|patch| {
            below.insert(patch.child);
            above.insert(patch.parent);
        });
        self.roots.iter().filter(|&&root| !self.is_open[root as usize]).for_each(|&root| below.insert(root));
        let (mut opening, mut closing) = rayon::join(
            || below.passing(|node| node != 0 && is_too_coarse(node)),
            || above.passing(|node| node != source && self.open_below[node as usize] == 0 && !is_too_coarse(node)),
        );
        while let Some(&node) = opening.last() {
            let (patches, waiting) = (hierarchy.patches_of_node[node].iter().map(patch), opening.len());
            if !self.is_open[node as usize] {
                let parents = patches.clone().filter(|patch| patch.child == node).map(|patch| patch.parent);
                opening.extend(parents.filter(|&parent| !self.is_open[parent as usize]));
            }
            if opening.len() > waiting {
                continue;
            }
            opening.pop();
            if !self.is_open[node as usize] {
                self.toggle(hierarchy, node);
                let children = patches.map(|patch| patch.child).filter(|&child| child != node && child != 0);
                opening.extend(children.filter(|&child| is_too_coarse(child)));
            }
        }
        while let Some(node) = closing.pop() {
            let may_close = node != source && self.is_open[node as usize] && self.open_below[node as usize] == 0;
            if may_close && !is_too_coarse(node) {
                self.toggle(hierarchy, node);
                closing
                    .extend(hierarchy.patches_of_node[node].iter().map(|id| patch(id).parent).filter(|&it| it != node));
            }
        }
    }

    fn toggle(&mut self, hierarchy: &Hierarchy, node: u32) {
        self.is_open[node as usize] ^= true;
        self.members.flip(hierarchy, node);
        let above = hierarchy.patches_of_node[node].iter().map(|&patch| hierarchy.patches[patch as usize].parent);
        for parent in above.filter(|&parent| parent != node) {
            let count = &mut self.open_below[parent as usize];
            *count = if self.is_open[node as usize] { *count + 1 } else { *count - 1 };
        }
    }
}

//! Blocks that follow the surface, for a mesh that planes cut badly.
//!
//! A long sliver has its corners far apart. Blocks that are cut in space then share nearly all vertices, and nothing can collapse.

use std::collections::VecDeque;

use super::state::LiveFace;
use crate::groups::Groups;

/// Blocks of `size` faces, each grown outwards from a seed. They do not grow through a vertex of more than `most_faces`.
pub(super) fn grow(faces: &[LiveFace], vertices: usize, size: usize, most_faces: usize, first: usize) -> Vec<Vec<u32>> {
    let corners = (0..faces.len() as u32 * 3).map(|at| (faces[at as usize / 3].face.vertices[at as usize % 3], at / 3));
    let fans = Groups::new(vertices, corners);
    let (mut is_taken, mut blocks) = (vec![false; faces.len()], vec![Vec::new()]);
    let mut front = VecDeque::new();
    for seed in (first..faces.len()).chain(0..first) {
        front.push_back(seed as u32);
        while let Some(face) = front.pop_front() {
            if std::mem::replace(&mut is_taken[face as usize], true) {
                continue;
            }
            if blocks[blocks.len() - 1].len() == size {
                blocks.push(Vec::new());
                front.clear();
            }
            blocks.last_mut().into_iter().for_each(|block| block.push(face));
            let around = faces[face as usize].face.vertices.map(|vertex| &fans[vertex]);
            let around = around.into_iter().filter(|fan| fan.len() <= most_faces).flatten();
            front.extend(around.filter(|&&other| !is_taken[other as usize]));
        }
    }
    blocks.iter_mut().for_each(|block| block.sort_unstable());
    blocks
}

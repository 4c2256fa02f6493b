//! A set of a hierarchy's patches or nodes, as a bit for each.

use rayon::prelude::*;

use crate::model::Hierarchy;

const WORDS_A_TASK: usize = 128;

#[derive(Clone, Debug)]
pub(crate) struct Members(Vec<u64>);

impl Members {
    /// None yet, out of so many.
    pub fn new(count: usize) -> Self {
        Self(vec![0; count.div_ceil(64)])
    }

    pub fn insert(&mut self, id: u32) {
        self.0[id as usize / 64] |= 1 << (id % 64);
    }

    /// Does or undoes a node in a set of patches.
    pub fn flip(&mut self, hierarchy: &Hierarchy, node: u32) {
        for &patch in &hierarchy.patches_of_node[node] {
            self.0[patch as usize / 64] ^= 1 << (patch % 64);
        }
    }

    /// In the hierarchy's order.
    pub fn ids(&self) -> impl Iterator<Item = usize> {
        ids_from(0, &self.0)
    }

    /// Those that pass a test, which runs on all cores. They keep their order.
    pub fn passing(&self, test: impl Fn(u32) -> bool + Sync) -> Vec<u32> {
        let tasks = self.0.par_chunks(WORDS_A_TASK).enumerate().map(|(task, words)| {
            let mut passed = Vec::new();
            ids_from(task * WORDS_A_TASK, words).for_each(|id| passed.extend(test(id as u32).then_some(id as u32)));
            passed
        });
        tasks.collect::<Vec<_>>().concat()
    }
}

fn ids_from(first_word: usize, words: &[u64]) -> impl Iterator<Item = usize> {
    (first_word..).zip(words).flat_map(|(word, &bits)| {
        let remaining = std::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)));
        remaining.take_while(|&bits| bits != 0).map(move |bits| word * 64 + bits.trailing_zeros() as usize)
    })
}

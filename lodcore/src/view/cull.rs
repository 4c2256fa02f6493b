//! The first stage: finds the instances in the frustum. It tests cells, and then the instances of those that lie across
//! a side.

use rayon::prelude::*;

use super::frustum::{Frustum, Overlap};
use super::records::{CELLS_A_TASK, CellRecords, Flags, Move, Records};
use crate::scene::{Cell, Scene, SceneModel};

/// The number of bits that are set in each mask of four. The x86-64 baseline has no instruction for that.
const ONES: [u32; 16] = [0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4];

/// The instances of a cell that is culled lose their records, and come back like new ones. Those of a model with only
/// one cell keep them, so that their snapshots outlast a look away.
pub(super) fn cull(scene: &Scene, model: &SceneModel, records: &mut Records, frustum: &Frustum) -> Vec<Move> {
    let cells = model.instances.cells();
    let overlap = |cell: &Cell| match frustum.overlap(cell) {
        _ if cell.len() == 0 => Overlap::Outside,
        Overlap::Outside if model.instances.has_one_cell() => Overlap::Partial,
        overlap => overlap,
    };
    let overlaps: Vec<_> = cells.iter().map(overlap).collect();
    let moves = records.align(scene, cells, |number, _| overlaps[number] != Overlap::Outside);
    let all = records.cells.par_iter_mut().zip(cells).zip(overlaps).with_min_len(CELLS_A_TASK);
    all.for_each(|((records, cell), overlap)| cull_instances(records, cell, overlap, frustum));
    moves
}

fn cull_instances(records: &mut CellRecords, cell: &Cell, overlap: Overlap, frustum: &Frustum) {
    match overlap {
        Overlap::Outside => {}
        Overlap::Inside if records.overlap == Overlap::Inside => {}
        Overlap::Inside => {
            records.flags[..cell.len()].iter_mut().for_each(|flags| flags.set(Flags::VISIBLE, true));
            records.visible = cell.len() as u32;
        }
        Overlap::Partial => {
            records.visible = 0;
            for (quad, flags) in records.flags.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                let seen = frustum.sees(cell, quad) & lanes_in_use(cell, quad);
                (0..4).for_each(|lane| flags[lane].set(Flags::VISIBLE, seen >> lane & 1 != 0));
                records.visible += ONES[seen as usize % ONES.len()];
            }
        }
    }
    records.overlap = overlap;
}

/// A bit for each lane of a quad that holds an instance.
#[inline]
pub(super) fn lanes_in_use(cell: &Cell, quad: usize) -> u32 {
    (1 << (cell.len() - 4 * quad).min(4)) - 1
}

//! The first stage, which finds the instances in the frustum. It tests the scene's index for the models that may be
//! seen, then the cells of those models, and then the instances of the cells that straddle a side of the frustum.

use smallvec::SmallVec;

use super::frustum::{Frustum, Overlap};
use super::models::ViewModels;
use super::records::{CELLS_A_TASK, CellRecords, MOST_CULLED_ALONE, Move, Records, for_each_cell};
use crate::scene::{Cell, Scene, SceneModel};

/// Up to this many instances, testing each one is faster than testing the bounds of their cell.
pub(super) const MOST_WITHOUT_BOUNDS: usize = 16;

/// Activates the models that may have an instance in the frustum.
pub(super) fn activate_models(scene: &Scene, models: &mut ViewModels, frustum: &Frustum) {
    let mut seen_places = Vec::new();
    for_each_seen(scene.model_index.overview(), frustum, |number| {
        let (cell, places) = scene.model_index.cell(number);
        match frustum.overlap(cell) {
            Overlap::Outside => {}
            Overlap::Inside => seen_places.extend_from_slice(places),
            Overlap::Partial => for_each_seen(cell, frustum, |lane| seen_places.push(places[lane])),
        }
    });
    models.activate(&seen_places);
}

/// Visits the lanes of a cell whose spheres reach into the frustum.
fn for_each_seen(cell: &Cell, frustum: &Frustum, mut visit: impl FnMut(usize)) {
    for quad in 0..cell.len().div_ceil(4) {
        let mut seen = frustum.sees(cell, quad) & lanes_in_use(cell, quad);
        while seen != 0 {
            visit(4 * quad + seen.trailing_zeros() as usize);
            seen &= seen - 1;
        }
    }
}

/// Culls the instances of one model. The instances of a culled cell lose their records, and come back like new ones. If
/// the model has only one cell, its instances keep their records while it is active, so that their snapshots outlast a
/// look away.
pub(super) fn cull(scene: &Scene, model: &SceneModel, records: &mut Records, frustum: &Frustum) -> Vec<Move> {
    let cells = model.instances.cells();
    // In a scene of thousands of models, most take this fast path in most frames.
    if let ([cell], [records]) = (cells, &mut records.cells[..])
        && cell.len() <= MOST_WITHOUT_BOUNDS
        && records.is_current(cell)
    {
        cull_instances(records, cell, Overlap::Partial, frustum);
        return Vec::new();
    }
    let overlap = |cell: &Cell| match frustum.overlap(cell) {
        _ if cell.len() == 0 => Overlap::Outside,
        Overlap::Outside if model.instances.has_one_cell() => Overlap::Partial,
        overlap => overlap,
    };
    let overlaps: SmallVec<[_; CELLS_A_TASK]> = cells.iter().map(overlap).collect();
    let moves = records.align(scene, cells, |number, _| overlaps[number] != Overlap::Outside);
    for_each_cell::<()>(cells, &mut records.cells, MOST_CULLED_ALONE, &mut Vec::new(), |number, cell, records, _| {
        cull_instances(records, cell, overlaps[number], frustum);
    });
    moves
}

fn cull_instances(records: &mut CellRecords, cell: &Cell, overlap: Overlap, frustum: &Frustum) {
    match overlap {
        Overlap::Outside => {}
        Overlap::Inside => records.show_all(),
        Overlap::Partial => records.show(|quad| frustum.sees(cell, quad) & lanes_in_use(cell, quad)),
    }
}

/// A bit for each lane of a quad that holds an instance.
#[inline]
pub(super) fn lanes_in_use(cell: &Cell, quad: usize) -> u32 {
    (1 << (cell.len() - 4 * quad).min(4)) - 1
}

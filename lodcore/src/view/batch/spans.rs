//! Names a model's steady instances by spans of their cells, for a renderer that has their transforms already.

use std::ops::Range;

use rayon::prelude::*;

use super::draw::BatchKey;
use super::steady::Steady;
use crate::groups::Groups;
use crate::resident::{ResidentCell, ResidentInstances, SPAN_LANES, Span};
use crate::scene::SceneModel;

/// Adds them in the order of their keys, which are below `keys`. Returns each key that has any, with their number.
pub(super) fn add(
    steady: &Steady,
    (model, keys): (&SceneModel, usize),
    resident: &mut ResidentInstances,
) -> Vec<(BatchKey, u32)> {
    let of_tasks: Vec<_> = (0..steady.tasks()).into_par_iter().map(|task| of_task(steady, task, keys)).collect();
    let (mut all, cells) = (of_tasks.concat(), model.instances.cells());
    let mut places = vec![None; cells.len()];
    for (_, span) in &mut all {
        let cell = &cells[span.cell as usize];
        span.cell = *places[span.cell as usize].get_or_insert_with(|| {
            let bounds = cell.bounds(resident.origin);
            let (corners, radius) = (bounds.corners.map(Into::into), bounds.radius);
            resident.cells.push(ResidentCell { transforms: cell.transforms().clone(), corners, radius });
            resident.cells.len() as u32 - 1
        });
    }
    let groups = Groups::new(keys, (0..).zip(&all).map(|(at, (key, _))| (key.0, at)));
    let add_group = |group: &[u32]| {
        let spans = group.iter().map(|&at| all[at as usize].1);
        resident.spans.extend(spans.clone());
        (all[group[0] as usize].0, spans.map(|span| span.lanes.count_ones()).sum())
    };
    groups.iter().filter(|group| !group.is_empty()).map(add_group).collect()
}

/// The spans of one task, which name their cells by the model's numbers.
fn of_task(steady: &Steady, task: usize, keys: usize) -> Vec<(BatchKey, Span)> {
    let (mut spans, mut last_of_key) = (Vec::<(BatchKey, Span)>::new(), vec![usize::MAX; keys]);
    let mut add = |key: BatchKey, cell: u32, lanes: Range<u32>| {
        let first_lane = lanes.start - lanes.start % SPAN_LANES;
        let bits = u64::MAX >> (SPAN_LANES - (lanes.end - lanes.start)) << (lanes.start - first_lane);
        let last = &mut last_of_key[key.0 as usize];
        match spans.get_mut(*last) {
            // A lane that comes out of turn starts a span, so that the order is that of a plan which lists them.
            Some((_, span)) if (span.cell, span.first_lane) == (cell, first_lane) && span.lanes < bits => {
                span.lanes |= bits
            }
            _ => {
                *last = spans.len();
                spans.push((key, Span { cell, first_lane, lanes: bits }));
            }
        }
    };
    steady.visit(
        task,
        #[inline(always)]
        |key, cell, _, lanes| add(key, cell as u32, lanes.start as u32..lanes.end as u32),
    );
    spans
}

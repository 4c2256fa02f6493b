//! The visible instances that are drawn on one level, which are nearly all. They are sorted by counting: each task
//! counts its instances of each key, and then writes each straight to its place in the plan.

use std::ops::Range;

use rayon::prelude::*;

use super::draw::{BatchKey, InstanceDraw};
use crate::Transition;
use crate::resident::SPAN_LANES;
use crate::scene::{Cell, Entry, SceneModel};
use crate::view::model::ViewModel;
use crate::view::records::{CELLS_A_TASK, Flags};

pub(super) struct Steady<'a> {
    model: &'a SceneModel,
    own: &'a ViewModel,
    /// A plan without transitions draws the instances that are in one on their own level.
    ignores_transitions: bool,
}

impl<'a> Steady<'a> {
    pub fn new(model: &'a SceneModel, own: &'a ViewModel, method: Transition) -> Self {
        Self { model, own, ignores_transitions: method == Transition::Pop }
    }

    /// Fills `draws` with all of them, one by one.
    pub fn list(&self, draws: &mut Vec<InstanceDraw>) {
        draws.clear();
        for task in 0..self.tasks() {
            self.visit(task, |key, number, _, lanes| {
                lanes.for_each(|lane| draws.push(InstanceDraw { key, entry: Entry::new(number, lane) }));
            });
        }
    }

    /// For each task, its instances of each key.
    pub fn count(&self) -> Vec<Vec<u32>> {
        let count = |task| {
            let mut counts = vec![0; BatchKey::count(self.own)];
            self.visit(task, |key, _, _, lanes| counts[key.0 as usize] += lanes.len() as u32);
            counts
        };
        (0..self.tasks()).into_par_iter().map(count).collect()
    }

    /// Has `fill` write a value for each instance, in the order of their keys. It gets a cell, and the first of as many
    /// lanes as it gets places.
    pub fn write<T: Send>(&self, counts: &[Vec<u32>], mut all: &mut [T], fill: impl Fn(&Cell, usize, &mut [T]) + Sync) {
        let mut places: Vec<_> = counts.iter().map(|counts| Vec::with_capacity(counts.len())).collect();
        for key in 0..BatchKey::count(self.own) {
            for (places, counts) in places.iter_mut().zip(counts) {
                places.push(all.split_off_mut(..counts[key] as usize).unwrap_or_default());
            }
        }
        places.into_par_iter().enumerate().for_each(|(task, mut places)| {
            self.visit(
                task,
                #[inline(always)]
                |key, _, cell, lanes| {
                    if let Some(places) = places[key.0 as usize].split_off_mut(..lanes.end - lanes.start) {
                        fill(cell, lanes.start, places);
                    }
                },
            );
        });
    }

    pub fn tasks(&self) -> usize {
        self.own.records.cells.len().div_ceil(CELLS_A_TASK)
    }

    /// Visits a task's instances in runs of one key, each with its cell's number, its cell and its lanes. No run
    /// crosses a multiple of [`SPAN_LANES`].
    #[inline]
    pub fn visit(&self, task: usize, mut visit: impl FnMut(BatchKey, usize, &Cell, Range<usize>)) {
        let cells = self.own.records.cells.iter().zip(self.model.instances.cells()).enumerate();
        let ignored = if self.ignores_transitions { Flags::IN_TRANSITION } else { Flags::default() };
        for (number, (records, cell)) in cells.skip(task * CELLS_A_TASK).take(CELLS_A_TASK) {
            let (len, has_mirrored) = (if records.visible > 0 { records.flags.len() } else { 0 }, cell.has_mirrored());
            let is_whole_and_far = records.is_at_coarsest && records.visible as usize == cell.len() && !has_mirrored;
            for first in (0..len).step_by(SPAN_LANES as usize) {
                let end = len.min(first + SPAN_LANES as usize);
                if is_whole_and_far {
                    visit(
                        BatchKey::new(self.own.chain().coarsest(), false, false),
                        number,
                        cell,
                        first..end.min(cell.len()),
                    );
                    continue;
                }
                let (levels, mut steady) =
                    (&records.levels[first..end], steady_mask(&records.flags[first..end], ignored));
                let is_one_key = !has_mirrored && levels.iter().fold(0, |bits, it| bits | (it.0 ^ levels[0].0)) == 0;
                while steady != 0 {
                    let at = steady.trailing_zeros();
                    let (lane, count) =
                        (first + at as usize, if is_one_key { (steady >> at).trailing_ones() } else { 1 });
                    let key = BatchKey::new(levels[at as usize], false, has_mirrored && cell.is_mirrored(lane));
                    visit(key, number, cell, lane..lane + count as usize);
                    steady &= u64::MAX.unbounded_shl(at + count);
                }
            }
        }
        // The last task also takes the instances whose transition has not started, on their old level.
        if task + 1 == self.tasks() && !self.ignores_transitions {
            for transition in self.own.transitions.iter().filter(|it| it.is_waiting()) {
                let InstanceDraw { key, entry } =
                    InstanceDraw::new(self.model, transition.entry, transition.levels[0], false);
                visit(key, entry.cell(), self.model.cell(entry), entry.lane()..entry.lane() + 1);
            }
        }
    }
}

/// A bit for each steady instance. A branch for each could not be predicted in a cell across a side of the frustum.
#[inline]
fn steady_mask(flags: &[Flags], ignored: Flags) -> u64 {
    let quads = flags.as_chunks::<4>().0.iter().rev();
    quads.fold(0, |mask, &quad| mask << 4 | u64::from(Flags::steady_of(quad, ignored)))
}

//! The visible instances that are drawn on one level, which are nearly all. They are sorted by counting: each task
//! counts its instances of each key, and then writes each straight to its place in the plan.

use std::ops::Range;

use rayon::prelude::*;

use super::draw::{BatchKey, InstanceDraw};
use crate::Transition;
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

    /// All of them, one by one.
    pub fn list(&self) -> Vec<InstanceDraw> {
        let mut draws = Vec::new();
        for task in 0..self.tasks() {
            self.visit(task, |key, number, _, lanes| {
                draws.extend(lanes.map(|lane| InstanceDraw { key, entry: Entry::new(number, lane) }));
            });
        }
        draws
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

    /// Writes a value for each instance, in the order of their keys.
    pub fn write<T: Send>(&self, counts: &[Vec<u32>], mut all: &mut [T], value_of: impl Fn(&Cell, usize) -> T + Sync) {
        let mut places: Vec<_> = counts.iter().map(|counts| Vec::with_capacity(counts.len())).collect();
        for key in 0..BatchKey::count(self.own) {
            for (places, counts) in places.iter_mut().zip(counts) {
                places.push(all.split_off_mut(..counts[key] as usize).unwrap_or_default().iter_mut());
            }
        }
        places.into_par_iter().enumerate().for_each(|(task, mut places)| {
            self.visit(task, |key, _, cell, lanes| {
                lanes.zip(&mut places[key.0 as usize]).for_each(|(lane, place)| *place = value_of(cell, lane));
            });
        });
    }

    fn tasks(&self) -> usize {
        self.own.records.cells.len().div_ceil(CELLS_A_TASK)
    }

    /// Visits a task's instances in runs of one key, each with its cell's number, its cell and its lanes.
    #[inline]
    fn visit(&self, task: usize, mut visit: impl FnMut(BatchKey, usize, &Cell, Range<usize>)) {
        let cells = self.own.records.cells.iter().zip(self.model.instances.cells()).enumerate();
        for (number, (records, cell)) in cells.skip(task * CELLS_A_TASK).take(CELLS_A_TASK) {
            if records.is_at_coarsest && !cell.has_mirrored() {
                visit(BatchKey::new(self.own.chain().coarsest(), false, false), number, cell, 0..cell.len());
            } else if records.visible > 0 {
                for (lane, (&level, &(mut flags))) in records.levels.iter().zip(&records.flags).enumerate() {
                    if self.ignores_transitions {
                        flags.set(Flags::IN_TRANSITION, false);
                    }
                    if flags == Flags::VISIBLE {
                        visit(BatchKey::new(level, false, cell.is_mirrored(lane)), number, cell, lane..lane + 1);
                    }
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

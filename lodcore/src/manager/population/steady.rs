//! The visible instances that are not in transition, which are nearly all. They are sorted by counting: each task
//! counts its instances of each kind, and then writes each straight to its place in the plan.

use rayon::prelude::*;

use super::batches::{Kind, Run};
use super::{INSTANCES_A_TASK, Population};
use crate::Transition;
use crate::manager::cells::Zone;

pub(super) struct Steady<'a> {
    population: &'a Population,
    method: Transition,
    /// For each task, its instances of each kind.
    counts: Vec<Vec<u32>>,
}

impl Population {
    /// Visits the kinds and numbers of a task's steady instances, in a plan of some method.
    pub(super) fn for_each_steady(&self, task: usize, method: Transition, mut visit: impl FnMut(Kind, u32)) {
        let numbers = task * INSTANCES_A_TASK..self.instances.len().min((task + 1) * INSTANCES_A_TASK);
        let crossings = if method == Transition::Pop { &[][..] } else { &self.crossings };
        for row in self.cells.awake(numbers) {
            if self.cells.zone(row.start) == Zone::Parked {
                let kind = Kind::new(self.coarsest_rung(), false, false);
                row.for_each(|number| visit(kind, number as u32));
                continue;
            }
            for (instance, number) in self.instances[row.clone()].iter().zip(row) {
                let rung = match crossings.get(instance.crossing as usize) {
                    None => instance.rung,
                    Some(crossing) if crossing.is_waiting() => crossing.rungs[0],
                    Some(_) => continue,
                };
                if instance.is_visible && !instance.is_close_up {
                    visit(Kind::new(rung, false, instance.mirrored), number as u32);
                }
            }
        }
    }

    pub(super) fn tasks(&self) -> usize {
        self.instances.len().div_ceil(INSTANCES_A_TASK)
    }
}

impl<'a> Steady<'a> {
    pub fn count(population: &'a Population, method: Transition) -> Self {
        let count = |task| {
            let mut counts = vec![0; population.kinds()];
            population.for_each_steady(task, method, |kind, _| counts[kind.0 as usize] += 1);
            counts
        };
        Self { population, method, counts: (0..population.tasks()).into_par_iter().map(count).collect() }
    }

    pub fn runs(&self) -> Vec<Run> {
        let run = |kind: usize| Run::shared(Kind(kind as u32), self.counts.iter().map(|counts| counts[kind]).sum());
        (0..self.population.kinds()).map(run).filter(|run| run.count > 0).collect()
    }

    /// Writes a value for each instance, in the order of the runs.
    pub fn write<T: Send>(&self, mut all: &mut [T], value_of: impl Fn(u32) -> T + Sync) {
        let kinds = self.population.kinds();
        let mut places: Vec<_> = self.counts.iter().map(|_| Vec::with_capacity(kinds)).collect();
        for kind in 0..kinds {
            for (places, counts) in places.iter_mut().zip(&self.counts) {
                places.push(all.split_off_mut(..counts[kind] as usize).unwrap_or_default().iter_mut());
            }
        }
        places.into_par_iter().enumerate().for_each(|(task, mut places)| {
            self.population.for_each_steady(task, self.method, |kind, instance| {
                places[kind.0 as usize].next().into_iter().for_each(|place| *place = value_of(instance));
            });
        });
    }
}

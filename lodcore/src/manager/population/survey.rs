//! Culls, first cells and then the instances of those that are left, and finds who stands on a wrong rung.

use glam::Vec4;
use rayon::prelude::*;

use super::{INSTANCES_A_TASK, Instance, NONE, Population};
use crate::manager::active::{ActiveList, Change};
use crate::manager::cells::Zone;
use crate::manager::ladder::{Ladder, Measure};
use crate::manager::view::{Extent, Spheres, View};

impl Population {
    /// Offers every instance that is awake and on a wrong rung to the active list. Those that are new or have just
    /// woken get their rung at once, and so do all where there is no list. With `measures_all`, no cell is parked.
    pub(in crate::manager) fn survey(
        &mut self,
        number: u32,
        view: &View,
        gain: f32,
        mut active: Option<&mut ActiveList>,
        measures_all: bool,
    ) {
        let (is_settling, coarsest) = (active.is_none(), self.coarsest_rung());
        let Self { cells, instances, spheres, store, ladder, .. } = self;
        let is_far = |extent: &Extent| {
            let [distance, error] = view.least_distance_and_error(extent);
            let measure = if matches!(ladder.measure, Measure::Pixel) { error } else { distance };
            !measures_all && !is_settling && measure * gain > ladder.reach(coarsest)[0]
        };
        cells.cull(view, is_far, |number| instances[number].give_up_rung(store));
        let is_parked = |it: &Instance| {
            (it.rung, it.crossing, it.is_visible, it.mirrored, it.is_close_up) == (coarsest, NONE, true, false, false)
        };
        let survey_task = |(task, instances): (usize, &mut [Instance])| {
            let (start, mut visible, mut due, mut parked) = (task * INSTANCES_A_TASK, 0, Vec::new(), Vec::new());
            for row in cells.awake(start..start + instances.len()) {
                let (zone, own) = (cells.zone(row.start), &instances[row.start - start..row.end - start]);
                if zone == Zone::Parked || (zone == Zone::Far && own.iter().all(is_parked)) {
                    visible += row.len() as u32;
                    parked.push(row.start);
                    continue;
                }
                let quads = instances[row.start - start..].as_chunks_mut().0.iter_mut().zip(&spheres[row.start / 4..]);
                for (first, (quad, spheres)) in row.clone().step_by(4).zip(quads) {
                    let [seen, fitting] = survey_quad(quad, spheres, view, ladder, gain);
                    let used = (1 << (row.end - first).min(4)) - 1;
                    visible += ONES[(seen & used) as usize % ONES.len()];
                    let lanes = if is_settling { used } else { !fitting & used };
                    if lanes != 0 {
                        due.extend((0..4).filter(|lane| lanes >> lane & 1 != 0).map(|lane| (first + lane) as u32));
                    }
                }
            }
            (visible, due, parked)
        };
        let tasks: Vec<_> = instances.par_chunks_mut(INSTANCES_A_TASK).enumerate().map(survey_task).collect();
        self.visible = tasks.iter().map(|task| task.0).sum();
        tasks.iter().flat_map(|task| &task.2).for_each(|&number| self.cells.set_zone(number, Zone::Parked));
        for instance in tasks.into_iter().flat_map(|task| task.1) {
            let Instance { rung, measure, is_visible, .. } = self.instances[instance as usize];
            let change = Change { population: number, instance, demand: measure * gain };
            match active.as_deref_mut().filter(|_| rung != NONE) {
                Some(active) => active.offer(change, self.ladder.reach(rung), is_visible),
                None => _ = self.assign(instance, self.ladder.rung_for(change.demand)),
            }
        }
    }
}

/// The bits that are set in each mask of four. The x86-64 baseline has no instruction for that.
const ONES: [u32; 16] = [0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4];

/// Notes what the view means for four instances. Returns a bit for each that is seen, and for each that fits its rung.
fn survey_quad(quad: &mut [Instance; 4], spheres: &Spheres, view: &View, ladder: &Ladder, gain: f32) -> [u32; 2] {
    let measures = match ladder.measure {
        Measure::Pixel => view.error_of_a_pixel(spheres),
        Measure::Distance => view.distance_to(spheres),
    };
    let (seen, demands) = (view.sees(spheres), measures * gain);
    let reach = |lane: usize| ladder.reach(quad[lane].rung);
    let [a, b, c, d] = [reach(0), reach(1), reach(2), reach(3)];
    let fitting = demands.cmpge(Vec4::new(a[0], b[0], c[0], d[0])) & demands.cmple(Vec4::new(a[1], b[1], c[1], d[1]));
    for (lane, instance) in quad.iter_mut().enumerate() {
        (instance.measure, instance.is_visible) = (measures[lane], seen >> lane & 1 != 0);
    }
    [seen, fitting.bitmask()]
}

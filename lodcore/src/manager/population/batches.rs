//! Puts the visible instances into a plan, in as few batches as their snapshots allow.

use std::ops::Range;

use super::crossings::Stage;
use super::{NONE, Population, Seen};
use crate::manager::view::View;
use crate::{Batch, Fade, Fading, FramePlan, LodSettings, Transition};

/// One level of an instance in transition. Equal kinds can share a batch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Kind {
    is_partial: bool,
    population: u32,
    rung: u32,
    mirrored: bool,
}

/// Adds the instances in transition, and then the others.
pub(in crate::manager) fn add_batches(
    populations: &mut [Population],
    view: &View,
    settings: &LodSettings,
    plan: &mut FramePlan,
) {
    if plan.transition != Transition::Pop {
        add_fading(populations, view, settings, plan);
    }
    populations.iter_mut().for_each(|population| population.add_steady(plan));
}

fn add_fading(populations: &mut [Population], view: &View, settings: &LodSettings, plan: &mut FramePlan) {
    let mut entries = Vec::with_capacity(populations.iter().map(|it| it.crossings.len()).sum());
    for (number, population) in (0..).zip(&*populations) {
        for crossing in &population.crossings {
            let instance = &population.instances[crossing.instance as usize];
            let sides = if plan.transition == Transition::Sequential { crossing.side..=crossing.side } else { 0..=1 };
            for side in sides {
                let is_incoming = side == 1;
                let is_partial = plan.transition == Transition::Dither || is_incoming == (crossing.phase < 0.5);
                // What is blended goes last, from back to front.
                let is_blended = is_partial && plan.transition == Transition::Blend;
                let order = if is_blended { !view.distance_to(&instance.placed).to_bits() } else { 0 };
                let kind =
                    Kind { is_partial, population: number, rung: crossing.rungs[side], mirrored: instance.mirrored };
                let (phase, has_history) = (crossing.phase, crossing.stage == Stage::Running);
                let fade = Fade { id: crossing.id, phase, is_incoming, has_history, grain: crossing.grain };
                entries.push((order, kind, crossing.instance, fade));
            }
        }
    }
    entries.sort_unstable_by_key(|entry| (entry.0, entry.1));
    for alike in entries.chunk_by(|a, b| a.1 == b.1) {
        let kind = alike[0].1;
        let population = &mut populations[kind.population as usize];
        let pattern = population.pattern.as_ref().unwrap_or(&settings.pattern).texture();
        let fading = Fading { is_partial: kind.is_partial, pattern, sphere: population.sphere };
        for shared in alike.chunks(if population.store.is_shared() { alike.len() } else { 1 }) {
            let first = plan.transforms.len() as u32;
            plan.transforms.extend(shared.iter().map(|entry| population.transforms[entry.2 as usize]));
            plan.fades.extend(shared.iter().map(|entry| entry.3));
            let (instance, places) = (shared[0].2, first..plan.transforms.len() as u32);
            population.add_batch(plan, (instance, kind.rung, kind.mirrored), places, Some(fading.clone()));
        }
    }
}

impl Population {
    /// Finest first, which is roughly from front to back.
    fn add_steady(&mut self, plan: &mut FramePlan) {
        let (visible, mut places) = (std::mem::take(&mut self.visible), std::mem::take(&mut self.places));
        let pops = plan.transition == Transition::Pop;
        // Its rung and whether it is mirrored, unless it is in transition.
        let key = |population: &Self, seen: &Seen| {
            let instance = &population.instances[seen.instance as usize];
            (pops || instance.crossing == NONE).then_some(2 * instance.rung + u32::from(instance.mirrored))
        };
        if self.store.is_shared() && !visible.is_empty() {
            places.clear();
            places.resize(2 * self.ladder.rungs.len(), 0);
            visible.iter().filter_map(|seen| key(self, seen)).for_each(|key| places[key as usize] += 1);
            let mut end = plan.transforms.len() as u32;
            for (key, place) in (0..).zip(&mut places).filter(|(_, count)| **count > 0) {
                end += std::mem::replace(place, end);
                self.add_batch(plan, (0, key / 2, key % 2 == 1), *place..end, None);
            }
            plan.transforms.resize(end as usize, Default::default());
            for seen in &visible {
                if let Some(key) = key(self, seen) {
                    plan.transforms[places[key as usize] as usize] = self.transforms[seen.instance as usize];
                    places[key as usize] += 1;
                }
            }
        } else {
            for seen in &visible {
                if let Some(key) = key(self, seen) {
                    let place = plan.transforms.len() as u32;
                    plan.transforms.push(self.transforms[seen.instance as usize]);
                    self.add_batch(plan, (seen.instance, key / 2, key % 2 == 1), place..place + 1, None);
                }
            }
        }
        (self.visible, self.places) = (visible, places);
    }

    fn add_batch(
        &mut self,
        plan: &mut FramePlan,
        (instance, rung, mirrored): (u32, u32, bool),
        instances: Range<u32>,
        fading: Option<Fading>,
    ) {
        let (level, triangles) = (self.rung(rung).level, self.rung(rung).triangles);
        let snapshot = self.store.snapshot(&mut *self.levels, instance, (rung, level), &mut plan.stats.extractions);
        let detail = triangles as f32 / self.rung(0).triangles.max(1) as f32;
        plan.batches.push(Batch { snapshot, instances, mirrored, detail, fading });
    }
}

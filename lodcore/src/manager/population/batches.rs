//! Puts the visible instances into a plan, in as few batches as their snapshots allow.

use rayon::prelude::*;

use super::crossings::{Crossing, Stage};
use super::steady::Steady;
use super::{Instance, NONE, Population};
use crate::groups::Groups;
use crate::manager::view::View;
use crate::{Batch, Fade, Fading, FramePlan, Pattern, Playback, Transition};

/// Enough to be worth another core.
const TRANSFORMS_A_TASK: usize = 16_384;

/// What instances must have in common to share a batch: their rung, and then a bit each for a level that is
/// partly faded and for a mirroring transform. In its order the finest come first, which is roughly from front to back.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Kind(pub u32);

impl Kind {
    const A_RUNG: usize = 4;

    pub fn new(rung: u32, is_partial: bool, mirrored: bool) -> Self {
        Self(rung << 2 | u32::from(is_partial) << 1 | u32::from(mirrored))
    }

    fn is_partial(self) -> bool {
        self.0 & 2 != 0
    }
}

/// One level of one instance in transition.
#[derive(Clone, Copy)]
struct Entry {
    kind: Kind,
    instance: u32,
    fade: Fade,
}

/// A batch before it has its snapshot.
pub(super) struct Run {
    kind: Kind,
    pub count: u32,
    /// Without sharing, its one instance.
    owner: u32,
}

impl Run {
    pub fn shared(kind: Kind, count: u32) -> Self {
        Self { kind, count, owner: NONE }
    }

    fn own(kind: Kind, owner: u32) -> Self {
        Self { kind, count: 1, owner }
    }
}

fn batched(plan: &FramePlan) -> u32 {
    plan.batches.last().map_or(0, |batch| batch.instances.end)
}

/// Adds the instances in transition, and then the others. `pattern` is that of the settings. The transforms that the
/// plan comes with are only room, and are written over.
pub(in crate::manager) fn add_batches(
    populations: &mut [Population],
    view: &View,
    pattern: &Pattern,
    plan: &mut FramePlan,
) {
    let method = plan.transition;
    if method != Transition::Pop {
        for population in populations.iter_mut().filter(|population| !population.crossings.is_empty()) {
            let other = population.crossings.iter().map(|crossing| crossing.method(method)).find(|&own| own != method);
            for own in [method].into_iter().chain(other) {
                let mut entries = population.fading(method, own);
                entries.retain(|entry| method != Transition::Blend || !entry.kind.is_partial());
                if population.is_shared() {
                    let groups = Groups::new(population.kinds(), (0..).zip(&entries).map(|(at, it)| (it.kind.0, at)));
                    entries = groups.iter().flatten().map(|&at| entries[at as usize]).collect();
                }
                population.add_fading(&entries, (own, pattern), plan);
            }
        }
    }
    if method == Transition::Blend {
        add_blended(populations, view, pattern, plan);
    }
    for population in populations.iter_mut().filter(|population| population.visible > 0) {
        population.add_close_ups(plan);
        population.add_steady(plan);
    }
    plan.transforms.truncate(batched(plan) as usize);
}

/// What is blended goes from back to front, whatever its model.
fn add_blended(populations: &mut [Population], view: &View, pattern: &Pattern, plan: &mut FramePlan) {
    let mut entries = Vec::new();
    for (number, population) in populations.iter().enumerate() {
        let levels = population.fading(Transition::Blend, Transition::Blend).into_iter();
        entries.extend(levels.filter(|entry| entry.kind.is_partial()).map(|entry| {
            let (spheres, lane) = population.spheres(entry.instance);
            (view.distance_to(spheres)[lane], number, entry)
        }));
    }
    entries.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    for alike in entries.chunk_by(|a, b| a.1 == b.1) {
        let entries: Vec<_> = alike.iter().map(|entry| entry.2).collect();
        populations[alike[0].1].add_fading(&entries, (Transition::Blend, pattern), plan);
    }
}

impl Population {
    /// Each is a batch of its own.
    fn add_close_ups(&self, plan: &mut FramePlan) {
        for close_up in self.close_ups.iter().flat_map(|close_ups| &close_ups.all) {
            let Some(snapshot) = close_up.snapshot.clone() else { continue };
            let Instance { rung, mirrored, .. } = self.instances[close_up.instance as usize];
            let (detail, first) = (self.detail(rung), batched(plan));
            self.add_instances(&[close_up.instance], |&it| it, plan);
            plan.batches.push(Batch { snapshot, instances: first..first + 1, mirrored, detail, fading: None });
        }
    }

    fn add_steady(&mut self, plan: &mut FramePlan) {
        let mut runs = Vec::new();
        if self.is_shared() {
            let steady = Steady::count(self, plan.transition);
            runs = steady.runs();
            let (transforms, playbacks) = self.room(runs.iter().map(|run| run.count as usize).sum(), plan);
            steady.write(transforms, |instance| self.transforms[instance as usize]);
            playbacks.into_iter().for_each(|all| steady.write(all, |instance| self.players.playback(instance)));
        } else {
            for task in 0..self.tasks() {
                self.for_each_steady(task, plan.transition, |kind, instance| runs.push(Run::own(kind, instance)));
            }
            self.add_instances(&runs, |run| run.owner, plan);
        }
        self.add_runs(&runs, None, plan);
    }

    /// The levels that are drawn of the crossings that take `method` in a plan of some method.
    fn fading(&self, of_plan: Transition, method: Transition) -> Vec<Entry> {
        let sides = if method == Transition::Sequential { 1 } else { 2 };
        let mut entries = Vec::with_capacity(self.crossings.len() * usize::from(sides));
        for other in 0..sides {
            for crossing in self.crossings.iter().filter(|it| !it.is_waiting() && it.method(of_plan) == method) {
                let Crossing { instance, id, rungs, phase, grain, stage, side, .. } = *crossing;
                let (is_incoming, has_history) = (side != other, stage == Stage::Running);
                let is_partial = method == Transition::Dither || is_incoming == (phase < 0.5);
                let mirrored = self.instances[instance as usize].mirrored;
                let kind = Kind::new(rungs[usize::from(is_incoming)], is_partial, mirrored);
                entries.push(Entry { kind, instance, fade: Fade { id, phase, is_incoming, has_history, grain } });
            }
        }
        entries
    }

    /// Adds levels in transition in this order, with their method and the settings' pattern.
    fn add_fading(&mut self, entries: &[Entry], fading: (Transition, &Pattern), plan: &mut FramePlan) {
        plan.fades.extend(entries.iter().map(|entry| entry.fade));
        self.add_instances(entries, |entry| entry.instance, plan);
        let runs: Vec<_> = if self.is_shared() {
            entries.chunk_by(|a, b| a.kind == b.kind).map(|it| Run::shared(it[0].kind, it.len() as u32)).collect()
        } else {
            entries.iter().map(|entry| Run::own(entry.kind, entry.instance)).collect()
        };
        self.add_runs(&runs, Some(fading), plan);
    }

    /// Makes batches of the instances that were last added.
    fn add_runs(&mut self, runs: &[Run], fading: Option<(Transition, &Pattern)>, plan: &mut FramePlan) {
        let fading = fading.map(|(method, usual)| (method, self.pattern.as_ref().unwrap_or(usual).texture()));
        for &Run { kind, count, owner } in runs {
            let (rung, mirrored, extractions) = (kind.0 >> 2, kind.0 & 1 != 0, &mut plan.stats.extractions);
            let (level, sphere) = (self.rung(rung).level, self.sphere);
            let snapshot = self.store.snapshot(&mut *self.levels, owner, (rung, level), extractions);
            let fading = fading.clone().map(|(method, pattern)| Fading {
                method,
                is_partial: kind.is_partial(),
                pattern,
                sphere,
            });
            let instances = batched(plan)..batched(plan) + count;
            plan.batches.push(Batch { snapshot, instances, mirrored, detail: self.detail(rung), fading });
        }
    }

    fn add_instances<T: Sync>(&self, all: &[T], instance: impl Fn(&T) -> u32 + Sync, plan: &mut FramePlan) {
        let (transforms, playbacks) = self.room(all.len(), plan);
        let places = transforms.par_iter_mut().zip(all).with_min_len(TRANSFORMS_A_TASK);
        places.for_each(|(place, it)| *place = self.transforms[instance(it) as usize]);
        playbacks.into_iter().flatten().zip(all).for_each(|(place, it)| *place = self.players.playback(instance(it)));
    }

    /// The places of the instances that follow the plan's batches: for their transforms, and for any playbacks.
    fn room<'a>(&self, count: usize, plan: &'a mut FramePlan) -> (&'a mut [[[f32; 4]; 3]], Option<&'a mut [Playback]>) {
        let (first, is_playing) = (batched(plan) as usize, !self.players.are_at_rest());
        plan.transforms.resize(plan.transforms.len().max(first + count), Default::default());
        if is_playing {
            plan.playbacks.resize(first + count, Playback::default());
        }
        (&mut plan.transforms[first..][..count], is_playing.then(|| &mut plan.playbacks[first..]))
    }

    pub(super) fn kinds(&self) -> usize {
        Kind::A_RUNG * self.ladder.rungs.len()
    }

    fn detail(&self, rung: u32) -> f32 {
        self.rung(rung).triangles as f32 / self.rung(0).triangles.max(1) as f32
    }
}

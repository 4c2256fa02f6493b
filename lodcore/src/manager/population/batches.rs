//! Puts the visible instances into a plan, in as few batches as their snapshots allow.

use rayon::prelude::*;

use super::crossings::{Crossing, Stage};
use super::{INSTANCES_A_TASK, Instance, Population};
use crate::groups::Groups;
use crate::manager::view::View;
use crate::{Batch, Fade, Fading, FramePlan, Pattern, Playback, Transition};

/// Enough to be worth another core.
const TRANSFORMS_A_TASK: usize = 16_384;

/// What instances must have in common to share a batch: their rung, and then a bit each for a level that is
/// partly faded and for a mirroring transform.
#[derive(Clone, Copy, PartialEq)]
struct Kind(u32);

impl Kind {
    const A_RUNG: usize = 4;

    fn new(rung: u32, is_partial: bool, mirrored: bool) -> Self {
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

/// A batch before it has its snapshot: its kind, and how many instances it has.
type Run = (Kind, usize);

/// Adds the instances in transition, and then the others. `pattern` is that of the settings.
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
                let pairs = |_| (0..).zip(&entries).map(|(at, entry)| (entry.kind.0, at)).collect();
                let (runs, order) = population.sort(1, pairs);
                population.add_fading(&runs, order.iter().map(|&at| entries[at as usize]), (own, pattern), plan);
            }
        }
    }
    if method == Transition::Blend {
        add_blended(populations, view, pattern, plan);
    }
    for population in populations.iter_mut().filter(|population| population.visible > 0) {
        population.add_close_ups(plan);
        let tasks = population.instances.len().div_ceil(INSTANCES_A_TASK);
        let (runs, instances) = population.sort(tasks, |task| population.steady(task, method));
        population.add_runs(&runs, &instances, None, plan);
    }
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
    for alike in entries.chunk_by(|a, b| (a.1, a.2.kind) == (b.1, b.2.kind)) {
        let (population, kind) = (&mut populations[alike[0].1], alike[0].2.kind);
        let runs = if population.is_shared() { vec![(kind, alike.len())] } else { vec![(kind, 1); alike.len()] };
        population.add_fading(&runs, alike.iter().map(|entry| entry.2), (Transition::Blend, pattern), plan);
    }
}

impl Population {
    /// Each is a batch of its own.
    fn add_close_ups(&self, plan: &mut FramePlan) {
        for close_up in self.close_ups.iter().flat_map(|close_ups| &close_ups.all) {
            let Some(snapshot) = close_up.snapshot.clone() else { continue };
            let Instance { rung, mirrored, .. } = self.instances[close_up.instance as usize];
            let (detail, first) = (self.detail(rung), self.add_instances(&[close_up.instance], plan));
            plan.batches.push(Batch { snapshot, instances: first..first + 1, mirrored, detail, fading: None });
        }
    }

    /// The kinds and numbers of a task's visible instances that are not in transition.
    fn steady(&self, task: usize, method: Transition) -> Vec<(u32, u32)> {
        let numbers = task * INSTANCES_A_TASK..self.instances.len().min((task + 1) * INSTANCES_A_TASK);
        let crossings = if method == Transition::Pop { &[][..] } else { &self.crossings };
        let mut pairs = Vec::with_capacity(numbers.len().min(self.visible as usize));
        for row in self.cells.awake(numbers) {
            for (instance, number) in self.instances[row.clone()].iter().zip(row) {
                let rung = match crossings.get(instance.crossing as usize) {
                    None => instance.rung,
                    Some(crossing) if crossing.is_waiting() => crossing.rungs[0],
                    Some(_) => continue,
                };
                if instance.is_visible && !instance.is_close_up {
                    pairs.push((Kind::new(rung, false, instance.mirrored).0, number as u32));
                }
            }
        }
        pairs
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

    /// Sorts the pairs of a kind and a value that some tasks give, by counting, and returns the runs and their values.
    /// The finest come first, which is roughly from front to back. Without sharing each is a run.
    fn sort(&self, tasks: usize, pairs: impl Fn(usize) -> Vec<(u32, u32)> + Sync) -> (Vec<Run>, Vec<u32>) {
        if !self.is_shared() {
            return (0..tasks).flat_map(pairs).map(|(kind, value)| ((Kind(kind), 1), value)).unzip();
        }
        let kinds = Kind::A_RUNG * self.ladder.rungs.len();
        let group = |task| Groups::new(kinds, pairs(task).iter().copied());
        let groups: Vec<_> = (0..tasks).into_par_iter().map(group).collect();
        let (mut runs, mut values) = (Vec::with_capacity(kinds), Vec::with_capacity(self.visible as usize));
        for kind in 0..kinds as u32 {
            let start = values.len();
            let pieces = groups.iter().map(|groups| &groups[kind]).filter(|piece| !piece.is_empty());
            pieces.for_each(|piece| values.extend_from_slice(piece));
            if values.len() > start {
                runs.push((Kind(kind), values.len() - start));
            }
        }
        (runs, values)
    }

    fn add_fading(
        &mut self,
        runs: &[Run],
        entries: impl Iterator<Item = Entry> + Clone,
        fading: (Transition, &Pattern),
        plan: &mut FramePlan,
    ) {
        plan.fades.extend(entries.clone().map(|entry| entry.fade));
        self.add_runs(runs, &entries.map(|entry| entry.instance).collect::<Vec<_>>(), Some(fading), plan);
    }

    /// Runs in transition come with their method and the settings' pattern.
    fn add_runs(
        &mut self,
        runs: &[Run],
        instances: &[u32],
        fading: Option<(Transition, &Pattern)>,
        plan: &mut FramePlan,
    ) {
        let fading = fading.map(|(method, usual)| (method, self.pattern.as_ref().unwrap_or(usual).texture()));
        let (first, mut at, sphere) = (self.add_instances(instances, plan), 0, self.sphere);
        for &(kind, count) in runs {
            let (rung, mirrored, extractions) = (kind.0 >> 2, kind.0 & 1 != 0, &mut plan.stats.extractions);
            let level = self.rung(rung).level;
            let snapshot = self.store.snapshot(&mut *self.levels, instances[at], (rung, level), extractions);
            let fading = fading.clone().map(|(method, pattern)| Fading {
                method,
                is_partial: kind.is_partial(),
                pattern,
                sphere,
            });
            let instances = first + at as u32..first + (at + count) as u32;
            plan.batches.push(Batch { snapshot, instances, mirrored, detail: self.detail(rung), fading });
            at += count;
        }
    }

    /// Adds their transforms and playbacks, and returns where those start.
    fn add_instances(&self, instances: &[u32], plan: &mut FramePlan) -> u32 {
        let (first, transforms) = (plan.transforms.len(), &self.transforms[..]);
        let numbers = instances.par_iter().with_min_len(TRANSFORMS_A_TASK);
        plan.transforms.par_extend(numbers.map(|&instance| transforms[instance as usize]));
        if !self.players.are_at_rest() {
            plan.playbacks.resize(first, Playback::default());
            plan.playbacks.extend(instances.iter().map(|&instance| self.players.playback(instance)));
        }
        first as u32
    }

    fn detail(&self, rung: u32) -> f32 {
        self.rung(rung).triangles as f32 / self.rung(0).triangles.max(1) as f32
    }
}

//! Puts the visible instances into a plan, in as few batches as their snapshots allow.

use std::ops::Range;

use rayon::iter::repeat_n;
use rayon::prelude::*;

use super::crossings::{Crossing, Stage};
use super::{INSTANCES_A_TASK, Instance, Population};
use crate::manager::view::View;
use crate::{Batch, Fade, Fading, FramePlan, Pattern, Playback, Transition};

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

/// One level of one instance.
#[derive(Clone, Copy)]
struct Entry {
    kind: Kind,
    instance: u32,
    fade: Option<Fade>,
}

/// A batch before it has its snapshot: its kind, one of its instances, and its place in the plan.
type Run = (Kind, u32, Range<u32>);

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
                let is_opaque = move |entry: &Entry| method != Transition::Blend || !entry.kind.is_partial();
                let entries = |range| population.fading(range, method, own).filter(is_opaque);
                let runs = population.lay_out(population.crossings.len(), entries, plan);
                population.add_runs(runs, Some((own, pattern)), plan);
            }
        }
    }
    if method == Transition::Blend {
        add_blended(populations, view, pattern, plan);
    }
    for population in populations.iter_mut().filter(|population| population.visible > 0) {
        population.add_close_ups(plan);
        let runs = population.lay_out(population.instances.len(), |range| population.steady(range, method), plan);
        population.add_runs(runs, None, plan);
    }
}

/// What is blended goes from back to front, whatever its model.
fn add_blended(populations: &mut [Population], view: &View, pattern: &Pattern, plan: &mut FramePlan) {
    let mut entries = Vec::new();
    for (number, population) in populations.iter().enumerate() {
        let levels = population.fading(0..population.crossings.len(), Transition::Blend, Transition::Blend);
        entries.extend(levels.filter(|entry| entry.kind.is_partial()).map(|entry| {
            let (spheres, lane) = population.spheres(entry.instance);
            (view.distance_to(spheres)[lane], number, entry)
        }));
    }
    entries.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    for alike in entries.chunk_by(|a, b| (a.1, a.2.kind) == (b.1, b.2.kind)) {
        let population = &mut populations[alike[0].1];
        let mut runs: Vec<_> = alike.iter().map(|entry| population.push(entry.2, plan)).collect();
        if population.store.is_shared() {
            runs[0].2.end = plan.transforms.len() as u32;
            runs.truncate(1);
        }
        population.add_runs(runs, Some((Transition::Blend, pattern)), plan);
    }
}

impl Population {
    /// Each is a batch of its own.
    fn add_close_ups(&self, plan: &mut FramePlan) {
        for close_up in self.close_ups.iter().flat_map(|close_ups| &close_ups.all) {
            let Some(snapshot) = close_up.snapshot.clone() else { continue };
            let Instance { rung, mirrored, .. } = self.instances[close_up.instance as usize];
            let entry = Entry { kind: Kind::new(rung, false, mirrored), instance: close_up.instance, fade: None };
            let detail = self.rung(rung).triangles as f32 / self.rung(0).triangles as f32;
            let instances = self.push(entry, plan).2;
            plan.batches.push(Batch { snapshot, instances, mirrored, detail, fading: None });
        }
    }

    /// The visible instances of a range that are not in transition.
    fn steady(&self, range: Range<usize>, method: Transition) -> impl Iterator<Item = Entry> {
        (range.start as u32..).zip(&self.instances[range]).filter_map(move |(number, instance)| {
            let rung = match self.crossings.get(instance.crossing as usize).filter(|_| method != Transition::Pop) {
                None => instance.rung,
                Some(crossing) if crossing.is_waiting() => crossing.rungs[0],
                Some(_) => return None,
            };
            let kind = Kind::new(rung, false, instance.mirrored);
            (self.is_visible(number) && !instance.is_close_up).then_some(Entry { kind, instance: number, fade: None })
        })
    }

    /// The levels that are drawn of those in a range of the crossings that take `method` in a plan of some method.
    fn fading(&self, range: Range<usize>, of_plan: Transition, method: Transition) -> impl Iterator<Item = Entry> {
        let crossings = self.crossings[range].iter().filter(move |it| !it.is_waiting() && it.method(of_plan) == method);
        let entry = move |&Crossing { instance, id, rungs, phase, grain, stage, .. }: &Crossing, side: u8| {
            let (is_incoming, has_history) = (side == 1, stage == Stage::Running);
            let is_partial = method == Transition::Dither || is_incoming == (phase < 0.5);
            let kind = Kind::new(rungs[usize::from(side)], is_partial, self.instances[instance as usize].mirrored);
            Entry { kind, instance, fade: Some(Fade { id, phase, is_incoming, has_history, grain }) }
        };
        let others = (method != Transition::Sequential).then(|| crossings.clone()).into_iter().flatten();
        let others = others.map(move |crossing| entry(crossing, 1 - crossing.side));
        crossings.map(move |crossing| entry(crossing, crossing.side)).chain(others)
    }

    /// Adds the transforms and fades of the `entries` of `count` instances or crossings, sorted by counting. The
    /// finest come first, which is roughly from front to back.
    fn lay_out<Entries: Iterator<Item = Entry>>(
        &self,
        count: usize,
        entries: impl Fn(Range<usize>) -> Entries + Sync,
        plan: &mut FramePlan,
    ) -> Vec<Run> {
        if !self.store.is_shared() {
            return entries(0..count).map(|entry| self.push(entry, plan)).collect();
        }
        let of_task = |task: usize| entries(task * INSTANCES_A_TASK..count.min((task + 1) * INSTANCES_A_TASK));
        let kinds = Kind::A_RUNG * self.ladder.rungs.len();
        let count_kinds = |task| {
            let mut counts = vec![0; kinds];
            of_task(task).for_each(|entry| counts[entry.kind.0 as usize] += 1);
            counts
        };
        let counts: Vec<Vec<usize>> = (0..count.div_ceil(INSTANCES_A_TASK)).into_par_iter().map(count_kinds).collect();

        let (first, total) = (plan.transforms.len(), counts.iter().flatten().sum());
        plan.transforms.par_extend(repeat_n([[0.0; 4]; 3], total).with_min_len(INSTANCES_A_TASK));
        if let Some(fade) = entries(0..count).next().and_then(|entry| entry.fade) {
            plan.fades.resize(first + total, fade);
        }
        // Each task gets its own piece of every run.
        let (mut transforms, mut fades) =
            (&mut plan.transforms[first..], plan.fades.get_mut(first..).unwrap_or_default());
        let mut pieces: Vec<_> = counts.iter().map(|_| Vec::with_capacity(kinds)).collect();
        let (mut end, mut runs) = (first, Vec::new());
        for kind in 0..kinds {
            let start = end;
            for (pieces, count) in pieces.iter_mut().zip(counts.iter().map(|counts| counts[kind])) {
                let piece = (transforms.split_off_mut(..count), fades.split_off_mut(..count));
                pieces.push((piece.0.unwrap_or_default().iter_mut(), piece.1.unwrap_or_default().iter_mut()));
                end += count;
            }
            runs.extend((end > start).then_some((Kind(kind as u32), 0, start as u32..end as u32)));
        }
        pieces.into_par_iter().enumerate().for_each(|(task, mut pieces)| {
            of_task(task).for_each(|entry| {
                let (transforms, fades) = &mut pieces[entry.kind.0 as usize];
                transforms.next().into_iter().for_each(|place| *place = self.transforms[entry.instance as usize]);
                entry.fade.into_iter().zip(fades).for_each(|(fade, place)| *place = fade);
            });
        });
        if !self.players.are_at_rest() {
            let mut places = vec![0; kinds];
            runs.iter().for_each(|(kind, _, instances)| places[kind.0 as usize] = instances.start as usize);
            plan.playbacks.resize(first + total, Playback::default());
            for Entry { kind, instance, .. } in entries(0..count) {
                plan.playbacks[places[kind.0 as usize]] = self.players.playback(instance);
                places[kind.0 as usize] += 1;
            }
        }
        runs
    }

    /// Adds one entry's transform and fade.
    fn push(&self, entry: Entry, plan: &mut FramePlan) -> Run {
        let place = plan.transforms.len() as u32;
        plan.transforms.push(self.transforms[entry.instance as usize]);
        plan.fades.extend(entry.fade);
        if !self.players.are_at_rest() {
            plan.playbacks.resize(place as usize, Playback::default());
            plan.playbacks.push(self.players.playback(entry.instance));
        }
        (entry.kind, entry.instance, place..place + 1)
    }

    /// Runs in transition come with their method and the settings' pattern.
    fn add_runs(&mut self, runs: Vec<Run>, fading: Option<(Transition, &Pattern)>, plan: &mut FramePlan) {
        let fading = fading.map(|(method, usual)| (method, self.pattern.as_ref().unwrap_or(usual).texture()));
        let (finest, sphere) = (self.rung(0).triangles.max(1) as f32, self.sphere);
        for (kind, instance, instances) in runs {
            let (number, mirrored) = (kind.0 >> 2, kind.0 & 1 != 0);
            let (rung, extractions) = (self.rung(number), &mut plan.stats.extractions);
            let snapshot = self.store.snapshot(&mut *self.levels, instance, (number, rung.level), extractions);
            let fading = fading.clone().map(|(method, pattern)| Fading {
                method,
                is_partial: kind.is_partial(),
                pattern,
                sphere,
            });
            plan.batches.push(Batch { snapshot, instances, mirrored, detail: rung.triangles as f32 / finest, fading });
        }
    }
}

//! Appends instances and their batches to a plan.

use std::sync::Arc;

use rayon::prelude::*;

use super::draw::{BatchKey, InstanceDraw, TransitionDraw};
use super::output::{Output, Places};
use super::own_cuts::OwnCuts;
use super::steady::{self, Spans};
use crate::chain::Storage;
use crate::groups::Groups;
use crate::scene::{Entry, Rows, Scene, SceneModel, SplitPosition};
use crate::view::model::{InstanceCut, ViewModel};
use crate::{Batch, Fade, Fading, Pattern, Snapshot, Transition};

/// This many transforms are worth another core.
const TRANSFORMS_A_TASK: usize = 4096;
/// Up to this many instances, a comparison sort is quicker than a counting sort.
pub(super) const MOST_COMPARED: usize = 32;

/// A model's radius over its level's error is about its radius in pixels. Below this size a level hides little. Such
/// levels are drawn last, model by model, which saves changes of state.
const LEAST_SORTED_RADIUS_PX: f32 = 32.0;

/// The options that are the same for a whole plan.
#[derive(Clone, Copy)]
pub(super) struct Format<'a> {
    pub method: Transition,
    pub origin: Option<SplitPosition>,
    /// The pattern of the view's settings.
    pub pattern: &'a Pattern,
    /// Whether each instance gets a record with its id.
    pub has_records: bool,
    /// Whether crowds become resident instances, which the plan refers to by spans.
    pub has_resident: bool,
    /// The number of the view's frame.
    pub frame: u64,
}

pub(super) struct Writer<'a> {
    pub output: Output,
    pub format: Format<'a>,
    pub own_cuts: &'a mut OwnCuts,
}

impl Writer<'_> {
    /// Adds the view-dependent cuts that are not in transition in this plan.
    pub fn add_cuts(&mut self, scene: &Scene, model: &SceneModel, own: &ViewModel) {
        let has_transitions = self.format.method != Transition::Pop;
        for cut in own.cuts.iter().filter(|cut| !has_transitions || cut.arrival.is_none()) {
            self.add_cut(scene, model, own, cut, None);
        }
    }

    /// Adds both sides of each view-dependent cut that is in transition.
    pub fn add_cuts_in_transition(&mut self, scene: &Scene, model: &SceneModel, own: &ViewModel) {
        for (cut, arrival) in own.cuts.iter().filter_map(|cut| Some((cut, cut.arrival.as_ref()?))) {
            for (cut, is_incoming) in [(&arrival.outgoing, false), (cut, true)] {
                let fade = Fade {
                    id: arrival.id,
                    phase: arrival.phase,
                    is_incoming,
                    has_history: false,
                    grain: arrival.grain,
                };
                self.add_cut(scene, model, own, cut, Some(fade));
            }
        }
    }

    /// Each cut is a batch of its own.
    fn add_cut(&mut self, scene: &Scene, model: &SceneModel, own: &ViewModel, cut: &InstanceCut, fade: Option<Fade>) {
        let Some((entry, snapshot)) = scene.entry(cut.instance).zip(cut.snapshot.clone()) else { return };
        let Some(record) = own.records.get(entry) else { return };
        self.output.fades.extend(fade);
        self.add_instances(model, &[entry], |&entry| entry);
        let key = InstanceDraw::new(model, entry, record.level, fade.is_some()).key;
        let (level, fading) = (
            (own.chain()[record.level].triangles, snapshot.error),
            fade.map(|_| self.fading(model, Transition::Dither)),
        );
        self.output.triangles += cut.triangles();
        self.add_batch((model, own), key, level, 1, snapshot, fading.as_ref());
        self.output.batches.last_mut().into_iter().for_each(|batch| batch.error_growth = cut.error_growth);
    }

    fn fading(&self, model: &SceneModel, method: Transition) -> Fading {
        let pattern = model.pattern.as_ref().unwrap_or(self.format.pattern).texture();
        Fading { method, is_partial: false, pattern, sphere: model.sphere, has_one_model: model.has_one_model }
    }

    /// Adds a model's steady instances. `draws` is scratch memory.
    pub fn add_steady(&mut self, model: &SceneModel, own: &mut ViewModel, draws: &mut Vec<InstanceDraw>) {
        let is_shared = own.snapshots.storage != Storage::PerInstance;
        if !is_shared || own.records.visible() as usize <= MOST_COMPARED {
            steady::list(model, own, self.format.method, draws);
            if is_shared {
                sort_few(draws, |draw| draw.key);
            }
            return self.add_in_order(model, own, draws, |&draw| draw, None);
        }
        let spans = Spans::new(model, own, self.format.method);
        let (totals, are_resident) = (spans.totals(), self.format.has_resident && model.may_be_resident);
        if are_resident {
            spans.add_to(&mut self.output.resident);
        } else {
            self.list_steady(model, &spans, totals.iter().map(|&(_, count)| count as usize).sum());
        }
        for (key, count) in totals {
            self.add_shared(model, own, key, count, None);
            if are_resident {
                self.output.make_last_resident();
            }
        }
    }

    fn list_steady(&mut self, model: &SceneModel, spans: &Spans, count: usize) {
        let origin = self.format.origin;
        let Places { transforms, playbacks, records } = self.places(model, count);
        match origin {
            None => spans.write(transforms, |cell, first, places| {
                places.copy_from_slice(&cell.transforms().rounded()[first..][..places.len()]);
            }),
            Some(_) => spans.write(transforms, |cell, first, places| {
                (first..).zip(places).for_each(|(lane, place)| *place = cell.transform(lane, origin));
            }),
        }
        if let Some(playbacks) = playbacks {
            spans.write(playbacks, |cell, first, places| {
                (first..).zip(places).for_each(|(lane, place)| *place = cell.playback(lane).playback);
            });
        }
        if let Some(records) = records {
            spans.write(records, |cell, first, places| {
                cell.ids()[first..].iter().zip(places).for_each(|(&id, place)| place.id = id.into());
            });
        }
    }

    /// Adds levels in transition, in as few batches as their snapshots allow.
    pub fn add_transitions(
        &mut self,
        model: &SceneModel,
        own: &mut ViewModel,
        draws: &mut [TransitionDraw],
        method: Transition,
    ) {
        if own.snapshots.storage == Storage::PerInstance {
            return self.add_transitions_in_order(model, own, draws, method);
        }
        if draws.len() <= MOST_COMPARED {
            sort_few(draws, |it| it.draw.key);
            return self.add_transitions_in_order(model, own, draws, method);
        }
        let draws = &*draws;
        let groups = Groups::new(BatchKey::count(own), (0..).zip(draws).map(|(at, it)| (it.draw.key.0, at)));
        let mut sorted = Vec::with_capacity(draws.len());
        groups.iter().for_each(|group| sorted.extend(group.iter().map(|&at| draws[at as usize])));
        self.add_transitions_in_order(model, own, &sorted, method);
    }

    pub fn add_transitions_in_order(
        &mut self,
        model: &SceneModel,
        own: &mut ViewModel,
        draws: &[TransitionDraw],
        method: Transition,
    ) {
        self.output.fades.extend(draws.iter().map(|it| it.fade));
        self.add_in_order(model, own, draws, |it| it.draw, Some(&self.fading(model, method)));
    }

    fn add_in_order<T: Sync>(
        &mut self,
        model: &SceneModel,
        own: &mut ViewModel,
        all: &[T],
        draw_of: impl Fn(&T) -> InstanceDraw + Sync,
        fading: Option<&Fading>,
    ) {
        self.add_instances(model, all, |it| draw_of(it).entry);
        if own.snapshots.storage == Storage::PerInstance {
            return all.iter().for_each(|it| self.add_own_cut(model, own, draw_of(it), fading));
        }
        for run in all.chunk_by(|a, b| draw_of(a).key == draw_of(b).key) {
            self.add_shared(model, own, draw_of(&run[0]).key, run.len() as u32, fading);
        }
    }

    #[inline(always)]
    fn add_shared(
        &mut self,
        model: &SceneModel,
        own: &mut ViewModel,
        key: BatchKey,
        count: u32,
        fading: Option<&Fading>,
    ) {
        let chain = &own.switch_points.chain;
        let held = own.snapshots.get(model, chain, key.level(), self.format.frame, &mut self.output.extractions);
        let (snapshot, triangles, error) = (held.snapshot.clone(), held.triangles, held.error);
        self.output.triangles += u64::from(triangles) * u64::from(count);
        self.add_batch((model, own), key, (triangles, error), count, snapshot, fading);
    }

    fn add_own_cut(&mut self, model: &SceneModel, own: &ViewModel, draw: InstanceDraw, fading: Option<&Fading>) {
        let (instance, level) = (model.cell(draw.entry).ids()[draw.entry.lane()], own.chain()[draw.key.level()]);
        let snapshot = self.own_cuts.get(instance, &*model.levels, level.number, &mut self.output.extractions);
        self.output.triangles += u64::from(snapshot.triangles());
        self.add_batch((model, own), draw.key, (level.triangles, snapshot.error), 1, snapshot, fading);
    }

    /// Makes a batch of the next `count` instances, which have been added.
    #[inline(always)]
    fn add_batch(
        &mut self,
        (model, own): (&SceneModel, &ViewModel),
        key: BatchKey,
        (level_triangles, error): (u32, f32),
        count: u32,
        snapshot: Arc<Snapshot>,
        fading: Option<&Fading>,
    ) {
        let (first, distance_band) = (self.output.take_places(count), distance_band(model, error));
        // Building the batch in place avoids a copy, which would stall on each of its small fields.
        self.output.batches.extend(std::iter::once_with(|| Batch {
            model_id: model.id,
            snapshot,
            instances: first..first + count,
            mirrored: key.is_mirrored(),
            detail: level_triangles as f32 / own.finest_triangles.max(1) as f32,
            fading: fading.map(|fading| Fading { is_partial: key.is_partial(), ..fading.clone() }),
            error_growth: 0.0,
            distance_band,
        }));
    }

    fn add_instances<T: Sync>(&mut self, model: &SceneModel, all: &[T], entry_of: impl Fn(&T) -> Entry + Sync) {
        let origin = self.format.origin;
        let Places { transforms, playbacks, records } = self.places(model, all.len());
        let cells = model.instances.cells();
        let write = |(place, it): (&mut Rows, &T)| {
            *place = cells[entry_of(it).cell()].transform(entry_of(it).lane(), origin);
        };
        if all.len() <= TRANSFORMS_A_TASK {
            transforms.iter_mut().zip(all).for_each(write);
        } else {
            transforms.par_iter_mut().zip(all).with_min_len(TRANSFORMS_A_TASK).for_each(write);
        }
        for (place, entry) in playbacks.into_iter().flatten().zip(all.iter().map(&entry_of)) {
            *place = model.cell(entry).playback(entry.lane()).playback;
        }
        for (place, entry) in records.into_iter().flatten().zip(all.iter().map(&entry_of)) {
            place.id = model.cell(entry).ids()[entry.lane()].into();
        }
    }

    #[inline]
    fn places(&mut self, model: &SceneModel, count: usize) -> Places<'_> {
        self.output.places(count, model.has_playbacks, self.format.has_records)
    }
}

/// Sorts up to [`MOST_COMPARED`] draws by their keys, and keeps the order of equal ones. Each goes straight to its rank,
/// which is counted without a branch. The usual sort would mispredict one for each draw.
#[inline]
fn sort_few<T: Copy>(draws: &mut [T], key_of: impl Fn(&T) -> BatchKey) {
    let Some(&first) = draws.first().filter(|_| draws.len() > 1) else { return };
    let (mut before, mut keys) = ([first; MOST_COMPARED], [i32::MAX; MOST_COMPARED]);
    for (at, draw) in draws.iter().enumerate() {
        (before[at], keys[at]) = (*draw, (key_of(draw).0 as usize * MOST_COMPARED + at) as i32);
    }
    let eights = &keys.as_chunks::<8>().0[..draws.len().div_ceil(8)];
    for (draw, own) in before.iter().zip(keys).take(draws.len()) {
        let below = |eight: &[i32; 8]| eight.iter().map(|&key| u32::from(key < own)).sum::<u32>();
        draws[eights.iter().map(below).sum::<u32>() as usize] = *draw;
    }
}

/// The sort key of a batch. A level's error grows with the distance of its instances, so the error's binary exponent
/// sorts the batches of all models. Unlike a true distance, it stays the same as the camera moves, so surfaces at one
/// depth do not swap their order.
#[inline]
fn distance_band(model: &SceneModel, level_error: f32) -> i16 {
    let error = level_error / model.error_tolerance;
    if error * LEAST_SORTED_RADIUS_PX > model.sphere.radius {
        return i16::MAX;
    }
    ((error * model.largest_scale).to_bits() >> (f32::MANTISSA_DIGITS - 1)) as i16
}

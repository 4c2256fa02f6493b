//! Appends instances and their batches to a plan.

use std::sync::Arc;

use rayon::prelude::*;

use super::draw::{BatchKey, FadingDraw, InstanceDraw};
use super::own_cuts::OwnCuts;
use super::steady::Steady;
use crate::chain::{LodChain, Storage};
use crate::groups::Groups;
use crate::scene::{Entry, Rows, Scene, SceneModel, SplitPosition};
use crate::view::model::ViewModel;
use crate::{Batch, Fading, FramePlan, InstanceRecord, Pattern, Playback, Snapshot, Transition};

/// So many transforms are worth another core.
const TRANSFORMS_A_TASK: usize = 16_384;

/// The transforms and records that the plan comes with are only memory to use, and are written over.
pub(in crate::view) struct Writer<'a> {
    pub plan: &'a mut FramePlan,
    pub origin: Option<SplitPosition>,
    /// That of the settings.
    pub pattern: &'a Pattern,
    /// Whether each instance gets a record with its id.
    pub has_records: bool,
    pub own_cuts: &'a mut OwnCuts,
}

/// The places of some instances in a plan's rows.
struct Places<'a> {
    transforms: &'a mut [Rows],
    playbacks: Option<&'a mut [Playback]>,
    records: Option<&'a mut [InstanceRecord]>,
}

impl Writer<'_> {
    /// The instances in the plan's batches so far.
    pub(super) fn len(&self) -> u32 {
        self.plan.batches.last().map_or(0, |batch| batch.instances.end)
    }

    /// Each view-dependent cut is a batch of its own.
    pub(super) fn add_cuts(&mut self, scene: &Scene, model: &SceneModel, own: &ViewModel) {
        for cut in &own.cuts {
            let Some((entry, snapshot)) = scene.entry(cut.instance).zip(cut.snapshot.clone()) else { continue };
            let Some(record) = own.records.get(entry) else { continue };
            self.add_instances(model, &[entry], |&entry| entry);
            let key = InstanceDraw::new(model, entry, record.level, false).key;
            self.add_batch((model, own.chain()), key, 1, snapshot, None).error_growth = cut.error_growth;
        }
    }

    pub(super) fn add_steady(&mut self, model: &SceneModel, own: &mut ViewModel) {
        let steady = Steady::new(model, own, self.plan.transition);
        if own.chain().storage == Storage::PerInstance {
            let draws = steady.list();
            return self.add_in_order(model, own, &draws, |&draw| draw, None);
        }
        let (counts, origin) = (steady.count(), self.origin);
        let total = |key: usize| (BatchKey(key as u32), counts.iter().map(|counts| counts[key]).sum::<u32>());
        let totals: Vec<_> = (0..BatchKey::count(own)).map(total).filter(|&(_, count)| count > 0).collect();
        let Places { transforms, playbacks, records } =
            self.places(model, totals.iter().map(|&(_, count)| count as usize).sum());
        match origin {
            None => steady.write(&counts, transforms, |cell, first, places| {
                places.copy_from_slice(&cell.rounded_transforms()[first..][..places.len()]);
            }),
            Some(_) => steady.write(&counts, transforms, |cell, first, places| {
                (first..).zip(places).for_each(|(lane, place)| *place = cell.transform(lane, origin));
            }),
        }
        if let Some(playbacks) = playbacks {
            steady.write(&counts, playbacks, |cell, first, places| {
                (first..).zip(places).for_each(|(lane, place)| *place = cell.playback(lane).playback);
            });
        }
        if let Some(records) = records {
            steady.write(&counts, records, |cell, first, places| {
                cell.ids()[first..].iter().zip(places).for_each(|(&id, place)| place.id = id.into());
            });
        }
        totals.into_iter().for_each(|(key, count)| self.add_shared(model, own, key, count, None));
    }

    /// Adds levels in transition, in as few batches as their snapshots allow.
    pub(super) fn add_fading(
        &mut self,
        model: &SceneModel,
        own: &mut ViewModel,
        draws: &[FadingDraw],
        method: Transition,
    ) {
        if own.chain().storage == Storage::PerInstance {
            return self.add_fading_in_order(model, own, draws, method);
        }
        let groups = Groups::new(BatchKey::count(own), (0..).zip(draws).map(|(at, it)| (it.draw.key.0, at)));
        let mut sorted = Vec::with_capacity(draws.len());
        groups.iter().for_each(|group| sorted.extend(group.iter().map(|&at| draws[at as usize])));
        self.add_fading_in_order(model, own, &sorted, method);
    }

    pub(super) fn add_fading_in_order(
        &mut self,
        model: &SceneModel,
        own: &mut ViewModel,
        draws: &[FadingDraw],
        method: Transition,
    ) {
        self.plan.fades.extend(draws.iter().map(|it| it.fade));
        let pattern = model.pattern.as_ref().unwrap_or(self.pattern).texture();
        let fading = Fading { method, is_partial: false, pattern, sphere: model.sphere };
        self.add_in_order(model, own, draws, |it| it.draw, Some(&fading));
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
        if own.chain().storage == Storage::PerInstance {
            return all.iter().for_each(|it| self.add_own_cut(model, own.chain(), draw_of(it), fading));
        }
        for run in all.chunk_by(|a, b| draw_of(a).key == draw_of(b).key) {
            self.add_shared(model, own, draw_of(&run[0]).key, run.len() as u32, fading);
        }
    }

    fn add_shared(
        &mut self,
        model: &SceneModel,
        own: &mut ViewModel,
        key: BatchKey,
        count: u32,
        fading: Option<&Fading>,
    ) {
        let chain = &own.switch_points.chain;
        let snapshot = own.snapshots.get(model, chain, key.level(), &mut self.plan.stats.extractions);
        self.add_batch((model, chain), key, count, snapshot, fading);
    }

    fn add_own_cut(&mut self, model: &SceneModel, chain: &LodChain, draw: InstanceDraw, fading: Option<&Fading>) {
        let (instance, level) = (model.cell(draw.entry).ids()[draw.entry.lane()], chain[draw.key.level()].number);
        let snapshot = self.own_cuts.get(instance, &*model.levels, level, &mut self.plan.stats.extractions);
        self.add_batch((model, chain), draw.key, 1, snapshot, fading);
    }

    /// Makes a batch of the next `count` instances, which have been added.
    fn add_batch(
        &mut self,
        (model, chain): (&SceneModel, &LodChain),
        key: BatchKey,
        count: u32,
        snapshot: Arc<Snapshot>,
        fading: Option<&Fading>,
    ) -> &mut Batch {
        let batch = Batch {
            model_id: model.id,
            snapshot,
            instances: self.len()..self.len() + count,
            mirrored: key.is_mirrored(),
            detail: chain.detail(key.level()),
            fading: fading.map(|fading| Fading { is_partial: key.is_partial(), ..fading.clone() }),
            error_growth: 0.0,
        };
        self.plan.batches.push_mut(batch)
    }

    fn add_instances<T: Sync>(&mut self, model: &SceneModel, all: &[T], entry_of: impl Fn(&T) -> Entry + Sync) {
        let origin = self.origin;
        let Places { transforms, playbacks, records } = self.places(model, all.len());
        transforms.par_iter_mut().zip(all).with_min_len(TRANSFORMS_A_TASK).for_each(|(place, it)| {
            *place = model.cell(entry_of(it)).transform(entry_of(it).lane(), origin);
        });
        for (place, entry) in playbacks.into_iter().flatten().zip(all.iter().map(&entry_of)) {
            *place = model.cell(entry).playback(entry.lane()).playback;
        }
        for (place, entry) in records.into_iter().flatten().zip(all.iter().map(&entry_of)) {
            place.id = model.cell(entry).ids()[entry.lane()].into();
        }
    }

    /// The places of the instances that follow the plan's batches.
    fn places(&mut self, model: &SceneModel, count: usize) -> Places<'_> {
        let (first, FramePlan { transforms, playbacks, instances, .. }) = (self.len() as usize, &mut *self.plan);
        transforms.resize(transforms.len().max(first + count), Rows::default());
        if model.has_playbacks {
            playbacks.resize(first + count, Playback::default());
        }
        if self.has_records {
            instances.resize(instances.len().max(first + count), InstanceRecord::default());
        }
        Places {
            transforms: &mut transforms[first..][..count],
            playbacks: model.has_playbacks.then(|| &mut playbacks[first..]),
            records: self.has_records.then(|| &mut instances[first..][..count]),
        }
    }
}

//! The batches and instances of a plan while they are written, or those of one run of its models.

use std::mem::swap;

use crate::scene::Rows;
use crate::{Batch, Fade, FramePlan, InstanceRecord, Playback};

/// The transforms and records that lie past its batches are only memory to use, and are written over.
#[derive(Default)]
pub(in crate::view) struct Output {
    pub(super) batches: Vec<Batch>,
    pub(super) fades: Vec<Fade>,
    pub(super) extractions: u32,
    pub(super) triangles: u64,
    transforms: Vec<Rows>,
    playbacks: Vec<Playback>,
    records: Vec<InstanceRecord>,
}

/// The places of some instances in the rows.
pub(super) struct Places<'a> {
    pub transforms: &'a mut [Rows],
    pub playbacks: Option<&'a mut [Playback]>,
    pub records: Option<&'a mut [InstanceRecord]>,
}

impl Output {
    /// Takes the memory of a plan that has no batches yet.
    pub(super) fn take_from(plan: &mut FramePlan) -> Self {
        let mut output = Self::default();
        output.swap_rows(plan);
        output
    }

    pub(super) fn give_to(mut self, plan: &mut FramePlan, has_records: bool) {
        let len = self.len() as usize;
        self.transforms.truncate(len);
        self.records.truncate(if has_records { len } else { 0 });
        self.swap_rows(plan);
        plan.stats.extractions += self.extractions;
    }

    /// The instances in its batches so far.
    #[inline]
    pub(super) fn len(&self) -> u32 {
        self.batches.last().map_or(0, |batch| batch.instances.end)
    }

    /// The places of the instances that follow its batches.
    #[inline]
    pub(super) fn places(&mut self, count: usize, has_playbacks: bool, has_records: bool) -> Places<'_> {
        let (first, Self { transforms, playbacks, records, .. }) = (self.len() as usize, self);
        if transforms.len() < first + count {
            transforms.resize(first + count, Rows::default());
        }
        if has_playbacks {
            playbacks.resize(first + count, Playback::default());
        }
        if has_records {
            records.resize(records.len().max(first + count), InstanceRecord::default());
        }
        Places {
            transforms: &mut transforms[first..][..count],
            playbacks: has_playbacks.then(|| &mut playbacks[first..]),
            records: has_records.then(|| &mut records[first..][..count]),
        }
    }

    /// Moves all of another to its end. The other keeps its memory.
    pub(super) fn append(&mut self, other: &mut Self, has_records: bool) {
        let (first, count) = (self.len(), other.len() as usize);
        let Places { transforms, records, .. } = self.places(count, false, has_records);
        transforms.copy_from_slice(&other.transforms[..count]);
        records.into_iter().for_each(|records| records.copy_from_slice(&other.records[..count]));
        if !other.playbacks.is_empty() {
            self.playbacks.resize(first as usize, Playback::default());
            self.playbacks.append(&mut other.playbacks);
        }
        let shifted = |it: Batch| Batch { instances: first + it.instances.start..first + it.instances.end, ..it };
        self.batches.extend(other.batches.drain(..).map(shifted));
        self.fades.append(&mut other.fades);
        self.extractions += std::mem::take(&mut other.extractions);
        self.triangles += std::mem::take(&mut other.triangles);
    }

    fn swap_rows(&mut self, plan: &mut FramePlan) {
        swap(&mut self.batches, &mut plan.batches);
        swap(&mut self.fades, &mut plan.fades);
        swap(&mut self.transforms, &mut plan.transforms);
        swap(&mut self.playbacks, &mut plan.playbacks);
        swap(&mut self.records, &mut plan.instances);
    }
}

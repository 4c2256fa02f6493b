//! The snapshots of one model that a view keeps alive.

use std::sync::Arc;

use crate::Snapshot;
use crate::chain::{LevelIndex, LodChain, Storage};
use crate::scene::{SceneModel, SnapshotKey};

/// A snapshot is held for this many frames after it was last needed. In a moving crowd its next user is seldom far
/// behind.
const IDLE_FRAMES: u32 = 16;

struct Held {
    snapshot: Arc<Snapshot>,
    idle_frames: u32,
}

/// There is a place for each level of the chain, unless its instances have cuts of their own.
pub(super) struct HeldSnapshots {
    places: Vec<Option<Held>>,
    is_permanent: bool,
}

impl HeldSnapshots {
    pub fn new(model: &SceneModel, chain: &LodChain) -> Self {
        let count = if chain.storage == Storage::PerInstance { 0 } else { chain.levels.len() as u32 };
        let is_permanent = matches!(chain.storage, Storage::Permanent { .. });
        let mut held = Self { places: (0..count).map(|_| None).collect(), is_permanent };
        if is_permanent {
            (0..count).for_each(|level| drop(held.get(model, chain, LevelIndex(level), &mut 0)));
        }
        held
    }

    /// A level's snapshot. It is counted in `extractions` unless some view of the scene had it.
    pub fn get(
        &mut self,
        model: &SceneModel,
        chain: &LodChain,
        level: LevelIndex,
        extractions: &mut u32,
    ) -> Arc<Snapshot> {
        let held = self.places[level.index()].get_or_insert_with(|| {
            let is_stripified_whole = chain.storage == Storage::Permanent { is_stripified_whole: true };
            let key = SnapshotKey { level: chain[level].number, is_stripified_whole };
            Held { snapshot: model.snapshot(key, extractions), idle_frames: 0 }
        });
        held.idle_frames = 0;
        held.snapshot.clone()
    }

    /// Ends a frame: evicts what has not been drawn for a while, unless a hidden instance is on that level, and counts
    /// what is left.
    pub fn evict_idle(&mut self, levels_in_use: impl Iterator<Item = LevelIndex>) -> u32 {
        let is_idle = |held: &Held| held.idle_frames > IDLE_FRAMES;
        if !self.is_permanent {
            self.places.iter_mut().flatten().for_each(|held| held.idle_frames += 1);
        }
        if self.places.iter().flatten().any(is_idle) {
            levels_in_use.for_each(|level| self.places[level.index()].iter_mut().for_each(|it| it.idle_frames = 0));
            self.places.iter_mut().for_each(|place| drop(place.take_if(|held| is_idle(held))));
        }
        self.places.iter().flatten().count() as u32
    }
}

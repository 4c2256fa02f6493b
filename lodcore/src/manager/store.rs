//! Who holds the snapshots of one model: the manager, which lends them, or each instance for itself.

use std::sync::Arc;

use super::ladder::Ladder;
use super::{LodMode, LodSettings};
use crate::{Levels, Snapshot};

/// A snapshot outlives its last user by this many frames. In a moving crowd the next one is seldom far behind.
const IDLE_FRAMES: u32 = 16;

pub(super) enum Store {
    Shared(Shared),
    /// The baseline: for each instance that has been seen, its own cut.
    Own(Vec<Option<OwnCut>>),
}

pub(super) struct Shared {
    slots: Vec<Slot>,
    /// Discrete levels are made beforehand, and stay.
    is_permanent: bool,
}

#[derive(Clone, Default)]
struct Slot {
    snapshot: Option<Arc<Snapshot>>,
    users: u32,
    idle_frames: u32,
}

pub(super) struct OwnCut {
    levels: Box<dyn Levels>,
    /// With their levels: the last that was drawn, and for a transition the one before.
    snapshots: [Option<(u32, Arc<Snapshot>)>; 2],
    /// Since the second was drawn.
    idle_frames: u32,
}

fn extract(levels: &mut dyn Levels, level: u32) -> Snapshot {
    levels.move_to(level);
    levels.snapshot()
}

fn place_of(cuts: &mut Vec<Option<OwnCut>>, instance: usize) -> &mut Option<OwnCut> {
    cuts.resize_with(cuts.len().max(instance + 1), || None);
    &mut cuts[instance]
}

impl Store {
    pub fn new(levels: &mut dyn Levels, ladder: &Ladder, settings: &LodSettings) -> Self {
        let is_baseline = settings.mode == LodMode::Discrete && !levels.is_discrete();
        let is_permanent = is_baseline || levels.is_discrete();
        if !settings.sharing && !is_permanent && settings.mode == LodMode::Continuous {
            return Self::Own(Vec::new());
        }
        let slots = ladder.rungs.iter().map(|rung| {
            let snapshot = is_permanent.then(|| extract(levels, rung.level));
            let snapshot = snapshot.map(|it| Arc::new(if is_baseline { it.stripified_whole() } else { it }));
            Slot { snapshot, ..Slot::default() }
        });
        Self::Shared(Shared { slots: slots.collect(), is_permanent })
    }

    pub fn is_shared(&self) -> bool {
        matches!(self, Self::Shared(_))
    }

    pub fn take_own(&mut self, instance: usize) -> Option<OwnCut> {
        let Self::Own(cuts) = self else { return None };
        cuts.get_mut(instance)?.take()
    }

    pub fn put_own(&mut self, instance: usize, cut: OwnCut) {
        if let Self::Own(cuts) = self {
            *place_of(cuts, instance) = Some(cut);
        }
    }

    /// Counts a reference to a rung.
    pub fn borrow(&mut self, rung: u32) {
        if let Self::Shared(shared) = self {
            shared.slots[rung as usize].users += 1;
        }
    }

    pub fn give_back(&mut self, rung: u32) {
        if let Self::Shared(shared) = self {
            shared.slots[rung as usize].users -= 1;
        }
    }

    /// The snapshot that an instance draws for a rung and its level, extracted now if nobody has yet.
    pub fn snapshot(
        &mut self,
        levels: &mut dyn Levels,
        instance: u32,
        (rung, level): (u32, u32),
        extractions: &mut u32,
    ) -> Arc<Snapshot> {
        let mut extract = |levels: &mut dyn Levels| {
            *extractions += 1;
            Arc::new(extract(levels, level))
        };
        match self {
            Self::Shared(shared) => shared.slots[rung as usize].snapshot.get_or_insert_with(|| extract(levels)).clone(),
            Self::Own(cuts) => {
                let own = place_of(cuts, instance as usize).get_or_insert_with(|| OwnCut {
                    levels: levels.fork(),
                    snapshots: [None, None],
                    idle_frames: 0,
                });
                let holds = |held: &Option<(u32, _)>| held.as_ref().is_some_and(|held| held.0 == level);
                if !holds(&own.snapshots[0]) {
                    own.snapshots.swap(0, 1);
                    own.snapshots[0].take_if(|held| held.0 != level);
                    own.idle_frames = 0;
                }
                own.snapshots[0].get_or_insert_with(|| (level, extract(&mut *own.levels))).1.clone()
            }
        }
    }

    /// Ends a frame: evicts what nobody has used for a while, and counts what is left.
    pub fn sweep(&mut self) -> u32 {
        match self {
            Self::Own(cuts) => {
                let held = |own: &mut OwnCut| {
                    own.idle_frames += u32::from(own.snapshots[1].is_some());
                    own.snapshots[1].take_if(|_| own.idle_frames > 1);
                    own.snapshots.iter().flatten().count() as u32
                };
                cuts.iter_mut().flatten().map(held).sum()
            }
            Self::Shared(Shared { slots, is_permanent }) => {
                let mut held = 0;
                for slot in slots.iter_mut().filter(|slot| slot.snapshot.is_some()) {
                    slot.idle_frames = if slot.users > 0 || *is_permanent { 0 } else { slot.idle_frames + 1 };
                    if slot.idle_frames > IDLE_FRAMES {
                        slot.snapshot = None;
                    } else {
                        held += 1;
                    }
                }
                held
            }
        }
    }
}

//! The limit on a renderer's GPU memory, and the planning of frames that keep to it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lodvk_core::{FramePlan, Manager};

use crate::{Error, Result};

/// Below this, room is no room.
const LEAST_ROOM_BYTES: u64 = 64 << 10;

#[derive(Debug, Default)]
struct State {
    limit: Option<u64>,
    /// What the models, the terrain and the frames leave of the limit, or of the driver's.
    room: Option<u64>,
    /// A room, and the part of it that a frame turned out to fit in.
    learned: Option<[u64; 2]>,
}

/// A renderer's memory budget. Clones are the same budget.
///
/// The renderer never reserves more. It gives up cached snapshots by itself; to have it give up keyframes, LOD buffers
/// and detail too, draw through [`fit`](Self::fit).
#[derive(Clone, Debug, Default)]
pub struct MemoryBudget(Arc<Mutex<State>>);

impl MemoryBudget {
    /// The most bytes to reserve, or none for the driver's limit.
    pub fn bytes(&self) -> Option<u64> {
        self.state().limit
    }

    /// Changes the budget. Below what is reserved, it takes hold as caches are given up and models are dropped.
    pub fn set_bytes(&self, bytes: Option<u64>) {
        self.state().limit = bytes;
    }

    /// Has `draw` draw a plan with this budget's renderer. While it does not fit, a thriftier plan takes its place
    /// and is tried. Afterwards the manager knows how much room its next plans have.
    ///
    /// # Errors
    /// Those of `draw`. [`Error::OverBudget`] means that the thriftiest plan does not fit beside what the frames in
    /// flight still hold: let them finish, and try again.
    pub fn fit<T>(
        &self,
        manager: &mut Manager,
        plan: &mut FramePlan,
        mut draw: impl FnMut(&FramePlan) -> Result<T>,
    ) -> Result<T> {
        let mut tried = None::<u64>;
        loop {
            let outcome = draw(plan);
            let mut state = self.state();
            if !matches!(outcome, Err(Error::OverBudget { .. })) || tried == Some(0) {
                if outcome.is_ok() && tried.is_some() {
                    state.learned = state.room.zip(tried).map(Into::into);
                }
                manager.set_memory_room(state.usable());
                return outcome;
            }
            let room = state.usable().unwrap_or(0).min(tried.map_or(u64::MAX, |tried| tried / 4 * 3));
            drop(state);
            tried = Some(if room < LEAST_ROOM_BYTES { 0 } else { room });
            manager.set_memory_room(tried);
            manager.settle();
            *plan = manager.plan(&plan.camera);
        }
    }

    pub(crate) fn note_room(&self, room: Option<u64>) {
        self.state().room = room;
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    /// What was learned holds until the room has grown by a quarter.
    fn usable(&self) -> Option<u64> {
        let room = self.room?;
        Some(self.learned.filter(|&[then, _]| room <= then + then / 4).map_or(room, |[_, part]| part.min(room)))
    }
}

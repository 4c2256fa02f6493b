//! When memory is given back: once the GPU has finished with it, or early to keep to the budget.

use lodvk_core::FramePlan;

use super::Renderer;
use crate::passes::is_buffered;
use crate::residency::FRAME_BYTES;
use crate::{Error, Result};

impl Renderer {
    /// Frees what the GPU has finished with, and returns the last frame that it has.
    pub(super) fn release(&mut self) -> Result<u64> {
        let finished = self.timeline.finished()?;
        self.timeline.release(finished);
        self.residency.begin_frame(self.timeline.frame(), finished, self.sequential.bytes());
        Ok(finished)
    }

    /// Gives up all that is only cached, and that a plan cannot use.
    pub(crate) fn shed(&mut self, plan: Option<&FramePlan>) -> Result<u64> {
        let combines = |plan: &&FramePlan| plan.batches.iter().any(is_buffered);
        self.sequential.shed(plan.filter(combines).map(|plan| plan.camera.size_px));
        let finished = self.release()?;
        self.terrain.shed(plan, finished)?;
        self.residency.shed(finished);
        Ok(finished)
    }

    /// Tries some work that gets the last finished frame, and once more without the caches if it is over the budget.
    pub(super) fn shedding<T>(
        &mut self,
        plan: Option<&FramePlan>,
        mut work: impl FnMut(&mut Self, u64) -> Result<T>,
    ) -> Result<T> {
        self.gpu.ledger().ask_driver();
        let is_over = self.gpu.ledger().is_over();
        let finished = if is_over { self.shed(plan)? } else { self.release()? };
        let outcome = match work(self, finished) {
            Err(Error::OverBudget(_) | Error::DoesNotFit(_)) => {
                self.shed(plan).and_then(|finished| work(self, finished))
            }
            outcome => outcome,
        };
        let ledger = self.gpu.ledger();
        ledger.budget.note_room(ledger.room(self.sequential.bytes()).map(|room| room.saturating_sub(FRAME_BYTES)));
        outcome
    }
}

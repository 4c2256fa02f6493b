//! Frame-sequential transitions (Scherzer and Wimmer 2008).
//!
//! Only the instances in transition are drawn to a LOD buffer. It is combined with the one of the frame before, and
//! delivered to the target, where its depth meets the rest of the scene. A frame without any does none of this.

mod buffers;
mod combine;
mod deliver;
mod history;
mod tiles;

use std::sync::Arc;

use ash::vk;
use buffers::BufferSets;
pub use buffers::LodBuffers;
use combine::{CombinePass, Dispatches};
#[cfg(test)]
pub use deliver::PictureConstants;
use deliver::{DeliverPass, Delivery};
use history::History;
#[cfg(test)]
pub use history::Motion;
use lodvk_core::{Batch, FramePlan};
use lodvk_shaders::{BIT_SHOW_BUFFER, BIT_SHOW_IDS};

use super::{FadeInstance, Rendering};
use crate::gpu::{Access, Commands, Gpu, READ_LAYOUT, SetPool, Timeline, Transition};
use crate::residency::Residency;
use crate::target::Formats;
use crate::{DebugView, Result, Target};

/// The buffers are freed after this many frames without a transition. A camera that pauses keeps them.
const BUFFER_IDLE_FRAMES: u64 = 600;

/// Whether a batch draws anything to a LOD buffer.
pub fn is_buffered(batch: &Batch) -> bool {
    let is_sequential = batch.fading.as_ref().is_some_and(|it| it.method == lodvk_core::Transition::Sequential);
    is_sequential && !batch.instances.is_empty()
}

/// The buffers, and what the last frame that used them left there.
struct Kept {
    buffers: Arc<LodBuffers>,
    /// Which of the pair that frame drew.
    drawn: usize,
    history: History,
    frame: u64,
}

/// One frame's work. Preparing it changes nothing that is kept, so a frame that fails loses no history.
pub struct Work {
    kept: Kept,
    are_buffers_new: bool,
    dispatches: Dispatches,
    delivery: Delivery,
}

pub struct SequentialPass {
    gpu: Arc<Gpu>,
    kept: Option<Kept>,
    combine: CombinePass,
    deliver: DeliverPass,
    sets: BufferSets,
}

impl SequentialPass {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        let sets = BufferSets::new(gpu)?;
        let (combine, deliver) = (CombinePass::new(gpu, &sets)?, DeliverPass::new(gpu, &sets)?);
        Ok(Self { gpu: gpu.clone(), kept: None, combine, deliver, sets })
    }

    /// The layout of a LOD buffer's set.
    pub fn buffer_sets(&self) -> &SetPool {
        &self.sets.sampled
    }

    /// None for a plan without sequential transitions. Its batches must have been checked.
    pub fn prepare(
        &mut self,
        plan: &FramePlan,
        (target, formats): (&Target, Formats),
        view: DebugView,
        fades: &mut [FadeInstance],
        residency: &mut Residency,
        frame: u64,
    ) -> Result<Option<Work>> {
        if !plan.batches.iter().any(is_buffered) {
            return Ok(None);
        }
        let _span = tracing::info_span!("prepare transitions", count = plan.fades.len()).entered();
        let fitting = self.kept.as_ref().filter(|kept| kept.buffers.size_px == target.size_px);
        let (buffers, drawn) = match fitting {
            Some(kept) => (kept.buffers.clone(), 1 - kept.drawn),
            None => (Arc::new(LodBuffers::new(&self.gpu, &self.sets, target.size_px)?), 0),
        };
        let before = fitting.map(|kept| &kept.history).filter(|history| history.serial == plan.follows);
        let (history, motions) = History::new(plan, target.size_px, before, fades, residency)?;
        let staging = &mut residency.uploads.staging;
        let dispatches =
            self.combine.prepare([before.map_or(&[], |it| &it.tiles), &history.tiles], &motions, staging)?;

        let (set, bits, tiles) = match view {
            DebugView::NewLodBuffer => (&buffers.pair[drawn].set, BIT_SHOW_BUFFER, Some(&history)),
            DebugView::TransitionIds => (&buffers.pair[drawn].set, BIT_SHOW_BUFFER | BIT_SHOW_IDS, Some(&history)),
            DebugView::OldLodBuffer => (&buffers.pair[1 - drawn].set, BIT_SHOW_BUFFER, before),
            _ => (&buffers.combined_set, 0, Some(&history)),
        };
        let rectangles = tiles::rectangles(tiles.map_or(&[], |it| &it.tiles));
        let delivery = self.deliver.prepare((target, formats), (set.raw(), bits), &rectangles, staging)?;
        let (are_buffers_new, kept) = (fitting.is_none(), Kept { buffers, drawn, history, frame });
        Ok(Some(Work { kept, are_buffers_new, dispatches, delivery }))
    }

    /// # Safety
    /// It must follow [`Work::draw`], with no rendering under way.
    pub unsafe fn combine(&self, commands: &Commands, work: &Work) {
        // SAFETY: `draw` left both buffers ready for sampling. The old one is read only where it has a history,
        // whose ids the motions cover, as they do the plan's.
        unsafe { self.combine.record(commands, &work.kept.buffers, work.kept.drawn, &work.dispatches) }
    }

    /// # Safety
    /// It must follow [`combine`](Self::combine), inside a rendering to the target that `work` was prepared for.
    pub unsafe fn deliver(&self, commands: &Commands, work: &Work) {
        // SAFETY: the caller's promise is the same.
        unsafe { self.deliver.record(commands, &work.delivery) }
    }

    /// The memory of the buffers that are kept.
    pub fn bytes(&self) -> u64 {
        self.kept.as_ref().map_or(0, |kept| kept.buffers.bytes())
    }

    /// Gives up the buffers, unless they have the size that is wanted. Frames in flight keep theirs.
    pub fn shed(&mut self, wanted_px: Option<[u32; 2]>) {
        self.kept.take_if(|kept| Some(kept.buffers.size_px) != wanted_px);
    }

    /// Ends a frame that was recorded, with the work that it had.
    pub fn finish(&mut self, work: Option<Work>, timeline: &mut Timeline) {
        match work {
            Some(Work { kept, dispatches, delivery, .. }) => {
                timeline.retire((kept.buffers.clone(), dispatches, delivery));
                self.kept = Some(kept);
            }
            None => _ = self.kept.take_if(|kept| kept.frame + BUFFER_IDLE_FRAMES <= timeline.frame()),
        }
    }
}

impl Work {
    /// Has `draw` fill the new LOD buffer. It gets the set of the old one.
    ///
    /// # Safety
    /// No rendering may be under way.
    pub unsafe fn draw(&self, commands: &Commands, draw: impl FnOnce(vk::DescriptorSet)) {
        let Kept { buffers, drawn, .. } = &self.kept;
        let (target, old) = (buffers.pair[*drawn].target(buffers.size_px), &buffers.pair[1 - drawn]);
        let images = [(&old.fragments, vk::ImageAspectFlags::COLOR), (&old.depths, vk::ImageAspectFlags::DEPTH)];
        let (from, to) = ((Access::NONE, vk::ImageLayout::UNDEFINED), (Access::ANY, READ_LAYOUT));
        let first_use = images.map(|(image, aspects)| Transition { image: image.raw(), aspects, levels: 1, from, to });
        let rendering = Rendering { target: &target, formats: LodBuffers::FORMATS, clear_color: Some([0.0; 4]) };
        // SAFETY: the buffers are kept until the timeline has passed this frame, and the target is one of them.
        unsafe {
            if self.are_buffers_new {
                commands.transition(first_use);
            }
            rendering.record(commands, || draw(old.set.raw()));
        }
    }
}

//! Frame-sequential transitions (Scherzer and Wimmer 2008).
//!
//! Only the instances in transition are drawn to a LOD buffer. It is combined with the one of the frame before, and
//! composited into the target, where its depth meets the rest of the scene. A frame without any does none of this.

mod buffers;
mod combine;
mod composite;
mod debug;
mod history;
mod tiles;

use std::sync::Arc;

use ash::vk;
use buffers::BufferSets;
pub use buffers::LodBuffers;
use combine::{CombinePass, Dispatches};
#[cfg(test)]
pub use composite::PictureConstants;
use composite::{Composite, CompositePass};
use history::History;
#[cfg(test)]
pub use history::Motion;
use lodvk_core::{Batch, FramePlan};

use super::{FadeInstance, Picture, Rendering};
use crate::Result;
use crate::gpu::{Access, Commands, Gpu, ImageBarrier, READ_LAYOUT, SetPool, Timeline};
use crate::residency::Residency;

/// A view's buffers are freed after this many of its frames without a transition. A camera that pauses keeps them.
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

/// The LOD buffers of one view, while it has any.
#[derive(Default)]
pub struct LodBufferCache(Option<Kept>);

impl LodBufferCache {
    pub fn bytes(&self) -> u64 {
        self.0.as_ref().map_or(0, |kept| kept.buffers.bytes())
    }

    /// Gives up the buffers, unless they have the size that is wanted. Frames in flight keep theirs.
    pub fn evict(&mut self, wanted_px: Option<[u32; 2]>) {
        self.0.take_if(|kept| Some(kept.buffers.size_px) != wanted_px);
    }

    /// Gives them up once they have long been idle. So many `views` share the renderer's frames.
    pub fn evict_idle(&mut self, frame: u64, views: u64) {
        self.0.take_if(|kept| kept.frame + BUFFER_IDLE_FRAMES * views <= frame);
    }

    /// Keeps what a frame that was recorded has left.
    pub fn finish(&mut self, Work { kept, dispatches, composite, .. }: Work, timeline: &mut Timeline) {
        timeline.retire((kept.buffers.clone(), dispatches, composite));
        self.0 = Some(kept);
    }
}

/// One frame's work. Preparing it changes nothing that is kept, so a frame that fails loses no history.
pub struct Work {
    kept: Kept,
    are_buffers_new: bool,
    dispatches: Dispatches,
    composite: Composite,
}

pub struct SequentialPass {
    gpu: Arc<Gpu>,
    combine: CombinePass,
    composite: CompositePass,
    sets: BufferSets,
}

impl SequentialPass {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        let sets = BufferSets::new(gpu)?;
        let (combine, composite) = (CombinePass::new(gpu, &sets)?, CompositePass::new(gpu, &sets)?);
        Ok(Self { gpu: gpu.clone(), combine, composite, sets })
    }

    /// The layout of a LOD buffer's set.
    pub fn buffer_sets(&self) -> &SetPool {
        &self.sets.sampled
    }

    /// None for a plan without sequential transitions. Its batches must have been checked.
    pub fn prepare(
        &mut self,
        plan: &FramePlan,
        &Picture { target, formats, look, .. }: &Picture,
        cache: &LodBufferCache,
        fades: &mut [FadeInstance],
        residency: &mut Residency,
        frame: u64,
    ) -> Result<Option<Work>> {
        if !plan.batches.iter().any(is_buffered) {
            return Ok(None);
        }
        let _span = tracing::info_span!("prepare transitions", count = plan.fades.len()).entered();
        let fitting = cache.0.as_ref().filter(|kept| kept.buffers.size_px == target.size_px);
        let (buffers, drawn) = match fitting {
            Some(kept) => (kept.buffers.clone(), 1 - kept.drawn),
            None => (Arc::new(LodBuffers::new(&self.gpu, &self.sets, target.size_px)?), 0),
        };
        let before = fitting.map(|kept| &kept.history).filter(|history| history.serial == plan.follows);
        let (history, motions) = History::new(plan, target.size_px, before, fades, residency)?;
        let staging = &mut residency.uploads.staging;
        let dispatches =
            self.combine.prepare([before.map_or(&[], |it| &it.tiles), &history.tiles], &motions, staging)?;

        let (set, bits, tiles) = debug::shown_buffer(look.view, &buffers, drawn, &history, before).unwrap_or((
            &buffers.combined_set,
            0,
            Some(&history),
        ));
        let rectangles = tiles::rectangles(tiles.map_or(&[], |it| &it.tiles));
        let composite = self.composite.prepare((target, formats), (set.raw(), bits), &rectangles, staging)?;
        let (are_buffers_new, kept) = (fitting.is_none(), Kept { buffers, drawn, history, frame });
        Ok(Some(Work { kept, are_buffers_new, dispatches, composite }))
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
    pub unsafe fn composite(&self, commands: &Commands, work: &Work) {
        // SAFETY: the caller's promise is the same.
        unsafe { self.composite.record(commands, &work.composite) }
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
        let first_use =
            images.map(|(image, aspects)| ImageBarrier { image: image.raw(), aspects, levels: 1, layer: 0, from, to });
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

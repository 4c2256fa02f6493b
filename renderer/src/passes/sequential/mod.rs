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
pub use composite::{CompositePass, CompositeSource};
use history::History;
#[cfg(test)]
pub use history::Motion;
use lodvk_core::FramePlan;

use super::frame_data::{FadeInstance, is_buffered};
use super::rendering::{Output, Rendering};
use crate::gpu::{Access, Commands, Gpu, Image, ImageBarrier, PoolRange, READ_LAYOUT, Sampled, Timeline, Timer};
use crate::residency::Residency;
use crate::{DebugView, Result};

/// A view's buffers are freed after this many of its frames without a transition. A camera that pauses keeps them.
const BUFFER_IDLE_FRAMES: u64 = 600;
/// How the LOD buffers are read.
const READERS: Access = Access::FRAGMENT_READ.and(Access::COMPUTE_SAMPLE);

/// The LOD buffers that a frame wants.
#[derive(Clone, Copy)]
pub struct BufferRequest {
    pub size_px: [u32; 2],
    /// This is none where the colours fit in the tags.
    pub color_format: Option<vk::Format>,
    pub view: DebugView,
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

    /// Evicts the buffers once they have long been idle. `views` is how many share the renderer's frames.
    pub fn evict_idle(&mut self, frame: u64, views: u64) {
        self.0.take_if(|kept| kept.frame + BUFFER_IDLE_FRAMES * views <= frame);
    }
}

/// One frame's work. Preparing it changes nothing that is kept, so a frame that fails loses no history.
pub struct Work {
    kept: Kept,
    are_buffers_new: bool,
    dispatches: Dispatches,
    pub source: CompositeSource,
    rectangles: PoolRange,
}

pub struct SequentialPass {
    gpu: Arc<Gpu>,
    pub combine: CombinePass,
    pub composite: CompositePass,
    sets: BufferSets,
}

impl SequentialPass {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        let sets = BufferSets::new(gpu)?;
        let (combine, composite) = (CombinePass::new(gpu, &sets)?, CompositePass::new(gpu, &sets)?);
        Ok(Self { gpu: gpu.clone(), combine, composite, sets })
    }

    /// Prepares a frame's transitions, or returns none for a plan without sequential ones. Its batches must have been
    /// checked.
    pub fn prepare(
        &self,
        plan: &FramePlan,
        BufferRequest { size_px, color_format, view }: BufferRequest,
        cache: &LodBufferCache,
        fades: &mut [FadeInstance],
        residency: &mut Residency,
        frame: u64,
    ) -> Result<Option<Work>> {
        if !plan.batches.iter().any(is_buffered) {
            return Ok(None);
        }
        let _span = tracing::info_span!("prepare transitions", count = plan.fades.len()).entered();
        let fitting = cache
            .0
            .as_ref()
            .filter(|kept| (kept.buffers.size_px, kept.buffers.color_format) == (size_px, color_format));
        let (buffers, drawn) = match fitting {
            Some(kept) => (kept.buffers.clone(), 1 - kept.drawn),
            None => (Arc::new(LodBuffers::new(&self.gpu, &self.sets, size_px, color_format)?), 0),
        };
        let before = fitting.map(|kept| &kept.history).filter(|history| history.serial == plan.follows);
        let (history, motions) = History::new(plan, size_px, before, fades, residency)?;
        let staging = &residency.uploads.mapped;
        let dispatches =
            self.combine.prepare(&buffers, [before.map_or(&[], |it| &it.tiles), &history.tiles], &motions, staging)?;

        let shown = debug::shown_buffer(view, &buffers, drawn, &history, before);
        let colors = buffers.color_sets.as_ref().filter(|_| shown.is_none()).map(|sets| sets[drawn].raw());
        let (set, bits, tiles) = shown.unwrap_or((&buffers.combined_set, 0, Some(&history)));
        let rectangles =
            staging.allocate_with(bytemuck::cast_slice(&tiles::rectangles(tiles.map_or(&[], |it| &it.tiles))))?;
        let source = CompositeSource { set: set.raw(), bits, colors, rectangles: rectangles.slice() };
        let (are_buffers_new, kept) = (fitting.is_none(), Kept { buffers, drawn, history, frame });
        Ok(Some(Work { kept, are_buffers_new, dispatches, source, rectangles }))
    }

    /// Lets `draw` fill the new LOD buffer, and combines that with the old one.
    ///
    /// # Safety
    /// No rendering may be under way, and the timer must have begun.
    pub unsafe fn record(&self, commands: &Commands, timer: &mut Timer, work: &Work, draw: impl FnOnce()) {
        // SAFETY: the first pass leaves both buffers ready for sampling. The old one is read only where it has a
        // history, whose ids the motions cover, as they do the plan's.
        unsafe {
            timer.pass(commands, c"lod buffer", || work.draw(commands, draw));
            timer.pass(commands, c"combine", || {
                self.combine.record(commands, &work.kept.buffers, work.kept.drawn, &work.dispatches)
            });
        }
    }
}

impl Work {
    /// The tags and the depths of the last frame.
    pub fn old_buffer(&self) -> [Sampled; 2] {
        self.kept.buffers.pair[1 - self.kept.drawn].sampled
    }

    /// # Safety
    /// No rendering may be under way.
    unsafe fn draw(&self, commands: &Commands, draw: impl FnOnce()) {
        let Kept { buffers, drawn, .. } = &self.kept;
        let old = &buffers.pair[1 - drawn];
        let (from, to) = ((Access::NONE, vk::ImageLayout::UNDEFINED), (READERS, READ_LAYOUT));
        let first_use = old.attachments().chain([&old.depths]);
        let first_use =
            first_use.map(|it| ImageBarrier { image: it.raw(), aspects: it.aspects(), levels: 1, layer: 0, from, to });
        // SAFETY: the buffers are kept until the timeline has passed this frame, and the rendering is to one of them.
        unsafe {
            if self.are_buffers_new {
                commands.transition(first_use);
            }
            self.rendering(Output::of).record(commands, draw);
        }
    }

    /// Lets `draw` add to the new LOD buffer, for the next frame.
    ///
    /// # Safety
    /// It must follow [`SequentialPass::record`], with no rendering under way.
    pub unsafe fn draw_more(&self, commands: &Commands, draw: impl FnOnce()) {
        let Some(touched) = tiles::bounds(&self.kept.history.tiles, self.kept.buffers.size_px) else { return };
        let rendering = self.rendering(|image| Output::of(image).drawn.keeping(READ_LAYOUT).into());
        // SAFETY: that call has left the buffer ready for sampling.
        unsafe { Rendering { touched: Some(touched), ..rendering }.record(commands, draw) }
    }

    /// A rendering to the new LOD buffer.
    fn rendering(&self, output: fn(&Image) -> Output) -> Rendering {
        let (buffers, new) = (&self.kept.buffers, &self.kept.buffers.pair[self.kept.drawn]);
        Rendering::to_own(new.attachments().map(output).collect(), Some(output(&new.depths)), buffers.size_px, READERS)
    }

    /// Stores the buffers and their history in the view's cache, once the frame has been recorded.
    pub fn finish(self, cache: &mut LodBufferCache, timeline: &mut Timeline) {
        timeline.retire((self.kept.buffers.clone(), self.dispatches, self.rectangles));
        cache.0 = Some(self.kept);
    }
}

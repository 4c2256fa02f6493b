//! Frames that only upload: for a draw list, or to free their staging.

use ash::vk;
use lodvk_core::FramePlan;

use super::{Renderer, check_batches};
use crate::gpu::{BufferSlice, Commands};
use crate::{Draw, FrameCounts, Result, Submission, draw_list};

impl Renderer {
    /// Records only a plan's uploads, and lists its instances' draws for the host's own pipelines. Its terrain is not
    /// among them. The draws may be used by the commands that follow, up to the submit that signals the result.
    ///
    /// This is a frame of its own. Where one submit holds several, [merge](Submission::merge) their submissions.
    ///
    /// # Errors
    /// As for [`record`](Self::record).
    ///
    /// # Safety
    /// As for [`record`](Self::record), without a target.
    pub unsafe fn record_draw_list(
        &mut self,
        command_buffer: vk::CommandBuffer,
        plan: &FramePlan,
    ) -> Result<(Submission, Vec<Draw>)> {
        let _span = tracing::info_span!("record draw list").entered();
        check_batches(plan, &self.gpu.limits)?;
        self.begin_view(plan);
        self.evicting(None, |renderer, finished| {
            let mut draws = draw_list::list(plan, &mut renderer.residency)?;
            // SAFETY: the caller's promise is the same, and `finished` was read from the timeline.
            let (submission, slices) = unsafe { renderer.record_uploads(command_buffer, Some(plan), finished) }?;
            draw_list::place(&mut draws, slices);
            Ok((submission, draws))
        })
    }

    /// Records the uploads that wait, so that their staging can go.
    ///
    /// # Safety
    /// As for [`record_draw_list`](Self::record_draw_list).
    pub(crate) unsafe fn flush(&mut self, command_buffer: vk::CommandBuffer) -> Result<Submission> {
        let finished = self.release()?;
        // SAFETY: the caller's promise is the same, and `finished` was read from the timeline.
        Ok(unsafe { self.record_uploads(command_buffer, None, finished) }?.0)
    }

    /// Whether uploads wait for the next frame.
    pub(crate) fn has_uploads(&self) -> bool {
        !self.residency.uploads.is_idle()
    }

    /// Whether memory is held by uploads that wait, or by frames in flight.
    pub(crate) fn is_busy(&self) -> Result<bool> {
        Ok(self.has_uploads() || self.timeline.finished()? + 1 < self.timeline.frame())
    }

    /// Also returns where the plan's transforms, pose starts and poses are.
    ///
    /// # Safety
    /// As for [`record_draw_list`](Self::record_draw_list). The GPU must have finished the frames up to `finished`.
    unsafe fn record_uploads(
        &mut self,
        command_buffer: vk::CommandBuffer,
        plan: Option<&FramePlan>,
        finished: u64,
    ) -> Result<(Submission, [BufferSlice; 3])> {
        let (number, uniforms) = (self.timeline.frame(), bytemuck::Zeroable::zeroed());
        // SAFETY: the caller vouches for the command buffer and for `finished`.
        let slices = unsafe {
            let frame = self.frames.fill(number, finished, &uniforms, plan)?;
            frame.number = number;
            let commands = &Commands::new(&self.gpu, command_buffer);
            commands.labelled(c"lodvk uploads", || {
                frame.timer.begin(commands);
                self.residency.record(commands, &mut frame.timer, &mut self.timeline);
                frame.timer.end(commands);
            });
            frame.slices
        };
        self.evict_idle();
        let (signal, counts) = (vec![self.timeline.advance()], FrameCounts::default());
        Ok((Submission { wait: Vec::new(), signal, counts }, slices))
    }
}

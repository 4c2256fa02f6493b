//! Keyframes on the host's second queue, one at a time.
//!
//! A keyframe waits on the frame timeline for the last frame that read its images. No frame waits for it: one uses
//! it only after the CPU has seen this queue's timeline pass.

use std::sync::{Arc, PoisonError};

use ash::vk;

use super::keyframes::{KeyframeImages, Slice};
use crate::error::failed_to;
use crate::gpu::{CommandSlot, Commands, Gpu, Pool, READ_LAYOUT, Timeline, mapped_pool};
use crate::{KeyframeQueue, Result, TimelinePoint};

pub struct SecondQueue {
    gpu: Arc<Gpu>,
    queue: KeyframeQueue,
    /// What only this queue reads.
    pub pool: Pool,
    commands: CommandSlot,
    timeline: Timeline,
    /// The keyframe under way, and what its submit signals.
    job: Option<(Slice, TimelinePoint)>,
}

impl SecondQueue {
    pub fn new(gpu: &Arc<Gpu>, queue: &KeyframeQueue) -> Result<Self> {
        Ok(Self {
            gpu: gpu.clone(),
            queue: queue.clone(),
            pool: mapped_pool(gpu, "keyframe chunks"),
            commands: CommandSlot::new(gpu, "keyframe", queue.family)?,
            timeline: Timeline::new(gpu, "lodvk keyframes")?,
            job: None,
        })
    }

    /// Submits a whole keyframe, to run once the frame timeline has reached `after`.
    ///
    /// # Safety
    /// The last one must have been taken. The frames up to `after` must include the terrain's upload and every use
    /// of the images, and no later one may use them until they are taken.
    pub unsafe fn submit(&mut self, slice: Slice, after: TimelinePoint) -> Result<()> {
        let done = self.timeline.point(self.timeline.frame());
        let (waits, signals) = ([after.into()], [done.into()]);
        // SAFETY: the last job has finished, so the command buffer is free. The queue is locked, and the slice is kept
        // until it has finished.
        unsafe {
            let raw = self.commands.begin()?;
            let commands = &Commands::new(&self.gpu, raw);
            commands.labelled(c"keyframe", || slice.record(commands));
            commands.hand_over(slice.images.images(), READ_LAYOUT, true);
            let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(raw)];
            let info = vk::SubmitInfo2::default().command_buffer_infos(&buffers);
            let info = info.wait_semaphore_infos(&waits).signal_semaphore_infos(&signals);
            let (device, queue) = (&self.gpu.device, self.queue.queue.lock().unwrap_or_else(PoisonError::into_inner));
            let submitted =
                device.end_command_buffer(raw).and_then(|()| device.queue_submit2(*queue, &[info], vk::Fence::null()));
            submitted.map_err(failed_to("submit a keyframe"))?;
        }
        self.job = Some((slice, self.timeline.advance()));
        Ok(())
    }

    /// The keyframe's images once they are complete, and what the frame that takes them over must wait on.
    pub fn finished(&self) -> Result<Option<(Arc<KeyframeImages>, TimelinePoint)>> {
        let Some((slice, done)) = &self.job else { return Ok(None) };
        Ok((self.timeline.finished()? >= done.value).then(|| (slice.images.clone(), *done)))
    }

    pub fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    /// Forgets a keyframe that has finished.
    pub fn take(&mut self) -> Result<()> {
        if let Some((_, done)) = &self.job {
            // It returns at once, and tells a validation layer that the commands are done with.
            self.timeline.wait(done.value)?;
        }
        self.job = None;
        Ok(())
    }
}

impl Drop for SecondQueue {
    fn drop(&mut self) {
        // A lost device runs nothing any more.
        let _ = self.take();
    }
}

//! Staged copies to device-local memory.

use std::sync::Arc;

use ash::vk;
use gpu_allocator::MemoryLocation;

use super::transfer::{Copies, ImageCopy};
use super::{
    Access, BufferDesc, Commands, Gpu, ImageBarrier, ImageRegion, Pool, PoolRange, READ_LAYOUT, Timeline, Transfer,
};
use crate::MemoryCategory;

/// The mapped pools, and the copies that wait for the next frame that is recorded.
pub struct Uploads {
    /// The pool for what one frame reads in place. On a discrete GPU it lies in the window of device memory that the
    /// CPU can write.
    pub mapped: Pool,
    /// The pool for what is copied, in the host's memory. Where there is only one kind of memory, it is the same as
    /// `mapped`.
    pub staging: Pool,
    /// Whether the command buffer may hold the draws of an earlier frame. The validation layer takes an indexed draw to
    /// read all of its buffers, so copies then wait for those draws, although they write to other ranges.
    pub may_follow_draws: bool,
    queued: Copies,
}

/// A pool for what the CPU writes and the GPU reads once, by a copy or in place.
pub fn mapped_pool(gpu: &Arc<Gpu>, name: &'static str) -> Pool {
    use vk::BufferUsageFlags as Usage;
    let usage = Usage::TRANSFER_SRC
        | Usage::STORAGE_BUFFER
        | Usage::UNIFORM_BUFFER
        | Usage::VERTEX_BUFFER
        | Usage::INDEX_BUFFER
        | Usage::INDIRECT_BUFFER;
    Pool::new(gpu, BufferDesc { name, category: MemoryCategory::Staging, usage, location: MemoryLocation::CpuToGpu })
}

impl Uploads {
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        let (usage, location) = (vk::BufferUsageFlags::TRANSFER_SRC, MemoryLocation::CpuToGpu);
        let desc = BufferDesc { name: "staging", category: MemoryCategory::Staging, usage, location };
        let mapped = mapped_pool(gpu, "frame data");
        let staging = if gpu.host_memory_types == 0 { mapped.clone() } else { Pool::new(gpu, desc) };
        Self { mapped, staging, may_follow_draws: false, queued: Copies::default() }
    }

    /// A new transfer, which does nothing until it is queued.
    pub fn transfer(&self) -> Transfer {
        Transfer::new(&self.staging)
    }

    pub fn queue(&mut self, mut transfer: Transfer) {
        self.queue_some(&mut transfer, &mut { u64::MAX });
    }

    /// Queues the first copies of a transfer, until they have used up some `bytes`.
    pub fn queue_some(&mut self, transfer: &mut Transfer, bytes: &mut u64) {
        self.queued.take_from(&mut transfer.copies, bytes);
    }

    pub fn is_idle(&self) -> bool {
        self.queued.is_empty()
    }

    /// Records the queued copies, and makes them visible to vertex input and shaders.
    ///
    /// # Safety
    /// No rendering may be under way, and every destination must live until this frame has finished.
    pub unsafe fn record(&mut self, commands: &Commands, timeline: &mut Timeline) {
        if self.is_idle() {
            return;
        }
        let transfer = std::mem::take(&mut self.queued);
        let transitions = |is_due: fn(&&ImageCopy) -> bool, from, to| {
            let images = transfer.images.iter().filter(is_due);
            images.map(move |copy| ImageBarrier {
                image: copy.image,
                aspects: copy.aspects,
                layer: copy.layer,
                levels: vk::REMAINING_MIP_LEVELS,
                from,
                to,
            })
        };
        let writable = (Access::TRANSFER_WRITE, vk::ImageLayout::TRANSFER_DST_OPTIMAL);
        let (device, raw) = (commands.device(), commands.raw());
        // SAFETY: each source is as large as its destination and is retired below. No frame in flight uses
        // a destination, since each is newly allocated, but for the regions, whose barriers wait for those frames.
        unsafe {
            commands.transition(transitions(|it| it.is_first, (Access::NONE, vk::ImageLayout::UNDEFINED), writable));
            if self.may_follow_draws && !transfer.buffers.is_empty() {
                commands.barrier(Access::VERTEX_READ.and(Access::INDEX_READ), Access::TRANSFER_WRITE);
            }
            transfer.buffers.iter().for_each(|(staged, to)| commands.copy([staged.slice(), *to]));
            let copy = |staged: &PoolRange, (image, aspects, layer), region: ImageRegion| {
                let ImageRegion { level, first: [x, y], size: [width, height] } = region;
                let layers = vk::ImageSubresourceLayers::default().aspect_mask(aspects).base_array_layer(layer);
                let region = vk::BufferImageCopy::default()
                    .buffer_offset(staged.slice().offset)
                    .image_subresource(layers.mip_level(level).layer_count(1))
                    .image_offset(vk::Offset3D { x: x as i32, y: y as i32, z: 0 })
                    .image_extent(vk::Extent3D { width, height, depth: 1 });
                device.cmd_copy_buffer_to_image(raw, staged.slice().buffer, image, writable.1, &[region]);
            };
            for &ImageCopy { image, aspects, layer, ref pieces, .. } in &transfer.images {
                pieces.iter().for_each(|(region, staged)| copy(staged, (image, aspects, layer), *region));
            }
            let readable = (Access::FRAGMENT_READ.and(Access::VERTEX_SAMPLE), READ_LAYOUT);
            commands.transition(transitions(|it| it.is_last, writable, readable));
            // The levels of one change go together. Changes may overlap, so each waits for the one before.
            for change in
                transfer.regions.chunk_by(|a, b| Arc::ptr_eq(&a.image, &b.image) && a.region.level < b.region.level)
            {
                let (image, aspects) = (change[0].image.raw(), change[0].image.aspects());
                let barrier =
                    |from, to| [ImageBarrier { image, aspects, layer: 0, levels: vk::REMAINING_MIP_LEVELS, from, to }];
                commands.transition(barrier(readable, writable));
                change.iter().for_each(|it| copy(&it.texels, (image, aspects, 0), it.region));
                commands.transition(barrier(writable, readable));
            }
            commands.barrier(
                Access::TRANSFER_WRITE,
                Access::VERTEX_READ.and(Access::VERTEX_SAMPLE).and(Access::INDEX_READ).and(Access::COMPUTE_READ),
            );
        }
        timeline.retire(transfer);
    }
}

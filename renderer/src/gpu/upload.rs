//! Staged copies to device-local memory.

use std::sync::Arc;

use ash::vk;
use gpu_allocator::MemoryLocation;

use super::{
    Access, BufferDesc, BufferSlice, Commands, Gpu, Image, ImageBarrier, Pool, PoolRange, READ_LAYOUT, Timeline,
};
use crate::{MemoryCategory, Result};

struct ImageCopy {
    image: vk::Image,
    aspects: vk::ImageAspectFlags,
    layer: u32,
    /// The size and the staged texels of each level.
    levels: Vec<([u32; 2], PoolRange)>,
}

/// A rectangle of one level of an image.
#[derive(Clone, Copy)]
pub struct ImageRegion {
    pub level: u32,
    pub first: [u32; 2],
    pub size: [u32; 2],
}

/// A copy to a part of a colour image that is ready for sampling, and that earlier frames may be reading.
struct RegionCopy {
    image: Arc<Image>,
    region: ImageRegion,
    texels: PoolRange,
}

/// Copies that belong together. Dropping it before [`Uploads::queue`] abandons them all, so that a
/// resource which failed half-way leaves no copy into freed memory behind.
#[derive(Default)]
pub struct Transfer {
    buffers: Vec<(PoolRange, BufferSlice)>,
    images: Vec<ImageCopy>,
    regions: Vec<RegionCopy>,
}

/// The staging pool, and the copies that wait for the next frame that is recorded.
pub struct Uploads {
    pub staging: Pool,
    /// Whether the command buffer may hold the draws of an earlier frame. The validation layer takes an indexed draw to read
    /// all of its buffers, so copies then wait for those draws, although they write to other ranges.
    pub may_follow_draws: bool,
    queued: Transfer,
}

/// A pool for what the CPU writes and the GPU reads once, by a copy or in place.
pub fn mapped_pool(gpu: &Arc<Gpu>, name: &'static str) -> Pool {
    use vk::BufferUsageFlags as Usage;
    let usage = Usage::TRANSFER_SRC
        | Usage::STORAGE_BUFFER
        | Usage::UNIFORM_BUFFER
        | Usage::VERTEX_BUFFER
        | Usage::INDEX_BUFFER;
    Pool::new(gpu, BufferDesc { name, category: MemoryCategory::Staging, usage, location: MemoryLocation::CpuToGpu })
}

impl Uploads {
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        Self { staging: mapped_pool(gpu, "staging"), may_follow_draws: false, queued: Transfer::default() }
    }

    /// A range of `pool` that `transfer` fills with `data`.
    pub fn stage(
        &mut self,
        transfer: &mut Transfer,
        pool: &mut Pool,
        data: &[impl bytemuck::Pod],
    ) -> Result<PoolRange> {
        let range = pool.allocate(size_of_val(data) as u64)?;
        if range.is_written_in_place() {
            // SAFETY: the range is mapped, new, and as long as the data.
            unsafe { range.write(0, bytemuck::cast_slice(data)) };
        } else if !data.is_empty() {
            transfer.buffers.push((self.staging.allocate_with(bytemuck::cast_slice(data))?, range.slice()));
        }
        Ok(range)
    }

    /// Has `transfer` fill the first levels of an image with one layer, and leave it ready for sampling.
    pub fn stage_image<'a>(
        &mut self,
        transfer: &mut Transfer,
        image: &Image,
        levels: impl Iterator<Item = ([u32; 2], &'a [u8])>,
    ) -> Result<()> {
        self.stage_layer(transfer, (image, 0), levels)
    }

    /// Has `transfer` write a part of an image that an earlier copy leaves ready for sampling. No other queue may be reading it
    /// by then.
    pub fn stage_region(
        &mut self,
        transfer: &mut Transfer,
        image: &Arc<Image>,
        region: ImageRegion,
        texels: &[u8],
    ) -> Result<()> {
        transfer.regions.push(RegionCopy { image: image.clone(), region, texels: self.staging.allocate_with(texels)? });
        Ok(())
    }

    /// The same as [`stage_image`](Self::stage_image) for one layer of an array.
    pub fn stage_layer<'a>(
        &mut self,
        transfer: &mut Transfer,
        (image, layer): (&Image, u32),
        levels: impl Iterator<Item = ([u32; 2], &'a [u8])>,
    ) -> Result<()> {
        let levels = levels.map(|(size, texels)| Ok((size, self.staging.allocate_with(texels)?)));
        transfer.images.push(ImageCopy {
            image: image.raw(),
            aspects: image.aspects(),
            layer,
            levels: levels.collect::<Result<_>>()?,
        });
        Ok(())
    }

    pub fn queue(&mut self, transfer: Transfer) {
        self.queued.buffers.extend(transfer.buffers);
        self.queued.images.extend(transfer.images);
        self.queued.regions.extend(transfer.regions);
    }

    pub fn is_idle(&self) -> bool {
        self.queued.buffers.is_empty() && self.queued.images.is_empty() && self.queued.regions.is_empty()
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
        let transitions = |from, to| {
            let images = transfer.images.iter();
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
            commands.transition(transitions((Access::NONE, vk::ImageLayout::UNDEFINED), writable));
            if self.may_follow_draws && !transfer.buffers.is_empty() {
                commands.barrier(Access::VERTEX_READ.and(Access::INDEX_READ), Access::TRANSFER_WRITE);
            }
            for (staged, to) in &transfer.buffers {
                let from = staged.slice();
                let region = vk::BufferCopy { src_offset: from.offset, dst_offset: to.offset, size: from.bytes };
                device.cmd_copy_buffer(raw, from.buffer, to.buffer, &[region]);
            }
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
            for &ImageCopy { image, aspects, layer, ref levels } in &transfer.images {
                for (level, &(size, ref staged)) in (0..).zip(levels) {
                    copy(staged, (image, aspects, layer), ImageRegion { level, first: [0; 2], size });
                }
            }
            let readable = (Access::FRAGMENT_READ.and(Access::VERTEX_SAMPLE), READ_LAYOUT);
            commands.transition(transitions(writable, readable));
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

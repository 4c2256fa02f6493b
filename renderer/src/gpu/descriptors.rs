//! Descriptor sets of one layout, recycled.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ash::vk;

use super::{BufferSlice, Gpu, Owned, READ_LAYOUT};
use crate::Result;
use crate::error::failed_to;

/// Sets made at a time: enough for a usual scene, at a few kilobytes.
const SETS_A_POOL: u32 = 32;

#[derive(Default)]
struct Stock {
    pools: Vec<Owned<vk::DescriptorPool>>,
    free: Vec<vk::DescriptorSet>,
}

/// A set layout, and any number of sets of it.
pub struct SetPool {
    name: &'static str,
    /// Of each binding.
    kinds: Vec<vk::DescriptorType>,
    stock: Mutex<Stock>,
    layout: Owned<vk::DescriptorSetLayout>,
}

impl SetPool {
    /// With bindings that are all alike.
    pub fn new(
        gpu: &Arc<Gpu>,
        name: &'static str,
        kind: vk::DescriptorType,
        bindings: u32,
        stages: vk::ShaderStageFlags,
    ) -> Result<Arc<Self>> {
        Self::of_bindings(gpu, name, &vec![(kind, stages); bindings as usize])
    }

    pub fn of_bindings(
        gpu: &Arc<Gpu>,
        name: &'static str,
        bindings: &[(vk::DescriptorType, vk::ShaderStageFlags)],
    ) -> Result<Arc<Self>> {
        let one = vk::DescriptorSetLayoutBinding::default().descriptor_count(1);
        let binding = |(at, &(kind, stages))| one.binding(at).descriptor_type(kind).stage_flags(stages);
        let list: Vec<_> = (0..).zip(bindings).map(binding).collect();
        let kinds = bindings.iter().map(|binding| binding.0).collect();
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&list);
        // SAFETY: the bindings are distinct, and the layout is new.
        let layout = unsafe { Owned::new(gpu, name, gpu.device.create_descriptor_set_layout(&info, None)) }?;
        Ok(Arc::new(Self { name, kinds, stock: Mutex::default(), layout }))
    }

    pub(super) fn layout(&self) -> vk::DescriptorSetLayout {
        self.layout.raw()
    }

    /// A set with one buffer for each binding.
    ///
    /// # Safety
    /// The buffers must be live, and the slices suit the layout's type in usage, alignment and size.
    pub unsafe fn of_buffers(self: &Arc<Self>, slices: &[BufferSlice]) -> Result<DescriptorSet> {
        // SAFETY: the caller's promise is the same.
        unsafe { self.of_both(&[], slices) }
    }

    /// A set with images in its first bindings, and buffers in the others.
    ///
    /// # Safety
    /// As for [`of_images`](Self::of_images) and [`of_buffers`](Self::of_buffers).
    pub unsafe fn of_both(
        self: &Arc<Self>,
        images: &[(vk::ImageView, vk::Sampler)],
        slices: &[BufferSlice],
    ) -> Result<DescriptorSet> {
        // SAFETY: the caller's promise is the same.
        let set = unsafe { self.of_images(images) }?;
        for (binding, &BufferSlice { buffer, offset, bytes }) in (images.len() as u32..).zip(slices) {
            let info = [vk::DescriptorBufferInfo { buffer, offset, range: bytes }];
            let write = set.write(binding).buffer_info(&info);
            // SAFETY: no frame in flight uses a free set, and the caller vouches for the slice.
            unsafe { self.layout.gpu().device.update_descriptor_sets(&[write], &[]) };
        }
        Ok(set)
    }

    /// A set with one image for each binding: sampled and read-only, or for storage and in the general layout.
    ///
    /// # Safety
    /// The images must be live and allow that use, and so must their samplers be where they are sampled.
    pub unsafe fn of_images(self: &Arc<Self>, images: &[(vk::ImageView, vk::Sampler)]) -> Result<DescriptorSet> {
        let set = self.take()?;
        let is_storage = self.kinds[0] == vk::DescriptorType::STORAGE_IMAGE;
        let image_layout = if is_storage { vk::ImageLayout::GENERAL } else { READ_LAYOUT };
        for (binding, &(image_view, sampler)) in (0..).zip(images) {
            let info = [vk::DescriptorImageInfo { sampler, image_view, image_layout }];
            let write = set.write(binding).image_info(&info);
            // SAFETY: no frame in flight uses a free set, and the caller vouches for the handles.
            unsafe { self.layout.gpu().device.update_descriptor_sets(&[write], &[]) };
        }
        Ok(set)
    }

    fn take(self: &Arc<Self>) -> Result<DescriptorSet> {
        let mut stock = self.stock();
        loop {
            match stock.free.pop() {
                Some(raw) => return Ok(DescriptorSet { pool: self.clone(), raw }),
                None => self.grow(&mut stock)?,
            }
        }
    }

    fn grow(&self, stock: &mut Stock) -> Result<()> {
        let gpu = self.layout.gpu();
        let size =
            |alike: &[_]| vk::DescriptorPoolSize { ty: alike[0], descriptor_count: SETS_A_POOL * alike.len() as u32 };
        let sizes: Vec<_> = self.kinds.chunk_by(|a, b| a == b).map(size).collect();
        let info = vk::DescriptorPoolCreateInfo::default().max_sets(SETS_A_POOL).pool_sizes(&sizes);
        let layouts = [self.layout.raw(); SETS_A_POOL as usize];
        // SAFETY: the new pool has room for exactly these sets, which nobody else has seen yet.
        unsafe {
            let pool = Owned::new(gpu, self.name, gpu.device.create_descriptor_pool(&info, None))?;
            let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool.raw()).set_layouts(&layouts);
            stock.free = gpu.device.allocate_descriptor_sets(&info).map_err(failed_to("allocate descriptor sets"))?;
            stock.free.iter().for_each(|&set| gpu.name(set, self.name));
            stock.pools.push(pool);
        }
        Ok(())
    }

    fn stock(&self) -> MutexGuard<'_, Stock> {
        self.stock.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A set, free for reuse as soon as this is dropped.
pub struct DescriptorSet {
    pool: Arc<SetPool>,
    raw: vk::DescriptorSet,
}

impl DescriptorSet {
    pub fn raw(&self) -> vk::DescriptorSet {
        self.raw
    }

    fn write<'a>(&self, binding: u32) -> vk::WriteDescriptorSet<'a> {
        vk::WriteDescriptorSet::default()
            .dst_set(self.raw)
            .dst_binding(binding)
            .descriptor_type(self.pool.kinds[binding as usize])
    }
}

impl Drop for DescriptorSet {
    fn drop(&mut self) {
        self.pool.stock().free.push(self.raw);
    }
}

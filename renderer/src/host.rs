//! What the host lends to the renderer, and what it must add to the submit of each frame.

use std::sync::{Arc, Mutex};

use ash::vk;

use crate::error::failed_to;
use crate::{Allocator, FrameCounts, Result};

/// The host's device, for [`Renderer::new`](crate::Renderer::new).
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct HostDevice<'a> {
    /// An instance of Vulkan 1.3 or later.
    pub instance: &'a ash::Instance,
    /// The device's GPU.
    pub physical_device: vk::PhysicalDevice,
    /// A device with all that [`DeviceNeeds`](crate::DeviceNeeds) says must be enabled.
    pub device: &'a ash::Device,
    /// The family of the queue that will run the frames. It must do graphics and compute.
    pub queue_family: u32,
    /// Whether the host enabled `samplerAnisotropy`, and wants textures filtered with it.
    pub sampler_anisotropy: bool,
    /// Whether the host enabled `multiDrawIndirect` and `drawIndirectFirstInstance`, for occlusion culling and multi-draw.
    pub indirect_draws: bool,
    /// Whether `textureCompressionBC` is enabled. Without it, compressed textures take four times the memory.
    pub block_textures: bool,
    /// Whether the host enabled `VK_EXT_debug_utils`, so that objects get names and passes labels.
    pub debug_utils: bool,
    /// Whether the host enabled `VK_EXT_memory_budget`, so that the renderer also keeps to the driver's budget.
    pub memory_budget_extension: bool,
    /// The [budget](crate::MemoryBudget) that the renderer starts with.
    pub memory_budget_bytes: Option<u64>,
    /// A second graphics queue, for a terrain's keyframes. Without one, a keyframe is spread over several frames.
    pub keyframe_queue: Option<&'a KeyframeQueue>,
    /// Where all GPU memory comes from. Without one, the renderer allocates from the driver.
    pub allocator: Option<&'a Arc<dyn Allocator>>,
    /// A cache for the renderer's pipelines, or null. Any thread may add to it until the renderer is dropped, so it
    /// must not be externally synchronised.
    pub pipeline_cache: vk::PipelineCache,
    /// Whether passes are timed, for [`Stats`](crate::Stats). A timestamp keeps passes from overlapping on some GPUs.
    /// The default is true.
    pub timestamps: bool,
}

/// A queue that the renderer submits to by itself. It must not be the one that runs the frames.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KeyframeQueue {
    /// The queue. Lock it for any use of your own, `vkDeviceWaitIdle` included.
    pub queue: Arc<Mutex<vk::Queue>>,
    /// Its family, which must do graphics.
    pub family: u32,
}

impl KeyframeQueue {
    /// Lends a queue of this family.
    pub fn new(queue: vk::Queue, family: u32) -> Self {
        Self { queue: Arc::new(Mutex::new(queue)), family }
    }
}

impl<'a> HostDevice<'a> {
    /// A device with nothing optional enabled.
    pub fn new(
        instance: &'a ash::Instance,
        physical_device: vk::PhysicalDevice,
        device: &'a ash::Device,
        queue_family: u32,
    ) -> Self {
        Self {
            instance,
            physical_device,
            device,
            queue_family,
            sampler_anisotropy: false,
            indirect_draws: false,
            block_textures: false,
            debug_utils: false,
            memory_budget_extension: false,
            memory_budget_bytes: None,
            keyframe_queue: None,
            allocator: None,
            pipeline_cache: vk::PipelineCache::null(),
            timestamps: true,
        }
    }
}

/// What the host must add to the submit that holds a recorded frame.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "the frame's submit must wait on and signal these semaphores"]
pub struct Submission {
    /// The points to wait on. There may be none.
    pub wait: Vec<TimelinePoint>,
    /// The points to signal.
    pub signal: Vec<TimelinePoint>,
    /// What the frame submits. [`Stats::counts`](crate::Stats::counts) will say what occlusion culling has left of
    /// that.
    pub counts: FrameCounts,
}

impl Submission {
    /// Adds the points of another frame in the same submit. The counts stay as they are.
    pub fn merge(&mut self, other: &Self) {
        for (own, others) in [(&mut self.wait, &other.wait), (&mut self.signal, &other.signal)] {
            own.extend(others);
            // A later value of a timeline stands for the earlier ones.
            own.sort_by_key(|point| (point.semaphore, std::cmp::Reverse(point.value)));
            own.dedup_by_key(|point| point.semaphore);
        }
    }
}

/// A value of one of the renderer's timeline semaphores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimelinePoint {
    /// The semaphore. The host may also wait for it on the CPU.
    pub semaphore: vk::Semaphore,
    /// The value.
    pub value: u64,
    /// The stages that wait, or that must finish before the signal.
    pub stages: vk::PipelineStageFlags2,
}

impl TimelinePoint {
    /// Waits for the point on the CPU.
    ///
    /// # Safety
    /// Its semaphore must be a live one of `device`.
    pub(crate) unsafe fn wait(self, device: &ash::Device) -> Result<()> {
        let (semaphores, values) = ([self.semaphore], [self.value]);
        let info = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&values);
        // SAFETY: the caller vouches for the semaphore, which is a timeline.
        unsafe { device.wait_semaphores(&info, u64::MAX) }.map_err(failed_to("wait for the GPU"))
    }
}

impl From<TimelinePoint> for vk::SemaphoreSubmitInfo<'_> {
    fn from(point: TimelinePoint) -> Self {
        Self::default().semaphore(point.semaphore).value(point.value).stage_mask(point.stages)
    }
}

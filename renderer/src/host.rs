//! What the host lends to the renderer, and what it owes for each frame.

use ash::vk;

use crate::FrameCounts;

/// The host's device, for [`Renderer::new`](crate::Renderer::new).
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct HostDevice<'a> {
    /// An instance of Vulkan 1.3 or later.
    pub instance: &'a ash::Instance,
    /// The device's GPU.
    pub physical_device: vk::PhysicalDevice,
    /// A device with `dynamicRendering`, `synchronization2` and `timelineSemaphore` enabled.
    pub device: &'a ash::Device,
    /// The family of the queue that will run the frames. It must do graphics and compute.
    pub queue_family: u32,
    /// Whether the host enabled `samplerAnisotropy`, and wants textures filtered with it.
    pub sampler_anisotropy: bool,
    /// Whether the host enabled `VK_EXT_debug_utils`, so that objects get names and passes labels.
    pub debug_utils: bool,
}

impl<'a> HostDevice<'a> {
    /// A device with nothing optional enabled.
    pub fn new(
        instance: &'a ash::Instance,
        physical_device: vk::PhysicalDevice,
        device: &'a ash::Device,
        queue_family: u32,
    ) -> Self {
        Self { instance, physical_device, device, queue_family, sampler_anisotropy: false, debug_utils: false }
    }
}

/// What the host must add to the submit that holds a recorded frame.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "the frame's submit must wait on and signal these semaphores"]
pub struct Submission {
    /// To wait on. There may be none.
    pub wait: Vec<TimelinePoint>,
    /// To signal.
    pub signal: Vec<TimelinePoint>,
    /// What the frame draws.
    pub counts: FrameCounts,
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

impl From<TimelinePoint> for vk::SemaphoreSubmitInfo<'_> {
    fn from(point: TimelinePoint) -> Self {
        Self::default().semaphore(point.semaphore).value(point.value).stage_mask(point.stages)
    }
}

//! Renderers, on the host's device. These modules are all that needs Vulkan's headers, and make `lodvk.h`.

mod allocator;
mod calls;
mod draws;
mod frame;
mod list;
mod needs;
mod stats;
mod vulkan;

use std::sync::{Arc, Mutex, PoisonError};

use ::lodvk_renderer::ash::{self, vk};
use ::lodvk_renderer::{Draw, Error, FrameCounts, HostDevice, KeyframeQueue, Loader, Renderer};

pub use self::allocator::*;
pub use self::calls::*;
pub use self::draws::*;
pub use self::frame::*;
pub use self::list::*;
use self::needs::load_instance;
pub use self::needs::*;
pub use self::stats::*;
use self::vulkan::{PFN_vkGetInstanceProcAddr, VkDevice, VkInstance, VkPhysicalDevice, VkPipelineCache, VkQueue};
use crate::arguments::{output, read, versioned};
use crate::handles::{Table, unbroken};
use crate::jobs::{alone, in_parallel};
use crate::model::MODELS;
use crate::result::{Result, guarded, invalid};
use crate::scene::SCENES;
use crate::stream::write_stream_stats;
use crate::{lodvk_model, lodvk_result, lodvk_scene, lodvk_stream_stats};

/// What a `lodvk_renderer` points to: nothing that can be read.
pub struct lodvk_renderer_t;
/// Records the frames of any number of views, and owns their GPU memory. Several may share a device.
pub type lodvk_renderer = *mut lodvk_renderer_t;

/// Each comes with its loader, which needs no turn. It is taken out when it is destroyed, since calls may still hold the rest.
static RENDERERS: Table<(Mutex<Option<Guest>>, Loader)> = Table::new("renderer");

/// A renderer, and what its last calls gave.
pub(crate) struct Guest {
    pub renderer: Renderer,
    pub counts: FrameCounts,
    pub device: Arc<ash::Device>,
    /// The last plain list, and the salt of its scene's ids.
    pub draws: Vec<Draw>,
    pub salt: u64,
}

/// The host's device. lodvk uses nothing optional unless this says that it was enabled.
#[repr(C)]
pub struct lodvk_device {
    /// The size of this struct.
    pub struct_size: u32,
    /// The family of the queue that will run the frames. lodvk never submits to that queue.
    pub queue_family: u32,
    /// lodvk finds every Vulkan function through this, and loads no library.
    pub get_instance_proc_addr: PFN_vkGetInstanceProcAddr,
    /// Of Vulkan 1.3 or later.
    pub instance: VkInstance,
    /// The device's GPU.
    pub physical_device: VkPhysicalDevice,
    /// With all that lodvk_device_needs says must be enabled.
    pub device: VkDevice,
    /// Another graphics queue, or null. Recording a frame submits to it: nothing else may use it meanwhile.
    pub keyframe_queue: VkQueue,
    /// Its family.
    pub keyframe_queue_family: u32,
    /// Not zero if samplerAnisotropy is enabled.
    pub sampler_anisotropy: u32,
    /// Not zero if VK_EXT_debug_utils is enabled, for names and labels.
    pub debug_utils: u32,
    /// Not zero if VK_EXT_memory_budget is enabled.
    pub memory_budget_extension: u32,
    /// The most GPU memory to reserve. 0 is no limit.
    pub memory_budget_bytes: u64,
    /// Where all GPU memory comes from. With null, lodvk allocates from the driver.
    pub allocator: *const lodvk_allocator,
    /// A cache for lodvk's pipelines, or null. Any thread may add to it until the renderer is destroyed, so it must not be
    /// externally synchronised.
    pub pipeline_cache: VkPipelineCache,
    /// Not zero to time no passes. A timestamp keeps passes from overlapping on some GPUs.
    pub no_timestamps: u32,
    /// Not zero if multiDrawIndirect and drawIndirectFirstInstance are enabled, which occlusion culling needs. It has 64 bits, so
    /// that it does not lie in the padding of a struct that lacks it.
    pub indirect_draws: u64,
    /// Not zero if textureCompressionBC is enabled. Without it, compressed textures take four times the memory.
    pub block_textures: u32,
}

versioned!(lodvk_device);

/// A renderer. The instance and the device must outlive it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_renderer_create(
    device: *const lodvk_device,
    renderer: *mut lodvk_renderer,
) -> lodvk_result {
    // SAFETY: the caller's pointers are passed on, and it has promised what `Renderer::new` asks for.
    guarded(|| unsafe {
        let (renderer, given) = (output(renderer)?, read(device)?);
        let instance = load_instance(given.get_instance_proc_addr, given.instance, given.physical_device)?;
        if given.device == vk::Device::null() {
            return Err(invalid("the device is null"));
        }
        let device = ash::Device::load(instance.fp_v1_0(), given.device);
        let queue = KeyframeQueue::new(given.keyframe_queue, given.keyframe_queue_family);
        let mut host = HostDevice::new(&instance, given.physical_device, &device, given.queue_family);
        host.keyframe_queue = (given.keyframe_queue != vk::Queue::null()).then_some(&queue);
        host.sampler_anisotropy = given.sampler_anisotropy != 0;
        host.indirect_draws = given.indirect_draws != 0;
        host.block_textures = given.block_textures != 0;
        host.debug_utils = given.debug_utils != 0;
        host.memory_budget_extension = given.memory_budget_extension != 0;
        host.memory_budget_bytes = Some(given.memory_budget_bytes).filter(|&bytes| bytes != 0);
        let allocator = (!given.allocator.is_null()).then(|| read(given.allocator)?.convert()).transpose()?;
        host.allocator = allocator.as_ref();
        (host.pipeline_cache, host.timestamps) = (given.pipeline_cache, given.no_timestamps == 0);
        let own = alone(|| Renderer::new(&host))?;
        let loader = own.loader();
        let guest =
            Guest { renderer: own, counts: FrameCounts::default(), device: device.into(), draws: Vec::new(), salt: 0 };
        renderer.write(RENDERERS.insert((Mutex::new(Some(guest)), loader)));
        Ok(())
    })
}

/// Destroys it and frees its memory. Every frame that was submitted must have finished. It waits for the calls on it
/// that are under way, and for its task in the background.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_renderer_destroy(renderer: lodvk_renderer) -> lodvk_result {
    guarded(|| {
        let entry = RENDERERS.get(renderer);
        RENDERERS.remove(renderer)?;
        let guest = entry.ok().and_then(|entry| entry.0.lock().unwrap_or_else(PoisonError::into_inner).take());
        drop(guest);
        Ok(())
    })
}

/// Prepares a model on this thread, so that the frame in which it first appears need not: its mipmaps, its staging and its pipelines.
/// Other threads go on recording meanwhile, unless memory is short. The next frames upload it, 8 MiB in each, or under a
/// memory budget all in one.
#[unsafe(no_mangle)]
pub extern "C" fn lodvk_renderer_load_model(renderer: lodvk_renderer, model: lodvk_model) -> lodvk_result {
    guarded(|| {
        let model = &MODELS.get(model)?;
        match in_parallel(|| RENDERERS.get(renderer).map(|entry| entry.1.load(model)))? {
            Err(Error::OverBudget(_) | Error::DoesNotFit(_) | Error::Allocation { .. }) => {
                in_turn(renderer, |guest| Ok(in_parallel(|| guest.renderer.load(model))?))
            }
            loaded => Ok(loaded?),
        }
    })
}

/// Takes one step of streaming for a scene with opened assets, and fills `stats` unless that is null. Call it once a frame, before the
/// views' frames begin. It never waits. It asks for the pages that their last plans have wanted, has the background job decode those that
/// have come, and evicts what does not fit the budget. The next frame that is recorded has its uploads.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_renderer_stream(
    renderer: lodvk_renderer,
    scene: lodvk_scene,
    stats: *mut lodvk_stream_stats,
) -> lodvk_result {
    in_renderer(renderer, |guest| {
        let object = SCENES.get(scene)?;
        let mut content = unbroken("scene", object.content.write())?;
        // SAFETY: the caller's pointer is passed on.
        unsafe { write_stream_stats(stats, alone(|| guest.renderer.stream(&mut *content))?) }
    })
}

/// Changes the most GPU memory to reserve. 0 is no limit.
#[unsafe(no_mangle)]
pub extern "C" fn lodvk_renderer_set_memory_budget(renderer: lodvk_renderer, bytes: u64) -> lodvk_result {
    in_renderer(renderer, |guest| {
        guest.renderer.budget().set_bytes(Some(bytes).filter(|&bytes| bytes != 0));
        Ok(())
    })
}

pub(crate) fn in_renderer(renderer: lodvk_renderer, work: impl FnOnce(&mut Guest) -> Result<()>) -> lodvk_result {
    guarded(|| in_turn(renderer, work))
}

fn in_turn(renderer: lodvk_renderer, work: impl FnOnce(&mut Guest) -> Result<()>) -> Result<()> {
    let entry = RENDERERS.get(renderer)?;
    work(unbroken("renderer", entry.0.lock())?.as_mut().ok_or_else(|| RENDERERS.stale())?)
}

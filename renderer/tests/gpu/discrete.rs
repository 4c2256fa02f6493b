//! This layer makes the real driver look like a discrete GPU with the lowest limits, and logs the calls to it.

use std::collections::HashMap;
use std::ffi::{CStr, c_void};
use std::sync::{LazyLock, Mutex, MutexGuard};

use lodvk_renderer::ash::{self, vk};
use lodvk_renderer::{HostDevice, Renderer};

use crate::driver::{self, real};
use crate::engine::Engine;

/// The device has three heaps of one memory type each: its own, the host's, and a window that the CPU can write.
pub const OWN: usize = 0;
pub const HOSTS: usize = 1;
pub const WINDOW: usize = 2;
pub const LAST_INDEX: u32 = 99_999;

#[derive(Default)]
pub struct Log {
    /// This holds the cache of each pipeline that was made.
    pub pipelines: Vec<vk::PipelineCache>,
    /// This holds the source and destination stages of each barrier command.
    pub barriers: Vec<vk::PipelineStageFlags2>,
    pub dispatches: u32,
    /// This counts the indexed draws that are not indirect.
    pub direct_draws: u32,
    pub timestamps: u32,
    pub copied_bytes: u64,
    /// This is the store operation of the last rendering's depth attachment.
    pub depth_store: vk::AttachmentStoreOp,
    /// This says whether any pipeline has strips without primitive restart.
    pub has_plain_strips: bool,
}

#[derive(Default)]
pub struct State {
    pub log: Log,
    /// The driver reports this budget for the device's own heap. With `None` the report is left unchanged.
    pub budget_bytes: Option<u64>,
    live: HashMap<vk::DeviceMemory, (usize, u64)>,
}

impl State {
    pub fn live_bytes(&self, heap: usize) -> u64 {
        self.live.values().filter(|it| it.0 == heap).map(|it| it.1).sum()
    }
}

pub fn state() -> MutexGuard<'static, State> {
    static STATE: LazyLock<Mutex<State>> = LazyLock::new(Mutex::default);
    STATE.lock().unwrap()
}

/// Returns what has been logged since the last call.
pub fn take_log() -> Log {
    std::mem::take(&mut state().log)
}

/// Defines a stand-in for a Vulkan function. Pointers that are not null arrive as references.
macro_rules! function {
    (|$($name:ident: $kind:ty),*| $(-> $result:ty)? $body:block) => {{
        unsafe extern "system" fn call($($name: $kind),*) $(-> $result)? {
            // SAFETY: the arguments are the caller's, and are passed on to the real function of the same name.
            unsafe { $body }
        }
        call as *const c_void
    }};
}

fn memory_properties() -> vk::PhysicalDeviceMemoryProperties {
    use vk::MemoryPropertyFlags as Flags;
    let (mut memory, mapped) =
        (vk::PhysicalDeviceMemoryProperties::default(), Flags::HOST_VISIBLE | Flags::HOST_COHERENT);
    (memory.memory_type_count, memory.memory_heap_count) = (3, 3);
    for (heap, flags, size) in [
        (OWN, Flags::DEVICE_LOCAL, 4 << 30),
        (HOSTS, mapped, 8 << 30),
        (WINDOW, mapped | Flags::DEVICE_LOCAL, 256 << 20),
    ] {
        memory.memory_types[heap] = vk::MemoryType { property_flags: flags, heap_index: heap as u32 };
        memory.memory_heaps[heap] =
            vk::MemoryHeap { size, flags: vk::MemoryHeapFlags::from_raw((heap != HOSTS).into()) };
    }
    memory
}

fn instance_function(name: &CStr) -> Option<*const c_void> {
    Some(match name.to_bytes() {
        b"vkGetPhysicalDeviceProperties" => {
            function!(|gpu: vk::PhysicalDevice, found: *mut vk::PhysicalDeviceProperties| {
                let mut properties = real(|instance, _| instance.get_physical_device_properties(gpu));
                properties.limits.max_draw_indexed_index_value = LAST_INDEX;
                found.write(properties.device_type(vk::PhysicalDeviceType::DISCRETE_GPU))
            })
        }
        b"vkGetPhysicalDeviceFormatProperties" => {
            function!(|gpu: vk::PhysicalDevice, format: vk::Format, found: *mut vk::FormatProperties| {
                let mut properties = real(|instance, _| instance.get_physical_device_format_properties(gpu, format));
                if format == vk::Format::R32G32B32A32_SFLOAT {
                    properties.optimal_tiling_features &= !vk::FormatFeatureFlags::COLOR_ATTACHMENT_BLEND;
                }
                found.write(properties)
            })
        }
        b"vkGetPhysicalDeviceMemoryProperties" => {
            function!(|_gpu: vk::PhysicalDevice, found: *mut vk::PhysicalDeviceMemoryProperties| {
                found.write(memory_properties())
            })
        }
        b"vkGetPhysicalDeviceMemoryProperties2" => {
            function!(|_gpu: vk::PhysicalDevice, found: &mut vk::PhysicalDeviceMemoryProperties2| {
                let (budget, state) =
                    (&mut *found.p_next.cast::<vk::PhysicalDeviceMemoryBudgetPropertiesEXT>(), state());
                found.memory_properties = memory_properties();
                budget.heap_usage = std::array::from_fn(|heap| state.live_bytes(heap));
                budget.heap_budget = found.memory_properties.memory_heaps.map(|heap| heap.size);
                budget.heap_budget[OWN] = state.budget_bytes.unwrap_or(budget.heap_budget[OWN]);
            })
        }
        _ => return None,
    })
}

fn memory_function(name: &CStr) -> Option<*const c_void> {
    Some(match name.to_bytes() {
        // Tests read the indices back.
        b"vkCreateBuffer" => function!(|_device: vk::Device,
                                        info: &vk::BufferCreateInfo,
                                        _callbacks: usize,
                                        made: *mut vk::Buffer|
         -> vk::Result {
            made.write(real(|_, it| {
                it.create_buffer(&info.usage(info.usage | vk::BufferUsageFlags::TRANSFER_SRC), None).unwrap()
            }));
            vk::Result::SUCCESS
        }),
        b"vkGetBufferMemoryRequirements" => {
            function!(|_device: vk::Device, buffer: vk::Buffer, found: *mut vk::MemoryRequirements| {
                found.write(real(|_, it| it.get_buffer_memory_requirements(buffer)).memory_type_bits(0b111))
            })
        }
        b"vkAllocateMemory" => function!(|_device: vk::Device,
                                          info: &vk::MemoryAllocateInfo,
                                          _callbacks: usize,
                                          made: *mut vk::DeviceMemory|
         -> vk::Result {
            made.write(real(|_, it| it.allocate_memory(&info.memory_type_index(0), None).unwrap()));
            state().live.insert(*made, (info.memory_type_index as usize, info.allocation_size));
            vk::Result::SUCCESS
        }),
        b"vkFreeMemory" => function!(|_device: vk::Device, memory: vk::DeviceMemory, _callbacks: usize| {
            state().live.remove(&memory);
            real(|_, it| it.free_memory(memory, None))
        }),
        _ => return None,
    })
}

fn logging_function(name: &CStr) -> Option<*const c_void> {
    Some(match name.to_bytes() {
        b"vkCreateGraphicsPipelines" => function!(|device: vk::Device,
                                                   cache: vk::PipelineCache,
                                                   count: u32,
                                                   info: &vk::GraphicsPipelineCreateInfo,
                                                   _callbacks: usize,
                                                   made: *mut vk::Pipeline|
         -> vk::Result {
            let assembly = &*info.p_input_assembly_state;
            let is_strip = assembly.topology == vk::PrimitiveTopology::TRIANGLE_STRIP;
            state().log.has_plain_strips |= is_strip && assembly.primitive_restart_enable == vk::FALSE;
            state().log.pipelines.push(cache);
            real(|_, it| (it.fp_v1_0().create_graphics_pipelines)(device, cache, count, info, std::ptr::null(), made))
        }),
        b"vkCreateComputePipelines" => function!(|device: vk::Device,
                                                  cache: vk::PipelineCache,
                                                  count: u32,
                                                  info: &vk::ComputePipelineCreateInfo,
                                                  _callbacks: usize,
                                                  made: *mut vk::Pipeline|
         -> vk::Result {
            state().log.pipelines.push(cache);
            real(|_, it| (it.fp_v1_0().create_compute_pipelines)(device, cache, count, info, std::ptr::null(), made))
        }),
        b"vkCmdPipelineBarrier2" => function!(|commands: vk::CommandBuffer, info: &vk::DependencyInfo| {
            let of_memory = (0..info.memory_barrier_count as usize).map(|at| &*info.p_memory_barriers.add(at));
            let of_images =
                (0..info.image_memory_barrier_count as usize).map(|at| &*info.p_image_memory_barriers.add(at));
            let stages = of_memory
                .map(|it| it.src_stage_mask | it.dst_stage_mask)
                .chain(of_images.map(|it| it.src_stage_mask | it.dst_stage_mask));
            state().log.barriers.push(stages.fold(vk::PipelineStageFlags2::NONE, |all, one| all | one));
            real(|_, it| it.cmd_pipeline_barrier2(commands, info))
        }),
        b"vkCmdDispatch" => function!(|commands: vk::CommandBuffer, x: u32, y: u32, z: u32| {
            state().log.dispatches += 1;
            real(|_, it| it.cmd_dispatch(commands, x, y, z))
        }),
        b"vkCmdDrawIndexed" => {
            function!(|commands: vk::CommandBuffer,
                       indices: u32,
                       instances: u32,
                       first: u32,
                       offset: i32,
                       base: u32| {
                state().log.direct_draws += 1;
                real(|_, it| it.cmd_draw_indexed(commands, indices, instances, first, offset, base))
            })
        }
        b"vkCmdWriteTimestamp2" => {
            function!(|commands: vk::CommandBuffer, stage: vk::PipelineStageFlags2, pool: vk::QueryPool, query: u32| {
                state().log.timestamps += 1;
                real(|_, it| it.cmd_write_timestamp2(commands, stage, pool, query))
            })
        }
        b"vkCmdBeginRendering" => function!(|commands: vk::CommandBuffer, info: &vk::RenderingInfo| {
            state().log.depth_store = (*info.p_depth_attachment).store_op;
            real(|_, it| it.cmd_begin_rendering(commands, info))
        }),
        b"vkCmdCopyBuffer" => function!(|commands: vk::CommandBuffer,
                                         from: vk::Buffer,
                                         to: vk::Buffer,
                                         _count: u32,
                                         region: &vk::BufferCopy| {
            state().log.copied_bytes += region.size;
            real(|_, it| it.cmd_copy_buffer(commands, from, to, &[*region]))
        }),
        b"vkCmdCopyBufferToImage" => {
            function!(|commands: vk::CommandBuffer,
                       from: vk::Buffer,
                       to: vk::Image,
                       layout: vk::ImageLayout,
                       _count: u32,
                       region: &vk::BufferImageCopy| {
                state().log.copied_bytes += 4 * u64::from(region.image_extent.width * region.image_extent.height);
                real(|_, it| it.cmd_copy_buffer_to_image(commands, from, to, layout, &[*region]))
            })
        }
        _ => return None,
    })
}

/// Gives the engine a new renderer on this driver, with a new log.
pub fn switch_to(engine: &mut Engine, change: impl FnOnce(&mut HostDevice)) {
    let HostDevice { instance, device, physical_device, .. } = engine.host;
    driver::wrap(instance, device);
    take_log();
    state().budget_bytes = None;
    // SAFETY: each function has the signature that its name asks for, the handles are the engine's, and tests drop their renderers
    // after `finish`.
    engine.renderer = unsafe {
        let entry = ash::Entry::load().unwrap();
        let address = |found: vk::PFN_vkVoidFunction| found.map_or(std::ptr::null(), |it| it as *const c_void);
        let of_instance = |name: &CStr| {
            instance_function(name)
                .unwrap_or_else(|| address(entry.get_instance_proc_addr(instance.handle(), name.as_ptr())))
        };
        let of_device = |name: &CStr| {
            let own = memory_function(name).or_else(|| logging_function(name));
            own.unwrap_or_else(|| address(instance.get_device_proc_addr(device.handle(), name.as_ptr())))
        };
        let (instance, device) = (
            ash::Instance::load_with(of_instance, instance.handle()),
            ash::Device::load_with(of_device, device.handle()),
        );
        let mut host = HostDevice::new(&instance, physical_device, &device, 0);
        host.memory_budget_extension = true;
        change(&mut host);
        Renderer::new(&host).unwrap()
    };
}

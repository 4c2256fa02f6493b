//! Vulkan functions under which a renderer draws a triangle list in place of its strips.
//!
//! All else stays the renderer's own, so the baseline has the same shaders, state and barriers by construction.

use std::sync::OnceLock;

use lodvk_renderer::ash::{self, vk};

/// Vertices in the renderer's format, and 32-bit indices into them.
pub struct List {
    pub vertices: vk::Buffer,
    pub indices: vk::Buffer,
    pub index_count: u32,
}

static REAL: OnceLock<(ash::Device, List)> = OnceLock::new();

/// The same device, with those functions.
///
/// # Safety
/// A renderer on it must draw one part of one model, with no other streams than the list's, while the list lives.
///
/// # Panics
/// When it is called again.
pub unsafe fn drawing(device: &ash::Device, list: List) -> ash::Device {
    assert!(REAL.set((device.clone(), list)).is_ok(), "there is one list");
    let first = ash::DeviceFnV1_0 { create_graphics_pipelines, cmd_draw_indexed, ..device.fp_v1_0().clone() };
    let later = (device.fp_v1_1().clone(), device.fp_v1_2().clone(), device.fp_v1_3().clone());
    ash::Device::from_parts_1_3(device.handle(), first, later.0, later.1, later.2)
}

/// # Safety
/// As for `vkCreateGraphicsPipelines`.
unsafe extern "system" fn create_graphics_pipelines(
    device: vk::Device,
    cache: vk::PipelineCache,
    count: u32,
    infos: *const vk::GraphicsPipelineCreateInfo,
    callbacks: *const vk::AllocationCallbacks,
    pipelines: *mut vk::Pipeline,
) -> vk::Result {
    let lists = vk::PipelineInputAssemblyStateCreateInfo::default().topology(vk::PrimitiveTopology::TRIANGLE_LIST);
    // SAFETY: the arguments are the caller's, but for a topology that suits any shaders for triangles.
    unsafe {
        let infos = std::slice::from_raw_parts(infos, count as usize);
        let infos: Vec<_> = infos.iter().map(|info| info.input_assembly_state(&lists)).collect();
        (REAL.wait().0.fp_v1_0().create_graphics_pipelines)(device, cache, count, infos.as_ptr(), callbacks, pipelines)
    }
}

/// # Safety
/// As for `vkCmdDrawIndexed`.
unsafe extern "system" fn cmd_draw_indexed(
    commands: vk::CommandBuffer,
    _index_count: u32,
    instances: u32,
    _first_index: u32,
    _vertex_offset: i32,
    first_instance: u32,
) {
    let (device, list) = REAL.wait();
    // SAFETY: the caller has set all other state, and `drawing` was promised that the list suits it.
    unsafe {
        device.cmd_bind_vertex_buffers(commands, 0, &[list.vertices], &[0]);
        device.cmd_bind_index_buffer(commands, list.indices, 0, vk::IndexType::UINT32);
        device.cmd_draw_indexed(commands, list.index_count, instances, 0, 0, first_instance);
    }
}

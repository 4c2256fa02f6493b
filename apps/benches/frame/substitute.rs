//! Vulkan functions under which a renderer draws triangle lists in place of its strips.
//!
//! All else stays the renderer's own, so the baseline has the same shaders, state and barriers by construction.

use std::sync::RwLock;

use lodvk_renderer::ash::{self, vk};

/// Vertices in the renderer's formats, and indices into them.
#[derive(Clone, Copy)]
pub struct List {
    /// Vertices, texture coordinates, colours and second coordinates. The vertices stand in for any that it lacks.
    pub streams: [vk::Buffer; 4],
    pub indices: vk::Buffer,
    pub index_type: vk::IndexType,
    pub index_count: u32,
}

/// The driver's own functions.
static REAL: RwLock<Option<ash::DeviceFnV1_0>> = RwLock::new(None);
/// Each list is paired with the first instance of the draw that it replaces.
static LISTS: RwLock<Vec<(u32, List)>> = RwLock::new(Vec::new());

/// Says which list replaces the draw that starts at each instance, from now on.
///
/// # Safety
/// Each list must have the streams of its draw's model, and must live until the frames that draw it have finished.
pub unsafe fn set_lists(lists: Vec<(u32, List)>) {
    *LISTS.write().unwrap() = lists;
}

fn real<T>(pick: impl FnOnce(&ash::DeviceFnV1_0) -> T) -> T {
    pick(REAL.read().unwrap().as_ref().expect("`drawing` has kept the functions"))
}

/// The same device, with those functions.
///
/// # Safety
/// The result of an earlier call must be out of use. A renderer on this one must draw only batches of one part, each of
/// which has been [given a list](set_lists).
pub unsafe fn drawing(device: &ash::Device) -> ash::Device {
    *REAL.write().unwrap() = Some(device.fp_v1_0().clone());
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
        real(|it| it.create_graphics_pipelines)(device, cache, count, infos.as_ptr(), callbacks, pipelines)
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
    let lists = LISTS.read().unwrap();
    let (_, list) = lists.iter().find(|(first, _)| *first == first_instance).expect("each draw has a list");
    // SAFETY: the caller has set all other state, and `set_lists` was promised that the list suits it.
    unsafe {
        real(|it| it.cmd_bind_vertex_buffers)(commands, 0, 4, list.streams.as_ptr(), [0; 4].as_ptr());
        real(|it| it.cmd_bind_index_buffer)(commands, list.indices, 0, list.index_type);
        real(|it| it.cmd_draw_indexed)(commands, list.index_count, instances, 0, 0, first_instance);
    }
}

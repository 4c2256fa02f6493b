//! The state that a draw of a mesh needs, and how it is set.

use ash::vk;

use super::material::MaterialConstants;
use super::pipelines::Variant;
use crate::gpu::{Commands, PipelineLayout};

/// Draws with equal states need no command between them.
#[derive(Clone, PartialEq)]
pub(super) struct DrawState {
    pub variant: Variant,
    pub pipeline: vk::Pipeline,
    /// For a draw to a LOD buffer that is culled, the pipeline that draws it straight to the target.
    pub direct_pipeline: vk::Pipeline,
    pub set: vk::DescriptorSet,
    /// The vertex buffers of a host's draw, and then the transitions and the bindings.
    pub vertex_buffers: [(vk::Buffer, u64); 7],
    /// The index buffer is bound from its start, since lavapipe 22 ignores any other offset in an indirect draw.
    pub index_buffer: vk::Buffer,
    pub index_type: vk::IndexType,
    /// The set of its material's textures.
    pub maps: vk::DescriptorSet,
    pub material: MaterialConstants,
    pub cull_mode: vk::CullModeFlags,
    pub front_face: vk::FrontFace,
}

impl DrawState {
    /// Sets what differs from the `last` state.
    ///
    /// # Safety
    /// Its handles must be live, and suit the layout.
    pub unsafe fn bind(&self, commands: &Commands, layout: vk::PipelineLayout, last: Option<&Self>) {
        let (device, raw, graphics) = (commands.device(), commands.raw(), vk::PipelineBindPoint::GRAPHICS);
        // SAFETY: the caller vouches for the handles.
        unsafe {
            let bind = |number, set| device.cmd_bind_descriptor_sets(raw, graphics, layout, number, &[set], &[]);
            if last.is_none_or(|last| last.pipeline != self.pipeline) {
                device.cmd_bind_pipeline(raw, graphics, self.pipeline);
            }
            if last.is_none_or(|last| last.set != self.set) {
                bind(0, self.set);
            }
            if last.is_none_or(|last| last.vertex_buffers != self.vertex_buffers) {
                device.cmd_bind_vertex_buffers(
                    raw,
                    0,
                    &self.vertex_buffers.map(|it| it.0),
                    &self.vertex_buffers.map(|it| it.1),
                );
            }
            if last.is_none_or(|last| (last.index_buffer, last.index_type) != (self.index_buffer, self.index_type)) {
                device.cmd_bind_index_buffer(raw, self.index_buffer, 0, self.index_type);
            }
            if last.is_none_or(|last| last.maps != self.maps) {
                bind(2, self.maps);
            }
            if last.is_none_or(|last| last.material != self.material) {
                let constants = bytemuck::bytes_of(&self.material);
                device.cmd_push_constants(raw, layout, PipelineLayout::PUSH_STAGES, 0, constants);
            }
            if last.is_none_or(|last| (last.cull_mode, last.front_face) != (self.cull_mode, self.front_face)) {
                device.cmd_set_cull_mode(raw, self.cull_mode);
                device.cmd_set_front_face(raw, self.front_face);
            }
        }
    }
}

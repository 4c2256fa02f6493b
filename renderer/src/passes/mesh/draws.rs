//! A plan's draws, and their recording.

use std::ops::Range;

use ash::vk;
use glam::Vec3;

use super::geometry::Binder;
use super::material::MaterialConstants;
use super::pipelines::{Kind, Program, Variant};
use crate::FrameCounts;
use crate::gpu::{BufferSlice, Commands, PipelineLayout};

#[derive(Clone)]
pub(super) struct Draw {
    pub variant: Variant,
    pub pipeline: vk::Pipeline,
    pub set: vk::DescriptorSet,
    /// Those of a host's draw, and then the fades and the bindings.
    pub vertex_buffers: [BufferSlice; 7],
    pub index_buffer: BufferSlice,
    pub index_type: vk::IndexType,
    /// The set of its material's textures.
    pub maps: vk::DescriptorSet,
    pub material: MaterialConstants,
    pub cull_mode: vk::CullModeFlags,
    pub front_face: vk::FrontFace,
    pub indices: Range<u32>,
    pub instances: Range<u32>,
    /// The triangles of each instance.
    pub triangles: u32,
    /// For a translucent material, the point of the model that it is sorted by.
    pub center: Vec3,
    /// That point's depth in clip space, where 0 is far.
    pub depth: f32,
}

/// These are in the order of drawing, and all that they use is resident for one frame. They must live until that has finished.
pub struct MeshDraws {
    pub(super) draws: Vec<Draw>,
    pub(super) layout: vk::PipelineLayout,
    pub(super) _binder: Binder,
}

impl MeshDraws {
    pub fn count(&self, counts: &mut FrameCounts) {
        for draw in &self.draws {
            match draw.variant.kind {
                Kind::Edges => counts.draws += 1,
                _ => counts.add_draw(draw.triangles, draw.variant.topology, &draw.indices, &draw.instances),
            }
        }
    }

    /// Records the draws for the target, or those `for_lod_buffer`.
    ///
    /// # Safety
    /// It must be in the frame that they were prepared for, inside a rendering to those formats or to the LOD buffer. Only
    /// casters go without the set of the frame's lighting.
    pub unsafe fn record(&self, commands: &Commands, lighting: Option<vk::DescriptorSet>, for_lod_buffer: bool) {
        let (device, raw, layout) = (commands.device(), commands.raw(), self.layout);
        let (buffered, direct) =
            self.draws.split_at(self.draws.partition_point(|draw| draw.variant.program == Program::LodBuffer));
        let graphics = vk::PipelineBindPoint::GRAPHICS;
        // SAFETY: every handle of a draw is resident for this frame, and its indices, instances and material
        // were checked against their buffers. The first draw sets all state, and later ones what differs.
        unsafe {
            let bind = |number, set| device.cmd_bind_descriptor_sets(raw, graphics, layout, number, &[set], &[]);
            lighting.into_iter().for_each(|set| bind(1, set));
            let mut last: Option<&Draw> = None;
            for draw in if for_lod_buffer { buffered } else { direct } {
                if last.is_none_or(|last| last.pipeline != draw.pipeline) {
                    device.cmd_bind_pipeline(raw, graphics, draw.pipeline);
                }
                if last.is_none_or(|last| last.set != draw.set) {
                    bind(0, draw.set);
                }
                if last.is_none_or(|last| last.vertex_buffers != draw.vertex_buffers) {
                    let slices = draw.vertex_buffers;
                    device.cmd_bind_vertex_buffers(raw, 0, &slices.map(|it| it.buffer), &slices.map(|it| it.offset));
                }
                if last.is_none_or(|last| last.index_buffer != draw.index_buffer) {
                    let BufferSlice { buffer, offset, .. } = draw.index_buffer;
                    device.cmd_bind_index_buffer(raw, buffer, offset, draw.index_type);
                }
                if last.is_none_or(|last| last.maps != draw.maps) {
                    bind(2, draw.maps);
                }
                if last.is_none_or(|last| last.material != draw.material) {
                    let constants = bytemuck::bytes_of(&draw.material);
                    device.cmd_push_constants(raw, layout, PipelineLayout::PUSH_STAGES, 0, constants);
                }
                if last.is_none_or(|last| (last.cull_mode, last.front_face) != (draw.cull_mode, draw.front_face)) {
                    device.cmd_set_cull_mode(raw, draw.cull_mode);
                    device.cmd_set_front_face(raw, draw.front_face);
                }
                let (indices, instances) = (draw.indices.len() as u32, draw.instances.len() as u32);
                device.cmd_draw_indexed(raw, indices, instances, draw.indices.start, 0, draw.instances.start);
                last = Some(draw);
            }
        }
    }
}

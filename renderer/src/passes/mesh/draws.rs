//! A plan's draws, and their recording.

use std::ops::Range;

use ash::vk;
use glam::Vec3;

use super::material::MaterialConstants;
use super::pipelines::{FADES, INSTANCES, Kind, Program, VERTICES, Variant};
use crate::FrameCounts;
use crate::gpu::{BufferSlice, Commands, PipelineLayout};
use crate::residency::Streams;

#[derive(Clone)]
pub(super) struct Draw {
    pub variant: Variant,
    pub pipeline: vk::Pipeline,
    pub streams: Streams,
    pub index_buffer: BufferSlice,
    /// Those of the material and of the visibility texture.
    pub textures: [vk::DescriptorSet; 2],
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

/// What all draws of a plan read.
#[derive(Clone, Copy)]
pub struct MeshInputs {
    pub scene_set: vk::DescriptorSet,
    pub transforms: BufferSlice,
    /// There are none where the plan has no fades.
    pub fades: Option<BufferSlice>,
}

/// These are in the order of drawing, and all that they use is resident for one frame.
pub struct MeshDraws {
    pub(super) draws: Vec<Draw>,
    pub(super) layout: vk::PipelineLayout,
}

impl MeshDraws {
    pub fn count(&self, counts: &mut FrameCounts) {
        for draw in self.draws.iter().filter(|draw| draw.variant.kind != Kind::Edges) {
            counts.triangles += u64::from(draw.triangles) * draw.instances.len() as u64;
            counts.indices += draw.indices.len() as u64 * draw.instances.len() as u64;
        }
        counts.draws += self.draws.len() as u32;
    }

    /// Records the draws for the target, or with the set of the old LOD buffer those for the new one.
    ///
    /// # Safety
    /// It must be in the frame that they were prepared for, inside a rendering to those formats or to the LOD buffer.
    /// `inputs` must hold their plan's uniforms, transforms and fades.
    pub unsafe fn record(&self, commands: &Commands, inputs: MeshInputs, old_buffer: Option<vk::DescriptorSet>) {
        let (device, raw, layout) = (commands.device(), commands.raw(), self.layout);
        let (buffered, direct) =
            self.draws.split_at(self.draws.partition_point(|draw| draw.variant.program == Program::LodBuffer));
        let graphics = vk::PipelineBindPoint::GRAPHICS;
        // SAFETY: every handle of a draw is resident for this frame, and its indices, instances and material
        // were checked against their buffers. The first draw sets all state, and later ones what differs.
        unsafe {
            device.cmd_bind_descriptor_sets(raw, graphics, layout, 0, &[inputs.scene_set], &[]);
            if let Some(set) = old_buffer {
                device.cmd_bind_descriptor_sets(raw, graphics, layout, 3, &[set], &[]);
            }
            for (binding, slice) in
                [(INSTANCES, inputs.transforms)].into_iter().chain(inputs.fades.map(|it| (FADES, it)))
            {
                device.cmd_bind_vertex_buffers(raw, binding, &[slice.buffer], &[slice.offset]);
            }
            let mut last: Option<&Draw> = None;
            for draw in if old_buffer.is_some() { buffered } else { direct } {
                if last.is_none_or(|last| last.pipeline != draw.pipeline) {
                    device.cmd_bind_pipeline(raw, graphics, draw.pipeline);
                }
                if last.is_none_or(|last| last.streams != draw.streams) {
                    let Streams { vertices, uvs, colors, second_uvs, bindings } = draw.streams;
                    let slices = [None, uvs, colors, second_uvs, bindings].map(|slice| slice.unwrap_or(vertices));
                    let (buffers, offsets) = (slices.map(|slice| slice.buffer), slices.map(|slice| slice.offset));
                    device.cmd_bind_vertex_buffers(raw, VERTICES, &buffers, &offsets);
                }
                if last.is_none_or(|last| last.index_buffer != draw.index_buffer) {
                    let BufferSlice { buffer, offset, .. } = draw.index_buffer;
                    device.cmd_bind_index_buffer(raw, buffer, offset, vk::IndexType::UINT32);
                }
                if last.is_none_or(|last| last.textures != draw.textures) {
                    device.cmd_bind_descriptor_sets(raw, graphics, layout, 1, &draw.textures, &[]);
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

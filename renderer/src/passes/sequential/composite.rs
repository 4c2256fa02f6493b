//! Draws the combined picture into the target, tested against its depth.

use std::sync::Arc;

use ash::vk;
use lodvk_shaders::{COMPOSITE_FRAG, COMPOSITE_VERT};

use super::buffers::BufferSets;
use crate::gpu::Formats;
use crate::gpu::{Commands, Gpu, GraphicsDesc, PipelineFamily, PipelineLayout, Pool, PoolRange};
use crate::passes::variant::format_bits;
use crate::{Result, Target};

/// The block `Picture` of `composite.glsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct PictureConstants {
    pub origin_px: [u32; 2],
    pub size_px: [u32; 2],
}

/// One frame's draw.
pub struct Composite {
    pipeline: vk::Pipeline,
    source: vk::DescriptorSet,
    picture: PictureConstants,
    rectangles: PoolRange,
    count: u32,
}

pub struct CompositePass {
    pipelines: PipelineFamily<(Formats, u32)>,
}

impl CompositePass {
    pub fn new(gpu: &Arc<Gpu>, sets: &BufferSets) -> Result<Self> {
        let layout = PipelineLayout::new(gpu, "composite", &[&sets.sampled], size_of::<PictureConstants>())?;
        Ok(Self { pipelines: PipelineFamily::new(layout) })
    }

    /// `source` comes with the variant bits that say what it holds.
    pub fn prepare(
        &mut self,
        (target, formats): (&Target, Formats),
        (source, bits): (vk::DescriptorSet, u32),
        rectangles: &[[u32; 4]],
        staging: &mut Pool,
    ) -> Result<Composite> {
        Ok(Composite {
            pipeline: self.pipeline(formats, bits | format_bits(formats))?,
            source,
            picture: PictureConstants { origin_px: target.origin_px, size_px: target.size_px },
            rectangles: staging.allocate_with(bytemuck::cast_slice(rectangles))?,
            count: rectangles.len() as u32,
        })
    }

    /// # Safety
    /// It must be inside a rendering to the target that `composite` was prepared for, with its source ready for
    /// sampling.
    pub unsafe fn record(&self, commands: &Commands, composite: &Composite) {
        let (device, raw, layout) = (commands.device(), commands.raw(), self.pipelines.layout());
        let (graphics, rectangles) = (vk::PipelineBindPoint::GRAPHICS, composite.rectangles.slice());
        // SAFETY: the pipeline suits the rendering, and reads only what is bound here, inside the picture.
        unsafe {
            commands.bind_screen_pipeline(composite.pipeline);
            device.cmd_bind_descriptor_sets(raw, graphics, layout, 0, &[composite.source], &[]);
            device.cmd_bind_vertex_buffers(raw, 0, &[rectangles.buffer], &[rectangles.offset]);
            device.cmd_push_constants(
                raw,
                layout,
                PipelineLayout::PUSH_STAGES,
                0,
                bytemuck::bytes_of(&composite.picture),
            );
            device.cmd_draw(raw, 4, composite.count, 0, 0);
        }
    }

    fn pipeline(&mut self, formats: Formats, variant: u32) -> Result<vk::Pipeline> {
        let (bindings, attributes) = GraphicsDesc::FOUR_NUMBERS_AN_INSTANCE;
        let desc = GraphicsDesc {
            name: "composite",
            vertex_spirv: COMPOSITE_VERT,
            fragment_spirv: COMPOSITE_FRAG,
            variant,
            bindings,
            attributes,
            ..GraphicsDesc::strips(formats)
        };
        // SAFETY: these shaders suit the layout and this input, and the host has images of the formats.
        self.pipelines.get((formats, variant), |layout| unsafe { layout.graphics(&desc) })
    }
}

//! The plan's batches: one instanced draw for each batch and part.

mod pipelines;

use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use glam::{Vec3, Vec4};
use lodvk_core::{AlphaMode, Batch, FramePlan, IMPOSTOR_VIEW_SIDE, IMPOSTOR_VIEWS, Material, Transition};
use lodvk_shaders::{
    BIT_BILLBOARD, BIT_COLORS, BIT_ENCODE_SRGB, BIT_FLAT, BIT_FOG, BIT_MASK, BIT_PAINTED, BIT_PARTIAL, BIT_SHAPED,
    BIT_TEXTURE, BIT_TINTED, VIEW_ELEVATIONS, VIEW_HEADINGS, VIEW_SIDE,
};
use pipelines::{FADES, INSTANCES, Kind, Pipelines, Program, VERTICES, Variant};

use super::sequential::LodBuffers;
use super::{bit, front_face};
use crate::gpu::{BufferSlice, Commands, Gpu, PipelineLayout, SetPool};
use crate::residency::{Residency, Streams, Textures};
use crate::target::Formats;
use crate::{DebugView, FrameCounts, Look, Result};

const _: () = assert!(
    VIEW_HEADINGS == IMPOSTOR_VIEWS[0] && VIEW_ELEVATIONS == IMPOSTOR_VIEWS[1] && VIEW_SIDE == IMPOSTOR_VIEW_SIDE,
    "the shaders must read the atlas as the bake lays it out"
);

/// Dark enough to show on most materials, and still lit, so that a dense wireframe keeps its form.
const EDGE_COLOR: [f32; 4] = [0.02, 0.04, 0.09, 1.0];

/// The block `Material` of `material.glsl`.
#[derive(Clone, Copy, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct MaterialConstants {
    pub base_color: [f32; 4],
    pub sphere: [f32; 4],
    pub cutoff: f32,
}

#[derive(Clone)]
struct Draw {
    variant: Variant,
    pipeline: vk::Pipeline,
    streams: Streams,
    index_buffer: BufferSlice,
    /// The base colour texture and the visibility texture.
    textures: [vk::DescriptorSet; 2],
    material: MaterialConstants,
    cull_mode: vk::CullModeFlags,
    front_face: vk::FrontFace,
    indices: Range<u32>,
    instances: Range<u32>,
}

pub struct MeshPass {
    draws: Vec<Draw>,
    /// Bound where a material has no texture: the shader declares one in every variant.
    blank_texture: vk::DescriptorSet,
    pipelines: Pipelines,
}

/// What all draws of a frame read.
#[derive(Clone, Copy)]
pub struct MeshInputs {
    pub scene_set: vk::DescriptorSet,
    pub transforms: BufferSlice,
    /// None where the plan has no fades.
    pub fades: Option<BufferSlice>,
}

impl MeshPass {
    pub fn new(gpu: &Arc<Gpu>, scene_sets: &SetPool, textures: &Textures, lod_sets: &SetPool) -> Result<Self> {
        let layout = PipelineLayout::new(
            gpu,
            "mesh",
            &[scene_sets, &textures.sets, &textures.sets, lod_sets],
            size_of::<MaterialConstants>(),
        )?;
        Ok(Self { draws: Vec::new(), blank_texture: textures.blank(), pipelines: Pipelines::new(layout) })
    }

    /// Makes everything that the plan draws resident, and lists the draws. Its batches must have been checked.
    pub fn prepare(
        &mut self,
        plan: &FramePlan,
        look: &Look,
        formats: Formats,
        residency: &mut Residency,
    ) -> Result<FrameCounts> {
        let _span = tracing::info_span!("prepare draws", batches = plan.batches.len()).entered();
        self.draws.clear();
        let mut counts = FrameCounts::default();
        let frame_bits = bit(formats.encode_srgb, BIT_ENCODE_SRGB) | bit(look.visible_fog().is_some(), BIT_FOG);
        for batch in plan.batches.iter().filter(|batch| !batch.instances.is_empty()) {
            let program = program(batch, plan.transition);
            if look.view.shows_a_buffer() && program != Program::LodBuffer || look.view == DebugView::Keyframe {
                continue;
            }
            self.add_batch(
                (batch, front_face(&plan.camera, batch.mirrored)),
                program,
                look.view,
                frame_bits,
                residency,
            )?;
            counts.triangles += u64::from(batch.snapshot.triangles()) * batch.instances.len() as u64;
        }
        // Stable, so that the plan's order holds within a pipeline.
        self.draws.sort_by_key(|draw| draw.variant.order());
        for draws in self.draws.chunk_by_mut(|a, b| a.variant == b.variant) {
            let variant = draws[0].variant;
            let formats = if variant.program == Program::LodBuffer { LodBuffers::FORMATS } else { formats };
            let pipeline = self.pipelines.get(formats, variant)?;
            draws.iter_mut().for_each(|draw| draw.pipeline = pipeline);
        }
        let surfaces = self.draws.iter().filter(|draw| draw.variant.kind != Kind::Edges);
        counts.indices = surfaces.map(|draw| draw.indices.len() as u64 * draw.instances.len() as u64).sum();
        counts.draws = self.draws.len() as u32;
        Ok(counts)
    }

    fn add_batch(
        &mut self,
        (batch, front_face): (&Batch, vk::FrontFace),
        program: Program,
        view: DebugView,
        mut frame_bits: u32,
        residency: &mut Residency,
    ) -> Result<()> {
        let Batch { snapshot, instances, .. } = batch;
        let model = residency.model(&snapshot.model)?;
        let is_wireframe = view == DebugView::Wireframe;
        let is_painted = matches!(view, DebugView::Patches | DebugView::Strips);
        let surface = residency.snapshot(snapshot, if is_painted { view } else { DebugView::Shaded })?;
        let tint = (view == DebugView::Levels).then(|| level_color(batch.detail));
        let streams = surface.painted.unwrap_or(model.streams.slices());
        let (mut pattern, mut sphere) = (self.blank_texture, Vec4::W);
        if let Some(fading) = batch.fading.as_ref().filter(|_| program == Program::LodBuffer) {
            frame_bits |=
                BIT_ENCODE_SRGB | bit(fading.is_partial, BIT_PARTIAL) | bit(fading.pattern.is_some(), BIT_SHAPED);
            pattern = fading.pattern.as_ref().map_or(Ok(pattern), |texture| residency.pattern(texture))?;
            sphere = fading.sphere.center.extend(fading.sphere.radius);
        }
        let is_billboard = snapshot.model.is_billboard();
        if is_billboard {
            let own = snapshot.model.bounding_sphere();
            (frame_bits, sphere) = (frame_bits | BIT_BILLBOARD, own.center.extend(own.radius));
        }
        let template = Draw {
            variant: Variant { program, kind: Kind::Edges, bits: frame_bits, under_edges: false },
            pipeline: vk::Pipeline::null(),
            streams,
            index_buffer: surface.indices,
            textures: [self.blank_texture, pattern],
            material: MaterialConstants { base_color: EDGE_COLOR, sphere: sphere.into(), cutoff: 0.0 },
            cull_mode: vk::CullModeFlags::NONE,
            front_face,
            indices: 0..0,
            instances: instances.clone(),
        };
        for part in &*surface.parts {
            let &Material { base_color, alpha, double_sided, flat_shaded, .. } =
                &snapshot.model.materials()[part.material as usize];
            let texture = model.texture_of(part.material).map(|texture| texture.set.raw());
            let (kind, cutoff) = match alpha {
                // Its atlas is empty where alpha is 0.
                _ if is_billboard => (Kind::Masked, 0.25),
                AlphaMode::Mask(cutoff) => (Kind::Masked, cutoff),
                _ => (Kind::Opaque, 0.0),
            };
            let bits = frame_bits
                | bit(texture.is_some(), BIT_TEXTURE)
                | bit(streams.colors.is_some(), BIT_COLORS)
                | bit(kind == Kind::Masked, BIT_MASK)
                | bit(flat_shaded, BIT_FLAT)
                | bit(is_painted, BIT_PAINTED)
                | bit(tint.is_some(), BIT_TINTED);
            self.draws.push(Draw {
                variant: Variant { program, kind, bits, under_edges: is_wireframe },
                textures: [texture.unwrap_or(self.blank_texture), pattern],
                material: MaterialConstants {
                    base_color: tint.map_or(base_color, |it| it.extend(base_color[3]).into()),
                    cutoff,
                    ..template.material
                },
                cull_mode: if double_sided { vk::CullModeFlags::NONE } else { vk::CullModeFlags::BACK },
                indices: part.indices.clone(),
                ..template.clone()
            });
        }
        if is_wireframe {
            let index_buffer = residency.snapshot(snapshot, view)?.indices;
            let indices = 0..(index_buffer.bytes / size_of::<u32>() as u64) as u32;
            self.draws.extend((!indices.is_empty()).then_some(Draw { index_buffer, indices, ..template }));
        }
        Ok(())
    }

    /// Records the draws for the target, or with the set of the old LOD buffer those for the new one.
    ///
    /// # Safety
    /// It must follow a `prepare` that succeeded, in the same frame, inside a rendering to those formats or to
    /// the LOD buffer. `inputs` must hold that plan's uniforms, transforms and fades.
    pub unsafe fn record(&self, commands: &Commands, inputs: MeshInputs, old_buffer: Option<vk::DescriptorSet>) {
        let (device, raw, layout) = (commands.device(), commands.raw(), self.pipelines.layout.raw());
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
                    let Streams { vertices, uvs, colors } = draw.streams;
                    let slices = [vertices, uvs.unwrap_or(vertices), colors.unwrap_or(vertices)];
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

fn program(batch: &Batch, transition: Transition) -> Program {
    match (&batch.fading, transition) {
        (Some(_), Transition::Sequential) => Program::LodBuffer,
        (Some(_), Transition::Dither) => Program::Dithered,
        (Some(fading), Transition::Blend) if fading.is_partial => Program::Blended,
        _ => Program::Steady,
    }
}

/// Red at full detail, and violet at a 256th of the triangles and below.
fn level_color(detail: f32) -> Vec3 {
    let sixths = (-detail.log2()).clamp(0.0, 8.0) * 0.6;
    let hue = Vec3::new((sixths - 3.0).abs() - 1.0, 2.0 - (sixths - 2.0).abs(), 2.0 - (sixths - 4.0).abs());
    0.03 + 0.75 * hue.clamp(Vec3::ZERO, Vec3::ONE).powf(2.0)
}

//! The plan's batches: one instanced draw for each batch and part.

mod material;
mod pipelines;

use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use glam::{Vec3, Vec4};
use lodvk_core::{Batch, FramePlan, IMPOSTOR_VIEW_SIDE, IMPOSTOR_VIEWS, Transition};
use lodvk_shaders::{
    BIT_BILLBOARD, BIT_COLORS, BIT_ENCODE_SRGB, BIT_FOG, BIT_PAINTED, BIT_PARTIAL, BIT_POSED, BIT_SHAPED, BIT_TINTED,
    VIEW_ELEVATIONS, VIEW_HEADINGS, VIEW_SIDE,
};
pub(super) use material::MaterialConstants;
use pipelines::{FADES, INSTANCES, Kind, Program, VERTICES, Variant, create_pipeline};

use super::sequential::LodBuffers;
use super::{bit, front_face};
use crate::gpu::{BufferSlice, Commands, Gpu, PipelineFamily, PipelineLayout, SetPool};
use crate::residency::{Residency, Streams, Textures};
use crate::target::Formats;
use crate::{DebugView, FrameCounts, Look, Result};

const _: () = assert!(
    VIEW_HEADINGS == IMPOSTOR_VIEWS[0] && VIEW_ELEVATIONS == IMPOSTOR_VIEWS[1] && VIEW_SIDE == IMPOSTOR_VIEW_SIDE,
    "the shaders must read the atlas as the bake lays it out"
);

/// Dark enough to show on most materials, and still lit, so that a dense wireframe keeps its form.
const EDGE_COLOR: [f32; 4] = [0.02, 0.04, 0.09, 1.0];

#[derive(Clone)]
struct Draw {
    variant: Variant,
    pipeline: vk::Pipeline,
    streams: Streams,
    index_buffer: BufferSlice,
    /// Those of the material and of the visibility texture.
    textures: [vk::DescriptorSet; 2],
    material: MaterialConstants,
    cull_mode: vk::CullModeFlags,
    front_face: vk::FrontFace,
    indices: Range<u32>,
    instances: Range<u32>,
    /// Of a translucent material, which is drawn from back to front: its depth in clip space, where 0 is far.
    depth: f32,
}

pub struct MeshPass {
    draws: Vec<Draw>,
    /// Bound where a draw has no visibility texture: the shader declares one in every variant.
    blank_pattern: vk::DescriptorSet,
    pipelines: PipelineFamily<(Formats, Variant)>,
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
            &[scene_sets, &textures.material_sets, &textures.pattern_sets, lod_sets],
            size_of::<MaterialConstants>(),
        )?;
        Ok(Self { draws: Vec::new(), blank_pattern: textures.blank_pattern(), pipelines: PipelineFamily::new(layout) })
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
            let program = program(batch);
            if look.view.shows_a_buffer() && program != Program::LodBuffer || look.view == DebugView::Keyframe {
                continue;
            }
            self.add_batch((batch, plan), program, look.view, frame_bits, residency)?;
            counts.triangles += u64::from(batch.snapshot.triangles()) * batch.instances.len() as u64;
        }
        // Stable, so that the plan's order holds within a pipeline.
        self.draws.sort_by(|a, b| a.variant.order().cmp(&b.variant.order()).then(a.depth.total_cmp(&b.depth)));
        for draws in self.draws.chunk_by_mut(|a, b| a.variant == b.variant) {
            let variant = draws[0].variant;
            let formats = if variant.program == Program::LodBuffer { LodBuffers::FORMATS } else { formats };
            let pipeline =
                self.pipelines.get((formats, variant), |layout| create_pipeline(layout, formats, variant))?;
            draws.iter_mut().for_each(|draw| draw.pipeline = pipeline);
        }
        let surfaces = self.draws.iter().filter(|draw| draw.variant.kind != Kind::Edges);
        counts.indices = surfaces.map(|draw| draw.indices.len() as u64 * draw.instances.len() as u64).sum();
        counts.draws = self.draws.len() as u32;
        Ok(counts)
    }

    fn add_batch(
        &mut self,
        (batch, plan): (&Batch, &FramePlan),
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
        let (mut pattern, mut sphere) = (self.blank_pattern, Vec4::W);
        frame_bits |= bit(streams.bindings.is_some(), BIT_POSED);
        let direct_bits = frame_bits;
        if let Some(fading) = batch.fading.as_ref().filter(|_| program == Program::LodBuffer) {
            frame_bits |=
                BIT_ENCODE_SRGB | bit(fading.is_partial, BIT_PARTIAL) | bit(fading.pattern.is_some(), BIT_SHAPED);
            pattern = fading.pattern.as_ref().map_or(Ok(pattern), |texture| residency.pattern(texture))?;
            sphere = fading.sphere.center.extend(fading.sphere.radius);
        }
        if snapshot.model.is_billboard() {
            let own = snapshot.model.bounding_sphere();
            (frame_bits, sphere) = (frame_bits | BIT_BILLBOARD, own.center.extend(own.radius));
        }
        let joint_count = snapshot.model.rig().map_or(0, |rig| rig.joints.len() as u32);
        let template = Draw {
            variant: Variant { program, kind: Kind::Edges, bits: frame_bits, under_edges: false },
            pipeline: vk::Pipeline::null(),
            streams,
            index_buffer: surface.indices,
            textures: [model.materials[0].set(), pattern],
            material: MaterialConstants {
                base_color: EDGE_COLOR,
                sphere: sphere.into(),
                joint_count,
                ..Default::default()
            },
            cull_mode: vk::CullModeFlags::NONE,
            front_face: front_face(&plan.camera, batch.mirrored),
            indices: 0..0,
            depth: 0.0,
            instances: instances.clone(),
        };
        for part in &*surface.parts {
            let (own, resident) =
                (&snapshot.model.materials()[part.material as usize], &model.materials[part.material as usize]);
            let (kind, bits, mut material) =
                material::describe(&snapshot.model, own, &resident.maps, template.material);
            material.base_color = tint.map_or(material.base_color, |it| it.extend(material.base_color[3]).into());
            let bits = bits & !bit(is_painted || tint.is_some(), material::FINISH_BITS)
                | bit(streams.colors.is_some(), BIT_COLORS)
                | bit(is_painted, BIT_PAINTED)
                | bit(tint.is_some(), BIT_TINTED);
            // The manager keeps such a model out of LOD buffers, unless only some of its levels are translucent.
            let is_evicted = kind == Kind::Translucent && program == Program::LodBuffer;
            let (program, bits) =
                if is_evicted { (Program::Steady, direct_bits | bits) } else { (program, frame_bits | bits) };
            let draw = Draw {
                variant: Variant { program, kind, bits, under_edges: is_wireframe },
                textures: [resident.set(), pattern],
                material,
                cull_mode: if own.double_sided { vk::CullModeFlags::NONE } else { vk::CullModeFlags::BACK },
                indices: part.indices.clone(),
                ..template.clone()
            };
            if kind == Kind::Translucent {
                self.add_translucent(&draw, resident.center, plan);
            } else {
                self.draws.push(draw);
            }
        }
        if is_wireframe {
            let index_buffer = residency.snapshot(snapshot, view)?.indices;
            let indices = 0..(index_buffer.bytes / size_of::<u32>() as u64) as u32;
            self.draws.extend((!indices.is_empty()).then_some(Draw { index_buffer, indices, ..template }));
        }
        Ok(())
    }

    /// Each instance apart, to be sorted by the depth of `center`, and its back faces before its front.
    fn add_translucent(&mut self, draw: &Draw, center: Vec3, plan: &FramePlan) {
        let clip_from_world = plan.camera.projection * plan.camera.view;
        let back = (draw.cull_mode == vk::CullModeFlags::NONE).then_some(vk::CullModeFlags::FRONT);
        for instance in draw.instances.clone() {
            let place =
                Vec3::from(plan.transforms[instance as usize].map(|row| Vec4::from(row).dot(center.extend(1.0))));
            let clip = clip_from_world * place.extend(1.0);
            let (depth, instances) = (if clip.w > 0.0 { clip.z / clip.w } else { f32::MAX }, instance..instance + 1);
            let side = |cull_mode| Draw { cull_mode, depth, instances: instances.clone(), ..draw.clone() };
            self.draws.extend(back.into_iter().chain([vk::CullModeFlags::BACK]).map(side));
        }
    }

    /// Records the draws for the target, or with the set of the old LOD buffer those for the new one.
    ///
    /// # Safety
    /// It must follow a `prepare` that succeeded, in the same frame, inside a rendering to those formats or to
    /// the LOD buffer. `inputs` must hold that plan's uniforms, transforms and fades.
    pub unsafe fn record(&self, commands: &Commands, inputs: MeshInputs, old_buffer: Option<vk::DescriptorSet>) {
        let (device, raw, layout) = (commands.device(), commands.raw(), self.pipelines.layout());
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

fn program(batch: &Batch) -> Program {
    match batch.fading.as_ref().map(|fading| (fading.method, fading.is_partial)) {
        Some((Transition::Sequential, _)) => Program::LodBuffer,
        Some((Transition::Dither, _)) => Program::Dithered,
        Some((Transition::Blend, true)) => Program::Blended,
        _ => Program::Steady,
    }
}

/// Red at full detail, and violet at a 256th of the triangles and below.
fn level_color(detail: f32) -> Vec3 {
    let sixths = (-detail.log2()).clamp(0.0, 8.0) * 0.6;
    let hue = Vec3::new((sixths - 3.0).abs() - 1.0, 2.0 - (sixths - 2.0).abs(), 2.0 - (sixths - 4.0).abs());
    0.03 + 0.75 * hue.clamp(Vec3::ZERO, Vec3::ONE).powf(2.0)
}

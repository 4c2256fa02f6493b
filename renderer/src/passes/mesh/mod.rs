//! The plan's batches: one instanced draw for each batch and part.

mod debug;
mod draws;
mod material;
mod pipelines;

use std::sync::Arc;

use ash::vk;
use draws::Draw;
pub use draws::{MeshDraws, MeshInputs};
use glam::{Vec3, Vec4};
use lodvk_core::{AlphaMode, Batch, FramePlan, IMPOSTOR_VIEW_SIDE, IMPOSTOR_VIEWS, Transition};
use lodvk_shaders::{
    BIT_BILLBOARD, BIT_COLORS, BIT_ENCODE_SRGB, BIT_MASK, BIT_PARTIAL, BIT_POSED, BIT_SHAPED, BIT_TEXTURE,
    BIT_TRANSLUCENT, VIEW_ELEVATIONS, VIEW_HEADINGS, VIEW_SIDE,
};
pub(super) use material::MaterialConstants;
use pipelines::{Kind, Program, Variant, create_pipeline};

use super::scene::{Picture, front_face};
use super::sequential::LodBuffers;
use super::variant::bit;
use crate::Result;
use crate::gpu::{BufferSlice, DescriptorSet, Formats, Gpu, PipelineFamily, PipelineLayout, SetPool};
use crate::residency::{Residency, SnapshotForm, Textures};

const _: () = assert!(
    VIEW_HEADINGS == IMPOSTOR_VIEWS[0] && VIEW_ELEVATIONS == IMPOSTOR_VIEWS[1] && VIEW_SIDE == IMPOSTOR_VIEW_SIDE,
    "the shaders must read the atlas as the bake lays it out"
);

/// These variant bits change where a caster's triangles are, or which of them are drawn.
const CASTER_BITS: u32 = BIT_POSED | BIT_BILLBOARD | BIT_PARTIAL;
/// These give the alpha of one that is not opaque.
const CASTER_ALPHA_BITS: u32 = BIT_MASK | BIT_TRANSLUCENT | BIT_TEXTURE | BIT_COLORS;
/// A caster steps back from the sun by its error, but by no more than this share of its radius. Something that covers
/// only a few texels would otherwise sink into the ground, and lose its shadow.
const MOST_CASTER_ERROR_RADII: f32 = 0.05;

pub struct MeshPass {
    /// This is bound where a draw has no visibility texture, since the shader declares one in every variant.
    blank_pattern: vk::DescriptorSet,
    scene_sets: Arc<SetPool>,
    pipelines: PipelineFamily<(Formats, Variant)>,
}

impl MeshPass {
    pub fn new(gpu: &Arc<Gpu>, textures: &Textures, lod_sets: &SetPool) -> Result<Self> {
        use vk::{DescriptorType as Kind, ShaderStageFlags as Stages};
        let (uniforms, poses) =
            ((Kind::UNIFORM_BUFFER, Stages::VERTEX | Stages::FRAGMENT), (Kind::STORAGE_BUFFER, Stages::VERTEX));
        let shadow_maps = (Kind::COMBINED_IMAGE_SAMPLER, Stages::FRAGMENT);
        let scene_sets = SetPool::of_bindings(gpu, "scene", &[uniforms, poses, poses, shadow_maps])?;
        let sets = [&scene_sets, &textures.material_sets, &textures.pattern_sets, lod_sets];
        let layout = PipelineLayout::new(gpu, "mesh", &sets, size_of::<MaterialConstants>())?;
        Ok(Self { blank_pattern: textures.blank_pattern(), scene_sets, pipelines: PipelineFamily::new(layout) })
    }

    /// The set of [`MeshInputs`], from a plan's uniforms, pose starts and poses.
    ///
    /// # Safety
    /// The slices must suit a uniform buffer and two storage buffers. They and the maps must outlive the set's use.
    pub unsafe fn scene_set(
        &self,
        slices: [BufferSlice; 3],
        shadow_maps: (vk::ImageView, vk::Sampler),
    ) -> Result<DescriptorSet> {
        // SAFETY: the caller's promise is the same.
        unsafe { self.scene_sets.of_both(&[shadow_maps], &slices) }
    }

    /// Makes everything that the plan draws resident, and lists the draws. Its batches must have been checked.
    pub fn prepare(&mut self, plan: &FramePlan, picture: &Picture, residency: &mut Residency) -> Result<MeshDraws> {
        let _span = tracing::info_span!("prepare draws", batches = plan.batches.len()).entered();
        let (mut all, mut of_batch, view) = (Vec::new(), Vec::new(), picture.look.view);
        let bits = picture.light_bits() | bit(picture.formats.encode_srgb, BIT_ENCODE_SRGB);
        for batch in plan.batches.iter().filter(|batch| !batch.instances.is_empty()) {
            let program = program(batch);
            let Some(form) = debug::form(view, program) else { continue };
            let variant = Variant { program, kind: Kind::Opaque, bits, under_edges: false };
            let bare = self.add_batch((batch, plan), variant, form, residency, &mut of_batch)?;
            debug::restyle(view, batch, bare, &mut of_batch, residency)?;
            for draw in of_batch.drain(..) {
                if draw.variant.is_translucent() { add_translucent(&draw, plan, &mut all) } else { all.push(draw) }
            }
        }
        self.with_pipelines(all, picture.formats)
    }

    /// The same for a shadow map. Both sides of a caster are drawn, so that an open mesh casts a shadow from either.
    pub fn prepare_casters(
        &mut self,
        plan: &FramePlan,
        formats: Formats,
        residency: &mut Residency,
    ) -> Result<MeshDraws> {
        let mut all = Vec::new();
        for batch in plan.batches.iter().filter(|batch| !batch.instances.is_empty()) {
            let bits = bit(batch.fading.is_some(), BIT_PARTIAL);
            let variant = Variant { program: Program::Caster, kind: Kind::Opaque, bits, under_edges: false };
            self.add_batch((batch, plan), variant, SnapshotForm::Surface, residency, &mut all)?;
        }
        for draw in &mut all {
            draw.variant.bits &= CASTER_BITS | bit(draw.variant.kind != Kind::Opaque, CASTER_ALPHA_BITS);
            draw.cull_mode = vk::CullModeFlags::NONE;
        }
        self.with_pipelines(all, formats)
    }

    /// Adds a draw for each part of a batch. Returns what they have in common: a draw with no material and no indices.
    fn add_batch(
        &self,
        (batch, plan): (&Batch, &FramePlan),
        mut variant: Variant,
        form: SnapshotForm,
        residency: &mut Residency,
        draws: &mut Vec<Draw>,
    ) -> Result<Draw> {
        let Batch { snapshot, instances, .. } = batch;
        let (model, surface) = (residency.model(&snapshot.model)?, residency.snapshot(snapshot, form)?);
        let streams = surface.painted.unwrap_or(model.streams.slices());
        let (mut pattern, mut sphere) = (self.blank_pattern, Vec4::W);
        variant.bits |= bit(streams.bindings.is_some(), BIT_POSED);
        if let Some(fading) = batch.fading.as_ref().filter(|_| variant.program == Program::LodBuffer) {
            variant.bits |=
                BIT_ENCODE_SRGB | bit(fading.is_partial, BIT_PARTIAL) | bit(fading.pattern.is_some(), BIT_SHAPED);
            pattern = fading.pattern.as_ref().map_or(Ok(pattern), |texture| residency.pattern(texture))?;
            sphere = fading.sphere.center.extend(fading.sphere.radius);
        }
        if snapshot.model.is_billboard() {
            let own = snapshot.model.bounding_sphere();
            (variant.bits, sphere) = (variant.bits | BIT_BILLBOARD, own.center.extend(own.radius));
        }
        let most_error = match variant.program {
            Program::Caster => MOST_CASTER_ERROR_RADII * snapshot.model.bounding_sphere().radius,
            _ => f32::MAX,
        };
        let bare = Draw {
            variant,
            pipeline: vk::Pipeline::null(),
            streams,
            index_buffer: surface.indices,
            textures: [model.materials[0].set(), pattern],
            material: MaterialConstants {
                sphere: sphere.into(),
                joint_count: snapshot.model.rig().map_or(0, |rig| rig.joints.len() as u32),
                error: snapshot.error.min(most_error),
                error_growth: batch.error_growth,
                ..Default::default()
            },
            cull_mode: vk::CullModeFlags::NONE,
            front_face: front_face(&plan.camera, batch.mirrored),
            indices: 0..0,
            instances: instances.clone(),
            triangles: 0,
            center: Vec3::ZERO,
            depth: 0.0,
        };
        for part in &*surface.parts {
            let (own, resident) =
                (&snapshot.model.materials()[part.material as usize], &model.materials[part.material as usize]);
            let (kind, bits, material) = material::describe(&snapshot.model, own, &resident.maps, bare.material);
            draws.push(Draw {
                variant: Variant {
                    kind,
                    bits: variant.bits | bits | bit(streams.colors.is_some(), BIT_COLORS),
                    ..variant
                },
                textures: [resident.set(), pattern],
                material,
                cull_mode: if own.double_sided { vk::CullModeFlags::NONE } else { vk::CullModeFlags::BACK },
                indices: part.indices.clone(),
                triangles: part.triangles,
                center: resident.center,
                ..bare.clone()
            });
        }
        Ok(bare)
    }

    fn with_pipelines(&mut self, mut draws: Vec<Draw>, formats: Formats) -> Result<MeshDraws> {
        // The sort is stable, so that the plan's order holds within a pipeline.
        draws.sort_by(|a, b| a.variant.order().cmp(&b.variant.order()).then(a.depth.total_cmp(&b.depth)));
        for draws in draws.chunk_by_mut(|a, b| a.variant == b.variant) {
            let variant = draws[0].variant;
            let formats = if variant.program == Program::LodBuffer { LodBuffers::FORMATS } else { formats };
            let pipeline =
                self.pipelines.get((formats, variant), |layout| create_pipeline(layout, formats, variant))?;
            draws.iter_mut().for_each(|draw| draw.pipeline = pipeline);
        }
        Ok(MeshDraws { draws, layout: self.pipelines.layout() })
    }
}

/// Adds each instance apart, to be sorted by the depth of its centre, and its back faces before its front.
fn add_translucent(draw: &Draw, plan: &FramePlan, all: &mut Vec<Draw>) {
    let clip_from_world = plan.camera.projection * plan.camera.view;
    for instance in draw.instances.clone() {
        let place =
            Vec3::from(plan.transforms[instance as usize].map(|row| Vec4::from(row).dot(draw.center.extend(1.0))));
        let clip = clip_from_world * place.extend(1.0);
        let (depth, instances) = (if clip.w > 0.0 { clip.z / clip.w } else { f32::MAX }, instance..instance + 1);
        let front = Draw { cull_mode: vk::CullModeFlags::BACK, depth, instances, ..draw.clone() };
        if draw.cull_mode == vk::CullModeFlags::NONE {
            // Each triangle shows in only one of the two, and is counted once.
            all.push(Draw { cull_mode: vk::CullModeFlags::FRONT, triangles: 0, ..front.clone() });
        }
        all.push(front);
    }
}

fn program(batch: &Batch) -> Program {
    let is_translucent = || batch.snapshot.model.materials().iter().any(|material| material.alpha == AlphaMode::Blend);
    match batch.fading.as_ref().map(|fading| (fading.method, fading.is_partial)) {
        // A LOD buffer cannot blend. No view asks that of it, but a plan's fields are public.
        Some((Transition::Sequential, _)) if !is_translucent() => Program::LodBuffer,
        Some((Transition::Dither, _)) => Program::Dithered,
        Some((Transition::Blend, true)) => Program::Blended,
        _ => Program::Steady,
    }
}

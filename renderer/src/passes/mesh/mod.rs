//! The plan's batches: one instanced draw for each batch and part.

mod debug;
mod draws;
mod geometry;
mod listed;
mod material;
mod pipelines;
mod prewarm;
mod state;

use std::sync::Arc;

use ash::vk;
use draws::{Draw, DrawSet};
pub use draws::{Drawing, MeshDraws};
pub use geometry::Binder;
use geometry::{Geometry, MeshSets, drawn_batches};
use glam::{Vec3, Vec4};
pub use listed::{MeshCalls, plain_draws};
use lodvk_core::{Batch, FramePlan, IMPOSTOR_VIEW_SIDE, IMPOSTOR_VIEWS, Transition};
use lodvk_shaders::{
    BIT_BILLBOARD, BIT_COLORS, BIT_FADING, BIT_PARTIAL, BIT_POSED, BIT_SHADOWED, BIT_SHAPED, MESH_IMPOSTOR,
    MESH_PARTIAL, MESH_POSED, MESH_SHAPED, VIEW_ELEVATIONS, VIEW_HEADINGS, VIEW_SIDE,
};
pub(super) use material::MaterialConstants;
use pipelines::{MeshPipelines, Program, Variant, create_pipeline};
pub use prewarm::MeshPrewarmer;
use state::DrawState;

use super::camera::front_face;
use super::frame_data::method_of;
use super::lighting::{LightingSets, Picture};
use super::variant::bit;
use crate::Result;
use crate::gpu::{Formats, Gpu, PipelineFamily, PipelineLayout};
use crate::residency::{Residency, SnapshotForm, Textures};

const _: () = assert!(
    VIEW_HEADINGS == IMPOSTOR_VIEWS[0] && VIEW_ELEVATIONS == IMPOSTOR_VIEWS[1] && VIEW_SIDE == IMPOSTOR_VIEW_SIDE,
    "the shaders must read the atlas as the bake lays it out"
);

/// The variant bit that each flag of a mesh becomes.
const FLAG_BITS: [(u32, u32); 4] =
    [(MESH_POSED, BIT_POSED), (MESH_IMPOSTOR, BIT_BILLBOARD), (MESH_PARTIAL, BIT_PARTIAL), (MESH_SHAPED, BIT_SHAPED)];
/// A caster steps back from the sun by its error, but by no more than this share of its radius. Something that covers
/// only a few texels would otherwise sink into the ground, and lose its shadow.
const MOST_CASTER_ERROR_RADII: f32 = 0.05;

pub struct MeshPass {
    pub sets: MeshSets,
    pub prewarmer: Arc<MeshPrewarmer>,
    pipelines: MeshPipelines,
}

impl MeshPass {
    pub fn new(gpu: &Arc<Gpu>, textures: &Textures, lighting: &LightingSets) -> Result<Self> {
        let sets = MeshSets::new(gpu)?;
        let pools = [&*sets.pool, &lighting.pool, &textures.material_sets];
        let layout = PipelineLayout::new(gpu, "mesh", &pools, size_of::<MaterialConstants>())?;
        let pipelines = PipelineFamily::new(layout, create_pipeline);
        Ok(Self { sets, prewarmer: MeshPrewarmer::new(&pipelines).into(), pipelines })
    }

    /// The form of a picture's snapshots, unless a debug view gives them vertices of their own or hides some.
    pub fn surface_form(picture: &Picture) -> Option<SnapshotForm> {
        debug::form(picture.look.view, Program::Steady, picture.topology)
            .filter(|&form| form == SnapshotForm::surface(picture.topology))
    }

    /// Makes everything that the plan draws resident, and lists the draws. Its batches must have been checked.
    pub fn prepare(
        &self,
        plan: &FramePlan,
        picture: &Picture,
        mut binder: Binder,
        residency: &mut Residency,
    ) -> Result<MeshDraws> {
        let _span = tracing::info_span!("prepare draws", batches = plan.batches.len()).entered();
        let (mut all, mut of_batch, view) = (DrawSet::default(), Vec::new(), picture.look.view);
        for (place, batch) in drawn_batches(&plan.batches) {
            let program = program(batch);
            let Some(form) = debug::form(view, program, picture.topology) else { continue };
            let bits = picture.light_bits | bit(program != Program::Steady, BIT_FADING);
            let geometry = binder.bind(place, batch, form, residency)?;
            let variant = Variant::new(program, bits, geometry.snapshot.form.topology());
            let bare = add_batch(place, plan, variant, &geometry, &mut of_batch);
            debug::restyle(view, batch, bare, &mut of_batch, residency)?;
            for (state, draw) in of_batch.drain(..) {
                match draw.part.filter(|_| state.variant.is_translucent()) {
                    Some(part) => {
                        let center = geometry.model.materials[geometry.snapshot.parts[part].material as usize].center;
                        add_translucent((&state, &draw), center, plan, &mut all);
                    }
                    None => all.push(&state, draw),
                }
            }
        }
        self.finish(all, picture.formats, binder, residency)
    }

    /// Like [`prepare`](Self::prepare), for a shadow map. Both sides of a caster are drawn, so that an open mesh casts
    /// a shadow from either.
    pub fn prepare_casters(
        &self,
        plan: &FramePlan,
        topology: vk::PrimitiveTopology,
        mut binder: Binder,
        residency: &mut Residency,
    ) -> Result<MeshDraws> {
        let (mut all, mut of_batch) = (DrawSet::default(), Vec::new());
        for (place, batch) in drawn_batches(&plan.batches) {
            let variant = Variant::new(Program::Caster, bit(batch.fading.is_some(), BIT_FADING), topology);
            let geometry = binder.bind(place, batch, SnapshotForm::surface(topology), residency)?;
            add_batch(place, plan, variant, &geometry, &mut of_batch);
            for (state, draw) in of_batch.drain(..) {
                let variant = state.variant.key(Formats::DEPTH_ONLY).1;
                all.push(&DrawState { variant, cull_mode: vk::CullModeFlags::NONE, ..state }, draw);
            }
        }
        self.finish(all, Formats::DEPTH_ONLY, binder, residency)
    }

    /// Sorts the draws, and gives them their pipelines. Those that are culled get their commands from the culling.
    fn finish(&self, mut all: DrawSet, formats: Formats, binder: Binder, residency: &Residency) -> Result<MeshDraws> {
        all.sort();
        let is_culled = binder.slices.is_culled();
        for states in all.states.chunk_by_mut(|a, b| a.variant == b.variant) {
            let (variant, get) = (states[0].variant, |variant: Variant| self.pipelines.get(variant.key(formats)));
            let direct = (is_culled && variant.program == Program::LodBuffer).then(|| get(variant.steady()));
            let pipelines = (get(variant)?, direct.transpose()?.unwrap_or_default());
            states.iter_mut().for_each(|state| (state.pipeline, state.direct_pipeline) = pipelines);
        }
        let mut draws = MeshDraws { all, layout: self.pipelines.layout(), commands: None, _binder: binder };
        if residency.stager.gpu.indirect_draws && !is_culled {
            draws.merge(&residency.uploads.mapped);
        }
        Ok(draws)
    }
}

/// Adds a draw for each part of the batch in this place. Returns what they have in common: a draw with no material and
/// no indices.
fn add_batch(
    place: usize,
    plan: &FramePlan,
    mut variant: Variant,
    geometry: &Geometry,
    draws: &mut Vec<(DrawState, Draw)>,
) -> (DrawState, Draw) {
    let (batch @ Batch { snapshot, instances, .. }, model) = (&plan.batches[place], &geometry.model);
    let (packing_bits, constants) = material::of_packing(geometry.packing);
    variant.bits |=
        packing_bits | FLAG_BITS.into_iter().map(|(flag, own)| bit(geometry.flags & flag != 0, own)).sum::<u32>();
    let most_error = match variant.program {
        Program::Caster => MOST_CASTER_ERROR_RADII * snapshot.model.bounding_sphere().radius,
        _ if variant.bits & BIT_SHADOWED != 0 => f32::MAX,
        // Only shadows read the error. Without it, the levels of a model have the same constants.
        _ => 0.0,
    };
    let (vertex_buffers, vertex_offset) = geometry.own_vertex_buffers();
    let (index_buffer, first_index) =
        geometry.snapshot.indices.with_elements_before(geometry.snapshot.form.index_bytes());
    let state = DrawState {
        variant,
        pipeline: vk::Pipeline::null(),
        direct_pipeline: vk::Pipeline::null(),
        set: geometry.set,
        vertex_buffers,
        index_buffer: index_buffer.buffer,
        index_type: geometry.snapshot.form.index_type(),
        maps: model.materials[0].set(),
        material: MaterialConstants {
            error: snapshot.error.min(most_error),
            error_growth: batch.error_growth,
            ..constants
        },
        cull_mode: vk::CullModeFlags::NONE,
        front_face: front_face(&plan.camera, batch.mirrored),
    };
    let bare = Draw {
        batch: place,
        part: None,
        vertex_offset,
        indices: 0..0,
        instances: instances.clone(),
        triangles: 0,
        order: if variant.program == Program::Blended { 0.0 } else { batch.distance_band.into() },
    };
    for (at, part) in geometry.snapshot.parts.iter().enumerate() {
        let (own, resident) =
            (&snapshot.model.materials()[part.material as usize], &model.materials[part.material as usize]);
        let (kind, bits, material) = material::describe(&snapshot.model, own, state.material);
        let bits = variant.bits | bits | bit(geometry.streams.colors.is_some(), BIT_COLORS);
        let cull_mode = if own.double_sided { vk::CullModeFlags::NONE } else { vk::CullModeFlags::BACK };
        let indices = first_index + part.indices.start..first_index + part.indices.end;
        draws.push((
            DrawState {
                variant: Variant { kind, bits, ..variant },
                maps: resident.set(),
                material,
                cull_mode,
                ..state
            },
            Draw { part: Some(at), indices, triangles: part.triangles, ..bare.clone() },
        ));
    }
    (state, bare)
}

/// Adds a draw for each instance, to be sorted by the depth of a `center` in its model, and its back faces before its
/// front.
fn add_translucent((state, draw): (&DrawState, &Draw), center: Vec3, plan: &FramePlan, all: &mut DrawSet) {
    let clip_from_world = plan.camera.projection * plan.camera.view;
    let [back, front] =
        [vk::CullModeFlags::FRONT, vk::CullModeFlags::BACK].map(|cull_mode| DrawState { cull_mode, ..state.clone() });
    for instance in draw.instances.clone() {
        let place = Vec3::from(plan.transforms[instance as usize].map(|row| Vec4::from(row).dot(center.extend(1.0))));
        let clip = clip_from_world * place.extend(1.0);
        let (depth, instances) = (if clip.w > 0.0 { clip.z / clip.w } else { f32::MAX }, instance..instance + 1);
        let own = Draw { order: depth, instances, ..draw.clone() };
        if state.cull_mode == vk::CullModeFlags::NONE {
            // Each triangle shows in only one of the two, and is counted once.
            all.push(&back, Draw { triangles: 0, ..own.clone() });
        }
        all.push(&front, own);
    }
}

fn program(batch: &Batch) -> Program {
    match method_of(batch).zip(batch.fading.as_ref().map(|fading| fading.is_partial)) {
        Some((Transition::Sequential, _)) => Program::LodBuffer,
        Some((Transition::Dither, _)) => Program::Dithered,
        Some((Transition::Blend, true)) => Program::Blended,
        _ => Program::Steady,
    }
}

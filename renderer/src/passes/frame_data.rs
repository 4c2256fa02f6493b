//! All that a plan's meshes read of one frame, laid out in one buffer.

use std::collections::HashMap;

use bytemuck::{Zeroable, bytes_of, cast_slice};
use glam::Mat4;
use lodvk_core::{AlphaMode, Batch, Fade, FramePlan, InstanceRecord, Transition};
use lodvk_shaders::{
    MESH_BUFFERED, MESH_COLORS, MESH_FADING, MESH_IMPOSTOR, MESH_PARTIAL, MESH_POSED, MESH_RECORDS, MESH_SECOND_UVS,
    MESH_SHAPED, MESH_UVS,
};

use super::camera::FrameUniforms;
use super::lighting::LightingUniforms;
use super::variant::bit;
use crate::gpu::BufferSlice;

/// No device asks for more of a buffer's offset.
const ALIGNMENT: u64 = 256;
const VECTOR_BYTES: u64 = size_of::<[u32; 4]>() as u64;
const _: () = assert!(
    size_of::<FadeInstance>() as u64 == 5 * VECTOR_BYTES && size_of::<InstanceRecord>() as u64 == 5 * VECTOR_BYTES,
    "`lodvk_element` must find them"
);

/// An instance in transition, as vertex shaders read it.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct FadeInstance {
    /// From the model to pixels and depth in the last frame, or zero where that is not known.
    pub(super) previous: Mat4,
    phase: f32,
    is_incoming: u32,
    grains_a_unit: f32,
    id: u32,
}

impl FadeInstance {
    pub fn all_of(plan: &FramePlan) -> Vec<Self> {
        let new = |&Fade { id, phase, is_incoming, grain, .. }: &Fade| Self {
            previous: Mat4::ZERO,
            phase: phase.clamp(0.0, 1.0),
            is_incoming: is_incoming.into(),
            grains_a_unit: grain.recip(),
            id,
        };
        plan.fades.iter().map(new).collect()
    }
}

/// The method of a batch in transition.
pub(super) fn method_of(batch: &Batch) -> Option<Transition> {
    let is_translucent = || batch.snapshot.model.materials().iter().any(|material| material.alpha == AlphaMode::Blend);
    // A LOD buffer cannot blend. No view asks that of it, but a plan's fields are public.
    batch.fading.as_ref().map(|fading| fading.method).filter(|&it| it != Transition::Sequential || !is_translucent())
}

/// Whether a batch draws anything to a LOD buffer.
pub fn is_buffered(batch: &Batch) -> bool {
    method_of(batch) == Some(Transition::Sequential) && !batch.instances.is_empty()
}

/// The block `LodvkMesh` of `lodvk_mesh.glsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct MeshUniforms {
    pub sphere: [f32; 4],
    pub joint_count: u32,
    pub zero: [u32; 3],
    /// Only the first is read.
    pub flags: [u32; 4],
}

impl MeshUniforms {
    /// It holds only what the batch's shaders read, so that most batches share one.
    fn new(batch: &Batch, has_records: bool) -> Self {
        let (model, buffered) = (&batch.snapshot.model, batch.fading.as_ref().filter(|_| is_buffered(batch)));
        let flags = [
            (model.rig().is_some(), MESH_POSED),
            (model.is_billboard(), MESH_IMPOSTOR),
            (!model.uvs().is_empty(), MESH_UVS),
            (!model.second_uvs().is_empty(), MESH_SECOND_UVS),
            (!model.colors().is_empty(), MESH_COLORS),
            (has_records, MESH_RECORDS),
            (method_of(batch).is_some(), MESH_FADING),
            (buffered.is_some(), MESH_BUFFERED),
            (buffered.is_some_and(|it| it.is_partial), MESH_PARTIAL),
            (buffered.is_some_and(|it| it.pattern.is_some()), MESH_SHAPED),
        ];
        let sphere = model.is_billboard().then(|| model.bounding_sphere()).or(buffered.map(|it| it.sphere));
        Self {
            sphere: sphere.map_or([0.0; 4], |it| it.center.extend(it.radius).into()),
            zero: [0; 3],
            flags: [flags.into_iter().map(|(is_set, flag)| bit(is_set, flag)).sum(); 4],
            joint_count: model.rig().map_or(0, |rig| rig.joints.len() as u32),
        }
    }
}

/// Where the parts of a frame's data lie. Where a plan has none of an array, other bytes stand in.
#[derive(Clone)]
pub struct FrameSlices {
    /// Those for the target, and those for a LOD buffer, whose depth is always reversed.
    pub(super) uniforms: [BufferSlice; 2],
    pub lighting: BufferSlice,
    pub(super) transforms: BufferSlice,
    /// The poses, and behind them the pose starts, the records and the fades.
    pub(super) storage: BufferSlice,
    pub(super) poses: BufferSlice,
    pub(super) pose_starts: BufferSlice,
    pub(super) fades: BufferSlice,
    /// The uniforms of each batch, and its flags.
    pub(super) meshes: Vec<(BufferSlice, u32)>,
}

pub struct FrameData<'a> {
    plan: &'a FramePlan,
    pub uniforms: FrameUniforms,
    pub lighting: LightingUniforms,
    pub records: &'a [InstanceRecord],
    pub fades: &'a [FadeInstance],
}

impl<'a> FrameData<'a> {
    /// That of a plan, still without a camera, light, records or fades.
    pub fn new(plan: &'a FramePlan) -> Self {
        Self { plan, uniforms: Zeroable::zeroed(), lighting: Zeroable::zeroed(), records: &[], fades: &[] }
    }

    /// Hands each part to `put` with its offset, and says where they lie in a buffer that starts at zero, and where they end.
    fn lay_out(&self, mut put: impl FnMut(u64, &[u8])) -> (FrameSlices, u64) {
        let (plan, mut end) = (self.plan, 0_u64);
        let mut add = |bytes: &[u8]| {
            let slice =
                BufferSlice { offset: end, bytes: VECTOR_BYTES.max(bytes.len() as u64), ..BufferSlice::default() };
            put(end, bytes);
            end += slice.bytes.next_multiple_of(ALIGNMENT);
            slice
        };
        let (lighting, transforms) = (add(bytes_of(&self.lighting)), add(cast_slice(&plan.transforms)));
        let [poses, pose_starts, records, fades] =
            [cast_slice(&plan.poses), cast_slice(&plan.pose_starts), cast_slice(self.records), cast_slice(self.fades)]
                .map(&mut add);
        let storage = BufferSlice { bytes: fades.offset + fades.bytes - poses.offset, ..poses };
        let first = |slice: BufferSlice| ((slice.offset - storage.offset) / VECTOR_BYTES) as u32;
        let uniforms = FrameUniforms {
            first_pose_start: first(pose_starts),
            first_record: first(records),
            first_fade: first(fades),
            ..self.uniforms
        };
        let uniforms = [uniforms, FrameUniforms { is_ordinary_depth: 0, ..uniforms }].map(|it| add(bytes_of(&it)));
        let mut known = HashMap::<[u32; 12], _>::new();
        let of_batch = |own: MeshUniforms| {
            (*known.entry(bytemuck::cast(own)).or_insert_with(|| add(bytes_of(&own))), own.flags[0])
        };
        let meshes =
            plan.batches.iter().map(|batch| MeshUniforms::new(batch, !self.records.is_empty())).map(of_batch).collect();
        (FrameSlices { uniforms, lighting, transforms, storage, poses, pose_starts, fades, meshes }, end)
    }

    pub fn bytes(&self) -> u64 {
        self.lay_out(|_, _| {}).1
    }

    /// Has `write` fill a buffer of at least those bytes, at offsets from its start.
    pub fn write(&self, buffer: BufferSlice, write: impl FnMut(u64, &[u8])) -> FrameSlices {
        let (mut all, _) = self.lay_out(write);
        let FrameSlices { uniforms, lighting, transforms, storage, poses, pose_starts, fades, meshes } = &mut all;
        let slices = uniforms.iter_mut().chain([lighting, transforms, storage, poses, pose_starts, fades]);
        slices.chain(meshes.iter_mut().map(|it| &mut it.0)).for_each(|it| *it = buffer.window(it.offset, it.bytes));
        all
    }
}

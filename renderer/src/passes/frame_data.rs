//! All that a plan's meshes read of one frame, laid out in one buffer.

use std::sync::Arc;

use bytemuck::{Zeroable, bytes_of, cast_slice};
use glam::Mat4;
use lodvk_core::{AlphaMode, Batch, Fade, Fading, FramePlan, InstanceRecord, Model, Transition};
use lodvk_shaders::{
    MESH_BUFFERED, MESH_COLORS, MESH_FADING, MESH_IMPOSTOR, MESH_PARTIAL, MESH_POSED, MESH_RECORDS, MESH_SECOND_UVS,
    MESH_SHAPED, MESH_UVS,
};
use rustc_hash::FxHashMap;

use super::camera::FrameUniforms;
use super::lighting::LightingUniforms;
use super::variant::bit;
use crate::gpu::{BufferSlice, OFFSET_ALIGNMENT};
use crate::residency::{AssemblyDesc, Residency};

const VECTOR_BYTES: u64 = size_of::<[u32; 4]>() as u64;
const TRANSFORM_BYTES: u64 = size_of::<[[f32; 4]; 3]>() as u64;
const _: () = assert!(
    size_of::<FadeInstance>() as u64 == 5 * VECTOR_BYTES && size_of::<InstanceRecord>() as u64 == 5 * VECTOR_BYTES,
    "`lodvk_element` must find them"
);

/// An instance in transition, as vertex shaders read it.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct FadeInstance {
    /// The transform from the model to pixels and depth in the last frame, or zero where that is not known.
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

pub fn has_blended_material(model: &Model) -> bool {
    model.materials().iter().any(|material| material.alpha == AlphaMode::Blend)
}

/// The transition method of a batch, if it is in transition.
pub(super) fn method_of(batch: &Batch) -> Option<Transition> {
    let is_translucent = || has_blended_material(&batch.snapshot.model);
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

/// A transition's noise goes by a model's own origin while that lies within this many radii of its centre. The LOD buffer's
/// batches of such models then share one block.
const MOST_ORIGIN_RADII: f32 = 16.0;

impl MeshUniforms {
    /// The block holds only what the batch's shaders read, so that most batches share one.
    fn new(batch: &Batch) -> Self {
        let (model, buffered) = (&batch.snapshot.model, batch.fading.as_ref().filter(|_| is_buffered(batch)));
        let flags = [
            (model.rig().is_some(), MESH_POSED),
            (model.is_billboard(), MESH_IMPOSTOR),
            (!model.uvs().is_empty(), MESH_UVS),
            (!model.second_uvs().is_empty(), MESH_SECOND_UVS),
            (!model.colors().is_empty(), MESH_COLORS),
            (method_of(batch).is_some(), MESH_FADING),
            (buffered.is_some(), MESH_BUFFERED),
            (buffered.is_some_and(|it| it.is_partial), MESH_PARTIAL),
            (buffered.is_some_and(|it| it.pattern.is_some()), MESH_SHAPED),
        ];
        let needs_sphere =
            |it: &&Fading| it.pattern.is_some() || it.sphere.center.length() > MOST_ORIGIN_RADII * it.sphere.radius;
        let sphere =
            model.is_billboard().then(|| model.bounding_sphere()).or(buffered.filter(needs_sphere).map(|it| it.sphere));
        Self {
            sphere: sphere.map_or([0.0; 4], |it| it.center.extend(it.radius).into()),
            zero: [0; 3],
            flags: [flags.into_iter().map(|(is_set, flag)| bit(is_set, flag)).sum(); 4],
            joint_count: model.rig().map_or(0, |rig| rig.joints.len() as u32),
        }
    }
}

/// The blocks of a plan's batches.
struct MeshBlocks {
    distinct: Vec<MeshUniforms>,
    /// The place of each batch's block.
    of_batches: Arc<[u32]>,
}

impl MeshBlocks {
    fn new(batches: &[Batch]) -> Self {
        let (mut distinct, mut known) = (Vec::new(), FxHashMap::<[u32; 12], _>::default());
        let mut of_batches = Vec::with_capacity(batches.len());
        // A model's steady batches follow each other.
        let are_alike = |a: &Batch, b: &Batch| {
            a.fading.is_none() && b.fading.is_none() && Arc::ptr_eq(&a.snapshot.model, &b.snapshot.model)
        };
        for alike in batches.chunk_by(are_alike) {
            let own = MeshUniforms::new(&alike[0]);
            let place = *known.entry(bytemuck::cast(own)).or_insert_with(|| {
                distinct.push(own);
                distinct.len() as u32 - 1
            });
            of_batches.extend(std::iter::repeat_n(place, alike.len()));
        }
        Self { distinct, of_batches: of_batches.into() }
    }
}

/// The arrays of a frame's instances, one after the other. An empty array still gets one vector, so that it can be
/// bound.
#[derive(Clone, Copy)]
pub struct InstanceArrays {
    pub(super) transforms: BufferSlice,
    pub(super) poses: BufferSlice,
    pub(super) pose_starts: BufferSlice,
    records: BufferSlice,
    pub(super) fades: BufferSlice,
    /// Which of the four arrays after the transforms are empty.
    are_empty: [bool; 4],
    /// If the GPU assembles the arrays, the word of the [whole](Self::whole) at which the resident instances' cell
    /// numbers start.
    pub(super) first_cell_number: Option<u32>,
}

impl InstanceArrays {
    /// Arrays of these sizes, in a buffer that starts at zero.
    fn new(sizes_in_bytes: [u64; 5]) -> Self {
        let mut end = 0;
        let [transforms, poses, pose_starts, records, fades] = sizes_in_bytes.map(|bytes| {
            let slice = BufferSlice { offset: end, bytes: bytes.max(VECTOR_BYTES), ..BufferSlice::default() };
            end += slice.bytes.next_multiple_of(OFFSET_ALIGNMENT);
            slice
        });
        Self {
            transforms,
            poses,
            pose_starts,
            records,
            fades,
            are_empty: [1, 2, 3, 4].map(|at| sizes_in_bytes[at] == 0),
            first_cell_number: None,
        }
    }

    /// The same arrays, with space after the transforms for the cell numbers of `count` resident instances.
    fn with_cell_numbers(self, count: u32) -> Self {
        let bytes = (u64::from(count) * size_of::<u32>() as u64).next_multiple_of(OFFSET_ALIGNMENT);
        let [transforms, later @ ..] = self.all();
        let [poses, pose_starts, records, fades] = later.map(|it| BufferSlice { offset: it.offset + bytes, ..it });
        let first_cell_number = Some((self.poses.offset / size_of::<u32>() as u64) as u32);
        Self { transforms, poses, pose_starts, records, fades, first_cell_number, ..self }
    }

    /// The arrays for the culling's copies of a plan's instances and transitions. Only the host's shading
    /// `has_records`.
    pub(super) fn for_copies(plan: &FramePlan, [instances, fades]: [u64; 2], has_records: bool) -> Self {
        let bytes = |is_needed: bool, element_bytes: usize| u64::from(is_needed) * instances * element_bytes as u64;
        Self::new([
            instances * TRANSFORM_BYTES,
            size_of_val(&plan.poses[..]) as u64,
            bytes(!plan.pose_starts.is_empty(), size_of::<u32>()),
            bytes(has_records && plan.has_records(), size_of::<InstanceRecord>()),
            fades * size_of::<FadeInstance>() as u64,
        ])
    }

    /// The same arrays, placed in a slice of a buffer.
    pub(super) fn within(self, buffer: BufferSlice) -> Self {
        let [transforms, poses, pose_starts, records, fades] = self.all().map(|it| buffer.window(it.offset, it.bytes));
        Self { transforms, poses, pose_starts, records, fades, ..self }
    }

    fn all(&self) -> [BufferSlice; 5] {
        [self.transforms, self.poses, self.pose_starts, self.records, self.fades]
    }

    /// The slice from the start of one array to the end of the last.
    fn all_from(&self, first: BufferSlice) -> BufferSlice {
        BufferSlice { bytes: self.fades.offset + self.fades.bytes - first.offset, ..first }
    }

    pub(super) fn whole(&self) -> BufferSlice {
        self.all_from(self.transforms)
    }

    /// All but the transforms, which shaders see as one buffer.
    pub(super) fn storage(&self) -> BufferSlice {
        self.all_from(self.poses)
    }

    /// The first vector of each array after the transforms, counted in the [whole](Self::whole). It is 0 for an empty
    /// array.
    pub(super) fn starts(&self) -> [u32; 4] {
        let start = |slice: BufferSlice| ((slice.offset - self.transforms.offset) / VECTOR_BYTES) as u32;
        std::array::from_fn(|at| if self.are_empty[at] { 0 } else { start(self.all()[at + 1]) })
    }

    /// A frame's uniforms for these arrays: those for the target, and those for a LOD buffer, whose depth is always
    /// reversed.
    fn uniforms(&self, of_frame: FrameUniforms) -> [FrameUniforms; 2] {
        let [first_pose_start, first_record, first_fade] = [self.pose_starts, self.records, self.fades]
            .map(|slice| ((slice.offset - self.poses.offset) / VECTOR_BYTES) as u32);
        let uniforms = FrameUniforms { first_pose_start, first_record, first_fade, ..of_frame };
        [uniforms, FrameUniforms { is_ordinary_depth: 0, ..uniforms }]
    }
}

/// Where the parts of a frame's data lie.
#[derive(Clone)]
pub struct FrameSlices {
    /// The frame's uniforms for the target, and those for a LOD buffer.
    pub(super) uniforms: [BufferSlice; 2],
    pub lighting: BufferSlice,
    pub(super) instances: InstanceArrays,
    /// The distinct uniforms of meshes with their flags, and the place of each batch's among them.
    meshes: Vec<(BufferSlice, u32)>,
    mesh_of_batches: Arc<[u32]>,
    /// The uniforms and the instances for the draws that go through occlusion culling.
    culled: Option<([BufferSlice; 2], InstanceArrays)>,
}

impl FrameSlices {
    /// The uniforms of the batch in a place of the plan, and its flags.
    pub(super) fn mesh(&self, batch: usize) -> (BufferSlice, u32) {
        self.meshes[self.mesh_of_batches[batch] as usize]
    }

    /// Whether the frame's draws go through occlusion culling.
    pub(super) fn is_culled(&self) -> bool {
        self.culled.is_some()
    }

    /// The slices for the draws that take their instances from the culling, if the frame has any.
    pub fn for_culled_draws(&self) -> Option<Self> {
        self.culled.map(|(uniforms, instances)| Self { uniforms, instances, ..self.clone() })
    }
}

pub struct FrameData<'a> {
    plan: &'a FramePlan,
    meshes: MeshBlocks,
    pub uniforms: FrameUniforms,
    pub lighting: LightingUniforms,
    /// Whether the data include the plan's records, which must then be complete.
    pub has_records: bool,
    pub fades: &'a [FadeInstance],
    /// Where occlusion culling, if there is any, puts the instances that it leaves.
    pub culled: Option<InstanceArrays>,
    /// Where the GPU assembles the instances. Without that, they are a part of these data.
    assembled: Option<InstanceArrays>,
}

impl<'a> FrameData<'a> {
    /// The data of a plan, still without a camera, light, records or transitions.
    pub fn new(plan: &'a FramePlan) -> Self {
        Self {
            plan,
            meshes: MeshBlocks::new(&plan.batches),
            uniforms: Zeroable::zeroed(),
            lighting: Zeroable::zeroed(),
            has_records: false,
            fades: &[],
            culled: None,
            assembled: None,
        }
    }

    /// Lets the GPU assemble the plan's resident instances, if there is memory for that. Any records and fades must have
    /// been set.
    pub fn assemble(&mut self, residency: &mut Residency) {
        if self.plan.resident.count == 0 {
            return;
        }
        let arrays = self.arrays().with_cell_numbers(self.plan.resident.count);
        let listed = Vec::from_iter(arrays.all().map(|it| it.offset).into_iter().zip(self.listed()));
        let first_cell_number = arrays.first_cell_number.unwrap_or_default();
        let first_record = self.has_records.then_some((arrays.records.offset / size_of::<u32>() as u64) as u32);
        let desc = AssemblyDesc { bytes: arrays.whole().bytes, first_cell_number, first_record, listed: &listed };
        self.assembled = residency.instances.assemble(self.plan, &desc, &residency.uploads).map(|it| arrays.within(it));
    }

    /// The part of each array that the plan lists itself.
    fn listed(&self) -> [&'a [u8]; 5] {
        let FramePlan { transforms, poses, pose_starts, instances, .. } = self.plan;
        [
            cast_slice(transforms),
            cast_slice(poses),
            cast_slice(pose_starts),
            cast_slice(if self.has_records { instances } else { &[] }),
            cast_slice(self.fades),
        ]
    }

    fn arrays(&self) -> InstanceArrays {
        let mut sizes_in_bytes = self.listed().map(|bytes| bytes.len() as u64);
        let resident = u64::from(self.plan.resident.count);
        sizes_in_bytes[0] += resident * TRANSFORM_BYTES;
        sizes_in_bytes[3] += u64::from(self.has_records) * resident * size_of::<InstanceRecord>() as u64;
        InstanceArrays::new(sizes_in_bytes)
    }

    /// Hands each part but the instances to `put` with its offset, and returns where all parts lie in the buffer, and
    /// where they end.
    fn lay_out(&self, buffer: BufferSlice, mut put: impl FnMut(u64, &[u8])) -> (FrameSlices, u64) {
        let (instances, mut end) = match self.assembled {
            Some(assembled) => (assembled, 0),
            None => (self.arrays().within(buffer), self.arrays().whole().bytes.next_multiple_of(OFFSET_ALIGNMENT)),
        };
        let mut add = |bytes: &[u8]| {
            let slice = buffer.window(end, bytes.len() as u64);
            put(end, bytes);
            end += slice.bytes.next_multiple_of(OFFSET_ALIGNMENT);
            slice
        };
        let lighting = add(bytes_of(&self.lighting));
        let mut uniforms_for = |arrays: InstanceArrays| arrays.uniforms(self.uniforms).map(|it| add(bytes_of(&it)));
        let (uniforms, culled) = (uniforms_for(instances), self.culled.map(|arrays| (uniforms_for(arrays), arrays)));
        let of_block = |&own: &MeshUniforms| {
            let flags = own.flags[0] | bit(self.has_records, MESH_RECORDS);
            (add(bytes_of(&MeshUniforms { flags: [flags; 4], ..own })), flags)
        };
        let (meshes, mesh_of_batches) =
            (self.meshes.distinct.iter().map(of_block).collect(), self.meshes.of_batches.clone());
        (FrameSlices { uniforms, lighting, instances, meshes, mesh_of_batches, culled }, end)
    }

    pub fn bytes(&self) -> u64 {
        self.lay_out(BufferSlice { bytes: u64::MAX, ..BufferSlice::default() }, |_, _| {}).1
    }

    /// Lets `write` fill a buffer of at least [`bytes`](Self::bytes), at offsets from its start.
    pub fn write(&self, buffer: BufferSlice, mut write: impl FnMut(u64, &[u8])) -> FrameSlices {
        if self.assembled.is_none() {
            let (mut ends, resident) = (self.arrays().all().map(|slice| slice.offset), &self.plan.resident);
            let mut append = |array: usize, bytes: &[u8]| {
                write(ends[array], bytes);
                ends[array] += bytes.len() as u64;
            };
            self.listed().into_iter().enumerate().for_each(|(array, bytes)| append(array, bytes));
            resident.list_transforms(|transforms| append(0, cast_slice(transforms)));
            if self.has_records {
                resident.list_records(|records| append(3, cast_slice(records)));
            }
        }
        self.lay_out(buffer, write).0
    }
}

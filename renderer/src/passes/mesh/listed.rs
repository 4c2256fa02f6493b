//! A plan's batches, as draws for the host's own pipelines.

use ash::vk;
use lodvk_core::{Batch, Binding, FramePlan, MorphOffset, Part, Vertex};
use lodvk_shaders::{MESH_BUFFERED, MESH_FADING, MESH_IMPOSTOR};

use super::geometry::{Binder, Geometry, STRIDES, drawn_batches};
use crate::gpu::BufferSlice;
use crate::passes::camera::front_face;
use crate::passes::frame_data::FrameSlices;
use crate::residency::{Residency, ResidentModel, SnapshotForm, SnapshotSlices};
use crate::{Draw, DrawCall, DrawKind, FrameCounts, Posing, Result, Stream};

/// A plan's complete draws.
#[derive(Default)]
pub struct MeshCalls {
    /// Those for the target: first the ones that need no discard.
    pub direct: Vec<DrawCall>,
    /// Those for the LOD buffer.
    pub buffered: Vec<DrawCall>,
    pub counts: FrameCounts,
}

impl MeshCalls {
    /// Makes all of a plan's batches resident. Those of the LOD buffer are listed only if it `has_lod_buffer`.
    pub fn new(
        plan: &FramePlan,
        topology: vk::PrimitiveTopology,
        has_lod_buffer: bool,
        binder: &mut Binder,
        residency: &mut Residency,
    ) -> Result<Self> {
        let mut calls = Self::default();
        for (place, batch) in drawn_batches(&plan.batches) {
            let Geometry { model, snapshot, set, vertex_buffers, flags, .. } =
                binder.bind((place, batch), SnapshotForm::surface(topology), residency)?;
            let is_buffered = flags & MESH_BUFFERED != 0;
            for part in snapshot.parts.iter().filter(|_| has_lod_buffer || !is_buffered) {
                let mesh = describe(plan, (batch, &model), (part, &snapshot), &binder.slices);
                let is_double_sided = mesh.model.materials()[part.material as usize].double_sided;
                calls.counts.add_draw(part.triangles, topology, &part.indices, &batch.instances);
                (if is_buffered { &mut calls.buffered } else { &mut calls.direct }).push(DrawCall {
                    kind: if flags & MESH_IMPOSTOR != 0 { DrawKind::Impostor } else { DrawKind::Mesh },
                    needs_discard: flags & MESH_FADING != 0 && !is_buffered,
                    cull_mode: if is_double_sided { vk::CullModeFlags::NONE } else { vk::CullModeFlags::BACK },
                    front_face: mesh.front_face,
                    set,
                    vertex_buffers: vertex_buffers
                        .into_iter()
                        .zip(STRIDES)
                        .map(|(slice, stride)| Stream::new(slice, stride))
                        .collect(),
                    index_buffer: mesh.index_buffer,
                    topology,
                    index_type: snapshot.form.index_type(),
                    indices: mesh.indices.clone(),
                    instances: mesh.instances.clone(),
                    mesh: Some(mesh),
                });
            }
        }
        calls.direct.sort_by_key(|call| (call.needs_discard, call.kind == DrawKind::Impostor));
        Ok(calls)
    }
}

/// Makes a plan's snapshots resident, and lists them with no more than their streams.
pub fn plain_draws(plan: &FramePlan, slices: &FrameSlices, residency: &mut Residency) -> Result<Vec<Draw>> {
    let mut draws = Vec::new();
    for (_, batch) in drawn_batches(&plan.batches) {
        let model = residency.model(&batch.snapshot.model)?;
        let snapshot = residency.snapshot(&batch.snapshot, SnapshotForm::Strips)?;
        draws.extend(snapshot.parts.iter().map(|part| describe(plan, (batch, &model), (part, &snapshot), slices)));
    }
    Ok(draws)
}

fn stream<Element>(slice: BufferSlice) -> Stream {
    Stream::new(slice, size_of::<Element>())
}

fn describe(
    plan: &FramePlan,
    (batch, resident): (&Batch, &ResidentModel),
    (part, snapshot): (&Part, &SnapshotSlices),
    slices: &FrameSlices,
) -> Draw {
    let (model, streams) = (&batch.snapshot.model, resident.streams.slices());
    let posing = model.rig().zip(streams.bindings).map(|(rig, bindings)| Posing {
        bindings: stream::<Binding>(bindings),
        pose_starts: stream::<u32>(slices.pose_starts),
        poses: stream::<[f32; 4]>(slices.poses),
        morph_offsets: stream::<MorphOffset>(resident.morph_offsets()),
        joint_count: rig.joints.len() as u32,
    });
    Draw {
        model: model.clone(),
        model_id: batch.model_id,
        material: part.material,
        error: batch.snapshot.error,
        vertices: stream::<Vertex>(streams.vertices),
        uvs: streams.uvs.map(stream::<[f32; 2]>),
        second_uvs: streams.second_uvs.map(stream::<[f32; 2]>),
        posing,
        colors: streams.colors.map(stream::<[u8; 4]>),
        attributes: resident
            .attributes
            .iter()
            .zip(model.attributes())
            .map(|(range, it)| Stream::new(range.slice(), it.components as usize * size_of::<f32>()))
            .collect(),
        source_vertices: resident.source_vertices.as_ref().map(|range| stream::<u32>(range.slice())),
        transforms: stream::<[[f32; 4]; 3]>(slices.transforms),
        index_buffer: snapshot.form.stream(snapshot.indices),
        indices: part.indices.clone(),
        instances: batch.instances.clone(),
        front_face: front_face(&plan.camera, batch.mirrored),
        maps: resident.materials[part.material as usize].maps,
    }
}

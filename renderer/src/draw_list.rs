//! A frame's geometry, for an engine's own pipelines.

use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use lodvk_core::{Binding, FramePlan, Model, MorphOffset, Vertex};

use crate::Result;
use crate::gpu::BufferSlice;
use crate::residency::{Residency, SnapshotForm};

/// The text of `lodvk.glsl`, which lays out the streams of a [`Draw`] and decodes them.
pub const GLSL_INCLUDE: &str = lodvk_shaders::LODVK_GLSL;

/// A buffer to bind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stream {
    /// The buffer.
    pub buffer: vk::Buffer,
    /// Where to bind it.
    pub offset: u64,
    /// The bytes from one element to the next.
    pub stride: u32,
    /// The bytes of all its elements.
    pub bytes: u64,
}

/// One `vkCmdDrawIndexed` of a triangle strip.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Draw {
    /// The model. If it [is a billboard](Model::is_billboard), its corners must be turned to the eye.
    pub model: Arc<Model>,
    /// An index into its materials.
    pub material: u32,
    /// Positions and normals.
    pub vertices: Stream,
    /// Texture coordinates, where the model has them.
    pub uvs: Option<Stream>,
    /// The second ones, where it has those.
    pub second_uvs: Option<Stream>,
    /// What moves its vertices, where it has a rig.
    pub posing: Option<Posing>,
    /// Colours, where the model has them.
    pub colors: Option<Stream>,
    /// Three matrix rows for each instance, relative to the camera's [origin](lodvk_core::Camera::origin).
    pub transforms: Stream,
    /// 32-bit indices.
    pub index_buffer: Stream,
    /// The indices to draw.
    pub indices: Range<u32>,
    /// The instances to draw.
    pub instances: Range<u32>,
    /// Which winding is the front, as the plan's camera sees it through an upright viewport.
    pub front_face: vk::FrontFace,
    /// The material's [maps](lodvk_core::Material::maps), ready for fragment shaders to sample.
    pub maps: [Option<(vk::ImageView, vk::Sampler)>; 5],
}

/// What `lodvk_pose` of `lodvk.glsl` needs: one more vertex buffer, and three storage buffers.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Posing {
    /// The vertex buffer.
    pub bindings: Stream,
    /// One for each instance.
    pub pose_starts: Stream,
    /// The frame's poses.
    pub poses: Stream,
    /// The model's morph offsets.
    pub morph_offsets: Stream,
    /// The joints of its rig.
    pub joint_count: u32,
}

fn stream<Element>(slice: BufferSlice) -> Stream {
    Stream { buffer: slice.buffer, offset: slice.offset, stride: size_of::<Element>() as u32, bytes: slice.bytes }
}

/// Makes a plan's snapshots resident, and lists them. They still lack their [transforms and poses](place).
pub(crate) fn list(plan: &FramePlan, residency: &mut Residency) -> Result<Vec<Draw>> {
    let mut draws = Vec::new();
    for batch in plan.batches.iter().filter(|batch| !batch.instances.is_empty()) {
        let resident = residency.model(&batch.snapshot.model)?;
        let (streams, indices) =
            (resident.streams.slices(), residency.snapshot(&batch.snapshot, SnapshotForm::Surface)?);
        let posing = batch.snapshot.model.rig().zip(streams.bindings).map(|(rig, bindings)| Posing {
            bindings: stream::<Binding>(bindings),
            pose_starts: stream::<()>(BufferSlice::default()),
            poses: stream::<()>(BufferSlice::default()),
            morph_offsets: stream::<MorphOffset>(resident.morph_offsets()),
            joint_count: rig.joints.len() as u32,
        });
        draws.extend(indices.parts.iter().map(|part| Draw {
            model: batch.snapshot.model.clone(),
            material: part.material,
            vertices: stream::<Vertex>(streams.vertices),
            uvs: streams.uvs.map(stream::<[f32; 2]>),
            second_uvs: streams.second_uvs.map(stream::<[f32; 2]>),
            posing,
            colors: streams.colors.map(stream::<[u8; 4]>),
            transforms: stream::<()>(BufferSlice::default()),
            index_buffer: stream::<u32>(indices.indices),
            indices: part.indices.clone(),
            instances: batch.instances.clone(),
            front_face: crate::passes::front_face(&plan.camera, batch.mirrored),
            maps: resident.materials[part.material as usize].maps,
        }));
    }
    Ok(draws)
}

pub(crate) fn place(draws: &mut [Draw], [transforms, pose_starts, poses]: [BufferSlice; 3]) {
    for draw in draws {
        draw.transforms = stream::<[[f32; 4]; 3]>(transforms);
        if let Some(posing) = &mut draw.posing {
            (posing.pose_starts, posing.poses) = (stream::<u32>(pose_starts), stream::<[f32; 4]>(poses));
        }
    }
}

//! A frame's geometry, for an engine's own pipelines.

use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use lodvk_core::{FramePlan, Model, Vertex};

use crate::gpu::BufferSlice;
use crate::residency::Residency;
use crate::{DebugView, Result};

/// The text of `lodvk.glsl`, which lays out the streams of a [`Draw`] and decodes them.
pub const GLSL_INCLUDE: &str = lodvk_shaders::LODVK_GLSL;

/// A vertex buffer to bind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stream {
    /// The buffer.
    pub buffer: vk::Buffer,
    /// Where to bind it.
    pub offset: u64,
    /// The bytes from one element to the next.
    pub stride: u32,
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
    /// Colours, where the model has them.
    pub colors: Option<Stream>,
    /// Three matrix rows for each instance.
    pub transforms: Stream,
    /// 32-bit indices.
    pub index_buffer: Stream,
    /// The indices to draw.
    pub indices: Range<u32>,
    /// The instances to draw.
    pub instances: Range<u32>,
    /// Which winding is the front, as the plan's camera sees it through an upright viewport.
    pub front_face: vk::FrontFace,
    /// The material's base colour texture, ready for fragment shaders to sample.
    pub base_color_texture: Option<(vk::ImageView, vk::Sampler)>,
}

fn stream<Element>(slice: BufferSlice) -> Stream {
    Stream { buffer: slice.buffer, offset: slice.offset, stride: size_of::<Element>() as u32 }
}

/// Makes a plan's snapshots resident, and lists them. They still lack their [transforms](place).
pub(crate) fn list(plan: &FramePlan, residency: &mut Residency) -> Result<Vec<Draw>> {
    let mut draws = Vec::new();
    for batch in plan.batches.iter().filter(|batch| !batch.instances.is_empty()) {
        let resident = residency.model(&batch.snapshot.model)?;
        let (streams, indices) = (resident.streams.slices(), residency.snapshot(&batch.snapshot, DebugView::Shaded)?);
        draws.extend(indices.parts.iter().map(|part| Draw {
            model: batch.snapshot.model.clone(),
            material: part.material,
            vertices: stream::<Vertex>(streams.vertices),
            uvs: streams.uvs.map(stream::<[f32; 2]>),
            colors: streams.colors.map(stream::<[u8; 4]>),
            transforms: stream::<()>(BufferSlice::default()),
            index_buffer: stream::<u32>(indices.indices),
            indices: part.indices.clone(),
            instances: batch.instances.clone(),
            front_face: crate::passes::front_face(&plan.camera, batch.mirrored),
            base_color_texture: resident.texture_of(part.material).map(|texture| texture.binding()),
        }));
    }
    Ok(draws)
}

pub(crate) fn place(draws: &mut [Draw], transforms: BufferSlice) {
    draws.iter_mut().for_each(|draw| draw.transforms = stream::<[[f32; 4]; 3]>(transforms));
}

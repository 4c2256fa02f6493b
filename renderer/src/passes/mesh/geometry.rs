//! The buffers and the descriptor set of a batch. lodvk's own shading and the host's draw from the same ones.

use std::collections::hash_map::Entry;
use std::mem::offset_of;
use std::sync::Arc;

use ash::vk;
use lodvk_core::plumbing::PackedVertices;
use lodvk_core::{Batch, Binding, Vertex};
use lodvk_shaders::{
    BIT_FADING, BIT_PACKED, BIT_PACKED_UVS, BIT_POSED, LOCATION_BINDING_PAIRS, LOCATION_COLOR, LOCATION_FADE_VECTORS,
    LOCATION_NORMAL, LOCATION_POSITION, LOCATION_SECOND_UV, LOCATION_TRANSFORM, LOCATION_UV, MESH_BUFFERED,
    MESH_IMPOSTOR, MESH_POSED,
};
use rustc_hash::FxHashMap;

use crate::gpu::{BufferSlice, DescriptorSet, Gpu, Sampled, SetPool};
use crate::passes::frame_data::{FadeInstance, FrameSlices};
use crate::residency::{Residency, ResidentModel, SnapshotForm, SnapshotSlices, Streams};
use crate::{DrawLayout, Error, Result};

/// The strides of a draw's vertex buffers: vertices, texture coordinates, colours, second coordinates and transforms.
pub const STRIDES: [usize; 5] = [
    size_of::<Vertex>(),
    size_of::<[f32; 2]>(),
    size_of::<[u8; 4]>(),
    size_of::<[f32; 2]>(),
    size_of::<[[f32; 4]; 3]>(),
];
const TRANSFORMS: u32 = 4;

/// The layout of `LODVK_SET` for meshes.
pub struct MeshSets {
    pub pool: Arc<SetPool>,
    most_storage_bytes: u64,
}

impl MeshSets {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        use vk::{DescriptorType as Kind, ShaderStageFlags as Stages};
        let uniforms = [(Kind::UNIFORM_BUFFER, Stages::VERTEX | Stages::FRAGMENT); 2];
        let (storage, images) =
            ([(Kind::STORAGE_BUFFER, Stages::VERTEX); 3], [(Kind::COMBINED_IMAGE_SAMPLER, Stages::FRAGMENT); 4]);
        let pool = SetPool::of_bindings(gpu, "meshes", &[&uniforms[..], &storage, &images].concat())?;
        Ok(Self { pool, most_storage_bytes: gpu.limits.max_storage_buffer_range.into() })
    }

    pub fn layout(&self) -> DrawLayout {
        let (bindings, attributes) = vertex_input();
        DrawLayout {
            set_layout: self.pool.layout(),
            topology: vk::PrimitiveTopology::TRIANGLE_STRIP,
            bindings,
            attributes,
        }
    }

    /// Makes the binder for the batches of a plan. A plan with sequential transitions needs the tags and depths of the
    /// old LOD buffer.
    pub fn binder(&self, slices: FrameSlices, old_buffer: Option<[Sampled; 2]>) -> Binder {
        Binder {
            pool: self.pool.clone(),
            most_storage_bytes: self.most_storage_bytes,
            slices,
            old_buffer,
            sets: FxHashMap::default(),
            last: None,
        }
    }
}

/// What one batch is drawn from.
pub struct Geometry {
    pub model: Arc<ResidentModel>,
    pub snapshot: SnapshotSlices,
    pub streams: Streams,
    /// How the vertices are packed, if they are. They never are in a host's draw.
    pub packing: Option<PackedVertices>,
    pub set: vk::DescriptorSet,
    /// The vertex buffers, in the order of [`STRIDES`].
    pub vertex_buffers: [BufferSlice; 5],
    pub flags: u32,
    fades: BufferSlice,
}

impl Geometry {
    /// The vertex buffers of lodvk's own pipelines, and the offset that their draws add to each index. A model with
    /// only one stream binds all of its pool's page, so that its neighbours there need no other binding.
    pub fn own_vertex_buffers(&self) -> ([(vk::Buffer, u64); 7], u32) {
        let ([vertices, uvs, colors, second_uvs, transforms], fades) = (self.vertex_buffers, self.fades);
        let mut streams = [vertices, uvs, colors, second_uvs, self.streams.bindings.unwrap_or(vertices)];
        let mut vertex_offset = 0;
        if streams == [vertices; 5] {
            let page;
            (page, vertex_offset) = vertices
                .with_elements_before(self.packing.map_or(size_of::<Vertex>(), |_| PackedVertices::VERTEX_BYTES));
            streams = [page; 5];
        }
        let [vertices, uvs, colors, second_uvs, bindings] = streams;
        (
            [vertices, uvs, colors, second_uvs, transforms, fades, bindings].map(|it| (it.buffer, it.offset)),
            vertex_offset,
        )
    }
}

type VertexInput = (Vec<vk::VertexInputBindingDescription>, Vec<vk::VertexInputAttributeDescription>);

/// What `lodvk_mesh_vert.glsl` reads.
fn vertex_input() -> VertexInput {
    let binding = |(binding, stride)| vk::VertexInputBindingDescription {
        binding,
        stride: stride as u32,
        input_rate: if binding == TRANSFORMS { vk::VertexInputRate::INSTANCE } else { vk::VertexInputRate::VERTEX },
    };
    let attribute = |(location, binding, format, offset)| vk::VertexInputAttributeDescription {
        location,
        binding,
        format,
        offset: offset as u32,
    };
    let of_vertices = [
        (LOCATION_POSITION, 0, vk::Format::R32G32B32_SFLOAT, offset_of!(Vertex, position)),
        (LOCATION_NORMAL, 0, vk::Format::R16G16_SNORM, offset_of!(Vertex, normal)),
        (LOCATION_UV, 1, vk::Format::R32G32_SFLOAT, 0),
        (LOCATION_COLOR, 2, vk::Format::R8G8B8A8_UNORM, 0),
        (LOCATION_SECOND_UV, 3, vk::Format::R32G32_SFLOAT, 0),
    ];
    let row = |at: u32| {
        (LOCATION_TRANSFORM + at, TRANSFORMS, vk::Format::R32G32B32A32_SFLOAT, at as usize * size_of::<[f32; 4]>())
    };
    ((0..).zip(STRIDES).map(binding).collect(), of_vertices.into_iter().chain((0..3).map(row)).map(attribute).collect())
}

/// The same input plus what `mesh_inputs.glsl` reads, for a variant with these bits. The transforms stand in for any
/// input that the variant does not use.
pub fn own_vertex_input(bits: u32) -> VertexInput {
    use vk::{Format, VertexInputRate as Rate};
    let (mut bindings, mut attributes) = vertex_input();
    let packed = [
        (BIT_PACKED, LOCATION_POSITION, Format::R16G16B16A16_UNORM, 0, PackedVertices::VERTEX_BYTES),
        (BIT_PACKED, LOCATION_NORMAL, Format::R16G16_UNORM, size_of::<u32>() as u32, PackedVertices::VERTEX_BYTES),
        (BIT_PACKED_UVS, LOCATION_UV, Format::R16G16_UNORM, 0, PackedVertices::UV_BYTES),
        (BIT_PACKED_UVS, LOCATION_SECOND_UV, Format::R16G16_UNORM, 0, PackedVertices::UV_BYTES),
    ];
    for (_, location, format, offset, stride) in packed.into_iter().filter(|it| bits & it.0 != 0) {
        for attribute in attributes.iter_mut().filter(|it| it.location == location) {
            (attribute.format, attribute.offset, bindings[attribute.binding as usize].stride) =
                (format, offset, stride as u32);
        }
    }
    let (is_fading, is_posed) = (bits & BIT_FADING != 0, bits & BIT_POSED != 0);
    let inputs = [
        (is_fading, LOCATION_FADE_VECTORS, 5, Format::R32G32B32A32_UINT, size_of::<FadeInstance>(), Rate::INSTANCE),
        (is_posed, LOCATION_BINDING_PAIRS, 3, Format::R32G32_UINT, size_of::<Binding>(), Rate::VERTEX),
    ];
    for (own, (is_used, first, count, format, stride, input_rate)) in (TRANSFORMS + 1..).zip(inputs) {
        let stride = stride as u32;
        bindings.extend(is_used.then_some(vk::VertexInputBindingDescription { binding: own, stride, input_rate }));
        attributes.extend((0..count).map(|at| {
            let (binding, offset) = if is_used { (own, at * stride / count) } else { (TRANSFORMS, 0) };
            vk::VertexInputAttributeDescription { location: first + at, binding, format, offset }
        }));
    }
    (bindings, attributes)
}

type SetContent = ([BufferSlice; 5], [Sampled; 4]);

/// The sets of one plan in one frame. It must live until that frame has finished.
pub struct Binder {
    pool: Arc<SetPool>,
    most_storage_bytes: u64,
    pub(super) slices: FrameSlices,
    old_buffer: Option<[Sampled; 2]>,
    sets: FxHashMap<SetContent, DescriptorSet>,
    /// The set of the last batch, which most batches share.
    last: Option<(SetContent, vk::DescriptorSet)>,
}

impl Binder {
    /// Makes the batch at this place in the plan resident, and returns what it is drawn from.
    pub fn bind(
        &mut self,
        place: usize,
        batch: &Batch,
        form: SnapshotForm,
        residency: &mut Residency,
    ) -> Result<Geometry> {
        let (model, snapshot) = (residency.model(&batch.snapshot.model)?, residency.snapshot(&batch.snapshot, form)?);
        let (streams, (uniforms, flags)) =
            (snapshot.painted.unwrap_or(model.geometry.streams.slices()), self.slices.mesh(place));
        let (has, blank) = (|flag| flags & flag != 0, residency.stager.textures.blank());

        // The shaders declare all of a set for every draw. What a batch lacks is the same for all, so that they share
        // one.
        let (storage, transforms) = (self.slices.instances.storage(), self.slices.instances.transforms);
        let posing =
            streams.bindings.filter(|_| has(MESH_POSED)).map(|bindings| [bindings, model.geometry.morph_offsets()]);
        let [bindings, morph_offsets] = posing.unwrap_or([storage; 2]);
        if storage.bytes.max(bindings.bytes) > self.most_storage_bytes {
            return Err(Error::Unsupported(
                "a model's bindings, or a frame's poses and records, are more than the device can bind".into(),
            ));
        }
        let buffers =
            [self.slices.uniforms[usize::from(has(MESH_BUFFERED))], uniforms, storage, bindings, morph_offsets];
        let atlas = model.materials[0].maps[0].filter(|_| has(MESH_IMPOSTOR)).unwrap_or(blank);
        let pattern = batch.fading.as_ref().filter(|_| has(MESH_BUFFERED)).and_then(|fading| fading.pattern.as_ref());
        let pattern = pattern.map_or(Ok(blank), |texture| residency.pattern(texture))?;
        let [old_tags, old_depths] = self.old_buffer.filter(|_| has(MESH_BUFFERED)).unwrap_or([blank; 2]);
        let set = self.set(&(buffers, [atlas, pattern, old_tags, old_depths]))?;
        // The vertices, which are the longest stream, stand in for one that a model lacks.
        let Streams { vertices, uvs, colors, second_uvs, .. } = streams;
        let [uvs, colors, second_uvs] = [uvs, colors, second_uvs].map(|slice| slice.unwrap_or(vertices));
        Ok(Geometry {
            packing: model.geometry.shape.packing.filter(|_| snapshot.painted.is_none()),
            model,
            snapshot,
            streams,
            set,
            vertex_buffers: [vertices, uvs, colors, second_uvs, transforms],
            flags,
            fades: self.slices.instances.fades,
        })
    }

    fn set(&mut self, content @ (buffers, images): &SetContent) -> Result<vk::DescriptorSet> {
        if let Some((_, set)) = self.last.as_ref().filter(|last| last.0 == *content) {
            return Ok(*set);
        }
        let set = match self.sets.entry(*content) {
            Entry::Occupied(known) => known.get().raw(),
            // SAFETY: each slice is aligned and within the device's range, and all is resident for this frame.
            Entry::Vacant(vacant) => vacant.insert(unsafe { self.pool.of_both(images, buffers) }?).raw(),
        };
        Ok(self.last.insert((*content, set)).1)
    }
}

/// The batches of a plan that have any instances, with their places.
pub fn drawn_batches(batches: &[Batch]) -> impl Iterator<Item = (usize, &Batch)> {
    batches.iter().enumerate().filter(|(_, batch)| !batch.instances.is_empty())
}

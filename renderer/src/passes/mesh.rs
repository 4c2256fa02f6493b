//! The plan's batches: one instanced draw for each batch and part.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::mem::offset_of;
use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use glam::Vec3;
use lodvk_core::{AlphaMode, Batch, FramePlan, Material, Vertex};
use lodvk_shaders::{
    BIT_COLORS, BIT_ENCODE_SRGB, BIT_FLAT, BIT_FOG, BIT_MASK, BIT_PAINTED, BIT_TEXTURE, BIT_TINTED, LOCATION_COLOR,
    LOCATION_NORMAL, LOCATION_POSITION, LOCATION_TRANSFORM, LOCATION_UV, MESH_FRAG, MESH_VERT,
};

use crate::error::require;
use crate::gpu::{BufferSlice, Commands, Gpu, GraphicsDesc, Owned, PipelineLayout, SetPool};
use crate::residency::{Residency, Streams, Textures};
use crate::target::Formats;
use crate::{DebugView, FrameCounts, Look, Result};

/// The vertex bindings. The first three are a model's [`Streams`], in their order.
const VERTICES: u32 = 0;
const UVS: u32 = 1;
const COLORS: u32 = 2;
const INSTANCES: u32 = 3;

/// Lines take no depth bias, so the surface under a wireframe steps back instead. A line's pixel lies up
/// to a pixel from its edge, hence the slope; the constant covers rounding on a face that looks at the eye.
const UNDER_EDGES_BIAS: [f32; 2] = [-8.0, -1.5];
/// Dark enough to show on most materials, and still lit, so that a dense wireframe keeps its form.
const EDGE_COLOR: [f32; 4] = [0.02, 0.04, 0.09, 1.0];

/// The block `Material` of `mesh.frag`.
#[derive(Clone, Copy, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct MaterialConstants {
    pub base_color: [f32; 4],
    pub cutoff: f32,
}

/// In the order of drawing: what discards comes after what fills the depth image cheaply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Kind {
    Opaque,
    Masked,
    Edges,
}

/// What sets one pipeline apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Variant {
    kind: Kind,
    bits: u32,
    under_edges: bool,
}

#[derive(Clone)]
struct Draw {
    variant: Variant,
    pipeline: vk::Pipeline,
    streams: Streams,
    index_buffer: BufferSlice,
    texture: vk::DescriptorSet,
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
    pipelines: HashMap<(Formats, Variant), Owned<vk::Pipeline>>,
    layout: PipelineLayout,
}

impl MeshPass {
    pub fn new(gpu: &Arc<Gpu>, scene_sets: &SetPool, textures: &Textures) -> Result<Self> {
        let layout = PipelineLayout::new(gpu, "mesh", &[scene_sets, &textures.sets], size_of::<MaterialConstants>())?;
        Ok(Self { draws: Vec::new(), blank_texture: textures.blank(), pipelines: HashMap::new(), layout })
    }

    /// Makes everything that the plan draws resident, and lists the draws.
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
            require(batch.instances.end as usize <= plan.transforms.len(), "a batch's instances are not in its plan")?;
            self.add_batch(batch, look.view, frame_bits, residency)?;
            for part in &batch.snapshot.parts {
                counts.triangles += u64::from(part.triangles) * batch.instances.len() as u64;
                counts.indices += part.indices.len() as u64 * batch.instances.len() as u64;
            }
        }
        // Stable, so that the plan's order holds within a pipeline.
        self.draws.sort_by_key(|draw| draw.variant);
        for draws in self.draws.chunk_by_mut(|a, b| a.variant == b.variant) {
            let pipeline = match self.pipelines.entry((formats, draws[0].variant)) {
                Entry::Occupied(known) => known.get().raw(),
                Entry::Vacant(vacant) => vacant.insert(create_pipeline(&self.layout, formats, draws[0].variant)?).raw(),
            };
            draws.iter_mut().for_each(|draw| draw.pipeline = pipeline);
        }
        counts.draws = self.draws.len() as u32;
        Ok(counts)
    }

    fn add_batch(&mut self, batch: &Batch, view: DebugView, frame_bits: u32, residency: &mut Residency) -> Result<()> {
        let Batch { snapshot, instances, mirrored, .. } = batch;
        let model = residency.model(&snapshot.model)?;
        let is_wireframe = view == DebugView::Wireframe;
        let is_painted = matches!(view, DebugView::Patches | DebugView::Strips);
        let surface = residency.snapshot(snapshot, if is_painted { view } else { DebugView::Shaded })?;
        let tint = (view == DebugView::Levels).then(|| level_color(batch.detail));
        let streams = surface.painted.unwrap_or(model.streams.slices());
        let template = Draw {
            variant: Variant { kind: Kind::Edges, bits: frame_bits, under_edges: false },
            pipeline: vk::Pipeline::null(),
            streams,
            index_buffer: surface.indices,
            texture: self.blank_texture,
            material: MaterialConstants { base_color: EDGE_COLOR, cutoff: 0.0 },
            cull_mode: vk::CullModeFlags::NONE,
            front_face: if *mirrored { vk::FrontFace::CLOCKWISE } else { vk::FrontFace::COUNTER_CLOCKWISE },
            indices: 0..0,
            instances: instances.clone(),
        };
        for part in snapshot.parts.iter().filter(|part| !part.indices.is_empty()) {
            let &Material { base_color, alpha, double_sided, flat_shaded, .. } =
                &snapshot.model.materials()[part.material as usize];
            let texture = model.texture_of(part.material);
            let (kind, cutoff) =
                if let AlphaMode::Mask(cutoff) = alpha { (Kind::Masked, cutoff) } else { (Kind::Opaque, 0.0) };
            let bits = frame_bits
                | bit(texture.is_some(), BIT_TEXTURE)
                | bit(streams.colors.is_some(), BIT_COLORS)
                | bit(kind == Kind::Masked, BIT_MASK)
                | bit(flat_shaded, BIT_FLAT)
                | bit(is_painted, BIT_PAINTED)
                | bit(tint.is_some(), BIT_TINTED);
            self.draws.push(Draw {
                variant: Variant { kind, bits, under_edges: is_wireframe },
                texture: texture.unwrap_or(self.blank_texture),
                material: MaterialConstants {
                    base_color: tint.map_or(base_color, |it| it.extend(base_color[3]).into()),
                    cutoff,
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

    /// # Safety
    /// It must follow a `prepare` that succeeded, in the same frame, inside a rendering to those formats.
    /// `scene_set` and `instances` must hold that plan's uniforms and transforms.
    pub unsafe fn record(&self, commands: &Commands, scene_set: vk::DescriptorSet, instances: BufferSlice) {
        let (device, raw, layout) = (commands.device(), commands.raw(), self.layout.raw());
        let graphics = vk::PipelineBindPoint::GRAPHICS;
        // SAFETY: every handle of a draw is resident for this frame, and its indices, instances and material
        // were checked against their buffers. The first draw sets all state, and later ones what differs.
        unsafe {
            device.cmd_bind_descriptor_sets(raw, graphics, layout, 0, &[scene_set], &[]);
            device.cmd_bind_vertex_buffers(raw, INSTANCES, &[instances.buffer], &[instances.offset]);
            let mut last: Option<&Draw> = None;
            for draw in &self.draws {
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
                if last.is_none_or(|last| last.texture != draw.texture) {
                    device.cmd_bind_descriptor_sets(raw, graphics, layout, 1, &[draw.texture], &[]);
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

fn bit(is_set: bool, bit: u32) -> u32 {
    if is_set { bit } else { 0 }
}

/// Red at full detail, and violet at a 256th of the triangles and below.
fn level_color(detail: f32) -> Vec3 {
    let sixths = (-detail.log2()).clamp(0.0, 8.0) * 0.6;
    let hue = Vec3::new((sixths - 3.0).abs() - 1.0, 2.0 - (sixths - 2.0).abs(), 2.0 - (sixths - 4.0).abs());
    0.03 + 0.75 * hue.clamp(Vec3::ZERO, Vec3::ONE).powf(2.0)
}

fn create_pipeline(layout: &PipelineLayout, formats: Formats, variant: Variant) -> Result<Owned<vk::Pipeline>> {
    let binding = |binding, stride: usize, input_rate| vk::VertexInputBindingDescription {
        binding,
        stride: stride as u32,
        input_rate,
    };
    let attribute = |location, binding, format, offset: usize| vk::VertexInputAttributeDescription {
        location,
        binding,
        format,
        offset: offset as u32,
    };
    let row = |row| {
        let offset = row as usize * size_of::<[f32; 4]>();
        attribute(LOCATION_TRANSFORM + row, INSTANCES, vk::Format::R32G32B32A32_SFLOAT, offset)
    };
    let is_edges = variant.kind == Kind::Edges;
    let desc = GraphicsDesc {
        name: &format!("mesh {:?} {:#x}", variant.kind, variant.bits),
        vertex_spirv: MESH_VERT,
        fragment_spirv: MESH_FRAG,
        variant: variant.bits,
        // The shader declares every input in every variant. The vertices, which are longer, stand in for
        // a stream that a model lacks, and the driver drops the unused fetch.
        bindings: &[
            binding(VERTICES, size_of::<Vertex>(), vk::VertexInputRate::VERTEX),
            binding(UVS, size_of::<[f32; 2]>(), vk::VertexInputRate::VERTEX),
            binding(COLORS, size_of::<[u8; 4]>(), vk::VertexInputRate::VERTEX),
            binding(INSTANCES, size_of::<[[f32; 4]; 3]>(), vk::VertexInputRate::INSTANCE),
        ],
        attributes: &[
            attribute(LOCATION_POSITION, VERTICES, vk::Format::R32G32B32_SFLOAT, offset_of!(Vertex, position)),
            attribute(LOCATION_NORMAL, VERTICES, vk::Format::R16G16_SNORM, offset_of!(Vertex, normal)),
            attribute(LOCATION_UV, UVS, vk::Format::R32G32_SFLOAT, 0),
            attribute(LOCATION_COLOR, COLORS, vk::Format::R8G8B8A8_UNORM, 0),
            row(0),
            row(1),
            row(2),
        ],
        topology: if is_edges { vk::PrimitiveTopology::LINE_LIST } else { vk::PrimitiveTopology::TRIANGLE_STRIP },
        color_format: formats.color,
        depth_format: formats.depth,
        depth_test: true,
        depth_write: true,
        depth_bias: variant.under_edges.then_some(UNDER_EDGES_BIAS),
    };
    // SAFETY: the mesh shaders suit this layout and these inputs, and the host has images of the formats.
    unsafe { layout.graphics(&desc) }
}

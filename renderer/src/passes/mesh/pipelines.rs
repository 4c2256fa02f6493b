//! The pipelines that draw meshes.

use std::mem::offset_of;

use ash::vk;
use lodvk_core::{Binding, Vertex};
use lodvk_shaders::{
    BIT_BLENDED, BIT_PARTIAL, BIT_POSED, CASTER_FRAG, CASTER_VERT, CROSSFADE_FRAG, CROSSFADE_VERT, LOCATION_COLOR,
    LOCATION_FADE, LOCATION_ID, LOCATION_MORPHS, LOCATION_NORMAL, LOCATION_POSITION, LOCATION_PREVIOUS,
    LOCATION_SECOND_UV, LOCATION_SKIN, LOCATION_TRANSFORM, LOCATION_UV, LOD_BUFFER_FRAG, LOD_BUFFER_VERT, MESH_FRAG,
    MESH_VERT,
};

use crate::Result;
use crate::gpu::Formats;
use crate::gpu::{GraphicsDesc, Owned, PipelineLayout};
use crate::passes::FadeInstance;
use crate::passes::variant::bit;

/// The vertex bindings. The first five are a model's [streams](crate::residency::Streams), in their order.
pub const VERTICES: u32 = 0;
const UVS: u32 = 1;
const COLORS: u32 = 2;
const SECOND_UVS: u32 = 3;
const BINDINGS: u32 = 4;
pub const INSTANCES: u32 = 5;
pub const FADES: u32 = 6;

/// Lines take no depth bias, so the surface under a wireframe steps back instead. A line's pixel lies up
/// to a pixel from its edge, hence the slope; the constant covers rounding on a face that looks at the eye.
const UNDER_EDGES_BIAS: [f32; 2] = [-8.0, -1.5];

/// A pair of shaders, in the order of drawing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Program {
    /// An instance in a sequential transition.
    LodBuffer,
    /// Whatever is drawn whole, with no visibility test.
    Steady,
    Dithered,
    Blended,
    /// Only depth, into a shadow map.
    Caster,
}

/// In the order of drawing: what discards comes after what fills the depth image cheaply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Opaque,
    Masked,
    Translucent,
    Edges,
}

/// What sets one pipeline apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    pub program: Program,
    pub kind: Kind,
    pub bits: u32,
    pub under_edges: bool,
}

impl Variant {
    /// Whether what lies behind shows through. A translucent caster is dithered instead.
    pub fn is_translucent(self) -> bool {
        self.kind == Kind::Translucent && self.program != Program::Caster
    }

    /// Sorts draws by pipeline, but leaves blended levels in the plan's order, and translucent materials last.
    pub fn order(self) -> impl Ord {
        let Self { program, kind, bits, .. } = self;
        let is_translucent = self.is_translucent();
        let pipeline = (program != Program::Blended && !is_translucent).then_some((kind, program, bits));
        (program != Program::LodBuffer, is_translucent, pipeline.is_none(), pipeline)
    }
}

pub fn create_pipeline(layout: &PipelineLayout, formats: Formats, variant: Variant) -> Result<Owned<vk::Pipeline>> {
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
    let vectors = |location: u32, binding, count| {
        let format = vk::Format::R32G32B32A32_SFLOAT;
        (0..count).map(move |at| attribute(location + at, binding, format, at as usize * size_of::<[f32; 4]>()))
    };
    // The shaders declare every stream in every variant. The vertices, which are longer than all but the
    // bindings, stand in for one that a model lacks, and the driver drops the unused fetch.
    let is_posed = variant.bits & BIT_POSED != 0;
    let mut bindings = vec![
        binding(VERTICES, size_of::<Vertex>(), vk::VertexInputRate::VERTEX),
        binding(UVS, size_of::<[f32; 2]>(), vk::VertexInputRate::VERTEX),
        binding(COLORS, size_of::<[u8; 4]>(), vk::VertexInputRate::VERTEX),
        binding(SECOND_UVS, size_of::<[f32; 2]>(), vk::VertexInputRate::VERTEX),
        binding(
            BINDINGS,
            if is_posed { size_of::<Binding>() } else { size_of::<Vertex>() },
            vk::VertexInputRate::VERTEX,
        ),
        binding(INSTANCES, size_of::<[[f32; 4]; 3]>(), vk::VertexInputRate::INSTANCE),
    ];
    let mut attributes = vec![
        attribute(LOCATION_POSITION, VERTICES, vk::Format::R32G32B32_SFLOAT, offset_of!(Vertex, position)),
        attribute(LOCATION_NORMAL, VERTICES, vk::Format::R16G16_SNORM, offset_of!(Vertex, normal)),
        attribute(LOCATION_UV, UVS, vk::Format::R32G32_SFLOAT, 0),
        attribute(LOCATION_COLOR, COLORS, vk::Format::R8G8B8A8_UNORM, 0),
        attribute(LOCATION_SECOND_UV, SECOND_UVS, vk::Format::R32G32_SFLOAT, 0),
        attribute(LOCATION_SKIN, BINDINGS, vk::Format::R32G32B32A32_UINT, offset_of!(Binding, joints)),
        attribute(
            LOCATION_MORPHS,
            BINDINGS,
            vk::Format::R32G32_UINT,
            if is_posed { offset_of!(Binding, first_offset) } else { 0 },
        ),
    ];
    attributes.extend(vectors(LOCATION_TRANSFORM, INSTANCES, 3));
    let is_steady_caster = variant.program == Program::Caster && variant.bits & BIT_PARTIAL == 0;
    if is_steady_caster {
        attributes.push(attribute(LOCATION_FADE, INSTANCES, vk::Format::R32G32B32_SFLOAT, 0));
    } else if variant.program != Program::Steady {
        bindings.push(binding(FADES, size_of::<FadeInstance>(), vk::VertexInputRate::INSTANCE));
        attributes.push(attribute(LOCATION_FADE, FADES, vk::Format::R32G32B32_SFLOAT, offset_of!(FadeInstance, fade)));
    }
    if variant.program == Program::LodBuffer {
        attributes.push(attribute(LOCATION_ID, FADES, vk::Format::R32_UINT, offset_of!(FadeInstance, id)));
        attributes.extend(vectors(LOCATION_PREVIOUS, FADES, 4));
    }
    let (vertex_spirv, fragment_spirv) = match variant.program {
        Program::LodBuffer => (LOD_BUFFER_VERT, LOD_BUFFER_FRAG),
        Program::Steady => (MESH_VERT, MESH_FRAG),
        Program::Dithered | Program::Blended => (CROSSFADE_VERT, CROSSFADE_FRAG),
        Program::Caster if is_steady_caster && variant.kind == Kind::Opaque => (CASTER_VERT, &[][..]),
        Program::Caster => (CASTER_VERT, CASTER_FRAG),
    };
    let (is_edges, is_blended) = (variant.kind == Kind::Edges, variant.program == Program::Blended);
    let blend = is_blended || variant.is_translucent();
    let desc = GraphicsDesc {
        name: &format!("mesh {:?} {:?} {:#x}", variant.program, variant.kind, variant.bits),
        vertex_spirv,
        fragment_spirv,
        variant: variant.bits | bit(is_blended, BIT_BLENDED),
        bindings: &bindings,
        attributes: &attributes,
        topology: if is_edges { vk::PrimitiveTopology::LINE_LIST } else { vk::PrimitiveTopology::TRIANGLE_STRIP },
        formats,
        depth_test: true,
        depth_write: !blend,
        blend,
        depth_bias: variant.under_edges.then_some(UNDER_EDGES_BIAS),
    };
    // SAFETY: the mesh shaders suit this layout and these inputs, and the host has images of the formats.
    unsafe { layout.graphics(&desc) }
}

//! The pipelines that draw meshes.

use ash::vk;
use lodvk_shaders::{
    BIT_BILLBOARD, BIT_BLENDED, BIT_COLORS, BIT_FADING, BIT_MASK, BIT_PACKED, BIT_PACKED_UVS, BIT_PARTIAL, BIT_POSED,
    BIT_SHAPED, BIT_TEXTURE, BIT_TRANSLUCENT, CASTER_FRAG, CASTER_VERT, LOD_BUFFER_COLORS_FRAG, LOD_BUFFER_FRAG,
    MESH_FRAG, MESH_SAMPLES_FRAG, MESH_VERT,
};

use super::geometry::own_vertex_input;
use crate::Result;
use crate::gpu::{Formats, GraphicsDesc, Owned, PipelineFamily, PipelineLayout};
use crate::passes::sequential::LodBuffers;
use crate::passes::variant::bit;

/// Lines take no depth bias, so the surface under a wireframe steps back instead. A line's pixel lies up
/// to a pixel from its edge, hence the slope; the constant covers rounding on a face that looks at the eye.
const UNDER_EDGES_BIAS: [f32; 2] = [-8.0, -1.5];
/// These variant bits change where a caster's triangles are, or which of them are drawn.
const CASTER_BITS: u32 = BIT_POSED | BIT_BILLBOARD | BIT_FADING | BIT_PACKED | BIT_PACKED_UVS;
/// These variant bits decide the alpha of a caster that is not opaque.
const CASTER_ALPHA_BITS: u32 = BIT_MASK | BIT_TRANSLUCENT | BIT_TEXTURE | BIT_COLORS;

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

/// How a surface covers its pixels, in the order of drawing: what discards comes after what fills the depth image
/// cheaply.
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
    pub topology: vk::PrimitiveTopology,
    pub under_edges: bool,
}

impl Variant {
    /// The variant of a program with some bits, before a batch and a material have added theirs.
    pub fn new(program: Program, bits: u32, topology: vk::PrimitiveTopology) -> Self {
        Self { program, kind: Kind::Opaque, bits, topology, under_edges: false }
    }

    /// The key of the variant's pipeline, in a picture of these formats. A caster keeps only the bits that make a
    /// difference to depth.
    pub fn key(self, formats: Formats) -> (Formats, Self) {
        match self.program {
            Program::LodBuffer => (LodBuffers::own_formats(formats), self),
            Program::Caster => {
                let bits = self.bits & (CASTER_BITS | bit(self.kind != Kind::Opaque, CASTER_ALPHA_BITS));
                (Formats::DEPTH_ONLY, Self { bits, ..self })
            }
            Program::Steady | Program::Dithered | Program::Blended => (formats, self),
        }
    }

    /// Whether what lies behind shows through. A translucent caster is dithered instead.
    pub fn is_translucent(self) -> bool {
        self.kind == Kind::Translucent && self.program != Program::Caster
    }

    /// Whether it leaves its depth in the picture, and the order of drawing does not matter.
    pub fn is_occluder(self) -> bool {
        !self.is_translucent() && self.program != Program::Blended
    }

    /// The variant that draws the same level outside any transition.
    pub fn steady(self) -> Self {
        Self { program: Program::Steady, bits: self.bits & !(BIT_FADING | BIT_PARTIAL | BIT_SHAPED), ..self }
    }

    /// Sorts draws by pipeline, but leaves blended levels in the plan's order, and translucent materials last.
    pub fn order(self) -> impl Ord {
        let Self { program, kind, bits, .. } = self;
        let is_translucent = self.is_translucent();
        let pipeline = (program != Program::Blended && !is_translucent).then_some((kind, program, bits));
        (program != Program::LodBuffer, is_translucent, pipeline.is_none(), pipeline)
    }
}

pub type MeshPipelines = PipelineFamily<(Formats, Variant)>;

pub fn create_pipeline(layout: &PipelineLayout, (formats, variant): (Formats, Variant)) -> Result<Owned<vk::Pipeline>> {
    let (bindings, attributes) = own_vertex_input(variant.bits);
    let has_holes = variant.kind == Kind::Masked || variant.program == Program::Dithered;
    let (vertex_spirv, fragment_spirv) = match variant.program {
        Program::LodBuffer => (MESH_VERT, if formats.high_range { LOD_BUFFER_COLORS_FRAG } else { LOD_BUFFER_FRAG }),
        Program::Steady | Program::Dithered if has_holes && formats.samples > 1 => (MESH_VERT, MESH_SAMPLES_FRAG),
        Program::Steady | Program::Dithered | Program::Blended => (MESH_VERT, MESH_FRAG),
        Program::Caster if variant.bits & BIT_FADING == 0 && variant.kind == Kind::Opaque => (CASTER_VERT, &[][..]),
        Program::Caster => (CASTER_VERT, CASTER_FRAG),
    };
    let is_blended = variant.program == Program::Blended;
    let blend = is_blended || variant.is_translucent();
    let desc = GraphicsDesc {
        name: &format!("mesh {:?} {:?} {:#x}", variant.program, variant.kind, variant.bits),
        vertex_spirv,
        fragment_spirv,
        variant: variant.bits | bit(is_blended, BIT_BLENDED),
        bindings: &bindings,
        attributes: &attributes,
        topology: variant.topology,
        formats,
        depth_test: true,
        depth_write: !blend,
        blend,
        depth_bias: variant.under_edges.then_some(UNDER_EDGES_BIAS),
    };
    // SAFETY: the mesh shaders suit this layout and these inputs, and the host has images of the formats.
    unsafe { layout.graphics(&desc) }
}

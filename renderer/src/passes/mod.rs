//! The passes of a frame. Each owns its pipelines, and does all that can fail in `prepare`, before it records.

mod background;
mod fades;
#[cfg(test)]
mod layouts;
mod mesh;
mod rendering;
mod scene;
mod sequential;
mod shadows;
mod terrain;
mod variant;

pub use background::BackgroundPass;
pub use fades::FadeInstance;
use lodvk_core::plumbing::MemoryCosts;
pub use mesh::{MeshInputs, MeshPass};
pub use rendering::Rendering;
pub use scene::{Picture, SceneUniforms, front_face};
pub use sequential::{LodBufferCache, SequentialPass, is_buffered};
pub use shadows::{CasterPasses, ShadowPass};
pub use terrain::{KeyframeCache, TerrainPass};

/// What views are told of the memory that their plans take.
pub const MEMORY_COSTS: MemoryCosts = MemoryCosts {
    // The joined strips of any model have fewer than two and a half indices for a triangle, foliage included.
    snapshot_bytes_a_triangle: 5 * size_of::<u32>() as u64 / 2,
    lod_buffer_bytes_a_pixel: sequential::LodBuffers::BYTES_A_PIXEL,
    keyframe_bytes_a_pixel: terrain::KEYFRAME_BYTES_A_PIXEL,
    shadow_bytes_a_texel: shadows::BYTES_A_TEXEL,
};

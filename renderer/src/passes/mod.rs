//! The passes of a frame. Each owns its pipelines, and does all that can fail in `prepare`, before it records.

mod background;
mod fades;
mod gather;
#[cfg(test)]
mod layouts;
mod mesh;
mod rendering;
mod scene;
mod sequential;
mod terrain;

pub use background::BackgroundPass;
pub use fades::FadeInstance;
pub use gather::{GatherPass, Gathering};
pub use mesh::{MeshInputs, MeshPass};
pub use rendering::Rendering;
pub use scene::{SceneUniforms, front_face};
pub use sequential::{SequentialPass, is_buffered};
pub use terrain::{Picture, TerrainPass};

/// A variant bit, if it is set.
fn bit(is_set: bool, bit: u32) -> u32 {
    if is_set { bit } else { 0 }
}

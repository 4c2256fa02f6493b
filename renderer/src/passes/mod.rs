//! The passes of a frame. Each owns its pipelines, does all that can fail beforehand, and has one `record`.

mod background;
mod fades;
mod gather;
#[cfg(test)]
mod layouts;
mod mesh;
mod rendering;
mod scene;
mod sequential;

pub use background::BackgroundPass;
pub use fades::FadeInstance;
pub use gather::GatherPass;
pub use mesh::{MeshInputs, MeshPass};
pub use rendering::Rendering;
pub use scene::SceneUniforms;
pub use sequential::SequentialPass;

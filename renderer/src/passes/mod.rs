//! The passes of a frame. Each owns its pipelines, does all that can fail beforehand, and has one `record`.

mod background;
mod gather;
#[cfg(test)]
mod layouts;
mod mesh;
mod rendering;
mod scene;

pub use background::BackgroundPass;
pub use gather::GatherPass;
pub use mesh::MeshPass;
pub use rendering::Rendering;
pub use scene::SceneUniforms;

//! Level-of-detail logic without a GPU.

#![forbid(unsafe_code)]

mod bake;
mod camera;
mod error;
#[cfg(feature = "formats")]
pub mod formats;
mod groups;
mod manager;
mod material;
mod mesh;
mod model;
mod plan;
mod sets;
mod strips;
mod texture;
mod weld;

pub use bake::{BakeOptions, bake, bake_with_progress};
pub use camera::Camera;
pub use error::{Error, Result};
pub use glam;
pub use manager::{InstanceId, LodMode, LodSettings, Manager, ModelId};
pub use material::{AlphaMode, Material};
pub use mesh::{MAX_TRIANGLES, Mesh};
pub use model::{Cut, Model, ModelInfo, Sphere, Vertex};
pub use plan::{Batch, FramePlan, Part, PlanStats, Snapshot, SnapshotIndices};
pub use strips::{RESTART, decode as decode_strips};
pub use texture::{MAX_TEXTURE_SIZE, Texture, Wrap, linear_to_srgb, srgb_to_linear};

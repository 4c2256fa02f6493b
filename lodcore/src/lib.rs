//! Level-of-detail logic without a GPU.

#![forbid(unsafe_code)]

mod error;
#[cfg(feature = "formats")]
pub mod formats;
mod material;
mod mesh;
mod texture;

pub use error::{Error, Result};
pub use glam;
pub use material::{AlphaMode, Material};
pub use mesh::{MAX_TRIANGLES, Mesh};
pub use texture::{MAX_TEXTURE_SIZE, Texture, Wrap, linear_to_srgb, srgb_to_linear};

//! The C interface of lodvk. The headers in `renderer/include` are generated from it, and say how it is used.
//!
//! ```
//! let mut scene = std::ptr::null_mut();
//! // SAFETY: the pointer is to a local.
//! assert_eq!(unsafe { lodvk_c::lodvk_scene_create(&mut scene) }, lodvk_c::lodvk_result::LODVK_OK);
//! assert_eq!(lodvk_c::lodvk_scene_destroy(scene), lodvk_c::lodvk_result::LODVK_OK);
//! ```
//!
//! # Safety
//! Every unsafe function has the same contract: each pointer is null or valid for what its documentation says, and
//! each Vulkan handle is live. The unsafe blocks rest on that alone, unless they say more.

#![allow(non_camel_case_types, reason = "the names are those of the C header")]
#![allow(clippy::missing_safety_doc, reason = "all functions share the contract above")]

mod arguments;
mod asset;
mod camera;
mod cut;
mod handles;
mod instances;
mod jobs;
mod log;
mod mesh;
mod model;
mod paging;
mod plan;
mod renderer;
mod result;
mod scene;
mod settings;
mod stats;
mod stream;
mod terrain;
mod view;
mod viewpoint;

pub use asset::*;
pub use camera::*;
pub use cut::*;
pub use instances::*;
pub use jobs::*;
pub use log::*;
pub use mesh::*;
pub use model::*;
pub use paging::*;
pub use plan::*;
pub use renderer::*;
pub use result::{lodvk_last_error, lodvk_last_failed_element, lodvk_result};
pub use scene::*;
pub use settings::*;
pub use stats::*;
pub use stream::*;
pub use terrain::*;
pub use view::*;

//! Level-of-detail (LOD) logic that needs no GPU.
//!
//! [`bake()`] turns a [`Mesh`] into a [`Model`], which holds all its levels of detail. A [`Cut`] extracts one of those
//! levels. To draw many instances, put them in a [`Scene`] and give each camera a [`View`]. The view culls the
//! instances, chooses their levels and returns a [`FramePlan`]: plain data that says what to draw. Instances on the
//! same level share one [`Snapshot`] of its indices. A [`Manager`] is a scene with one view.
//!
//! ```
//! use lodvk_core::{BakeOptions, Cut, Mesh, bake};
//!
//! // A square, as a fan around its centre.
//! let positions = vec![[0., 0., 0.], [2., 0., 0.], [2., 2., 0.], [0., 2., 0.], [1., 1., 0.]];
//! let mesh = Mesh::new(positions, vec![[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]);
//! let mut cut = Cut::new(bake(&mesh, &BakeOptions::default())?.into());
//! cut.set_error(0.01);
//! assert_eq!(cut.to_mesh().triangles.len(), 2);
//! # Ok::<(), lodvk_core::Error>(())
//! ```

#![forbid(unsafe_code)]

mod animation;
mod asset;
mod attribute;
mod bake;
mod blocks;
mod camera;
mod chain;
mod corners;
mod curves;
mod downgrade;
mod error;
#[cfg(feature = "formats")]
pub mod formats;
mod groups;
mod join;
mod keys;
mod levels;
mod manager;
mod material;
mod mesh;
mod mipmap;
mod model;
mod origin;
mod plan;
mod policy;
mod resident;
mod scene;
mod sets;
mod settings;
mod stream;
mod stretch;
mod strips;
mod switch_points;
mod terrain;
mod texture;
mod transition;
mod vertex_cache;
mod view;
mod weld;

pub use animation::{
    Binding, Bone, Channel, Clip, Interpolation, Joint, MAX_JOINTS, MAX_MORPH_OFFSETS, MorphOffset, Playback, Property,
    Rig,
};
pub use asset::{Asset, AssetClip, AssetInstance, AssetNode, NodeCamera};
pub use attribute::{Attribute, MAX_ATTRIBUTES};
pub use bake::{BakeOptions, bake, bake_with_progress};
pub use camera::Camera;
pub use downgrade::{Downgrade, Feature, Reason};
pub use error::{Error, Result};
pub use glam;
pub use levels::{Cut, DiscreteLevels, Levels};
pub use manager::Manager;
pub use material::{AlphaMode, Map, Material};
pub use mesh::{ArtistLevel, MAX_LEVELS, MAX_TRIANGLES, Mesh};
pub use mipmap::{mipmaps, mipmaps_of_numbers};
pub use model::file::paged::PagingOptions;
pub use model::{IMPOSTOR_VIEW_SIDE, IMPOSTOR_VIEWS, Model, ModelInfo, Sphere, Vertex};
pub use plan::{Batch, FramePlan, InstanceRecord, Part, PlanStats, Snapshot, SnapshotIndices};
pub use scene::{InstanceId, ModelId, Scene};
pub use settings::{
    Indices, Keyframes, LodMode, LodSettings, Rule, Shadows, Spacing, SpriteUse, TerrainMode, TerrainSettings,
};
pub use stream::{PageRead, PageSource, StreamSettings, StreamStats};
pub use strips::{JoinedPlaces, RESTART, decode as decode_strips, join_strips};
pub use terrain::{
    CHUNK_CELLS, Chunk, HeightMap, KEYFRAME_SLOTS, Keyframe, KeyframeOrder, KeyframeSchedule, MAX_TERRAIN_SIDE,
    SpriteFrame, Terrain, TerrainLayer, TerrainPlan, TerrainSurface,
};
pub use texture::{MAX_TEXTURE_SIZE, Texture, Wrap, linear_to_srgb, srgb_to_linear};
pub use transition::{Fade, Fading, Pattern, Transition};
pub use view::View;

/// The items that lodvk's other crates need from this one. They are not part of the stable interface.
#[doc(hidden)]
pub mod plumbing {
    pub use crate::asset::{AssetTree, SourceAsset, SourceModel};
    pub use crate::blocks::BLOCK_SIDE;
    pub use crate::corners::box_corners;
    #[cfg(feature = "formats")]
    pub use crate::formats::gltf::{ExportLevel, Exported, export_gltf};
    pub use crate::levels::models_of;
    pub use crate::model::file::has_pages;
    pub use crate::model::{
        Grid, MipChain, MipLevel, PackedVertices, TextureSlots, TextureUse, is_of_masked_leaves, texture_uses,
        usable_maps,
    };
    pub use crate::plan::{Cascade, ShadowPlan, ViewId};
    pub use crate::policy::{DrawOutcome, MemoryCosts, MemoryFeedback};
    pub use crate::resident::{RecordRows, ResidentCell, ResidentInstances, Span};
    pub use crate::scene::{CellTransforms, Lanes, WORD_LANES};
    pub use crate::stream::{Assembly, Capacity, Destination, Upload};
    pub use crate::strips::{BLOCK_INDICES, BlockPlaces, GROUP_BITS, pack_strips};
    pub use crate::terrain::{
        Edit, GroundWork, MorphNode, Morphs, Region, Sunlight, TerrainCosts, TerrainShading, TileGrid, variation,
    };
    pub use crate::vertex_cache::order_for_vertex_cache;
    pub use crate::view::Link;
}

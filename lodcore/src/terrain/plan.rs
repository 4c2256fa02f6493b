//! What the user asks of a terrain, and what a frame's plan says of it.

use std::sync::Arc;

use super::parallax::{Probe, probes};
use super::quadtree::{Quadtree, tolerance};
use super::schedule::{KEYFRAME_SLOTS, widened};
use super::{Chunk, Terrain};
use crate::{Camera, LodMode, LodSettings};

/// A keyframe's colour and depth.
const KEYFRAME_BYTES_A_PIXEL: u64 = 8;
/// A sprite raises the coarse mesh by this share of its tolerance, which few of its points use up.
const LIFT: f32 = 0.5;
/// A budget coarsens the terrain from this error on, in steps of this factor.
const BUDGET_STEP: [f32; 2] = [0.05, 1.15];

/// How a terrain is drawn.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TerrainSettings {
    /// With sprites, or one of the two baselines.
    pub mode: TerrainMode,
    /// How far on screen the coarse mesh may lie from the full surface. The fine one goes by the pixel error.
    pub coarse_error_px: f32,
    /// The error at which a new keyframe is due.
    pub sprite_error_px: f32,
    /// When keyframes are drawn.
    pub keyframes: Keyframes,
    /// The most GPU memory for keyframes. Where two do not fit, the fine mesh is drawn instead.
    pub keyframe_budget_bytes: u64,
}

impl Default for TerrainSettings {
    fn default() -> Self {
        Self {
            mode: TerrainMode::default(),
            coarse_error_px: 20.0,
            sprite_error_px: 1.0,
            keyframes: Keyframes::default(),
            keyframe_budget_bytes: 256 << 20,
        }
    }
}

/// What is drawn of a terrain in each frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TerrainMode {
    /// The coarse mesh, wearing a keyframe of the fine one.
    #[default]
    Sprite,
    /// A baseline: the fine mesh.
    High,
    /// A baseline: the coarse mesh, lit from its own vertices.
    Low,
}

/// When keyframes are drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keyframes {
    /// Ahead of time, for a predicted camera: on a second queue, or spread over several frames.
    #[default]
    Async,
    /// The paper's way: in the frame that needs one.
    Sync,
}

/// A frame's terrain.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TerrainPlan {
    /// The terrain.
    pub terrain: Arc<Terrain>,
    /// How it is drawn, which a budget may have made `High`.
    pub mode: TerrainMode,
    /// The visible mesh, from front to back: the fine one for `High`, and else the coarse one.
    pub chunks: Vec<Chunk>,
    /// How far a sprite raises that mesh to cover the fine one's outline: at any distance, for each metre of it,
    /// and at most.
    pub lift: [f32; 3],
    /// How many keyframes may be kept.
    pub keyframe_slots: usize,
    pub(super) settings: TerrainSettings,
    /// The fine mesh's error as it was set, and as the feedback has scaled it.
    pub(super) fine_error_px: [f32; 2],
    pub(super) probes: Vec<Probe>,
    pub(super) is_cut: bool,
}

impl TerrainPlan {
    /// The triangles of its mesh, without any keyframe's.
    pub fn triangles(&self) -> u64 {
        self.chunks.len() as u64 * u64::from(Chunk::TRIANGLES)
    }
}

/// A manager's terrain, with the mesh of its last frame.
pub(crate) struct TerrainState(Quadtree);

impl TerrainState {
    pub fn new(terrain: Arc<Terrain>) -> Self {
        Self(Quadtree::new(terrain))
    }

    /// `bias` is the feedback's, and `budget` the terrain's share of the triangles.
    pub fn plan(
        &mut self,
        camera: &Camera,
        all: &LodSettings,
        bias: f32,
        budget: Option<u64>,
        is_cut: bool,
    ) -> TerrainPlan {
        let _span = tracing::info_span!("plan terrain").entered();
        let (tree, settings, wide) = (&mut self.0, all.terrain.clone(), widened(camera));
        let keyframe_bytes = u64::from(wide.size_px[0]) * u64::from(wide.size_px[1]) * KEYFRAME_BYTES_A_PIXEL;
        let slots = (settings.keyframe_budget_bytes / keyframe_bytes.max(1)).min(KEYFRAME_SLOTS as u64) as usize;
        // No budget can foresee a keyframe's triangles.
        let lacks_room = settings.mode == TerrainMode::Sprite && (slots < 2 || budget.is_some());
        let mode = if lacks_room { TerrainMode::High } else { settings.mode };

        let asked_px = if all.mode == LodMode::Full { 0.0 } else { all.error_px };
        let is_biased = bias > 1.0 && all.mode != LodMode::Full;
        let fine_px = if is_biased { asked_px.max(BUDGET_STEP[0]) * bias } else { asked_px };
        let mut error_px = if mode == TerrainMode::High { fine_px } else { settings.coarse_error_px.max(fine_px) };
        let chunks = loop {
            tree.update(camera, error_px);
            let chunks = tree.chunks(camera);
            let fits = budget.is_none_or(|budget| chunks.len() as u64 * u64::from(Chunk::TRIANGLES) <= budget);
            if fits || all.mode == LodMode::Full || error_px > camera.size_px[1] as f32 {
                break chunks;
            }
            error_px = error_px.max(BUDGET_STEP[0]) * BUDGET_STEP[1];
        };
        let [fixed, growing] = tolerance(camera, error_px);
        let lift = [fixed * LIFT, growing * LIFT, chunks.iter().map(|chunk| tree.error(chunk)).fold(0.0, f32::max)];
        // Wider than the view, for the cameras that are predicted.
        let probes = if mode == TerrainMode::Sprite {
            probes(&tree.terrain, &tree.chunks(&widened(&wide)), camera.eye(), lift)
        } else {
            Vec::new()
        };
        let (terrain, fine_error_px) = (tree.terrain.clone(), [asked_px, fine_px]);
        TerrainPlan { terrain, mode, chunks, lift, settings, fine_error_px, keyframe_slots: slots, probes, is_cut }
    }
}

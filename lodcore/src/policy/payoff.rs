//! Whether a terrain's sprites cost less than its fine mesh would.
//!
//! Costs are in triangles of that mesh. Sprites are not begun where the mesh is light. Once begun, they keep an account of what
//! they save and lose in each frame, by the renderer's reports. When that is overdrawn, as in a fast turn, the mesh is drawn for
//! a while, which is long enough that the next try loses no more than a few per cent.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Situation, pixels};
use crate::{Reason, SpriteUse};

/// A pixel of a sprite without and with its true depth, and one of ground with only a texture. They were measured on lavapipe.
const PLAIN_SPRITE_PIXEL: f64 = 0.1;
const SPRITE_PIXEL: f64 = 0.2;
const GROUND_PIXEL: f64 = 0.1;
/// A pixel of ground with layers, its own shadows or a host's shading.
const RICH_GROUND_PIXEL: f64 = 0.6;
/// Sprites end where their frames cost more than the first share of the mesh's, and begin again below the second.
const WORTHWHILE_SHARES: [f64; 2] = [0.85, 0.7];
/// The account holds what so many frames of the mesh cost, which pays for one keyframe that a frame draws by itself.
const CREDIT_FRAMES: f64 = 2.0;
/// The frames of the mesh after the first failure, and after many in a row.
const PAUSE_FRAMES: [u32; 2] = [60, 240];
/// Where times count, a view keeps its sprites for its first frames, so that there are some to go by.
const TRIAL_FRAMES: u32 = 48;
/// The fine mesh is counted once in so many frames.
const FRAMES_A_COUNT: u32 = 8;
/// So many times are kept of each kind. Those of sprites count only when they are all there.
const TIMES: usize = 32;

/// Some of the fine mesh, with the pixels that it is drawn to.
#[derive(Clone, Copy, Debug, Default)]
pub struct GroundWork {
    /// Its triangles.
    pub triangles: u64,
    /// Its share of the pixels of a picture or a keyframe.
    pub pixels: u64,
}

/// Where a renderer tells a view what its terrain costs. Each plan has a clone.
#[derive(Clone, Debug, Default)]
pub struct TerrainCosts(Arc<Mutex<Reports>>);

#[derive(Debug, Default)]
struct Reports {
    /// There is none until a renderer has drawn the terrain.
    is_rich: Option<bool>,
    /// Of the sprite frames since the last plan.
    frames: Vec<GroundWork>,
    /// The milliseconds for each unit of the mesh's cost, and those of whole sprites.
    mesh_times: VecDeque<f64>,
    sprite_times: VecDeque<f64>,
}

impl TerrainCosts {
    /// Says whether the ground's shading is much more than a texture.
    pub fn report_shading(&self, is_rich: bool) {
        self.reports().is_rich = Some(is_rich);
    }

    /// Notes a frame with a sprite, which also drew this, to keyframes or beside it.
    pub fn report_sprite(&self, work: GroundWork) {
        self.reports().frames.push(work);
    }

    /// Notes the GPU's time for some of the fine mesh, or with none for a sprite.
    pub fn report_time(&self, work: Option<GroundWork>, gpu_ms: f64) {
        let reports = &mut *self.reports();
        let (time, times) = match work {
            Some(work) => (gpu_ms / reports.cost(work).max(1.0), &mut reports.mesh_times),
            None => (gpu_ms, &mut reports.sprite_times),
        };
        times.push_front(time);
        times.truncate(TIMES);
    }

    fn reports(&self) -> MutexGuard<'_, Reports> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Reports {
    fn cost(&self, work: GroundWork) -> f64 {
        work.triangles as f64
            + work.pixels as f64 * if self.is_rich == Some(true) { RICH_GROUND_PIXEL } else { GROUND_PIXEL }
    }

    /// What a sprite costs by the clock. Other programs only ever add to a time, so the quicker ones count.
    fn timed_sprite_cost(&self) -> Option<f64> {
        let quick = |times: &VecDeque<f64>| {
            let mut sorted = Vec::from(times.clone());
            sorted.sort_by(f64::total_cmp);
            sorted.get(sorted.len() / 4).copied().filter(|&time| time > 0.0)
        };
        Some(quick(&self.sprite_times).filter(|_| self.sprite_times.len() == TIMES)? / quick(&self.mesh_times)?)
    }
}

/// What a frame knows of its terrain before it is planned.
pub(crate) struct TerrainSituation<'a> {
    pub has_rich_shading: bool,
    pub is_seen_from_below: bool,
    /// Counts the triangles of the fine mesh in view.
    pub fine_triangles: &'a dyn Fn() -> u64,
}

#[derive(Default)]
pub(super) struct Payoff {
    pub costs: TerrainCosts,
    frames: u32,
    fine_triangles: u64,
    frames_to_count: u32,
    is_light: bool,
    /// What sprites have lost and not yet saved again.
    debt: f64,
    /// The length of the last pause, the frames that are left of it, and the frames of sprites since.
    pause_frames: u32,
    paused_frames: u32,
    sprite_frames: u32,
}

impl Payoff {
    /// Why this frame should draw the mesh, if it should.
    pub fn reason_for_mesh(
        &mut self,
        rule: SpriteUse,
        terrain: &TerrainSituation,
        situation: &Situation,
    ) -> Option<Reason> {
        let reports = &mut *self.costs.reports();
        let frames = std::mem::take(&mut reports.frames);
        if rule == SpriteUse::Counted {
            reports.is_rich.get_or_insert(terrain.has_rich_shading);
        }
        // Without a renderer that reports, nothing is known of what the plan's reader does with it.
        if rule == SpriteUse::Always || reports.is_rich.is_none() {
            return None;
        }
        if terrain.is_seen_from_below {
            return Some(Reason::UnderGround);
        }
        if self.frames_to_count == 0 || situation.camera_jumped {
            (self.fine_triangles, self.frames_to_count) = ((terrain.fine_triangles)(), FRAMES_A_COUNT);
        }
        self.frames_to_count -= 1;
        let pixels = pixels(situation.size_px);
        let mesh = reports.cost(GroundWork { triangles: self.fine_triangles, pixels });
        let counted = pixels as f64 * if situation.has_instances { SPRITE_PIXEL } else { PLAIN_SPRITE_PIXEL };
        self.is_light = counted > mesh * WORTHWHILE_SHARES[usize::from(self.is_light)];

        let sprite = reports.timed_sprite_cost().filter(|_| rule == SpriteUse::Timed).unwrap_or(counted);
        for work in frames {
            self.debt = (self.debt + sprite + reports.cost(work) - mesh).max(0.0);
            self.sprite_frames += 1;
        }
        self.frames = self.frames.saturating_add(1);
        if rule == SpriteUse::Timed && self.frames <= TRIAL_FRAMES {
            return None;
        }
        if self.debt > CREDIT_FRAMES * mesh {
            let [shortest, longest] = PAUSE_FRAMES;
            self.pause_frames =
                if self.sprite_frames > longest { 0 } else { 2 * self.pause_frames }.clamp(shortest, longest);
            (self.paused_frames, self.debt, self.sprite_frames) = (self.pause_frames + 1, 0.0, 0);
            reports.sprite_times.clear();
        }
        self.paused_frames = self.paused_frames.saturating_sub(1);
        self.is_light.then_some(Reason::LightMesh).or((self.paused_frames > 0).then_some(Reason::NoGain))
    }
}

//! Which keyframes a frame shows, and when and for which camera the next one is drawn.
//!
//! The paper draws one when the error reaches the threshold, and leaves a cache and prediction as future work. Here
//! one is ordered when the error is about to, for a camera further along the present motion.

use std::sync::{Arc, Mutex, PoisonError};

use glam::{DMat4, Mat4, Vec2, Vec3};

use super::parallax::error_px;
use super::quadtree::Quadtree;
use super::{Chunk, Terrain, TerrainPlan};
use crate::{Camera, Keyframes};

/// The most keyframes that are kept: one on show, one fading, one being drawn, and one to come back to.
pub const KEYFRAME_SLOTS: usize = 4;
/// A keyframe reaches past each edge of the view by this share of its side: about 6° of a usual lens.
const MARGIN: f32 = 0.125;
/// The frames over which one keyframe gives way to the next. They differ little, and showing both costs more.
const FADE_FRAMES: u32 = 4;
/// A keyframe may be this share of the threshold off when it arrives, so that it is drawn ahead and lasts longer.
const ARRIVAL_ERROR: f32 = 0.7;
/// The frames ahead of its arrival that are tried for that. Further on, a motion seldom holds.
const LEADS: [u32; 6] = [48, 32, 20, 12, 6, 3];
/// A camera has jumped when even a keyframe of the frame before would be this far off.
const JUMP_PX: f32 = 2.5;
/// The frames that an order is expected to take at first, and at most.
const LATENCY_FRAMES: [u32; 2] = [6, 60];

/// A picture of the fine mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Keyframe {
    /// Where it is kept, below [`KEYFRAME_SLOTS`].
    pub slot: usize,
    /// What it is drawn with, in the terrain's own coordinates. It is wider than the view, with the same pixels in the middle.
    pub camera: Camera,
}

/// A keyframe to draw.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KeyframeOrder {
    /// The keyframe.
    pub keyframe: Keyframe,
    /// The fine mesh, from front to back.
    pub chunks: Vec<Chunk>,
    /// Whether this frame shows it. If not, call [`KeyframeSchedule::complete`] once it has been drawn.
    pub is_urgent: bool,
}

/// What one frame does with keyframes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SpriteFrame {
    /// A keyframe to start on.
    pub order: Option<KeyframeOrder>,
    /// The one to show.
    pub shown: Keyframe,
    /// The one before it, and its share of the picture.
    pub fading: Option<(Keyframe, f32)>,
    /// Whether it is shown for the first time.
    pub is_new: bool,
    /// Whether it was drawn for this very camera, but for its jitter.
    pub is_exact: bool,
    /// Its error.
    pub error_px: f32,
}

#[derive(Clone, Copy)]
struct Ready {
    camera: Camera,
    /// When it was last shown, or else when it arrived.
    frame: u64,
    was_shown: bool,
}

#[derive(Clone, Copy)]
struct Pending {
    keyframe: Keyframe,
    frame: u64,
    is_wanted: bool,
}

/// A renderer's cache of keyframes for one terrain, without their pictures. A clone is a cheap checkpoint.
#[derive(Clone)]
pub struct KeyframeSchedule {
    fine: Arc<Mutex<Quadtree>>,
    slots: [Option<Ready>; KEYFRAME_SLOTS],
    pending: Option<Pending>,
    shown: Option<usize>,
    /// The slot, and the frames that are left.
    fading: Option<(usize, u32)>,
    last: Option<Camera>,
    /// The fine error and the number of slots that the keyframes were made with.
    made_with: (f32, usize),
    latency_frames: u32,
    frame: u64,
}

impl KeyframeSchedule {
    /// An empty cache.
    pub fn new(terrain: Arc<Terrain>) -> Self {
        Self {
            fine: Arc::new(Mutex::new(Quadtree::new(terrain))),
            slots: [None; KEYFRAME_SLOTS],
            pending: None,
            shown: None,
            fading: None,
            last: None,
            made_with: (0.0, 0),
            latency_frames: LATENCY_FRAMES[0],
            frame: 0,
        }
    }

    /// Forgets every keyframe, as when the light has changed. An order under way must still be completed.
    pub fn invalidate(&mut self) {
        (self.slots, self.shown, self.fading) = ([None; KEYFRAME_SLOTS], None, None);
        self.pending.iter_mut().for_each(|pending| pending.is_wanted = false);
    }

    /// Takes the keyframe that was last ordered ahead of time into the cache.
    pub fn complete(&mut self) {
        if let Some(Pending { keyframe, frame, is_wanted }) = self.pending.take() {
            self.latency_frames = (self.frame + 1 - frame).min(LATENCY_FRAMES[1].into()) as u32;
            let ready = Ready { camera: keyframe.camera, frame: self.frame, was_shown: false };
            self.slots[keyframe.slot] = is_wanted.then_some(ready);
        }
    }

    /// Decides a frame, whose plan must be of this terrain and for sprites.
    pub fn next(&mut self, plan: &TerrainPlan, camera: &Camera) -> SpriteFrame {
        self.frame += 1;
        let camera = &Camera { jitter_px: Vec2::ZERO, ..camera.relative_to(plan.position) };
        let (made_with, wide) = ((plan.fine_error_px[0], plan.keyframe_slots), widened(camera));
        let is_another_lens = self
            .last
            .is_some_and(|last| last.size_px != camera.size_px || last.is_orthographic() != camera.is_orthographic());
        if std::mem::replace(&mut self.made_with, made_with) != made_with || is_another_lens {
            self.invalidate();
        }
        let error =
            |ready: Ready| if ready.camera == wide { -1.0 } else { error_px(&plan.probes, &ready.camera, camera) };
        let errors = self.slots.map(|slot| slot.map_or(f32::INFINITY, error));
        let best = (0..KEYFRAME_SLOTS).fold(0, |best, slot| if errors[slot] < errors[best] { slot } else { best });
        let (threshold, is_exact) = (plan.settings.sprite_error_px, errors[best] < 0.0);
        let before = self.last.replace(*camera);
        let has_jumped = plan.camera_jumped
            || before.is_none_or(|before| error_px(&plan.probes, &widened(&before), camera) > JUMP_PX.max(threshold));
        let is_resting = before == Some(*camera);
        let is_sync = plan.settings.keyframes == Keyframes::Sync;

        let is_due = self.shown.is_none() || has_jumped || is_sync && (errors[best] >= threshold || is_resting);
        let (mut order, mut chosen) = (None, best);
        if is_due && !is_exact {
            chosen = self.free_slot(plan).or(self.shown).unwrap_or(0);
            order = Some(self.order(plan, chosen, camera, true));
            self.slots[chosen] = Some(Ready { camera: wide, frame: self.frame, was_shown: false });
        } else if let Some(shown) = self.shown.filter(|&shown| errors[shown] < threshold && !is_exact) {
            chosen = shown;
        }
        let (shown, is_new) = self.show(chosen, has_jumped);
        let error_px = if order.is_some() { 0.0 } else { errors[chosen].max(0.0) };
        let is_settled = is_resting && is_exact;
        if !is_sync && order.is_none() && !has_jumped && !is_settled {
            order = before.and_then(|before| self.look_ahead(plan, &before, camera));
        }
        let fading = self.fading.and_then(|(slot, left)| {
            Some((Keyframe { slot, camera: self.slots[slot]?.camera }, left as f32 / FADE_FRAMES as f32))
        });
        SpriteFrame { order, shown, fading, is_new, is_exact: shown.camera == wide, error_px }
    }

    /// Returns the keyframe, and whether it is shown for the first time.
    fn show(&mut self, slot: usize, at_once: bool) -> (Keyframe, bool) {
        self.fading = match self.shown.replace(slot) {
            _ if at_once => None,
            Some(before) if before != slot => Some((before, FADE_FRAMES - 1)),
            _ => self.fading.filter(|fading| fading.1 > 1).map(|(slot, left)| (slot, left - 1)),
        };
        let ready = self.slots[slot].as_mut().expect("only a keyframe that is ready is chosen");
        ready.frame = self.frame;
        (Keyframe { slot, camera: ready.camera }, !std::mem::replace(&mut ready.was_shown, true))
    }

    /// Orders a keyframe if none will do by the time that it can arrive, or the camera has come to rest.
    fn look_ahead(&mut self, plan: &TerrainPlan, before: &Camera, camera: &Camera) -> Option<KeyframeOrder> {
        let is_fading = |slot: &usize| self.fading.is_some_and(|fading| fading.0 == *slot);
        let slot = self.free_slot(plan).filter(|slot| self.pending.is_none() && !is_fading(slot))?;
        let mut target = *camera;
        if before != camera {
            let (threshold, latency) = (plan.settings.sprite_error_px, self.latency_frames);
            let ahead = |frames| predicted(&plan.terrain, before, camera, frames);
            let arrival = ahead(latency).unwrap_or(*camera);
            let serves = |keyframe: &Camera, share: f32| error_px(&plan.probes, keyframe, &arrival) < threshold * share;
            if self.slots.iter().flatten().any(|ready| serves(&ready.camera, 1.0)) {
                return None;
            }
            let mut leading = LEADS.into_iter().filter_map(|lead| ahead(latency + lead));
            target = leading.find(|camera| serves(&widened(camera), ARRIVAL_ERROR)).unwrap_or(arrival);
        }
        let order = self.order(plan, slot, &target, false);
        (self.slots[slot], self.pending) =
            (None, Some(Pending { keyframe: order.keyframe, frame: self.frame, is_wanted: true }));
        Some(order)
    }

    /// An empty one, or the one that was used longest ago. It is neither on show nor being drawn.
    fn free_slot(&self, plan: &TerrainPlan) -> Option<usize> {
        let is_free =
            |&slot: &usize| Some(slot) != self.shown && self.pending.is_none_or(|it| it.keyframe.slot != slot);
        (0..plan.keyframe_slots.max(2))
            .filter(is_free)
            .min_by_key(|&slot| self.slots[slot].map_or(0, |ready| ready.frame))
    }

    fn order(&self, plan: &TerrainPlan, slot: usize, camera: &Camera, is_urgent: bool) -> KeyframeOrder {
        let _span = tracing::info_span!("order keyframe").entered();
        let (mut fine, wide) = (self.fine.lock().unwrap_or_else(PoisonError::into_inner), widened(camera));
        fine.update(&camera.without_origin(), plan.fine_error_px[1]);
        KeyframeOrder {
            keyframe: Keyframe { slot, camera: wide },
            chunks: fine.chunks(&wide.without_origin().planes()),
            is_urgent,
        }
    }
}

/// A picture's size with a margin of whole pixels all round.
pub(crate) fn keyframe_size_px(picture_px: [u32; 2]) -> [u32; 2] {
    picture_px.map(|side| side.saturating_add(2 * (side as f32 * MARGIN) as u32))
}

/// The same camera with that margin.
pub(super) fn widened(camera: &Camera) -> Camera {
    let size_px = keyframe_size_px(camera.size_px);
    let [x, y] = [0, 1].map(|axis| camera.size_px[axis] as f32 / size_px[axis].max(1) as f32);
    Camera { projection: Mat4::from_scale(Vec3::new(x, y, 1.0)) * camera.projection, size_px, ..*camera }
}

/// The camera after some more frames of its last step, which follows a line, a turn or an orbit exactly. None if
/// that takes it into the ground.
fn predicted(terrain: &Terrain, before: &Camera, camera: &Camera, frames: u32) -> Option<Camera> {
    let step: DMat4 = camera.view_of_world() * before.view_of_world().inverse();
    let view = (0..frames).fold(camera.view.as_dmat4(), |view, _| step * view).as_mat4();
    let is_above = |camera: &Camera| {
        let eye = camera.without_origin().eye();
        eye.y > terrain.height_at(eye.x, eye.z)
    };
    let ahead = Camera { view, ..*camera };
    (view.is_finite() && is_above(&ahead) >= is_above(camera)).then_some(ahead)
}

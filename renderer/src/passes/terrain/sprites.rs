//! The keyframes of one terrain: their images, and the one that is being drawn ahead of time.

use std::sync::Arc;

use lodvk_core::{Camera, Chunk, KEYFRAME_SLOTS, Keyframe, KeyframeSchedule, Terrain};

use super::keyframes::KeyframeImages;
use crate::Sun;

/// On one queue a keyframe is spread over this many frames, each of which takes an equal share of its chunks.
const SLICES: usize = 6;

/// A keyframe that is drawn a slice a frame.
#[derive(Clone)]
pub struct Spread {
    pub keyframe: Keyframe,
    chunks: Arc<[Chunk]>,
    drawn: usize,
}

impl Spread {
    pub fn new(keyframe: Keyframe, chunks: Vec<Chunk>) -> Self {
        Self { keyframe, chunks: chunks.into(), drawn: 0 }
    }

    pub fn is_complete(&self) -> bool {
        self.drawn == SLICES
    }

    /// The next slice's chunks, and whether it is the first.
    pub fn next(&mut self) -> (Vec<Chunk>, bool) {
        // Interleaved, since near chunks cover many more pixels than far ones.
        let chunks = self.chunks.iter().skip(self.drawn).step_by(SLICES).copied().collect();
        self.drawn += 1;
        (chunks, self.drawn == 1)
    }
}

/// A frame works on a clone, which is kept only if the frame is recorded.
#[derive(Clone)]
pub struct Sprites {
    pub schedule: KeyframeSchedule,
    /// Each with the last frame that used it.
    pub slots: [Option<(Arc<KeyframeImages>, u64)>; KEYFRAME_SLOTS],
    pub spread: Option<Spread>,
    /// The terrain that they show.
    pub terrain: Arc<Terrain>,
    /// The last frame with sprites.
    pub frame: u64,
    /// The sun that the keyframes were lit by, and whether they are tinted.
    lit_by: Option<(Sun, bool)>,
}

impl Sprites {
    pub fn new(terrain: &Arc<Terrain>) -> Self {
        let schedule = KeyframeSchedule::new(terrain.clone());
        Self { terrain: terrain.clone(), schedule, slots: Default::default(), spread: None, frame: 0, lit_by: None }
    }

    /// Forgets the keyframes if they would now look different.
    pub fn light(&mut self, sun: Sun, is_tinted: bool) {
        if self.lit_by.replace((sun, is_tinted)) != Some((sun, is_tinted)) {
            self.schedule.invalidate();
        }
    }

    /// Frees the images that do not suit a camera's keyframes.
    pub fn fit(&mut self, camera: &Camera) {
        self.slots.iter_mut().for_each(|slot| _ = slot.take_if(|slot| slot.0.size_px != camera.size_px));
    }
}

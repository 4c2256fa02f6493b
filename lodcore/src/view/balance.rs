//! Chooses the frame on which each sequential transition starts.
//!
//! Such a transition draws its two levels in alternate frames. New ones start on the frame that keeps the triangle
//! counts of this frame and the next about equal. A transition's *difference* is the difference between the triangles
//! of its two levels.
//!
//! A heavy transition would upset that balance by itself. So it counts half for some frames before it starts, ends or
//! leaves the picture, while the light ones make up for it.

use super::model::{LevelTransition, Stage};
use crate::chain::LodChain;

/// A transition is *heavy* if its difference is more than one part in this many of the sum of all differences.
const HEAVY_PARTS: i64 = 32;
/// With fewer transitions than this, none counts as heavy, since there are too few others to balance it.
const FEWEST_FOR_HEAVY: usize = 128;
/// A heavy transition is announced this many frames ahead, during which some dozens of light ones start. The number
/// must be even.
const NOTICE_FRAMES: u8 = 6;
/// A transition with a smaller difference than this is not checked for whether it is about to leave the picture.
const LEAST_WATCHED: i64 = 2048;
/// A transition is *sizeable* if its difference is more than one part in this many of the sum of all differences.
const SIZEABLE_PARTS: i64 = 256;

/// The triangles of the level that a transition draws in this frame, less those of the other.
#[inline]
pub(super) fn difference(transition: &LevelTransition, chain: &LodChain) -> i64 {
    let [now, next] = [transition.side, 1 - transition.side].map(|side| transition.levels[usize::from(side)]);
    i64::from(chain[now].triangles) - i64::from(chain[next].triangles)
}

/// The sums over some transitions.
pub(super) struct Balance {
    count: usize,
    /// The sum of all differences, without their signs.
    weight: i64,
    /// How many more triangles this frame draws than the next.
    surplus: i64,
    /// The part of the surplus that comes from transitions whose difference is about each power of two.
    by_size: [i64; 33],
}

impl Default for Balance {
    fn default() -> Self {
        Self { count: 0, weight: 0, surplus: 0, by_size: [0; _] }
    }
}

impl Balance {
    /// Counts a transition, of which `phase_step` passes in a frame. `is_leaving` says whether its instance may soon be
    /// culled.
    #[inline]
    pub fn add(
        &mut self,
        transition: &LevelTransition,
        difference: i64,
        phase_step: f32,
        is_leaving: impl Fn() -> bool,
    ) {
        self.count += 1;
        self.weight += difference.abs();
        let is_ending = transition.phase + phase_step * f32::from(NOTICE_FRAMES) >= 1.0;
        let surplus = match transition.stage {
            _ if transition.dither_reason.is_some() => 0,
            Stage::New => 0,
            Stage::Waiting(frames) => announced(difference, frames),
            _ if is_ending || difference.abs() >= LEAST_WATCHED && is_leaving() => difference / 2,
            _ => difference,
        };
        self.add_surplus(difference, surplus);
    }

    pub fn merge(&mut self, other: &Self) {
        (self.count, self.weight) = (self.count + other.count, self.weight + other.weight);
        self.surplus += other.surplus;
        self.by_size.iter_mut().zip(other.by_size).for_each(|(own, other)| *own += other);
    }

    /// Returns the number of frames for which a new transition waits. The largest differences should be started first.
    pub fn start(&mut self, difference: i64, is_hurried: bool) -> u8 {
        // Sizeable transitions mostly offset each other. If they leaned one way, a few that end together would leave
        // more than the light ones can balance.
        let is_sizeable = difference.abs() * SIZEABLE_PARTS > self.weight;
        let to_offset = self.surplus + if is_sizeable { 2 * self.by_size[size(difference)] } else { 0 };
        let is_heavy = !is_hurried && self.count >= FEWEST_FOR_HEAVY && difference.abs() * HEAVY_PARTS > self.weight;
        let frames = u8::from(difference.signum() * to_offset.signum() > 0) + if is_heavy { NOTICE_FRAMES } else { 0 };
        self.add_surplus(difference, announced(difference, frames));
        frames
    }

    #[inline]
    fn add_surplus(&mut self, difference: i64, triangles: i64) {
        self.surplus += triangles;
        self.by_size[size(difference)] += triangles;
    }
}

/// The binary logarithm of a difference.
#[inline]
fn size(difference: i64) -> usize {
    (difference.unsigned_abs() | 1).ilog2() as usize
}

/// What a transition that starts in some frames adds to this frame's triangles over the next one's.
fn announced(difference: i64, frames: u8) -> i64 {
    (if frames.is_multiple_of(2) { difference } else { -difference }) / if frames > 1 { 2 } else { 1 }
}

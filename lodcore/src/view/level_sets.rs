//! The steady instances of one cell, by level. The sets are kept from frame to frame, so that a cell in which little
//! has changed is not sorted again.

use glam::Vec4;
use smallvec::SmallVec;

use super::flags::Flags;
use crate::chain::LevelIndex;
use crate::scene::{CELL_LANES, Lanes, WORD_LANES};

const QUADS_A_WORD: usize = WORD_LANES / 4;
/// After more changes than this, it is faster to sort all lanes again.
const MOST_CHANGES: usize = 32;

/// The steady instances of a cell that are on one level.
pub(super) struct LevelSet {
    pub level: LevelIndex,
    pub count: u32,
    pub lanes: Lanes,
}

#[derive(Default)]
pub(super) struct LevelSets {
    /// None of the sets is empty.
    all: Vec<LevelSet>,
    /// The flags that were ignored when the sets were made. There are none if they must be made again.
    ignored: Option<Flags>,
    /// The lanes whose level or flags have changed since the last update.
    changed: SmallVec<[u16; 8]>,
}

impl LevelSets {
    /// The sets as of the last update.
    pub fn all(&self) -> &[LevelSet] {
        &self.all
    }

    /// Notes that any lane may have changed.
    #[inline]
    pub fn clear(&mut self) {
        self.ignored = None;
    }

    #[inline]
    pub fn note_change(&mut self, lane: usize) {
        if self.changed.len() == MOST_CHANGES {
            self.clear();
        } else if self.ignored.is_some() {
            self.changed.push(lane as u16);
        }
    }

    /// Brings the sets up to date with the lanes that are steady, apart from the `ignored` flags.
    pub fn update(&mut self, levels: &[LevelIndex], flags: &[Flags], ignored: Flags) {
        if self.ignored.replace(ignored) != Some(ignored) {
            self.changed.clear();
            return self.sort_all(levels, Flags::steady_lanes(flags, ignored));
        }
        while let Some(lane) = self.changed.pop().map(usize::from) {
            if let Some(at) = self.all.iter().position(|set| set.lanes.contains(lane)) {
                self.all[at].lanes.set(lane, false);
                self.all[at].count -= 1;
                if self.all[at].count == 0 {
                    self.all.swap_remove(at);
                }
            }
            if flags.get(lane).is_some_and(|flags| flags.is_steady(ignored)) {
                let level = levels[lane];
                let set = match self.all.iter().position(|set| set.level == level) {
                    Some(at) => &mut self.all[at],
                    None => self.all.push_mut(LevelSet { level, count: 0, lanes: Lanes::default() }),
                };
                set.lanes.set(lane, true);
                set.count += 1;
            }
        }
    }

    fn sort_all(&mut self, levels: &[LevelIndex], mut left: Lanes) {
        // The levels are compared as floats, since the x86-64 baseline can turn four of those into a mask of bits.
        let as_float = |level: LevelIndex| level.0.cast_signed() as f32;
        let mut quads = [[Vec4::ZERO; QUADS_A_WORD]; CELL_LANES / WORD_LANES];
        for (quad, levels) in quads.as_flattened_mut().iter_mut().zip(levels.as_chunks::<4>().0) {
            *quad = levels.map(as_float).into();
        }
        self.all.clear();
        while let Some(level) = left.first().map(|lane| levels[lane]) {
            let (wanted, mut lanes) = (Vec4::splat(as_float(level)), Lanes::default());
            for ((own, left), quads) in lanes.0.iter_mut().zip(&mut left.0).zip(&quads).filter(|it| *it.0.1 != 0) {
                let bits = |at: usize| u64::from(quads[at].cmpeq(wanted).bitmask()) << (4 * at);
                *own = *left & (0..QUADS_A_WORD).fold(0, |word, at| word | bits(at));
                *left ^= *own;
            }
            self.all.push(LevelSet { level, count: lanes.count(), lanes });
        }
    }
}

//! The flags of an instance's record, and tests of several at once.

use crate::scene::{Lanes, WORD_LANES};

/// Whether an instance is visible, and how it is drawn.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Flags(u8);

impl Flags {
    pub const NONE: Self = Self(0);
    /// The instance reaches into the frustum. With no other flag it is *steady*, and is drawn on its level.
    pub const VISIBLE: Self = Self(1);
    pub const IN_TRANSITION: Self = Self(2);
    /// The instance draws a view-dependent cut in place of its level.
    pub const HAS_CUT: Self = Self(4);
    /// The instance is in transition or has a cut.
    pub const BUSY: Self = Self(Self::IN_TRANSITION.0 | Self::HAS_CUT.0);

    #[inline]
    pub fn has(self, flag: Self) -> bool {
        self.0 & flag.0 != 0
    }

    #[inline]
    pub fn set(&mut self, flag: Self, is_set: bool) {
        self.0 = self.0 & !flag.0 | (flag.0 * u8::from(is_set));
    }

    /// Marks four instances as visible or not, given a bit for each. Returns whether that is a change.
    #[inline]
    pub fn set_visible(quad: &mut [Self; 4], seen: u32) -> bool {
        const LOWEST_BITS: u32 = 0x0101_0101;
        // Multiplying by this moves each of four bits to the bottom of its own byte.
        const SCATTER: u32 = 0x0020_4081;
        let before = u32::from_le_bytes(quad.map(|it| it.0));
        let after = before & !LOWEST_BITS | (seen * SCATTER) & LOWEST_BITS;
        *quad = after.to_le_bytes().map(Self);
        after != before
    }

    /// Whether the instance is steady, apart from the `ignored` flags.
    #[inline]
    pub fn is_steady(self, ignored: Self) -> bool {
        self.0 & !ignored.0 == Self::VISIBLE.0
    }

    /// The lanes of a cell that are steady, apart from the `ignored` flags. It avoids a branch for each instance,
    /// which could not be predicted in a cell that straddles a side of the frustum.
    #[inline]
    pub fn steady_lanes(all: &[Self], ignored: Self) -> Lanes {
        let mut lanes = Lanes::default();
        for (word, flags) in lanes.0.iter_mut().zip(all.chunks(WORD_LANES)) {
            let (eights, rest) = flags.as_chunks();
            let last = Self::steady_of(std::array::from_fn(|at| rest.get(at).copied().unwrap_or_default()), ignored);
            *word = eights.iter().rev().fold(last, |word, &eight| word << 8 | Self::steady_of(eight, ignored));
        }
        lanes
    }

    /// Returns a bit for each of eight instances, which is set if it is steady apart from the `ignored` flags. All
    /// eight are tested as one word.
    #[inline]
    fn steady_of(eight: [Self; 8], ignored: Self) -> u64 {
        const LOWEST_BITS: u64 = 0x0101_0101_0101_0101;
        // Multiplying by this gathers the lowest bit of each byte in the highest byte.
        const GATHER: u64 = 0x0102_0408_1020_4080;
        let all = u64::from_le_bytes(eight.map(|it| it.0)) & !(u64::from(ignored.0) * LOWEST_BITS);
        let busy = (all >> Self::IN_TRANSITION.0.ilog2()) | (all >> Self::HAS_CUT.0.ilog2());
        (all & !busy & LOWEST_BITS).wrapping_mul(GATHER) >> 56
    }
}

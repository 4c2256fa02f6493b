//! A set of a cell's lanes.

/// The most instances of a cell. Smaller cells follow the frustum more closely, and larger ones are read in longer runs
/// of memory.
pub(crate) const CELL_LANES: usize = 512;
/// The lanes that share a word of a set.
pub const WORD_LANES: usize = u64::BITS as usize;

/// A bit for each lane, from the lowest bit of the first word on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lanes(pub [u64; CELL_LANES / WORD_LANES]);

impl Lanes {
    /// All lanes below a number.
    pub(crate) fn below(end: usize) -> Self {
        Self(std::array::from_fn(|word| !u64::MAX.unbounded_shl(end.saturating_sub(word * WORD_LANES) as u32)))
    }

    #[inline]
    pub(crate) fn contains(&self, lane: usize) -> bool {
        self.0[lane / WORD_LANES] >> (lane % WORD_LANES) & 1 != 0
    }

    #[inline]
    pub(crate) fn set(&mut self, lane: usize, is_in: bool) {
        let (word, bit) = (&mut self.0[lane / WORD_LANES], lane % WORD_LANES);
        *word = *word & !(1 << bit) | u64::from(is_in) << bit;
    }

    pub(crate) fn count(&self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    pub(crate) fn first(&self) -> Option<usize> {
        let word = self.0.iter().position(|&word| word != 0)?;
        Some(word * WORD_LANES + self.0[word].trailing_zeros() as usize)
    }

    /// Keeps the lanes that are also in `others`, and returns the rest.
    pub(crate) fn split_by(&mut self, others: &Self) -> Self {
        let rest = Self(std::array::from_fn(|word| self.0[word] & !others.0[word]));
        self.0.iter_mut().zip(others.0).for_each(|(own, other)| *own &= other);
        rest
    }

    /// Visits the lanes in rising order.
    #[inline(always)]
    pub(crate) fn for_each(&self, mut visit: impl FnMut(usize)) {
        for (first, mut word) in (0..).step_by(WORD_LANES).zip(self.0) {
            while word != 0 {
                visit(first + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }
}

impl FromIterator<usize> for Lanes {
    fn from_iter<T: IntoIterator<Item = usize>>(all: T) -> Self {
        let mut lanes = Self::default();
        all.into_iter().for_each(|lane| lanes.set(lane, true));
        lanes
    }
}

//! The free ranges of one buffer: best fit, with neighbours merged.

use std::ops::Range;

/// Sorted ranges that neither touch nor overlap.
pub struct FreeList(Vec<Range<u64>>);

impl FreeList {
    pub fn new(size: u64) -> Self {
        Self(std::iter::once(0..size).collect())
    }

    /// Takes from the smallest range that is large enough, which keeps the large ones whole.
    pub fn take(&mut self, size: u64) -> Option<Range<u64>> {
        let fitting = self.0.iter().enumerate().filter(|(_, free)| free.end - free.start >= size);
        let (at, _) = fitting.min_by_key(|(_, free)| free.end - free.start)?;
        let start = self.0[at].start;
        self.0[at].start += size;
        if self.0[at].is_empty() {
            self.0.remove(at);
        }
        Some(start..start + size)
    }

    /// Returns a range that [`take`](Self::take) gave.
    pub fn give_back(&mut self, mut range: Range<u64>) {
        let mut at = self.0.partition_point(|free| free.start < range.start);
        if self.0.get(at).is_some_and(|next| next.start == range.end) {
            range.end = self.0.remove(at).end;
        }
        if at > 0 && self.0[at - 1].end == range.start {
            at -= 1;
            range.start = self.0.remove(at).start;
        }
        self.0.insert(at, range);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_never_overlap_and_all_room_comes_back() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut list, mut taken) = (FreeList::new(1000), Vec::<Range<u64>>::new());
        for _ in 0..5000 {
            if let Some(range) = list.take(random.u64(1..100)) {
                assert!(range.end <= 1000);
                assert!(taken.iter().all(|other| other.end <= range.start || range.end <= other.start));
                taken.push(range);
            } else {
                list.give_back(taken.swap_remove(random.usize(..taken.len())));
            }
        }
        taken.into_iter().for_each(|range| list.give_back(range));
        assert_eq!(list.take(1000), Some(0..1000));
    }

    #[test]
    fn a_small_request_leaves_the_large_range_whole() {
        let mut list = FreeList::new(100);
        let large = list.take(80).unwrap();
        list.take(10).unwrap();
        list.give_back(large);
        assert_eq!(list.take(10), Some(90..100));
    }
}

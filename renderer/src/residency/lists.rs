//! A snapshot's triangles as a list: where the gather pass puts them, and the same list made on the CPU.

use std::borrow::Cow;
use std::hint::black_box;
use std::ops::Range;

use lodvk_core::plumbing::order_for_vertex_cache;
use lodvk_core::{AlphaMode, Part, RESTART, Snapshot, SnapshotIndices};
use smallvec::SmallVec;

use crate::indices::{IndexForm, listed};

/// The parts of a snapshot. Most have only one or two.
pub type Parts = SmallVec<[Part; 2]>;

/// A bit set that counts the marked places in any range in constant time.
struct Marks {
    /// For each 32 places, the marks before them and a bit for each.
    blocks: Vec<[u32; 2]>,
    total: u32,
}

impl Marks {
    fn new(places: usize, is_marked: impl Fn(usize) -> bool) -> Self {
        let mut before = 0;
        let block = |first: usize| {
            let bits = (first..places.min(first + 32)).fold(0, |bits, at| bits | u32::from(is_marked(at)) << (at % 32));
            before += bits.count_ones();
            [before - bits.count_ones(), bits]
        };
        Self { blocks: (0..=places).step_by(32).map(block).collect(), total: before }
    }

    fn count(&self, range: &Range<u32>) -> u32 {
        let before = |at: u32| {
            let [before, bits] = self.blocks[at as usize / 32];
            before + (bits & ((1 << (at % 32)) - 1)).count_ones()
        };
        if range.is_empty() { 0 } else { before(range.end) - before(range.start) }
    }
}

/// What the lists of a model's joined strips hold.
pub(super) struct ListPlaces {
    /// The places at which a triangle with an area starts.
    triangles: Marks,
    long_indices: Marks,
}

impl ListPlaces {
    pub fn new(joined: &[u32]) -> Self {
        let has_area = |at: usize| matches!(joined[at..], [a, b, c, ..] if (a != b) & (b != c) & (c != a));
        Self {
            triangles: Marks::new(joined.len(), has_area),
            long_indices: Marks::new(joined.len(), |at| joined[at] > IndexForm::LAST_SHORT_INDEX),
        }
    }

    /// The form of the list of some ranges.
    pub fn form(&self, mut ranges: impl Iterator<Item = Range<u32>>) -> IndexForm {
        IndexForm::list(self.long_indices.total == 0 || ranges.all(|range| self.long_indices.count(&range) == 0))
    }

    /// The indices of the triangles that start at some places.
    pub fn indices(&self, starts: &Range<u32>) -> u32 {
        3 * self.triangles.count(starts)
    }
}

/// The places at which the triangles of some whole strips start. Joining has doubled the first index and the last.
pub(super) fn triangle_starts(joined: &Range<u32>) -> Range<u32> {
    joined.start + 1..joined.end.saturating_sub(2)
}

/// The strips of a snapshot that has been checked, in one row.
pub(super) fn strips_of(snapshot: &Snapshot) -> Cow<'_, [u32]> {
    let ranges = match &snapshot.indices {
        SnapshotIndices::Patches(ranges) => ranges,
        SnapshotIndices::Strips(strips) => return strips.into(),
    };
    let all = snapshot.model.strips();
    let patches = || ranges.iter().map(|range| &all[range.start as usize..range.end as usize]);
    // The patches lie all over the model. Read in a loop of their own, their cache misses overlap.
    black_box(patches().fold(0, |bits, patch| bits ^ patch.first().unwrap_or(&0) ^ patch.last().unwrap_or(&0)));
    Vec::from_iter(patches()).concat().into()
}

/// A list that was made on the CPU.
pub(super) struct IndexList {
    pub bytes: Vec<u8>,
    pub form: IndexForm,
    /// The parts that are not empty, with their places in the list.
    pub parts: Parts,
}

impl IndexList {
    /// Makes the list of a snapshot that has been checked. Blended triangles keep their order, since it shows.
    pub fn new(snapshot: &Snapshot, is_ordered: bool) -> Self {
        let strips = strips_of(snapshot);
        let (mut list, mut parts) = (Vec::with_capacity(3 * strips.len() / 2), snapshot.parts.clone());
        for part in &mut parts {
            let (start, own) = (list.len(), strips.get(part.indices.start as usize..part.indices.end as usize));
            // Each triangle starts at the corner that it did in the gathered list, so that the two give exactly the
            // same depths.
            list.extend(own.unwrap_or_default().split(|&index| index == RESTART).flat_map(listed));
            part.indices = start as u32..list.len() as u32;
            if is_ordered && snapshot.model.materials()[part.material as usize].alpha != AlphaMode::Blend {
                order_for_vertex_cache(&mut list[start..]);
            }
        }
        parts.retain(|part| !part.indices.is_empty());
        let form = IndexForm::list(list.iter().all(|&index| index <= IndexForm::LAST_SHORT_INDEX));
        Self { bytes: form.encode(&list), form, parts: parts.into() }
    }
}

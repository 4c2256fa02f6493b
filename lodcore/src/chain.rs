//! The LOD chain: those of a model's levels that instances may use. It is the array D of the LODManager paper.

use std::ops::Index;

use crate::{Levels, LodMode, LodSettings, Spacing};

/// A level with more than this share of the triangles saves too little to be worth a snapshot.
const FINEST_SHARE: f32 = 0.98;
/// A level is left out where the next still has this share of the last one's triangles. Each costs a draw, and a
/// transition for every instance that passes it.
const LONGEST_STEP: f32 = 0.85;
/// The chain spans this many doublings of the error at most. A plane thins out at errors that no pixel shows.
const MOST_DOUBLINGS: f32 = 20.0;

/// A place in a LOD chain. Greater is coarser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LevelIndex(pub u32);

impl LevelIndex {
    pub const FINEST: Self = Self(0);
    /// The level of an instance that has not been given one yet.
    pub const NONE: Self = Self(u32::MAX);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Level {
    /// Its number in [`Levels`].
    pub number: u32,
    pub triangles: u32,
    pub error: f32,
    /// From how far away it is used, where the levels have distances of their own.
    pub switch_distance: Option<f32>,
}

/// Who holds the snapshots of a chain, and for how long.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Storage {
    /// Instances share them. Each is extracted when it is first drawn, and evicted when it is idle.
    Shared,
    /// All are made beforehand, and stay.
    Permanent { is_stripified_whole: bool },
    /// A baseline: each instance has a cut of its own.
    PerInstance,
}

pub(crate) struct LodChain {
    /// From the finest to the coarsest.
    pub levels: Vec<Level>,
    pub storage: Storage,
}

impl LodChain {
    pub fn new(levels: &(dyn Levels + 'static), settings: &LodSettings) -> Self {
        let coarsest = levels.count() - 1;
        let storage = match settings.mode {
            _ if levels.is_discrete() => Storage::Permanent { is_stripified_whole: false },
            LodMode::Discrete => Storage::Permanent { is_stripified_whole: true },
            LodMode::Continuous if !settings.sharing => Storage::PerInstance,
            LodMode::Continuous | LodMode::Full => Storage::Shared,
        };
        let mut numbers = match storage {
            _ if settings.mode == LodMode::Full => Vec::new(),
            Storage::Shared => spaced(levels, settings),
            Storage::Permanent { is_stripified_whole: true } => doublings(levels),
            Storage::Permanent { .. } | Storage::PerInstance => (0..=coarsest).collect(),
        };
        numbers.extend([0, if settings.mode == LodMode::Full { 0 } else { coarsest }]);
        numbers.sort_unstable();
        numbers.dedup();
        let level = |number: u32| Level {
            number,
            triangles: levels.triangles(number),
            error: levels.error(number),
            switch_distance: levels.switch_distances().map(|distances| match number.checked_sub(1) {
                Some(before) => distances.get(before as usize).copied().unwrap_or(f32::MAX),
                None => 0.0,
            }),
        };
        let chosen: Vec<_> = numbers.into_iter().map(level).collect();
        let is_dense = storage == Storage::Shared && settings.spacing == Spacing::Logarithmic;
        Self { levels: if is_dense { thinned(&chosen) } else { chosen }, storage }
    }

    pub fn coarsest(&self) -> LevelIndex {
        LevelIndex(self.levels.len() as u32 - 1)
    }

    pub fn triangles(&self, level: LevelIndex) -> u64 {
        self[level].triangles.into()
    }

    /// A level's share of the triangles of the finest.
    pub fn detail(&self, level: LevelIndex) -> f32 {
        self[level].triangles as f32 / self[LevelIndex::FINEST].triangles.max(1) as f32
    }
}

impl Index<LevelIndex> for LodChain {
    type Output = Level;

    fn index(&self, level: LevelIndex) -> &Level {
        &self.levels[level.index()]
    }
}

/// Leaves out the levels that a step of [`LONGEST_STEP`] passes over.
fn thinned(levels: &[Level]) -> Vec<Level> {
    let mut kept = vec![levels[0]];
    for (at, &level) in levels.iter().enumerate().skip(1) {
        let reach = kept[kept.len() - 1].triangles as f32 * LONGEST_STEP;
        kept.extend(levels.get(at + 1).is_none_or(|next| (next.triangles as f32) < reach).then_some(level));
    }
    kept
}

/// The binary logarithms of the least error worth a snapshot and of the greatest.
fn error_range(levels: &(dyn Levels + 'static)) -> [f32; 2] {
    let greatest = levels.error(levels.count() - 1).max(f32::MIN_POSITIVE).log2();
    let finest = levels.level_for_triangles((levels.triangles(0) as f32 * FINEST_SHARE) as u32);
    [levels.error(finest).log2().max(greatest - MOST_DOUBLINGS), greatest]
}

/// One level for each doubling of the error.
fn doublings(levels: &(dyn Levels + 'static)) -> Vec<u32> {
    let [least, greatest] = error_range(levels).map(|exponent| exponent.ceil() as i32);
    (least..greatest).map(|exponent| levels.level_for_error((exponent as f32).exp2())).collect()
}

/// The levels of the snapshots between the two ends.
fn spaced(levels: &(dyn Levels + 'static), settings: &LodSettings) -> Vec<u32> {
    let [least, greatest] = error_range(levels);
    let [finest, coarsest] = [0, levels.count() - 1].map(|level| levels.triangles(level) as f32);
    let with_detail = |detail: f32| levels.level_for_triangles((coarsest + detail * (finest - coarsest)) as u32);
    let level = |at: u32| {
        let place = at as f32 / (settings.snapshots - 1) as f32;
        match &settings.spacing {
            Spacing::Logarithmic => levels.level_for_error((greatest + place * (least - greatest)).exp2()),
            Spacing::Linear => with_detail(place),
            Spacing::Custom(detail) => with_detail(detail(place)),
        }
    };
    (1..settings.snapshots - 1).map(level).collect()
}

//! Where each level of a LOD chain takes over.
//!
//! An instance's *error threshold* is one number that grows as it may get coarser:
//!
//! ```text
//! error threshold = metric × error scale
//! ```
//!
//! The metric is the error that one pixel hides, in the model's units, or the instance's distance. The error scale is
//! the pixel error that was asked for, times the policy's [`Coarsening`]. An instance uses the coarsest level whose
//! switch point is not above its threshold.

use std::sync::Arc;

use glam::Vec4;

use crate::Rule;
use crate::chain::{Level, LevelIndex, LodChain};

/// A switch distance is kept to within this share, whatever the hysteresis.
const MOST_SWITCH_DELAY: f32 = 0.08;
/// The LODManager paper's exponent never coarsens what is nearer than `near`. Past this exponent, distances are scaled
/// instead.
const LARGEST_EXPONENT: f32 = 16.0;
/// If the settings ask for an error of 0, coarsening starts from this error.
const LEAST_ERROR_PX: f32 = 1e-3;
/// An empty range, which holds no threshold.
const NO_RANGE: [f32; 2] = [f32::INFINITY, f32::NEG_INFINITY];

/// The factors by which a view is drawn coarser than its settings ask. A factor of 1 changes nothing.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Coarsening {
    /// The factor for the target frame rate. Under the distance rule it is the exponent of the LODManager paper's
    /// section 4.2.
    pub frame_rate: f32,
    /// The factor for the triangle budget and the memory budget.
    pub limits: f32,
}

impl Coarsening {
    pub fn total(self) -> f32 {
        self.frame_rate * self.limits
    }

    /// The error on screen that is allowed, where the settings ask for `error_px`.
    pub fn error_px(self, error_px: f32) -> f32 {
        if error_px == 0.0 { LEAST_ERROR_PX * (self.total() - 1.0).max(0.0) } else { error_px * self.total() }
    }
}

/// A view's error scale for each kind of switch points.
#[derive(Clone, Copy, Default)]
pub(crate) struct ErrorScales {
    pixel_error: f32,
    switch_distances: f32,
    distance_rule: f32,
}

impl ErrorScales {
    pub fn new(error_px: f32, coarsening: Coarsening) -> Self {
        let pixel_error = coarsening.error_px(error_px);
        if error_px == 0.0 {
            return Self { pixel_error, switch_distances: pixel_error, distance_rule: pixel_error };
        }
        let distance_rule = (coarsening.frame_rate / LARGEST_EXPONENT).max(1.0) * coarsening.limits;
        Self { pixel_error, switch_distances: coarsening.total(), distance_rule }
    }

    pub fn max(self, other: Self) -> Self {
        Self {
            pixel_error: self.pixel_error.max(other.pixel_error),
            switch_distances: self.switch_distances.max(other.switch_distances),
            distance_rule: self.distance_rule.max(other.distance_rule),
        }
    }
}

/// The quantity by which an instance's level is chosen.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Metric {
    ErrorPerPixel,
    Distance,
}

/// The inputs of a chain's switch points, apart from the chain itself.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Selection {
    pub rule: Rule,
    pub hysteresis: f32,
    /// Whether levels that have their own switch distances are chosen by them. A shadow cascade has no eye, and ignores
    /// them.
    pub uses_switch_distances: bool,
    /// The model's errors may be this many times the view's.
    pub tolerance: f32,
    /// Whether only the levels of the sparse chain are used. Every other level gets the switch point of the next one.
    pub is_sparse: bool,
    /// The levels with a lower number than this are not resident.
    pub finest_resident: u32,
}

/// The error thresholds at which the levels of one chain take over.
#[derive(Clone)]
pub(crate) struct SwitchPoints {
    pub chain: Arc<LodChain>,
    pub metric: Metric,
    selection: Selection,
    /// The [`Coarsening::frame_rate`] that the points include, under the distance rule.
    exponent: Option<f32>,
    /// The switch point of each level, and then infinity.
    points: Vec<f32>,
    /// No instance is given a finer level, whatever its threshold.
    pub finest_resident: LevelIndex,
    /// For each level, the least and the greatest threshold that keep an instance on it. An empty range follows the
    /// last level.
    ranges: Vec<[f32; 2]>,
}

impl SwitchPoints {
    pub fn new(chain: Arc<LodChain>, selection: Selection, coarsening: Coarsening) -> Self {
        let Selection { rule, hysteresis, uses_switch_distances, tolerance, is_sparse, finest_resident } = selection;
        let own_distance = |level: &Level| level.switch_distance.filter(|_| uses_switch_distances);
        let [finest, coarsest] = [LevelIndex::FINEST, chain.coarsest()].map(|level| chain[level].triangles as f32);
        let point = |level: &Level| match (own_distance(level), rule) {
            (Some(distance), _) => distance,
            (None, Rule::PixelError) => level.error / tolerance,
            (None, Rule::Distance { near, far }) => {
                // The LODManager paper asks for (1 - (distance - near) / (far - near)) ^ exponent of the triangles.
                let detail = ((level.triangles as f32 - coarsest) / (finest - coarsest).max(1.0)).clamp(0.0, 1.0);
                near + (1.0 - detail.powf(coarsening.frame_rate.min(LARGEST_EXPONENT).recip())) * (far - near)
            }
        };
        let (mut points, mut last) = (vec![0.0], f32::MIN_POSITIVE);
        for level in &chain.levels[1..] {
            last = last.max(point(level));
            points.push(last);
        }
        points.push(f32::INFINITY);
        for at in (0..chain.levels.len()).rev().filter(|&at| is_sparse && !chain.levels[at].is_in_sparse_chain) {
            points[at] = points[at + 1];
        }

        let has_distances = own_distance(&chain.levels[0]).is_some();
        let exponent = (!has_distances && rule != Rule::PixelError).then_some(coarsening.frame_rate);
        let metric = if has_distances || exponent.is_some() { Metric::Distance } else { Metric::ErrorPerPixel };
        let delay = 1.0 + if has_distances { hysteresis.min(MOST_SWITCH_DELAY) } else { hysteresis };
        // A level's switch point belongs to it, and not to the level before.
        let just_below = |point: f32| if point.is_finite() { point.next_down() } else { point };
        let ranges = points.windows(2).map(|points| [points[0], just_below(points[1] * delay)]);
        let mut ranges: Vec<_> = ranges.chain([NO_RANGE]).collect();
        let resident =
            chain.levels.partition_point(|level| level.number < finest_resident).min(chain.coarsest().index());
        // A level that lacks pages is drawn as the finest level that has them. That is the better choice if the chain's
        // next level is far coarser.
        let is_far = |finer: &usize| {
            chain.levels[resident].number > finest_resident
                && chain.levels[*finer].triangles / 2 > chain.levels[resident].triangles
        };
        let finest_resident = LevelIndex(resident.checked_sub(1).filter(is_far).unwrap_or(resident) as u32);
        ranges[..finest_resident.index()].fill(NO_RANGE);
        ranges[finest_resident.index()][0] = 0.0;
        Self { chain, metric, selection, exponent, points, finest_resident, ranges }
    }

    /// Returns the switch points for another coarsening, or `None` if the present ones still hold.
    pub fn changed_for(&self, coarsening: Coarsening) -> Option<Self> {
        self.changed_to(self.selection, coarsening)
    }

    /// Like [`changed_for`](Self::changed_for), where the selection may have changed too.
    #[inline]
    pub fn changed_to(&self, selection: Selection, coarsening: Coarsening) -> Option<Self> {
        let has_changed = selection != self.selection || self.exponent.is_some_and(|it| it != coarsening.frame_rate);
        has_changed.then(|| Self::new(self.chain.clone(), selection, coarsening))
    }

    /// The factor that turns the metric into an error threshold.
    #[inline]
    pub fn error_scale(&self, scales: ErrorScales) -> f32 {
        match self.metric {
            Metric::ErrorPerPixel => scales.pixel_error,
            Metric::Distance if self.exponent.is_none() => scales.switch_distances,
            Metric::Distance => scales.distance_rule,
        }
    }

    /// The least threshold that allows a level. Past the coarsest it is infinite.
    pub fn point(&self, level: LevelIndex) -> f32 {
        self.points[level.index()]
    }

    /// The level for a threshold, or the finest resident level if that one is not resident.
    pub fn level_for(&self, threshold: f32) -> LevelIndex {
        self.wanted_level(threshold).max(self.finest_resident)
    }

    /// The coarsest level that a threshold allows.
    pub fn wanted_level(&self, threshold: f32) -> LevelIndex {
        LevelIndex(self.points[1..self.chain.levels.len()].partition_point(|&point| point <= threshold) as u32)
    }

    /// The least and the greatest threshold that keep an instance on a level. The range is empty for an instance that
    /// has no level.
    #[inline]
    pub fn range(&self, level: LevelIndex) -> [f32; 2] {
        self.ranges[level.index().min(self.ranges.len() - 1)]
    }

    /// Returns a bit for each of up to 64 instances, which is set if the instance's metric keeps it on its level.
    #[inline]
    pub fn keep(&self, levels: &[LevelIndex], metrics: &[Vec4], error_scale: f32) -> u64 {
        levels.as_chunks::<4>().0.iter().zip(metrics).enumerate().fold(0, |bits, (quad, (&levels, &metrics))| {
            let ([least, greatest], thresholds) = (self.ranges_of(levels), metrics * error_scale);
            bits | u64::from((thresholds.cmpge(least) & thresholds.cmple(greatest)).bitmask()) << (4 * quad)
        })
    }

    /// For each of four instances, an amount by which the logarithm of its threshold can change without leaving the
    /// range of its level. It is 0 outside that range.
    #[inline]
    pub fn margins(&self, levels: [LevelIndex; 4], thresholds: Vec4) -> Vec4 {
        let [least, greatest] = self.ranges_of(levels);
        // The logarithm of x is never below 1 - 1 / x.
        let margin = |ratio: Vec4| Vec4::select(ratio.cmplt(Vec4::ONE), Vec4::ONE - ratio, Vec4::ZERO);
        margin(least / thresholds).min(margin(thresholds / greatest))
    }

    /// The least and the greatest thresholds of four levels.
    #[inline]
    fn ranges_of(&self, [a, b, c, d]: [LevelIndex; 4]) -> [Vec4; 2] {
        let [a, b, c, d] = [self.range(a), self.range(b), self.range(c), self.range(d)];
        let [first, second] = [Vec4::new(a[0], a[1], b[0], b[1]), Vec4::new(c[0], c[1], d[0], d[1])];
        [0, 1].map(|end| Vec4::new(first[end], first[2 + end], second[end], second[2 + end]))
    }

    /// Prefetches the ranges into the cache by reading a few of them. The result means nothing.
    #[inline]
    pub fn touch(&self) -> u32 {
        let last = self.ranges.len() - 1;
        (0..4).fold(0, |bits, third| bits ^ self.ranges[last * third / 3][0].to_bits())
    }

    /// Returns the level for a threshold, where an instance stays on its `present` level within the hysteresis.
    pub fn level_after(&self, present: LevelIndex, threshold: f32) -> LevelIndex {
        let [least, greatest] = self.range(present);
        if (least..=greatest).contains(&threshold) { present } else { self.level_for(threshold) }
    }
}

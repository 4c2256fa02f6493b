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
/// The paper's exponent never coarsens what is nearer than `near`. Past this one, distances are scaled instead.
const LARGEST_EXPONENT: f32 = 16.0;
/// Where no error at all is asked for, coarsening starts from this one.
const LEAST_ERROR_PX: f32 = 1e-3;
/// No threshold lies between these two.
const NO_RANGE: [f32; 2] = [f32::INFINITY, f32::NEG_INFINITY];

/// How much coarser than its settings a view is drawn. Each factor is 1 for not at all.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Coarsening {
    /// For the target frame rate. Under the distance rule it is the exponent of the paper's section 4.2.
    pub frame_rate: f32,
    /// For the triangle budget and the memory.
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

/// What an instance's level goes by.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Metric {
    ErrorPerPixel,
    Distance,
}

/// What switch points are computed from, beside their chain.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Selection {
    pub rule: Rule,
    pub hysteresis: f32,
    /// Whether levels that have distances of their own go by those, as they do for any camera that has an eye.
    pub uses_switch_distances: bool,
    /// The model's errors may be this many times the view's.
    pub tolerance: f32,
    /// Whether only the levels of the sparse chain take over. Each other has the switch point of the next.
    pub is_sparse: bool,
    /// The levels with a lower number than this are not resident.
    pub finest_resident: u32,
}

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
    /// The least and the greatest threshold that keep an instance on each level, and then two that keep none.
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
                // The paper wants (1 - (distance - near) / (far - near)) ^ exponent of the triangles.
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
        // A level that lacks pages is drawn as the finest that has them, which is the better choice where the next is far coarser.
        let is_far = |finer: &usize| {
            chain.levels[resident].number > finest_resident
                && chain.levels[*finer].triangles / 2 > chain.levels[resident].triangles
        };
        let finest_resident = LevelIndex(resident.checked_sub(1).filter(is_far).unwrap_or(resident) as u32);
        ranges[..finest_resident.index()].fill(NO_RANGE);
        ranges[finest_resident.index()][0] = 0.0;
        Self { chain, metric, selection, exponent, points, finest_resident, ranges }
    }

    /// The points for another coarsening, unless these serve it too.
    pub fn changed_for(&self, coarsening: Coarsening) -> Option<Self> {
        self.changed_to(self.selection, coarsening)
    }

    /// The same for another selection too.
    #[inline]
    pub fn changed_to(&self, selection: Selection, coarsening: Coarsening) -> Option<Self> {
        let has_changed = selection != self.selection || self.exponent.is_some_and(|it| it != coarsening.frame_rate);
        has_changed.then(|| Self::new(self.chain.clone(), selection, coarsening))
    }

    /// What the metric is multiplied by.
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

    /// The level for a threshold, as far as that is resident.
    pub fn level_for(&self, threshold: f32) -> LevelIndex {
        self.wanted_level(threshold).max(self.finest_resident)
    }

    /// The coarsest level that a threshold allows.
    pub fn wanted_level(&self, threshold: f32) -> LevelIndex {
        LevelIndex(self.points[1..self.chain.levels.len()].partition_point(|&point| point <= threshold) as u32)
    }

    /// The least and the greatest threshold that keep an instance on a level. None keeps one that has no level.
    #[inline]
    pub fn range(&self, level: LevelIndex) -> [f32; 2] {
        self.ranges[level.index().min(self.ranges.len() - 1)]
    }

    /// A bit for each of up to 64 instances whose metric keeps it on its level.
    #[inline]
    pub fn keep(&self, levels: &[LevelIndex], metrics: &[Vec4], error_scale: f32) -> u64 {
        levels.as_chunks::<4>().0.iter().zip(metrics).enumerate().fold(0, |bits, (quad, (&[a, b, c, d], &metrics))| {
            let [a, b, c, d] = [self.range(a), self.range(b), self.range(c), self.range(d)];
            let [first, second] = [Vec4::new(a[0], a[1], b[0], b[1]), Vec4::new(c[0], c[1], d[0], d[1])];
            let [least, greatest] =
                [0, 1].map(|end| Vec4::new(first[end], first[2 + end], second[end], second[2 + end]));
            let thresholds = metrics * error_scale;
            bits | u64::from((thresholds.cmpge(least) & thresholds.cmple(greatest)).bitmask()) << (4 * quad)
        })
    }

    /// Reads a little of the ranges, so that they come into the cache. The result means nothing.
    #[inline]
    pub fn touch(&self) -> u32 {
        let last = self.ranges.len() - 1;
        (0..4).fold(0, |bits, third| bits ^ self.ranges[last * third / 3][0].to_bits())
    }

    /// The level for a threshold, of an instance that is on `present` and stays there within the hysteresis.
    pub fn level_after(&self, present: LevelIndex, threshold: f32) -> LevelIndex {
        let [least, greatest] = self.range(present);
        if (least..=greatest).contains(&threshold) { present } else { self.level_for(threshold) }
    }
}

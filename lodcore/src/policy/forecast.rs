//! What a frame would cost under any coarsening, and the one search for the least coarsening that meets a limit.

use crate::chain::{LevelIndex, Storage};
use crate::switch_points::{Coarsening, SwitchPoints};
use crate::terrain::TerrainForecast;

/// A LOD bias is the binary logarithm of a coarsening. This one puts anything on its coarsest level.
pub(super) const LARGEST_BIAS: f32 = 48.0;
/// These find the coarsening to a few parts in a million.
const BISECTIONS: u32 = 24;

/// The two LOD biases between which a cost comes down to its aim.
pub(super) struct Bracket {
    /// The cost is still above the aim here, unless this is where the search started.
    pub over: f32,
    pub fitting: f32,
}

/// Finds the least LOD bias, from `start` on, that brings a cost down to `aim`, or as far down as it goes.
pub(super) fn search(start: f32, aim: u64, cost: impl Fn(f32) -> u64) -> Bracket {
    let aim = aim.max(cost(LARGEST_BIAS));
    if cost(start) <= aim {
        return Bracket { over: start, fitting: start };
    }
    let (mut over, mut fitting) = (start, LARGEST_BIAS);
    for _ in 0..BISECTIONS {
        let middle = f32::midpoint(over, fitting);
        *(if cost(middle) <= aim { &mut fitting } else { &mut over }) = middle;
    }
    Bracket { over, fitting }
}

/// The visible instances of one model.
pub(crate) struct ModelForecast<'a> {
    switch_points: &'a SwitchPoints,
    /// The metric of each, in rising order.
    metrics: Vec<f32>,
}

impl<'a> ModelForecast<'a> {
    pub fn new(switch_points: &'a SwitchPoints, mut metrics: Vec<f32>) -> Self {
        metrics.sort_unstable_by(f32::total_cmp);
        Self { switch_points, metrics }
    }

    /// Adds up `cost` over the levels in use. It is given a level's triangles, and how many instances are on it.
    fn sum(&self, error_px: f32, coarsening: Coarsening, cost: impl Fn(u64, u64) -> u64) -> u64 {
        let changed = self.switch_points.changed_for(coarsening);
        let points = changed.as_ref().unwrap_or(self.switch_points);
        let (scale, mut rest, mut sum) = (points.error_scale(error_px, coarsening), &self.metrics[..], 0);
        while let Some(first) = rest.first() {
            let level = points.level_for(first * scale);
            let next_point = points.point(LevelIndex(level.0 + 1));
            let instances = rest.partition_point(|metric| metric * scale < next_point).max(1);
            sum += cost(points.chain.triangles(level), instances as u64);
            rest = &rest[instances..];
        }
        sum
    }
}

/// All that a view sees.
pub(crate) struct Forecast<'a> {
    /// The pixel error of the settings.
    pub error_px: f32,
    pub models: Vec<ModelForecast<'a>>,
    pub terrain: Option<TerrainForecast<'a>>,
}

impl Forecast<'_> {
    /// The triangles that are drawn. Past `limit`, the result is only known to be above that.
    pub(super) fn triangles(&self, coarsening: Coarsening, limit: u64) -> u64 {
        let drawn = |model: &ModelForecast| model.sum(self.error_px, coarsening, |triangles, count| triangles * count);
        let terrain = self.terrain.as_ref().map_or(0, |it| it.triangles(coarsening.error_px(self.error_px), limit));
        terrain + self.models.iter().map(drawn).sum::<u64>()
    }

    /// The triangles of the snapshots that are in use.
    pub(super) fn snapshot_triangles(&self, coarsening: Coarsening) -> u64 {
        let held = |model: &ModelForecast| {
            let is_shared = model.switch_points.chain.storage != Storage::PerInstance;
            model.sum(
                self.error_px,
                coarsening,
                |triangles, count| if is_shared { triangles } else { triangles * count },
            )
        };
        self.models.iter().map(held).sum()
    }
}

//! The search that the triangle budget and the memory share: one scale on every demand, found by bisection before the
//! frame is drawn. It is counted in doublings.

use super::population::Population;

/// Enough to put anything on its coarsest rung.
const MOST_DOUBLINGS: f32 = 48.0;
/// These find the scale to a few parts in a million.
const BISECTIONS: u32 = 24;

/// A population's gain after some doublings.
pub(super) type Gain<'a> = &'a dyn Fn(&Population, f32) -> f32;

/// The fewest doublings, from `start` on, that bring a cost down to `aim`, or as far down as it goes.
pub(super) fn least(start: f32, aim: u64, cost: impl Fn(f32) -> u64) -> f32 {
    let aim = aim.max(cost(MOST_DOUBLINGS));
    let (mut over, mut fitting) = (start, if cost(start) <= aim { start } else { MOST_DOUBLINGS });
    for _ in 0..BISECTIONS {
        let middle = f32::midpoint(over, fitting);
        *(if cost(middle) <= aim { &mut fitting } else { &mut over }) = middle;
    }
    fitting
}

/// What the visible instances would cost after any number of doublings.
pub(super) struct Forecast<'a> {
    /// With their rising measures.
    populations: Vec<(&'a Population, Vec<f32>)>,
    gain: Gain<'a>,
}

impl<'a> Forecast<'a> {
    pub fn new(populations: &'a [Population], gain: Gain<'a>) -> Self {
        let with_measures = |population: &'a Population| {
            let mut measures: Vec<_> = population.seen().map(|instance| population.measure(instance)).collect();
            measures.sort_unstable_by(f32::total_cmp);
            (population, measures)
        };
        Self { populations: populations.iter().map(with_measures).collect(), gain }
    }

    /// Those that are drawn.
    pub fn triangles(&self, doublings: f32) -> u64 {
        self.census(doublings).map(|(_, [triangles, instances])| triangles * instances).sum()
    }

    /// Those of the snapshots.
    pub fn held_triangles(&self, doublings: f32) -> u64 {
        self.census(doublings).map(|(it, [triangles, users])| triangles * if it.is_shared() { 1 } else { users }).sum()
    }

    fn census(&self, doublings: f32) -> impl Iterator<Item = (&Population, [u64; 2])> {
        self.populations.iter().flat_map(move |&(it, ref measures)| {
            it.ladder.census(measures, (self.gain)(it, doublings)).map(move |rung| (it, rung))
        })
    }
}

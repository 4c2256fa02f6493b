//! The triangle budget: one scale on every demand, found by bisection before the frame is drawn.

use super::population::Population;

/// The scale stays as it is while a frame uses at least this share of the budget, so that hysteresis still works.
const LEAST_USE: f64 = 0.9;
/// A new scale aims at this share, which leaves room for the next few frames.
const AIMED_USE: f64 = 0.97;
/// Enough to put anything on its coarsest rung.
const MOST_DOUBLINGS: f32 = 48.0;
/// These find the scale to a few parts in a million.
const BISECTIONS: u32 = 24;

pub(super) struct Budget {
    /// 1 or more.
    pub scale: f32,
}

impl Default for Budget {
    fn default() -> Self {
        Self { scale: 1.0 }
    }
}

impl Budget {
    /// Moves visible instances to other rungs, whatever the hysteresis and the active list say, where the frame
    /// would pass the budget or waste it. `gain` gives a population's gain at a scale. Returns the changes.
    pub fn enforce(
        &mut self,
        budget: u64,
        populations: &mut [Population],
        gain: impl Fn(&Population, f32) -> f32,
    ) -> u32 {
        let share = |share: f64| (budget as f64 * share) as u64;
        let triangles: u64 = populations.iter().map(Population::triangles).sum();
        if triangles <= budget && (self.scale == 1.0 || triangles >= share(LEAST_USE)) {
            return 0;
        }
        let sorted = |population: &Population| {
            let mut measures: Vec<_> = population.visible.iter().map(|seen| seen.measure).collect();
            measures.sort_unstable_by(f32::total_cmp);
            measures
        };
        let measures: Vec<_> = populations.iter().map(sorted).collect();
        let triangles_at = |doublings: f32| -> u64 {
            let each = populations.iter().zip(&measures);
            each.map(|(it, measures)| it.ladder.triangles(measures, gain(it, doublings.exp2()))).sum()
        };
        let aim = share(AIMED_USE).max(triangles_at(MOST_DOUBLINGS));
        let (mut over, mut fitting) = (0.0, if triangles_at(0.0) <= budget { 0.0 } else { MOST_DOUBLINGS });
        for _ in 0..BISECTIONS {
            let middle = f32::midpoint(over, fitting);
            *(if triangles_at(middle) <= aim { &mut fitting } else { &mut over }) = middle;
        }
        self.scale = fitting.exp2();

        // Instances of equal demand, as under an orthographic camera, all switch at one scale. As many of them
        // as there is room for stay on the finer rung.
        let (mut triangles, mut changes) = (triangles_at(fitting), 0);
        for population in populations {
            let gains = [over.exp2(), self.scale].map(|scale| gain(population, scale));
            for at in 0..population.visible.len() {
                let (seen, ladder) = (population.visible[at], &population.ladder);
                let rungs = gains.map(|gain| ladder.rung_for(seen.measure * gain));
                let [finer, coarser] = rungs.map(|rung| u64::from(ladder.rungs[rung as usize].triangles));
                let stays = triangles < aim && triangles - coarser + finer <= budget;
                if stays {
                    triangles = triangles - coarser + finer;
                }
                changes += u32::from(population.assign(seen.instance, rungs[usize::from(!stays)]));
            }
        }
        changes
    }
}

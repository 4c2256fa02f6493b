//! The triangle budget: one scale on every demand, found by bisection before the frame is drawn.

use super::population::Population;

/// The scale stays as it is while a frame uses at least this share of the budget, so that hysteresis still works.
const LEAST_USE: f64 = 0.9;
/// A new scale aims at this share, which leaves room for the next few frames.
const AIMED_USE: f64 = 0.97;
/// Transitions from coarser levels may take it down to this share.
const LEAST_FADING_USE: f64 = 0.82;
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
    /// How many triangles transitions may take from a frame of this many, and how many they may add.
    pub fn room(&self, budget: u64, triangles: u64) -> [i64; 2] {
        let least = if self.scale > 1.0 { (budget as f64 * LEAST_FADING_USE) as u64 } else { 0 };
        [triangles.saturating_sub(least), budget.saturating_sub(triangles)].map(|room| room.min(i64::MAX as u64) as i64)
    }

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
            let mut measures: Vec<_> = population.seen().map(|instance| population.measure(instance)).collect();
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

        let mut choices = Vec::new();
        for (number, population) in populations.iter().enumerate() {
            let (ladder, gains) = (&population.ladder, [1.0, self.scale].map(|scale| gain(population, scale)));
            choices.extend(population.seen().map(|instance| {
                let measure = population.measure(instance);
                let [wanted, rung] = gains.map(|gain| ladder.rung_for(measure * gain));
                let margin = measure * gains[1] / ladder.start(rung);
                Choice { population: number, instance, wanted, rung, margin }
            }));
        }
        let triangles = triangles_at(fitting);
        if triangles < share(LEAST_USE) {
            fill(&mut choices, populations, triangles, [aim, budget]);
        }
        choices.iter().filter(|it| populations[it.population].assign(it.instance, it.rung)).count() as u32
    }
}

/// A visible instance's rung under the budget.
struct Choice {
    population: usize,
    instance: u32,
    /// Its rung without a budget.
    wanted: u32,
    rung: u32,
    /// How far its demand is past the start of its rung.
    margin: f32,
}

/// Spends what no scale can: where one instance's next rung is too dear, or many have equal demands, as under
/// an orthographic camera. Instances step to finer rungs in turn, the nearest to one first.
fn fill(choices: &mut [Choice], populations: &[Population], mut triangles: u64, [aim, budget]: [u64; 2]) {
    let mut open: Vec<_> = choices.iter_mut().filter(|choice| choice.rung > choice.wanted).collect();
    open.sort_by(|a, b| a.margin.total_cmp(&b.margin));
    while !open.is_empty() {
        open.retain_mut(|choice| {
            let rungs = &populations[choice.population].ladder.rungs[choice.rung as usize - 1..];
            let then = triangles + u64::from(rungs[0].triangles) - u64::from(rungs[1].triangles);
            let steps = triangles < aim && then <= budget;
            if steps {
                (triangles, choice.rung) = (then, choice.rung - 1);
            }
            steps && choice.rung > choice.wanted
        });
    }
}

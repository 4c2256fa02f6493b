//! The triangle budget: when a frame is coarsened or refined for it, and how what is left is spent.

use super::coarsening::{self, Forecast, Gain};
use super::population::Population;

/// The scale stays as it is while a frame uses at least this share of the budget, so that hysteresis still works.
const LEAST_USE: f64 = 0.9;
/// A new scale aims at this share, which leaves room for the next few frames.
const AIMED_USE: f64 = 0.97;
/// Transitions from coarser levels may take it down to this share.
const LEAST_FADING_USE: f64 = 0.82;

/// How many triangles transitions may take from a frame of this many, and how many they may add.
pub(super) fn room(budget: u64, triangles: u64, doublings: f32) -> [i64; 2] {
    let least = if doublings > 0.0 { (budget as f64 * LEAST_FADING_USE) as u64 } else { 0 };
    [triangles.saturating_sub(least), budget.saturating_sub(triangles)].map(|room| room.min(i64::MAX as u64) as i64)
}

/// Sets the doublings anew and moves visible instances to other rungs, whatever the hysteresis and the active list say,
/// where the frame would pass the budget, or waste it and `may_refine`. Returns the changes.
pub(super) fn enforce(
    budget: u64,
    doublings: &mut f32,
    may_refine: bool,
    populations: &mut [Population],
    gain: Gain,
) -> u32 {
    let share = |share: f64| (budget as f64 * share) as u64;
    let fewest = if may_refine { 0.0 } else { *doublings };
    let triangles: u64 = populations.iter().map(Population::triangles).sum();
    if triangles <= budget && (*doublings == fewest || triangles >= share(LEAST_USE)) {
        return 0;
    }
    let (forecast, aim) = (Forecast::new(populations, gain), share(AIMED_USE));
    let fits = forecast.triangles(fewest) <= budget;
    *doublings = if fits { fewest } else { coarsening::least(fewest, aim, |it| forecast.triangles(it)) };

    let mut choices = Vec::new();
    for (number, population) in populations.iter().enumerate() {
        let (ladder, gains) = (&population.ladder, [fewest, *doublings].map(|it| gain(population, it)));
        choices.extend(population.seen().map(|instance| {
            let measure = population.measure(instance);
            let [wanted, rung] = gains.map(|gain| ladder.rung_for(measure * gain));
            let margin = measure * gains[1] / ladder.start(rung);
            Choice { population: number, instance, wanted, rung, margin }
        }));
    }
    let triangles = forecast.triangles(*doublings);
    if triangles < share(LEAST_USE) {
        fill(&mut choices, populations, triangles, [aim, budget]);
    }
    choices.iter().filter(|it| populations[it.population].assign(it.instance, it.rung)).count() as u32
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

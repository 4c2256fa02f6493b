//! Frame-rate feedback (LODManager, section 4.2): one bias that coarsens the scene until frames are fast enough.
//!
//! How much time a step of the bias buys depends on the scene, so each step is sized by what the last one bought.
//! Once near the target the bias rests, and only a lasting miss wakes it.

/// The frames of one measurement. The second fastest counts, since hitches only ever slow a frame down.
const WINDOW: usize = 4;
/// Frames before each measurement that do not count, since they may have been in flight when the bias changed.
const IN_FLIGHT: usize = 2;
/// Misses are natural logarithms of the frame time over the target. The bias rests within this one, and within
/// more after each turn, which is a sign of noise.
const RESTING_MISS: f32 = 0.04;
/// It wakes when several measurements in a row have moved this far the same way.
const WAKING_MISS: f32 = 0.09;
/// This many where the triangles have changed too, and where they have not. Then the cause is more likely another
/// program, which passes, than the scene.
const WAKING_RUNS: [u32; 2] = [2, 8];
/// No one measurement counts for more than a factor of two.
const LARGEST_MISS: f32 = 0.7;
/// After this many turns no level lies near the target, and the bias rests on the fast side of it.
const MOST_TURNS: u32 = 3;
/// Bounds on the step for a miss of 1. Time falls about as fast as the bias grows while triangles are all the cost.
const GAINS: [f32; 2] = [0.25, 8.0];
/// One step changes the bias by a factor of about 4 at most.
const LARGEST_STEP: f32 = 1.4;
/// At this bias nothing is left to coarsen.
const LARGEST_BIAS: f32 = 1e9;

pub(super) struct Feedback {
    /// Above 1 it coarsens.
    pub bias: f32,
    /// Whether frames are too slow with nothing left to coarsen.
    pub is_out_of_reach: bool,
    window: Vec<f32>,
    state: State,
}

#[derive(Clone, Copy)]
enum State {
    Seeking {
        last_step: f32,
        last_miss: f32,
        turns: u32,
    },
    /// `run` counts the measurements in a row that were slower, or below 0 those that were faster.
    Resting {
        at_miss: f32,
        at_triangles: u64,
        run: i32,
    },
}

const START: State = State::Seeking { last_step: 0.0, last_miss: 0.0, turns: 0 };

impl Default for Feedback {
    fn default() -> Self {
        Self { bias: 1.0, is_out_of_reach: false, window: Vec::new(), state: START }
    }
}

/// What the manager knows of the frame that was timed.
#[derive(Clone, Copy, Default)]
pub(super) struct Leeway {
    pub triangles: u64,
    /// Whether every visible instance stood on its coarsest rung.
    pub is_coarsest: bool,
    /// Whether changes were waiting for the active list, so that the last step has not shown in full.
    pub is_lagging: bool,
}

impl Feedback {
    /// Takes a frame's time as a multiple of the target's. The bias stays at or above `least_bias`.
    pub fn add(&mut self, slowness: f32, least_bias: f32, leeway: Leeway) {
        self.window.push(slowness);
        if self.window.len() < if leeway.is_lagging { 4 * WINDOW } else { IN_FLIGHT + WINDOW } {
            return;
        }
        let start = self.window.len() - WINDOW;
        let last = &mut self.window[start..];
        last.sort_by(f32::total_cmp);
        let miss = last[1].ln().clamp(-LARGEST_MISS, LARGEST_MISS);
        self.window.clear();

        let is_spent = leeway.is_coarsest || self.bias >= LARGEST_BIAS;
        let rest = |at_miss| State::Resting { at_miss, at_triangles: leeway.triangles, run: 0 };
        self.state = match self.state {
            State::Resting { at_miss, at_triangles, run } => {
                let run = match miss - at_miss {
                    moved if moved > WAKING_MISS => run.max(0) + 1,
                    moved if moved < -WAKING_MISS => run.min(0) - 1,
                    _ => 0,
                };
                let is_alike = at_triangles.abs_diff(leeway.triangles) as f32 <= at_triangles as f32 * WAKING_MISS;
                let wakes = run.unsigned_abs() >= WAKING_RUNS[usize::from(is_alike)];
                if wakes { START } else { State::Resting { at_miss, at_triangles, run } }
            }
            State::Seeking { turns, .. } if miss.abs() < RESTING_MISS * (1.0 + turns as f32 / 3.0) => rest(0.0),
            State::Seeking { turns, .. } if turns >= MOST_TURNS && miss < 0.0 => rest(miss),
            State::Seeking { .. } if if miss > 0.0 { is_spent } else { self.bias <= least_bias } => START,
            State::Seeking { last_step, last_miss, turns } => {
                // The secant, but noise may make a step seem to have bought nothing: the gain doubles at most.
                let bought = (1.0 - miss / last_miss).max(0.5);
                let gain = if last_step == 0.0 { 1.0 } else { last_step / (last_miss * bought) };
                let step = (gain.clamp(GAINS[0], GAINS[1]) * miss).clamp(-LARGEST_STEP, LARGEST_STEP);
                self.bias = (self.bias * step.exp()).clamp(least_bias, LARGEST_BIAS);
                State::Seeking { last_step: step, last_miss: miss, turns: turns + u32::from(miss * last_miss < 0.0) }
            }
        };
        self.is_out_of_reach = is_spent && miss > WAKING_MISS && matches!(self.state, State::Seeking { .. });
    }
}

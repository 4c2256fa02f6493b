//! Frame-rate feedback (LODManager, section 4.2): one bias that coarsens the scene until frames are fast enough.
//!
//! How much time a step of the bias buys depends on the scene, so each step is sized by what the last one bought.
//! Once near the target the bias rests, and only a lasting miss wakes it.

/// The frames of one measurement. Their median passes over an upload or a hitch.
const WINDOW: usize = 4;
/// Frames before each measurement that do not count, since they may have been in flight when the bias changed.
const IN_FLIGHT: usize = 2;
/// Misses are natural logarithms of the frame time over the target. The bias rests within this one.
const RESTING_MISS: f32 = 0.04;
/// It wakes when the running mean of the miss has moved this far.
const WAKING_MISS: f32 = 0.09;
/// A measurement's weight in that mean.
const SMOOTHING: f32 = 1.0 / 6.0;
/// No one measurement counts for more than a factor of two, so that a hitch wakes nothing.
const LARGEST_MISS: f32 = 0.7;
/// After this many turns no level lies near the target, and the bias rests on the fast side of it.
const MOST_TURNS: u32 = 4;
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
    Seeking { last_step: f32, last_miss: f32, turns: u32 },
    Resting { at_miss: f32, mean_miss: f32 },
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
        let miss = last[WINDOW / 2 - 1].midpoint(last[WINDOW / 2]).ln().clamp(-LARGEST_MISS, LARGEST_MISS);
        self.window.clear();

        let is_spent = leeway.is_coarsest || self.bias >= LARGEST_BIAS;
        let rest = |at_miss| State::Resting { at_miss, mean_miss: at_miss };
        self.state = match self.state {
            State::Resting { at_miss, mean_miss } => {
                let mean_miss = mean_miss + (miss - mean_miss) * SMOOTHING;
                if (mean_miss - at_miss).abs() > WAKING_MISS { START } else { State::Resting { at_miss, mean_miss } }
            }
            State::Seeking { .. } if miss.abs() < RESTING_MISS => rest(0.0),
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

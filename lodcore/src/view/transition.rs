//! The third stage, which advances the instances that are on their way from one level to another.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::balance::{self, Balance};
use super::flags::Flags;
use super::frustum::Frustum;
use super::model::{InstanceCut, LevelTransition, Stage, ViewModel};
use super::models::ViewModels;
use super::records::{Move, Record, Records};
use crate::chain::LodChain;
use crate::policy::{Policy, TransitionAllowance};
use crate::scene::{Entry, Scene, SceneModel};
use crate::switch_points::Metric;
use crate::{Feature, Reason, Transition};

/// A grain of noise covers about this many pixels when a transition starts: too few to read as blotches, and
/// enough to stay with the surface as it moves.
const GRAIN_PX: f32 = 1.5;
/// A grain is at least this share of the model's radius, for an eye that is inside its bounds.
const LEAST_GRAIN: f32 = 1.0 / 2048.0;
/// A transition speeds up by at most this factor when a finer level is waiting behind it.
const MOST_HURRY: f32 = 4.0;
/// This many transitions are worth another core.
const TRANSITIONS_A_TASK: usize = 1024;

/// The ids of a view's transitions. The lowest free one is given out.
#[derive(Default)]
pub(super) struct TransitionIds {
    greatest: u32,
    free: BinaryHeap<Reverse<u32>>,
}

impl TransitionIds {
    pub fn take(&mut self) -> u32 {
        self.free.pop().map(|id| id.0).unwrap_or_else(|| {
            self.greatest += 1;
            self.greatest
        })
    }

    fn give_back(&mut self, id: u32) {
        self.free.extend((id > 0).then_some(Reverse(id)));
    }

    /// Ends any transition of a cut.
    pub fn end_arrival(&mut self, cut: &mut InstanceCut) {
        cut.arrival.take().into_iter().for_each(|arrival| self.give_back(arrival.id));
    }
}

/// Whether an instance is large enough for a transition to hide anything. One that is narrower than a pixel comes and
/// goes with the smallest motion anyway.
pub(super) fn can_show(model: &SceneModel, entry: Entry, frustum: &Frustum) -> bool {
    2.0 * model.sphere.radius >= frustum.metric(Metric::ErrorPerPixel, model.cell(entry), entry.lane())
}

/// The size of a grain of noise, for an instance on which one pixel hides this error.
pub(super) fn grain(model: &SceneModel, error_per_pixel: f32) -> f32 {
    (GRAIN_PX * error_per_pixel).max(model.sphere.radius * LEAST_GRAIN)
}

/// Advances the transitions of a model's view-dependent cuts by a share of their time.
pub(super) fn advance_arrivals(own: &mut ViewModel, phase: f32, ids: &mut TransitionIds) {
    for cut in &mut own.cuts {
        match &mut cut.arrival {
            Some(arrival) if arrival.id == 0 => arrival.id = ids.take(),
            Some(arrival) if arrival.phase + phase < 1.0 => arrival.phase += phase,
            _ => ids.end_arrival(cut),
        }
    }
}

/// What one frame does to every transition.
#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub frustum: &'a Frustum,
    pub method: Transition,
    /// The share of a transition that passes.
    pub phase: f32,
    pub has_history: bool,
}

/// A transition that has yet to start.
struct Starting {
    /// Its [difference](balance::difference), or 0 if it is dithered.
    difference: i64,
    /// The place of its model in the scene, and its own among that model's transitions.
    model: u32,
    at: u32,
}

/// What one core has found while it advanced some transitions.
#[derive(Default)]
struct Tally {
    balance: Balance,
    starting: Vec<Starting>,
    /// The entry and the id of each transition that has ended.
    ended: Vec<(Entry, u32)>,
    dither_reasons: Vec<Reason>,
    /// This is scratch memory.
    records: Vec<Option<Record>>,
}

/// Advances all transitions, and starts the new ones so that this frame and the next draw about as many triangles.
pub(super) fn advance(
    scene: &Scene,
    models: &mut ViewModels,
    step: Step,
    ids: &mut TransitionIds,
    policy: &mut Policy,
) {
    let touch = |_: &SceneModel, own: &ViewModel| {
        own.transitions
            .first()
            .map_or(0, |first| own.chain()[first.levels[0]].triangles ^ own.chain()[first.levels[1]].triangles)
    };
    let of_runs = models.map_runs(|run| {
        let mut tally = Tally::default();
        run.visit(scene, touch, |place, model, own| tally.advance_model(place as u32, model, own, step));
        tally
    });
    let Some(mut tally) = of_runs.into_iter().reduce(|mut all, next| {
        all.append(next);
        all
    }) else {
        return;
    };
    for &reason in tally.dither_reasons.iter().filter(|_| step.method == Transition::Sequential) {
        policy.give_up(Feature::SequentialTransitions, reason);
    }
    tally.ended.iter().for_each(|&(_, id)| ids.give_back(id));
    tally.starting.sort_by_key(|it| Reverse(it.difference.abs()));
    for Starting { difference, model, at } in tally.starting {
        let frames = tally.balance.start(difference, policy.hurries_transitions());
        let transition = &mut models[model as usize].transitions[at as usize];
        let waits = step.method == Transition::Sequential && frames > 0;
        transition.stage = if waits { Stage::Waiting(frames) } else { Stage::First };
        if transition.id == 0 {
            transition.id = ids.take();
        }
    }
}

impl Tally {
    /// Advances the transitions of the model in this place of the scene, and removes those that end.
    #[inline]
    fn advance_model(&mut self, place: u32, model: &SceneModel, own: &mut ViewModel, step: Step) {
        let ViewModel { transitions, records, switch_points, .. } = own;
        if transitions.is_empty() {
            return;
        }
        transitions.sort_by_key(|transition| transition.entry);
        let (first_ended, stepper) =
            (self.ended.len(), Stepper { place, model, records, chain: &switch_points.chain, step });
        let mut kept = 0;
        if transitions.len() < 2 * TRANSITIONS_A_TASK {
            kept = stepper.advance_all(transitions, self);
        } else {
            let tasks = transitions.par_chunks_mut(TRANSITIONS_A_TASK).map(|all| {
                let mut tally = Self::default();
                (stepper.advance_all(all, &mut tally), tally)
            });
            for (first, (count, mut tally)) in (0..).step_by(TRANSITIONS_A_TASK).zip(tasks.collect::<Vec<_>>()) {
                transitions.copy_within(first..first + count, kept);
                tally.starting.iter_mut().for_each(|it| it.at += kept as u32);
                self.append(tally);
                kept += count;
            }
        }
        transitions.truncate(kept);
        self.ended[first_ended..].iter().for_each(|&(entry, _)| records.set_flag(entry, Flags::IN_TRANSITION, false));
    }

    fn append(&mut self, other: Self) {
        self.balance.merge(&other.balance);
        self.starting.extend(other.starting);
        self.ended.extend(other.ended);
        self.dither_reasons.extend(other.dither_reasons);
    }
}

/// One frame's step for the transitions of one model.
struct Stepper<'a> {
    /// The model's place in the scene.
    place: u32,
    model: &'a SceneModel,
    records: &'a Records,
    chain: &'a LodChain,
    step: Step<'a>,
}

impl Stepper<'_> {
    /// Advances some transitions, moves those that go on to the front, and returns their number.
    fn advance_all(&self, all: &mut [LevelTransition], tally: &mut Tally) -> usize {
        let (&Self { place, model, chain, step, .. }, mut kept) = (self, 0);
        // The records lie all over memory. Read in a loop of their own, their cache misses overlap.
        tally.records.clear();
        tally.records.extend(all.iter().map(|transition| self.records.get(transition.entry)));
        for (at, &record) in tally.records.iter().enumerate() {
            let (mut transition, entry) = (all[at], all[at].entry);
            if !advance_one(&mut transition, model, record, chain, step) {
                tally.ended.push((entry, transition.id));
                continue;
            }
            let difference = balance::difference(&transition, chain);
            tally
                .balance
                .add(&transition, difference, step.phase, || step.frustum.is_leaving(model.cell(entry), entry.lane()));
            if let Some(reason) = transition.dither_reason.filter(|it| !tally.dither_reasons.contains(it)) {
                tally.dither_reasons.push(reason);
            }
            if transition.stage == Stage::New {
                let difference = if transition.dither_reason.is_some() { 0 } else { difference };
                tally.starting.push(Starting { difference, model: place, at: kept as u32 });
            }
            all[kept] = transition;
            kept += 1;
        }
        kept
    }
}

/// Advances one transition. Returns false once there is no change left to hide.
#[inline]
fn advance_one(
    transition: &mut LevelTransition,
    model: &SceneModel,
    record: Option<Record>,
    chain: &LodChain,
    step: Step,
) -> bool {
    let entry = transition.entry;
    let record = record.filter(|it| it.flags.has(Flags::VISIBLE) && !it.flags.has(Flags::HAS_CUT));
    let Some(wanted) = record.map(|record| record.level) else { return false };
    let error_per_pixel = || step.frustum.metric(Metric::ErrorPerPixel, model.cell(entry), entry.lane());
    if transition.dither_reason.is_none() {
        let stride_px = if model.has_playbacks { model.stride(entry) / error_per_pixel() } else { 0.0 };
        transition.dither_reason = Policy::reason_to_dither(model.is_translucent, stride_px);
    }
    let [mut from, to] = transition.levels;
    if matches!(transition.stage, Stage::First | Stage::Running) {
        // The transition heads for the end that is nearer to the wanted level, and reverses if it must.
        let (end, direction) =
            if wanted.0.abs_diff(to.0) <= wanted.0.abs_diff(from.0) { (to, 1.0) } else { (from, -1.0) };
        let hurry = chain[wanted].triangles as f32 / chain[end].triangles.max(1) as f32;
        transition.phase += direction * step.phase * hurry.clamp(1.0, MOST_HURRY);
        (transition.stage, transition.side) = if !(0.0..1.0).contains(&transition.phase) {
            (from, transition.phase) = (end, 0.0);
            (Stage::New, 0)
        } else if step.has_history {
            (Stage::Running, 1 - transition.side)
        } else {
            (Stage::First, u8::from(transition.phase >= 0.5))
        };
    }
    if matches!(transition.stage, Stage::New | Stage::Waiting(_)) {
        if from == wanted {
            return false;
        }
        transition.levels = [from, wanted];
        transition.grain = grain(model, error_per_pixel());
        if let Stage::Waiting(frames) = transition.stage {
            transition.stage = if frames > 1 { Stage::Waiting(frames - 1) } else { Stage::First };
        }
    }
    true
}

/// Ends the transitions that the `allowance` cannot pay for, and says whether there were any.
pub(super) fn fit(
    own: &mut ViewModel,
    allowance: &mut TransitionAllowance,
    method: Transition,
    ids: &mut TransitionIds,
) -> bool {
    let count = own.transitions.len();
    retain(own, ids, |transition, records, chain| {
        let [a, b] = transition.levels.map(|level| chain.triangles(level));
        let [fewest, most] =
            if transition.method(method) == Transition::Sequential { [a.min(b), a.max(b)] } else { [a + b; 2] };
        let planned = records.get(transition.entry).map_or(0, |record| chain.triangles(record.level));
        allowance
            .take(TransitionAllowance { fewer: planned.saturating_sub(fewest), more: most.saturating_sub(planned) })
    });
    own.transitions.len() < count
}

pub(super) fn end_all(own: &mut ViewModel, ids: &mut TransitionIds) {
    retain(own, ids, |_, _, _| false);
    own.cuts.iter_mut().for_each(|cut| ids.end_arrival(cut));
}

/// Moves transitions along with the instances that the scene has given other entries, and ends the transitions of
/// instances that are gone.
pub(super) fn relocate(own: &mut ViewModel, moves: &[Move], ids: &mut TransitionIds) {
    let place_of = |it: &Move| Some((own.transitions.binary_search_by_key(&it.from, |it| it.entry).ok()?, it.to));
    let mut places = Vec::from_iter(moves.iter().filter_map(place_of));
    places.sort_unstable();
    // The moved transitions go to the end, so that all others are still one sorted run.
    let (transitions, mut moved) = (&mut own.transitions, Vec::with_capacity(places.len()));
    for (gaps, &(at, to)) in places.iter().enumerate() {
        match to {
            Some(entry) => moved.push(LevelTransition { entry, ..transitions[at] }),
            None => ids.give_back(transitions[at].id),
        }
        let next = places.get(gaps + 1).map_or(transitions.len(), |it| it.0);
        transitions.copy_within(at + 1..next, at - gaps);
    }
    transitions.truncate(transitions.len() - places.len());
    transitions.append(&mut moved);
}

/// Ends the transitions for which `goes_on` returns false, and keeps the others in their order.
pub(super) fn retain(
    own: &mut ViewModel,
    ids: &mut TransitionIds,
    mut goes_on: impl FnMut(&LevelTransition, &Records, &LodChain) -> bool,
) {
    let ViewModel { transitions, records, switch_points, .. } = own;
    transitions.retain(|transition| {
        let goes_on = goes_on(transition, records, &switch_points.chain);
        if !goes_on {
            records.set_flag(transition.entry, Flags::IN_TRANSITION, false);
            ids.give_back(transition.id);
        }
        goes_on
    });
}

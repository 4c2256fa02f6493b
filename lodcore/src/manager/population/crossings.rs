//! The instances that are on their way from one rung to another.
//!
//! An instance's rung is always the one that it should have, as with no transitions at all. A crossing
//! only says what is drawn until the picture has caught up.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{NONE, Population};
use crate::Transition;
use crate::manager::view::View;

/// A grain of noise covers about this many pixels when a transition starts: too few to read as blotches, and
/// enough to stay with the surface as it moves.
const GRAIN_PX: f32 = 1.5;
/// And at least this share of the model's radius, for an eye that is inside its bounds.
const LEAST_GRAIN: f32 = 1.0 / 2048.0;
/// A transition hurries at most this much when a finer level is waiting behind it.
const MOST_HURRY: f32 = 4.0;
/// A transition is heavy if its levels differ by more than one part in this many of what all differ by, among at
/// least this many.
const HEAVY: [i64; 2] = [32, 128];
/// A LOD buffer follows an instance and not its limbs, which must move by no more than this in a frame.
const MOST_STRIDE_PX: f32 = 1.0;
/// An even number, in which some dozens of light transitions start.
const NOTICE_FRAMES: u8 = 6;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    /// It may start in this frame or the next.
    New,
    /// It starts in this many frames, and until then is drawn on its old rung like any other instance.
    Waiting(u8),
    /// This frame has nothing to combine with.
    First,
    Running,
}

#[derive(Clone, Copy)]
pub(super) struct Crossing {
    pub instance: u32,
    /// 0 until it is first drawn.
    pub id: u32,
    /// The outgoing rung and the incoming one. It holds a reference to each.
    pub rungs: [u32; 2],
    pub phase: f32,
    pub grain: f32,
    pub stage: Stage,
    /// Which of the two a sequential transition draws in this frame.
    pub side: u8,
    /// Whether a LOD buffer cannot hold it. It then dithers to its end.
    pub is_unbuffered: bool,
}

impl Crossing {
    /// How it is drawn in a plan of some method.
    pub fn method(&self, of_plan: Transition) -> Transition {
        if of_plan == Transition::Sequential && self.is_unbuffered { Transition::Dither } else { of_plan }
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.stage, Stage::Waiting(_))
    }
}

/// The ids of transitions.
#[derive(Default)]
pub(in crate::manager) struct Ids {
    greatest: u32,
    free: BinaryHeap<Reverse<u32>>,
}

impl Ids {
    fn take(&mut self) -> u32 {
        self.free.pop().map(|id| id.0).unwrap_or_else(|| {
            self.greatest += 1;
            self.greatest
        })
    }
}

/// What one frame does to every transition.
#[derive(Clone, Copy)]
pub(in crate::manager) struct Step {
    pub method: Transition,
    /// The share of a transition that passes.
    pub phase: f32,
    pub has_history: bool,
}

/// Moves all transitions on, and starts the new ones so that this frame and the next draw as many triangles.
///
/// A heavy one would upset that by itself. So it counts half for some frames before it starts and before it ends,
/// while the light ones make room.
pub(in crate::manager) fn advance(populations: &mut [Population], view: &View, step: Step, ids: &mut Ids) {
    let (mut surplus, mut weight, mut count, mut new) = (0, 0, 0, Vec::new());
    for (number, population) in populations.iter_mut().enumerate() {
        // In the order of their instances, whose data is then read in a row. Only the newest are out of place.
        population.crossings.sort_by_key(|crossing| crossing.instance);
        population.retain_crossings(ids, |population, crossing, ids| population.advance(crossing, view, step, ids));
        for (at, crossing) in population.crossings.iter().enumerate() {
            let [now, next] =
                [crossing.side, 1 - crossing.side].map(|side| population.rung(crossing.rungs[usize::from(side)]));
            let difference = i64::from(now.triangles) - i64::from(next.triangles);
            (weight, count) = (weight + difference.abs(), count + 1);
            match crossing.stage {
                Stage::New if crossing.is_unbuffered => new.push((0, number, at)),
                _ if crossing.is_unbuffered => {}
                Stage::New => new.push((difference, number, at)),
                Stage::Waiting(frames) => surplus += announced(difference, frames),
                _ if crossing.phase + step.phase * f32::from(NOTICE_FRAMES) >= 1.0 => surplus += difference / 2,
                _ => surplus += difference,
            }
        }
    }
    new.sort_by_key(|entry| Reverse(entry.0.abs()));
    for (difference, number, at) in new {
        let is_heavy = count >= HEAVY[1] && difference.abs() * HEAVY[0] > weight;
        let frames = u8::from(difference.signum() * surplus.signum() > 0) + if is_heavy { NOTICE_FRAMES } else { 0 };
        surplus += announced(difference, frames);
        let waits = step.method == Transition::Sequential && frames > 0;
        populations[number].crossings[at].stage = if waits { Stage::Waiting(frames) } else { Stage::First };
    }
}

/// What a transition that starts in some frames adds to this frame's triangles over the next one's.
fn announced(difference: i64, frames: u8) -> i64 {
    (if frames.is_multiple_of(2) { difference } else { -difference }) / if frames > 1 { 2 } else { 1 }
}

impl Population {
    /// Has an instance that was drawn on `rung` stay there until a transition takes it on.
    pub(super) fn begin_crossing(&mut self, instance: u32, rung: u32) {
        self.instances[instance as usize].crossing = self.crossings.len() as u32;
        let (rungs, stage) = ([rung; 2], Stage::New);
        self.crossings.push(Crossing {
            instance,
            id: 0,
            rungs,
            phase: 0.0,
            grain: 0.0,
            stage,
            side: 0,
            is_unbuffered: self.is_translucent,
        });
        rungs.into_iter().for_each(|rung| self.store.borrow(rung));
    }

    /// The last crossing takes its place.
    pub(super) fn end_crossing(&mut self, at: usize, ids: &mut Ids) {
        let crossing = self.crossings.swap_remove(at);
        self.release(&crossing, ids);
        if let Some(moved) = self.crossings.get(at) {
            self.instances[moved.instance as usize].crossing = at as u32;
        }
    }

    pub(in crate::manager) fn end_crossings(&mut self, ids: &mut Ids) {
        self.retain_crossings(ids, |_, _, _| false);
    }

    /// Ends those that do not go on, and keeps the others in their order.
    fn retain_crossings(&mut self, ids: &mut Ids, mut goes_on: impl FnMut(&mut Self, &mut Crossing, &mut Ids) -> bool) {
        let (mut crossings, mut kept) = (std::mem::take(&mut self.crossings), 0);
        crossings.retain_mut(|crossing| {
            let goes_on = goes_on(self, crossing, ids);
            if goes_on {
                self.instances[crossing.instance as usize].crossing = kept;
                kept += 1;
            } else {
                self.release(crossing, ids);
            }
            goes_on
        });
        self.crossings = crossings;
    }

    fn release(&mut self, &Crossing { instance, id, rungs, .. }: &Crossing, ids: &mut Ids) {
        self.instances[instance as usize].crossing = NONE;
        rungs.into_iter().for_each(|rung| self.store.give_back(rung));
        ids.free.extend((id > 0).then_some(Reverse(id)));
    }

    pub(in crate::manager) fn crossing_count(&self) -> u32 {
        self.crossings.len() as u32
    }

    /// The fewest and the most triangles that a crossing adds to a frame, over those of its instance's rung.
    fn extra_triangles(&self, crossing: &Crossing, method: Transition) -> [i64; 2] {
        let triangles = |rung: u32| i64::from(self.rung(rung).triangles);
        let ([a, b], own) = (crossing.rungs.map(triangles), triangles(self.instances[crossing.instance as usize].rung));
        if crossing.method(method) == Transition::Sequential {
            [a.min(b) - own, a.max(b) - own]
        } else {
            [a + b - own; 2]
        }
    }

    /// Ends the transitions that would use more than the `room` that is left below and above the rungs' own
    /// triangles, and takes the others' share of it.
    pub(in crate::manager) fn fit_crossings(&mut self, room: &mut [i64; 2], method: Transition, ids: &mut Ids) {
        self.retain_crossings(ids, |population, crossing, _| {
            let [fewest, most] = population.extra_triangles(crossing, method);
            let left = [room[0] - (-fewest).max(0), room[1] - most.max(0)];
            let fits = left[0] >= 0 && left[1] >= 0;
            if fits {
                *room = left;
            }
            fits
        });
    }

    /// False once nothing is left to hide.
    fn advance(&mut self, crossing: &mut Crossing, view: &View, step: Step, ids: &mut Ids) -> bool {
        let instance = self.instances[crossing.instance as usize];
        if !instance.is_visible {
            return false;
        }
        if !self.players.are_at_rest() {
            let (spheres, lane) = self.spheres(crossing.instance);
            let most = MOST_STRIDE_PX * view.error_of_a_pixel(spheres)[lane];
            crossing.is_unbuffered |= self.players.stride(crossing.instance) > most;
        }
        let (wanted, [mut from, mut to]) = (instance.rung, crossing.rungs);
        if matches!(crossing.stage, Stage::First | Stage::Running) {
            // It heads for the end that is nearer to the wanted rung, so it turns round if need be.
            let (end, direction) = if wanted.abs_diff(to) <= wanted.abs_diff(from) { (to, 1.0) } else { (from, -1.0) };
            let hurry = self.rung(wanted).triangles as f32 / self.rung(end).triangles.max(1) as f32;
            crossing.phase += direction * step.phase * hurry.clamp(1.0, MOST_HURRY);
            (crossing.stage, crossing.side) = if !(0.0..1.0).contains(&crossing.phase) {
                (from, crossing.phase) = (end, 0.0);
                (Stage::New, 0)
            } else if step.has_history {
                (Stage::Running, 1 - crossing.side)
            } else {
                (Stage::First, u8::from(crossing.phase >= 0.5))
            };
        }
        if matches!(crossing.stage, Stage::New | Stage::Waiting(_)) {
            if from == wanted {
                return false;
            }
            to = wanted;
            let (spheres, lane) = self.spheres(crossing.instance);
            crossing.grain = (GRAIN_PX * view.error_of_a_pixel(spheres)[lane]).max(self.sphere.radius * LEAST_GRAIN);
            if let Stage::Waiting(frames) = crossing.stage {
                crossing.stage = if frames > 1 { Stage::Waiting(frames - 1) } else { Stage::First };
            }
            for (old, new) in std::mem::replace(&mut crossing.rungs, [from, to]).into_iter().zip([from, to]) {
                self.store.borrow(new);
                self.store.give_back(old);
            }
        }
        if crossing.id == 0 {
            crossing.id = ids.take();
        }
        true
    }
}

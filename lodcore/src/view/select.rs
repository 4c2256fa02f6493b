//! The second stage, which finds the level that each instance should have.

use std::hint::black_box;

use glam::Vec4;

use super::active_list::{Change, urgency};
use super::cull::{MOST_WITHOUT_BOUNDS, lanes_in_use};
use super::deadlines::{CameraStep, Viewpoint};
use super::flags::Flags;
use super::frustum::Frustum;
use super::model::ViewModel;
use super::records::{CELLS_A_TASK, CellRecords, Records, fetch, for_each_task};
use crate::chain::LevelIndex;
use crate::policy::Assignment;
use crate::scene::{Cell, Entry, SceneModel, SphereQuad, WORD_LANES};
use crate::switch_points::{ErrorScales, SwitchPoints};

/// The instances of this many quads are tested together, and fill one word of bits.
const QUADS_TOGETHER: usize = WORD_LANES / 4;

/// How soon instances take the level that their error threshold asks for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pace {
    /// Instances keep their level within the hysteresis, and then wait for the active list.
    Gradual,
    /// All instances change in this frame, through transitions.
    Exact,
    /// All instances take their level at once, as if they were new.
    Immediate,
}

/// The selection of one model's levels.
pub(super) struct Selector<'a> {
    /// The model's place in the scene.
    pub model: u32,
    pub frustum: &'a Frustum,
    pub switch_points: &'a SwitchPoints,
    pub error_scale: f32,
    pub pace: Pace,
}

impl Selector<'_> {
    /// Gives a level to the instances that have none, and adds those on a wrong level to `changes`.
    pub fn select(&self, cells: &[Cell], records: &mut Records, changes: &mut Vec<Change>) {
        let step = (cells.len() > 1).then(|| self.step(records)).flatten();
        for_each_task(&mut records.cells, CELLS_A_TASK, changes, |first, all, changes| {
            let (cells, mut due) = (&cells[first..][..all.len()], Vec::new());
            if step.is_some() {
                black_box(cells.iter().zip(&*all).fold(0, |bits, (cell, it)| bits ^ it.deadlines.touch(cell)));
            }
            for ((number, cell), records) in (first..).zip(cells).zip(&mut *all).filter(|it| it.1.len() > 0) {
                if self.rests_at_coarsest(cell, records) {
                    records.deadlines.clear();
                } else if let Some(drift) = step.as_ref().and_then(|step| step.drift(cell, self.frustum))
                    && records.deadlines.advance(cell, drift)
                {
                    records.deadlines.for_each_due(cell, |quad| due.push(Entry::new(number, 4 * quad)));
                } else {
                    self.select_all(number, cell, records, changes);
                }
            }
            // The quads lie all over memory. Read in a loop of their own, their cache misses overlap.
            black_box(due.iter().fold(0, |bits, entry| {
                let (at, lane) = (entry.cell() - first, entry.lane());
                bits ^ cells[at].rounded_spheres()[lane / 4].touch() ^ all[at].levels()[lane].0
            }));
            for entry in due {
                self.select_quad(entry, &cells[entry.cell() - first], &mut all[entry.cell() - first], changes);
            }
        });
    }

    /// Like [`is_at_coarsest`](Self::is_at_coarsest). It first gives the newcomers to a far cell that level.
    #[inline]
    fn rests_at_coarsest(&self, cell: &Cell, records: &mut CellRecords) -> bool {
        let is_far = self.is_far(cell);
        if is_far && !records.is_at_coarsest {
            records.give_newcomers(self.switch_points.chain.coarsest());
        }
        self.is_at_coarsest(is_far, cell, records)
    }

    /// Notes what the `records` are selected for. Returns the camera's step, if instances may be left untested.
    fn step(&self, records: &mut Records) -> Option<CameraStep> {
        let now = Viewpoint::new(self.frustum, self.error_scale);
        now.step_from(&records.selected_for.replace(now)?).filter(|_| self.pace == Pace::Gradual)
    }

    /// Whether a cell is known to be so far away that its instances belong on the coarsest level.
    pub fn is_far(&self, cell: &Cell) -> bool {
        let SwitchPoints { chain, metric, .. } = self.switch_points;
        cell.len() > MOST_WITHOUT_BOUNDS
            && self.frustum.least_metric(*metric, cell) * self.error_scale > self.switch_points.point(chain.coarsest())
    }

    /// Notes and returns whether a cell is far, and all its instances rest on the coarsest level.
    pub fn is_at_coarsest(&self, is_far: bool, cell: &Cell, records: &mut CellRecords) -> bool {
        let chain = &self.switch_points.chain;
        let are_all_there = || {
            let all = records.levels().iter().zip(records.flags()).take(cell.len());
            all.fold(true, |are, (&level, &flags)| are & (level == chain.coarsest()) & !flags.has(Flags::BUSY))
        };
        records.is_at_coarsest = is_far && (records.is_at_coarsest || are_all_there());
        records.is_at_coarsest
    }

    #[inline]
    pub fn thresholds(&self, cell: &Cell, quad: usize) -> Vec4 {
        self.frustum.metrics(self.switch_points.metric, cell, quad) * self.error_scale
    }

    /// Tests all instances of a cell.
    fn select_all(&self, number: usize, cell: &Cell, records: &mut CellRecords, changes: &mut Vec<Change>) {
        if cell.len() > WORD_LANES {
            fetch(records.levels(), |level| level.0);
            fetch(cell.rounded_spheres(), SphereQuad::touch);
        }
        records.deadlines.clear();
        let (mut metrics, quads) = ([Vec4::ZERO; QUADS_TOGETHER], cell.len().div_ceil(4));
        for first in (0..quads).step_by(QUADS_TOGETHER) {
            let metrics = &mut metrics[..QUADS_TOGETHER.min(quads - first)];
            self.frustum.fill_metrics(self.switch_points.metric, cell, first, metrics);
            let (is_gradual, levels) = (self.pace == Pace::Gradual, &records.levels()[4 * first..]);
            let staying = if is_gradual { self.switch_points.keep(levels, metrics, self.error_scale) } else { 0 };
            let mut leaving = !staying & !u64::MAX.unbounded_shl((cell.len() - 4 * first) as u32);
            while leaving != 0 {
                let at = leaving.trailing_zeros() as usize;
                leaving &= leaving - 1;
                let threshold = metrics[at / 4].as_ref()[at % 4] * self.error_scale;
                self.choose_level(Entry::new(number, 4 * first + at), threshold, records, changes);
            }
        }
    }

    /// Tests the four instances from an entry on, and defers their next test.
    #[inline]
    fn select_quad(&self, first: Entry, cell: &Cell, records: &mut CellRecords, changes: &mut Vec<Change>) {
        let quad = first.lane() / 4;
        let (levels, thresholds) = (records.levels().as_chunks().0[quad], self.thresholds(cell, quad));
        let (margins, in_use) = (self.switch_points.margins(levels, thresholds), lanes_in_use(cell, quad));
        let margin = match in_use {
            0b1111 => margins.min_element(),
            _ => margins.as_ref()[..cell.len() % 4].iter().copied().fold(1.0, f32::min),
        };
        records.deadlines.defer(quad, margin);
        if margin == 0.0 {
            let leaving = in_use & !self.switch_points.keep(&levels, &[thresholds], 1.0) as u32;
            for at in (0..4).filter(|at| leaving >> at & 1 != 0) {
                self.choose_level(Entry::new(first.cell(), 4 * quad + at), thresholds.as_ref()[at], records, changes);
            }
        }
    }

    /// Gives an instance the level of its threshold, or adds it to `changes` if it must wait for that.
    #[inline]
    fn choose_level(&self, entry: Entry, threshold: f32, records: &mut CellRecords, changes: &mut Vec<Change>) {
        let (present, level) = (records.levels()[entry.lane()], self.switch_points.level_for(threshold));
        if present == LevelIndex::NONE || self.pace == Pace::Immediate {
            records.set_level(entry.lane(), level);
        } else if level != present {
            let is_visible = records.flags()[entry.lane()].has(Flags::VISIBLE);
            let urgency = urgency(threshold, self.switch_points.range(present), is_visible);
            changes.push(Change { model: self.model, entry, level, is_visible, urgency });
        }
    }
}

/// The entry and the metric of each visible instance.
pub(super) fn visible_metrics(model: &SceneModel, own: &ViewModel, frustum: &Frustum) -> Vec<(Entry, f32)> {
    let mut all = Vec::with_capacity(own.records.visible() as usize);
    for (number, (records, cell)) in own.records.cells.iter().zip(model.instances.cells()).enumerate() {
        for (quad, flags) in records.flags().as_chunks::<4>().0.iter().enumerate() {
            let metrics = frustum.metrics(own.switch_points.metric, cell, quad).to_array();
            let visible = (0..4).filter(|&at| flags[at].has(Flags::VISIBLE));
            all.extend(visible.map(|at| (Entry::new(number, 4 * quad + at), metrics[at])));
        }
    }
    all
}

/// The level of each visible instance under a triangle budget. `unaided` holds the error scales without the budget.
pub(super) fn assignments<'a>(
    model: &SceneModel,
    own: &'a ViewModel,
    frustum: &Frustum,
    scales: ErrorScales,
    unaided: ErrorScales,
) -> Vec<(Entry, Assignment<'a>)> {
    let points = &own.switch_points;
    let [unaided_scale, scale] = [unaided, scales].map(|it| points.error_scale(it));
    let assignment = |metric: f32| {
        let [wanted, level] = [unaided_scale, scale].map(|scale| points.level_for(metric * scale));
        Assignment { chain: &points.chain, level, wanted, margin: metric * scale / points.point(level) }
    };
    visible_metrics(model, own, frustum).into_iter().map(|(entry, metric)| (entry, assignment(metric))).collect()
}

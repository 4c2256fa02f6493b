//! Batches the *steady* instances: the visible ones that are drawn on one level, which are nearly all. Each cell falls
//! into spans of one batch key. A plan then takes those spans as resident instances, or their instances are written
//! straight into the plan. Both are shared out in tasks of some cells.

use rayon::prelude::*;

use super::draw::{BatchKey, InstanceDraw};
use crate::Transition;
use crate::resident::{ResidentCell, ResidentInstances, Span};
use crate::scene::{Cell, Entry, Lanes, SceneModel};
use crate::view::flags::Flags;
use crate::view::model::ViewModel;
use crate::view::records::{CELLS_A_TASK, CellRecords};

/// The flags that do not keep an instance from being steady. A plan without transitions draws those in transition on
/// their own level.
fn ignored(method: Transition) -> Flags {
    if method == Transition::Pop { Flags::IN_TRANSITION } else { Flags::NONE }
}

/// The instances whose transition has not started, on their old level.
fn waiting(model: &SceneModel, own: &ViewModel, method: Transition) -> impl Iterator<Item = InstanceDraw> {
    let waiting = own.transitions.iter().filter(move |it| it.is_waiting() && method != Transition::Pop);
    waiting.map(|it| InstanceDraw::new(model, it.entry, it.levels[0], false))
}

/// Fills `draws` with one draw for each steady instance of a model.
pub(super) fn list(model: &SceneModel, own: &ViewModel, method: Transition, draws: &mut Vec<InstanceDraw>) {
    draws.clear();
    for (number, records) in own.records.cells.iter().enumerate().filter(|it| it.1.visible > 0) {
        let draw = |lane| InstanceDraw::new(model, Entry::new(number, lane), records.levels()[lane], false);
        Flags::steady_lanes(records.flags(), ignored(method)).for_each(|lane| draws.push(draw(lane)));
    }
    draws.extend(waiting(model, own, method));
}

/// Whether all instances of a cell are steady on the coarsest level. Such a cell needs no level sets.
fn is_one_set(cell: &Cell, records: &CellRecords) -> bool {
    records.is_at_coarsest && records.visible > 0 && records.visible as usize == cell.len()
}

/// Passes the key, the count and the lanes of each span of a cell to `take`. Its level sets must be up to date.
#[inline]
fn divide(cell: &Cell, records: &CellRecords, mut take: impl FnMut(BatchKey, u32, &Lanes)) {
    let mut take = |level, count, lanes: &Lanes| {
        let Some(mirrored) = cell.mirrored() else { return take(BatchKey::new(level, false, false), count, lanes) };
        let mut lanes = *lanes;
        for (is_mirrored, lanes) in [(false, lanes.split_by(mirrored)), (true, lanes)] {
            if let count @ 1.. = lanes.count() {
                take(BatchKey::new(level, false, is_mirrored), count, &lanes);
            }
        }
    };
    if is_one_set(cell, records) {
        take(records.levels()[0], records.visible, &Lanes::below(cell.len()));
    } else if records.visible > 0 {
        records.level_sets().iter().for_each(|set| take(set.level, set.count, &set.lanes));
    }
}

/// How many spans and instances have one key.
#[derive(Clone, Copy, Default)]
struct Count {
    spans: u32,
    instances: u32,
}

/// The spans of a model's steady instances.
pub(super) struct Spans<'a> {
    cells: &'a [Cell],
    records: &'a [CellRecords],
    /// Each of these is a span of its own, and belongs to the last task.
    waiting: Vec<InstanceDraw>,
    /// For each task, what it has of each key.
    counts: Vec<Vec<Count>>,
}

impl<'a> Spans<'a> {
    pub fn new(model: &'a SceneModel, own: &'a mut ViewModel, method: Transition) -> Self {
        let (cells, keys) = (model.instances.cells(), BatchKey::count(own));
        let add = |count: &mut Count, instances| {
            *count = Count { spans: count.spans + 1, instances: count.instances + instances };
        };
        let of_task = |(records, cells): (&mut [CellRecords], &[Cell])| {
            let mut counts = vec![Count::default(); keys];
            for (records, cell) in records.iter_mut().zip(cells).filter(|it| it.0.visible > 0) {
                if !is_one_set(cell, records) {
                    records.update_level_sets(ignored(method));
                }
                divide(cell, records, |key, instances, _| add(&mut counts[key.0 as usize], instances));
            }
            counts
        };
        let tasks = own.records.cells.par_chunks_mut(CELLS_A_TASK).zip(cells.par_chunks(CELLS_A_TASK));
        let (mut counts, waiting): (Vec<_>, Vec<_>) =
            (tasks.map(of_task).collect(), waiting(model, own, method).collect());
        if let Some(last) = counts.last_mut() {
            waiting.iter().for_each(|draw| add(&mut last[draw.key.0 as usize], 1));
        }
        Self { cells, records: &own.records.cells, waiting, counts }
    }

    /// Each key that has any instances, with their number.
    pub fn totals(&self) -> Vec<(BatchKey, u32)> {
        let mut totals = vec![0; self.counts[0].len()];
        for counts in &self.counts {
            totals.iter_mut().zip(counts).for_each(|(total, count)| *total += count.instances);
        }
        (0..).map(BatchKey).zip(totals).filter(|it| it.1 > 0).collect()
    }

    /// Has `fill` write a value for each instance, in the order of their keys. `fill` gets a cell, a first lane, and a
    /// slice to fill from that lane on.
    pub fn write<T: Send>(&self, all: &mut [T], fill: impl Fn(&Cell, usize, &mut [T]) + Sync) {
        self.share_out(
            all,
            |count| count.instances,
            |number, lanes, own| {
                let cell = &self.cells[number];
                if own.len() == cell.len() {
                    fill(cell, 0, own);
                } else {
                    let mut own = own.iter_mut().map(std::slice::from_mut);
                    lanes.for_each(|lane| own.next().into_iter().for_each(|place| fill(cell, lane, place)));
                }
            },
        );
    }

    /// Adds the spans to a plan's resident instances, in the order of their keys.
    pub fn add_to(&self, resident: &mut ResidentInstances) {
        let (mut shown, mut places) = (Vec::new(), vec![0; self.cells.len()]);
        for (number, _) in self.records.iter().enumerate().filter(|it| it.1.visible > 0) {
            places[number] = (resident.cells.len() + shown.len()) as u32;
            shown.push(&self.cells[number]);
        }
        let (origin, first) = (resident.origin, resident.spans.len());
        resident
            .cells
            .par_extend(shown.into_par_iter().with_min_len(CELLS_A_TASK).map(|it| ResidentCell::new(it, origin)));
        let count: usize = self.counts.iter().flatten().map(|count| count.spans as usize).sum();
        resident.spans.resize(first + count, Span { cell: 0, lanes: Lanes::default() });
        let write = |number: usize, &lanes: &Lanes, own: &mut [Span]| own[0] = Span { cell: places[number], lanes };
        self.share_out(&mut resident.spans[first..], |count| count.spans, write);
    }

    /// Gives each span as many places of `all` as `len` says, in the order of the keys and then of the cells. `write`
    /// gets the number of the span's cell, its lanes and those places.
    fn share_out<T: Send>(
        &self,
        mut all: &mut [T],
        len: impl Fn(Count) -> u32 + Sync,
        write: impl Fn(usize, &Lanes, &mut [T]) + Sync,
    ) {
        let keys = self.totals();
        let mut places = Vec::from_iter(self.counts.iter().map(|_| Vec::with_capacity(keys.len())));
        let mut place_of_key = vec![0; self.counts[0].len()];
        for (place, (key, _)) in keys.into_iter().enumerate() {
            place_of_key[key.0 as usize] = place;
            for (places, counts) in places.iter_mut().zip(&self.counts) {
                places.push(all.split_off_mut(..len(counts[key.0 as usize]) as usize).unwrap_or_default());
            }
        }
        places.into_par_iter().enumerate().for_each(|(task, mut places)| {
            let mut take = |number, key: BatchKey, instances, lanes: &Lanes| {
                let (left, len) = (&mut places[place_of_key[key.0 as usize]], len(Count { spans: 1, instances }));
                write(number, lanes, left.split_off_mut(..len as usize).unwrap_or_default());
            };
            for (number, records) in self.records.iter().enumerate().skip(task * CELLS_A_TASK).take(CELLS_A_TASK) {
                divide(&self.cells[number], records, |key, instances, lanes| take(number, key, instances, lanes));
            }
            for InstanceDraw { key, entry } in self.waiting.iter().filter(|_| task + 1 == self.counts.len()) {
                take(entry.cell(), *key, 1, &Lanes::from_iter([entry.lane()]));
            }
        });
    }
}

//! What a view remembers of each instance of one model: its level, and how it is drawn.
//!
//! The records lie in the order of the scene's cells, so that every stage reads both sequentially. Only the cells that
//! reach into the frustum have records. When the scene has moved an instance to another entry, the record finds the new
//! entry through the instance's slot.

use std::hint::black_box;

use rayon::prelude::*;
use smallvec::SmallVec;

use super::deadlines::{Deadlines, Viewpoint};
use super::flags::Flags;
use super::level_sets::{LevelSet, LevelSets};
use crate::chain::LevelIndex;
use crate::scene::{Cell, Entry, InstanceId, Scene};

/// This many cells are worth another core. With larger tasks, the few in the frustum would be shared out unevenly.
pub(super) const CELLS_A_TASK: usize = 32;
/// Culling takes less time for each cell, and is shared out only from two whole tasks on.
pub(super) const MOST_CULLED_ALONE: usize = 2 * CELLS_A_TASK - 1;
/// Looking up the slots of this many instances is worth another core.
const SLOTS_A_TASK: usize = 2048;
/// The records of up to this many instances are stored inline with their model, and cost no further cache miss.
const INLINE_LANES: usize = 16;
/// The number of bits that are set in each mask of four. The x86-64 baseline has no instruction for that.
const ONES: [u32; 16] = [0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4];

#[derive(Clone, Copy)]
pub(super) struct Record {
    pub level: LevelIndex,
    pub flags: Flags,
}

impl Record {
    const NEW: Self = Self { level: LevelIndex::NONE, flags: Flags::NONE };
}

/// The records of one cell. The arrays are padded to whole quads with records that are not visible.
#[derive(Default)]
pub(super) struct CellRecords {
    levels: SmallVec<[LevelIndex; INLINE_LANES]>,
    flags: SmallVec<[Flags; INLINE_LANES]>,
    pub visible: u32,
    /// Whether all instances are known to rest on the coarsest level. Most cells of a large crowd do, and their levels
    /// are then not selected one by one.
    pub is_at_coarsest: bool,
    /// The instances that the records belong to, as of this version of the cell. A culled cell has no version.
    ids: Vec<InstanceId>,
    version: Option<u64>,
    /// These two spare a crowd's cell the work on the instances that have not changed.
    pub deadlines: Deadlines,
    level_sets: LevelSets,
}

impl CellRecords {
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    #[inline]
    pub fn levels(&self) -> &[LevelIndex] {
        &self.levels
    }

    #[inline]
    pub fn flags(&self) -> &[Flags] {
        &self.flags
    }

    /// Whether the records' lanes match the cell as it is now.
    pub fn is_current(&self, cell: &Cell) -> bool {
        self.version == Some(cell.version())
    }

    /// The record of an instance, if that is the one in this lane.
    #[inline]
    pub fn of(&self, lane: usize, id: InstanceId) -> Option<Record> {
        (self.ids.get(lane) == Some(&id)).then(|| self.get(lane))
    }

    pub fn visible_lanes(&self) -> impl Iterator<Item = usize> {
        self.flags.iter().enumerate().filter(|(_, flags)| flags.has(Flags::VISIBLE)).map(|(lane, _)| lane)
    }

    #[inline]
    pub fn set_level(&mut self, lane: usize, level: LevelIndex) {
        if std::mem::replace(&mut self.levels[lane], level) != level {
            self.note_change(lane);
            self.deadlines.expire(lane);
        }
    }

    /// Gives a level to the instances that have none.
    pub fn give_newcomers(&mut self, level: LevelIndex) {
        let len = self.len();
        self.levels[..len].iter_mut().for_each(|own| *own = if *own == LevelIndex::NONE { level } else { *own });
        self.level_sets.clear();
        self.deadlines.clear();
    }

    /// Marks all instances as visible.
    pub fn show_all(&mut self) {
        let len = self.len();
        if std::mem::replace(&mut self.visible, len as u32) != len as u32 {
            self.flags[..len].iter_mut().for_each(|flags| flags.set(Flags::VISIBLE, true));
            self.level_sets.clear();
        }
    }

    /// Marks the instances as visible or not. `seen_of` gives a bit for each instance of a quad.
    #[inline]
    pub fn show(&mut self, seen_of: impl Fn(usize) -> u32) {
        let (mut visible, mut has_changed) = (0, false);
        for (quad, flags) in self.flags.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            let seen = seen_of(quad);
            has_changed |= Flags::set_visible(flags, seen);
            visible += ONES[seen as usize % ONES.len()];
        }
        self.visible = visible;
        if has_changed {
            self.level_sets.clear();
        }
    }

    /// Brings the [`level_sets`](Self::level_sets) up to date. The `ignored` flags do not keep an instance out of them.
    pub fn update_level_sets(&mut self, ignored: Flags) {
        self.level_sets.update(&self.levels, &self.flags, ignored);
    }

    /// The steady instances on each level, as of the last update.
    pub fn level_sets(&self) -> &[LevelSet] {
        self.level_sets.all()
    }

    #[inline]
    fn note_change(&mut self, lane: usize) {
        self.is_at_coarsest = false;
        self.level_sets.note_change(lane);
    }

    fn get(&self, lane: usize) -> Record {
        Record { level: self.levels[lane], flags: self.flags[lane] }
    }

    fn put(&mut self, lane: usize, record: Record) {
        self.visible -= u32::from(self.flags[lane].has(Flags::VISIBLE));
        self.visible += u32::from(record.flags.has(Flags::VISIBLE));
        (self.levels[lane], self.flags[lane]) = (record.level, record.flags);
        self.note_change(lane);
        self.deadlines.expire(lane);
    }

    /// Gives each lane whose instance has changed a new record, and hands the old one to `displace`.
    fn align(&mut self, cell: &Cell, mut displace: impl FnMut(usize, InstanceId, Record)) {
        let (known, logged) = (self.len(), self.version.and_then(|version| cell.lanes_changed_since(version)));
        let compare = |lane: usize| {
            let id = cell.ids().get(lane).copied().unwrap_or_default();
            if id != self.ids[lane] {
                displace(lane, std::mem::replace(&mut self.ids[lane], id), self.get(lane));
                self.put(lane, Record::NEW);
            }
        };
        match logged {
            Some(lanes) => lanes.filter(|&lane| lane < known).chain(cell.len()..known).for_each(compare),
            None => (0..known).for_each(compare),
        }
        self.ids.truncate(cell.len());
        self.ids.extend_from_slice(&cell.ids()[self.ids.len()..]);
        self.levels.resize(cell.len().next_multiple_of(4), Record::NEW.level);
        self.flags.resize(cell.len().next_multiple_of(4), Record::NEW.flags);
        (self.version, self.is_at_coarsest) = (Some(cell.version()), false);
    }
}

/// An instance in transition that has moved to another entry, or that has lost its record if `to` is `None`.
pub(super) struct Move {
    pub from: Entry,
    pub to: Option<Entry>,
}

/// The records of one model's instances, cell by cell.
#[derive(Default)]
pub(super) struct Records {
    pub cells: SmallVec<[CellRecords; 1]>,
    /// What the levels of a model with several cells were last selected for, if the cells' deadlines still hold.
    pub selected_for: Option<Viewpoint>,
}

impl Records {
    /// Brings the records into the present order of the `cells`, and keeps those of the cells that are `wanted`. An
    /// instance that had none gets one without a level.
    pub fn align(
        &mut self,
        scene: &Scene,
        cells: &[Cell],
        wanted: impl Fn(usize, &CellRecords) -> bool + Sync,
    ) -> Vec<Move> {
        if self.cells.len() != cells.len() {
            self.cells.resize_with(cells.len(), CellRecords::default);
        }
        let mut displaced = Vec::new();
        for_each_cell(cells, &mut self.cells, MOST_CULLED_ALONE, &mut displaced, |number, cell, records, displaced| {
            let (is_wanted, had_records) = (wanted(number, records), records.version.is_some());
            if (is_wanted || had_records) && !records.is_current(cell) {
                records.align(cell, |lane, id, record| displaced.push((Entry::new(number, lane), id, record)));
            }
            if had_records && !is_wanted {
                *records = CellRecords::default();
            }
        });
        let mut moves = Vec::new();
        if displaced.is_empty() {
            return moves;
        }
        // The slots lie all over memory. Read in a loop of their own, their cache misses overlap.
        let entries: Vec<_> = displaced.par_iter().with_min_len(SLOTS_A_TASK).map(|it| scene.entry(it.1)).collect();
        for ((from, _, record), to) in displaced.into_iter().zip(entries) {
            let to = to.filter(|to| self.cells[to.cell()].version.is_some());
            to.into_iter().for_each(|to| self.cells[to.cell()].put(to.lane(), record));
            moves.extend(record.flags.has(Flags::IN_TRANSITION).then_some(Move { from, to }));
        }
        moves
    }

    /// The record at an entry. An instance in a culled cell has none.
    #[inline]
    pub fn get(&self, entry: Entry) -> Option<Record> {
        let cell = self.cells.get(entry.cell())?;
        (entry.lane() < cell.len()).then(|| cell.get(entry.lane()))
    }

    /// The instance must have a record.
    pub fn set_level(&mut self, entry: Entry, level: LevelIndex) {
        self.cells[entry.cell()].set_level(entry.lane(), level);
    }

    /// This does nothing for an instance that has no record.
    pub fn set_flag(&mut self, entry: Entry, flag: Flags, is_set: bool) {
        let cell = &mut self.cells[entry.cell()];
        if let Some(flags) = cell.flags.get_mut(entry.lane()) {
            flags.set(flag, is_set);
            cell.note_change(entry.lane());
        }
    }

    #[inline]
    pub fn visible(&self) -> u32 {
        self.cells.iter().map(|cell| cell.visible).sum()
    }

    /// The levels of the visible instances.
    pub fn visible_levels(&self) -> impl Iterator<Item = LevelIndex> {
        self.cells.iter().flat_map(|cell| cell.visible_lanes().map(|lane| cell.levels[lane]))
    }

    /// The levels of all instances that have one.
    pub fn levels(&self) -> impl Iterator<Item = LevelIndex> {
        let distinct =
            self.cells.iter().map(|cell| if cell.is_at_coarsest { &cell.levels[..1] } else { &cell.levels[..] });
        distinct.flatten().copied().filter(|&level| level != LevelIndex::NONE)
    }
}

/// Prefetches an array by reading some `bits` from each of its cache lines. A cell's arrays are too short for the CPU
/// to prefetch by itself, while the cache misses of this loop overlap.
#[inline]
pub(super) fn fetch<T>(row: &[T], bits: impl Fn(&T) -> u32) {
    const LINE_BYTES: usize = 64;
    black_box(row.iter().step_by((LINE_BYTES / size_of::<T>()).max(1)).fold(0, |all, it| all ^ bits(it)));
}

/// Visits each cell with its records, on all cores if there are more than `most_alone`. What the visits add to `found`
/// ends up in the order of the cells.
#[inline]
pub(super) fn for_each_cell<T: Send>(
    cells: &[Cell],
    records: &mut [CellRecords],
    most_alone: usize,
    found: &mut Vec<T>,
    visit: impl Fn(usize, &Cell, &mut CellRecords, &mut Vec<T>) + Sync,
) {
    for_each_task(records, most_alone, found, |first, records, found| {
        (first..).zip(records).for_each(|(number, records)| visit(number, &cells[number], records, found));
    });
}

/// Like [`for_each_cell`], where a visit gets the records of all cells of a task, and the number of the first.
#[inline]
pub(super) fn for_each_task<T: Send>(
    records: &mut [CellRecords],
    most_alone: usize,
    found: &mut Vec<T>,
    visit: impl Fn(usize, &mut [CellRecords], &mut Vec<T>) + Sync,
) {
    if records.len() <= most_alone {
        return visit(0, records, found);
    }
    let tasks = records.par_chunks_mut(CELLS_A_TASK).enumerate().map(|(task, records)| {
        let mut found = Vec::new();
        visit(task * CELLS_A_TASK, records, &mut found);
        found
    });
    tasks.collect::<Vec<_>>().iter_mut().for_each(|of_task| found.append(of_task));
}

//! The spatial index of one model's instances: a B-tree's leaves along a Z-order curve (Morton 1966).
//!
//! A *cell* holds the instances whose keys lie in its range, and owns a page of [`CAPACITY`] instance numbers, of which
//! it uses the first. So neighbours in space are neighbours in memory. A full cell is split and a sparse one given up,
//! which needs no cell size, and never a rebuild. A cell's bounds only grow until then.

use std::collections::BTreeMap;
use std::ops::Range;

use glam::Vec3A;

use super::view::{Ball, Extent, View};
use crate::keys::spread_bits;

/// Smaller cells follow the frustum more closely, and larger ones are read in longer rows.
pub(super) const CAPACITY: usize = 512;
/// Half of what a split leaves at least, so that no cell comes and goes.
const FEWEST: usize = CAPACITY / 8;
/// Keys tell places apart that are this many to a unit, within five million units of the origin.
const STEPS_A_UNIT: f32 = 256.0;
/// A third of the way along every side of the curve's cubes. So a floor through the origin cuts none in two.
const ORIGIN: i64 = 0x5555_5555;

/// A place on the curve, and then a number that no other instance has.
pub(super) type Key = u128;

pub(super) fn key(center: Vec3A, unique: u32) -> Key {
    let step = |at: f32| ((at * STEPS_A_UNIT) as i64).saturating_add(ORIGIN).clamp(0, u32::MAX.into()) as u32;
    let steps = center.to_array().map(step);
    let [high, low] =
        [16, 0].map(|shift| steps.iter().fold(0, |bits, it| bits << 1 | spread_bits(it >> shift & 0xffff)));
    Key::from(high) << 80 | Key::from(low) << 32 | Key::from(unique)
}

/// How much of a cell a frame must look at. Most of a large crowd is far away.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Zone {
    #[default]
    Near,
    /// All that can lie in its bounds is seen, and belongs on the coarsest rung.
    Far,
    /// And all its instances are known to stand there: seen, not mirrored, and with no transition or cut of their own.
    /// No frame looks at them, so their measures grow old.
    Parked,
}

#[derive(Default)]
struct Cell {
    keys: Range<Key>,
    extent: Extent,
    count: usize,
    /// So many of its first instances are known to have no rung. The others are *awake*.
    asleep: usize,
    zone: Zone,
}

pub(super) struct Cells {
    /// In the order of their pages.
    all: Vec<Cell>,
    /// Those in use. Their ranges cover all keys.
    by_first_key: BTreeMap<Key, usize>,
    unused: Vec<usize>,
}

impl Default for Cells {
    fn default() -> Self {
        let all = vec![Cell { keys: 0..Key::MAX, ..Cell::default() }];
        Self { all, by_first_key: [(0, 0)].into(), unused: Vec::new() }
    }
}

impl Cells {
    pub fn find(&self, key: Key) -> usize {
        self.by_first_key.range(..=key).next_back().map_or(0, |entry| *entry.1)
    }

    /// The numbers of a cell's instances.
    pub fn numbers(&self, cell: usize) -> Range<usize> {
        cell * CAPACITY..cell * CAPACITY + self.all[cell].count
    }

    pub fn all_numbers(&self) -> impl Iterator<Item = usize> {
        (0..self.all.len()).flat_map(|cell| self.numbers(cell))
    }

    /// The rows of instances that are awake, among the pages that some numbers lie in.
    pub fn awake(&self, numbers: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let cells = numbers.start / CAPACITY..numbers.end.div_ceil(CAPACITY);
        let firsts = (cells.start * CAPACITY..).step_by(CAPACITY);
        firsts
            .zip(&self.all[cells])
            .filter(|(_, cell)| cell.asleep < cell.count)
            .map(|(first, cell)| first + cell.asleep..first + cell.count)
    }

    /// That of the cell of an instance.
    pub fn zone(&self, number: usize) -> Zone {
        self.all[number / CAPACITY].zone
    }

    pub fn set_zone(&mut self, number: usize, zone: Zone) {
        self.all[number / CAPACITY].zone = zone;
    }

    pub fn forget_zones(&mut self) {
        self.all.iter_mut().for_each(|cell| cell.zone = Zone::Near);
    }

    pub fn is_sparse(&self, cell: usize) -> bool {
        self.all[cell].count < FEWEST && !self.is_one()
    }

    /// Whether an instance that has moved may stay in its cell, which then grows around it.
    pub fn keeps(&mut self, cell: usize, ball: Ball, key: impl FnOnce() -> Key) -> bool {
        let keeps = self.is_one() || self.all[cell].keys.contains(&key());
        if keeps {
            self.all[cell].extent.grow(ball);
        }
        keeps
    }

    /// A number for another instance, unless the cell is full.
    pub fn push(&mut self, cell: usize, ball: Ball) -> Option<usize> {
        let (number, cell) = (self.numbers(cell).end, &mut self.all[cell]);
        (cell.count < CAPACITY).then(|| {
            (cell.count, cell.zone) = (cell.count + 1, Zone::Near);
            cell.extent.grow(ball);
            number
        })
    }

    /// Gives up a cell's last number, and returns it.
    pub fn pop(&mut self, cell: usize) -> usize {
        let Cell { count, asleep, .. } = &mut self.all[cell];
        *count -= 1;
        *asleep = *count.min(asleep);
        self.numbers(cell).end
    }

    /// Notes that an instance with a rung has taken this number.
    pub fn wake(&mut self, number: usize) {
        let asleep = &mut self.all[number / CAPACITY].asleep;
        *asleep = (number % CAPACITY).min(*asleep);
    }

    /// Makes two empty cells of a full one with these keys. They part at the side of the largest cube that leaves
    /// each a quarter of the keys.
    pub fn split(&mut self, cell: usize, mut keys: Vec<Key>) {
        keys.sort_unstable();
        let partings = keys[CAPACITY / 4 - 1..=CAPACITY * 3 / 4].windows(2).map(|it| ((it[0] ^ it[1]).ilog2(), it[1]));
        let middle = partings.max().map_or(0, |(bit, key)| key >> bit << bit);
        let Range { start, end } = self.all[cell].keys;
        let other = self.unused.pop().unwrap_or_else(|| {
            self.all.push(Cell::default());
            self.all.len() - 1
        });
        for (cell, keys) in [(cell, start..middle), (other, middle..end)] {
            self.by_first_key.insert(keys.start, cell);
            self.all[cell] = Cell { keys, ..Cell::default() };
        }
    }

    /// Forgets a cell's instances, and leaves its keys to a neighbour.
    pub fn give_up(&mut self, cell: usize) {
        let Range { start, end } = std::mem::take(&mut self.all[cell]).keys;
        let heir = self.find(start.checked_sub(1).unwrap_or(end));
        let keys = &mut self.all[heir].keys;
        self.by_first_key.remove(&start.max(keys.start));
        *keys = start.min(keys.start)..end.max(keys.end);
        self.by_first_key.insert(keys.start, heir);
        self.unused.push(cell);
    }

    /// Wakes the cells that reach into the frustum, and names each instance that falls asleep in the others. A few
    /// instances never do, so that their snapshots outlast a look away.
    pub fn cull(&mut self, view: &View, is_far: impl Fn(&Extent) -> bool, mut fall_asleep: impl FnMut(usize)) {
        let is_one = self.is_one();
        for (first, cell) in (0..).step_by(CAPACITY).zip(&mut self.all) {
            cell.zone = match cell.zone {
                _ if !view.sees_all(&cell.extent) || !is_far(&cell.extent) => Zone::Near,
                Zone::Parked => Zone::Parked,
                _ => Zone::Far,
            };
            if is_one || view.may_see(&cell.extent) {
                cell.asleep = 0;
            } else {
                (first + std::mem::replace(&mut cell.asleep, cell.count)..first + cell.count)
                    .for_each(&mut fall_asleep);
            }
        }
    }

    fn is_one(&self) -> bool {
        self.by_first_key.len() == 1
    }
}

//! The transforms of a cell's instances, which plans share with the scene in place of copying them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use glam::{Vec3, Vec3A, Vec4};

use super::change_log::ChangeLog;
use super::placement::{Rows, SplitPosition};

/// The lanes of this many changes are remembered. After more changes, all lanes count as changed.
const LOGGED_CHANGES: usize = 64;
/// A lane takes three vectors for its rows, and one for the residual of its translation.
const VECTORS_A_LANE: usize = 4;
const FEWEST_LANES: usize = 4;

type Vectors = Arc<[[f32; 4]]>;

/// A cell's transforms as they were at one time. A clone shares their memory.
#[derive(Clone, Debug)]
pub struct CellTransforms {
    /// The lanes' rows are stored from the front and their residuals from the back, so that the rows can be copied in
    /// one piece.
    vectors: Vectors,
    len: usize,
    key: u64,
    /// The lanes that were written.
    changes: ChangeLog<LOGGED_CHANGES>,
}

impl Default for CellTransforms {
    fn default() -> Self {
        static KEYS: AtomicU64 = AtomicU64::new(0);
        let key = KEYS.fetch_add(1, Ordering::Relaxed);
        Self { vectors: Vectors::default(), len: 0, key, changes: ChangeLog::default() }
    }
}

impl CellTransforms {
    /// A number that no other cell of any scene has.
    pub fn key(&self) -> u64 {
        self.key
    }

    /// A number that grows with each lane that is written.
    pub fn version(&self) -> u64 {
        self.changes.version()
    }

    /// The transform of each lane, for an origin of zero.
    #[inline]
    pub fn rounded(&self) -> &[Rows] {
        &self.vectors.as_chunks().0[..self.len]
    }

    /// What rounding has taken from a lane's translation.
    #[inline]
    pub fn residual(&self, lane: usize) -> Vec3 {
        Vec3::from_slice(&self.vectors[self.vectors.len() - 1 - lane])
    }

    /// A lane's transform and its residual.
    pub(crate) fn exact(&self, lane: usize) -> (Rows, Vec3) {
        (self.rounded()[lane], self.residual(lane))
    }

    /// Fills `lanes` with the lanes that may have changed since a version, in rising order. Without a version it lists
    /// all lanes.
    pub fn list_changes(&self, since: Option<u64>, lanes: &mut Vec<usize>) {
        lanes.clear();
        let Some(logged) = since.and_then(|since| self.lanes_changed_since(since)) else {
            return lanes.extend(0..self.len);
        };
        lanes.extend(logged.filter(|&lane| lane < self.len));
        lanes.sort_unstable();
        lanes.dedup();
    }

    /// The lanes that were written [since](ChangeLog::since) a version.
    #[inline]
    pub(crate) fn lanes_changed_since(&self, version: u64) -> Option<impl Iterator<Item = usize>> {
        self.changes.since(version)
    }

    /// A lane's transform relative to an origin. `assemble.comp` does the same arithmetic.
    #[inline(always)]
    pub(crate) fn relative_to(&self, lane: usize, origin: Option<SplitPosition>) -> Rows {
        let rows = &self.vectors.as_chunks().0[lane];
        let Some(origin) = origin else { return *rows };
        // Whole rows are added, since storing one number of a row would stall the load of that row.
        let residual = Vec3A::from(self.residual(lane)) - origin.residual;
        std::array::from_fn(|axis| {
            let row = Vec4::from(rows[axis]) - Vec4::ZERO.with_w(origin.rounded[axis]);
            (row + Vec4::ZERO.with_w(residual[axis])).into()
        })
    }

    fn copy_lanes(&self, lanes: impl Iterator<Item = usize>, to: &mut [[f32; 4]]) {
        lanes.for_each(|lane| write(to, lane, self.rounded()[lane], self.residual(lane)));
    }
}

fn write(vectors: &mut [[f32; 4]], lane: usize, rows: Rows, residual: Vec3) {
    vectors.as_chunks_mut().0[lane] = rows;
    vectors[vectors.len() - 1 - lane] = residual.extend(0.0).into();
}

/// The writable side of a cell's transforms. It copies them on write while a plan still reads them.
#[derive(Default)]
pub(crate) struct TransformStore {
    pub current: CellTransforms,
    /// The buffer that a plan was still reading when the transforms last changed, and the version that it holds.
    spare: Option<(Vectors, u64)>,
}

impl TransformStore {
    pub fn set(&mut self, lane: usize, rows: Rows, residual: Vec3) {
        if Arc::strong_count(&self.current.vectors) > 1 {
            self.swap_with_spare();
        }
        let CellTransforms { vectors, changes, .. } = &mut self.current;
        write(Arc::make_mut(vectors), lane, rows, residual);
        changes.add(lane);
    }

    /// New lanes must be set before they are read.
    pub fn resize(&mut self, lanes: usize) {
        let current = &mut self.current;
        if lanes * VECTORS_A_LANE > current.vectors.len() {
            let capacity = lanes.max(FEWEST_LANES).next_power_of_two();
            let mut larger = Vectors::from_iter(std::iter::repeat_n([0.0; 4], capacity * VECTORS_A_LANE));
            current.copy_lanes(0..current.len, Arc::make_mut(&mut larger));
            (current.vectors, self.spare) = (larger, None);
        }
        current.len = lanes;
    }

    /// Leaves the current buffer to the plans that read it, and brings the spare up to date. A host that keeps each
    /// plan until the next one pays only for what it has changed.
    #[cold]
    fn swap_with_spare(&mut self) {
        let current = &mut self.current;
        let caught_up = self.spare.take().and_then(|(mut vectors, version)| {
            let mut lanes = Vec::new();
            current.list_changes(Some(version), &mut lanes);
            current.copy_lanes(lanes.into_iter(), Arc::get_mut(&mut vectors)?);
            Some(vectors)
        });
        let own = caught_up.unwrap_or_else(|| current.vectors[..].into());
        self.spare = Some((std::mem::replace(&mut current.vectors, own), current.version()));
    }
}

//! A snapshot on the GPU: a range of the shared index pool.

use lodvk_core::{RESTART, Snapshot, SnapshotIndices};

use super::{Residency, Streams, debug_views};
use crate::error::require;
use crate::gpu::{BufferSlice, PoolRange, Transfer};
use crate::passes::Gathering;
use crate::{DebugView, Result};

/// What one view of a snapshot draws.
pub(super) struct ResidentSnapshot {
    indices: PoolRange,
    painted: Option<Streams<PoolRange>>,
    /// What fills them, until a frame is recorded.
    pub pending: Option<(Transfer, Gathering)>,
}

pub struct SnapshotSlices {
    /// Strips in which the snapshot's parts have their places; for the wireframe, a list of lines.
    pub indices: BufferSlice,
    /// The vertices that the indices refer to, where those are not the model's.
    pub painted: Option<Streams>,
}

impl ResidentSnapshot {
    pub fn new(snapshot: &Snapshot, view: DebugView, residency: &mut Residency) -> Result<Self> {
        let _span = tracing::info_span!("stage snapshot", triangles = snapshot.triangles()).entered();
        let index_count = check(snapshot)?;
        let model = residency.model(&snapshot.model)?;
        let Residency { uploads, gather, pools, .. } = residency;
        let (mut transfer, mut gathering, mut painted) = Default::default();
        let indices = match (view, &snapshot.indices) {
            (DebugView::Wireframe, _) => {
                uploads.stage(&mut transfer, &mut pools.indices, &debug_views::edges(snapshot))?
            }
            (DebugView::Patches | DebugView::Strips, _) => {
                let copy = debug_views::paint(snapshot, view == DebugView::Strips);
                let data = (&*copy.vertices, &*copy.uvs, &*copy.colors);
                painted = Some(Streams::stage(uploads, &mut transfer, &mut pools.vertices, data)?);
                uploads.stage(&mut transfer, &mut pools.indices, &copy.indices)?
            }
            (_, SnapshotIndices::Patches(ranges)) => {
                let indices = pools.indices.allocate(index_count * size_of::<u32>() as u64)?;
                // SAFETY: `check` found the ranges inside the strips and gave their sum. The indices, like the
                // model, are marked with the frame that will gather them.
                gathering = unsafe { gather.prepare(&mut uploads.staging, &model.strips, ranges, &indices) }?;
                indices
            }
            (_, SnapshotIndices::Strips(strips)) => uploads.stage(&mut transfer, &mut pools.indices, strips)?,
        };
        Ok(Self { indices, painted, pending: Some((transfer, gathering)) })
    }

    pub fn slices(&self) -> SnapshotSlices {
        SnapshotSlices { indices: self.indices.slice(), painted: self.painted.as_ref().map(Streams::slices) }
    }
}

/// Counts a snapshot's indices. Its fields are public, so this also checks that the GPU would read
/// nothing outside the model.
fn check(snapshot: &Snapshot) -> Result<u64> {
    let model = &snapshot.model;
    let (count, is_inside) = match &snapshot.indices {
        SnapshotIndices::Patches(ranges) => (
            ranges.iter().map(|range| range.len() as u64).sum(),
            ranges.iter().all(|range| range.start <= range.end && range.end as usize <= model.strips().len()),
        ),
        SnapshotIndices::Strips(strips) => (
            strips.len() as u64,
            strips.iter().all(|&index| index == RESTART || (index as usize) < model.vertices().len()),
        ),
    };
    require(is_inside && count < u64::from(u32::MAX), "a snapshot's indices are not in its model")?;
    for part in &snapshot.parts {
        require(u64::from(part.indices.end) <= count, "a part's indices are not in its snapshot")?;
        require((part.material as usize) < model.materials().len(), "a part's material is not in its model")?;
    }
    Ok(count)
}

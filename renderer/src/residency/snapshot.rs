//! A snapshot on the GPU: a range of the shared index pool.

use std::sync::Arc;

use lodvk_core::{JoinedPlaces, Part, RESTART, Snapshot, SnapshotIndices, join_strips};

use super::gather::Gathering;
use super::{Residency, Streams, debug_views};
use crate::Result;
use crate::error::require;
use crate::gpu::{BufferSlice, PoolRange, Transfer, Uploads};

/// What is drawn of a snapshot. All but the first are for debug views.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SnapshotForm {
    Surface,
    ColoredPatches,
    ColoredStrips,
    Edges,
}

/// One form of a snapshot.
pub(super) struct ResidentSnapshot {
    indices: PoolRange,
    parts: Arc<[Part]>,
    painted: Option<Streams<PoolRange>>,
    /// What fills them, until a frame is recorded.
    pub pending: Option<(Transfer, Gathering)>,
}

pub struct SnapshotSlices {
    /// Joined strips; for the wireframe, a list of lines.
    pub indices: BufferSlice,
    /// What to draw of those strips.
    pub parts: Arc<[Part]>,
    /// The vertices that the indices refer to, where those are not the model's.
    pub painted: Option<Streams>,
}

impl ResidentSnapshot {
    pub fn new(snapshot: &Snapshot, form: SnapshotForm, residency: &mut Residency) -> Result<Self> {
        let _span = tracing::info_span!("stage snapshot", triangles = snapshot.triangles()).entered();
        check(snapshot)?;
        let model = residency.model(&snapshot.model)?;
        let Residency { uploads, gather, pools, .. } = residency;
        let (mut transfer, mut gathering, mut painted) = Default::default();
        let mut stage_strips = |uploads: &mut Uploads, transfer: &mut Transfer, strips: &[u32]| -> Result<_> {
            let (places, staged) =
                (JoinedPlaces::new(strips), uploads.stage(transfer, &mut pools.indices, &join_strips(strips))?);
            Ok((staged, drawn_parts(snapshot, |at| places.place(at))))
        };
        let (indices, parts) = match (form, &snapshot.indices) {
            (SnapshotForm::Edges, _) => {
                (uploads.stage(&mut transfer, &mut pools.indices, &debug_views::edges(snapshot))?, Arc::default())
            }
            (SnapshotForm::ColoredPatches | SnapshotForm::ColoredStrips, _) => {
                let copy = debug_views::paint(snapshot, form == SnapshotForm::ColoredStrips);
                painted = Some(Streams::stage(uploads, &mut transfer, &mut pools.vertices, &copy.data())?);
                stage_strips(uploads, &mut transfer, &copy.indices)?
            }
            (_, SnapshotIndices::Patches(ranges)) => {
                let joined: Vec<_> =
                    ranges.iter().map(|it| model.places.place(it.start)..model.places.place(it.end)).collect();
                let mut starts = vec![[0, 0]];
                for (own, joined) in ranges.iter().zip(&joined) {
                    let [at, joined_at] = starts[starts.len() - 1];
                    starts.push([at + own.len() as u32, joined_at + joined.len() as u32]);
                }
                let indices = pools.indices.allocate(u64::from(starts[ranges.len()][1]) * size_of::<u32>() as u64)?;
                // SAFETY: `check` found the ranges inside the strips, and they add up to the indices. Those, like the
                // model, are marked with the frame that will gather them.
                gathering = unsafe { gather.prepare(&mut uploads.staging, &model.strips, &joined, &indices) }?;
                (indices, drawn_parts(snapshot, |at| starts[starts.partition_point(|start| start[0] < at)][1]))
            }
            (_, SnapshotIndices::Strips(strips)) => stage_strips(uploads, &mut transfer, strips)?,
        };
        Ok(Self { indices, parts, painted, pending: Some((transfer, gathering)) })
    }

    pub fn slices(&self) -> SnapshotSlices {
        let painted = self.painted.as_ref().map(Streams::slices);
        SnapshotSlices { indices: self.indices.slice(), parts: self.parts.clone(), painted }
    }
}

/// The parts that are not empty, with the places of their indices once those are joined.
fn drawn_parts(snapshot: &Snapshot, place: impl Fn(u32) -> u32) -> Arc<[Part]> {
    let drawn = |part: &Part| {
        let mut drawn = part.clone();
        drawn.indices = place(part.indices.start) + 1..place(part.indices.end);
        drawn
    };
    snapshot
        .parts
        .iter()
        .filter(|part| !part.indices.is_empty())
        .map(drawn)
        .filter(|part| !part.indices.is_empty())
        .collect()
}

/// A snapshot's fields are public, so the GPU might otherwise read outside its model.
fn check(snapshot: &Snapshot) -> Result<()> {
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
    require(is_inside && count < u64::from(u32::MAX / 2), "a snapshot's indices are not in its model")?;
    for part in &snapshot.parts {
        require(u64::from(part.indices.end) <= count, "a part's indices are not in its snapshot")?;
        require((part.material as usize) < model.materials().len(), "a part's material is not in its model")?;
    }
    Ok(())
}

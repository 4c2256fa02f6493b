//! A snapshot on the GPU: a range of the shared index pool.

use std::collections::BTreeMap;
use std::ops::Range;

use ash::vk;
use lodvk_core::{Part, RESTART, Snapshot, SnapshotIndices, join_strips};

use super::gather::Gathering;
use super::lists::{IndexList, Parts, strips_of, triangle_starts};
use super::{Residency, ResidentGeometry, Streams, debug_views};
use crate::Result;
use crate::error::require;
use crate::gpu::{BufferSlice, PoolRange, Transfer};
use crate::indices::IndexForm;

/// What is drawn of a snapshot. All but the first two are for debug views.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SnapshotForm {
    Strips,
    List,
    ColoredPatches,
    ColoredStrips,
    Edges,
}

impl SnapshotForm {
    /// Its surface, in a topology.
    pub fn surface(topology: vk::PrimitiveTopology) -> Self {
        if topology == vk::PrimitiveTopology::TRIANGLE_LIST { Self::List } else { Self::Strips }
    }

    pub(super) fn is_for_debugging(self) -> bool {
        !matches!(self, Self::Strips | Self::List)
    }
}

/// Indices in the pool.
struct Filled {
    range: PoolRange,
    form: IndexForm,
    parts: Parts,
}

/// One form of a snapshot. A frame may look up thousands, so what few of them have is boxed.
pub(super) struct ResidentSnapshot {
    indices: Filled,
    painted: Option<Box<Streams<PoolRange>>>,
    /// The work that fills the ranges, until a frame is recorded.
    pub pending: Option<Box<(Transfer, Gathering)>>,
    /// The number of frames that have drawn the snapshot.
    pub frames: u32,
    is_ordered: bool,
}

pub struct SnapshotSlices {
    /// For the wireframe, the indices are a list of lines.
    pub indices: BufferSlice,
    pub form: IndexForm,
    /// Whether the indices have been ordered for the vertex cache.
    pub is_ordered: bool,
    /// The ranges of the indices to draw.
    pub parts: Parts,
    /// The vertices that the indices refer to, where those are not the model's.
    pub painted: Option<Streams>,
}

impl ResidentSnapshot {
    pub fn new(snapshot: &Snapshot, form: SnapshotForm, residency: &mut Residency) -> Result<Self> {
        let _span = tracing::info_span!("stage snapshot", triangles = snapshot.triangles()).entered();
        check(snapshot)?;
        let (model, stager) = (residency.model(&snapshot.model)?, &residency.stager);
        let (mut transfer, mut gathering, mut painted) = (residency.uploads.transfer(), Gathering::default(), None);
        let stage_strips = |transfer: &mut Transfer, strips: &[u32]| -> Result<_> {
            let (joined, parts) = joined(snapshot, strips);
            Ok(Filled { range: transfer.stage(&stager.indices, &joined)?, form: IndexForm::Strips, parts })
        };
        // A driver that draws on the CPU takes several times as long to gather strips as it takes to copy them here.
        let gathers = form == SnapshotForm::List || !stager.gpu.is_cpu;
        let indices = match (form, &snapshot.indices) {
            (SnapshotForm::Edges, _) => {
                let range = transfer.stage(&stager.indices, &debug_views::edges(snapshot))?;
                Filled { range, form: IndexForm::List, parts: Parts::new() }
            }
            (SnapshotForm::ColoredPatches | SnapshotForm::ColoredStrips, _) => {
                let copy = debug_views::paint(snapshot, form == SnapshotForm::ColoredStrips);
                stager.gpu.check_vertex_count("the debug view of a cut", copy.data().vertices.len())?;
                painted = Some(Streams::stage(&mut transfer, &stager.vertices, &copy.data())?.into());
                stage_strips(&mut transfer, &copy.indices)?
            }
            (_, SnapshotIndices::Patches(ranges)) if gathers => {
                let filled;
                (filled, gathering) = gather(snapshot, &model.geometry, ranges, form == SnapshotForm::List, residency)?;
                filled
            }
            (SnapshotForm::List, _) => {
                let IndexList { bytes, form, parts } = IndexList::new(snapshot, false);
                Filled { range: transfer.stage(&stager.indices, &bytes)?, form, parts }
            }
            (SnapshotForm::Strips, _) => stage_strips(&mut transfer, &strips_of(snapshot))?,
        };
        Ok(Self { indices, painted, pending: Some(Box::new((transfer, gathering))), frames: 1, is_ordered: false })
    }

    pub fn slices(&self) -> SnapshotSlices {
        let (Filled { range, form, parts }, painted) = (&self.indices, self.painted.as_deref().map(Streams::slices));
        SnapshotSlices {
            indices: range.slice(),
            form: *form,
            is_ordered: self.is_ordered,
            parts: parts.clone(),
            painted,
        }
    }

    /// Switches to a range that holds the ordered list, and returns the old range.
    pub fn replace(&mut self, range: PoolRange, list: &IndexList) -> PoolRange {
        self.is_ordered = true;
        std::mem::replace(&mut self.indices, Filled { range, form: list.form, parts: list.parts.clone() }).range
    }
}

/// A range for the patches of a snapshot that has been checked, and what fills it on the GPU.
fn gather(
    snapshot: &Snapshot,
    model: &ResidentGeometry,
    patches: &[Range<u32>],
    is_list: bool,
    residency: &Residency,
) -> Result<(Filled, Gathering)> {
    // Where parts start and end: in the snapshot's own indices, then among the rows, and then in the drawn indices.
    let mut places: BTreeMap<_, _> =
        snapshot.parts.iter().flat_map(|it| [(it.indices.start, 0), (it.indices.end, 0)]).collect();
    let (mut rows, mut patches, mut at) = (Vec::with_capacity(patches.len()), patches.iter().cloned().peekable(), 0);
    for (&end, place) in &mut places {
        while let Some(mut row) = patches.next_if(|_| at < end) {
            // Many patches follow each other in the model too.
            while let Some(next) = patches.next_if(|next| next.start == row.end && at + (row.len() as u32) < end) {
                row.end = next.end;
            }
            at += row.len() as u32;
            rows.push(row);
        }
        *place = rows.len() as u32;
    }
    // The rows lie all over the model. Looked up in a loop of their own, their cache misses overlap.
    let shape = &model.shape;
    rows.iter_mut().for_each(|row| *row = shape.places.place(row.start)..shape.places.place(row.end));
    let form = if is_list { shape.list_places.form(rows.iter().cloned()) } else { IndexForm::Strips };
    let (mut runs, mut first) = (residency.gather.runs(form, &shape.blocks), 0);
    for place in places.values_mut() {
        for row in &rows[std::mem::replace(&mut first, *place as usize)..*place as usize] {
            match form {
                IndexForm::Strips => runs.add(row.clone(), |range| range.len() as u32),
                _ => runs.add(triangle_starts(row), |starts| shape.list_places.indices(starts)),
            }
        }
        *place = runs.indices;
    }
    let range = residency.stager.indices.allocate(runs.bytes())?;
    // SAFETY: the patches are inside the strips, and the range is as long as their runs. It, like the model, is marked
    // with the frame that will gather it.
    let gathering = unsafe { residency.gather.prepare(&runs, &model.strips, &range, &residency.uploads.mapped) }?;
    let parts = drawn_parts(snapshot, form, |own| places[&own.start]..places[&own.end]);
    Ok((Filled { range, form, parts }, gathering))
}

/// Joins the strips of each part of a snapshot that has been checked.
fn joined(snapshot: &Snapshot, strips: &[u32]) -> (Vec<u32>, Parts) {
    let mut all = Vec::new();
    let parts = drawn_parts(snapshot, IndexForm::Strips, |own| {
        let (start, joined) = (all.len(), join_strips(&strips[own.start as usize..own.end as usize]));
        if start == 0 {
            all = joined
        } else {
            all.extend(joined)
        }
        start as u32..all.len() as u32
    });
    (all, parts)
}

/// The parts that are not empty, with the `place` of their indices in a form. A joined strip is drawn from its second
/// index on.
fn drawn_parts(snapshot: &Snapshot, form: IndexForm, mut place: impl FnMut(&Range<u32>) -> Range<u32>) -> Parts {
    let drawn = |part: &Part| {
        let mut drawn = part.clone();
        drawn.indices = place(&part.indices);
        drawn.indices.start += u32::from(form == IndexForm::Strips);
        drawn
    };
    let parts = snapshot.parts.iter().filter(|part| !part.indices.is_empty());
    parts.map(drawn).filter(|part| !part.indices.is_empty()).collect()
}

/// Checks a snapshot. Its fields are public, so the GPU might otherwise read outside its model.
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
    require(is_inside && count < u64::from(u32::MAX / 4), "a snapshot's indices are not in its model")?;
    for part in &snapshot.parts {
        require(u64::from(part.indices.end) <= count, "a part's indices are not in its snapshot")?;
        require((part.material as usize) < model.materials().len(), "a part's material is not in its model")?;
    }
    Ok(())
}

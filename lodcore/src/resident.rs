//! The instances that a plan names and does not list, since a renderer keeps their transforms on the GPU.

use glam::Vec3;

use crate::InstanceRecord;
use crate::scene::{Cell, CellTransforms, Lanes, Rows, SplitPosition};

/// They follow a plan's listed instances, span by span.
#[derive(Clone, Debug, Default)]
pub struct ResidentInstances {
    /// The cells that the spans name.
    pub cells: Vec<ResidentCell>,
    /// None is empty.
    pub spans: Vec<Span>,
    /// The instances of all spans.
    pub count: u32,
    /// If the plan has records, these rows hold them for each of the cells.
    pub records: Vec<RecordRows>,
    /// These are the origins of the plan's camera and of its previous camera.
    pub(crate) origin: Option<SplitPosition>,
    pub(crate) previous_origin: Option<SplitPosition>,
}

/// A cell of the scene, as it was when the plan was made.
#[derive(Clone, Debug)]
pub struct ResidentCell {
    /// The transforms of all its lanes, seen or not.
    pub transforms: CellTransforms,
    /// The corners of a box around the centres of its instances' spheres, relative to the camera's origin.
    pub corners: [Vec3; 2],
    /// The largest radius of those.
    pub radius: f32,
}

/// What the records of a cell's instances are made of, lane by lane.
#[derive(Clone, Debug)]
pub struct RecordRows {
    /// Where each was in the view's frame before.
    pub previous: CellTransforms,
    /// In place of each transform, this has the last two vectors of the instance's record.
    pub identities: CellTransforms,
}

/// The last two vectors of a record, padded to the size of a transform.
#[derive(Clone, Copy, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Identity {
    user_data: [u32; 4],
    id: u64,
    zeros: [u32; 6],
}

impl Identity {
    pub fn new(id: u64, user_data: [u32; 4]) -> Self {
        Self { user_data, id, zeros: [0; 6] }
    }

    pub fn in_lane(identities: &CellTransforms, lane: usize) -> Self {
        bytemuck::cast(identities.rounded()[lane])
    }
}

/// Some instances of one cell that are in one batch, in the order of their lanes.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    /// Its place among the plan's cells.
    pub cell: u32,
    /// Their lanes in that.
    pub lanes: Lanes,
}

impl ResidentInstances {
    /// For the camera and for the previous one: its origin and what rounding has taken from that, unless it is zero.
    pub fn origins(&self) -> [Option<[Vec3; 2]>; 2] {
        [self.origin, self.previous_origin].map(|origin| origin.map(|it| [it.rounded.into(), it.residual.into()]))
    }

    /// Hands out their transforms as a plan would list them, a span at a time.
    pub fn list_transforms(&self, take: impl FnMut(&[Rows])) {
        self.list(|cell, lane| self.cells[cell].transforms.relative_to(lane, self.origin), take);
    }

    /// The same for any records.
    pub fn list_records(&self, take: impl FnMut(&[InstanceRecord])) {
        let record = |cell: usize, lane| {
            let RecordRows { previous, identities } = &self.records[cell];
            let (Identity { user_data, id, .. }, mut record) =
                (Identity::in_lane(identities, lane), InstanceRecord::default());
            (record.user_data, record.id) = (user_data, id);
            record.previous_transform = previous.relative_to(lane, self.previous_origin);
            record
        };
        if !self.records.is_empty() {
            self.list(record, take);
        }
    }

    fn list<T>(&self, value: impl Fn(usize, usize) -> T, mut take: impl FnMut(&[T])) {
        let mut listed = Vec::new();
        for Span { cell, lanes } in &self.spans {
            listed.clear();
            lanes.for_each(|lane| listed.push(value(*cell as usize, lane)));
            take(&listed);
        }
    }

    /// Returns its place.
    pub(crate) fn add_cell(&mut self, cell: &Cell) -> u32 {
        let bounds = cell.bounds(self.origin);
        let (corners, radius) = (bounds.corners.map(Into::into), bounds.radius);
        self.cells.push(ResidentCell { transforms: cell.transforms().clone(), corners, radius });
        self.cells.len() as u32 - 1
    }

    /// Forgets its instances, and keeps its memory.
    pub(crate) fn clear(&mut self) {
        self.cells.clear();
        self.spans.clear();
        self.records.clear();
        self.count = 0;
    }

    /// Moves all of another to its end.
    pub(crate) fn append(&mut self, other: &mut Self) {
        let first_cell = self.cells.len() as u32;
        self.spans.extend(other.spans.drain(..).map(|span| Span { cell: first_cell + span.cell, ..span }));
        self.cells.append(&mut other.cells);
        self.count += std::mem::take(&mut other.count);
    }
}

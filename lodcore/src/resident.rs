//! Resident instances, whose transforms a renderer keeps on the GPU. A plan refers to them by spans and does not list
//! them.

use glam::Vec3;

use crate::InstanceRecord;
use crate::scene::{Cell, CellTransforms, Lanes, Rows, SplitPosition};

/// The resident instances of a plan. They are numbered after the listed instances, span by span.
#[derive(Clone, Debug, Default)]
pub struct ResidentInstances {
    /// The cells that have visible instances.
    pub cells: Vec<ResidentCell>,
    /// The spans, none of which is empty.
    pub spans: Vec<Span>,
    /// The number of instances in all spans.
    pub count: u32,
    /// The instance records of each cell, if the plan has records.
    pub records: Vec<RecordRows>,
    /// These are the origins of the plan's camera and of its previous camera.
    pub(crate) origin: Option<SplitPosition>,
    pub(crate) previous_origin: Option<SplitPosition>,
}

/// A cell of the scene, as it was when the plan was made.
#[derive(Clone, Debug)]
pub struct ResidentCell {
    /// The transforms of all the cell's lanes, whether they are visible or not.
    pub transforms: CellTransforms,
    /// The corners of a box around the centres of its instances' spheres, relative to the camera's origin.
    pub corners: [Vec3; 2],
    /// The largest radius of those spheres.
    pub radius: f32,
}

impl ResidentCell {
    pub(crate) fn new(cell: &Cell, origin: Option<SplitPosition>) -> Self {
        let bounds = cell.bounds(origin);
        Self { transforms: cell.transforms().clone(), corners: bounds.corners.map(Into::into), radius: bounds.radius }
    }
}

/// What the records of a cell's instances are made of, lane by lane.
#[derive(Clone, Debug)]
pub struct RecordRows {
    /// Each instance's transform in the view's previous frame.
    pub previous: CellTransforms,
    /// The last two vectors of each instance's record, stored in the place of a transform.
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
    /// The index of the cell in [`ResidentInstances::cells`].
    pub cell: u32,
    /// The lanes of the instances in that cell.
    pub lanes: Lanes,
}

impl ResidentInstances {
    /// The origins of the camera and of the previous camera, each as a rounded position and its residual. An origin of
    /// zero gives `None`.
    pub fn origins(&self) -> [Option<[Vec3; 2]>; 2] {
        [self.origin, self.previous_origin].map(|origin| origin.map(|it| [it.rounded.into(), it.residual.into()]))
    }

    /// Passes the transforms to `take`, one span at a time, in the form in which a plan would list them.
    pub fn list_transforms(&self, take: impl FnMut(&[Rows])) {
        self.list(|cell, lane| self.cells[cell].transforms.relative_to(lane, self.origin), take);
    }

    /// Passes the instance records to `take` in the same way, if the plan has any.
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

    /// Removes all instances, and keeps the allocations.
    pub(crate) fn clear(&mut self) {
        self.cells.clear();
        self.spans.clear();
        self.records.clear();
        self.count = 0;
    }

    /// Moves all instances of `other` to the end of this set.
    pub(crate) fn append(&mut self, other: &mut Self) {
        let first_cell = self.cells.len() as u32;
        self.spans.extend(other.spans.drain(..).map(|span| Span { cell: first_cell + span.cell, ..span }));
        self.cells.append(&mut other.cells);
        self.count += std::mem::take(&mut other.count);
    }
}

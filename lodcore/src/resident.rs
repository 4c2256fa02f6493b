//! The instances that a plan names and does not list, since a renderer keeps their transforms on the GPU.

use glam::Vec3;

use crate::scene::{CellTransforms, Lanes, Rows, SplitPosition};

/// They follow a plan's listed instances, span by span.
#[derive(Clone, Debug, Default)]
pub struct ResidentInstances {
    /// The cells that the spans name.
    pub cells: Vec<ResidentCell>,
    /// None is empty.
    pub spans: Vec<Span>,
    /// The instances of all spans.
    pub count: u32,
    pub(crate) origin: Option<SplitPosition>,
}

/// A cell of the scene, as it was when the plan was made.
#[derive(Clone, Debug)]
pub struct ResidentCell {
    /// Those of all its lanes.
    pub transforms: CellTransforms,
    /// The corners of a box around the centres of its instances' spheres, relative to the camera's origin.
    pub corners: [Vec3; 2],
    /// The largest radius of those.
    pub radius: f32,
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
    /// The camera's origin and what rounding has taken from it, unless it is zero.
    pub fn origin(&self) -> Option<[Vec3; 2]> {
        self.origin.map(|origin| [origin.rounded.into(), origin.residual.into()])
    }

    /// Hands out their transforms as a plan would list them, a span at a time.
    pub fn list(&self, mut take: impl FnMut(&[Rows])) {
        let mut listed = Vec::new();
        for Span { cell, lanes } in &self.spans {
            let transforms = &self.cells[*cell as usize].transforms;
            listed.clear();
            lanes.for_each(|lane| listed.push(transforms.relative_to(lane, self.origin)));
            take(&listed);
        }
    }

    /// Forgets its instances, and keeps its memory.
    pub(crate) fn clear(&mut self) {
        self.cells.clear();
        self.spans.clear();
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

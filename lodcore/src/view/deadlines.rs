//! Defers the selection of instances that are far from a switch point, as ROAM defers its priorities (Duchaineau and
//! others 1997).
//!
//! A cell's *drift* bounds how much the camera has changed the logarithm of any error threshold in the cell. A quad of
//! instances is tested again once the drift has used up its margin, or one of them has changed. So the levels are the
//! same as if every instance were tested in every frame.

use glam::{DVec3, Vec3A, Vec4};

use super::frustum::Frustum;
use crate::scene::Cell;

/// Above this drift in one frame, so many quads are due that it is faster to test them all in a row.
const MOST_DRIFT_A_FRAME: f32 = 0.002;
/// The drift starts again from zero at this value, so that a small step is never lost in its rounding.
const MOST_DRIFT: f32 = 1.0;
/// This much of a margin is left for the rounding errors of the thresholds.
const ROUNDING: f32 = 1e-5;
/// The deadlines of this many vectors fill one word of bits.
const VECTORS_A_WORD: usize = 16;

/// All that the error thresholds of a model depend on, apart from its instances.
#[derive(Clone, Copy)]
pub(super) struct Viewpoint {
    origin: DVec3,
    eye: Vec3A,
    forward: Vec3A,
    pixel: f32,
    error_scale: f32,
    /// The least depth that counts, and the squared cosine of the angle to a corner. Both are 1 without perspective.
    lens: [f32; 2],
}

impl Viewpoint {
    pub fn new(frustum: &Frustum, error_scale: f32) -> Self {
        let camera = &frustum.camera;
        Self {
            origin: camera.origin,
            eye: camera.eye().into(),
            forward: camera.forward().into(),
            pixel: camera.pixel_size(),
            error_scale,
            lens: frustum.lens(),
        }
    }

    /// The camera's step since the `last` selection, unless it has another lens.
    pub fn step_from(&self, last: &Self) -> Option<CameraStep> {
        let shift = (self.origin - last.origin) + (self.eye.as_dvec3() - last.eye.as_dvec3());
        // Positions are rounded anew from another origin.
        let rounding = if self.origin == last.origin { 0.0 } else { self.eye.length() + last.eye.length() };
        (self.lens == last.lens).then(|| CameraStep {
            to: *self,
            shift: shift.length() as f32 + 4.0 * f32::EPSILON * rounding,
            turn: 2.0 * (self.forward.distance(last.forward) / 2.0).asin(),
            scaling: (self.pixel / last.pixel).ln().abs() + (self.error_scale / last.error_scale).ln().abs(),
            corner_tangent: (self.lens[1].recip() - 1.0).max(0.0).sqrt(),
        })
    }
}

/// How a view has changed between two selections.
pub(super) struct CameraStep {
    to: Viewpoint,
    /// How far the eye has moved, and by which angle the axis has turned.
    shift: f32,
    turn: f32,
    /// How much the logarithm of every threshold may have changed with the pixel's size and the error scale.
    scaling: f32,
    corner_tangent: f32,
}

impl CameraStep {
    /// What the step adds to a cell's drift, if that is little enough to defer anything.
    ///
    /// A threshold is proportional to the distance of the instance's nearest point, and to cos² θ, where θ is its angle
    /// from the axis, up to that of the picture's corner. The logarithm of cos² θ has the slope 2 tan θ.
    pub fn drift(&self, cell: &Cell, frustum: &Frustum) -> Option<f32> {
        let bounds = cell.bounds(frustum.origin);
        let [min, max] = bounds.corners;
        let (offset, reach) = (min.midpoint(max) - self.to.eye, min.distance(max) / 2.0);
        let gap = offset.length() - reach - bounds.radius - self.shift;
        let (nearing, corner) = (self.shift / gap, self.corner_tangent);
        let angle = self.turn + nearing;
        let (ahead, aside) = (offset.dot(self.to.forward) - reach, offset.cross(self.to.forward).length() + reach);
        let tangent = if ahead > 0.0 { corner.min(aside / ahead + angle * (1.0 + corner * corner)) } else { corner };
        // Nearer than its radius, an instance's threshold has larger rounding errors.
        Some(self.scaling + nearing + 2.0 * tangent * angle)
            .filter(|&it| gap > bounds.radius && it < MOST_DRIFT_A_FRAME)
    }
}

/// When each quad of a cell must be tested again.
#[derive(Default)]
pub(super) struct Deadlines {
    /// The drift at which each quad is due, four to a vector. It is empty while nothing is deferred.
    of_quads: Vec<Vec4>,
    drift: f32,
    /// The key and the version of the cell's transforms that the deadlines hold for.
    transforms: (u64, u64),
}

impl Deadlines {
    /// Makes all quads due.
    #[inline]
    pub fn clear(&mut self) {
        self.of_quads.clear();
    }

    /// Makes the quad of a lane due.
    #[inline]
    pub fn expire(&mut self, lane: usize) {
        self.of_quads.get_mut(lane / 16).into_iter().for_each(|four| four.as_mut()[lane / 4 % 4] = 0.0);
    }

    /// Prefetches what [`advance`](Self::advance) will read. The result means nothing.
    #[inline]
    pub fn touch(&self, cell: &Cell) -> u32 {
        let last_moved = cell.transforms().lanes_changed_since(self.transforms.1).and_then(|mut lanes| lanes.next());
        let of_cell = last_moved.unwrap_or(0) as u32 ^ cell.bounds(None).radius.to_bits();
        self.of_quads.iter().step_by(4).fold(of_cell, |bits, four| bits ^ four.x.to_bits())
    }

    /// Adds to the drift, and makes the instances due that have moved. Returns false if those are too many to defer
    /// anything.
    #[inline]
    pub fn advance(&mut self, cell: &Cell, drift: f32) -> bool {
        let transforms = cell.transforms();
        let (key, version) = std::mem::replace(&mut self.transforms, (transforms.key(), transforms.version()));
        let Some(moved) = transforms.lanes_changed_since(version).filter(|_| key == transforms.key()) else {
            return false;
        };
        moved.for_each(|lane| self.expire(lane));
        self.drift = (self.drift + drift).next_up();
        if self.drift > MOST_DRIFT {
            self.clear();
            self.drift = 0.0;
        }
        self.of_quads.resize(cell.len().div_ceil(16), Vec4::ZERO);
        true
    }

    /// Visits the quads that are due.
    #[inline]
    pub fn for_each_due(&self, cell: &Cell, mut visit: impl FnMut(usize)) {
        let are_due = |four: &Vec4| u64::from(four.cmple(Vec4::splat(self.drift)).bitmask());
        for (first, all) in (0..).step_by(4 * VECTORS_A_WORD).zip(self.of_quads.chunks(VECTORS_A_WORD)) {
            let in_use = !u64::MAX.unbounded_shl((cell.len().div_ceil(4) - first) as u32);
            let mut due = all.iter().rev().fold(0, |bits, four| bits << 4 | are_due(four)) & in_use;
            while due != 0 {
                visit(first + due.trailing_zeros() as usize);
                due &= due - 1;
            }
        }
    }

    /// Leaves a quad alone until the drift has grown by a `margin`.
    #[inline]
    pub fn defer(&mut self, quad: usize, margin: f32) {
        self.of_quads[quad / 4].as_mut()[quad % 4] = self.drift + (margin - ROUNDING);
    }
}

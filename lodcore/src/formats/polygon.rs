//! Triangulates polygons by ear clipping.
//!
//! A polygon of n corners always gives n − 2 triangles that use all of its edges, so a closed mesh
//! stays closed. The earcut crates drop corners that lie on a straight line, which opens cracks.

use glam::{DVec2, DVec3, Vec3};

use super::Outcome;

/// The most corners of a polygon that is not convex. The time grows with their square.
const MAX_CONCAVE_CORNERS: usize = 16_384;

/// Holds the buffers that one polygon after another uses.
#[derive(Default)]
pub(super) struct Triangulator {
    points: Vec<DVec2>,
    /// The corners before and after each corner, among those not yet clipped.
    neighbours: Vec<[usize; 2]>,
    /// The corners that are not convex. If any corner lies within a would-be ear, one of these does.
    reflex: Vec<usize>,
    is_ear: Vec<bool>,
}

impl Triangulator {
    /// Calls `emit` with each triangle, as places in `polygon`, whose indices must be in range.
    #[inline]
    pub(super) fn triangulate(
        &mut self,
        polygon: &[u32],
        positions: &[[f32; 3]],
        mut emit: impl FnMut([usize; 3]),
    ) -> Outcome<()> {
        let corners = polygon.len();
        if corners <= 3 || !self.project(polygon, positions) {
            (2..corners).for_each(|corner| emit([0, corner - 1, corner]));
        } else if corners <= MAX_CONCAVE_CORNERS {
            self.clip_ears(&mut emit);
        } else {
            return Err(format!("a concave polygon has {corners} corners, and the limit is {MAX_CONCAVE_CORNERS}"));
        }
        Ok(())
    }

    /// Lays the polygon flat and counter-clockwise. Returns whether it needs more than a fan.
    fn project(&mut self, polygon: &[u32], positions: &[[f32; 3]]) -> bool {
        let corners = polygon.len();
        let position = |corner: usize| Vec3::from(positions[polygon[corner] as usize]).as_dvec3();
        let point = |corner| position(corner) - position(0);
        let normal: DVec3 = (2..corners).map(|corner| point(corner - 1).cross(point(corner))).sum();
        // Dropping an axis, unlike turning the polygon, keeps straight lines exactly straight.
        let axis = normal.abs().max_position();
        let [x, y] = if normal[axis] > 0.0 { [axis + 1, axis + 2] } else { [axis + 2, axis + 1] }.map(|axis| axis % 3);
        self.points.clear();
        self.points.extend((0..corners).map(point).map(|point| DVec2::new(point[x], point[y])));
        self.neighbours.clear();
        self.neighbours.extend((0..corners).map(|corner| [(corner + corners - 1) % corners, (corner + 1) % corners]));
        self.reflex.clear();
        for corner in 0..corners {
            if !self.is_convex(corner) {
                self.reflex.push(corner);
            }
        }
        normal != DVec3::ZERO && !self.reflex.is_empty()
    }

    fn clip_ears(&mut self, emit: &mut dyn FnMut([usize; 3])) {
        let corners = self.points.len();
        self.is_ear.clear();
        for corner in 0..corners {
            self.is_ear.push(self.can_clip(corner));
        }
        let mut start = 0;
        for left in (3..=corners).rev() {
            let ring = std::iter::successors(Some(start), |&corner| Some(self.neighbours[corner][1])).take(left);
            // A polygon that is degenerate or crosses itself may have no ear.
            let ear = (ring.clone().find(|&corner| self.is_ear[corner]))
                .or_else(|| ring.clone().find(|&corner| self.turn(corner) == 0.0))
                .unwrap_or(start);
            let [before, after] = self.neighbours[ear];
            emit([before, ear, after]);
            self.neighbours[before][1] = after;
            self.neighbours[after][0] = before;
            let gone = [ear, before, after].map(|corner| (corner == ear || self.is_convex(corner)).then_some(corner));
            self.reflex.retain(|&corner| !gone.contains(&Some(corner)));
            for corner in [before, after] {
                self.is_ear[corner] = self.can_clip(corner);
            }
            start = self.neighbours[after][1];
        }
    }

    fn triangle(&self, corner: usize) -> [DVec2; 3] {
        let [before, after] = self.neighbours[corner];
        [before, corner, after].map(|corner| self.points[corner])
    }

    /// Positive where the outline turns left.
    fn turn(&self, corner: usize) -> f64 {
        let [a, b, c] = self.triangle(corner);
        (b - a).perp_dot(c - b)
    }

    fn is_convex(&self, corner: usize) -> bool {
        self.turn(corner) > 0.0
    }

    fn can_clip(&self, corner: usize) -> bool {
        let [a, b, c] = self.triangle(corner);
        // Where a bridge leads to a hole, the outline passes the same point twice.
        let is_inside = |point: DVec2| {
            [(c, a), (a, b), (b, c)].iter().all(|&(from, to)| (to - from).perp_dot(point - from) >= 0.0)
                && ![a, b, c].contains(&point)
        };
        let is_repeated = a == b || b == c;
        is_repeated || self.is_convex(corner) && !self.reflex.iter().any(|&other| is_inside(self.points[other]))
    }
}

/// The triangles of a strip, all wound like its first.
pub(super) fn strip(indices: &[u32]) -> impl Iterator<Item = [u32; 3]> {
    indices.array_windows().enumerate().map(|(place, &[a, b, c])| if place % 2 == 0 { [a, b, c] } else { [a, c, b] })
}

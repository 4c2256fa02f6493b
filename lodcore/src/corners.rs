//! The corners of a box.

use glam::{BVec3, Vec3};

/// All eight, of the box with this least and this greatest one.
pub fn box_corners([min, max]: [Vec3; 2]) -> impl Iterator<Item = Vec3> {
    (0..8).map(move |at| Vec3::select(BVec3::new(at & 1 != 0, at & 2 != 0, at & 4 != 0), max, min))
}

//! Narrows double-precision coordinates to `f32`, about an origin where they need one.

use glam::DVec3;

use crate::Mesh;
use crate::mesh::wide_bounding_box;

/// Within this distance of zero an `f32` resolves a tenth of a millimetre, if the unit is the metre.
const NEAR: f64 = 1024.0;

/// A model is far when its distance from zero is this many times its size, and so costs four bits.
const FAR_RATIO: f64 = 16.0;

/// A mesh of these positions, with no triangles yet. The origin is zero or a whole number.
pub(crate) fn mesh_of(points: impl Iterator<Item = DVec3> + Clone) -> Mesh {
    let [min, max] = wide_bounding_box(points.clone());
    let center = (min + max) / 2.0;
    let is_far = center.is_finite() && center.abs().max_element() > NEAR.max(FAR_RATIO * (max - min).max_element());
    let origin = if is_far { center.round() } else { DVec3::ZERO };
    let positions = points.map(|point| (point - origin).as_vec3().to_array()).collect();
    Mesh { origin: origin.to_array(), positions, ..Mesh::default() }
}

/// A vertex in the source's coordinates.
#[cfg(feature = "formats")]
pub(crate) fn source_position(mesh: &Mesh, vertex: usize) -> [f64; 3] {
    std::array::from_fn(|axis| f64::from(mesh.positions[vertex][axis]) + mesh.origin[axis])
}

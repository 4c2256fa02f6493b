//! The box around all of a scene at rest.

use glam::{DVec3, Vec3};

use super::shapes::{Shapes, positions_at_rest};
use crate::corners::box_corners;
use crate::formats::Outcome;
use crate::formats::gltf::nodes::Tree;
use crate::mesh::MAX_COORDINATE;

/// After so many vertices have been placed, the corners of a shape's box stand in for its vertices.
const MOST_VERTICES: usize = 1 << 28;

pub(super) fn of_uses(shapes: &Shapes, tree: &Tree) -> Outcome<[[f64; 3]; 2]> {
    let widen = |[min, max]: [DVec3; 2], point: DVec3| [min.min(point), max.max(point)];
    let positions: Vec<_> = shapes.all.iter().map(|shape| positions_at_rest(&shape.mesh)).collect();
    let (mut all, mut vertices) = ([DVec3::INFINITY, DVec3::NEG_INFINITY], 0);
    for one in &shapes.uses {
        let transform = one.within(tree, None);
        if !transform.as_affine3a().is_finite() {
            return Err("a node's transform is not finite, or too large".into());
        }
        let place = |point: Vec3| transform.transform_point3(point.as_dvec3());
        let loose = box_corners(shapes.all[one.shape].bounds).map(place).fold(all, widen);
        if loose != all {
            vertices += positions[one.shape].len();
            let exact = || positions[one.shape].iter().map(|&position| place(position.into())).fold(all, widen);
            all = if vertices <= MOST_VERTICES { exact() } else { loose };
        }
    }
    if !(all[1] - all[0]).cmple(DVec3::splat(2.0 * f64::from(MAX_COORDINATE))).all() {
        return Err(format!("it reaches beyond the limit of {MAX_COORDINATE:e}"));
    }
    // The flattened file has positions of single precision, unless it is far enough from zero to need an origin.
    let origin = DVec3::from(crate::origin::mesh_of(all.into_iter()).origin);
    Ok(all.map(|corner| ((corner - origin).as_vec3().as_dvec3() + origin).to_array()))
}

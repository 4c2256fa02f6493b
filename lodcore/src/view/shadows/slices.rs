//! How a camera's frustum is divided among shadow cascades.
//!
//! A perspective camera is divided by the distance from its eye, and each cascade covers a sphere around its slice.
//! Neither depends on where the camera looks, so a turn changes no texel's size. An orthographic camera has pixels of
//! one size, and is divided into equal slabs along its axis.

use glam::{DMat4, DVec3, Vec3, Vec4};

use crate::{Camera, Shadows};

/// Each cascade ends this many times as far from the eye as the one before. Its texels look as many times larger at its
/// start than at its end, and more cascades cost less memory than larger maps.
const GROWTH: f32 = 2.25;
/// A cascade gives way to the next over this last share of its reach.
const BLENDED_SHARE: f32 = 0.15;
const CASCADES: i32 = Shadows::MOST_CASCADES as i32;

/// The part of a frustum that one cascade shadows. Positions are relative to the camera's origin.
pub(super) struct Slice {
    /// Which cascade it is given to. That stays the same while others come and go.
    pub slot: usize,
    pub end: f32,
    pub blend_length: f32,
    /// The sphere around it.
    pub center: Vec3,
    pub radius: f32,
    /// Inward unit planes around the part of it that holds anything.
    pub planes: Vec<Vec4>,
}

/// The slices that reach into `receivers`, from near to far. That is the range of distances of all that is seen.
pub(super) fn slices(camera: &Camera, distance: f32, receivers: [f32; 2], slab_length: &mut f32) -> Vec<Slice> {
    let receivers = [receivers[0].max(0.0), receivers[1].min(distance)];
    if receivers[0] > receivers[1] {
        Vec::new()
    } else if camera.is_orthographic() {
        slabs(camera, receivers, slab_length)
    } else {
        shells(camera, distance, receivers)
    }
}

fn shells(camera: &Camera, distance: f32, [nearest, farthest]: [f32; 2]) -> Vec<Slice> {
    let rays = near_corners(camera).map(DVec3::normalize);
    let axis = rays.iter().sum::<DVec3>().normalize();
    let cosine = rays.iter().map(|ray| ray.dot(axis)).fold(1.0, f64::min) as f32;
    // This is the least sphere around a cone of length 1 with a round end. A narrow cone's passes through its tip.
    let (to_center, radius) = match cosine {
        _ if cosine > std::f32::consts::FRAC_1_SQRT_2 => (0.5 / cosine, 0.5 / cosine),
        _ => (cosine, (1.0 - cosine * cosine).sqrt()),
    };
    let in_world = |ray: DVec3| world_from_eye(camera).transform_vector3(ray).normalize().as_vec3();
    // A slice has a round end. Two planes that touch it left and right of the axis keep out most of what lies beyond.
    let sides = [rays[0] + rays[2], rays[1] + rays[3]].map(|side| in_world(axis + 2.0 * side.normalize()));
    let (eye, axis) = (camera.eye(), in_world(axis));
    let touching = |end: f32| sides.map(|side| (-side).extend(side.dot(eye) + end));
    let slice = |number: i32| {
        let end = distance / GROWTH.powi(CASCADES - 1 - number);
        let start = if number == 0 { 0.0 } else { end / GROWTH * (1.0 - BLENDED_SHARE) };
        (start <= farthest && end >= nearest).then(|| Slice {
            slot: (end.log(GROWTH).floor() as i32).rem_euclid(CASCADES) as usize,
            end,
            blend_length: end * BLENDED_SHARE,
            center: eye + axis * to_center * end,
            radius: radius * end,
            planes: [&planes(camera, axis, [start.max(nearest) * cosine, end.min(farthest)])[..], &touching(end)]
                .concat(),
        })
    };
    let mut slices: Vec<_> = (0..CASCADES).filter_map(slice).collect();
    // Rounding in the logarithm must not give two slices one cascade.
    let first_slot = slices.first().map_or(0, |slice| slice.slot);
    (first_slot..).zip(&mut slices).for_each(|(slot, slice)| slice.slot = slot % Shadows::MOST_CASCADES);
    slices
}

fn slabs(camera: &Camera, [nearest, farthest]: [f32; 2], length: &mut f32) -> Vec<Slice> {
    let corners = near_corners(camera);
    let half_diagonal = (corners[0].distance(corners[3]).max(corners[1].distance(corners[2])) / 2.0) as f32;
    // The range may begin anywhere in one slab, and end in the part of another that blends with the next.
    let least_length = half_diagonal.max((farthest - nearest) / (CASCADES - 2) as f32);
    if !(least_length..=4.0 * least_length).contains(length) {
        *length = if least_length > half_diagonal { 1.5 * least_length } else { least_length };
    }
    let (length, forward) = (*length, camera.forward());
    let middle = world_from_eye(camera).transform_point3(corners[0].midpoint(corners[3])).as_vec3();
    let beside_eye = middle - forward * (middle - camera.eye()).dot(forward);
    let slice = |number: i64| {
        let [start, end] = [number as f32 - BLENDED_SHARE, number as f32 + 1.0].map(|slabs| slabs * length);
        Slice {
            slot: number.rem_euclid(CASCADES.into()) as usize,
            end,
            blend_length: length * BLENDED_SHARE,
            center: beside_eye + forward * start.midpoint(end),
            radius: half_diagonal.hypot((end - start) / 2.0),
            planes: planes(camera, forward, [start.max(nearest), end.min(farthest)]),
        }
    };
    let [first, last] = [nearest / length, farthest / length + BLENDED_SHARE].map(|slabs| slabs as i64);
    (first..=last).take(Shadows::MOST_CASCADES).map(slice).collect()
}

/// The frustum's four sides, and two planes across an axis at these depths.
fn planes(camera: &Camera, axis: Vec3, [near, far]: [f32; 2]) -> Vec<Vec4> {
    let ([left, right, top, bottom, ..], of_eye) = (camera.planes(), axis.dot(camera.eye()));
    vec![left, right, top, bottom, axis.extend(-of_eye - near), (-axis).extend(of_eye + far)]
}

/// The corners of the near plane in the eye's coordinates, row by row.
fn near_corners(camera: &Camera) -> [DVec3; 4] {
    let unproject = camera.projection.as_dmat4().inverse();
    [(-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0), (1.0, 1.0)].map(|(x, y)| unproject.project_point3(DVec3::new(x, y, 1.0)))
}

fn world_from_eye(camera: &Camera) -> DMat4 {
    camera.view.as_dmat4().inverse()
}

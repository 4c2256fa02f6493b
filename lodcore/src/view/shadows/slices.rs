//! How a camera's frustum is divided among shadow cascades.
//!
//! It is divided by the distance from the eye, and each cascade covers a sphere around its slice. Neither depends on where
//! the camera looks, so a turn changes no texel's size. The slices of a wide lens are *shells*, which grow with the
//! distance as its pixels do. Those would be far longer than they are wide for a narrow lens or an orthographic one, which
//! get equal *slabs* over the distances at which they see anything.

use glam::{DVec3, Vec3, Vec4};

use crate::{Camera, Shadows};

/// Each shell ends this many times as far from the eye as the one before. Its texels look as many times larger at its
/// start than at its end, and more cascades cost less memory than larger maps.
const GROWTH: f32 = 2.25;
/// A cascade gives way to the next over this last share of a shell's reach, or of a slab's length.
const BLENDED_SHARE: f32 = 0.15;
/// A lens is narrow if its corners lie less than 25° from its axis.
const NARROW_COSINE: f32 = 0.906;
/// Slabs take the place of shells once they are this share of the nearest distance long, and give way at twice that.
const SLAB_SHARE: f32 = 0.4;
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

/// A frustum as a cone, or as a cylinder if it is orthographic. Distances in a cylinder are along its axis.
pub(super) struct Lens {
    /// The point of its axis at a distance of zero.
    apex: Vec3,
    axis: Vec3,
    /// Those of the angle between the axis and the corners.
    pub cosine: f32,
    sine: f32,
    /// Its half width at the apex.
    base: f32,
    /// Where each of the four edges starts, and what a unit of depth along the axis adds. They go row by row.
    pub edges: [[DVec3; 2]; 4],
    sides: [Vec4; 4],
}

impl Lens {
    pub fn new(camera: &Camera) -> Self {
        let (unproject, to_world) = (camera.projection.as_dmat4().inverse(), camera.view.as_dmat4().inverse());
        let corners = [(-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0), (1.0, 1.0)]
            .map(|(x, y)| to_world.transform_vector3(unproject.project_point3(DVec3::new(x, y, 1.0))));
        let (eye, [left, right, top, bottom, ..]) = (camera.eye().as_dvec3(), camera.planes());
        let (axis, edges) = if camera.is_orthographic() {
            let axis = camera.forward().as_dvec3();
            (axis, corners.map(|corner| [eye + corner.reject_from(axis), axis]))
        } else {
            let axis = corners.iter().map(|corner| corner.normalize()).sum::<DVec3>().normalize();
            (axis, corners.map(|corner| [eye, corner / corner.dot(axis)]))
        };
        let apex = edges[0][0].midpoint(edges[3][0]);
        let widest = edges.iter().map(|[_, step]| step.reject_from(axis).length().atan()).fold(0.0, f64::max);
        Self {
            apex: apex.as_vec3(),
            axis: axis.as_vec3(),
            cosine: widest.cos() as f32,
            sine: widest.sin() as f32,
            base: edges.iter().map(|[from, _]| from.distance(apex)).fold(0.0, f64::max) as f32,
            edges,
            sides: [left, right, top, bottom],
        }
    }

    pub fn is_narrow(&self) -> bool {
        self.cosine > NARROW_COSINE
    }

    /// How far its corners lie from the axis at four distances.
    pub fn half_widths(&self, distances: Vec4) -> Vec4 {
        self.base + distances.max(Vec4::ZERO) * self.sine
    }

    /// The slices that reach into `receivers`, from near to far. That is the range of distances of all that is seen.
    /// `slab_length` is that of the last frame, if it had slabs.
    pub fn slices(&self, distance: f32, receivers: [f32; 2], slab_length: &mut Option<f32>) -> Vec<Slice> {
        let receivers = [receivers[0].max(0.0), receivers[1].min(distance)];
        if receivers[0] > receivers[1] {
            return Vec::new();
        }
        *slab_length = self.slab_length(receivers, *slab_length);
        slab_length.map_or_else(|| self.shells(distance, receivers), |length| self.slabs(length, receivers))
    }

    /// There is none where shells are the smaller. The `last` one stays for as long as it will do.
    fn slab_length(&self, [nearest, farthest]: [f32; 2], last: Option<f32>) -> Option<f32> {
        // The range may begin anywhere in one slab, and end in the part of another that blends with the next.
        let (half_width, covering) = (self.half_width(farthest), (farthest - nearest) / (CASCADES - 2) as f32);
        let least = half_width.max(covering);
        let most_share = if last.is_some() { 2.0 * SLAB_SHARE } else { SLAB_SHARE };
        let has_slabs = self.base > 0.0 || self.is_narrow() && least < most_share * nearest;
        let kept = last.filter(|length| (covering.max(half_width / 2.0)..=4.0 * least).contains(length));
        has_slabs.then(|| kept.unwrap_or(half_width.max(1.5 * covering)))
    }

    fn shells(&self, distance: f32, receivers: [f32; 2]) -> Vec<Slice> {
        let ends = (0..CASCADES).map(|number| (number, distance / GROWTH.powi(CASCADES - 1 - number)));
        // A shell keeps its cascade when the distance grows by a whole step.
        let first_slot = distance.log(GROWTH).floor() as i32;
        let shell = |(number, end): (i32, f32)| {
            let start = if number == 0 { 0.0 } else { end / GROWTH * (1.0 - BLENDED_SHARE) };
            let slot = (first_slot + number).into();
            (start <= receivers[1] && end >= receivers[0])
                .then(|| self.slice(slot, [start, end], end * BLENDED_SHARE, receivers))
        };
        ends.filter_map(shell).collect()
    }

    fn slabs(&self, length: f32, receivers: [f32; 2]) -> Vec<Slice> {
        let slab = |number: i64| {
            let range = [number as f32 - BLENDED_SHARE, number as f32 + 1.0].map(|slabs| slabs * length);
            self.slice(number, range, length * BLENDED_SHARE, receivers)
        };
        let [first, last] = [receivers[0] / length, receivers[1] / length + BLENDED_SHARE].map(|slabs| slabs as i64);
        (first..=last).take(Shadows::MOST_CASCADES).map(slab).collect()
    }

    fn slice(&self, number: i64, [start, end]: [f32; 2], blend_length: f32, [nearest, farthest]: [f32; 2]) -> Slice {
        // The sphere passes through the far rim, and through the near one unless that lies inside it anyway.
        let [near, far] = [start, end].map(|distance| distance * self.cosine);
        let [near_rim, far_rim] = [start, end].map(|distance| self.half_width(distance));
        let through_both = near.midpoint(far) + (far_rim - near_rim) * (far_rim + near_rim) / (2.0 * (far - near));
        let depth = through_both.min(far);
        let radius = far_rim.hypot(far - depth).max(near_rim.hypot(depth - near)).max(end - depth);

        let before = |normal: Vec3, distance: f32| (-normal).extend(normal.dot(self.apex) + distance);
        let mut planes = self.sides.to_vec();
        planes.extend([-before(self.axis, start.max(nearest) * self.cosine), before(self.axis, end.min(farthest))]);
        if !self.is_narrow() {
            // A shell has a round end. Two planes that touch it left and right of the axis keep out most of what is beyond.
            let sides = [0, 1].map(|at| (self.edges[at][1] + self.edges[at + 2][1]).normalize().as_vec3());
            planes.extend(sides.map(|side| before((self.axis + 2.0 * side).normalize(), end)));
        }
        let slot = number.rem_euclid(CASCADES.into()) as usize;
        Slice { slot, end, blend_length, center: self.apex + self.axis * depth, radius, planes }
    }

    fn half_width(&self, distance: f32) -> f32 {
        self.half_widths(Vec4::splat(distance)).x
    }
}

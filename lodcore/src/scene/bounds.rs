//! The bounding spheres of instances, and the box around those of a cell.

use glam::{Vec3A, Vec4};

/// An instance's bounding sphere in the world.
#[derive(Clone, Copy)]
pub(crate) struct BoundingSphere {
    pub center: Vec3A,
    pub radius: f32,
    /// One over the [largest stretch](crate::stretch::largest_stretch) of the instance's transform. It turns a length
    /// into the model's units.
    pub inverse_scale: f32,
}

/// Four bounding spheres, one in each lane.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SphereQuad {
    pub center: [Vec4; 3],
    pub radius: Vec4,
    pub inverse_scale: Vec4,
}

impl SphereQuad {
    pub fn get(&self, lane: usize) -> BoundingSphere {
        let [radius, inverse_scale] = [&self.radius, &self.inverse_scale].map(|lanes| lanes.as_ref()[lane]);
        BoundingSphere { center: get_lane(&self.center, lane), radius, inverse_scale }
    }

    /// Prefetches the quad into the cache by reading both its ends. The result means nothing.
    #[inline]
    pub fn touch(&self) -> u32 {
        self.center[0].x.to_bits() ^ self.inverse_scale.x.to_bits()
    }

    pub fn set(&mut self, lane: usize, sphere: BoundingSphere) {
        set_lane(&mut self.center, lane, sphere.center);
        (self.radius.as_mut()[lane], self.inverse_scale.as_mut()[lane]) = (sphere.radius, sphere.inverse_scale);
    }
}

/// Reads one of four points. It goes through arrays, since indexing a vector compiles to a jump that cannot be
/// predicted.
pub(crate) fn get_lane(points: &[Vec4; 3], lane: usize) -> Vec3A {
    points.each_ref().map(|lanes| lanes.as_ref()[lane]).into()
}

pub(crate) fn set_lane(points: &mut [Vec4; 3], lane: usize, point: Vec3A) {
    (0..3).for_each(|axis| points[axis].as_mut()[lane] = point[axis]);
}

/// A box around the centres of some spheres, with their largest radius and their largest scale.
#[derive(Clone, Copy)]
pub(crate) struct CellBounds {
    pub corners: [Vec3A; 2],
    pub radius: f32,
    pub inverse_scale: f32,
}

impl Default for CellBounds {
    fn default() -> Self {
        Self { corners: [Vec3A::MAX, Vec3A::MIN], radius: 0.0, inverse_scale: f32::MAX }
    }
}

impl CellBounds {
    /// Grows the bounds to hold a sphere, and returns whether they reach further than before.
    #[inline]
    pub fn grow(&mut self, sphere: BoundingSphere) -> bool {
        let before = (self.corners, self.radius);
        self.corners = [self.corners[0].min(sphere.center), self.corners[1].max(sphere.center)];
        self.radius = self.radius.max(sphere.radius);
        self.inverse_scale = self.inverse_scale.min(sphere.inverse_scale);
        before != (self.corners, self.radius)
    }

    /// A sphere around all the spheres, with a margin for rounding errors.
    pub fn sphere(&self) -> BoundingSphere {
        const MARGIN: f32 = 1.01;
        let [min, max] = self.corners;
        let center = min.midpoint(max);
        let radius = (center.distance(max) + self.radius + center.abs().max_element() * (8.0 * f32::EPSILON)) * MARGIN;
        let (center, radius) = if radius.is_finite() { (center, radius) } else { (Vec3A::ZERO, f32::INFINITY) };
        BoundingSphere { center, radius, inverse_scale: self.inverse_scale }
    }
}

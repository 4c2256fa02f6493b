//! The peer's frustum culling and its projected error.

use glam::{Affine3A, Mat4, Vec3, Vec4};
use lodvk_core::{Camera, Sphere};

/// A perspective camera, in the world's space or in that of one instance.
pub struct Viewpoint {
    pub eye: Vec3,
    /// The frustum's four sides, as inward unit planes. They meet at the eye, and so also cull what lies behind it.
    planes: [Vec4; 4],
    /// The error that is allowed at a distance of 1.
    error_slope: f32,
}

impl Viewpoint {
    /// `space` leads to the world, and scales evenly.
    pub fn new(camera: &Camera, space: Affine3A, error_px: f32) -> Self {
        let clip = camera.projection * camera.view * Mat4::from(space);
        let [x, y, w] = [0, 1, 3].map(|row| clip.row(row));
        Self {
            eye: space.inverse().transform_point3(camera.eye()),
            planes: [w + x, w - x, w + y, w - y].map(|plane| plane / plane.truncate().length()),
            error_slope: error_px * 2.0 / (camera.projection.y_axis.y.abs() * camera.size_px[1] as f32),
        }
    }

    pub fn sees(&self, Sphere { center, radius }: Sphere) -> bool {
        self.planes.iter().all(|plane| plane.dot(center.extend(1.0)) >= -radius)
    }

    /// The distance to a sphere's nearest point.
    pub fn distance(&self, Sphere { center, radius }: Sphere) -> f32 {
        (center.distance(self.eye) - radius).max(0.0)
    }

    /// The error that is allowed anywhere in a sphere, by the rule that meshoptimizer documents.
    pub fn allowed_error(&self, sphere: Sphere) -> f32 {
        self.error_slope * self.distance(sphere)
    }
}

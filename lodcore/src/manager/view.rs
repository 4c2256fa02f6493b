//! What a camera means for an instance: whether it is seen, and how much error one pixel hides.

use glam::{Affine3A, Mat3A, Vec3A, Vec4};

use crate::{Camera, Sphere};

/// A bounding sphere in the world.
#[derive(Clone, Copy, Debug)]
pub(super) struct Placed {
    pub center: Vec3A,
    pub radius: f32,
    /// The most that the instance's transform lengthens anything.
    pub stretch: f32,
}

impl Placed {
    pub fn new(sphere: Sphere, transform: &Affine3A) -> Self {
        let stretch = largest_stretch(transform.matrix3);
        Self { center: transform.transform_point3a(sphere.center.into()), radius: sphere.radius * stretch, stretch }
    }
}

/// Bounds the largest singular value by Gershgorin's circles, which is exact without shear.
fn largest_stretch(matrix: Mat3A) -> f32 {
    let gram = (matrix.transpose() * matrix).abs();
    (gram.x_axis + gram.y_axis + gram.z_axis).max_element().sqrt()
}

/// A camera, prepared for many instances.
pub(super) struct View {
    /// Inward unit planes: the four sides, near and far.
    planes: [Vec4; 6],
    eye: Vec3A,
    forward: Vec3A,
    /// The size of a pixel: at a depth of 1, or everywhere if orthographic.
    pixel: f32,
    /// The near plane's depth, and the squared cosine of the angle to a corner; none if orthographic.
    perspective: Option<(f32, f32)>,
}

impl View {
    pub fn new(camera: &Camera) -> Self {
        let clip = camera.projection * camera.view;
        let [x, y, z, w] = [0, 1, 2, 3].map(|row| clip.row(row));
        // A far plane at infinity has no normal, and passes everything.
        let planes = [w + x, w - x, w + y, w - y, w - z, z].map(|plane| plane / plane.truncate().length().max(1e-30));
        let focal = [camera.projection.x_axis.x.abs(), camera.projection.y_axis.y.abs()];
        let pixels_a_unit = (focal[0] * camera.size_px[0] as f32).max(focal[1] * camera.size_px[1] as f32) / 2.0;
        let projection = camera.projection;
        let near = (projection.w_axis.z / (projection.z_axis.w - projection.z_axis.z)).abs();
        let corner = 1.0 / (1.0 + focal[0].powi(-2) + focal[1].powi(-2));
        Self {
            planes,
            eye: camera.eye().into(),
            forward: Vec3A::from_vec4(w).normalize_or_zero(),
            pixel: 1.0 / pixels_a_unit,
            perspective: (!camera.is_orthographic()).then_some((near, corner)),
        }
    }

    pub fn sees(&self, placed: &Placed) -> bool {
        let center = placed.center.extend(1.0);
        self.planes.iter().all(|plane| plane.dot(center) >= -placed.radius)
    }

    /// The distance, in the model's units, that covers at most one pixel anywhere on the instance.
    ///
    /// This inverts equation 2 of Holst and Schumann at the sphere's nearest point. At an angle θ
    /// from the axis, a flat screen magnifies by another 1 / cos² θ.
    pub fn error_of_a_pixel(&self, placed: &Placed) -> f32 {
        let depth = self.perspective.map_or(1.0, |(near, corner)| {
            let offset = placed.center - self.eye;
            let distance = offset.length().max(f32::MIN_POSITIVE);
            let cosine = (offset.dot(self.forward) / distance).max(0.0);
            ((distance - placed.radius) * (cosine * cosine).max(corner)).max(near * corner.sqrt())
        });
        self.pixel * depth / placed.stretch
    }
}

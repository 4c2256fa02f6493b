//! What a camera means for an instance: whether it is seen, and how much error one pixel hides.

use glam::{Affine3A, Mat3A, Mat4, Vec3, Vec3A, Vec4};

use crate::{Camera, Sphere};

/// A bounding sphere in the world.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Placed {
    center: Vec3,
    radius: f32,
    /// One over the most that the instance's transform lengthens anything.
    shrink: f32,
}

impl Placed {
    pub fn new(sphere: Sphere, transform: &Affine3A) -> Self {
        let stretch = largest_stretch(transform.matrix3);
        let center = transform.transform_point3(sphere.center);
        Self { center, radius: sphere.radius * stretch, shrink: stretch.recip() }
    }
}

/// Bounds the largest singular value by Gershgorin's circles. That is exact for a scale before or after a rotation.
fn largest_stretch(matrix: Mat3A) -> f32 {
    let bound = |gram: Mat3A| (gram.x_axis.abs() + gram.y_axis.abs() + gram.z_axis.abs()).max_element();
    bound(matrix.transpose() * matrix).min(bound(matrix * matrix.transpose())).sqrt()
}

/// A camera, prepared for many instances.
pub(super) struct View {
    /// Inward unit planes as rows: the four sides; then near and far, twice.
    planes: [Mat4; 2],
    eye: Vec3A,
    forward: Vec3A,
    /// The size of a pixel: at a depth of 1, or everywhere if orthographic.
    pixel: f32,
    /// The least depth that counts, and the squared cosine of the angle to a corner; none if orthographic.
    perspective: Option<(f32, f32)>,
}

impl View {
    pub fn new(camera: &Camera) -> Self {
        let clip = camera.projection * camera.view;
        let [x, y, z, w] = [0, 1, 2, 3].map(|row| clip.row(row));
        // A far plane at infinity has no normal, and passes everything.
        let unit = |plane: Vec4| plane / plane.truncate().length().max(1e-30);
        let rows = |[a, b, c, d]: [Vec4; 4]| Mat4::from_cols(unit(a), unit(b), unit(c), unit(d)).transpose();
        let projection = camera.projection;
        let focal = [projection.x_axis.x.abs(), projection.y_axis.y.abs()];
        let pixels_a_unit = (focal[0] * camera.size_px[0] as f32).max(focal[1] * camera.size_px[1] as f32) / 2.0;
        let near = (projection.w_axis.z / (projection.z_axis.w - projection.z_axis.z)).abs();
        let corner = 1.0 / (1.0 + focal[0].powi(-2) + focal[1].powi(-2));
        Self {
            planes: [rows([w + x, w - x, w + y, w - y]), rows([w - z, z, w - z, z])],
            eye: camera.eye().into(),
            forward: Vec3A::from_vec4(w).normalize_or_zero(),
            pixel: 1.0 / pixels_a_unit,
            perspective: (!camera.is_orthographic()).then_some((near * corner.sqrt(), corner)),
        }
    }

    pub fn sees(&self, placed: &Placed) -> bool {
        let center = placed.center.extend(1.0);
        (self.planes[0] * center).min(self.planes[1] * center).cmpge(Vec4::splat(-placed.radius)).all()
    }

    /// From the eye to the centre. It is never zero, so that a scale on it can always coarsen.
    pub fn distance_to(&self, placed: &Placed) -> f32 {
        self.eye.distance(placed.center.into()).max(placed.radius * 1e-3)
    }

    /// The distance, in the model's units, that covers at most one pixel anywhere on the instance.
    ///
    /// This inverts equation 2 of Holst and Schumann at the sphere's nearest point. At an angle θ
    /// from the axis, a flat screen magnifies by another 1 / cos² θ.
    pub fn error_of_a_pixel(&self, placed: &Placed) -> f32 {
        let depth = self.perspective.map_or(1.0, |(nearest, corner)| {
            let offset = Vec3A::from(placed.center) - self.eye;
            let (square, ahead) = (offset.length_squared(), offset.dot(self.forward).max(0.0));
            let cosine_squared = ahead * ahead / (square + f32::MIN_POSITIVE);
            ((square.sqrt() - placed.radius) * cosine_squared.max(corner)).max(nearest)
        });
        self.pixel * depth * placed.shrink
    }
}

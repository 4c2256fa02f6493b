//! What a camera means for an instance: whether it is seen, and how much error one pixel hides.

use glam::{Affine3A, Mat3A, Mat4, Vec3, Vec3A, Vec4};

use crate::{Camera, Sphere};

/// An instance's bounding sphere in the world.
#[derive(Clone, Copy)]
pub(super) struct Ball {
    pub center: Vec3A,
    radius: f32,
    /// One over the most that its transform lengthens anything.
    shrink: f32,
}

impl Ball {
    pub fn new(sphere: Sphere, transform: &Affine3A) -> Self {
        let (stretch, center) = (largest_stretch(transform.matrix3), transform.transform_point3a(sphere.center.into()));
        Self { center, radius: sphere.radius * stretch, shrink: stretch.recip() }
    }
}

/// Four balls, one in each lane.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spheres {
    center: [Vec4; 3],
    radius: Vec4,
    shrink: Vec4,
}

impl Spheres {
    pub fn get(&self, lane: usize) -> Ball {
        let [x, y, z] = &self.center;
        let [x, y, z, radius, shrink] = [x, y, z, &self.radius, &self.shrink].map(|lanes| lanes.as_ref()[lane]);
        Ball { center: Vec3A::new(x, y, z), radius, shrink }
    }

    /// Through arrays, since a vector's own index is a jump that cannot be foreseen.
    pub fn set(&mut self, lane: usize, ball: Ball) {
        (0..3).for_each(|axis| self.center[axis].as_mut()[lane] = ball.center[axis]);
        (self.radius.as_mut()[lane], self.shrink.as_mut()[lane]) = (ball.radius, ball.shrink);
    }
}

/// A box around the centres of some balls, and their largest radius and stretch.
pub(super) struct Extent {
    corners: [Vec3A; 2],
    radius: f32,
    shrink: f32,
}

impl Default for Extent {
    fn default() -> Self {
        Self { corners: [Vec3A::MAX, Vec3A::MIN], radius: 0.0, shrink: f32::MAX }
    }
}

impl Extent {
    pub fn grow(&mut self, ball: Ball) {
        self.corners = [self.corners[0].min(ball.center), self.corners[1].max(ball.center)];
        (self.radius, self.shrink) = (self.radius.max(ball.radius), self.shrink.min(ball.shrink));
    }
}

fn dot(a: &[Vec4; 3], b: &[Vec4; 3]) -> Vec4 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn first_lane(lanes: &[Vec4; 3]) -> Vec3A {
    lanes.map(|lanes| lanes.x).into()
}

fn in_every_lane(vector: Vec3) -> [Vec4; 3] {
    vector.to_array().map(Vec4::splat)
}

/// Bounds the largest singular value by Gershgorin's circles. That is exact for a scale before or after a rotation.
fn largest_stretch(matrix: Mat3A) -> f32 {
    let bound = |gram: Mat3A| (gram.x_axis.abs() + gram.y_axis.abs() + gram.z_axis.abs()).max_element();
    bound(matrix.transpose() * matrix).min(bound(matrix * matrix.transpose())).sqrt()
}

/// A camera, prepared for many instances.
pub(super) struct View {
    /// Inward unit normals and their offsets: the four sides, near and far.
    planes: [([Vec4; 3], Vec4); 6],
    eye: [Vec4; 3],
    forward: [Vec4; 3],
    /// The size of a pixel: at a depth of 1, or everywhere if orthographic.
    pixel: f32,
    /// The least depth that counts, and the squared cosine of the angle to a corner; none if orthographic.
    perspective: Option<(f32, f32)>,
    pub shorter_side_px: f32,
    camera: Camera,
}

/// A camera, prepared for the parts of one instance. It takes spheres in the model's coordinates.
pub(super) struct Sight {
    /// Homogeneous, in the model: at infinity for an orthographic camera.
    pub eye: Vec4,
    /// The four sides, one in each lane: inward unit normals, and offsets.
    sides: ([Vec4; 3], Vec4),
    /// From the model to the world's axes around the eye.
    to_relative: Affine3A,
    forward: Vec3A,
    stretch: f32,
    /// Those of the view, with the cosine of the angle to a corner.
    pixel: f32,
    perspective: Option<(f32, f32)>,
}

impl Sight {
    pub fn sees(&self, sphere: Sphere) -> bool {
        (dot(&self.sides.0, &in_every_lane(sphere.center)) + self.sides.1).cmpge(Vec4::splat(-sphere.radius)).all()
    }

    /// As [`View::error_of_a_pixel`], but never greater for a sphere than for one inside it.
    pub fn error_of_a_pixel(&self, sphere: Sphere) -> f32 {
        let depth = self.perspective.map_or(1.0, |(nearest, corner)| {
            let (offset, radius) =
                (self.to_relative.transform_point3a(sphere.center.into()), sphere.radius * self.stretch);
            let (distance, ahead) = (offset.length(), (offset.dot(self.forward) - radius).max(0.0));
            // Three bounds on distance times cos² θ, over all of its points in the picture.
            (ahead * corner.max(ahead / (distance + radius))).max((distance - radius) * corner * corner).max(nearest)
        });
        self.pixel * depth / self.stretch
    }
}

impl View {
    pub fn new(camera: &Camera) -> Self {
        let (projection, corner) = (camera.projection, camera.corner_cosine_squared());
        let near = (projection.w_axis.z / (projection.z_axis.w - projection.z_axis.z)).abs();
        Self {
            planes: camera.planes().map(|plane| (in_every_lane(plane.truncate()), Vec4::splat(plane.w))),
            eye: in_every_lane(camera.eye()),
            forward: in_every_lane((projection * camera.view).row(3).truncate().normalize_or_zero()),
            pixel: camera.pixel_size(),
            perspective: (!camera.is_orthographic()).then_some((near * corner.sqrt(), corner)),
            shorter_side_px: camera.size_px[0].min(camera.size_px[1]) as f32,
            camera: *camera,
        }
    }

    /// The view of an instance with this transform.
    pub fn within(&self, transform: Affine3A) -> Sight {
        let (camera, matrix) = (&self.camera, Mat4::from(transform));
        let [eye, forward] = [&self.eye, &self.forward].map(|lanes| Vec3::from(first_lane(lanes)));
        let [left, right, top, bottom, near, _] = camera.planes();
        let sides = [left, right, top, bottom].map(|plane| matrix.transpose() * plane);
        let sides =
            Mat4::from_cols_array_2d(&sides.map(|plane| (plane / plane.truncate().length()).into())).transpose();
        let viewer = if camera.is_orthographic() { -near.with_w(0.0) } else { eye.extend(1.0) };
        Sight {
            eye: (matrix.as_dmat4().inverse() * viewer.as_dvec4()).as_vec4(),
            sides: ([sides.x_axis, sides.y_axis, sides.z_axis], sides.w_axis),
            to_relative: Affine3A::from_translation(-eye) * transform,
            forward: forward.into(),
            stretch: largest_stretch(transform.matrix3),
            pixel: self.pixel,
            perspective: self.perspective.map(|(nearest, corner)| (nearest, corner.sqrt())),
        }
    }

    /// A bit for each lane.
    #[inline]
    pub fn sees(&self, spheres: &Spheres) -> u32 {
        let heights = self.planes.iter().map(|(normal, offset)| dot(normal, &spheres.center) + offset);
        heights.fold(Vec4::INFINITY, Vec4::min).cmpge(-spheres.radius).bitmask()
    }

    /// False only if it [`sees`](Self::sees) none of the balls. The sums are the same, so rounding cannot upset that.
    pub fn may_see(&self, extent: &Extent) -> bool {
        !self.heights(extent, Vec3A::max).any(|height| height < -extent.radius)
    }

    /// True only if it sees all of them.
    pub fn sees_all(&self, extent: &Extent) -> bool {
        self.heights(extent, Vec3A::min).all(|height| height >= 0.0)
    }

    /// Of the box's highest or lowest corner over each plane.
    fn heights(&self, extent: &Extent, pick: impl Fn(Vec3A, Vec3A) -> Vec3A) -> impl Iterator<Item = f32> {
        self.planes.iter().map(move |(normal, offset)| {
            let normal = first_lane(normal);
            let terms = pick(normal * extent.corners[0], normal * extent.corners[1]);
            terms.x + terms.y + terms.z + offset.x
        })
    }

    /// No ball has a lower [`distance_to`](Self::distance_to), and none a lower
    /// [`error_of_a_pixel`](Self::error_of_a_pixel).
    pub fn least_distance_and_error(&self, extent: &Extent) -> [f32; 2] {
        let ([min, max], forward) = (extent.corners.map(|it| it - first_lane(&self.eye)), first_lane(&self.forward));
        let distance = min.max(-max).max(Vec3A::ZERO).length();
        let depth = self.perspective.map_or(1.0, |(_, corner)| {
            let ahead = (forward * min).min(forward * max).element_sum().max(0.0);
            (distance - extent.radius) * corner.max(ahead * ahead / min.abs().max(max.abs()).length_squared())
        });
        // Less what rounding may add.
        [distance, self.pixel * depth * extent.shrink].map(|least| least * 0.999)
    }

    /// From the eye to the centres. It is never zero, so that a scale on it can always coarsen.
    pub fn distance_to(&self, spheres: &Spheres) -> Vec4 {
        let offset = self.offset_to(spheres);
        dot(&offset, &offset).sqrt().max(spheres.radius * 1e-3)
    }

    /// The distance, in the model's units, that covers at most one pixel anywhere on each instance.
    ///
    /// This inverts equation 2 of Holst and Schumann at the sphere's nearest point. At an angle θ
    /// from the axis, a flat screen magnifies by another 1 / cos² θ.
    #[inline]
    pub fn error_of_a_pixel(&self, spheres: &Spheres) -> Vec4 {
        let depth = self.perspective.map_or(Vec4::ONE, |(nearest, corner)| {
            let offset = self.offset_to(spheres);
            let (square, ahead) = (dot(&offset, &offset), dot(&offset, &self.forward).max(Vec4::ZERO));
            let cosine_squared = ahead * ahead / (square + f32::MIN_POSITIVE);
            ((square.sqrt() - spheres.radius) * cosine_squared.max(Vec4::splat(corner))).max(Vec4::splat(nearest))
        });
        self.pixel * depth * spheres.shrink
    }

    fn offset_to(&self, spheres: &Spheres) -> [Vec4; 3] {
        let (center, eye) = (&spheres.center, &self.eye);
        [center[0] - eye[0], center[1] - eye[1], center[2] - eye[2]]
    }
}

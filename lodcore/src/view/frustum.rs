//! The view frustum, which says whether an instance is visible and how much error one pixel hides on it.

use glam::{Affine3A, Mat4, Vec3, Vec3A, Vec4};

use crate::scene::{Cell, CellBounds, Rows, SphereQuad, SplitPosition, get_lane};
use crate::stretch::largest_stretch;
use crate::switch_points::Metric;
use crate::{Camera, Sphere};

/// An inward unit normal and an offset, the same in every lane.
#[derive(Clone, Copy)]
struct Plane {
    normal: [Vec4; 3],
    offset: Vec4,
}

impl Plane {
    fn new(plane: Vec4) -> Self {
        Self { normal: in_every_lane(plane.truncate()), offset: Vec4::splat(plane.w) }
    }

    /// The height above the plane of a box's highest or lowest corner, as `pick` chooses.
    fn height(&self, bounds: &CellBounds, pick: impl Fn(Vec3A, Vec3A) -> Vec3A) -> f32 {
        let normal = get_lane(&self.normal, 0);
        let terms = pick(normal * bounds.corners[0], normal * bounds.corners[1]);
        terms.x + terms.y + terms.z + self.offset.x
    }
}

#[derive(Clone, Copy)]
struct Perspective {
    /// The least depth that counts for an error.
    least_depth: f32,
    /// The squared cosine of the angle between the axis and a corner of the picture.
    corner_cosine_squared: f32,
}

/// How much of a cell lies in a frustum.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Overlap {
    Outside,
    Partial,
    Inside,
}

/// A camera, prepared for many instances. All its positions are relative to the camera's origin.
#[derive(Clone)]
pub(super) struct Frustum {
    pub camera: Camera,
    /// The camera's origin, unless that is zero.
    pub origin: Option<SplitPosition>,
    /// The four sides, near and far.
    planes: [Plane; 6],
    /// A shadow cascade also culls what lies outside these planes.
    further_planes: Vec<Plane>,
    eye: [Vec4; 3],
    forward: [Vec4; 3],
    /// The length that a pixel covers at a depth of 1, or at any depth for an orthographic camera.
    pixel: f32,
    perspective: Option<Perspective>,
}

impl Frustum {
    pub fn new(camera: &Camera, further_planes: &[Vec4]) -> Self {
        let (projection, corner_cosine_squared) = (camera.projection, camera.corner_cosine_squared());
        let near = (projection.w_axis.z / (projection.z_axis.w - projection.z_axis.z)).abs();
        let perspective = Perspective { least_depth: near * corner_cosine_squared.sqrt(), corner_cosine_squared };
        Self {
            camera: *camera,
            origin: SplitPosition::of_origin(camera.origin),
            planes: camera.planes().map(Plane::new),
            further_planes: further_planes.iter().copied().map(Plane::new).collect(),
            eye: in_every_lane(camera.eye()),
            forward: in_every_lane(camera.forward()),
            pixel: camera.pixel_size(),
            perspective: (!camera.is_orthographic()).then_some(perspective),
        }
    }

    /// The least depth that counts for an error, and the squared cosine of the angle between the axis and a corner.
    /// Both are 1 for an orthographic camera.
    pub fn lens(&self) -> [f32; 2] {
        self.perspective.map_or([1.0; 2], |it| [it.least_depth, it.corner_cosine_squared])
    }

    /// A cell is outside only if the frustum [sees](Self::sees) none of its spheres, and inside only if it sees them
    /// all. Both tests add the same terms in the same order, so rounding cannot make them disagree.
    pub fn overlap(&self, cell: &Cell) -> Overlap {
        let (bounds, planes) = (cell.bounds(self.origin), || self.planes.iter().chain(&self.further_planes));
        if planes().any(|plane| plane.height(&bounds, Vec3A::max) < -bounds.radius) {
            Overlap::Outside
        } else if planes().all(|plane| plane.height(&bounds, Vec3A::min) >= 0.0) {
            Overlap::Inside
        } else {
            Overlap::Partial
        }
    }

    /// Returns a bit for each of four instances of a cell, which is set if the instance reaches into the frustum.
    #[inline]
    pub fn sees(&self, cell: &Cell, quad: usize) -> u32 {
        let spheres = cell.spheres(quad, self.origin);
        let lower = |lowest: Vec4, plane: &Plane| lowest.min(dot(&plane.normal, &spheres.center) + plane.offset);
        let lowest = self.further_planes.iter().fold(self.planes.iter().fold(Vec4::INFINITY, lower), lower);
        lowest.cmpge(-spheres.radius).bitmask()
    }

    /// Whether an instance's sphere lies nearly outside the frustum, so that it may soon be culled.
    pub fn is_leaving(&self, cell: &Cell, lane: usize) -> bool {
        /// The sphere's centre must be this share of its radius outside a plane.
        const OUTSIDE: f32 = 0.85;
        let spheres = cell.spheres(lane / 4, self.origin);
        let depth = |plane: &Plane| dot(&plane.normal, &spheres.center) + plane.offset + OUTSIDE * spheres.radius;
        self.planes.iter().any(|plane| depth(plane)[lane % 4] < 0.0)
    }

    /// The metric of four instances of a cell.
    #[inline]
    pub fn metrics(&self, metric: Metric, cell: &Cell, quad: usize) -> Vec4 {
        let spheres = cell.spheres(quad, self.origin);
        match metric {
            Metric::ErrorPerPixel => self.error_per_pixel(&spheres),
            Metric::Distance => self.distance(&spheres),
        }
    }

    /// Fills `metrics` with the metrics of the quads from `first` on. The usual camera has a loop of its own, without
    /// branches.
    #[inline]
    pub fn fill_metrics(&self, metric: Metric, cell: &Cell, first: usize, metrics: &mut [Vec4]) {
        if metric == Metric::ErrorPerPixel && self.origin.is_none() && self.perspective.is_some() {
            let spheres = &cell.rounded_spheres()[first..];
            metrics.iter_mut().zip(spheres).for_each(|(place, spheres)| *place = self.error_per_pixel(spheres));
        } else {
            (first..).zip(metrics).for_each(|(quad, place)| *place = self.metrics(metric, cell, quad));
        }
    }

    /// The metric of one instance.
    pub fn metric(&self, metric: Metric, cell: &Cell, lane: usize) -> f32 {
        self.metrics(metric, cell, lane / 4).as_ref()[lane % 4]
    }

    /// A lower bound on the metrics of a cell's instances.
    pub fn least_metric(&self, metric: Metric, cell: &Cell) -> f32 {
        // This margin covers the rounding errors of an instance's own metric.
        const MARGIN: f32 = 0.999;
        let bounds = cell.bounds(self.origin);
        let ([min, max], forward) = (bounds.corners.map(|it| it - get_lane(&self.eye, 0)), get_lane(&self.forward, 0));
        let distance = min.max(-max).max(Vec3A::ZERO).length();
        if metric == Metric::Distance {
            return distance * MARGIN;
        }
        let depth = self.perspective.map_or(1.0, |it| {
            let ahead = (forward * min).min(forward * max).element_sum().max(0.0);
            let cosine_squared = ahead * ahead / min.abs().max(max.abs()).length_squared();
            (distance - bounds.radius) * it.corner_cosine_squared.max(cosine_squared)
        });
        self.pixel * depth * bounds.inverse_scale * MARGIN
    }

    /// The least and the greatest distance from the eye of any point of four spheres. For an orthographic camera
    /// they are measured along its axis.
    pub fn reach(&self, spheres: &SphereQuad) -> [Vec4; 2] {
        let offset = self.offset_to(spheres);
        let centers =
            if self.perspective.is_some() { dot(&offset, &offset).sqrt() } else { dot(&offset, &self.forward) };
        [centers - spheres.radius, centers + spheres.radius]
    }

    /// The distance from the eye to the centres. It is never zero, so that a scale on it can always coarsen.
    #[inline]
    fn distance(&self, spheres: &SphereQuad) -> Vec4 {
        let offset = self.offset_to(spheres);
        dot(&offset, &offset).sqrt().max(spheres.radius * 1e-3)
    }

    /// The distance, in the model's units, that covers at most one pixel anywhere on each instance.
    ///
    /// This inverts equation 2 of Holst and Schumann at the sphere's nearest point. At an angle θ
    /// from the axis, a flat screen magnifies by another 1 / cos² θ.
    #[inline]
    fn error_per_pixel(&self, spheres: &SphereQuad) -> Vec4 {
        let depth = self.perspective.map_or(Vec4::ONE, |it| {
            let offset = self.offset_to(spheres);
            let (square, ahead) = (dot(&offset, &offset), dot(&offset, &self.forward).max(Vec4::ZERO));
            let cosine_squared =
                (ahead * ahead / (square + f32::MIN_POSITIVE)).max(Vec4::splat(it.corner_cosine_squared));
            ((square.sqrt() - spheres.radius) * cosine_squared).max(Vec4::splat(it.least_depth))
        });
        self.pixel * depth * spheres.inverse_scale
    }

    #[inline]
    fn offset_to(&self, spheres: &SphereQuad) -> [Vec4; 3] {
        let (center, eye) = (&spheres.center, &self.eye);
        [center[0] - eye[0], center[1] - eye[1], center[2] - eye[2]]
    }

    /// The camera in the object space of one instance of a cell.
    pub fn in_object_space(&self, cell: &Cell, lane: usize) -> ObjectSpaceView {
        let [x, y, z]: Rows = cell.transform(lane, self.origin);
        let matrix = Mat4::from_cols(x.into(), y.into(), z.into(), Vec4::W).transpose();
        let (transform, eye) = (Affine3A::from_mat4(matrix), Vec3::from(get_lane(&self.eye, 0)));
        let [left, right, top, bottom, near, _] = self.camera.planes();
        let sides = [left, right, top, bottom].map(|plane| matrix.transpose() * plane);
        let sides =
            Mat4::from_cols_array_2d(&sides.map(|plane| (plane / plane.truncate().length()).into())).transpose();
        let viewer = if self.perspective.is_some() { eye.extend(1.0) } else { -near.with_w(0.0) };
        ObjectSpaceView {
            eye: (matrix.as_dmat4().inverse() * viewer.as_dvec4()).as_vec4(),
            side_normals: [sides.x_axis, sides.y_axis, sides.z_axis],
            side_offsets: sides.w_axis,
            to_relative: Affine3A::from_translation(-eye) * transform,
            forward: get_lane(&self.forward, 0),
            scale: largest_stretch(transform.matrix3),
            pixel: self.pixel,
            least_depth: self.perspective.map(|it| it.least_depth),
            corner_cosine: self.camera.corner_cosine_squared().sqrt(),
        }
    }
}

/// A camera, prepared for the parts of one instance. It takes spheres in the model's coordinates.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct ObjectSpaceView {
    /// The eye in homogeneous coordinates. It is at infinity for an orthographic camera.
    pub eye: Vec4,
    /// The four sides, one in each lane.
    side_normals: [Vec4; 3],
    side_offsets: Vec4,
    /// The transform from the model's coordinates to the world's axes, centred on the eye.
    to_relative: Affine3A,
    forward: Vec3A,
    scale: f32,
    pixel: f32,
    /// The least depth that counts for an error. An orthographic camera has none.
    least_depth: Option<f32>,
    corner_cosine: f32,
}

impl ObjectSpaceView {
    pub fn sees(&self, sphere: Sphere) -> bool {
        let heights = dot(&self.side_normals, &in_every_lane(sphere.center)) + self.side_offsets;
        heights.cmpge(Vec4::splat(-sphere.radius)).all()
    }

    /// As [`Frustum::error_per_pixel`], but never greater for a sphere than for one inside it.
    pub fn error_per_pixel(&self, sphere: Sphere) -> f32 {
        let depth = self.least_depth.map_or(1.0, |least_depth| {
            let (offset, radius) =
                (self.to_relative.transform_point3a(sphere.center.into()), sphere.radius * self.scale);
            let (distance, ahead) = (offset.length(), (offset.dot(self.forward) - radius).max(0.0));
            // These are three lower bounds on distance times cos² θ, over all the sphere's points in the picture.
            let corner = self.corner_cosine;
            (ahead * corner.max(ahead / (distance + radius)))
                .max((distance - radius) * corner * corner)
                .max(least_depth)
        });
        self.pixel * depth / self.scale
    }
}

#[inline]
fn dot(a: &[Vec4; 3], b: &[Vec4; 3]) -> Vec4 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn in_every_lane(vector: Vec3) -> [Vec4; 3] {
    vector.to_array().map(Vec4::splat)
}

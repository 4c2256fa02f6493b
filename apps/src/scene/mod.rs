//! What `view` and `render` draw: instances in a manager, and where the camera is at each time.

mod orbit;

use std::sync::Arc;

use glam::{Affine3A, Vec3};
use lodvk_core::{Camera, Manager, Model};
pub use orbit::Orbit;

/// Frames in a second of scene time, wherever time is stepped and not read from the clock.
pub const FRAME_RATE: u32 = 60;
/// A mild lens: a wider one distorts a model that fills the picture.
const MODEL_FOV_DEGREES: f32 = 40.0;
/// The near plane's distance in radii. Reversed floating-point depth stays exact so close.
const NEAR_RADII: f32 = 1e-3;
/// The square of a shorter length vanishes in `f32`, and the camera would have no direction.
const MIN_RADIUS: f32 = 1e-12;

/// Where a camera stands, and the point that it looks at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pose {
    pub eye: Vec3,
    pub target: Vec3,
}

/// A camera's movement.
pub trait CameraPath {
    /// The pose at a time from 0 on.
    fn pose(&self, time_s: f64) -> Pose;
    /// When the path ends or repeats.
    fn duration_s(&self) -> f64;
}

pub struct Scene {
    pub manager: Manager,
    pub path: Box<dyn CameraPath>,
    /// The vertical field of view.
    pub fov_degrees: f32,
    /// The size of what is shown, which sets the near plane and the viewer's speeds.
    pub radius: f32,
    /// The triangles of all instances at full detail.
    pub full_triangles: u64,
}

impl Scene {
    /// One model, with the camera circling it.
    pub fn around(model: Arc<Model>, orbit: Orbit) -> lodvk_core::Result<Self> {
        let (sphere, full_triangles) = (model.bounding_sphere(), model.info().triangles);
        let radius = sphere.radius.max(MIN_RADIUS);
        let mut manager = Manager::default();
        let model = manager.add_model(model);
        // Around the origin, the camera moves smoothly however far off the model's coordinates are.
        manager.add_instance(model, Affine3A::from_translation(-sphere.center))?;
        let path = Box::new(orbit.framing(radius, MODEL_FOV_DEGREES));
        Ok(Self { manager, path, fov_degrees: MODEL_FOV_DEGREES, radius, full_triangles })
    }

    /// The scene's lens at a pose.
    pub fn camera(&self, pose: Pose, size_px: [u32; 2]) -> Camera {
        Camera::perspective(pose.eye, pose.target, self.fov_degrees, self.radius * NEAR_RADII, size_px)
    }
}

/// The scene time of a frame.
pub fn time_of(frame: u32) -> f64 {
    f64::from(frame) / f64::from(FRAME_RATE)
}

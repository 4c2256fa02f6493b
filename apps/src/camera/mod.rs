//! How a camera projects, and where it is at each time.

mod lens;
mod orbit;
mod route;

use glam::Vec3;

pub use self::lens::Lens;
pub use self::orbit::Orbit;
pub use self::route::{Key, Route};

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
    /// How many times the camera has jumped by then.
    fn jumps_until(&self, _time_s: f64) -> usize {
        0
    }
}

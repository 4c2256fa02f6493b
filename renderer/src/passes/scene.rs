//! The camera and the light, as shaders read them.

use glam::{DMat3, DMat4, DVec3, Vec3, Vec4};
use lodvk_core::Camera;

use crate::error::require;
use crate::{Look, Result};

/// The block `Scene` of `scene.glsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct SceneUniforms {
    pub(super) clip_from_relative: [Vec4; 4],
    pub(super) ray_from_pixel: [Vec4; 3],
    pub(super) eye: Vec3,
    pub(super) fog_density: f32,
    pub(super) to_sun: Vec4,
    pub(super) sun_color: Vec4,
    pub(super) to_fill: Vec4,
}

impl SceneUniforms {
    pub fn new(camera: &Camera, size_px: [u32; 2], look: &Look) -> Result<Self> {
        let view = camera.view.as_dmat4();
        let eye = view.inverse().w_axis.truncate().as_vec3();
        let clip_from_relative = camera.projection.as_dmat4() * view * DMat4::from_translation(eye.as_dvec3());
        let clip_from_relative = clip_from_relative.as_mat4();
        let ray_from_pixel = ray_from_pixel(camera, size_px, 0.0);
        let is_finite = clip_from_relative.is_finite() && ray_from_pixel.iter().all(|column| column.is_finite());
        require(is_finite, "the camera's matrices must be finite and have inverses")?;

        let to_sun = look.sun.direction.normalize();
        // Opposite the sun but turned aside, so that it also models the band that the sun only grazes.
        let to_fill = Vec3::new(0.5 * to_sun.z - to_sun.x, 0.1, -0.5 * to_sun.x - to_sun.z).normalize();
        Ok(Self {
            clip_from_relative: [0, 1, 2, 3].map(|column| clip_from_relative.col(column)),
            ray_from_pixel,
            eye,
            fog_density: look.visible_fog().map_or(0.0, |fog| fog.half_distance.recip()),
            to_sun: to_sun.extend(0.0),
            sun_color: look.sun.color.extend(0.0),
            to_fill: to_fill.extend(0.0),
        })
    }
}

/// The columns of the matrix that takes a pixel's (x, y, 1) to the direction of its ray in the world.
///
/// An orthographic camera's rays fan out by `spread`: the tangent of the angle at the top of the picture.
pub(super) fn ray_from_pixel(camera: &Camera, size_px: [u32; 2], spread: f64) -> [Vec4; 3] {
    let unproject = camera.projection.as_dmat4().inverse();
    let near = |x, y| unproject.project_point3(DVec3::new(x, y, 1.0));
    let (right, down) = (near(1.0, 0.0) - near(0.0, 0.0), near(0.0, 1.0) - near(0.0, 0.0));
    let (centre, scale) = if camera.is_orthographic() {
        (-unproject.z_axis.truncate().normalize(), spread / down.length())
    } else {
        (near(0.0, 0.0).normalize(), near(0.0, 0.0).length_recip())
    };
    let (right, down) = (right * scale, down * scale);
    let [half_width, half_height] = size_px.map(|side| f64::from(side) / 2.0);
    let world_from_eye = DMat3::from_mat4(camera.view.as_dmat4().inverse());
    [right / half_width, down / half_height, centre - right - down]
        .map(|column| (world_from_eye * column).as_vec3().extend(0.0))
}

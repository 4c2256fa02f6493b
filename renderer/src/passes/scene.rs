//! The camera and the light, as shaders read them.

use ash::vk;
use glam::{DMat4, UVec2, Vec3, Vec4};
use lodvk_core::Camera;

use crate::error::require;
use crate::{Look, Result};

/// The block `Scene` of `scene.glsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct SceneUniforms {
    pub(super) clip_from_relative: [Vec4; 4],
    pub(super) viewer: Vec4,
    pub(super) eye: Vec3,
    pub(super) fog_density: f32,
    pub(super) to_sun: Vec4,
    pub(super) sun_color: Vec4,
    pub(super) to_fill: Vec4,
}

impl SceneUniforms {
    pub fn new(camera: &Camera, look: &Look) -> Result<Self> {
        let view = camera.view.as_dmat4();
        let eye = view.inverse().w_axis.truncate().as_vec3();
        let clip_from_relative = camera.projection.as_dmat4() * view * DMat4::from_translation(eye.as_dvec3());
        let clip_from_relative = clip_from_relative.as_mat4();
        let has_inverse = camera.projection.as_dmat4().inverse().is_finite();
        let is_finite = has_inverse && clip_from_relative.is_finite();
        require(is_finite, "the camera's matrices must be finite and have inverses")?;

        let to_sun = look.sun.direction.normalize();
        // Opposite the sun but turned aside, so that it also models the band that the sun only grazes.
        let to_fill = Vec3::new(0.5 * to_sun.z - to_sun.x, 0.25, -0.5 * to_sun.x - to_sun.z).normalize();
        Ok(Self {
            clip_from_relative: [0, 1, 2, 3].map(|column| clip_from_relative.col(column)),
            viewer: viewer(camera),
            eye,
            fog_density: look.visible_fog().map_or(0.0, |fog| fog.half_distance.recip()),
            to_sun: to_sun.extend(0.0),
            sun_color: look.sun.color.extend(0.0),
            to_fill: to_fill.extend(0.0),
        })
    }
}

/// From the world to x and y in the pixels of an image, and depth, for a picture that lies somewhere in it.
pub(super) fn pixels_from_world(camera: &Camera, origin_px: [u32; 2], size_px: [u32; 2]) -> DMat4 {
    let half = UVec2::from(size_px).as_dvec2() / 2.0;
    let centre = DMat4::from_translation((UVec2::from(origin_px).as_dvec2() + half).extend(0.0));
    centre * DMat4::from_scale(half.extend(1.0)) * camera.projection.as_dmat4() * camera.view.as_dmat4()
}

/// The winding on screen of triangles that are counter-clockwise from the front, or else clockwise.
pub fn front_face(camera: &Camera, is_clockwise: bool) -> vk::FrontFace {
    if is_clockwise == camera.mirrors() { vk::FrontFace::COUNTER_CLOCKWISE } else { vk::FrontFace::CLOCKWISE }
}

/// The direction in the world towards an orthographic camera, or the eye: the origin of relative positions.
fn viewer(camera: &Camera) -> Vec4 {
    if !camera.is_orthographic() {
        return Vec4::W;
    }
    let world_from_clip = (camera.projection.as_dmat4() * camera.view.as_dmat4()).inverse();
    world_from_clip.z_axis.truncate().normalize().as_vec3().extend(0.0)
}

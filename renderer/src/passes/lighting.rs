//! The camera and the light, as shaders read them.

use ash::vk;
use glam::{DMat4, DVec3, UVec2, Vec2, Vec3, Vec4};
use lodvk_core::plumbing::ShadowPlan;
use lodvk_core::{Camera, Shadows};
use lodvk_shaders::{BIT_FOG, BIT_SHADOWED, MOST_CASCADES};

use super::variant::bit;
use crate::error::require;
use crate::gpu::Formats;
use crate::{Look, Result, Target};

const _: () =
    assert!(MOST_CASCADES as usize == Shadows::MOST_CASCADES, "the shaders must have a place for each cascade");

/// What a frame is drawn with.
pub struct Picture<'a> {
    pub target: &'a Target,
    pub formats: Formats,
    pub look: &'a Look,
    pub scene: &'a SceneUniforms,
    /// The array of its cascades, or a blank one.
    pub shadow_maps: (vk::ImageView, vk::Sampler),
}

impl Picture<'_> {
    /// The variant bits for its fog and its shadows.
    pub(super) fn light_bits(&self) -> u32 {
        bit(self.look.visible_fog().is_some(), BIT_FOG) | bit(self.scene.shadows.count > 0, BIT_SHADOWED)
    }
}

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
    pub(super) shadows: ShadowUniforms,
}

/// The struct `Shadows` of `scene.glsl`, which says what the fields mean.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct ShadowUniforms {
    pub light_from_relative: [Vec4; 3],
    pub ends: [f32; MOST_CASCADES as usize],
    pub placements: [Vec4; MOST_CASCADES as usize],
    pub extents: [Vec4; MOST_CASCADES as usize],
    pub terrain_error: Vec2,
    pub depth_a_texel: f32,
    pub count: u32,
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
            shadows: bytemuck::Zeroable::zeroed(),
        })
    }

    /// Adds the shadows of the camera that it was made for.
    pub fn with_shadows(mut self, camera: &Camera, plan: &ShadowPlan) -> Self {
        let (shadows, eye) = (&mut self.shadows, camera.origin + self.eye.as_dvec3());
        (shadows.ends, shadows.count) = ([f32::MAX; _], plan.cascades.len() as u32);
        shadows.terrain_error = plan.terrain_error.into();
        for (at, cascade) in plan.cascades.iter().enumerate() {
            let sun = cascade.casters.camera.relative_to(eye);
            let (to_map, texel) = (pixels_from_world(&sun, [0; 2], sun.size_px), f64::from(cascade.texel));
            // All cascades look the same way, and have as much depth for each texel.
            let depth_a_texel = to_map.row(2).truncate().length() * texel;
            let to_texels = DMat4::from_scale(DVec3::new(1.0, 1.0, depth_a_texel.recip())) * to_map;
            shadows.light_from_relative = [0, 1, 2].map(|column| (to_texels.col(column) * texel).as_vec4());
            shadows.depth_a_texel = depth_a_texel as f32;
            shadows.placements[at] = to_texels.w_axis.with_w(texel.recip()).as_vec4();
            shadows.extents[at] = Vec4::new(cascade.end, cascade.blend_length.recip(), 0.0, 0.0);
            shadows.ends[at] = cascade.end;
        }
        self
    }
}

/// From the world to x and y in the pixels of an image, and depth, for a picture that lies somewhere in it.
pub(super) fn pixels_from_world(camera: &Camera, origin_px: [u32; 2], size_px: [u32; 2]) -> DMat4 {
    let half = UVec2::from(size_px).as_dvec2() / 2.0;
    let centre = DMat4::from_translation((UVec2::from(origin_px).as_dvec2() + half).extend(0.0));
    centre * DMat4::from_scale(half.extend(1.0)) * camera.projection.as_dmat4() * camera.view_of_world()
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

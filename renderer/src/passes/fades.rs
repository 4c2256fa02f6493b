//! An instance in transition, as vertex shaders read it.

use glam::Mat4;
use lodvk_core::Fade;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct FadeInstance {
    /// From the model to pixels and depth in the last frame, or zero where that is not known.
    pub(super) previous: Mat4,
    /// The phase, 1 for the incoming level, and the grains of noise in a unit.
    pub(super) fade: [f32; 3],
    pub(super) id: u32,
}

impl FadeInstance {
    pub fn new(fade: &Fade) -> Self {
        let values = [fade.phase, f32::from(fade.is_incoming), fade.grain.recip()];
        Self { previous: Mat4::ZERO, fade: values, id: fade.id }
    }
}

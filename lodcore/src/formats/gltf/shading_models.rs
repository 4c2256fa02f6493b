//! Expresses specular-glossiness and glass by metallic-roughness and blending, at one point of a surface.

use glam::{Vec3, Vec4};

/// What a surface that is no metal reflects, seen straight on.
const DIELECTRIC_SPECULAR: f32 = 0.04;

/// Clear glass lets this share through. The rest shows its reflections, so that the pane can be seen.
const CLEAREST: f32 = 0.85;

/// Whether a specular colour is too dark for any metal to be in it.
pub(super) fn is_dielectric(specular: Vec3) -> bool {
    brightness(specular) <= DIELECTRIC_SPECULAR
}

/// The base colour and the metallic that reflect as these linear colours do. Both models give a diffuse and a specular
/// brightness, and equating the two leaves a quadratic in the metallic.
pub(super) fn from_specular(diffuse: Vec3, specular: Vec3) -> (Vec3, f32) {
    if is_dielectric(specular) {
        return (diffuse, 0.0);
    }
    let scattered = diffuse * (1.0 - specular.max_element()).max(0.0) / (1.0 - DIELECTRIC_SPECULAR);
    let linear = brightness(scattered) + brightness(specular) - 2.0 * DIELECTRIC_SPECULAR;
    let constant = DIELECTRIC_SPECULAR - brightness(specular);
    let root = (linear * linear - 4.0 * DIELECTRIC_SPECULAR * constant).sqrt();
    let metallic = ((root - linear) / (2.0 * DIELECTRIC_SPECULAR)).clamp(0.0, 1.0);
    let as_paint = scattered / (1.0 - metallic).max(1e-4);
    let as_metal = (specular - DIELECTRIC_SPECULAR * (1.0 - metallic)) / metallic.max(1e-4);
    (as_paint.lerp(as_metal, metallic * metallic).clamp(Vec3::ZERO, Vec3::ONE), metallic)
}

/// The alpha that lets as much light through as glass of this linear colour does. Metal lets none through.
pub(super) fn alpha_of_glass(color: Vec4, transmission: f32, metallic: f32) -> f32 {
    let through = transmission * (1.0 - metallic) * color.truncate().element_sum() / 3.0;
    color.w * (1.0 - CLEAREST * through.clamp(0.0, 1.0))
}

fn brightness(color: Vec3) -> f32 {
    (color * color).dot(Vec3::new(0.299, 0.587, 0.114)).sqrt()
}

//! The colours of files that do not say how they are scaled or encoded.

use crate::Material;

/// The value that means full intensity, for channels stored as real numbers: 1, or 255 where they
/// go well beyond it.
pub(super) fn full_scale(channels: impl IntoIterator<Item = f64>) -> f64 {
    if channels.into_iter().any(|channel| channel > 2.0) { 255.0 } else { 1.0 }
}

pub(super) fn to_byte(channel: f64, full_scale: f64) -> u8 {
    (channel * 255.0 / full_scale).round() as u8
}

/// Like [`crate::srgb_to_linear`], without rounding to eight bits.
pub(super) fn decode_srgb(encoded: f32) -> f32 {
    if encoded <= 0.04045 { encoded / 12.92 } else { ((encoded + 0.055) / 1.055).powf(2.4) }
}

/// Like [`crate::linear_to_srgb`], without rounding to eight bits.
pub(super) fn encode_srgb(linear: f32) -> f32 {
    if linear <= 0.003_130_8 { linear * 12.92 } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 }
}

/// The material of a part that has none: grey, or white where its colour comes from elsewhere.
pub(super) fn plain_material(is_colored: bool) -> Material {
    let grey = Material::default();
    if is_colored { Material { base_color: [1.0; 4], ..grey } } else { grey }
}

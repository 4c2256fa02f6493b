//! The bits that choose a variant of a shader.

use lodvk_shaders::{BIT_ENCODE_SRGB, BIT_ORDINARY_DEPTH};

use crate::gpu::Formats;

/// A variant bit, if it is set.
pub fn bit(is_set: bool, bit: u32) -> u32 {
    if is_set { bit } else { 0 }
}

/// Those of a shader that writes colour and depth.
pub fn format_bits(formats: Formats) -> u32 {
    bit(formats.encode_srgb, BIT_ENCODE_SRGB) | bit(formats.ordinary_depth, BIT_ORDINARY_DEPTH)
}

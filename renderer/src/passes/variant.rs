//! The bits that choose a variant of a shader.

/// A variant bit, if it is set.
pub fn bit(is_set: bool, bit: u32) -> u32 {
    if is_set { bit } else { 0 }
}

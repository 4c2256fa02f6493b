//! The colours of files that do not say how they are scaled.

/// The value that means full intensity, for channels stored as real numbers: 1, or 255 where they
/// go well beyond it.
pub(super) fn full_scale(channels: impl IntoIterator<Item = f64>) -> f64 {
    if channels.into_iter().any(|channel| channel > 2.0) { 255.0 } else { 1.0 }
}

pub(super) fn to_byte(channel: f64, full_scale: f64) -> u8 {
    (channel * 255.0 / full_scale).round() as u8
}

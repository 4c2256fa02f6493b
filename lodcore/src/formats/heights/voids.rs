//! The numbers with which files mark a cell that has no data.

use std::path::Path;

/// These are voids in any file: the least 16-bit integer, and the least float, which text files round in many ways.
const LEAST_INTEGER: f32 = -32_768.0;
const LEAST_FLOAT: f32 = -3.4e38;
/// These are voids in a file that names none, if all other heights are far above them.
const CUSTOMARY: [f32; 4] = [-9_999.0, -32_767.0, -99_999.0, -999_999.0];
const FAR_ABOVE: f32 = 1_000.0;

/// Turns the voids into NaN.
pub(super) fn clear(heights: &mut [f32], stated: Option<f32>, path: &Path) {
    let is_void = |height: &f32| *height == LEAST_INTEGER || *height <= LEAST_FLOAT || Some(*height) == stated;
    heights.iter_mut().filter(|height| is_void(height)).for_each(|height| *height = f32::NAN);
    let least = heights.iter().copied().fold(f32::INFINITY, f32::min);
    let is_mark = stated.is_none() && CUSTOMARY.contains(&least);
    if is_mark && !heights.iter().any(|&height| height > least && height < least + FAR_ABOVE) {
        tracing::warn!("{}: it names no mark for missing data, and {least} is read as one", path.display());
        heights.iter_mut().filter(|height| **height == least).for_each(|height| *height = f32::NAN);
    }
}

//! The two formats that are only a square of 16-bit numbers.

use std::path::Path;

use super::{Outcome, check_size, metres_of_degrees, roughness};
use crate::HeightMap;

/// Of 3 and of 1 arc-seconds.
const SRTM_SIDES: [u32; 2] = [1201, 3601];

/// The side of the square.
fn side_of(bytes: &[u8]) -> Outcome<u32> {
    let side = (bytes.len() / 2).isqrt();
    if 2 * side * side != bytes.len() {
        return Err(format!(
            "its {} bytes are not a square of 16-bit heights: it is truncated, or not square",
            bytes.len()
        ));
    }
    let side = u32::try_from(side).unwrap_or(u32::MAX);
    check_size(side, side, bytes.len()).map(|()| side)
}

/// Unsigned. Tools write either byte order, little-endian by default.
pub(super) fn read_raw(bytes: &[u8]) -> Outcome<HeightMap> {
    let side = side_of(bytes)?;
    let [little, big] = [u16::from_le_bytes, u16::from_be_bytes]
        .map(|order| bytes.as_chunks().0.iter().map(|&pair| f32::from(order(pair))).collect::<Vec<_>>());
    // Heights of 8 bits in the upper byte read smoother the wrong way round, but their lower byte is constant.
    let has_low_byte = bytes.iter().step_by(2).any(|&byte| byte != bytes[0]);
    Ok(HeightMap::new(
        side,
        side,
        if has_low_byte && 4.0 * roughness(&big) < roughness(&little) { big } else { little },
    ))
}

/// One degree each way, in signed big-endian metres. The name, such as N44W072, gives the south-west corner.
pub(super) fn read_srtm(bytes: &[u8], path: &Path) -> Outcome<HeightMap> {
    let side = side_of(bytes)?;
    if !SRTM_SIDES.contains(&side) {
        tracing::warn!("{}: an SRTM tile has 1201 or 3601 samples a side, and this has {side}", path.display());
    }
    let height =
        |&pair: &[u8; 2]| Some(i16::from_be_bytes(pair)).filter(|&it| it != i16::MIN).map_or(f32::NAN, f32::from);
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_uppercase();
    let latitude = name.as_bytes().windows(4).find_map(|letters| match *letters {
        [sign @ (b'N' | b'S'), tens @ b'0'..=b'8', ones @ b'0'..=b'9', b'E' | b'W'] => {
            Some(f64::from((tens - b'0') * 10 + ones - b'0') * if sign == b'N' { 1.0 } else { -1.0 })
        }
        _ => None,
    });
    if latitude.is_none() {
        tracing::warn!("{}: its name gives no latitude, as N44W072 does; the equator is assumed", path.display());
    }
    let spacing = metres_of_degrees([1.0 / f64::from(side - 1); 2], latitude.map_or(0.0, |south| south + 0.5));
    Ok(HeightMap {
        spacing: Some(spacing),
        ..HeightMap::new(side, side, bytes.as_chunks().0.iter().map(height).collect())
    })
}

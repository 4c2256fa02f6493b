//! Reads height maps: PNG, GeoTIFF, SRTM tiles and square 16-bit RAW.

mod geotiff;
mod grid;
mod png;

use std::path::Path;

use super::{Outcome, extension, file_error, input};
use crate::{HeightMap, Result};

/// At the equator of the WGS 84 ellipsoid, in metres.
const EARTH_RADIUS: f64 = 6_378_137.0;

/// How a PNG's colours hold heights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HeightEncoding {
    /// The brightness, in 8 or 16 bits.
    Grey,
    /// Mapbox's: (65,536 R + 256 G + B) / 10 − 10,000 metres.
    TerrainRgb,
    /// Mapzen's: 256 R + G + B / 256 − 32,768 metres.
    Terrarium,
}

/// Whether a path's extension, in any letter case, is that of a height map.
pub fn is_height_map(path: &Path) -> bool {
    matches!(extension(path).as_str(), "png" | "tif" | "tiff" | "hgt" | "raw" | "r16")
}

/// Reads a height map in the format that its extension names. A file that has no unit gives its stored numbers.
///
/// Without an `encoding`, that of a PNG in colour is told from its data, and is logged.
///
/// # Errors
///
/// [`Error::File`](crate::Error::File) when the file cannot be read, is damaged, or holds a map without a
/// [range](HeightMap::range).
pub fn read_height_map(path: &Path, encoding: Option<HeightEncoding>) -> Result<HeightMap> {
    let _span = tracing::info_span!("read height map").entered();
    let read = || -> Outcome<HeightMap> {
        let (bytes, kind) = (input::read_regular_file(path)?, extension(path));
        let map = match kind.as_str() {
            _ if bytes.is_empty() => Err("the file is empty".into()),
            "png" => png::read(&bytes, encoding, path),
            _ if encoding.is_some_and(|it| it != HeightEncoding::Grey) => Err("only a PNG has an encoding".into()),
            "tif" | "tiff" => geotiff::read(&bytes),
            "hgt" => grid::read_srtm(&bytes, path),
            "raw" | "r16" => grid::read_raw(&bytes),
            _ => Err("a height map's name must end in .png, .tif, .tiff, .hgt, .raw or .r16".into()),
        }?;
        map.range().map(|_| map).map_err(|error| error.to_string())
    };
    read().map_err(|cause| file_error(path, cause))
}

/// Refuses a size that is out of range, or far more than a file of this length can hold.
fn check_size(width: u32, height: u32, file_bytes: usize) -> Outcome<()> {
    /// Deflate packs 1,032 to 1, and a PNG's sample may be one bit.
    const MOST_SAMPLES_A_BYTE: u64 = 1032 * 8;
    HeightMap::check_size(width.into(), height.into()).map_err(|error| error.to_string())?;
    if u64::from(width) * u64::from(height) > file_bytes as u64 * MOST_SAMPLES_A_BYTE {
        return Err(format!("the file is truncated: it cannot hold {width}×{height} heights"));
    }
    Ok(())
}

/// The metres in steps of some degrees along a parallel and a meridian, on the WGS 84 ellipsoid.
fn metres_of_degrees([east, north]: [f64; 2], latitude_degrees: f64) -> [f32; 2] {
    const ECCENTRICITY_SQUARED: f64 = 0.006_694_38;
    // At a pole itself a parallel has no length.
    let (sine, cosine) = latitude_degrees.clamp(-89.9, 89.9).to_radians().sin_cos();
    let divisor = 1.0 - ECCENTRICITY_SQUARED * sine * sine;
    let across = EARTH_RADIUS / divisor.sqrt();
    [across * cosine * east.to_radians(), across * (1.0 - ECCENTRICITY_SQUARED) / divisor * north.to_radians()]
        .map(|it| it as f32)
}

/// The sum of the steps between neighbours in a row. The right way to read a map is far smoother than a wrong one.
fn roughness(heights: &[f32]) -> f64 {
    heights.windows(2).map(|pair| f64::from((pair[0] - pair[1]).abs())).filter(|step| step.is_finite()).sum()
}

//! Heights in a PNG.

use std::io::Cursor;
use std::path::Path;

use image::{ImageFormat, ImageReader};

use super::place::Place;
use super::{HeightEncoding, Outcome, check_size, colors};
use crate::HeightMap;

pub(super) fn read(bytes: &[u8], encoding: Option<HeightEncoding>, path: &Path) -> Outcome<HeightMap> {
    let reader = || ImageReader::with_format(Cursor::new(bytes), ImageFormat::Png);
    let damaged = |error: image::ImageError| format!("it is truncated or is no sound PNG: {error}");
    let (width, height) = reader().into_dimensions().map_err(damaged)?;
    check_size(width, height, bytes.len())?;
    let mut reader = reader();
    // The size has been checked.
    reader.no_limits();
    let image = reader.decode().map_err(damaged)?;
    let map = HeightMap::new(width, height, colors::heights(image, encoding, path));
    Ok(Place::default().or_beside(path).apply(map, path))
}

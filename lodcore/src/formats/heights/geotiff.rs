//! The first band of a GeoTIFF (OGC 19-008r4), with its spacing and units.

use std::io::Cursor;

use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;

use super::{EARTH_RADIUS, Outcome, check_size, metres_of_degrees};
use crate::HeightMap;

/// GeoKeys, and the values of theirs that matter here.
const MODEL_TYPE: u16 = 1024;
const GEOGRAPHIC: u16 = 2;
const PROJECTED_SYSTEM: u16 = 3072;
const WEB_MERCATOR: u16 = 3857;
const LINEAR_UNIT: u16 = 3076;
const VERTICAL_UNIT: u16 = 4099;
const FOOT: u16 = 9002;
const US_SURVEY_FOOT: u16 = 9003;
/// What files mark a void with when they do not say so: the least 16-bit integer, or the least float.
const USUAL_VOIDS: [f32; 2] = [-32_768.0, f32::MIN];
/// The bands of one sample take this many bytes at most.
const MOST_SAMPLE_BYTES: usize = 16;

type Tiff<'a> = Decoder<Cursor<&'a [u8]>>;

pub(super) fn read(bytes: &[u8]) -> Outcome<HeightMap> {
    let damaged = |error: tiff::TiffError| format!("it is truncated or is no TIFF that can be read: {error}");
    let mut tiff = Decoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let (width, height) = tiff.dimensions().map_err(damaged)?;
    check_size(width, height, bytes.len())?;
    let (count, mut limits) = (width as usize * height as usize, Limits::default());
    limits.decoding_buffer_size = limits.decoding_buffer_size.max(count * MOST_SAMPLE_BYTES);
    limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(bytes.len());
    let mut tiff = tiff.with_limits(limits);

    macro_rules! first_band {
        ($($kind:ident),*) => {
            match tiff.read_image().map_err(damaged)? {
                $(DecodingResult::$kind(all) => all.iter().step_by((all.len() / count).max(1)).map(|&it| it as f32).collect(),)*
                DecodingResult::F16(all) => all.iter().step_by((all.len() / count).max(1)).map(|it| it.to_f32()).collect(),
            }
        };
    }
    let mut heights: Vec<f32> = first_band!(U8, U16, U32, U64, I8, I16, I32, I64, F32, F64);
    let void = tiff
        .get_tag_ascii_string(Tag::GdalNodata)
        .ok()
        .and_then(|text| text.trim_matches(['\0', ' ']).parse::<f64>().ok());
    let keys = tiff.get_tag_u16_vec(Tag::GeoKeyDirectoryTag).unwrap_or_default();
    // After a header come entries of a key, where its value is, a count and the value. 0 is "in the entry".
    let key =
        |key: u16| keys.as_chunks::<4>().0.iter().skip(1).find(|entry| entry[..2] == [key, 0]).map(|entry| entry[3]);
    let metres = |unit: u16| match key(unit) {
        Some(FOOT) => 0.3048,
        Some(US_SURVEY_FOOT) => 1200.0 / 3937.0,
        _ => 1.0,
    };
    let unit = metres(VERTICAL_UNIT) as f32;
    for height in &mut heights {
        let is_void = void.is_some_and(|void| void as f32 == *height) || USUAL_VOIDS.contains(height);
        *height = if is_void { f32::NAN } else { *height * unit };
    }

    let mut map = HeightMap::new(width, height, heights);
    if let Some(Grid { steps, first_y, runs_north }) = grid(&mut tiff) {
        let middle = first_y + steps[1] * f64::from(height) * if runs_north { 0.5 } else { -0.5 };
        map.spacing = Some(match (key(MODEL_TYPE), key(PROJECTED_SYSTEM)) {
            (Some(GEOGRAPHIC), _) => metres_of_degrees(steps, middle),
            // Mercator's metres are true only at the equator.
            (_, Some(WEB_MERCATOR)) => steps.map(|step| (step / (middle / EARTH_RADIUS).cosh()) as f32),
            _ => steps.map(|step| (step * metres(LINEAR_UNIT)) as f32),
        });
        if runs_north {
            map.heights = map.heights.chunks(width as usize).rev().flatten().copied().collect();
        }
    }
    Ok(map)
}

/// Where the samples lie, in the file's own units.
struct Grid {
    steps: [f64; 2],
    /// The northing or the latitude of the first row.
    first_y: f64,
    runs_north: bool,
}

fn grid(tiff: &mut Tiff) -> Option<Grid> {
    let mut numbers = |tag| tiff.get_tag_f64_vec(tag).unwrap_or_default();
    let (scale, tie, matrix) =
        (numbers(Tag::ModelPixelScaleTag), numbers(Tag::ModelTiepointTag), numbers(Tag::ModelTransformationTag));
    match (&scale[..], &matrix[..]) {
        (&[x, y, ..], _) => {
            let first_y = if let [_, row, _, _, at, ..] = tie[..] { at + row * y } else { 0.0 };
            Some(Grid { steps: [x.abs(), y.abs()], first_y, runs_north: y < 0.0 })
        }
        (_, &[a, b, _, _, c, d, _, first_y, ..]) => {
            Some(Grid { steps: [a.hypot(c), b.hypot(d)], first_y, runs_north: d > 0.0 })
        }
        _ => None,
    }
}

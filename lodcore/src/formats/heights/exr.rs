//! Heights in one channel of an OpenEXR file.

use std::io::Cursor;
use std::path::Path;

use ::exr::meta::MetaData;
use ::exr::prelude::{ReadChannels, ReadLayers};

use super::place::Place;
use super::{Outcome, check_size, voids};
use crate::HeightMap;
use crate::formats::text;

/// The channels that tools keep heights in, by preference. Otherwise the first is taken.
const CHANNELS: [&str; 4] = ["Y", "R", "Z", "V"];
/// All channels are decoded, so there may be no more than these.
const MOST_CHANNELS: usize = 8;

pub(super) fn read(bytes: &[u8], path: &Path) -> Outcome<HeightMap> {
    let failed = |error: ::exr::error::Error| match error {
        ::exr::error::Error::NotSupported(what) => {
            format!("it uses what is not read ({}): save it with ZIP compression", text::plain(&what))
        }
        error => format!("it is truncated or is no sound OpenEXR file: {}", text::plain(&error.to_string())),
    };
    let side = |samples: usize| u32::try_from(samples).unwrap_or(u32::MAX);
    for header in MetaData::read_from_buffered(Cursor::new(bytes), false).map_err(failed)?.headers {
        check_size(side(header.layer_size.width()), side(header.layer_size.height()), bytes.len())?;
        if header.channels.list.len() > MOST_CHANNELS {
            return Err(format!("it has more channels than the limit of {MOST_CHANNELS}: save the heights alone"));
        }
    }
    let reader =
        ::exr::image::read::read().no_deep_data().largest_resolution_level().all_channels().first_valid_layer();
    let layer = reader.all_attributes().non_parallel().from_buffered(Cursor::new(bytes)).map_err(failed)?.layer_data;
    let channels = &layer.channel_data.list;
    let named = |name: &&str| channels.iter().find(|it| it.name.to_string().rsplit('.').next() == Some(*name));
    let channel = CHANNELS.iter().find_map(named).or(channels.first()).ok_or("it has no channel")?;
    let mut heights = Vec::from_iter(channel.sample_data.values_as_f32());
    voids::clear(&mut heights, None, path);
    let map = HeightMap::new(side(layer.size.width()), side(layer.size.height()), heights);
    Ok(Place::default().or_beside(path).apply(map, path))
}

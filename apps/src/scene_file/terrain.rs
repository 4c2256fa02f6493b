//! `[terrain]`: a height map and its texture.

use anyhow::{Context, Result, ensure};
use lodvk_core::Terrain;
use lodvk_core::formats::{self, HeightEncoding};

use super::reader::Reader;
use super::schema;

pub(super) fn read_terrain(reader: &Reader, table: &schema::Terrain) -> Result<Terrain> {
    let (path, place) = (reader.beside(&table.heights), || reader.place(table.heights.span().start));
    let encoding = table.encoding.map(|encoding| match encoding {
        schema::Encoding::Grey => HeightEncoding::Grey,
        schema::Encoding::TerrainRgb => HeightEncoding::TerrainRgb,
        schema::Encoding::Terrarium => HeightEncoding::Terrarium,
    });
    let mut map = formats::read_height_map(&path, encoding).with_context(place)?;
    if let Some(scale) = table.height_scale {
        map.heights.iter_mut().for_each(|height| *height *= scale.0 as f32);
    }
    let spacing = table.spacing.map(|spacing| match spacing {
        schema::Spacing::Even(both) => [both; 2],
        schema::Spacing::Uneven(x, z) => [x, z],
    });
    map.spacing = spacing.map(|spacing| spacing.map(|metres| metres.0 as f32)).or(map.spacing);
    ensure!(map.spacing.is_some(), "{}: {} gives no spacing, so [terrain] needs `spacing`", place(), path.display());
    let texture = table.texture.as_ref().map(|file| reader.texture(file)).transpose()?;
    Terrain::new(map, texture).with_context(|| format!("{}: {}", place(), path.display()))
}

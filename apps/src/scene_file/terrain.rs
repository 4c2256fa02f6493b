//! `[terrain]`: a height map, its texture and its layers.

use anyhow::{Context, Result, ensure};
use lodvk_core::formats::{self, HeightEncoding};
use lodvk_core::{Terrain, TerrainLayer, TerrainSurface};
use toml::Spanned;

use super::reader::Reader;
use super::schema;

/// The side of a layer's tiles unless it is given, in metres.
const TILE_SIZE: f64 = 4.0;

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
    let terrain = Terrain::new(map, texture).with_context(|| format!("{}: {}", place(), path.display()))?;
    let surface = read_surface(reader, table, &terrain)?;
    terrain.with_surface(surface).with_context(place)
}

fn read_surface(reader: &Reader, table: &schema::Terrain, terrain: &Terrain) -> Result<TerrainSurface> {
    let mut surface = TerrainSurface::default();
    if let Some(fifth) = table.layer.get(4) {
        return Err(reader.fault(fifth, "a terrain has four layers at most"));
    }
    if table.detail.unwrap_or(table.texture.is_none() || !table.layer.is_empty()) {
        surface.layers = match &table.layer[..] {
            [] => TerrainSurface::natural(terrain).layers,
            layers => layers.iter().map(|layer| read_layer(reader, layer)).collect::<Result<_>>()?,
        };
        surface.weights = table.weights.as_ref().map(|file| reader.texture(file)).transpose()?;
        // A picture that is wholly opaque gives the fourth layer what the other three leave.
        if let Some(weights) = surface.weights.as_mut().filter(|it| it.texels.iter().all(|texel| texel[3] == u8::MAX)) {
            weights
                .texels
                .iter_mut()
                .for_each(|it| it[3] = it[..3].iter().fold(u8::MAX, |rest, &own| rest.saturating_sub(own)));
        }
    } else if let Some(weights) = table.weights.as_ref().filter(|_| table.detail.is_none()) {
        return Err(reader.fault(weights, "`weights` needs a [[terrain.layer]], or `detail = true`"));
    }
    let has_layers = !surface.layers.is_empty();
    (surface.has_shadows, surface.has_occlusion) =
        (table.shadows.unwrap_or(has_layers), table.occlusion.unwrap_or(has_layers));
    Ok(surface)
}

fn read_layer(reader: &Reader, table: &Spanned<schema::Layer>) -> Result<TerrainLayer> {
    let schema::Layer { texture, normal_map, size, fine_size, heights, slopes } = table.get_ref();
    let texture = texture.as_ref().ok_or_else(|| reader.fault(table, "a layer needs a `texture`"))?;
    let mut layer = TerrainLayer::new(reader.texture(texture)?, size.map_or(TILE_SIZE, |it| it.0) as f32);
    layer.normal_map = normal_map.as_ref().map(|file| reader.texture(file)).transpose()?;
    layer.fine_size = fine_size.map(|it| it.0 as f32);
    let ranges = [
        (heights, &mut layer.heights, "`heights` must be two numbers, the least first"),
        (slopes, &mut layer.slopes_degrees, "`slopes` must be two angles from 0 to 90 degrees, the least first"),
    ];
    for (given, range, rule) in ranges {
        let Some(given) = given else { continue };
        let [least, most] = given.get_ref().0.map(|it| it as f32);
        if ![range[0], least, most, range[1]].is_sorted() {
            return Err(reader.fault(given, rule));
        }
        *range = [least, most];
    }
    Ok(layer)
}

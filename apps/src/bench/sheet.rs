//! A contact sheet: rows of small pictures, enlarged so that their pixels can be told apart, each under its label.

use egui::epaint::text::{FontDefinitions, Fonts, TextOptions};
use egui::{Color32, FontId};
use image::imageops::{self, FilterType};
use image::{Rgb, RgbImage};

/// A smaller picture is enlarged by the greatest whole factor that keeps it within this.
const TILE_PX: u32 = 480;
const GAP_PX: u32 = 8;
const FONT_PX: f32 = 16.0;
const LABEL_PX: u32 = 24;

pub struct Tile {
    pub label: String,
    pub picture: RgbImage,
}

pub fn contact_sheet<const COLUMNS: usize>(rows: &[[Tile; COLUMNS]]) -> RgbImage {
    let pictures = Vec::from_iter(rows.iter().map(|row| row.each_ref().map(|tile| enlarged(&tile.picture))));
    let column_px = GAP_PX + pictures.iter().flatten().map(RgbImage::width).fold(TILE_PX, u32::max);
    let row_px = |row: &[RgbImage; COLUMNS]| LABEL_PX + row.iter().map(RgbImage::height).fold(0, u32::max) + GAP_PX;
    let mut sheet =
        RgbImage::new(GAP_PX + COLUMNS as u32 * column_px, GAP_PX + pictures.iter().map(row_px).sum::<u32>());
    let (mut fonts, mut top) = (Fonts::new(TextOptions::default(), FontDefinitions::default()), GAP_PX);
    for (tiles, row) in rows.iter().zip(&pictures) {
        for (column, (tile, picture)) in (0..).zip(tiles.iter().zip(row)) {
            let left = i64::from(GAP_PX + column * column_px);
            imageops::replace(&mut sheet, &label(&mut fonts, &tile.label, column_px - GAP_PX), left, top.into());
            imageops::replace(&mut sheet, picture, left, (top + LABEL_PX).into());
        }
        top += row_px(row);
    }
    sheet
}

fn enlarged(picture: &RgbImage) -> RgbImage {
    let (width, height) = picture.dimensions();
    let factor = (TILE_PX / width.max(height)).max(1);
    imageops::resize(picture, factor * width, factor * height, FilterType::Nearest)
}

/// One line of white on black, in the font of the viewer's panel.
fn label(fonts: &mut Fonts, text: &str, width_px: u32) -> RgbImage {
    let galley =
        fonts.with_pixels_per_point(1.0).layout_no_wrap(text.into(), FontId::proportional(FONT_PX), Color32::WHITE);
    let (atlas, mut label) = (fonts.texture_atlas().image(), RgbImage::new(width_px, LABEL_PX));
    for glyph in galley.rows.iter().flat_map(|row| &row.glyphs) {
        let (corner, [left, top], [right, bottom]) =
            ((glyph.pos + glyph.uv_rect.offset).round(), glyph.uv_rect.min, glyph.uv_rect.max);
        for (u, v) in (top..bottom).flat_map(|v| (left..right).map(move |u| (u, v))) {
            let (x, y) = (corner.x + f32::from(u - left), corner.y + f32::from(v - top));
            if let Some(pixel) = label.get_pixel_mut_checked(x as u32, y as u32) {
                *pixel = Rgb([atlas[(u.into(), v.into())].a().max(pixel[0]); 3]);
            }
        }
    }
    label
}

//! The valley's colours. Unless the renderer casts shadows, those on the ground are painted in.

use glam::{Mat2, Vec2, Vec3, Vec3Swizzles};
use lodvk_core::{Texture, Wrap};
use lodvk_renderer::Sun;

use super::land::{self, SIDE};
use crate::demo::curve::ramp;
use crate::demo::field::{Field, shaded};
use crate::demo::ground::{Painting, cell_noise, noise};
use crate::demo::sculpt::rgb;

/// A tree's shadow is some eight texels across.
pub const TEXELS: u32 = 2560;
/// Wheat, rapeseed, pasture, lavender and ploughed earth.
const CROPS: [u32; 8] = [0xd2b45a, 0x7fa040, 0xe3cb3c, 0x5f8f3a, 0xc7a050, 0x8f7cc0, 0x98ad4a, 0x96704a];

/// `shadows` are those of what stands on the ground. Without them, the mountains' are not painted either.
pub fn texture(heights: &Field, shadows: Option<&Field>) -> Texture {
    let shadows = shadows.map(|shadows| (shadows, Field::new(384, SIDE, |place| mountain_shadow(heights, place))));
    let depth = |place| shadows.as_ref().map_or(0.0, |(cast, dusk)| cast.at(place).max(0.75 * dusk.at(place)));
    let color = |place: Vec2| shaded(color(heights, place), depth(place));
    Painting { side_texels: TEXELS, side: SIDE, wrap: Wrap::Clamp }.texture(color)
}

fn mountain_shadow(heights: &Field, place: Vec2) -> f32 {
    let (sun, own) = (Sun::default().direction, heights.at(place));
    let steepness = |distance: f32| (heights.at(place + sun.xz().normalize() * distance) - own) / distance;
    let horizon = (0..16).map(|step| steepness(12.0 * 1.33_f32.powi(step))).fold(0.0, f32::max);
    ramp(0.8, 1.1, horizon * sun.xz().length() / sun.y)
}

fn color(heights: &Field, place: Vec2) -> Vec3 {
    let (height, shore, grain) = (heights.at(place), land::from_water(place), noise(place / 4.0));
    let water = rgb(0x5fb2b0).lerp(rgb(0x2a6c98), ramp(0.0, -45.0, shore))
        * (0.96 + 0.08 * noise(place / Vec2::new(40.0, 6.0)));
    if shore < -1.0 {
        return water;
    }
    let (slope, patch) = (heights.slope(place).length(), 0.6 * noise(place / 70.0) + 0.4 * noise(place / 17.0));
    let meadow = rgb(0x5a8434).lerp(rgb(0x97a848), patch).lerp(rgb(0x8f8a52), ramp(150.0, 300.0, height));
    let mut color = meadow;
    if height < 60.0 {
        color = color.lerp(crop(place), land::farmland(place) * ramp(5.0, 8.0, land::from_road(place)));
        color =
            color.lerp(rgb(0xcdb88e), ramp(3.6, 2.2, land::from_road(place)).max(ramp(4.0 + 3.0 * patch, 1.5, shore)));
    }
    let strata = noise(Vec2::new(height / 7.0 + 5.0 * patch, place.x / 200.0));
    let rock = rgb(0x6f6c6e).lerp(rgb(0xa79c90), 0.5 * strata + 0.5 * patch);
    color = color.lerp(rock, ramp(0.85, 1.1, slope + 0.3 * (patch - 0.5) + 0.7 * ramp(180.0, 380.0, height)));
    let snow = ramp(375.0, 395.0, height + 110.0 * (patch - 0.5) + 20.0 * grain - 90.0 * (slope - 0.8).max(-0.1));
    (color * (0.92 + 0.16 * grain)).lerp(rgb(0xf4f7fc), snow).lerp(water, ramp(1.0, -1.0, shore))
}

/// A patchwork of fields with furrows, and grass between them.
fn crop(place: Vec2) -> Vec3 {
    let turned = Mat2::from_angle(0.35) * place + 25.0 * noise(place / 160.0);
    let row = (turned.y / 52.0).floor();
    let plot = Vec2::new(turned.x / 74.0 + cell_noise(Vec2::splat(row)), turned.y / 52.0);
    let kind = cell_noise(plot);
    let furrow = (if kind.rem_euclid(0.1) < 0.05 { turned.x } else { turned.y } * 1.2).sin();
    let color = rgb(CROPS[(kind * CROPS.len() as f32) as usize]) * (0.92 + 0.08 * furrow);
    rgb(0x4a7030).lerp(color, ramp(0.015, 0.045, (plot - plot.round()).abs().min_element()))
}

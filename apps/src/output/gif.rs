//! A looping GIF that plays at the scene's speed.

use std::borrow::Cow;

use anyhow::Result;
use color_quant::NeuQuant;
use gif::{Encoder, Frame, Repeat};
use image::RgbaImage;
use rayon::prelude::*;

use crate::scene::FRAME_RATE;

/// Players slow down any delay under 2/100 s, so only every second frame is shown.
pub const STRIDE: u32 = 2;
/// The palette's last entry holds the background exactly; the others are learnt from each picture.
const BACKGROUND_INDEX: u8 = u8::MAX;
/// Pixels that the palette learns from. More take longer and look no better.
const SAMPLES: usize = 40_000;
/// An ordered dither stays still from frame to frame, where error diffusion would crawl.
const BAYER: [[i8; 4]; 4] = [[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]];

pub struct Animation {
    encoder: Encoder<Vec<u8>>,
    background: Option<[u8; 3]>,
    frames: u32,
}

impl Animation {
    /// An animation that lasts as long as `frames` frames of the scene.
    pub fn new(size_px: [u32; 2], background: Option<[u8; 3]>, frames: u32) -> Result<Self> {
        let mut encoder = Encoder::new(Vec::new(), size_px[0].try_into()?, size_px[1].try_into()?, &[])?;
        encoder.set_repeat(Repeat::Infinite)?;
        Ok(Self { encoder, background, frames })
    }

    /// Adds a frame whose number is a multiple of [`STRIDE`].
    pub fn add(&mut self, frame: u32, picture: &RgbaImage) -> Result<()> {
        let learnt = learn_palette(picture);
        let mut palette = learnt.color_map_rgb();
        palette.extend(self.background.unwrap_or_default());
        let width = picture.width() as usize;
        let indices = picture.as_chunks().0.par_iter().enumerate().map(|(at, &[red, green, blue, _])| {
            if self.background == Some([red, green, blue]) {
                return BACKGROUND_INDEX;
            }
            // -3 to 4: about the step between neighbours in a palette of 255.
            let dither = BAYER[at / width % 4][at % width % 4] / 2 - 3;
            let [red, green, blue] = [red, green, blue].map(|channel| channel.saturating_add_signed(dither));
            learnt.index_of(&[red, green, blue, u8::MAX]) as u8
        });
        // Rounding the times, not the delays, keeps the total right.
        let hundredths = |frame: u32| (f64::from(frame) * 100.0 / f64::from(FRAME_RATE)).round();
        let delay = hundredths(frame.saturating_add(STRIDE).min(self.frames)) - hundredths(frame);
        Ok(self.encoder.write_frame(&Frame {
            delay: delay as u16,
            width: picture.width().try_into()?,
            height: picture.height().try_into()?,
            palette: Some(palette),
            buffer: Cow::Owned(indices.collect()),
            ..Frame::default()
        })?)
    }

    pub fn into_bytes(self) -> Result<Vec<u8>> {
        Ok(self.encoder.into_inner()?)
    }
}

/// Learns from the pixels that differ from their left neighbour, or a wide sky or background would
/// take the colours that a small model needs.
fn learn_palette(picture: &RgbaImage) -> NeuQuant {
    let runs: Vec<[u8; 4]> = picture.as_chunks().0.chunk_by(|a, b| a == b).map(|run| run[0]).collect();
    let samples: Vec<_> = (0..SAMPLES).flat_map(|sample| runs[sample * runs.len() / SAMPLES]).collect();
    NeuQuant::new(1, BACKGROUND_INDEX.into(), &samples)
}

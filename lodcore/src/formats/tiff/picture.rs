//! A TIFF's samples as colours, and its masks.

use ::tiff::tags::Tag;

use super::Tiff;
use crate::formats::Outcome;

// What the samples mean.
const WHITE_IS_ZERO: u32 = 0;
const BLACK_IS_ZERO: u32 = 1;
const RGB: u32 = 2;
const PALETTE: u32 = 3;
const Y_CB_CR: u32 = 6;

impl Tiff<'_> {
    /// Whether the first three bands are red, green and blue. The JPEG decoder turns YCbCr into those.
    pub(in crate::formats) fn is_rgb(&mut self) -> bool {
        let kind = (self.number(Tag::PhotometricInterpretation), self.number(Tag::Compression));
        self.bands() >= 3 && matches!(kind, (Some(RGB), _) | (Some(Y_CB_CR), Some(7)))
    }

    /// The image as sRGB with alpha. Its size must have been checked.
    pub(in crate::formats) fn texels(&mut self) -> Outcome<Vec<[u8; 4]>> {
        let kind = self.number(Tag::PhotometricInterpretation);
        let mut bands = match kind {
            _ if self.is_rgb() => vec![0, 1, 2],
            Some(WHITE_IS_ZERO | BLACK_IS_ZERO | PALETTE) => vec![0; 3],
            _ => return Err("its colours are neither RGB, grey nor a palette: save it as RGB".into()),
        };
        let alpha = self.alpha_band().or((self.is_rgb() && self.integers(Tag::ExtraSamples).is_empty()).then_some(3));
        bands.extend(alpha);
        let is_float = self.number(Tag::SampleFormat) == Some(3);
        let full = if is_float { 1.0 } else { f64::from(self.bits()).exp2() - 1.0 };
        // All reds come first, then the greens and the blues.
        let palette = self.integers(Tag::ColorMap);
        let mut texels = vec![[0, 0, 0, u8::MAX]; self.width as usize * self.height as usize];
        self.read(&bands, |pixel, channel, sample| {
            let byte = (sample * 255.0 / full).round() as u8;
            texels[pixel][channel] = match kind {
                Some(WHITE_IS_ZERO) if channel < 3 => !byte,
                Some(PALETTE) if channel < 3 => {
                    palette[channel * palette.len() / 3..].get(sample as usize).map_or(0, |deep| (deep >> 8) as u8)
                }
                _ => byte,
            };
        })?;
        Ok(texels)
    }

    /// Whether each pixel has data, by one band in which zero means none.
    pub(in crate::formats) fn coverage(&mut self, band: usize) -> Outcome<Vec<bool>> {
        let mut has_data = vec![false; self.width as usize * self.height as usize];
        self.read(&[band], |pixel, _, sample| has_data[pixel] = sample != 0.0)?;
        Ok(has_data)
    }
}

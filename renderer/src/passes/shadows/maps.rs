//! The depth images of shadow cascades.

use std::sync::Arc;

use ash::vk::{self, ImageUsageFlags as Usage};

use crate::gpu::{Formats, Gpu, Image, ImageDesc, Owned, READ_LAYOUT, Uploads, create_view};
use crate::target::check_size;
use crate::{Attachment, MemoryCategory, Result};

/// Casters may lie far towards the sun, which only a float can hold without losing precision at the receivers.
const FORMAT: vk::Format = Formats::DEPTH_ONLY.depth;
pub const BYTES_A_TEXEL: u64 = 4;

/// An array image with a layer for each cascade. Every frame draws its own anew, so views take turns with one.
pub struct ShadowMaps {
    pub side_px: u32,
    layers: Vec<Owned<vk::ImageView>>,
    image: Image,
}

impl ShadowMaps {
    pub fn new(gpu: &Arc<Gpu>, side_px: u32, layers: u32) -> Result<Self> {
        check_size([side_px; 2], &gpu.limits)?;
        let desc = ImageDesc {
            name: "shadow maps",
            category: MemoryCategory::ShadowMaps,
            size: [side_px; 2],
            levels: 1,
            format: FORMAT,
            usage: Usage::DEPTH_STENCIL_ATTACHMENT | Usage::SAMPLED,
        };
        let image = Image::array(gpu, &desc, layers, false)?;
        // SAFETY: the image has memory, this format and these layers, and is dropped after the views.
        let layer = |layer| unsafe { create_view(gpu, "shadow map", image.raw(), desc.format, image.aspects(), layer) };
        Ok(Self { side_px, layers: (0..layers).map(layer).collect::<Result<_>>()?, image })
    }

    pub fn layers(&self) -> u32 {
        self.layers.len() as u32
    }

    pub fn view(&self) -> vk::ImageView {
        self.image.view()
    }

    /// One layer, to be cleared, drawn to, and left ready for sampling.
    pub fn attachment(&self, layer: u32) -> Attachment {
        let view = self.layers[layer as usize].raw();
        Attachment { layer, ..Attachment::new(self.image.raw(), view, FORMAT, READ_LAYOUT) }
    }
}

/// One empty texel for the draws without shadows, whose shaders declare the maps all the same. Its upload is queued.
pub fn blank(gpu: &Arc<Gpu>, uploads: &mut Uploads) -> Result<Image> {
    let desc = ImageDesc {
        name: "blank shadow map",
        category: MemoryCategory::Textures,
        size: [1; 2],
        levels: 1,
        format: vk::Format::D16_UNORM,
        usage: Usage::SAMPLED | Usage::TRANSFER_DST,
    };
    let (image, mut transfer) = (Image::array(gpu, &desc, 1, true)?, uploads.transfer());
    transfer.stage_image(&image, 0, [(desc.size, &[0; 2][..])])?;
    uploads.queue(transfer);
    Ok(image)
}

//! The host's images that a frame is drawn to.

use ash::vk;

use crate::error::require;
use crate::gpu::Formats;
use crate::{Error, Result};

/// A colour and a depth image, both with one sample, and owned by the renderer's queue family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Target {
    /// An `_SRGB` or `_UNORM` image ends up sRGB-encoded, and a float image linear.
    pub color: Attachment,
    /// A stencil aspect is not written.
    pub depth: Attachment,
    /// What that holds. Either way, the plan's camera is [reversed](lodvk_core::Camera::with_ordinary_depth).
    pub depth_order: DepthOrder,
    /// The width and height that are drawn.
    pub size_px: [u32; 2],
    /// Where in the images they start, from the top left corner. The rest stays as it is, unless an image's layout
    /// is undefined.
    pub origin_px: [u32; 2],
}

/// Which end of a depth image is near.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum DepthOrder {
    /// 1 is near, and 0 is far or empty.
    #[default]
    Reversed,
    /// 0 is near, and 1 is far or empty.
    Ordinary,
}

/// The first level of one layer of an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attachment {
    /// The image, which allows use as an attachment. No other usage is needed.
    pub image: vk::Image,
    /// A view of that level and layer.
    pub view: vk::ImageView,
    /// Which layer of the image that is. It starts as 0. Barriers leave the other layers alone.
    pub layer: u32,
    /// The view's format.
    pub format: vk::Format,
    /// Its layout where the frame's commands begin.
    pub layout_before: vk::ImageLayout,
    /// The layout to leave it in.
    pub layout_after: vk::ImageLayout,
    /// Whether the frame is drawn over what the image holds. If not, it is cleared.
    pub keep: bool,
}

impl Attachment {
    /// An image in any layout, which is cleared, drawn to and left in `layout_after`.
    pub fn new(image: vk::Image, view: vk::ImageView, format: vk::Format, layout_after: vk::ImageLayout) -> Self {
        Self { image, view, layer: 0, format, layout_before: vk::ImageLayout::UNDEFINED, layout_after, keep: false }
    }

    /// The same image, which is in `layout_before` and holds something to draw over.
    #[must_use]
    pub fn keeping(self, layout_before: vk::ImageLayout) -> Self {
        Self { layout_before, keep: true, ..self }
    }
}

impl Target {
    /// A target of two images that are at least `size_px` large.
    pub fn new(color: Attachment, depth: Attachment, size_px: [u32; 2]) -> Self {
        Self { color, depth, depth_order: DepthOrder::Reversed, size_px, origin_px: [0; 2] }
    }

    pub(crate) fn area(&self) -> vk::Rect2D {
        let ([x, y], [width, height]) = (self.origin_px.map(|at| at as i32), self.size_px);
        vk::Rect2D { offset: vk::Offset2D { x, y }, extent: vk::Extent2D { width, height } }
    }

    /// Checks all that can be known without the images.
    pub(crate) fn check(&self, limits: &vk::PhysicalDeviceLimits) -> Result<Formats> {
        check_size(self.size_px, limits)?;
        check_size([0, 1].map(|axis| self.origin_px[axis].saturating_add(self.size_px[axis])), limits)?;
        for Attachment { image, view, layer, layout_before, layout_after, keep, .. } in [self.color, self.depth] {
            require(image != vk::Image::null() && view != vk::ImageView::null(), "a target's image or view is null")?;
            require(layer < limits.max_image_array_layers, "a target's layer is beyond what any image has")?;
            require(layout_after != vk::ImageLayout::UNDEFINED, "a target cannot be left in the undefined layout")?;
            require(!keep || layout_before != vk::ImageLayout::UNDEFINED, "a target that is kept needs its layout")?;
        }
        let (color, depth) = (self.color.format, self.depth.format);
        let refused = |what, format| Error::InvalidArgument(format!("{format:?} is not a supported {what} format"));
        Ok(Formats {
            color,
            depth,
            depth_aspects: depth_aspects(depth).ok_or_else(|| refused("depth", depth))?,
            encode_srgb: needs_encoding(color).ok_or_else(|| refused("colour", color))?,
            ordinary_depth: self.depth_order == DepthOrder::Ordinary,
        })
    }
}

pub(crate) fn check_size([width, height]: [u32; 2], limits: &vk::PhysicalDeviceLimits) -> Result<()> {
    let most = limits.max_image_dimension2_d.min(limits.max_framebuffer_width).min(limits.max_framebuffer_height);
    if (1..=most).contains(&width) && (1..=most).contains(&height) {
        return Ok(());
    }
    Err(Error::InvalidArgument(format!("the picture is {width}×{height}; on this device a side must be 1 to {most}")))
}

/// None for a format that is not drawn to.
pub(crate) fn needs_encoding(format: vk::Format) -> Option<bool> {
    use vk::Format as F;
    match format {
        F::R8G8B8A8_UNORM | F::B8G8R8A8_UNORM | F::A8B8G8R8_UNORM_PACK32 => Some(true),
        F::A2B10G10R10_UNORM_PACK32 | F::A2R10G10B10_UNORM_PACK32 | F::R16G16B16A16_UNORM => Some(true),
        F::R8G8B8A8_SRGB | F::B8G8R8A8_SRGB | F::A8B8G8R8_SRGB_PACK32 => Some(false),
        F::B10G11R11_UFLOAT_PACK32 | F::R16G16B16A16_SFLOAT | F::R32G32B32A32_SFLOAT => Some(false),
        _ => None,
    }
}

fn depth_aspects(format: vk::Format) -> Option<vk::ImageAspectFlags> {
    use vk::{Format as F, ImageAspectFlags as Aspect};
    match format {
        F::D32_SFLOAT | F::X8_D24_UNORM_PACK32 | F::D16_UNORM => Some(Aspect::DEPTH),
        F::D32_SFLOAT_S8_UINT | F::D24_UNORM_S8_UINT | F::D16_UNORM_S8_UINT => Some(Aspect::DEPTH | Aspect::STENCIL),
        _ => None,
    }
}

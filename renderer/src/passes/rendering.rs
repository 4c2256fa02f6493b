//! The dynamic rendering on a colour and a depth image, inside which the passes draw.

use ash::vk;

use crate::gpu::Formats;
use crate::gpu::{Access, Commands, ImageBarrier};
use crate::{Attachment, Target};

const COLOR_LAYOUT: vk::ImageLayout = vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL;
const DEPTH_LAYOUT: vk::ImageLayout = vk::ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL;

pub struct Rendering<'a> {
    pub target: &'a Target,
    pub formats: Formats,
    /// For a colour image that is not kept. None where a pass covers every pixel anyway.
    pub clear_color: Option<[f32; 4]>,
}

impl Rendering<'_> {
    /// Takes the images, has `draw` draw, and hands them back.
    ///
    /// # Safety
    /// No rendering may be under way, and the target must be true to its documentation.
    pub unsafe fn record(&self, commands: &Commands, draw: impl FnOnce()) {
        let clear_color = self.clear_color.map(|float32| vk::ClearValue { color: vk::ClearColorValue { float32 } });
        let images =
            Images { color: Some((self.target.color, clear_color)), depth: self.target.depth, host: Access::ANY };
        // SAFETY: the caller's promise is the same.
        unsafe { images.render(commands, self.formats, self.target.area(), draw) }
    }
}

/// Has `draw` draw to a square depth image alone, which fragment shaders sample before and after.
///
/// # Safety
/// No rendering may be under way, and the attachment must be true to its documentation.
pub(super) unsafe fn render_depth(
    commands: &Commands,
    depth: Attachment,
    formats: Formats,
    side_px: u32,
    draw: impl FnOnce(),
) {
    let area = vk::Extent2D { width: side_px, height: side_px }.into();
    // SAFETY: the caller's promise is the same.
    unsafe { Images { color: None, depth, host: Access::FRAGMENT_READ }.render(commands, formats, area, draw) }
}

struct Images {
    /// With what it is cleared to, if anything.
    color: Option<(Attachment, Option<vk::ClearValue>)>,
    depth: Attachment,
    /// How they may be used before the rendering and after it.
    host: Access,
}

impl Images {
    /// # Safety
    /// No rendering may be under way, and the attachments must be true to their documentation.
    unsafe fn render(&self, commands: &Commands, formats: Formats, area: vk::Rect2D, draw: impl FnOnce()) {
        let color =
            self.color.map(|(color, _)| (color, vk::ImageAspectFlags::COLOR, (Access::COLOR_ATTACHMENT, COLOR_LAYOUT)));
        let images =
            color.into_iter().chain([(self.depth, formats.depth_aspects, (Access::DEPTH_ATTACHMENT, DEPTH_LAYOUT))]);
        let barrier = |Attachment { image, layer, .. }, aspects, from, to| ImageBarrier {
            image,
            aspects,
            levels: 1,
            layer,
            from,
            to,
        };
        let entries =
            images.clone().map(|(it, aspects, drawn)| barrier(it, aspects, (self.host, it.layout_before), drawn));
        let exits = images.map(|(it, aspects, drawn)| barrier(it, aspects, drawn, (self.host, it.layout_after)));

        let far_depth = f32::from(formats.ordinary_depth);
        let far = vk::ClearValue { depth_stencil: vk::ClearDepthStencilValue { depth: far_depth, stencil: 0 } };
        let color = self.color.map(|(color, clear)| attachment_info(color, COLOR_LAYOUT, clear));
        let depth = attachment_info(self.depth, DEPTH_LAYOUT, Some(far));
        let info = vk::RenderingInfo::default().render_area(area).layer_count(1);
        let viewport = vk::Viewport {
            x: area.offset.x as f32,
            y: area.offset.y as f32,
            width: area.extent.width as f32,
            height: area.extent.height as f32,
            // Clip space is always reversed.
            min_depth: far_depth,
            max_depth: 1.0 - far_depth,
        };
        let (device, raw) = (commands.device(), commands.raw());
        // SAFETY: the caller vouches for the images, which are in their attachment layouts between the barriers.
        unsafe {
            commands.transition(entries);
            device.cmd_begin_rendering(raw, &info.color_attachments(color.as_slice()).depth_attachment(&depth));
            device.cmd_set_viewport(raw, 0, &[viewport]);
            device.cmd_set_scissor(raw, 0, &[area]);
            draw();
            device.cmd_end_rendering(raw);
            commands.transition(exits);
        }
    }
}

fn attachment_info(
    attachment: Attachment,
    layout: vk::ImageLayout,
    clear: Option<vk::ClearValue>,
) -> vk::RenderingAttachmentInfo<'static> {
    let info = vk::RenderingAttachmentInfo::default().image_view(attachment.view).image_layout(layout);
    let info = match clear {
        _ if attachment.keep => info.load_op(vk::AttachmentLoadOp::LOAD),
        Some(value) => info.load_op(vk::AttachmentLoadOp::CLEAR).clear_value(value),
        None => info.load_op(vk::AttachmentLoadOp::DONT_CARE),
    };
    info.store_op(vk::AttachmentStoreOp::STORE)
}

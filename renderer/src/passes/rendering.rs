//! The dynamic rendering on a colour and a depth image, inside which the passes draw.

use ash::vk;

use crate::gpu::{Access, Commands, Transition};
use crate::target::Formats;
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
        let Target { color, depth, size_px: [width, height], origin_px: [x, y], .. } = *self.target;
        let images = [
            (color, vk::ImageAspectFlags::COLOR, (Access::COLOR_ATTACHMENT, COLOR_LAYOUT)),
            (depth, self.formats.depth_aspects, (Access::DEPTH_ATTACHMENT, DEPTH_LAYOUT)),
        ];
        let entries = images.map(|(Attachment { image, layout_before, .. }, aspects, to)| Transition {
            image,
            aspects,
            levels: 1,
            from: (Access::ANY, layout_before),
            to,
        });
        let exits = entries.iter().zip([color, depth]).map(|(&entry, attachment)| Transition {
            from: entry.to,
            to: (Access::ANY, attachment.layout_after),
            ..entry
        });

        let clear_color = self.clear_color.map(|float32| vk::ClearValue { color: vk::ClearColorValue { float32 } });
        let far_depth = f32::from(self.formats.ordinary_depth);
        let far = vk::ClearValue { depth_stencil: vk::ClearDepthStencilValue { depth: far_depth, stencil: 0 } };
        let colors = [attachment_info(color, COLOR_LAYOUT, clear_color)];
        let depth = attachment_info(depth, DEPTH_LAYOUT, Some(far));
        let area = self.target.area();
        let info = vk::RenderingInfo::default().render_area(area).layer_count(1);
        let viewport = vk::Viewport::default().x(x as f32).y(y as f32).width(width as f32).height(height as f32);
        // Clip space is always reversed.
        let viewport = viewport.min_depth(far_depth).max_depth(1.0 - far_depth);
        let (device, raw) = (commands.device(), commands.raw());
        // SAFETY: the caller vouches for the images, which are in their attachment layouts between the transitions.
        unsafe {
            commands.transition(entries);
            device.cmd_begin_rendering(raw, &info.color_attachments(&colors).depth_attachment(&depth));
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

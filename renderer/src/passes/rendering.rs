//! The dynamic rendering on colour images and a depth image, inside which the passes draw.

use ash::vk;

use crate::gpu::{Access, Commands, Formats, Image, ImageBarrier, READ_LAYOUT};
use crate::{Attachment, Target};

const COLOR_LAYOUT: vk::ImageLayout = vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL;
const DEPTH_LAYOUT: vk::ImageLayout = vk::ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL;

/// An image that is drawn to, and any that its samples are then resolved to.
#[derive(Clone, Copy)]
pub struct Output {
    pub drawn: Attachment,
    pub resolved: Option<Attachment>,
    /// Whether anything reads the drawn image afterwards. If not, a tiled GPU never writes it to memory.
    pub is_stored: bool,
}

impl Output {
    /// One of the renderer's images, which is cleared and left ready for sampling.
    pub fn of(image: &Image) -> Self {
        Attachment::new(image.raw(), image.view(), image.format(), READ_LAYOUT).into()
    }
}

impl From<Attachment> for Output {
    fn from(drawn: Attachment) -> Self {
        Self { drawn, resolved: None, is_stored: true }
    }
}

pub struct Rendering {
    pub colors: Vec<Output>,
    pub depth: Option<Output>,
    /// Only the fields about the depth image are used.
    pub formats: Formats,
    pub area: vk::Rect2D,
    /// The part of the area that is loaded, drawn and stored, if that is not all of it.
    pub touched: Option<vk::Rect2D>,
    /// The clear colour for the images that are not kept. It is none where a pass covers every pixel anyway.
    pub clear_color: Option<[f32; 4]>,
    /// How the images may be used before the rendering and after it, other than as attachments.
    pub around: Access,
}

impl Rendering {
    pub fn to_target(target: &Target, formats: Formats, clear_color: Option<[f32; 4]>) -> Self {
        let colors =
            vec![Output { drawn: target.color, resolved: target.resolve, is_stored: !target.are_samples_unused }];
        Self {
            colors,
            depth: Some(Output { is_stored: !target.is_depth_unused, ..target.depth.into() }),
            formats,
            area: target.area(),
            touched: None,
            clear_color,
            // The host may resolve the depth, which happens in the stage of the colours.
            around: Access::any_in(target.host_stages | vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT),
        }
    }

    /// A rendering to the whole of some of the renderer's images, whose colours are cleared to zero. The `readers`
    /// sample them.
    pub fn to_own(colors: Vec<Output>, depth: Option<Output>, [width, height]: [u32; 2], readers: Access) -> Self {
        let (area, clear_color) = (vk::Extent2D { width, height }.into(), Some([0.0; 4]));
        Self { colors, depth, formats: Formats::DEPTH_ONLY, area, touched: None, clear_color, around: readers }
    }

    /// A rendering to a host's depth image alone.
    pub fn to_depth(depth: Attachment, formats: Formats, area: vk::Rect2D) -> Self {
        Self {
            colors: Vec::new(),
            depth: Some(depth.into()),
            formats,
            area,
            touched: None,
            clear_color: None,
            around: Access::ANY,
        }
    }

    /// Returns two renderings that together do the same as this one, and between which compute shaders may sample the
    /// depth.
    pub fn split(&self) -> [Self; 2] {
        let around = self.around.and(Access::COMPUTE_SAMPLE);
        let half = |half_of: fn(Output, vk::ImageLayout) -> Output| Self {
            colors: self.colors.iter().map(|&it| half_of(it, COLOR_LAYOUT)).collect(),
            depth: self.depth.map(|it| half_of(it, READ_LAYOUT)),
            around,
            ..*self
        };
        [
            half(|it, layout_after| Attachment { layout_after, ..it.drawn }.into()),
            half(|it, layout_before| Output { drawn: it.drawn.keeping(layout_before), ..it }),
        ]
    }

    /// Takes the depth that the first half of a [split](Self::split) has left to its last layout, in place of the
    /// second half.
    ///
    /// # Safety
    /// As for [`record`](Self::record).
    pub unsafe fn hand_back_depth(&self, commands: &Commands) {
        let barrier = |Output { drawn: Attachment { image, layer, layout_after, .. }, .. }| ImageBarrier {
            image,
            aspects: self.formats.depth_aspects,
            levels: 1,
            layer,
            from: (Access::COMPUTE_SAMPLE, READ_LAYOUT),
            to: (self.around, layout_after),
        };
        // SAFETY: the caller vouches for the image and its layout.
        unsafe { commands.transition(self.depth.map(barrier)) }
    }

    /// Takes the images, has `draw` draw, and hands them back.
    ///
    /// # Safety
    /// No rendering may be under way, and the attachments must be true to their documentation.
    pub unsafe fn record(&self, commands: &Commands, draw: impl FnOnce()) {
        let as_color = (vk::ImageAspectFlags::COLOR, (Access::COLOR_ATTACHMENT, COLOR_LAYOUT));
        // A depth image is resolved in the stage of the colours.
        let is_resolved = self.depth.is_some_and(|it| it.resolved.is_some());
        let access = Access::DEPTH_ATTACHMENT.and(if is_resolved { Access::COLOR_ATTACHMENT } else { Access::NONE });
        let outputs = self
            .colors
            .iter()
            .map(|it| (it, as_color))
            .chain(self.depth.iter().map(|it| (it, (self.formats.depth_aspects, (access, DEPTH_LAYOUT)))));
        let images = outputs
            .flat_map(|(output, usage)| [output.drawn].into_iter().chain(output.resolved).map(move |it| (it, usage)));
        let barrier = |Attachment { image, layer, .. }, aspects, from, to| ImageBarrier {
            image,
            aspects,
            levels: 1,
            layer,
            from,
            to,
        };
        let entries = images
            .clone()
            .map(|(it, (aspects, drawn))| barrier(it, aspects, (self.around.and(drawn.0), it.layout_before), drawn));
        let exits = images
            .map(|(it, (aspects, drawn))| barrier(it, aspects, drawn, (self.around.and(drawn.0), it.layout_after)));

        let far = vk::ClearDepthStencilValue { depth: f32::from(self.formats.ordinary_depth), stencil: 0 };
        let clear_color = self.clear_color.map(|float32| vk::ClearValue { color: vk::ClearColorValue { float32 } });
        let color_info = |&color| attachment_info(color, COLOR_LAYOUT, vk::ResolveModeFlags::AVERAGE, clear_color);
        let colors: Vec<_> = self.colors.iter().map(color_info).collect();
        let clear_depth = Some(vk::ClearValue { depth_stencil: far });
        let depth_info = |depth| attachment_info(depth, DEPTH_LAYOUT, vk::ResolveModeFlags::SAMPLE_ZERO, clear_depth);
        let depth = self.depth.map(depth_info).unwrap_or_default();
        let touched = self.touched.unwrap_or(self.area);
        let info = vk::RenderingInfo::default().render_area(touched).layer_count(1);
        let viewport = vk::Viewport {
            x: self.area.offset.x as f32,
            y: self.area.offset.y as f32,
            width: self.area.extent.width as f32,
            height: self.area.extent.height as f32,
            min_depth: 0.0,
            max_depth: 1.0,
        };
        let (device, raw) = (commands.device(), commands.raw());
        // SAFETY: the caller vouches for the images, which are in their attachment layouts between the barriers.
        unsafe {
            commands.transition(entries);
            device.cmd_begin_rendering(raw, &info.color_attachments(&colors).depth_attachment(&depth));
            device.cmd_set_viewport(raw, 0, &[viewport]);
            device.cmd_set_scissor(raw, 0, &[touched]);
            draw();
            device.cmd_end_rendering(raw);
            commands.transition(exits);
        }
    }
}

fn attachment_info(
    Output { drawn, resolved, is_stored }: Output,
    layout: vk::ImageLayout,
    resolve_mode: vk::ResolveModeFlags,
    clear: Option<vk::ClearValue>,
) -> vk::RenderingAttachmentInfo<'static> {
    let info = vk::RenderingAttachmentInfo::default().image_view(drawn.view).image_layout(layout);
    let info = match clear {
        _ if drawn.keep => info.load_op(vk::AttachmentLoadOp::LOAD),
        Some(value) => info.load_op(vk::AttachmentLoadOp::CLEAR).clear_value(value),
        None => info.load_op(vk::AttachmentLoadOp::DONT_CARE),
    };
    let resolving =
        |to: Attachment| info.resolve_mode(resolve_mode).resolve_image_view(to.view).resolve_image_layout(layout);
    let store = if is_stored { vk::AttachmentStoreOp::STORE } else { vk::AttachmentStoreOp::DONT_CARE };
    resolved.map_or(info, resolving).store_op(store)
}

//! The images that a frame needs beside the one that it ends up in.

use std::sync::Arc;

use ash::vk::{self, ImageUsageFlags as Usage};

use crate::format::check_samples;
use crate::gpu::{Formats, Gpu, Image, ImageDesc};
use crate::{Attachment, MemoryCategory, Result, Target};

/// A depth image, and with several samples a colour image too. Every frame clears them.
pub(super) struct Backing {
    pub samples: u32,
    size_px: [u32; 2],
    depth: Image,
    is_depth_sampled: bool,
    color: Option<Image>,
}

impl Backing {
    pub fn new(gpu: &Arc<Gpu>, format: vk::Format, size_px: [u32; 2], samples: u32) -> Result<Self> {
        check_samples(samples, &gpu.limits)?;
        let image = |name, format, usage| {
            let desc = ImageDesc { name, category: MemoryCategory::Targets, size: size_px, levels: 1, format, usage };
            Image::with_samples(gpu, &desc, samples)
        };
        let is_depth_sampled = gpu.limits.sampled_image_depth_sample_counts.as_raw() & samples != 0;
        let sampling = if is_depth_sampled { Usage::SAMPLED } else { Usage::empty() };
        let depth = image("depth", Formats::DEPTH_ONLY.depth, Usage::DEPTH_STENCIL_ATTACHMENT | sampling)?;
        let color = (samples > 1).then(|| image("colour samples", format, Usage::COLOR_ATTACHMENT)).transpose()?;
        Ok(Self { samples, size_px, depth, is_depth_sampled, color })
    }

    /// The target that leaves its picture in `output`, which is otherwise used in `host_stages`.
    pub fn target(&self, output: Attachment, host_stages: vk::PipelineStageFlags2) -> Target {
        let attachment = |image: &Image, layout| Attachment::new(image.raw(), image.view(), image.format(), layout);
        let samples = self.color.as_ref().map(|image| attachment(image, vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL));
        let mut depth = attachment(&self.depth, vk::ImageLayout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL);
        depth.sampled_view = self.is_depth_sampled.then_some(depth.view);
        Target {
            resolve: samples.and(Some(output)),
            is_depth_unused: true,
            are_samples_unused: samples.is_some(),
            host_stages,
            ..Target::new(samples.unwrap_or(output), depth, self.size_px)
        }
    }
}

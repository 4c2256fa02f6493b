//! The images of sequential transitions: two LOD buffers that take turns, and what the combine pass writes.

use std::sync::Arc;

use ash::vk::{self, ImageUsageFlags as Usage};
use lodvk_shaders::HINT_CELL_PX;

use crate::gpu::Formats;
use crate::gpu::{DescriptorSet, Gpu, Image, ImageDesc, Owned, READ_LAYOUT, SetPool, create_flat_sampler};
use crate::{Attachment, MemoryCategory, Result, Target};

/// The layouts of the buffers' sets.
pub struct BufferSets {
    /// A LOD buffer's fragments and depths.
    pub sampled: Arc<SetPool>,
    /// The hints and the combined picture.
    pub storage: Arc<SetPool>,
    sampler: Owned<vk::Sampler>,
}

impl BufferSets {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        use vk::{DescriptorType as Kind, ShaderStageFlags as Stages};
        let readers = Stages::FRAGMENT | Stages::COMPUTE;
        Ok(Self {
            sampled: SetPool::new(gpu, "lod buffer", Kind::COMBINED_IMAGE_SAMPLER, 2, readers)?,
            storage: SetPool::new(gpu, "combined", Kind::STORAGE_IMAGE, 2, Stages::COMPUTE)?,
            sampler: create_flat_sampler(gpu, vk::Filter::NEAREST)?,
        })
    }
}

/// The instances in transition of one frame. `fragment.glsl` says what a pixel holds.
pub struct LodBuffer {
    pub set: DescriptorSet,
    pub fragments: Image,
    pub depths: Image,
}

impl LodBuffer {
    /// Cleared, drawn to, and left ready for sampling.
    pub fn target(&self, size_px: [u32; 2]) -> Target {
        let attachment = |image: &Image, format| Attachment::new(image.raw(), image.view(), format, READ_LAYOUT);
        let Formats { color, depth, .. } = LodBuffers::FORMATS;
        Target::new(attachment(&self.fragments, color), attachment(&self.depths, depth), size_px)
    }
}

pub struct LodBuffers {
    pub size_px: [u32; 2],
    pub pair: [LodBuffer; 2],
    pub storage_set: DescriptorSet,
    /// Samples `combined` through both bindings, since lavapipe reads a binding that no shader uses.
    pub combined_set: DescriptorSet,
    pub hints: Image,
    pub combined: Image,
}

impl LodBuffers {
    /// Colour and id share a texel, so that the combine pass fetches both at once.
    pub const FORMATS: Formats = Formats {
        color: vk::Format::R32G32_UINT,
        depth: vk::Format::D32_SFLOAT,
        depth_aspects: vk::ImageAspectFlags::DEPTH,
        encode_srgb: true,
        ordinary_depth: false,
    };

    /// Each of the pair has 8 bytes of colour and 4 of depth, the combined picture has 8, and the hints less than 1.
    pub const BYTES_A_PIXEL: u64 = 2 * (8 + 4) + 8 + 1;

    pub fn bytes(&self) -> u64 {
        let pair = self.pair.iter().flat_map(|buffer| [&buffer.fragments, &buffer.depths]);
        pair.chain([&self.hints, &self.combined]).map(Image::bytes).sum()
    }

    pub fn new(gpu: &Arc<Gpu>, sets: &BufferSets, size_px: [u32; 2]) -> Result<Self> {
        let image = |name: &str, size, format, usage| {
            Image::new(gpu, &ImageDesc { name, category: MemoryCategory::Targets, size, levels: 1, format, usage })
        };
        let (Formats { color, depth, .. }, sampler) = (Self::FORMATS, sets.sampler.raw());
        let buffer = |name: &str| -> Result<_> {
            let fragments = image(name, size_px, color, Usage::COLOR_ATTACHMENT | Usage::SAMPLED)?;
            let depths =
                image(&format!("{name} depth"), size_px, depth, Usage::DEPTH_STENCIL_ATTACHMENT | Usage::SAMPLED)?;
            // SAFETY: both images are sampled and are kept beside their set, and the sampler outlives all frames.
            let set = unsafe { sets.sampled.of_images(&[(fragments.view(), sampler), (depths.view(), sampler)]) }?;
            Ok(LodBuffer { set, fragments, depths })
        };
        let cells = size_px.map(|side| side.div_ceil(HINT_CELL_PX));
        let hints = image("history hints", cells, vk::Format::R32_UINT, Usage::STORAGE | Usage::TRANSFER_DST)?;
        let combined = image("combined", size_px, color, Usage::STORAGE | Usage::SAMPLED)?;
        // SAFETY: as above, and both images allow storage.
        let (storage_set, combined_set) = unsafe {
            (
                sets.storage.of_images(&[&hints, &combined].map(|image| (image.view(), vk::Sampler::null())))?,
                sets.sampled.of_images(&[(combined.view(), sampler); 2])?,
            )
        };
        let pair = [buffer("lod buffer A")?, buffer("lod buffer B")?];
        Ok(Self { size_px, pair, storage_set, combined_set, hints, combined })
    }
}

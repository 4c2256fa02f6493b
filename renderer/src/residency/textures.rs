//! Mipmapped sRGB textures, each with the descriptor set that binds it.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use ash::vk;
use lodvk_core::{Texture, Wrap, mipmaps};

use super::fitting;
use crate::gpu::{DescriptorSet, Gpu, Image, ImageDesc, Owned, SetPool, Transfer, Uploads, create_sampler};
use crate::{MemoryCategory, Result};

pub struct ResidentTexture {
    pub set: DescriptorSet,
    image: Image,
    sampler: vk::Sampler,
}

impl ResidentTexture {
    pub fn binding(&self) -> (vk::ImageView, vk::Sampler) {
        (self.image.view(), self.sampler)
    }
}

/// What all textures share.
pub struct Textures {
    gpu: Arc<Gpu>,
    pub sets: Arc<SetPool>,
    samplers: HashMap<[Wrap; 2], Owned<vk::Sampler>>,
    /// There from the end of `new` on.
    blank: Option<ResidentTexture>,
}

impl Textures {
    pub(super) fn new(gpu: &Arc<Gpu>, uploads: &mut Uploads) -> Result<Self> {
        let kind = vk::DescriptorType::COMBINED_IMAGE_SAMPLER;
        let sets = SetPool::new(gpu, "texture", kind, 1, vk::ShaderStageFlags::FRAGMENT)?;
        let mut textures = Self { gpu: gpu.clone(), sets, samplers: HashMap::new(), blank: None };
        let (mut transfer, white) = (Transfer::default(), Texture::new(1, 1, vec![[u8::MAX; 4]]));
        textures.blank = Some(textures.stage(uploads, &mut transfer, "blank texture", &white, (None, 0))?);
        uploads.queue(transfer);
        Ok(textures)
    }

    /// One white texel.
    pub fn blank(&self) -> vk::DescriptorSet {
        self.blank.as_ref().map(|texture| texture.set.raw()).unwrap_or_default()
    }

    pub(super) fn stage(
        &mut self,
        uploads: &mut Uploads,
        transfer: &mut Transfer,
        name: &str,
        texture: &Texture,
        (cutoff, halvings): (Option<f32>, usize),
    ) -> Result<ResidentTexture> {
        let levels = fitting(mipmaps(texture, cutoff), halvings, &self.gpu);
        let desc = ImageDesc {
            name,
            category: MemoryCategory::Textures,
            size: [levels[0].width, levels[0].height],
            levels: levels.len() as u32,
            format: vk::Format::R8G8B8A8_SRGB,
            usage: vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST,
        };
        let image = Image::new(&self.gpu, &desc)?;
        let texels = levels.iter().map(|level| ([level.width, level.height], level.texels.as_flattened()));
        uploads.stage_image(transfer, &image, texels)?;
        let sampler = match self.samplers.entry(texture.wrap) {
            Entry::Occupied(known) => known.get().raw(),
            Entry::Vacant(vacant) => vacant.insert(create_sampler(&self.gpu, texture.wrap.map(address_mode))?).raw(),
        };
        // SAFETY: the image is sampled and is kept beside its set, and samplers are never dropped before the rest.
        let set = unsafe { self.sets.of_images(&[(image.view(), sampler)]) }?;
        Ok(ResidentTexture { set, image, sampler })
    }
}

fn address_mode(wrap: Wrap) -> vk::SamplerAddressMode {
    match wrap {
        Wrap::Repeat => vk::SamplerAddressMode::REPEAT,
        Wrap::Clamp => vk::SamplerAddressMode::CLAMP_TO_EDGE,
        Wrap::Mirror => vk::SamplerAddressMode::MIRRORED_REPEAT,
    }
}

//! Mipmapped textures, and the descriptor sets that bind them.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex, PoisonError};

use ash::vk;
use lodvk_core::{Material, Texture, Wrap, mipmaps, mipmaps_of_numbers};

use super::fitting;
use crate::gpu::{DescriptorSet, Gpu, Image, ImageDesc, Owned, Sampled, SetPool, Transfer, Uploads, create_sampler};
use crate::{MemoryCategory, Result};

/// One for each of [`Material::maps`].
pub type Maps = [Option<Sampled>; Material::COLOR_MAPS.len()];

/// What a texture holds, which its format and its mipmaps depend on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Content {
    Colors,
    /// Colours that are cut away below the alpha with these bits.
    Masked(u32),
    Numbers,
    /// An impostor's views. Each texel is one point of a surface, so none may be averaged.
    Atlas,
}

pub struct ResidentTexture {
    image: Image,
    sampler: vk::Sampler,
}

impl ResidentTexture {
    pub fn binding(&self) -> Sampled {
        (self.image.view(), self.sampler)
    }
}

/// By their wrapping, and by whether they are pixelated.
type Samplers = HashMap<([Wrap; 2], bool), Owned<vk::Sampler>>;

/// What all textures share.
pub struct Textures {
    gpu: Arc<Gpu>,
    /// A material's maps.
    pub material_sets: Arc<SetPool>,
    samplers: Mutex<Samplers>,
    /// One white texel, for whatever a draw lacks. It is there from the end of `new` on.
    blank: Option<ResidentTexture>,
    /// That of all materials without maps, so that their draws need no other binding.
    blank_set: Option<Arc<DescriptorSet>>,
}

impl Textures {
    pub(super) fn new(gpu: &Arc<Gpu>, uploads: &mut Uploads) -> Result<Self> {
        let (kind, count) = (vk::DescriptorType::COMBINED_IMAGE_SAMPLER, Material::COLOR_MAPS.len() as u32);
        let material_sets = SetPool::new(gpu, "material", kind, count, vk::ShaderStageFlags::FRAGMENT)?;
        let mut textures =
            Self { gpu: gpu.clone(), material_sets, samplers: Mutex::default(), blank: None, blank_set: None };
        textures.blank = Some(textures.numbers(uploads, "blank texture", &Texture::new(1, 1, vec![[u8::MAX; 4]]))?);
        // SAFETY: it has no maps.
        textures.blank_set = Some(unsafe { textures.material_set(Maps::default()) }?);
        Ok(textures)
    }

    pub fn blank(&self) -> Sampled {
        self.blank.as_ref().map(ResidentTexture::binding).unwrap_or_default()
    }

    /// A texture that shaders read as it is stored. Its upload is queued, unless it fails.
    pub(super) fn numbers(&self, uploads: &mut Uploads, name: &str, texture: &Texture) -> Result<ResidentTexture> {
        let mut transfer = uploads.transfer();
        let texture = self.stage(&mut transfer, name, texture, (Content::Numbers, 0))?;
        uploads.queue(transfer);
        Ok(texture)
    }

    /// # Safety
    /// The maps must live as long as the set is used.
    pub(super) unsafe fn material_set(&self, maps: Maps) -> Result<Arc<DescriptorSet>> {
        if let Some(set) = self.blank_set.as_ref().filter(|_| maps == Maps::default()) {
            return Ok(set.clone());
        }
        // SAFETY: the caller vouches for all but the blank texture, which lives as long as the renderer.
        unsafe { self.material_sets.of_images(&maps.map(|map| map.unwrap_or(self.blank()))) }.map(Arc::new)
    }

    pub(super) fn stage(
        &self,
        transfer: &mut Transfer,
        name: &str,
        texture: &Texture,
        (content, halvings): (Content, usize),
    ) -> Result<ResidentTexture> {
        let fit = |levels| fitting(levels, halvings, &self.gpu);
        let levels = match content {
            Content::Colors => fit(mipmaps(texture, None)),
            Content::Masked(cutoff) => fit(mipmaps(texture, Some(f32::from_bits(cutoff)))),
            Content::Numbers => fit(mipmaps_of_numbers(texture)),
            Content::Atlas => vec![thinned(texture, 1 << halvings)],
        };
        let format = if content == Content::Numbers { vk::Format::R8G8B8A8_UNORM } else { vk::Format::R8G8B8A8_SRGB };
        let desc = ImageDesc {
            name,
            category: MemoryCategory::Textures,
            size: [levels[0].width, levels[0].height],
            levels: levels.len() as u32,
            format,
            usage: vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST,
        };
        let image = Image::new(&self.gpu, &desc)?;
        let texels = levels.iter().map(|level| ([level.width, level.height], level.texels.as_flattened()));
        transfer.stage_image(&image, 0, texels)?;
        let enlarged = if texture.is_pixelated { vk::Filter::NEAREST } else { vk::Filter::LINEAR };
        let mut samplers = self.samplers.lock().unwrap_or_else(PoisonError::into_inner);
        let sampler = match samplers.entry((texture.wrap, texture.is_pixelated)) {
            Entry::Occupied(known) => known.get().raw(),
            Entry::Vacant(vacant) => {
                vacant.insert(create_sampler(&self.gpu, texture.wrap.map(address_mode), enlarged)?).raw()
            }
        };
        Ok(ResidentTexture { image, sampler })
    }
}

/// The middle texel of each square of `step` texels a side. `step` must divide both sides.
fn thinned(texture: &Texture, step: usize) -> Texture {
    let rows = texture.texels.chunks(texture.width as usize).skip(step / 2).step_by(step);
    let texels = rows.flat_map(|row| row.iter().skip(step / 2).step_by(step)).copied().collect();
    Texture::new(texture.width / step as u32, texture.height / step as u32, texels)
}

fn address_mode(wrap: Wrap) -> vk::SamplerAddressMode {
    match wrap {
        Wrap::Repeat => vk::SamplerAddressMode::REPEAT,
        Wrap::Clamp => vk::SamplerAddressMode::CLAMP_TO_EDGE,
        Wrap::Mirror => vk::SamplerAddressMode::MIRRORED_REPEAT,
    }
}

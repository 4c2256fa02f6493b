//! A keyframe's images, and the drawing of a part of one.

use std::sync::Arc;

use ash::vk::{self, ImageUsageFlags as Usage};
use lodvk_core::{Camera, Chunk};
use lodvk_shaders::BIT_ENCODE_SRGB;

use super::debug;
use super::draws::{Draw, Mesh, Pipelines, Program, TerrainUniforms};
use super::resident::{ResidentTerrain, TerrainSets};
use crate::gpu::Formats;
use crate::gpu::{Commands, DescriptorSet, Gpu, Image, ImageDesc, Pool, READ_LAYOUT};
use crate::passes::scene::pixels_from_world;
use crate::passes::{Rendering, SceneUniforms};
use crate::target::check_size;
use crate::{Attachment, Background, FrameCounts, Look, MemoryCategory, Result, Target};

/// The colour is encoded by the shader, so that a target which stores the same needs no conversion.
const FORMATS: Formats = Formats {
    color: vk::Format::R8G8B8A8_UNORM,
    depth: vk::Format::D32_SFLOAT,
    depth_aspects: vk::ImageAspectFlags::DEPTH,
    encode_srgb: true,
    ordinary_depth: false,
};

/// A keyframe has four bytes of colour and four of depth.
pub const KEYFRAME_BYTES_A_PIXEL: u64 = 8;

pub struct KeyframeImages {
    pub size_px: [u32; 2],
    pub set: DescriptorSet,
    colors: Image,
    depths: Image,
}

impl KeyframeImages {
    pub fn new(gpu: &Arc<Gpu>, sets: &TerrainSets, size_px: [u32; 2]) -> Result<Self> {
        check_size(size_px, &gpu.limits)?;
        let image = |name, format, usage| {
            let (category, usage) = (MemoryCategory::Keyframes, usage | Usage::SAMPLED);
            Image::new(gpu, &ImageDesc { name, category, size: size_px, levels: 1, format, usage })
        };
        let colors = image("keyframe", FORMATS.color, Usage::COLOR_ATTACHMENT)?;
        let depths = image("keyframe depth", FORMATS.depth, Usage::DEPTH_STENCIL_ATTACHMENT)?;
        let images = [(colors.view(), sets.bilinear.raw()), (depths.view(), sets.point.raw())];
        // SAFETY: both images are sampled and are kept beside their set, and the samplers outlive all frames.
        let set = unsafe { sets.keyframes.of_images(&images) }?;
        Ok(Self { size_px, set, colors, depths })
    }

    pub fn bytes(&self) -> u64 {
        self.colors.bytes() + self.depths.bytes()
    }

    pub fn images(&self) -> [(vk::Image, vk::ImageAspectFlags); 2] {
        [(self.colors.raw(), vk::ImageAspectFlags::COLOR), (self.depths.raw(), FORMATS.depth_aspects)]
    }
}

/// What a keyframe is made of.
pub struct Subject<'a> {
    pub sets: &'a TerrainSets,
    pub terrain: &'a Arc<ResidentTerrain>,
    pub look: &'a Look,
}

/// Some or all of a keyframe's chunks, ready to draw.
pub struct Slice {
    pub images: Arc<KeyframeImages>,
    is_first: bool,
    mesh: Mesh,
    draw: Draw,
}

impl Slice {
    /// `pool` must be mapped, and of the queue family that will draw.
    pub fn new(
        subject: &Subject,
        (images, camera): (&Arc<KeyframeImages>, &Camera),
        (chunks, is_first): (&[Chunk], bool),
        pipelines: &mut Pipelines,
        pool: &mut Pool,
    ) -> Result<Self> {
        // Fog depends on the eye, and shadows on what moves. Both are added when the keyframe is shown.
        let scene = SceneUniforms::new(camera, &Look { fog: None, background: Background::Keep, ..*subject.look })?;
        let uniforms = TerrainUniforms::new(
            &subject.terrain.source,
            camera,
            &scene,
            pixels_from_world(camera, [0; 2], camera.size_px),
        );
        let (sets, tint) = (subject.sets, debug::tint_bit(subject.look.view));
        Ok(Self {
            images: images.clone(),
            is_first,
            mesh: Mesh::new(
                (sets, subject.terrain),
                (&scene, &uniforms),
                (chunks, camera),
                sets.blank_shadow_maps,
                pool,
            )?,
            draw: pipelines.get(FORMATS, Program::Shaded, BIT_ENCODE_SRGB | tint)?,
        })
    }

    pub fn count(&self, counts: &mut FrameCounts) {
        self.draw.count(&self.mesh, counts);
    }

    /// Leaves the images ready for sampling.
    ///
    /// # Safety
    /// No rendering may be under way, the terrain must have been uploaded, and the slices before must have been
    /// recorded for the same queue. It must live until the commands have finished.
    pub unsafe fn record(&self, commands: &Commands) {
        let attachment = |image: &Image, format| {
            let cleared = Attachment::new(image.raw(), image.view(), format, READ_LAYOUT);
            if self.is_first { cleared } else { cleared.keeping(READ_LAYOUT) }
        };
        let KeyframeImages { colors, depths, size_px, .. } = &*self.images;
        let target = &Target::new(attachment(colors, FORMATS.color), attachment(depths, FORMATS.depth), *size_px);
        let rendering = Rendering { target, formats: FORMATS, clear_color: Some([0.0; 4]) };
        // SAFETY: the target is these images as the last slice left them, and the shaders read no keyframe.
        unsafe { rendering.record(commands, || self.draw.record(commands, &self.mesh, None)) }
    }
}

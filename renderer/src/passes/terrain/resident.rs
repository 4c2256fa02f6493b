//! A terrain on the GPU: its heights, normals and colours, as images that both queues read.

use std::sync::Arc;

use ash::vk;
use lodvk_core::{Terrain, mipmaps};

use super::images::MOST_ATTACHMENTS;
use crate::gpu::{Gpu, Image, ImageDesc, Owned, Sampled, SetPool, Transfer, create_flat_sampler, create_sampler};
use crate::residency::{Load, Residency, fitting};
use crate::{Error, MemoryCategory, Result};

/// One mip level.
type Level = ([u32; 2], Vec<u8>);

/// The layout of `LODVK_SET` for terrains, and their samplers.
pub struct TerrainSets {
    pub pool: Arc<SetPool>,
    pub point: Owned<vk::Sampler>,
    pub bilinear: Owned<vk::Sampler>,
    smooth: Owned<vk::Sampler>,
}

impl TerrainSets {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        use vk::{DescriptorType as Kind, ShaderStageFlags as Stages};
        let both = Stages::VERTEX | Stages::FRAGMENT;
        let mut bindings =
            vec![(Kind::UNIFORM_BUFFER, both), (Kind::UNIFORM_BUFFER, both), (Kind::COMBINED_IMAGE_SAMPLER, both)];
        // The keyframes' colours share one sampler, since a device may have only 16 for a stage.
        let of_fragments =
            [&[Kind::COMBINED_IMAGE_SAMPLER; 4][..], &[Kind::SAMPLER], &[Kind::SAMPLED_IMAGE; 2 * MOST_ATTACHMENTS]];
        bindings.extend(of_fragments.concat().into_iter().map(|kind| (kind, Stages::FRAGMENT)));
        Ok(Self {
            pool: SetPool::of_bindings(gpu, "terrain", &bindings)?,
            point: create_flat_sampler(gpu, vk::Filter::NEAREST)?,
            bilinear: create_flat_sampler(gpu, vk::Filter::LINEAR)?,
            smooth: create_sampler(gpu, [vk::SamplerAddressMode::CLAMP_TO_EDGE; 2], vk::Filter::LINEAR)?,
        })
    }
}

pub struct ResidentTerrain {
    pub source: Arc<Terrain>,
    /// The frame that uploads it.
    pub frame: u64,
    images: [Image; 3],
}

impl ResidentTerrain {
    /// Queues its upload, unless it fails.
    pub fn new(gpu: &Arc<Gpu>, terrain: &Arc<Terrain>, residency: &mut Residency, frame: u64) -> Result<Self> {
        let _span = tracing::info_span!("stage terrain").entered();
        let (size @ [width, height], most) = (terrain.size(), gpu.limits.max_image_dimension2_d);
        if width.max(height) > most {
            return Err(Error::Unsupported(format!(
                "the terrain is {width}×{height}; on this device a side is {most} at most"
            )));
        }
        // The heights, and the normals with their mipmaps.
        let image_bytes = terrain.heights().len() as u64 * 20 / 3;
        let load = Load { name: "the terrain", buffer_bytes: 0, image_bytes, textures: &[terrain.texture()] };
        let halvings = residency.admit(&load)?;
        let (mut transfer, uploads) = (Transfer::default(), &mut residency.uploads);
        let mut stage = |name, format, levels: &[Level]| -> Result<_> {
            let (size, usage) = (levels[0].0, vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST);
            let desc = ImageDesc {
                name,
                category: MemoryCategory::Textures,
                size,
                levels: levels.len() as u32,
                format,
                usage,
            };
            let image = Image::for_both_queues(gpu, &desc)?;
            uploads.stage_image(&mut transfer, &image, levels.iter().map(|level| (level.0, &*level.1)))?;
            Ok(image)
        };
        let colors = fitting(mipmaps(terrain.texture(), None), halvings, gpu).into_iter();
        let colors: Vec<_> = colors.map(|level| ([level.width, level.height], level.texels.into_flattened())).collect();
        let images = [
            stage(
                "terrain heights",
                vk::Format::R32_SFLOAT,
                &[(size, bytemuck::cast_slice(terrain.heights()).to_vec())],
            )?,
            stage("terrain normals", vk::Format::R8G8_UNORM, &normals(terrain))?,
            stage("terrain colours", vk::Format::R8G8B8A8_SRGB, &colors)?,
        ];
        uploads.queue(transfer);
        Ok(Self { source: terrain.clone(), frame, images })
    }

    /// Its heights, normals and colours.
    pub fn maps(&self, sets: &TerrainSets) -> [Sampled; 3] {
        let samplers = [&sets.point, &sets.smooth, &sets.smooth];
        [0, 1, 2].map(|at| (self.images[at].view(), samplers[at].raw()))
    }
}

/// The normals' X and Z, with 127 for 0, and their mipmaps.
fn normals(terrain: &Terrain) -> Vec<Level> {
    let cells =
        |[width, height]: [u32; 2]| (0..height).flat_map(move |row| (0..width).map(move |column| (column, row)));
    let encoded = |(column, row)| {
        let normal = terrain.normal(column, row);
        [normal.x, normal.z].map(|part| (127.5 + 127.0 * part) as u8)
    };
    let mut levels = vec![(terrain.size(), cells(terrain.size()).flat_map(encoded).collect::<Vec<_>>())];
    while let Some(&([width, height], ref finer)) = levels.last().filter(|level| level.0 != [1, 1]) {
        let half = [width, height].map(|side| (side / 2).max(1));
        // Where a side is odd, the block that lies nearest under a texel moves on by one half-way.
        let first = |at: u32, side: u32| 2 * at + u32::from(side % 2 == 1 && 4 * at >= side - 1 && side > 1);
        let mean = |(column, row)| {
            let (x, y) = (first(column, width), first(row, height));
            let block = [(x, y), (x + 1, y), (x, y + 1), (x + 1, y + 1)];
            let block = block.map(|(x, y)| 2 * (y.min(height - 1) * width + x.min(width - 1)) as usize);
            // Halves round up and down in turn, so that the mean does not drift from level to level.
            let sum = |part| block.iter().map(|&at| u32::from(finer[at + part])).sum::<u32>() + 1 + (column + row) % 2;
            [0, 1].map(|part| (sum(part) / 4) as u8)
        };
        levels.push((half, cells(half).flat_map(mean).collect()));
    }
    levels
}

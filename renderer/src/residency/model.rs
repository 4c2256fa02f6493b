//! A model on the GPU: the vertices and strips of all its levels, and its textures.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use ash::vk;
use glam::Vec3;
use lodvk_core::Model;

use super::textures::ResidentTexture;
use super::{Pools, Streams, Textures};
use crate::Result;
use crate::gpu::{PoolRange, Transfer, Uploads};

pub struct ResidentModel {
    pub streams: Streams<PoolRange>,
    /// The least and the greatest corner of the box around all levels.
    pub bounds: [Vec3; 2],
    pub(super) strips: PoolRange,
    /// One for each material.
    textures: Vec<Option<Arc<ResidentTexture>>>,
}

impl ResidentModel {
    /// Queues its upload, unless it fails.
    pub(super) fn new(
        model: &Model,
        pools: &mut Pools,
        textures: &mut Textures,
        uploads: &mut Uploads,
    ) -> Result<Self> {
        let _span = tracing::info_span!("stage model", vertices = model.vertices().len()).entered();
        let mut transfer = Transfer::default();
        let data = (model.vertices(), model.uvs(), model.colors());
        let streams = Streams::stage(uploads, &mut transfer, &mut pools.vertices, data)?;
        let strips = uploads.stage(&mut transfer, &mut pools.strips, model.strips())?;

        // Mipmaps depend on the cutoff, so materials share a texture only where that agrees too.
        let mut staged = HashMap::<_, Arc<ResidentTexture>>::new();
        let textures = model.materials().iter().map(|material| {
            let Some(index) = material.base_color_texture.filter(|_| streams.uvs.is_some()) else {
                return Ok(None);
            };
            let cutoff = material.texture_cutoff();
            Ok(Some(match staged.entry((index, cutoff.map(f32::to_bits))) {
                Entry::Occupied(known) => known.get().clone(),
                Entry::Vacant(vacant) => {
                    let (name, texture) =
                        (format!("texture {index} {}", material.name), &model.textures()[index as usize]);
                    vacant.insert(Arc::new(textures.stage(uploads, &mut transfer, &name, texture, cutoff)?)).clone()
                }
            }))
        });
        let textures = textures.collect::<Result<_>>()?;
        uploads.queue(transfer);
        let positions = model.vertices().iter().map(|vertex| Vec3::from(vertex.position));
        let bounds = positions.fold([Vec3::MAX, Vec3::MIN], |[min, max], point| [min.min(point), max.max(point)]);
        Ok(Self { streams, bounds, strips, textures })
    }

    pub fn texture_of(&self, material: u32) -> Option<vk::DescriptorSet> {
        self.textures[material as usize].as_ref().map(|texture| texture.set.raw())
    }
}

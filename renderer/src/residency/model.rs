//! A model on the GPU: the vertices and strips of all its levels, and its textures.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use glam::Vec3;
use lodvk_core::{JoinedPlaces, Model, join_strips};

use super::textures::ResidentTexture;
use super::{Load, Residency, Streams};
use crate::Result;
use crate::gpu::{PoolRange, Transfer};

pub struct ResidentModel {
    pub streams: Streams<PoolRange>,
    /// The least and the greatest corner of the box around all levels.
    pub bounds: [Vec3; 2],
    /// Joined, and where that puts the model's own.
    pub(super) strips: PoolRange,
    pub(super) places: JoinedPlaces,
    /// One for each material.
    textures: Vec<Option<Arc<ResidentTexture>>>,
}

impl ResidentModel {
    /// Queues its upload, unless it fails.
    pub(super) fn new(model: &Model, residency: &mut Residency) -> Result<Self> {
        let _span = tracing::info_span!("stage model", vertices = model.vertices().len()).entered();
        let (info, own) = (model.info(), &Vec::from_iter(model.textures()));
        let name = &format!("a model of {} triangles", info.triangles);
        let halvings = residency.admit(&Load { name, buffer_bytes: info.gpu_bytes, image_bytes: 0, textures: own })?;
        let (mut transfer, Residency { pools, textures, uploads, .. }) = (Transfer::default(), residency);
        let data = (model.vertices(), model.uvs(), model.colors());
        let streams = Streams::stage(uploads, &mut transfer, &mut pools.vertices, data)?;
        let strips = uploads.stage(&mut transfer, &mut pools.strips, &join_strips(model.strips()))?;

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
                    vacant
                        .insert(Arc::new(textures.stage(uploads, &mut transfer, &name, texture, (cutoff, halvings))?))
                        .clone()
                }
            }))
        });
        let textures = textures.collect::<Result<_>>()?;
        uploads.queue(transfer);
        let positions = model.vertices().iter().map(|vertex| Vec3::from(vertex.position));
        let bounds = positions.fold([Vec3::MAX, Vec3::MIN], |[min, max], point| [min.min(point), max.max(point)]);
        Ok(Self { streams, bounds, strips, places: JoinedPlaces::new(model.strips()), textures })
    }

    pub fn texture_of(&self, material: u32) -> Option<&ResidentTexture> {
        self.textures[material as usize].as_deref()
    }
}

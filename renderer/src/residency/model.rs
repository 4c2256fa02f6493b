//! A model on the GPU: the vertices and strips of all its levels, and its textures.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap, btree_map};
use std::sync::Arc;

use ash::vk;
use bytemuck::cast_slice;
use glam::Vec3;
use lodvk_core::{JoinedPlaces, Map, Material, Model, join_strips};

use super::lists::ListPlaces;
use super::shared_textures::SharedTexture;
use super::streams::StreamData;
use super::textures::{Content, Maps};
use super::{Load, Stager, Streams};
use crate::Result;
use crate::gpu::{BufferSlice, DescriptorSet, PoolRange, Transfer};

pub struct ResidentModel {
    pub streams: Streams<PoolRange>,
    /// The least and the greatest corner of the box around all levels, in any pose.
    pub bounds: [Vec3; 2],
    /// Joined, and where that puts the model's own.
    pub(super) strips: PoolRange,
    pub(super) places: JoinedPlaces,
    pub(super) list_places: ListPlaces,
    pub materials: Vec<ResidentMaterial>,
    /// Only the host reads these two.
    pub attributes: Vec<PoolRange>,
    pub source_vertices: Option<PoolRange>,
    morph_offsets: Option<PoolRange>,
    pub(super) textures: Vec<Arc<SharedTexture>>,
}

pub struct ResidentMaterial {
    /// Those that it has the coordinates for.
    pub maps: Maps,
    /// Where it is blended, the point that it is sorted by.
    pub center: Vec3,
    set: Arc<DescriptorSet>,
}

impl ResidentMaterial {
    pub fn set(&self) -> vk::DescriptorSet {
        self.set.raw()
    }
}

impl ResidentModel {
    /// `transfer` will fill all of it but its textures, which have their own.
    pub(super) fn new(model: &Model, stager: &Stager, may_shrink: bool, transfer: &mut Transfer) -> Result<Self> {
        let _span = tracing::info_span!("stage model", vertices = model.vertices().len()).entered();
        let (info, mut staged, mut missing) = (model.info(), BTreeMap::new(), BTreeSet::new());
        for (_, texture, content) in model.materials().iter().flat_map(|material| textures_of(model, material)) {
            match stager.shared_textures.get(model, texture, content) {
                Some(known) => drop(staged.insert((texture, content), known)),
                None => drop(missing.insert(texture)),
            }
        }
        let own = &Vec::from_iter(missing.into_iter().map(|texture| &model.textures()[texture as usize]));
        let name = &format!("a model of {} triangles", info.triangles);
        stager.gpu.check_vertex_count(name, model.vertices().len())?;
        let halvings =
            stager.admit(&Load { name, buffer_bytes: info.gpu_bytes, image_bytes: 0, textures: own }, may_shrink)?;
        let (textures, joined) = (&stager.textures, join_strips(model.strips()));
        let streams = Streams::stage(transfer, &stager.vertices, &StreamData::of(model))?;
        let strips = transfer.stage(&stager.strips, &joined)?;
        let mut stage = |bytes: &[u8]| transfer.stage(&stager.vertices, bytes);
        let attributes = model.attributes().iter().map(|it| stage(cast_slice(&it.values))).collect::<Result<_>>()?;
        let mut optional = |bytes: &[u8]| (!bytes.is_empty()).then(|| stage(bytes)).transpose();
        let (morph_offsets, source_vertices) =
            (optional(cast_slice(model.morph_offsets()))?, optional(cast_slice(model.source_vertices()))?);

        let (mut sets, mut materials) = (HashMap::new(), Vec::new());
        for (material, center) in model.materials().iter().zip(model.blended_centers()) {
            let mut maps = Maps::default();
            for (at, texture, content) in textures_of(model, material) {
                if let btree_map::Entry::Vacant(vacant) = staged.entry((texture, content)) {
                    let name = format!("texture {texture} {}", material.name.escape_debug());
                    let (source, mut pending) = (&model.textures()[texture as usize], Transfer::new(&stager.staging));
                    let resident = textures.stage(&mut pending, &name, source, (content, halvings))?;
                    vacant.insert(stager.shared_textures.insert((model, texture, content), resident, pending));
                }
                maps[at] = Some(staged[&(texture, content)].binding());
            }
            if let Entry::Vacant(vacant) = sets.entry(maps) {
                // SAFETY: the maps are kept beside the set.
                vacant.insert(unsafe { textures.material_set(maps) }?);
            }
            materials.push(ResidentMaterial { maps, center, set: sets[&maps].clone() });
        }
        let (places, textures) = (JoinedPlaces::new(model.strips()), staged.into_values().collect());
        Ok(Self {
            streams,
            bounds: bounds(model),
            strips,
            places,
            list_places: ListPlaces::new(&joined),
            materials,
            attributes,
            source_vertices,
            morph_offsets,
            textures,
        })
    }

    /// What shaders read as its morph offsets. A vertex stands in where there are none, since they are declared all the same.
    pub fn morph_offsets(&self) -> BufferSlice {
        let stand_in = self.streams.vertices.slice().window(0, size_of::<[u32; 4]>() as u64);
        self.morph_offsets.as_ref().map_or(stand_in, PoolRange::slice)
    }
}

/// Those of a material's [maps](Material::maps) that its model has the coordinates for, with their places.
pub fn usable_maps(model: &Model, material: &Material) -> impl Iterator<Item = (usize, Map)> {
    let has_coordinates = |map: &Map| !if map.uses_second_uvs { model.second_uvs() } else { model.uvs() }.is_empty();
    material.maps().into_iter().enumerate().filter_map(move |(at, map)| Some((at, map.filter(has_coordinates)?)))
}

/// For each of those, its place, its texture, and what that holds.
fn textures_of(model: &Model, material: &Material) -> impl Iterator<Item = (usize, u32, Content)> {
    usable_maps(model, material).map(|(at, map)| {
        let content = match material.texture_cutoff() {
            _ if model.is_billboard() => Content::Atlas,
            Some(cutoff) if at == 0 => Content::Masked(cutoff.to_bits()),
            _ if Material::COLOR_MAPS[at] => Content::Colors,
            _ => Content::Numbers,
        };
        (at, map.texture, content)
    })
}

fn bounds(model: &Model) -> [Vec3; 2] {
    if model.rig().is_some() {
        let sphere = model.bounding_sphere();
        return [sphere.center - sphere.radius, sphere.center + sphere.radius];
    }
    let positions = model.vertices().iter().map(|vertex| Vec3::from(vertex.position));
    positions.fold([Vec3::MAX, Vec3::MIN], |[min, max], point| [min.min(point), max.max(point)])
}

//! A baked model: the vertices and strips of all its levels, and the hierarchy over them.

pub(crate) mod file;
mod foliage;
mod grid;
mod hierarchy;
mod impostor;
mod numbering;
mod texture_use;
mod vertex;

use std::sync::Arc;

pub(crate) use foliage::Foliage;
pub use foliage::is_of_masked_leaves;
use glam::Vec3;
pub use grid::{Grid, PackedVertices};
pub(crate) use hierarchy::{Hierarchy, Patch};
pub(crate) use impostor::Impostor;
pub use impostor::{IMPOSTOR_VIEW_SIDE, IMPOSTOR_VIEWS};
pub(crate) use numbering::number_vertices;
pub use texture_use::{MipChain, MipLevel, TextureSlots, TextureUse, texture_uses, usable_maps};
pub use vertex::Vertex;

use crate::levels::LazyBounds;
use crate::material::keep_used_textures;
use crate::mesh::bounding_box;
use crate::stream::Streaming;
use crate::strips::{join_strips, pack_strips};
use crate::{AlphaMode, Attribute, Binding, Material, MorphOffset, RESTART, Rig, Texture};

/// A level with fewer triangles gets no view-dependent cut, since drawing it whole is quicker than cutting it in every
/// frame.
pub(crate) const LEAST_CUT_TRIANGLES: u32 = 30_000;

/// A mesh at every level of detail. [`bake`](crate::bake()) makes one, and a `.lod` file stores one.
#[derive(Debug, PartialEq)]
pub struct Model {
    pub(crate) source: Source,
    pub(crate) vertices: Vec<Vertex>,
    pub(crate) uvs: Vec<[f32; 2]>,
    pub(crate) second_uvs: Vec<[f32; 2]>,
    pub(crate) colors: Vec<[u8; 4]>,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) source_vertices: Vec<u32>,
    /// The last `materials` are altered copies. This is the index of the original of each.
    pub(crate) copied_materials: Vec<u32>,
    pub(crate) rig: Option<Rig>,
    pub(crate) bindings: Vec<Binding>,
    pub(crate) morph_offsets: Vec<MorphOffset>,
    pub(crate) strips: Vec<u32>,
    /// The hierarchy of everything but the leaves. It has no patches if the model is all leaves.
    pub(crate) hierarchy: Hierarchy,
    pub(crate) foliage: Option<Arc<Foliage>>,
    pub(crate) impostor: Option<Impostor>,
    pub(crate) is_billboard: bool,
    pub(crate) materials: Vec<Material>,
    pub(crate) textures: Arc<[Texture]>,
    /// Whether `textures` is an asset's list, of which this model uses only some.
    pub(crate) shares_textures: bool,
    pub(crate) patch_bounds: LazyBounds,
    pub(crate) streaming: Streaming,
}

/// What a model remembers of the mesh that it was baked from.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Source {
    pub origin: [f64; 3],
    pub bounds: [[f64; 3]; 2],
    pub center: [f32; 3],
    pub radius: f32,
    pub triangles: u32,
    pub vertices: u32,
    /// 1 if the mesh came with normals, and 0 if the bake computed them.
    pub had_normals: u32,
    /// 1 if the levels are an artist's.
    pub is_discrete: u32,
    /// How far any point moves in a second of a clip, at most.
    pub speed: f32,
    pub reserved: u32,
}

/// A bounding sphere.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sphere {
    /// Its centre.
    pub center: Vec3,
    /// Its radius.
    pub radius: f32,
}

/// The sizes of a model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ModelInfo {
    /// The source mesh's triangles, before any cleaning.
    pub triangles: u64,
    /// The source mesh's vertices.
    pub vertices: u64,
    /// The source mesh's triangles that were found to be leaves.
    pub leaf_triangles: u64,
    /// The patches of all levels, leaves included.
    pub patches: u64,
    /// The triangle strips of all patches.
    pub strips: u64,
    /// The triangles of all patches.
    pub hierarchy_triangles: u64,
    /// The indices of all patches, swaps and joins included.
    pub hierarchy_indices: u64,
    /// The bytes that the vertices and indices of all levels take on the GPU.
    pub gpu_bytes: u64,
    /// Whether the last level is an impostor.
    pub has_impostor: bool,
    /// The number of levels, if they are an artist's.
    pub artist_levels: Option<u32>,
}

impl Model {
    /// Computes the patch bounds that view-dependent cuts need, if the model may get such cuts. The frame with the
    /// first cut is then spared that work.
    #[doc(hidden)]
    pub fn prepare_cuts(&self) {
        let triangles = self.hierarchies().map(|hierarchy| hierarchy.triangles[0]).sum::<u32>();
        if self.source.is_discrete == 0 && triangles >= LEAST_CUT_TRIANGLES {
            self.patch_bounds.of(self);
        }
    }

    /// The hierarchy of everything but the leaves, and then the leaves' hierarchy if there is one.
    pub(crate) fn hierarchies(&self) -> impl Iterator<Item = &Hierarchy> {
        [&self.hierarchy].into_iter().chain(self.foliage.as_ref().map(|foliage| &foliage.leaves))
    }

    /// The bytes that the vertices take on a GPU, in all their streams.
    fn vertex_bytes(&self, packed: Option<PackedVertices>) -> u64 {
        let (vertices, uvs) = (self.vertices.len(), self.uvs.len() + self.second_uvs.len());
        let bytes = vertices * packed.map_or(size_of::<Vertex>(), |_| PackedVertices::VERTEX_BYTES)
            + uvs * packed.and_then(|it| it.uvs).map_or(size_of::<[f32; 2]>(), |_| PackedVertices::UV_BYTES)
            + size_of_val(&*self.colors)
            + size_of_val(&*self.source_vertices)
            + self.attributes.iter().map(|attribute| size_of_val(&*attribute.values)).sum::<usize>()
            + size_of_val(&*self.bindings)
            + size_of_val(&*self.morph_offsets);
        bytes as u64
    }

    /// The source mesh's triangle count. This is quicker than [`info`](Self::info).
    #[doc(hidden)]
    pub fn source_triangles(&self) -> u32 {
        self.source.triangles
    }

    /// Counts what the model holds. For a [streamed](crate::Asset::open) model, only its root is counted.
    pub fn info(&self) -> ModelInfo {
        let leaves = self.foliage.as_ref().map(|foliage| &foliage.leaves);
        let patches = || self.hierarchies().flat_map(|hierarchy| &hierarchy.patches);
        ModelInfo {
            triangles: self.source.triangles.into(),
            vertices: self.source.vertices.into(),
            leaf_triangles: leaves.map_or(0, |leaves| leaves.triangles[0].into()),
            patches: patches().count() as u64,
            strips: self.strips.iter().filter(|&&index| index == RESTART).count() as u64,
            hierarchy_triangles: patches().map(|patch| u64::from(patch.triangles)).sum(),
            hierarchy_indices: self.strips.len() as u64,
            gpu_bytes: self.vertex_bytes(PackedVertices::of(self))
                + size_of_val(&*pack_strips(&join_strips(&self.strips)).0) as u64,
            has_impostor: self.impostor.is_some(),
            artist_levels: (self.source.is_discrete != 0).then_some(self.hierarchy.errors.len() as u32),
        }
    }

    /// Whether this is another model's impostor, which a snapshot may hold. A billboard's one texture is the atlas, and
    /// a shader must turn the billboard to the eye: see `docs/lod-format.md`.
    pub fn is_billboard(&self) -> bool {
        self.is_billboard
    }

    /// The source mesh's [`bounds`](crate::Mesh::bounds).
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        self.source.bounds
    }

    /// The source mesh's [`origin`](crate::Mesh::origin). Vertices, the bounding sphere and instance
    /// transforms do not include it.
    pub fn origin(&self) -> [f64; 3] {
        self.source.origin
    }

    /// A sphere around the finest level, in every pose of its clips and in the bake's example poses.
    pub fn bounding_sphere(&self) -> Sphere {
        Sphere { center: self.source.center.into(), radius: self.source.radius }
    }

    /// The vertices of all levels.
    pub fn vertices(&self) -> &[Vertex] {
        &self.vertices
    }

    /// The texture coordinates of each vertex. The slice is empty if the model has none.
    pub fn uvs(&self) -> &[[f32; 2]] {
        &self.uvs
    }

    /// The second texture coordinates of each vertex. The slice is empty if the model has none.
    pub fn second_uvs(&self) -> &[[f32; 2]] {
        &self.second_uvs
    }

    /// The source mesh's [attributes](crate::Mesh::attributes), with values for each of [`vertices`](Self::vertices).
    pub fn attributes(&self) -> &[Attribute] {
        &self.attributes
    }

    /// For each of [`vertices`](Self::vertices), the index of the source mesh's vertex that it is. The slice is empty
    /// unless the bake had [`keep_vertices`](crate::BakeOptions::keep_vertices). Each index is below
    /// [`ModelInfo::vertices`]. An index may occur several times, where materials meet or where the bake has computed
    /// two normals for one vertex.
    pub fn source_vertices(&self) -> &[u32] {
        &self.source_vertices
    }

    /// The rig that animates the model, if it has one.
    pub fn rig(&self) -> Option<&Rig> {
        self.rig.as_ref()
    }

    /// The binding of each vertex to the rig. The slice is empty if there is no rig.
    pub fn bindings(&self) -> &[Binding] {
        &self.bindings
    }

    /// The morph offsets that the [`bindings`](Self::bindings) refer to.
    pub fn morph_offsets(&self) -> &[MorphOffset] {
        &self.morph_offsets
    }

    /// Whether light passes through `material` on this model, so that both sides look alike.
    pub fn is_lit_as_leaf(&self, material: &Material) -> bool {
        // glTF's default material is a metal, and many files of plants leave it so.
        matches!(material.alpha, AlphaMode::Mask(_)) && (self.foliage.is_some() || material.metallic == 0.0)
    }

    /// For each material, the centre of what it covers at rest, by which blended materials are sorted. It is zero for a
    /// material that is not blended.
    pub fn blended_centers(&self) -> Vec<Vec3> {
        let pose = self.rig.as_ref().map(|rig| rig.pose(&rig.state(None)));
        let place = |&vertex: &u32| {
            let (vertex, position) = (vertex as usize, self.vertices.get(vertex as usize)?.position.into());
            let posed =
                pose.as_ref().map(|it| it.place(&self.bindings[vertex], &self.morph_offsets, position, Vec3::ZERO));
            Some(posed.map_or(position, |posed| posed.0))
        };
        let mut centers = vec![Vec3::ZERO; self.materials.len()];
        for patches in self.hierarchy.patches.chunk_by(|a, b| a.material == b.material) {
            let material = patches[0].material as usize;
            if self.materials[material].alpha == AlphaMode::Blend {
                let [min, max] = bounding_box(patches.iter().flat_map(|it| &self.strips[it.span()]).filter_map(place));
                centers[material] = min.midpoint(max);
            }
        }
        centers
    }

    /// The colour of each vertex, in sRGB with linear alpha. The slice is empty if the model has none.
    pub fn colors(&self) -> &[[u8; 4]] {
        &self.colors
    }

    /// The triangle strips of all patches, each ended by [`RESTART`].
    pub fn strips(&self) -> &[u32] {
        &self.strips
    }

    /// The materials, of which there is at least one.
    pub fn materials(&self) -> &[Material] {
        &self.materials
    }

    /// The index of the source mesh's material that one of the [`materials`](Self::materials) stands for. The two
    /// differ for the copies that the bake adds, such as a double-sided one for merged leaves.
    pub fn source_material(&self, material: u32) -> u32 {
        let copy = (material as usize).checked_sub(self.materials.len() - self.copied_materials.len());
        copy.and_then(|copy| self.copied_materials.get(copy).copied()).unwrap_or(material)
    }

    /// The materials' textures. The models of an [`Asset`](crate::Asset) all have the same list, and each uses some of
    /// it.
    pub fn textures(&self) -> &[Texture] {
        &self.textures
    }

    /// The [`textures`](Self::textures), as the list that an asset's models share.
    #[doc(hidden)]
    pub fn shared_textures(&self) -> &Arc<[Texture]> {
        &self.textures
    }

    /// The materials and the textures that they use, for a copy of the model that stands alone.
    pub(crate) fn own_materials(&self) -> (Vec<Material>, Vec<&Texture>) {
        let mut materials = self.materials.clone();
        let all = || (0..self.textures.len() as u32).collect();
        let used = if self.shares_textures { keep_used_textures(&mut materials) } else { all() };
        (materials, used.into_iter().map(|texture| &self.textures[texture as usize]).collect())
    }
}

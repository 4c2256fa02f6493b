//! The `.lod` file: a header and a row of chunks. `docs/lod-format.md` gives the layout.
//!
//! Loading checks all that a cut or the GPU relies on, so a file that loads is safe to draw.

mod chunks;
mod host;
mod materials;
mod rig;

use std::io::{Cursor, Read, Seek};
use std::sync::Arc;

use bytemuck::{Pod, bytes_of, cast_slice, pod_collect_to_vec, pod_read_unaligned};
use chunks::{Chunks, write_chunk};
use rayon::prelude::*;

use super::{Foliage, Hierarchy, Impostor, Model, Patch, Source, Vertex};
use crate::animation::check_animation;
use crate::attribute::check_attributes;
use crate::material::check_materials;
use crate::mesh::check_finite;
use crate::{Error, RESTART, Result};

/// In place of an index.
const NONE: u32 = u32::MAX;
/// One task checks this many vertices, indices or patches.
const CHECKS_A_TASK: usize = 1 << 16;

type Checked<T> = std::result::Result<T, String>;

impl Model {
    /// The model as a `.lod` file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut file = chunks::begin();
        write_chunk(&mut file, b"SRCE", &[bytes_of(&self.source)]);
        write_chunk(&mut file, b"VERT", &[cast_slice(&self.vertices)]);
        write_chunk(&mut file, b"TEXC", &[cast_slice(&self.uvs)]);
        write_chunk(&mut file, b"TEX2", &[cast_slice(&self.second_uvs)]);
        write_chunk(&mut file, b"BIND", &[cast_slice(&self.bindings)]);
        write_chunk(&mut file, b"MRPH", &[cast_slice(&self.morph_offsets)]);
        write_chunk(&mut file, b"COLR", &[cast_slice(&self.colors)]);
        self.attributes.iter().for_each(|attribute| host::write_attribute(&mut file, attribute));
        write_chunk(&mut file, b"srcv", &[cast_slice(&self.source_vertices)]);
        write_chunk(&mut file, b"STRP", &[cast_slice(&self.strips)]);
        write_chunk(&mut file, b"NODE", &[cast_slice(&self.hierarchy.errors)]);
        write_chunk(&mut file, b"PTCH", &[cast_slice(&self.hierarchy.patches)]);
        if let Some(foliage) = &self.foliage {
            write_chunk(&mut file, b"LNOD", &[cast_slice(&foliage.leaves.errors)]);
            write_chunk(&mut file, b"LEAF", &[cast_slice(&foliage.leaves.patches)]);
        }
        if let Some(Impostor { error, billboard }) = &self.impostor {
            write_chunk(&mut file, b"impo", &[bytes_of(error), cast_slice(&billboard.textures[0].texels)]);
        }
        self.materials.iter().for_each(|material| materials::write_material(&mut file, material));
        write_chunk(&mut file, b"srcm", &[cast_slice(&self.copied_materials)]);
        self.textures.iter().for_each(|texture| materials::write_texture(&mut file, texture));
        self.rig.iter().for_each(|rig| rig::write(&mut file, rig));
        chunks::end(file)
    }

    /// Reads and checks a `.lod` file that is in memory.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::read(Cursor::new(bytes))
    }

    /// Reads and checks a `.lod` file, from the source's position to its end. It needs no buffering, and takes half
    /// the memory of reading the bytes first.
    ///
    /// # Errors
    /// [`Error::Io`] if the source fails, and [`Error::InvalidLod`] if what it holds is no sound file.
    pub fn read(mut source: impl Read + Seek) -> Result<Self> {
        let _span = tracing::info_span!("load .lod").entered();
        let mut chunks = Chunks::open(&mut source)?;
        let model = read_model(&mut chunks);
        // A failed read, or damage, explains whatever else is wrong.
        chunks.close()?;
        model.map_err(Error::InvalidLod)
    }
}

fn corrupt(cause: impl std::fmt::Display) -> String {
    format!("the file is corrupt: {cause}")
}

/// Splits a `T` off the front.
fn take<T: Pod>(bytes: &[u8]) -> Option<(T, &[u8])> {
    bytes.split_at_checked(size_of::<T>()).map(|(front, rest)| (pod_read_unaligned(front), rest))
}

fn entries<T>(bytes: usize) -> Checked<usize> {
    let count = bytes.is_multiple_of(size_of::<T>()).then(|| bytes / size_of::<T>());
    count.ok_or_else(|| corrupt("a chunk ends in the middle of an entry"))
}

fn array<T: Pod>(bytes: &[u8]) -> Checked<Vec<T>> {
    entries::<T>(bytes.len()).map(|_| pod_collect_to_vec(bytes))
}

/// Like `all`, on every core and without a branch for each item.
fn holds_for_all<T: Sync>(items: &[T], test: impl Fn(&T) -> bool + Sync) -> bool {
    items.par_chunks(CHECKS_A_TASK).all(|items| items.iter().fold(true, |all, item| all & test(item)))
}

fn read_model(chunks: &mut Chunks) -> Checked<Model> {
    let (mut source, mut impostor, mut rig) = (None, None, None);
    let (mut second_uvs, mut bindings, mut morph_offsets) = Default::default();
    let (mut vertices, mut uvs, mut colors, mut strips) = Default::default();
    let (mut errors, mut patches, mut materials, mut textures) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let (mut leaf_errors, mut leaves) = (Vec::new(), Vec::new());
    let (mut attributes, mut source_vertices, mut copied_materials) = (Vec::new(), Vec::new(), Vec::new());
    while let Some(tag) = chunks.next_tag()? {
        match &tag {
            b"SRCE" => source = take::<Source>(&chunks.content()?).map(|(source, _)| source),
            b"VERT" => vertices = chunks.content()?,
            b"TEXC" => uvs = chunks.content()?,
            b"TEX2" => second_uvs = chunks.content()?,
            b"BIND" => bindings = chunks.content()?,
            b"MRPH" => morph_offsets = chunks.content()?,
            tag if rig::TAGS.contains(&tag) => rig::read(rig.get_or_insert_default(), tag, &chunks.content()?)?,
            b"COLR" => colors = chunks.content()?,
            b"attr" => attributes.push(host::read_attribute(&chunks.content()?)?),
            b"srcv" => source_vertices = chunks.content()?,
            b"srcm" => copied_materials = chunks.content()?,
            b"STRP" => strips = chunks.content()?,
            b"NODE" => errors = chunks.content()?,
            b"PTCH" => patches = chunks.content()?,
            b"LNOD" => leaf_errors = chunks.content()?,
            b"LEAF" => leaves = chunks.content()?,
            b"impo" => impostor = Some(chunks.content()?),
            b"MATL" => materials.push(materials::read_material(&chunks.content()?)?),
            b"TEXR" => textures.push(materials::read_texture(&chunks.content()?)?),
            tag if tag[0].is_ascii_lowercase() => drop(chunks.content::<u8>()?),
            tag => return Err(format!("the file needs a newer lodvk, for its chunk {}", tag.escape_ascii())),
        }
    }
    let source = source.ok_or_else(|| corrupt("it has no SRCE chunk"))?;
    check_source(&source).map_err(corrupt)?;
    check_animation(rig.as_ref(), vertices.len(), &bindings, &morph_offsets).map_err(corrupt)?;
    check_materials(&materials, &textures).map_err(corrupt)?;
    check_attributes(&attributes, vertices.len()).map_err(corrupt)?;
    host::check_source_vertices(&source_vertices, vertices.len(), source.vertices).map_err(corrupt)?;
    host::check_copied_materials(&copied_materials, materials.len()).map_err(corrupt)?;
    if patches.is_empty() && leaves.is_empty() {
        return Err(corrupt("its patches are missing"));
    }
    let hierarchies = || -> Checked<_> {
        let mut end = 0;
        let mut read = |errors, patches| read_hierarchy(errors, patches, &strips, &mut end, materials.len());
        let has_leaves = !leaf_errors.is_empty() || !leaves.is_empty();
        Ok((read(errors, patches)?, has_leaves.then(|| read(leaf_errors, leaves)).transpose()?))
    };
    let (hierarchies, geometry) =
        rayon::join(hierarchies, || check_geometry(&vertices, [&uvs, &second_uvs], &colors, &strips));
    let (hierarchy, leaves) = geometry.and(hierarchies).map_err(corrupt)?;
    let foliage = leaves.map(|leaves| Arc::new(Foliage::new(&hierarchy, leaves)));
    let impostor = impostor.map(|chunk| read_impostor(&chunk, source)).transpose()?;
    Ok(Model {
        patch_bounds: Default::default(),
        source,
        vertices,
        uvs,
        second_uvs,
        colors,
        attributes,
        source_vertices,
        copied_materials,
        rig,
        bindings,
        morph_offsets,
        strips,
        hierarchy,
        foliage,
        impostor,
        is_billboard: false,
        materials,
        textures,
    })
}

fn read_impostor(chunk: &[u8], source: Source) -> Checked<Impostor> {
    let atlas_bytes = (Impostor::ATLAS_SIZE[0] * Impostor::ATLAS_SIZE[1]) as usize * size_of::<[u8; 4]>();
    let sound =
        take::<f32>(chunk).filter(|&(error, atlas)| error > 0.0 && error.is_finite() && atlas.len() == atlas_bytes);
    let (error, atlas) = sound.ok_or_else(|| corrupt("its impostor has the wrong size or error"))?;
    Ok(Impostor::new(source, error, array(atlas)?))
}

fn check_source(source: &Source) -> Checked<()> {
    let doubles = source.origin.iter().chain(source.bounds.as_flattened()).copied();
    let mut numbers = doubles.chain(source.center.map(f64::from)).chain([source.radius, source.speed].map(f64::from));
    if numbers.all(f64::is_finite) && source.radius > 0.0 { Ok(()) } else { Err("its bounds are not finite".into()) }
}

fn check_geometry(vertices: &[Vertex], uvs: [&Vec<[f32; 2]>; 2], colors: &[[u8; 4]], strips: &[u32]) -> Checked<()> {
    if vertices.is_empty() {
        return Err("its vertices are missing".into());
    }
    if [uvs[0].len(), uvs[1].len(), colors.len()].iter().any(|&count| count != 0 && count != vertices.len()) {
        return Err("its vertex streams differ in length".into());
    }
    let count = u32::try_from(vertices.len()).unwrap_or(u32::MAX);
    if !holds_for_all(strips, |&index| (index == RESTART) | (index < count)) {
        return Err("a strip uses a vertex that is out of range".into());
    }
    if !holds_for_all(vertices, |vertex| vertex.position.iter().all(|part| part.is_finite())) {
        return Err("a position is not a finite number".into());
    }
    uvs.into_iter().try_for_each(|uvs| check_finite("texture coordinate", uvs))
}

/// The patches must lie in the strips from `end` on, which moves past them.
fn read_hierarchy(
    errors: Vec<f32>,
    patches: Vec<Patch>,
    strips: &[u32],
    end: &mut u32,
    materials: usize,
) -> Checked<Hierarchy> {
    if errors.first() != Some(&0.0) || !errors.is_sorted() || errors.last() == Some(&f32::INFINITY) {
        return Err("its errors do not rise from zero".into());
    }
    let first = *end;
    let check = |(at, patch): (usize, &Patch)| {
        let before = at.checked_sub(1).map(|before| &patches[before]);
        let end_of = |patch: &Patch| patch.first_index.saturating_add(patch.index_count) as usize;
        // Patches may not overlap, so that no cut is longer than the strips.
        let follows = patch.first_index as usize >= before.map_or(first as usize, end_of);
        if before.is_some_and(|before| before.material > patch.material) {
            Some("its patches are out of order")
        } else if patch.child >= patch.parent || patch.parent as usize > errors.len() {
            Some("its hierarchy has a cycle or a loose arc")
        } else if !follows || !(1..patch.index_count).contains(&patch.triangles) {
            Some("a patch is out of place")
        } else if strips.get(end_of(patch) - 1) != Some(&RESTART) || patch.material as usize >= materials {
            Some("a patch uses strips or a material that are not there")
        } else {
            None
        }
    };
    if let Some(cause) = patches.par_iter().enumerate().with_min_len(CHECKS_A_TASK).filter_map(check).min() {
        return Err(cause.into());
    }
    *end = patches.last().map_or(first, |last| last.indices().end);
    let hierarchy = Hierarchy::new(errors, patches);
    if !hierarchy.triangles.is_sorted_by(|finer, coarser| finer >= coarser) {
        return Err("a level has more triangles than the finer one".into());
    }
    Ok(hierarchy)
}

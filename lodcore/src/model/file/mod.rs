//! The `.lod` file: a header and a row of chunks. `docs/lod-format.md` gives the layout.
//!
//! Loading checks all that a cut or the GPU relies on, so a file that loads is safe to draw.

mod materials;
mod rig;

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, bytes_of, cast_slice, pod_collect_to_vec, pod_read_unaligned};

use super::{Foliage, Hierarchy, Impostor, Model, Patch, Source, Vertex};
use crate::animation::check_animation;
use crate::mesh::{check_finite, check_materials};
use crate::{Error, RESTART, Result};

const _: () = assert!(cfg!(target_endian = "little"), "the file holds little-endian arrays as they lie in memory");

/// The line ending and the control character show a transfer in text mode.
const MAGIC: [u8; 8] = *b"LODVK\r\n\x1a";
const VERSION: u32 = 1;
/// Chunks start at multiples of this.
const ALIGNMENT: usize = 8;
/// In place of an index.
const NONE: u32 = u32::MAX;

type Checked<T> = std::result::Result<T, String>;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    version: u32,
    /// CRC-32 of all that follows the header.
    checksum: u32,
    file_bytes: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct ChunkHeader {
    /// A reader may skip a chunk whose tag starts with a lower-case letter.
    tag: [u8; 4],
    reserved: u32,
    bytes: u64,
}

impl Model {
    /// The model as a `.lod` file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut file = vec![0; size_of::<Header>()];
        write_chunk(&mut file, b"SRCE", &[bytes_of(&self.source)]);
        write_chunk(&mut file, b"VERT", &[cast_slice(&self.vertices)]);
        write_chunk(&mut file, b"TEXC", &[cast_slice(&self.uvs)]);
        write_chunk(&mut file, b"TEX2", &[cast_slice(&self.second_uvs)]);
        write_chunk(&mut file, b"BIND", &[cast_slice(&self.bindings)]);
        write_chunk(&mut file, b"MRPH", &[cast_slice(&self.morph_offsets)]);
        write_chunk(&mut file, b"COLR", &[cast_slice(&self.colors)]);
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
        self.textures.iter().for_each(|texture| materials::write_texture(&mut file, texture));
        self.rig.iter().for_each(|rig| rig::write(&mut file, rig));
        let file_bytes = file.len() as u64;
        let (header, body) = file.split_at_mut(size_of::<Header>());
        let checksum = crc32fast::hash(body);
        header.copy_from_slice(bytes_of(&Header { magic: MAGIC, version: VERSION, checksum, file_bytes }));
        file
    }

    /// Reads and checks a `.lod` file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let _span = tracing::info_span!("load .lod").entered();
        let body = read_header(bytes).map_err(Error::InvalidLod)?;
        read_model(body).map_err(Error::InvalidLod)
    }
}

fn write_chunk(file: &mut Vec<u8>, tag: &[u8; 4], parts: &[&[u8]]) {
    let bytes = parts.iter().map(|part| part.len() as u64).sum();
    if bytes > 0 {
        file.extend_from_slice(bytes_of(&ChunkHeader { tag: *tag, reserved: 0, bytes }));
        parts.iter().for_each(|part| file.extend_from_slice(part));
        file.resize(file.len().next_multiple_of(ALIGNMENT), 0);
    }
}

fn corrupt(cause: impl std::fmt::Display) -> String {
    format!("the file is corrupt: {cause}")
}

/// Splits a `T` off the front.
fn take<T: Pod>(bytes: &[u8]) -> Option<(T, &[u8])> {
    bytes.split_at_checked(size_of::<T>()).map(|(front, rest)| (pod_read_unaligned(front), rest))
}

fn array<T: Pod>(bytes: &[u8]) -> Checked<Vec<T>> {
    if !bytes.len().is_multiple_of(size_of::<T>()) {
        return Err(corrupt("a chunk ends in the middle of an entry"));
    }
    Ok(pod_collect_to_vec(bytes))
}

/// Returns the chunks.
fn read_header(bytes: &[u8]) -> Checked<&[u8]> {
    if bytes.is_empty() {
        return Err("the file is empty".into());
    }
    if !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        return Err("not a .lod file: it does not start with LODVK".into());
    }
    let (header, body) = take::<Header>(bytes).ok_or("the file is truncated inside its header")?;
    if !(1..=VERSION).contains(&header.version) {
        return Err(format!("the file has format version {}, and this lodvk reads up to {VERSION}", header.version));
    }
    if (bytes.len() as u64) < header.file_bytes {
        return Err(format!("the file is truncated: it has {} of its {} bytes", bytes.len(), header.file_bytes));
    }
    if bytes.len() as u64 != header.file_bytes || crc32fast::hash(body) != header.checksum {
        return Err(corrupt("its checksum does not match"));
    }
    Ok(body)
}

fn read_model(mut body: &[u8]) -> Checked<Model> {
    let (mut source, mut impostor, mut rig) = (None, None, None);
    let (mut second_uvs, mut bindings, mut morph_offsets) = Default::default();
    let (mut vertices, mut uvs, mut colors, mut strips) = Default::default();
    let (mut errors, mut patches, mut materials, mut textures) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let (mut leaf_errors, mut leaves) = (Vec::new(), Vec::new());
    while !body.is_empty() {
        let (header, rest) = take::<ChunkHeader>(body).ok_or_else(|| corrupt("a chunk has no header"))?;
        let chunk = usize::try_from(header.bytes).ok().and_then(|bytes| rest.get(..bytes));
        let chunk = chunk.ok_or_else(|| corrupt("a chunk is longer than the file"))?;
        body = rest.get(chunk.len().next_multiple_of(ALIGNMENT)..).unwrap_or_default();
        match &header.tag {
            b"SRCE" => source = take::<Source>(chunk).map(|(source, _)| source),
            b"VERT" => vertices = array(chunk)?,
            b"TEXC" => uvs = array(chunk)?,
            b"TEX2" => second_uvs = array(chunk)?,
            b"BIND" => bindings = array(chunk)?,
            b"MRPH" => morph_offsets = array(chunk)?,
            tag if rig::TAGS.contains(&tag) => rig::read(rig.get_or_insert_default(), tag, chunk)?,
            b"COLR" => colors = array(chunk)?,
            b"STRP" => strips = array(chunk)?,
            b"NODE" => errors = array(chunk)?,
            b"PTCH" => patches = array(chunk)?,
            b"LNOD" => leaf_errors = array(chunk)?,
            b"LEAF" => leaves = array(chunk)?,
            b"impo" => impostor = Some(chunk),
            b"MATL" => materials.push(materials::read_material(chunk)?),
            b"TEXR" => textures.push(materials::read_texture(chunk)?),
            tag if tag[0].is_ascii_lowercase() => {}
            tag => return Err(format!("the file needs a newer lodvk, for its chunk {}", tag.escape_ascii())),
        }
    }
    let source = source.ok_or_else(|| corrupt("it has no SRCE chunk"))?;
    check_source(&source).map_err(corrupt)?;
    check_vertices(&vertices, [&uvs, &second_uvs], &colors).map_err(corrupt)?;
    check_animation(rig.as_ref(), vertices.len(), &bindings, &morph_offsets).map_err(corrupt)?;
    check_materials(&materials, &textures).map_err(corrupt)?;
    if strips.iter().any(|&index| index != RESTART && index as usize >= vertices.len()) {
        return Err(corrupt("a strip uses a vertex that is out of range"));
    }
    if patches.is_empty() && leaves.is_empty() {
        return Err(corrupt("its patches are missing"));
    }
    let mut end = 0;
    let mut read =
        |errors, patches| read_hierarchy(errors, patches, &strips, &mut end, materials.len()).map_err(corrupt);
    let hierarchy = read(errors, patches)?;
    let leaves = (!leaf_errors.is_empty() || !leaves.is_empty()).then(|| read(leaf_errors, leaves)).transpose()?;
    let foliage = leaves.map(|leaves| Arc::new(Foliage::new(&hierarchy, leaves)));
    let impostor = impostor.map(|chunk| read_impostor(chunk, source)).transpose()?;
    Ok(Model {
        source,
        vertices,
        uvs,
        second_uvs,
        colors,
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

fn check_vertices(vertices: &[Vertex], uvs: [&Vec<[f32; 2]>; 2], colors: &[[u8; 4]]) -> Checked<()> {
    if [uvs[0].len(), uvs[1].len(), colors.len()].iter().any(|&count| count != 0 && count != vertices.len()) {
        return Err("its vertex streams differ in length".into());
    }
    if !vertices.iter().all(|vertex| vertex.position.iter().all(|part| part.is_finite())) {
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
    if !patches.is_sorted_by_key(|patch| patch.material) {
        return Err("its patches are out of order".into());
    }
    // Patches may not overlap, so that no cut is longer than the strips.
    for patch in &patches {
        if patch.child >= patch.parent || patch.parent as usize > errors.len() {
            return Err("its hierarchy has a cycle or a loose arc".into());
        }
        let follows = patch.first_index >= *end && (1..patch.index_count).contains(&patch.triangles);
        *end = patch.first_index.checked_add(patch.index_count).filter(|_| follows).ok_or("a patch is out of place")?;
        if strips.get(*end as usize - 1) != Some(&RESTART) || patch.material as usize >= materials {
            return Err("a patch uses strips or a material that are not there".into());
        }
    }
    let hierarchy = Hierarchy::new(errors, patches);
    if !hierarchy.triangles.is_sorted_by(|finer, coarser| finer >= coarser) {
        return Err("a level has more triangles than the finer one".into());
    }
    Ok(hierarchy)
}

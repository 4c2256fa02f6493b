//! Builds a mesh from the vertex, face and strip elements.

use std::path::Path;

use glam::DVec3;

use super::body::{self, BinaryBody, Body, Column, Keep, RESTART, TextBody};
use super::header::{self, Encoding, Header, Property, Scalar};
use crate::formats::corners::CornerSplitter;
use crate::formats::images::{self, ImageLoader};
use crate::formats::polygon::{self, Triangulator};
use crate::formats::{Outcome, colors, repair, text};
use crate::origin;
use crate::{AlphaMode, Material, Mesh};

// Each attribute, under the names that tools give its components.
const POSITION: &[[&str; 3]] = &[["x", "y", "z"]];
const NORMAL: &[[&str; 3]] = &[["nx", "ny", "nz"], ["normal_x", "normal_y", "normal_z"]];
const UV: &[[&str; 2]] = &[["s", "t"], ["u", "v"], ["texture_u", "texture_v"], ["texture_s", "texture_t"]];
const RGB: &[[&str; 3]] =
    &[["red", "green", "blue"], ["r", "g", "b"], ["diffuse_red", "diffuse_green", "diffuse_blue"]];
const ALPHA: &[[&str; 1]] = &[["alpha"], ["a"], ["diffuse_alpha"]];
const TEXTURE_NUMBER: &[[&str; 1]] = &[["texnumber"]];
const INDICES: &[[&str; 1]] = &[["vertex_indices"], ["vertex_index"]];
const CORNER_UVS: &[[&str; 1]] = &[["texcoord"]];

pub(in crate::formats) fn read(bytes: &[u8], path: &Path) -> Outcome<Mesh> {
    if let Some((head, data)) = header::split(bytes) {
        let header = Header::parse(&mut text::lines(&text::decode(head)))?;
        match header.encoding {
            Encoding::LittleEndian => return read_body(&header, BinaryBody::<false>(data), path),
            Encoding::BigEndian => return read_body(&header, BinaryBody::<true>(data), path),
            Encoding::Ascii => {}
        }
    }
    let source = text::decode(bytes);
    let mut lines = text::lines(&source);
    let header = Header::parse(&mut lines)?;
    if header.encoding != Encoding::Ascii {
        return Err("it is a binary PLY file that has been saved again as text".into());
    }
    read_body(&header, TextBody::new(lines, source.len()), path)
}

fn read_body(header: &Header, mut body: impl Body, path: &Path) -> Outcome<Mesh> {
    let [mut vertices, mut faces, mut strips] = [None, None, None];
    for element in &header.elements {
        let table = match element.name.as_str() {
            "vertex" => &mut vertices,
            "face" => &mut faces,
            "tristrips" => &mut strips,
            _ => {
                body::read_element(&mut body, element, |_| Keep::Nothing)?;
                continue;
            }
        };
        if table.replace(Table(body::read_element(&mut body, element, keep)?)).is_some() {
            return Err(format!("it has two \"{}\" elements", element.name));
        }
    }
    if body.has_surplus() {
        tracing::warn!("{}: it holds more data than its header declares; the rest is left out", path.display());
    }
    let mut mesh = read_vertices(vertices.ok_or("it has no \"vertex\" element")?, header.encoding, path)?;
    if let Some(faces) = faces {
        add_faces(&mut mesh, &faces, header.texture_files.len(), path)?;
    }
    if let Some(strips) = strips {
        add_strips(&mut mesh, &strips)?;
    }
    add_textures(&mut mesh, &header.texture_files, path)?;
    Ok(mesh)
}

fn keep(property: &Property) -> Keep {
    let is_in = |names: &[&str]| names.contains(&property.name.as_str());
    let scalars = [NORMAL, RGB].map(<[_]>::as_flattened);
    let more_scalars = [UV.as_flattened(), ALPHA.as_flattened(), TEXTURE_NUMBER.as_flattened()];
    match property.length {
        Some(_) if is_in(INDICES.as_flattened()) => Keep::Indices,
        Some(_) if is_in(CORNER_UVS.as_flattened()) => Keep::AnyNumbers,
        None if is_in(POSITION.as_flattened()) => Keep::Numbers,
        None if scalars.into_iter().chain(more_scalars).any(is_in) => Keep::AnyNumbers,
        _ => Keep::Nothing,
    }
}

/// The kept columns of one element.
struct Table<'a>(Vec<Column<'a>>);

impl Table<'_> {
    fn find<const N: usize>(&self, spellings: &[[&str; N]]) -> Option<[&Column<'_>; N]> {
        let column = |name: &&str| self.0.iter().find(|column| column.property.name == *name);
        spellings.iter().find_map(|names| names.iter().map(column).collect::<Option<Vec<_>>>()?.try_into().ok())
    }

    /// An attribute's value in every row, or nothing.
    fn attribute<const N: usize, T>(&self, spellings: &[[&str; N]], convert: impl Fn([f64; N]) -> T) -> Vec<T> {
        self.find(spellings).map(|columns| rows(columns).map(convert).collect()).unwrap_or_default()
    }

    fn colors(&self, path: &Path) -> Vec<[u8; 4]> {
        let Some(rgb) = self.find(RGB) else { return Vec::new() };
        let scale = full_scale(&rgb);
        repair::warn_of_colors(path, rows(rgb).filter(|color| !colors::is_finite(color)).count());
        let bytes = rows(rgb).map(|color| colors::to_bytes(color, scale));
        let mut rgba: Vec<_> = bytes.map(|[red, green, blue]| [red, green, blue, 255]).collect();
        if let Some(alpha) = self.find(ALPHA) {
            let scale = full_scale(&alpha);
            rgba.iter_mut().zip(rows(alpha)).for_each(|(color, [alpha])| color[3] = colors::to_byte(alpha, scale));
        }
        rgba
    }
}

fn rows<const N: usize>(columns: [&Column; N]) -> impl Iterator<Item = [f64; N]> + Clone {
    (0..columns[0].numbers.len()).map(move |row| columns.map(|column| column.numbers[row]))
}

fn full_scale(channels: &[&Column]) -> f64 {
    let mut values = channels.iter().flat_map(|column| column.numbers.iter().copied());
    match channels[0].property.scalar {
        Scalar::F32 | Scalar::F64 => colors::full_scale(values),
        _ if values.any(|value| value > 255.0) => 65_535.0,
        _ => 255.0,
    }
}

fn flip_uv([u, v]: [f64; 2]) -> [f32; 2] {
    [u as f32, (1.0 - v) as f32]
}

fn read_vertices(vertices: Table, encoding: Encoding, path: &Path) -> Outcome<Mesh> {
    let coordinates = vertices.find(POSITION).ok_or("its vertices have no x, y and z")?;
    let narrow = |vector: [f64; 3]| vector.map(|component| component as f32);
    let is_single = encoding != Encoding::Ascii && coordinates.iter().all(|axis| axis.property.scalar == Scalar::F32);
    let mut mesh = if is_single {
        Mesh::new(vertices.attribute(POSITION, narrow), Vec::new())
    } else {
        origin::mesh_of(rows(coordinates).map(DVec3::from))
    };
    mesh.normals = vertices.attribute(NORMAL, narrow);
    mesh.uvs = vertices.attribute(UV, flip_uv);
    mesh.colors = vertices.colors(path);
    Ok(mesh)
}

/// What a face gives one of its corners. The texture coordinates are bits, to be compared.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Corner {
    uv: Option<[u32; 2]>,
    color: Option<[u8; 4]>,
}

fn add_faces(mesh: &mut Mesh, faces: &Table, textures: usize, path: &Path) -> Outcome<()> {
    let Some([polygons]) = faces.find(INDICES) else { return Err("its faces have no \"vertex_indices\" list".into()) };
    let vertices = mesh.positions.len();
    let corner_uvs = faces.find(CORNER_UVS).map(|[column]| column).filter(|column| !column.numbers.is_empty());
    let face_colors = if mesh.colors.is_empty() { faces.colors(path) } else { Vec::new() };
    let face_textures = faces.attribute(TEXTURE_NUMBER, |[number]| (number as usize).min(textures.max(1) - 1) as u32);
    let mut splitter = (corner_uvs.is_some() || !face_colors.is_empty()).then(|| CornerSplitter::new(vertices));
    let mut triangulator = Triangulator::default();
    let mut indices = &polygons.indices[..];
    let mut uv_numbers = corner_uvs.map_or(&[][..], |column| &column.numbers);
    repair::warn_of_short_faces(path, polygons.lengths.iter().filter(|&&corners| corners < 3).count());
    mesh.triangles.reserve(polygons.lengths.len());
    for (face, &corners) in polygons.lengths.iter().enumerate() {
        let (polygon, uvs);
        (polygon, indices) = indices.split_at(corners as usize);
        (uvs, uv_numbers) = uv_numbers.split_at(corner_uvs.map_or(0, |column| column.lengths[face] as usize));
        if let Some(&index) = polygon.iter().find(|&&index| index as usize >= vertices) {
            let index = if index == RESTART { -1 } else { i64::from(index) };
            return Err(format!("face {} uses vertex {index}, out of range of {vertices} vertices", face + 1));
        }
        let mut index = |corner: usize| match &mut splitter {
            None => polygon[corner],
            Some(splitter) => {
                let uv = uvs.as_chunks().0.get(corner).map(|&uv| flip_uv(uv).map(f32::to_bits));
                splitter.index(polygon[corner], Corner { uv, color: face_colors.get(face).copied() })
            }
        };
        triangulator.triangulate(polygon, &mesh.positions, |corners| {
            mesh.triangles.push(corners.map(&mut index));
            mesh.triangle_materials.extend(face_textures.get(face));
        })?;
    }
    let corners = splitter.map(|splitter| splitter.finish(mesh)).unwrap_or_default();
    if corner_uvs.is_some() {
        mesh.uvs.resize(corners.len(), [0.0; 2]);
        for (uv, corner) in mesh.uvs.iter_mut().zip(&corners) {
            *uv = corner.and_then(|corner| corner.uv).map_or(*uv, |bits| bits.map(f32::from_bits));
        }
    }
    if !face_colors.is_empty() {
        mesh.colors = corners.iter().map(|corner| corner.and_then(|corner| corner.color).unwrap_or([255; 4])).collect();
    }
    Ok(())
}

fn add_strips(mesh: &mut Mesh, strips: &Table) -> Outcome<()> {
    let Some([column]) = strips.find(INDICES) else { return Err("its strips have no \"vertex_indices\" list".into()) };
    let mut indices = &column.indices[..];
    for &length in &column.lengths {
        let row;
        (row, indices) = indices.split_at(length as usize);
        // A triangle that repeats a vertex only joins or turns strips.
        let triangles = row.split(|&index| index == RESTART).flat_map(polygon::strip);
        mesh.triangles.extend(triangles.filter(|[a, b, c]| a != b && b != c && c != a));
    }
    if !mesh.triangle_materials.is_empty() {
        mesh.triangle_materials.resize(mesh.triangles.len(), 0);
    }
    Ok(())
}

/// Makes one material for each texture file.
fn add_textures(mesh: &mut Mesh, files: &[String], path: &Path) -> Outcome<()> {
    let mut loader = ImageLoader::new(path);
    for file in files.iter().filter(|_| !mesh.uvs.is_empty()) {
        let texture = loader.load(path, file)?;
        let mut material = Material::plain(texture.is_some() || !mesh.colors.is_empty());
        if let Some(texture) = texture {
            material.alpha = if images::is_mask(&texture) { AlphaMode::Mask(0.5) } else { AlphaMode::Opaque };
            material.base_color_texture = Some(mesh.textures.len() as u32);
            mesh.textures.push(texture);
        }
        mesh.materials.push(material);
    }
    if mesh.textures.is_empty() {
        mesh.materials.clear();
        mesh.triangle_materials.clear();
    } else if mesh.textures.len() == files.len() {
        // Scanning tools store the same colours twice, or grey. Multiplying them would darken the model.
        mesh.colors.clear();
    }
    Ok(())
}

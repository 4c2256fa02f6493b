//! Writes OBJ, with an MTL file and PNG textures where there are materials.

use std::fmt::{self, Write};
use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::formats::{Outcome, images, text};
use crate::origin;
use crate::texture::encode_srgb;
use crate::{AlphaMode, Material, Mesh, Texture, Wrap, linear_to_srgb, srgb_to_linear};

/// The files to write, with the OBJ file last.
pub(in crate::formats) fn write(mesh: &Mesh, path: &Path) -> Outcome<Vec<(PathBuf, Vec<u8>)>> {
    let stem = text::plain(&path.file_stem().unwrap_or_default().to_string_lossy());
    let stem = stem.trim_start().replace(['#', '"', '\\'], "_");
    let plain = Material::plain(!mesh.colors.is_empty());
    let is_plain = |material: &Material| {
        material.name.is_empty() && material.base_color == plain.base_color && material.base_color_texture.is_none()
    };
    let names = if mesh.materials.iter().all(is_plain) { Vec::new() } else { unique_names(&mesh.materials) };
    let mut files = Vec::new();
    let mut obj = String::new();
    if !names.is_empty() {
        files = material_files(mesh, &names, &stem)?;
        obj = format!("mtllib {stem}.mtl\n");
    }
    write_geometry(&mut obj, mesh, &names).map_err(|error| error.to_string())?;
    let beside = files.into_iter().map(|(name, bytes)| (path.with_file_name(name), bytes));
    Ok(beside.chain([(path.to_owned(), obj.into_bytes())]).collect())
}

/// One word for each material, which no reader can take for a comment or a continued line.
fn unique_names(materials: &[Material]) -> Vec<String> {
    let mut taken = FxHashSet::default();
    let name = |(index, material): (usize, &Material)| {
        let mut name = text::plain(&material.name).replace([' ', '#', '\\', '\u{feff}'], "_");
        if name.is_empty() {
            name = "material".into();
        }
        while !taken.insert(name.clone()) {
            name = format!("{name}_{index}");
        }
        name
    };
    materials.iter().enumerate().map(name).collect()
}

fn write_geometry(obj: &mut String, mesh: &Mesh, material_names: &[String]) -> fmt::Result {
    for (vertex, [x, y, z]) in mesh.positions.iter().enumerate() {
        if mesh.origin == [0.0; 3] {
            write!(obj, "v {x} {y} {z}")?;
        } else {
            let [x, y, z] = origin::source_position(mesh, vertex);
            write!(obj, "v {x} {y} {z}")?;
        }
        if let Some(color) = mesh.colors.get(vertex) {
            let [red, green, blue, _] = color.map(|channel| f32::from(channel) / 255.0);
            write!(obj, " {red:.4} {green:.4} {blue:.4}")?;
        }
        obj.push('\n');
    }
    mesh.uvs.iter().try_for_each(|[u, v]| writeln!(obj, "vt {u} {}", 1.0 - v))?;
    mesh.normals.iter().try_for_each(|[x, y, z]| writeln!(obj, "vn {x} {y} {z}"))?;

    let mut order: Vec<usize> = (0..mesh.triangles.len()).collect();
    order.sort_by_key(|&triangle| mesh.material_of(triangle));
    for group in order.chunk_by(|&a, &b| mesh.material_of(a) == mesh.material_of(b)) {
        let material = mesh.material_of(group[0]) as usize;
        if let Some(name) = material_names.get(material) {
            writeln!(obj, "usemtl {name}")?;
        }
        let is_flat = mesh.materials.get(material).is_some_and(|material| material.flat_shaded);
        for &triangle in group {
            obj.push('f');
            for index in mesh.triangles[triangle].map(|index| index + 1) {
                match (!mesh.uvs.is_empty(), !mesh.normals.is_empty() && !is_flat) {
                    (false, false) => write!(obj, " {index}"),
                    (true, false) => write!(obj, " {index}/{index}"),
                    (false, true) => write!(obj, " {index}//{index}"),
                    (true, true) => write!(obj, " {index}/{index}/{index}"),
                }?;
            }
            obj.push('\n');
        }
    }
    Ok(())
}

/// The textures, then the MTL file, each with its name.
fn material_files(mesh: &Mesh, names: &[String], stem: &str) -> Outcome<Vec<(String, Vec<u8>)>> {
    let mut files = Vec::new();
    let mut written = FxHashMap::default();
    let mut mtl = String::new();
    for (material, name) in mesh.materials.iter().zip(names) {
        mtl += &format!("newmtl {name}\n");
        let [red, green, blue, alpha] = material.base_color;
        let opacity = if material.alpha == AlphaMode::Blend { alpha.clamp(0.0, 1.0) } else { 1.0 };
        let Some(index) = material.base_color_texture else {
            let [red, green, blue] = [red, green, blue].map(|channel| encode_srgb(channel.clamp(0.0, 1.0)));
            mtl += &format!("Kd {red:.6} {green:.6} {blue:.6}\nd {opacity}\n\n");
            continue;
        };
        let texture = &mesh.textures[index as usize];
        let tint = Tint::of(material);
        let number = *written.entry((index, tint.clone())).or_insert(files.len());
        let file = format!("{stem}_texture{number}.png");
        let options = if texture.wrap == [Wrap::Clamp; 2] { "-clamp on " } else { "" };
        mtl += &format!("Kd 1 1 1\nd {opacity}\nmap_Kd {options}{file}\n");
        if material.alpha != AlphaMode::Opaque {
            mtl += &format!("map_d {options}{file}\n");
        }
        mtl.push('\n');
        if number == files.len() {
            files.push((file, images::encode_png(&tint.apply(texture))?));
        }
    }
    files.push((format!("{stem}.mtl"), mtl.into_bytes()));
    Ok(files)
}

/// What a material makes of each value of each channel. It is applied to the image, because tools
/// disagree on whether `Kd` tints a texture, and MTL has no cutoff.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Tint([[u8; 256]; 4]);

impl Tint {
    fn of(material: &Material) -> Self {
        let value = |channel: usize, value: u8| match (channel, material.alpha) {
            (0..3, _) => linear_to_srgb(srgb_to_linear(value) * material.base_color[channel]),
            (_, AlphaMode::Mask(cutoff)) if cutoff > 0.0 => {
                (f32::from(value) * material.base_color[3] * 0.5 / cutoff).round() as u8
            }
            (_, AlphaMode::Blend) => value,
            _ => 255,
        };
        Self(std::array::from_fn(|channel| std::array::from_fn(|index| value(channel, index as u8))))
    }

    fn apply(&self, texture: &Texture) -> Texture {
        let tinted = |texel: &[u8; 4]| std::array::from_fn(|channel| self.0[channel][usize::from(texel[channel])]);
        Texture::new(texture.width, texture.height, texture.texels.iter().map(tinted).collect())
    }
}

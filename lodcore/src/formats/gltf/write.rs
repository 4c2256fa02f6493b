//! Writes GLB: one node, one mesh, and one primitive for each material.

use glam::Vec3;
use serde_json::{Value, json};

use super::{container, primitive, schema};
use crate::formats::{Outcome, colors, images, text};
use crate::mesh::bounding_box;
use crate::{AlphaMode, Material, Mesh, Texture, Wrap, srgb_to_linear};

const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;

pub(in crate::formats) fn write(mesh: &Mesh) -> Outcome<Vec<u8>> {
    // glTF's own default is a one-sided white metal, so even a plain mesh states its material.
    let plain = [colors::plain_material(!mesh.colors.is_empty())];
    let materials = if mesh.materials.is_empty() { &plain[..] } else { &mesh.materials };
    let mut groups = vec![Vec::new(); materials.len()];
    for (index, &triangle) in mesh.triangles.iter().enumerate() {
        groups[mesh.material_of(index) as usize].push(triangle);
    }
    let mut glb = Builder { texture_places: vec![None; mesh.textures.len()], ..Builder::default() };
    for (material, triangles) in materials.iter().zip(groups).filter(|(_, triangles)| !triangles.is_empty()) {
        glb.add_primitive(mesh, material, triangles);
        glb.add_material(mesh, material)?;
    }
    let mut node = json!({ "mesh": 0 });
    if mesh.origin != [0.0; 3] {
        node["translation"] = json!(mesh.origin);
    }
    let mut document = json!({
        "asset": { "version": "2.0", "generator": "lodvk" },
        "scene": 0,
        "scenes": [{ "nodes": [0] }],
        "nodes": [node],
        "meshes": [{ "primitives": glb.primitives }],
        "materials": glb.materials,
        "accessors": glb.accessors,
        "bufferViews": glb.views,
        "buffers": [{ "byteLength": glb.binary.len() }],
    });
    if !glb.images.is_empty() {
        document["textures"] =
            (0..glb.images.len()).map(|index| json!({ "source": index, "sampler": index })).collect();
        document["images"] = glb.images.into();
        document["samplers"] = glb.samplers.into();
    }
    container::join_glb(document.to_string().as_bytes(), &glb.binary)
}

#[derive(Default)]
struct Builder {
    binary: Vec<u8>,
    views: Vec<Value>,
    accessors: Vec<Value>,
    primitives: Vec<Value>,
    materials: Vec<Value>,
    images: Vec<Value>,
    samplers: Vec<Value>,
    /// Where each of the mesh's textures went, once it is used.
    texture_places: Vec<Option<usize>>,
}

impl Builder {
    fn add_primitive(&mut self, mesh: &Mesh, material: &Material, mut triangles: Vec<[u32; 3]>) {
        let used = primitive::keep_used(&mut triangles, mesh.positions.len());
        let positions = gather(&mesh.positions, &used);
        let accessor = self.add_floats(&positions);
        let [min, max] =
            bounding_box(positions.iter().map(|&position| position.into())).map(|corner| corner.to_array());
        (self.accessors[accessor]["min"], self.accessors[accessor]["max"]) = (json!(min), json!(max));
        let mut attributes = json!({ "POSITION": accessor });
        if !mesh.normals.is_empty() && !material.flat_shaded {
            let normals = unit_normals(&gather(&mesh.normals, &used), &positions, &triangles);
            attributes["NORMAL"] = self.add_floats(&normals).into();
        }
        if !mesh.uvs.is_empty() || material.base_color_texture.is_some() {
            attributes["TEXCOORD_0"] = self.add_floats(&gather(&mesh.uvs, &used)).into();
        }
        if !mesh.colors.is_empty() {
            // Linear light needs 16 bits to tell all dark sRGB values apart.
            let linear: [u16; 256] = std::array::from_fn(|srgb| (srgb_to_linear(srgb as u8) * 65_535.0).round() as u16);
            let channels = gather(&mesh.colors, &used).into_iter().flat_map(|[red, green, blue, alpha]| {
                let [red, green, blue] = [red, green, blue].map(|channel| linear[usize::from(channel)]);
                [red, green, blue, u16::from(alpha) * 257]
            });
            let view = self.add_view(channels.flat_map(u16::to_le_bytes), Some(ARRAY_BUFFER));
            let accessor = self.add_accessor(view, schema::UNSIGNED_SHORT, "VEC4", used.len());
            self.accessors[accessor]["normalized"] = true.into();
            attributes["COLOR_0"] = accessor.into();
        }
        let indices = self.add_indices(triangles.as_flattened(), used.len());
        self.primitives.push(json!({ "attributes": attributes, "indices": indices, "material": self.materials.len() }));
    }

    fn add_material(&mut self, mesh: &Mesh, material: &Material) -> Outcome<()> {
        let factor = material.base_color.map(|channel| channel.clamp(0.0, 1.0));
        let mut base = json!({ "baseColorFactor": factor, "metallicFactor": 0 });
        if let Some(index) = material.base_color_texture.map(|index| index as usize) {
            if self.texture_places[index].is_none() {
                self.texture_places[index] = Some(self.add_texture(&mesh.textures[index])?);
            }
            base["baseColorTexture"] = json!({ "index": self.texture_places[index] });
        }
        let mut value = json!({ "pbrMetallicRoughness": base, "doubleSided": material.double_sided });
        if !material.name.is_empty() {
            value["name"] = text::plain(&material.name).into();
        }
        if let AlphaMode::Mask(cutoff) = material.alpha {
            (value["alphaMode"], value["alphaCutoff"]) = ("MASK".into(), cutoff.max(0.0).into());
        }
        self.materials.push(value);
        Ok(())
    }

    fn add_texture(&mut self, texture: &Texture) -> Outcome<usize> {
        let view = self.add_view(images::encode_png(texture)?, None);
        let [wrap_s, wrap_t] = texture.wrap.map(|wrap| match wrap {
            Wrap::Repeat => schema::REPEAT,
            Wrap::Clamp => schema::CLAMP_TO_EDGE,
            Wrap::Mirror => schema::MIRRORED_REPEAT,
        });
        self.samplers.push(json!({ "wrapS": wrap_s, "wrapT": wrap_t }));
        self.images.push(json!({ "bufferView": view, "mimeType": "image/png" }));
        Ok(self.images.len() - 1)
    }

    fn add_floats<const N: usize>(&mut self, vectors: &[[f32; N]]) -> usize {
        let bytes = vectors.as_flattened().iter().flat_map(|number| number.to_le_bytes());
        let view = self.add_view(bytes, Some(ARRAY_BUFFER));
        self.add_accessor(view, schema::FLOAT, &format!("VEC{N}"), vectors.len())
    }

    fn add_indices(&mut self, indices: &[u32], vertices: usize) -> usize {
        let target = Some(ELEMENT_ARRAY_BUFFER);
        // The greatest value of a type is reserved for restarting strips.
        let (view, component) = if vertices <= usize::from(u16::MAX) {
            (
                self.add_view(indices.iter().flat_map(|&index| (index as u16).to_le_bytes()), target),
                schema::UNSIGNED_SHORT,
            )
        } else {
            (self.add_view(indices.iter().flat_map(|index| index.to_le_bytes()), target), schema::UNSIGNED_INT)
        };
        self.add_accessor(view, component, "SCALAR", indices.len())
    }

    fn add_accessor(&mut self, view: usize, component: u32, shape: &str, count: usize) -> usize {
        self.accessors.push(json!({ "bufferView": view, "componentType": component, "type": shape, "count": count }));
        self.accessors.len() - 1
    }

    fn add_view(&mut self, bytes: impl IntoIterator<Item = u8>, target: Option<u32>) -> usize {
        let offset = self.binary.len().next_multiple_of(4);
        self.binary.resize(offset, 0);
        self.binary.extend(bytes);
        let mut view = json!({ "buffer": 0, "byteOffset": offset, "byteLength": self.binary.len() - offset });
        if let Some(target) = target {
            view["target"] = target.into();
        }
        self.views.push(view);
        self.views.len() - 1
    }
}

/// The values of some vertices, or zeros if the mesh lacks the attribute.
fn gather<T: Copy + Default>(values: &[T], vertices: &[u32]) -> Vec<T> {
    vertices.iter().map(|&vertex| values.get(vertex as usize).copied().unwrap_or_default()).collect()
}

/// glTF allows unit normals only, so one of zero length is replaced by that of its triangles.
fn unit_normals(normals: &[[f32; 3]], positions: &[[f32; 3]], triangles: &[[u32; 3]]) -> Vec<[f32; 3]> {
    let mut sums = vec![Vec3::ZERO; normals.len()];
    for triangle in triangles {
        let [a, b, c] = triangle.map(|vertex| Vec3::from(positions[vertex as usize]));
        triangle.iter().for_each(|&vertex| sums[vertex as usize] += (b - a).cross(c - a));
    }
    let unit =
        |(&normal, sum): (&[f32; 3], Vec3)| Vec3::from(normal).normalize_or(sum.normalize_or(Vec3::Y)).to_array();
    normals.iter().zip(sums).map(unit).collect()
}

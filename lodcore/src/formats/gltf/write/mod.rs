//! Writes GLB: for each level a node and a mesh, with one primitive for each material.

mod materials;
mod primitive;
mod rig;

use serde_json::{Map, Value, json};

use super::{container, schema};
use crate::formats::Outcome;
use crate::{Material, Mesh, Rig};

const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;
/// The screen on which the levels' coverages give a pixel of error.
const SCREEN_PIXELS: f64 = 1920.0 * 1080.0;

pub(in crate::formats) fn write(mesh: &Mesh) -> Outcome<Vec<u8>> {
    // glTF's own default is a one-sided white metal, so even a plain mesh states its material.
    let plain = [Material::plain(!mesh.colors.is_empty())];
    let materials = if mesh.materials.is_empty() { &plain[..] } else { &mesh.materials };
    let mut glb = Builder::default();
    let (mut material_places, mut texture_places) = (vec![None; materials.len()], vec![None; mesh.textures.len()]);
    for (level, (triangles, triangle_materials)) in mesh.levels().enumerate() {
        let mut groups = vec![Vec::new(); materials.len()];
        for (index, &triangle) in triangles.iter().enumerate() {
            groups[triangle_materials.get(index).map_or(0, |&material| material as usize)].push(triangle);
        }
        let mut primitives = Vec::new();
        for (index, triangles) in groups.into_iter().enumerate().filter(|(_, triangles)| !triangles.is_empty()) {
            if material_places[index].is_none() {
                material_places[index] = Some(glb.add_material(mesh, &materials[index], &mut texture_places)?);
            }
            let mut primitive = glb.primitive(mesh, &materials[index], triangles);
            primitive["material"] = json!(material_places[index]);
            primitives.push(primitive);
        }
        let mut node = json!({ "mesh": glb.push("meshes", json!({ "primitives": primitives })) });
        if mesh.origin != [0.0; 3] {
            node["translation"] = json!(mesh.origin);
        }
        if !mesh.coarser.is_empty() {
            node["name"] = format!("model_LOD{level}").into();
        }
        glb.push("nodes", node);
    }
    let levels = 1 + mesh.coarser.len();
    if levels > 1 {
        glb.uses("MSFT_lod");
        glb.item("nodes", 0)["extensions"] = json!({ "MSFT_lod": { "ids": Vec::from_iter(1..levels) } });
        if let Some(coverages) = coverages(mesh) {
            glb.item("nodes", 0)["extras"] = json!({ "MSFT_screencoverage": coverages });
        }
    }
    let roots = [0].into_iter().chain(mesh.rig.as_ref().and_then(|rig| glb.add_rig(rig, levels)));
    glb.push("scenes", json!({ "nodes": Vec::from_iter(roots) }));
    glb.push("buffers", json!({ "byteLength": glb.binary.len() }));
    let mut document = Value::from(glb.arrays);
    (document["asset"], document["scene"]) = (json!({ "version": "2.0", "generator": "lodvk" }), 0.into());
    container::join_glb(document.to_string().as_bytes(), &glb.binary)
}

/// For each level, the share of the screen that the bounding sphere covers when the next one may take over.
fn coverages(mesh: &Mesh) -> Option<Vec<f64>> {
    let [min, max] = mesh.bounds().map(glam::DVec3::from);
    let coverage = |error: f32| {
        let radius_px = min.distance(max) / 2.0 / f64::from(error);
        (error > 0.0).then(|| (std::f64::consts::PI * radius_px * radius_px / SCREEN_PIXELS).min(1.0))
    };
    mesh.coarser.iter().map(|level| coverage(level.error)).chain([Some(0.0)]).collect()
}

/// A skin is needed unless the rig only morphs.
fn is_skinned(rig: &Rig) -> bool {
    rig.joints.iter().any(|joint| joint.bone.is_some() || joint.inverse_bind != glam::Affine3A::IDENTITY)
}

#[derive(Default)]
struct Builder {
    binary: Vec<u8>,
    /// The document's lists. glTF allows no empty one.
    arrays: Map<String, Value>,
}

impl Builder {
    fn push(&mut self, array: &str, item: Value) -> usize {
        let items = self.arrays.entry(array).or_insert(json!([])).as_array_mut().expect("all entries are lists");
        items.push(item);
        items.len() - 1
    }

    fn item(&mut self, array: &str, index: usize) -> &mut Value {
        &mut self.arrays[array][index]
    }

    fn uses(&mut self, extension: &str) {
        let used = self.arrays.get("extensionsUsed").and_then(Value::as_array);
        if used.is_none_or(|used| !used.contains(&extension.into())) {
            self.push("extensionsUsed", extension.into());
        }
    }

    /// An accessor of elements of `width` numbers.
    fn add_floats(&mut self, numbers: &[f32], width: usize, target: Option<u32>) -> usize {
        let view = self.add_view(bytemuck::cast_slice(numbers), target);
        let shape = match width {
            1 => "SCALAR".into(),
            16 => "MAT4".into(),
            _ => format!("VEC{width}"),
        };
        self.add_accessor(view, schema::FLOAT, &shape, numbers.len() / width)
    }

    fn add_accessor(&mut self, view: usize, component: u32, shape: &str, count: usize) -> usize {
        self.push("accessors", json!({ "bufferView": view, "componentType": component, "type": shape, "count": count }))
    }

    fn set_range(&mut self, accessor: usize, [min, max]: [&[f32]; 2]) {
        let accessor = self.item("accessors", accessor);
        (accessor["min"], accessor["max"]) = (json!(min), json!(max));
    }

    fn add_view(&mut self, bytes: &[u8], target: Option<u32>) -> usize {
        let offset = self.binary.len().next_multiple_of(4);
        self.binary.resize(offset, 0);
        self.binary.extend(bytes);
        let mut view = json!({ "buffer": 0, "byteOffset": offset, "byteLength": bytes.len() });
        if let Some(target) = target {
            view["target"] = target.into();
        }
        self.push("bufferViews", view)
    }
}

//! Flattens the default scene into one mesh.

use std::collections::hash_map::Entry;
use std::path::Path;

use glam::{DMat4, DVec3};
use rustc_hash::FxHashMap;

use super::container::Container;
use super::materials::Materials;
use super::nodes::Tree;
use super::primitive::{self, Part, Pose};
use super::schema::{Node, Primitive, item};
use crate::formats::{Outcome, origin};
use crate::{MAX_TRIANGLES, Mesh};

/// Optional extensions without which a model looks very different.
const NOTICED_EXTENSIONS: [&str; 2] = ["EXT_mesh_gpu_instancing", "KHR_materials_pbrSpecularGlossiness"];

pub(in crate::formats) fn read(bytes: &[u8], path: &Path) -> Outcome<Mesh> {
    let file = Container::open(bytes, path)?;
    let document = &file.document;
    for name in NOTICED_EXTENSIONS.iter().filter(|&name| document.extensions_used.iter().any(|used| used == name)) {
        tracing::warn!("{}: the glTF extension {name} is ignored", path.display());
    }
    let tree = Tree::new(document)?;
    let bare = Node::default();
    let instances: Vec<(usize, &Node, DMat4)> = if document.nodes.is_empty() {
        (0..document.meshes.len()).map(|mesh| (mesh, &bare, DMat4::IDENTITY)).collect()
    } else {
        let instance = |&node: &usize| Some((document.nodes[node].mesh?, &document.nodes[node], tree.transforms[node]));
        tree.shown.iter().filter_map(instance).collect()
    };
    let surfaces = surfaces(&file, instances.iter().map(|&(mesh, ..)| mesh))?;

    let mut materials = Materials::new(&file);
    let mut skins = FxHashMap::default();
    let mut scene = Scene::default();
    for (mesh, node, transform) in instances {
        let joints = match node.skin.map(|skin| (skin, skins.entry(skin))) {
            None => None,
            Some((_, Entry::Occupied(known))) => Some(&*known.into_mut()),
            Some((skin, Entry::Vacant(new))) => Some(&*new.insert(tree.joint_transforms(&file, skin)?)),
        };
        let morph_weights = node.weights.as_ref().unwrap_or(&document.meshes[mesh].weights);
        let pose = Pose { transform, joints: joints.map(Vec::as_slice), morph_weights };
        for primitive in &surfaces[&mesh].primitives {
            let part = primitive::decode(&file, primitive, &pose, materials.uv_mapping(primitive));
            scene.append(part.map_err(|cause| format!("mesh {mesh}: {cause}"))?, materials.index(primitive)?);
        }
    }
    let placed = origin::mesh_of(scene.points.into_iter());
    let mut mesh = Mesh { origin: placed.origin, positions: placed.positions, ..scene.mesh };
    materials.finish(&mut mesh);
    Ok(mesh)
}

/// The primitives of a mesh that have triangles.
#[derive(Default)]
struct Surface<'a> {
    primitives: Vec<&'a Primitive>,
    triangles: usize,
}

/// The surface of each mesh that is used. The scene's triangles are counted before any is decoded,
/// since a small file can use a mesh very many times.
fn surfaces<'a>(file: &'a Container, uses: impl Iterator<Item = usize>) -> Outcome<FxHashMap<usize, Surface<'a>>> {
    let mut surfaces = FxHashMap::default();
    let mut triangles = 0usize;
    for mesh in uses {
        if let Entry::Vacant(new) = surfaces.entry(mesh) {
            let surface: &mut Surface = new.insert(Surface::default());
            for primitive in &item(&file.document.meshes, mesh, "mesh")?.primitives {
                let count = primitive::count_triangles(file, primitive)?;
                surface.triangles = surface.triangles.saturating_add(count);
                surface.primitives.extend((count > 0).then_some(primitive));
            }
        }
        triangles = triangles.saturating_add(surfaces[&mesh].triangles);
    }
    match triangles {
        0 if !surfaces.is_empty() => {
            Err("it has no triangles, only points or lines: mesh the point cloud first".into())
        }
        ..=MAX_TRIANGLES => Ok(surfaces),
        _ => Err(format!("its scene has {triangles} triangles, and the limit is {MAX_TRIANGLES}")),
    }
}

/// The parts so far. The positions stay doubles until the origin is known.
#[derive(Default)]
struct Scene {
    points: Vec<DVec3>,
    mesh: Mesh,
}

impl Scene {
    fn append(&mut self, part: Part, material: u32) {
        let first = self.points.len();
        self.points.extend(part.points);
        let vertices = first..self.points.len();
        append_attribute(&mut self.mesh.normals, part.normals, &vertices, [0.0; 3]);
        append_attribute(&mut self.mesh.uvs, part.uvs, &vertices, [0.0; 2]);
        append_attribute(&mut self.mesh.colors, part.colors, &vertices, [255; 4]);
        self.mesh.triangles.extend(part.triangles.iter().map(|triangle| triangle.map(|index| index + first as u32)));
        self.mesh.triangle_materials.resize(self.mesh.triangles.len(), material);
    }
}

/// Keeps an attribute empty until some part has it, and complete from then on.
fn append_attribute<T: Copy>(all: &mut Vec<T>, new: Vec<T>, vertices: &std::ops::Range<usize>, neutral: T) {
    if !all.is_empty() || !new.is_empty() {
        all.resize(vertices.start, neutral);
        all.extend(new);
        all.resize(vertices.end, neutral);
    }
}

//! Flattens the default scene into one mesh.

use std::collections::hash_map::Entry;
use std::ops::Range;
use std::path::Path;

use glam::DVec3;
use rustc_hash::FxHashMap;

use super::container::Container;
use super::levels;
use super::materials::Materials;
use super::nodes::{Copies, Tree};
use super::primitive::{self, Part};
use super::rig::Rigger;
use super::schema::{Primitive, item};
use crate::formats::{Outcome, origin, repair};
use crate::{ArtistLevel, Binding, MAX_MORPH_OFFSETS, MAX_TRIANGLES, Mesh};

pub(in crate::formats) fn read(bytes: &[u8], path: &Path) -> Outcome<Mesh> {
    let file = Container::open(bytes, path)?;
    let (nodes, tree) = (&file.document.nodes, Tree::new(&file.document)?);
    let shown = levels::shown(&file.document, &tree)?;
    let surfaces = surfaces(&file, shown.iter().flatten().copied())?;

    let mut rigger = Rigger::new(&file, &tree, shown.iter().flatten().copied());
    let (mut materials, mut scene) = (Materials::new(&file), Scene::default());
    // What several levels show is decoded once.
    let mut decoded = FxHashMap::<_, Vec<[u32; 3]>>::default();
    for (number, shown) in shown.iter().enumerate() {
        let mut level = ArtistLevel::default();
        for (node, mesh) in shown.iter().filter_map(|&node| Some((node, nodes[node].mesh?))) {
            let attachment = rigger.as_mut().map(|rigger| rigger.attach(node)).transpose()?;
            let transform = attachment.as_ref().map_or(tree.transforms[node], |it| it.transform);
            let copies = Copies::new(&file, &nodes[node])?;
            for (at, primitive) in surfaces[&mesh].primitives.iter().enumerate() {
                let (material, mappings) = materials.look(primitive, number)?;
                let triangles = match decoded.entry((node, at, material)) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => {
                        let triangles = new.insert(Vec::new());
                        for copy in 0..copies.count {
                            let place = (transform * copies.transform(copy), attachment.as_ref());
                            let part = primitive::decode(&file, primitive, place, &mappings);
                            let part = part.map_err(|cause| format!("mesh {mesh}: {cause}"))?;
                            scene.append(part, copy > 0, number == 0, triangles)?;
                        }
                        triangles
                    }
                };
                level.triangles.extend(&*triangles);
                level.triangle_materials.resize(level.triangles.len(), material);
            }
        }
        // An artist may end the levels with one of nothing.
        scene.mesh.coarser.extend((number == 0 || !level.triangles.is_empty()).then_some(level));
    }
    let Scene { points, mut mesh, repaired_colors } = scene;
    repair::warn_of_colors(path, repaired_colors);
    mesh.drop_finest_level();
    mesh.rig = rigger.map(Rigger::finish).transpose()?;
    if mesh.rig.is_some() {
        mesh.positions = points.iter().map(|point| point.as_vec3().into()).collect();
    } else {
        Mesh { origin: mesh.origin, positions: mesh.positions, .. } = origin::mesh_of(points.into_iter());
    }
    materials.finish(&mut mesh);
    Ok(mesh)
}

/// The primitives of a mesh that have triangles.
#[derive(Default)]
struct Surface<'a> {
    primitives: Vec<&'a Primitive>,
    triangles: usize,
}

/// The surface of each mesh that these nodes use. The scene's triangles are counted before any is decoded,
/// since a small file can use a mesh very many times.
fn surfaces<'a>(file: &'a Container, nodes: impl Iterator<Item = usize>) -> Outcome<FxHashMap<usize, Surface<'a>>> {
    let mut surfaces = FxHashMap::default();
    let mut triangles = 0usize;
    for (node, mesh) in nodes.map(|node| &file.document.nodes[node]).filter_map(|node| Some((node, node.mesh?))) {
        if let Entry::Vacant(new) = surfaces.entry(mesh) {
            let surface: &mut Surface = new.insert(Surface::default());
            for primitive in &item(&file.document.meshes, mesh, "mesh")?.primitives {
                let count = primitive::count_triangles(file, primitive)?;
                surface.triangles = surface.triangles.saturating_add(count);
                surface.primitives.extend((count > 0).then_some(primitive));
            }
        }
        triangles = triangles.saturating_add(surfaces[&mesh].triangles.saturating_mul(Copies::new(file, node)?.count));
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
    repaired_colors: usize,
}

impl Scene {
    /// Takes a part's vertices, and adds its triangles to some others.
    fn append(&mut self, part: Part, is_copy: bool, is_finest: bool, triangles: &mut Vec<[u32; 3]>) -> Outcome<()> {
        let (mesh, first) = (&mut self.mesh, self.points.len());
        if is_copy {
            mesh.copies[0] += if is_finest { part.triangles.len() } else { 0 };
            mesh.copies[1] += part.points.len();
        }
        self.repaired_colors += part.repaired_colors;
        self.points.extend(part.points);
        let vertices = first..self.points.len();
        append_attribute(&mut mesh.normals, part.normals, &vertices, [0.0; 3]);
        for (all, new) in [&mut mesh.uvs, &mut mesh.second_uvs].into_iter().zip(part.uvs) {
            append_attribute(all, new, &vertices, [0.0; 2]);
        }
        append_attribute(&mut mesh.colors, part.colors, &vertices, [255; 4]);
        let moved = |it: &Binding| Binding { first_offset: it.first_offset + mesh.morph_offsets.len() as u32, ..*it };
        mesh.bindings.extend(part.bindings.iter().map(moved));
        mesh.morph_offsets.extend(part.offsets);
        if mesh.morph_offsets.len() > MAX_MORPH_OFFSETS {
            return Err(primitive::too_many_offsets());
        }
        triangles.extend(part.triangles.iter().map(|triangle| triangle.map(|index| index + first as u32)));
        Ok(())
    }
}

/// Keeps an attribute empty until some part has it, and complete from then on.
fn append_attribute<T: Copy>(all: &mut Vec<T>, new: Vec<T>, vertices: &Range<usize>, neutral: T) {
    if !all.is_empty() || !new.is_empty() {
        all.resize(vertices.start, neutral);
        all.extend(new);
        all.resize(vertices.end, neutral);
    }
}

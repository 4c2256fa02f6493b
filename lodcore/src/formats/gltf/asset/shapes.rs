//! Decodes equal pieces once, and lists where each stands.

use std::rc::Rc;

use glam::{DAffine3, DMat4};
use rustc_hash::FxHashMap;

use super::clips::Clips;
use crate::asset::{ClipLink, MAX_ASSET_INSTANCES};
use crate::formats::Outcome;
use crate::formats::gltf::nodes::{Copies, Tree};
use crate::formats::gltf::read::{Decoded, Decoder, Piece, check_triangles};
use crate::formats::gltf::rig::can_move;
use crate::mesh::{MAX_COORDINATE, bounding_box, check_finite};
use crate::{Bone, Mesh, Playback, Rig};

/// The bake samples all clips of a model, and would see too little of each of more than these.
const MOST_SHARED_CLIPS: usize = 64;
/// A rig is compared with this many of the latest that have the same meshes.
const MOST_COMPARISONS: usize = 8;

pub(super) struct Shape {
    pub mesh: Mesh,
    /// The box around its positions at rest, without its origin.
    pub bounds: [glam::Vec3; 2],
    pub uses: usize,
}

/// One place where a shape stands.
pub(super) struct Use {
    pub shape: usize,
    pub anchor: Option<usize>,
    /// From the shape's positions to the anchor's coordinates.
    pub transform: DAffine3,
    /// The nearest node at or above the anchor that a clip moves. Uses with the same one never move against each other.
    pub frame: Option<usize>,
    /// Those whose meshes it draws.
    pub nodes: Rc<[usize]>,
    pub clips: Vec<ClipLink>,
}

impl Use {
    /// From the shape's positions to the coordinates of its frame.
    pub fn in_frame(&self, tree: &Tree) -> DAffine3 {
        self.within(tree, self.frame)
    }

    pub fn within(&self, tree: &Tree, above: Option<usize>) -> DAffine3 {
        let anchor = self.anchor.map_or(DMat4::IDENTITY, |anchor| tree.within(anchor, above));
        DAffine3::from_mat4(anchor) * self.transform
    }
}

pub(super) struct Shapes {
    pub all: Vec<Shape>,
    pub uses: Vec<Use>,
    /// The [counts](Mesh::counts) of the flattened file.
    pub counts: [u64; 2],
}

/// For each level, its meshes and where they stand within the piece, and the accessors of the copies that it holds.
type Key = Vec<Vec<(Option<usize>, [u32; 16], Vec<usize>)>>;

impl Shapes {
    pub fn new(decoder: &mut Decoder, pieces: &[Piece], clips: &Clips) -> Outcome<Self> {
        let (file, tree) = (decoder.file, decoder.tree);
        let copies_of = |piece: &Piece| {
            let first = piece.nodes().next().filter(|_| !piece.holds_copies);
            first.map(|node| Copies::new(file, &file.document.nodes[node])).transpose()
        };
        let has_rig = |piece: &Piece| piece.nodes().any(|node| can_move(file, tree, piece.anchor, node));
        let keys: Vec<_> = pieces.iter().map(|piece| (key_of(decoder, piece), has_rig(piece))).collect();

        let (mut known, mut triangles, mut uses) = (FxHashMap::<_, Vec<usize>>::default(), 0_usize, 0_usize);
        for (piece, key) in pieces.iter().zip(&keys) {
            uses = uses.saturating_add(copies_of(piece)?.map_or(1, |copies| copies.count));
            // Rigs are decoded to be compared.
            if known.insert(key, Vec::new()).is_none() || key.1 {
                triangles = triangles.saturating_add(decoder.triangles(piece)?);
            }
        }
        check_triangles(triangles)?;
        if uses > MAX_ASSET_INSTANCES {
            return Err(format!("its scene has {uses} instances, and the limit is {MAX_ASSET_INSTANCES}"));
        }

        let mut shapes = Self { all: Vec::new(), uses: Vec::with_capacity(uses), counts: [0; 2] };
        for (piece, key) in pieces.iter().zip(&keys) {
            let (copies, alike) = (copies_of(piece)?, known.entry(key).or_default());
            let count = copies.as_ref().map_or(1, |copies| copies.count);
            let (shape, links) = match alike.first() {
                _ if count == 0 => continue,
                Some(&shape) if !key.1 => (shape, Vec::new()),
                _ => shapes.add(decoder.decode(piece)?, alike, clips)?,
            };
            let Shape { mesh, uses, .. } = &mut shapes.all[shape];
            *uses += count;
            shapes.counts = [0, 1].map(|at| shapes.counts[at] + mesh.counts()[at] as u64);
            let (anchor, nodes) = (piece.anchor, Rc::from_iter(piece.nodes()));
            let (frame, origin) =
                (anchor.and_then(|it| tree.movers[it]), DAffine3::from_translation(mesh.origin.into()));
            shapes.uses.extend((0..count).map(|copy| {
                let transform = copies.as_ref().map_or(origin, |it| DAffine3::from_mat4(it.transform(copy)) * origin);
                Use { shape, anchor, transform, frame, nodes: nodes.clone(), clips: links.clone() }
            }));
        }
        if shapes.uses.is_empty() {
            return Err("it has no triangles".into());
        }
        Ok(shapes)
    }

    /// The shape of a mesh, which is one of those that are `alike` if they differ in their clips alone.
    fn add(&mut self, decoded: Decoded, alike: &mut Vec<usize>, clips: &Clips) -> Outcome<(usize, Vec<ClipLink>)> {
        let Decoded { mut mesh, animations } = decoded;
        if mesh.triangles.is_empty() {
            return Err("it has no triangles".into());
        }
        let own = mesh.rig.as_mut().map(|rig| std::mem::take(&mut rig.clips)).unwrap_or_default();
        let can_share = |&&shape: &&usize| {
            let other = &self.all[shape].mesh;
            let has_room = other.rig.as_ref().is_some_and(|rig| rig.clips.len() < MOST_SHARED_CLIPS);
            has_room && is_bound_alike(&mesh, other)
        };
        let shape = alike.iter().rev().take(MOST_COMPARISONS).find(can_share).copied().unwrap_or(self.all.len());
        let is_new = shape == self.all.len();
        if is_new {
            check_finite("position", &mesh.positions)?;
            let bounds = bounding_box(positions_at_rest(&mesh).iter().map(|&position| position.into()));
            if !bounds.iter().all(|corner| corner.abs().cmple(glam::Vec3::splat(MAX_COORDINATE)).all()) {
                return Err(format!("a vertex has a coordinate beyond the limit of {MAX_COORDINATE:e}"));
            }
            alike.push(shape);
            self.all.push(Shape { mesh, bounds, uses: 0 });
        }
        let rig = self.all[shape].mesh.rig.as_mut();
        Ok((shape, rig.map(|rig| clips.link(rig, own, &animations, is_new)).unwrap_or_default()))
    }
}

pub(super) fn positions_at_rest(mesh: &Mesh) -> std::borrow::Cow<'_, [[f32; 3]]> {
    mesh.pose(Playback::default()).map_or(mesh.positions.as_slice().into(), |pose| mesh.positions_in(&pose).into())
}

fn key_of(decoder: &Decoder, piece: &Piece) -> Key {
    let entry = |&index: &usize| {
        let node = &decoder.file.document.nodes[index];
        // A skinned mesh stands where its joints put it.
        let place = if node.skin.is_some() { DMat4::IDENTITY } else { decoder.tree.within(index, piece.anchor) };
        let copies = node.extensions.instancing.attributes.values().copied().filter(|_| piece.holds_copies);
        (node.mesh, crate::keys::bits(place.as_mat4().to_cols_array()), copies.collect())
    };
    piece.levels.iter().map(|level| level.iter().map(entry).collect()).collect()
}

/// Whether two meshes of the same source have the same rig, but for its names and its clips.
fn is_bound_alike(one: &Mesh, other: &Mesh) -> bool {
    let at_rest = |rig: &Rig| {
        let bones = rig.bones.iter().map(|bone| Bone { name: String::new(), ..*bone }).collect::<Vec<_>>();
        (bones, rig.joints.clone(), rig.morph_weights.clone())
    };
    one.rig.as_ref().map(at_rest) == other.rig.as_ref().map(at_rest)
        && (&one.positions, &one.bindings) == (&other.positions, &other.bindings)
}

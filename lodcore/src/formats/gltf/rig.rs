//! Turns skins, morph targets and animated nodes into one rig.
//!
//! Vertices are placed in the scene as those of a still model are, and each joint's inverse bind matrix undoes that.

use std::rc::Rc;

use glam::{Affine3A, DMat4, DQuat, DVec3};
use rustc_hash::FxHashMap;

use super::accessor::Accessor;
use super::container::Container;
use super::nodes::{Tree, unit_rotation};
use super::schema::{self, Node, item};
use crate::formats::{Outcome, text};
use crate::{Bone, Channel, Clip, Interpolation, Joint, MAX_JOINTS, Property, Rig};

/// The numbers in the keys of all clips: 256 MiB.
const MAX_KEY_NUMBERS: usize = 1 << 26;
/// Channels may share their keys, so they may have this many for each byte of the file.
const KEY_NUMBERS_A_BYTE: usize = 64;

/// How a node's mesh hangs in the rig.
#[derive(Clone)]
pub(super) struct Attachment {
    /// From the mesh's coordinates to those that are bound.
    pub transform: DMat4,
    /// For each joint of the node's skin, the rig's. Without a skin, the one that all vertices follow.
    pub joints: Rc<[u16]>,
    pub is_skinned: bool,
    /// Its first morph target in the rig.
    pub first_target: u32,
}

pub(super) struct Rigger<'a> {
    file: &'a Container<'a>,
    tree: &'a Tree,
    rig: Rig,
    /// Whether a clip moves each node, or one above it.
    are_moved: Vec<bool>,
    bones: FxHashMap<usize, u32>,
    joints: FxHashMap<(Option<u32>, [u32; 12]), u16>,
    skins: FxHashMap<usize, (DMat4, Rc<[u16]>)>,
    attachments: FxHashMap<usize, Attachment>,
}

impl<'a> Rigger<'a> {
    /// None where nothing can move the meshes of these nodes.
    pub(super) fn new(file: &'a Container, tree: &'a Tree, mut shown: impl Iterator<Item = usize>) -> Option<Self> {
        let nodes = &file.document.nodes;
        let mut are_moved = vec![false; nodes.len()];
        let targets = file.document.animations.iter().flat_map(|clip| &clip.channels).map(|channel| &channel.target);
        for (node, _) in
            targets.filter_map(node_and_path).filter(|it| ["translation", "rotation", "scale"].contains(&it.1))
        {
            are_moved.get_mut(node).into_iter().for_each(|is_moved| *is_moved = true);
        }
        for &node in &tree.order {
            are_moved[node] |= tree.parents[node].is_some_and(|parent| are_moved[parent]);
        }
        let can_move = |node: usize| are_moved[node] || nodes[node].skin.is_some() || count_targets(file, node) > 0;
        shown.any(can_move).then(|| {
            let (rig, bones, joints, skins, attachments) = Default::default();
            Self { file, tree, rig, are_moved, bones, joints, skins, attachments }
        })
    }

    /// The node must have a mesh that is in range.
    pub(super) fn attach(&mut self, index: usize) -> Outcome<Attachment> {
        if let Some(known) = self.attachments.get(&index) {
            return Ok(known.clone());
        }
        let (document, node) = (&self.file.document, &self.file.document.nodes[index]);
        let (transform, joints) = match node.skin {
            Some(skin) => self.skin(skin)?,
            None if self.are_moved[index] => {
                let transform = invertible(self.tree.transforms[index]);
                (transform, [self.joint(Some(index), transform.inverse())?].into())
            }
            None => (self.tree.transforms[index], [self.joint(None, DMat4::IDENTITY)?].into()),
        };
        let (first_target, count) = (self.rig.morph_weights.len(), count_targets(self.file, index));
        if first_target + count > MAX_JOINTS {
            return Err(format!("it has more morph targets than the limit of {MAX_JOINTS}"));
        }
        let weights = node.weights.as_ref().or(node.mesh.map(|mesh| &document.meshes[mesh].weights));
        self.rig
            .morph_weights
            .extend((0..count).map(|at| weights.and_then(|it| it.get(at)).map_or(0.0, |&it| it as f32)));
        let attachment =
            Attachment { transform, joints, is_skinned: node.skin.is_some(), first_target: first_target as u32 };
        self.attachments.insert(index, attachment.clone());
        Ok(attachment)
    }

    /// Its vertices stand as its first joint puts them, which is as the scene does if it rests as it was bound.
    fn skin(&mut self, index: usize) -> Outcome<(DMat4, Rc<[u16]>)> {
        if let Some(known) = self.skins.get(&index) {
            return Ok(known.clone());
        }
        let skin = item(&self.file.document.skins, index, "skin")?;
        let inverses = skin.inverse_bind_matrices.map(|index| Accessor::<16>::open(self.file, index)).transpose()?;
        if inverses.as_ref().is_some_and(|inverses| inverses.count < skin.joints.len()) {
            return Err("a skin has fewer inverse bind matrices than joints".into());
        }
        let inverse = |joint| inverses.as_ref().map_or(DMat4::IDENTITY, |it| DMat4::from_cols_array(&it.get(joint)));
        let &first = skin.joints.first().ok_or("a skin has no joints")?;
        let transform = invertible(*item(&self.tree.transforms, first, "node")? * inverse(0));
        let joint = |(at, &node)| self.joint(Some(node), inverse(at) * transform.inverse());
        let joints: Rc<[u16]> = skin.joints.iter().enumerate().map(joint).collect::<Outcome<_>>()?;
        self.skins.insert(index, (transform, joints.clone()));
        Ok((transform, joints))
    }

    fn joint(&mut self, node: Option<usize>, inverse_bind: DMat4) -> Outcome<u16> {
        let (bone, inverse_bind) =
            (node.map(|it| self.bone(it)).transpose()?, Affine3A::from_mat4(inverse_bind.as_mat4()));
        let key = (bone, crate::keys::bits(inverse_bind.to_cols_array()));
        if !self.joints.contains_key(&key) {
            let too_many = |_| format!("it has more joints and moving parts than the limit of {MAX_JOINTS}");
            self.joints.insert(key, self.rig.joints.len().try_into().map_err(too_many)?);
            self.rig.joints.push(Joint { bone, inverse_bind });
        }
        Ok(self.joints[&key])
    }

    /// Adds a node's bone, after those of the nodes above it.
    fn bone(&mut self, node: usize) -> Outcome<u32> {
        item(&self.tree.parents, node, "node")?;
        let upwards = std::iter::successors(Some(node), |&node| self.tree.parents[node]);
        let new: Vec<_> = upwards.take_while(|node| !self.bones.contains_key(node)).collect();
        for node in new.into_iter().rev() {
            let parent = self.tree.parents[node].map(|parent| self.bones[&parent]);
            self.bones.insert(node, self.rig.bones.len() as u32);
            self.rig.bones.push(bone_of(&self.file.document.nodes[node], parent));
        }
        Ok(self.bones[&node])
    }

    /// Adds the clips, with the channels that move what was attached. One that moves nothing of it is left out.
    pub(super) fn finish(mut self) -> Outcome<Rig> {
        let mut room = MAX_KEY_NUMBERS.min(self.file.total_bytes.saturating_mul(KEY_NUMBERS_A_BYTE));
        for (index, source) in self.file.document.animations.iter().enumerate() {
            let channels = source.channels.iter().filter_map(|channel| {
                let property = self.property(&channel.target)?;
                let sampler = item(&source.samplers, channel.sampler, "sampler");
                Some(sampler.and_then(|sampler| read_channel(self.file, property, sampler, &mut room)))
            });
            let channels: Vec<_> = channels.collect::<Outcome<_>>().map_err(|it| format!("animation {index}: {it}"))?;
            self.rig.clips.extend((!channels.is_empty()).then(|| Clip::new(text::plain(&source.name), channels)));
        }
        Ok(self.rig)
    }

    fn property(&self, target: &schema::Target) -> Option<Property> {
        let (node, path) = node_and_path(target)?;
        let bone = self.bones.get(&node).copied();
        match path {
            "translation" => bone.map(Property::Translation),
            "rotation" => bone.map(Property::Rotation),
            "scale" => bone.map(Property::Scale),
            "weights" => {
                let (first, count) = (self.attachments.get(&node)?.first_target, count_targets(self.file, node) as u32);
                (count > 0).then_some(Property::Weights { first, count })
            }
            _ => None,
        }
    }
}

/// The node that a channel changes and its property, named outright or by `KHR_animation_pointer`.
fn node_and_path(target: &schema::Target) -> Option<(usize, &str)> {
    if target.path != "pointer" {
        return Some((target.node?, &target.path));
    }
    let (node, path) = target.extensions.pointer.pointer.strip_prefix("/nodes/")?.split_once('/')?;
    Some((node.parse().ok()?, path))
}

fn count_targets(file: &Container, node: usize) -> usize {
    let mesh = file.document.nodes[node].mesh.and_then(|mesh| file.document.meshes.get(mesh));
    mesh.iter().flat_map(|mesh| &mesh.primitives).map(|primitive| primitive.targets.len()).max().unwrap_or(0)
}

/// A part that a clip grows from nothing is bound where its own coordinates put it.
fn invertible(transform: DMat4) -> DMat4 {
    if (transform.determinant() as f32).is_normal() { transform } else { DMat4::IDENTITY }
}

fn bone_of(node: &Node, parent: Option<u32>) -> Bone {
    let (scale, rotation, translation) = match node.local_transform() {
        _ if node.matrix.is_none() => {
            (node.scale.map_or(DVec3::ONE, DVec3::from), unit_rotation(node.rotation), node.translation.into())
        }
        matrix if matrix.determinant().is_normal() => matrix.to_scale_rotation_translation(),
        matrix => (DVec3::ZERO, DQuat::IDENTITY, matrix.w_axis.truncate()),
    };
    let (scale, rotation, translation) = (scale.as_vec3(), rotation.as_quat(), translation.as_vec3());
    Bone { name: text::plain(&node.name), parent, translation, rotation, scale }
}

/// Takes its numbers from the `room` that is left for keys.
fn read_channel(file: &Container, property: Property, sampler: &schema::Keys, room: &mut usize) -> Outcome<Channel> {
    fn numbers<const N: usize>(file: &Container, index: usize, room: &mut usize) -> Outcome<Vec<f32>> {
        let accessor = Accessor::<N>::open(file, index)?;
        *room = room.checked_sub(accessor.count * N).ok_or("its clips have more keys than the limit")?;
        Ok((0..accessor.count).flat_map(|at| accessor.get(at)).map(|number| number as f32).collect())
    }
    let mut times_s = numbers::<1>(file, sampler.input, room)?;
    // Tools write a jump as two keys at one time, and start a little before zero.
    let mut earliest_s = 0.0_f32;
    for time_s in times_s.iter_mut().filter(|time_s| time_s.is_finite()) {
        *time_s = time_s.max(earliest_s);
        earliest_s = time_s.next_up();
    }
    let values = match property {
        Property::Rotation(_) => numbers::<4>(file, sampler.output, room),
        Property::Weights { .. } => numbers::<1>(file, sampler.output, room),
        _ => numbers::<3>(file, sampler.output, room),
    };
    let interpolation = match sampler.interpolation.as_str() {
        "STEP" => Interpolation::Step,
        "CUBICSPLINE" => Interpolation::Cubic,
        _ => Interpolation::Linear,
    };
    Ok(Channel::new(property, interpolation, times_s, values?))
}

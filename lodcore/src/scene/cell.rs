//! A cell: some hundred neighbouring instances of one model, stored as a structure of arrays.

use glam::{DAffine3, Mat4, Vec4};
use slotmap::{Key, KeyData, new_key_type};

use super::bounds::{BoundingSphere, CellBounds, SphereQuad, get_lane, set_lane};
use super::change_log::ChangeLog;
use super::lanes::Lanes;
use super::placement::{Placement, Rows, SplitPosition};
use super::transforms::{CellTransforms, TransformStore};
use crate::Playback;

new_key_type! {
    /// The handle of an instance in a [`Scene`](crate::Scene). It stays valid wherever the instance moves. Using it
    /// after the instance's removal is an error.
    pub struct InstanceId;
}

impl From<InstanceId> for u64 {
    fn from(id: InstanceId) -> Self {
        id.data().as_ffi()
    }
}

impl From<u64> for InstanceId {
    /// Converts the id of an [`InstanceRecord`](crate::InstanceRecord) back to a handle. Any other number gives a stale
    /// handle.
    fn from(number: u64) -> Self {
        KeyData::from_ffi(number).into()
    }
}

/// A cell remembers which lanes its last changes touched, up to this many, so that a view need not compare all lanes.
const LOGGED_CHANGES: usize = 16;

/// Where in its clip an instance is.
#[derive(Clone, Copy, Default)]
pub(crate) struct PlaybackState {
    pub playback: Playback,
    /// How far any point may have moved, in the model's units, when the playback last changed.
    pub stride: f32,
}

/// All that an instance takes along to another cell.
pub(super) struct Instance {
    pub id: InstanceId,
    pub placement: Placement,
    pub playback: Option<PlaybackState>,
}

/// The instances of one cell. An instance's index in the arrays is its *lane*. Methods that take an origin return
/// positions relative to that origin.
#[derive(Default)]
pub(crate) struct Cell {
    /// A change is logged whenever an instance comes, goes or changes its lane, so that views can follow.
    changes: ChangeLog<LOGGED_CHANGES>,
    ids: Vec<InstanceId>,
    /// The bounds only grow, until the cell is emptied.
    bounds: CellBounds,
    spheres: Vec<SphereQuad>,
    transforms: TransformStore,
    center_residuals: Vec<[Vec4; 3]>,
    /// The lanes whose transforms mirror, if there are any.
    mirrored: Option<Box<Lanes>>,
    /// The playback states of the first lanes. The instances in later lanes are at rest.
    playbacks: Vec<PlaybackState>,
}

impl Cell {
    #[inline]
    pub fn version(&self) -> u64 {
        self.changes.version()
    }

    /// The lanes that have got another instance [since](ChangeLog::since) a version.
    pub fn lanes_changed_since(&self, version: u64) -> Option<impl Iterator<Item = usize>> {
        self.changes.since(version)
    }

    #[inline]
    pub fn ids(&self) -> &[InstanceId] {
        &self.ids
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn bounds(&self, origin: Option<SplitPosition>) -> CellBounds {
        let Some(origin) = origin else { return self.bounds };
        // The box is around rounded centres, so it is widened by more than any residual.
        let [min, max] = self.bounds.corners;
        let residual = min.abs().max(max.abs()).max(origin.rounded.abs()) * (4.0 * f32::EPSILON);
        CellBounds { corners: [min - origin.rounded - residual, max - origin.rounded + residual], ..self.bounds }
    }

    /// The spheres of the lanes from `4 * quad` on.
    #[inline]
    pub fn spheres(&self, quad: usize, origin: Option<SplitPosition>) -> SphereQuad {
        let mut spheres = self.spheres[quad];
        if let Some(SplitPosition { rounded, residual }) = origin {
            for (axis, own_residuals) in self.center_residuals[quad].into_iter().enumerate() {
                spheres.center[axis] = (spheres.center[axis] - rounded[axis]) + (own_residuals - residual[axis]);
            }
        }
        spheres
    }

    /// The spheres of all lanes, for an origin of zero.
    #[inline]
    pub fn rounded_spheres(&self) -> &[SphereQuad] {
        &self.spheres
    }

    #[inline(always)]
    pub fn transform(&self, lane: usize, origin: Option<SplitPosition>) -> Rows {
        self.transforms().relative_to(lane, origin)
    }

    /// The transform as it was given, to the digits that are kept.
    pub(super) fn exact_transform(&self, lane: usize) -> DAffine3 {
        let [x, y, z] = self.transform(lane, None);
        let rounded = Mat4::from_cols_array_2d(&[x, y, z, Vec4::W.into()]).transpose().as_dmat4();
        DAffine3::from_translation(self.transforms().residual(lane).as_dvec3()) * DAffine3::from_mat4(rounded)
    }

    #[inline]
    pub fn transforms(&self) -> &CellTransforms {
        &self.transforms.current
    }

    /// Prefetches the spheres of a small cell into the cache by reading a few of them. The result means nothing.
    #[inline]
    pub fn touch_spheres(&self) -> u32 {
        let Some(last) = self.spheres.len().checked_sub(1) else { return 0 };
        (0..3).fold(0, |bits, quad| bits ^ self.spheres[quad.min(last)].touch())
    }

    /// Prefetches the transforms of a small cell in the same way.
    #[inline]
    pub fn touch_transforms(&self) -> u32 {
        let all = self.transforms().rounded();
        let Some(last) = all.len().checked_sub(1) else { return 0 };
        (0..12).fold(0, |bits, lane| bits ^ all[lane.min(last)][1][0].to_bits())
    }

    #[inline]
    pub fn is_mirrored(&self, lane: usize) -> bool {
        self.mirrored().is_some_and(|lanes| lanes.contains(lane))
    }

    #[inline]
    pub fn mirrored(&self) -> Option<&Lanes> {
        self.mirrored.as_deref()
    }

    pub fn playback(&self, lane: usize) -> PlaybackState {
        self.playbacks.get(lane).copied().unwrap_or_default()
    }

    pub(super) fn set_playback(&mut self, lane: usize, state: PlaybackState) {
        self.playbacks.resize(self.playbacks.len().max(lane + 1), PlaybackState::default());
        self.playbacks[lane] = state;
    }

    pub(super) fn note_change(&mut self, lane: usize) {
        let (rows, residual) = self.transforms().exact(lane);
        self.transforms.set(lane, rows, residual);
    }

    pub(super) fn sphere(&self, lane: usize) -> BoundingSphere {
        self.spheres[lane / 4].get(lane % 4)
    }

    /// Moves the instance in a lane, and returns whether the cell's bounds have grown.
    pub(super) fn place(&mut self, lane: usize, placement: &Placement) -> bool {
        self.spheres[lane / 4].set(lane % 4, placement.sphere);
        set_lane(&mut self.center_residuals[lane / 4], lane % 4, placement.center_residual);
        self.transforms.set(lane, placement.rows, placement.translation_residual);
        self.set_mirrored(lane, placement.is_mirrored);
        self.bounds.grow(placement.sphere)
    }

    #[inline]
    fn set_mirrored(&mut self, lane: usize, is_mirrored: bool) {
        if self.is_mirrored(lane) != is_mirrored {
            self.mirrored.get_or_insert_default().set(lane, is_mirrored);
            self.mirrored.take_if(|lanes| lanes.first().is_none());
        }
    }

    /// Puts an instance in a new last lane, and returns whether the cell's bounds have grown.
    pub(super) fn push(&mut self, instance: &Instance) -> bool {
        let lane = self.len();
        self.changes.add(lane);
        self.ids.push(instance.id);
        self.resize_rows();
        self.put(lane, instance)
    }

    /// Takes an instance out. The cell's last instance moves into its lane.
    pub(super) fn swap_remove(&mut self, lane: usize) -> Instance {
        let (removed, last) = (self.get(lane), self.get(self.len() - 1));
        self.put(lane, &last);
        self.changes.add(lane);
        self.ids.pop();
        self.set_mirrored(self.len(), false);
        self.resize_rows();
        removed
    }

    pub(super) fn take_all(&mut self) -> Vec<Instance> {
        let all = (0..self.len()).map(|lane| self.get(lane)).collect();
        *self = Self { changes: self.changes.after_all_changed(), ..Self::default() };
        all
    }

    fn resize_rows(&mut self) {
        let (lanes, quads) = (self.len(), self.len().div_ceil(4));
        self.spheres.resize(quads, SphereQuad::default());
        self.center_residuals.resize(quads, [Vec4::ZERO; 3]);
        self.transforms.resize(lanes);
        self.playbacks.truncate(lanes);
    }

    fn get(&self, lane: usize) -> Instance {
        let (rows, translation_residual) = self.transforms().exact(lane);
        let placement = Placement {
            rows,
            translation_residual,
            sphere: self.sphere(lane),
            center_residual: get_lane(&self.center_residuals[lane / 4], lane % 4),
            is_mirrored: self.is_mirrored(lane),
        };
        Instance { id: self.ids[lane], placement, playback: self.playbacks.get(lane).copied() }
    }

    fn put(&mut self, lane: usize, instance: &Instance) -> bool {
        self.ids[lane] = instance.id;
        if instance.playback.is_some() || lane < self.playbacks.len() {
            self.set_playback(lane, instance.playback.unwrap_or_default());
        }
        self.place(lane, &instance.placement)
    }
}

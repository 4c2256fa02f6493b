//! View-dependent cuts, for instances that are much larger than the picture. One error for the whole of such an
//! instance would waste most of its triangles. So it gets a cut of its own, which grows coarser with distance and
//! leaves out what cannot be seen.

use std::sync::Arc;

use glam::{Vec3, Vec4};

use super::flags::Flags;
use super::frustum::{Frustum, ObjectSpaceView};
use super::model::{Arrival, InstanceCut, ViewModel};
use super::poses::STEPS_A_SECOND;
use super::transition::{TransitionIds, grain};
use crate::animation::Pose;
use crate::levels::{Bounds, Members, SpherePoser, by_material};
use crate::model::{Hierarchy, LEAST_CUT_TRIANGLES, Patch};
use crate::scene::{Entry, Scene, SceneModel};
use crate::switch_points::Metric;
use crate::{AlphaMode, LodMode, LodSettings, Model, Snapshot, Sphere};

/// An instance gets a cut once its radius on screen, at the scale of its nearest point, is this many times the
/// picture's shorter side.
const LEAST_SIDES: f32 = 1.5;
/// An instance keeps its cut down to this share of the size and of the triangles at which it got one.
const KEEPING_SHARE: f32 = 0.85;
/// This many neighbouring patches of a cut are sorted as one.
const PATCHES_A_ROW: usize = 4;
/// Each doubling of the squared distance is divided into 2 to this power of bands. Narrower bands would break up the
/// runs of patches that occlusion culling tests.
const BAND_BITS: u32 = 2;

/// Whether the settings ask for view-dependent cuts at all.
pub(super) fn asks_for_cuts(settings: &LodSettings) -> bool {
    settings.view_dependent && settings.mode != LodMode::Full && settings.error_px > 0.0
}

/// The error that one pixel hides at the nearest point of an instance that is just large enough for a cut.
fn most_error(model: &SceneModel, frustum: &Frustum) -> f32 {
    let [width, height] = frustum.camera.size_px;
    model.sphere.radius / (LEAST_SIDES * width.min(height) as f32)
}

/// Whether an instance with this many triangles on its level reaches a `share` of the size and the triangles that make
/// a cut worthwhile.
pub(super) fn is_worth_a_cut(
    model: &SceneModel,
    frustum: &Frustum,
    triangles: u32,
    error_per_pixel: f32,
    share: f32,
) -> bool {
    triangles as f32 >= LEAST_CUT_TRIANGLES as f32 * share && error_per_pixel * share < most_error(model, frustum)
}

/// Returns the visible instances that are worth a cut, starting with the largest on screen.
///
/// If a budget has coarsened the levels, instances are judged by the levels of the `unaided_scale`, the error scale
/// without that budget. An instance that lost its cut would only need more of the budget. Instances of a streamed model
/// are judged by the levels that they would have at this `scale`, whether those are resident or not.
pub(super) fn candidates(
    model: &SceneModel,
    own: &ViewModel,
    lod_frustum: &Frustum,
    scale: f32,
    unaided_scale: Option<f32>,
) -> Vec<Entry> {
    let (most_error, unaided_scale) =
        (most_error(model, lod_frustum), unaided_scale.or(model.stream.as_ref().map(|_| scale)));
    let mut chosen = Vec::new();
    for (number, (records, cell)) in own.records.cells.iter().zip(model.instances.cells()).enumerate() {
        if records.visible == 0 || lod_frustum.least_metric(Metric::ErrorPerPixel, cell) * KEEPING_SHARE >= most_error {
            continue;
        }
        for lane in records.visible_lanes() {
            let share = if records.flags()[lane].has(Flags::HAS_CUT) { KEEPING_SHARE } else { 1.0 };
            let error = lod_frustum.metric(Metric::ErrorPerPixel, cell, lane);
            let level =
                unaided_scale.map_or(records.levels()[lane], |scale| own.switch_points.wanted_level(error * scale));
            if is_worth_a_cut(model, lod_frustum, own.chain()[level].triangles, error, share) {
                chosen.push((Entry::new(number, lane), error));
            }
        }
    }
    chosen.sort_by(|a, b| a.1.total_cmp(&b.1));
    chosen.into_iter().map(|(entry, _)| entry).collect()
}

/// Makes the view-dependent cuts of one frame.
pub(super) struct Cutter<'a> {
    pub scene: &'a Scene,
    /// The frustum that decides what is visible.
    pub frustum: &'a Frustum,
    /// The frustum that decides how large errors are on screen.
    pub lod_frustum: &'a Frustum,
    pub error_px: f32,
    /// Whether the patches that face away are left out. A shadow is cast by both sides.
    pub culls_back_faces: bool,
    /// Whether a cut may be no finer than its instance's level, which a leader has chosen.
    pub keeps_to_levels: bool,
    /// Whether pages that arrive late come in through a transition.
    pub has_transitions: bool,
}

impl Cutter<'_> {
    /// Gives cuts to the `chosen` instances, and removes the cuts of all others. Returns whether any instance got or
    /// lost a cut.
    pub fn update(
        &self,
        model: &SceneModel,
        own: &mut ViewModel,
        chosen: &[Entry],
        extractions: &mut u32,
        ids: &mut TransitionIds,
    ) -> bool {
        let (mut before, mut has_new) = (std::mem::take(&mut own.cuts), false);
        for entry in before.iter().filter_map(|old| self.scene.entry(old.instance)) {
            own.records.set_flag(entry, Flags::HAS_CUT, false);
        }
        for (&entry, source) in chosen.iter().zip(model.cut_model.iter().cycle()) {
            own.records.set_flag(entry, Flags::HAS_CUT, true);
            let instance = model.cell(entry).ids()[entry.lane()];
            let kept = before.iter().position(|old| old.instance == instance).map(|at| before.swap_remove(at));
            has_new |= kept.is_none();
            let error_per_pixel = self.lod_frustum.metric(Metric::ErrorPerPixel, model.cell(entry), entry.lane());
            let mut cut = match kept {
                Some(kept) if Arc::ptr_eq(&kept.source, source) => kept,
                Some(kept) => self.moved_to(source, kept, model, grain(model, error_per_pixel)),
                None => InstanceCut::new(instance, source),
            };
            // A level that is only held back by missing pages sets no limit for the regions that have their pages.
            let resident = own.switch_points.finest_resident;
            let level = own.records.get(entry).filter(|it| self.keeps_to_levels && it.level > resident);
            let level_error = level.map_or(0.0, |record| own.chain()[record.level].error / model.error_tolerance);
            // The cut's error is nowhere less than at the instance's nearest point.
            let least_error = level_error.max(error_per_pixel * self.error_px);
            self.recut(model, entry, least_error, &mut cut, extractions);
            cut.arrival.iter_mut().for_each(|it| self.recut(model, entry, least_error, &mut it.outgoing, extractions));
            own.cuts.push(cut);
        }
        before.iter_mut().for_each(|old| ids.end_arrival(old));
        has_new || !before.is_empty()
    }

    /// Moves an instance's cut to a new assembly. If that assembly came late, a transition with this `grain` hides the
    /// change.
    fn moved_to(&self, source: &Arc<Model>, last: InstanceCut, model: &SceneModel, grain: f32) -> InstanceCut {
        let of_nodes = |only_nodes| InstanceCut { only_nodes, ..InstanceCut::new(last.instance, source) };
        let is_late = self.has_transitions && model.stream.as_ref().is_some_and(|stream| stream.published.was_late);
        let arrival = match (last.arrival, &last.source.streaming.portion) {
            (Some(running), _) => Some(Arrival { outgoing: of_nodes(running.outgoing.only_nodes.clone()), ..*running }),
            (None, Some(portion)) if is_late => {
                Some(Arrival { outgoing: of_nodes(Some(portion.nodes.clone())), id: 0, phase: 0.0, grain })
            }
            (None, _) => None,
        };
        InstanceCut { arrival: arrival.map(Box::new), ..of_nodes(None) }
    }

    fn recut(&self, model: &SceneModel, entry: Entry, least_error: f32, cut: &mut InstanceCut, extractions: &mut u32) {
        let views @ [view, _] =
            [self.frustum, self.lod_frustum].map(|it| it.in_object_space(model.cell(entry), entry.lane()));
        let source = &cut.source.clone();
        if self.refine(model, source, entry, views, least_error, cut) {
            cut.snapshot = snapshot_of(source, least_error, cut, view.eye);
            *extractions += u32::from(cut.snapshot.is_some());
        }
        let camera = &self.lod_frustum.camera;
        cut.error_growth = if camera.is_orthographic() { 0.0 } else { self.error_px * camera.pixel_size() };
        cut.error_px = self.error_px;
    }

    /// Refines a cut for this frame, and returns whether its visible patches have changed.
    fn refine(
        &self,
        model: &SceneModel,
        source: &Model,
        entry: Entry,
        [view, lod_view]: [ObjectSpaceView; 2],
        least_error: f32,
        own: &mut InstanceCut,
    ) -> bool {
        let (pose, mut has_changed) = (self.pose(model, entry), false);
        let inputs = ([view, lod_view], [least_error, self.error_px]);
        if own.refined_for.replace(inputs) == Some(inputs) && pose.is_none() {
            return false;
        }
        let limits = own.only_nodes.as_ref().zip(source.streaming.portion.as_ref());
        for (at, ((hierarchy, bounds), (cut, before))) in
            source.hierarchies().zip(source.patch_bounds.of(source)).zip(&mut own.parts).enumerate()
        {
            let may_open = |node: u32| {
                limits.is_none_or(|(only, portion)| only[at].binary_search(&portion.nodes[at][node as usize]).is_ok())
            };
            // In a crowd, the time that is drawn is rounded.
            let slack = source.source.speed / STEPS_A_SECOND;
            let poser = bounds.joints.as_ref().zip(pose.as_ref());
            let poser = poser.map(|(joints, pose)| SpherePoser::new(joints, pose, model.morph_reaches(), slack));
            cut.update(hierarchy, &bounds.nodes, |node, error, sphere| {
                let sphere = match &poser {
                    Some(poser) if error > least_error => poser.of_node(node, sphere),
                    _ => sphere,
                };
                (error > least_error.max(self.error_px * lod_view.error_per_pixel(sphere))) & view.sees(sphere)
                    && may_open(node)
            });
            let bounds_of = |id: u32| bounds.patches[id as usize];
            let seen = cut.members.passing(bounds_of, |id, patch| {
                let sphere = poser.as_ref().map_or(patch.sphere, |poser| poser.of_patch(id, patch.sphere));
                !(self.culls_back_faces && patch.faces_away_from(view.eye)) & view.sees(sphere)
            });
            has_changed |= seen != *before;
            *before = seen;
        }
        has_changed
    }

    /// The pose of an instance, if its model has a rig.
    fn pose(&self, model: &SceneModel, entry: Entry) -> Option<Pose> {
        let (rig, playback) = (model.model.rig()?, model.cell(entry).playback(entry.lane()).playback);
        Some(match playback.posed_by_host.and_then(|instance| self.scene.poses.get(instance)) {
            Some(given) => Pose::read(rig, &given.vectors),
            None => rig.pose(&rig.state(rig.locate(playback))),
        })
    }
}

/// The snapshot of a cut's visible patches, or `None` if none is visible.
fn snapshot_of(model: &Arc<Model>, error: f32, cut: &InstanceCut, eye: Vec4) -> Option<Arc<Snapshot>> {
    // An eye at infinity is equally far from all patches, so a point outside the model stands in for it.
    let Sphere { center, radius } = model.bounding_sphere();
    let eye = if eye.w == 0.0 { center + 2.0 * radius * eye.truncate().normalize_or_zero() } else { eye.project() };
    let parts = model.hierarchies().zip(model.patch_bounds.of(model)).zip(&cut.parts);
    let seen = Vec::from_iter(
        parts.map(|((hierarchy, bounds), (_, seen))| front_to_back(model, hierarchy, bounds, seen, eye)),
    );
    let patches = by_material(seen.first()?.iter(), seen.get(1).into_iter().flatten());
    Some(Snapshot::of_patches(model.clone(), error, patches)).filter(|it| !it.parts.is_empty()).map(Arc::new)
}

/// Sorts the visible patches of each material into bands from near to far, so that the depth test saves the shading of
/// what the model itself hides. Each band keeps the hierarchy's order, in which neighbours share vertices. A blended
/// material keeps that order throughout, since its order shows in the picture.
fn front_to_back(model: &Model, hierarchy: &Hierarchy, bounds: &Bounds, seen: &Members, eye: Vec3) -> Vec<Patch> {
    let ids = Vec::from_iter(seen.ids());
    let patches = Vec::from_iter(ids.iter().map(|&id| hierarchy.patches[id as usize]));
    let band = |id: u32| {
        bounds.patches[id as usize].sphere.center.distance_squared(eye).to_bits()
            >> (f32::MANTISSA_DIGITS - 1 - BAND_BITS)
    };
    let mut sorted = Vec::with_capacity(patches.len());
    for own in patches.chunk_by(|a, b| a.material == b.material) {
        let bands = ids[sorted.len()..].iter().step_by(PATCHES_A_ROW).map(|&id| band(id));
        let mut rows = Vec::from_iter(own.chunks(PATCHES_A_ROW).zip(bands));
        if model.materials[own[0].material as usize].alpha != AlphaMode::Blend {
            rows.sort_by_key(|&(_, band)| band);
        }
        rows.into_iter().for_each(|(row, _)| sorted.extend(row));
    }
    sorted
}

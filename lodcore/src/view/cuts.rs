//! View-dependent cuts, for instances that are much larger than the picture. One error for all of such an instance would
//! waste most of its triangles, so it gets a cut of its own: coarser with distance, and without what cannot be seen.

use std::sync::Arc;

use glam::{Vec3, Vec4};

use super::frustum::{Frustum, ObjectSpaceView};
use super::model::{InstanceCut, ViewModel};
use super::poses::STEPS_A_SECOND;
use super::records::Flags;
use crate::animation::Pose;
use crate::levels::{Bounds, Members, SelectiveCut, SpherePoser, by_material};
use crate::model::{Hierarchy, LEAST_CUT_TRIANGLES, Patch};
use crate::scene::{Entry, Scene, SceneModel};
use crate::switch_points::Metric;
use crate::{AlphaMode, Model, Snapshot, Sphere};

/// An instance gets a cut once its radius, as large as it looks at its nearest, is this many times the picture's
/// shorter side.
const LEAST_SIDES: f32 = 1.5;
/// It keeps the cut down to this share of that size, and of the triangles.
const KEEPING_SHARE: f32 = 0.85;
/// So many neighbouring patches of a cut are sorted as one.
const PATCHES_A_ROW: usize = 4;
/// Each doubling of the squared distance has 2 to this power of bands. Narrower ones would tear up the runs of the occlusion culling.
const BAND_BITS: u32 = 2;

/// The visible instances that are worth a cut, starting with the largest on screen. Where a budget has coarsened their levels, they
/// go by the `unaided_scale` of the errors: without its cut, an instance would only need more of that budget.
pub(super) fn candidates(
    model: &SceneModel,
    own: &ViewModel,
    lod_frustum: &Frustum,
    unaided_scale: Option<f32>,
) -> Vec<Entry> {
    let [width, height] = lod_frustum.camera.size_px;
    let most_error = model.sphere.radius / (LEAST_SIDES * width.min(height) as f32);
    let mut chosen = Vec::new();
    for (number, (records, cell)) in own.records.cells.iter().zip(model.instances.cells()).enumerate() {
        if records.visible == 0 || lod_frustum.least_metric(Metric::ErrorPerPixel, cell) * KEEPING_SHARE >= most_error {
            continue;
        }
        for lane in records.visible_lanes() {
            let share = if records.flags[lane].has(Flags::HAS_CUT) { KEEPING_SHARE } else { 1.0 };
            let error = lod_frustum.metric(Metric::ErrorPerPixel, cell, lane);
            let level = unaided_scale.map_or(records.levels[lane], |scale| own.switch_points.level_for(error * scale));
            if own.chain()[level].triangles as f32 >= LEAST_CUT_TRIANGLES as f32 * share && error * share < most_error {
                chosen.push((Entry::new(number, lane), error));
            }
        }
    }
    chosen.sort_by(|a, b| a.1.total_cmp(&b.1));
    chosen.into_iter().map(|(entry, _)| entry).collect()
}

/// How one frame cuts.
pub(super) struct Cutter<'a> {
    pub scene: &'a Scene,
    /// This one says what is seen.
    pub frustum: &'a Frustum,
    /// This one says how large errors are on screen.
    pub lod_frustum: &'a Frustum,
    pub error_px: f32,
    /// Whether the patches that face away are left out. A shadow is cast by both sides.
    pub culls_back_faces: bool,
    /// Whether a cut may be no finer than its instance's level, which a leader has chosen.
    pub keeps_to_levels: bool,
}

impl Cutter<'_> {
    /// Gives the `chosen` instances cuts, and takes those of the others. Returns whether any got or lost one.
    pub fn update(&self, model: &SceneModel, own: &mut ViewModel, chosen: &[Entry], extractions: &mut u32) -> bool {
        let (mut before, mut has_new) = (std::mem::take(&mut own.cuts), false);
        for entry in before.iter().filter_map(|old| self.scene.entry(old.instance)) {
            own.records.set_flag(entry, Flags::HAS_CUT, false);
        }
        for (&entry, source) in chosen.iter().zip(model.cut_model.iter().cycle()) {
            own.records.set_flag(entry, Flags::HAS_CUT, true);
            let instance = model.cell(entry).ids()[entry.lane()];
            let kept = before.iter().position(|old| old.instance == instance).map(|at| before.swap_remove(at));
            has_new |= kept.is_none();
            let mut cut = kept.unwrap_or_else(|| {
                let parts = source.hierarchies().map(|it| (SelectiveCut::new(it), Members::default())).collect();
                InstanceCut { instance, parts, snapshot: None, error_growth: 0.0, error_px: 0.0, refined_for: None }
            });
            let level = own.records.get(entry).filter(|_| self.keeps_to_levels).map(|record| own.chain()[record.level]);
            let error_px = self.error_px;
            // Nowhere is its error less than at the instance's nearest point.
            let nearest_error =
                self.lod_frustum.metric(Metric::ErrorPerPixel, model.cell(entry), entry.lane()) * error_px;
            let least_error = level.map_or(0.0, |level| level.error / model.error_tolerance).max(nearest_error);
            let views @ [view, _] =
                [self.frustum, self.lod_frustum].map(|it| it.in_object_space(model.cell(entry), entry.lane()));
            if self.refine((model, source), entry, views, least_error, &mut cut) {
                cut.snapshot = snapshot_of(source, least_error, &cut, view.eye);
                *extractions += u32::from(cut.snapshot.is_some());
            }
            let camera = &self.lod_frustum.camera;
            cut.error_growth = if camera.is_orthographic() { 0.0 } else { error_px * camera.pixel_size() };
            cut.error_px = error_px;
            own.cuts.push(cut);
        }
        has_new || !before.is_empty()
    }

    /// Returns whether other patches are seen now.
    fn refine(
        &self,
        (model, source): (&SceneModel, &Model),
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
        for ((hierarchy, bounds), (cut, before)) in
            source.hierarchies().zip(source.patch_bounds.of(source)).zip(&mut own.parts)
        {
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

    /// That of an instance whose model has a rig.
    fn pose(&self, model: &SceneModel, entry: Entry) -> Option<Pose> {
        let (rig, playback) = (model.model.rig()?, model.cell(entry).playback(entry.lane()).playback);
        Some(match playback.posed_by_host.and_then(|instance| self.scene.poses.get(instance)) {
            Some(given) => Pose::read(rig, &given.vectors),
            None => rig.pose(&rig.state(rig.locate(playback))),
        })
    }
}

/// Of the patches that are seen, unless there are none.
fn snapshot_of(model: &Arc<Model>, error: f32, cut: &InstanceCut, eye: Vec4) -> Option<Arc<Snapshot>> {
    // An eye at infinity is as far from all of them, so one outside the model stands in for it.
    let Sphere { center, radius } = model.bounding_sphere();
    let eye = if eye.w == 0.0 { center + 2.0 * radius * eye.truncate().normalize_or_zero() } else { eye.project() };
    let parts = model.hierarchies().zip(model.patch_bounds.of(model)).zip(&cut.parts);
    let seen = Vec::from_iter(parts.map(|(part, (_, seen))| front_to_back(model, part, seen, eye)));
    let patches = by_material(seen.first()?.iter(), seen.get(1).into_iter().flatten());
    Some(Snapshot::of_patches(model.clone(), error, patches)).filter(|it| !it.parts.is_empty()).map(Arc::new)
}

/// Some patches, with those of each material in bands from near to far, so that the depth test saves the shading of what the
/// model itself hides. A band keeps the hierarchy's order, in which neighbours share vertices. So does a blended material, whose
/// order shows.
fn front_to_back(model: &Model, (hierarchy, bounds): (&Hierarchy, &Bounds), seen: &Members, eye: Vec3) -> Vec<Patch> {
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

//! View-dependent cuts, for instances that are much larger than the picture. One error for all of such an instance would
//! waste most of its triangles, so it gets a cut of its own: coarser with distance, and without what cannot be seen.

use super::frustum::Frustum;
use super::model::{InstanceCut, ViewModel};
use super::records::Flags;
use crate::Snapshot;
use crate::chain::LevelIndex;
use crate::levels::SelectiveCut;
use crate::model::LEAST_CUT_TRIANGLES;
use crate::scene::{Entry, Scene, SceneModel};
use crate::switch_points::Metric;

/// An instance gets a cut once its radius, as large as it looks at its nearest, is this many times the picture's
/// shorter side.
const LEAST_SIDES: f32 = 1.5;
/// It keeps the cut down to this share of that size, and of the triangles.
const KEEPING_SHARE: f32 = 0.85;

/// The visible instances that are worth a cut, starting with the largest on screen.
pub(super) fn candidates(model: &SceneModel, own: &ViewModel, lod_frustum: &Frustum) -> Vec<Entry> {
    if own.chain()[LevelIndex::FINEST].triangles < LEAST_CUT_TRIANGLES {
        return Vec::new();
    }
    let [width, height] = lod_frustum.camera.size_px;
    let most_error = model.sphere.radius / (LEAST_SIDES * width.min(height) as f32);
    let mut chosen = Vec::new();
    for (number, (records, cell)) in own.records.cells.iter().zip(model.instances.cells()).enumerate() {
        if records.visible == 0 || lod_frustum.least_metric(Metric::ErrorPerPixel, cell) * KEEPING_SHARE >= most_error {
            continue;
        }
        for lane in records.visible_lanes() {
            let share = if records.flags[lane].has(Flags::HAS_CUT) { KEEPING_SHARE } else { 1.0 };
            if own.chain()[records.levels[lane]].triangles as f32 >= LEAST_CUT_TRIANGLES as f32 * share {
                let error = lod_frustum.metric(Metric::ErrorPerPixel, cell, lane);
                chosen.extend((error * share < most_error).then_some((Entry::new(number, lane), error)));
            }
        }
    }
    chosen.sort_by(|a, b| a.1.total_cmp(&b.1));
    chosen.into_iter().map(|(entry, _)| entry).collect()
}

/// How one frame cuts.
pub(super) struct Cutter<'a> {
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
    pub fn update(
        &self,
        scene: &Scene,
        model: &SceneModel,
        own: &mut ViewModel,
        chosen: &[Entry],
        extractions: &mut u32,
    ) -> bool {
        let (mut before, mut has_new) = (std::mem::take(&mut own.cuts), false);
        for entry in before.iter().filter_map(|old| scene.entry(old.instance)) {
            own.records.set_flag(entry, Flags::HAS_CUT, false);
        }
        for &entry in chosen {
            own.records.set_flag(entry, Flags::HAS_CUT, true);
            let instance = model.cell(entry).ids()[entry.lane()];
            let kept = before.iter().position(|old| old.instance == instance).map(|at| before.swap_remove(at));
            has_new |= kept.is_none();
            let mut cut = kept.unwrap_or_else(|| {
                let cut = SelectiveCut::new(&model.model.hierarchy);
                InstanceCut { instance, cut, seen: Vec::new(), snapshot: None, error_growth: 0.0 }
            });
            let level = own.records.get(entry).filter(|_| self.keeps_to_levels).map(|record| own.chain()[record.level]);
            self.refine(model, entry, level.map_or(0.0, |level| level.error), &mut cut, extractions);
            own.cuts.push(cut);
        }
        has_new || !before.is_empty()
    }

    fn refine(&self, model: &SceneModel, entry: Entry, least_error: f32, own: &mut InstanceCut, extractions: &mut u32) {
        let (cell, hierarchy, bounds) =
            (model.cell(entry), &model.model.hierarchy, model.model.patch_bounds.of(&model.model));
        let [view, lod_view] = [self.frustum, self.lod_frustum].map(|it| it.in_object_space(cell, entry.lane()));
        // Nowhere is it finer than the snapshot that it would share.
        let nearest_error = self.lod_frustum.metric(Metric::ErrorPerPixel, cell, entry.lane()) * self.error_px;
        let least_error = least_error.max(nearest_error);
        own.cut.update(hierarchy, |node| {
            let (error, sphere) = (hierarchy.errors[node as usize], bounds.nodes[node as usize]);
            error > least_error && error > self.error_px * lod_view.error_per_pixel(sphere) && view.sees(sphere)
        });
        let seen = own.cut.members.passing(|id| {
            let patch = &bounds.patches[id as usize];
            !(self.culls_back_faces && patch.faces_away_from(view.eye)) && view.sees(patch.sphere)
        });
        if seen != own.seen {
            let patches = seen.iter().map(|&id| &hierarchy.patches[id as usize]);
            own.snapshot =
                (!seen.is_empty()).then(|| Snapshot::of_patches(model.model.clone(), least_error, patches).into());
            *extractions += u32::from(own.snapshot.is_some());
            own.seen = seen;
        }
        let camera = &self.lod_frustum.camera;
        own.error_growth = if camera.is_orthographic() { 0.0 } else { self.error_px * camera.pixel_size() };
    }
}

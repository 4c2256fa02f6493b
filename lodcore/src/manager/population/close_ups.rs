//! Instances that are much larger than the picture. One error for all of such an instance would waste most of its
//! triangles, so it holds a cut of its own: coarser with distance, and without what cannot be seen.

use std::sync::Arc;

use glam::{Affine3A, Mat4, Vec4};

use super::{NONE, Population, crossings::Ids};
use crate::levels::{Bounds, SelectiveCut};
use crate::manager::InstanceId;
use crate::manager::view::View;
use crate::{Levels, Model, Snapshot, SnapshotIndices};

/// A level of fewer triangles is drawn sooner than it is cut anew in every frame.
const LEAST_TRIANGLES: u32 = 30_000;
/// An instance gets a cut once its radius, as large as it looks at its nearest, is this many times the picture's
/// shorter side. It keeps it down to the share below of that, and of the triangles.
const LEAST_SIDES: f32 = 1.5;
const KEEPING_SHARE: f32 = 0.85;
/// Of one model. Any further instances borrow snapshots.
const MOST_CUTS: usize = 16;

/// The cuts of a model that can have any.
pub(super) struct CloseUps {
    model: Arc<Model>,
    bounds: Bounds,
    pub all: Vec<CloseUp>,
}

pub(super) struct CloseUp {
    id: InstanceId,
    /// Its number as of the last plan.
    pub instance: u32,
    cut: SelectiveCut,
    /// What is seen of the cut. It stays the same `Arc` for as long as that does not change.
    pub snapshot: Option<Arc<Snapshot>>,
}

impl CloseUps {
    /// None unless the levels are the whole hierarchy of a large model that keeps its shape.
    pub fn new(levels: &dyn Levels, model: Arc<Model>) -> Option<Self> {
        let is_hierarchy = !levels.is_discrete()
            && levels.switch_distances().is_none()
            && levels.count() as usize == model.hierarchy.errors.len();
        let is_rigid = model.foliage.is_none() && model.rig.is_none();
        (is_hierarchy && is_rigid && model.hierarchy.triangles[0] >= LEAST_TRIANGLES).then(|| Self {
            bounds: Bounds::new(&model),
            model,
            all: Vec::new(),
        })
    }
}

impl Population {
    /// Chooses the instances that get a cut, and updates those. `gain` turns a pixel's size into the error that is
    /// allowed; without one, no instance has a cut. Returns the snapshots that were made.
    pub(in crate::manager) fn update_close_ups(&mut self, view: &View, gain: Option<f32>, ids: &mut Ids) -> u32 {
        let Some(mut close_ups) = self.close_ups.take() else { return 0 };
        let chosen = gain.map_or(Vec::new(), |_| self.closest(view));
        if !close_ups.all.is_empty() {
            self.instances.iter_mut().for_each(|instance| instance.is_close_up = false);
        }
        let (CloseUps { model, bounds, all }, mut extractions) = (&mut close_ups, 0);
        let mut before = std::mem::take(all);
        for (instance, gain) in chosen.into_iter().zip(gain.into_iter().cycle()) {
            let (at, id) = (instance as usize, self.ids[instance as usize]);
            self.instances[at].is_close_up = true;
            if self.instances[at].crossing != NONE {
                self.end_crossing(self.instances[at].crossing as usize, ids);
            }
            let kept = before.iter().position(|old| old.id == id).map(|old| before.swap_remove(old));
            let (mut cut, mut snapshot) =
                kept.map_or_else(|| (SelectiveCut::new(&model.hierarchy), None), |it| (it.cut, it.snapshot));

            let [x, y, z] = self.transforms[at].map(Vec4::from);
            let sight = view.within(Affine3A::from_mat4(Mat4::from_cols(x, y, z, Vec4::W).transpose()));
            // Nowhere is it finer than the snapshot that it would borrow.
            let (least, errors) = (self.measure(instance) * gain, &model.hierarchy.errors);
            cut.update(&model.hierarchy, |node| {
                let (error, sphere) = (errors[node as usize], &bounds.nodes[node as usize]);
                error > least && error > gain * sight.error_of_a_pixel(*sphere) && sight.sees(*sphere)
            });
            let seen = cut.members.passing(|id| {
                let patch = &bounds.patches[id as usize];
                !patch.faces_away_from(sight.eye) && sight.sees(patch.sphere)
            });
            let seen = seen.into_iter().map(|id| &model.hierarchy.patches[id as usize]);
            let new = Snapshot::of_patches(model.clone(), least, seen);
            let is_same = |old: &Arc<Snapshot>| matches!((&old.indices, &new.indices), (SnapshotIndices::Patches(old), SnapshotIndices::Patches(new)) if old == new);
            if !snapshot.as_ref().is_some_and(is_same) {
                snapshot = (!new.parts.is_empty()).then(|| Arc::new(new));
                extractions += u32::from(snapshot.is_some());
            }
            all.push(CloseUp { id, instance, cut, snapshot });
        }
        self.close_ups = Some(close_ups);
        extractions
    }

    /// The visible instances that are worth a cut, the largest on screen first.
    fn closest(&self, view: &View) -> Vec<u32> {
        let most_measure = self.sphere.radius / (LEAST_SIDES * view.shorter_side_px);
        let mut chosen = Vec::new();
        for (first, quad) in (0..).step_by(4).zip(&self.quads) {
            let lanes = quad.measures.cmplt(Vec4::splat(most_measure / KEEPING_SHARE)).bitmask() & quad.visible;
            if lanes != 0 {
                chosen.extend((0..4).filter(|lane| lanes >> lane & 1 != 0).map(|lane| first + lane));
            }
        }
        chosen.retain(|&number| {
            let instance = self.instances[number as usize];
            let share = if instance.is_close_up { KEEPING_SHARE } else { 1.0 };
            self.measure(number) * share < most_measure
                && self.rung(instance.rung).triangles as f32 >= LEAST_TRIANGLES as f32 * share
        });
        chosen.sort_by(|&a, &b| self.measure(a).total_cmp(&self.measure(b)));
        chosen.truncate(MOST_CUTS);
        chosen
    }
}

//! Instances that are much larger than the picture. One error for all of such an instance would waste most of its
//! triangles, so it holds a cut of its own: coarser with distance, and without what cannot be seen.

use std::sync::Arc;

use glam::{Affine3A, Mat4, Vec4};

use super::{NONE, Population, crossings::Ids};
use crate::levels::{Bounds, SelectiveCut};
use crate::manager::InstanceId;
use crate::manager::cells::Zone;
use crate::manager::view::View;
use crate::{Levels, Model, Snapshot};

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
    /// From the first cut on.
    bounds: Option<Bounds>,
    pub all: Vec<CloseUp>,
}

pub(super) struct CloseUp {
    pub id: InstanceId,
    pub instance: u32,
    cut: SelectiveCut,
    /// The patches of the cut that are seen.
    seen: Vec<u32>,
    /// Of those, unless there are none. It stays the same `Arc` for as long as they do.
    pub snapshot: Option<Arc<Snapshot>>,
}

impl CloseUps {
    /// None unless the levels are the whole hierarchy of a large model that keeps its shape.
    pub fn new(levels: &dyn Levels, model: Arc<Model>) -> Option<Self> {
        let is_hierarchy = !levels.is_discrete()
            && levels.switch_distances().is_none()
            && model.impostor.is_none()
            && levels.count() as usize == model.hierarchy.errors.len();
        let is_rigid = model.foliage.is_none() && model.rig.is_none();
        (is_hierarchy && is_rigid && model.hierarchy.triangles[0] >= LEAST_TRIANGLES).then(|| Self {
            bounds: None,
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
        let (CloseUps { model, bounds, all }, mut extractions) = (&mut close_ups, 0);
        let mut before = std::mem::take(all);
        before.iter().for_each(|old| self.instances[old.instance as usize].is_close_up = false);
        for (instance, gain) in chosen.into_iter().zip(gain.into_iter().cycle()) {
            let (at, id) = (instance as usize, self.ids[instance as usize]);
            self.instances[at].is_close_up = true;
            if self.instances[at].crossing != NONE {
                self.end_crossing(self.instances[at].crossing as usize, ids);
            }
            let kept = before.iter().position(|old| old.id == id).map(|old| before.swap_remove(old));
            let new =
                || CloseUp { id, instance, cut: SelectiveCut::new(&model.hierarchy), seen: Vec::new(), snapshot: None };
            let (mut close_up, bounds) = (kept.unwrap_or_else(new), &*bounds.get_or_insert_with(|| Bounds::new(model)));

            let [x, y, z] = self.transforms[at].map(Vec4::from);
            let sight = view.within(Affine3A::from_mat4(Mat4::from_cols(x, y, z, Vec4::W).transpose()));
            // Nowhere is it finer than the snapshot that it would borrow.
            let (least, errors) = (self.measure(instance) * gain, &model.hierarchy.errors);
            close_up.cut.update(&model.hierarchy, |node| {
                let (error, sphere) = (errors[node as usize], &bounds.nodes[node as usize]);
                error > least && error > gain * sight.error_of_a_pixel(*sphere) && sight.sees(*sphere)
            });
            let seen = close_up.cut.members.passing(|id| {
                let patch = &bounds.patches[id as usize];
                !patch.faces_away_from(sight.eye) && sight.sees(patch.sphere)
            });
            if seen != close_up.seen {
                let patches = seen.iter().map(|&id| &model.hierarchy.patches[id as usize]);
                close_up.snapshot =
                    (!seen.is_empty()).then(|| Snapshot::of_patches(model.clone(), least, patches).into());
                extractions += u32::from(close_up.snapshot.is_some());
            }
            all.push(CloseUp { seen, ..close_up });
        }
        self.close_ups = Some(close_ups);
        extractions
    }

    /// The visible instances that are worth a cut, the largest on screen first.
    fn closest(&self, view: &View) -> Vec<u32> {
        let most_measure = self.sphere.radius / (LEAST_SIDES * view.shorter_side_px);
        let is_worth = |&number: &u32| {
            let instance = &self.instances[number as usize];
            let share = if instance.is_close_up { KEEPING_SHARE } else { 1.0 };
            instance.measure * share < most_measure
                && self.rung(instance.rung).triangles as f32 >= LEAST_TRIANGLES as f32 * share
        };
        let rows = self.cells.awake(0..self.instances.len()).filter(|row| self.cells.zone(row.start) != Zone::Parked);
        let mut chosen: Vec<_> = self.seen_in(rows).filter(is_worth).collect();
        chosen.sort_by(|&a, &b| self.measure(a).total_cmp(&self.measure(b)));
        chosen.truncate(MOST_CUTS);
        chosen
    }
}

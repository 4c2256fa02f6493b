//! The instances of one model, and the rung that each stands on.

mod batches;
mod crossings;

pub(super) use batches::add_batches;
use crossings::Crossing;
pub(super) use crossings::{Ids, Step, advance};
use glam::{Affine3A, Mat4};

use super::active::{ActiveList, Change};
use super::ladder::{Ladder, Measure, Rung};
use super::store::Store;
use super::view::{Placed, View};
use super::{InstanceId, LodSettings};
use crate::{Levels, Pattern, Sphere};

/// The rung of an instance that no frame has looked at yet, and the crossing of one that has none.
const NONE: u32 = u32::MAX;

/// All that a frame reads of every instance, in half a cache line.
#[derive(Clone, Copy)]
struct Instance {
    placed: Placed,
    rung: u32,
    crossing: u32,
    mirrored: bool,
}

/// An instance inside the frustum.
#[derive(Clone, Copy)]
pub(super) struct Seen {
    pub instance: u32,
    /// Its demand before the ladder's gain.
    pub measure: f32,
}

pub(super) struct Population {
    pub ladder: Ladder,
    /// As of the last survey.
    pub visible: Vec<Seen>,
    pub ids: Vec<InstanceId>,
    /// In place of the settings' pattern.
    pub pattern: Option<Pattern>,
    /// Whether a change of rung begins a crossing in this frame.
    pub fades: bool,
    crossings: Vec<Crossing>,
    levels: Box<dyn Levels>,
    sphere: Sphere,
    store: Store,
    instances: Vec<Instance>,
    transforms: Vec<[[f32; 4]; 3]>,
    /// For each rung, unmirrored and then mirrored: where its next transform goes in the plan.
    places: Vec<u32>,
}

impl Population {
    pub fn new(mut levels: Box<dyn Levels>, settings: &LodSettings) -> Self {
        let ladder = Ladder::new(&*levels, settings);
        let (sphere, store) = (levels.bounding_sphere(), Store::new(&mut *levels, &ladder, settings, 0));
        let (visible, ids, pattern, fades, crossings, instances, transforms, places) = Default::default();
        Self { ladder, visible, ids, pattern, fades, crossings, levels, sphere, store, instances, transforms, places }
    }

    /// Starts again with the snapshots that these settings ask for.
    pub fn rebuild(&mut self, settings: &LodSettings, ids: &mut Ids) {
        self.end_crossings(ids);
        self.visible.clear();
        self.ladder = Ladder::new(&*self.levels, settings);
        self.store = Store::new(&mut *self.levels, &self.ladder, settings, self.instances.len());
        self.instances.iter_mut().for_each(|instance| instance.rung = NONE);
    }

    pub fn aim(&mut self, settings: &LodSettings, bias: f32) {
        self.ladder.aim(&*self.levels, settings, bias);
    }

    /// The new instance's number is the last.
    pub fn add(&mut self, id: InstanceId, transform: &Affine3A) {
        self.ids.push(id);
        self.instances.push(Instance { placed: Placed::default(), rung: NONE, crossing: NONE, mirrored: false });
        self.transforms.push(Default::default());
        self.store.add_instance();
        self.place(self.ids.len() - 1, transform);
    }

    pub fn place(&mut self, instance: usize, transform: &Affine3A) {
        self.instances[instance].placed = Placed::new(self.sphere, transform);
        self.instances[instance].mirrored = transform.matrix3.determinant() < 0.0;
        let rows = Mat4::from(*transform).transpose();
        self.transforms[instance] = [rows.x_axis, rows.y_axis, rows.z_axis].map(Into::into);
    }

    /// The last instance takes its number.
    pub fn remove(&mut self, instance: usize, ids: &mut Ids) {
        if self.instances[instance].crossing != NONE {
            self.end_crossing(self.instances[instance].crossing as usize, ids);
        }
        let rung = self.instances.swap_remove(instance).rung;
        if let Some(moved) = self.instances.get(instance).filter(|moved| moved.crossing != NONE) {
            self.crossings[moved.crossing as usize].instance = instance as u32;
        }
        if rung != NONE {
            self.store.give_back(rung);
        }
        self.visible.clear();
        self.store.remove_instance(instance);
        self.transforms.swap_remove(instance);
        self.ids.swap_remove(instance);
    }

    /// Culls, and offers every instance on a wrong rung to the active list. New instances get their rung at
    /// once, and so do all where there is no list.
    pub fn survey(&mut self, number: u32, view: &View, gain: f32, mut active: Option<&mut ActiveList>) {
        self.visible.clear();
        for instance in 0..self.instances.len() as u32 {
            let Instance { placed, rung, .. } = &self.instances[instance as usize];
            let measure = match self.ladder.measure {
                Measure::Pixel => view.error_of_a_pixel(placed),
                Measure::Distance => view.distance_to(placed),
            };
            let (is_visible, demand) = (view.sees(placed), measure * gain);
            if is_visible {
                self.visible.push(Seen { instance, measure });
            }
            match active.as_deref_mut().filter(|_| *rung != NONE) {
                None => _ = self.assign(instance, self.ladder.rung_for(demand)),
                Some(active) => {
                    if let Some(misfit) = self.ladder.misfit(*rung, demand) {
                        active.offer(Change { population: number, instance, demand }, misfit, is_visible);
                    }
                }
            }
        }
    }

    /// Puts an instance on a rung, and says whether that is a change.
    pub fn assign(&mut self, instance: u32, rung: u32) -> bool {
        let before = std::mem::replace(&mut self.instances[instance as usize].rung, rung);
        self.store.borrow(rung);
        if before != NONE {
            self.store.give_back(before);
            if self.fades && before != rung && self.instances[instance as usize].crossing == NONE {
                self.begin_crossing(instance, before);
            }
        }
        before != rung
    }

    /// The triangles of the visible instances' rungs.
    pub fn triangles(&self) -> u64 {
        let rung = |seen: &Seen| self.rung(self.instances[seen.instance as usize].rung);
        self.visible.iter().map(|seen| u64::from(rung(seen).triangles)).sum()
    }

    /// Ends a frame: evicts idle snapshots, and counts the others.
    pub fn sweep(&mut self) -> u32 {
        self.store.sweep()
    }

    fn rung(&self, rung: u32) -> Rung {
        self.ladder.rungs[rung as usize]
    }
}

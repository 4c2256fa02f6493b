//! The instances of one model, and the rung that each stands on.

use glam::{Affine3A, Mat4};

use super::active::{ActiveList, Change};
use super::ladder::{Ladder, Measure};
use super::store::Store;
use super::view::{Placed, View};
use super::{InstanceId, LodSettings};
use crate::{Batch, FramePlan, Levels, Sphere};

/// The rung of an instance that no frame has looked at yet.
const NO_RUNG: u32 = u32::MAX;

/// All that a frame reads of every instance, in half a cache line.
#[derive(Clone, Copy)]
struct Instance {
    placed: Placed,
    rung: u32,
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
        let (visible, ids, instances, transforms, places) = Default::default();
        Self { ladder, visible, ids, levels, sphere, store, instances, transforms, places }
    }

    /// Starts again with the snapshots that these settings ask for.
    pub fn rebuild(&mut self, settings: &LodSettings) {
        self.ladder = Ladder::new(&*self.levels, settings);
        self.store = Store::new(&mut *self.levels, &self.ladder, settings, self.instances.len());
        self.instances.iter_mut().for_each(|instance| instance.rung = NO_RUNG);
    }

    pub fn aim(&mut self, settings: &LodSettings, bias: f32) {
        self.ladder.aim(&*self.levels, settings, bias);
    }

    /// The new instance's number is the last.
    pub fn add(&mut self, id: InstanceId, transform: &Affine3A) {
        self.ids.push(id);
        self.instances.push(Instance { placed: Placed::default(), rung: NO_RUNG, mirrored: false });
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
    pub fn remove(&mut self, instance: usize) {
        let rung = self.instances.swap_remove(instance).rung;
        if rung != NO_RUNG {
            self.store.give_back(rung);
        }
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
            match active.as_deref_mut().filter(|_| *rung != NO_RUNG) {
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
        if before != NO_RUNG {
            self.store.give_back(before);
        }
        before != rung
    }

    /// The triangles of the visible instances.
    pub fn triangles(&self) -> u64 {
        let rung = |seen: &Seen| self.ladder.rungs[self.instances[seen.instance as usize].rung as usize];
        self.visible.iter().map(|seen| u64::from(rung(seen).triangles)).sum()
    }

    /// Adds the visible instances to the plan, finest first, which is roughly from front to back.
    pub fn add_batches(&mut self, plan: &mut FramePlan) {
        let Self { ladder, visible, levels, store, instances, transforms, places, .. } = self;
        let is_shared = matches!(store, Store::Shared(_));
        let finest = ladder.rungs[0].triangles.max(1) as f32;
        let mut batch = |instance: u32, rung: u32, mirrored: bool, instances| {
            let (level, triangles) = (ladder.rungs[rung as usize].level, ladder.rungs[rung as usize].triangles);
            let snapshot = store.snapshot(&mut **levels, instance, (rung, level), &mut plan.stats.extractions);
            plan.batches.push(Batch { snapshot, instances, mirrored, detail: triangles as f32 / finest });
        };
        if is_shared && !visible.is_empty() {
            let key = |seen: &Seen| {
                let instance = &instances[seen.instance as usize];
                2 * instance.rung as usize + usize::from(instance.mirrored)
            };
            places.clear();
            places.resize(2 * ladder.rungs.len(), 0);
            visible.iter().for_each(|seen| places[key(seen)] += 1);
            let mut end = plan.transforms.len() as u32;
            for (key, place) in (0..).zip(places.iter_mut()).filter(|(_, count)| **count > 0) {
                let count = std::mem::replace(place, end);
                end += count;
                batch(0, key / 2, key % 2 == 1, *place..end);
            }
            plan.transforms.resize(end as usize, Default::default());
            for seen in &*visible {
                let place = &mut places[key(seen)];
                plan.transforms[*place as usize] = transforms[seen.instance as usize];
                *place += 1;
            }
        } else {
            for &Seen { instance, .. } in &*visible {
                let Instance { rung, mirrored, .. } = instances[instance as usize];
                let place = plan.transforms.len() as u32;
                plan.transforms.push(transforms[instance as usize]);
                batch(instance, rung, mirrored, place..place + 1);
            }
        }
        plan.stats.snapshots += store.sweep();
    }
}

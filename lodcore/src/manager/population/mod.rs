//! The instances of one model, and the rung that each stands on.

mod batches;
mod close_ups;
mod crossings;
mod players;

pub(super) use batches::add_batches;
use close_ups::CloseUps;
use crossings::Crossing;
pub(super) use crossings::{Ids, Step, advance};
use glam::{Affine3A, Mat4, Vec4};
use players::Players;
use rayon::prelude::*;

use super::active::{ActiveList, Change};
use super::ladder::{Ladder, Measure, Rung};
use super::store::Store;
use super::view::{Spheres, View};
use super::{InstanceId, LodSettings};
use crate::{AlphaMode, Levels, Pattern, Sphere};

/// The rung of an instance that no frame has looked at yet, and the crossing of one that has none.
const NONE: u32 = u32::MAX;

/// About a tenth of a millisecond of work, for which it pays to wake another core.
const INSTANCES_A_TASK: usize = 32_768;

/// All that a frame reads of every instance, four to a vector.
#[derive(Clone, Copy, Default)]
struct Quad {
    spheres: Spheres,
    /// The least and the greatest demand that keep each on its rung.
    reach: [Vec4; 2],
    /// What the last survey found: their demands before the ladder's gain, and a bit for each that it saw.
    measures: Vec4,
    visible: u32,
}

#[derive(Clone, Copy)]
struct Instance {
    rung: u32,
    crossing: u32,
    mirrored: bool,
    /// Whether it draws a cut of its own in place of its rung.
    is_close_up: bool,
}

pub(super) struct Population {
    pub ladder: Ladder,
    /// The instances inside the frustum, as of the last survey.
    pub visible: u32,
    pub ids: Vec<InstanceId>,
    /// In place of the settings' pattern.
    pub pattern: Option<Pattern>,
    /// Whether a change of rung begins a crossing in this frame.
    pub fades: bool,
    pub players: Players,
    /// Whether the model has a blended material.
    is_translucent: bool,
    crossings: Vec<Crossing>,
    close_ups: Option<CloseUps>,
    levels: Box<dyn Levels>,
    sphere: Sphere,
    store: Store,
    quads: Vec<Quad>,
    instances: Vec<Instance>,
    transforms: Vec<[[f32; 4]; 3]>,
}

impl Population {
    pub fn new(mut levels: Box<dyn Levels>, settings: &LodSettings) -> Self {
        let ladder = Ladder::new(&*levels, settings);
        let (sphere, store) = (levels.bounding_sphere(), Store::new(&mut *levels, &ladder, settings, 0));
        let (visible, ids, pattern, fades, crossings, quads, instances, transforms) = Default::default();
        let model = levels.snapshot().model;
        let (players, is_translucent) =
            (Players::new(&model), model.materials().iter().any(|it| it.alpha == AlphaMode::Blend));
        Self {
            close_ups: CloseUps::new(&*levels, model),
            ladder,
            visible,
            ids,
            pattern,
            fades,
            players,
            is_translucent,
            crossings,
            levels,
            sphere,
            store,
            quads,
            instances,
            transforms,
        }
    }

    /// Starts again with the snapshots that these settings ask for. It must be aimed again.
    pub fn rebuild(&mut self, settings: &LodSettings, ids: &mut Ids) {
        self.end_crossings(ids);
        self.visible = 0;
        self.ladder = Ladder::new(&*self.levels, settings);
        self.store = Store::new(&mut *self.levels, &self.ladder, settings, self.instances.len());
        self.instances.iter_mut().for_each(|instance| instance.rung = NONE);
    }

    pub fn aim(&mut self, settings: &LodSettings, bias: f32) {
        self.ladder.aim(&*self.levels, settings, bias);
        (0..self.instances.len()).for_each(|instance| self.note_reach(instance));
    }

    /// The new instance's number is the last.
    pub fn add(&mut self, id: InstanceId, transform: &Affine3A) {
        self.ids.push(id);
        self.instances.push(Instance { rung: NONE, crossing: NONE, mirrored: false, is_close_up: false });
        self.transforms.push(Default::default());
        self.store.add_instance();
        self.quads.resize(self.ids.len().div_ceil(4), Quad::default());
        self.note_reach(self.ids.len() - 1);
        self.place(self.ids.len() - 1, transform);
    }

    pub fn place(&mut self, instance: usize, transform: &Affine3A) {
        self.quads[instance / 4].spheres.place(instance % 4, self.sphere, transform);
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
        self.visible = 0;
        self.store.remove_instance(instance);
        self.players.remove(instance, self.transforms.len());
        self.transforms.swap_remove(instance);
        self.ids.swap_remove(instance);
        let last = self.ids.len();
        if instance < last {
            let spheres = self.quads[last / 4].spheres;
            self.quads[instance / 4].spheres.copy(instance % 4, &spheres, last % 4);
            self.note_reach(instance);
        }
        self.quads[last / 4].visible &= !(1 << (last % 4));
        self.quads.truncate(last.div_ceil(4));
    }

    /// Culls, and offers every instance on a wrong rung to the active list. New instances get their rung at
    /// once, and so do all where there is no list.
    pub fn survey(&mut self, number: u32, view: &View, gain: f32, mut active: Option<&mut ActiveList>) {
        let (measure, count, is_settling) = (self.ladder.measure, self.instances.len(), active.is_none());
        let survey_task = |(task, quads): (usize, &mut [Quad])| {
            let (mut visible, mut due) = (0, Vec::new());
            for (first, quad) in (task * INSTANCES_A_TASK..).step_by(4).zip(quads) {
                quad.measures = match measure {
                    Measure::Pixel => view.error_of_a_pixel(&quad.spheres),
                    Measure::Distance => view.distance_to(&quad.spheres),
                };
                let (used, demands) = ((1 << (count - first).min(4)) - 1, quad.measures * gain);
                quad.visible = view.sees(&quad.spheres) & used;
                visible += quad.visible.count_ones();
                let misfits = (demands.cmplt(quad.reach[0]) | demands.cmpgt(quad.reach[1])).bitmask();
                let lanes = if is_settling { used } else { misfits & used };
                if lanes != 0 {
                    due.extend((0..4).filter(|lane| lanes >> lane & 1 != 0).map(|lane| (first + lane) as u32));
                }
            }
            (visible, due)
        };
        let tasks: Vec<_> = self.quads.par_chunks_mut(INSTANCES_A_TASK / 4).enumerate().map(survey_task).collect();
        self.visible = tasks.iter().map(|task| task.0).sum();
        for instance in tasks.into_iter().flat_map(|task| task.1) {
            let change = Change { population: number, instance, demand: self.measure(instance) * gain };
            let rung = self.instances[instance as usize].rung;
            match active.as_deref_mut().filter(|_| rung != NONE) {
                Some(active) => active.offer(change, self.ladder.reach(rung), self.is_visible(instance)),
                None => _ = self.assign(instance, self.ladder.rung_for(change.demand)),
            }
        }
    }

    /// The instances that the last survey saw.
    pub fn seen(&self) -> impl Iterator<Item = u32> {
        (0..self.instances.len() as u32).filter(|&instance| self.is_visible(instance))
    }

    /// An instance's demand before the ladder's gain, as of the last survey.
    pub fn measure(&self, instance: u32) -> f32 {
        self.quads[instance as usize / 4].measures[instance as usize % 4]
    }

    fn is_visible(&self, instance: u32) -> bool {
        self.quads[instance as usize / 4].visible >> (instance % 4) & 1 != 0
    }

    /// Puts an instance on a rung, and says whether that is a change.
    pub fn assign(&mut self, instance: u32, rung: u32) -> bool {
        let before = std::mem::replace(&mut self.instances[instance as usize].rung, rung);
        self.note_reach(instance as usize);
        self.store.borrow(rung);
        if before != NONE {
            self.store.give_back(before);
            let Instance { crossing, is_close_up, .. } = self.instances[instance as usize];
            if self.fades && before != rung && crossing == NONE && !is_close_up {
                self.begin_crossing(instance, before);
            }
        }
        before != rung
    }

    /// The triangles of the visible instances' rungs.
    pub fn triangles(&self) -> u64 {
        let rung = |instance: u32| self.rung(self.instances[instance as usize].rung);
        self.seen().map(|instance| u64::from(rung(instance).triangles)).sum()
    }

    /// No cuts of its visible instances have more.
    pub fn close_up_triangles(&self) -> u64 {
        self.close_ups.as_ref().map_or(0, |_| self.triangles())
    }

    /// No snapshots of a frame have more triangles together.
    pub fn most_held_triangles(&self) -> u64 {
        let all = self.ladder.rungs.iter().map(|rung| u64::from(rung.triangles));
        if self.store.is_shared() { all.sum() } else { 2 * u64::from(self.visible) * u64::from(self.rung(0).triangles) }
    }

    /// The triangles of the snapshots that the visible instances and their transitions use.
    pub fn held_triangles(&self) -> u64 {
        let own = self.seen().map(|instance| self.instances[instance as usize].rung);
        let rungs = own.chain(self.crossings.iter().map(|crossing| crossing.rungs[0]));
        let (mut is_counted, is_shared) = (vec![false; self.ladder.rungs.len()], self.store.is_shared());
        let distinct = rungs.filter(|&rung| !std::mem::replace(&mut is_counted[rung as usize], is_shared));
        distinct.map(|rung| u64::from(self.rung(rung).triangles)).sum()
    }

    pub fn is_coarsest(&self) -> bool {
        self.triangles() <= u64::from(self.visible) * u64::from(self.ladder.ends()[1].triangles)
    }

    /// Ends a frame: evicts idle snapshots, and counts the others.
    pub fn sweep(&mut self) -> u32 {
        self.store.sweep()
    }

    /// No demand keeps an instance that has no rung.
    fn note_reach(&mut self, instance: usize) {
        let rung = self.instances[instance].rung;
        let [least, greatest] = if rung == NONE { [f32::INFINITY, f32::NEG_INFINITY] } else { self.ladder.reach(rung) };
        let reach = &mut self.quads[instance / 4].reach;
        (reach[0][instance % 4], reach[1][instance % 4]) = (least, greatest);
    }

    /// The spheres that an instance's is among, and its lane.
    fn spheres(&self, instance: u32) -> (&Spheres, usize) {
        (&self.quads[instance as usize / 4].spheres, instance as usize % 4)
    }

    fn rung(&self, rung: u32) -> Rung {
        self.ladder.rungs[rung as usize]
    }
}

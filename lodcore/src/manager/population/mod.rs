//! The instances of one model, and the rung that each stands on.

mod batches;
mod close_ups;
mod crossings;
mod players;
mod residents;
mod steady;
mod survey;

use std::ops::Range;
use std::sync::Arc;

pub(super) use batches::add_batches;
use close_ups::CloseUps;
use crossings::Crossing;
pub(super) use crossings::{Ids, Step, advance};
use players::Players;

use super::cells::{self, Cells};
use super::ladder::{Ladder, Rung};
use super::store::Store;
use super::view::Spheres;
use super::{InstanceId, LodSettings};
use crate::{AlphaMode, Levels, Model, Pattern, Sphere};

/// The rung of an instance that is new or asleep, and the crossing of one that has none.
const NONE: u32 = u32::MAX;

/// About a tenth of a millisecond of work, for which it pays to wake another core. It is a number of whole pages.
const INSTANCES_A_TASK: usize = 128 * cells::CAPACITY;

#[derive(Clone, Copy)]
struct Instance {
    rung: u32,
    crossing: u32,
    /// Its demand before the ladder's gain, as of the last survey.
    measure: f32,
    is_visible: bool,
    mirrored: bool,
    /// Whether it draws a cut of its own in place of its rung.
    is_close_up: bool,
}

impl Instance {
    const NEW: Self =
        Self { rung: NONE, crossing: NONE, measure: 0.0, is_visible: false, mirrored: false, is_close_up: false };

    /// It is not drawn until a survey gives it another.
    fn give_up_rung(&mut self, store: &mut Store) {
        if self.rung != NONE {
            store.give_back(self.rung);
        }
        (self.rung, self.is_visible) = (NONE, false);
    }
}

pub(super) struct Population {
    pub ladder: Ladder,
    /// The instances inside the frustum, as of the last survey.
    pub visible: u32,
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
    /// Says which numbers are in use. The vectors below have gaps between them.
    cells: Cells,
    ids: Vec<InstanceId>,
    spheres: Vec<Spheres>,
    instances: Vec<Instance>,
    transforms: Vec<[[f32; 4]; 3]>,
}

impl Population {
    pub fn new(mut levels: Box<dyn Levels>, model: Arc<Model>, settings: &LodSettings) -> Self {
        let ladder = Ladder::new(&*levels, settings);
        let (sphere, store) = (levels.bounding_sphere(), Store::new(&mut *levels, &ladder, settings));
        let (visible, pattern, fades, crossings, cells, ids, spheres, instances, transforms) = Default::default();
        let (players, is_translucent) =
            (Players::new(&model), model.materials().iter().any(|it| it.alpha == AlphaMode::Blend));
        Self {
            close_ups: CloseUps::new(&*levels, model),
            ladder,
            visible,
            pattern,
            fades,
            players,
            is_translucent,
            crossings,
            levels,
            sphere,
            store,
            cells,
            ids,
            spheres,
            instances,
            transforms,
        }
    }

    /// Starts again with the snapshots that these settings ask for. It must be aimed again.
    pub fn rebuild(&mut self, settings: &LodSettings, ids: &mut Ids) {
        self.end_crossings(ids);
        self.visible = 0;
        self.cells.all_numbers().for_each(|number| self.instances[number].give_up_rung(&mut self.store));
        self.cells.forget_zones();
        self.ladder = Ladder::new(&*self.levels, settings);
        self.store = Store::new(&mut *self.levels, &self.ladder, settings);
    }

    pub fn aim(&mut self, settings: &LodSettings, bias: f32) {
        self.ladder.aim(&*self.levels, settings, bias);
    }

    /// The instances that the last survey saw.
    pub fn seen(&self) -> impl Iterator<Item = u32> {
        self.seen_in(self.cells.awake(0..self.instances.len()))
    }

    fn seen_in(&self, rows: impl Iterator<Item = Range<usize>>) -> impl Iterator<Item = u32> {
        rows.flatten().filter(|&number| self.instances[number].is_visible).map(|number| number as u32)
    }

    pub fn measure(&self, instance: u32) -> f32 {
        self.instances[instance as usize].measure
    }

    pub fn is_shared(&self) -> bool {
        self.store.is_shared()
    }

    /// Puts an instance on a rung, and says whether that is a change.
    pub fn assign(&mut self, instance: u32, rung: u32) -> bool {
        let before = std::mem::replace(&mut self.instances[instance as usize].rung, rung);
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

    fn coarsest_rung(&self) -> u32 {
        self.ladder.rungs.len() as u32 - 1
    }

    /// The spheres that an instance's is among, and its lane.
    fn spheres(&self, instance: u32) -> (&Spheres, usize) {
        (&self.spheres[instance as usize / 4], instance as usize % 4)
    }

    fn rung(&self, rung: u32) -> Rung {
        self.ladder.rungs[rung as usize]
    }
}

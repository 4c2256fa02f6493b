//! Chooses a level for every instance, and makes the frame's plan. After the LODManager paper: instances at a
//! similar level borrow one snapshot, so that a frame extracts little however many there are.

mod active;
mod budget;
mod cells;
mod coarsening;
mod feedback;
mod frame;
mod ladder;
mod memory;
mod population;
mod poses;
mod settings;
mod store;
mod view;

use std::sync::Arc;
use std::time::Duration;

use active::ActiveList;
use feedback::{Feedback, Leeway};
use glam::Affine3A;
use memory::Thrift;
use population::{Ids, Population};
pub use settings::{LodMode, LodSettings, Rule, Spacing};
use slotmap::{SlotMap, new_key_type};

use crate::terrain::TerrainState;
use crate::{Error, Levels, Model, Pattern, Playback, Result, Terrain, Transition};

/// Under the distance rule, spare time may bring finer levels, as far as this exponent.
const LEAST_DISTANCE_BIAS: f32 = 1.0 / 8.0;

new_key_type! {
    /// A model of a [`Manager`]. Using it after the model's removal is an error.
    pub struct ModelId;
    /// An instance of a [`Manager`]. Using it after the instance's removal is an error.
    pub struct InstanceId;
}

/// Each instance's model, and its number there.
type Directory = SlotMap<InstanceId, (ModelId, u32)>;

/// The scene's models and instances.
#[derive(Default)]
pub struct Manager {
    settings: LodSettings,
    /// Each model's place in `populations`.
    models: SlotMap<ModelId, u32>,
    instances: Directory,
    populations: Vec<Population>,
    terrain: Option<TerrainState>,
    active: ActiveList,
    /// By how many doublings of every demand the triangle budget and the memory have coarsened the scene.
    doublings: f32,
    thrift: Thrift,
    feedback: Feedback,
    leeway: Leeway,
    /// Whether the next plan skips hysteresis and the active list.
    is_cut: bool,
    /// Whether the next plan ends all transitions, and begins none.
    skips_transitions: bool,
    ids: Ids,
    step_s: Option<f32>,
    /// The serial, the size and the method of the last plan, while the next may be combined with it.
    history: Option<(u64, [u32; 2], Transition)>,
    /// Whether the log has been told that the target, and the budget, is out of reach.
    has_warned: [bool; 2],
    /// Those of a plan that was given back.
    spare_transforms: Vec<[[f32; 4]; 3]>,
}

impl Manager {
    /// How levels are chosen.
    pub fn settings(&self) -> &LodSettings {
        &self.settings
    }

    /// Changes how levels are chosen, from the next plan on. Setting what is set already costs nothing.
    pub fn set_settings(&mut self, settings: LodSettings) -> Result<()> {
        settings.check()?;
        let old = std::mem::replace(&mut self.settings, settings);
        if old == self.settings {
            return Ok(());
        }
        if !old.has_snapshots_of(&self.settings) {
            self.populations.iter_mut().for_each(|population| population.rebuild(&self.settings, &mut self.ids));
        }
        if (old.target_fps, old.rule) != (self.settings.target_fps, self.settings.rule) {
            (self.feedback, self.has_warned[0]) = Default::default();
        }
        if old.triangle_budget != self.settings.triangle_budget {
            (self.doublings, self.has_warned[1]) = Default::default();
        }
        self.aim();
        Ok(())
    }

    /// Adds a baked model for instances to use.
    pub fn add_model(&mut self, model: Arc<Model>) -> ModelId {
        self.add_population(model.clone().levels(), model)
    }

    /// Adds anything with levels as a model, such as [`DiscreteLevels`](crate::DiscreteLevels).
    pub fn add_levels(&mut self, levels: Box<dyn Levels>) -> ModelId {
        let model = levels.snapshot().model;
        self.add_population(levels, model)
    }

    fn add_population(&mut self, levels: Box<dyn Levels>, model: Arc<Model>) -> ModelId {
        let mut population = Population::new(levels, model, &self.settings);
        population.aim(&self.settings, self.feedback.bias);
        self.populations.push(population);
        self.models.insert(self.populations.len() as u32 - 1)
    }

    /// Removes a model with all its instances.
    pub fn remove_model(&mut self, model: ModelId) -> Result<()> {
        let place = self.models.remove(model).ok_or(Error::StaleHandle("model"))?;
        self.populations[place as usize].end_crossings(&mut self.ids);
        for id in self.populations.remove(place as usize).ids() {
            self.instances.remove(id);
        }
        self.models.values_mut().filter(|later| **later > place).for_each(|later| *later -= 1);
        Ok(())
    }

    /// Gives a model a visibility texture of its own, or with `None` that of the settings.
    pub fn set_pattern(&mut self, model: ModelId, pattern: Option<Pattern>) -> Result<()> {
        let place = *self.models.get(model).ok_or(Error::StaleHandle("model"))?;
        pattern.as_ref().map(Pattern::check).transpose()?;
        self.populations[place as usize].pattern = pattern;
        Ok(())
    }

    /// Gives the scene a terrain, or takes it away. Another terrain, as with a new texture, gets new keyframes.
    pub fn set_terrain(&mut self, terrain: Option<Arc<Terrain>>) {
        self.terrain = terrain.map(TerrainState::new);
    }

    /// Places a model in the world. The transform must be finite, with no scale of zero.
    pub fn add_instance(&mut self, model: ModelId, transform: Affine3A) -> Result<InstanceId> {
        let place = *self.models.get(model).ok_or(Error::StaleHandle("model"))?;
        check_transform(&transform)?;
        let id = self.instances.insert((model, 0));
        self.populations[place as usize].add(id, &transform, &mut self.instances);
        Ok(id)
    }

    /// Moves an instance.
    pub fn set_transform(&mut self, instance: InstanceId, transform: Affine3A) -> Result<()> {
        let (model, number) = *self.instances.get(instance).ok_or(Error::StaleHandle("instance"))?;
        check_transform(&transform)?;
        self.populations[self.models[model] as usize].place(instance, number as usize, &transform, &mut self.instances);
        Ok(())
    }

    /// Poses an instance of a model that has a [rig](Model::rig). It is at rest until then. Call it every frame to play.
    pub fn set_playback(&mut self, instance: InstanceId, playback: Playback) -> Result<()> {
        let (model, number) = *self.instances.get(instance).ok_or(Error::StaleHandle("instance"))?;
        self.populations[self.models[model] as usize].players.set(number as usize, playback)
    }

    /// Removes an instance.
    pub fn remove_instance(&mut self, instance: InstanceId) -> Result<()> {
        let (model, number) = self.instances.remove(instance).ok_or(Error::StaleHandle("instance"))?;
        self.populations[self.models[model] as usize].remove(number as usize, &mut self.instances, &mut self.ids);
        Ok(())
    }

    /// Has the next plan put every instance on its right level at once, with no transition and nothing kept of
    /// the frame before. Call it when the camera jumps.
    pub fn settle(&mut self) {
        (self.is_cut, self.skips_transitions) = (true, true);
        self.forget_history();
    }

    /// Has the next frame use nothing of the one before, while transitions go on. A change of size does the same.
    pub fn forget_history(&mut self) {
        self.history = None;
    }

    /// Sets the time by which transitions move on with each plan from now on. It starts as 1/60 s.
    pub fn set_time_step(&mut self, step: Duration) {
        self.step_s = Some(step.as_secs_f32());
    }

    /// Tells [`LodSettings::target_fps`] what a frame cost, without any wait for the display.
    pub fn report_frame_time(&mut self, time: Duration) {
        let Some(target_fps) = self.settings.target_fps else { return };
        let least_bias = if self.settings.rule == Rule::PixelError { 1.0 } else { LEAST_DISTANCE_BIAS };
        let before = self.feedback.bias;
        self.feedback.add(time.as_secs_f32() * target_fps, least_bias, self.leeway);
        if self.feedback.bias != before {
            // The next measurement must see what the step has bought.
            self.skips_transitions = true;
            if self.settings.rule != Rule::PixelError {
                self.aim();
            }
        }
        if self.feedback.is_out_of_reach && !std::mem::replace(&mut self.has_warned[0], true) {
            let time_ms = time.as_secs_f64() * 1e3;
            tracing::warn!("{target_fps} frames a second are out of reach: the coarsest levels take {time_ms:.1} ms");
        }
    }

    /// Says how many bytes of GPU memory the next plans may use for snapshots, LOD buffers and keyframes. With too few
    /// they go without keyframes, then dither instead of combining, and then lose detail. A renderer's
    /// `MemoryBudget::fit` calls it.
    pub fn set_memory_room(&mut self, bytes: Option<u64>) {
        self.thrift.set_room(bytes);
    }

    fn aim(&mut self) {
        self.populations.iter_mut().for_each(|population| population.aim(&self.settings, self.feedback.bias));
    }
}

fn check_transform(transform: &Affine3A) -> Result<()> {
    if transform.is_finite() && transform.matrix3.determinant().is_normal() {
        return Ok(());
    }
    Err(Error::InvalidArgument("a transform must be finite, with no scale of zero".into()))
}

//! Chooses a level for every instance, and makes the frame's plan. After the LODManager paper: instances at a
//! similar level borrow one snapshot, so that a frame extracts little however many there are.

mod active;
mod budget;
mod cells;
mod coarsening;
mod feedback;
mod ladder;
mod memory;
mod population;
mod poses;
mod settings;
mod store;
mod view;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use active::ActiveList;
use coarsening::{Forecast, Gain};
use feedback::{Feedback, Leeway};
use glam::Affine3A;
use memory::Thrift;
use population::{Ids, Population, Step};
pub use settings::{LodMode, LodSettings, Rule, Spacing};
use slotmap::{SlotMap, new_key_type};
use view::View;

use crate::terrain::TerrainState;
use crate::{
    Camera, Error, FramePlan, Levels, Model, Pattern, PlanStats, Playback, Result, Terrain, TerrainMode, Transition,
};

/// Under the distance rule, spare time may bring finer levels, as far as this exponent.
const LEAST_DISTANCE_BIAS: f32 = 1.0 / 8.0;

/// Past this bias a terrain has too few triangles left to matter.
const LARGEST_TERRAIN_BIAS: f32 = 256.0;
/// The time from one plan to the next, until the host says otherwise.
const DEFAULT_STEP_S: f32 = 1.0 / 60.0;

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

    /// Culls the instances, and chooses and extracts their levels.
    pub fn plan(&mut self, camera: &Camera) -> FramePlan {
        let _span = tracing::info_span!("plan").entered();
        let start = Instant::now();
        let (view, mut settings) = (View::new(camera), self.settings.clone());
        let wants_buffers = settings.transition == Transition::Sequential && !self.instances.is_empty();
        let allowance = self.thrift.allowance(camera.size_px, wants_buffers);
        let method = if allowance.has_buffers { settings.transition } else { Transition::Dither };
        settings.terrain.keyframe_budget_bytes = settings.terrain.keyframe_budget_bytes.min(allowance.keyframe_bytes);
        let is_skipped = std::mem::take(&mut self.skips_transitions) || self.thrift.is_tight;
        self.allow_fades(method != Transition::Pop && settings.transition_s > 0.0 && !is_skipped);
        // The terrain takes half of a budget at most, unless it is alone, and the instances get the rest.
        let share = self.settings.triangle_budget.map(|budget| budget >> u32::from(!self.instances.is_empty()));
        let terrain =
            self.terrain.as_mut().map(|it| it.plan(camera, &settings, self.feedback.bias, share, self.is_cut));
        let taken = terrain.as_ref().map_or(0, |terrain| terrain.triangles());
        let budget = self.settings.triangle_budget.map(|budget| budget.saturating_sub(taken));
        let mut stats = self.select(&view, budget);
        stats.extractions += self.update_close_ups(&view);
        let follows = self.history.filter(|last| (last.1, last.2) == (camera.size_px, method)).map_or(0, |last| last.0);
        self.advance(&view, method, follows > 0, budget);

        let mut plan = FramePlan { follows, terrain, ..self.list(camera, &view, method, stats) };
        self.history = Some((plan.serial, camera.size_px, method));
        plan.stats.snapshots = self.populations.iter_mut().map(Population::sweep).sum();
        self.review(&mut plan);
        plan.stats.lod_ms = start.elapsed().as_secs_f64() * 1e3;
        poses::add_poses(&mut plan);
        plan.stats.pose_ms = start.elapsed().as_secs_f64() * 1e3 - plan.stats.lod_ms;
        plan
    }

    /// The frame that was last planned, as a baseline would draw it, to show beside it. It lacks the instances of
    /// any model that has lost one since. Transitions are under way only if the settings' own method is not `Pop`, and
    /// [`Transition::Sequential`] has no history here.
    pub fn plan_again(&mut self, camera: &Camera, transition: Transition) -> FramePlan {
        let mut settings = self.settings.clone();
        // One renderer keeps keyframes for one view.
        settings.terrain.mode =
            if settings.terrain.mode == TerrainMode::Low { TerrainMode::Low } else { TerrainMode::High };
        let terrain = self.terrain.as_mut().map(|it| it.plan(camera, &settings, self.feedback.bias, None, false));
        FramePlan { terrain, ..self.plan_instances_again(camera, transition) }
    }

    /// Like [`plan_again`](Self::plan_again), without the terrain. With `Pop` it suits a draw list.
    pub fn plan_instances_again(&mut self, camera: &Camera, transition: Transition) -> FramePlan {
        let mut plan = self.list(camera, &View::new(camera), transition, PlanStats::default());
        poses::add_poses(&mut plan);
        plan
    }

    /// Returns the snapshots that were made.
    fn update_close_ups(&mut self, view: &View) -> u32 {
        let LodSettings { view_dependent, sharing, mode, rule, triangle_budget, error_px, .. } = self.settings;
        let is_default = sharing && mode == LodMode::Continuous && rule == Rule::PixelError && error_px > 0.0;
        let has_room =
            || self.thrift.has_room_for_cuts(|| self.populations.iter().map(Population::close_up_triangles).sum());
        let gain = (view_dependent && is_default && triangle_budget.is_none() && has_room())
            .then_some(error_px * self.feedback.bias);
        self.populations.iter_mut().map(|population| population.update_close_ups(view, gain, &mut self.ids)).sum()
    }

    /// Moves the transitions on, and ends those that the budget has no room for.
    fn advance(&mut self, view: &View, method: Transition, has_history: bool, budget: Option<u64>) {
        let phase = self.step_s.unwrap_or(DEFAULT_STEP_S) / self.settings.transition_s;
        let step = Step { method, phase, has_history };
        population::advance(&mut self.populations, view, step, &mut self.ids);
        if let Some(budget) = budget {
            let mut room =
                budget::room(budget, self.populations.iter().map(Population::triangles).sum(), self.doublings);
            self.populations.iter_mut().for_each(|it| it.fit_crossings(&mut room, method, &mut self.ids));
        }
    }

    /// The plan of the instances as they stand.
    fn list(&mut self, camera: &Camera, view: &View, transition: Transition, mut stats: PlanStats) -> FramePlan {
        static PLANS: AtomicU64 = AtomicU64::new(1);
        stats.instances_visible = self.populations.iter().map(|population| population.visible).sum();
        if transition != Transition::Pop {
            stats.transitions = self.populations.iter().map(Population::crossing_count).sum();
        }
        let mut plan = FramePlan {
            camera: *camera,
            batches: Vec::new(),
            transforms: Vec::with_capacity(stats.instances_visible as usize),
            playbacks: Vec::new(),
            pose_starts: Vec::new(),
            poses: Vec::new(),
            transition,
            fades: Vec::with_capacity(stats.transitions as usize),
            serial: PLANS.fetch_add(1, Ordering::Relaxed),
            follows: 0,
            terrain: None,
            stats,
        };
        population::add_batches(&mut self.populations, view, &self.settings.pattern, &mut plan);
        plan
    }

    fn aim(&mut self) {
        self.populations.iter_mut().for_each(|population| population.aim(&self.settings, self.feedback.bias));
    }

    fn allow_fades(&mut self, fades: bool) {
        for population in &mut self.populations {
            population.fades = fades;
            if !fades {
                population.end_crossings(&mut self.ids);
            }
        }
    }

    /// Puts the instances on their rungs, within the triangle budget and the memory.
    fn select(&mut self, view: &View, budget: Option<u64>) -> PlanStats {
        if self.thrift.retries() {
            (self.doublings, self.is_cut) = (0.0, true);
        }
        let (error_px, bias) = (self.settings.error_px, self.feedback.bias);
        let gain = |population: &Population, doublings: f32| population.ladder.gain(error_px, bias, doublings.exp2());
        self.survey(view, &gain);
        let (changes, changes_waiting) = self.active.take(self.settings.changes_a_frame as usize);
        let mut stats = PlanStats { changes_waiting, ..PlanStats::default() };
        for change in changes {
            let population = &mut self.populations[change.population as usize];
            let rung = population.ladder.rung_for(change.demand);
            stats.level_changes += u32::from(population.assign(change.instance, rung));
        }
        if let Some(budget) = budget {
            let may_refine = !self.thrift.is_tight;
            stats.level_changes +=
                budget::enforce(budget, &mut self.doublings, may_refine, &mut self.populations, &gain);
        }
        if !self.fits_memory() && !self.populations.iter().all(Population::is_coarsest) {
            let (aim, forecast) = (self.thrift.tighten(), Forecast::new(&self.populations, &gain));
            self.doublings = coarsening::least(self.doublings, aim, |it| forecast.held_triangles(it));
            self.allow_fades(false);
            (self.is_cut, stats.changes_waiting) = (true, 0);
            self.survey(view, &gain);
        }
        PlanStats { coarsening: bias * self.doublings.exp2(), ..stats }
    }

    fn survey(&mut self, view: &View, gain: Gain) {
        let is_cut = std::mem::take(&mut self.is_cut);
        for (number, population) in (0..).zip(&mut self.populations) {
            population.survey(number, view, gain(population, self.doublings), (!is_cut).then_some(&mut self.active));
        }
    }

    fn fits_memory(&mut self) -> bool {
        let most = self.populations.iter().map(Population::most_held_triangles).sum();
        let counted = || self.populations.iter().map(Population::held_triangles).sum();
        self.thrift.admits(if self.thrift.is_ample(most) { most } else { counted() })
    }

    /// Notes what the finished plan means for the budget and the target.
    fn review(&mut self, plan: &mut FramePlan) {
        let least = |it: &Population| u64::from(it.visible) * u64::from(it.ladder.ends()[1].triangles);
        let (instances, terrain) = (plan.triangles(), plan.terrain.as_ref().map_or(0, |terrain| terrain.triangles()));
        let is_terrain_spent = terrain == 0 || self.feedback.bias >= LARGEST_TERRAIN_BIAS;
        let is_coarsest = is_terrain_spent && instances <= self.populations.iter().map(least).sum();
        let triangles = instances + terrain;
        self.leeway = Leeway { triangles, is_coarsest, is_lagging: plan.stats.changes_waiting > 0 };
        let passed = self.settings.triangle_budget.filter(|&budget| triangles > budget);
        if let Some(budget) = passed
            && !std::mem::replace(&mut self.has_warned[1], true)
        {
            tracing::warn!("a budget of {budget} triangles is out of reach: the coarsest levels have {triangles}");
        }
        plan.stats.out_of_reach = passed.is_some() || self.feedback.is_out_of_reach;
    }
}

fn check_transform(transform: &Affine3A) -> Result<()> {
    if transform.is_finite() && transform.matrix3.determinant().is_normal() {
        return Ok(());
    }
    Err(Error::InvalidArgument("a transform must be finite, with no scale of zero".into()))
}

//! The steps of one frame: the terrain, the instances' rungs, their close-ups and transitions, and then the batches.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use super::coarsening::{self, Forecast, Gain};
use super::feedback::Leeway;
use super::population::{self, Population, Step};
use super::view::View;
use super::{LodMode, LodSettings, Manager, Rule, budget, poses};
use crate::{Camera, FramePlan, PlanStats, TerrainMode, Transition};

/// Past this bias a terrain has too few triangles left to matter.
const LARGEST_TERRAIN_BIAS: f32 = 256.0;
/// The time from one plan to the next, until the host says otherwise.
const DEFAULT_STEP_S: f32 = 1.0 / 60.0;

impl Manager {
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

    /// Takes back a plan that has been recorded, so that the next reuses its memory. That is optional, and pays from
    /// some hundred thousand instances in view, whose new pages cost more than all the planning.
    pub fn recycle(&mut self, plan: FramePlan) {
        self.spare_transforms = plan.transforms;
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
        let (mut transforms, most) =
            (std::mem::take(&mut self.spare_transforms), stats.instances_visible + stats.transitions);
        if transforms.capacity() < most as usize {
            // Zeros cost nothing until they are written over, and the eighth more is for a crowd that grows.
            transforms = vec![[[0.0; 4]; 3]; most as usize / 8 + most as usize];
        }
        let mut plan = FramePlan {
            camera: *camera,
            batches: Vec::new(),
            transforms,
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
            let (gain, active) = (gain(population, self.doublings), (!is_cut).then_some(&mut self.active));
            population.survey(number, view, gain, active, self.settings.triangle_budget.is_some());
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

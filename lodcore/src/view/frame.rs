//! The stages of one frame of one view, in order: cull, select, transition, batch.

use super::active_list::{Change, keep_most_urgent};
use super::cull;
use super::cuts::{self, Cutter, asks_for_cuts};
use super::follow::{self, Lead};
use super::forecast::{Forecaster, cut_forecast};
use super::frustum::Frustum;
use super::model::ViewModel;
use super::select::{self, Pace, Selector};
use super::state::{Basis, History, Leader, Role, ViewState, selection};
use super::transition::{self, Step};
use super::wants::{self, WantCollector};
use crate::chain::LevelIndex;
use crate::model::LEAST_CUT_TRIANGLES;
use crate::policy::{
    BiasTrials, CutRequest, Decision, FeedbackInput, Policy, Situation, TerrainSituation, TriangleBudget,
};
use crate::scene::{Entry, Scene, SceneModel};
use crate::switch_points::ErrorScales;
use crate::terrain::TerrainRequest;
use crate::{Camera, Feature, FramePlan, PlanStats, Reason, Rule, TerrainPlan, Transition};

/// Plans a frame, apart from its shadows and its poses.
pub(super) fn plan(state: &mut ViewState, scene: &Scene, camera: &Camera, role: Role) -> FramePlan {
    let mut frame = Frame::begin(state, scene, camera, role);
    frame.cull();
    frame.select();
    frame.want_pages();
    frame.advance_transitions();
    frame.batch()
}

/// A frame while it is being planned.
struct Frame<'a> {
    state: &'a mut ViewState,
    scene: &'a Scene,
    role: Role<'a>,
    /// The frustum that decides what is visible.
    frustum: Frustum,
    /// The frustum that decides how large errors are on screen. For a follower it is the leader's.
    lod_frustum: Frustum,
    decision: Decision,
    error_scales: ErrorScales,
    /// Whether this frame's changes of level may start transitions, if the frame has transitions at all.
    begins_transitions: bool,
    terrain_request: Option<TerrainRequest>,
    terrain: Option<TerrainPlan>,
    stats: PlanStats,
}

impl<'a> Frame<'a> {
    /// Follows the scene's changes, and has the policy decide the frame's techniques.
    fn begin(state: &'a mut ViewState, scene: &'a Scene, camera: &Camera, role: Role<'a>) -> Self {
        state.follow_scene(scene, role);
        let camera_jumped = std::mem::take(&mut state.camera_jumped);
        let (has_instances, has_terrain) = (scene.instance_count() > 0, scene.terrain.is_some());
        let fine_triangles = || {
            let request = TerrainRequest::new(&state.settings, camera, scene.terrain_position);
            // The budget's coarsening is left out. It differs between sprites and the mesh, and would make the two take
            // turns.
            let error_px = state.basis.as_ref().map_or(0.0, |basis| basis.frame_rate_error_px);
            let most = state.settings.triangle_budget.unwrap_or(u64::MAX);
            state.terrain.as_ref().map_or(0, |terrain| terrain.forecast(&request).triangles(error_px, most).min(most))
        };
        let situation = Situation {
            size_px: camera.size_px,
            is_multisampled: camera.samples > 1,
            has_instances,
            terrain: scene.terrain.as_ref().map(|it| TerrainSituation {
                has_rich_shading: it.shading().is_rich(),
                is_seen_from_below: it.is_seen_from_below(&camera.relative_to(scene.terrain_position)),
                fine_triangles: &fine_triangles,
            }),
            camera_jumped,
        };
        let mut decision = state.policy.decide(&state.settings, &situation);
        // What changes at once in the leader does so here too.
        decision.has_transitions &= role.leader().is_none_or(|leader| !leader.basis.decision.is_immediate);
        let frustum = Frustum::new(camera, role.further_planes());
        let lod_frustum = if let Role::Follower(leader) = role { &leader.basis.lod_frustum } else { &frustum }.clone();
        let terrain_request = has_terrain.then(|| TerrainRequest {
            lod_camera: lod_frustum.camera,
            further_planes: role.further_planes().into(),
            mode: decision.terrain_mode,
            keyframe_slots: decision.keyframe_slots,
            camera_jumped,
            has_budget: decision.triangle_budget.is_some(),
            costs: state.policy.terrain_costs(),
            ..TerrainRequest::new(&state.settings, camera, scene.terrain_position)
        });
        Self {
            state,
            scene,
            role,
            frustum,
            lod_frustum,
            decision,
            error_scales: ErrorScales::default(),
            begins_transitions: true,
            terrain_request,
            terrain: None,
            stats: PlanStats::default(),
        }
    }

    /// Finds the visible instances, and moves the transitions of instances that the scene has given other entries.
    fn cull(&mut self) {
        let ViewState { settings, policy, models, transition_ids, active_instances, .. } = &mut *self.state;
        cull::activate_models(self.scene, models, &self.frustum);
        let (scene, frustum, coarsening, is_cascade) =
            (self.scene, &self.frustum, policy.coarsening(), self.role.is_cascade());
        let touch = |model: &SceneModel, _: &ViewModel| model.instances.cells()[0].touch_spheres();
        let of_runs = models.map_runs(|run| {
            let (mut instances, mut moved) = (0, Vec::new());
            run.visit(scene, touch, |place, model, own| {
                own.update_switch_points(selection(settings, model, is_cascade), coarsening);
                let moves = cull::cull(scene, model, &mut own.records, frustum);
                if !moves.is_empty() {
                    moved.push((place, moves));
                }
                instances += model.instances.len();
            });
            (instances, moved)
        });
        *active_instances = Some(of_runs.iter().map(|it| it.0).sum());
        for (place, moves) in of_runs.iter().flat_map(|it| &it.1) {
            transition::relocate(&mut models[*place], moves, transition_ids);
        }
    }

    /// Chooses the levels of the instances and the terrain, and the view-dependent cuts. It chooses again for each
    /// limit that the frame exceeds.
    fn select(&mut self) {
        let (policy, forecaster) = self.forecaster();
        let step = policy.fit_frame_rate(forecaster.settings, || forecaster.forecast());
        self.begins_transitions = step.is_none_or(|step| step.has_transitions);
        if step.is_some() {
            let ViewState { settings, policy, models, .. } = &mut *self.state;
            for (_, model, own) in models.active_in_mut(self.scene) {
                own.update_switch_points(selection(settings, model, self.role.is_cascade()), policy.coarsening());
            }
        }
        self.select_instances(if step.is_some() { Pace::Exact } else { Pace::Gradual });
        self.select_terrain();
        if let Some(budget) = self.decision.triangle_budget {
            self.cut();
            self.fit_budget(budget);
        }
        if self.fit_memory() || self.decision.triangle_budget.is_none() {
            self.cut();
        }
    }

    /// Finds each instance's level at the present coarsening, and makes the changes that the `pace` allows.
    fn select_instances(&mut self, pace: Pace) {
        let pace = if self.decision.is_immediate { Pace::Immediate } else { pace };
        self.update_error_scales();
        let may_coarsen = self.role.is_cascade() || self.state.policy.coarsening().total() > 1.0;
        let touch = |model: &SceneModel, own: &ViewModel| {
            model.instances.cells()[0].touch_spheres() ^ own.switch_points.touch()
        };
        let select = |place: usize, model: &SceneModel, own: &mut ViewModel, changes: &mut Vec<Change>| {
            let (cells, records) = (model.instances.cells(), &mut own.records);
            let (frustum, switch_points) = (&self.lod_frustum, &own.switch_points);
            let error_scale = switch_points.error_scale(self.error_scales);
            let selector = Selector { model: place as u32, frustum, switch_points, error_scale, pace };
            match self.role.leader().and_then(|leader| Some((leader, leader.model(place, model.id)?))) {
                None => selector.select(cells, records, changes),
                Some((Leader { settings, basis, .. }, ViewModel { switch_points, records: theirs, .. })) => {
                    // The leader has not kept up the switch points of a model that it does not see.
                    let changed = switch_points.changed_to(selection(settings, model, false), basis.own_coarsening);
                    let (frustum, switch_points) = (&basis.lod_frustum, changed.as_ref().unwrap_or(switch_points));
                    let error_scale = switch_points.error_scale(basis.error_scales);
                    let theirs_selector = Selector { frustum, switch_points, error_scale, ..selector };
                    let lead = Lead { selector: theirs_selector, records: &theirs.cells };
                    follow::select(&lead, &selector, may_coarsen, cells, records, changes);
                }
            }
        };
        let of_runs = self.state.models.map_runs(|run| {
            let mut changes = Vec::new();
            run.visit(self.scene, touch, |place, model, own| select(place, model, own, &mut changes));
            changes
        });
        let mut changes = of_runs.concat();
        let has_active_list = pace == Pace::Gradual && self.role.leader().is_none();
        let most = if has_active_list { self.state.settings.changes_a_frame as usize } else { usize::MAX };
        self.stats.changes_waiting = keep_most_urgent(&mut changes, most);
        for Change { model, entry, level, .. } in changes {
            self.assign(model as usize, entry, level);
        }
    }

    /// Puts an instance of the model in this place of the scene on a level.
    fn assign(&mut self, place: usize, entry: Entry, level: LevelIndex) {
        let has_transition = self.decision.has_transitions
            && self.begins_transitions
            && transition::can_show(&self.scene.models[place], entry, &self.lod_frustum);
        self.stats.level_changes += u32::from(self.state.models[place].assign(entry, level, has_transition));
    }

    fn update_error_scales(&mut self) {
        let own = ErrorScales::new(self.state.settings.error_px, self.state.policy.coarsening());
        self.error_scales = self.followed().map_or(own, |leader| own.max(leader.basis.error_scales));
    }

    fn select_terrain(&mut self) {
        let error_px = self.terrain_error_px();
        self.terrain = self
            .state
            .terrain
            .as_mut()
            .zip(self.terrain_request.as_ref())
            .map(|(it, request)| it.plan(request, error_px));
    }

    /// Moves visible instances to other levels if the frame would exceed the budget or waste much of it. This overrides
    /// the hysteresis and the active list.
    fn fit_budget(&mut self, budget: TriangleBudget) {
        let has_cuts = |frame: &Self| frame.state.models.active().any(|own| !own.cuts.is_empty());
        let (triangles, had_cuts) = (self.triangles(), has_cuts(self));
        let (policy, forecaster) = self.forecaster();
        if !policy.fit_budget(budget, triangles, || forecaster.forecast()) {
            return;
        }
        self.spend(budget);
        // The forecast can only guess the triangles of view-dependent cuts.
        let mut trials = (had_cuts || has_cuts(self)).then(BiasTrials::default);
        while let Some(trials) = &mut trials {
            let triangles = self.triangles();
            if !self.state.policy.try_budget_bias(budget, triangles, trials) {
                return;
            }
            self.spend(budget);
        }
    }

    /// Gives the terrain and the visible instances the levels of the policy's coarsening. It spends the rest of the
    /// budget on finer levels, and makes the cuts again.
    fn spend(&mut self, budget: TriangleBudget) {
        self.select_terrain();
        if self.role.leader().is_some() {
            self.select_instances(Pace::Exact);
            return self.cut();
        }
        self.update_error_scales();
        let unaided = ErrorScales::new(self.state.settings.error_px, self.state.policy.coarsening_without_budget());
        let mut assignments = Vec::new();
        for (place, model, own) in self.state.models.active_in(self.scene) {
            let of_model = select::assignments(model, own, &self.lod_frustum, self.error_scales, unaided);
            assignments.extend(of_model.into_iter().map(|(entry, assignment)| (place, entry, assignment)));
        }
        let on_levels = assignments.iter_mut().filter(|(place, entry, _)| !self.state.models[*place].has_cut(*entry));
        let on_levels: Vec<_> = on_levels.map(|(_, _, assignment)| assignment).collect();
        let triangles = on_levels.iter().map(|it| it.chain.triangles(it.level)).sum::<u64>();
        let of_cuts = cut_forecast(&self.state.models).triangles(self.error_px());
        budget.fill(on_levels.into_iter(), triangles + of_cuts + self.terrain_triangles());
        let levels: Vec<_> = assignments.into_iter().map(|(place, entry, it)| (place, entry, it.level)).collect();
        levels.into_iter().for_each(|(place, entry, level)| self.assign(place, entry, level));
        self.cut();
    }

    /// Coarsens the frame if its snapshots do not fit the memory. Returns whether it has chosen other levels.
    fn fit_memory(&mut self) -> bool {
        if !self.decision.has_transitions {
            self.end_transitions();
        }
        let (mut decision, (policy, forecaster)) = (self.decision, self.forecaster());
        let sum = |triangles: fn(&ViewModel) -> u64| forecaster.models.active().map(triangles).sum();
        let fits =
            policy.admits_snapshots(|| sum(ViewModel::most_snapshot_triangles), || sum(ViewModel::snapshot_triangles));
        if fits || forecaster.models.active().all(ViewModel::is_at_coarsest) {
            return false;
        }
        policy.fit_memory(&forecaster.forecast(), &mut decision);
        self.decision = decision;
        self.end_transitions();
        self.select_instances(Pace::Immediate);
        true
    }

    /// Gives the instances that are much larger than the picture their view-dependent cuts.
    fn cut(&mut self) {
        let cutter = Cutter {
            scene: self.scene,
            frustum: &self.frustum,
            lod_frustum: &self.lod_frustum,
            error_px: self.error_px(),
            culls_back_faces: !self.role.is_cascade(),
            keeps_to_levels: self.role.leader().is_some(),
            // A transition draws both cuts whole, which a triangle budget has not allowed for.
            has_transitions: self.decision.has_transitions && self.decision.triangle_budget.is_none(),
        };
        let ViewState { settings, policy, models, transition_ids, .. } = &mut *self.state;
        let is_asked_for = asks_for_cuts(settings);
        let unaided = Some(policy.coarsening_without_budget()).filter(|&it| it != policy.coarsening());
        let unaided_scale =
            unaided.filter(|_| settings.rule == Rule::PixelError).map(|it| it.error_px(settings.error_px));
        let mut plant_cuts = 0;
        let worth_cuts = models.active_in(self.scene).filter(|(.., own)| own.finest_triangles >= LEAST_CUT_TRIANGLES);
        for (place, model) in Vec::from_iter(worth_cuts.map(|(place, model, _)| (place, model))) {
            // To cut a crown leaf by leaf for each cascade would cost the CPU more than it saves a GPU.
            let is_wanted = is_asked_for && !(self.role.is_cascade() && model.has_foliage);
            let chosen = if is_wanted {
                cuts::candidates(model, &models[place], cutter.lod_frustum, cutter.error_px, unaided_scale)
            } else {
                Vec::new()
            };
            if chosen.is_empty() && models[place].cuts.is_empty() {
                continue;
            }
            let request = CutRequest {
                instances: chosen.len(),
                model_allows: model.cut_model.is_some(),
                plant_cuts: model.has_foliage.then_some(plant_cuts),
            };
            let with_cuts = models.active_in(self.scene).filter(|(_, model, _)| model.cut_model.is_some());
            let granted = policy.cuts(settings, request, || with_cuts.map(|(.., own)| own.triangles()).sum());
            plant_cuts += if model.has_foliage { granted } else { 0 };
            let has_switched = cutter.update(
                model,
                &mut models[place],
                &chosen[..granted],
                &mut self.stats.extractions,
                transition_ids,
            );
            if has_switched && self.decision.has_transitions {
                policy.give_up(Feature::Transitions, Reason::ViewDependentCut);
            }
        }
    }

    /// Tells the streamed models which pages this frame wants, and notes a downgrade if any are over budget or missing.
    fn want_pages(&mut self) {
        if self.scene.streamed_places.is_empty() {
            return;
        }
        let (camera, state) = (&self.frustum.camera, &*self.state);
        let last = state
            .basis
            .as_ref()
            .filter(|_| !self.decision.is_immediate)
            .map(|it| it.lod_frustum.camera.view_of_world());
        let collector = WantCollector {
            scene: self.scene,
            models: &state.models,
            frustum: &self.frustum,
            lod_frustum: &self.lod_frustum,
            ahead: self.role.leader().is_none().then(|| Frustum::new(&wants::predicted(camera, last), &[])),
            picture: self.role.leader().filter(|_| self.role.is_cascade()),
            error_scales: self.error_scales,
            error_px: self.error_px(),
            may_cut: asks_for_cuts(&state.settings),
        };
        self.state.wants = Some(collector.note_all());
        let stats = self.scene.streamer.stats;
        let lacks = [(stats.pages_over_budget, Reason::Memory), (stats.pages_missing, Reason::MissingPages)];
        for (_, why) in lacks.into_iter().filter(|&(pages, _)| pages > 0 && !self.role.is_cascade()) {
            self.state.policy.give_up(Feature::Detail, why);
        }
    }

    /// Advances the transitions, and ends those that the budget cannot pay for.
    fn advance_transitions(&mut self) {
        let (method, has_history, leader) = (self.decision.transition, self.history().is_some(), self.followed());
        let step = Step { frustum: &self.frustum, method, phase: self.phase_step(), has_history };
        let budget = self.decision.triangle_budget.map(|budget| (budget, self.triangles()));
        let ViewState { models, transition_ids: ids, policy, .. } = &mut *self.state;
        transition::advance(self.scene, models, step, ids, policy);
        for &place in &self.scene.streamed_places {
            transition::advance_arrivals(&mut models[place], step.phase, ids);
        }
        if let Some(leader) = leader.filter(|_| self.decision.has_transitions) {
            for (place, model, own) in models.active_in_mut(self.scene) {
                let Some(lead) = leader.model(place, model.id) else { continue };
                if leader.basis.decision.has_transitions && policy.coarsening().total() <= 1.0 {
                    follow::end_finished(model, lead, own, ids);
                }
                follow::adopt_transitions(model, lead, own, ids);
            }
        }
        if let Some((budget, triangles)) = budget {
            let mut allowance = policy.transition_allowance(budget, triangles);
            for (.., own) in models.active_in_mut(self.scene) {
                if transition::fit(own, &mut allowance, method, ids) {
                    policy.give_up(Feature::Transitions, Reason::TriangleBudget);
                }
            }
        }
        if policy.hurries_transitions() && models.active().any(|own| !own.transitions.is_empty()) {
            policy.give_up(Feature::TransitionTime, Reason::TargetFps);
        }
    }

    /// Makes the plan, and notes what the next frame and any followers need of this one.
    fn batch(self) -> FramePlan {
        let (follows, phase_step) = (self.history().map_or(0, |it| it.serial), self.phase_step());
        let (error_px, terrain_error_px, terrain_triangles) =
            (self.error_px(), self.terrain_error_px(), self.terrain_triangles());
        let inherited = self.followed().map(|leader| leader.basis);
        let Self { state, scene, frustum, lod_frustum, decision, error_scales, terrain, stats, .. } = self;
        let (plan, triangles) = state.batch(scene, &frustum, decision.transition, stats);
        let mut plan = FramePlan { follows, terrain, ..plan };

        // A sprite may have all that the instances leave.
        let left = decision.triangle_budget.map_or(0, |budget| budget.0.saturating_sub(triangles));
        plan.terrain.iter_mut().flat_map(|it| &mut it.most_triangles).for_each(|most| *most = left.max(*most));
        let held = state.models.end_frame(scene, &mut state.transition_ids);
        plan.stats.snapshots = held + state.own_cuts.evict_idle(scene);
        let coarsening = state.policy.coarsening().total();
        plan.stats.coarsening = inherited
            .map_or(coarsening, |it| if coarsening > 1.0 { coarsening.max(it.coarsening) } else { it.coarsening });
        for &why in inherited.iter().flat_map(|it| &it.coarsened_for) {
            state.policy.give_up(Feature::Detail, why);
        }
        let feedback = FeedbackInput {
            triangles: triangles + terrain_triangles,
            has_transitions: plan.stats.transitions > 0,
            has_lod_buffers: plan.transition == Transition::Sequential && plan.stats.transitions > 0,
            is_lagging: plan.stats.changes_waiting > 0,
        };
        plan.downgrades = state.policy.end_frame(&state.settings, feedback);
        state.history =
            Some(History { serial: plan.serial, size_px: frustum.camera.size_px, method: decision.transition });
        let frame_rate_error_px = state.policy.coarsening_for_frame_rate().error_px(state.settings.error_px);
        let frame_rate_error_px = inherited.map_or(0.0, |it| it.frame_rate_error_px).max(frame_rate_error_px);
        state.basis = Some(Basis {
            lod_frustum,
            decision,
            error_px,
            terrain_error_px,
            error_scales,
            own_coarsening: state.policy.coarsening(),
            frame_rate_error_px,
            phase_step,
            coarsening: plan.stats.coarsening,
            coarsened_for: plan.downgrades.iter().filter(|it| it.what == Feature::Detail).map(|it| it.why).collect(),
        });
        plan
    }

    fn end_transitions(&mut self) {
        let ViewState { models, transition_ids, .. } = &mut *self.state;
        models.active_in_mut(self.scene).for_each(|(.., own)| transition::end_all(own, transition_ids));
    }

    /// The leader, if this view takes exactly its levels. A shadow cascade does not.
    fn followed(&self) -> Option<Leader<'a>> {
        if let Role::Follower(leader) = self.role { Some(leader) } else { None }
    }

    /// The last plan, if this one can be combined with it.
    fn history(&self) -> Option<History> {
        let now = (self.frustum.camera.size_px, self.decision.transition);
        self.state.history.filter(|last| (last.size_px, last.method) == now)
    }

    fn phase_step(&self) -> f32 {
        let own = || self.state.policy.phase_step(&self.state.settings, self.state.step_s);
        self.role.leader().filter(|it| it.basis.decision.has_transitions).map_or_else(own, |it| it.basis.phase_step)
    }

    fn error_px(&self) -> f32 {
        let own = self.state.policy.coarsening().error_px(self.state.settings.error_px);
        own.max(self.followed().map_or(0.0, |leader| leader.basis.error_px))
    }

    fn terrain_error_px(&self) -> f32 {
        let (asked, coarsening) = (self.state.settings.error_px, self.state.policy.terrain_coarsening());
        coarsening.error_px(asked).max(asked).max(self.followed().map_or(0.0, |leader| leader.basis.terrain_error_px))
    }

    /// The number of triangles of the terrain and of the visible instances' levels and cuts.
    fn triangles(&self) -> u64 {
        self.terrain_triangles() + self.state.models.active().map(|own| own.drawn_triangles(self.scene)).sum::<u64>()
    }

    fn terrain_triangles(&self) -> u64 {
        self.terrain.as_ref().map_or(0, TerrainPlan::reserved_triangles)
    }

    /// Borrows the policy, and separately everything that its forecasts need.
    fn forecaster(&mut self) -> (&mut Policy, Forecaster<'_>) {
        let ViewState { policy, settings, models, terrain, .. } = &mut *self.state;
        let terrain = terrain.as_ref().zip(self.terrain_request.as_ref());
        (policy, Forecaster { scene: self.scene, settings, models, terrain, lod_frustum: &self.lod_frustum })
    }
}

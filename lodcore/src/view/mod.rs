//! The view: what one camera keeps of a scene. That is the level of each instance, and its transitions, cuts and
//! shadows.
//!
//! As in the LODManager paper, instances at a similar level share one snapshot, so that a frame extracts little however
//! many instances there are. `frame.rs` lists the stages of a frame in order.

mod active_list;
mod balance;
mod batch;
mod cull;
mod cuts;
mod deadlines;
mod flags;
mod follow;
mod forecast;
mod frame;
mod frustum;
mod level_sets;
mod link;
mod model;
mod models;
mod motion;
mod poses;
mod records;
mod resident_records;
mod run;
mod select;
mod shadows;
mod snapshots;
mod state;
mod transition;
mod wants;

use std::sync::Arc;
use std::time::{Duration, Instant};

use frustum::Frustum;
use glam::Vec2;
pub use link::Link;
use motion::Motion;
use shadows::Cascades;
use state::{Leader, Role, ViewState};

use crate::policy::MemoryFeedback;
use crate::terrain::TerrainRequest;
use crate::{
    Camera, Downgrade, Error, Feature, FramePlan, LodSettings, Reason, Result, Scene, TerrainMode, Transition,
};

/// From about this many instances of the models in view, the stages of a frame share their work among the cores.
const POOLED_INSTANCES: usize = 20_000;

/// The state of one camera in a [`Scene`]: its settings, and the levels and transitions of what it sees.
///
/// A scene may have any number of views. They share its snapshots, and also its GPU memory if one renderer draws them.
///
/// ```
/// use lodvk_core::glam::{DAffine3, Vec3};
/// use lodvk_core::{BakeOptions, Camera, Mesh, Scene, View, bake};
///
/// let mesh = Mesh::new(vec![[-1.0, -1.0, 0.0], [1.0, -1.0, 0.0], [0.0, 1.0, 0.0]], vec![[0, 1, 2]]);
/// let mut scene = Scene::default();
/// let model = scene.add_model(bake(&mesh, &BakeOptions::default())?.into());
/// scene.add_instance(model, DAffine3::IDENTITY)?;
///
/// let eye = |x: f32| Camera::perspective(Vec3::new(x, 0.0, 5.0), Vec3::X * x, 60.0, 0.1, [640, 480]);
/// let (mut left, mut right) = (View::new(&scene), View::new(&scene));
/// let first = left.plan(&scene, &eye(-0.03))?;
/// let second = right.plan_following(&scene, &eye(0.03), &left)?;
/// assert!(std::sync::Arc::ptr_eq(&first.batches[0].snapshot, &second.batches[0].snapshot));
/// # Ok::<(), lodvk_core::Error>(())
/// ```
pub struct View {
    link: Arc<Link>,
    settings: LodSettings,
    state: ViewState,
    cascades: Cascades,
    motion: Motion,
    /// Whether any of the view's cameras has had a jitter.
    has_jittered: bool,
}

impl View {
    /// A view of this scene, with the default settings.
    pub fn new(scene: &Scene) -> Self {
        let (settings, state, cascades, motion) = Default::default();
        Self { link: Link::new(scene.id), settings, state, cascades, motion, has_jittered: false }
    }

    /// How levels are chosen.
    pub fn settings(&self) -> &LodSettings {
        &self.settings
    }

    /// Changes how levels are chosen, from the next plan on. Passing the same settings again costs nothing.
    pub fn set_settings(&mut self, settings: LodSettings) -> Result<()> {
        settings.check()?;
        self.settings = settings;
        Ok(())
    }

    /// Culls the scene's instances, and chooses and extracts their levels.
    ///
    /// # Errors
    /// If the view belongs to another scene, the camera's origin is not finite, or the camera's jitter is more than a
    /// pixel.
    pub fn plan(&mut self, scene: &Scene, camera: &Camera) -> Result<FramePlan> {
        self.check(scene, camera)?;
        self.link.clear();
        Ok(self.plan_with(scene, camera, None))
    }

    /// Like [`plan`](Self::plan), but every instance gets the level and the transition that it has in the `leader`'s
    /// last plan. That makes the two eyes of a stereo pair agree, or a caster and its shadow. An instance that the
    /// leader does not see gets the level that the leader's camera would give it.
    ///
    /// The settings that choose levels are the leader's. The view's own budgets and target frame rate can still make it
    /// coarser.
    ///
    /// # Errors
    /// As for `plan`, and if the leader is a view of another scene, has not been planned yet, or follows this view.
    pub fn plan_following(&mut self, scene: &Scene, camera: &Camera, leader: &Self) -> Result<FramePlan> {
        self.check(scene, camera)?;
        self.link.follow(&leader.link)?;
        let theirs = leader.state.as_leader().ok_or_else(|| invalid("the view to follow must be planned first"))?;
        Ok(self.plan_with(scene, camera, Some(theirs)))
    }

    /// Takes back a plan that has been recorded, so that the next plan reuses its memory. This is optional. It pays
    /// from some hundred thousand instances in view, where the page faults of fresh memory cost more than all the
    /// planning.
    pub fn recycle(&mut self, mut plan: FramePlan) {
        plan.shadows.take().into_iter().for_each(|shadows| self.cascades.recycle(shadows));
        self.state.recycle(plan);
    }

    /// Makes the next plan put every instance on its right level at once, with no transition and no history from the
    /// previous frame. Call it when the camera jumps.
    pub fn settle(&mut self) {
        self.state.camera_jumped = true;
        self.forget_history();
    }

    /// Makes the next frame use no history from the previous one, while transitions go on. A change of the picture's
    /// size does the same.
    pub fn forget_history(&mut self) {
        self.state.history = None;
    }

    /// Sets the time by which transitions advance with each plan from now on. The default is 1/60 s.
    pub fn set_time_step(&mut self, step: Duration) {
        self.state.step_s = step.as_secs_f32();
    }

    /// Reports the time of a frame, for [`LodSettings::target_fps`]. Leave out any time spent waiting for the display.
    pub fn report_frame_time(&mut self, time: Duration) {
        self.state.policy.report_frame_time(&self.state.settings, time);
    }

    /// The view's link, for a caller that sets the view's leader before it plans.
    #[doc(hidden)]
    pub fn link(&self) -> Arc<Link> {
        self.link.clone()
    }

    /// Tells the policy how drawing the last plan went. Returns whether that plan did not fit and a smaller one can be
    /// made.
    #[doc(hidden)]
    pub fn report_memory(&mut self, feedback: MemoryFeedback) -> bool {
        self.state.policy.report_memory(feedback)
    }

    /// Makes a plan that needs less memory, in place of one that did not fit. If another pass of this frame has already
    /// been drawn, the first replacement keeps the levels, so that the passes agree, and gives up the LOD buffers and
    /// keyframes.
    #[doc(hidden)]
    pub fn plan_smaller(&mut self, scene: &Scene, plan: &FramePlan, leader: Option<&Self>) -> Result<FramePlan> {
        self.check(scene, &plan.camera)?;
        let has_sprites = plan.terrain.as_ref().is_some_and(|it| it.mode == TerrainMode::Sprite);
        let is_sequential = plan.transition == Transition::Sequential;
        if self.state.policy.has_drawn() && (has_sprites || is_sequential) {
            let mut plain =
                self.plan_again(scene, &plan.camera, if is_sequential { Transition::Dither } else { plan.transition });
            let lost = [(is_sequential, Feature::SequentialTransitions), (has_sprites, Feature::Sprites)];
            let lost = lost.into_iter().filter(|it| it.0).map(|(_, what)| Downgrade { what, why: Reason::Memory });
            (plain.stats, plain.downgrades) = (plan.stats, plan.downgrades.iter().copied().chain(lost).collect());
            return Ok(plain);
        }
        self.settle();
        self.motion.replaces_last = true;
        match leader {
            Some(leader) => self.plan_following(scene, &plan.camera, leader),
            None => self.plan(scene, &plan.camera),
        }
    }

    /// See [`Manager::plan_again`](crate::Manager::plan_again). The scene must be the view's own.
    #[doc(hidden)]
    pub fn plan_again(&mut self, scene: &Scene, camera: &Camera, transition: Transition) -> FramePlan {
        let steady = &self.steadied(camera);
        let mut plan = self.state.batch_again(scene, &Frustum::new(steady, &[]), transition, Role::Independent);
        let mut request = TerrainRequest::new(&self.state.settings, steady, scene.terrain_position);
        let followed = self.state.basis.as_ref().filter(|_| self.link.is_following());
        request.lod_camera = followed.map_or(request.lod_camera, |basis| basis.lod_frustum.camera);
        let error_px = self.state.basis.as_ref().map_or(0.0, |basis| basis.terrain_error_px);
        plan.terrain = self.state.terrain.as_mut().map(|terrain| terrain.plan(&request, error_px));
        plan.shadows = self.cascades.plan_again(scene, &self.state, &plan);
        self.repeated(plan, scene, camera)
    }

    /// See [`Manager::plan_instances_again`](crate::Manager::plan_instances_again). The scene must be the view's own.
    #[doc(hidden)]
    pub fn plan_instances_again(&mut self, scene: &Scene, camera: &Camera, transition: Transition) -> FramePlan {
        let frustum = Frustum::new(&self.steadied(camera), &[]);
        let plan = self.state.batch_again(scene, &frustum, transition, Role::Independent);
        self.repeated(plan, scene, camera)
    }

    pub(crate) fn set_available_bytes(&mut self, bytes: Option<u64>) {
        self.state.policy.set_available_bytes(bytes);
    }

    /// Applies changes to the scene's models or to the settings now, so that the next plan need not.
    pub(crate) fn prepare(&mut self, scene: &Scene) {
        self.state.apply(self.settings.clone());
        self.state.follow_scene(scene, Role::Independent);
    }

    /// Plans a frame without checking the arguments. The scene must be the view's own.
    pub(crate) fn plan_unchecked(&mut self, scene: &Scene, camera: &Camera) -> FramePlan {
        self.plan_with(scene, camera, None)
    }

    fn plan_with(&mut self, scene: &Scene, camera: &Camera, leader: Option<Leader>) -> FramePlan {
        let _span = tracing::info_span!("plan").entered();
        let start = Instant::now();
        let elapsed_ms = || start.elapsed().as_secs_f64() * 1e3;
        self.state.apply(leader.map_or_else(|| self.settings.clone(), |it| self.settings.following(it.settings)));
        let steady = &self.steadied(camera);
        let instances = self.state.active_instances.unwrap_or(scene.instance_count());
        let is_pooled = instances > POOLED_INSTANCES
            || self.state.models.run_count() > 1
            || self.state.models.active().any(|own| !own.cuts.is_empty());
        let mut stages = || {
            let role = leader.map_or(Role::Independent, Role::Follower);
            let mut plan = frame::plan(&mut self.state, scene, steady, role);
            self.cascades.add_to(&mut plan, scene, &self.state);
            plan
        };
        // Called from outside the thread pool, each stage would have to wake the pool's threads, and then this thread
        // again.
        let mut plan = if is_pooled { rayon::scope(|_| stages()) } else { stages() };
        self.state.policy.report_cascades(plan.cascades().len());
        plan.stats.out_of_reach = self.state.policy.is_out_of_reach(&self.state.settings, || plan.all_triangles());
        plan.stats.lod_ms = elapsed_ms();
        plan.camera = *camera;
        poses::add_poses(&mut plan, scene);
        self.motion.advance(&mut plan, scene, &self.state);
        plan.stats.pose_ms = elapsed_ms() - plan.stats.lod_ms;
        plan
    }

    fn check(&self, scene: &Scene, camera: &Camera) -> Result<()> {
        if scene.id != self.link.scene {
            return Err(invalid("the view is a view of another scene"));
        }
        if !camera.origin.as_vec3().is_finite() {
            return Err(invalid("the camera's origin must be finite"));
        }
        if !camera.jitter_px.abs().cmple(Vec2::ONE).all() {
            return Err(invalid("the camera's jitter must be within a pixel each way"));
        }
        Ok(())
    }

    /// The camera that levels are chosen for. It has no jitter, and sees all that any jitter may bring into the picture.
    fn steadied(&mut self, camera: &Camera) -> Camera {
        self.has_jittered |= camera.jitter_px != Vec2::ZERO;
        Camera { jitter_px: Vec2::ZERO, margin_px: f32::from(self.has_jittered), ..*camera }
    }

    /// Completes a plan that repeats the last frame.
    fn repeated(&mut self, plan: FramePlan, scene: &Scene, camera: &Camera) -> FramePlan {
        let mut plan = FramePlan { camera: *camera, ..plan };
        poses::add_poses(&mut plan, scene);
        self.motion.repeat(&mut plan, scene, &self.state);
        plan
    }
}

fn invalid(cause: &str) -> Error {
    Error::InvalidArgument(cause.into())
}

//! The life of a frame: release, prepare, record.

mod caches;
mod uploads;
mod views;

use std::sync::Arc;

use ash::vk;
use lodvk_core::{FramePlan, Model};
use views::Views;

use crate::error::require;
use crate::frames::FrameRing;
use crate::gpu::{Commands, Gpu, PoolRange, Timeline};
use crate::passes::{
    BackgroundPass, CasterPasses, FadeInstance, MeshInputs, MeshPass, Picture, Rendering, SceneUniforms,
    SequentialPass, ShadowPass, TerrainPass,
};
use crate::residency::Residency;
use crate::{FrameCounts, HostDevice, Look, MemoryBudget, Result, Stats, Submission, Target};

/// Draws frame plans as a guest on the host's device. It only records: it never submits to the host's queue, and no
/// frame waits for the GPU. Dropping it waits for a keyframe on the [second queue](HostDevice::keyframe_queue).
///
/// Models and snapshots are uploaded when they are first seen, and freed once their `Arc` is gone and
/// the frames that used them have finished. The plans of any number of views and scenes may take turns: all share the
/// models and snapshots, and each view has its own LOD buffers and keyframes.
pub struct Renderer {
    /// First, since dropping it waits for a keyframe on the second queue, which uses the timeline and more below.
    terrain: TerrainPass,
    pub(crate) gpu: Arc<Gpu>,
    timeline: Timeline,
    frames: FrameRing,
    residency: Residency,
    meshes: MeshPass,
    sequential: SequentialPass,
    background: BackgroundPass,
    shadows: ShadowPass,
    views: Views,
    budget: MemoryBudget,
}

impl Renderer {
    /// A renderer on the host's device. Several may share one.
    ///
    /// # Safety
    /// `host` must be true to the documentation of its fields. Its instance and device must outlive the
    /// renderer, and every submitted frame must have finished before the renderer is dropped.
    pub unsafe fn new(host: &HostDevice) -> Result<Self> {
        // SAFETY: the caller's promise is the same, and every owner of `gpu` is inside the renderer.
        let gpu = unsafe { Gpu::new(host) }?;
        let mut residency = Residency::new(&gpu)?;
        let shadows = ShadowPass::new(&gpu, &mut residency.uploads)?;
        let budget = MemoryBudget::new(gpu.tracker().budget.clone());
        let sequential = SequentialPass::new(&gpu)?;
        Ok(Self {
            timeline: Timeline::new(&gpu, "lodvk frames")?,
            meshes: MeshPass::new(&gpu, residency.textures(), sequential.buffer_sets())?,
            sequential,
            terrain: TerrainPass::new(&gpu, host.keyframe_queue, shadows.binding(None))?,
            background: BackgroundPass::new(&gpu)?,
            frames: FrameRing::new(&gpu),
            shadows,
            views: Views::default(),
            budget,
            residency,
            gpu,
        })
    }

    /// Has the next frame upload a model, so that the frame in which it first appears need not.
    ///
    /// # Errors
    /// [`DoesNotFit`](crate::Error::DoesNotFit) if the budget can never hold it, and
    /// [`OverBudget`](crate::Error::OverBudget) if it can once the frames in flight
    /// and the uploads before it have finished.
    pub fn load(&mut self, model: &Arc<Model>) -> Result<()> {
        self.evicting(None, |renderer, _| renderer.residency.model(model).map(drop))
    }

    /// The limit on its GPU memory.
    pub fn budget(&self) -> MemoryBudget {
        self.budget.clone()
    }

    /// Records one frame, with its uploads and all its barriers, those against the host's own use of the
    /// target included. Afterwards the command buffer's pipelines, descriptor sets, push constants,
    /// vertex and index buffers and dynamic state are undefined.
    ///
    /// # Errors
    /// If the plan, target or look cannot be drawn, or memory runs out. Then nothing has been recorded,
    /// there is nothing to submit, and the renderer can be used again.
    ///
    /// # Safety
    /// - `command_buffer` must be a primary one of the renderer's device and queue family, recording,
    ///   with no render pass under way.
    /// - `target` must be true to its documentation, and its images must live until the frame has finished.
    /// - Each recorded frame must be submitted exactly once, with its [`Submission`]'s semaphores, to the
    ///   same queue and in the order of recording. If one cannot be, the renderer may only be dropped.
    pub unsafe fn record(
        &mut self,
        command_buffer: vk::CommandBuffer,
        plan: &FramePlan,
        target: &Target,
        look: &Look,
    ) -> Result<Submission> {
        let _span = tracing::info_span!("record").entered();
        for plan in plan.cascades().iter().map(|cascade| &cascade.casters).chain([plan]) {
            check_batches(plan, &self.gpu.limits)?;
        }
        look.check()?;
        let mut look = look.clone();
        look.sun.direction = plan.shadows.as_ref().map_or(look.sun.direction, |shadows| shadows.to_sun);
        let view = self.begin_view(plan);
        self.views.all[view].keyframes.begin(plan);
        // SAFETY: the caller's promise is the same, and `finished` was read from the timeline.
        self.evicting(Some(plan), |it, finished| unsafe {
            it.record_frame(command_buffer, (plan, view), target, &look, finished)
        })
    }

    /// # Safety
    /// As for [`record`](Self::record). The GPU must have finished the frames up to `finished`. The plan comes with
    /// the place of its view.
    unsafe fn record_frame(
        &mut self,
        command_buffer: vk::CommandBuffer,
        (plan, view): (&FramePlan, usize),
        target: &Target,
        look: &Look,
        finished: u64,
    ) -> Result<Submission> {
        let formats = target.check(&self.gpu.limits)?;
        let uniforms = SceneUniforms::new(&plan.camera, look)?;
        let uniforms = plan.shadows.as_ref().map_or(uniforms, |shadows| uniforms.with_shadows(&plan.camera, shadows));
        let (number, residency, caches) = (self.timeline.frame(), &mut self.residency, &mut self.views.all[view]);

        let casters = CasterPasses { meshes: &mut self.meshes, terrain: &mut self.terrain };
        let shadows = self.shadows.prepare(plan, casters, residency, number)?;
        let picture =
            &Picture { target, formats, look, scene: &uniforms, shadow_maps: self.shadows.binding(shadows.as_ref()) };
        let meshes = self.meshes.prepare(plan, picture, residency)?;
        let mut fades: Vec<_> = plan.fades.iter().map(FadeInstance::new).collect();
        let sequential = self.sequential.prepare(plan, picture, &caches.lod_buffers, &mut fades, residency, number)?;
        let staging = &mut residency.uploads.staging;
        let fades = (!fades.is_empty()).then(|| staging.allocate_with(bytemuck::cast_slice(&fades))).transpose()?;
        let mut terrain = self.terrain.prepare(plan, picture, &caches.keyframes, residency, number)?;
        let background = self.background.prepare(&plan.camera, target, formats, look, terrain.is_some())?;
        // SAFETY: the caller vouches for `finished`.
        let frame = unsafe { self.frames.fill(number, finished, &uniforms, Some(plan)) }?;
        let [transforms, pose_starts, poses] = frame.slices;
        // SAFETY: the frame's slices are aligned and were checked for their size. They, the maps and the set are kept
        // until the frame has finished.
        let scene_set = unsafe { self.meshes.scene_set([frame.uniforms(), pose_starts, poses], picture.shadow_maps) }?;
        let mut counts = FrameCounts::default();
        meshes.count(&mut counts);
        shadows.iter().for_each(|work| work.count(&mut counts));
        terrain.iter().for_each(|work| work.count(&mut counts));
        let started = terrain.as_mut().map(|work| self.terrain.start(work, &mut caches.keyframes, &self.timeline));
        let wait = started.transpose()?.flatten().into_iter().collect();

        // Nothing fails from here on, so a frame is recorded whole or not at all.
        frame.number = number;
        let inputs = MeshInputs { scene_set: scene_set.raw(), transforms, fades: fades.as_ref().map(PoolRange::slice) };
        let (timer, timeline) = (&mut frame.timer, &mut self.timeline);
        let rendering = Rendering { target, formats, clear_color: background.clear_color };
        // SAFETY: the caller vouches for the command buffer and the target. Only the passes that draw
        // are inside the rendering. All that the passes use was marked with this frame's number while it
        // was prepared, and so lives until the timeline has passed it.
        unsafe {
            let commands = &Commands::new(&self.gpu, command_buffer);
            commands.labelled(c"lodvk", || {
                timer.begin(commands);
                residency.record(commands, timer, timeline);
                if let Some(work) = &shadows {
                    timer.pass(commands, c"shadows", || work.record(commands));
                }
                if let Some(work) = &sequential {
                    timer.pass(commands, c"lod buffer", || {
                        work.draw(commands, |old| meshes.record(commands, inputs, Some(old)))
                    });
                    timer.pass(commands, c"combine", || self.sequential.combine(commands, work));
                }
                if let Some(work) = terrain.as_ref().filter(|work| work.has_keyframe_pass()) {
                    timer.pass(commands, c"keyframe", || work.record_keyframes(commands));
                }
                rendering.record(commands, || {
                    // A terrain and transitions come early, so that what they hide is not shaded.
                    if let Some(work) = &terrain {
                        timer.pass(commands, c"terrain", || work.record(commands));
                    }
                    timer.pass(commands, c"background", || self.background.record(commands, &background));
                    if let Some(work) = &sequential {
                        timer.pass(commands, c"deliver", || self.sequential.composite(commands, work));
                    }
                    timer.pass(commands, c"meshes", || meshes.record(commands, inputs, None));
                });
                timer.end(commands);
            });
        }
        sequential.into_iter().for_each(|work| caches.lod_buffers.finish(work, timeline));
        terrain.into_iter().for_each(|work| caches.keyframes.finish(work, timeline));
        timeline.retire((fades, shadows, scene_set));
        self.evict_idle();
        Ok(Submission { wait, signal: vec![self.timeline.advance()], counts })
    }

    /// The times of the last frame that the GPU has finished, and the memory as it is now. It does not wait.
    pub fn stats(&self) -> Stats {
        // A lost device finishes no more frames, and `record` reports it.
        let finished = self.timeline.finished().unwrap_or(0);
        // SAFETY: `finished` is no later than the timeline.
        let passes = unsafe { self.frames.pass_times(finished) };
        let gpu_ms = passes.iter().fold(0.0, |sum, pass| sum + pass.gpu_ms);
        Stats { gpu_ms, passes, memory: self.gpu.tracker().report() }
    }
}

impl Drop for Renderer {
    /// A keyframe on the second queue may wait for a frame whose submit failed.
    fn drop(&mut self) {
        // SAFETY: `new` was promised that every submitted frame has finished by now.
        unsafe { self.timeline.abandon() }
    }
}

/// A plan's fields are public, so the GPU might otherwise read past its buffers.
fn check_batches(plan: &FramePlan, limits: &vk::PhysicalDeviceLimits) -> Result<()> {
    let pose_bytes = size_of_val(&plan.poses[..]).max(size_of_val(&plan.pose_starts[..]));
    require(
        pose_bytes <= limits.max_storage_buffer_range as usize,
        "a frame's poses are more than the device can bind",
    )?;
    plan.batches.iter().filter(|batch| !batch.instances.is_empty()).try_for_each(|batch| {
        let end = batch.instances.end as usize;
        require(end <= plan.transforms.len(), "a batch's instances are not in its plan")?;
        require(batch.fading.is_none() || end <= plan.fades.len(), "a batch's fades are not in its plan")?;
        let Some(rig) = batch.snapshot.model.rig() else { return Ok(()) };
        let starts = plan.pose_starts.get(batch.instances.start as usize..end);
        let is_inside = |&start: &u32| start as usize + rig.pose_vectors() <= plan.poses.len();
        require(starts.is_some_and(|starts| starts.iter().all(is_inside)), "a batch's poses are not in its plan")
    })
}

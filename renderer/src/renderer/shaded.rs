//! A frame in lodvk's own shading.

use ash::vk;
use lodvk_core::FramePlan;

use super::{Renderer, check_batches};
use crate::error::require;
use crate::format::holds_high_range;
use crate::gpu::{Commands, Formats, Timer};
use crate::passes::{
    BufferRequest, CasterPasses, Drawing, FadeInstance, FrameData, FrameUniforms, KeyframeFormats, LightingUniforms,
    LodBuffers, MeshPass, OccluderDepth, Picture, Purpose, Rendering, Shading, is_buffered, memory_costs,
};
use crate::{DebugView, Error, FrameCounts, Look, Result, Submission, Target};

impl Renderer {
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
        let formats = Formats { high_range: look.high_range, ..target.check(plan.camera.samples, &self.gpu.limits)? };
        if look.high_range && !holds_high_range(formats.color) {
            return Err(Error::InvalidArgument(format!(
                "light of a high range needs a float target, not {:?}",
                formats.color
            )));
        }
        let is_sequential = plan.batches.iter().any(is_buffered);
        require(
            formats.samples == 1 || !is_sequential,
            "a plan with sequential transitions cannot have several samples",
        )?;

        let view = self.begin_view(plan);
        let caches = &mut self.views.all[view];
        caches.keyframes.begin(plan);
        let picture = &Picture::new(plan, target, formats, &look, &self.gpu);
        caches.costs = Some(memory_costs(
            picture.topology,
            LodBuffers::own_color_format(formats),
            &KeyframeFormats::own(picture).into(),
        ));
        self.prewarm_picture(plan, picture);
        // SAFETY: the caller's promise is the same, and `finished` was read from the timeline.
        self.evicting(Some(plan), |it, finished| unsafe {
            it.record_frame(command_buffer, plan, view, picture, finished)
        })
    }

    /// # Safety
    /// As for [`record`](Self::record). The GPU must have finished the frames up to `finished`. `view` is the place of
    /// the view's caches.
    unsafe fn record_frame(
        &mut self,
        command_buffer: vk::CommandBuffer,
        plan: &FramePlan,
        view: usize,
        picture: &Picture,
        finished: u64,
    ) -> Result<Submission> {
        let (&Picture { target, formats, look, .. }, camera) = (picture, &plan.camera);
        let looks_ahead = self.looks_ahead() && look.view == DebugView::Shaded;
        let (number, residency, caches) = (self.timeline.frame(), &mut self.residency, &mut self.views.all[view]);
        let (mut data, mut fades, lighting) =
            (FrameData::new(plan), FadeInstance::all_of(plan), LightingUniforms::new(look));
        data.uniforms = FrameUniforms::new(camera, camera, formats.ordinary_depth)?;
        data.lighting = plan.shadows.as_ref().map_or(lighting, |shadows| lighting.with_shadows(camera, shadows));

        let mut culled = Vec::new();
        let casters = CasterPasses {
            meshes: &self.meshes,
            terrain: &mut self.terrain,
            occlusion: &mut self.occlusion,
            culled: &mut culled,
            topology: picture.topology,
        };
        let shadows = self.shadows.prepare(plan, casters, residency, number)?;
        let request = BufferRequest {
            size_px: target.size_px,
            color_format: LodBuffers::own_color_format(formats),
            view: look.view,
        };
        let sequential = self.sequential.prepare(plan, request, &caches.lod_buffers, &mut fades, residency, number)?;
        let composite = sequential
            .as_ref()
            .map(|work| self.sequential.composite.prepare(work.source, target, formats))
            .transpose()?;
        // The views of a LOD buffer or of a keyframe leave out the occluders.
        let depth =
            target.depth.sampled_view.filter(|_| !look.view.shows_a_buffer() && look.view != DebugView::Keyframe).map(
                |view| OccluderDepth {
                    view,
                    formats,
                    area: target.area(),
                    has_other_occluders: target.depth.keep || plan.terrain.is_some(),
                    displacement: 0.0,
                },
            );
        let form = MeshPass::surface_form(picture);
        let culling = self.occlusion.begin(plan, Purpose::Picture, depth, form, residency, number)?;
        (data.fades, data.culled) = (&fades, culling.as_ref().map(|it| it.arrays));
        data.assemble(residency);
        // SAFETY: the caller vouches for `finished`.
        let frame = unsafe { self.frames.take(number, finished, data.bytes()) }?;
        let slices = frame.fill(&data);
        // SAFETY: the frame's slices are aligned. They, the maps and the set are kept until the frame has finished.
        let lighting = unsafe { self.lighting.set(slices.lighting, shadows.as_ref().map(|work| work.maps())) }?;
        let of_draws = slices.for_culled_draws().unwrap_or_else(|| slices.clone());
        let binder = self.meshes.sets.binder(of_draws, sequential.as_ref().map(|work| work.old_buffer()));
        let meshes = self.meshes.prepare(plan, picture, binder, residency)?;
        let culling = culling
            .map(|it| it.prepare(&mut self.occlusion, &slices, &meshes.for_culling(), meshes.counts()))
            .transpose()?;
        let (culling, recorded) = culling.unzip();
        let mut terrain =
            self.terrain.prepare(plan, &data.uniforms, Shading::Own(picture), &caches.keyframes, residency, number)?;
        terrain.iter().filter(|_| looks_ahead).for_each(|work| self.terrain.prewarm(plan, work, Some(picture)));
        let background = self.background.prepare(camera, target, formats, look, terrain.is_some())?;
        let mut counts = FrameCounts { instances_drawn: plan.stats.instances_visible, ..meshes.counts() };
        shadows.iter().for_each(|work| work.count(&mut counts));
        terrain.iter().for_each(|work| work.count(&mut counts));
        let started =
            terrain.as_mut().map(|work| self.terrain.start(work, &mut caches.keyframes, &self.timeline, &mut |_| {}));
        let wait = started.transpose()?.flatten().into_iter().collect();

        // Nothing fails from here on, so a frame is recorded whole or not at all.
        frame.number = number;
        let (timer, timeline, light) = (&mut frame.timer, &mut self.timeline, Some(lighting.raw()));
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
                if let Some(work) = &terrain {
                    work.record_keyframes(commands, timer, &mut |_| {}, timeline.point(number));
                }
                let draw = |drawing| meshes.record(commands, light, drawing, culling.as_ref());
                if let Some(work) = &culling {
                    timer.pass(commands, c"cull", || work.record_early(commands));
                }
                if let Some(work) = &sequential {
                    self.sequential.record(commands, timer, work, || draw(Drawing::LodBuffer));
                }
                // A terrain and transitions come early, so that what they hide is not shaded.
                let draw_to_target = |timer: &mut Timer, drawing| {
                    if let Some(work) = &terrain {
                        timer.pass(commands, c"terrain", || work.record(commands, light));
                    }
                    timer.pass(commands, c"background", || self.background.record(commands, &background));
                    if let Some(composite) = &composite {
                        timer.pass(commands, c"deliver", || self.sequential.composite.record(commands, composite));
                    }
                    timer.pass(commands, c"meshes", || draw(drawing));
                };
                let rendering = Rendering::to_target(target, formats, background.clear_color);
                if let Some(work) = &culling {
                    let [early, late] = rendering.split();
                    early.record(commands, || draw_to_target(timer, Drawing::Occluders));
                    timer.pass(commands, c"late cull", || work.record_late(commands));
                    late.record(commands, || timer.pass(commands, c"late meshes", || draw(Drawing::Rest)));
                    if let Some(work) = &sequential {
                        let draw = || draw(Drawing::LateLodBuffer);
                        timer.pass(commands, c"late lod buffer", || work.draw_more(commands, draw));
                    }
                } else {
                    rendering.record(commands, || draw_to_target(timer, Drawing::Rest));
                }
                timer.end(commands);
            });
        }
        sequential.into_iter().for_each(|work| work.finish(&mut caches.lod_buffers, timeline));
        terrain.into_iter().for_each(|work| work.finish(&mut caches.keyframes, &mut self.terrain.timings, timeline));
        self.occlusion.finish(culled.into_iter().chain(recorded), number);
        timeline.retire((meshes, shadows, lighting, culling));
        Ok(self.end_frame(wait, counts))
    }
}

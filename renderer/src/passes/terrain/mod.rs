//! Terrain: a mesh with its own shading, or by LOD-sprite (Chen and others 1999) a coarse mesh that wears keyframes.

mod debug;
mod draws;
mod keyframes;
mod queue;
mod resident;
mod sprites;

use std::sync::{Arc, Weak};

use ash::vk;
pub use draws::TerrainUniforms;
use draws::{Draw, Mesh, Pipelines, Program};
use glam::{DMat4, Vec3};
pub use keyframes::KEYFRAME_BYTES_A_PIXEL;
use keyframes::{KeyframeImages, Slice, Subject};
use lodvk_core::{Camera, FramePlan, KEYFRAME_SLOTS, SpriteFrame, Terrain, TerrainMode, TerrainPlan};
use lodvk_shaders::{BIT_FALLBACK, BIT_SCREEN, BIT_TWO_KEYFRAMES, BIT_VERTEX_LIT};
use queue::{Job, SecondQueue};
use resident::{ResidentTerrain, TerrainSets};
use sprites::{Spread, Sprites};

use super::scene::{Picture, SceneUniforms, pixels_from_world};
use super::variant::{bit, format_bits};
use crate::gpu::{Commands, Formats, Gpu, IDLE_FRAMES, Pool, READ_LAYOUT, Timeline};
use crate::residency::Residency;
use crate::{DebugView, FrameCounts, KeyframeQueue, Look, Result, TimelinePoint};

/// One frame's terrain, in the picture or in a shadow map.
pub struct Work {
    mesh: Mesh,
    draws: Vec<Draw>,
    keyframes: Option<KeyframeWork>,
}

/// What one frame does with keyframes.
struct KeyframeWork {
    /// As they are after it.
    sprites: Sprites,
    frame: SpriteFrame,
    /// The one on show, and the one that is fading or else the same again.
    shown: [Arc<KeyframeImages>; 2],
    /// From the second queue, with what to wait on.
    arrived: Option<(Arc<KeyframeImages>, TimelinePoint)>,
    /// What the frame itself draws.
    slices: Vec<Slice>,
    /// For the second queue, with the last frame that it must wait for.
    job: Option<(Slice, u64)>,
}

/// The keyframes of one view.
#[derive(Default)]
pub struct KeyframeCache {
    /// The terrain of its last plan.
    terrain: Weak<Terrain>,
    sprites: Option<Sprites>,
    job: Option<Job>,
}

impl KeyframeCache {
    pub fn bytes(&self) -> u64 {
        let images = self.sprites.iter().flat_map(|sprites| sprites.slots.iter().flatten());
        images.map(|(images, _)| images.bytes()).sum()
    }

    /// Whether the second queue may still be using a part of it.
    pub fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    /// Notes the terrain of a plan that is about to be drawn. The keyframes of another are of no more use.
    pub fn begin(&mut self, plan: &FramePlan) {
        let Some(terrain) = plan.terrain.as_ref().map(|it| &it.terrain) else { return self.terrain = Weak::new() };
        self.terrain = Arc::downgrade(terrain);
        self.sprites.take_if(|sprites| !Arc::ptr_eq(&sprites.terrain, terrain));
    }

    /// Gives up the keyframes unless a plan can use them all. Frames in flight keep what they read.
    pub fn evict(&mut self, plan: Option<&FramePlan>) {
        let wanted = plan.and_then(|plan| plan.terrain.as_ref()).filter(|it| it.mode == TerrainMode::Sprite);
        let slots = wanted.map_or(0, |it| it.keyframe_slots).min(KEYFRAME_SLOTS);
        self.sprites.take_if(|sprites| sprites.slots[slots..].iter().any(Option::is_some));
    }

    /// Gives them up once they have been idle for a while. So many `views` share the renderer's frames.
    pub fn evict_idle(&mut self, timeline: &mut Timeline, views: u64) {
        let idle = self.sprites.take_if(|sprites| sprites.frame + IDLE_FRAMES * views <= timeline.frame());
        idle.into_iter().for_each(|sprites| timeline.retire(sprites));
    }

    /// Keeps what a frame that was recorded has left.
    pub fn finish(&mut self, work: Work, timeline: &mut Timeline) {
        if let Some(keyframes) = &work.keyframes {
            self.sprites = Some(keyframes.sprites.clone());
        }
        timeline.retire(work);
    }
}

pub struct TerrainPass {
    /// This comes first, so that its keyframes have finished before anything that they use is dropped.
    queue: Option<SecondQueue>,
    gpu: Arc<Gpu>,
    /// The terrains on the GPU, each with the last frame that asked for it.
    resident: Vec<(Arc<ResidentTerrain>, u64)>,
    pipelines: Pipelines,
    sets: TerrainSets,
}

impl TerrainPass {
    /// The blank shadow maps must outlive it.
    pub fn new(
        gpu: &Arc<Gpu>,
        queue: Option<&KeyframeQueue>,
        blank_shadow_maps: (vk::ImageView, vk::Sampler),
    ) -> Result<Self> {
        let sets = TerrainSets::new(gpu, blank_shadow_maps)?;
        let (pipelines, queue) = (Pipelines::new(gpu, &sets)?, queue.map(|it| SecondQueue::new(gpu, it)).transpose()?);
        Ok(Self { queue, gpu: gpu.clone(), resident: Vec::new(), pipelines, sets })
    }

    /// There is no work for a plan without a terrain.
    pub fn prepare(
        &mut self,
        plan: &FramePlan,
        picture: &Picture,
        cache: &KeyframeCache,
        residency: &mut Residency,
        frame: u64,
    ) -> Result<Option<Work>> {
        let Picture { target, formats, look, scene, shadow_maps } = *picture;
        let Some(terrain) = plan.terrain.as_ref().filter(|_| !look.view.shows_a_buffer()) else { return Ok(None) };
        let _span = tracing::info_span!("prepare terrain", chunks = terrain.chunks.len()).entered();
        let resident = self.resident(&terrain.terrain, residency, frame)?;
        let (staging, is_sprite) = (&mut residency.uploads.staging, terrain.mode == TerrainMode::Sprite);
        let keyframes =
            is_sprite.then(|| self.prepare_keyframes((terrain, &plan.camera), &resident, look, cache, staging, frame));
        let keyframes = keyframes.transpose()?;

        let camera = plan.camera.relative_to(terrain.position);
        let mut places = pixels_from_world(&camera, target.origin_px, target.size_px);
        let mut uniforms = TerrainUniforms::new(&terrain.terrain, &camera, scene, places);
        uniforms.lift = Vec3::from(terrain.lift).extend(0.0);
        let bits = format_bits(formats) | picture.light_bits();
        let draws = match keyframes.as_ref().map(|work| &work.frame) {
            None => {
                let own_bits = debug::tint_bit(look.view) | bit(terrain.mode == TerrainMode::Low, BIT_VERTEX_LIT);
                vec![self.pipelines.get(formats, Program::Shaded, bits | own_bits)?]
            }
            Some(frame) if look.view == DebugView::Keyframe => {
                places = pixels_from_world(&frame.shown.camera, target.origin_px, target.size_px);
                vec![self.pipelines.get(formats, Program::Sprite, format_bits(formats) | BIT_SCREEN)?]
            }
            Some(frame) => self.sprite_draws(frame, formats, bits, debug::fallback_bits(look.view))?,
        };
        keyframes.iter().for_each(|work| aim(&mut uniforms, &work.frame, places));
        let mesh =
            Mesh::new((&self.sets, &resident), (scene, &uniforms), (&terrain.chunks, &camera), shadow_maps, staging)?;
        Ok(Some(Work { mesh, draws, keyframes }))
    }

    /// The same for a shadow map.
    pub fn prepare_caster(
        &mut self,
        plan: &FramePlan,
        (scene, formats): (&SceneUniforms, Formats),
        residency: &mut Residency,
        frame: u64,
    ) -> Result<Option<Work>> {
        let Some(terrain) = plan.terrain.as_ref().filter(|terrain| !terrain.chunks.is_empty()) else { return Ok(None) };
        let (resident, camera) =
            (self.resident(&terrain.terrain, residency, frame)?, plan.camera.relative_to(terrain.position));
        let mut uniforms = TerrainUniforms::new(&terrain.terrain, &camera, scene, DMat4::IDENTITY);
        uniforms.lift = Vec3::from(terrain.lift).extend(0.0);
        let (blank, staging) = (self.sets.blank_shadow_maps, &mut residency.uploads.staging);
        let mesh = Mesh::new((&self.sets, &resident), (scene, &uniforms), (&terrain.chunks, &camera), blank, staging)?;
        Ok(Some(Work { mesh, draws: vec![self.pipelines.get(formats, Program::Caster, 0)?], keyframes: None }))
    }

    /// The terrain on the GPU, for use in this frame.
    fn resident(
        &mut self,
        terrain: &Arc<Terrain>,
        residency: &mut Residency,
        frame: u64,
    ) -> Result<Arc<ResidentTerrain>> {
        if let Some((resident, last_frame)) = self.resident.iter_mut().find(|it| Arc::ptr_eq(&it.0.source, terrain)) {
            *last_frame = frame;
            return Ok(resident.clone());
        }
        let resident = Arc::new(ResidentTerrain::new(&self.gpu, &self.sets, terrain, residency, frame)?);
        self.resident.push((resident.clone(), frame));
        Ok(resident)
    }

    /// The sprite, and its fallback unless the keyframe is exact. The pipelines of later frames are made now too.
    fn sprite_draws(
        &mut self,
        frame: &SpriteFrame,
        formats: Formats,
        bits: u32,
        fallback_bits: u32,
    ) -> Result<Vec<Draw>> {
        let (fallback, mut draws) = (bits | fallback_bits | BIT_FALLBACK, Vec::new());
        for shape in [0, BIT_TWO_KEYFRAMES, BIT_SCREEN, BIT_SCREEN | BIT_TWO_KEYFRAMES] {
            draws.extend(self.pipelines.warm(formats, Program::Sprite, bits | shape)?);
        }
        draws.extend(self.pipelines.warm(formats, Program::Fallback, fallback)?);
        let shape = bit(frame.is_exact, BIT_SCREEN) | bit(frame.fading.is_some(), BIT_TWO_KEYFRAMES);
        draws.push(self.pipelines.get(formats, Program::Sprite, bits | shape)?);
        if !frame.is_exact {
            draws.push(self.pipelines.get(formats, Program::Fallback, fallback)?);
        }
        Ok(draws)
    }

    fn prepare_keyframes(
        &mut self,
        (plan, camera): (&TerrainPlan, &Camera),
        terrain: &Arc<ResidentTerrain>,
        look: &Look,
        cache: &KeyframeCache,
        staging: &mut Pool,
        number: u64,
    ) -> Result<KeyframeWork> {
        let mut sprites = cache.sprites.clone().unwrap_or_else(|| Sprites::new(&plan.terrain));
        sprites.light(look.sun, debug::tint_bit(look.view) != 0);
        let arrived = self.queue.as_ref().map(|queue| queue.finished(cache.job.as_ref())).transpose()?.flatten();
        // While a keyframe is being spread, one that arrives is of a cache that is gone.
        let has_arrived = arrived.is_some() && sprites.spread.is_none();
        if has_arrived || sprites.spread.take_if(|spread| spread.is_complete()).is_some() {
            sprites.schedule.complete();
        }
        // A keyframe of a terrain that is gone may still hold the second queue.
        let is_queue_free = arrived.is_some() || cache.job.is_none();
        let mut frame = sprites.schedule.next(plan, camera);
        sprites.frame = number;

        let (subject, pipelines) = (&Subject { sets: &self.sets, terrain, look }, &mut self.pipelines);
        let (mut slices, mut job) = (Vec::new(), None);
        if let Some(order) = frame.order.take() {
            let (slot, camera) = (order.keyframe.slot, &order.keyframe.camera);
            sprites.fit(camera);
            let (images, last_use) = match sprites.slots[slot].clone() {
                Some(kept) => kept,
                None => (Arc::new(KeyframeImages::new(&self.gpu, &self.sets, camera.size_px)?), 0),
            };
            // Images that arrive in this frame are taken over by it, so the second queue cannot have them yet.
            let is_arriving = arrived.as_ref().is_some_and(|arrived| Arc::ptr_eq(&arrived.0, &images));
            let mut whole =
                |pool: &mut Pool| Slice::new(subject, (&images, camera), (&order.chunks, true), pipelines, pool);
            match self.queue.as_mut().filter(|_| is_queue_free && !is_arriving) {
                _ if order.is_urgent => slices.push(whole(staging)?),
                Some(queue) => job = Some((whole(&mut queue.pool)?, last_use.max(terrain.frame))),
                None => sprites.spread = Some(Spread::new(order.keyframe, order.chunks)),
            }
            sprites.slots[slot] = Some((images, number));
        }
        if let Some(spread) = &mut sprites.spread {
            let (chunks, is_first) = spread.next();
            if let Some((images, last_use)) = &mut sprites.slots[spread.keyframe.slot] {
                slices.push(Slice::new(
                    subject,
                    (images, &spread.keyframe.camera),
                    (&chunks, is_first),
                    pipelines,
                    staging,
                )?);
                *last_use = number;
            }
        }
        let mut use_slot = |slot: usize| {
            let (images, last_use) = sprites.slots[slot].as_mut().expect("a keyframe is drawn before it is shown");
            *last_use = number;
            images.clone()
        };
        let shown = [frame.shown, frame.fading.map_or(frame.shown, |fading| fading.0)].map(|it| use_slot(it.slot));
        for (images, last_use) in sprites.slots.iter_mut().flatten() {
            if arrived.as_ref().is_some_and(|arrived| Arc::ptr_eq(&arrived.0, images)) {
                *last_use = number;
            }
        }
        Ok(KeyframeWork { sprites, frame, shown, arrived, slices, job })
    }

    /// Hands the work's keyframe to the second queue. It must be the last step of the frame that can fail. Returns what
    /// the frame must wait on, which has been signalled already.
    pub fn start(
        &mut self,
        work: &mut Work,
        cache: &mut KeyframeCache,
        timeline: &Timeline,
    ) -> Result<Option<TimelinePoint>> {
        let Some((keyframes, queue)) = work.keyframes.as_mut().zip(self.queue.as_mut()) else { return Ok(None) };
        let mut started = if keyframes.arrived.is_some() { queue.take(&mut cache.job) } else { Ok(()) };
        if let Some((slice, after)) = keyframes.job.take().filter(|_| started.is_ok()) {
            // SAFETY: the slot knows the last frame that used the images, and the schedule shows no keyframe before it
            // is complete.
            started = unsafe { queue.submit(slice, timeline.point(after)) }.map(|job| cache.job = Some(job));
        }
        // The cache would wait for a keyframe that is not coming.
        started.inspect_err(|_| cache.sprites = None)?;
        Ok(keyframes.arrived.as_ref().map(|arrived| arrived.1))
    }

    /// Ends the job of a cache that has been given up, once that has finished.
    pub fn collect(&mut self, cache: &mut KeyframeCache) -> Result<()> {
        match &mut self.queue {
            Some(queue) if cache.sprites.is_none() && queue.finished(cache.job.as_ref())?.is_some() => {
                queue.take(&mut cache.job)
            }
            _ => Ok(()),
        }
    }

    /// Gives up the terrains that none of these views shows. Frames in flight keep what they read.
    pub fn evict<'a>(&mut self, caches: impl Iterator<Item = &'a KeyframeCache> + Clone, finished: u64) {
        let is_shown =
            |it: &ResidentTerrain| caches.clone().any(|cache| cache.terrain.as_ptr() == Arc::as_ptr(&it.source));
        // Until its upload has been recorded, nothing else keeps it.
        self.resident.retain(|(it, _)| it.frame > finished || is_shown(it));
        self.queue.iter_mut().for_each(|queue| queue.pool.evict());
    }

    /// Ends a frame: gives up the terrains that their owners have dropped, or that have been idle for a while.
    pub fn evict_idle(&mut self, timeline: &mut Timeline, views: u64) {
        let frame = timeline.frame();
        let is_idle = |(it, last_frame): &mut (Arc<ResidentTerrain>, u64)| {
            Arc::strong_count(&it.source) == 1 || *last_frame + IDLE_FRAMES * views <= frame
        };
        self.resident.extract_if(.., is_idle).for_each(|terrain| timeline.retire(terrain));
        self.queue.iter_mut().for_each(|queue| queue.pool.trim(frame));
    }
}

/// Tells the shaders of a frame's keyframes.
fn aim(uniforms: &mut TerrainUniforms, frame: &SpriteFrame, places: DMat4) {
    uniforms.set_keyframe(0, &frame.shown.camera, places);
    if let Some((fading, share)) = frame.fading {
        uniforms.set_keyframe(1, &fading.camera, places);
        uniforms.fading_share = share;
    }
}

impl Work {
    /// Adds what it draws, on either queue. It must come before [`TerrainPass::start`].
    pub fn count(&self, counts: &mut FrameCounts) {
        self.draws.iter().for_each(|draw| draw.count(&self.mesh, counts));
        if let Some(KeyframeWork { slices, job, frame, .. }) = &self.keyframes {
            slices.iter().chain(job.iter().map(|job| &job.0)).for_each(|slice| slice.count(counts));
            (counts.keyframe, counts.sprite_error_px) = (frame.is_new, frame.error_px);
        }
    }

    /// Whether [`record_keyframes`](Self::record_keyframes) has anything to do.
    pub fn has_keyframe_pass(&self) -> bool {
        self.keyframes.as_ref().is_some_and(|work| work.arrived.is_some() || !work.slices.is_empty())
    }

    /// Takes over the second queue's keyframe, and draws the frame's own.
    ///
    /// # Safety
    /// It must follow the frame's uploads, with no rendering under way.
    pub unsafe fn record_keyframes(&self, commands: &Commands) {
        let Some(work) = &self.keyframes else { return };
        // SAFETY: the second queue has released the images that arrived, and the frame waits on its signal. The
        // work is kept until the frame has finished.
        unsafe {
            work.arrived.iter().for_each(|arrived| commands.hand_over(arrived.0.images(), READ_LAYOUT, false));
            work.slices.iter().for_each(|slice| slice.record(commands));
        }
    }

    /// # Safety
    /// It must follow [`record_keyframes`](Self::record_keyframes), inside a rendering to the formats that it is for.
    pub unsafe fn record(&self, commands: &Commands) {
        let shown: Option<[vk::DescriptorSet; 2]> =
            self.keyframes.as_ref().map(|work| work.shown.each_ref().map(|it| it.set.raw()));
        // SAFETY: the keyframes on show are complete, and there are some for the draws that read them.
        self.draws.iter().for_each(|draw| unsafe { draw.record(commands, &self.mesh, shown) });
    }
}

//! Terrain: a mesh with its own shading, or by LOD-sprite (Chen and others 1999) a coarse mesh that wears keyframes.

mod draws;
mod keyframes;
mod queue;
mod resident;
mod sprites;

use std::sync::Arc;

use ash::vk;
pub use draws::TerrainUniforms;
use draws::{Draw, Mesh, Pipelines, Program};
use glam::{DMat4, Vec3};
use keyframes::{KeyframeImages, Slice, Subject};
use lodvk_core::{Camera, FramePlan, KEYFRAME_SLOTS, SpriteFrame, TerrainMode, TerrainPlan};
use lodvk_shaders::{BIT_FALLBACK, BIT_FOG, BIT_PAINTED, BIT_SCREEN, BIT_TINTED, BIT_TWO_KEYFRAMES, BIT_VERTEX_LIT};
use queue::SecondQueue;
use resident::{ResidentTerrain, TerrainSets};
use sprites::{Spread, Sprites};

use super::scene::pixels_from_world;
use super::{SceneUniforms, bit};
use crate::gpu::{Commands, Gpu, IDLE_FRAMES, Pool, READ_LAYOUT, Timeline};
use crate::residency::Residency;
use crate::target::Formats;
use crate::{DebugView, FrameCounts, KeyframeQueue, Look, Result, Target, TimelinePoint};

/// What a frame is drawn with.
pub struct Picture<'a> {
    pub target: &'a Target,
    pub formats: Formats,
    pub look: &'a Look,
    pub scene: &'a SceneUniforms,
}

/// One frame's terrain.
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

pub struct TerrainPass {
    /// First, so that its keyframe has finished before anything that it uses is dropped.
    queue: Option<SecondQueue>,
    gpu: Arc<Gpu>,
    resident: Option<Arc<ResidentTerrain>>,
    sprites: Option<Sprites>,
    /// The last frame with a terrain.
    frame: u64,
    pipelines: Pipelines,
    sets: TerrainSets,
}

impl TerrainPass {
    pub fn new(gpu: &Arc<Gpu>, queue: Option<&KeyframeQueue>) -> Result<Self> {
        let (sets, queue) = (TerrainSets::new(gpu)?, queue.map(|queue| SecondQueue::new(gpu, queue)).transpose()?);
        let pipelines = Pipelines::new(gpu, &sets)?;
        Ok(Self { queue, gpu: gpu.clone(), resident: None, sprites: None, frame: 0, pipelines, sets })
    }

    /// None for a plan without a terrain.
    pub fn prepare(
        &mut self,
        plan: &FramePlan,
        picture: &Picture,
        residency: &mut Residency,
        timeline: &mut Timeline,
    ) -> Result<Option<Work>> {
        let (frame, view) = (timeline.frame(), picture.look.view);
        let Some(terrain) = plan.terrain.as_ref().filter(|_| !view.shows_a_buffer()) else { return Ok(None) };
        let _span = tracing::info_span!("prepare terrain", chunks = terrain.chunks.len()).entered();
        let resident = match self.resident.clone().filter(|it| Arc::ptr_eq(&it.source, &terrain.terrain)) {
            Some(resident) => resident,
            None => {
                let resident =
                    Arc::new(ResidentTerrain::new(&self.gpu, &self.sets, &terrain.terrain, residency, frame)?);
                timeline.retire((self.resident.replace(resident.clone()), self.sprites.take()));
                resident
            }
        };
        self.frame = frame;
        let (staging, is_sprite) = (&mut residency.uploads.staging, terrain.mode == TerrainMode::Sprite);
        let keyframes =
            is_sprite.then(|| self.prepare_keyframes((terrain, &plan.camera), &resident, picture.look, staging, frame));
        let keyframes = keyframes.transpose()?;

        let mut places = pixels_from_world(&plan.camera, picture.target.origin_px, picture.target.size_px);
        let mut uniforms = TerrainUniforms::new(&terrain.terrain, picture.scene, places);
        uniforms.lift = Vec3::from(terrain.lift).extend(0.0);
        let encoding = picture.formats.bits();
        let bits = encoding | bit(picture.look.visible_fog().is_some(), BIT_FOG);
        let shaded = bits | bit(view.tints_terrain(), BIT_TINTED);
        let mut draws = Vec::new();
        let variants = match keyframes.as_ref().map(|work| &work.frame) {
            None => vec![(Program::Shaded, shaded | bit(terrain.mode == TerrainMode::Low, BIT_VERTEX_LIT))],
            Some(frame) if view == DebugView::Keyframe => {
                places = pixels_from_world(&frame.shown.camera, picture.target.origin_px, picture.target.size_px);
                vec![(Program::Sprite, encoding | BIT_SCREEN)]
            }
            Some(frame) => {
                let sprite = bits | bit(frame.is_exact, BIT_SCREEN) | bit(frame.fading.is_some(), BIT_TWO_KEYFRAMES);
                let fallback = shaded | BIT_FALLBACK | bit(view == DebugView::SpriteFallback, BIT_PAINTED);
                let fallback = (Program::Fallback, fallback);
                let later = [0, BIT_SCREEN].into_iter().flat_map(|shape| [shape, shape | BIT_TWO_KEYFRAMES]);
                for (program, variant) in later.map(|it| (Program::Sprite, bits | it)).chain([fallback]) {
                    draws.extend(self.pipelines.warm(picture.formats, program, variant)?);
                }
                [(Program::Sprite, sprite)].into_iter().chain((!frame.is_exact).then_some(fallback)).collect()
            }
        };
        keyframes.iter().for_each(|work| aim(&mut uniforms, &work.frame, places));
        for (program, variant) in variants {
            draws.push(self.pipelines.get(picture.formats, program, variant)?);
        }
        let mesh =
            Mesh::new((&self.sets, &resident), (picture.scene, &uniforms), (&terrain.chunks, &plan.camera), staging)?;
        Ok(Some(Work { mesh, draws, keyframes }))
    }

    fn prepare_keyframes(
        &mut self,
        (plan, camera): (&TerrainPlan, &Camera),
        terrain: &Arc<ResidentTerrain>,
        look: &Look,
        staging: &mut Pool,
        number: u64,
    ) -> Result<KeyframeWork> {
        let mut sprites = self.sprites.clone().unwrap_or_else(|| Sprites::new(&plan.terrain));
        sprites.light(look.sun, look.view.tints_terrain());
        let arrived = self.queue.as_ref().map(SecondQueue::finished).transpose()?.flatten();
        // While a keyframe is being spread, one that arrives is of a cache that is gone.
        let has_arrived = arrived.is_some() && sprites.spread.is_none();
        if has_arrived || sprites.spread.take_if(|spread| spread.is_complete()).is_some() {
            sprites.schedule.complete();
        }
        // A keyframe of a terrain that is gone may still hold the second queue.
        let is_queue_free = arrived.is_some() || self.queue.as_ref().is_some_and(|queue| !queue.is_busy());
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

    /// Adds the work to the frame's counts, and hands its keyframe to the second queue. It must be the last step of
    /// the frame that can fail. Returns what the frame must wait on, which has been signalled already.
    pub fn start(
        &mut self,
        work: &mut Work,
        timeline: &Timeline,
        counts: &mut FrameCounts,
    ) -> Result<Option<TimelinePoint>> {
        work.draws.iter().for_each(|draw| draw.count(&work.mesh, counts));
        let Some(keyframes) = &mut work.keyframes else { return Ok(None) };
        keyframes.slices.iter().chain(keyframes.job.iter().map(|job| &job.0)).for_each(|slice| slice.count(counts));
        (counts.keyframe, counts.sprite_error_px) = (keyframes.frame.is_new, keyframes.frame.error_px);
        if let Some(queue) = &mut self.queue {
            let mut started = if keyframes.arrived.is_some() { queue.take() } else { Ok(()) };
            if let Some((slice, after)) = keyframes.job.take().filter(|_| started.is_ok()) {
                // SAFETY: the queue was free, the slot knows the last frame that used the images, and the schedule
                // shows no keyframe before it is complete.
                started = unsafe { queue.submit(slice, timeline.point(after)) };
            }
            // The cache would wait for a keyframe that is not coming.
            started.inspect_err(|_| self.sprites = None)?;
        }
        Ok(keyframes.arrived.as_ref().map(|arrived| arrived.1))
    }

    /// Gives up the keyframes and the terrain unless a plan can use them. Frames in flight keep what they read.
    pub fn shed(&mut self, plan: Option<&FramePlan>, finished: u64) -> Result<()> {
        let wanted = plan.and_then(|plan| plan.terrain.as_ref());
        let slots = wanted.filter(|it| it.mode == TerrainMode::Sprite).map_or(0, |it| it.keyframe_slots);
        self.sprites.take_if(|sprites| sprites.slots[slots.min(KEYFRAME_SLOTS)..].iter().any(Option::is_some));
        let is_replaced = |it: &ResidentTerrain| {
            plan.is_some() && wanted.is_none_or(|wanted| !Arc::ptr_eq(&it.source, &wanted.terrain))
        };
        // Until its upload has been recorded, nothing else keeps it.
        if self.resident.take_if(|it| it.frame <= finished && is_replaced(it)).is_some() {
            self.sprites = None;
        }
        if let Some(queue) = &mut self.queue {
            if self.sprites.is_none() && queue.finished()?.is_some() {
                queue.take()?;
            }
            queue.pool.shed();
        }
        Ok(())
    }

    /// Ends a frame that was recorded, with the work that it had.
    pub fn finish(&mut self, work: Option<Work>, timeline: &mut Timeline) {
        let frame = timeline.frame();
        if let Some(KeyframeWork { sprites, .. }) = work.as_ref().and_then(|work| work.keyframes.as_ref()) {
            self.sprites = Some(sprites.clone());
        }
        let idle = self.sprites.take_if(|sprites| sprites.frame + IDLE_FRAMES <= frame);
        timeline.retire((work, idle, self.resident.take_if(|_| self.frame + IDLE_FRAMES <= frame)));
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
    /// It must follow [`record_keyframes`](Self::record_keyframes), inside a rendering to the picture's target.
    pub unsafe fn record(&self, commands: &Commands) {
        let shown: Option<[vk::DescriptorSet; 2]> =
            self.keyframes.as_ref().map(|work| work.shown.each_ref().map(|it| it.set.raw()));
        // SAFETY: the keyframes on show are complete, and there are some for the draws that read them.
        self.draws.iter().for_each(|draw| unsafe { draw.record(commands, &self.mesh, shown) });
    }
}

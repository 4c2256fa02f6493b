//! Times whole frames around each stop, from selection until the GPU has finished. The sides take turns.

use std::time::Instant;

use anyhow::Result;
use lodvk_core::{Camera, Manager, Transition};
use lodvk_renderer::Look;
use lodvk_renderer::standalone::{Device, Offscreen};

use super::model::PeerModel;
use super::renderer::Peer;
use super::scene::Scene;
use crate::median;
use crate::orbit::SIZE_PX;

/// So many frames on each side of a stop are timed with it, while the camera moves.
const FRAMES_AROUND: u32 = 5;
/// The frames before those are drawn too. They upload what is new, and give transitions their history.
const LEADING_FRAMES: u32 = 3;

/// The means over the stops of the medians of their frames.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub ms: f64,
    pub triangles: f64,
}

pub struct Costs {
    /// lodvk with its default settings.
    pub ours: Cost,
    /// lodvk without transitions.
    pub popping: Cost,
    pub peer: Cost,
}

/// lodvk, as `lodvk render` runs it.
struct Ours {
    manager: Manager,
    offscreen: Offscreen,
}

impl Ours {
    fn new(scene: &Scene, transition: Transition, device: &Device) -> Result<Self> {
        let manager =
            scene.manager(&scene.instances, |it| (it.transition, it.resident_instances) = (transition, true))?;
        let mut offscreen = Offscreen::new(device, SIZE_PX)?;
        scene.models.iter().try_for_each(|model| offscreen.load(model))?;
        Ok(Self { manager, offscreen })
    }

    /// Returns the triangles that were drawn.
    fn draw(&mut self, camera: &Camera, look: &Look) -> Result<u64> {
        let plan = self.manager.plan(camera);
        let counts = self.offscreen.render(&plan, look)?;
        self.manager.recycle(plan);
        Ok(counts.triangles)
    }
}

pub fn race(scene: &Scene, models: &[PeerModel], error_px: f32, device: &Device) -> Result<Costs> {
    let mut ours = [Ours::new(scene, Transition::default(), device)?, Ours::new(scene, Transition::Pop, device)?];
    let mut peer = Peer::new(models, device, SIZE_PX)?;
    let (instances, look, stops) = (peer.place(&scene.instances), Look::default(), Vec::from_iter(scene.stops()));
    let (mut costs, mut next_frame) = ([Cost::default(); 3], 0);
    for stop in &stops {
        let (timed, mut frames) = (stop - FRAMES_AROUND..=stop + FRAMES_AROUND, <[Vec<Cost>; 3]>::default());
        for frame in next_frame..=*timed.end() {
            let camera = scene.camera(frame, SIZE_PX);
            if frame + LEADING_FRAMES < *timed.start() {
                // Planning the frames between the stops leaves the transitions under way that a user would have.
                ours.iter_mut().for_each(|it| drop(it.manager.plan(&camera)));
                continue;
            }
            for side in (0..frames.len()).map(|turn| (turn + frame as usize) % costs.len()) {
                let start = Instant::now();
                let triangles = match ours.get_mut(side) {
                    Some(ours) => ours.draw(&camera, &look)?,
                    None => peer.draw(&instances, &camera, error_px, &look)?,
                };
                let cost = Cost { ms: start.elapsed().as_secs_f64() * 1e3, triangles: triangles as f64 };
                frames[side].extend(timed.contains(&frame).then_some(cost));
                // No side's work in the background may run in another's time.
                ours.iter().for_each(|it| it.offscreen.finish_background_work());
            }
        }
        next_frame = timed.end() + 1;
        for (cost, frames) in costs.iter_mut().zip(frames) {
            cost.ms += median(frames.iter().map(|it| it.ms).collect()) / stops.len() as f64;
            cost.triangles += median(frames.iter().map(|it| it.triangles).collect()) / stops.len() as f64;
        }
    }
    let [ours, popping, peer] = costs;
    Ok(Costs { ours, popping, peer })
}

//! What a renderer keeps for each view that it draws, and how those share its memory.

use lodvk_core::FramePlan;
use lodvk_core::plumbing::{MemoryCosts, ViewId};

use crate::gpu::{IDLE_FRAMES, Timeline};
use crate::passes::{KeyframeCache, LodBufferCache};

pub(super) struct ViewCaches {
    pub id: ViewId,
    pub lod_buffers: LodBufferCache,
    pub keyframes: KeyframeCache,
    /// What those took when it was last drawn.
    pub costs: Option<MemoryCosts>,
    /// Those of its last picture. A view that is no longer drawn has none.
    pixels: u64,
    last_frame: u64,
}

impl ViewCaches {
    pub fn bytes(&self) -> u64 {
        self.lod_buffers.bytes() + self.keyframes.bytes()
    }

    pub fn evict_all(&mut self) {
        self.lod_buffers.evict(None);
        self.keyframes.evict(None);
    }
}

#[derive(Default)]
pub(super) struct Views {
    pub all: Vec<ViewCaches>,
}

impl Views {
    /// Notes that a frame is about to draw this plan, and returns the place of its view. Any other view that has been
    /// dropped gives up its caches.
    pub fn begin(&mut self, plan: &FramePlan, frame: u64) -> usize {
        for gone in self.all.iter_mut().filter(|view| !view.id.is_alive() && view.id != plan.view) {
            gone.evict_all();
            gone.pixels = 0;
        }
        let place = self.all.iter().position(|view| view.id == plan.view).unwrap_or_else(|| {
            let (lod_buffers, keyframes) = Default::default();
            self.all.push(ViewCaches {
                id: plan.view.clone(),
                lod_buffers,
                keyframes,
                costs: None,
                pixels: 0,
                last_frame: 0,
            });
            self.all.len() - 1
        });
        let (view, [width, height]) = (&mut self.all[place], plan.camera.size_px.map(u64::from));
        (view.pixels, view.last_frame) = ((width * height).max(1), frame);
        place
    }

    /// How many views take turns at present. Each `record` is a frame, so idle frames are counted in rounds of these.
    pub fn active(&self) -> u64 {
        self.all.iter().filter(|view| view.pixels > 0).count().max(1) as u64
    }

    /// Each view's share of some bytes, by the size of its picture.
    pub fn shares(&self, bytes: u64) -> impl Iterator<Item = u64> {
        let all_pixels = self.all.iter().map(|view| u128::from(view.pixels)).sum::<u128>().max(1);
        self.all.iter().map(move |view| (u128::from(bytes) * u128::from(view.pixels) / all_pixels) as u64)
    }

    pub fn lod_buffer_bytes(&self) -> u64 {
        self.all.iter().map(|view| view.lod_buffers.bytes()).sum()
    }

    /// Ends a frame: gives up the caches that have long been idle, and forgets the views that have nothing left.
    pub fn evict_idle(&mut self, timeline: &mut Timeline) {
        let (frame, active) = (timeline.frame(), self.active());
        self.all.retain_mut(|view| {
            view.lod_buffers.evict_idle(frame, active);
            view.keyframes.evict_idle(timeline, active);
            if view.last_frame + IDLE_FRAMES * active <= frame {
                view.pixels = 0;
            }
            view.pixels > 0 || view.bytes() > 0 || view.keyframes.is_busy()
        });
    }
}

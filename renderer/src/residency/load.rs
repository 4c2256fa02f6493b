//! Whether a load fits the budget at all, and how much of its textures' detail it must give up for that.

use lodvk_core::Texture;

use crate::gpu::{Evictable, Gpu};
use crate::{Error, MemoryCategory, Result, Shortage};

/// A texture gives up at most this many levels, and with them 63/64 of its bytes.
const MOST_HALVINGS: usize = 3;
/// What any frame needs beside its loads: a page each of staging and of indices, and its own buffers.
const FRAME_BYTES: u64 = 768 << 10;

/// All that can be made again: snapshots, keyframes, shadow maps, staging, and `other_bytes`.
pub fn evictable(other_bytes: u64) -> Evictable {
    use MemoryCategory::{Keyframes, ShadowMaps, SharedIndices, Staging};
    Evictable { categories: &[SharedIndices, Keyframes, ShadowMaps, Staging], other_bytes }
}

/// What the tightest budget leaves if all that is evicted, and that budget.
pub fn available_bytes(gpu: &Gpu, other_bytes: u64) -> Option<[u64; 2]> {
    let left = gpu.tracker().left_without(evictable(other_bytes));
    left.map(|[bytes, budget_bytes]| [bytes.saturating_sub(FRAME_BYTES), budget_bytes])
}

/// What a model or a terrain takes on the GPU.
pub struct Load<'a> {
    pub name: &'a str,
    pub buffer_bytes: u64,
    /// Of the images that cannot be made smaller.
    pub image_bytes: u64,
    pub textures: &'a [&'a Texture],
}

impl Load<'_> {
    /// The levels that its textures must leave out. `other_bytes` are reserved now, and could be given up.
    pub fn halvings(&self, gpu: &Gpu, other_bytes: u64) -> Result<usize> {
        let Some([left_bytes, budget_bytes]) = available_bytes(gpu, other_bytes) else { return Ok(0) };
        let textures: u64 = self.textures.iter().map(|texture| texture.texels.len() as u64 * 16 / 3).sum();
        // While it is staged, it takes its size twice.
        let tracker = gpu.tracker();
        let copies = if tracker.counts_staging() { 2 } else { 1 };
        let buffers = self.buffer_bytes * if tracker.writes_in_place() { 1 } else { copies };
        let bytes = |halvings: usize| buffers + copies * (self.image_bytes + (textures >> (2 * halvings)));
        drop(tracker);
        let halvings = (0..=MOST_HALVINGS).find(|&halvings| bytes(halvings) <= left_bytes);
        let (name, bytes) = (self.name.into(), bytes(MOST_HALVINGS));
        halvings.ok_or(Error::DoesNotFit(Shortage { name, bytes, left_bytes, budget_bytes }))
    }
}

/// A texture's levels, without the first `halvings` and those that are too large for the device. The last stays.
pub fn fitting(mut levels: Vec<Texture>, halvings: usize, gpu: &Gpu) -> Vec<Texture> {
    let too_large = levels.iter().filter(|it| it.width.max(it.height) > gpu.limits.max_image_dimension2_d).count();
    levels.split_off(halvings.max(too_large).min(levels.len() - 1))
}

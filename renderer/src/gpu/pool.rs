//! Ranges of a few long-lived buffers.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::free_list::FreeList;
use super::{Buffer, BufferDesc, BufferSlice, Gpu};
use crate::{Error, MemoryCategory, Result};

/// Frames for which unused memory is kept: long enough that levels which come and go reuse it, and
/// short enough that a large upload's staging is back within half a second at 60 frames a second.
pub const IDLE_FRAMES: u64 = 30;
/// No device asks for more of a buffer offset.
const ALIGNMENT: u64 = 256;
/// A model of a few thousand triangles fits the first page of each pool.
const SMALLEST_PAGE_BYTES: u64 = 256 << 10;
/// Bounds the room that a pool holds in reserve. A larger range gets a page of its own size.
const LARGEST_PAGE_BYTES: u64 = 32 << 20;

struct Page {
    buffer: Buffer,
    category: MemoryCategory,
    free: Mutex<FreeList>,
}

impl Page {
    fn free(&self) -> MutexGuard<'_, FreeList> {
        self.free.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(self: &Arc<Self>, bytes: u64) -> Option<PoolRange> {
        let taken = self.free().take(padded(bytes))?;
        self.buffer.gpu().tracker().account(self.category).used_bytes += bytes;
        Some(PoolRange { page: self.clone(), taken, bytes })
    }
}

fn padded(bytes: u64) -> u64 {
    bytes.max(1).next_multiple_of(ALIGNMENT)
}

/// Grows by pages, so that a range never moves, and gives back those that stay empty.
pub struct Pool {
    gpu: Arc<Gpu>,
    desc: BufferDesc,
    /// Each with the last frame at which it held a range.
    pages: Vec<(Arc<Page>, u64)>,
    frame: u64,
}

impl Pool {
    pub fn new(gpu: &Arc<Gpu>, desc: BufferDesc) -> Self {
        Self { gpu: gpu.clone(), desc, pages: Vec::new(), frame: 0 }
    }

    pub fn allocate(&mut self, bytes: u64) -> Result<PoolRange> {
        // The smallest page first, so that a trickle of small ranges does not pin a large one.
        for (page, last_used) in &mut self.pages {
            if let Some(range) = page.take(bytes) {
                *last_used = self.frame;
                return Ok(range);
            }
        }
        // Growing by a quarter keeps both the number of pages and the unused room small.
        let reserved: u64 = self.pages.iter().map(|(page, _)| page.buffer.slice().bytes).sum();
        let page_bytes = padded(bytes.max((reserved / 4).clamp(SMALLEST_PAGE_BYTES, LARGEST_PAGE_BYTES)));
        let create = |bytes| Buffer::create(&self.gpu, &self.desc, bytes, false);
        let buffer = match create(page_bytes) {
            Err(Error::OverBudget(_)) => create(padded(bytes))?,
            created => created?,
        };
        let page_bytes = buffer.slice().bytes;
        let page = Arc::new(Page { buffer, category: self.desc.category, free: Mutex::new(FreeList::new(page_bytes)) });
        let range = page.take(bytes).expect("a new page is as large as its first range");
        let at = self.pages.partition_point(|(page, _)| page.buffer.slice().bytes <= page_bytes);
        self.pages.insert(at, (page, self.frame));
        Ok(range)
    }

    /// A range of a mapped pool that holds `data`.
    pub fn allocate_with(&mut self, data: &[u8]) -> Result<PoolRange> {
        let range = self.allocate(data.len() as u64)?;
        // SAFETY: the range is new, and as long as the data.
        unsafe { range.write(0, data) };
        Ok(range)
    }

    /// Frees the pages that are empty.
    pub fn evict(&mut self) {
        self.pages.retain(|(page, _)| Arc::strong_count(page) > 1);
    }

    /// Frees the pages that have been empty for [`IDLE_FRAMES`].
    pub fn trim(&mut self, frame: u64) {
        self.frame = frame;
        self.pages.retain_mut(|(page, last_used)| {
            if Arc::strong_count(page) > 1 {
                *last_used = frame;
            }
            frame - *last_used < IDLE_FRAMES
        });
    }
}

/// A range of a pool, free for reuse as soon as this is dropped.
pub struct PoolRange {
    page: Arc<Page>,
    taken: Range<u64>,
    bytes: u64,
}

impl PoolRange {
    /// Whether it is to be written in place, instead of through staging.
    pub(super) fn is_written_in_place(&self) -> bool {
        self.page.buffer.is_mapped() && self.page.buffer.gpu().tracker().writes_in_place()
    }

    /// # Safety
    /// It must be mapped and hold all of `data` from `offset` on, and no command may have been recorded with it yet.
    pub unsafe fn write(&self, offset: u64, data: &[u8]) {
        // SAFETY: the range's last owner was kept until the GPU had finished with it, and this one has not used it.
        unsafe { self.page.buffer.write(self.taken.start + offset, data) }
    }

    pub fn slice(&self) -> BufferSlice {
        self.page.buffer.slice().window(self.taken.start, self.bytes)
    }
}

impl Drop for PoolRange {
    fn drop(&mut self) {
        self.page.free().give_back(self.taken.clone());
        self.page.buffer.gpu().tracker().account(self.page.category).used_bytes -= self.bytes;
    }
}

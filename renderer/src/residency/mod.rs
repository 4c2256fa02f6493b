//! Which models and snapshots are on the GPU.
//!
//! Each is known by the address of its `Arc`, which a `Weak` keeps from being reused. It is freed once
//! that `Weak` is dead and the last frame that used it has finished. Its upload stays queued until a
//! frame is recorded, and that frame has the number that it was marked with; so a failed frame loses nothing.

mod debug_views;
mod model;
mod snapshot;
mod streams;
mod textures;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Weak};

use ash::vk;
use ash::vk::BufferUsageFlags as Usage;
use gpu_allocator::MemoryLocation;
use lodvk_core::{Model, Snapshot, Texture};
use model::ResidentModel;
use snapshot::{ResidentSnapshot, SnapshotSlices};
pub use streams::Streams;
use textures::ResidentTexture;
pub use textures::Textures;

use crate::error::require;
use crate::gpu::{BufferDesc, Gpu, IDLE_FRAMES, Pool, Transfer, Uploads};
use crate::passes::GatherPass;
use crate::{DebugView, MemoryCategory, Result};

struct Tracked<Source, Resident> {
    source: Weak<Source>,
    resident: Resident,
    last_frame: u64,
}

impl<Source, Resident> Tracked<Source, Resident> {
    fn is_needed(&self, finished: u64) -> bool {
        self.source.strong_count() > 0 || self.last_frame > finished
    }
}

/// The persistent, device-local pools.
struct Pools {
    vertices: Pool,
    strips: Pool,
    indices: Pool,
}

pub struct Residency {
    pub uploads: Uploads,
    pub gather: GatherPass,
    models: HashMap<usize, Tracked<Model, Arc<ResidentModel>>>,
    snapshots: HashMap<(usize, DebugView), Tracked<Snapshot, ResidentSnapshot>>,
    patterns: HashMap<usize, Tracked<Texture, ResidentTexture>>,
    pools: Pools,
    textures: Textures,
    frame: u64,
}

impl Residency {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        let pool = |category: MemoryCategory, usage| {
            let (name, location) = (category.name(), MemoryLocation::GpuOnly);
            Pool::new(gpu, BufferDesc { name, category, usage: usage | Usage::TRANSFER_DST, location })
        };
        let mut uploads = Uploads::new(gpu);
        Ok(Self {
            textures: Textures::new(gpu, &mut uploads)?,
            uploads,
            gather: GatherPass::new(gpu)?,
            models: HashMap::new(),
            snapshots: HashMap::new(),
            patterns: HashMap::new(),
            pools: Pools {
                vertices: pool(MemoryCategory::Vertices, Usage::VERTEX_BUFFER),
                strips: pool(MemoryCategory::Strips, Usage::STORAGE_BUFFER),
                indices: pool(MemoryCategory::SharedIndices, Usage::STORAGE_BUFFER | Usage::INDEX_BUFFER),
            },
            frame: 0,
        })
    }

    pub fn textures(&self) -> &Textures {
        &self.textures
    }

    /// Frees what nobody can draw any more. From now on, what is asked for is marked with `frame`.
    pub fn begin_frame(&mut self, frame: u64, finished: u64) {
        self.frame = frame;
        self.snapshots.retain(|&(_, view), snapshot| {
            let is_left_over = view != DebugView::Shaded && snapshot.last_frame + IDLE_FRAMES <= finished;
            snapshot.is_needed(finished) && !is_left_over
        });
        self.models.retain(|_, model| model.is_needed(finished));
        self.patterns.retain(|_, pattern| pattern.is_needed(finished));
        let Pools { vertices, strips, indices } = &mut self.pools;
        [vertices, strips, indices, &mut self.uploads.staging].into_iter().for_each(|pool| pool.trim(frame));
    }

    /// The model on the GPU, for use in this frame.
    pub fn model(&mut self, model: &Arc<Model>) -> Result<Arc<ResidentModel>> {
        let tracked = match self.models.entry(Arc::as_ptr(model).addr()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(vacant) => {
                let resident = ResidentModel::new(model, &mut self.pools, &mut self.textures, &mut self.uploads)?;
                vacant.insert(Tracked { source: Arc::downgrade(model), resident: Arc::new(resident), last_frame: 0 })
            }
        };
        tracked.last_frame = self.frame;
        Ok(tracked.resident.clone())
    }

    /// The set of a visibility texture, for use in this frame.
    pub fn pattern(&mut self, texture: &Arc<Texture>) -> Result<vk::DescriptorSet> {
        let tracked = match self.patterns.entry(Arc::as_ptr(texture).addr()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(vacant) => {
                let texels = u64::from(texture.width) * u64::from(texture.height);
                require(texels > 0 && texture.texels.len() as u64 == texels, "a pattern's texels do not fill it")?;
                let mut transfer = Transfer::default();
                let resident = self.textures.stage(&mut self.uploads, &mut transfer, "pattern", texture, None)?;
                self.uploads.queue(transfer);
                vacant.insert(Tracked { source: Arc::downgrade(texture), resident, last_frame: 0 })
            }
        };
        tracked.last_frame = self.frame;
        Ok(tracked.resident.set.raw())
    }

    /// What a view of the snapshot draws, for use in this frame.
    pub fn snapshot(&mut self, snapshot: &Arc<Snapshot>, view: DebugView) -> Result<SnapshotSlices> {
        let key = (Arc::as_ptr(snapshot).addr(), view);
        if let Some(tracked) = self.snapshots.get_mut(&key) {
            tracked.last_frame = self.frame;
            return Ok(tracked.resident.slices());
        }
        let resident = ResidentSnapshot::new(snapshot, view, self)?;
        let slices = resident.slices();
        self.snapshots.insert(key, Tracked { source: Arc::downgrade(snapshot), resident, last_frame: self.frame });
        Ok(slices)
    }
}

//! Which models and snapshots are on the GPU.
//!
//! Each is known by the address of its `Arc`, which a `Weak` keeps from being reused. It is freed once
//! that `Weak` is dead and the last frame that used it has finished. A model's upload stays queued until a
//! frame is recorded, and that frame has the number that it was marked with; so a failed frame loses nothing. The
//! snapshots of a failed frame are dropped, to leave their memory to a thriftier plan.

mod debug_views;
mod gather;
mod load;
mod model;
mod snapshot;
mod streams;
mod textures;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Weak};

use ash::vk::BufferUsageFlags as Usage;
use gather::GatherPass;
#[cfg(test)]
pub use gather::Run;
use gpu_allocator::MemoryLocation;
pub use load::{Load, available_bytes, fitting};
use lodvk_core::{Model, Snapshot, Texture};
pub use model::ResidentModel;
use snapshot::ResidentSnapshot;
pub use snapshot::{SnapshotForm, SnapshotSlices};
pub use streams::Streams;
use textures::ResidentTexture;
pub use textures::{Maps, Textures};

use crate::error::require;
use crate::gpu::{BufferDesc, Commands, Gpu, IDLE_FRAMES, Pool, Sampled, Timeline, Timer, Uploads};
use crate::{MemoryCategory, Result};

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
    gpu: Arc<Gpu>,
    pub uploads: Uploads,
    gather: GatherPass,
    models: HashMap<usize, Tracked<Model, Arc<ResidentModel>>>,
    snapshots: HashMap<(usize, SnapshotForm), Tracked<Snapshot, ResidentSnapshot>>,
    patterns: HashMap<usize, Tracked<Texture, ResidentTexture>>,
    pools: Pools,
    textures: Textures,
    frame: u64,
    /// Memory of others that a load may count on, since it can be given up.
    other_bytes: u64,
    /// A frame that does not fit is tried again, and its loads with it.
    last_warning: String,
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
                vertices: pool(MemoryCategory::Vertices, Usage::VERTEX_BUFFER | Usage::STORAGE_BUFFER),
                strips: pool(MemoryCategory::Strips, Usage::STORAGE_BUFFER),
                indices: pool(MemoryCategory::SharedIndices, Usage::STORAGE_BUFFER | Usage::INDEX_BUFFER),
            },
            frame: 0,
            other_bytes: 0,
            last_warning: String::new(),
            gpu: gpu.clone(),
        })
    }

    pub fn textures(&self) -> &Textures {
        &self.textures
    }

    /// Frees what nobody can draw any more. From now on, what is asked for is marked with `frame`.
    pub fn begin_frame(&mut self, frame: u64, finished: u64, other_bytes: u64) {
        (self.frame, self.other_bytes) = (frame, other_bytes);
        self.snapshots.retain(|&(_, form), snapshot| {
            let is_left_over = form != SnapshotForm::Surface && snapshot.last_frame + IDLE_FRAMES <= finished;
            snapshot.is_needed(finished) && !is_left_over && snapshot.resident.pending.is_none()
        });
        self.models.retain(|_, model| model.is_needed(finished));
        self.patterns.retain(|_, pattern| pattern.is_needed(finished));
        self.pools().for_each(|pool| pool.trim(frame));
    }

    /// Also frees every snapshot that no frame in flight reads, and every empty page.
    pub fn evict(&mut self, finished: u64) {
        self.snapshots.retain(|_, snapshot| snapshot.last_frame > finished && snapshot.resident.pending.is_none());
        self.pools().for_each(Pool::evict);
    }

    fn pools(&mut self) -> impl Iterator<Item = &mut Pool> {
        let Pools { vertices, strips, indices } = &mut self.pools;
        [vertices, strips, indices, &mut self.uploads.staging].into_iter()
    }

    /// The levels that a load's textures must leave out to fit the budget.
    pub fn admit(&mut self, load: &Load) -> Result<usize> {
        let halvings = load.halvings(&self.gpu, self.other_bytes)?;
        let warning =
            format!("the textures of {} get 1/{} of their width, to fit the budget", load.name, 1 << halvings);
        if halvings > 0 && warning != self.last_warning {
            tracing::warn!("{warning}");
            self.last_warning = warning;
        }
        Ok(halvings)
    }

    /// Records all that fills what this frame has asked for.
    ///
    /// # Safety
    /// No rendering may be under way, and the timer must have begun.
    pub unsafe fn record(&mut self, commands: &Commands, timer: &mut Timer, timeline: &mut Timeline) {
        for (transfer, gathering) in self.snapshots.values_mut().filter_map(|it| it.resident.pending.take()) {
            self.uploads.queue(transfer);
            self.gather.queue(gathering);
        }
        // SAFETY: every destination is marked with this frame, and the uploads come before what reads them.
        unsafe {
            timer.pass(commands, c"upload", || self.uploads.record(commands, timeline));
            timer.pass(commands, c"gather", || self.gather.record(commands, timeline));
        }
    }

    /// The model on the GPU, for use in this frame.
    pub fn model(&mut self, model: &Arc<Model>) -> Result<Arc<ResidentModel>> {
        let key = Arc::as_ptr(model).addr();
        if let Some(tracked) = self.models.get_mut(&key) {
            tracked.last_frame = self.frame;
            return Ok(tracked.resident.clone());
        }
        let (source, resident) = (Arc::downgrade(model), Arc::new(ResidentModel::new(model, self)?));
        self.models.insert(key, Tracked { source, resident: resident.clone(), last_frame: self.frame });
        Ok(resident)
    }

    /// A visibility texture, for use in this frame.
    pub fn pattern(&mut self, texture: &Arc<Texture>) -> Result<Sampled> {
        let tracked = match self.patterns.entry(Arc::as_ptr(texture).addr()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(vacant) => {
                let texels = u64::from(texture.width) * u64::from(texture.height);
                require(texels > 0 && texture.texels.len() as u64 == texels, "a pattern's texels do not fill it")?;
                let resident = self.textures.numbers(&mut self.uploads, "pattern", texture)?;
                vacant.insert(Tracked { source: Arc::downgrade(texture), resident, last_frame: 0 })
            }
        };
        tracked.last_frame = self.frame;
        Ok(tracked.resident.binding())
    }

    /// One form of the snapshot, for use in this frame.
    pub fn snapshot(&mut self, snapshot: &Arc<Snapshot>, form: SnapshotForm) -> Result<SnapshotSlices> {
        let key = (Arc::as_ptr(snapshot).addr(), form);
        if let Some(tracked) = self.snapshots.get_mut(&key) {
            tracked.last_frame = self.frame;
            return Ok(tracked.resident.slices());
        }
        let resident = ResidentSnapshot::new(snapshot, form, self)?;
        let slices = resident.slices();
        self.snapshots.insert(key, Tracked { source: Arc::downgrade(snapshot), resident, last_frame: self.frame });
        Ok(slices)
    }
}

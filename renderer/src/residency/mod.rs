//! Which models, snapshots and instances are on the GPU.
//!
//! A model or a snapshot is known by the address of its `Arc`, which a `Weak` keeps from being reused. It is freed once
//! that `Weak` is dead and the last frame that used it has finished. The upload of a model that is drawn stays queued
//! until a frame is recorded, and that frame has the number that it was marked with; so a failed frame loses nothing.
//! The snapshots of a failed frame are dropped, to leave their memory to a downgraded plan.

mod assemblies;
mod debug_views;
mod gather;
mod geometry;
mod instances;
mod lists;
mod load;
mod model;
mod ordering;
mod shared_textures;
mod snapshot;
mod stager;
mod streaming;
mod streams;
mod textures;

use std::collections::hash_map::Entry;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};

use assemblies::{Assemblies, StreamedImage};
use gather::GatherPass;
#[cfg(test)]
pub use gather::Run;
use geometry::ResidentGeometry;
pub use instances::AssemblyDesc;
use instances::InstanceResidency;
#[cfg(test)]
pub use instances::{Origin, ResidentHeader};
pub use load::{Load, available_bytes, can_spare, evictable, fitting, mipmapped_bytes};
use lodvk_core::plumbing::MipChain;
use lodvk_core::{Model, Snapshot, Texture};
pub use model::ResidentModel;
use ordering::Orderings;
use rustc_hash::FxHashMap;
use snapshot::ResidentSnapshot;
pub use snapshot::{SnapshotForm, SnapshotSlices};
use stager::Arrival;
pub use stager::Stager;
pub use streams::Streams;
use textures::ResidentTexture;
pub use textures::Textures;

use crate::Result;
use crate::error::require;
use crate::gpu::{Commands, Gpu, IDLE_FRAMES, Pool, Sampled, Timeline, Timer, Transfer, Uploads};

/// A frame uploads about this much of the models that it does not draw: under a millisecond over PCI Express 3.
const BACKLOG_BYTES_A_FRAME: u64 = 8 << 20;
/// A list is ordered for the vertex cache once this many frames have drawn it. A view-dependent cut of a moving camera
/// is gone before that.
const FRAMES_BEFORE_ORDERING: u32 = 3;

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

type Snapshots = FxHashMap<(usize, SnapshotForm), Tracked<Snapshot, ResidentSnapshot>>;

pub struct Residency {
    pub stager: Arc<Stager>,
    pub uploads: Uploads,
    pub instances: InstanceResidency,
    gather: GatherPass,
    models: FxHashMap<usize, Tracked<Model, Arc<ResidentModel>>>,
    /// What is still to be copied of the models that no frame has drawn, in the order in which they were loaded.
    backlog: Vec<(usize, Transfer)>,
    /// The models that frames have drawn without a load, until they are taken.
    pub unannounced: Vec<Weak<Model>>,
    assemblies: Assemblies,
    /// The streamed levels of textures.
    chains: FxHashMap<usize, Tracked<MipChain, Arc<StreamedImage>>>,
    /// The resources that others have replaced, each with the last frame that used it.
    retired: Vec<(u64, Arc<dyn Send + Sync>)>,
    snapshots: Snapshots,
    orderings: Orderings,
    patterns: FxHashMap<usize, Tracked<Texture, ResidentTexture>>,
    frame: u64,
}

/// Queues the next copies of a model and of its textures, until they have used up some `bytes`, and returns whether any
/// are left.
fn queue_some(model: &ResidentModel, transfer: &mut Transfer, uploads: &mut Uploads, bytes: &mut u64) -> bool {
    if *bytes > 0 {
        uploads.queue_some(transfer, bytes);
    }
    model.textures.values().fold(!transfer.is_empty(), |is_left, texture| texture.queue_some(uploads, bytes) | is_left)
}

impl Residency {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        let mut uploads = Uploads::new(gpu);
        Ok(Self {
            stager: Stager::new(gpu, &mut uploads)?.into(),
            uploads,
            instances: InstanceResidency::new(gpu)?,
            gather: GatherPass::new(gpu)?,
            models: FxHashMap::default(),
            backlog: Vec::new(),
            unannounced: Vec::new(),
            assemblies: Assemblies::default(),
            chains: FxHashMap::default(),
            retired: Vec::new(),
            snapshots: FxHashMap::default(),
            orderings: Orderings::default(),
            patterns: FxHashMap::default(),
            frame: 0,
        })
    }

    /// Frees what nobody can draw any more. From now on, what is asked for is marked with `frame`.
    pub fn begin_frame(&mut self, frame: u64, finished: u64, other_bytes: u64) {
        self.frame = frame;
        self.stager.other_bytes.store(other_bytes, Ordering::Relaxed);
        self.take_arrivals();
        self.instances.begin_frame(frame);
        self.snapshots.retain(|&(_, form), snapshot| {
            let is_left_over = form.is_for_debugging() && snapshot.last_frame + IDLE_FRAMES <= finished;
            snapshot.is_needed(finished) && !is_left_over && snapshot.resident.pending.is_none()
        });
        let mut stale = Vec::new();
        self.models.retain(|&key, model| {
            stale.extend(model.resident.has_stale_textures().then_some(key));
            model.is_needed(finished)
        });
        stale.into_iter().for_each(|key| self.renew_textures(key));
        self.retired.retain(|&(last_frame, _)| last_frame > finished);
        self.chains.retain(|_, chain| chain.is_needed(finished));
        self.assemblies.release(finished);
        self.backlog.retain(|(key, _)| self.models.get(key).is_some_and(|model| model.source.strong_count() > 0));
        self.unannounced.retain(|model| model.strong_count() > 0);
        self.patterns.retain(|_, pattern| pattern.is_needed(finished));
        self.pools().into_iter().for_each(|pool| pool.trim(frame));
    }

    /// Frees every snapshot that no frame in flight reads, the resident instances, and every empty page. The next frame
    /// uploads all that is staged.
    pub fn evict(&mut self, finished: u64) {
        self.snapshots.retain(|_, snapshot| snapshot.last_frame > finished && snapshot.resident.pending.is_none());
        self.instances.pause();
        self.pools().into_iter().for_each(Pool::evict);
        self.queue_all_uploads();
    }

    /// Lets the next frame upload all that is staged.
    pub fn queue_all_uploads(&mut self) {
        self.queue_backlog(u64::MAX);
    }

    /// Whether anything waits for a frame to upload it.
    pub fn has_uploads(&self) -> bool {
        !self.uploads.is_idle() || !self.backlog.is_empty() || self.stager.has_arrivals()
    }

    fn pools(&self) -> [&Pool; 6] {
        let (Stager { vertices, strips, indices, .. }, Uploads { mapped, staging, .. }) =
            (&*self.stager, &self.uploads);
        [vertices, strips, indices, mapped, staging, &self.instances.pool]
    }

    fn take_arrivals(&mut self) {
        for Arrival { source, resident, transfer } in self.stager.take_arrivals() {
            self.backlog.push((source.as_ptr().addr(), transfer));
            self.models.insert(source.as_ptr().addr(), Tracked { source, resident: resident.into(), last_frame: 0 });
        }
    }

    fn queue_backlog(&mut self, mut bytes: u64) {
        self.backlog.retain_mut(|(key, transfer)| {
            let Some(model) = self.models.get_mut(key) else { return false };
            if bytes > 0 {
                model.last_frame = self.frame;
            }
            queue_some(&model.resident, transfer, &mut self.uploads, &mut bytes)
        });
    }

    /// Records all that fills what this frame has asked for, and its share of what later ones may.
    ///
    /// # Safety
    /// No rendering may be under way, and the timer must have begun.
    pub unsafe fn record(&mut self, commands: &Commands, timer: &mut Timer, timeline: &mut Timeline) {
        for (transfer, gathering) in self.snapshots.values_mut().filter_map(|it| Some(*it.resident.pending.take()?)) {
            self.uploads.queue(transfer);
            self.gather.queue(gathering);
        }
        // Under the host's budget, the next load needs the memory that the staging takes.
        let has_budget = self.stager.gpu.tracker().budget.bytes().is_some();
        self.queue_backlog(if has_budget { u64::MAX } else { BACKLOG_BYTES_A_FRAME });
        self.orderings.advance(&mut self.snapshots, &self.stager, &mut self.uploads, timeline);
        let may_follow_draws = self.uploads.may_follow_draws;
        // SAFETY: every destination is marked with this frame, and the uploads come before what reads them.
        unsafe {
            timer.pass(commands, c"upload", || self.uploads.record(commands, timeline));
            timer.pass(commands, c"gather", || self.gather.record(commands, may_follow_draws, timeline));
            if !self.instances.is_idle() {
                timer.pass(commands, c"instances", || self.instances.record(commands, timeline));
            }
        }
    }

    /// The model on the GPU, for use in this frame.
    pub fn model(&mut self, model: &Arc<Model>) -> Result<Arc<ResidentModel>> {
        let key = Arc::as_ptr(model).addr();
        let is_usable = |it: &Tracked<_, Arc<ResidentModel>>| {
            self.stager.packs_vertices() || it.resident.geometry.shape.packing.is_none()
        };
        if !self.models.get(&key).is_some_and(is_usable) {
            self.stage_now(model)?;
        }
        let tracked = self.models.get_mut(&key).expect("a model that was staged has arrived");
        for (_, mut transfer) in self.backlog.extract_if(.., |it| it.0 == key) {
            queue_some(&tracked.resident, &mut transfer, &mut self.uploads, &mut { u64::MAX });
        }
        tracked.last_frame = self.frame;
        Ok(tracked.resident.clone())
    }

    /// Stages a model that is not resident, or stages it again if its vertices are packed and the host now needs
    /// floats.
    fn stage_now(&mut self, model: &Arc<Model>) -> Result<()> {
        let key = Arc::as_ptr(model).addr();
        self.take_arrivals();
        if !self.stager.packs_vertices()
            && self.models.get(&key).is_some_and(|it| it.resident.geometry.shape.packing.is_some())
        {
            self.retire_model(key);
        }
        if !self.models.contains_key(&key) {
            self.stager.stage(model, true)?;
            self.take_arrivals();
            self.unannounced.push(Arc::downgrade(model));
        }
        self.renew_textures(key);
        Ok(())
    }

    /// Frees the model with this address once its frames have finished, although it lives on.
    fn retire_model(&mut self, key: usize) {
        self.stager.forget(key);
        self.backlog.retain(|&(own, _)| own != key);
        self.retired.extend(self.models.remove(&key).map(|tracked| (tracked.last_frame, tracked.resident as _)));
    }

    /// A visibility texture, for use in this frame.
    pub fn pattern(&mut self, texture: &Arc<Texture>) -> Result<Sampled> {
        let tracked = match self.patterns.entry(Arc::as_ptr(texture).addr()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(vacant) => {
                let texels = u64::from(texture.width) * u64::from(texture.height);
                require(texels > 0 && texture.texels.len() as u64 == texels, "a pattern's texels do not fill it")?;
                let resident = self.stager.textures.numbers(&mut self.uploads, "pattern", texture)?;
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
            if std::mem::replace(&mut tracked.last_frame, self.frame) != self.frame {
                tracked.resident.frames = tracked.resident.frames.saturating_add(1);
                if form == SnapshotForm::List && tracked.resident.frames == FRAMES_BEFORE_ORDERING {
                    self.orderings.start(snapshot, &self.stager.gpu);
                }
            }
            return Ok(tracked.resident.slices());
        }
        let resident = ResidentSnapshot::new(snapshot, form, self)?;
        let slices = resident.slices();
        self.snapshots.insert(key, Tracked { source: Arc::downgrade(snapshot), resident, last_frame: self.frame });
        Ok(slices)
    }
}

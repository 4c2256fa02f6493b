//! The textures of models on the GPU. Those that several models have, as an asset's do, are there once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use lodvk_core::plumbing::TextureUse;
use lodvk_core::{Model, Texture};

use super::model::TextureKey;
use super::textures::ResidentTexture;
use crate::gpu::{Sampled, Transfer, Uploads};

/// The address of a texture, and what it is used as.
type Key = (usize, TextureUse);

pub struct SharedTexture {
    resident: ResidentTexture,
    /// The copies that no frame has taken yet. Whichever model needs them first queues them.
    pending: Mutex<Transfer>,
    /// This keeps the texture's address from being reused.
    _source: Weak<[Texture]>,
}

impl SharedTexture {
    pub fn binding(&self) -> Sampled {
        self.resident.binding()
    }

    /// Queues its next copies, until they have used up some `bytes`, and returns whether any are left.
    pub fn queue_some(&self, uploads: &mut Uploads, bytes: &mut u64) -> bool {
        let mut pending = lock(&self.pending);
        if *bytes > 0 {
            uploads.queue_some(&mut pending, bytes);
        }
        !pending.is_empty()
    }
}

#[derive(Default)]
pub struct SharedTextures(Mutex<HashMap<Key, Weak<SharedTexture>>>);

impl SharedTextures {
    /// One of a model's textures, if some model has it on the GPU.
    pub fn get(&self, model: &Model, texture: TextureKey) -> Option<Arc<SharedTexture>> {
        lock(&self.0).get(&key(model, texture))?.upgrade()
    }

    /// Adds one that `pending` will fill. If another thread has added it meanwhile, that one is returned.
    pub fn insert(
        &self,
        model: &Model,
        texture: TextureKey,
        resident: ResidentTexture,
        pending: Transfer,
    ) -> Arc<SharedTexture> {
        let own = Arc::new(SharedTexture {
            resident,
            pending: pending.into(),
            _source: Arc::downgrade(model.shared_textures()),
        });
        let mut all = lock(&self.0);
        // The dead entries go whenever the table would have to grow.
        if all.len() == all.capacity() {
            all.retain(|_, texture| texture.strong_count() > 0);
        }
        let entry = all.entry(key(model, texture)).or_default();
        entry.upgrade().unwrap_or_else(|| {
            *entry = Arc::downgrade(&own);
            own
        })
    }
}

fn key(model: &Model, (texture, usage): TextureKey) -> Key {
    (std::ptr::from_ref(&model.textures()[texture as usize]).addr(), usage)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

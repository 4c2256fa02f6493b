//! Streaming: a model opens from the root of its file, and its pages come and go as views want them.
//!
//! ```text
//! views ─ wants ─▶ choose ─▶ read ─▶ assemble (a job) ─▶ upload ─▶ the scene draws it
//! ```
//!
//! What is drawn is always an *assembly*: an ordinary [`Model`] that has been put together from the resident pages, or a texture's chain
//! of resident levels. A new one takes the place of the last once it is on the GPU, so nothing else has to know of pages.

mod choose;
mod content;
mod destination;
mod fetch;
mod file_reader;
mod model;
mod open;
mod settings;
mod source;
mod streamer;
mod texture;
mod unit;
mod wants;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub use content::Assembly;
pub(crate) use destination::NoGpu;
pub use destination::{Destination, Room, Upload};
pub(crate) use model::{Published, StreamedModel};
pub use settings::{StreamSettings, StreamStats};
pub use source::{PageRead, PageSource};
pub(crate) use streamer::Streamer;
pub(crate) use wants::{Need, Rank, WantToken, Wants};

use crate::Model;
use crate::model::TextureSlots;
use crate::model::file::paged::NodeNumbers;

/// What a model has to do with the pages of a file. That makes no difference between two.
#[derive(Default)]
pub(crate) struct Streaming {
    /// For a root: where the rest of it comes from.
    pub rest: Option<Arc<StreamedModel>>,
    /// For a root or an assembly that lacks pages.
    pub portion: Option<Portion>,
    pub texture_slots: Option<Arc<TextureSlots>>,
}

/// How some of a model's pages relate to all of it.
pub(crate) struct Portion {
    pub nodes: Arc<NodeNumbers>,
    error_tolerance: f32,
    /// Whether another assembly has taken its place.
    is_superseded: AtomicBool,
}

impl Portion {
    /// Its own level for one of the whole model. That lacks whatever its pages do.
    pub fn level(&self, number: u32) -> u32 {
        self.nodes.iter().map(|numbers| numbers.partition_point(|&own| own <= number) as u32 - 1).sum()
    }
}

impl Streaming {
    pub fn error_tolerance(&self) -> Option<f32> {
        self.portion.as_ref().map(|portion| portion.error_tolerance)
    }
}

impl PartialEq for Streaming {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Streaming {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Streaming").finish_non_exhaustive()
    }
}

impl Model {
    /// Whether it is only a part of a file that has been [opened](crate::Asset::open) for streaming.
    pub fn is_streamed(&self) -> bool {
        self.streaming.rest.is_some() || self.streaming.portion.is_some()
    }

    /// Whether it is an assembly of pages that scenes no longer draw.
    #[doc(hidden)]
    pub fn is_superseded(&self) -> bool {
        self.streaming.portion.as_ref().is_some_and(|portion| portion.is_superseded.load(Ordering::Relaxed))
    }

    /// What may take the place of its textures.
    #[doc(hidden)]
    pub fn texture_slots(&self) -> Option<&Arc<TextureSlots>> {
        self.streaming.texture_slots.as_ref()
    }
}

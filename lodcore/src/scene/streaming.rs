//! The streamed models of a scene.

use super::Scene;
use crate::stream::{Destination, NoGpu};
use crate::{StreamSettings, StreamStats};

impl Scene {
    /// Takes one step of streaming for a host that draws its plans without lodvk's renderer, whose own `stream` does more. Call it once a
    /// frame, before the views are planned. It never waits.
    ///
    /// It asks for the pages that the views' last plans have wanted, and has the next plans use those that have come. `spawn` gets
    /// the jobs that decode pages and put them together, to run on any thread.
    pub fn stream(&mut self, spawn: impl FnMut(Box<dyn FnOnce() + Send>)) -> StreamStats {
        self.stream_to(&mut NoGpu(spawn))
    }

    /// The same for a renderer.
    #[doc(hidden)]
    pub fn stream_to(&mut self, destination: &mut dyn Destination) -> StreamStats {
        if self.streamer.has_stale_units {
            self.streamer.follow(self.models.iter().filter_map(|model| Some(&model.stream.as_ref()?.model)));
        }
        self.streamer.step(destination);
        for &place in &self.streamed_places {
            self.assembly_changes += u64::from(self.models[place].take_up_assembly());
        }
        self.streamer.stats
    }

    /// A number that no other scene has, unless it has nothing to stream or to evict.
    #[doc(hidden)]
    pub fn stream_id(&self) -> Option<u64> {
        (!self.streamed_places.is_empty() || self.streamer.has_stale_units).then_some(self.id.0)
    }

    /// Whether any page that it has asked for has neither come nor is late.
    #[doc(hidden)]
    pub fn has_reads_in_flight(&mut self) -> bool {
        self.streamer.poll_reads()
    }

    /// The limits of its streaming.
    pub fn stream_settings(&self) -> &StreamSettings {
        &self.streamer.settings
    }

    /// Changes those, from the next step on.
    pub fn set_stream_settings(&mut self, settings: StreamSettings) {
        self.streamer.settings = settings;
    }

    /// Takes up a model that has been added in the last place.
    pub(super) fn note_added_stream(&mut self) {
        if self.models.last().is_some_and(|model| model.stream.is_some()) {
            self.streamed_places.push(self.models.len() - 1);
            self.streamer.has_stale_units = true;
        }
    }

    /// Takes up the removal of the model that was in a place.
    pub(super) fn note_removed_stream(&mut self, place: usize) {
        self.streamer.has_stale_units |= self.streamed_places.extract_if(.., |own| *own == place).count() > 0;
        self.streamed_places.iter_mut().filter(|later| **later > place).for_each(|later| *later -= 1);
    }
}

impl AsMut<Self> for Scene {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

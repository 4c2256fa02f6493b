//! Where in their clips the instances of one model are.

use crate::{Error, Model, Playback, Result};

/// A playback, and by how many seconds it last moved.
pub(super) type Player = (Playback, f32);

pub(in crate::manager) struct Players {
    clips: usize,
    /// How far any point of the model moves in a second of a clip, at most.
    speed: f32,
    /// For the first instances. The others are at rest.
    all: Vec<Player>,
}

impl Players {
    pub fn new(model: &Model) -> Self {
        Self { clips: model.rig().map_or(0, |rig| rig.clips.len()), speed: model.source.speed, all: Vec::new() }
    }

    pub fn set(&mut self, instance: usize, playback: Playback) -> Result<()> {
        if let Some(clip) = playback.clip.filter(|&clip| clip as usize >= self.clips) {
            return Err(Error::InvalidArgument(format!("there is no clip {clip}: the model has {}", self.clips)));
        }
        if !playback.time_s.is_finite() {
            return Err(Error::InvalidArgument("a clip's time must be finite".into()));
        }
        let before = self.playback(instance as u32);
        let step_s = if before.clip == playback.clip { (playback.time_s - before.time_s).abs() } else { f64::MAX };
        self.put(instance, (playback, step_s as f32));
        Ok(())
    }

    pub fn are_at_rest(&self) -> bool {
        self.all.is_empty()
    }

    pub fn playback(&self, instance: u32) -> Playback {
        self.all.get(instance as usize).map(|player| player.0).unwrap_or_default()
    }

    /// How far any of an instance's points may have moved in the model at the last change of its playback.
    pub fn stride(&self, instance: u32) -> f32 {
        self.all.get(instance as usize).map_or(0.0, |player| player.1 * self.speed)
    }

    /// Leaves that number at rest.
    pub(super) fn take(&mut self, instance: usize) -> Option<Player> {
        self.all.get_mut(instance).map(std::mem::take)
    }

    pub(super) fn put(&mut self, instance: usize, player: Player) {
        self.all.resize(self.all.len().max(instance + 1), Player::default());
        self.all[instance] = player;
    }
}

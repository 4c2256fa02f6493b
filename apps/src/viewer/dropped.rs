//! A file that was dropped on the window. It is read and baked on another thread, while the old scene goes on.

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, channel};
use std::thread;

use anyhow::{Context, Result};
use rayon::ThreadPoolBuilder;

use crate::content::Content;
use crate::input::Input;
use crate::layout::Layout;
use crate::model::Baked;
use crate::player::ScenePlayer;

pub struct Dropped {
    pub input: Input,
    layout: Receiver<Result<Layout<Baked>>>,
}

impl Dropped {
    pub fn load(path: PathBuf) -> Self {
        let (input, (sender, layout)) = (Input::File(path), channel());
        let own = input.clone();
        // On threads of its own, so that the window's plans do not wait behind a bake.
        let load = move || ThreadPoolBuilder::new().build()?.install(|| Content::read(&own)?.into_layout(&own));
        // Nobody listens any more once another file has been dropped.
        thread::spawn(move || _ = sender.send(load()));
        Self { input, layout }
    }

    /// Its player, with the settings of another, once it is ready.
    pub fn player(&self, before: &ScenePlayer) -> Option<Result<ScenePlayer>> {
        Some(self.layout.try_recv().ok()?.and_then(|layout| {
            let mut player = ScenePlayer::new(&layout).with_context(|| self.input.to_string())?;
            player.manager.set_settings(before.manager.settings().clone())?;
            Ok(player)
        }))
    }
}

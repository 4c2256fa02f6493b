//! A file that was dropped on the window, or the demo with other shadows. It is read, baked and staged on another thread,
//! while the old scene goes on.

use std::sync::mpsc::{Receiver, channel};
use std::thread;

use anyhow::{Context, Result};
use lodvk_renderer::Loader;
use rayon::ThreadPoolBuilder;

use crate::content::Content;
use crate::demo::DemoShadows;
use crate::input::Input;
use crate::layout::Layout;
use crate::model::{Baked, Paging};
use crate::player::ScenePlayer;

pub struct Loading {
    pub input: Input,
    layout: Receiver<Result<Layout<Baked>>>,
}

impl Loading {
    pub fn start(input: Input, (shadows, paging): (DemoShadows, Paging), loader: Loader) -> Self {
        let (own, (sender, layout)) = (input.clone(), channel());
        let prepare = move || {
            let layout = Content::read_with(&own, shadows, paging)?.into_paged_layout(&own, paging)?;
            // The window's own load tries a model again that fails here, and reports it.
            ScenePlayer::new(&layout).iter().flat_map(ScenePlayer::models).for_each(|model| _ = loader.load(&model));
            Ok(layout)
        };
        // On threads of its own, so that the window's plans do not wait behind a bake.
        let load = move || ThreadPoolBuilder::new().build()?.install(prepare);
        // Nobody listens any more once another load has been started.
        thread::spawn(move || _ = sender.send(load()));
        Self { input, layout }
    }

    /// Its player, with the settings of another, once it is ready.
    pub fn player(&self, before: &ScenePlayer) -> Option<Result<ScenePlayer>> {
        Some(self.layout.try_recv().ok()?.and_then(|layout| {
            let mut player = ScenePlayer::new(&layout).with_context(|| self.input.to_string())?;
            let mut settings = before.view.settings().clone();
            settings.shadows = settings.shadows.map(|_| player.shadows());
            player.view.set_settings(settings)?;
            player.scene.set_stream_settings(before.scene.stream_settings().clone());
            player.samples = before.samples;
            Ok(player)
        }))
    }
}

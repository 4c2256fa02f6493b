//! The flags that say how a terrain is drawn.

use clap::{Args, ValueEnum};
use lodvk_core::{Keyframes, SpriteUse, TerrainMode, TerrainSettings};

use super::distance;

#[derive(Args)]
#[command(next_help_heading = "Terrain")]
pub struct TerrainFlags {
    /// How a terrain is drawn; `high` and `low` are the baselines
    #[arg(long, value_name = "MODE", default_value = "sprite")]
    terrain: Mode,
    /// The error at which a sprite gets a new keyframe
    #[arg(long, value_name = "PIXELS", default_value_t = TerrainSettings::default().sprite_error_px)]
    #[arg(value_parser = distance, allow_negative_numbers = true)]
    sprite_error: f32,
    /// The error of the mesh that `low` draws, and on which a keyframe's error is measured
    #[arg(long, value_name = "PIXELS", default_value_t = TerrainSettings::default().coarse_error_px)]
    #[arg(value_parser = distance, allow_negative_numbers = true)]
    coarse_error: f32,
    /// When keyframes are drawn
    #[arg(long, value_name = "WHEN", default_value = "async")]
    keyframes: When,
    /// How it is decided whether the fine mesh is faster than sprites [default: timed in `view`, counted in `render`]
    #[arg(long, value_name = "RULE")]
    sprite_use: Option<Use>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Mode {
    /// A grid of tiles, wearing a keyframe of the fine mesh
    Sprite,
    /// The fine mesh in every frame
    High,
    /// The coarse mesh alone
    Low,
}

#[derive(Clone, Copy, ValueEnum)]
enum When {
    /// Ahead of time: on a second queue, or spread over several frames
    Async,
    /// In the frame that needs one, as in the paper
    Sync,
}

#[derive(Clone, Copy, ValueEnum)]
enum Use {
    /// By triangles, pixels and the GPU's times
    Timed,
    /// By triangles and pixels, which is repeatable
    Counted,
    /// Keep the sprites, whatever they cost
    Always,
}

impl TerrainFlags {
    pub fn settings(&self, usual_use: SpriteUse) -> TerrainSettings {
        let mut settings = TerrainSettings::default();
        (settings.sprite_error_px, settings.coarse_error_px) = (self.sprite_error, self.coarse_error);
        settings.mode = match self.terrain {
            Mode::Sprite => TerrainMode::Sprite,
            Mode::High => TerrainMode::High,
            Mode::Low => TerrainMode::Low,
        };
        settings.keyframes = match self.keyframes {
            When::Async => Keyframes::Async,
            When::Sync => Keyframes::Sync,
        };
        settings.sprite_use = self.sprite_use.map_or(usual_use, |rule| match rule {
            Use::Timed => SpriteUse::Timed,
            Use::Counted => SpriteUse::Counted,
            Use::Always => SpriteUse::Always,
        });
        settings
    }
}

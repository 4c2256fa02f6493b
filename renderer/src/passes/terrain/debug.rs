//! What the debug views change of a terrain.

use lodvk_shaders::{BIT_PAINTED, BIT_TINTED};

use crate::DebugView;
use crate::passes::variant::bit;

/// The variant bit with which the terrain's own shading shows the levels of its chunks.
pub fn tint_bit(view: DebugView) -> u32 {
    bit(matches!(view, DebugView::Levels | DebugView::Patches), BIT_TINTED)
}

/// The variant bits of the fine mesh beside a sprite.
pub fn fallback_bits(view: DebugView) -> u32 {
    tint_bit(view) | bit(view == DebugView::SpriteFallback, BIT_PAINTED)
}

//! The debug views of meshes. Each changes the draws that a batch has when it is shaded.

use ash::vk;
use glam::Vec3;
use lodvk_core::Batch;
use lodvk_shaders::{BIT_GLOSSY, BIT_PAINTED, BIT_TINTED, BIT_UNLIT};

use super::draws::Draw;
use super::pipelines::{Kind, Program, Variant};
use super::state::DrawState;
use crate::residency::{Residency, SnapshotForm};
use crate::{DebugView, Result};

/// This is dark enough to show on most materials, and still lit, so that a dense wireframe keeps its form.
const EDGE_COLOR: [f32; 4] = [0.02, 0.04, 0.09, 1.0];
/// A debug view's colours would be lost in these finishes.
const FINISH_BITS: u32 = BIT_GLOSSY | BIT_UNLIT;

/// The form in which a debug view shows the batches of a program, or none if it hides them.
pub fn form(view: DebugView, program: Program, topology: vk::PrimitiveTopology) -> Option<SnapshotForm> {
    match view {
        DebugView::Keyframe => None,
        _ if view.shows_a_buffer() && program != Program::LodBuffer => None,
        DebugView::Patches => Some(SnapshotForm::ColoredPatches),
        DebugView::Strips => Some(SnapshotForm::ColoredStrips),
        _ => Some(SnapshotForm::surface(topology)),
    }
}

/// Changes a batch's draws for a debug view. The `bare` draw is the batch's, without a material or any indices.
pub fn restyle(
    view: DebugView,
    batch: &Batch,
    (bare_state, bare): (DrawState, Draw),
    draws: &mut Vec<(DrawState, Draw)>,
    residency: &mut Residency,
) -> Result<()> {
    for (state, _) in &mut *draws {
        match view {
            DebugView::Patches | DebugView::Strips => {
                state.variant.bits = state.variant.bits & !FINISH_BITS | BIT_PAINTED
            }
            DebugView::Levels => {
                state.variant.bits = state.variant.bits & !FINISH_BITS | BIT_TINTED;
                state.material.base_color = level_color(batch.detail).extend(state.material.base_color[3]).into();
            }
            DebugView::Wireframe => state.variant.under_edges = true,
            _ => {}
        }
    }
    if view == DebugView::Wireframe {
        let lines = residency.snapshot(&batch.snapshot, SnapshotForm::Edges)?.indices;
        let (whole, first) = lines.with_elements_before(size_of::<u32>());
        let (index_buffer, indices) = (whole.buffer, first..(whole.bytes / size_of::<u32>() as u64) as u32);
        let variant = Variant { kind: Kind::Edges, topology: vk::PrimitiveTopology::LINE_LIST, ..bare_state.variant };
        let (index_type, cull_mode) = (vk::IndexType::UINT32, vk::CullModeFlags::NONE);
        let mut state = DrawState { variant, index_buffer, index_type, cull_mode, ..bare_state };
        state.material.base_color = EDGE_COLOR;
        draws.extend((!indices.is_empty()).then_some((state, Draw { indices, ..bare })));
    }
    Ok(())
}

/// Red at full detail, and violet at a 256th of the triangles and below.
fn level_color(detail: f32) -> Vec3 {
    let sixths = (-detail.log2()).clamp(0.0, 8.0) * 0.6;
    let hue = Vec3::new((sixths - 3.0).abs() - 1.0, 2.0 - (sixths - 2.0).abs(), 2.0 - (sixths - 4.0).abs());
    0.03 + 0.75 * hue.clamp(Vec3::ZERO, Vec3::ONE).powf(2.0)
}

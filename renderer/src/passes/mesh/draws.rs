//! A plan's draws, and their recording.

use std::cmp::Ordering;
use std::ops::Range;

use ash::vk;

use super::geometry::Binder;
use super::pipelines::{Kind, Program, Variant};
use super::state::DrawState;
use crate::FrameCounts;
use crate::gpu::{COMMAND_BYTES, Commands, Pool, PoolRange, draw_indirect};
use crate::passes::occlusion::{CulledDraw, Work};

/// From this many draws with one state on, one indirect command draws them all, where the device has multi-draw.
const FEWEST_MERGED: usize = 32;
/// A new draw's state is looked for among this many of the last ones, which is enough for the parts of most models.
const RECENT_STATES: usize = 4;

/// What a draw has beside its state.
#[derive(Clone)]
pub(super) struct Draw {
    /// The place of its batch in the plan, and that of its part in the snapshot if it draws one.
    pub batch: usize,
    pub part: Option<usize>,
    pub vertex_offset: u32,
    pub indices: Range<u32>,
    pub instances: Range<u32>,
    /// The triangles of each instance.
    pub triangles: u32,
    /// The draws of one pipeline are sorted by this. It rises towards the eye for a translucent material, and otherwise
    /// away from it.
    pub order: f32,
}

/// Draws, each with the place of its state. Thousands of small models have only a few states.
#[derive(Default)]
pub(super) struct DrawSet {
    pub states: Vec<DrawState>,
    draws: Vec<(usize, Draw)>,
}

impl DrawSet {
    pub fn push(&mut self, state: &DrawState, draw: Draw) {
        let back = self.states.iter().rev().take(RECENT_STATES).position(|known| known == state).unwrap_or_else(|| {
            self.states.push(state.clone());
            0
        });
        self.draws.push((self.states.len() - 1 - back, draw));
    }

    /// Sorts the draws by pipeline, and then by their order. The sort is stable, so that the plan's order holds where
    /// both are equal.
    pub fn sort(&mut self) {
        let order = |state: usize| self.states[state].variant.order();
        self.draws.sort_by(|(a_state, a), (b_state, b)| {
            let of_states = if a_state == b_state { Ordering::Equal } else { order(*a_state).cmp(&order(*b_state)) };
            of_states.then(a.order.total_cmp(&b.order))
        });
    }

    fn iter(&self) -> impl Iterator<Item = (Variant, &Draw)> {
        self.draws.iter().map(|(state, draw)| (self.states[*state].variant, draw))
    }

    /// The state and the places of each row of draws that need no command between them.
    fn rows(&self) -> impl Iterator<Item = (&DrawState, Range<usize>)> {
        let (states, mut end) = (&self.states, 0);
        self.draws.chunk_by(|a, b| a.0 == b.0 || states[a.0] == states[b.0]).map(move |alike| {
            end += alike.len();
            (&states[alike[0].0], end - alike.len()..end)
        })
    }
}

/// A plan's draws, in the order of drawing. All that they use is resident for one frame, and they must live until that
/// frame has finished.
pub struct MeshDraws {
    pub(super) all: DrawSet,
    pub(super) layout: vk::PipelineLayout,
    /// An indirect command for each draw, if they have been [merged](Self::merge).
    pub(super) commands: Option<PoolRange>,
    pub(super) _binder: Binder,
}

/// Which of a plan's draws are recorded.
#[derive(Clone, Copy, PartialEq)]
pub enum Drawing {
    /// The draws to the LOD buffer, or those of them that the culling's early phase has left.
    LodBuffer,
    /// Those that only the late phase has left. They come too late to be combined, and are the next frame's history.
    LateLodBuffer,
    /// The early phase's draws to the target.
    Occluders,
    /// All other draws to the target. Among them are those of `LateLodBuffer`, each on its one level.
    Rest,
}

impl Drawing {
    /// The state in which a draw is recorded here, if it is.
    fn state_for(self, own: &DrawState, is_culled: bool) -> Option<DrawState> {
        let is_buffered = own.variant.program == Program::LodBuffer;
        match self {
            Self::LodBuffer | Self::LateLodBuffer => is_buffered.then(|| own.clone()),
            Self::Occluders => (own.variant.is_occluder() && !is_buffered).then(|| own.clone()),
            Self::Rest if is_buffered => is_culled.then_some(DrawState { pipeline: own.direct_pipeline, ..*own }),
            Self::Rest => Some(own.clone()),
        }
    }
}

impl MeshDraws {
    /// What the draws submit, before any culling.
    pub fn counts(&self) -> FrameCounts {
        let mut counts = FrameCounts::default();
        for (variant, draw) in self.all.iter() {
            match variant.kind {
                Kind::Edges => counts.draws += 1,
                _ => counts.add_draw(draw.triangles, variant.topology, &draw.indices, &draw.instances),
            }
        }
        counts
    }

    pub fn for_culling(&self) -> Vec<CulledDraw> {
        let describe = |(variant, draw): (Variant, &Draw)| CulledDraw {
            batch: draw.batch,
            part: draw.part,
            indices: draw.indices.clone(),
            is_strip: variant.topology == vk::PrimitiveTopology::TRIANGLE_STRIP,
            vertex_offset: draw.vertex_offset,
            instances: draw.instances.clone(),
            is_occluder: variant.is_occluder(),
            triangles: (variant.kind != Kind::Edges).then_some(draw.triangles),
        };
        self.all.iter().map(describe).collect()
    }

    /// Writes indirect commands, if any row of draws is worth a multi-draw and the `mapped` pool has room. The device
    /// must have multi-draw.
    pub(super) fn merge(&mut self, mapped: &Pool) {
        if self.all.rows().any(|(_, places)| places.len() >= FEWEST_MERGED) {
            let command = |(_, Draw { indices, instances, vertex_offset, .. }): &(usize, Draw)| {
                [indices.len() as u32, instances.len() as u32, indices.start, *vertex_offset, instances.start]
            };
            let commands = Vec::from_iter(self.all.draws.iter().map(command));
            self.commands = mapped.allocate_with(bytemuck::cast_slice(&commands)).ok();
        }
    }

    /// Records some of the draws, through the commands of their `culling` if they were prepared for one.
    ///
    /// # Safety
    /// It must be in the frame that they were prepared for, inside a rendering to those formats or to the LOD buffer.
    /// Their phase of any culling must have been recorded. Only casters go without the set of the frame's lighting.
    pub unsafe fn record(
        &self,
        commands: &Commands,
        lighting: Option<vk::DescriptorSet>,
        drawing: Drawing,
        culling: Option<&Work>,
    ) {
        let (device, raw, layout) = (commands.device(), commands.raw(), self.layout);
        // SAFETY: every handle of a draw is resident for this frame, and its indices, instances and material were
        // checked against their buffers. The culling's commands stay within those and its own copies. The first draw
        // sets all state.
        unsafe {
            let graphics = vk::PipelineBindPoint::GRAPHICS;
            lighting.into_iter().for_each(|set| device.cmd_bind_descriptor_sets(raw, graphics, layout, 1, &[set], &[]));
            let mut last = None;
            for (state, places) in self.all.rows() {
                let Some(state) = drawing.state_for(state, culling.is_some()) else { continue };
                state.bind(commands, layout, last.as_ref());
                last = Some(state);
                if let Some(work) = culling {
                    draw_indirect(
                        device,
                        raw,
                        work.commands(places, matches!(drawing, Drawing::LateLodBuffer | Drawing::Rest)),
                    );
                } else if let Some(all) = self.commands.as_ref().filter(|_| places.len() >= FEWEST_MERGED) {
                    let [first, bytes] = [places.start, places.len()].map(|draws| draws as u64 * COMMAND_BYTES);
                    draw_indirect(device, raw, all.slice().window(first, bytes));
                } else {
                    for (_, Draw { indices, instances, vertex_offset, .. }) in &self.all.draws[places] {
                        let [index_count, instance_count] = [indices, instances].map(|range| range.len() as u32);
                        let vertex_offset = *vertex_offset as i32;
                        device.cmd_draw_indexed(
                            raw,
                            index_count,
                            instance_count,
                            indices.start,
                            vertex_offset,
                            instances.start,
                        );
                    }
                }
            }
        }
    }
}

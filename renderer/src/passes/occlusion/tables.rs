//! The culling's tables for one frame: the block `Culling` of `culling.glsl`, which says what the fields mean.

use std::ops::Range;

use ash::vk;
use glam::{Mat4, Vec3};
use lodvk_core::plumbing::ResidentCell;
use lodvk_core::{Batch, FramePlan};
use lodvk_shaders::{CULL_NO_OCCLUDER, CULL_STRIP, PYRAMID_LEVELS};

use super::groups::{Boxes, Groups, IMPOSTOR_RADII};
use crate::gpu::hints;
use crate::passes::variant::bit;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Phase {
    pub clip_from_relative: Mat4,
    pub has_pyramid: u32,
    pub follows_early: u32,
    pub first_mask: u32,
    pub first_rank: u32,
    pub first_command: u32,
    pub occluder_share: f32,
    pub padding: [u32; 2],
}

/// All of the block but its rows.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Header {
    pub phases: [Phase; 2],
    pub eye: Vec3,
    pub depth_slack: f32,
    pub source_starts: [u32; 4],
    pub copy_starts: [u32; 4],
    pub size_px: [u32; 2],
    pub origin_px: [u32; 2],
    pub is_ordinary_depth: u32,
    pub samples: u32,
    pub sample_pitch_px: f32,
    pub unit_count: u32,
    pub first_unseen: u32,
    pub group_count: u32,
    pub command_count: u32,
    pub pose_vectors: u32,
    pub words: u32,
    pub first_tally: u32,
    pub first_draw: u32,
    pub first_unit_hint: u32,
    pub first_command_hint: u32,
    pub first_cell_box: u32,
    pub cell_count: u32,
    pub listed_count: u32,
    pub first_cell_number: u32,
    pub first_cell_result: u32,
    pub level_starts: [u32; PYRAMID_LEVELS as usize],
    pub padding: [u32; 3],
}

pub(super) type Row = [u32; 4];
pub(super) type BoxRows = [Row; 2];

/// One draw of a plan, for which the culling writes commands.
pub struct CulledDraw {
    /// The place of its batch in the plan, and that of its part in the snapshot if it draws one.
    pub batch: usize,
    pub part: Option<usize>,
    /// The indices are counted from the start of their buffer.
    pub indices: Range<u32>,
    pub is_strip: bool,
    pub vertex_offset: u32,
    pub instances: Range<u32>,
    /// Whether the instances of the early phase are drawn in that phase, to the target or to a LOD buffer.
    pub is_occluder: bool,
    /// The triangles of each instance. A draw of lines, which are not counted, has none.
    pub triangles: Option<u32>,
}

/// The rows of the block.
pub(super) struct Tables {
    /// All rows but the boxes of runs, which the GPU appends in the order of their groups.
    pub rows: Vec<Row>,
    pub run_boxes: u32,
    pub cells: u32,
    pub first_cell_box: u32,
    pub first_draw: u32,
    pub first_unit_hint: u32,
    pub first_command_hint: u32,
    /// The first command of each draw, and then their count.
    pub first_commands: Vec<u32>,
}

impl Tables {
    /// Vertices may be moved by a `displacement`, as a share of their model's radius.
    pub fn new(
        plan: &FramePlan,
        groups: &Groups,
        cells: &[ResidentCell],
        draws: &[CulledDraw],
        displacement: f32,
    ) -> Self {
        let (mut draw_rows, mut first_commands) = (Vec::with_capacity(3 * draws.len()), vec![0]);
        let mut commands = 0;
        for draw in draws {
            let (place, CulledDraw { indices, instances, .. }) = (groups.of_draw(draw.batch, draw.part), draw);
            let flags = bit(!draw.is_occluder, CULL_NO_OCCLUDER) | bit(draw.is_strip, CULL_STRIP);
            let boxes = &groups.all[place].boxes;
            let run_indices =
                if let Boxes::Runs(_, source) = boxes { source.run_indices() } else { indices.len() as u32 };
            draw_rows.extend([
                [commands, indices.start, indices.len() as u32, draw.vertex_offset],
                [
                    2 * place as u32,
                    instances.start - plan.batches[draw.batch].instances.start,
                    instances.len() as u32,
                    flags,
                ],
                [run_indices, draw.triangles.unwrap_or(0), boxes.count(), 0],
            ]);
            commands += boxes.count();
            first_commands.push(commands);
        }
        let unit_hints = hints(groups.all.iter().map(|group| group.first_unit), groups.units as u32);
        let command_hints = hints(first_commands[..draws.len()].iter().copied(), commands);

        let first_draw = 2 * groups.all.len() as u32;
        let first_unit_hint = first_draw + draw_rows.len() as u32;
        let first_command_hint = first_unit_hint + unit_hints.len() as u32;
        let first_cell_box = first_command_hint + command_hints.len() as u32;
        let first_whole_box = first_cell_box + 2 * cells.len() as u32;
        let first_run_box = first_whole_box + 2 * groups.of_batches.iter().filter(|own| !own.is_empty()).count() as u32;
        let (mut rows, mut whole_boxes, mut run_boxes) = (Vec::with_capacity(first_run_box as usize), Vec::new(), 0);
        for group in &groups.all {
            let (Batch { instances, snapshot, .. }, own_run_box) =
                (&plan.batches[group.batch], first_run_box + 2 * run_boxes);
            match group.boxes {
                Boxes::Whole([least, most]) => {
                    whole_boxes.extend([least.midpoint(most), (most - least) / 2.0].map(row_of))
                }
                Boxes::Runs(..) => run_boxes += group.boxes.count(),
            }
            let whole_box = first_whole_box + whole_boxes.len() as u32 - 2;
            let first_box = if matches!(group.boxes, Boxes::Whole(_)) { whole_box } else { own_run_box };
            let displacement = (displacement * snapshot.model.bounding_sphere().radius).to_bits();
            rows.extend([
                [group.first_unit, instances.start, instances.len() as u32, group.flags],
                [first_box, whole_box, displacement, 0],
            ]);
        }
        let eye = plan.camera.eye();
        let cell_boxes = cells.iter().flat_map(|cell| cell_box(cell, eye, displacement)).collect();
        rows.extend([draw_rows, unit_hints, command_hints, cell_boxes, whole_boxes].into_iter().flatten());
        Self {
            rows,
            run_boxes,
            cells: cells.len() as u32,
            first_cell_box,
            first_draw,
            first_unit_hint,
            first_command_hint,
            first_commands,
        }
    }
}

/// The box around all that a cell's instances draw, relative to the eye.
fn cell_box(cell: &ResidentCell, eye: Vec3, displacement: f32) -> BoxRows {
    let [least, most] = cell.corners;
    let rounding = 4.0 * f32::EPSILON * least.abs().max(most.abs()).max(eye.abs());
    [least.midpoint(most) - eye, (most - least) / 2.0 + rounding + cell.radius * (IMPOSTOR_RADII + displacement)]
        .map(row_of)
}

fn row_of(point: Vec3) -> Row {
    point.extend(0.0).to_array().map(f32::to_bits)
}

/// Two steps of the depth format's resolution. Floats lose nothing that matters while their depth is reversed.
pub(super) fn depth_slack(format: vk::Format, is_ordinary: bool) -> f32 {
    match format {
        vk::Format::D16_UNORM | vk::Format::D16_UNORM_S8_UINT => 2.0 / f32::from(u16::MAX),
        vk::Format::D32_SFLOAT | vk::Format::D32_SFLOAT_S8_UINT if !is_ordinary => 0.0,
        _ => 2.0 * f32::EPSILON,
    }
}

//! A plan that is going to be culled, while its draws are still being listed.

use std::sync::Arc;

use ash::vk;
use bytemuck::{Zeroable, bytes_of, cast_slice};
use glam::Mat4;
use lodvk_core::{Camera, FramePlan, Transition};
use lodvk_shaders::{CULL_DISPATCH_WORDS, CULL_GROUP_SIZE, RUN_TRIANGLES};

use super::groups::{Boxes, Groups};
use super::payoff::Effort;
use super::pyramid::PyramidShape;
use super::tables::{BoxRows, CulledDraw, Header, Phase, Row, Tables, depth_slack};
use super::tally::{Tally, WORDS_A_DRAW};
use super::work::{Work, workgroups_of};
use super::{OcclusionPass, Recorded};
use crate::gpu::{COMMAND_BYTES, Formats, PoolRange};
use crate::passes::camera::FrameUniforms;
use crate::passes::frame_data::{FrameSlices, InstanceArrays, is_buffered, method_of};
use crate::{FrameCounts, Result};

/// In a view's first frame, an instance that spans this share of the picture's shorter side is taken for an occluder.
const OCCLUDER_SHARE: f32 = 0.25;
/// Up to this many triangles, a first frame can afford to draw its occluders twice.
const MOST_REDRAWN_TRIANGLES: u64 = 500_000;
const WORD_BYTES: u64 = size_of::<u32>() as u64;
const COMMAND_WORDS: u32 = (COMMAND_BYTES / WORD_BYTES) as u32;

/// What a plan is culled for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// The two phases add up to the picture.
    Picture,
    /// The two phases add up to a shadow map.
    Cascade,
    /// The early phase is the host's depth pass, and the late one has all that shows.
    HostDraws,
}

/// The depth image that a plan's occluders are drawn to.
#[derive(Clone, Copy)]
pub struct OccluderDepth {
    /// A view for sampling.
    pub view: vk::ImageView,
    pub formats: Formats,
    pub area: vk::Rect2D,
    /// Whether the image may hold more than the plan's own instances.
    pub has_other_occluders: bool,
    /// How far the shaders that draw to it may move a vertex, as a share of its model's radius.
    pub displacement: f32,
}

impl OccluderDepth {
    pub(super) fn shape(&self) -> PyramidShape {
        PyramidShape { size_px: [self.area.extent.width, self.area.extent.height] }
    }

    pub(super) fn samples(&self) -> u64 {
        self.shape().size_px.map(u64::from).iter().product::<u64>() * u64::from(self.formats.samples)
    }
}

pub struct Culling<'a> {
    pub(super) plan: &'a FramePlan,
    pub(super) purpose: Purpose,
    pub(super) depth: OccluderDepth,
    pub(super) pyramid: Arc<PoolRange>,
    /// The camera whose depth the pyramid holds, if that depth is of any use.
    pub(super) previous_camera: Option<Camera>,
    /// Whether the view has been drawn before. Without a `previous_camera`, this frame is then a trial after a pause.
    pub(super) is_trial: bool,
    pub(super) groups: Groups,
    /// The range that takes the instance of each unit that is left, and the arrays in it.
    pub(super) copy: PoolRange,
    pub arrays: InstanceArrays,
}

impl Culling<'_> {
    /// Completes the culling with the frame's instances, and the draws that will take its commands. `offered` is what
    /// those draws would submit without it.
    pub fn prepare(
        self,
        pass: &mut OcclusionPass,
        slices: &FrameSlices,
        draws: &[CulledDraw],
        offered: FrameCounts,
    ) -> Result<(Work, Recorded)> {
        let Self { plan, purpose, depth, ref groups, .. } = self;
        let cells = if slices.instances.first_cell_number.is_some() { &plan.resident.cells[..] } else { &[] };
        let tables = Tables::new(plan, groups, cells, draws, depth.displacement);
        // A line is a pixel wide, however small its instance. Vulkan's standard samples lie on a grid of as many rows
        // as there are.
        let has_grid = depth.formats.samples == 1
            || depth.formats.samples <= 8 && pass.gpu.limits.standard_sample_locations == vk::TRUE;
        let goes_by_samples = has_grid && draws.iter().all(|draw| draw.triangles.is_some());
        let sample_pitch_px = f32::from(goes_by_samples) / depth.formats.samples as f32;
        let header = self.header(&tables, &slices.instances, sample_pitch_px)?;
        let staged = pass.host_memory.allocate((size_of::<Header>() + tables.rows.len() * size_of::<Row>()) as u64)?;
        // SAFETY: the range is mapped, new, and as long as both.
        unsafe {
            staged.write(0, bytes_of(&header));
            staged.write(size_of::<Header>() as u64, cast_slice(&tables.rows));
        }
        let mut end = staged.slice().bytes;
        let all_rows = pass.memory.allocate(end + u64::from(tables.run_boxes) * size_of::<BoxRows>() as u64)?;
        let (mut run_boxes, mut fillings) = (Vec::new(), Vec::new());
        for group in &groups.all {
            let Boxes::Runs(_, source) = &group.boxes else { continue };
            let (boxes, filling) = pass.run_boxes.get(&plan.batches[group.batch].snapshot, source, &pass.memory)?;
            // Batches may share a snapshot.
            fillings.extend(filling.filter(|_| !run_boxes.iter().any(|(other, _)| Arc::ptr_eq(other, &boxes))));
            let place = all_rows.slice().window(end, boxes.slice().bytes);
            end += place.bytes;
            run_boxes.push((boxes, place));
        }

        let bytes_of_words = |words: u32| u64::from(words) * WORD_BYTES;
        let tally_bytes = bytes_of_words((groups.all.len() + WORDS_A_DRAW * draws.len()) as u32);
        let scratch = pass.memory.allocate(bytes_of_words(header.first_tally) + tally_bytes)?;
        let in_scratch = |first_word: u32| scratch.slice().window(bytes_of_words(first_word), u64::MAX);
        let buffers = |last: &PoolRange| [all_rows.slice(), scratch.slice(), slices.instances.whole(), last.slice()];
        // SAFETY: the ranges are aligned and within the device's limit, and the work keeps them. The host vouches for
        // its image.
        let [pyramid_set, copy_set, depth_set] = unsafe {
            [
                pass.buffer_sets.of_buffers(&buffers(&self.pyramid))?,
                pass.buffer_sets.of_buffers(&buffers(&self.copy))?,
                pass.depth_sets.of_images(&[(depth.view, pass.sampler.raw())])?,
            ]
        };
        let halves = |batch, boxes: &Boxes| match (boxes, method_of(batch)) {
            _ if purpose == Purpose::Cascade => 0,
            (Boxes::Runs(..), _) => 0,
            (_, Some(Transition::Dither | Transition::Blend)) => 1,
            _ => 2,
        };
        let of_groups = groups.all.iter().map(|group| (&plan.batches[group.batch], &group.boxes));
        let tally_groups =
            of_groups.map(|(batch, boxes)| [batch.instances.len() as u32, halves(batch, boxes)]).collect();
        let filled = fillings.iter().map(|filling| filling.source.clone()).collect();
        let boxed_triangles = fillings.iter().map(|it| u64::from(it.source.runs() * RUN_TRIANGLES)).sum();
        // The late draws to a LOD buffer are one more pass over its samples, which costs a GPU even when it is empty.
        let adds_a_pass = purpose == Purpose::Picture && !pass.gpu.is_cpu && plan.batches.iter().any(is_buffered);
        let effort =
            Effort { samples: depth.samples() << u32::from(adds_a_pass), units: groups.units, boxed_triangles };
        let work = Work {
            stages: pass.stages(depth.formats.samples > 1)?,
            shape: depth.shape(),
            cells: header.cell_count,
            units: header.unit_count,
            fillings,
            run_boxes,
            pyramid_set,
            copy_set,
            depth_set,
            table_upload: [staged.slice(), all_rows.slice()],
            // The tallies come back over the staged tables, which are longer and have been copied by then.
            tally_readback: [in_scratch(header.first_tally), staged.slice()],
            compaction: scratch.slice(),
            commands: header.phases.map(|phase| in_scratch(phase.first_command)),
            first_commands: tables.first_commands,
            _ranges: (self.pyramid, [self.copy, all_rows, scratch]),
        };
        let tally = Tally {
            frame: 0,
            view: plan.view.clone(),
            cost_in_triangles: effort.cost_in_triangles(pass.gpu.is_cpu),
            groups: tally_groups,
            draws: draws.iter().map(|draw| draw.triangles.is_some()).collect(),
            offered,
            readback: staged,
        };
        Ok((work, Recorded { camera: plan.camera, filled, tally }))
    }

    fn header(&self, tables: &Tables, source: &InstanceArrays, sample_pitch_px: f32) -> Result<Header> {
        let (Self { plan, depth, groups, .. }, command_count) =
            (self, tables.first_commands.last().copied().unwrap_or(0));
        let cameras = FrameUniforms::new(&plan.camera, self.previous_camera.as_ref().unwrap_or(&plan.camera), false)?;
        let words = workgroups_of(groups.units as u32) * CULL_GROUP_SIZE / u32::BITS;
        let words_a_phase = 2 * words + COMMAND_WORDS * command_count;
        let start = |phase: u32| CULL_DISPATCH_WORDS + phase * words_a_phase;
        let phase = |number: u32, clip_from_relative| Phase {
            clip_from_relative,
            first_mask: start(number),
            first_rank: start(number) + words,
            first_command: start(number) + 2 * words,
            ..Phase::zeroed()
        };
        let previous = cameras.previous_clip_from_relative * Mat4::from_translation(cameras.eye_step);
        // A trial draws in the order of the frames around it. Where two surfaces have one depth, they would otherwise
        // blink.
        let occluder_share = if self.is_trial { 0.0 } else { OCCLUDER_SHARE };
        // Guessing the occluders by their size changes that order, so a picture with few triangles draws its occluders
        // once more among the rest.
        let is_guessed = self.purpose == Purpose::Picture && self.previous_camera.is_none() && !self.is_trial;
        let draws_again =
            self.purpose == Purpose::HostDraws || is_guessed && plan.triangles() <= MOST_REDRAWN_TRIANGLES;
        let follows_early = (!draws_again).into();
        Ok(Header {
            phases: [
                Phase { has_pyramid: self.previous_camera.is_some().into(), occluder_share, ..phase(0, previous) },
                Phase { has_pyramid: 1, follows_early, ..phase(1, cameras.clip_from_relative) },
            ],
            eye: cameras.eye,
            depth_slack: depth_slack(depth.formats.depth, depth.formats.ordinary_depth),
            source_starts: source.starts(),
            copy_starts: self.arrays.starts(),
            size_px: depth.shape().size_px,
            origin_px: [depth.area.offset.x as u32, depth.area.offset.y as u32],
            is_ordinary_depth: depth.formats.ordinary_depth.into(),
            samples: depth.formats.samples,
            sample_pitch_px,
            unit_count: groups.units as u32,
            first_unseen: start(2),
            group_count: groups.all.len() as u32,
            command_count,
            pose_vectors: plan.poses.len() as u32,
            words,
            first_tally: start(2) + words + tables.cells,
            first_draw: tables.first_draw,
            first_unit_hint: tables.first_unit_hint,
            first_command_hint: tables.first_command_hint,
            first_cell_box: tables.first_cell_box,
            cell_count: tables.cells,
            listed_count: plan.transforms.len() as u32,
            first_cell_number: source.first_cell_number.unwrap_or(0),
            first_cell_result: start(2) + words,
            level_starts: depth.shape().level_starts(),
            padding: [0; 3],
        })
    }
}

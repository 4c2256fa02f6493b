//! Occlusion culling in two phases, against a depth pyramid.
//!
//! The early phase tests the instances against the pyramid of the frame before, and those that pass are drawn. Their
//! depth makes this frame's pyramid, and the late phase tests the rest against that. So nothing shows a frame late, and
//! nothing need be remembered of any instance. Each phase copies the instances that it leaves, in their order, and
//! writes the commands that draw them. A large snapshot is tested run by run, and resident instances cell by cell
//! first.

mod culling;
mod groups;
mod payoff;
mod pyramid;
mod run_boxes;
mod tables;
mod tally;
mod work;

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk::{self, BufferUsageFlags as Usage, DescriptorType as Kind};
pub use culling::{Culling, OccluderDepth, Purpose};
use gpu_allocator::MemoryLocation;
use groups::Groups;
use lodvk_core::plumbing::ViewId;
use lodvk_core::{Camera, FramePlan};
use lodvk_shaders::{
    COMPACT_COMP, CULL_CELLS_COMP, CULL_COMP, CULL_GROUP_SIZE, CULL_MOST_WORKGROUPS, PYRAMID_BASE_COMP, PYRAMID_COMP,
    PYRAMID_SAMPLES_COMP, RANK_COMP,
};
use payoff::{Effort, Payoff};
use pyramid::PyramidShape;
use run_boxes::{RunBoxes, RunSource};
pub use tables::CulledDraw;
#[cfg(test)]
pub use tables::{Header, Phase};
use tally::Tally;
pub use work::Work;

use super::frame_data::InstanceArrays;
use crate::gpu::{
    BufferDesc, Gpu, IDLE_FRAMES, Owned, PipelineFamily, PipelineLayout, Pool, PoolRange, SetPool, create_flat_sampler,
};
use crate::residency::{Residency, SnapshotForm, can_spare};
use crate::{FrameCounts, MemoryCategory, Result};

/// A lone instance hides at most about half of itself. It is culled once it has this many times the triangles that the
/// culling costs.
const LEAST_LONE_COSTS: u64 = 4;
const SHADERS: [(&str, &[u8]); 7] = [
    ("cull cells", CULL_CELLS_COMP),
    ("cull", CULL_COMP),
    ("rank", RANK_COMP),
    ("compact", COMPACT_COMP),
    ("pyramid", PYRAMID_COMP),
    ("pyramid base", PYRAMID_BASE_COMP),
    ("pyramid base of samples", PYRAMID_SAMPLES_COMP),
];

#[derive(Clone, Copy)]
struct Stages {
    layout: vk::PipelineLayout,
    cull_cells: vk::Pipeline,
    cull: vk::Pipeline,
    rank: vk::Pipeline,
    compact: vk::Pipeline,
    levels: vk::Pipeline,
    base: vk::Pipeline,
}

/// What is kept for a view, or for a shadow cascade.
struct ViewState {
    id: ViewId,
    payoff: Payoff,
    pyramid: Option<(PyramidShape, Arc<PoolRange>)>,
    /// The camera whose depth the pyramid holds, if that is of the view's last frame.
    camera: Option<Camera>,
    /// The serial of the last plan that was drawn. `last_frame` drew it.
    serial: u64,
    last_frame: u64,
}

/// What the pass takes over of a plan once its frame has been recorded.
pub struct Recorded {
    camera: Camera,
    filled: Vec<RunSource>,
    tally: Tally,
}

pub struct OcclusionPass {
    gpu: Arc<Gpu>,
    /// The pipelines, by their places in [`SHADERS`].
    pipelines: PipelineFamily<usize>,
    buffer_sets: Arc<SetPool>,
    depth_sets: Arc<SetPool>,
    sampler: Owned<vk::Sampler>,
    run_boxes: RunBoxes,
    memory: Pool,
    host_memory: Pool,
    views: Vec<ViewState>,
    tallies: VecDeque<Tally>,
    /// The pools count only the frames that cull, so that they keep their pages through a pause.
    culled_frames: u64,
}

impl OcclusionPass {
    pub fn new(gpu: &Arc<Gpu>) -> Result<Self> {
        let compute = vk::ShaderStageFlags::COMPUTE;
        let buffer_sets = SetPool::new(gpu, "culling", Kind::STORAGE_BUFFER, 4, compute)?;
        let depth_sets = SetPool::new(gpu, "occluder depth", Kind::COMBINED_IMAGE_SAMPLER, 1, compute)?;
        let layout = PipelineLayout::new(gpu, "culling", &[&buffer_sets, &depth_sets], size_of::<u32>())?;
        // SAFETY: these shaders use the layout's buffers, its image and its one constant.
        let pipelines =
            PipelineFamily::new(layout, |it, at: usize| unsafe { it.compute(SHADERS[at].0, SHADERS[at].1, 0) });
        // These pipelines are small, and any frame may need them.
        (0..SHADERS.len()).filter(|_| gpu.indirect_draws).try_for_each(|at| pipelines.get(at).map(drop))?;
        let pool = |name, usage, location| {
            let usage = usage | Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
            Pool::new(gpu, BufferDesc { name, category: MemoryCategory::Occlusion, usage, location })
        };
        let usage = Usage::STORAGE_BUFFER | Usage::VERTEX_BUFFER | Usage::INDIRECT_BUFFER;
        Ok(Self {
            gpu: gpu.clone(),
            pipelines,
            buffer_sets,
            depth_sets,
            sampler: create_flat_sampler(gpu, vk::Filter::NEAREST)?,
            run_boxes: RunBoxes::new(gpu)?,
            memory: pool("culling", usage, MemoryLocation::GpuOnly),
            host_memory: pool("culling tables", Usage::empty(), MemoryLocation::GpuToCpu),
            views: Vec::new(),
            tallies: VecDeque::new(),
            culled_frames: 0,
        })
    }

    /// Starts culling a plan, or returns none if this frame does not cull it. Its batches must have been checked.
    /// `form` is none if they are not drawn from their models' own vertices.
    pub fn begin<'a>(
        &mut self,
        plan: &'a FramePlan,
        purpose: Purpose,
        depth: Option<OccluderDepth>,
        form: Option<SnapshotForm>,
        residency: &mut Residency,
        frame: u64,
    ) -> Result<Option<Culling<'a>>> {
        let Some(depth) = depth.filter(|_| plan.occlusion && self.gpu.indirect_draws) else { return Ok(None) };
        let (place, is_first) = self.view_of(plan, frame);
        let (previous_camera, shape) = (self.views[place].camera.take(), depth.shape());
        let lone_cost = Effort { samples: depth.samples(), ..Effort::default() }.cost_in_triangles(self.gpu.is_cpu);
        let may_hide = plan.instance_count() + usize::from(depth.has_other_occluders) > 1
            || plan.culls_runs && plan.triangles() >= LEAST_LONE_COSTS * lone_cost;
        if plan.instance_count() == 0 || !(may_hide && self.views[place].payoff.next_frame()) {
            return Ok(None);
        }
        let most_bytes = u64::from(self.gpu.limits.max_storage_buffer_range);
        let arrays_for = |counts| InstanceArrays::for_copies(plan, counts, purpose == Purpose::HostDraws);
        let source_bytes = arrays_for([plan.instance_count() as u64, plan.fades.len() as u64]).whole().bytes;
        let has_poses = [0, plan.transforms.len()].contains(&plan.pose_starts.len());
        // Where the runs are too many, whole instances may still fit.
        for form in form.map(Some).into_iter().chain([None]).filter(|_| has_poses) {
            let groups = Groups::new(plan, form, most_bytes, purpose, residency)?;
            let arrays = arrays_for([groups.units, groups.fading_units]);
            let fits = (1..u64::from(CULL_MOST_WORKGROUPS * CULL_GROUP_SIZE)).contains(&groups.units)
                && source_bytes.max(arrays.whole().bytes).max(shape.bytes()) <= most_bytes
                && can_spare(&self.gpu, &[MemoryCategory::Occlusion], arrays.whole().bytes + shape.bytes());
            let Some(copy) = fits.then(|| self.memory.allocate_varying(arrays.whole().bytes).ok()).flatten() else {
                continue;
            };
            let view = &mut self.views[place];
            let previous_camera = view.pyramid.take_if(|it| it.0 != shape).map_or(previous_camera, |_| None);
            view.pyramid =
                view.pyramid.take().or_else(|| Some((shape, self.memory.allocate(shape.bytes()).ok()?.into())));
            let Some((_, pyramid)) = view.pyramid.clone() else { break };
            let (arrays, is_trial) = (arrays.within(copy.slice()), !is_first);
            return Ok(Some(Culling {
                plan,
                purpose,
                depth,
                pyramid,
                previous_camera,
                is_trial,
                groups,
                copy,
                arrays,
            }));
        }
        tracing::debug!("occlusion culling pauses, for lack of memory");
        self.views[place].payoff.pause();
        Ok(None)
    }

    /// Notes that a frame draws a plan. Returns the place of its view, and whether nothing is known of the frame
    /// before.
    fn view_of(&mut self, plan: &FramePlan, frame: u64) -> (usize, bool) {
        let place = self.views.iter().position(|view| view.id == plan.view).unwrap_or_else(|| {
            let (payoff, pyramid, camera, serial, last_frame) = Default::default();
            self.views.push(ViewState { id: plan.view.clone(), payoff, pyramid, camera, serial, last_frame });
            self.views.len() - 1
        });
        let view = &mut self.views[place];
        // After the camera has jumped, nothing that was learned holds. A frame that is tried again has learned that it
        // is too large.
        let is_first = plan.follows == 0 && view.serial != plan.serial && view.last_frame != frame;
        if is_first {
            (view.payoff, view.camera) = Default::default();
        }
        (view.serial, view.last_frame) = (plan.serial, frame);
        (place, is_first)
    }

    /// Notes the plans that a frame has culled.
    pub fn finish(&mut self, all: impl IntoIterator<Item = Recorded>, frame: u64) {
        for Recorded { camera, filled, tally } in all {
            self.views.iter_mut().filter(|view| view.id == tally.view).for_each(|view| view.camera = Some(camera));
            filled.iter().for_each(|source| self.run_boxes.note_filled(source));
            self.tallies.push_back(Tally { frame, ..tally });
        }
        if self.tallies.back().is_some_and(|last| last.frame == frame) {
            self.culled_frames += 1;
            self.run_boxes.evict_idle(self.views.len() as u64);
            [&self.memory, &self.host_memory].into_iter().for_each(|pool| pool.trim(self.culled_frames));
        }
    }

    /// Subtracts from a frame's `counts` what its culling has hidden.
    ///
    /// # Safety
    /// The GPU must have finished that frame.
    pub unsafe fn subtract_hidden(&self, frame: u64, counts: &mut FrameCounts) {
        // SAFETY: the caller's promise is the same.
        self.tallies.iter().filter(|it| it.frame == frame).for_each(|tally| _ = unsafe { tally.subtract_from(counts) });
    }

    /// Learns what the frames up to `finished` have gained, and forgets them.
    ///
    /// # Safety
    /// The GPU must have finished them.
    pub unsafe fn release(&mut self, finished: u64) {
        while let Some(tally) = self.tallies.pop_front_if(|tally| tally.frame <= finished) {
            // SAFETY: the caller vouches for its frame.
            let outcome = unsafe { tally.subtract_from(&mut FrameCounts::default()) };
            self.views.iter_mut().filter(|view| view.id == tally.view).for_each(|view| view.payoff.report(outcome));
        }
    }

    /// Frees the pass's memory, and pauses the culling. Frames in flight keep their ranges.
    pub fn evict(&mut self) {
        for view in &mut self.views {
            (view.pyramid, view.camera) = (None, None);
            view.payoff.pause();
        }
        self.free_pages();
    }

    /// Forgets the views that have not been culled for a while. `views` is how many share the renderer's frames.
    pub fn evict_idle(&mut self, frame: u64, views: u64) {
        self.views.retain(|view| view.id.is_alive() && view.last_frame + IDLE_FRAMES * views > frame);
        if self.views.iter().all(|view| view.pyramid.is_none()) {
            self.free_pages();
        }
    }

    fn free_pages(&mut self) {
        self.run_boxes.evict();
        [&self.memory, &self.host_memory].into_iter().for_each(Pool::evict);
    }

    fn stages(&self, is_multisampled: bool) -> Result<Stages> {
        let [cull_cells, cull, rank, compact, levels, base] =
            [0, 1, 2, 3, 4, 5 + usize::from(is_multisampled)].map(|at| self.pipelines.get(at));
        let layout = self.pipelines.layout();
        Ok(Stages {
            layout,
            cull_cells: cull_cells?,
            cull: cull?,
            rank: rank?,
            compact: compact?,
            levels: levels?,
            base: base?,
        })
    }
}

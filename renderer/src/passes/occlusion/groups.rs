//! How a plan's instances are tested: each whole, and those of a large snapshot run by run too. `culling.glsl` names
//! the terms.

use std::ops::Range;
use std::sync::Arc;

use glam::Vec3;
use lodvk_core::plumbing::is_of_masked_leaves;
use lodvk_core::{AlphaMode, Batch, FramePlan, Sphere, Transition};
use lodvk_shaders::{
    CULL_BUFFERED, CULL_FADING, CULL_MOST_WORKGROUPS, CULL_NEAR_TO_FAR, CULL_NO_OCCLUDER, RUN_TRIANGLES,
};

use super::culling::Purpose;
use super::run_boxes::RunSource;
use crate::Result;
use crate::passes::frame_data::{is_buffered, method_of};
use crate::passes::variant::bit;
use crate::residency::{Residency, SnapshotForm};

/// An impostor shows nothing outside its model's sphere, but for the texels on the rim.
pub(super) const IMPOSTOR_RADII: f32 = 1.05;
/// A snapshot is culled run by run once it has this many runs. Below that, the further commands cost more than they
/// hide.
const FEWEST_RUNS: u32 = 8;
/// The same for a snapshot with a mask. Its hidden pixels cost more, and it is usually one tree's crown among others.
const FEWEST_MASKED_RUNS: u32 = 2;
/// In a plan of fewer triangles, drawing them is faster than finding the boxes of their runs.
const FEWEST_SPLIT_TRIANGLES: u64 = 30_000;

pub(super) struct Group {
    /// The place of its batch in the plan.
    pub batch: usize,
    pub first_unit: u32,
    pub flags: u32,
    pub boxes: Boxes,
}

pub(super) enum Boxes {
    /// The least and the greatest corner of the box around a whole instance.
    Whole([Vec3; 2]),
    /// The boxes around the runs of the part with this place in its snapshot.
    Runs(usize, RunSource),
}

impl Boxes {
    pub fn count(&self) -> u32 {
        if let Self::Runs(_, source) = self { source.runs() } else { 1 }
    }
}

pub(super) struct Groups {
    pub all: Vec<Group>,
    /// For each batch, the places of its groups. The first is that of whole instances, unless it has none.
    pub of_batches: Vec<Range<usize>>,
    pub units: u64,
    /// The units up to the last that is in transition.
    pub fading_units: u64,
}

impl Groups {
    /// Groups a plan whose batches have been checked. With a `form`, large snapshots whose buffers are within
    /// `most_bytes` are split into runs.
    pub fn new(
        plan: &FramePlan,
        form: Option<SnapshotForm>,
        most_bytes: u64,
        purpose: Purpose,
        residency: &mut Residency,
    ) -> Result<Self> {
        let mut groups =
            Self { all: Vec::new(), of_batches: Vec::with_capacity(plan.batches.len()), units: 0, fading_units: 0 };
        let form = form.filter(|_| plan.culls_runs && plan.triangles() >= FEWEST_SPLIT_TRIANGLES);
        for (place, batch) in plan.batches.iter().enumerate() {
            let first = groups.all.len();
            let flags = match (method_of(batch), purpose) {
                (Some(Transition::Sequential), Purpose::Picture) => CULL_FADING | CULL_BUFFERED,
                // A host composites the transitions after its pass of occluders.
                (Some(Transition::Sequential), Purpose::HostDraws) => CULL_FADING | CULL_BUFFERED | CULL_NO_OCCLUDER,
                (Some(Transition::Blend), _) => CULL_FADING | CULL_NO_OCCLUDER,
                (Some(_), _) => CULL_FADING,
                (None, _) => 0,
            };
            let mut add = |boxes: Boxes, flags| {
                let units = batch.instances.len() as u64 * u64::from(boxes.count());
                groups.all.push(Group { batch: place, first_unit: groups.units as u32, flags, boxes });
                groups.units += units;
            };
            if !batch.instances.is_empty() {
                let model = &residency.model(&batch.snapshot.model)?.geometry;
                add(Boxes::Whole(whole_box(plan, batch, model.shape.bounds)), flags);
                if let Some(form) = form.filter(|_| is_worth_splitting(batch)) {
                    let (snapshot, vertices) =
                        (residency.snapshot(&batch.snapshot, form)?, model.streams.vertices.slice());
                    for (at, part) in snapshot.parts.iter().enumerate() {
                        let (indices, form, address) =
                            (snapshot.indices, snapshot.form, Arc::as_ptr(&batch.snapshot).addr());
                        let source = RunSource {
                            snapshot: address,
                            vertices,
                            grid: model.shape.packing.map_or([0; 4], |it| it.position_vector().map(f32::to_bits)),
                            indices,
                            form,
                            is_ordered: snapshot.is_ordered,
                            part: part.indices.clone(),
                        };
                        let material = &batch.snapshot.model.materials()[part.material as usize];
                        let is_leaf = is_of_masked_leaves(&batch.snapshot.model, material);
                        if may_split(material.alpha, is_leaf, flags)
                            && vertices.bytes.max(indices.bytes) <= most_bytes
                            && source.runs() <= CULL_MOST_WORKGROUPS
                        {
                            add(Boxes::Runs(at, source), flags | bit(is_leaf, CULL_NEAR_TO_FAR));
                        }
                    }
                }
            }
            groups.of_batches.push(first..groups.all.len());
            if batch.fading.is_some() {
                groups.fading_units = groups.units;
            }
        }
        Ok(groups)
    }

    /// The place of the group that a draw of a batch is culled by.
    pub fn of_draw(&self, batch: usize, part: Option<usize>) -> usize {
        let own = self.of_batches[batch].clone();
        let is_its = |&at: &usize| matches!(self.all[at].boxes, Boxes::Runs(place, _) if Some(place) == part);
        own.clone().find(is_its).unwrap_or(own.start)
    }
}

/// Whether a batch is culled run by run. A pose would move the runs' boxes, and a blended level is drawn in the order
/// of its instances.
fn is_worth_splitting(batch: &Batch) -> bool {
    let (snapshot, materials) = (&batch.snapshot, batch.snapshot.model.materials());
    let is_masked = || materials.iter().any(|material| matches!(material.alpha, AlphaMode::Mask(_)));
    let runs = snapshot.triangles() / RUN_TRIANGLES;
    (runs >= FEWEST_RUNS || runs >= FEWEST_MASKED_RUNS && is_masked())
        && snapshot.model.rig().is_none()
        && method_of(batch) != Some(Transition::Blend)
}

/// Whether a part of such a batch is culled run by run, in a group with these flags. Blended triangles keep their order,
/// since it shows. In a LOD buffer, a run that comes out fast may lack the other level, and is then stippled for a frame.
/// Only in a plant's crown, which is full of holes anyway, does that not show.
fn may_split(alpha: AlphaMode, is_leaf: bool, flags: u32) -> bool {
    alpha != AlphaMode::Blend && (is_leaf || flags & CULL_BUFFERED == 0)
}

/// The box around any instance of a batch, whose model has these `bounds` on all its levels and in all its clips. The
/// two levels of a sequential transition may be two models, and both then get the box around the sphere that they
/// share.
fn whole_box(plan: &FramePlan, batch: &Batch, bounds: [Vec3; 2]) -> [Vec3; 2] {
    let around = |sphere: Sphere, radii: f32| [-radii, radii].map(|radii| sphere.center + radii * sphere.radius);
    let model = &batch.snapshot.model;
    let own = if model.is_billboard() { around(model.bounding_sphere(), IMPOSTOR_RADII) } else { bounds };
    let shared = batch
        .fading
        .iter()
        .filter(|fading| is_buffered(batch) && !fading.has_one_model)
        .map(|fading| around(fading.sphere, IMPOSTOR_RADII));
    let given = &plan.pose_bounds[plan.pose_bounds.partition_point(|it| it.0 < batch.instances.start)..];
    let given = given.iter().take_while(|it| it.0 < batch.instances.end).map(|&(_, sphere)| around(sphere, 1.0));
    shared.chain(given).fold(own, |[least, most], other| [least.min(other[0]), most.max(other[1])])
}

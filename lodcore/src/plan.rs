//! What a view hands to the renderer: plain data that says what to draw.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, Weak};

use glam::Vec3;

use crate::model::Patch;
use crate::resident::ResidentInstances;
use crate::strips::{decode, stripify};
use crate::{Camera, Downgrade, Fade, Fading, Indices, Model, ModelId, Playback, Sphere, TerrainPlan, Transition};

/// Everything that one frame draws.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FramePlan {
    /// The camera that the levels were chosen for.
    pub camera: Camera,
    /// That of the view's frame before, or else the same again.
    pub previous_camera: Camera,
    /// One instanced draw for each batch and part.
    pub batches: Vec<Batch>,
    /// The visible instances, batch by batch: the three rows of each one's model-to-world matrix, with the
    /// camera's [origin](Camera::origin) taken from its translation. Any
    /// [resident instances](crate::LodSettings::resident_instances) come after these, and are only in [`Self::all_transforms`].
    pub transforms: Vec<[[f32; 4]; 3]>,
    /// One for each transform if the view's [settings](crate::LodSettings::instance_records) ask for them, or none.
    pub instances: Vec<InstanceRecord>,
    /// One for each transform where any instance has a [rig](Model::rig), and otherwise fewer.
    pub playbacks: Vec<Playback>,
    /// One for each transform, or none: where the pose of an instance with a rig starts.
    pub pose_starts: Vec<u32>,
    /// For each pose, three matrix rows for each joint, and then its morph weights, four to a vector.
    pub poses: Vec<[f32; 4]>,
    /// How its instances in transition are drawn, unless their [batch](Fading::method) says otherwise.
    pub transition: Transition,
    /// One for each of the first transforms: those of the batches that are [fading](Batch::fading).
    pub fades: Vec<Fade>,
    /// The scene's terrain, if it has one.
    pub terrain: Option<TerrainPlan>,
    /// A number that no other plan has.
    pub serial: u64,
    /// The serial of the plan that [`Fade::has_history`] refers to, or 0.
    pub follows: u64,
    /// What making the plan took.
    pub stats: PlanStats,
    /// What it goes without although the settings ask for it, and why.
    pub downgrades: Vec<Downgrade>,
    /// The bounds that the host has given any of the instances, with their places, which rise.
    #[doc(hidden)]
    pub pose_bounds: Vec<(u32, Sphere)>,
    #[doc(hidden)]
    pub resident: ResidentInstances,
    #[doc(hidden)]
    pub indices: Indices,
    #[doc(hidden)]
    pub occlusion: bool,
    /// Whether that may leave out parts of an instance.
    #[doc(hidden)]
    pub culls_runs: bool,
    /// Whether any model's transitions have a visibility texture.
    #[doc(hidden)]
    pub has_patterns: bool,
    #[doc(hidden)]
    pub view: ViewId,
    #[doc(hidden)]
    pub shadows: Option<ShadowPlan>,
}

impl FramePlan {
    /// The triangles of all its instances, without the terrain's and without shadow casters.
    pub fn triangles(&self) -> u64 {
        self.batches.iter().map(|batch| u64::from(batch.snapshot.triangles()) * batch.instances.len() as u64).sum()
    }

    /// Its [`transforms`](Self::transforms), and then those of its resident instances.
    pub fn all_transforms(&self) -> Cow<'_, [[[f32; 4]; 3]]> {
        if self.resident.count == 0 {
            return Cow::Borrowed(&self.transforms);
        }
        let mut all = Vec::with_capacity(self.instance_count());
        all.extend_from_slice(&self.transforms);
        self.resident.list_transforms(|transforms| all.extend_from_slice(transforms));
        Cow::Owned(all)
    }

    /// The number of those.
    #[doc(hidden)]
    pub fn instance_count(&self) -> usize {
        self.transforms.len() + self.resident.count as usize
    }

    /// Whether its instances have records, be they listed or resident.
    #[doc(hidden)]
    pub fn has_records(&self) -> bool {
        !self.instances.is_empty() || !self.resident.records.is_empty()
    }

    /// The triangles of its instances, its terrain's mesh and its shadow casters.
    pub(crate) fn all_triangles(&self) -> u64 {
        let casters: u64 = self.cascades().iter().map(|cascade| cascade.casters.all_triangles()).sum();
        self.triangles() + self.terrain.as_ref().map_or(0, TerrainPlan::reserved_triangles) + casters
    }

    #[doc(hidden)]
    pub fn cascades(&self) -> &[Cascade] {
        self.shadows.as_ref().map_or(&[], |shadows| &shadows.cascades)
    }
}

/// Who an instance of a plan is, and where it was in the view's frame before. One that was not seen then may be taken to
/// have stood as it does now.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct InstanceRecord {
    /// Like one of [`FramePlan::transforms`], but relative to the origin of [`FramePlan::previous_camera`].
    pub previous_transform: [[f32; 4]; 3],
    /// What [`Scene::set_user_data`](crate::Scene::set_user_data) gave it, or zeros.
    pub user_data: [u32; 4],
    /// Its [`InstanceId`](crate::InstanceId) as a number. No other instance that exists has the same lower 32 bits.
    pub id: u64,
    /// Where in [`FramePlan::poses`] its pose of then starts, if it has a rig.
    pub previous_pose_start: u32,
    reserved: u32,
}

/// Which view made a plan. A renderer keeps LOD buffers and keyframes for each.
#[derive(Clone, Debug)]
pub struct ViewId(Weak<()>);

impl ViewId {
    pub(crate) fn new(token: &Arc<()>) -> Self {
        Self(Arc::downgrade(token))
    }

    /// Whether the view still exists.
    pub fn is_alive(&self) -> bool {
        self.0.strong_count() > 0
    }
}

impl PartialEq for ViewId {
    fn eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }
}

/// A frame's shadows.
#[derive(Clone, Debug)]
pub struct ShadowPlan {
    /// The unit vector towards the sun.
    pub to_sun: Vec3,
    /// The side of each cascade's map.
    pub map_px: u32,
    /// Those that have any casters, from near to far.
    pub cascades: Vec<Cascade>,
    /// How far the picture's terrain may lie from the full one: at any distance, and for each unit of it.
    pub terrain_error: [f32; 2],
}

/// The shadows of all that lies within some distances from the eye. An orthographic camera measures them along its axis.
#[derive(Clone, Debug)]
pub struct Cascade {
    /// What the sun sees, through an orthographic camera.
    pub casters: FramePlan,
    /// The distance at which it ends.
    pub end: f32,
    /// The length before its end over which it gives way to the next.
    pub blend_length: f32,
    /// The side of a texel of its map.
    pub texel: f32,
}

/// Instances that share a snapshot.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Batch {
    /// The scene's model that they are instances of.
    pub model_id: ModelId,
    /// Their level.
    pub snapshot: Arc<Snapshot>,
    /// Their place in [`FramePlan::all_transforms`].
    pub instances: Range<u32>,
    /// Whether their transforms mirror, which turns the winding.
    pub mirrored: bool,
    /// The snapshot's share of the triangles of its model's finest level.
    pub detail: f32,
    /// For instances in transition. Batches that are blended come in the order of drawing.
    pub fading: Option<Fading>,
    /// For a view-dependent cut, the error that it may have for each unit of distance from the eye.
    #[doc(hidden)]
    pub error_growth: f32,
    /// Batches are drawn in the order of this, which is roughly from front to back.
    #[doc(hidden)]
    pub distance_band: i16,
}

/// A view's counters for one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PlanStats {
    /// CPU time for culling, selection and extraction.
    pub lod_ms: f64,
    /// CPU time for the poses of animated instances and for instance records, which is not a part of that.
    pub pose_ms: f64,
    /// Instances inside the frustum.
    pub instances_visible: u32,
    /// Snapshots made in this frame.
    pub extractions: u32,
    /// Instances that the active list or the budget moved to another level.
    pub level_changes: u32,
    /// Visible instances on a wrong level for which the active list had no room.
    pub changes_waiting: u32,
    /// Visible instances in transition.
    pub transitions: u32,
    /// Snapshots that the view holds.
    pub snapshots: u32,
    /// How far the target frame rate and the budgets have coarsened the scene: 1 for not at all.
    pub coarsening: f32,
    /// Whether even the coarsest levels miss the target frame rate or the budget.
    pub out_of_reach: bool,
}

/// One level of a model, ready to draw. It never changes, so a renderer keeps its indices for as
/// long as the `Arc` lives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Snapshot {
    /// The model whose vertices and materials it uses.
    pub model: Arc<Model>,
    /// How far it may lie from the full surface, in the model's units. For a
    /// [view-dependent](crate::LodSettings::view_dependent) cut, that is where it is nearest to the eye.
    pub error: f32,
    /// Its triangle strips.
    pub indices: SnapshotIndices,
    /// The share of each material in those.
    pub parts: Vec<Part>,
}

/// Where a snapshot's triangle strips come from. Each strip is ended by [`RESTART`](crate::RESTART).
#[derive(Clone, Debug)]
pub enum SnapshotIndices {
    /// These ranges of [`Model::strips`], one for each patch, laid end to end.
    Patches(Vec<Range<u32>>),
    /// Strips of its own.
    Strips(Vec<u32>),
}

/// The triangles of one material in a snapshot.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Part {
    /// An index into [`Model::materials`].
    pub material: u32,
    /// Its place in the snapshot's indices.
    pub indices: Range<u32>,
    /// Its triangles, without those of swaps.
    pub triangles: u32,
}

impl Snapshot {
    /// The number of triangles.
    pub fn triangles(&self) -> u32 {
        self.parts.iter().map(|part| part.triangles).sum()
    }

    /// Its triangles as indices into [`Model::vertices`], counter-clockwise from the front. They come part after part,
    /// and each part has its [`Part::triangles`] of them.
    pub fn triangle_list(&self) -> Vec<[u32; 3]> {
        let mut list = Vec::with_capacity(self.triangles() as usize);
        for (part, (_, mut triangles)) in self.parts.iter().zip(self.triangles_by_material()) {
            // Loading does not decode the strips, so a damaged file may state another count than they hold.
            triangles.resize(part.triangles as usize, [0; 3]);
            list.extend(triangles);
        }
        list
    }

    /// A cut's patches, sorted by material, with the strips that were baked.
    pub(crate) fn of_patches<'a>(model: Arc<Model>, error: f32, patches: impl Iterator<Item = &'a Patch>) -> Self {
        let mut parts = Vec::<Part>::new();
        let mut ranges = Vec::new();
        for patch in patches {
            let end = parts.last().map_or(0, |part| part.indices.end);
            match parts.last_mut().filter(|part| part.material == patch.material) {
                Some(part) => {
                    part.indices.end += patch.index_count;
                    part.triangles += patch.triangles;
                }
                None => parts.push(Part {
                    material: patch.material,
                    indices: end..end + patch.index_count,
                    triangles: patch.triangles,
                }),
            }
            ranges.push(patch.indices());
        }
        Self { model, error, indices: SnapshotIndices::Patches(ranges), parts }
    }

    /// The same triangles stripified whole, as a discrete level of detail is.
    pub(crate) fn stripified_whole(&self) -> Self {
        let (mut parts, mut strips) = (Vec::new(), Vec::new());
        for (material, triangles) in self.triangles_by_material() {
            let start = strips.len() as u32;
            stripify(&triangles, &mut strips);
            parts.push(Part { material, indices: start..strips.len() as u32, triangles: triangles.len() as u32 });
        }
        Self { model: self.model.clone(), error: self.error, indices: SnapshotIndices::Strips(strips), parts }
    }

    /// Each part's material and triangles.
    pub(crate) fn triangles_by_material(&self) -> impl Iterator<Item = (u32, Vec<[u32; 3]>)> {
        let strips: Vec<_> = match &self.indices {
            SnapshotIndices::Patches(ranges) => {
                ranges.iter().cloned().flatten().map(|at| self.model.strips[at as usize]).collect()
            }
            SnapshotIndices::Strips(strips) => strips.clone(),
        };
        self.parts.iter().map(move |part| {
            (part.material, decode(&strips[part.indices.start as usize..part.indices.end as usize]).collect())
        })
    }
}

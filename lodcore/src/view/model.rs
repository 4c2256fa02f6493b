//! A view's state for one model. Each stage of a frame reads the scene's model and changes this state.

use std::sync::Arc;

use smallvec::SmallVec;

use super::flags::Flags;
use super::frustum::ObjectSpaceView;
use super::records::{Record, Records};
use super::snapshots::HeldSnapshots;
use crate::chain::{LevelIndex, LodChain, Storage};
use crate::levels::{Members, SelectiveCut};
use crate::model::file::paged::NodeNumbers;
use crate::scene::{Entry, InstanceId, ModelId, Scene, SceneModel};
use crate::switch_points::{Coarsening, Selection, SwitchPoints};
use crate::{Model, Reason, Snapshot, Transition};

pub(super) struct ViewModel {
    pub id: ModelId,
    pub switch_points: SwitchPoints,
    pub records: Records,
    /// The transitions, sorted by entry, except for those that have just begun.
    pub transitions: Vec<LevelTransition>,
    pub cuts: Vec<InstanceCut>,
    /// The triangles of the chain's finest level, which every frame asks for.
    pub finest_triangles: u32,
    pub snapshots: HeldSnapshots,
    /// The frame after which the model last became inactive.
    pub last_active_frame: u64,
    /// The serial of the assembly that the snapshots were taken from.
    pub assembly_serial: u64,
}

/// An instance on its way from one level to another.
///
/// The instance's record always holds the level that it should have, as if there were no transitions. This struct only
/// says what is drawn until the picture has caught up.
#[derive(Clone, Copy)]
pub(super) struct LevelTransition {
    pub entry: Entry,
    /// The id is 0 until the transition is first drawn.
    pub id: u32,
    /// The outgoing level and the incoming one.
    pub levels: [LevelIndex; 2],
    pub phase: f32,
    pub grain: f32,
    pub stage: Stage,
    /// Which of the two levels a sequential transition draws in this frame.
    pub side: u8,
    /// Why a LOD buffer cannot hold the instance, if it cannot. The transition is then dithered to its end.
    pub dither_reason: Option<Reason>,
}

/// How far a transition has come.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    /// The transition may start in this frame or the next.
    New,
    /// The transition starts in this many frames. Until then the instance is drawn on its old level like any other.
    Waiting(u8),
    /// This frame has no previous frame to be combined with.
    First,
    Running,
}

impl LevelTransition {
    /// A transition that keeps an instance on the level on which it was drawn, until the transition stage starts it.
    pub fn new(entry: Entry, from: LevelIndex) -> Self {
        Self {
            entry,
            id: 0,
            levels: [from; 2],
            phase: 0.0,
            grain: 0.0,
            stage: Stage::New,
            side: 0,
            dither_reason: None,
        }
    }

    /// The method by which this transition is drawn in a plan whose own method is `of_plan`.
    pub fn method(&self, of_plan: Transition) -> Transition {
        if of_plan == Transition::Sequential && self.dither_reason.is_some() { Transition::Dither } else { of_plan }
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.stage, Stage::Waiting(_))
    }
}

/// The view-dependent cut of one instance.
pub(super) struct InstanceCut {
    pub instance: InstanceId,
    /// The model or the assembly that the cut is taken from.
    pub source: Arc<Model>,
    /// If set, only these nodes of an earlier assembly are opened, so that the cut leaves out what has been streamed
    /// since.
    pub only_nodes: Option<Arc<NodeNumbers>>,
    pub arrival: Option<Box<Arrival>>,
    /// For each of the model's hierarchies, the cut and its visible patches.
    pub parts: Vec<(SelectiveCut, Members)>,
    /// The snapshot of the visible patches, if there are any. It stays the same `Arc` until they change.
    pub snapshot: Option<Arc<Snapshot>>,
    /// How much the cut's error may grow with each unit of distance from the eye.
    pub error_growth: f32,
    /// The error on screen that the cut was made for.
    pub error_px: f32,
    /// The cameras and the two errors that the cut was last refined for.
    pub refined_for: Option<([ObjectSpaceView; 2], [f32; 2])>,
}

/// The transition of a view-dependent cut to pages that have come late. It is always dithered, since both cuts change with each frame.
pub(super) struct Arrival {
    /// The same cut without those pages.
    pub outgoing: InstanceCut,
    /// The id is 0 until the transition is first drawn.
    pub id: u32,
    pub phase: f32,
    pub grain: f32,
}

impl InstanceCut {
    /// Starts at the coarsest cut.
    pub fn new(instance: InstanceId, source: &Arc<Model>) -> Self {
        let parts = source.hierarchies().map(|it| (SelectiveCut::new(it), Members::default())).collect();
        let (only_nodes, arrival, snapshot, error_growth, error_px, refined_for) = Default::default();
        Self {
            instance,
            source: source.clone(),
            only_nodes,
            arrival,
            parts,
            snapshot,
            error_growth,
            error_px,
            refined_for,
        }
    }

    pub fn triangles(&self) -> u64 {
        self.snapshot.as_ref().map_or(0, |snapshot| snapshot.triangles().into())
    }
}

impl ViewModel {
    pub fn new(model: &SceneModel, switch_points: SwitchPoints) -> Self {
        let snapshots = HeldSnapshots::new(model, &switch_points.chain);
        let (records, transitions, cuts) = Default::default();
        let finest_triangles = switch_points.chain[LevelIndex::FINEST].triangles;
        Self {
            id: model.id,
            switch_points,
            records,
            transitions,
            cuts,
            finest_triangles,
            snapshots,
            last_active_frame: 0,
            assembly_serial: model.assembly_serial(),
        }
    }

    pub fn chain(&self) -> &LodChain {
        &self.switch_points.chain
    }

    #[inline]
    pub fn update_switch_points(&mut self, selection: Selection, coarsening: Coarsening) {
        if let Some(changed) = self.switch_points.changed_to(selection, coarsening) {
            (self.switch_points, self.records.selected_for) = (changed, None);
        }
    }

    /// Puts an instance on a level, through a transition if there are any. Returns whether that is a change.
    pub fn assign(&mut self, entry: Entry, level: LevelIndex, has_transitions: bool) -> bool {
        let Some(Record { level: before, flags }) = self.records.get(entry).filter(|it| it.level != level) else {
            return false;
        };
        self.records.set_level(entry, level);
        if has_transitions && flags == Flags::VISIBLE {
            self.records.set_flag(entry, Flags::IN_TRANSITION, true);
            self.transitions.push(LevelTransition::new(entry, before));
        }
        true
    }

    /// Prefetches the first transition into the cache by reading its id. The result means nothing.
    #[inline]
    pub fn touch_transitions(&self) -> u32 {
        self.transitions.first().map_or(0, |first| first.id)
    }

    /// The number of transitions, both between levels and of view-dependent cuts.
    pub fn transition_count(&self) -> usize {
        self.transitions.len() + self.cuts.iter().filter(|cut| cut.arrival.is_some()).count()
    }

    pub fn has_cut(&self, entry: Entry) -> bool {
        !self.cuts.is_empty() && self.records.get(entry).is_some_and(|record| record.flags.has(Flags::HAS_CUT))
    }

    /// The triangles of the visible instances' levels.
    pub fn triangles(&self) -> u64 {
        self.records.visible_levels().map(|level| self.chain().triangles(level)).sum()
    }

    /// The triangles of the visible instances, with each view-dependent cut in place of its instance's level.
    pub fn drawn_triangles(&self, scene: &Scene) -> u64 {
        let records = self.cuts.iter().filter_map(|cut| self.records.get(scene.entry(cut.instance)?));
        let replaced: u64 = records.map(|record| self.chain().triangles(record.level)).sum();
        self.triangles().saturating_sub(replaced) + self.cuts.iter().map(InstanceCut::triangles).sum::<u64>()
    }

    pub fn is_at_coarsest(&self) -> bool {
        self.triangles() <= u64::from(self.records.visible()) * self.chain().triangles(self.chain().coarsest())
    }

    /// The triangles of the snapshots that the visible instances and their transitions use.
    pub fn snapshot_triangles(&self) -> u64 {
        let levels = self.records.visible_levels().chain(self.transitions.iter().map(|it| it.levels[0]));
        let is_shared = self.chain().storage != Storage::PerInstance;
        let mut is_counted = SmallVec::<[bool; 128]>::from_elem(false, self.chain().levels.len());
        let distinct = levels.filter(|level| !std::mem::replace(&mut is_counted[level.index()], is_shared));
        distinct.map(|level| self.chain().triangles(level)).sum()
    }

    /// An upper bound on [`snapshot_triangles`](Self::snapshot_triangles) that visits no instance.
    pub fn most_snapshot_triangles(&self) -> u64 {
        match self.chain().storage {
            Storage::PerInstance => 2 * u64::from(self.records.visible()) * self.chain().triangles(LevelIndex::FINEST),
            _ => self.chain().levels.iter().map(|level| u64::from(level.triangles)).sum(),
        }
    }
}

//! One model, as one view has it. Each stage of a frame reads the scene's model and changes this.

use std::sync::Arc;

use smallvec::SmallVec;

use super::frustum::ObjectSpaceView;
use super::records::{Flags, Record, Records};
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
    /// These are in the order of their entries, but for those that have just begun.
    pub transitions: Vec<LevelTransition>,
    pub cuts: Vec<InstanceCut>,
    /// Those of its chain's finest level, which every frame asks for.
    pub finest_triangles: u32,
    pub snapshots: HeldSnapshots,
    /// The frame after which it last became inactive.
    pub last_active_frame: u64,
    /// That of the assembly which its snapshots are of.
    pub assembly_serial: u64,
}

/// An instance on its way from one level to another.
///
/// The level in its record is always the one that it should have, as with no transitions at all. This only says what is
/// drawn until the picture has caught up.
#[derive(Clone, Copy)]
pub(super) struct LevelTransition {
    pub entry: Entry,
    /// This is 0 until it is first drawn.
    pub id: u32,
    /// The outgoing level and the incoming one.
    pub levels: [LevelIndex; 2],
    pub phase: f32,
    pub grain: f32,
    pub stage: Stage,
    /// Which of the two levels a sequential transition draws in this frame.
    pub side: u8,
    /// Why a LOD buffer cannot hold it. It then dithers to its end.
    pub dither_reason: Option<Reason>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    /// It may start in this frame or the next.
    New,
    /// It starts in this many frames, and until then is drawn on its old level like any other instance.
    Waiting(u8),
    /// This frame has nothing to combine with.
    First,
    Running,
}

impl LevelTransition {
    /// One that has an instance stay on the level on which it was drawn, until the transition stage takes it on.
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

    /// How it is drawn in a plan of some method.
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
    /// The model or the assembly that it is a cut of.
    pub source: Arc<Model>,
    /// If it is to lack what has been streamed since, the nodes of an earlier assembly. No others are then opened.
    pub only_nodes: Option<Arc<NodeNumbers>>,
    pub arrival: Option<Box<Arrival>>,
    /// For each of the model's hierarchies, its cut, and the patches of that which are seen.
    pub parts: Vec<(SelectiveCut, Members)>,
    /// The snapshot of those, unless there are none. It stays the same `Arc` for as long as they stay.
    pub snapshot: Option<Arc<Snapshot>>,
    /// How much its error may grow with each unit of distance from the eye.
    pub error_growth: f32,
    /// The error on screen that it was made for.
    pub error_px: f32,
    /// The cameras and the two errors that it was last refined for.
    pub refined_for: Option<([ObjectSpaceView; 2], [f32; 2])>,
}

/// The transition of a view-dependent cut to pages that have come late. It is always dithered, since both cuts change with each frame.
pub(super) struct Arrival {
    /// The same cut without those pages.
    pub outgoing: InstanceCut,
    /// This is 0 until it is first drawn.
    pub id: u32,
    pub phase: f32,
    pub grain: f32,
}

impl InstanceCut {
    /// The coarsest.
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
            self.switch_points = changed;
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

    /// Reads a little of its first transition, so that this comes into the cache. The result means nothing.
    #[inline]
    pub fn touch_transitions(&self) -> u32 {
        self.transitions.first().map_or(0, |first| first.id)
    }

    /// Those between levels, and those of cuts.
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

    /// The same, with each view-dependent cut in place of its instance's level.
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

    /// An upper bound on that, which looks at no instance.
    pub fn most_snapshot_triangles(&self) -> u64 {
        match self.chain().storage {
            Storage::PerInstance => 2 * u64::from(self.records.visible()) * self.chain().triangles(LevelIndex::FINEST),
            _ => self.chain().levels.iter().map(|level| u64::from(level.triangles)).sum(),
        }
    }
}

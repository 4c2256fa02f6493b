//! Level selection for a view that follows another view, its *leader*.
//!
//! No instance is finer than in the leader. If the leader has culled an instance's cell, the limit is the level that
//! the leader's camera would give the instance, so nothing changes when it comes into the leader's picture. A
//! follower's own error threshold may make the instance coarser still.

use super::active_list::Change;
use super::flags::Flags;
use super::model::{LevelTransition, Stage, ViewModel};
use super::records::{CELLS_A_TASK, CellRecords, Records, for_each_cell};
use super::select::{Pace, Selector};
use super::transition::{self, TransitionIds};
use crate::chain::LevelIndex;
use crate::scene::{Cell, Entry, SceneModel};

/// The leader's selector and records for one model.
pub(super) struct Lead<'a> {
    pub selector: Selector<'a>,
    pub records: &'a [CellRecords],
}

/// Gives a level to the instances that have none, and adds the visible instances on a wrong level to `changes`. The
/// follower's `own` thresholds count only if it `may_coarsen`.
pub(super) fn select(
    lead: &Lead,
    own: &Selector,
    may_coarsen: bool,
    cells: &[Cell],
    records: &mut Records,
    changes: &mut Vec<Change>,
) {
    let coarsest = own.switch_points.chain.coarsest();
    records.selected_for = None;
    for_each_cell(cells, &mut records.cells, CELLS_A_TASK, changes, |number, cell, records, changes| {
        if records.len() == 0 {
            return;
        }
        let is_far = (if may_coarsen { own } else { &lead.selector }).is_far(cell);
        if own.is_at_coarsest(is_far, cell, records) {
            return;
        }
        for quad in 0..cell.len().div_ceil(4) {
            let [lead_thresholds, own_thresholds] =
                [&lead.selector, own].map(|it| it.thresholds(cell, quad).to_array());
            for lane in 4 * quad..cell.len().min(4 * quad + 4) {
                if !records.flags()[lane].has(Flags::VISIBLE) {
                    records.set_level(lane, LevelIndex::NONE);
                    continue;
                }
                let present = records.levels()[lane];
                let level_by = |selector: &Selector, thresholds: [f32; 4]| {
                    let kept = if own.pace == Pace::Gradual { present } else { LevelIndex::NONE };
                    selector.switch_points.level_after(kept, thresholds[lane % 4])
                };
                let in_leader = lead.records.get(number).and_then(|records| records.of(lane, cell.ids()[lane]));
                let in_leader = in_leader.map(|record| record.level).filter(|&level| level != LevelIndex::NONE);
                let finest = in_leader.unwrap_or_else(|| level_by(&lead.selector, lead_thresholds));
                let level = if may_coarsen { finest.max(level_by(own, own_thresholds)) } else { finest }.min(coarsest);
                if present == LevelIndex::NONE || own.pace == Pace::Immediate {
                    records.set_level(lane, level);
                } else if level != present {
                    let entry = Entry::new(number, lane);
                    changes.push(Change { model: own.model, entry, level, is_visible: true, urgency: 0.0 });
                }
            }
        }
    });
}

/// Ends the transitions that the leader has finished. A follower that is planned less often would still be in them.
pub(super) fn end_finished(model: &SceneModel, lead: &ViewModel, own: &mut ViewModel, ids: &mut TransitionIds) {
    transition::retain(own, ids, |&LevelTransition { entry, .. }, records, _| {
        let theirs = lead
            .records
            .cells
            .get(entry.cell())
            .and_then(|it| it.of(entry.lane(), model.cell(entry).ids()[entry.lane()]));
        !theirs
            .zip(records.get(entry))
            .is_some_and(|(theirs, own)| theirs.flags == Flags::VISIBLE && theirs.level == own.level)
    });
}

/// Puts each instance that has the leader's level at the same point of the leader's transition.
pub(super) fn adopt_transitions(model: &SceneModel, lead: &ViewModel, own: &mut ViewModel, ids: &mut TransitionIds) {
    let known = own.transitions.len();
    for theirs in &lead.transitions {
        let entry = theirs.entry;
        let is_same_instance = lead.records.cells[entry.cell()].is_current(model.cell(entry));
        let Some((record, their_record)) = own.records.get(entry).zip(lead.records.get(entry)) else { continue };
        let is_drawn_on_a_level = record.flags.has(Flags::VISIBLE) && !record.flags.has(Flags::HAS_CUT);
        if !is_same_instance || !is_drawn_on_a_level || record.level != their_record.level {
            continue;
        }
        let at = own.transitions[..known].binary_search_by_key(&entry, |it| it.entry).unwrap_or_else(|_| {
            own.records.set_flag(entry, Flags::IN_TRANSITION, true);
            own.transitions.push(LevelTransition { id: ids.take(), ..LevelTransition::new(entry, record.level) });
            own.transitions.len() - 1
        });
        let transition = &mut own.transitions[at];
        // The side and the history are each view's own, since they go by what it drew in its last frame.
        let has_history = transition.stage == Stage::Running && transition.levels == theirs.levels;
        let (stage, side) = match theirs.stage {
            Stage::Waiting(_) => (theirs.stage, 0),
            _ if has_history => (Stage::Running, transition.side),
            _ => (Stage::First, u8::from(theirs.phase >= 0.5)),
        };
        let dither_reason = transition.dither_reason.or(theirs.dither_reason);
        *transition = LevelTransition { id: transition.id, stage, side, dither_reason, ..*theirs };
    }
    if own.transitions.len() > known {
        own.transitions.sort_by_key(|transition| transition.entry);
    }
}

//! The records of resident instances. A view keeps two more rows beside each cell that it sees, and a renderer stores those like
//! the cell's own transforms. So they too cost only what has changed.

use glam::Vec3;
use rustc_hash::FxHashMap;

use super::batch::may_have_spans;
use super::models::ViewModels;
use crate::resident::{Identity, RecordRows};
use crate::scene::{Cell, InstanceId, Rows, Scene, SplitPosition, TransformStore};

/// A transform, and the residual of its translation.
type Exact = (Rows, Vec3);

/// What a view keeps beside one cell. Its lanes are those of the cell.
#[derive(Default)]
struct Beside {
    /// That of the cell's transforms, when the lanes were last brought up to date.
    version: Option<u64>,
    ids: Vec<InstanceId>,
    previous: TransformStore,
    identities: TransformStore,
    /// The lanes that have moved in this frame, with what their previous transforms will be in the next.
    moved: Vec<(usize, Exact)>,
}

impl Beside {
    fn previous_of(&self, lane: usize) -> (InstanceId, Exact) {
        (self.ids[lane], self.previous.current.exact(lane))
    }

    fn write(&mut self, (scene, cell): (&Scene, &Cell), lane: usize, displaced: &FxHashMap<InstanceId, Exact>) {
        let (id, now) = (cell.ids()[lane], cell.transforms().exact(lane));
        let previous = displaced.get(&id).copied().unwrap_or(now);
        if self.previous.current.exact(lane) != previous || self.ids[lane] != id {
            self.previous.set(lane, previous.0, previous.1);
        }
        let identity = Identity::new(u64::from(id) ^ scene.id_salt, scene.user_data(id));
        if Identity::in_lane(&self.identities.current, lane) != identity || self.ids[lane] != id {
            self.identities.set(lane, bytemuck::cast(identity), Vec3::ZERO);
        }
        self.ids[lane] = id;
        self.moved.extend((previous != now).then_some((lane, now)));
    }
}

/// By the keys of the cells' transforms.
#[derive(Default)]
pub(super) struct ResidentRecords(FxHashMap<u64, Beside>);

impl ResidentRecords {
    /// Starts a frame: what was the present is now the frame before.
    pub fn advance(&mut self) {
        for Beside { previous, moved, .. } in self.0.values_mut() {
            moved.drain(..).for_each(|(lane, (rows, residual))| previous.set(lane, rows, residual));
        }
    }

    /// Takes up the changes to the cells that a view sees, and forgets the other cells.
    pub fn follow(&mut self, scene: &Scene, models: &ViewModels) {
        let crowds = models.active_in(scene).filter(|(_, model, _)| may_have_spans(model));
        let cells = crowds.flat_map(|(_, model, own)| model.instances.cells().iter().zip(&own.records.cells));
        let with_changes = |(cell, _): (&'_ Cell, _)| {
            let (beside, mut lanes) = (self.0.remove(&cell.transforms().key()).unwrap_or_default(), Vec::new());
            cell.transforms().list_changes(beside.version, &mut lanes);
            (beside, lanes)
        };
        let cells = Vec::from_iter(cells.filter(|(_, records)| records.visible > 0));
        let seen = Vec::from_iter(cells.iter().copied().map(with_changes));

        // An instance takes its previous transform along to another lane or cell.
        let mut displaced = FxHashMap::default();
        for (_, gone) in self.0.drain() {
            displaced.extend((0..gone.ids.len()).map(|lane| gone.previous_of(lane)));
        }
        for ((cell, _), (beside, lanes)) in cells.iter().zip(&seen) {
            let left =
                lanes.iter().copied().filter(|&lane| lane < beside.ids.len()).chain(cell.len()..beside.ids.len());
            displaced.extend(left.map(|lane| beside.previous_of(lane)));
        }
        for ((cell, _), (mut beside, lanes)) in cells.into_iter().zip(seen) {
            beside.ids.resize(cell.len(), InstanceId::default());
            [&mut beside.previous, &mut beside.identities].into_iter().for_each(|row| row.resize(cell.len()));
            beside.moved.retain(|(lane, _)| *lane < cell.len() && lanes.binary_search(lane).is_err());
            lanes.into_iter().for_each(|lane| beside.write((scene, cell), lane, &displaced));
            beside.version = Some(cell.transforms().version());
            self.0.insert(cell.transforms().key(), beside);
        }
    }

    /// The rows beside the cell whose transforms have this key.
    pub fn rows(&self, key: u64) -> Option<RecordRows> {
        let Beside { previous, identities, .. } = self.0.get(&key)?;
        Some(RecordRows { previous: previous.current.clone(), identities: identities.current.clone() })
    }

    /// Where an instance was in the frame before, if its cell is followed.
    pub fn previous(&self, scene: &Scene, instance: InstanceId, origin: Option<SplitPosition>) -> Option<Rows> {
        if self.0.is_empty() {
            return None;
        }
        let (cell, lane) = scene.cell_of(instance)?;
        Some(self.0.get(&cell.transforms().key())?.previous.current.relative_to(lane, origin))
    }
}

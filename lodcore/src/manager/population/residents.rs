//! Adds, moves and removes instances, and keeps each in the cell where it belongs. Any of that may renumber others.

use glam::{Affine3A, Mat4};
use slotmap::Key as _;

use super::crossings::Ids;
use super::players::Player;
use super::{Instance, NONE, Population};
use crate::manager::cells::{CAPACITY, Key, Zone, key};
use crate::manager::store::OwnCut;
use crate::manager::view::Ball;
use crate::manager::{Directory, InstanceId};

/// All that an instance takes along to another number.
struct Resident {
    id: InstanceId,
    instance: Instance,
    ball: Ball,
    rows: [[f32; 4]; 3],
    player: Option<Player>,
    cut: Option<OwnCut>,
}

fn key_of(id: InstanceId, ball: Ball) -> Key {
    // The lower half of a handle is its slot.
    key(ball.center, id.data().as_ffi() as u32)
}

fn rows(transform: &Affine3A) -> [[f32; 4]; 3] {
    let rows = Mat4::from(*transform).transpose();
    [rows.x_axis, rows.y_axis, rows.z_axis].map(Into::into)
}

fn mirrors(transform: &Affine3A) -> bool {
    transform.matrix3.determinant() < 0.0
}

impl Population {
    pub fn add(&mut self, id: InstanceId, transform: &Affine3A, directory: &mut Directory) {
        let (instance, ball) =
            (Instance { mirrored: mirrors(transform), ..Instance::NEW }, Ball::new(self.sphere, transform));
        self.house(Resident { id, instance, ball, rows: rows(transform), player: None, cut: None }, directory);
    }

    pub fn place(&mut self, id: InstanceId, number: usize, transform: &Affine3A, directory: &mut Directory) {
        let ball = Ball::new(self.sphere, transform);
        self.spheres[number / 4].set(number % 4, ball);
        (self.transforms[number], self.instances[number].mirrored) = (rows(transform), mirrors(transform));
        if self.instances[number].mirrored {
            self.cells.set_zone(number, Zone::Near);
        }
        if !self.cells.keeps(number / CAPACITY, ball, || key_of(id, ball)) {
            let resident = self.move_out(number, directory);
            self.house(resident, directory);
        }
    }

    pub(in crate::manager) fn remove(&mut self, number: usize, directory: &mut Directory, ids: &mut Ids) {
        if self.instances[number].crossing != NONE {
            self.end_crossing(self.instances[number].crossing as usize, ids);
        }
        let Resident { id, mut instance, .. } = self.move_out(number, directory);
        instance.give_up_rung(&mut self.store);
        self.close_ups.iter_mut().for_each(|close_ups| close_ups.all.retain(|close_up| close_up.id != id));
        self.visible = 0;
    }

    pub fn ids(&self) -> impl Iterator<Item = InstanceId> {
        self.cells.all_numbers().map(|number| self.ids[number])
    }

    /// Puts an instance into its cell.
    fn house(&mut self, resident: Resident, directory: &mut Directory) {
        let cell = self.cells.find(key_of(resident.id, resident.ball));
        if let Some(number) = self.cells.push(cell, resident.ball) {
            return self.put(number, resident, directory);
        }
        let all = self.take_all(cell);
        self.cells.split(cell, all.iter().map(|it| key_of(it.id, it.ball)).collect());
        all.into_iter().chain([resident]).for_each(|resident| self.house(resident, directory));
    }

    /// Takes an instance out of its cell, whose last takes its number.
    fn move_out(&mut self, number: usize, directory: &mut Directory) -> Resident {
        let (resident, cell) = (self.take(number), number / CAPACITY);
        let last = self.cells.pop(cell);
        if last != number {
            let last = self.take(last);
            self.put(number, last, directory);
        }
        if self.cells.is_sparse(cell) {
            let all = self.take_all(cell);
            self.cells.give_up(cell);
            all.into_iter().for_each(|resident| self.house(resident, directory));
        }
        resident
    }

    fn take_all(&mut self, cell: usize) -> Vec<Resident> {
        self.cells.numbers(cell).map(|number| self.take(number)).collect()
    }

    fn take(&mut self, number: usize) -> Resident {
        Resident {
            id: self.ids[number],
            instance: self.instances[number],
            ball: self.spheres[number / 4].get(number % 4),
            rows: self.transforms[number],
            player: self.players.take(number),
            cut: self.store.take_own(number),
        }
    }

    /// Gives an instance a number, and tells all that refers to it.
    fn put(&mut self, number: usize, resident: Resident, directory: &mut Directory) {
        let Resident { id, instance, ball, rows, player, cut } = resident;
        if number >= self.instances.len() {
            let count = (number + 1).next_multiple_of(4);
            self.ids.resize(count, InstanceId::null());
            self.instances.resize(count, Instance::NEW);
            self.transforms.resize(count, Default::default());
            self.spheres.resize(count / 4, Default::default());
        }
        (self.ids[number], self.instances[number], self.transforms[number]) = (id, instance, rows);
        self.spheres[number / 4].set(number % 4, ball);
        player.into_iter().for_each(|player| self.players.put(number, player));
        cut.into_iter().for_each(|cut| self.store.put_own(number, cut));

        directory[id].1 = number as u32;
        if instance.rung != NONE {
            self.cells.wake(number);
        }
        if instance.crossing != NONE {
            self.crossings[instance.crossing as usize].instance = number as u32;
        }
        if instance.is_close_up {
            let close_ups = self.close_ups.iter_mut().flat_map(|close_ups| &mut close_ups.all);
            close_ups.filter(|close_up| close_up.id == id).for_each(|close_up| close_up.instance = number as u32);
        }
    }
}

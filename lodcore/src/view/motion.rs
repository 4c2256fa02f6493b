//! The instance records of a plan: who each instance is, and where and how it stood in the view's frame before.

use glam::DVec3;
use rayon::prelude::*;

use crate::scene::{Rows, Scene};
use crate::{Camera, FramePlan, InstanceId};

/// So many records are worth another core.
const RECORDS_A_TASK: usize = 8192;

/// What one plan drew.
#[derive(Default)]
struct Drawn {
    camera: Option<Camera>,
    /// For each slot of the scene, its place in the rows below. Most are stale, which the id in that place shows.
    places: Vec<u32>,
    ids: Vec<u64>,
    transforms: Vec<Rows>,
    pose_starts: Vec<u32>,
    poses: Vec<[f32; 4]>,
}

impl Drawn {
    fn place_of(&self, id: u64) -> Option<usize> {
        let place = *self.places.get(slot_of(id))? as usize;
        (self.ids.get(place) == Some(&id)).then_some(place)
    }

    fn note(&mut self, plan: &FramePlan) {
        self.camera = Some(plan.camera);
        self.ids.splice(.., plan.instances.iter().map(|record| record.id));
        for (place, &id) in (0..).zip(&self.ids) {
            self.places.resize(self.places.len().max(slot_of(id) + 1), 0);
            self.places[slot_of(id)] = place;
        }
        if !self.ids.is_empty() {
            self.transforms.clone_from(&plan.transforms);
            self.pose_starts.clone_from(&plan.pose_starts);
            self.poses.clone_from(&plan.poses);
        }
    }
}

/// A view's last two frames.
#[derive(Default)]
pub(super) struct Motion {
    before: Drawn,
    last: Drawn,
    /// Whether the next plan takes the place of the last, which could not be drawn.
    pub replaces_last: bool,
}

impl Motion {
    /// Completes the records of a new frame's plan, which so far hold only their ids.
    pub fn advance(&mut self, plan: &mut FramePlan, scene: &Scene) {
        if !std::mem::take(&mut self.replaces_last) {
            std::mem::swap(&mut self.before, &mut self.last);
        }
        self.last.note(plan);
        self.repeat(plan, scene);
    }

    /// The same for another plan of the last frame.
    pub fn repeat(&self, plan: &mut FramePlan, scene: &Scene) {
        let before = &self.before;
        plan.previous_camera = before.camera.unwrap_or(plan.camera);
        if plan.instances.is_empty() {
            return;
        }
        let (origin_step, first_previous_pose) = (plan.camera.origin - plan.previous_camera.origin, plan.poses.len());
        if !plan.poses.is_empty() {
            plan.poses.extend(&before.poses);
        }
        let (transforms, pose_starts) = (&plan.transforms, &plan.pose_starts);
        plan.instances.par_iter_mut().enumerate().with_min_len(RECORDS_A_TASK).for_each(|(at, record)| {
            let place = before.place_of(record.id);
            record.previous_transform =
                place.map_or_else(|| moved(transforms[at], origin_step), |it| before.transforms[it]);
            let previous_start =
                place.and_then(|it| before.pose_starts.get(it)).map(|it| it + first_previous_pose as u32);
            record.previous_pose_start = pose_starts.get(at).map_or(0, |&own| previous_start.unwrap_or(own));
            record.user_data = scene.user_data(InstanceId::from(record.id));
            record.id ^= scene.id_salt;
        });
    }
}

/// The lower half of an id is its slot.
fn slot_of(id: u64) -> usize {
    id as u32 as usize
}

fn moved(mut rows: Rows, step: DVec3) -> Rows {
    rows.iter_mut().zip(step.to_array()).for_each(|(row, step)| row[3] = (f64::from(row[3]) + step) as f32);
    rows
}

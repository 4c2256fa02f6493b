//! How near and how far the things are that a frame shows, and that may so receive a shadow.

use glam::{Vec3, Vec4};

use crate::scene::Scene;
use crate::view::frustum::Frustum;
use crate::view::records::Flags;
use crate::view::state::ViewState;
use crate::{Camera, FramePlan};

/// The least and the greatest distance from the eye, or along an orthographic camera's axis. With nothing in view, the
/// first is above the second.
pub(super) fn range(scene: &Scene, state: &ViewState, plan: &FramePlan) -> [f32; 2] {
    let frustum = Frustum::new(&plan.camera, &[]);
    let [mut nearest, mut farthest] = [Vec4::INFINITY, Vec4::NEG_INFINITY];
    for (model, own) in scene.models.iter().zip(&state.models) {
        for (records, cell) in own.records.cells.iter().zip(model.instances.cells()).filter(|it| it.0.visible > 0) {
            for (quad, flags) in records.flags.as_chunks::<4>().0.iter().enumerate() {
                let are_visible = flags.map(|flags| flags.has(Flags::VISIBLE)).into();
                let [near, far] = frustum.reach(&cell.spheres(quad, frustum.origin));
                nearest = Vec4::select(are_visible, nearest.min(near), nearest);
                farthest = Vec4::select(are_visible, farthest.max(far), farthest);
            }
        }
    }
    let of_instances = [nearest.min_element(), farthest.max_element()];
    let Some((terrain, planned)) = state.terrain.as_ref().zip(plan.terrain.as_ref()) else { return of_instances };
    let camera = plan.camera.relative_to(planned.position).without_origin();
    let reach = box_reach(&camera);
    let of_chunks = planned.chunks.iter().map(|chunk| reach(terrain.bounding_box(chunk)));
    of_chunks.fold(of_instances, |all, one| [all[0].min(one[0]), all[1].max(one[1])])
}

/// A function that gives the same range for one box.
fn box_reach(camera: &Camera) -> impl Fn([Vec3; 2]) -> [f32; 2] {
    let (eye, axis) = (camera.eye(), camera.is_orthographic().then(|| camera.forward()));
    move |corners| {
        let [min, max] = corners.map(|corner| corner - eye);
        match axis {
            Some(axis) => [Vec3::min, Vec3::max].map(|pick| pick(min * axis, max * axis).element_sum()),
            None => [min.max(-max).max(Vec3::ZERO).length(), min.abs().max(max.abs()).length()],
        }
    }
}

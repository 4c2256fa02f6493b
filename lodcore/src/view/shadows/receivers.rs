//! Finds the shadow receivers: the ranges of distance in which a frame shows anything.

use glam::{BVec4A, DMat4, DVec3, Mat4, Vec3, Vec4};

use super::lens::Lens;
use crate::scene::{Rows, Scene};
use crate::view::flags::Flags;
use crate::view::frustum::Frustum;
use crate::view::state::ViewState;
use crate::{Camera, FramePlan, Shadows};

/// Returns rising ranges of distance that hold everything visible up to `distance`. Distances are from the eye, or
/// along the axis of an orthographic camera. A wide lens has a cascade for every distance, and so gets only one range.
pub(super) fn ranges(scene: &Scene, state: &ViewState, plan: &FramePlan, lens: &Lens, distance: f32) -> Vec<[f32; 2]> {
    let frustum = Frustum::new(&plan.camera, &[]);
    let most = if lens.is_narrow() { Shadows::MOST_CASCADES } else { 1 };
    let mut ranges = Ranges { lens, distance, most, all: Vec::new() };
    let [mut nearest, mut farthest] = [Vec4::INFINITY, Vec4::NEG_INFINITY];
    for (_, model, own) in state.models.active_in(scene) {
        for (records, cell) in own.records.cells.iter().zip(model.instances.cells()).filter(|it| it.0.visible > 0) {
            for (quad, flags) in records.flags().as_chunks::<4>().0.iter().enumerate() {
                let are_visible = BVec4A::from(flags.map(|flags| flags.has(Flags::VISIBLE)));
                let spheres = cell.spheres(quad, frustum.origin);
                let [mut near, mut far] = frustum.reach(&spheres);
                // The sphere of a floor reaches far beyond the part of it that a narrow picture shows.
                let are_large = spheres.radius.cmpgt(lens.half_widths(near)) & are_visible;
                if let Some(corners) = model.bounding_box.filter(|_| lens.is_narrow() && are_large.any()) {
                    for at in (0..4).filter(|&at| are_large.test(at)) {
                        let [enter, leave] =
                            clipped_reach(lens, cell.transform(4 * quad + at, frustum.origin), corners);
                        (near[at], far[at]) = (near[at].max(enter), far[at].min(leave));
                    }
                }
                if lens.is_narrow() {
                    (0..4).filter(|&at| are_visible.test(at)).for_each(|at| ranges.add([near[at], far[at]]));
                } else {
                    nearest = Vec4::select(are_visible, nearest.min(near), nearest);
                    farthest = Vec4::select(are_visible, farthest.max(far), farthest);
                }
            }
        }
    }
    ranges.add([nearest.min_element(), farthest.max_element()]);
    if let Some((terrain, planned)) = state.terrain.as_ref().zip(plan.terrain.as_ref()) {
        let reach = box_reach(&plan.camera.relative_to(planned.position).without_origin());
        planned.chunks.iter().for_each(|chunk| ranges.add(reach(terrain.bounding_box(chunk))));
    }
    ranges.all
}

/// A few rising ranges that do not touch. Where there would be too many, the two with the smallest gap become one.
struct Ranges<'a> {
    lens: &'a Lens,
    distance: f32,
    most: usize,
    all: Vec<[f32; 2]>,
}

impl Ranges<'_> {
    fn add(&mut self, [near, far]: [f32; 2]) {
        let [near, far] = [near.max(self.lens.start), far.min(self.distance)];
        if near > far || self.all.iter().any(|it| it[0] <= near && far <= it[1]) {
            return;
        }
        let touched = self.all.partition_point(|it| it[1] < near)..self.all.partition_point(|it| it[0] <= far);
        let union = self.all[touched.clone()].iter().fold([near, far], |a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        self.all.splice(touched, [union]);
        if self.all.len() > self.most {
            let gap = |at: usize| (self.all[at][0] - self.all[at - 1][1]) / self.lens.half_width(self.all[at][0]);
            let after = (1..self.all.len()).min_by(|&a, &b| gap(a).total_cmp(&gap(b))).unwrap_or(1);
            self.all[after - 1][1] = self.all.remove(after)[1];
        }
    }
}

/// The range of distances of the part of an instance's box that lies in the frustum, or a little more.
///
/// A cross-section of the frustum is spanned by its four edges. So it misses the box for as long as all four edges lie
/// beyond one face of the box.
fn clipped_reach(lens: &Lens, [x, y, z]: Rows, [min, max]: [Vec3; 2]) -> [f32; 2] {
    let to_model: DMat4 = Mat4::from_cols(x.into(), y.into(), z.into(), Vec4::W).transpose().as_dmat4().inverse();
    let edges = lens.edges.map(|[from, step]| [to_model.transform_point3(from), to_model.transform_vector3(step)]);
    let [mut enter, mut leave] = [0.0, f64::INFINITY];
    for (outwards, corner) in DVec3::AXES.into_iter().flat_map(|axis| [(-axis, min), (axis, max)]) {
        // Each edge is inside this face over one range of depths.
        let inside = edges.map(|[from, step]| {
            let (height, rise) = (outwards.dot(from - corner.as_dvec3()), outwards.dot(step));
            match (height <= 0.0, rise) {
                (true, ..=0.0) => [0.0, f64::INFINITY],
                (true, _) => [0.0, -height / rise],
                (false, 0.0..) => [f64::INFINITY, f64::NEG_INFINITY],
                (false, _) => [-height / rise, f64::INFINITY],
            }
        });
        enter = enter.max(inside.iter().map(|it| it[0]).fold(f64::INFINITY, f64::min));
        leave = leave.min(inside.iter().map(|it| it[1]).fold(f64::NEG_INFINITY, f64::max));
    }
    [lens.start + enter as f32, lens.start + leave as f32 / lens.cosine]
}

/// Returns a function that gives the range of distances of a box.
fn box_reach(camera: &Camera) -> impl Fn([Vec3; 2]) -> [f32; 2] + use<> {
    let (eye, axis) = (camera.eye(), camera.is_orthographic().then(|| camera.forward()));
    move |corners| {
        let [min, max] = corners.map(|corner| corner - eye);
        match axis {
            Some(axis) => [Vec3::min, Vec3::max].map(|pick| pick(min * axis, max * axis).element_sum()),
            None => [min.max(-max).max(Vec3::ZERO).length(), min.abs().max(max.abs()).length()],
        }
    }
}

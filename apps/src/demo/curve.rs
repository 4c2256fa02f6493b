//! Smooth curves and steps.

use glam::Vec3;

/// The Catmull-Rom spline from the second point, at 0, to the second last, at 1.
pub fn spline(points: &[Vec3], share: f32) -> Vec3 {
    let along = share * (points.len() - 3) as f32;
    let first = (along as usize).min(points.len() - 4);
    let ([before, from, to, after], t) = (std::array::from_fn(|at| points[first + at]), along - first as f32);
    let (start, end, rise) = ((to - before) / 2.0, (after - from) / 2.0, to - from);
    from + t * (start + t * (3.0 * rise - 2.0 * start - end + t * (start + end - 2.0 * rise)))
}

/// Eases from 0 at `from` to 1 at `to`, which may be the lesser.
pub fn ramp(from: f32, to: f32, value: f32) -> f32 {
    let share = ((value - from) / (to - from)).clamp(0.0, 1.0);
    share * share * (3.0 - 2.0 * share)
}

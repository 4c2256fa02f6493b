//! Pictures of a mesh without a GPU, to judge one level against another by what is seen.

use lodvk_core::Mesh;
use lodvk_core::glam::{Mat3, Vec2, Vec3, Vec3Swizzles};
use rayon::prelude::*;

/// Each pixel is the mean of this many samples each way, which keeps aliasing out of a comparison.
const SAMPLES: usize = 3;
const BACKGROUND: f32 = 0.1;
/// The heading and the elevation of each view, in radians.
const VIEWS: [[f32; 2]; 4] = [[0.3, 0.2], [1.9, -0.3], [3.4, 0.3], [5.0, 0.7]];

/// Orthographic views from all round, in which the diagonal of a mesh's box has so many pixels.
pub struct Studio {
    center: Vec3,
    diagonal: f32,
    side: usize,
}

/// The pixels of all views: their grey from 0 to 1, and whether the mesh shows in them.
pub struct Pictures(Vec<(f32, bool)>);

impl Studio {
    pub fn new(mesh: &Mesh, diagonal_px: usize) -> Self {
        let [min, max] = mesh.bounds().map(|corner| Vec3::from(corner.map(|it| it as f32)));
        Self { center: min.midpoint(max), diagonal: min.distance(max), side: diagonal_px }
    }

    /// The mesh must have normals.
    pub fn shoot(&self, mesh: &Mesh) -> Pictures {
        Pictures(VIEWS.par_iter().flat_map_iter(|&view| self.view(mesh, view)).collect())
    }

    fn view(&self, mesh: &Mesh, [heading, elevation]: [f32; 2]) -> Vec<(f32, bool)> {
        let (turn, side) = (Mat3::from_rotation_x(elevation) * Mat3::from_rotation_y(heading), self.side * SAMPLES);
        let place = |&point: &[f32; 3]| (turn * (Vec3::from(point) - self.center) / self.diagonal + 0.5) * side as f32;
        let places: Vec<_> = mesh.positions.iter().map(place).collect();
        let mut nearest = vec![(f32::MIN, Vec3::ZERO); side * side];
        for corners in &mesh.triangles {
            let [a, b, c] = corners.map(|vertex| places[vertex as usize]);
            let area = (b - a).xy().perp_dot((c - a).xy());
            let [from, to] =
                [a.min(b).min(c), a.max(b).max(c)].map(|it| it.ceil().as_usizevec3().min([side; 3].into()));
            for (x, y) in (from.y..to.y).flat_map(|y| (from.x..to.x).map(move |x| (x, y))) {
                let [u, v, w] = [a, b, c].map(|corner| corner.xy() - Vec2::new(x as f32, y as f32));
                let weights = Vec3::new(v.perp_dot(w), w.perp_dot(u), u.perp_dot(v)) / area;
                let (depth, sample) = (weights.dot(Vec3::new(a.z, b.z, c.z)), &mut nearest[y * side + x]);
                if weights.min_element() >= 0.0 && depth > sample.0 {
                    let [a, b, c] = corners.map(|vertex| Vec3::from(mesh.normals[vertex as usize]).normalize_or_zero());
                    *sample = (depth, Mat3::from_cols(a, b, c) * weights * area.signum());
                }
            }
        }
        let pixel = |at: usize| {
            let first = (at / self.side * side + at % self.side) * SAMPLES;
            let samples = (0..SAMPLES * SAMPLES).map(|it| nearest[first + it / SAMPLES * side + it % SAMPLES]);
            let add = |(sum, shows): (f32, bool), (depth, normal): (f32, Vec3)| match depth > f32::MIN {
                true => (sum + grey(turn * normal.normalize_or_zero()), true),
                false => (sum + BACKGROUND, shows),
            };
            let (sum, shows) = samples.fold((0.0, false), add);
            (sum / (SAMPLES * SAMPLES) as f32, shows)
        };
        (0..self.side * self.side).map(pixel).collect()
    }
}

/// A matte surface under a sun, a fill light opposite that, and a sky. The eye is at +Z.
fn grey(normal: Vec3) -> f32 {
    let [sun, fill] =
        [Vec3::new(0.5, 0.7, 0.5), Vec3::new(-0.8, 0.2, 0.3)].map(|it| normal.dot(it.normalize()).max(0.0));
    (0.6 * sun + 0.2 * fill + 0.1 + 0.05 * normal.y).powf(1.0 / 2.2)
}

impl Pictures {
    /// Over the pixels in which the truth shows its mesh.
    pub fn psnr_db(&self, truth: &Self) -> f32 {
        let squares: Vec<_> =
            self.0.iter().zip(&truth.0).filter(|it| it.1.1).map(|(own, right)| (own.0 - right.0).powi(2)).collect();
        -10.0 * (squares.iter().sum::<f32>() / squares.len() as f32).log10()
    }
}

//! What the transition paper's two large scenes share: 4,000 things on a meadow, and a flight over them.

use std::f32::consts::TAU;

use glam::{Affine3A, Quat, Vec2, Vec3};
use lodvk_core::Wrap;
use lodvk_renderer::Fog;

use super::ground::{Painting, cell_noise};
use super::sculpt::rgb;
use crate::random::Random;
use crate::scene::{Layout, Placement, Pose, Route, Source};

/// Columns and rows, with room for the paper's count.
const GRID: [u32; 2] = [64, 63];
const COUNT: u32 = 4000;
/// The camera circles at this many gaps from the middle.
const LAP_GAPS: f32 = 19.0;

/// Lengths are in metres.
pub struct Flyover {
    pub demo: &'static str,
    /// Between neighbours.
    pub gap: f32,
    pub altitude: f32,
    /// In metres a second: enough to keep a third of what is seen in a transition of 2 s.
    pub speed: f32,
}

impl Flyover {
    /// With the ground and the camera, and nothing standing on it yet.
    pub fn layout(&self) -> Layout<Source> {
        let (radius, lap_s) = (self.gap * LAP_GAPS, TAU * self.gap * LAP_GAPS / self.speed);
        let flight = |share: f32| {
            // It swoops in at three times its speed, and has slowed down after a second.
            let time_s = share * lap_s;
            let travelled = self.speed * (time_s + 0.7 * (1.0 - (-time_s / 0.35).exp()));
            let turn = Quat::from_rotation_y(travelled / radius);
            let eye = turn * Vec3::new(radius, self.altitude, 0.0);
            Pose { eye, target: eye + turn * Vec3::new(-0.3, -0.16, -1.0) }
        };
        let (route, fog) = (Some(Route::along(lap_s.into(), flight)), Some(Fog::new(90.0 * self.gap)));
        let mut layout = Layout { route, fog, ..Layout::default() };
        let fields = Painting { side_texels: 512, side: 32.0 * self.gap, wrap: Wrap::Repeat };
        let color = |place: Vec2| {
            let field = cell_noise(place / (2.0 * self.gap));
            rgb(0x5c8034).lerp(rgb(0xb5ad55), field * field) * (0.92 + 0.16 * cell_noise(place * 16.0 / self.gap))
        };
        let ground = layout.add_generated(self.demo, "ground", fields.ground(fields.texture(color), 4, |_| 0.0));
        layout.instances.push(Placement::new(ground, Affine3A::IDENTITY));
        layout
    }

    /// Loosely on a grid, with a heading within a range of radians and a size that varies a little.
    pub fn places(&self, headings: std::ops::Range<f32>) -> impl Iterator<Item = Affine3A> {
        let mut random = Random::new(4);
        (0..COUNT).map(move |at| {
            let [x, z] = [(at % GRID[0], GRID[0]), (at / GRID[0], GRID[1])]
                .map(|(cell, cells)| (cell as f32 - cells as f32 / 2.0 + random.within(0.15..0.85)) * self.gap);
            let (scale, heading) = (Vec3::splat(random.within(0.85..1.15)), random.within(headings.clone()));
            Affine3A::from_scale_rotation_translation(scale, Quat::from_rotation_y(heading), Vec3::new(x, 0.0, z))
        })
    }
}

#[cfg(test)]
mod tests {
    use lodvk_core::Transition;

    use crate::demo::{Demo, find};
    use crate::scene::ScenePlayer;

    #[test]
    fn a_third_of_what_is_seen_is_in_transition_at_the_mean_cost_of_its_levels() {
        for name in ["windmills", "trees"] {
            let Ok(Demo::Scene(layout)) = find(name) else { panic!("{name} is a scene") };
            let mut player = ScenePlayer::new(&layout().bake().unwrap()).unwrap();
            let mut settings = player.manager.settings().clone();
            settings.transition_s = 2.0;
            player.manager.set_settings(settings).unwrap();
            let measure = |frame| {
                let camera = player.step_to(frame, [1280, 720]).unwrap();
                let plan = player.manager.plan(&camera);
                let both = player.manager.plan_again(&camera, Transition::Dither);
                let share = plan.stats.transitions as f32 / plan.stats.instances_visible as f32;
                (share, plan.triangles() as f64 / crate::bench::transitions::mean_triangles(&both))
            };
            let (shares, costs): (Vec<_>, Vec<_>) = (0..1200).map(measure).unzip();
            let worst = costs[60..].iter().copied().fold(0.0, f64::max);
            assert!(worst <= 1.05, "{name}: a frame has {worst} times the mean of the two levels");
            let every_half_second: Vec<_> = shares.iter().step_by(30).collect();
            assert!(shares[60..].iter().all(|share| (0.25..0.5).contains(share)), "{name}: {every_half_second:?}");
            let mean = shares[60..].iter().sum::<f32>() / shares[60..].len() as f32;
            assert!(mean >= 1.0 / 3.0, "{name}: {mean}");
        }
    }
}

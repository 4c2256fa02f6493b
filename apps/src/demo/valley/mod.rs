//! `demo:valley`: every technique in one world. A flight around a statue, over a crowd, a lake, woods and windmills.

mod land;
mod paint;
mod square;

use std::f32::consts::TAU;
use std::sync::Arc;

use glam::{Affine3A, Quat, Vec2, Vec3, Vec3Swizzles};
use lodvk_core::{HeightMap, Terrain};
use lodvk_renderer::Fog;

use self::land::SIDE;
use super::DemoShadows;
use super::curve::{ramp, spline};
use super::field::{Field, shadow_of};
use super::ground::noise;
use super::tree::{BIRCH, MAPLE, OAK, SPARSE, SPRUCE, Variety};
use super::windmills::Windmill;
use crate::camera::{Lens, Pose, Route};
use crate::layout::{Layout, Placement};
use crate::model::Source;
use crate::random::Random;

const DEMO: &str = "valley";
const HEIGHT_SAMPLES: u32 = 1025;
const VARIETIES: [(&str, &Variety); 4] = [("oak", &OAK), ("birch", &BIRCH), ("maple", &MAPLE), ("spruce", &SPRUCE)];
/// The woods on the slopes are in fixed levels, as in `demo:trees`: the most triangles of each, and its distance.
const SPRUCE_LEVELS: [(u32, f32); 4] = [(5_000, 80.0), (1_500, 160.0), (500, 280.0), (2, 400.0)];
/// In metres: between trees in a wood, and the room around a windmill.
const TREE_GAP: f32 = 9.5;
const MILL_YARD: f32 = 32.0;
const MILLS: [[f32; 2]; 14] = [
    [-95.0, -55.0],
    [-165.0, -105.0],
    [-150.0, 15.0],
    [-235.0, -40.0],
    [40.0, -120.0],
    [-120.0, 125.0],
    [-200.0, 190.0],
    [30.0, 190.0],
    [-150.0, 290.0],
    [10.0, 310.0],
    [215.0, -60.0],
    [225.0, 90.0],
    [235.0, 260.0],
    [-60.0, 430.0],
];
const LAP_S: f64 = 66.0;
/// The eye and its target, at even times.
const FLIGHT: [[[f32; 3]; 2]; 11] = [
    [[27.0, 17.0, 58.0], [-3.0, 16.0, 0.0]],
    [[4.0, 24.0, 23.0], [0.0, 22.0, 0.0]],
    [[-17.0, 12.0, 17.0], [0.0, 12.0, -2.0]],
    [[-24.0, 7.0, -8.0], [12.0, 6.0, -28.0]],
    [[-32.0, 30.0, -90.0], [-50.0, 45.0, -330.0]],
    [[-90.0, 55.0, -330.0], [160.0, 90.0, -560.0]],
    [[90.0, 110.0, -430.0], [260.0, 40.0, -120.0]],
    [[290.0, 115.0, -120.0], [0.0, 10.0, 30.0]],
    [[250.0, 110.0, 270.0], [-40.0, 30.0, 60.0]],
    [[60.0, 55.0, 360.0], [-40.0, 35.0, 80.0]],
    [[48.0, 30.0, 160.0], [-10.0, 20.0, 0.0]],
];

pub fn layout(kind: DemoShadows) -> Layout<Source> {
    let (route, lens) = (Some(Route::along(LAP_S, flight).looping()), Lens::Perspective { fov_degrees: 50.0 });
    let mut layout = Layout { route, lens, fog: Some(Fog::new(7000.0)), ..Layout::default() };
    let heights = Field::new(HEIGHT_SAMPLES, SIDE, land::height);
    let mut shadows = Field::new(paint::TEXELS, SIDE, |_| 0.0);
    plant(&mut layout, &heights, &mut shadows);
    square::add_to(&mut layout, (kind == DemoShadows::Painted).then_some(&mut shadows));
    let (windmill, mut random) = (Windmill::add_to(&mut layout, DEMO), Random::new(7));
    for place in MILLS.map(Vec2::from) {
        let (size, heading) = (random.within(1.3..1.6), Quat::from_rotation_y(random.within(-0.3..0.5)));
        let foot = place.extend(heights.at(place) - 0.8).xzy();
        let transform = Affine3A::from_scale_rotation_translation(Vec3::splat(size), heading, foot);
        layout.instances.extend(windmill.placed(transform, &mut random));
        (0..15).for_each(|up| {
            shadows.blot(place + shadow_of(Vec3::Y * up as f32 * size), size * (3.6 - 0.13 * up as f32))
        });
    }
    let texture = paint::texture(&heights, (kind == DemoShadows::Painted).then_some(&shadows));
    let mut map = HeightMap::new(heights.samples, heights.samples, heights.values);
    map.spacing = Some([heights.spacing; 2]);
    layout.terrain = Some(Arc::new(Terrain::new(map, Some(texture)).expect("its size and its heights are in range")));
    layout
}

fn flight(share: f32) -> Pose {
    let [eye, target] = [0, 1].map(|part| {
        let lap = FLIGHT.iter().cycle().skip(FLIGHT.len() - 1).take(FLIGHT.len() + 3);
        spline(&lap.map(|key| Vec3::from(key[part])).collect::<Vec<_>>(), share)
    });
    Pose::new(eye, target)
}

/// Broad leaves on the floor, and spruce up the slopes.
fn plant(layout: &mut Layout<Source>, heights: &Field, shadows: &mut Field) {
    let models = VARIETIES.map(|(name, variety)| {
        let model = layout.add_generated(DEMO, name, variety.mesh(&SPARSE));
        layout.models[model].has_impostor = true;
        model
    });
    layout.models[models[3]].steps = Some(&SPRUCE_LEVELS);
    let (mut random, cells) = (Random::new(8), (SIDE / TREE_GAP) as u32);
    for cell in 0..cells * cells {
        let jitter = Vec2::new(random.share(), random.share());
        let place = (Vec2::new((cell % cells) as f32, (cell / cells) as f32) + 0.8 * jitter) * TREE_GAP - SIDE / 2.0;
        let height = heights.at(place);
        let on_bank = ramp(20.0, 12.0, (land::from_water(place) - 10.0).abs() + 10.0) * 0.3;
        let chance = land::woodland(place, height, heights.slope(place).length()).max(on_bank);
        if random.share() >= chance || MILLS.iter().any(|&mill| place.distance(mill.into()) < MILL_YARD) {
            continue;
        }
        let stand = noise(place / 90.0 + 3.0) + random.within(-0.3..0.3);
        let kind = match stand {
            _ if random.share() < ramp(20.0, 110.0, height) => 3,
            ..0.5 => 0,
            ..0.78 => 1,
            _ => 2,
        };
        let (size, heading) = (random.within(0.8..1.25), Quat::from_rotation_y(random.share() * TAU));
        // A little sunk, so that no root stands clear of a slope.
        let foot = place.extend(height - 0.5).xzy();
        let transform = Affine3A::from_scale_rotation_translation(Vec3::splat(size), heading, foot);
        layout.instances.push(Placement::new(models[kind], transform));
        VARIETIES[kind].1.shadows(size).into_iter().for_each(|(offset, radius)| shadows.blot(place + offset, radius));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flight_is_a_closed_loop_above_the_trees_and_the_mills_stand_on_dry_land() {
        assert!(flight(0.0).eye.distance(flight(1.0).eye) < 1e-3);
        for eye in (0..1000).map(|step| flight(step as f32 / 1000.0).eye.as_vec3()) {
            let clearance = if eye.xz().length() < land::CLEARING_RADIUS { 3.0 } else { 18.0 };
            assert!(eye.y > land::height(eye.xz()) + clearance, "{eye}");
        }
        assert!(MILLS.iter().all(|&mill| land::from_water(mill.into()) > 15.0));
    }
}

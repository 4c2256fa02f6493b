//! What a collapse does to texture coordinates, colours and normals.
//!
//! Each face spans a linear field of every attribute. Where the fields of the faces around a wedge
//! disagree at the new position, one value cannot serve them all: that is Hoppe's (1999) memoryless
//! quadric, scaled here to the distance by which the attribute seems to move.

use glam::{DVec3, Vec3};
use smallvec::SmallVec;

use super::block::Block;
use super::collapse::{Collapse, Corner};
use super::quadric::Quadric;
use crate::bake::distance::Packet;
use crate::bake::lanes::{Lanes, least};
use crate::bake::surface::{Wedge, area_normal};

/// A change from black to white counts as a move across this share of the star.
const COLOR_REACH: f64 = 0.5;
/// The same for a normal that turns by one radian. Geometry already pays for most of that.
const NORMAL_REACH: f64 = 0.08;
/// And this much more where highlights and reflections show every turn.
const MIRROR_REACH: f64 = 0.6;
/// Two texture coordinates, four colour channels, three parts of the normal, and the second coordinates.
const CHANNELS: usize = 11;

/// Mean squared distances, by the new vertex's position.
#[derive(Default)]
pub(super) struct Costs {
    texture: Quadric,
    shading: Quadric,
}

impl Costs {
    pub fn total(&self) -> Quadric {
        self.texture + self.shading
    }

    /// Colours and normals blur over no more than the squared distance that the ends `travel`.
    pub fn at(&self, position: DVec3, travel: f32) -> f32 {
        self.texture.at(position) as f32 + (self.shading.at(position) as f32).min(travel / 4.0)
    }
}

fn channels(wedge: &Wedge) -> [f64; CHANNELS] {
    let (uv, color, normal, second) = (wedge.uv, wedge.color(), wedge.normal, wedge.second_uv);
    [uv.x, uv.y, color.x, color.y, color.z, color.w, normal.x, normal.y, normal.z, second.x, second.y].map(f64::from)
}

impl Collapse {
    /// Sorts the star's corners into groups that will share a wedge. A face on
    /// the edge joins its two ends' wedges.
    pub fn group_wedges(&mut self) {
        let mut leaders: SmallVec<[(u32, u32); 8]> = SmallVec::new();
        let leader =
            |leaders: &[(u32, u32)], wedge: u32| leaders.iter().fold(wedge, |w, l| if l.0 == w { l.1 } else { w });
        for corner in &self.removed {
            let other = corner.wedges[if corner.vertices[1] == self.ends[1] { 1 } else { 2 }];
            leaders.push((leader(&leaders, other), leader(&leaders, corner.wedges[0])));
        }
        let mut groups: SmallVec<[u32; 8]> = SmallVec::new();
        for corner in &mut self.kept {
            let leader = leader(&leaders, corner.wedges[0]);
            corner.group = groups.iter().position(|&group| group == leader).unwrap_or_else(|| {
                groups.push(leader);
                groups.len() - 1
            });
        }
        for corner in &mut self.removed {
            let leader = leader(&leaders, corner.wedges[0]);
            corner.group = groups.iter().position(|&group| group == leader).unwrap_or(usize::MAX);
        }
        self.groups = groups.len();
    }

    fn group(&self, group: usize) -> impl Iterator<Item = &Corner> + Clone {
        self.removed.iter().chain(&self.kept).filter(move |corner| corner.group == group)
    }

    pub fn costs(&self, block: &Block) -> Costs {
        let mut costs = Costs::default();
        let mut star_area = 1e-30;
        let used = if block.round.surface.has_second_uvs { CHANNELS } else { CHANNELS - 2 };
        for group in 0..self.groups {
            // Weighted sums over the faces: each field's square, its gradient and its offset.
            let mut sums = [(Quadric::default(), DVec3::ZERO, 0.0); CHANNELS];
            let (mut area, mut uv_areas) = (0.0, [0.0; 2]);
            for corner in self.group(group) {
                let [p, a, b] = corner.positions.map(|point| point.as_dvec3());
                let normal = (a - p).cross(b - p);
                let weight = normal.length();
                if weight <= 1e-5 * p.distance_squared(a).max(p.distance_squared(b)) {
                    continue;
                }
                let towards = [(b - p).cross(normal), normal.cross(a - p)].map(|side| side / (weight * weight));
                let wedges = corner.wedges.map(|wedge| block.wedge(wedge));
                let [at_p, at_a, at_b] = wedges.map(channels);
                for (channel, sum) in sums[..used].iter_mut().enumerate() {
                    let gradient =
                        towards[0] * (at_a[channel] - at_p[channel]) + towards[1] * (at_b[channel] - at_p[channel]);
                    let offset = at_p[channel] - gradient.dot(p);
                    *sum = (
                        sum.0 + Quadric::square(gradient, offset, weight),
                        sum.1 + gradient * weight,
                        sum.2 + offset * weight,
                    );
                }
                area += weight;
                for (sum, [p, a, b]) in uv_areas.iter_mut().zip([wedges.map(|it| it.uv), wedges.map(|it| it.second_uv)])
                {
                    *sum += f64::from((a - p).perp_dot(b - p).abs());
                }
            }
            if area == 0.0 {
                continue;
            }
            let spread = |range: std::ops::Range<usize>| {
                let variance = |total, &(squares, gradient, offset)| {
                    total + squares + Quadric::square(gradient, offset, -1.0 / area)
                };
                sums[range].iter().fold(Quadric::default(), variance)
            };
            // Coordinates that span no area, as on a palette, pick a colour rather than place a picture.
            for (channels, uv_area) in [0..2, 9..used].into_iter().zip(uv_areas) {
                if uv_area > area * 1e-6 {
                    // Each by its own mean squared gradient, since an island may be stretched one way.
                    channels.for_each(|at| costs.texture += spread(at..at + 1).scaled(area / sums[at].0.stiffness()));
                } else {
                    costs.shading += spread(channels).scaled(area);
                }
            }
            costs.shading += spread(2..6).scaled(area * COLOR_REACH * COLOR_REACH);
            let material = &block.round.surface.materials[block.wedge(self.kept[0].wedges[0]).material as usize];
            if !material.flat_shaded {
                let gloss = material.metallic_roughness_map.map_or(1.0 - material.roughness.clamp(0.0, 1.0), |_| 1.0);
                costs.shading += spread(6..9).scaled(area * (NORMAL_REACH + MIRROR_REACH * f64::from(gloss)).powi(2));
            }
            star_area += area;
        }
        Costs { texture: costs.texture.scaled(1.0 / star_area), shading: costs.shading.scaled(1.0 / star_area) }
    }

    /// Gives each group the attributes of the nearest point of its old faces.
    pub fn place_wedges(&mut self, block: &Block) {
        let (position, track) = (self.vertex.position, self.vertex.track);
        let binding = block.round.surface.tracks.as_ref().map_or(0, |tracks| tracks.bindings[track as usize]);
        self.wedges.clear();
        for group in 0..self.groups {
            let corners: SmallVec<[&Corner; 16]> = self.group(group).collect();
            let stays =
                |it: &&&Corner| it.positions[0] == position && block.vertices[it.vertices[0] as usize].track == track;
            let in_place = corners.iter().find(stays).map(|corner| corner.wedges[0]);
            let blended = || {
                let distances = corners.chunks(4).map(|four| {
                    let corner = |k: usize| Lanes::of(four, |corner| corner.positions[k]);
                    Packet::of_corners([corner(0), corner(1), corner(2)]).distances(position)
                });
                let nearest = corners[least(distances).1.min(corners.len() - 1)];
                let weights = nearest_weights(nearest.positions, position);
                let position = block.round.surface.units.to_source(position);
                blend(nearest.wedges.map(|wedge| block.wedge(wedge)), weights, position, binding)
            };
            let wedge = in_place.map_or_else(blended, |wedge| *block.wedge(wedge));
            drop(corners);
            self.wedges.push((wedge, in_place));
        }
    }
}

fn blend([a, b, c]: [&Wedge; 3], weights: Vec3, position: Vec3, binding: u32) -> Wedge {
    let color = a.color() * weights.x + b.color() * weights.y + c.color() * weights.z;
    Wedge {
        position,
        normal: (a.normal * weights.x + b.normal * weights.y + c.normal * weights.z).normalize_or(a.normal),
        uv: a.uv + (b.uv - a.uv) * weights.y + (c.uv - a.uv) * weights.z,
        color: (color * 255.0 + 0.5).to_array().map(|channel| channel as u8),
        material: a.material,
        second_uv: a.second_uv + (b.second_uv - a.second_uv) * weights.y + (c.second_uv - a.second_uv) * weights.z,
        binding,
    }
}

/// The barycentric weights of a triangle's nearest point.
pub(super) fn nearest_weights(corners @ [a, b, c]: [Vec3; 3], point: Vec3) -> Vec3 {
    let normal = area_normal(corners);
    let areas = Vec3::from([[point, b, c], [a, point, c], [a, b, point]].map(|part| area_normal(part).dot(normal)));
    let at = |weights: Vec3| (point.distance_squared(a + (b - a) * weights.y + (c - a) * weights.z), weights);
    if areas.min_element() >= 0.0 && areas.element_sum() > 1e-30 {
        return areas / areas.element_sum();
    }
    let on_edge = |from: usize, to: usize| {
        let edge = corners[to] - corners[from];
        let along = ((point - corners[from]).dot(edge) / edge.length_squared().max(1e-30)).clamp(0.0, 1.0);
        at(Vec3::AXES[from].lerp(Vec3::AXES[to], along))
    };
    let nearer = |a: (f32, Vec3), b: (f32, Vec3)| if b.0 < a.0 { b } else { a };
    nearer(nearer(on_edge(0, 1), on_edge(1, 2)), on_edge(2, 0)).1
}

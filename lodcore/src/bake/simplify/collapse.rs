//! Plans one edge collapse: whether it may happen, where the new vertex goes, and its error.
//!
//! A *feature* edge is an open border, a seam, a crease or a material border. The end with more
//! features stays where it is, and feature edges add planes that hold the vertex on their line. In a mesh
//! with a rig one end always stays, so that every level has the artist's own weights and morph offsets.

use glam::{DVec3, Vec3};
use smallvec::SmallVec;

use super::Vertex;
use super::attributes::Costs;
use super::block::Block;
use super::measure::Move;
use super::quadric::Quadric;
use crate::bake::surface::{Wedge, area_normal};
use crate::weld::scramble;

/// A quadric gives a root mean square. The greatest distance is usually within this multiple of it,
/// so that measuring seldom changes the order.
const PEAK_TO_RMS: f32 = 2.5;
/// Each collapse costs this share of its edge's length, so that a flat region thins out evenly.
const LENGTH_COST: f32 = 2e-4;
/// The weight of keeping the volume (Lindstrom and Turk 1998), against the surface's planes.
const VOLUME_WEIGHT: f64 = 16.0;
/// A face may turn by about 75° in one collapse, and stand as steep against the original surface.
const LEAST_COSINE: f32 = 0.25;
/// A face may not get thinner than this height for its longest edge.
const LEAST_THICKNESS: f32 = 0.02;

/// A collapse that turns a face over, or closes a hole, has this many times the reach of its faces as its error.
/// It happens only when those are about a pixel large. Without it, a hand with fingers never gets coarse.
const FORCED_ERROR: f32 = 1.0;

/// A face of the star, turned so that the end of the edge comes first.
#[derive(Clone, Copy)]
pub(super) struct Corner {
    pub face: u16,
    /// Where the end is among the face's own corners.
    pub at: usize,
    pub vertices: [u32; 3],
    pub wedges: [u32; 3],
    pub positions: [Vec3; 3],
    /// Which of the new wedges it gets.
    pub group: usize,
}

/// A planned collapse. One is reused for all, to keep its memory.
#[derive(Default)]
pub(super) struct Collapse {
    pub ends: [u32; 2],
    /// The faces that move with the new vertex.
    pub kept: Vec<Corner>,
    /// The faces on the edge.
    pub removed: Vec<Corner>,
    pub vertex: Vertex,
    /// For each group, the new wedge, and the old one that equals it.
    pub wedges: Vec<(Wedge, Option<u32>)>,
    pub error: f32,
    pub moves: Vec<Move>,
    pub near: u32,
    pub on_border: bool,
}

/// The feature edges of one end.
#[derive(Default)]
struct Features {
    /// Their other ends.
    spokes: SmallVec<[u32; 4]>,
    on_border: bool,
    planes: Quadric,
    length: f64,
}

impl Features {
    /// Free, on a line, or a corner.
    fn rank(&self) -> u8 {
        match self.spokes.len() {
            0 => 0,
            2 => 1,
            _ => 2,
        }
    }
}

fn error_of(mean_square: f32, u: &Vertex, v: &Vertex) -> f32 {
    let length = u.position.distance_squared(v.position);
    (PEAK_TO_RMS * PEAK_TO_RMS * mean_square + LENGTH_COST * LENGTH_COST * length).sqrt()
}

fn total_area(u: &Vertex, v: &Vertex) -> f64 {
    f64::from(u.area + v.area).max(1e-30)
}

/// A quick lower estimate of an edge's error, from its ends alone.
pub(super) fn estimate(u: &Vertex, v: &Vertex) -> f32 {
    let quadric = u.quadric + v.quadric;
    let least = quadric.at(quadric.minimum(u.position.midpoint(v.position).as_dvec3())) / total_area(u, v);
    error_of(least as f32 + u.drift.max(v.drift), u, v)
}

impl Collapse {
    /// False if the edge may not collapse now.
    pub fn plan(&mut self, block: &Block, ends: [u32; 2]) -> bool {
        self.gather(block, ends);
        if self.kept.is_empty() || self.removed.is_empty() {
            return false;
        }
        let features = [self.features(0), self.features(1)];
        self.on_border = features[0].on_border || features[1].on_border;
        let pinches = features[0].on_border && features[1].on_border && self.removed.len() == 2;
        let keeps_topology = !pinches && self.keeps_topology();
        if !keeps_topology && !self.on_border {
            return false;
        }
        let groups = self.group_wedges();
        let [u, v] = ends.map(|end| &block.vertices[end as usize]);
        let quadric = u.quadric + v.quadric;
        let surface = quadric.scaled(1.0 / total_area(u, v));
        let lines = (features[0].planes + features[1].planes)
            .scaled(1.0 / (features[0].length + features[1].length).max(1e-30));
        let attributes = if block.round.surface.has_attributes { self.costs(block, groups) } else { Costs::default() };

        let middle = u.position.midpoint(v.position);
        let candidates: &[Vec3] = match features[0].rank().cmp(&features[1].rank()) {
            std::cmp::Ordering::Greater => &[u.position],
            std::cmp::Ordering::Less => &[v.position],
            std::cmp::Ordering::Equal if block.round.surface.tracks.is_some() => {
                let total = surface + lines + attributes.total();
                let is_u_better = total.at(u.position.as_dvec3()) <= total.at(v.position.as_dvec3());
                &if is_u_better { [u.position, v.position] } else { [v.position, u.position] }
            }
            std::cmp::Ordering::Equal => {
                let volume = if features[0].rank() == 0 { self.volume() } else { Quadric::default() };
                let best = (surface + lines + attributes.total() + volume).minimum(middle.as_dvec3()).as_vec3();
                // Judge the position that the model will really hold.
                let units = block.round.surface.units;
                &[units.to_unit(units.to_source(best)), u.position, v.position]
            }
        };
        let sound = candidates.iter().copied().find(|&position| self.keeps_faces(block, position));
        let position = sound.unwrap_or(candidates[candidates.len() - 1]);
        let travel = position.distance_squared(u.position).max(position.distance_squared(v.position));
        let moved = lines.at(position.as_dvec3()) as f32 + attributes.at(position.as_dvec3(), travel);
        let drift = u.drift.max(v.drift) + moved;
        let track = if position == u.position { u.track } else { v.track };
        self.vertex = Vertex { position, quadric, area: u.area + v.area, normal: u.normal + v.normal, drift, track };
        self.error = error_of(surface.at(position.as_dvec3()) as f32 + drift, u, v);
        if sound.is_none() || !keeps_topology {
            let rim = self.kept.iter().chain(&self.removed).flat_map(|corner| corner.positions);
            self.error = rim.map(|point| point.distance(position) * FORCED_ERROR).fold(self.error, f32::max);
        }
        self.place_wedges(block, groups);
        true
    }

    fn gather(&mut self, block: &Block, ends: [u32; 2]) {
        self.ends = ends;
        self.kept.clear();
        self.removed.clear();
        for (end, other) in [(ends[0], ends[1]), (ends[1], ends[0])] {
            for id in block.faces_around(end) {
                let face = &block.faces[id as usize].face;
                let at = usize::from(face.vertices[1] == end) + 2 * usize::from(face.vertices[2] == end);
                let order = [[0, 1, 2], [1, 2, 0], [2, 0, 1]][at];
                let (vertices, wedges) = (order.map(|k| face.vertices[k]), order.map(|k| face.wedges[k]));
                let positions = vertices.map(|vertex| block.position(vertex));
                let corner = Corner { face: id, at, vertices, wedges, positions, group: 0 };
                if !vertices.contains(&other) {
                    self.kept.push(corner);
                } else if end == ends[0] {
                    self.removed.push(corner);
                }
            }
        }
    }

    /// The link condition (Dey and others 1999): the ends share only the neighbours of their common
    /// faces, and no two faces fall on each other.
    fn keeps_topology(&self) -> bool {
        let (of_u, of_v) = self.kept.split_at(self.kept.partition_point(|corner| corner.vertices[0] == self.ends[0]));
        let is_opposite = |vertex: u32| self.removed.iter().any(|corner| corner.vertices.contains(&vertex));
        let touches = |corners: &[Corner], vertex: u32| {
            corners.iter().any(|c| c.vertices[1] == vertex || c.vertices[2] == vertex)
        };
        of_u.iter().all(|&Corner { vertices: [_, a, b], .. }| {
            let shared = [a, b].map(|vertex| touches(of_v, vertex));
            let doubled = || of_v.iter().any(|other| other.vertices.contains(&a) && other.vertices.contains(&b));
            (!shared[0] || is_opposite(a)) && (!shared[1] || is_opposite(b)) && !(shared == [true; 2] && doubled())
        })
    }

    fn features(&self, which: usize) -> Features {
        let end = self.ends[which];
        let turned = |corner: &Corner| {
            let at = corner.vertices.iter().position(|&vertex| vertex == end)?;
            let mut corner = *corner;
            corner.vertices.rotate_left(at);
            corner.wedges.rotate_left(at);
            corner.positions.rotate_left(at);
            Some(corner)
        };
        let kept = self.kept.iter().filter(|corner| corner.vertices[0] == end);
        let mut features = Features::default();

        // Most vertices have one wedge and a closed fan, in which each neighbour is left and reached once.
        let (mut balance, mut wedges) = (0_u64, (u32::MAX, 0));
        let mut count = |corner: &Corner| {
            balance = balance.wrapping_add(scramble(corner.vertices[1])).wrapping_sub(scramble(corner.vertices[2]));
            wedges = (wedges.0.min(corner.wedges[0]), wedges.1.max(corner.wedges[0]));
        };
        kept.clone().for_each(&mut count);
        self.removed.iter().filter_map(turned).for_each(|corner| count(&corner));
        if balance == 0 && wedges.0 == wedges.1 {
            return features;
        }

        let fan: Vec<_> = kept.copied().chain(self.removed.iter().filter_map(turned)).collect();
        for corner in &fan {
            for (side, other_side) in [(1, 2), (2, 1)] {
                let twins = fan.iter().filter(|other| other.vertices[other_side] == corner.vertices[side]);
                let is_border = twins.clone().next().is_none();
                let wedges = [corner.wedges[0], corner.wedges[side]];
                if twins.clone().any(|other| [other.wedges[0], other.wedges[other_side]] == wedges) {
                    continue;
                }
                features.on_border |= is_border;
                if !features.spokes.contains(&corner.vertices[side]) {
                    features.spokes.push(corner.vertices[side]);
                }
                let [from, to] = [corner.positions[0], corner.positions[side]].map(|point| point.as_dvec3());
                let across = area_normal(corner.positions).as_dvec3().cross(to - from).normalize_or_zero();
                features.planes += Quadric::plane(across, from, from.distance(to));
                features.length += from.distance(to);
            }
        }
        features
    }

    /// The plane on which the new vertex keeps the volume, weighted less where the star is not flat.
    fn volume(&self) -> Quadric {
        let origin = self.kept[0].positions[0];
        let (mut normal, mut offset, mut area) = (Vec3::ZERO, 0.0, 0.0);
        for corner in self.kept.iter().chain(&self.removed) {
            let face = area_normal(corner.positions);
            normal += face;
            offset += face.dot(corner.positions[0] - origin);
            area += face.length();
        }
        let scale = 1.0 / f64::from(area).max(1e-30);
        let gradient: DVec3 = normal.as_dvec3() * scale;
        Quadric::square(gradient, -gradient.dot(origin.as_dvec3()) - f64::from(offset) * scale, VOLUME_WEIGHT)
    }

    /// Whether no face flips or becomes a sliver, unless it was as bad before.
    fn keeps_faces(&self, block: &Block, position: Vec3) -> bool {
        let normal_at = |vertex: u32| block.vertices[vertex as usize].normal;
        let center = normal_at(self.ends[0]) + normal_at(self.ends[1]);
        self.kept.iter().all(|corner| {
            let [from, a, b] = corner.positions;
            let shape = |apex: Vec3| {
                let normal = area_normal([apex, a, b]);
                let longest = apex.distance_squared(a).max(apex.distance_squared(b)).max(a.distance_squared(b));
                let length = normal.length();
                (normal / length.max(1e-30), length / longest.max(1e-30))
            };
            let ((old, old_thickness), (new, thickness)) = (shape(from), shape(position));
            if thickness < LEAST_THICKNESS && thickness < old_thickness * 0.5 {
                return false;
            }
            // A face without area has no side to flip from.
            let had_side = old_thickness > 1e-5;
            let reference =
                (center + normal_at(corner.vertices[1]) + normal_at(corner.vertices[2])).normalize_or_zero();
            let upright = if had_side { LEAST_COSINE.min(old.dot(reference) - 1e-4) } else { -1e-4 };
            (!had_side || new.dot(old) >= LEAST_COSINE) && (thickness <= 1e-5 || new.dot(reference) >= upright)
        })
    }
}

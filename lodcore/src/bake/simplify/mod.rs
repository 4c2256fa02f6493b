//! Builds the hierarchy by edge collapses (Holst and Schumann 2006, section 3.1).
//!
//! The work goes in rounds. Each splits the mesh into blocks, and each block collapses its edges,
//! cheapest first, up to one common error. The vertices between blocks wait for a later round, whose
//! blocks lie differently.

mod attributes;
mod block;
mod collapse;
mod measure;
mod quadric;

use block::{Block, Outcome};
use glam::Vec3;
use quadric::Quadric;
use rayon::prelude::*;

use super::distance::Original;
use super::graph::{DRAIN, Graph, Node, Triangle};
use super::motion::Blend;
use super::partition::{Point, even_block, sort_into_blocks, turned};
use super::surface::{Face, Surface, area_normal};

/// A block of this many faces fits the second-level cache, and numbers its vertices in 16 bits.
const BLOCK_FACES: usize = 8192;
/// A round's error admits this share of the edges, which about halves the mesh.
const ROUND_SHARE: f32 = 0.75;
/// No collapse has a greater error than this, in unit coordinates.
const LARGEST_ERROR: f32 = 64.0;
/// A face with an edge longer than this, in unit coordinates, is sampled inside as well as at its corners.
const LONG_EDGE: f32 = 0.03;
/// The owner of a vertex that several blocks use.
const SHARED: u32 = u32::MAX - 1;
const UNOWNED: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
struct Vertex {
    position: Vec3,
    /// The planes of the original faces that it stands for, weighted by area.
    quadric: Quadric,
    area: f32,
    /// The sum of those faces' normals, weighted by area.
    normal: Vec3,
    /// The mean squared distance that borders, seams and attributes have moved here.
    drift: f32,
    /// With a rig, the vertex of the surface that it is. Otherwise 0.
    track: u32,
}

/// A point of the original surface, with its squared distance to the face that holds it.
#[derive(Clone, Copy)]
struct Sample {
    position: Vec3,
    distance: f32,
    /// One of the surface's vertices, or past those, one of the [`INSIDE`] points of each face.
    place: u32,
}

/// The weights of a long face's samples.
const INSIDE: [Vec3; 4] =
    [Vec3::new(0.5, 0.5, 0.0), Vec3::new(0.0, 0.5, 0.5), Vec3::new(0.5, 0.0, 0.5), Vec3::splat(1.0 / 3.0)];

impl Sample {
    fn blend(&self, surface: &Surface) -> Blend {
        match (self.place as usize).checked_sub(surface.positions.len()) {
            Some(inside) => (surface.faces[inside / INSIDE.len()].vertices, INSIDE[inside % INSIDE.len()]),
            None => ([self.place; 3], Vec3::X),
        }
    }
}

#[derive(Clone, Copy)]
struct LiveFace {
    face: Face,
    /// The node that made it.
    child: u32,
    first_sample: u32,
    sample_count: u32,
}

/// The mesh between two rounds.
struct State {
    vertices: Vec<Vertex>,
    faces: Vec<LiveFace>,
    samples: Vec<Sample>,
    nodes: Vec<Node>,
    replaced: Vec<Triangle>,
}

/// What all blocks of a round read.
struct Round<'a> {
    surface: &'a Surface,
    original: &'a Original,
    state: &'a State,
    owners: &'a [u32],
    error: f32,
}

/// Simplifies as far as the surface allows, and adds the new wedges to it.
pub(super) fn simplify(surface: &mut Surface, progress: impl Fn(f32)) -> Graph {
    let _span = tracing::info_span!("simplify").entered();
    let (original, mut state) = rayon::join(|| Original::new(surface), || State::new(surface));
    let mut least_error = 0.0_f32;
    for pass in 0.. {
        let before = state.faces.len();
        let error = state.typical_error().max(least_error);
        let (blocks, owners) = state.partition(pass);
        let round = Round { surface, original: &original, state: &state, owners: &owners, error };
        let outcomes = blocks.par_iter().map(|faces| Block::new(&round, faces).simplify()).collect();
        state.absorb(outcomes, surface);
        if state.faces.len() == before && error >= LARGEST_ERROR {
            break;
        }
        // The estimate knows nothing of attributes or of edges that may not collapse.
        least_error = error * if state.faces.len() * 20 > before * 19 { 2.0 } else { 1.25 };
        progress(1.0 - state.faces.len() as f32 / surface.faces.len() as f32);
    }
    state.replaced.extend(state.faces.iter().map(|live| Triangle { wedges: live.face.wedges, child: live.child }));
    state.nodes.push(Node { error: f32::INFINITY, replaced: state.faces.len() as u32, ..Node::default() });
    let alone: Vec<_> = (0..state.nodes.len() as u32).collect();
    Graph::new(state.nodes, state.replaced).merged(&alone)
}

impl State {
    fn new(surface: &Surface) -> Self {
        let track = |vertex: u32| if surface.tracks.is_some() { vertex } else { 0 };
        let vertex = |(at, &position)| Vertex { position, track: track(at), ..Vertex::default() };
        let mut vertices: Vec<_> = (0..).zip(&surface.positions).map(vertex).collect();
        let mut sampled = vec![false; vertices.len()];
        let mut samples = Vec::new();
        let faces = surface.faces.iter().enumerate().map(|(number, &face)| {
            let corners @ [a, b, c] = surface.corners(&face);
            let normal = area_normal(corners);
            let exact = (b.as_dvec3() - a.as_dvec3()).cross(c.as_dvec3() - a.as_dvec3());
            let quadric = Quadric::plane(exact.normalize_or_zero(), a.as_dvec3(), exact.length());
            let first_sample = samples.len() as u32;
            for id in face.vertices.map(|id| id as usize) {
                let vertex = &mut vertices[id];
                vertex.quadric += quadric;
                vertex.area += exact.length() as f32;
                vertex.normal += normal;
                if !std::mem::replace(&mut sampled[id], true) {
                    samples.push(Sample { position: vertex.position, distance: 0.0, place: id as u32 });
                }
            }
            if [a - b, b - c, c - a].iter().any(|edge| edge.length_squared() > LONG_EDGE * LONG_EDGE) {
                let places = (vertices.len() + number * INSIDE.len()) as u32..;
                let inside = INSIDE.map(|weights| a * weights.x + b * weights.y + c * weights.z);
                samples.extend(places.zip(inside).map(|(place, position)| Sample { position, distance: 0.0, place }));
            }
            LiveFace { face, child: DRAIN, first_sample, sample_count: samples.len() as u32 - first_sample }
        });
        let faces = faces.collect();
        Self { vertices, faces, samples, nodes: vec![Node::default()], replaced: Vec::new() }
    }

    /// The error below which `ROUND_SHARE` of the edges lie, from a sample of them.
    fn typical_error(&self) -> f32 {
        let sample = self.faces.iter().step_by(self.faces.len().div_ceil(2048)).enumerate();
        let estimate = |(at, live): (usize, &LiveFace)| {
            let [u, v] = [at, at + 1].map(|k| &self.vertices[live.face.vertices[k % 3] as usize]);
            collapse::estimate(u, v)
        };
        let mut errors: Vec<_> = sample.map(estimate).collect();
        let rank = (errors.len() as f32 * ROUND_SHARE) as usize;
        errors.select_nth_unstable_by(rank, f32::total_cmp).1.max(f32::EPSILON)
    }

    /// The faces of each block, and the block that owns each vertex.
    fn partition(&self, pass: usize) -> (Vec<Vec<u32>>, Vec<u32>) {
        let frame = turned(pass);
        let point = |(id, live): (usize, &LiveFace)| Point {
            position: frame * self.vertices[live.face.vertices[0] as usize].position,
            id: id as u32,
        };
        let mut points: Vec<_> = self.faces.par_iter().enumerate().map(point).collect();
        let size = even_block(points.len(), BLOCK_FACES);
        sort_into_blocks(&mut points, size);
        let in_order = |points: &[Point]| {
            let mut faces: Vec<_> = points.iter().map(|point| point.id).collect();
            faces.sort_unstable();
            faces
        };
        let blocks: Vec<_> = points.par_chunks(size).map(in_order).collect();
        let mut owners = vec![UNOWNED; self.vertices.len()];
        for (block, faces) in (0..).zip(&blocks) {
            for vertex in faces.iter().flat_map(|&face| self.faces[face as usize].face.vertices) {
                let owner = &mut owners[vertex as usize];
                *owner = if *owner == UNOWNED || *owner == block { block } else { SHARED };
            }
        }
        (blocks, owners)
    }

    /// Every block numbered its new nodes and wedges on from the same place; this moves them apart.
    fn absorb(&mut self, outcomes: Vec<Outcome>, surface: &mut Surface) {
        let (first_node, first_wedge) = (self.nodes.len() as u32, surface.wedges.len() as u32);
        self.faces.clear();
        self.samples.clear();
        for outcome in outcomes {
            let shift = |first: u32, now: usize| move |id: u32| if id < first { id } else { id - first + now as u32 };
            let (node, wedge) = (shift(first_node, self.nodes.len()), shift(first_wedge, surface.wedges.len()));
            self.replaced.extend(
                outcome.replaced.iter().map(|old| Triangle { wedges: old.wedges.map(wedge), child: node(old.child) }),
            );
            self.faces.extend(outcome.faces.iter().map(|live| LiveFace {
                face: Face { wedges: live.face.wedges.map(wedge), ..live.face },
                child: node(live.child),
                first_sample: live.first_sample + self.samples.len() as u32,
                ..*live
            }));
            outcome.vertices.into_iter().for_each(|(id, vertex)| self.vertices[id as usize] = vertex);
            self.samples.extend(outcome.samples);
            self.nodes.extend(outcome.nodes);
            surface.wedges.extend(outcome.wedges);
        }
    }
}

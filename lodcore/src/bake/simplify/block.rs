//! One block of one round: a small mesh of its own, with a queue of edges.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use glam::Vec3;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::collapse::{Collapse, estimate};
use super::measure::Samples;
use super::{LiveFace, Round, SHARED, Sample, Vertex};
use crate::bake::graph::{Node, Triangle};
use crate::bake::surface::{Face, Wedge};
use crate::weld::scramble;

/// An edge goes back into the queue when its real error is more than this times its place there.
const QUEUE_SLACK: f32 = 1.15;
/// A vertex of more faces waits until its neighbours have collapsed: the hub of a fan of thousands
/// would make the work quadratic.
const MOST_FACES: u32 = 64;

/// What a block hands back. New nodes and wedges are numbered on from the round's.
#[derive(Default)]
pub(super) struct Outcome {
    pub vertices: Vec<(u32, Vertex)>,
    pub faces: Vec<LiveFace>,
    pub samples: Vec<Sample>,
    pub nodes: Vec<Node>,
    pub replaced: Vec<Triangle>,
    pub wedges: Vec<Wedge>,
}

/// A vertex's place in the block.
pub(super) struct Slot {
    /// Its number in the whole mesh.
    global: u32,
    /// The faces around it. Some may be gone.
    faces: SmallVec<[u16; 12]>,
    pub face_count: u32,
    /// False once it has collapsed, and if another block uses it.
    free: bool,
    /// A place in the original surface near it.
    pub near: u32,
}

pub(super) struct BlockFace {
    /// With the block's own vertex numbers.
    pub face: Face,
    child: u32,
    gone: bool,
}

pub(super) struct Block<'a> {
    pub round: &'a Round<'a>,
    pub vertices: Vec<Vertex>,
    pub slots: Vec<Slot>,
    pub faces: Vec<BlockFace>,
    pub samples: Samples,
    /// An edge's error and its two vertices, in that order of bits.
    queue: BinaryHeap<Reverse<u64>>,
    outcome: Outcome,
}

impl<'a> Block<'a> {
    pub fn new(round: &'a Round<'a>, faces: &[u32]) -> Self {
        let (mut vertices, mut slots) = (Vec::with_capacity(faces.len()), Vec::<Slot>::with_capacity(faces.len()));
        let mut local = FxHashMap::with_capacity_and_hasher(faces.len(), Default::default());
        let mut samples = Samples::default();
        let faces = (0..).zip(faces).map(|(id, &face)| {
            let live = &round.state.faces[face as usize];
            samples.add_face(&round.state.samples[live.first_sample as usize..][..live.sample_count as usize]);
            let corners = live.face.vertices.map(|global| {
                let vertex = *local.entry(global).or_insert_with(|| {
                    let free = round.owners[global as usize] != SHARED;
                    vertices.push(round.state.vertices[global as usize]);
                    slots.push(Slot { global, faces: SmallVec::new(), face_count: 0, free, near: u32::MAX });
                    slots.len() - 1
                });
                slots[vertex].faces.push(id);
                slots[vertex].face_count += 1;
                vertex as u32
            });
            BlockFace { face: Face { vertices: corners, ..live.face }, child: live.child, gone: false }
        });
        let faces = faces.collect();
        Self { round, vertices, slots, faces, samples, queue: BinaryHeap::new(), outcome: Outcome::default() }
    }

    pub fn simplify(mut self) -> Outcome {
        let mut neighbours = Vec::new();
        for vertex in 0..self.slots.len() as u32 {
            self.queue_edges(vertex, &mut neighbours);
        }
        let mut collapse = Collapse::default();
        while let Some(Reverse(entry)) = self.queue.pop() {
            let ends = [entry as u32 >> 16, entry as u32 & 0xffff];
            let slots = ends.map(|end| &self.slots[end as usize]);
            if !slots.iter().all(|slot| slot.free && slot.face_count <= MOST_FACES) || !collapse.plan(&self, ends) {
                continue;
            }
            let allowed = f32::from_bits((entry >> 32) as u32) * QUEUE_SLACK;
            if collapse.error <= allowed {
                collapse.measure(&self);
            }
            if collapse.error <= allowed {
                self.apply(&collapse);
                self.queue_edges(self.slots.len() as u32 - 1, &mut neighbours);
            } else {
                self.queue_edge(ends, collapse.error);
            }
        }
        self.finish()
    }

    pub fn faces_around(&self, vertex: u32) -> impl Iterator<Item = u16> {
        self.slots[vertex as usize].faces.iter().copied().filter(|&face| !self.faces[face as usize].gone)
    }

    pub fn position(&self, vertex: u32) -> Vec3 {
        self.vertices[vertex as usize].position
    }

    pub fn wedge(&self, id: u32) -> &Wedge {
        let known = &self.round.surface.wedges;
        known.get(id as usize).unwrap_or_else(|| &self.outcome.wedges[id as usize - known.len()])
    }

    /// Queues a vertex's edges to those of lower number.
    fn queue_edges(&mut self, vertex: u32, neighbours: &mut Vec<u32>) {
        let slot = &self.slots[vertex as usize];
        if !slot.free || slot.face_count > MOST_FACES {
            return;
        }
        neighbours.clear();
        for other in self.faces_around(vertex).flat_map(|face| self.faces[face as usize].face.vertices) {
            if other < vertex && self.slots[other as usize].free && !neighbours.contains(&other) {
                neighbours.push(other);
            }
        }
        for &other in &*neighbours {
            let error = estimate(&self.vertices[vertex as usize], &self.vertices[other as usize]);
            // Equal errors, as on a regular grid, must not collapse in a row: that makes the graph deep.
            let jitter = (scramble(vertex << 16 | other) >> 54) as f32 / (1 << 14) as f32;
            self.queue_edge([vertex, other], error * (1.0 + jitter));
        }
    }

    fn queue_edge(&mut self, [u, v]: [u32; 2], error: f32) {
        if error <= self.round.error {
            self.queue.push(Reverse(u64::from(error.to_bits()) << 32 | u64::from(u << 16 | v)));
        }
    }

    fn apply(&mut self, collapse: &Collapse) {
        let node = (self.round.state.nodes.len() + self.outcome.nodes.len()) as u32;
        let vertex = self.slots.len() as u32;
        let mut wedge_of_group = SmallVec::<[u32; 4]>::new();
        for &(wedge, reused) in &collapse.wedges {
            wedge_of_group.push(reused.unwrap_or_else(|| {
                self.outcome.wedges.push(wedge);
                (self.round.surface.wedges.len() + self.outcome.wedges.len() - 1) as u32
            }));
        }
        for corner in collapse.kept.iter().chain(&collapse.removed) {
            let old = &self.faces[corner.face as usize];
            self.outcome.replaced.push(Triangle { wedges: old.face.wedges, child: old.child });
            self.samples.clear_face(corner.face);
        }
        for corner in &collapse.removed {
            let face = &mut self.faces[corner.face as usize];
            face.gone = true;
            face.face.vertices.iter().for_each(|&vertex| self.slots[vertex as usize].face_count -= 1);
        }
        for corner in &collapse.kept {
            let face = &mut self.faces[corner.face as usize];
            face.face.vertices[corner.at] = vertex;
            face.face.wedges[corner.at] = wedge_of_group[corner.group];
            face.child = node;
        }
        collapse.moves.iter().for_each(|&change| self.samples.attach(change));
        collapse.ends.iter().for_each(|&end| self.slots[end as usize].free = false);
        self.vertices.push(collapse.vertex);
        self.slots.push(Slot {
            global: self.slots[collapse.ends[0] as usize].global,
            faces: collapse.kept.iter().map(|corner| corner.face).collect(),
            face_count: collapse.kept.len() as u32,
            free: true,
            near: collapse.near,
        });
        for corner in &collapse.kept {
            self.slots[corner.vertices[1] as usize].near = collapse.near;
        }
        self.outcome.nodes.push(Node {
            error: collapse.error,
            position: collapse.vertex.position,
            removed: collapse.removed.len() as u32,
            replaced: (collapse.kept.len() + collapse.removed.len()) as u32,
            ..Node::default()
        });
    }

    fn finish(self) -> Outcome {
        let mut outcome = self.outcome;
        let new = self.slots.iter().zip(&self.vertices).skip(self.slots.len() - outcome.nodes.len());
        outcome.vertices = new.filter(|(slot, _)| slot.free).map(|(slot, &vertex)| (slot.global, vertex)).collect();
        for (id, live) in self.faces.iter().enumerate().filter(|(_, face)| !face.gone) {
            let first_sample = outcome.samples.len() as u32;
            self.samples.write_thinned(id as u16, self.round.state.faces.len(), &mut outcome.samples);
            outcome.faces.push(LiveFace {
                face: Face {
                    vertices: live.face.vertices.map(|vertex| self.slots[vertex as usize].global),
                    ..live.face
                },
                child: live.child,
                first_sample,
                sample_count: outcome.samples.len() as u32 - first_sample,
            });
        }
        outcome
    }
}

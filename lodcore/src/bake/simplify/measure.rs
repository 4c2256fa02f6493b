//! Measures a collapse against the original surface, since a quadric is no bound on distance.
//!
//! From the original to the new faces: points of the original ride on the faces, and move to the
//! nearest new face at each collapse. The other way: points of the new faces are looked up in the
//! original. With a rig, a point of the original must also stay near its nearest new point in every pose.

use glam::{Vec3, Vec4};
use smallvec::SmallVec;

use super::Sample;
use super::attributes::nearest_point;
use super::block::Block;
use super::collapse::{Collapse, Corner};
use crate::bake::distance::{Packet, least_lane};

const END: u32 = u32::MAX;
/// Between rounds, a face keeps at least this many samples. Keeping all would cost n log n.
const SAMPLES_A_FACE: usize = 12;
/// And the mesh as a whole this many, so that few large faces are still measured closely.
const SAMPLES_A_MESH: usize = 40_000;

/// A sample's new face, and its squared distance to it.
#[derive(Clone, Copy)]
pub(super) struct Move {
    sample: u32,
    face: u16,
    distance: f32,
}

/// The samples of a block, in a linked list for each face.
#[derive(Default)]
pub(super) struct Samples {
    first: Vec<u32>,
    entries: Vec<(Sample, u32)>,
}

impl Samples {
    pub fn add_face(&mut self, samples: &[Sample]) {
        let mut next = END;
        for &sample in samples {
            self.entries.push((sample, next));
            next = self.entries.len() as u32 - 1;
        }
        self.first.push(next);
    }

    pub fn clear_face(&mut self, face: u16) {
        self.first[face as usize] = END;
    }

    pub fn attach(&mut self, Move { sample, face, distance }: Move) {
        let entry = &mut self.entries[sample as usize];
        entry.0.distance = distance;
        entry.1 = std::mem::replace(&mut self.first[face as usize], sample);
    }

    /// Appends a face's samples. Of too many it keeps the farthest, and a spread of the others.
    pub fn write_thinned(&self, face: u16, mesh_faces: usize, out: &mut Vec<Sample>) {
        let start = out.len();
        out.extend(self.of(face).map(|sample| self.entries[sample as usize].0));
        let (samples, most) = (&mut out[start..], SAMPLES_A_FACE.max(SAMPLES_A_MESH / mesh_faces));
        if samples.len() > most {
            samples.sort_by(|a, b| b.distance.total_cmp(&a.distance));
            let farthest = most / 3;
            for at in farthest..most {
                samples[at] = samples[farthest + (at - farthest) * (samples.len() - farthest) / (most - farthest)];
            }
            out.truncate(start + most);
        }
    }

    fn of(&self, face: u16) -> impl Iterator<Item = u32> {
        let link = |sample: u32| (sample != END).then_some(sample);
        std::iter::successors(link(self.first[face as usize]), move |&sample| link(self.entries[sample as usize].1))
    }
}

impl Collapse {
    /// Raises the error to the greatest distance found, and finds each sample's new face.
    pub fn measure(&mut self, block: &Block) {
        let apex = self.vertex.position;
        let faces: SmallVec<[[Vec3; 3]; 16]> =
            self.kept.iter().map(|corner| [apex, corner.positions[1], corner.positions[2]]).collect();
        let packets: SmallVec<[Packet; 4]> = faces.chunks(4).map(Packet::new).collect();
        let mut worst = self.error * self.error;

        self.moves.clear();
        for corner in self.kept.iter().chain(&self.removed) {
            for sample in block.samples.of(corner.face) {
                let own @ Sample { position, .. } = block.samples.entries[sample as usize].0;
                let (mut best, mut best_packet) = (Vec4::INFINITY, Vec4::ZERO);
                for (at, packet) in packets.iter().enumerate() {
                    let distances = packet.distances(position);
                    best_packet = Vec4::select(distances.cmplt(best), Vec4::splat(at as f32), best_packet);
                    best = best.min(distances);
                }
                let lane = least_lane(best);
                let nearest = (best_packet[lane] as usize * 4 + lane).min(self.kept.len() - 1);
                let (Corner { face, vertices, .. }, mut distance) = (self.kept[nearest], best[lane]);
                if let Some(tracks) = &block.round.surface.tracks {
                    let [a, b] = [1, 2].map(|at| block.vertices[vertices[at] as usize].track);
                    let on_face = ([self.vertex.track, a, b], nearest_point(faces[nearest], position).1);
                    distance = distance.max(tracks.parting(own.blend(block.round.surface), on_face));
                }
                self.moves.push(Move { sample, face, distance });
                worst = worst.max(distance);
            }
        }

        let original = block.round.original;
        self.near = self.ends.iter().map(|&end| block.slots[end as usize].near).min().unwrap_or(END);
        worst = worst.max(original.distance(apex, worst, &mut self.near));
        for &[_, a, b] in &faces {
            let mut near = self.near;
            let mut look_up = |point: Vec3| worst = worst.max(original.distance(point, worst, &mut near));
            look_up(apex.midpoint(a));
            if self.on_border {
                look_up(apex.midpoint(b));
                look_up((apex + a + b) / 3.0);
            }
        }
        self.error = worst.sqrt();
    }
}

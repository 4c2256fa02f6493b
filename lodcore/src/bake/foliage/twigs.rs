//! Sheds the small loose parts of a trunk, which edge collapse can shrink but never remove.
//!
//! Leaf collapse says at which error the leaves around a twig can stand in for it. There the trunk's graph
//! gets a node that replaces what is left of the twig by nothing.

use glam::Vec3;

use super::facet::grid;
use super::moments::Moments;
use crate::bake::graph::{DRAIN, Graph, Node, Triangle};
use crate::bake::surface::{Face, Surface};
use crate::groups::Groups;
use crate::sets::Sets;
use crate::weld::bits;

/// A part of more triangles is an object of its own, and its points would slow leaf collapse down.
const MOST_TRIANGLES: usize = 4096;
/// A twig stays until the error is this many times the root of its area, when it covers a fraction of a pixel.
/// Shed sooner, the wood that shows through a crown is missed in its colour.
const LEAST_ERROR: f32 = 1.0;
const NO_TWIG: u32 = u32::MAX;

pub(super) struct Twig {
    /// Points all over it.
    pub points: Vec<Vec3>,
    /// The least error at which it may go; after leaf collapse, that at which it does.
    pub error: f32,
}

pub(in crate::bake) struct Twigs {
    pub(super) all: Vec<Twig>,
    of_wedge: Vec<u32>,
}

impl Twigs {
    /// The part of the greatest area is the stem, and no twig.
    pub(super) fn new(surface: &Surface, trunk: &[Face]) -> Self {
        let mut sets = Sets::new(surface.positions.len());
        for &Face { vertices: [a, b, c], .. } in trunk {
            sets.join(a, b);
            sets.join(a, c);
        }
        let members: Vec<_> = trunk.iter().map(|face| sets.find(face.vertices[0])).zip(0..).collect();
        let groups = Groups::new(surface.positions.len(), members.into_iter());
        let triangles = |faces: &[u32]| faces.iter().map(|&face| surface.corners(&trunk[face as usize])).collect();
        let triangles: &dyn Fn(&[u32]) -> Vec<_> = &triangles;
        let with_area = |faces| (Moments::of(triangles(faces).into_iter()).area, faces);
        let mut parts: Vec<_> = groups.iter().filter(|faces| !faces.is_empty()).map(with_area).collect();
        parts.sort_by(|a, b| a.0.total_cmp(&b.0));
        parts.pop();

        let mut twigs = Self { all: Vec::new(), of_wedge: vec![NO_TWIG; surface.wedges.len()] };
        for (area, faces) in parts.into_iter().filter(|(_, faces)| faces.len() <= MOST_TRIANGLES) {
            for wedge in faces.iter().flat_map(|&face| trunk[face as usize].wedges) {
                twigs.of_wedge[wedge as usize] = twigs.all.len() as u32;
            }
            let error = LEAST_ERROR * area.sqrt();
            twigs.all.push(Twig { points: points(&triangles(faces), error), error });
        }
        twigs
    }

    /// The trunk's graph, with a node for each twig and without the twig's later collapses.
    pub fn shed(&self, graph: &Graph) -> Graph {
        let source = graph.nodes.len() as u32 - 1;
        // A node collapses edges of one part, and comes after the nodes that made its triangles.
        let mut of_node = vec![NO_TWIG; graph.nodes.len()];
        let twig_of = |of_node: &[u32], triangle: &Triangle| match triangle.child {
            DRAIN => self.of_wedge[triangle.wedges[0] as usize],
            child => of_node[child as usize],
        };
        for node in 1..source {
            of_node[node as usize] = graph.replaced_by(node).first().map_or(NO_TWIG, |first| twig_of(&of_node, first));
        }
        // Twig `t` is node `graph.nodes.len() + t` until all are sorted by error.
        let errors = graph.nodes.iter().map(|node| node.error).chain(self.all.iter().map(|twig| twig.error));
        let mut order: Vec<_> = errors.zip(0_usize..).collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        let twig_node = |twig: u32| (twig != NO_TWIG).then(|| graph.nodes.len() + twig as usize);
        let mut places = vec![NO_TWIG; order.len()];
        order.retain(|&(error, node)| {
            let twig = of_node.get(node).and_then(|&twig| self.all.get(twig as usize));
            twig.is_none_or(|twig| error <= twig.error)
        });
        (0..).zip(&order).for_each(|(place, &(_, node))| places[node] = place);

        let mut triangles = Vec::new();
        for parent in 0..=source {
            for triangle in graph.replaced_by(parent) {
                let shed_at = twig_node(twig_of(&of_node, triangle)).map_or(NO_TWIG, |node| places[node]);
                let (child, parent) = (places[triangle.child as usize], places[parent as usize].min(shed_at));
                if child < parent {
                    triangles.push((parent, Triangle { child, ..*triangle }));
                }
            }
        }
        Graph::of_triangles(order.iter().map(|&(error, _)| Node { error, ..Node::default() }).collect(), triangles)
    }
}

/// Points of some triangles, of which one is near every other point for this error.
fn points(triangles: &[[Vec3; 3]], error: f32) -> Vec<Vec3> {
    /// More steps along a sliver would make more points than they are worth.
    const MOST_STEPS: f32 = 8.0;
    let spacing = (0.25 * error).max(f32::EPSILON);
    let on_triangle = |&[a, b, c]: &[Vec3; 3]| {
        let longest = a.distance(b).max(b.distance(c)).max(c.distance(a));
        grid([a, b, c], (0.5 * longest / spacing).clamp(1.0, MOST_STEPS).ceil() as u32)
    };
    let mut cells = rustc_hash::FxHashSet::default();
    triangles
        .iter()
        .flat_map(on_triangle)
        .filter(|&point| cells.insert(bits((point / spacing).round().into())))
        .collect()
}

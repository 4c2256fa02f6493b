//! Enlarges the patches by arc collapses (Holst and Schumann 2006, section 4).
//!
//! Early passes split the graph into regions that no path leaves and enters again, so that each can
//! test for cycles alone, in parallel. The last pass takes the whole graph to the asked size.

mod region;

use rayon::prelude::*;
use region::Limits;

use super::graph::Graph;
use super::partition::{Point, even_block, sort_into_blocks, turned};
use crate::groups::Groups;

/// The shares of the asked patch size that the parallel passes reach. Regions cannot see each other's
/// merges, which enlarge their patches too, so they stop short.
const PARALLEL_PASSES: [f32; 2] = [0.5, 0.8];
/// A region of this many nodes fits the second-level cache.
const REGION_NODES: usize = 4096;
/// A band of detail spans this many halvings of the triangles.
const BAND_HALVINGS: f32 = 3.0;
/// A node removes at most this share of its level's triangles, so that levels stay close together.
const LARGEST_STEP: f32 = 0.02;

pub(super) fn reduce(mut graph: Graph, patch_size: f32, progress: impl Fn(f32)) -> Graph {
    let _span = tracing::info_span!("reduce").entered();
    graph.nodes.iter_mut().for_each(|node| node.least_error = node.error);
    for (pass, share) in PARALLEL_PASSES.into_iter().chain([1.0]).enumerate() {
        let levels = graph.level_triangles();
        let labels = if share < 1.0 { regions(&graph, &levels, pass) } else { vec![0; graph.nodes.len()] };
        let count = labels.iter().max().map_or(0, |&last| last as usize + 1);
        let regions = Groups::new(count, labels.iter().copied().zip(0..).skip(1));
        let limits = limits(&graph, &levels, &labels);
        let reduce_region = |label| region::reduce(&graph, &regions[label], &limits, patch_size * share);
        let merges: Vec<_> = (0..count as u32).into_par_iter().with_max_len(1).map(reduce_region).collect();
        let mut leader: Vec<_> = (0..graph.nodes.len() as u32).collect();
        merges.into_iter().flatten().for_each(|(node, into)| leader[node as usize] = into);
        graph = graph.merged(&leader);
        progress(share);
    }
    graph
}

/// How far each node may merge in a pass with these regions.
fn limits(graph: &Graph, levels: &[u32], labels: &[u32]) -> Vec<Limits> {
    let of_level =
        |&triangles: &u32| Limits { removed: (triangles as f32 * LARGEST_STEP) as u32, error: f32::INFINITY };
    let mut limits: Vec<_> = levels.iter().map(of_level).collect();
    for (parent, (node, label)) in (0..).zip(graph.nodes.iter().zip(labels)) {
        for child in graph.replaced_by(parent).iter().map(|triangle| triangle.child as usize) {
            if labels[child] != *label {
                limits[child].error = limits[child].error.min(node.error);
            }
        }
    }
    limits
}

/// Labels the nodes by band of detail, then by place. No child's label is above its parent's.
///
/// Merged nodes pile up at the top of their band. So the bands are tilted across the model by their own
/// height, and no one error is the top everywhere.
fn regions(graph: &Graph, levels: &[u32], pass: usize) -> Vec<u32> {
    let frame = turned(pass);
    let point = |id: u32| Point { position: frame * graph.nodes[id as usize].position, id };
    let across: Vec<_> = (0..levels.len() as u32).map(|id| point(id).position.x).collect();
    let [least, most] = across.iter().fold([f32::MAX, f32::MIN], |[least, most], &x| [least.min(x), most.max(x)]);
    let band = |(&triangles, x): (&u32, &f32)| {
        let halvings = (levels[0] as f32 / triangles.max(1) as f32).log2();
        (halvings / BAND_HALVINGS + (x - least) / (most - least).max(f32::MIN_POSITIVE)) as u32
    };
    let bands: Vec<_> = levels.iter().zip(&across).map(band).collect();
    let count = bands.iter().max().map_or(0, |&last| last as usize + 1);

    let (mut labels, mut next_label) = (vec![0; levels.len()], 0);
    for band in Groups::new(count, bands.iter().copied().zip(0..)).iter().filter(|band| !band.is_empty()) {
        let mut points: Vec<_> = band.iter().copied().map(point).collect();
        let size = even_block(points.len(), REGION_NODES);
        sort_into_blocks(&mut points, size);
        for block in points.chunks(size) {
            block.iter().for_each(|point| labels[point.id as usize] = next_label);
            next_label += 1;
        }
    }
    for node in 0..labels.len() {
        let children = graph.replaced_by(node as u32).iter().map(|triangle| labels[triangle.child as usize]);
        labels[node] = children.fold(labels[node], u32::max);
    }
    labels
}

//! Enlarges the patches by arc collapses (Holst and Schumann 2006, section 4).
//!
//! Early passes split the graph into regions that no path leaves and enters again, so that each can
//! test for cycles alone, in parallel. The last pass takes the whole graph to the asked size.

mod region;

use rayon::prelude::*;

use super::graph::Graph;
use super::partition::{Point, even_block, sort_into_blocks, turned};
use crate::groups::Groups;

/// The shares of the asked patch size that the parallel passes reach. Regions cannot see each other's
/// merges, which enlarge their patches too, so they stop short.
const PARALLEL_PASSES: [f32; 2] = [0.5, 0.8];
/// A region of this many nodes fits the second-level cache.
const REGION_NODES: usize = 4096;
/// A node removes at most this share of its level's triangles, so that levels stay close together.
const LARGEST_STEP: f32 = 0.07;

pub(super) fn reduce(mut graph: Graph, patch_size: f32, progress: impl Fn(f32)) -> Graph {
    let _span = tracing::info_span!("reduce").entered();
    for (pass, share) in PARALLEL_PASSES.into_iter().chain([1.0]).enumerate() {
        let levels = graph.level_triangles();
        let labels = if share < 1.0 { regions(&graph, &levels, pass) } else { vec![0; graph.nodes.len()] };
        let count = labels.iter().max().map_or(0, |&last| last as usize + 1);
        let regions = Groups::new(count, labels.iter().copied().zip(0..).skip(1));
        let steps: Vec<_> = levels.iter().map(|&triangles| (triangles as f32 * LARGEST_STEP) as u32).collect();
        let reduce_region = |label| region::reduce(&graph, &regions[label], &steps, patch_size * share);
        let merges: Vec<_> = (0..count as u32).into_par_iter().with_max_len(1).map(reduce_region).collect();
        let mut leader: Vec<_> = (0..graph.nodes.len() as u32).collect();
        merges.into_iter().flatten().for_each(|(node, into)| leader[node as usize] = into);
        graph = graph.merged(&leader);
        progress(share);
    }
    graph
}

/// Labels the nodes by band of detail, then by place. No child's label is above its parent's.
fn regions(graph: &Graph, levels: &[u32], pass: usize) -> Vec<u32> {
    let frame = turned(pass);
    let mut labels = vec![0; graph.nodes.len()];
    let (mut start, mut next_label) = (0, 0);
    while start < levels.len() {
        // Bands span a factor of 8 in triangles, and those of one pass straddle those of the last.
        let factor = if start == 0 && pass % 2 == 1 { 24 } else { 8 };
        let end = levels.partition_point(|&triangles| triangles >= levels[start] / factor);
        let point = |id: usize| Point { position: frame * graph.nodes[id].position, id: id as u32 };
        let mut points: Vec<_> = (start..end).map(point).collect();
        let size = even_block(points.len(), REGION_NODES);
        sort_into_blocks(&mut points, size);
        for block in points.chunks(size) {
            block.iter().for_each(|point| labels[point.id as usize] = next_label);
            next_label += 1;
        }
        start = end;
    }
    for node in 0..labels.len() {
        let children = graph.replaced_by(node as u32).iter().map(|triangle| labels[triangle.child as usize]);
        labels[node] = children.fold(labels[node], u32::max);
    }
    labels
}

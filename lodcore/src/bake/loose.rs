//! Sheds loose parts, which edge collapse can shrink but never remove. The graph gets a node for each, which
//! replaces what is left of the part by nothing.

use super::graph::{DRAIN, Graph, Node, Triangle};
use super::surface::{Face, Surface, area_normal};
use crate::groups::Groups;
use crate::mesh::bounding_box;
use crate::sets::Sets;

const NONE: u32 = u32::MAX;
/// This share of the area may go part by part, each when it is as small as the error. What goes beyond that must
/// be as small together, or a heap of gravel would vanish while it is still large.
const FREE_SHARE: f32 = 0.25;

/// Faces that are joined by vertices.
pub(super) struct Part {
    pub faces: Vec<u32>,
    pub area: f32,
}

/// The parts of some of a surface's faces, by rising area.
pub(super) fn parts(surface: &Surface, faces: &[Face]) -> Vec<Part> {
    let mut sets = Sets::new(surface.positions.len());
    for &Face { vertices: [a, b, c], .. } in faces {
        sets.join(a, b);
        sets.join(a, c);
    }
    let members: Vec<_> = faces.iter().map(|face| sets.find(face.vertices[0])).zip(0..).collect();
    let groups = Groups::new(surface.positions.len(), members.into_iter());
    let area = |&face: &u32| 0.5 * f64::from(area_normal(surface.corners(&faces[face as usize])).length());
    let part = |faces: &[u32]| Part { faces: faces.into(), area: faces.iter().map(area).sum::<f64>() as f32 };
    let mut parts: Vec<_> = groups.iter().filter(|faces| !faces.is_empty()).map(part).collect();
    parts.sort_by(|a, b| a.area.total_cmp(&b.area));
    parts
}

/// The surface's graph, in which each of its [`parts`] but the largest and the locked goes once the error is as large as it.
pub(super) fn shed_small_parts(surface: &Surface, graph: Graph, mut parts: Vec<Part>) -> Graph {
    let mut excess = -FREE_SHARE * parts.iter().map(|part| part.area).sum::<f32>();
    parts.pop();
    let is_locked = |&face: &u32| surface.faces[face as usize].vertices.iter().any(|&vertex| surface.is_locked(vertex));
    parts.retain(|part| surface.locked.is_empty() || !part.faces.iter().any(is_locked));
    if parts.is_empty() {
        return graph;
    }
    let mut parts: Vec<_> = parts.into_iter().map(|part| (diameter(surface, &part), part)).collect();
    parts.sort_by(|a, b| a.0.total_cmp(&b.0));
    let error = |(diameter, part): (f32, Part)| {
        excess += part.area;
        // A closed surface shows a quarter of its area.
        (diameter.max((excess.max(0.0) / 4.0).sqrt()), part)
    };
    let (errors, parts): (Vec<_>, Vec<_>) = parts.into_iter().map(error).unzip();
    shed(surface, &graph, &parts, &errors)
}

/// The diagonal of a part's box, in the pose that makes it largest.
fn diameter(surface: &Surface, part: &Part) -> f32 {
    let vertices = || part.faces.iter().flat_map(|&face| surface.faces[face as usize].vertices);
    let at_rest = bounding_box(vertices().map(|vertex| surface.positions[vertex as usize]));
    let posed = surface.tracks.iter().flat_map(|tracks| {
        (0..tracks.poses()).map(move |pose| bounding_box(vertices().map(|vertex| tracks.point(vertex, pose))))
    });
    posed.chain([at_rest]).map(|[min, max]| min.distance(max)).fold(0.0, f32::max)
}

/// The surface's graph, with a node at each part's error and without the part's later collapses.
pub(super) fn shed(surface: &Surface, graph: &Graph, parts: &[Part], part_errors: &[f32]) -> Graph {
    let mut of_wedge = vec![NONE; surface.wedges.len()];
    for (number, part) in (0..).zip(parts) {
        let wedges = part.faces.iter().flat_map(|&face| surface.faces[face as usize].wedges);
        wedges.for_each(|wedge| of_wedge[wedge as usize] = number);
    }
    let source = graph.nodes.len() as u32 - 1;
    // A node collapses edges of one part, and comes after the nodes that made its triangles.
    let mut of_node = vec![NONE; graph.nodes.len()];
    let part_of = |of_node: &[u32], triangle: &Triangle| match triangle.child {
        DRAIN => of_wedge[triangle.wedges[0] as usize],
        child => of_node[child as usize],
    };
    for node in 1..source {
        of_node[node as usize] = graph.replaced_by(node).first().map_or(NONE, |first| part_of(&of_node, first));
    }
    // Part `p` is node `graph.nodes.len() + p` until all are sorted by error.
    let errors = graph.nodes.iter().map(|node| node.error).chain(part_errors.iter().copied());
    let mut order: Vec<_> = errors.zip(0_usize..).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    let part_node = |part: u32| (part != NONE).then(|| graph.nodes.len() + part as usize);
    let mut places = vec![NONE; order.len()];
    order.retain(|&(error, node)| {
        let part = of_node.get(node).and_then(|&part| part_errors.get(part as usize));
        part.is_none_or(|&own| error <= own)
    });
    (0..).zip(&order).for_each(|(place, &(_, node))| places[node] = place);

    let mut triangles = Vec::new();
    for parent in 0..=source {
        for triangle in graph.replaced_by(parent) {
            let shed_at = part_node(part_of(&of_node, triangle)).map_or(NONE, |node| places[node]);
            let (child, parent) = (places[triangle.child as usize], places[parent as usize].min(shed_at));
            if child < parent {
                triangles.push((parent, Triangle { child, ..*triangle }));
            }
        }
    }
    Graph::of_triangles(order.iter().map(|&(error, _)| Node { error, ..Node::default() }).collect(), triangles)
}

//! Finds where meshes touch in ways that would show if each were simplified by itself: along a seam, or as layers.

use std::collections::hash_map::Entry;

use glam::{DAffine3, DVec3, I64Vec3, Vec3};
use rayon::prelude::*;
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::bake::distance_to_triangle;
use crate::keys::bits;
use crate::mesh::{bounding_box, wide_bounding_box};
use crate::weld::{open_vertices, weld};
use crate::{AlphaMode, Material, Mesh};

/// Points are the same if they fall into one cell of a grid with so many across the scene.
const GRID_CELLS: f64 = (1 << 18) as f64;
/// An edge of fewer cells than this could meet another by chance.
const LEAST_EDGE_CELLS: u64 = 4;
/// Of a mesh with many uses, about this many edges are tried for seams, but those of `LEAST_USES` at least.
const MOST_EDGES: usize = 1 << 18;
const LEAST_USES: usize = 64;
/// Leaves are many loose sheets. Masked ones have at least this many triangles, and opaque ones this many edges on borders.
const LEAST_MASKED_TRIANGLES: usize = 32;
const LEAST_LEAF_EDGES: usize = 300;

/// Where a mesh is open.
#[derive(Default)]
pub(in crate::formats::gltf) struct Border {
    pub edges: Vec<[Vec3; 2]>,
    /// Whether it may be of leaves, whose borders meet nothing.
    pub is_leafy: bool,
}

impl Border {
    /// The mesh's triangles index these materials.
    pub fn of(mesh: &Mesh, materials: &[Material]) -> Self {
        let first = weld(mesh.positions.len(), &mesh.triangles, |vertex| bits(mesh.positions[vertex]));
        let triangles = || mesh.triangles.iter().map(|triangle| triangle.map(|vertex| first[vertex as usize]));
        let is_open = open_vertices(first.len(), triangles());
        let edges = || triangles().flat_map(|[a, b, c]| [[a, b], [b, c], [c, a]]);
        let edges = || edges().filter(|edge| edge.iter().all(|&vertex| is_open[vertex as usize]));
        let all: FxHashSet<_> = edges().collect();
        let open = edges().filter(|&[from, to]| !all.contains(&[to, from]));
        let edges: Vec<_> = open.map(|edge| edge.map(|vertex| mesh.positions[vertex as usize].into())).collect();

        let is_masked = |&at: &usize| matches!(materials[mesh.material_of(at) as usize].alpha, AlphaMode::Mask(_));
        let masked = (0..mesh.triangles.len()).filter(is_masked).count();
        let has_cards = masked >= LEAST_MASKED_TRIANGLES && edges.len() >= 3 * LEAST_MASKED_TRIANGLES;
        let has_sheets = edges.len() >= LEAST_LEAF_EDGES.max(mesh.triangles.len() / 4);
        Self { edges, is_leafy: has_cards || has_sheets }
    }
}

/// Tells which points of a scene are the same.
pub(in crate::formats::gltf) struct Grid {
    cells_a_unit: f64,
}

impl Grid {
    /// For a scene that reaches about as far as these points.
    pub fn around(points: impl Iterator<Item = DVec3>) -> Self {
        let [min, max] = wide_bounding_box(points);
        // With a power of two, round coordinates lie in the middle of their cells.
        Self { cells_a_unit: (GRID_CELLS / min.distance(max)).log2().floor().exp2() }
    }

    pub fn cell(&self, transform: &DAffine3, point: Vec3) -> I64Vec3 {
        (transform.transform_point3(point.as_dvec3()) * self.cells_a_unit).round().as_i64vec3()
    }
}

/// One place where a border stands.
pub(in crate::formats::gltf) struct PlacedBorder {
    pub border: usize,
    pub transform: DAffine3,
    /// Borders with the same owner are simplified together.
    pub owner: usize,
}

/// The owners that share an edge of a border with another.
pub(in crate::formats::gltf) fn seams(
    borders: &[Border],
    placed: impl Iterator<Item = PlacedBorder>,
    grid: &Grid,
) -> FxHashSet<usize> {
    let (mut owners, mut found, mut uses) = (FxHashMap::default(), FxHashSet::default(), vec![0; borders.len()]);
    for PlacedBorder { border, transform, owner } in placed.filter(|placed| !borders[placed.border].is_leafy) {
        let edges = &borders[border].edges;
        uses[border] += 1;
        if uses[border] > LEAST_USES && uses[border] * edges.len() > MOST_EDGES {
            continue;
        }
        for [from, to] in edges.iter().map(|edge| edge.map(|end| grid.cell(&transform, end).to_array())) {
            if (0..3).all(|axis| from[axis].abs_diff(to[axis]) < LEAST_EDGE_CELLS) {
                continue;
            }
            match owners.entry([from.min(to), from.max(to)]) {
                Entry::Occupied(other) if *other.get() != owner => found.extend([*other.get(), owner]),
                entry => _ = entry.or_insert(owner),
            }
        }
    }
    found
}

/// For each point, whether it lies within its reach of a mesh. The points are in the mesh's coordinates.
pub(super) fn lie_on(mesh: &Mesh, points: &[(DVec3, f64)]) -> Vec<bool> {
    let around = |(at, &(point, reach)): (usize, &(DVec3, f64))| {
        let [min, max] = [point - reach, point + reach].map(|corner| corner.as_vec3());
        let is_sound = min.abs().max(max.abs()).max_element() < 1e18 && min.is_finite() && max.is_finite();
        is_sound.then(|| GeomWithData::new(rstar::primitives::Rectangle::from_corners(wide(min), wide(max)), at))
    };
    let tree = RTree::bulk_load(points.iter().enumerate().filter_map(around).collect());
    let near = mesh.triangles.par_iter().flat_map_iter(|triangle| {
        let corners = triangle.map(|vertex| Vec3::from(mesh.positions[vertex as usize]));
        let [min, max] = bounding_box(corners.into_iter());
        let candidates = tree.locate_in_envelope_intersecting(AABB::from_corners(wide(min), wide(max)));
        let is_near =
            move |&at: &usize| f64::from(distance_to_triangle(points[at].0.as_vec3(), corners)) <= points[at].1;
        candidates.map(|candidate| candidate.data).filter(is_near)
    });
    let mut are_near = vec![false; points.len()];
    near.collect::<Vec<_>>().into_iter().for_each(|at| are_near[at] = true);
    are_near
}

fn wide(point: Vec3) -> [f64; 3] {
    point.as_dvec3().to_array()
}

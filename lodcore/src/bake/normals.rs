//! Normals for a mesh that has none, and the detection of flat shading.

use glam::Vec3;

use super::surface::{Surface, area_normal};
use crate::groups::Groups;
use crate::sets::Sets;
use crate::{Material, Mesh};

/// Faces that meet at more than about 38° make a sharp edge.
const SHARP_COSINE: f32 = 0.79;
/// Between two wide faces, as on a machined part, about 25° is enough.
const WIDE_SHARP_COSINE: f32 = 0.9;
/// A wide face reaches this far from the edge, in unit coordinates.
const WIDE: f32 = 0.1;
/// A scan's noise is sharp too, but in short runs. A crease is at least this long, in unit coordinates.
const SHORTEST_CREASE: f32 = 0.15;
/// A tangle of noise frays: it has more loose ends than this for each edge.
const MOST_LOOSE_ENDS: f32 = 0.05;
/// A flat-shaded quad need not be planar, so its normal may be about 25° from its triangles'.
const FLAT_COSINE: f32 = 0.9;

/// Marks the materials whose normals only repeat the faces' planes. Their normals are dropped, so
/// that the faces share vertices and are still lit by their own planes at every level.
pub(super) fn mark_flat_shading(mesh: &Mesh, materials: &mut [Material]) {
    if mesh.normals.is_empty() {
        return;
    }
    let (mut triangles, mut flat, mut uniform) =
        (vec![0; materials.len()], vec![0; materials.len()], vec![true; materials.len()]);
    for (triangle, corners) in mesh.triangles.iter().enumerate() {
        let material = mesh.material_of(triangle) as usize;
        let [a, b, c] = corners.map(|vertex| Vec3::from(mesh.normals[vertex as usize]).normalize_or_zero());
        let plane = area_normal(corners.map(|vertex| mesh.positions[vertex as usize].into())).try_normalize();
        uniform[material] &= a == b && b == c;
        triangles[material] += 1;
        flat[material] += usize::from(plane.is_none_or(|plane| plane.dot(a) > FLAT_COSINE));
    }
    for (at, material) in materials.iter_mut().enumerate() {
        material.flat_shaded |= triangles[at] > 0 && uniform[at] && flat[at] * 20 >= triangles[at] * 19;
    }
}

/// Gives a normal to each wedge without one: smooth across seams, and split along creases.
pub(super) fn complete(surface: &mut Surface) {
    if surface.wedges.iter().all(|wedge| wedge.normal != Vec3::ZERO) {
        return;
    }
    let normals: Vec<_> = surface.faces.iter().map(|face| area_normal(surface.corners(face))).collect();
    let corners = surface.faces.iter().flat_map(|face| face.vertices).zip(0..);
    let fans = Groups::new(surface.positions.len(), corners);
    let creases = creases(surface, &fans, &normals);
    let is_crease = |a: u32, b: u32| creases.binary_search(&[a.min(b), a.max(b)]).is_ok();
    let mut on_crease = vec![false; surface.positions.len()];
    creases.as_flattened().iter().for_each(|&vertex| on_crease[vertex as usize] = true);

    let missing: Vec<_> = surface.wedges.iter().map(|wedge| wedge.normal == Vec3::ZERO).collect();
    let mut sectors = Vec::new();
    for (vertex, fan) in (0..).zip(fans.iter()) {
        // The corners of one sector are joined by edges that are no creases.
        sectors.clear();
        sectors.resize(fan.len(), 0);
        if on_crease[vertex as usize] {
            let mut sets = Sets::new(fan.len());
            let mut spokes: Vec<_> =
                (0..).zip(fan).flat_map(|(at, &corner)| [1, 2].map(|k| (vertex_at(surface, corner, k), at))).collect();
            spokes.sort_unstable();
            for pair in spokes.windows(2).filter(|pair| pair[0].0 == pair[1].0 && !is_crease(vertex, pair[0].0)) {
                sets.join(pair[0].1, pair[1].1);
            }
            (0..).zip(&mut sectors).for_each(|(at, sector)| *sector = sets.find(at));
        }
        shade_fan(surface, fan, &sectors, &normals, &missing);
    }
}

/// The vertex `steps` corners on from a corner, which is `3 * face + k`.
fn vertex_at(surface: &Surface, corner: u32, steps: u32) -> u32 {
    surface.faces[corner as usize / 3].vertices[(corner + steps) as usize % 3]
}

fn shade_fan(surface: &mut Surface, fan: &[u32], sectors: &[u32], normals: &[Vec3], missing: &[bool]) {
    let mut sums = smallvec::SmallVec::<[Vec3; 16]>::from_elem(Vec3::ZERO, fan.len());
    for (&corner, &sector) in fan.iter().zip(sectors) {
        // By area, so that a fillet does not bend the large flat face beside it.
        sums[sector as usize] += normals[corner as usize / 3];
    }
    let mut splits = Vec::<(u32, Vec3, u32)>::new();
    for (&corner, &sector) in fan.iter().zip(sectors) {
        let id = &mut surface.faces[corner as usize / 3].wedges[corner as usize % 3];
        let wedge = &mut surface.wedges[*id as usize];
        let normal = sums[sector as usize].normalize_or(normals[corner as usize / 3].normalize_or(Vec3::Y));
        if wedge.normal == Vec3::ZERO {
            wedge.normal = normal;
        } else if missing[*id as usize]
            && wedge.normal != normal
            && sectors.iter().any(|&other| other != sector)
            && !surface.materials[wedge.material as usize].flat_shaded
        {
            let known = splits.iter().find(|split| (split.0, split.1) == (*id, normal)).map(|split| split.2);
            let copy = super::surface::Wedge { normal, ..*wedge };
            *id = known.unwrap_or_else(|| {
                splits.push((*id, normal, surface.wedges.len() as u32));
                surface.wedges.push(copy);
                surface.wedges.len() as u32 - 1
            });
        }
    }
}

/// The sharp edges that form long, clean lines, sorted.
fn creases(surface: &Surface, fans: &Groups, normals: &[Vec3]) -> Vec<[u32; 2]> {
    let units: Vec<_> = normals.iter().map(|normal| normal.normalize_or_zero()).collect();
    let mut sharp = Vec::new();
    let mut spokes = Vec::new();
    for (vertex, fan) in (0..).zip(fans.iter()) {
        spokes.clear();
        for &corner in fan {
            let ends = [1, 2].map(|k| vertex_at(surface, corner, k)).into_iter().filter(|&end| end > vertex);
            spokes.extend(ends.map(|end| (end, corner / 3)));
        }
        spokes.sort_unstable();
        for pair in spokes.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            let [a, b] = [pair[0].1, pair[1].1].map(|face| units[face as usize]);
            let length = surface.positions[vertex as usize].distance(surface.positions[pair[0].0 as usize]);
            let are_wide = || pair.iter().all(|spoke| normals[spoke.1 as usize].length() > WIDE * length);
            let is_sharp = a.dot(b) < SHARP_COSINE || a.dot(b) < WIDE_SHARP_COSINE && are_wide();
            if a != Vec3::ZERO && b != Vec3::ZERO && is_sharp {
                sharp.push([vertex, pair[0].0]);
            }
        }
    }
    sharp.dedup();

    let mut lines = Sets::new(surface.positions.len());
    let mut degree = vec![0_u32; surface.positions.len()];
    for &[a, b] in &sharp {
        lines.join(a, b);
        degree[a as usize] += 1;
        degree[b as usize] += 1;
    }
    // For each line: its length, its edges, and its loose ends.
    let mut measures = rustc_hash::FxHashMap::<u32, (f32, f32, f32)>::default();
    for &[a, b] in &sharp {
        let measure = measures.entry(lines.find(a)).or_default();
        measure.0 += surface.positions[a as usize].distance(surface.positions[b as usize]);
        measure.1 += 1.0;
        measure.2 += f32::from(u8::from(degree[a as usize] == 1) + u8::from(degree[b as usize] == 1));
    }
    sharp.retain(|&[a, _]| {
        let (length, edges, loose_ends) = measures[&lines.find(a)];
        loose_ends == 0.0 && edges > 3.0 || length >= SHORTEST_CREASE && loose_ends - 2.0 <= edges * MOST_LOOSE_ENDS
    });
    sharp
}

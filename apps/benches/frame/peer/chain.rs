//! The peer's LOD chain for a crowd, in which each level has half the triangles of the one before.

use meshopt::SimplifyOptions;
use rayon::prelude::*;

use super::mesh::{Attributes, CompactList, PeerMesh};

/// No closed surface has fewer.
const LEAST_TRIANGLES: usize = 4;
/// The error may reach the model's whole size, so that only the count of triangles limits a level.
const MOST_ERROR: f32 = 1.0;

pub struct Level {
    pub list: CompactList,
    /// In the model's units. It starts at 0 and never falls along a chain.
    pub error: f32,
}

/// Each level is simplified from the source, so that errors do not add up.
pub fn build(source: &PeerMesh) -> Vec<Level> {
    let halved = (1..usize::BITS).map(|halvings| (source.indices.len() / 3) >> halvings);
    let targets: Vec<_> = halved.take_while(|&triangles| triangles >= LEAST_TRIANGLES).collect();
    let coarser: Vec<_> = targets.into_par_iter().map(|triangles| simplified(source, triangles)).collect();
    let mut chain = vec![level(source, 0.0)];
    for level in coarser {
        let finer = &chain[chain.len() - 1];
        if (1..finer.list.indices.len()).contains(&level.list.indices.len()) {
            chain.push(Level { error: level.error.max(finer.error), ..level });
        }
    }
    chain
}

/// The place of the coarsest level within an error. No error at all asks for the source.
pub fn select(chain: &[Level], allowed_error: f32) -> usize {
    chain.partition_point(|level| level.error < allowed_error).saturating_sub(1)
}

fn simplified(source: &PeerMesh, triangles: usize) -> Level {
    let (mut mesh, mut error) = (source.clone(), 0.0);
    let options = SimplifyOptions::Permissive | SimplifyOptions::Prune | SimplifyOptions::ErrorClamped;
    let count = meshopt::simplify_with_update(
        &mut mesh.indices,
        &mut mesh.positions,
        mesh.attributes.as_flattened_mut(),
        &source.weights(),
        size_of::<Attributes>(),
        None,
        3 * triangles,
        MOST_ERROR,
        options,
        Some(&mut error),
    );
    mesh.indices.truncate(count);
    level(&mesh, error * meshopt::simplify_scale(&source.adapter()))
}

fn level(mesh: &PeerMesh, error: f32) -> Level {
    Level { list: mesh.compact(meshopt::optimize_vertex_cache(&mesh.indices, mesh.positions.len())), error }
}

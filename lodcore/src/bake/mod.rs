//! Turns a mesh into a model (Holst and Schumann 2006): edge collapses build a graph of small patches,
//! arc collapses enlarge them, and each is stripified once.

mod assemble;
mod distance;
mod graph;
mod normals;
mod partition;
mod reduce;
mod simplify;
mod surface;

pub(crate) use distance::distance_between;

use crate::{Error, Mesh, Model, Result};

/// How to bake.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BakeOptions {
    /// The average number of triangles in a patch. A small model may stop short of it, to keep its
    /// levels close together.
    pub patch_size: u32,
}

impl Default for BakeOptions {
    fn default() -> Self {
        Self { patch_size: 10 }
    }
}

/// Bakes a mesh on all cores. The result does not depend on their number.
pub fn bake(mesh: &Mesh, options: &BakeOptions) -> Result<Model> {
    bake_with_progress(mesh, options, &|_| {})
}

/// Like [`bake`], and reports the share that is done, from 0 to 1, from any thread.
pub fn bake_with_progress(mesh: &Mesh, options: &BakeOptions, progress: &(dyn Fn(f32) + Sync)) -> Result<Model> {
    let _span = tracing::info_span!("bake").entered();
    mesh.validate()?;
    if options.patch_size == 0 {
        return Err(Error::InvalidArgument("the patch size must be at least 1".into()));
    }
    let mut surface = surface::Surface::new(mesh)?;
    let graph = simplify::simplify(&mut surface, |share| progress(0.6 * share));
    let graph = reduce::reduce(graph, options.patch_size as f32, |share| progress(0.6 + 0.3 * share));
    let model = assemble::assemble(mesh, surface, &graph);
    progress(1.0);
    Ok(model)
}

//! A mesh or a `.lod` file in memory, and how it becomes a baked model.

use std::fmt::Display;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use glam::{DVec3, Vec3};
use lodvk_core::{BakeOptions, Clip, Mesh, Model, bake_with_progress};

use super::cache::Cache;
use crate::terminal;

/// Finer than the bar can show.
const BAKE_STEPS: u64 = 1000;

/// One model, as it was read.
#[allow(clippy::large_enum_variant, reason = "either is small beside the arrays that it owns")]
pub enum Shape {
    Mesh(Mesh),
    Baked(Model),
}

impl Shape {
    /// The least and the greatest corner, in the file's coordinates.
    pub fn bounds(&self) -> [DVec3; 2] {
        match self {
            Self::Mesh(mesh) => mesh.bounds().map(DVec3::from),
            Self::Baked(model) => model.bounds().map(DVec3::from),
        }
    }

    /// What to add to a vertex to get the file's coordinates.
    pub fn origin(&self) -> DVec3 {
        match self {
            Self::Mesh(mesh) => mesh.origin.into(),
            Self::Baked(model) => model.origin().into(),
        }
    }

    pub fn clips(&self) -> &[Clip] {
        let rig = match self {
            Self::Mesh(mesh) => mesh.rig.as_ref(),
            Self::Baked(model) => model.rig(),
        };
        rig.map_or(&[], |rig| &rig.clips)
    }

    /// The same shape, with its vertices measured from another origin.
    pub fn with_origin(mut self, origin: DVec3) -> Result<Self> {
        let shift = self.origin() - origin;
        match &mut self {
            _ if shift == DVec3::ZERO => {}
            Self::Mesh(mesh) => {
                mesh.origin = origin.into();
                mesh.positions.iter_mut().for_each(|it| *it = (Vec3::from(*it).as_dvec3() + shift).as_vec3().into());
            }
            Self::Baked(_) => bail!("it was baked around another origin than the first level; give its source model"),
        }
        Ok(self)
    }

    /// Its model: from the `.lod` file, from the cache, or baked now. An error starts with `name`.
    pub fn into_model(self, name: &impl Display, options: &BakeOptions) -> Result<Arc<Model>> {
        Ok(Arc::new(match (self, Cache::of_user()) {
            (Self::Baked(_), _) if options.lock_border => {
                bail!("{name}: it is already baked, so its border cannot be locked now; use `lodvk bake --lock-border`")
            }
            (Self::Baked(model), _) => model,
            (Self::Mesh(mesh), Some(cache)) => cache.get_or_bake(&mesh, options, || bake(name, &mesh, options))?,
            (Self::Mesh(mesh), None) => bake(name, &mesh, options)?,
        }))
    }
}

/// Bakes a mesh with a progress bar, and without the cache. An error starts with `name`.
pub fn bake(name: &impl Display, mesh: &Mesh, options: &BakeOptions) -> Result<Model> {
    let bar = terminal::progress_bar("Baking", BAKE_STEPS);
    bake_with_progress(mesh, options, &|share| bar.set_position((share * BAKE_STEPS as f32) as u64))
        .with_context(|| name.to_string())
}

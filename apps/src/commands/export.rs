//! `lodvk export`: one cut or several, as a model file for other tools.

use std::path::Path;

use anyhow::Result;
use lodvk_core::glam::Vec3;
use lodvk_core::{BakeOptions, Cut, Mesh, formats};

use crate::terminal::{self, counted, grouped};
use crate::{cli, interrupt, output};

/// `--triangles N` promises at least this share of N.
const LEAST_SHARE: f64 = 0.9;
/// A corner whose normal is more than 15° from its vertex's mean lies on a crease.
const CREASE_COSINE: f32 = 0.966;
/// If more of the corners than this do, as on a machined part, PLY and OBJ get no normals, and their reader finds the creases.
const MOST_BLURRED_SHARE: f32 = 0.1;

pub fn run(cli::Export { input, level, lock_border, output }: &cli::Export) -> Result<()> {
    input.check_distinct_from(output)?;
    output::check_writable(output)?;
    let mut options = BakeOptions::default();
    options.lock_border = *lock_border;
    let mut cut = Cut::new(input.read_shape()?.into_model(input, &options)?);
    if let Some(asked) = level.levels {
        cut.set_error(0.0);
        let mesh = cut.to_mesh_with_levels(asked as usize);
        if mesh.coarser.len() + 1 < asked as usize {
            tracing::warn!("{input}: {asked} levels were asked for, but it has only {}", mesh.coarser.len() + 1);
        }
        interrupt::deferred(|| formats::write(&mesh, output))?;
        let all = [&mesh.triangles].into_iter().chain(mesh.coarser.iter().map(|level| &level.triangles));
        let counts: Vec<_> = all.map(|triangles| grouped(triangles.len() as u64)).collect();
        return terminal::report(output, &format!("levels of {} triangles", counts.join("; ")));
    }
    if let Some(error) = level.error {
        cut.set_error(error);
    }
    if let Some(asked) = level.triangles {
        cut.set_triangles(asked);
        if let Some(obstacle) = obstacle(&cut, asked) {
            let (asked, found) =
                (counted(asked.into(), "triangle was", "triangles were"), grouped(cut.triangles().into()));
            tracing::warn!("{input}: {asked} asked for, but {obstacle} has {found}");
        }
    }
    let mesh = with_fitted_normals(&cut, output);
    interrupt::deferred(|| formats::write(&mesh, output))?;
    let triangles = counted(cut.triangles().into(), "triangle", "triangles");
    terminal::report(output, &format!("{triangles}, within {} of the full surface", cut.error()))
}

/// A level as a mesh. A simplified one gets the normals that the bake has fitted, even if the source had none, since those of
/// its own faces would light it worse.
fn with_fitted_normals(cut: &Cut, output: &Path) -> Mesh {
    let mut joined = cut.to_mesh();
    if !joined.normals.is_empty() || cut.error() == 0.0 || joined.materials.iter().all(|it| it.flat_shaded) {
        return joined;
    }
    let split = cut.to_mesh_with_levels(1);
    if output.extension().is_some_and(|it| it.eq_ignore_ascii_case("glb")) {
        return split;
    }
    // Tools that read PLY and OBJ expect a solid to be closed by its indices, so a vertex on a crease gets the mean normal.
    let corners = || joined.triangles.as_flattened().iter().zip(split.triangles.as_flattened());
    let corners = || corners().map(|(&vertex, &own)| (vertex as usize, Vec3::from(split.normals[own as usize])));
    let mut means = vec![Vec3::ZERO; joined.positions.len()];
    corners().for_each(|(vertex, normal)| means[vertex] += normal);
    means.iter_mut().for_each(|mean| *mean = mean.normalize_or(Vec3::Y));
    let blurred = corners().filter(|&(vertex, normal)| normal.dot(means[vertex]) < CREASE_COSINE).count();
    if blurred as f32 <= MOST_BLURRED_SHARE * corners().count() as f32 {
        joined.normals = means.into_iter().map(Vec3::into).collect();
    }
    joined
}

/// Which level this is, if it misses the promised range.
fn obstacle(cut: &Cut, asked: u32) -> Option<&'static str> {
    if cut.triangles() > asked {
        Some("the coarsest level")
    } else if f64::from(cut.triangles()) < f64::from(asked) * LEAST_SHARE {
        Some(if cut.error() == 0.0 { "the finest level" } else { "the next level below" })
    } else {
        None
    }
}

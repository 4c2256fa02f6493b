//! `lodvk export`: one cut or several, as a model file for other tools.

use anyhow::Result;
use lodvk_core::{BakeOptions, Cut, formats};

use crate::terminal::{self, counted, grouped};
use crate::{cli, interrupt, output};

/// `--triangles N` promises at least this share of N.
const LEAST_SHARE: f64 = 0.9;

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
    let mesh = cut.to_mesh();
    interrupt::deferred(|| formats::write(&mesh, output))?;
    let triangles = counted(cut.triangles().into(), "triangle", "triangles");
    terminal::report(output, &format!("{triangles}, within {} of the full surface", cut.error()))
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

//! `lodvk bench`: the papers' experiments, each beside its baseline.

use anyhow::Result;
use lodvk_core::{AlphaMode, Mesh};
use tracing::subscriber::NoSubscriber;

use crate::bench::{ALL, BENCHES, Studio};
use crate::cli;
use crate::input::{Content, Input, Shape};

pub fn run(arguments: &cli::Bench) -> Result<()> {
    // A bad input is found before the minutes that the others take. Its experiments give its warnings.
    let quietly_read = |input: &Input| tracing::subscriber::with_default(NoSubscriber::new(), || input.read());
    let suited =
        arguments.inputs.iter().map(|input| Ok(experiments_for(&quietly_read(input)?))).collect::<Result<Vec<_>>>()?;
    let mut studio = Studio::new(arguments)?;
    let mut run = |names: &[&str], arguments: &cli::Bench| {
        let mut chosen = BENCHES.iter().filter(|bench| names == [ALL] || names.contains(&bench.name));
        chosen.try_for_each(|bench| (bench.run)(arguments, &mut studio))
    };
    if arguments.name != ALL || arguments.inputs.is_empty() {
        return run(&[&arguments.name], arguments);
    }
    let mut inputs = arguments.inputs.iter().zip(suited);
    inputs.try_for_each(|(input, names)| run(names, &cli::Bench { inputs: vec![input.clone()], ..arguments.clone() }))
}

fn experiments_for(content: &Content) -> &'static [&'static str] {
    let has_leaves = |mesh: &Mesh| mesh.materials.iter().any(|it| matches!(it.alpha, AlphaMode::Mask(_)));
    match content {
        Content::Model(shape) => match &**shape {
            Shape::Mesh(mesh) if has_leaves(mesh) => &["forest"],
            Shape::Mesh(mesh) if mesh.coarser.is_empty() => &["hierarchy", "crowd"],
            _ => &["crowd"],
        },
        Content::Scene(layout) if layout.terrain.is_none() => &["crowd", "speedup", "transitions"],
        Content::Scene(_) | Content::Heights(_) => &["terrain"],
    }
}

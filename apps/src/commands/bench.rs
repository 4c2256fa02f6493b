//! `lodvk bench`: the papers' experiments, each beside its baseline.

use anyhow::Result;

use crate::bench::{ALL, BENCHES, Studio};
use crate::cli;
use crate::input::{Content, Shape};

pub fn run(arguments: &cli::Bench) -> Result<()> {
    let mut studio = Studio::new(arguments)?;
    let mut run = |names: &[&str], arguments: &cli::Bench| {
        let mut chosen = BENCHES.iter().filter(|bench| names == [ALL] || names.contains(&bench.name));
        chosen.try_for_each(|bench| (bench.run)(arguments, &mut studio))
    };
    if arguments.name != ALL || arguments.inputs.is_empty() {
        return run(&[&arguments.name], arguments);
    }
    arguments.inputs.iter().try_for_each(|input| {
        let suited: &[_] = match input.read()? {
            Content::Model(shape) if matches!(*shape, Shape::Mesh(_)) => &["hierarchy", "crowd"],
            Content::Model(_) => &["crowd"],
            Content::Scene(layout) if layout.terrain.is_none() => &["crowd", "speedup", "transitions"],
            Content::Scene(_) | Content::Heights(_) => &["terrain"],
        };
        run(suited, &cli::Bench { inputs: vec![input.clone()], ..arguments.clone() })
    })
}

//! `lodvk bench`: the papers' experiments, each beside its baseline.

use anyhow::Result;

use crate::bench::{BENCHES, Studio};
use crate::cli;

pub fn run(arguments: &cli::Bench) -> Result<()> {
    let mut studio = Studio::new(arguments)?;
    let mut chosen = BENCHES.iter().filter(|bench| arguments.name.as_ref().is_none_or(|name| name == bench.name));
    chosen.try_for_each(|bench| (bench.run)(arguments, &mut studio))
}

//! What a frame costs, on the data in `LODVK_ASSETS`. Each row prints a ratio to a baseline from the same run.
//! Names on the command line pick rows.

#[allow(dead_code, reason = "the benchmark of planning uses more of it")]
#[path = "../../../lodcore/benches/instances/scenes.rs"]
mod boulders;
mod engine;
mod flags;
mod hitches;
mod list;
mod models;
mod orbit;
mod pages;
mod peer;
#[allow(dead_code, unused_imports, reason = "the program uses more of it, and has its tests")]
#[path = "../../src/random.rs"]
mod random;
mod streaming;
mod subdivided;
mod substitute;
mod uploads;
mod vertex_cache;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

const ARMADILLO: &str = "scans/armadillo.ply";
const BUDDHA: &str = "scans/happy_buddha.ply";

/// It is given the folder of the assets.
type Row = fn(&Path) -> Result<()>;

const ROWS: [(&str, Row); 16] = [
    ("orbit", flags::orbit),
    ("skimming", flags::skimming),
    ("occlusion", flags::occlusion),
    ("models", |_| models::run()),
    ("uploads", |_| uploads::run()),
    ("list", list::run),
    ("peer", peer::run),
    ("vertex-cache", vertex_cache::run),
    ("hitches", hitches::run),
    ("distance", |assets| run(lodvk().args(["bench", "hierarchy"]).arg(assets.join(ARMADILLO)))),
    ("subdivided", subdivided::run),
    ("pages", pages::run),
    ("flight", streaming::flight),
    ("first-picture", streaming::first_picture),
    ("billion", streaming::billion),
    ("scenes", |assets| {
        let scenes = ["crowd.toml", "forest.toml"].map(|name| assets.with_file_name("scenes").join(name));
        run(lodvk().args(["bench", "speedup"]).args(scenes))
    }),
];

fn lodvk() -> Command {
    Command::new(env!("CARGO_BIN_EXE_lodvk"))
}

fn run(command: &mut Command) -> Result<()> {
    ensure!(command.status()?.success(), "{command:?} failed");
    Ok(())
}

/// The lines that `--stats` has written.
fn read_stats(path: &Path) -> Result<Vec<serde_json::Value>> {
    Ok(std::fs::read_to_string(path)?.lines().map(serde_json::from_str).collect::<Result<_, _>>()?)
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() -> Result<()> {
    // Cargo adds `--bench`.
    let chosen: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let names = ROWS.map(|(name, _)| name);
    for name in &chosen {
        ensure!(names.contains(&name.as_str()), "{name}: there is no such row; try {}", names.join(", "));
    }
    let Some(assets) = std::env::var_os("LODVK_ASSETS").map(PathBuf::from) else {
        println!("skipped: LODVK_ASSETS is not set");
        return Ok(());
    };
    run(lodvk().arg("devices"))?;
    for (name, row) in ROWS.into_iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|it| it == name)) {
        println!("\n--- {name}");
        row(&assets.canonicalize()?)?;
    }
    Ok(())
}

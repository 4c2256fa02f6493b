//! What a frame costs. Each row prints a ratio to a baseline from the same run.
//!
//! Names on the command line pick rows. A row runs on generated data, on the real data in `LODVK_ASSETS`, or on both, and
//! the word `generated` or `real` picks one kind.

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
mod scenes;
mod streaming;
mod subdivided;
mod substitute;
mod uploads;
mod vertex_cache;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

const ARMADILLO: &str = "scans/armadillo.ply";
const BUDDHA: &str = "scans/happy_buddha.ply";

const GENERATED: &str = "generated";
const REAL: &str = "real";

type GeneratedRow = fn() -> Result<()>;
/// It is given the folder of the assets.
type RealRow = fn(&Path) -> Result<()>;

const GENERATED_ROWS: [(&str, GeneratedRow); 5] = [
    ("occlusion", flags::occlusion_on_generated),
    ("models", models::run),
    ("uploads", uploads::run),
    ("peer", peer::run_on_generated),
    ("scenes", || {
        let (crowd, forest) = (scenes::generated("crowd.toml"), "demo:forest");
        if is_measuring() { run(lodvk().args(["bench", "speedup"]).arg(crowd).arg(forest)) } else { Ok(()) }
    }),
];

const REAL_ROWS: [(&str, RealRow); 14] = [
    ("orbit", flags::orbit),
    ("skimming", flags::skimming),
    ("occlusion", flags::occlusion_on_real),
    ("list", list::run),
    ("peer", peer::run_on_real),
    ("vertex-cache", vertex_cache::run),
    ("hitches", hitches::run),
    ("distance", |assets| run(lodvk().args(["bench", "hierarchy"]).arg(assets.join(ARMADILLO)))),
    ("subdivided", subdivided::run),
    ("pages", pages::run),
    ("flight", streaming::flight),
    ("first-picture", streaming::first_picture),
    ("billion", streaming::billion),
    ("scenes", |assets| {
        run(lodvk()
            .args(["bench", "speedup"])
            .args(["crowd.toml", "forest.toml"].map(|name| scenes::real(assets, name))))
    }),
];

/// True under `cargo bench`. Under `cargo test` the rows only show that they run, and the slow ones do less.
fn is_measuring() -> bool {
    std::env::args().any(|argument| argument == "--bench")
}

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

/// Keeps freed memory in the process. lavapipe frees what it has binned after each frame. Whether glibc then returns that
/// to the system depends on the heap's layout, and the page faults would add up to a third to either side of a race.
fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call only tunes the allocator, and no other thread has started.
    unsafe {
        libc::mallopt(libc::M_TOP_PAD, 64 << 20);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
    }
}

fn main() -> Result<()> {
    keep_freed_memory();
    // Cargo adds `--bench`.
    let words = std::env::args().skip(1).filter(|argument| !argument.starts_with('-'));
    let (kinds, rows): (Vec<_>, Vec<_>) = words.partition(|word| word == GENERATED || word == REAL);
    let names = BTreeSet::from_iter(GENERATED_ROWS.map(|row| row.0).into_iter().chain(REAL_ROWS.map(|row| row.0)));
    let known = Vec::from_iter(names.iter().copied()).join(", ");
    for row in &rows {
        ensure!(names.contains(row.as_str()), "{row}: there is no such row; try {known}, {GENERATED} or {REAL}");
    }
    let allows = |words: &[String], word: &str| words.is_empty() || words.iter().any(|it| it == word);
    let generated =
        Vec::from_iter(GENERATED_ROWS.iter().filter(|row| allows(&kinds, GENERATED) && allows(&rows, row.0)));
    let real = Vec::from_iter(REAL_ROWS.iter().filter(|row| allows(&kinds, REAL) && allows(&rows, row.0)));
    ensure!(generated.len() + real.len() > 0, "{}: there is no such row on {} data", rows.join(", "), kinds[0]);
    let assets = std::env::var_os("LODVK_ASSETS").map(PathBuf::from);

    run(lodvk().arg("devices"))?;
    for (name, row) in generated {
        println!("\n--- {name}, on {GENERATED} data");
        row()?;
    }
    for (name, row) in real {
        println!("\n--- {name}, on {REAL} data");
        match &assets {
            Some(assets) => row(&assets.canonicalize()?)?,
            None => println!("skipped: LODVK_ASSETS is not set"),
        }
    }
    Ok(())
}

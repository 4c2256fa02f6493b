//! The `lodvk` program: bakes, inspects, exports, views and renders models and scenes.
//!
//! Imports run one way: a module uses only those that are listed below it.
//!
//! | module | job |
//! |---|---|
//! | `commands` | Runs each command, one to a file. |
//! | `viewer` | Shows a scene in a window, with a panel. |
//! | `cli` | Parses the command line. |
//! | `bench` | Repeats the papers' experiments, and judges a model's pictures. |
//! | `content` | Reads whatever an INPUT holds, and makes a scene of it. |
//! | `output` | Writes pictures, statistics, captures and traces. |
//! | `scene_file` | Reads a scene file into a layout. |
//! | `input` | Names a file or a demo, and reads a single model from it. |
//! | `demo` | Generates the built-in models and layouts. |
//! | `player` | Plays a layout through time, for `view`, `render` and `bench`. |
//! | `layout` | Describes a scene as plain data. |
//! | `model` | Bakes what was read into levels, through the cache. |
//! | `camera` | Describes lenses and camera paths. |
//! | `terminal`, `interrupt`, `random` | Print to the user, handle signals, and give repeatable random numbers. |

mod bench;
mod camera;
mod cli;
mod commands;
mod content;
mod demo;
mod input;
mod interrupt;
mod layout;
mod model;
mod output;
mod player;
mod random;
mod scene_file;
mod terminal;
mod viewer;

use std::process::ExitCode;

use cli::Command;
use output::Trace;

fn main() -> ExitCode {
    let command = Command::of_arguments();
    if command.drawing().is_some_and(|drawing| drawing.capture.is_some()) {
        // SAFETY: no thread has been started yet.
        unsafe { output::capture::enable_layer() };
    }
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if command.drawing().is_some_and(|drawing| drawing.paging() == model::Paging::Budgeted) {
        // Large arrays come and go with the pages. Unless it has a fixed threshold, glibc keeps as much freed memory as is in use.
        // SAFETY: no thread has been started yet.
        unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, 512 << 10) };
    }
    let (trace, layer) = match command.trace().map(Trace::new).transpose() {
        Ok(Some((trace, layer))) => (Ok(Some(trace)), Some(layer)),
        Ok(None) => (Ok(None), None),
        Err(error) => (Err(error), None),
    };
    terminal::show_logs(layer);
    interrupt::watch();
    match trace.and_then(|trace| run(command).and_then(|()| trace.map_or(Ok(()), Trace::commit))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::View(arguments) => commands::view::run(&arguments),
        Command::Render(arguments) => commands::render::run(&arguments),
        Command::Bake(arguments) => commands::bake::run(&arguments),
        Command::Info(arguments) => commands::info::run(&arguments),
        Command::Export(arguments) => commands::export::run(&arguments),
        Command::Bench(arguments) => commands::bench::run(&arguments),
        Command::Completions { shell } => commands::completions::run(shell),
        Command::Devices => commands::devices::run(),
    }
}

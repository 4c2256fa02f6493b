//! The `lodvk` program: bakes, inspects, exports, views and renders models and scenes.
//!
//! `cli` parses, `input` loads, and each file of `commands` is one command. `render`, the
//! `viewer` and each `bench` draw the same `scene`; `output` writes what they make.

mod bench;
mod cache;
mod cli;
mod commands;
mod demo;
mod input;
mod interrupt;
mod output;
mod random;
mod scene;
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

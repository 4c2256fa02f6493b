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

use clap::Parser;
use cli::Command;

fn main() -> ExitCode {
    let command = Command::parse();
    terminal::show_logs();
    interrupt::watch();
    let outcome = match command {
        Command::View(arguments) => commands::view::run(&arguments),
        Command::Render(arguments) => commands::render::run(&arguments),
        Command::Bake(arguments) => commands::bake::run(&arguments),
        Command::Info(arguments) => commands::info::run(&arguments),
        Command::Export(arguments) => commands::export::run(&arguments),
        Command::Bench(arguments) => commands::bench::run(&arguments),
        Command::Devices => commands::devices::run(),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

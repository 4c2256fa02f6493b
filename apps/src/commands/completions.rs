//! `lodvk completions`: a script that teaches a shell the commands and their flags.

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::{cli, terminal};

pub fn run(shell: Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut cli::Command::command(), "lodvk", &mut script);
    terminal::print(String::from_utf8(script)?.trim_end())
}

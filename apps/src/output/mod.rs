//! The files that commands write. Each appears whole or not at all.

mod folder;
mod gif;
mod pictures;
mod stats;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
pub use pictures::{Destination, Pictures};
pub use stats::{FrameStats, StatsFile};

/// Fails now where writing this file after long work would.
pub fn check_writable(path: &Path) -> Result<()> {
    let check = || {
        let names_folder = path.is_dir() || ends_with_separator(path);
        ensure!(!names_folder, "it is a directory");
        // A link, a device or a pipe is not replaced where it stands, so its folder does not matter.
        if fs::symlink_metadata(path).ok().is_none_or(|metadata| metadata.is_file()) {
            tempfile::tempfile_in(folder_of(path)).map_err(|error| std::io::Error::from(error.kind()))?;
        }
        Ok(())
    };
    check().with_context(|| cannot_be_written(path))
}

fn cannot_be_written(path: &Path) -> String {
    format!("{}: cannot be written", path.display())
}

fn ends_with_separator(path: &Path) -> bool {
    path.to_string_lossy().ends_with(std::path::is_separator)
}

fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(parent) if parent != "" => parent,
        _ => Path::new("."),
    }
}

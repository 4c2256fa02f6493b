//! Opens a model, and finds the files that it names. Only regular files are ever read.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::{Outcome, folder_of, text};

/// How many of a name's last components are tried beside the model: `textures/bark/a.png`.
const MAX_TAIL_COMPONENTS: usize = 3;

pub(super) fn read_regular_file(path: &Path) -> Outcome<Vec<u8>> {
    // Opening a pipe would wait for its writer, so look first.
    let metadata = fs::metadata(path).map_err(|error| error.to_string())?;
    if metadata.is_dir() {
        return Err("it is a directory, not a file".into());
    }
    if !metadata.is_file() {
        return Err("it is not a regular file".into());
    }
    let mut bytes = Vec::new();
    let length = usize::try_from(metadata.len()).unwrap_or(usize::MAX);
    bytes.try_reserve_exact(length).map_err(|_| "the file does not fit in memory")?;
    File::open(path)
        .and_then(|file| file.take(metadata.len()).read_to_end(&mut bytes))
        .map_err(|error| error.to_string())?;
    Ok(bytes)
}

/// Finds the regular file that the file `referrer` calls `name`.
///
/// The name may come from another machine: with backslashes, in the wrong letter case, or under
/// folders that were left behind.
pub(super) fn find(referrer: &Path, name: &str) -> Option<PathBuf> {
    let folder = folder_of(referrer);
    let name = name.trim_matches('"').replace('\\', "/");
    let components: Vec<&str> = name.split('/').filter(|component| !component.is_empty()).collect();
    // On Windows, a name such as //host/share would reach the network.
    let may_be_remote = name.starts_with("//") || name.starts_with("/?");
    let as_written = (!may_be_remote).then(|| folder.join(&name)).filter(|path| path.is_file());
    let tails = components.len().saturating_sub(MAX_TAIL_COMPONENTS).max(1)..components.len();
    as_written.or_else(|| {
        std::iter::once(0).chain(tails).find_map(|first| {
            let path = components[first..].iter().try_fold(folder.to_owned(), |path, name| entry(&path, name))?;
            path.is_file().then_some(path)
        })
    })
}

/// The entry of a folder with this name, or else with this name in another letter case or encoding.
fn entry(folder: &Path, name: &str) -> Option<PathBuf> {
    let exact = folder.join(name);
    if exact.exists() {
        return Some(exact);
    }
    let wanted = name.to_lowercase();
    fs::read_dir(folder)
        .ok()?
        .flatten()
        .filter(|entry| text::decode(entry.file_name().as_encoded_bytes()).to_lowercase() == wanted)
        .map(|entry| entry.path())
        .min()
}

//! Finds the Vulkan loader, also where the system does not look for it.

use std::env;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// On macOS the loader is no part of the system, and a bare name finds it in none of these folders.
const MACOS_FOLDERS: [&str; 4] = [
    // An application's bundle.
    "@executable_path/../Frameworks",
    // The Vulkan SDK's installation for all users, and Homebrew on Intel.
    "/usr/local/lib",
    // Homebrew on Apple silicon.
    "/opt/homebrew/lib",
    // MacPorts.
    "/opt/local/lib",
];

/// MoltenVK is a driver that can stand in for the loader. It comes last, since it cannot load layers.
const MACOS_NAMES: [&str; 2] = ["libvulkan.1.dylib", "libMoltenVK.dylib"];

/// Loads the library of the system's usual name, or else the first of the [`fallbacks`] that loads.
///
/// # Safety
/// Nothing that was made through the entry may be used after its last clone is dropped.
pub(super) unsafe fn load() -> Result<ash::Entry> {
    // SAFETY: each of these is a Vulkan library, and the caller keeps it loaded.
    unsafe {
        ash::Entry::load().or_else(|error| {
            let paths = fallbacks(env::consts::OS, env::var_os("VULKAN_SDK").as_deref());
            first_to_load(&paths, error.to_string(), |path| ash::Entry::load_from(path).map_err(|it| it.to_string()))
        })
    }
}

/// What to try after the usual name, in order. `system` is a value of [`env::consts::OS`].
fn fallbacks(system: &str, sdk: Option<&OsStr>) -> Vec<PathBuf> {
    if system != "macos" {
        return Vec::new();
    }
    let of_the_sdk = sdk.filter(|sdk| !sdk.is_empty()).map(|sdk| Path::new(sdk).join("lib"));
    // The empty folder leaves a bare name, which is searched for in `DYLD_LIBRARY_PATH`.
    let folders: Vec<_> = [PathBuf::new()].into_iter().chain(of_the_sdk).chain(MACOS_FOLDERS.map(Into::into)).collect();
    MACOS_NAMES.iter().flat_map(|name| folders.iter().map(move |folder| folder.join(name))).collect()
}

/// If none loads, the error gives the reason of the first file that exists, such as one for another processor.
/// Where none exists, it gives `usual_reason`.
fn first_to_load<T>(
    paths: &[PathBuf],
    usual_reason: String,
    load: impl Fn(&Path) -> std::result::Result<T, String>,
) -> Result<T> {
    let mut reason = None;
    for path in paths {
        match load(path) {
            Ok(loaded) => return Ok(loaded),
            Err(own) => reason = reason.or(path.exists().then_some(own)),
        }
    }
    Err(Error::NoLoader(reason.unwrap_or(usual_reason)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn macos_tries_the_sdk_before_homebrew_and_every_loader_before_moltenvk() {
        let paths = fallbacks("macos", Some("/sdk/macOS".as_ref()));
        let expected = [
            "/sdk/macOS/lib/libvulkan.1.dylib",
            "/usr/local/lib/libvulkan.1.dylib",
            "/opt/homebrew/lib/libvulkan.1.dylib",
            "/opt/local/lib/libvulkan.1.dylib",
            "libMoltenVK.dylib",
            "/sdk/macOS/lib/libMoltenVK.dylib",
            "/opt/homebrew/lib/libMoltenVK.dylib",
        ];
        let places = expected.map(|path| paths.iter().position(|it| it == Path::new(path)).expect(path));
        assert!(places.is_sorted(), "{paths:?}");
    }

    #[test]
    fn an_empty_sdk_variable_names_no_folder() {
        assert_eq!(fallbacks("macos", Some("".as_ref())), fallbacks("macos", None));
    }

    #[test]
    fn other_systems_try_only_their_usual_name() {
        for system in ["linux", "windows", "android"] {
            assert!(fallbacks(system, Some("/sdk".as_ref())).is_empty());
        }
    }

    #[test]
    fn a_file_that_does_not_load_is_passed_over_and_explains_a_failure() {
        let folder = tempfile::tempdir().unwrap();
        let paths = ["absent", "broken", "good"].map(|name| folder.path().join(name));
        std::fs::write(&paths[1], "").unwrap();
        let load = |path: &Path| {
            let name = path.file_name().unwrap().display().to_string();
            if name == "good" { Ok(name) } else { Err(name) }
        };
        let outcome = |count| first_to_load(&paths[..count], "usual".into(), load);
        assert_eq!(outcome(3).unwrap(), "good");
        assert!(matches!(outcome(2), Err(Error::NoLoader(reason)) if reason == "broken"));
        assert!(matches!(outcome(1), Err(Error::NoLoader(reason)) if reason == "usual"));
    }
}

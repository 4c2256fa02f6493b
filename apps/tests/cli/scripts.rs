//! `scripts/demo`, with stand-ins for cargo and for the programs that install packages.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::{env, fs};

use crate::sandbox::{Sandbox, exits_with};

/// The demo with no display, run by a user whom `sudo` refuses. Its cargo prints its arguments.
fn demo(sandbox: &Sandbox, rust_version: &str) -> Command {
    let cargo = format!(r#"if [ "$1" = --version ]; then echo "cargo {rust_version} (0 2025)"; else echo "$@"; fi"#);
    for (name, body) in [("cargo", &*cargo), ("id", "echo 1000"), ("sudo", "exit 1"), ("apt-get", "exit 1")] {
        sandbox.write(name, format!("#!/bin/sh\n{body}\n"));
        fs::set_permissions(sandbox.path(name), fs::Permissions::from_mode(0o755)).unwrap();
    }
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/demo"));
    command.env("PATH", format!("{}:{}", sandbox.path(".").display(), env::var("PATH").unwrap()));
    command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY").env_remove("WAYLAND_SOCKET");
    command
}

#[test]
fn the_demo_says_where_its_animation_is_and_its_defaults_give_way() {
    let sandbox = Sandbox::new();
    let stdout = exits_with(0, &mut demo(&sandbox, "1.200.0")).stdout;
    assert!(stdout.contains("--size 640x360") && stdout.ends_with("/lodvk-demo.gif\n"), "{stdout}");
    let stdout = exits_with(0, demo(&sandbox, "1.200.0").args(["--size", "8x8", "--frames=2", "-o", "own.gif"])).stdout;
    assert!(stdout.ends_with("render demo:valley --size 8x8 --frames=2 -o own.gif\n"), "{stdout}");
}

#[test]
fn the_demo_names_what_it_cannot_install() {
    let sandbox = Sandbox::new();
    let stderr = exits_with(1, &mut demo(&sandbox, "1.65.0")).stderr;
    assert!(stderr.contains(concat!("Rust ", env!("CARGO_PKG_RUST_VERSION"))), "{stderr}");

    // A compiler that finds no C library.
    fs::copy(sandbox.path("sudo"), sandbox.path("cc")).unwrap();
    let stderr = exits_with(1, &mut demo(&sandbox, "1.200.0")).stderr;
    assert!(stderr.contains("apt-get update && apt-get install libc6-dev"), "{stderr}");
}

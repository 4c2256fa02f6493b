//! A signal ends the program, and leaves its outputs as they were, with nothing beside them.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use libc::{SIGHUP, SIGINT, SIGTERM};

use crate::desktop::{Process, wait_for};
use crate::sandbox::{Sandbox, exits_with};

/// Starts an endless render into `frames` under `env OPTION`, and waits until it has staged a frame.
fn start_render(sandbox: &Sandbox, option: &str, staged_in: &str) -> Process {
    let render = sandbox.command("render ball.ply -o frames --stats old.jsonl --size 64x64 --frames 1000000000");
    let mut command = Command::new("env");
    command.arg(option).arg(render.get_program()).args(render.get_args()).current_dir(sandbox.path("."));
    let process = Process::start(command.envs(render.get_envs().filter_map(|(name, value)| Some((name, value?)))));
    let holds_a_frame = |name: &String| sandbox.path(staged_in).join(name).join("0000.png").exists();
    wait_for("a staged frame", || sandbox.list(staged_in).into_iter().find(holds_a_frame));
    process
}

/// Sends the signals in order, and returns the one that the process died of.
fn end_with(mut process: Process, signals: &[i32]) -> Option<i32> {
    for signal in signals {
        exits_with(0, Command::new("sh").args(["-c", &format!("kill -{signal} {}", process.0.id())]));
    }
    wait_for("the program's end", || process.0.try_wait().unwrap()).signal()
}

#[test]
fn an_interrupted_render_leaves_nothing_behind() {
    let sandbox = Sandbox::new();
    sandbox.write("old.jsonl", "precious");
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        assert_eq!(end_with(start_render(&sandbox, "--default-signal", "."), &[signal]), Some(signal));
        assert_eq!(sandbox.list("."), ["ball.ply", "cache", "old.jsonl"]);
    }
    fs::create_dir(sandbox.path("frames")).unwrap();
    sandbox.write("frames/0000.png", "precious");
    assert_eq!(end_with(start_render(&sandbox, "--default-signal", "frames"), &[SIGINT]), Some(SIGINT));
    assert_eq!(sandbox.list("frames"), ["0000.png"]);
    assert!(["frames/0000.png", "old.jsonl"].iter().all(|name| sandbox.read(name) == b"precious"));
}

#[test]
fn a_signal_that_the_caller_ignores_stays_ignored() {
    let sandbox = Sandbox::new();
    assert_eq!(end_with(start_render(&sandbox, "--ignore-signal=HUP", "."), &[SIGHUP, SIGTERM]), Some(SIGTERM));
}

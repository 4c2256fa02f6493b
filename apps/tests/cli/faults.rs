//! A device or a surface that is lost, and a memory budget.

use std::process::Command;

use crate::desktop::X11;
use crate::sandbox::{Sandbox, count, exits_with, fails_saying};

const DEVICE_LOST: (i32, &str) = (-4, "DEVICE_LOST");
const SURFACE_LOST: (i32, &str) = (-1_000_000_000, "SURFACE_LOST");

#[test]
fn a_lost_device_or_surface_ends_the_run_with_a_message() {
    let sandbox = Sandbox::new();
    sandbox.write("loader.c", include_str!("loader.c"));
    let cc =
        |arguments: &str| exits_with(0, Command::new("cc").args(arguments.split(' ')).current_dir(sandbox.path(".")));
    cc("-Wall -Wextra -Werror -shared -fPIC -o libvulkan.so.1 loader.c -ldl");
    let (real, x11) = (cc("-print-file-name=libvulkan.so.1").stdout, X11::start(&sandbox));
    for (verb, function, (code, name)) in [
        ("render", "vkQueueSubmit2", DEVICE_LOST),
        ("render", "vkWaitSemaphores", DEVICE_LOST),
        ("view", "vkQueueSubmit2", DEVICE_LOST),
        ("view", "vkAcquireNextImageKHR", DEVICE_LOST),
        ("view", "vkAcquireNextImageKHR", SURFACE_LOST),
        ("view", "vkQueuePresentKHR", SURFACE_LOST),
    ] {
        let mut command = sandbox.command(&format!("{verb} ball.ply --frames 20 --size 200x200 --stats stats"));
        command.env("LD_LIBRARY_PATH", sandbox.path(".")).env("REAL_LOADER", real.trim()).env("DISPLAY", &x11.display);
        fails_saying(command.env("FAULT", format!("{function} 5 {code}")), &[name]);
        assert!(!sandbox.path("stats").exists());
    }
}

#[test]
fn a_memory_budget_is_kept_or_refused_with_both_sizes() {
    let sandbox = Sandbox::new();
    let render =
        |flags: &str| format!("render ball.ply --size 200x200 --pixel-error 0 --frames 3 --stats stats {flags}");
    let last = |flags: &str| {
        sandbox.run(&render(flags));
        let lines = sandbox.stats("stats");
        (
            lines.iter().map(|line| count(line, "gpu_bytes")).max().unwrap(),
            count(&lines[2], "triangles"),
            lines[2].clone(),
        )
    };
    let (unlimited, full, line) = last("");
    assert!(unlimited < 16 << 20, "a small model reserves {unlimited} bytes");
    for category in ["vertices", "strips", "shared_indices", "textures", "targets", "staging"] {
        let [used, reserved] = ["used", "reserved"].map(|field| count(&line["memory"][category], field));
        assert!(reserved > 0 && used <= reserved, "{category}");
    }
    let (bytes, triangles, _) = last("--memory-budget 3");
    assert!(bytes <= 3 << 20 && triangles == full, "{bytes} {triangles}");
    let (bytes, triangles, _) = last("--memory-budget 2.3");
    assert!(bytes <= 2355 << 10 && (1..full).contains(&triangles), "{bytes} {triangles}");
    fails_saying(&mut sandbox.command(&render("--memory-budget 1.5")), &["ball.ply", "needs 1.0 MiB", "1.5 MiB"]);
    exits_with(2, &mut sandbox.command(&render("--memory-budget 0")));
}

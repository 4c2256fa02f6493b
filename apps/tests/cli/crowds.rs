//! What the manager promises for many instances, and the benches that measure it.

use serde_json::Value;

use crate::sandbox::{Sandbox, count, exits_with, fails_saying};
use crate::scenes::BALL;

const STILL: &str = "{ time = 0, eye = [0, 4, 45], target = [0, 0, 0] }";
const WALKING: &str =
    "{ time = 0, eye = [0, 4, 45], target = [0, 0, 0] }, { time = 0.2, eye = [3, 4, 30], target = [9, 0, 0] }";

/// A sandbox whose `crowd.toml` scatters balls before a camera with these keys.
fn crowd(balls: u32, keys: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let scatter = format!("[[scatter]]\nmodel = \"ball\"\ncount = {balls}\narea = [-40, -40, 40, 40]\n");
    sandbox.write("crowd.toml", format!("camera.path = [{keys}]\n{BALL}{scatter}"));
    sandbox
}

fn render(sandbox: &Sandbox, flags: &str) -> Vec<Value> {
    let stderr = sandbox.run(&format!("render crowd.toml --size 320x180 --stats stats {flags}")).stderr;
    assert_eq!(stderr, "");
    sandbox.stats("stats")
}

fn column(frames: &[Value], field: &str) -> Vec<u64> {
    frames.iter().map(|frame| count(frame, field)).collect()
}

#[test]
fn a_still_scene_extracts_only_in_its_first_frame() {
    let sandbox = crowd(200, STILL);
    for sharing in ["on", "off"] {
        let extractions = column(&render(&sandbox, &format!("--frames 4 --sharing {sharing}")), "extractions");
        assert!(extractions[0] > 0 && extractions[1..] == [0; 3], "{extractions:?}");
    }
}

#[test]
fn sharing_costs_few_triangles_and_saves_draws() {
    let sandbox = crowd(400, WALKING);
    let [on, off] = ["on", "off"].map(|sharing| render(&sandbox, &format!("--frames 12 --sharing {sharing}")));
    for (on, off) in on.iter().zip(&off) {
        assert!(count(on, "triangles") * 4 <= count(off, "triangles") * 5, "{on} {off}");
        assert!(count(on, "draws") * 4 < count(off, "draws"), "{on} {off}");
    }
}

#[test]
fn draws_are_bounded_by_snapshots_in_any_spacing_and_rule() {
    let sandbox = crowd(3000, STILL);
    let triangles = ["--spacing logarithmic", "--spacing linear", "--distance-range 0,6"].map(|flags| {
        let frame = &render(&sandbox, &format!("--snapshots 24 --pixel-error 8 {flags}"))[0];
        assert!(count(frame, "instances_visible") > 1500 && count(frame, "draws") <= 24, "{frame}");
        count(frame, "triangles")
    });
    assert!(triangles[0] != triangles[1] && triangles[0] != triangles[2], "{triangles:?}");
}

#[test]
fn a_budget_is_never_exceeded_and_mostly_used() {
    let sandbox = crowd(400, WALKING);
    let budget = column(&render(&sandbox, "--frames 12"), "triangles").into_iter().min().unwrap() * 2 / 3;
    for flags in ["", "--sharing off", "--rule distance"] {
        let used = column(&render(&sandbox, &format!("--frames 12 --triangle-budget {budget} {flags}")), "triangles");
        assert!(used.iter().all(|used| (budget * 4 / 5..=budget).contains(used)), "{used:?} of {budget} {flags}");
    }
}

#[test]
fn a_target_out_of_reach_is_reported_once_and_does_not_oscillate() {
    let sandbox = crowd(100, STILL);
    for target in ["--triangle-budget 1", "--target-fps 1000000"] {
        let stderr = sandbox.run(&format!("render crowd.toml --size 64x36 --frames 90 --stats stats {target}")).stderr;
        assert!(stderr.starts_with("warning:") && stderr.lines().count() == 1, "{target}: {stderr}");
        let triangles = column(&sandbox.stats("stats"), "triangles");
        assert!(triangles.is_sorted_by(|before, after| before >= after), "{target}: {triangles:?}");
    }
}

#[test]
fn the_levels_view_colours_grey_models() {
    let sandbox = crowd(200, STILL);
    let colourful = |view| {
        render(&sandbox, &format!("--show {view} --background 000000 -o out.png"));
        sandbox.picture("out.png").pixels().filter(|pixel| pixel.0[0].abs_diff(pixel.0[1]) > 40).count()
    };
    assert!(colourful("shaded") == 0 && colourful("levels") > 500);
}

#[test]
fn settings_that_can_never_work_are_bad_usage() {
    let sandbox = Sandbox::new();
    let flags = ["--triangle-budget 0", "--target-fps 0", "--target-fps nan", "--snapshots 1", "--distance-range 9,3"];
    for flag in flags {
        let stderr = exits_with(2, &mut sandbox.command(&format!("render ball.ply {flag}"))).stderr;
        assert!(stderr.contains("invalid value"), "{stderr}");
    }
    assert!(exits_with(2, &mut sandbox.command("bench teapot")).stderr.contains("crowd, forest"));
}

/// Only the rows that are not timed are held to their targets.
#[test]
fn the_crowd_bench_prints_its_rows_and_writes_the_difference() {
    let sandbox = crowd(200, STILL);
    let table = sandbox.run("bench crowd crowd.toml --trees ball.ply --size 160x90 -o out").stdout;
    let row = |what: &str| table.lines().find(|line| line.contains(what)).unwrap_or_else(|| panic!("{what}: {table}"));
    assert!(row("a still scene").contains("0 extractions, 0 GPU allocations"), "{table}");
    for what in ["triangles, sharing", "most draws", "most used", "least used"] {
        assert!(row(what).ends_with(" met"), "{table}");
    }
    for (what, unit) in [("100 trees", "ms"), ("200,000", "ms"), ("PSNR", "dB"), ("--target-fps", "fps)")] {
        assert!(row(what).contains(unit), "{table}");
    }
    assert_eq!(sandbox.picture("out/crowd-sharing-difference.png").dimensions(), (160, 90));
    let results: Value = serde_json::from_slice(&sandbox.read("out/crowd.json")).unwrap();
    let rows = results["rows"].as_array().unwrap();
    assert!(table.lines().next().unwrap().ends_with(results["device"].as_str().unwrap()), "{results}");
    assert!(rows.iter().all(|it| table.contains(it["measured"].as_str().unwrap())) && rows.len() > 10, "{results}");
    for plot in results["plots"].as_array().unwrap() {
        let svg =
            String::from_utf8(sandbox.read(&format!("out/crowd-{}.svg", plot["name"].as_str().unwrap()))).unwrap();
        assert!(svg.contains("sharing off") && plot["series"][1]["points"].as_array().unwrap().len() >= 5, "{plot}");
    }

    sandbox.write("empty.toml", "");
    fails_saying(&mut sandbox.command("bench crowd empty.toml --trees ball.ply"), &["empty.toml", "no instances"]);
}

#[test]
fn the_forest_bench_compares_a_model_with_a_tenth_of_itself() {
    let sandbox = Sandbox::new();
    let table = sandbox.run("bench forest ball.ply --size 160x90 -o out").stdout;
    assert_eq!(table.lines().filter(|line| line.ends_with(" met")).count(), 3, "{table}");
    assert_ne!(sandbox.picture("out/forest-ball-ply-full.png"), sandbox.picture("out/forest-ball-ply-tenth.png"));
}

#[test]
fn the_speedup_bench_compares_a_walk_with_full_detail() {
    let sandbox = crowd(20, WALKING);
    let table = sandbox.run("bench speedup crowd.toml --size 160x90 -o out").stdout;
    assert!(table.contains("x as fast") && table.contains(" 0.0"), "{table}");
    assert_ne!(sandbox.picture("out/speedup-0-full.png"), sandbox.picture("out/speedup-4-full.png"));

    sandbox.write("empty.toml", "");
    fails_saying(&mut sandbox.command("bench speedup empty.toml"), &["empty.toml", "no instances"]);
}

#[test]
fn a_model_that_the_memory_budget_cannot_hold_is_refused_before_it_comes_into_view() {
    let sandbox = Sandbox::new();
    let behind =
        "[[instance]]\nmodel = \"knot\"\nposition = [0, 0, 900]\n[[model]]\nname = \"knot\"\nfile = \"demo:knot\"\n";
    sandbox.write("scene.toml", format!("camera.path = [{STILL}]\n{behind}"));
    fails_saying(
        &mut sandbox.command("render scene.toml --size 64x64 --memory-budget 6"),
        &["scene.toml", "324000 triangles"],
    );
}

#[test]
fn bench_takes_files_without_a_name_and_reads_them_all_first() {
    let sandbox = Sandbox::new();
    fails_saying(&mut sandbox.command("bench ball.ply nope.ply -o out"), &["nope.ply"]);
    assert!(!sandbox.path("out").exists());
    let table = sandbox.run("bench transitions ball.ply --size 32x32").stdout;
    assert!(table.contains("no level changes") && !table.contains("flicker"), "{table}");
}

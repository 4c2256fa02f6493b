//! A glTF scene goes wherever a model does.

use image::{ImageFormat, RgbImage};
use serde_json::json;

use crate::artwork::{picture, with_assets};
use crate::glb::{self, Glb};
use crate::picture::psnr_db;
use crate::sandbox::{Sandbox, count, fails_saying};

pub fn hall() -> Glb {
    let mut png = std::io::Cursor::new(Vec::new());
    RgbImage::from_fn(8, 8, |x, y| [30 * x as u8, 30 * y as u8, 0].into())
        .write_to(&mut png, ImageFormat::Png)
        .unwrap();
    glb::hall(png.get_ref())
}

fn scene(file: &str, of_model: &str, of_instance: &str) -> String {
    let camera = "[camera]\nfov = 57.29578\npath = [{ time = 0, eye = [0, 0, 5], target = [0, 0, 0] }]";
    format!("{camera}\n[[model]]\nname = 'a'\nfile = '{file}'\n{of_model}\n[[instance]]\nmodel = 'a'\n{of_instance}")
}

#[test]
fn a_scene_is_drawn_alike_from_its_source_its_lod_file_and_flattened() {
    let sandbox = Sandbox::new();
    hall().save(&sandbox.path("hall.glb"));
    assert!(sandbox.run("bake hall.glb -o hall.lod").stdout.contains("in 6 instances of 3 models"));
    sandbox.run("bake hall.glb --flatten -o flat.lod");
    let [source, baked, flat] = ["hall.glb", "hall.lod", "flat.lod"].map(|name| sandbox.info(name));
    for field in ["triangles", "vertices", "bounds", "clips"] {
        assert!(source[field] == flat[field] && baked[field] == flat[field], "{field}: {source} {flat}");
    }
    assert_eq!((count(&baked, "instances"), &baked["cameras"], flat.get("instances")), (6, &json!(["front"]), None));

    let draw = |file, of_model, of_instance: &str| {
        sandbox.write("a.toml", scene(file, of_model, &format!("clip_time = 0.5\n{of_instance}")));
        picture(&sandbox, "a.toml --size 160x120 --lod full")
    };
    let turning = draw("hall.glb", "flatten = true", "clip = 'turn'");
    assert!(psnr_db(&draw("hall.lod", "", "clip = 'turn'"), &turning) > 45.0);
    let together = draw("hall.glb", "", "");
    assert!(together == draw("hall.lod", "", "") && psnr_db(&together, &turning) < 35.0);
    for input in ["hall.glb --camera front", "hall.lod --camera 0"] {
        let seen = picture(&sandbox, &format!("{input} --size 160x120 --lod full --frames 31"));
        assert!(psnr_db(&seen, &together) > 40.0, "{input}");
    }
    fails_saying(&mut sandbox.command("render hall.glb --camera back"), &["hall.glb", "unknown camera", "front"]);
    fails_saying(&mut sandbox.command("render ball.ply --camera 0"), &["ball.ply", "no camera"]);
    assert!(sandbox.run("export hall.lod --error 0 -o out.glb").stderr.contains("nodes are dropped"));
}

#[test]
fn a_camera_of_a_file_rolls_and_follows_its_clip() {
    let (sandbox, mut glb) = (Sandbox::new(), hall());
    glb.document["animations"] = json!([]);
    glb.document["cameras"][0] = json!({ "type": "orthographic", "orthographic": { "ymag": 2.5 } });
    glb.clip("roll", 7, "rotation", &[[0.0, 0.0, 0.0, 1.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 1.0, 0.0]]);
    glb.save(&sandbox.path("hall.glb"));
    let [first, turned] = [1, 61].map(|frames| {
        picture(&sandbox, &format!("hall.glb --camera 0 --size 64x64 --lod full --background 000000 --frames {frames}"))
    });
    assert!(psnr_db(&image::imageops::rotate180(&turned), &first) > 35.0 && psnr_db(&turned, &first) < 25.0);
}

#[test]
#[ignore = "needs LODVK_ASSETS"]
fn nodes_cost_what_instances_do_and_a_plant_or_a_fan_costs_a_hall_nothing() {
    let sandbox = with_assets();
    let draw = |name: &str| {
        let seen = picture(&sandbox, &format!("assets/cases/shapes/{name}.toml --size 640x360 --stats stats.jsonl"));
        (seen, sandbox.stats("stats.jsonl").remove(0))
    };
    let [(nodes, of_nodes), (instances, of_instances)] = ["rocks_flat", "rocks_inst"].map(draw);
    assert!(nodes == instances && count(&of_nodes, "gpu_bytes") == count(&of_instances, "gpu_bytes"));
    assert!(["hall_plant", "hall_fan"].map(draw).iter().all(|(_, stats)| count(stats, "triangles") <= 50_000));
    sandbox.run("export assets/cases/shapes/hall.glb --levels 3 -o out.glb");
    assert!(sandbox.read("out.glb").len() <= 4 * sandbox.read("assets/cases/shapes/hall.glb").len());
}

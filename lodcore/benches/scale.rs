//! How the bake grows with threads and triangles, and how fast its file opens, on the Buddha in `LODVK_ASSETS`.

use std::collections::HashMap;
use std::error::Error;
use std::path::PathBuf;
use std::time::Instant;

use glam::Vec3;
use lodvk_core::{BakeOptions, Mesh, Model, bake, formats};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

/// Nine triangles for each. A ripple a few edges long moves every vertex, so that none is free to remove.
fn subdivided(mesh: &Mesh) -> Mesh {
    let point = |vertex: u32| Vec3::from(mesh.positions[vertex as usize]);
    let lengths = mesh.triangles.iter().map(|&[a, b, _]| f64::from(point(a).distance(point(b))));
    let edge = (lengths.sum::<f64>() / mesh.triangles.len() as f64) as f32;
    let (mut points, mut thirds) = (mesh.positions.iter().copied().map(Vec3::from).collect::<Vec<_>>(), HashMap::new());
    let mut add = |point: Vec3| {
        points.push(point);
        points.len() as u32 - 1
    };
    let mut triangles = Vec::new();
    for &[a, b, c] in &mesh.triangles {
        let [ab, ba, bc, cb, ca, ac] = [(a, b), (b, a), (b, c), (c, b), (c, a), (a, c)]
            .map(|(from, to)| *thirds.entry((from, to)).or_insert_with(|| add(point(from).lerp(point(to), 1.0 / 3.0))));
        let center = add((point(a) + point(b) + point(c)) / 3.0);
        let ring = [ab, ba, bc, cb, ca, ac, ab];
        triangles.extend([[a, ab, ac], [b, bc, ba], [c, ca, cb]]);
        triangles.extend(ring.windows(2).map(|side| [side[0], side[1], center]));
    }
    let rippled = |at: Vec3| at + (Vec3::new(at.y, at.z, at.x) * 2.0 / edge).map(f32::sin) * 0.05 * edge;
    Mesh::new(points.into_iter().map(|at| rippled(at).into()).collect(), triangles)
}

fn main() -> Result<(), Box<dyn Error>> {
    let Some(assets) = std::env::var_os("LODVK_ASSETS").map(PathBuf::from) else {
        println!("skipped: LODVK_ASSETS is not set");
        return Ok(());
    };
    let on_threads = |mesh: &Mesh, threads: usize| -> Result<(Model, f64), Box<dyn Error>> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        HEAP.reset_peak_usage();
        let (model, seconds) = timed(|| pool.install(|| bake(mesh, &BakeOptions::default())));
        let (triangles, peak) = (mesh.triangles.len(), HEAP.peak_usage());
        println!("{triangles} triangles, {threads} threads: {seconds:.2} s, {} bytes a triangle", peak / triangles);
        Ok((model?, seconds))
    };
    let mesh = formats::read(&assets.join("scans/happy_buddha.ply"))?;
    let (_, on_one) = on_threads(&mesh, 1)?;
    let (model, on_two) = on_threads(&mesh, 2)?;
    println!("two threads against one: {:.2} x as fast", on_one / on_two);

    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, model.to_bytes())?;
    drop(model);
    let (mut reading, mut opening) = (f64::INFINITY, f64::INFINITY);
    for _ in 0..9 {
        let (bytes, read) = timed(|| std::fs::read(&file));
        drop(bytes?);
        let (model, opened) = timed(|| std::fs::File::open(&file).map(Model::read));
        drop(model??);
        (reading, opening) = (reading.min(read), opening.min(opened));
    }
    println!("opening {:.1} ms, reading {:.1} ms: {:.2} x", opening * 1e3, reading * 1e3, opening / reading);

    let (_, large) = on_threads(&subdivided(&mesh), 2)?;
    println!("nine times the triangles: {:.1} x the time", large / on_two);
    Ok(())
}

//! Whether a frame's cost follows the screen or the model: the Armadillo with 16 times its triangles, against itself.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;
use glam::Vec3;
use lodvk_core::{Mesh, formats};
use lodvk_renderer::Look;
use lodvk_renderer::standalone::{Device, DeviceOptions, Offscreen};

use crate::{ARMADILLO, orbit};

pub fn run(assets: &Path) -> Result<()> {
    let mesh = formats::read(&assets.join(ARMADILLO))?;
    let ((heavy, _), (light, sphere)) = (orbit::stage(&quartered(&quartered(&mesh)))?, orbit::stage(&mesh)?);
    let device = Device::new(&DeviceOptions::default())?;
    let mut offscreen = Offscreen::new(&device, orbit::SIZE_PX)?;
    let (mut managers, mut triangles) = ([heavy, light], [0; 2]);
    let times = orbit::race(&orbit::cameras(sphere), |side, camera| {
        triangles[side] = offscreen.render(&managers[side].plan(camera), &Look::default())?.triangles;
        Ok(())
    })?;
    let [heavy, light] = triangles;
    println!("{} triangles against {}, at 1 pixel of error", 16 * mesh.triangles.len(), mesh.triangles.len());
    println!("triangles drawn: {:.3} x ({heavy} against {light})", heavy as f64 / light as f64);
    println!("frame: {times}; target 1.2 x at most");
    Ok(())
}

/// The same surface, with each edge split in the middle.
pub fn quartered(mesh: &Mesh) -> Mesh {
    let (mut positions, mut middles) = (mesh.positions.clone(), HashMap::new());
    let mut middle = |from: u32, to: u32| {
        *middles.entry((from.min(to), from.max(to))).or_insert_with(|| {
            let [from, to] = [from, to].map(|end| Vec3::from(mesh.positions[end as usize]));
            positions.push(from.midpoint(to).into());
            positions.len() as u32 - 1
        })
    };
    let quarters = |&[a, b, c]: &[u32; 3]| {
        let [ab, bc, ca] = [middle(a, b), middle(b, c), middle(c, a)];
        [[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]
    };
    let triangles = mesh.triangles.iter().flat_map(quarters).collect();
    Mesh::new(positions, triangles)
}

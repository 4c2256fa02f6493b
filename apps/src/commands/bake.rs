//! `lodvk bake`: from a model to a `.lod` file.

use anyhow::{Result, bail};
use lodvk_core::{BakeOptions, formats};

use crate::input::Shape;
use crate::terminal::{self, counted};
use crate::{cli, interrupt, output};

pub fn run(cli::Bake { model: input, output, patch_size, impostor, trace }: &cli::Bake) -> Result<()> {
    output::check_all(input, None, &Vec::from_iter([&**output].into_iter().chain(trace.as_deref())))?;
    let Shape::Mesh(mesh) = input.read_shape()? else {
        bail!("{input}: it is already baked; give the model that it was baked from");
    };
    let mut options = BakeOptions::default();
    (options.patch_size, options.impostor) = (*patch_size, *impostor);
    let model = input.bake(&mesh, &options)?;
    let bytes = model.to_bytes();
    interrupt::deferred(|| formats::write_atomically(output, &bytes))?;

    let info = model.info();
    let triangles = counted(info.triangles, "triangle", "triangles");
    let patches = counted(info.patches, "patch", "patches");
    terminal::report(output, &format!("{triangles}; {patches} in all levels"))
}

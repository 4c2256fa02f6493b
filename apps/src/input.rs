//! What the INPUT of a command names, and how it becomes a mesh, a model or a scene.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

use anyhow::{Context, Result, ensure};
use lodvk_core::{BakeOptions, Mesh, Model, bake_with_progress, formats};

use crate::cache::Cache;
use crate::scene::{Orbit, Scene};
use crate::{demo, terminal};

/// How a `.lod` file starts, whatever its name.
const LOD_SIGNATURE: &[u8; 5] = b"LODVK";
/// Finer than the bar can show.
const BAKE_STEPS: u64 = 1000;

/// An INPUT argument.
#[derive(Clone)]
pub enum Input {
    File(PathBuf),
    Demo(String),
}

/// What an input holds.
pub enum Content {
    Mesh(Mesh),
    Baked(Model),
}

impl From<OsString> for Input {
    fn from(argument: OsString) -> Self {
        match argument.to_str().and_then(|text| text.strip_prefix("demo:")) {
            Some(name) => Self::Demo(name.to_owned()),
            None => Self::File(argument.into()),
        }
    }
}

impl fmt::Display for Input {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(formatter),
            Self::Demo(name) => write!(formatter, "demo:{name}"),
        }
    }
}

impl Input {
    /// Reads the file, or generates the demo's mesh. It bakes nothing.
    pub fn read(&self) -> Result<Content> {
        let _spinner = terminal::spinner("Reading");
        Ok(match self {
            Self::Demo(name) => Content::Mesh((demo::find(name)?.mesh)()),
            Self::File(path) if is_lod(path) => Content::Baked(read_lod(path).with_context(|| self.to_string())?),
            Self::File(path) => Content::Mesh(formats::read(path)?),
        })
    }

    /// Bakes the mesh that this input held, with a progress bar.
    pub fn bake(&self, mesh: &Mesh, options: &BakeOptions) -> Result<Model> {
        let bar = terminal::progress_bar("Baking", BAKE_STEPS);
        bake_with_progress(mesh, options, &|share| bar.set_position((share * BAKE_STEPS as f32) as u64))
            .with_context(|| self.to_string())
    }

    /// The model of what was read: from the `.lod` file, from the cache, or baked now.
    pub fn model(&self, content: Content) -> Result<Arc<Model>> {
        let options = BakeOptions::default();
        Ok(Arc::new(match (content, Cache::of_user()) {
            (Content::Baked(model), _) => model,
            (Content::Mesh(mesh), Some(cache)) => cache.get_or_bake(&mesh, &options, || self.bake(&mesh, &options))?,
            (Content::Mesh(mesh), None) => self.bake(&mesh, &options)?,
        }))
    }

    /// The scene of what was read, which `view` and `render` draw.
    pub fn scene(&self, content: Content) -> Result<Scene> {
        let orbit = match self {
            Self::File(_) => Orbit::STEADY,
            Self::Demo(name) => demo::find(name)?.orbit,
        };
        Scene::around(self.model(content)?, orbit).with_context(|| self.to_string())
    }

    /// Refuses an output that would replace this input.
    pub fn check_distinct_from(&self, output: &Path) -> Result<()> {
        if let (Self::File(input), Ok(resolved)) = (self, output.canonicalize()) {
            let is_input = input.canonicalize().is_ok_and(|input| input == resolved);
            ensure!(!is_input, "{}: it is the input, which would be lost", output.display());
        }
        Ok(())
    }
}

/// Anything but a regular file is left to the importer, which says what is wrong with it.
fn is_lod(path: &Path) -> bool {
    let signature = || -> io::Result<_> {
        let mut start = [0; LOD_SIGNATURE.len()];
        File::open(path)?.read_exact(&mut start).map(|()| start)
    };
    let is_named_so = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("lod"));
    path.is_file() && (is_named_so || signature().is_ok_and(|start| start == *LOD_SIGNATURE))
}

fn read_lod(path: &Path) -> Result<Model> {
    Ok(Model::from_bytes(&fs::read(path)?)?)
}

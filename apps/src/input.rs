//! What the INPUT of a command names, and how it becomes a mesh, a model or a scene.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

use anyhow::{Context, Result, bail, ensure};
use glam::{DVec3, Vec3};
use lodvk_core::{BakeOptions, Clip, HeightMap, Mesh, Model, Terrain, bake_with_progress, formats};

use crate::cache::Cache;
use crate::cli::LevelFlags;
use crate::demo::Demo;
use crate::scene::{self, Baked, Layout, Orbit, ScenePlayer, Source};
use crate::{demo, output, terminal};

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
    Model(Box<Shape>),
    Heights(HeightMap),
    Scene(Layout<Source>),
}

impl Content {
    /// Refuses an output that would replace a file that the scene names.
    pub fn check_distinct_from(&self, path: &Path) -> Result<()> {
        let is_named =
            matches!(self, Self::Scene(layout) if layout.files.iter().any(|file| output::is_same_place(file, path)));
        ensure!(!is_named, "{}: it is a part of the scene, which would be lost", path.display());
        Ok(())
    }
}

/// One model, as it was read.
pub enum Shape {
    Mesh(Mesh),
    Baked(Model),
}

impl Shape {
    /// The least and the greatest corner, in the file's coordinates.
    pub fn bounds(&self) -> [DVec3; 2] {
        match self {
            Self::Mesh(mesh) => mesh.bounds().map(DVec3::from),
            Self::Baked(model) => model.bounds().map(DVec3::from),
        }
    }

    /// What to add to a vertex to get the file's coordinates.
    pub fn origin(&self) -> DVec3 {
        match self {
            Self::Mesh(mesh) => mesh.origin.into(),
            Self::Baked(model) => model.origin().into(),
        }
    }

    pub fn clips(&self) -> &[Clip] {
        let rig = match self {
            Self::Mesh(mesh) => mesh.rig.as_ref(),
            Self::Baked(model) => model.rig(),
        };
        rig.map_or(&[], |rig| &rig.clips)
    }

    /// The same shape, with its vertices measured from another origin.
    pub fn with_origin(mut self, origin: DVec3) -> Result<Self> {
        let shift = self.origin() - origin;
        match &mut self {
            _ if shift == DVec3::ZERO => {}
            Self::Mesh(mesh) => {
                mesh.origin = origin.into();
                mesh.positions.iter_mut().for_each(|it| *it = (Vec3::from(*it).as_dvec3() + shift).as_vec3().into());
            }
            Self::Baked(_) => bail!("it was baked around another origin than the first level; give its source model"),
        }
        Ok(self)
    }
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
    /// Reads the file and those that it names, or generates the demo. It bakes nothing.
    pub fn read(&self) -> Result<Content> {
        let layout = match self {
            Self::File(path) if is_scene(path) => scene::file::read(path)?,
            Self::File(path) if formats::is_height_map(path) && !is_lod(path) => {
                return Ok(Content::Heights(formats::read_height_map(path, None)?));
            }
            Self::Demo(name) if let Demo::Scene(layout) = demo::find(name)? => {
                let _spinner = terminal::spinner("Generating");
                layout()
            }
            _ => return self.read_shape().map(Box::new).map(Content::Model),
        };
        Ok(Content::Scene(layout))
    }

    /// The same, where only a single model will do.
    pub fn read_shape(&self) -> Result<Shape> {
        let _spinner = terminal::spinner("Reading");
        Ok(match self {
            Self::Demo(name) if let Demo::Model(mesh) = demo::find(name)? => Shape::Mesh(mesh()),
            Self::File(path) if is_lod(path) => Shape::Baked(read_lod(path).with_context(|| self.to_string())?),
            Self::File(path) if formats::is_height_map(path) => {
                bail!("{self}: it is a height map, and a model is needed here")
            }
            Self::File(path) if !is_scene(path) => Shape::Mesh(formats::read(path)?),
            _ => bail!("{self}: it is a scene, and a single model is needed here"),
        })
    }

    /// Bakes the mesh that this input held, with a progress bar.
    pub fn bake(&self, mesh: &Mesh, options: &BakeOptions) -> Result<Model> {
        let bar = terminal::progress_bar("Baking", BAKE_STEPS);
        bake_with_progress(mesh, options, &|share| bar.set_position((share * BAKE_STEPS as f32) as u64))
            .with_context(|| self.to_string())
    }

    /// The model of what was read: from the `.lod` file, from the cache, or baked now.
    pub fn model(&self, shape: Shape) -> Result<Arc<Model>> {
        self.model_with(shape, &BakeOptions::default())
    }

    pub fn model_with(&self, shape: Shape, options: &BakeOptions) -> Result<Arc<Model>> {
        Ok(Arc::new(match (shape, Cache::of_user()) {
            (Shape::Baked(model), _) => model,
            (Shape::Mesh(mesh), Some(cache)) => cache.get_or_bake(&mesh, options, || self.bake(&mesh, options))?,
            (Shape::Mesh(mesh), None) => self.bake(&mesh, options)?,
        }))
    }

    /// What was read, baked and laid out to be drawn. A single model is orbited.
    pub fn layout(&self, content: Content) -> Result<Layout<Baked>> {
        let orbit = if matches!(self, Self::Demo(_)) { demo::ORBIT } else { Orbit::STEADY };
        match content {
            Content::Model(shape) => Ok(Layout::around(self.to_string(), self.model(*shape)?, orbit)),
            Content::Heights(mut map) => {
                if let Some(spacing) = scene::guess_spacing(&mut map)? {
                    tracing::warn!(
                        "{self}: it has no spacing, so {spacing:.4} is taken to suit its relief; a scene file can set one"
                    );
                }
                Ok(Layout::over(Terrain::new(map, None).with_context(|| self.to_string())?))
            }
            Content::Scene(layout) => layout.bake(),
        }
    }

    /// A player of what was read, which `view` and `render` draw.
    pub fn player(&self, content: Content, flags: &LevelFlags) -> Result<ScenePlayer> {
        let mut player = ScenePlayer::new(&self.layout(content)?).with_context(|| self.to_string())?;
        player.manager.set_settings(flags.settings(&player))?;
        Ok(player)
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

fn is_scene(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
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
    Ok(Model::read(File::open(path)?)?)
}

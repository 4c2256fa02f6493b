//! Reads a scene file, which `docs/scenes.md` describes. Every error names the file, the line and the cause.

mod schema;
mod text;

use std::collections::HashMap;
use std::ffi::OsString;
use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, anyhow, ensure};
use glam::{DAffine3, DQuat, DVec2, DVec3, EulerRot};
use lodvk_core::formats::{self, HeightEncoding};
use lodvk_core::{Clip, Pattern, Terrain, Texture};
use schema::{Document, Numbers};
use toml::Spanned;

use super::{Key, Layout, Lens, Placement, Play, Pose, Route, Source, scatter};
use crate::input::{Input, Shape};
use crate::random::Random;
use crate::terminal::grouped;

/// Ten times the largest scene that is benchmarked, and about a gigabyte with the manager's records.
const MAX_INSTANCES: u64 = 2_000_000;
/// Room for a few hundred thousand `[[instance]]` tables. Parsing takes many times the file's size.
const MAX_FILE_BYTES: u64 = 64 << 20;
/// Beyond these, a perspective matrix runs out of digits.
const FOV_DEGREES: [f64; 2] = [0.01, 179.0];

/// Reads the file and its models. It bakes nothing.
pub fn read(path: &Path) -> Result<Layout<Source>> {
    let text = text::decode(&read_bytes(path).with_context(|| path.display().to_string())?);
    let reader = Reader { path, text: &text };
    let document = toml::from_str(&text).map_err(|error| {
        let cause = error.message().replace("unknown field", "unknown key").replace("missing field", "missing key");
        let cause = cause.replace("map, expected a sequence", "table, expected a list or [[double brackets]]");
        anyhow!("{}: {}", reader.place(error.span().map_or(0, |span| span.start)), cause.replace(char::is_control, " "))
    })?;
    reader.layout(&document)
}

fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let metadata = fs::metadata(path)?;
    ensure!(!metadata.is_dir(), "it is a directory, not a file");
    ensure!(metadata.is_file(), "it is not a regular file");
    ensure!(metadata.len() <= MAX_FILE_BYTES, "it is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20);
    Ok(fs::read(path)?)
}

struct Reader<'a> {
    path: &'a Path,
    text: &'a str,
}

impl Reader<'_> {
    fn layout(&self, document: &Document) -> Result<Layout<Source>> {
        let (lens, route) = (self.lens(&document.camera)?, self.route(&document.camera)?);
        let tables = self.tables_of_instances(document)?;
        // Reading models is slow, so it comes after all that can be checked without them.
        let models = document.model.iter().map(|model| self.source(model)).collect::<Result<Vec<_>>>()?;
        let terrain = document.terrain.as_ref().map(|table| self.terrain(table)).transpose()?;
        let route = route.or_else(|| terrain.as_ref().map(super::land::flight));
        let sizes = document.model.iter().map(|model| model.size.map(|size| size.0));
        let bases: Vec<_> = models.iter().zip(sizes).map(|(model, size)| model.base(size)).collect();

        let (mut instances, mut random) = (Vec::new(), Random::new(0));
        for Table { offset, model, transforms, is_on_ground, clip, start_s, speed } in tables {
            let clips = models[model].finest.1.clips();
            let clip = self.clip(clip, clips)?;
            let duration_s = clip.and_then(|clip| clips.get(clip as usize)).map_or(0.0, Clip::duration_s);
            for mut transform in transforms {
                if let Some(terrain) = terrain.as_ref().filter(|_| is_on_ground) {
                    transform.translation.y =
                        terrain.height_at(transform.translation.x as f32, transform.translation.z as f32).into();
                }
                let transform = (transform * bases[model]).as_affine3a();
                let is_sound = transform.is_finite() && transform.matrix3.determinant().is_normal();
                ensure!(
                    is_sound,
                    "{}: the scale, with the model's size, is too small or too large",
                    self.place(offset)
                );
                let start_s = start_s.unwrap_or_else(|| (random.share() * duration_s).into());
                let play = Play { clip, start_s, speed: speed.map_or(1.0, |speed| speed.0) };
                instances.push(Placement { play, ..Placement::new(model, transform) });
            }
        }
        let (terrain, files) = (terrain.map(Into::into), self.files(document));
        Ok(Layout { models, instances, lens, route, terrain, files, ..Layout::default() })
    }

    /// The first one, unless another is asked for.
    fn clip(&self, asked: Option<&Spanned<schema::Clip>>, clips: &[Clip]) -> Result<Option<u32>> {
        let Some(asked) = asked else { return Ok(Some(0)) };
        let found = match asked.get_ref() {
            schema::Clip::Played(is_played) => return Ok(is_played.then_some(0)),
            schema::Clip::Named(name) => clips.iter().position(|clip| clip.name == *name),
            schema::Clip::Numbered(number) => usize::try_from(number.0).ok().filter(|&number| number < clips.len()),
        };
        let known = || Vec::from_iter(clips.iter().map(|clip| &clip.name));
        let found =
            found.ok_or_else(|| self.fault(asked, format!("unknown clip; the model's clips are {:?}", known())))?;
        Ok(Some(found as u32))
    }

    fn files(&self, document: &Document) -> Vec<PathBuf> {
        let of_models = document.model.iter().flat_map(|model| {
            let picture = model.pattern.iter().filter(|name| built_in_pattern(name.get_ref()).is_none());
            model.file.iter().chain(model.levels.iter().flat_map(Spanned::get_ref)).chain(picture)
        });
        let of_terrain = document.terrain.iter().flat_map(|table| [&table.heights].into_iter().chain(&table.texture));
        of_models.chain(of_terrain).map(|file| self.beside(file)).collect()
    }

    fn terrain(&self, table: &schema::Terrain) -> Result<Terrain> {
        let (path, place) = (self.beside(&table.heights), || self.place(table.heights.span().start));
        let encoding = table.encoding.map(|encoding| match encoding {
            schema::Encoding::Grey => HeightEncoding::Grey,
            schema::Encoding::TerrainRgb => HeightEncoding::TerrainRgb,
            schema::Encoding::Terrarium => HeightEncoding::Terrarium,
        });
        let mut map = formats::read_height_map(&path, encoding).with_context(place)?;
        if let Some(scale) = table.height_scale {
            map.heights.iter_mut().for_each(|height| *height *= scale.0 as f32);
        }
        let spacing = table.spacing.map(|spacing| match spacing {
            schema::Spacing::Even(both) => [both; 2],
            schema::Spacing::Uneven(x, z) => [x, z],
        });
        map.spacing = spacing.map(|spacing| spacing.map(|metres| metres.0 as f32)).or(map.spacing);
        ensure!(
            map.spacing.is_some(),
            "{}: {} gives no spacing, so [terrain] needs `spacing`",
            place(),
            path.display()
        );
        let texture = table.texture.as_ref().map(|file| self.texture(file)).transpose()?;
        Terrain::new(map, texture).with_context(|| format!("{}: {}", place(), path.display()))
    }

    fn lens(&self, camera: &schema::Camera) -> Result<Lens> {
        let [least, most] = FOV_DEGREES;
        match (&camera.fov, &camera.orthographic) {
            (Some(_), Some(height)) => Err(self.fault(height, "a camera has `fov` or `orthographic`, not both")),
            (Some(fov), None) if !(least..=most).contains(&fov.get_ref().0) => {
                Err(self.fault(fov, format!("`fov` must be from {least} to {most} degrees")))
            }
            (Some(fov), None) => Ok(Lens::Perspective { fov_degrees: fov.get_ref().0 as f32 }),
            (None, Some(height)) => Ok(Lens::Orthographic { height: height.get_ref().0 as f32 }),
            (None, None) => Ok(Lens::default()),
        }
    }

    fn route(&self, camera: &schema::Camera) -> Result<Option<Route>> {
        let Some(path) = &camera.path else { return Ok(None) };
        let mut keys = Vec::<Key>::new();
        for key in path.get_ref() {
            let schema::Key { time, eye, target, cut } = *key.get_ref();
            let [eye, target] = [eye, target].map(|point| DVec3::from(point.0).as_vec3());
            let is_late = |before: &Key| time.0 < before.time_s || (time.0 == before.time_s && !cut);
            if time.0 < 0.0 || keys.last().is_some_and(is_late) {
                return Err(self.fault(key, "`time` must be 0 or more, and later than that of the key before"));
            }
            if eye == target {
                return Err(self.fault(key, "`eye` and `target` are the same point"));
            }
            keys.push(Key { time_s: time.0, pose: Pose { eye, target }, is_cut: cut });
        }
        Route::new(keys).map(Some).ok_or_else(|| self.fault(path, "`path` has no keys"))
    }

    fn tables_of_instances<'a>(&self, document: &'a Document) -> Result<Vec<Table<'a>>> {
        let mut indices = HashMap::new();
        for (index, schema::Model { name, .. }) in document.model.iter().enumerate() {
            if let Some(first) = indices.insert(name.get_ref(), index) {
                let line = text::line_of(self.text, document.model[first].name.span().start);
                return Err(self.fault(name, format!("duplicate model name {:?}, as on line {line}", name.get_ref())));
            }
        }
        let index_of = |name: &Spanned<String>| {
            indices.get(name.get_ref()).copied().ok_or_else(|| {
                let known: Vec<_> = document.model.iter().map(|model| model.name.get_ref()).collect();
                self.fault(name, format!("unknown model {:?}; the models are {known:?}", name.get_ref()))
            })
        };
        let mut tables = Vec::new();
        for instance in &document.instance {
            let transforms = Box::new(std::iter::once(transform_of(instance.get_ref())));
            tables.push(Table {
                offset: instance.span().start,
                model: index_of(&instance.get_ref().model)?,
                transforms,
                is_on_ground: false,
                clip: instance.get_ref().clip.as_ref(),
                start_s: Some(instance.get_ref().clip_time.map_or(0.0, |time| time.0)),
                speed: instance.get_ref().clip_speed,
            });
        }
        let mut total = tables.len() as u64;
        for table in &document.scatter {
            let schema::Scatter { model, count, area: Numbers([x0, z0, x1, z1]), seed, clip, clip_time, clip_speed } =
                table.get_ref();
            total = total.saturating_add(count.get_ref().0);
            if total > MAX_INSTANCES {
                let [total, limit] = [total, MAX_INSTANCES].map(grouped);
                return Err(
                    self.fault(count, format!("this `count` makes {total} instances, and the limit is {limit}"))
                );
            }
            let places = scatter([DVec2::new(*x0, *z0), DVec2::new(*x1, *z1)], seed.map_or(0, |seed| seed.0));
            let transforms = Box::new(places.take(count.get_ref().0 as usize));
            tables.push(Table {
                offset: table.span().start,
                model: index_of(model)?,
                transforms,
                is_on_ground: true,
                clip: clip.as_ref(),
                start_s: clip_time.map(|time| time.0),
                speed: *clip_speed,
            });
        }
        Ok(tables)
    }

    fn source(&self, schema::Model { name, file, levels, distances, pattern, .. }: &schema::Model) -> Result<Source> {
        let files = match (file, levels) {
            (Some(file), None) => std::slice::from_ref(file),
            (None, Some(levels)) => levels.get_ref(),
            (Some(_), Some(levels)) => return Err(self.fault(levels, "a model has `file` or `levels`, not both")),
            (None, None) => &[],
        };
        let [first, rest @ ..] = files else {
            return Err(self.fault(name, "a model needs a `file`, or `levels` with at least one"));
        };
        let distances = distances.as_ref().map(|distances| {
            let numbers: Vec<_> = distances.get_ref().iter().map(|distance| distance.0 as f32).collect();
            let cause = match numbers.len() {
                _ if levels.is_none() => "`distances` needs `levels`".into(),
                given if given != rest.len() => {
                    format!("there must be one of `distances` fewer than `levels`: {}, not {given}", rest.len())
                }
                _ if !numbers.is_sorted_by(|near, far| near < far) => "`distances` must rise".into(),
                _ => return Ok(numbers),
            };
            Err(self.fault(distances, cause))
        });
        let (distances, finest) = (distances.transpose()?, self.shape(first, None)?);
        let coarser = rest.iter().map(|file| self.shape(file, Some(finest.1.origin()))).collect::<Result<_>>()?;
        let (place, coarser) = (Some(self.place(first.span().start)), levels.is_some().then_some(coarser));
        let pattern = pattern.as_ref().map(|pattern| self.pattern(pattern)).transpose()?;
        Ok(Source {
            name: name.get_ref().clone(),
            place,
            finest,
            coarser,
            cuts: None,
            has_impostor: false,
            distances,
            pattern,
        })
    }

    fn pattern(&self, name: &Spanned<String>) -> Result<Pattern> {
        built_in_pattern(name.get_ref()).map_or_else(|| Ok(Pattern::Texture(self.texture(name)?.into())), Ok)
    }

    fn texture(&self, file: &Spanned<String>) -> Result<Texture> {
        formats::read_texture(&self.beside(file)).with_context(|| self.place(file.span().start))
    }

    fn beside(&self, file: &Spanned<String>) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(file.get_ref().replace('\\', "/"))
    }

    /// The levels of one model must have one origin, since they share their instances' transforms.
    fn shape(&self, file: &Spanned<String>, origin: Option<DVec3>) -> Result<(Input, Shape)> {
        let input = match Input::from(OsString::from(file.get_ref())) {
            Input::File(_) => Input::File(self.beside(file)),
            demo => demo,
        };
        let shape = input.read_shape().and_then(|shape| origin.into_iter().try_fold(shape, Shape::with_origin));
        Ok((input, shape.with_context(|| self.place(file.span().start))?))
    }

    fn place(&self, offset: usize) -> String {
        format!("{}: line {}", self.path.display(), text::line_of(self.text, offset))
    }

    fn fault<T>(&self, value: &Spanned<T>, cause: impl Display) -> Error {
        anyhow!("{}: {cause}", self.place(value.span().start))
    }
}

/// What one `[[instance]]` or `[[scatter]]` places.
struct Table<'a> {
    offset: usize,
    model: usize,
    transforms: Box<dyn Iterator<Item = DAffine3>>,
    is_on_ground: bool,
    clip: Option<&'a Spanned<schema::Clip>>,
    /// None for a random one for each instance.
    start_s: Option<f64>,
    speed: Option<schema::Number>,
}

fn built_in_pattern(name: &str) -> Option<Pattern> {
    match name {
        "noise" => Some(Pattern::Noise),
        "center-out" => Some(Pattern::CenterOut),
        _ => None,
    }
}

/// Scales, turns about X, then Y, then Z, and moves.
fn transform_of(instance: &schema::Instance) -> DAffine3 {
    let [position, degrees] = [instance.position, instance.rotation].map(|it| it.map_or([0.0; 3], |numbers| numbers.0));
    let [x, y, z] = degrees.map(f64::to_radians);
    let scale = instance.scale.map_or(DVec3::ONE, |scale| scale.0);
    DAffine3::from_scale_rotation_translation(scale, DQuat::from_euler(EulerRot::ZYX, z, y, x), position.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_damaged_scene_is_read_or_refused_in_one_line() {
        const SOUND: &str = "[camera]\nfov = 50\npath = [{ time = 0, eye = [0, 2, 9], target = [0, 1, 0] }, \
            { time = 4, eye = [1, 2, 3], target = [0, 1, 0], cut = true }]\n[[model]]\nname = 'a'\nsize = 2\n\
            levels = ['a.obj', 'a.obj']\ndistances = [40]\n[[instance]]\nmodel = 'a'\nscale = [1, 2, 3]\n\
            clip_time = 1\n[[scatter]]\nmodel = 'a'\ncount = 4\narea = [0, 0, 5, 5]\nseed = 1\n\
            [terrain]\nheights = 'a.r16'\nspacing = [2, 3]\nheight_scale = 1\n";
        const WORDS: [&str; 10] = ["0", "-1", "1e-40", "999999999", "1e308", "nan", "'a'", "[", "\0", "\\"];
        let (folder, mut random) = (tempfile::tempdir().unwrap(), Random::new(1));
        let write = |name, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap();
        write("a.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");
        write("a.r16", &[7; 32]);
        let (mut below, mut refused) = (|count: usize| (random.share() * count as f32) as usize, 0);
        for round in 0..1500 {
            let (mut bytes, start) = (SOUND.as_bytes().to_vec(), below(SOUND.len()));
            let digit = (start..bytes.len()).find(|&at| bytes[at].is_ascii_digit()).unwrap_or(start);
            match round % 4 {
                0 => bytes[start] = below(256) as u8,
                1 => drop(bytes.drain(start..(start + below(30)).min(SOUND.len()))),
                _ => drop(bytes.splice(digit..=digit, WORDS[below(WORDS.len())].bytes())),
            }
            write("a.toml", &bytes);
            match read(&folder.path().join("a.toml")) {
                Ok(layout) => assert!(layout.instances.iter().all(|it| it.transform.is_finite())),
                Err(error) => {
                    refused += 1;
                    assert!(!format!("{error:#}").contains('\n'), "{error:#}");
                }
            }
        }
        assert!((300..1400).contains(&refused), "{refused}");
    }
}

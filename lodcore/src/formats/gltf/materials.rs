//! Converts the materials that primitives use, and decodes their images.

use glam::{DAffine2, DVec2};
use rustc_hash::FxHashMap;

use super::container::{Container, Uri};
use super::schema::{self, Primitive, TextureInfo, item};
use crate::formats::images::{self, ImageLoader};
use crate::formats::{Outcome, text};
use crate::{AlphaMode, Map, Material, Mesh, Texture, Wrap};

/// A blended texture is a cut-out if no more than this share of what shows of it is partly clear.
const MOST_SOFT_SHARE: f32 = 0.25;

/// The sets of texture coordinates that become a mesh's first and its second, each with its transform.
pub(super) type Mappings = Vec<(usize, DAffine2)>;

/// What makes two primitives' materials differ.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Variant {
    source: Option<usize>,
    flat_shaded: bool,
    /// Whether the primitive has vertex colours, where that matters: without a material, or with blending.
    is_colored: bool,
}

/// The wrapping, and whether texels are sharp.
type Sampling = ([Wrap; 2], bool);

pub(super) struct Materials<'a> {
    file: &'a Container<'a>,
    loader: ImageLoader<'a>,
    materials: Vec<Material>,
    textures: Vec<Texture>,
    variants: FxHashMap<Variant, (u32, Mappings)>,
    /// The first texture made of each image, if it could be read.
    images: FxHashMap<usize, Option<u32>>,
    /// The textures of an image that is also used with another sampler.
    resampled: FxHashMap<(u32, Sampling), u32>,
}

impl<'a> Materials<'a> {
    pub(super) fn new(file: &'a Container) -> Self {
        Self {
            file,
            loader: ImageLoader::new(file.path),
            materials: Vec::new(),
            textures: Vec::new(),
            variants: FxHashMap::default(),
            images: FxHashMap::default(),
            resampled: FxHashMap::default(),
        }
    }

    /// The index that a primitive's material at an artist's level will have in the mesh, and what places its maps.
    pub(super) fn look(&mut self, primitive: &Primitive, level: usize) -> Outcome<(u32, Mappings)> {
        let all = &self.file.document.materials;
        let at_level = |own| Ok(item(all, own, "material")?.extensions.lod.at(own, level));
        let index = primitive.material.map(at_level).map_or(Ok(None), |index: Outcome<_>| index.map(Some))?;
        let source = index.map(|index| item(all, index, "material")).transpose()?;
        let heeds_colors = source.is_none_or(|source| matches!(source.alpha_mode, schema::AlphaMode::Blend));
        let variant = Variant {
            source: index,
            flat_shaded: !primitive.attributes.contains_key("NORMAL"),
            is_colored: heeds_colors && primitive.attributes.contains_key("COLOR_0"),
        };
        if !self.variants.contains_key(&variant) {
            let mut mappings = Mappings::new();
            let material = match source {
                Some(source) => self.convert(source, variant.is_colored, &mut mappings)?,
                None => Material::plain(variant.is_colored),
            };
            if mappings.is_empty() {
                mappings.push((0, DAffine2::IDENTITY));
            }
            self.variants.insert(variant, (self.materials.len() as u32, mappings));
            self.materials.push(Material { flat_shaded: variant.flat_shaded, ..material });
        }
        Ok(self.variants[&variant].clone())
    }

    /// Moves the materials into the mesh, unless they say no more than having none does.
    pub(super) fn finish(self, mesh: &mut Mesh) {
        if self.materials.len() == 1 {
            mesh.triangle_materials = Vec::new();
            mesh.coarser.iter_mut().for_each(|level| level.triangle_materials = Vec::new());
        }
        if self.materials.len() > 1 || self.variants.keys().any(|it| it.source.is_some() || it.flat_shaded) {
            (mesh.materials, mesh.textures) = (self.materials, self.textures);
        }
    }

    fn convert(&mut self, source: &schema::Material, is_colored: bool, mappings: &mut Mappings) -> Outcome<Material> {
        let (base, extensions) = (&source.pbr_metallic_roughness, &source.extensions);
        // Of the older specular and glossiness, only the diffuse colour has a counterpart.
        let older = extensions.specular_glossiness.as_ref();
        let infos = [
            older.map_or(&base.base_color_texture, |older| &older.diffuse_texture).as_ref(),
            base.metallic_roughness_texture.as_ref().filter(|_| older.is_none()),
            source.normal_texture.as_ref(),
            source.occlusion_texture.as_ref(),
            source.emissive_texture.as_ref(),
        ];
        let mut maps = [None; 5];
        for (map, info) in maps.iter_mut().zip(infos) {
            *map = info.map_or(Ok(None), |info| self.map(info, mappings))?;
        }
        let base_color = older.map_or(base.base_color_factor, |older| older.diffuse_factor).unwrap_or([1.0; 4]);
        let alpha = match source.alpha_mode {
            schema::AlphaMode::Opaque => AlphaMode::Opaque,
            schema::AlphaMode::Mask => AlphaMode::Mask(source.alpha_cutoff.unwrap_or(0.5)),
            schema::AlphaMode::Blend if is_colored || base_color[3] < 1.0 => AlphaMode::Blend,
            schema::AlphaMode::Blend => {
                maps[0].map_or(AlphaMode::Opaque, |it| blending(&self.textures[it.texture as usize]))
            }
        };
        // The factors of a map that is missing would leave a bare metal, or a lamp.
        let is_lost = |at: usize| infos[at].is_some() && maps[at].is_none();
        let strength = if is_lost(4) { 0.0 } else { extensions.emission.emissive_strength.unwrap_or(1.0) };
        let material = Material {
            name: text::plain(&source.name),
            base_color,
            alpha,
            double_sided: source.double_sided,
            unlit: extensions.unlit.is_some(),
            metallic: if older.is_some() || is_lost(1) { 0.0 } else { base.metallic_factor.unwrap_or(1.0) },
            roughness: base.roughness_factor.filter(|_| older.is_none()).unwrap_or(1.0),
            emissive: source.emissive_factor.map(|light| light * strength),
            normal_scale: infos[2].and_then(|info| info.scale).unwrap_or(1.0),
            occlusion_strength: infos[3].and_then(|info| info.strength).unwrap_or(1.0),
            ..Material::default()
        };
        Ok(material.with_maps(maps))
    }

    /// Adds the mapping that it needs, unless the material has two others already.
    fn map(&mut self, info: &TextureInfo, mappings: &mut Mappings) -> Outcome<Option<Map>> {
        let Some(texture) = self.texture(info.index)? else { return Ok(None) };
        let mapping = info.extensions.transform.as_ref().map_or((info.tex_coord, DAffine2::IDENTITY), |transform| {
            let scale = transform.scale.map_or(DVec2::ONE, DVec2::from);
            // The rotation is counter-clockwise on the image, where v points down.
            let matrix = DAffine2::from_scale_angle_translation(scale, -transform.rotation, transform.offset.into());
            (transform.tex_coord.unwrap_or(info.tex_coord), matrix)
        });
        if !mappings.contains(&mapping) {
            if mappings.len() == 2 {
                self.loader.skip(&info.index.to_string(), "its material places other maps in two other ways");
                return Ok(None);
            }
            mappings.push(mapping);
        }
        Ok(Some(Map { texture, uses_second_uvs: mappings.len() > 1 && mappings[0] != mapping }))
    }

    fn texture(&mut self, index: usize) -> Outcome<Option<u32>> {
        let document = &self.file.document;
        let texture = item(&document.textures, index, "texture")?;
        let sampler = texture.sampler.map(|index| item(&document.samplers, index, "sampler")).transpose()?;
        let wrap = sampler.map_or([None; 2], |sampler| [sampler.wrap_s, sampler.wrap_t]).map(|mode| match mode {
            Some(schema::CLAMP_TO_EDGE) => Wrap::Clamp,
            Some(schema::MIRRORED_REPEAT) => Wrap::Mirror,
            _ => Wrap::Repeat,
        });
        let sampling = (wrap, sampler.is_some_and(|sampler| sampler.mag_filter == Some(schema::NEAREST)));
        let Some(image) = texture.source else {
            self.loader.skip(&index.to_string(), "it has no PNG or JPEG image");
            return Ok(None);
        };
        if !self.images.contains_key(&image) {
            let first = self.load_image(image)?.map(|texture| self.push(texture, sampling));
            self.images.insert(image, first);
        }
        let Some(first) = self.images[&image] else { return Ok(None) };
        if (self.textures[first as usize].wrap, self.textures[first as usize].is_pixelated) == sampling {
            return Ok(Some(first));
        }
        if !self.resampled.contains_key(&(first, sampling)) {
            let copy = self.loader.copy(&self.textures[first as usize])?;
            let copy = self.push(copy, sampling);
            self.resampled.insert((first, sampling), copy);
        }
        Ok(Some(self.resampled[&(first, sampling)]))
    }

    fn push(&mut self, texture: Texture, (wrap, is_pixelated): Sampling) -> u32 {
        self.textures.push(Texture { wrap, is_pixelated, ..texture });
        self.textures.len() as u32 - 1
    }

    fn load_image(&mut self, index: usize) -> Outcome<Option<Texture>> {
        let image = item(&self.file.document.images, index, "image")?;
        let name = format!("image {index}");
        match (image.buffer_view, &image.uri) {
            (Some(view), _) => self.loader.decode(self.file.view(view)?, &name),
            (None, Some(uri)) => match Uri::parse(uri, self.file.path)? {
                Uri::Data(bytes) => self.loader.decode(&bytes, &name),
                Uri::File(name) => self.loader.load(self.file.path, &name),
                Uri::Remote(uri) => Ok(self.loader.skip(uri, "it is not a local file")),
            },
            (None, None) => Err(format!("{name} has no data")),
        }
    }
}

/// What blending by a texture's alpha alone comes to. Leaves are often marked so, and need no sorting as a mask.
fn blending(texture: &Texture) -> AlphaMode {
    let count =
        |alphas: std::ops::RangeInclusive<u8>| texture.texels.iter().filter(|it| alphas.contains(&it[3])).count();
    let is_cut_out = count(0..=15) * 20 >= texture.texels.len()
        && count(16..=239) as f32 <= MOST_SOFT_SHARE * count(16..=255) as f32;
    match count(0..=254) {
        0 => AlphaMode::Opaque,
        _ if is_cut_out && images::is_mask(texture) => AlphaMode::Mask(0.5),
        _ => AlphaMode::Blend,
    }
}

//! Converts the materials that primitives use, and decodes their images.

use glam::{DAffine2, DVec2};
use rustc_hash::FxHashMap;

use super::container::{Container, Uri};
use super::schema::{self, Primitive, item};
use crate::formats::images::{self, ImageLoader};
use crate::formats::{Outcome, colors, text};
use crate::{AlphaMode, Material, Mesh, Texture, Wrap};

/// What makes two primitives' materials differ.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Variant {
    source: Option<usize>,
    flat_shaded: bool,
    /// Whether a primitive without a material has vertex colours.
    is_colored: bool,
}

pub(super) struct Materials<'a> {
    file: &'a Container<'a>,
    loader: ImageLoader<'a>,
    materials: Vec<Material>,
    textures: Vec<Texture>,
    variants: FxHashMap<Variant, u32>,
    /// The first texture made of each image, if it could be read.
    images: FxHashMap<usize, Option<u32>>,
    /// The textures of an image that is also used with other wrapping.
    rewrapped: FxHashMap<(u32, [Wrap; 2]), u32>,
    has_blending: bool,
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
            rewrapped: FxHashMap::default(),
            has_blending: false,
        }
    }

    /// The index that a primitive's material will have in the mesh.
    pub(super) fn index(&mut self, primitive: &Primitive) -> Outcome<u32> {
        let variant = Variant {
            source: primitive.material,
            flat_shaded: !primitive.attributes.contains_key("NORMAL"),
            is_colored: primitive.material.is_none() && primitive.attributes.contains_key("COLOR_0"),
        };
        if let Some(&index) = self.variants.get(&variant) {
            return Ok(index);
        }
        let material = match variant.source {
            Some(index) => self.convert(item(&self.file.document.materials, index, "material")?)?,
            None => colors::plain_material(variant.is_colored),
        };
        let index = self.materials.len() as u32;
        self.materials.push(Material { flat_shaded: variant.flat_shaded, ..material });
        self.variants.insert(variant, index);
        Ok(index)
    }

    /// The set of texture coordinates that a primitive's base colour uses, and their transform.
    pub(super) fn uv_mapping(&self, primitive: &Primitive) -> (usize, DAffine2) {
        let material = primitive.material.and_then(|index| self.file.document.materials.get(index));
        let Some(info) = material.and_then(|material| material.pbr_metallic_roughness.base_color_texture.as_ref())
        else {
            return (0, DAffine2::IDENTITY);
        };
        let Some(transform) = &info.extensions.transform else { return (info.tex_coord, DAffine2::IDENTITY) };
        let scale = transform.scale.map_or(DVec2::ONE, DVec2::from);
        // The rotation is counter-clockwise on the image, where v points down.
        let matrix = DAffine2::from_scale_angle_translation(scale, -transform.rotation, transform.offset.into());
        (transform.tex_coord.unwrap_or(info.tex_coord), matrix)
    }

    /// Moves the materials into the mesh, unless they say no more than having none does.
    pub(super) fn finish(self, mesh: &mut Mesh) {
        if self.has_blending {
            tracing::warn!("{}: blended materials are drawn cut out or opaque", self.file.path.display());
        }
        if self.materials.len() == 1 {
            mesh.triangle_materials = Vec::new();
        }
        if self.materials.len() > 1 || self.variants.keys().any(|it| it.source.is_some() || it.flat_shaded) {
            (mesh.materials, mesh.textures) = (self.materials, self.textures);
        }
    }

    fn convert(&mut self, source: &schema::Material) -> Outcome<Material> {
        let base = &source.pbr_metallic_roughness;
        let texture = base.base_color_texture.as_ref().map_or(Ok(None), |info| self.texture(info.index))?;
        let mut base_color = base.base_color_factor.unwrap_or([1.0; 4]);
        let alpha = match source.alpha_mode {
            schema::AlphaMode::Opaque => AlphaMode::Opaque,
            schema::AlphaMode::Mask => AlphaMode::Mask(source.alpha_cutoff.unwrap_or(0.5)),
            schema::AlphaMode::Blend => {
                self.has_blending = true;
                if texture.is_some_and(|index| images::is_mask(&self.textures[index as usize])) {
                    // A faint material would otherwise be cut away whole.
                    base_color[3] = 1.0;
                    AlphaMode::Mask(0.5)
                } else {
                    AlphaMode::Opaque
                }
            }
        };
        Ok(Material {
            name: text::plain(&source.name),
            base_color,
            base_color_texture: texture,
            alpha,
            double_sided: source.double_sided,
            ..Material::default()
        })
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
        let Some(image) = texture.source else {
            self.loader.skip(&index.to_string(), "it has no PNG or JPEG image");
            return Ok(None);
        };
        if !self.images.contains_key(&image) {
            let first = self.load_image(image)?.map(|texture| self.push(texture, wrap));
            self.images.insert(image, first);
        }
        let Some(first) = self.images[&image] else { return Ok(None) };
        if self.textures[first as usize].wrap == wrap {
            return Ok(Some(first));
        }
        if !self.rewrapped.contains_key(&(first, wrap)) {
            let copy = self.loader.copy(&self.textures[first as usize])?;
            let copy = self.push(copy, wrap);
            self.rewrapped.insert((first, wrap), copy);
        }
        Ok(Some(self.rewrapped[&(first, wrap)]))
    }

    fn push(&mut self, texture: Texture, wrap: [Wrap; 2]) -> u32 {
        self.textures.push(Texture { wrap, ..texture });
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

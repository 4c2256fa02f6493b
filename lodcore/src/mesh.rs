//! The plain triangle mesh that goes into a bake and comes out of a cut.

use glam::{DVec3, Vec3};

use crate::{AlphaMode, Error, MAX_TEXTURE_SIZE, Material, Result, Texture};

/// The most triangles in one mesh. All its levels together must fit 32-bit offsets.
pub const MAX_TRIANGLES: usize = 100_000_000;

/// The largest coordinate. Squared distances must fit an `f32`.
const MAX_COORDINATE: f32 = 1e15;

/// An indexed triangle mesh. Each optional array is empty or has one entry for each position.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Mesh {
    /// What to add to a position to get the source's coordinates. It is zero unless those are too
    /// large for `f32`, as map coordinates are.
    pub origin: [f64; 3],
    /// The vertices.
    pub positions: Vec<[f32; 3]>,
    /// Optional normals. The bake computes the missing ones, and those of zero length.
    pub normals: Vec<[f32; 3]>,
    /// Optional texture coordinates, with v = 0 at the top of the image.
    pub uvs: Vec<[f32; 2]>,
    /// Optional colours: sRGB, with linear alpha.
    pub colors: Vec<[u8; 4]>,
    /// Vertex indices, counter-clockwise from the front.
    pub triangles: Vec<[u32; 3]>,
    /// The material of each triangle, or empty when all use the first.
    pub triangle_materials: Vec<u32>,
    /// The materials. With none, the mesh is plain grey or has its vertex colours.
    pub materials: Vec<Material>,
    /// The materials' textures.
    pub textures: Vec<Texture>,
}

impl Mesh {
    /// A mesh of positions alone.
    pub fn new(positions: Vec<[f32; 3]>, triangles: Vec<[u32; 3]>) -> Self {
        Self { positions, triangles, ..Self::default() }
    }

    /// The least and the greatest corner of the box around all positions, with the origin added.
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        let corners = bounding_box(self.positions.iter().map(|&position| Vec3::from(position)));
        corners.map(|corner| (corner.as_dvec3() + DVec3::from(self.origin)).to_array())
    }

    /// Checks that there are triangles, that every index is in range and that every number is finite.
    pub fn validate(&self) -> Result<()> {
        self.check().map_err(Error::InvalidMesh)
    }

    pub(crate) fn material_of(&self, triangle: usize) -> u32 {
        self.triangle_materials.get(triangle).copied().unwrap_or(0)
    }

    fn check(&self) -> std::result::Result<(), String> {
        let (vertices, triangles) = (self.positions.len(), self.triangles.len());
        match (vertices, triangles) {
            (0, 0) => return Err("it has no triangles".into()),
            (_, 0) => return Err(format!("it has {vertices} points and no triangles: mesh the point cloud first")),
            _ if triangles > MAX_TRIANGLES => {
                return Err(format!("it has {triangles} triangles, and the limit is {MAX_TRIANGLES}"));
            }
            _ => {}
        }
        for (what, count, expected) in [
            ("normals", self.normals.len(), vertices),
            ("texture coordinates", self.uvs.len(), vertices),
            ("colours", self.colors.len(), vertices),
            ("triangle materials", self.triangle_materials.len(), triangles),
        ] {
            if count != 0 && count != expected {
                return Err(format!("it has {count} {what} where {expected} are needed"));
            }
        }
        for (triangle, corners) in self.triangles.iter().enumerate() {
            if let Some(index) = corners.iter().find(|&&index| index as usize >= vertices) {
                return Err(format!("triangle {triangle} uses vertex {index}, out of range of {vertices} vertices"));
            }
        }
        check_finite("position", &self.positions)?;
        check_finite("normal", &self.normals)?;
        check_finite("texture coordinate", &self.uvs)?;
        if !DVec3::from(self.origin).is_finite() {
            return Err("its origin is not a finite number".into());
        }
        if let Some(vertex) = self.positions.iter().position(|&p| Vec3::from(p).abs().max_element() > MAX_COORDINATE) {
            return Err(format!("vertex {vertex} has a coordinate beyond the limit of {MAX_COORDINATE:e}"));
        }
        let materials = self.materials.len().max(1);
        if let Some(material) = self.triangle_materials.iter().find(|&&material| material as usize >= materials) {
            return Err(format!("a triangle uses material {material}, out of range of {materials} materials"));
        }
        check_materials(&self.materials, &self.textures)
    }
}

pub(crate) fn bounding_box(points: impl Iterator<Item = Vec3>) -> [Vec3; 2] {
    points.fold([Vec3::INFINITY, Vec3::NEG_INFINITY], |[min, max], point| [min.min(point), max.max(point)])
}

pub(crate) fn check_finite<const N: usize>(what: &str, values: &[[f32; N]]) -> std::result::Result<(), String> {
    match values.iter().position(|value| !value.iter().all(|number| number.is_finite())) {
        Some(vertex) => Err(format!("the {what} of vertex {vertex} is not a finite number (NaN or infinity)")),
        None => Ok(()),
    }
}

pub(crate) fn check_materials(materials: &[Material], textures: &[Texture]) -> std::result::Result<(), String> {
    for (index, material) in materials.iter().enumerate() {
        let cutoff_is_finite = !matches!(material.alpha, AlphaMode::Mask(cutoff) if !cutoff.is_finite());
        if !cutoff_is_finite || !material.base_color.iter().all(|channel| channel.is_finite()) {
            return Err(format!("material {index} holds a number that is not finite"));
        }
        if material.base_color_texture.is_some_and(|texture| texture as usize >= textures.len()) {
            return Err(format!("material {index} uses a texture that is not there"));
        }
    }
    for (index, Texture { width, height, texels, .. }) in textures.iter().enumerate() {
        if ![width, height].iter().all(|side| (1..=MAX_TEXTURE_SIZE).contains(side)) {
            return Err(format!("texture {index} is {width}×{height}; a side must be 1 to {MAX_TEXTURE_SIZE}"));
        }
        if texels.len() != *width as usize * *height as usize {
            return Err(format!("texture {index} is {width}×{height} but has {} texels", texels.len()));
        }
    }
    Ok(())
}

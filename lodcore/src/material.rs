//! What a surface looks like.

/// The look of some of a mesh's triangles.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Material {
    /// The name that the source file gave it, if any.
    pub name: String,
    /// Linear RGBA. It multiplies the texture and the vertex colour.
    pub base_color: [f32; 4],
    /// An index into the textures of the mesh or model.
    pub base_color_texture: Option<u32>,
    /// What alpha does.
    pub alpha: AlphaMode,
    /// Whether the back of a triangle is drawn and lit too.
    pub double_sided: bool,
    /// Whether each triangle is lit by its own plane, whatever its vertices' normals.
    pub flat_shaded: bool,
}

impl Default for Material {
    /// Plain light grey, and double-sided, since an open scan shows its inside.
    fn default() -> Self {
        Self {
            name: String::new(),
            base_color: [0.6, 0.6, 0.6, 1.0],
            base_color_texture: None,
            alpha: AlphaMode::Opaque,
            double_sided: true,
            flat_shaded: false,
        }
    }
}

impl Material {
    /// The texture's alpha below which a masked material is cut away, for its [mipmaps](crate::mipmaps).
    pub fn texture_cutoff(&self) -> Option<f32> {
        let AlphaMode::Mask(cutoff) = self.alpha else { return None };
        Some(cutoff / self.base_color[3].max(f32::MIN_POSITIVE))
    }
}

/// What a material's alpha does.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum AlphaMode {
    /// Nothing.
    Opaque,
    /// The surface is cut away where alpha is below this cutoff.
    Mask(f32),
}

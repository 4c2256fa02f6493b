//! Models: baked from arrays, or read from the bytes of a `.lod` file.

use std::ffi::{c_char, c_void};

use ::lodvk_renderer::lodvk_core::{AlphaMode, BakeOptions, Map, Material, Mesh, Model, Texture, Wrap, bake};

use crate::arguments::{
    array, choose, float_or, optional, output, read, read_all, read_or_default, text, value_or, versioned, write,
};
use crate::handles::Table;
use crate::lodvk_result;
use crate::result::{Result, guarded, invalid};

/// What a `lodvk_model` points to: nothing that can be read.
pub struct lodvk_model_t;
/// A mesh at every level of detail. It never changes, and any number of scenes and renderers may share it.
pub type lodvk_model = *mut lodvk_model_t;

pub(crate) static MODELS: Table<Model> = Table::new("model");

/// Outside 0 to 1, a texture shows itself again.
pub const LODVK_WRAP_REPEAT: u32 = 0;
/// It shows its edge.
pub const LODVK_WRAP_CLAMP: u32 = 1;
/// It shows its mirror image.
pub const LODVK_WRAP_MIRROR: u32 = 2;

/// An image of four bytes a texel: sRGB with straight alpha, row by row from the top.
#[repr(C)]
pub struct lodvk_texture {
    /// The size of this struct.
    pub struct_size: u32,
    /// Texels in a row.
    pub width: u32,
    /// Rows.
    pub height: u32,
    /// A LODVK_WRAP_ value for u, and one for v.
    pub wrap: [u32; 2],
    /// All of them, with no gaps.
    pub texels: *const u8,
    /// Not zero if its texels are sharp squares from near by.
    pub is_pixelated: u32,
}

/// A material's alpha does nothing.
pub const LODVK_ALPHA_OPAQUE: u32 = 0;
/// The surface is cut away where alpha is below the cutoff.
pub const LODVK_ALPHA_MASK: u32 = 1;
/// What lies behind shows through.
pub const LODVK_ALPHA_BLEND: u32 = 2;

/// The look of some triangles. Its textures are numbered from 1, and 0 is none.
#[repr(C)]
pub struct lodvk_material {
    /// The size of this struct.
    pub struct_size: u32,
    /// Linear RGBA, which multiplies the texture and the vertex colour. All zero is white.
    pub base_color: [f32; 4],
    /// The texture of that colour.
    pub base_color_texture: u32,
    /// A LODVK_ALPHA_ value.
    pub alpha_mode: u32,
    /// For a mask. The default is 0.5.
    pub alpha_cutoff: f32,
    /// Not zero if the back of a triangle is drawn too.
    pub double_sided: u32,
    /// Not zero if each triangle is lit by its own plane.
    pub flat_shaded: u32,
    /// Not zero to show the base colour without light.
    pub unlit: u32,
    /// From 0 to 1.
    pub metallic: f32,
    /// From 0 to 1, which is the default.
    pub roughness: f32,
    /// The linear light that it gives off.
    pub emissive: [f32; 3],
    /// A texture whose green multiplies the roughness, and whose blue the metallic. It is not sRGB, nor are the next two.
    pub metallic_roughness_texture: u32,
    /// Normals along the surface, with green towards the top of the image.
    pub normal_texture: u32,
    /// Its red multiplies the light of the surroundings.
    pub occlusion_texture: u32,
    /// It multiplies the emitted light.
    pub emissive_texture: u32,
}

/// An indexed triangle mesh. Each array has no gaps, and all but positions and indices may be null.
#[repr(C)]
pub struct lodvk_mesh {
    /// The size of this struct.
    pub struct_size: u32,
    /// The vertices in each of their arrays.
    pub vertex_count: u32,
    /// The triangles in each of theirs.
    pub triangle_count: u32,
    /// With none, the mesh is grey or has its vertex colours.
    pub material_count: u32,
    /// The textures that the materials use.
    pub texture_count: u32,
    /// Three for each vertex.
    pub positions: *const f32,
    /// Three for each vertex. Without them they are computed.
    pub normals: *const f32,
    /// Two for each vertex, with v = 0 at the top.
    pub uvs: *const f32,
    /// Four for each vertex: sRGB, with linear alpha.
    pub colors: *const u8,
    /// Three for each triangle, counter-clockwise from the front.
    pub indices: *const u32,
    /// One for each triangle, counted from 0. Without them all use the first material.
    pub triangle_materials: *const u32,
    /// `material_count` of them.
    pub materials: *const lodvk_material,
    /// `texture_count` of them.
    pub textures: *const lodvk_texture,
}

/// How to bake.
#[repr(C)]
pub struct lodvk_bake_options {
    /// The size of this struct.
    pub struct_size: u32,
    /// The average number of triangles in a patch. The default is 10.
    pub patch_size: u32,
    /// Not zero to look for no leaves.
    pub no_foliage: u32,
    /// Not zero to end the levels with a billboard.
    pub impostor: u32,
}

/// The sizes of a model.
#[repr(C)]
pub struct lodvk_model_info {
    /// The size of this struct.
    pub struct_size: u32,
    /// At least one.
    pub material_count: u32,
    /// Those of the mesh that it was baked from.
    pub triangles: u64,
    /// Likewise.
    pub vertices: u64,
    /// The vertices and strips of all levels on the GPU.
    pub gpu_bytes: u64,
    /// The centre and the radius of a sphere around it.
    pub sphere: [f32; 4],
    /// What to add to its coordinates to get those of its source.
    pub origin: [f64; 3],
    /// The clips that its instances can play.
    pub clip_count: u32,
}

/// One movement of an animated model.
#[repr(C)]
pub struct lodvk_clip_info {
    /// The size of this struct.
    pub struct_size: u32,
    /// The time after which it repeats.
    pub duration_s: f32,
    /// Its name, cut short if need be.
    pub name: [c_char; 128],
}

versioned!(lodvk_texture, lodvk_material, lodvk_mesh, lodvk_bake_options, lodvk_model_info, lodvk_clip_info);

impl lodvk_texture {
    pub(crate) unsafe fn copy(&self) -> Result<Texture> {
        // SAFETY: the array holds the whole image.
        let texels =
            unsafe { array("texels", self.texels, (self.width as usize).saturating_mul(self.height as usize)) }?;
        let mut texture = Texture::new(self.width, self.height, texels.to_vec());
        let [u, v] = self.wrap.map(|wrap| choose("wrap", wrap, [Wrap::Repeat, Wrap::Clamp, Wrap::Mirror]));
        (texture.wrap, texture.is_pixelated) = ([u?, v?], self.is_pixelated != 0);
        Ok(texture)
    }
}

impl lodvk_material {
    fn convert(&self) -> Result<Material> {
        let (mut material, cutoff) = (Material::default(), float_or(self.alpha_cutoff, 0.5));
        material.base_color = if self.base_color == [0.0; 4] { [1.0; 4] } else { self.base_color };
        material.base_color_texture = self.base_color_texture.checked_sub(1);
        material.alpha =
            choose("alpha_mode", self.alpha_mode, [AlphaMode::Opaque, AlphaMode::Mask(cutoff), AlphaMode::Blend])?;
        (material.unlit, material.emissive) = (self.unlit != 0, self.emissive);
        (material.metallic, material.roughness) = (self.metallic, float_or(self.roughness, 1.0));
        [material.metallic_roughness_map, material.normal_map, material.occlusion_map, material.emissive_map] =
            [self.metallic_roughness_texture, self.normal_texture, self.occlusion_texture, self.emissive_texture]
                .map(|number| number.checked_sub(1).map(Map::new));
        (material.double_sided, material.flat_shaded) = (self.double_sided != 0, self.flat_shaded != 0);
        Ok(material)
    }
}

impl lodvk_mesh {
    unsafe fn copy(&self) -> Result<Mesh> {
        let (vertices, triangles) = (self.vertex_count as usize, self.triangle_count as usize);
        // SAFETY: each array is as long as its count says.
        unsafe {
            let positions = array("positions", self.positions, vertices)?.to_vec();
            let mut mesh = Mesh::new(positions, array("indices", self.indices, triangles)?.to_vec());
            mesh.normals = optional("normals", self.normals, vertices)?;
            mesh.uvs = optional("uvs", self.uvs, vertices)?;
            mesh.colors = optional("colors", self.colors, vertices)?;
            mesh.triangle_materials = optional("triangle_materials", self.triangle_materials, triangles)?;
            let materials = read_all(self.materials, self.material_count)?;
            mesh.materials = materials.iter().map(lodvk_material::convert).collect::<Result<_>>()?;
            let textures = read_all(self.textures, self.texture_count)?;
            mesh.textures = textures.iter().map(|texture| texture.copy()).collect::<Result<_>>()?;
            Ok(mesh)
        }
    }
}

/// Bakes a mesh on all cores. `options` may be null. It needs no device.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_model_bake(
    mesh: *const lodvk_mesh,
    options: *const lodvk_bake_options,
    model: *mut lodvk_model,
) -> lodvk_result {
    guarded(|| {
        // SAFETY: the caller's pointers are passed on.
        let (model, mesh, given) = unsafe { (output(model)?, read(mesh)?.copy()?, read_or_default(options)?) };
        let mut options = BakeOptions::default();
        options.patch_size = value_or(given.patch_size, options.patch_size);
        (options.foliage, options.impostor) = (given.no_foliage == 0, given.impostor != 0);
        model.write(MODELS.insert(bake(&mesh, &options)?));
        Ok(())
    })
}

/// Reads the bytes of a .lod file, and checks them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_model_load(bytes: *const c_void, size: usize, model: *mut lodvk_model) -> lodvk_result {
    guarded(|| {
        // SAFETY: the caller's pointers are passed on.
        let (model, bytes) = unsafe { (output(model)?, array("bytes", bytes.cast::<u8>(), size)?) };
        model.write(MODELS.insert(Model::from_bytes(bytes)?));
        Ok(())
    })
}

/// Sets `size` to that of the model's .lod file, and unless `bytes` is null, writes the file there.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_model_save(
    model: lodvk_model,
    bytes: *mut c_void,
    capacity: usize,
    size: *mut usize,
) -> lodvk_result {
    guarded(|| {
        let file = MODELS.get(model)?.to_bytes();
        // SAFETY: the caller's pointer is passed on.
        unsafe { output(size) }?.write(file.len());
        if !bytes.is_null() {
            if capacity < file.len() {
                return Err(invalid(format!("the file has {} bytes, and there is room for {capacity}", file.len())));
            }
            // SAFETY: there is room for it.
            unsafe { bytes.cast::<u8>().copy_from_nonoverlapping(file.as_ptr(), file.len()) };
        }
        Ok(())
    })
}

/// Fills `info`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_model_get_info(model: lodvk_model, info: *mut lodvk_model_info) -> lodvk_result {
    guarded(|| {
        let model = MODELS.get(model)?;
        let (sizes, sphere) = (model.info(), model.bounding_sphere());
        let own = lodvk_model_info {
            struct_size: 0,
            material_count: model.materials().len() as u32,
            triangles: sizes.triangles,
            vertices: sizes.vertices,
            gpu_bytes: sizes.gpu_bytes,
            sphere: sphere.center.extend(sphere.radius).into(),
            origin: model.origin(),
            clip_count: model.rig().map_or(0, |rig| rig.clips.len() as u32),
        };
        // SAFETY: the caller's pointer is passed on.
        unsafe { write(info, &own) }
    })
}

/// Fills `info` for one of the model's clips, counted from 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_model_get_clip(
    model: lodvk_model,
    clip: u32,
    info: *mut lodvk_clip_info,
) -> lodvk_result {
    guarded(|| {
        let model = MODELS.get(model)?;
        let found = model.rig().and_then(|rig| rig.clips.get(clip as usize));
        let found = found.ok_or_else(|| invalid(format!("there is no clip {clip}")))?;
        // SAFETY: the caller's pointer is passed on.
        unsafe {
            write(info, &lodvk_clip_info { struct_size: 0, duration_s: found.duration_s(), name: text(&found.name) })
        }
    })
}

/// Ends the handle. The model lives on in the scenes that have it, and leaves the GPU after the last frame with it.
#[unsafe(no_mangle)]
pub extern "C" fn lodvk_model_destroy(model: lodvk_model) -> lodvk_result {
    guarded(|| MODELS.remove(model))
}

//! One draw of a terrain's chunks, and the pipelines for it.

use std::sync::Arc;

use ash::vk;
use glam::{DMat4, Mat4, UVec2, Vec2, Vec3Swizzles, Vec4};
use lodvk_core::{CHUNK_CELLS, Camera, Chunk, RESTART, Terrain, join_strips};
use lodvk_shaders::{
    BIT_SCREEN, FALLBACK_FRAG, SPRITE_FRAG, SPRITE_VERT, TERRAIN_CASTER_VERT, TERRAIN_FRAG, TERRAIN_VERT,
};

use super::resident::{ResidentTerrain, TerrainSets};
use crate::gpu::Formats;
use crate::gpu::{Commands, DescriptorSet, Gpu, GraphicsDesc, Owned, PipelineFamily, PipelineLayout, Pool, PoolRange};
use crate::passes::SceneUniforms;
use crate::passes::scene::{front_face, pixels_from_world};
use crate::{FrameCounts, Result};

/// A strip for each row of cells, joined.
const INDICES_A_CHUNK: u32 = CHUNK_CELLS * (2 * CHUNK_CELLS + 4) - 2;
const _: () = assert!(CHUNK_CELLS < 16, "an index has four bits for its column");

/// The block `Terrain` of `terrain.glsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct TerrainUniforms {
    pub to_keyframes: [Mat4; 2],
    pub relative_from_place: Mat4,
    pub corner: Vec4,
    pub texture_from_sample: Vec4,
    pub lift: Vec4,
    pub spacing: Vec2,
    pub fading_share: f32,
    pub cells: f32,
    pub corner_sample: UVec2,
    pub pixel: Vec2,
}

impl TerrainUniforms {
    /// Those for a camera in the terrain's own coordinates, with no keyframe. `places` takes those to the target's pixels.
    pub fn new(terrain: &Terrain, camera: &Camera, scene: &SceneUniforms, places: DMat4) -> Self {
        let (size, texture) = (UVec2::from(terrain.size()), terrain.texture());
        let is_on_samples = size == UVec2::new(texture.width, texture.height);
        let scale = if is_on_samples { size } else { size - 1 }.as_vec2().recip();
        let offset = if is_on_samples { scale / 2.0 } else { Vec2::ZERO };
        // Vertices are counted from the sample under the eye, so that those near it keep their precision on any map.
        let (eye, spacing) = (camera.origin + scene.eye.as_dvec3(), Vec2::from(terrain.spacing()).as_dvec2());
        let first = terrain.bounds()[0].xz().as_dvec2();
        let corner_sample = ((eye.xz() - first) / spacing).as_uvec2().min(size - 1);
        let corner = (first + corner_sample.as_dvec2() * spacing).extend(0.0).xzy() - eye;
        let pixel = 2.0 / (camera.projection.y_axis.y.abs() * camera.size_px[1] as f32);
        Self {
            relative_from_place: (DMat4::from_translation(-eye) * places.inverse()).as_mat4(),
            corner: corner.as_vec3().extend(0.0),
            corner_sample,
            pixel: if camera.is_orthographic() { Vec2::X } else { Vec2::Y } * pixel,
            texture_from_sample: Vec4::from((scale, offset)),
            spacing: terrain.spacing().into(),
            cells: CHUNK_CELLS as f32,
            ..bytemuck::Zeroable::zeroed()
        }
    }

    /// Relates the target's `places` to those of a keyframe.
    pub fn set_keyframe(&mut self, which: usize, keyframe: &Camera, places: DMat4) {
        let to_keyframe = pixels_from_world(keyframe, [0; 2], keyframe.size_px) * places.inverse();
        self.to_keyframes[which] = to_keyframe.as_mat4();
    }
}

/// A pair of shaders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Program {
    Shaded,
    Sprite,
    /// The terrain's own shading, where a sprite has left a gap.
    Fallback,
    /// Only depth, into a shadow map.
    Caster,
}

/// Chunks, their uniforms and the terrain's images, ready for any number of draws.
pub struct Mesh {
    terrain: Arc<ResidentTerrain>,
    set: DescriptorSet,
    count: u32,
    front_face: vk::FrontFace,
    chunks: PoolRange,
    indices: PoolRange,
    _uniforms: [PoolRange; 2],
}

impl Mesh {
    /// `pool` must be mapped, and of the queue family that will draw.
    pub fn new(
        (sets, terrain): (&TerrainSets, &Arc<ResidentTerrain>),
        (scene, uniforms): (&SceneUniforms, &TerrainUniforms),
        (chunks, camera): (&[Chunk], &Camera),
        shadow_maps: (vk::ImageView, vk::Sampler),
        pool: &mut Pool,
    ) -> Result<Self> {
        let strip = |row: u32| (0..=CHUNK_CELLS).flat_map(move |x| [row + 1, row].map(|z| z << 4 | x)).chain([RESTART]);
        let indices = join_strips(&Vec::from_iter((0..CHUNK_CELLS).flat_map(strip)));
        let uniforms =
            [pool.allocate_with(bytemuck::bytes_of(scene))?, pool.allocate_with(bytemuck::bytes_of(uniforms))?];
        Ok(Self {
            terrain: terrain.clone(),
            // SAFETY: pool ranges are aligned for uniforms, and these are kept beside their set. The maps outlive the frame.
            set: unsafe { sets.uniforms.of_both(&[shadow_maps], &uniforms.each_ref().map(PoolRange::slice)) }?,
            count: chunks.len() as u32,
            // A strip that runs east with the diagonal towards the south-east is clockwise from above.
            front_face: front_face(camera, true),
            chunks: pool.allocate_with(bytemuck::cast_slice(chunks))?,
            indices: pool.allocate_with(bytemuck::cast_slice(&indices))?,
            _uniforms: uniforms,
        })
    }
}

#[derive(Clone, Copy)]
pub struct Draw {
    pipeline: vk::Pipeline,
    layout: vk::PipelineLayout,
    shape: Shape,
    cull_mode: vk::CullModeFlags,
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Chunks,
    Screen,
    /// For drivers that finish a pipeline only when it first draws.
    Nothing,
}

impl Draw {
    /// Adds what it draws of a mesh.
    pub fn count(self, mesh: &Mesh, counts: &mut FrameCounts) {
        let chunks = if self.shape == Shape::Chunks { u64::from(mesh.count) } else { 0 };
        counts.triangles += chunks * u64::from(Chunk::TRIANGLES) + u64::from(self.shape == Shape::Screen);
        counts.indices += chunks * u64::from(INDICES_A_CHUNK);
        counts.draws += u32::from(self.shape != Shape::Nothing);
    }

    /// # Safety
    /// It must be inside a rendering to the formats that it was made for. The mesh and the two keyframes must be
    /// ready for sampling, and live until the commands have finished. A sprite and its fallback need the keyframes.
    pub unsafe fn record(self, commands: &Commands, mesh: &Mesh, keyframes: Option<[vk::DescriptorSet; 2]>) {
        let (device, raw) = (commands.device(), commands.raw());
        let sets: Vec<_> =
            [mesh.set.raw(), mesh.terrain.set.raw()].into_iter().chain(keyframes.into_iter().flatten()).collect();
        let (chunks, indices) = (mesh.chunks.slice(), mesh.indices.slice());
        // SAFETY: the caller vouches for the place and the sets. Whatever a chunk holds, the shaders clamp their
        // samples to the map.
        unsafe {
            commands.bind_screen_pipeline(self.pipeline);
            device.cmd_bind_descriptor_sets(raw, vk::PipelineBindPoint::GRAPHICS, self.layout, 0, &sets, &[]);
            // The shaders declare a chunk in every variant, and there may be none.
            let instances = if self.shape == Shape::Chunks { chunks } else { indices };
            device.cmd_bind_vertex_buffers(raw, 0, &[instances.buffer], &[instances.offset]);
            device.cmd_bind_index_buffer(raw, indices.buffer, indices.offset, vk::IndexType::UINT32);
            if self.shape == Shape::Screen {
                device.cmd_draw(raw, 3, 1, 0, 0);
            } else if self.shape == Shape::Nothing {
                // The first index is doubled, so this triangle has no area.
                device.cmd_draw_indexed(raw, 3, 1, 0, 0, 0);
            } else {
                device.cmd_set_cull_mode(raw, self.cull_mode);
                device.cmd_set_front_face(raw, mesh.front_face);
                device.cmd_draw_indexed(raw, INDICES_A_CHUNK, mesh.count, 1, 0, 0);
            }
        }
    }
}

pub struct Pipelines(PipelineFamily<(Formats, Program, u32)>);

impl Pipelines {
    pub fn new(gpu: &Arc<Gpu>, sets: &TerrainSets) -> Result<Self> {
        let layout =
            PipelineLayout::new(gpu, "terrain", &[&sets.uniforms, &sets.maps, &sets.keyframes, &sets.keyframes], 0)?;
        Ok(Self(PipelineFamily::new(layout)))
    }

    pub fn get(&mut self, formats: Formats, program: Program, variant: u32) -> Result<Draw> {
        let pipeline =
            self.0.get((formats, program, variant), |layout| create_pipeline(layout, formats, program, variant))?;
        Ok(Draw {
            pipeline,
            layout: self.0.layout(),
            shape: if variant & BIT_SCREEN == 0 { Shape::Chunks } else { Shape::Screen },
            // A low sun may see the ground from below, past the edge of the map.
            cull_mode: if program == Program::Caster { vk::CullModeFlags::NONE } else { vk::CullModeFlags::BACK },
        })
    }

    /// Makes a pipeline that a later frame will need, so that it does not hitch. Gives an empty draw if it is new.
    pub fn warm(&mut self, formats: Formats, program: Program, variant: u32) -> Result<Option<Draw>> {
        let is_new = !self.0.has(&(formats, program, variant));
        Ok(is_new.then_some(Draw { shape: Shape::Nothing, ..self.get(formats, program, variant)? }))
    }
}

fn create_pipeline(
    layout: &PipelineLayout,
    formats: Formats,
    program: Program,
    variant: u32,
) -> Result<Owned<vk::Pipeline>> {
    let (vertex_spirv, fragment_spirv) = match program {
        Program::Shaded => (TERRAIN_VERT, TERRAIN_FRAG),
        Program::Sprite => (SPRITE_VERT, SPRITE_FRAG),
        Program::Fallback => (TERRAIN_VERT, FALLBACK_FRAG),
        Program::Caster => (TERRAIN_CASTER_VERT, &[][..]),
    };
    let (bindings, attributes) = GraphicsDesc::FOUR_NUMBERS_AN_INSTANCE;
    let desc = GraphicsDesc {
        name: &format!("terrain {program:?} {variant:#x}"),
        vertex_spirv,
        fragment_spirv,
        variant,
        bindings,
        attributes,
        ..GraphicsDesc::strips(formats)
    };
    // SAFETY: the terrain's shaders suit this layout and this input, and the device draws to the formats.
    unsafe { layout.graphics(&desc) }
}

//! The buffers and the descriptor sets of a terrain's chunks. lodvk's own shading and the host's draw from the same.

use std::sync::Arc;

use ash::vk;
use glam::{DMat4, Mat4, UVec2, Vec2, Vec3Swizzles, Vec4};
use lodvk_core::{CHUNK_CELLS, Camera, Chunk, RESTART, Terrain, join_strips};
use lodvk_shaders::{TERRAIN_EXACT, TERRAIN_FALLBACK};

use super::images::{KeyframeImages, MOST_ATTACHMENTS};
use super::resident::{ResidentTerrain, TerrainSets};
use crate::gpu::{DescriptorSet, GraphicsDesc, Pool, PoolRange};
use crate::passes::camera::{FrameUniforms, eye, front_face, pixels_from_world};
use crate::{DrawCall, DrawKind, DrawLayout, FrameCounts, Result, Stream};

/// A strip for each row of cells, joined. The index before them doubles the first, and so starts a triangle without area.
const CHUNK_INDICES: std::ops::Range<u32> = 4..4 + CHUNK_CELLS * (2 * CHUNK_CELLS + 4) - 2;
/// One triangle over the screen comes before those.
const SCREEN_INDICES: [u32; 3] = [0, 1, 2];
const _: () = assert!(CHUNK_CELLS < 16, "an index has four bits for its column");

/// The block `LodvkTerrain` of `lodvk_terrain.glsl`.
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
    pub cells: u32,
    pub corner_sample: UVec2,
    pub pixel: Vec2,
    pub zero: [u32; 4],
    pub flags: u32,
    pub padding: [u32; 3],
}

impl TerrainUniforms {
    /// Those for a camera in the terrain's own coordinates, with no keyframe. `places` takes those to the target's pixels.
    pub fn new(terrain: &Terrain, camera: &Camera, places: DMat4) -> Self {
        let (size, texture) = (UVec2::from(terrain.size()), terrain.texture());
        let is_on_samples = size == UVec2::new(texture.width, texture.height);
        let scale = if is_on_samples { size } else { size - 1 }.as_vec2().recip();
        let offset = if is_on_samples { scale / 2.0 } else { Vec2::ZERO };
        // Vertices are counted from the sample under the eye, so that those near it keep their precision on any map.
        let (eye, spacing) = (camera.origin + eye(camera).as_dvec3(), Vec2::from(terrain.spacing()).as_dvec2());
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
            cells: CHUNK_CELLS,
            ..bytemuck::Zeroable::zeroed()
        }
    }

    /// Relates the target's `places` to those of a keyframe.
    pub fn set_keyframe(&mut self, which: usize, keyframe: &Camera, places: DMat4) {
        let to_keyframe = pixels_from_world(keyframe, [0; 2], keyframe.size_px) * places.inverse();
        self.to_keyframes[which] = to_keyframe.as_mat4();
    }
}

pub fn layout(sets: &TerrainSets) -> DrawLayout {
    let (bindings, attributes) = GraphicsDesc::FOUR_NUMBERS_AN_INSTANCE;
    let topology = vk::PrimitiveTopology::TRIANGLE_STRIP;
    DrawLayout { set_layout: sets.pool.layout(), topology, bindings: bindings.into(), attributes: attributes.into() }
}

/// Chunks and their camera, ready for any number of draws. It must live until those have finished.
pub struct Mesh {
    terrain: Arc<ResidentTerrain>,
    count: u32,
    front_face: vk::FrontFace,
    chunks: PoolRange,
    indices: PoolRange,
    frame: PoolRange,
    sets: Vec<(DescriptorSet, PoolRange)>,
}

impl Mesh {
    /// `pool` must be mapped, and of the queue family that will draw.
    pub fn new(
        terrain: &Arc<ResidentTerrain>,
        chunks: &[Chunk],
        (camera, frame): (&Camera, &FrameUniforms),
        pool: &mut Pool,
    ) -> Result<Self> {
        let strip = |row: u32| (0..=CHUNK_CELLS).flat_map(move |x| [row + 1, row].map(|z| z << 4 | x)).chain([RESTART]);
        let indices = [&SCREEN_INDICES, &*join_strips(&Vec::from_iter((0..CHUNK_CELLS).flat_map(strip)))].concat();
        Ok(Self {
            terrain: terrain.clone(),
            count: chunks.len() as u32,
            // A strip that runs east with the diagonal towards the south-east is clockwise from above.
            front_face: front_face(camera, true),
            chunks: pool.allocate_with(bytemuck::cast_slice(chunks))?,
            indices: pool.allocate_with(bytemuck::cast_slice(&indices))?,
            frame: pool.allocate_with(bytemuck::bytes_of(frame))?,
            sets: Vec::new(),
        })
    }

    /// A draw of it. A sprite and its fallback need the keyframe on show, and the one that is fading or else the same again.
    pub fn call(
        &mut self,
        (kind, uniforms): (DrawKind, &TerrainUniforms),
        keyframes: Option<&[Arc<KeyframeImages>; 2]>,
        sets: &TerrainSets,
        pool: &mut Pool,
    ) -> Result<DrawCall> {
        let [heights, normals, colors] = self.terrain.maps(sets);
        // The shaders declare all keyframes for every draw, and the normals stand in for those that there are not.
        let view = |which: usize, attachment: usize| {
            keyframes.and_then(|it| it[which].colors.get(attachment)).map_or(normals.0, |it| it.view())
        };
        let depths = [0, 1].map(|which| keyframes.map_or(normals, |it| (it[which].depths.view(), sets.point.raw())));
        let mut images =
            vec![heights, normals, colors, depths[0], depths[1], (vk::ImageView::null(), sets.bilinear.raw())];
        images.extend(
            (0..2).flat_map(|which| (0..MOST_ATTACHMENTS).map(move |at| (view(which, at), vk::Sampler::null()))),
        );
        let own = pool.allocate_with(bytemuck::bytes_of(uniforms))?;
        // SAFETY: pool ranges are aligned for uniforms, and are kept beside their set. So is the terrain, and the caller keeps
        // the keyframes.
        let set = unsafe { sets.pool.of_both(&images, &[self.frame.slice(), own.slice()]) }?;
        let is_screen = kind == DrawKind::Sprite && uniforms.flags & TERRAIN_EXACT != 0;
        // The shaders declare a chunk for every draw, and there may be none.
        let instances = if is_screen || self.count == 0 { &self.indices } else { &self.chunks };
        Ok(DrawCall {
            kind,
            needs_discard: uniforms.flags & TERRAIN_FALLBACK != 0,
            mesh: None,
            cull_mode: if is_screen { vk::CullModeFlags::NONE } else { vk::CullModeFlags::BACK },
            front_face: self.front_face,
            set: self.sets.push_mut((set, own)).0.raw(),
            vertex_buffers: vec![Stream::new(instances.slice(), size_of::<Chunk>())],
            index_buffer: Stream::new(self.indices.slice(), size_of::<u32>()),
            index_type: vk::IndexType::UINT32,
            indices: if is_screen { 0..SCREEN_INDICES.len() as u32 } else { CHUNK_INDICES },
            instances: 0..if is_screen { 1 } else { self.count },
        })
    }
}

/// Adds what a terrain's call draws.
pub fn count(call: &DrawCall, counts: &mut FrameCounts) {
    match call.indices == CHUNK_INDICES {
        true => counts.add_draw(Chunk::TRIANGLES, &call.indices, &call.instances),
        false => counts.add_draw(1, &(0..0), &call.instances),
    }
}

/// The same call with one triangle that has no area.
pub fn emptied(call: &DrawCall) -> DrawCall {
    DrawCall { indices: CHUNK_INDICES.start - 1..CHUNK_INDICES.start + 2, instances: 0..1, ..call.clone() }
}

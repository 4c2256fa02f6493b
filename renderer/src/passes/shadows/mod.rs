//! Shadow maps: the depth of each cascade's casters, as the sun sees them. `shadow.glsl` reads them.

mod maps;

use std::sync::Arc;

use ash::vk;
use bytemuck::cast_slice;
use lodvk_core::FramePlan;
pub use maps::BYTES_A_TEXEL;
use maps::{FORMATS, ShadowMaps};

use super::fades::FadeInstance;
use super::mesh::{MeshDraws, MeshInputs, MeshPass};
use super::rendering::render_depth;
use super::scene::SceneUniforms;
use super::terrain::{self, TerrainPass};
use crate::gpu::{
    Access, Commands, DescriptorSet, Gpu, IDLE_FRAMES, Image, ImageBarrier, Owned, PoolRange, READ_LAYOUT, Timeline,
    Uploads, create_comparing_sampler,
};
use crate::residency::Residency;
use crate::{FrameCounts, Look, Result};

/// The passes that know how to draw casters.
pub struct CasterPasses<'a> {
    pub meshes: &'a mut MeshPass,
    pub terrain: &'a mut TerrainPass,
}

/// What is drawn into one cascade.
struct Casters {
    terrain: Option<terrain::Work>,
    meshes: MeshDraws,
    inputs: MeshInputs,
    _scene_set: DescriptorSet,
    _ranges: Vec<PoolRange>,
}

/// One frame's shadows. It must live until the frame has finished.
pub struct Work {
    maps: Arc<ShadowMaps>,
    cascades: Vec<Casters>,
}

pub struct ShadowPass {
    gpu: Arc<Gpu>,
    /// There is one of each size in use, with the last frame that used it.
    maps: Vec<(Arc<ShadowMaps>, u64)>,
    blank: Image,
    sampler: Owned<vk::Sampler>,
}

impl ShadowPass {
    pub fn new(gpu: &Arc<Gpu>, uploads: &mut Uploads) -> Result<Self> {
        let sampler = create_comparing_sampler(gpu)?;
        Ok(Self { gpu: gpu.clone(), maps: Vec::new(), blank: maps::blank(gpu, uploads)?, sampler })
    }

    /// What the draws of a frame with this work sample.
    pub fn binding(&self, work: Option<&Work>) -> (vk::ImageView, vk::Sampler) {
        (work.map_or(self.blank.view(), |work| work.maps.view()), self.sampler.raw())
    }

    /// There is no work for a plan without casters. The batches of its cascades must have been checked.
    pub fn prepare(
        &mut self,
        plan: &FramePlan,
        mut passes: CasterPasses,
        residency: &mut Residency,
        frame: u64,
    ) -> Result<Option<Work>> {
        let Some(shadows) = plan.shadows.as_ref().filter(|shadows| !shadows.cascades.is_empty()) else {
            return Ok(None);
        };
        let _span = tracing::info_span!("prepare shadows", cascades = shadows.cascades.len()).entered();
        let cascades = shadows.cascades.iter().map(|it| self.casters(&it.casters, &mut passes, residency, frame));
        let cascades = cascades.collect::<Result<Vec<_>>>()?;
        Ok(Some(Work { maps: self.maps(shadows.map_px, cascades.len() as u32, frame)?, cascades }))
    }

    /// Gives up the maps that a plan cannot use. Frames in flight keep theirs.
    pub fn evict(&mut self, plan: Option<&FramePlan>) {
        let wanted_px = plan.and_then(|plan| plan.shadows.as_ref()).map(|shadows| shadows.map_px);
        self.maps.retain(|(maps, _)| Some(maps.side_px) == wanted_px);
    }

    /// Gives up those that have been idle for a while. So many `views` share the renderer's frames.
    pub fn evict_idle(&mut self, timeline: &Timeline, views: u64) {
        self.maps.retain(|&(_, last_frame)| last_frame + IDLE_FRAMES * views > timeline.frame());
    }

    /// Maps of a size, which grow to as many layers as any frame has needed.
    fn maps(&mut self, side_px: u32, layers: u32, frame: u64) -> Result<Arc<ShadowMaps>> {
        self.maps.retain(|(maps, _)| maps.side_px != side_px || maps.layers() >= layers);
        if let Some((maps, last_frame)) = self.maps.iter_mut().find(|(maps, _)| maps.side_px == side_px) {
            *last_frame = frame;
            return Ok(maps.clone());
        }
        let maps = Arc::new(ShadowMaps::new(&self.gpu, side_px, layers)?);
        self.maps.push((maps.clone(), frame));
        Ok(maps)
    }

    fn casters(
        &self,
        plan: &FramePlan,
        passes: &mut CasterPasses,
        residency: &mut Residency,
        frame: u64,
    ) -> Result<Casters> {
        let uniforms = SceneUniforms::new(&plan.camera, &Look::default())?;
        let terrain = passes.terrain.prepare_caster(plan, (&uniforms, FORMATS), residency, frame)?;
        let meshes = passes.meshes.prepare_casters(plan, FORMATS, residency)?;

        let fades: Vec<_> = plan.fades.iter().map(FadeInstance::new).collect();
        let mut ranges = Vec::<PoolRange>::new();
        // The first range stands in for an array that is empty.
        let mut stage = |bytes: &[u8]| -> Result<_> {
            if bytes.is_empty() {
                return Ok(ranges[0].slice());
            }
            Ok(ranges.push_mut(residency.uploads.staging.allocate_with(bytes)?).slice())
        };
        let slices = [
            stage(bytemuck::bytes_of(&uniforms))?,
            stage(cast_slice(&plan.pose_starts))?,
            stage(cast_slice(&plan.poses))?,
        ];
        let (transforms, fades) = (stage(cast_slice(&plan.transforms))?, Some(stage(cast_slice(&fades))?));
        // SAFETY: staged ranges suit both kinds of buffer and are kept beside the set, and the blank map outlives all
        // frames.
        let scene_set = unsafe { passes.meshes.scene_set(slices, self.binding(None)) }?;
        let inputs = MeshInputs { scene_set: scene_set.raw(), transforms, fades };
        Ok(Casters { terrain, meshes, inputs, _scene_set: scene_set, _ranges: ranges })
    }
}

impl Work {
    pub fn count(&self, counts: &mut FrameCounts) {
        for Casters { terrain, meshes, .. } in &self.cascades {
            terrain.iter().for_each(|terrain| terrain.count(counts));
            meshes.count(counts);
        }
    }

    /// Leaves the maps ready for sampling.
    ///
    /// # Safety
    /// It must follow the uploads of the frame that it was prepared for, with no rendering under way.
    pub unsafe fn record(&self, commands: &Commands) {
        // Shaders see all layers, so those without a cascade need their layout too.
        let unused = (self.cascades.len() as u32..self.maps.layers()).map(|layer| ImageBarrier {
            image: self.maps.attachment(layer).image,
            aspects: FORMATS.depth_aspects,
            levels: 1,
            layer,
            from: (Access::FRAGMENT_READ, vk::ImageLayout::UNDEFINED),
            to: (Access::FRAGMENT_READ, READ_LAYOUT),
        });
        // SAFETY: earlier frames have only sampled the maps since they drew them. Each cascade's draws were prepared for
        // these formats, and read the blank map.
        unsafe {
            commands.transition(unused);
            for (layer, Casters { terrain, meshes, inputs, .. }) in (0..).zip(&self.cascades) {
                commands.labelled(c"cascade", || {
                    render_depth(commands, self.maps.attachment(layer), FORMATS, self.maps.side_px, || {
                        meshes.record(commands, *inputs, None);
                        terrain.iter().for_each(|terrain| terrain.record(commands));
                    });
                });
            }
        }
    }
}

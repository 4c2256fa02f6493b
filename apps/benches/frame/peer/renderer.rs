//! The peer's frames. It culls, selects and batches by itself, and lodvk's renderer only shades its lists.

use anyhow::{Result, ensure};
use glam::{Affine3A, Mat4};
use lodvk_core::{Camera, FramePlan, Sphere};
use lodvk_renderer::Look;
use lodvk_renderer::ash::vk::{Buffer, BufferUsageFlags, IndexType};
use lodvk_renderer::standalone::Device;

use super::chain;
use super::clusters::Hierarchy;
use super::mesh::CompactList;
use super::model::{Levels, PeerModel};
use super::scene::Instance;
use super::viewpoint::Viewpoint;
use crate::engine::{Engine, Mapped};
use crate::substitute::{self, List};

/// An instance, with all that does not depend on the camera worked out.
pub struct PlacedInstance {
    instance: Instance,
    rows: [[f32; 4]; 3],
    sphere: Sphere,
    scale: f32,
}

/// The lists of one model on the GPU.
struct Resident {
    /// One for each level of a chain, or the one that a cut is drawn as.
    lists: Vec<List>,
    /// The indices of that cut.
    cut: Option<Mapped>,
}

/// Only one may exist at a time, since the substituted functions serve one device.
pub struct Peer<'a> {
    engine: Engine,
    models: &'a [PeerModel],
    resident: Vec<Resident>,
    plan: FramePlan,
}

impl<'a> Peer<'a> {
    pub fn new(models: &'a [PeerModel], device: &Device, size_px: [u32; 2]) -> Result<Self> {
        let mut engine = Engine::new(device, size_px)?;
        // SAFETY: each row drops its engine before it makes another, and `select` gives every batch a list.
        engine.add_renderer(&unsafe { substitute::drawing(engine.device()) })?;
        let resident = models.iter().map(|model| Resident::new(&model.levels, &mut engine)).collect::<Result<_>>()?;
        Ok(Self { engine, models, resident, plan: models[0].stand_in.clone() })
    }

    pub fn place(&self, instances: &[Instance]) -> Vec<PlacedInstance> {
        let place = |&instance: &Instance| {
            let (Sphere { center, radius }, transform) = (self.models[instance.model].sphere, instance.transform);
            let scale = transform.matrix3.x_axis.length();
            let sphere = Sphere { center: transform.transform_point3(center), radius: radius * scale };
            PlacedInstance { instance, rows: [0, 1, 2].map(|row| Mat4::from(transform).row(row).into()), sphere, scale }
        };
        instances.iter().map(place).collect()
    }

    /// Selects and draws a frame, waits for it, and returns its triangles.
    pub fn draw(&mut self, instances: &[PlacedInstance], camera: &Camera, error_px: f32, look: &Look) -> Result<u64> {
        let triangles = self.select(instances, camera, error_px);
        self.engine.draw(0, &self.plan, look)?;
        Ok(triangles)
    }

    /// The same, returning its pixels. The look must draw no background.
    pub fn picture(
        &mut self,
        instances: &[PlacedInstance],
        camera: &Camera,
        error_px: f32,
        look: &Look,
    ) -> Result<Vec<u8>> {
        let triangles = self.select(instances, camera, error_px);
        let frame = self.engine.inspect(0, &self.plan, look)?;
        ensure!(frame.indices == 3 * triangles, "the GPU drew something other than the peer's lists");
        Ok(frame.pixels.into_flattened())
    }

    /// The depths of the last frame.
    pub fn depths(&mut self) -> Result<Vec<f32>> {
        self.engine.depths()
    }

    /// Makes a plan with one instanced draw for each level, and returns its triangles. The draws, and the instances of
    /// each, go from near to far, so that the depth test saves shading.
    fn select(&mut self, instances: &[PlacedInstance], camera: &Camera, error_px: f32) -> u64 {
        let viewpoint = Viewpoint::new(camera, Affine3A::IDENTITY, error_px);
        let mut buckets = Vec::from_iter(self.resident.iter().map(|it| vec![Vec::new(); it.lists.len()]));
        for placed in instances.iter().filter(|it| viewpoint.sees(it.sphere)) {
            let Instance { model, transform } = placed.instance;
            let level = match &self.models[model].levels {
                Levels::Chain(chain) => chain::select(chain, viewpoint.allowed_error(placed.sphere) / placed.scale),
                Levels::Clusters(hierarchy) => {
                    self.resident[model].write_cut(hierarchy, &Viewpoint::new(camera, transform, error_px));
                    0
                }
            };
            // The bits of distances, which are never negative, are in the same order as the numbers.
            buckets[model][level].push((viewpoint.distance(placed.sphere).to_bits(), placed));
        }
        let mut draws = Vec::new();
        for (resident, buckets) in self.resident.iter().zip(buckets) {
            draws.extend(resident.lists.iter().zip(buckets).filter(|(_, bucket)| !bucket.is_empty()));
        }
        draws.iter_mut().for_each(|(_, bucket)| bucket.sort_unstable_by_key(|(distance, _)| *distance));
        draws.sort_by_key(|(_, bucket)| bucket[0].0);

        let (plan, mut lists, mut triangles) = (&mut self.plan, Vec::new(), 0);
        (plan.camera, plan.previous_camera) = (*camera, *camera);
        plan.transforms.clear();
        plan.batches.clear();
        for (list, bucket) in draws {
            let first = plan.transforms.len() as u32;
            plan.transforms.extend(bucket.iter().map(|(_, placed)| placed.rows));
            let stand_in = &self.models[bucket[0].1.instance.model].stand_in.batches[0];
            plan.batches.push_mut(stand_in.clone()).instances = first..first + bucket.len() as u32;
            lists.push((first, *list));
            triangles += u64::from(list.index_count / 3) * bucket.len() as u64;
        }
        // SAFETY: each list was made from the model of its batch, and lives as long as the engine.
        unsafe { substitute::set_lists(lists) };
        triangles
    }
}

impl Resident {
    fn new(levels: &Levels, engine: &mut Engine) -> Result<Self> {
        Ok(match levels {
            Levels::Chain(chain) => {
                Self { lists: chain.iter().map(|level| upload(&level.list, engine)).collect::<Result<_>>()?, cut: None }
            }
            Levels::Clusters(Hierarchy { list, .. }) => {
                let cut = engine.mapped(list.indices.len(), BufferUsageFlags::INDEX_BUFFER)?;
                let streams = upload_streams(list, engine)?;
                let list = List { streams, indices: cut.buffer, index_type: IndexType::UINT32, index_count: 0 };
                Self { lists: vec![list], cut: Some(cut) }
            }
        })
    }

    fn write_cut(&mut self, hierarchy: &Hierarchy, viewpoint: &Viewpoint) {
        let cut = self.cut.expect("clusters have a buffer for their cut");
        // SAFETY: the engine has waited for the last frame, and nothing else refers to the memory.
        self.lists[0].index_count = hierarchy.cut(viewpoint, unsafe { &mut *cut.words }) as u32;
    }
}

/// The indices have 16 bits where those are enough.
fn upload(list: &CompactList, engine: &mut Engine) -> Result<List> {
    let (index_type, words) = if list.vertices.len() < usize::from(u16::MAX) {
        let short = Vec::from_iter(list.indices.iter().map(|&index| index as u16));
        (IndexType::UINT16, bytemuck::pod_collect_to_vec(&short))
    } else {
        (IndexType::UINT32, list.indices.clone())
    };
    let indices = engine.upload(&words, BufferUsageFlags::INDEX_BUFFER)?;
    Ok(List { streams: upload_streams(list, engine)?, indices, index_type, index_count: list.indices.len() as u32 })
}

fn upload_streams(list: &CompactList, engine: &mut Engine) -> Result<[Buffer; 4]> {
    let mut upload = |words| engine.upload(words, BufferUsageFlags::VERTEX_BUFFER);
    let vertices = upload(bytemuck::cast_slice(&list.vertices))?;
    let uvs = if list.uvs.is_empty() { vertices } else { upload(bytemuck::cast_slice(&list.uvs))? };
    Ok([vertices, uvs, vertices, vertices])
}

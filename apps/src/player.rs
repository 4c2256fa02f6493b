//! What `view`, `render` and `bench` draw: the instances of a layout in a manager, and the camera at each time.

use std::sync::Arc;

use glam::Vec3;
use lodvk_core::{Camera, InstanceId, Levels, Manager, Model, Rule, Sphere};
use lodvk_renderer::{Fog, Look, MemoryBudget};

use crate::camera::{CameraPath, Lens, Pose};
use crate::layout::{Layout, Motion, Play};
use crate::model::Baked;

/// Frames in a second of scene time, wherever time is stepped and not read from the clock.
pub const FRAME_RATE: u32 = 60;
/// The near plane's distance in radii of a typical instance. Reversed floating-point depth stays exact so
/// close, however far off a long lens stands.
const NEAR_RADII: f32 = 1e-3;
/// The square of a shorter length vanishes in `f32`, and the camera would have no direction.
const MIN_RADIUS: f32 = 1e-12;
const CELLS_A_FEATURE: f32 = 4.0;
/// The distance rule's range unless one is given, in radii of a typical instance: from where it fills a
/// quarter of the picture's height to where it covers a few pixels.
const RULE_RADII: [f32; 2] = [10.0, 300.0];

/// Plays a baked [`Layout`]: it moves the instances and the camera through time.
pub struct ScenePlayer {
    pub manager: Manager,
    pub path: Box<dyn CameraPath>,
    pub lens: Lens,
    fog: Option<Fog>,
    pub instances: usize,
    pub has_terrain: bool,
    /// The triangles of all instances at full detail.
    pub full_triangles: u64,
    /// Around all instances, as they stand at first.
    bounds: Sphere,
    /// The median radius of an instance.
    instance_radius: f32,
    levels: Vec<Arc<dyn Levels>>,
    moving: Vec<(InstanceId, Motion)>,
    playing: Vec<(InstanceId, Play)>,
}

impl ScenePlayer {
    pub fn new(layout: &Layout<Baked>) -> lodvk_core::Result<Self> {
        let mut manager = Manager::default();
        let models: Vec<_> = layout.models.iter().map(|model| manager.add_levels(model.levels.fork())).collect();
        models
            .iter()
            .zip(&layout.models)
            .try_for_each(|(&id, model)| manager.set_pattern(id, model.pattern.clone()))?;
        let (mut moving, mut spheres, mut full_triangles) = (Vec::new(), Vec::new(), 0);
        let has_clips = |model: &Baked| model.levels.snapshot().model.rig().is_some_and(|rig| !rig.clips.is_empty());
        let (have_clips, mut playing) = (Vec::from_iter(layout.models.iter().map(has_clips)), Vec::new());
        for placement in &layout.instances {
            let instance = manager.add_instance(models[placement.model], placement.transform)?;
            moving.extend(placement.motion.clone().map(|motion| (instance, motion)));
            if have_clips[placement.model] {
                manager.set_playback(instance, placement.play.at(0.0))?;
                playing.push((instance, placement.play));
            }
            let levels = &layout.models[placement.model].levels;
            spheres.push(placement.sphere_around(levels.bounding_sphere()));
            full_triangles += u64::from(levels.triangles(0));
        }
        manager.set_terrain(layout.terrain.clone());
        let (land, has_terrain) = (layout.terrain.as_ref().map(|terrain| terrain.bounds()), layout.terrain.is_some());
        let land = land.map(|[min, max]| Sphere { center: min.midpoint(max), radius: min.distance(max) / 2.0 });
        full_triangles += layout
            .terrain
            .iter()
            .map(|it| 2 * it.size().map(|side| u64::from(side - 1)).iter().product::<u64>())
            .sum::<u64>();
        let bounds = sphere_around(&[&spheres, land.as_slice()].concat());
        let path: Box<dyn CameraPath> = match &layout.route {
            Some(route) => Box::new(route.clone()),
            None => Box::new(layout.orbit.framing(bounds, layout.lens.framing_fov_degrees())),
        };
        // A terrain alone has features the size of a few cells.
        let feature = layout.terrain.as_ref().map(|terrain| CELLS_A_FEATURE * terrain.spacing()[0]);
        let instance_radius = median_radius(spheres).or(feature).unwrap_or(bounds.radius).max(MIN_RADIUS);
        let (lens, fog, instances) = (layout.lens, layout.fog, layout.instances.len());
        Ok(Self {
            manager,
            path,
            lens,
            fog,
            instances,
            has_terrain,
            full_triangles,
            bounds,
            instance_radius,
            levels: (0..)
                .zip(&layout.models)
                .filter(|(at, _)| layout.instances.iter().any(|it| it.model == *at))
                .map(|(_, model)| model.levels.clone())
                .collect(),
            moving,
            playing,
        })
    }

    /// Under a budget, loads all models now, so that a run does not end when one that does not fit comes into view.
    pub fn preload(
        &self,
        budget: MemoryBudget,
        mut load: impl FnMut(&Arc<Model>) -> lodvk_renderer::Result<()>,
    ) -> lodvk_renderer::Result<()> {
        budget.bytes().map_or(Ok(()), |_| self.models().try_for_each(|model| load(&model)))
    }

    /// All that any frame may draw, some more than once.
    fn models(&self) -> impl Iterator<Item = Arc<Model>> {
        self.levels.iter().flat_map(|levels| {
            // Of continuous levels, only the last can be another model: an impostor.
            let first = if levels.is_discrete() { 0 } else { levels.count().saturating_sub(2) };
            let mut cursor = levels.fork();
            (first..levels.count()).map(move |level| {
                cursor.move_to(level);
                cursor.snapshot().model
            })
        })
    }

    /// The length that the viewer's speeds go by: between the size of one instance and that of them all.
    pub fn stride(&self) -> f32 {
        self.instance_radius.sqrt() * self.bounds.radius.sqrt()
    }

    /// A look with this scene's fog.
    pub fn look(&self, mut look: Look) -> Look {
        look.fog = self.fog;
        look
    }

    /// The paper's distance rule, with a range that suits this scene.
    pub fn distance_rule(&self) -> Rule {
        let [near, far] = RULE_RADII.map(|radii| radii * self.instance_radius);
        Rule::Distance { near, far }
    }

    /// Puts the instances that move where they are at a time, in their poses.
    pub fn animate(&mut self, time_s: f64) -> lodvk_core::Result<()> {
        self.playing.iter().try_for_each(|&(instance, play)| self.manager.set_playback(instance, play.at(time_s)))?;
        self.moving.iter().try_for_each(|(instance, motion)| self.manager.set_transform(*instance, motion(time_s)))
    }

    /// Steps from the frame before to this one, and returns its camera.
    pub fn step_to(&mut self, frame: u32, size_px: [u32; 2]) -> lodvk_core::Result<Camera> {
        let time_s = time_of(frame);
        if frame == 0 || self.path.jumps_until(time_s) != self.path.jumps_until(time_of(frame - 1)) {
            self.manager.settle();
        }
        self.animate(time_s)?;
        Ok(self.camera(self.lens, self.path.pose(time_s), size_px))
    }

    /// The frames that the camera's whole path takes.
    pub fn frames(&self) -> u32 {
        ((self.path.duration_s() * f64::from(FRAME_RATE)).round() as u32).max(1)
    }

    /// A camera whose depth range suits this scene.
    pub fn camera(&self, lens: Lens, Pose { eye, target }: Pose, size_px: [u32; 2]) -> Camera {
        match lens {
            Lens::Perspective { fov_degrees } => {
                Camera::perspective(eye, target, fov_degrees, self.instance_radius * NEAR_RADII, size_px)
            }
            Lens::Orthographic { height } => {
                // The second radius is room for instances that move.
                let far = eye.distance(self.bounds.center) + 2.0 * self.bounds.radius;
                Camera::orthographic(eye, target, height, far, size_px)
            }
        }
    }
}

/// The scene time of a frame.
pub fn time_of(frame: u32) -> f64 {
    f64::from(frame) / f64::from(FRAME_RATE)
}

/// With nothing to enclose, the unit sphere.
fn sphere_around(spheres: &[Sphere]) -> Sphere {
    let boxes = spheres.iter().map(|sphere| [sphere.center - sphere.radius, sphere.center + sphere.radius]);
    let Some([min, max]) = boxes.reduce(|all, one| [all[0].min(one[0]), all[1].max(one[1])]) else {
        return Sphere { center: Vec3::ZERO, radius: 1.0 };
    };
    let center = min.midpoint(max);
    let reaches = spheres.iter().map(|sphere| sphere.center.distance(center) + sphere.radius);
    Sphere { center, radius: reaches.fold(MIN_RADIUS, f32::max) }
}

fn median_radius(mut spheres: Vec<Sphere>) -> Option<f32> {
    let middle = spheres.len().checked_sub(1)? / 2;
    Some(spheres.select_nth_unstable_by(middle, |a, b| a.radius.total_cmp(&b.radius)).1.radius)
}

//! Chooses a level for every instance, and makes the frame's plan.

mod view;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use glam::{Affine3A, Mat4};
use slotmap::{SlotMap, new_key_type};
use view::{Placed, View};

use crate::{Batch, Camera, Error, FramePlan, Model, PlanStats, Result, Snapshot};

/// Snapshots for each doubling of the error. With 8, one is at most 9 % finer than the error asked for.
const SNAPSHOTS_A_DOUBLING: f32 = 8.0;
/// The step of the finest level.
const FULL: i32 = i32::MIN;

new_key_type! {
    /// A model of a [`Manager`].
    pub struct ModelId;
    /// An instance of a [`Manager`].
    pub struct InstanceId;
}

/// Which levels a model is drawn at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LodMode {
    /// Any cut through the hierarchy.
    #[default]
    Continuous,
    /// The baseline: one cut for each doubling of distance, stripified whole.
    Discrete,
    /// Always the finest level.
    Full,
}

/// How levels are chosen.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LodSettings {
    /// How far on screen the drawn surface may lie from the full one. 0 is full detail.
    pub error_px: f32,
    /// Which levels are used.
    pub mode: LodMode,
}

impl Default for LodSettings {
    fn default() -> Self {
        Self { error_px: 1.0, mode: LodMode::default() }
    }
}

struct ModelState {
    cut: Box<dyn crate::Levels>,
    snapshots: BTreeMap<i32, Arc<Snapshot>>,
}

struct Instance {
    model: ModelId,
    transform: Affine3A,
}

/// The scene's models and instances.
#[derive(Default)]
pub struct Manager {
    settings: LodSettings,
    models: SlotMap<ModelId, ModelState>,
    instances: SlotMap<InstanceId, Instance>,
}

impl Manager {
    /// How levels are chosen.
    pub fn settings(&self) -> &LodSettings {
        &self.settings
    }

    /// Changes how levels are chosen, from the next plan on.
    pub fn set_settings(&mut self, settings: LodSettings) -> Result<()> {
        if !(0.0..f32::INFINITY).contains(&settings.error_px) {
            return Err(Error::InvalidArgument("the pixel error must be a finite number, 0 or more".into()));
        }
        if settings.mode != self.settings.mode {
            self.models.values_mut().for_each(|model| model.snapshots.clear());
        }
        self.settings = settings;
        Ok(())
    }

    /// Adds a model for instances to use.
    pub fn add_model(&mut self, model: Arc<Model>) -> ModelId {
        self.models.insert(ModelState { cut: model.levels(), snapshots: BTreeMap::new() })
    }

    /// Places a model in the world.
    pub fn add_instance(&mut self, model: ModelId, transform: Affine3A) -> Result<InstanceId> {
        if !self.models.contains_key(model) {
            return Err(Error::StaleHandle("model"));
        }
        if !transform.is_finite() || transform.matrix3.determinant() == 0.0 {
            return Err(Error::InvalidArgument("a transform must be finite, with no scale of zero".into()));
        }
        Ok(self.instances.insert(Instance { model, transform }))
    }

    /// Culls the instances, and chooses and extracts their levels.
    pub fn plan(&mut self, camera: &Camera) -> FramePlan {
        let _span = tracing::info_span!("plan").entered();
        let start = Instant::now();
        let view = View::new(camera);
        let mode = self.settings.mode;
        let steps_a_doubling = if mode == LodMode::Discrete { 1.0 } else { SNAPSHOTS_A_DOUBLING };

        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for Instance { model, transform } in self.instances.values() {
            let placed = Placed::new(self.models[*model].cut.bounding_sphere(), transform);
            if view.sees(&placed) {
                let error = self.settings.error_px * view.error_of_a_pixel(&placed);
                let step = if mode == LodMode::Full { FULL } else { (error.log2() * steps_a_doubling).floor() as i32 };
                let rows = [0, 1, 2].map(|row| Mat4::from(*transform).row(row).to_array());
                groups.entry((*model, step, transform.matrix3.determinant() < 0.0)).or_default().push(rows);
            }
        }

        let mut plan =
            FramePlan { camera: *camera, batches: Vec::new(), transforms: Vec::new(), stats: PlanStats::default() };
        for ((model, step, mirrored), transforms) in groups {
            let ModelState { cut, snapshots } = &mut self.models[model];
            let snapshot = snapshots.entry(step).or_insert_with(|| {
                plan.stats.extractions += 1;
                cut.move_to(cut.level_for_error((step as f32 / steps_a_doubling).exp2()));
                Arc::new(if mode == LodMode::Discrete { cut.snapshot().stripified_whole() } else { cut.snapshot() })
            });
            let first = plan.transforms.len() as u32;
            plan.transforms.extend(transforms);
            plan.batches.push(Batch {
                snapshot: snapshot.clone(),
                instances: first..plan.transforms.len() as u32,
                mirrored,
            });
        }
        if mode == LodMode::Continuous {
            for model in self.models.values_mut() {
                model.snapshots.retain(|_, snapshot| Arc::strong_count(snapshot) > 1);
            }
        }
        plan.stats.instances_visible = plan.transforms.len() as u32;
        plan.stats.lod_ms = start.elapsed().as_secs_f64() * 1e3;
        plan
    }
}

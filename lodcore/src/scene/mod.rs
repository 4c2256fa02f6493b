//! The scene: models, their instances and a terrain. Nothing here depends on a camera.

mod assets;
mod bounds;
mod cell;
mod change_log;
mod index;
mod lanes;
mod model;
mod model_index;
mod placement;
mod pose;
mod snapshots;
mod streaming;
mod transforms;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use assets::Assets;
pub(crate) use bounds::{CellBounds, SphereQuad, get_lane};
pub(crate) use cell::Cell;
use cell::Instance;
pub use cell::InstanceId;
use glam::{Affine3A, DAffine3, DVec3};
pub(crate) use index::Entry;
pub(crate) use lanes::CELL_LANES;
pub use lanes::{Lanes, WORD_LANES};
pub use model::ModelId;
pub(crate) use model::SceneModel;
use model_index::ModelIndex;
use placement::Placement;
pub(crate) use placement::{Rows, SplitPosition};
use pose::HostPose;
use slotmap::{SecondaryMap, SlotMap};
pub(crate) use snapshots::SnapshotKey;
pub use transforms::CellTransforms;
pub(crate) use transforms::TransformStore;

use crate::stream::Streamer;
use crate::terrain::TerrainEditor;
use crate::{Error, Levels, Model, Pattern, Playback, Result, Sphere, Terrain};

/// A number that no other scene has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SceneId(u64);

impl Default for SceneId {
    fn default() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// The content of an instance's slot, which says where the instance's data lies.
#[derive(Clone, Copy)]
struct Slot {
    model: ModelId,
    entry: Entry,
}

/// Models, their instances and a terrain, for any number of [`View`](crate::View)s to draw.
///
/// Views only read the scene, so several can be planned at once on different threads. They share the scene's snapshots.
#[derive(Default)]
pub struct Scene {
    pub(crate) id: SceneId,
    /// The models, in the order in which they were added. A model's index here is called its *place*.
    pub(crate) models: Vec<SceneModel>,
    pub(crate) model_index: ModelIndex,
    /// How many models have been removed, so that a view need not look for gaps in every frame.
    pub(crate) model_removals: u64,
    pub(crate) streamer: Streamer,
    /// The places of the streamed models, and how often any of those models has received a new assembly.
    pub(crate) streamed_places: Vec<usize>,
    pub(crate) assembly_changes: u64,
    /// How many models have a pattern of their own, and how many of those patterns are not noise.
    own_patterns: usize,
    own_textures: usize,
    pub(crate) terrain: Option<Arc<Terrain>>,
    pub(crate) terrain_position: DVec3,
    terrain_editor: TerrainEditor,
    assets: Assets,
    /// Each model's place in `models`. An asset has none, and is here for its id alone.
    model_places: SlotMap<ModelId, usize>,
    slots: SlotMap<InstanceId, Slot>,
    user_data: SecondaryMap<InstanceId, [u32; 4]>,
    pub(crate) poses: SecondaryMap<InstanceId, HostPose>,
    /// This is mixed into the ids of instance records, so that they match the ids that the C interface gives out.
    #[doc(hidden)]
    pub id_salt: u64,
}

fn no_terrain() -> Error {
    Error::InvalidArgument("the scene has no terrain".into())
}

impl Scene {
    /// Adds a baked model for instances to use.
    pub fn add_model(&mut self, model: Arc<Model>) -> ModelId {
        self.insert_model(model.clone().levels(), model)
    }

    /// Adds anything with levels as a model, such as [`DiscreteLevels`](crate::DiscreteLevels).
    pub fn add_levels(&mut self, levels: Box<dyn Levels>) -> ModelId {
        let model = levels.snapshot().model;
        self.insert_model(levels, model)
    }

    /// Removes a model with all its instances.
    pub fn remove_model(&mut self, model: ModelId) -> Result<()> {
        if let Some(own) = self.assets.models.remove(&model) {
            return self.remove_asset(model, own);
        }
        let place = self.model_places.remove(model).ok_or(Error::StaleHandle("model"))?;
        self.replace_pattern(place, None);
        let mut removed = self.models.remove(place);
        self.model_index.remove_model(&mut removed, place);
        self.model_removals += 1;
        self.note_removed_stream(place);
        for &instance in removed.instances.cells().iter().flat_map(Cell::ids) {
            self.slots.remove(instance);
            self.poses.remove(instance);
        }
        self.model_places.values_mut().filter(|later| **later > place).for_each(|later| *later -= 1);
        Ok(())
    }

    /// Gives a model a visibility texture of its own. With `None`, the model uses the pattern in each view's settings.
    pub fn set_pattern(&mut self, model: ModelId, pattern: Option<Pattern>) -> Result<()> {
        if let Some(own) = self.assets.models.get(&model) {
            return own.ids.clone().into_iter().try_for_each(|id| self.set_pattern(id, pattern.clone()));
        }
        let place = self.place_of(model)?;
        pattern.as_ref().map(Pattern::check).transpose()?;
        self.replace_pattern(place, pattern);
        Ok(())
    }

    /// Gives the scene a terrain, or removes it. Replacing the terrain, even just for a new texture, makes new
    /// keyframes.
    pub fn set_terrain(&mut self, terrain: Option<Arc<Terrain>>) {
        (self.terrain, self.terrain_editor) = (terrain, TerrainEditor::default());
    }

    /// The scene's terrain, with all edits so far.
    pub fn terrain(&self) -> Option<&Arc<Terrain>> {
        self.terrain.as_ref()
    }

    /// Changes a rectangle of the terrain's heights, given its first column and row, its size, and its heights row by row. The
    /// next plan shows them. The terrain that you gave the scene stays as it is: ask for [the new one](Self::terrain).
    ///
    /// # Errors
    /// If there is no terrain, the rectangle reaches outside the map, the number of heights does not match it, or a
    /// height is not finite. The terrain is then unchanged.
    pub fn set_terrain_heights(&mut self, first: [u32; 2], size: [u32; 2], heights: &[f32]) -> Result<()> {
        self.terrain_editor.set_heights(self.terrain.as_mut().ok_or_else(no_terrain)?, first, size, heights)
    }

    /// Like [`set_terrain_heights`](Self::set_terrain_heights), for the texels of the terrain's
    /// [weight map](crate::TerrainSurface::weights). The terrain must have one.
    pub fn set_terrain_weights(&mut self, first: [u32; 2], size: [u32; 2], weights: &[[u8; 4]]) -> Result<()> {
        self.terrain_editor.set_weights(self.terrain.as_mut().ok_or_else(no_terrain)?, first, size, weights)
    }

    /// Moves the terrain, so that the centre of its map, at a height of 0, lies at this position. The default is the
    /// world's origin.
    pub fn set_terrain_position(&mut self, position: DVec3) -> Result<()> {
        if !position.as_vec3().is_finite() {
            return Err(Error::InvalidArgument("a terrain's position must be finite".into()));
        }
        self.terrain_position = position;
        Ok(())
    }

    /// Places a model in the world. The transform must be finite, with no scale of zero.
    ///
    /// The translation is kept to 14 digits. A camera whose [origin](crate::Camera::origin) is near the instance makes
    /// use of them.
    pub fn add_instance(&mut self, model: ModelId, transform: DAffine3) -> Result<InstanceId> {
        if self.assets.models.contains_key(&model) {
            return self.place_asset(model, transform);
        }
        let place = self.place_of(model)?;
        let placement = Placement::new(self.models[place].sphere, &transform)?;
        self.models[place].note_scale(&placement);
        let id = self.slots.insert(Slot { model, entry: Entry::new(0, 0) });
        let instance = Instance { id, placement, playback: None };
        self.models[place].instances.insert(instance, &mut |id, entry| self.slots[id].entry = entry);
        self.model_index.update(&mut self.models[place], place, self.slots[id].entry);
        Ok(id)
    }

    /// Moves an instance.
    pub fn set_transform(&mut self, instance: InstanceId, transform: DAffine3) -> Result<()> {
        if self.assets.instances.contains_key(&instance) {
            return self.move_asset(instance, transform);
        }
        let Slot { model, entry } = self.slot(instance)?;
        let place = self.model_places[model];
        let model = &mut self.models[place];
        let bounds = model.has_playbacks.then(|| self.poses.get(instance)?.bounds).flatten();
        let placement = Placement::new(bounds.unwrap_or(model.sphere), &transform)?;
        model.note_scale(&placement);
        model.instances.place(instance, entry, placement, &mut |id, entry| self.slots[id].entry = entry);
        self.model_index.update(model, place, entry);
        Ok(())
    }

    /// Poses an instance of an [asset](crate::Asset::clips), or of a model that has a [rig](Model::rig). The instance
    /// is at rest until the first call. Call this in every frame to play a clip.
    pub fn set_playback(&mut self, instance: InstanceId, playback: Playback) -> Result<()> {
        if self.assets.instances.contains_key(&instance) {
            return self.play_asset(instance, playback);
        }
        let Slot { model, entry } = self.slot(instance)?;
        self.models[self.model_places[model]].set_playback(entry, playback)?;
        let had_bounds = self.poses.remove(instance).is_some_and(|pose| pose.bounds.is_some());
        if had_bounds { self.place_again(instance) } else { Ok(()) }
    }

    /// Poses an instance of a model that has a [rig](Model::rig) with your own matrices, until its next
    /// [playback](Self::set_playback).
    ///
    /// Each matrix takes the mesh's positions to where its [joint](crate::Rig::joints) puts them, so it includes the
    /// inverse bind matrix. If `morph_weights` is empty, the rig's own weights are used. `bounds` is a sphere around
    /// the posed mesh, in the model's coordinates. Without it, the pose must stay inside the model's
    /// [bounding sphere](Model::bounding_sphere).
    pub fn set_pose(
        &mut self,
        instance: InstanceId,
        joints: &[Affine3A],
        morph_weights: &[f32],
        bounds: Option<Sphere>,
    ) -> Result<()> {
        if self.assets.instances.contains_key(&instance) {
            return Err(Error::InvalidArgument("an asset has no rig of its own: pose one of its members".into()));
        }
        let Slot { model, entry } = self.slot(instance)?;
        let model = &mut self.models[self.model_places[model]];
        let rig = model.model.rig().ok_or_else(|| Error::InvalidArgument("the model has no rig to pose".into()))?;
        if !model.has_one_kind_of_rig {
            let cause = "the model's levels differ in their joints or morph targets, so no pose fits them all";
            return Err(Error::InvalidArgument(cause.into()));
        }
        let pose = HostPose::new(rig, joints, morph_weights, bounds)?;
        model.set_pose(instance, entry, &pose, self.poses.get(instance));
        let earlier_bounds = self.poses.insert(instance, pose).and_then(|pose| pose.bounds);
        if earlier_bounds == bounds { Ok(()) } else { self.place_again(instance) }
    }

    /// Gives an instance four 32-bit words of your own. Its [record](crate::InstanceRecord) passes them on to your
    /// shaders.
    pub fn set_user_data(&mut self, instance: InstanceId, data: [u32; 4]) -> Result<()> {
        self.slot(instance)?;
        let members = self.assets.instances.get(&instance).map_or(&[][..], |placed| &placed.members);
        for &instance in members.iter().chain([&instance]) {
            let Some(&Slot { model, entry }) = self.slots.get(instance) else { continue };
            self.user_data.insert(instance, data);
            // An asset's own instance lies in no cell.
            if !self.assets.instances.contains_key(&instance) {
                self.models[self.model_places[model]].instances.note_change(entry);
            }
        }
        Ok(())
    }

    /// Removes an instance.
    pub fn remove_instance(&mut self, instance: InstanceId) -> Result<()> {
        let Slot { model, entry } = self.slots.remove(instance).ok_or(Error::StaleHandle("instance"))?;
        if let Some(placed) = self.assets.instances.remove(&instance) {
            self.remove_members(placed);
            return Ok(());
        }
        self.poses.remove(instance);
        let place = self.model_places[model];
        let model = &mut self.models[place];
        model.instances.remove(entry, &mut |id, entry| self.slots[id].entry = entry);
        self.model_index.update(model, place, entry);
        Ok(())
    }

    pub(crate) fn instance_count(&self) -> usize {
        self.slots.len() - self.assets.instances.len()
    }

    /// A model's place in `models`, unless it has been removed.
    #[inline]
    pub(crate) fn place(&self, model: ModelId) -> Option<usize> {
        self.model_places.get(model).copied()
    }

    /// Whether any model's transitions have a visibility texture, in a view whose settings have this pattern.
    pub(crate) fn has_patterns(&self, of_settings: &Pattern) -> bool {
        self.own_textures > 0 || (*of_settings != Pattern::Noise && self.own_patterns < self.models.len())
    }

    /// Where an instance lies in its model's index, unless it has been removed.
    pub(crate) fn entry(&self, instance: InstanceId) -> Option<Entry> {
        self.slots.get(instance).map(|slot| slot.entry)
    }

    /// The cell and the lane of a model's instance, unless it has been removed.
    pub(crate) fn cell_of(&self, instance: InstanceId) -> Option<(&Cell, usize)> {
        let &Slot { model, entry } = self.slots.get(instance)?;
        Some((self.models[self.place(model)?].cell(entry), entry.lane()))
    }

    pub(crate) fn user_data(&self, instance: InstanceId) -> [u32; 4] {
        self.user_data.get(instance).copied().unwrap_or_default()
    }

    /// Updates an instance's place in the spatial index after its bounds have changed.
    fn place_again(&mut self, instance: InstanceId) -> Result<()> {
        let Slot { model, entry } = self.slot(instance)?;
        self.set_transform(instance, self.models[self.model_places[model]].cell(entry).exact_transform(entry.lane()))
    }

    fn replace_pattern(&mut self, place: usize, pattern: Option<Pattern>) {
        let counts = |it: &Option<Pattern>| [it.is_some(), it.as_ref().is_some_and(|it| *it != Pattern::Noise)];
        let [old, new] = [&self.models[place].pattern, &pattern].map(|it| counts(it).map(usize::from));
        self.own_patterns = self.own_patterns + new[0] - old[0];
        self.own_textures = self.own_textures + new[1] - old[1];
        self.models[place].pattern = pattern;
    }

    fn insert_model(&mut self, levels: Box<dyn Levels>, model: Arc<Model>) -> ModelId {
        let id = self.model_places.insert(self.models.len());
        self.models.push(SceneModel::new(id, levels, model));
        self.note_added_stream();
        id
    }

    fn place_of(&self, model: ModelId) -> Result<usize> {
        self.place(model).ok_or(Error::StaleHandle("model"))
    }

    fn slot(&self, instance: InstanceId) -> Result<Slot> {
        self.slots.get(instance).copied().ok_or(Error::StaleHandle("instance"))
    }
}

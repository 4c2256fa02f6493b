//! Scenes: a manager with its models and instances, and the plan of its frame.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ::lodvk_renderer::DepthOrder;
use ::lodvk_renderer::lodvk_core::glam::{Affine3A, Mat4};
use ::lodvk_renderer::lodvk_core::{Camera, DiscreteLevels, FramePlan, Manager, Pattern, Playback};
use slotmap::{Key, KeyData};

use crate::arguments::{array, choose, float_or, optional, output, read, versioned};
use crate::handles::Table;
use crate::model::MODELS;
use crate::result::{Result, guarded, invalid};
use crate::terrain::TERRAINS;
use crate::{lodvk_model, lodvk_result, lodvk_terrain, lodvk_texture};

/// What a `lodvk_scene` points to: nothing that can be read.
pub struct lodvk_scene_t;
/// Instances and a terrain, as one view sees them. It needs no device.
pub type lodvk_scene = *mut lodvk_scene_t;
/// A model in one scene. It is never 0.
pub type lodvk_model_id = u64;
/// An instance in one scene. It is never 0.
pub type lodvk_instance_id = u64;

pub(crate) static SCENES: Table<Mutex<Scene>> = Table::new("scene");

pub(crate) struct Scene {
    pub manager: Manager,
    plan: Option<FramePlan>,
    pub depth_order: DepthOrder,
    /// Mixed into the versions of its ids, so that those of another scene are stale here.
    salt: u64,
}

impl Scene {
    /// The manager, and the plan of the frame that has begun.
    pub fn frame(&mut self) -> Result<(&mut Manager, &mut FramePlan)> {
        let plan = self.plan.as_mut().ok_or_else(|| invalid("lodvk_scene_begin_frame must come first"))?;
        Ok((&mut self.manager, plan))
    }

    fn id(&self, key: impl Key) -> u64 {
        key.data().as_ffi() ^ self.salt
    }

    pub fn key<K: Key>(&self, id: u64) -> K {
        KeyData::from_ffi(id ^ self.salt).into()
    }
}

/// In a depth image and a projection, 1 is near and 0 is far.
pub const LODVK_DEPTH_REVERSED: u32 = 0;
/// 0 is near and 1 is far.
pub const LODVK_DEPTH_ORDINARY: u32 = 1;

/// The view of one frame. Matrices are column by column, as GLSL and GLM have them.
#[repr(C)]
pub struct lodvk_camera {
    /// The size of this struct.
    pub struct_size: u32,
    /// From the world to the eye, without scale.
    pub view: [f32; 16],
    /// From the eye to Vulkan's clip space, with Y down. Perspective or orthographic.
    pub projection: [f32; 16],
    /// The LODVK_DEPTH_ value of the projection, and of the target's depth image.
    pub depth_order: u32,
    /// The picture's width in pixels.
    pub width: u32,
    /// Its height.
    pub height: u32,
    /// The time since the last frame, by which transitions move on. The default is 1/60.
    pub time_step_s: f32,
    /// Not zero if the camera has jumped: every instance gets its level at once.
    pub is_cut: u32,
    /// Not zero to use nothing of the last frame's picture, while transitions go on.
    pub forget_history: u32,
    /// What the last frame cost without any wait for the display, for `target_fps`. 0 reports nothing.
    pub last_frame_s: f32,
}

versioned!(lodvk_camera);

/// An empty scene with the default settings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_scene_create(scene: *mut lodvk_scene) -> lodvk_result {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    guarded(|| {
        // The version's lowest bit, which is always set, stays as it is.
        let salt = COUNT.fetch_add(1, Ordering::Relaxed).wrapping_mul(0x9e37_79b9) << 33;
        // SAFETY: the caller's pointer is passed on.
        unsafe { output(scene) }?.write(SCENES.insert(Mutex::new(Scene {
            manager: Manager::default(),
            plan: None,
            depth_order: DepthOrder::Reversed,
            salt,
        })));
        Ok(())
    })
}

/// Destroys it. Frames in flight are not harmed.
#[unsafe(no_mangle)]
pub extern "C" fn lodvk_scene_destroy(scene: lodvk_scene) -> lodvk_result {
    guarded(|| SCENES.remove(scene))
}

/// Adds a model for instances to use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_scene_add_model(
    scene: lodvk_scene,
    model: lodvk_model,
    id: *mut lodvk_model_id,
) -> lodvk_result {
    in_scene(scene, |scene| {
        // SAFETY: the caller's pointer is passed on.
        let (id, key) = (unsafe { output(id) }?, scene.manager.add_model(MODELS.get(model)?));
        id.write(scene.id(key));
        Ok(())
    })
}

/// Adds an artist's levels as one model, finest first. `distances` has one fewer, at which each later level takes
/// over; with null, the levels are chosen by how far each lies from the first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_scene_add_levels(
    scene: lodvk_scene,
    levels: *const lodvk_model,
    count: u32,
    distances: *const f32,
    id: *mut lodvk_model_id,
) -> lodvk_result {
    in_scene(scene, |scene| {
        let count = count as usize;
        // SAFETY: the caller's pointers are passed on.
        let (id, levels, given): (_, &[lodvk_model], _) = unsafe {
            (output(id)?, array("levels", levels, count)?, optional("distances", distances, count.saturating_sub(1))?)
        };
        let models = levels.iter().map(|&level| MODELS.get(level)).collect::<Result<Vec<_>>>()?;
        let levels = DiscreteLevels::new(&models, (!distances.is_null()).then_some(&given))?;
        let key = scene.manager.add_levels(Box::new(levels));
        id.write(scene.id(key));
        Ok(())
    })
}

/// Removes a model with all its instances.
#[unsafe(no_mangle)]
pub extern "C" fn lodvk_scene_remove_model(scene: lodvk_scene, model: lodvk_model_id) -> lodvk_result {
    in_scene(scene, |scene| Ok(scene.manager.remove_model(scene.key(model))?))
}

/// Gives a model the order in which its parts change: a texture's red channel, or with null a LODVK_PATTERN_ value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_scene_set_pattern(
    scene: lodvk_scene,
    model: lodvk_model_id,
    pattern: u32,
    texture: *const lodvk_texture,
) -> lodvk_result {
    in_scene(scene, |scene| {
        let pattern = match texture.is_null() {
            true => crate::settings::pattern(pattern)?,
            // SAFETY: the caller's pointer is passed on.
            false => Pattern::Texture(Arc::new(unsafe { read(texture)?.copy() }?)),
        };
        Ok(scene.manager.set_pattern(scene.key(model), Some(pattern))?)
    })
}

/// Gives the scene a terrain, or with null takes it away.
#[unsafe(no_mangle)]
pub extern "C" fn lodvk_scene_set_terrain(scene: lodvk_scene, terrain: lodvk_terrain) -> lodvk_result {
    in_scene(scene, |scene| {
        scene.manager.set_terrain((!terrain.is_null()).then(|| TERRAINS.get(terrain)).transpose()?);
        Ok(())
    })
}

/// Places a model. `transform` is 16 floats, column by column, with no scale of zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_scene_add_instance(
    scene: lodvk_scene,
    model: lodvk_model_id,
    transform: *const f32,
    id: *mut lodvk_instance_id,
) -> lodvk_result {
    in_scene(scene, |scene| {
        // SAFETY: the caller's pointers are passed on.
        let (id, transform) = unsafe { (output(id)?, array("transform", transform, 1)?) };
        let key = scene.manager.add_instance(scene.key(model), affine(&transform[0])?)?;
        id.write(scene.id(key));
        Ok(())
    })
}

/// Moves `count` instances, with 16 floats for each. It stops at the first that fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_scene_set_transforms(
    scene: lodvk_scene,
    instances: *const lodvk_instance_id,
    transforms: *const f32,
    count: usize,
) -> lodvk_result {
    in_scene(scene, |scene| {
        // SAFETY: the caller's pointers are passed on.
        let (instances, transforms): (&[u64], _) =
            unsafe { (array("instances", instances, count)?, array("transforms", transforms, count)?) };
        let mut moves = instances.iter().zip(transforms);
        moves.try_for_each(|(&id, transform)| Ok(scene.manager.set_transform(scene.key(id), affine(transform)?)?))
    })
}

/// In place of a clip: the pose at rest, which an instance has at first.
pub const LODVK_CLIP_NONE: u32 = 0xffff_ffff;

/// Poses `count` instances, each with a clip of its model and a time in that, which repeats. Call it every frame to
/// play. It stops at the first that fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_scene_set_playbacks(
    scene: lodvk_scene,
    instances: *const lodvk_instance_id,
    clips: *const u32,
    times_s: *const f64,
    count: usize,
) -> lodvk_result {
    in_scene(scene, |scene| {
        // SAFETY: the caller's pointers are passed on.
        let (instances, clips, times_s): (&[u64], &[u32], &[f64]) = unsafe {
            (array("instances", instances, count)?, array("clips", clips, count)?, array("times_s", times_s, count)?)
        };
        instances.iter().zip(clips).zip(times_s).try_for_each(|((&id, &clip), &time_s)| {
            let playback = if clip == LODVK_CLIP_NONE { Playback::default() } else { Playback::new(clip, time_s) };
            Ok(scene.manager.set_playback(scene.key(id), playback)?)
        })
    })
}

/// Removes an instance.
#[unsafe(no_mangle)]
pub extern "C" fn lodvk_scene_remove_instance(scene: lodvk_scene, instance: lodvk_instance_id) -> lodvk_result {
    in_scene(scene, |scene| Ok(scene.manager.remove_instance(scene.key(instance))?))
}

/// Culls the instances and chooses their levels: all of a frame's work on the CPU but its recording. Changes to the
/// scene after this show in the next frame.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_scene_begin_frame(scene: lodvk_scene, camera: *const lodvk_camera) -> lodvk_result {
    in_scene(scene, |Scene { manager, plan, depth_order, .. }| {
        // SAFETY: the caller's pointer is passed on.
        let given = unsafe { read(camera) }?;
        let [view, projection] = [given.view, given.projection].map(|matrix| Mat4::from_cols_array(&matrix));
        let order = choose("depth_order", given.depth_order, [DepthOrder::Reversed, DepthOrder::Ordinary])?;
        let make = if order == DepthOrder::Reversed { Camera::new } else { Camera::with_ordinary_depth };
        let camera = make(view, projection, [given.width, given.height]);
        if camera.size_px.contains(&0) || !(projection * view).as_dmat4().inverse().is_finite() {
            return Err(invalid("a camera needs a width, a height, and finite matrices that have inverses"));
        }
        let [step, cost] = [float_or(given.time_step_s, 1.0 / 60.0), given.last_frame_s]
            .map(|time_s| Duration::try_from_secs_f32(time_s).map_err(|_| invalid("a time must be finite, 0 or more")));
        manager.set_time_step(step?);
        Some(cost?).filter(|cost| !cost.is_zero()).into_iter().for_each(|cost| manager.report_frame_time(cost));
        if given.is_cut != 0 {
            manager.settle();
        } else if given.forget_history != 0 {
            manager.forget_history();
        }
        plan.take().into_iter().for_each(|last| manager.recycle(last));
        (*plan, *depth_order) = (Some(manager.plan(&camera)), order);
        Ok(())
    })
}

pub(crate) fn in_scene(scene: lodvk_scene, work: impl FnOnce(&mut Scene) -> Result<()>) -> lodvk_result {
    guarded(|| SCENES.with(scene, work))
}

fn affine(columns: &[f32; 16]) -> Result<Affine3A> {
    let matrix = Mat4::from_cols_array(columns);
    if matrix.row(3).abs_diff_eq(Mat4::IDENTITY.row(3), 1e-4) {
        return Ok(Affine3A::from_mat4(matrix));
    }
    Err(invalid("a transform's last row must be 0, 0, 0, 1: give it column by column"))
}

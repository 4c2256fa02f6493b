//! Views: further cameras in one scene.

use crate::arguments::{output, read};
use crate::handles::Table;
use crate::result::guarded;
use crate::scene::SCENES;
use crate::viewpoint::Viewpoint;
use crate::{lodvk_camera, lodvk_result, lodvk_scene};

/// What a `lodvk_view` points to: nothing that can be read.
pub struct lodvk_view_t;
/// One camera's settings, levels and transitions in a scene. It needs no device. The views of a scene share its
/// snapshots, and through one renderer its GPU memory.
pub type lodvk_view = *mut lodvk_view_t;

pub(crate) static VIEWS: Table<Viewpoint> = Table::new("view");

/// A view of a scene, with the default settings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_view_create(scene: lodvk_scene, view: *mut lodvk_view) -> lodvk_result {
    guarded(|| {
        // SAFETY: the caller's pointer is passed on.
        unsafe { output(view) }?.write(VIEWS.insert(Viewpoint::new(&SCENES.get(scene)?.content)?));
        Ok(())
    })
}

/// Destroys it. Frames in flight are not harmed. A view that follows it fails until it is told to follow another, or none.
#[unsafe(no_mangle)]
pub extern "C" fn lodvk_view_destroy(view: lodvk_view) -> lodvk_result {
    guarded(|| VIEWS.remove(view))
}

/// Has a view take its levels and transitions from another view of the same scene, or with null choose its own again.
/// So two eyes agree, or a caster and its shadow. Begin the leader's frame before the follower's.
#[unsafe(no_mangle)]
pub extern "C" fn lodvk_view_follow(view: lodvk_view, leader: lodvk_view) -> lodvk_result {
    guarded(|| VIEWS.get(view)?.follow((!leader.is_null()).then(|| VIEWS.get(leader)).transpose()?))
}

/// Culls the instances and chooses their levels: all of a frame's work on the CPU but its recording. Changes to the
/// scene after this show in the next frame. Only lodvk_view_get_plan, lodvk_renderer_record_view_draw_list and a frame that must be
/// fitted to a memory budget may read the scene again, and so see moves and removals at once. The views of one scene may do this on
/// several threads at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lodvk_view_begin_frame(view: lodvk_view, camera: *const lodvk_camera) -> lodvk_result {
    // SAFETY: the caller's pointer is passed on.
    guarded(|| VIEWS.get(view)?.begin_frame(&unsafe { read(camera) }?))
}

//! The last stage: puts the visible instances into a plan, in as few batches as their snapshots allow.

mod blend;
mod draw;
mod own_cuts;
mod steady;
mod writer;

use draw::fading_draws;
pub(super) use own_cuts::OwnCuts;
pub(super) use writer::Writer;

use super::frustum::Frustum;
use super::model::ViewModel;
use crate::Transition;
use crate::scene::{Scene, SceneModel};

/// Adds the instances in transition, and then the others.
pub(super) fn add_all(mut writer: Writer, scene: &Scene, models: &mut [ViewModel], frustum: &Frustum) {
    match writer.plan.transition {
        Transition::Pop => {}
        Transition::Blend => blend::add_transitions(&mut writer, &scene.models, models, frustum),
        Transition::Sequential | Transition::Dither => add_transitions(&mut writer, &scene.models, models),
    }
    for (model, own) in scene.models.iter().zip(models).filter(|(_, own)| own.records.visible() > 0) {
        writer.add_cuts(scene, model, own);
        writer.add_steady(model, own);
    }
    writer.plan.transforms.truncate(writer.len() as usize);
    writer.plan.instances.truncate(if writer.has_records { writer.len() as usize } else { 0 });
}

fn add_transitions(writer: &mut Writer, scene_models: &[SceneModel], models: &mut [ViewModel]) {
    let of_plan = writer.plan.transition;
    for (model, own) in scene_models.iter().zip(models).filter(|(_, own)| !own.transitions.is_empty()) {
        let other = own.transitions.iter().map(|it| it.method(of_plan)).find(|&method| method != of_plan);
        for method in [of_plan].into_iter().chain(other) {
            let draws = fading_draws(model, own, of_plan, method);
            writer.add_fading(model, own, &draws, method);
        }
    }
}

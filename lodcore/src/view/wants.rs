//! Tells a scene's streamed models what a frame would draw if all their pages were resident, and what the next frames
//! are likely to draw.

use glam::DMat4;

use super::cull::MOST_WITHOUT_BOUNDS;
use super::cuts;
use super::flags::Flags;
use super::frustum::Frustum;
use super::model::ViewModel;
use super::models::ViewModels;
use super::state::Leader;
use crate::Camera;
use crate::chain::LevelIndex;
use crate::scene::{Cell, Scene, SceneModel};
use crate::stream::{Need, StreamedModel, WantToken, Wants};
use crate::switch_points::{ErrorScales, Metric, SwitchPoints};

/// The camera is predicted 2 to this power of frames ahead, which is a quarter of a second at 60 frames a second.
const AHEAD_FRAMES_LOG2: u32 = 4;
/// What lies outside the picture is kept within this many times the error, so that after a turn a model does not start
/// from its root.
const UNSEEN_COARSENING: f32 = 4.0;

/// Predicts a camera by continuing its motion and rotation since the `last` frame's view matrix.
pub(super) fn predicted(camera: &Camera, last: Option<DMat4>) -> Camera {
    let step = last.map_or(DMat4::IDENTITY, |last| camera.view_of_world() * last.inverse());
    let view = ((0..AHEAD_FRAMES_LOG2).fold(step, |steps, _| steps * steps) * camera.view.as_dmat4()).as_mat4();
    Camera { view: if view.is_finite() { view } else { camera.view }, ..*camera }
}

/// Collects what one frame wants of the streamed models.
pub(super) struct WantCollector<'a> {
    pub scene: &'a Scene,
    pub models: &'a ViewModels,
    /// The frustum that decides what is visible.
    pub frustum: &'a Frustum,
    /// The frustum that decides how large errors are on screen.
    pub lod_frustum: &'a Frustum,
    /// The predicted camera, for a view that chooses its own levels.
    pub ahead: Option<Frustum>,
    /// For a shadow cascade, its leader. The cascade is never finer than that view.
    pub picture: Option<Leader<'a>>,
    pub error_scales: ErrorScales,
    pub error_px: f32,
    /// Whether the view's settings allow view-dependent cuts.
    pub may_cut: bool,
}

/// What the instances of one model have asked for so far.
struct Tally<'a> {
    model: &'a SceneModel,
    stream: &'a StreamedModel,
    points: &'a SwitchPoints,
    geometry: Wants,
    /// The errors per pixel by which the model's textures are chosen.
    surface: Wants,
}

impl WantCollector<'_> {
    /// Notes the wants of all streamed models, and returns the token that keeps those wants alive.
    pub fn note_all(&self) -> WantToken {
        let token = WantToken::default();
        self.scene.streamer.note_plan();
        for &place in &self.scene.streamed_places {
            let (model, own) = (&self.scene.models[place], &self.models[place]);
            let Some(stream) = &model.stream else { continue };
            let (geometry, surface) = Default::default();
            let mut tally = Tally { model, stream: &stream.model, points: &own.switch_points, geometry, surface };
            self.add_visible(&mut tally, place, own);
            self.ahead.iter().for_each(|ahead| self.add_predicted(&mut tally, ahead));
            if !tally.surface.uniform.is_empty() {
                tally.stream.note(&token, tally.geometry, &tally.surface);
            }
        }
        token
    }

    fn add_visible(&self, tally: &mut Tally, place: usize, own: &ViewModel) {
        let (model, frustum) = (tally.model, self.lod_frustum);
        let picture =
            self.picture.and_then(|leader| Some((leader.basis, &leader.model(place, model.id)?.switch_points)));
        for (records, cell) in own.records.cells.iter().zip(model.instances.cells()).filter(|it| it.0.visible > 0) {
            if tally.has_enough_for(Need::Now, cell, frustum, self.error_scales) {
                continue;
            }
            for lane in records.visible_lanes() {
                let mut asked = ask(tally.points, frustum, self.error_scales, cell, lane, 1.0);
                if let Some((basis, points)) = picture {
                    let theirs = ask(points, &basis.lod_frustum, basis.error_scales, cell, lane, 1.0);
                    asked = Asked {
                        level: asked.level.max(theirs.level),
                        error_per_pixel: asked.error_per_pixel.max(theirs.error_per_pixel),
                    };
                }
                let has_cut = records.flags()[lane].has(Flags::HAS_CUT);
                self.add(tally, Need::Now, asked, has_cut.then_some(([self.frustum, frustum], cell, lane)));
            }
        }
    }

    fn add_predicted(&self, tally: &mut Tally, ahead: &Frustum) {
        let model = tally.model;
        for cell in model.instances.cells() {
            if tally.has_enough_for(Need::Soon, cell, ahead, self.error_scales) {
                continue;
            }
            for lane in 0..cell.len() {
                let is_seen = ahead.sees(cell, lane / 4) >> (lane % 4) & 1 != 0;
                let unseen = if is_seen { 1.0 } else { UNSEEN_COARSENING };
                let asked @ Asked { level, error_per_pixel } =
                    ask(tally.points, ahead, self.error_scales, cell, lane, unseen);
                let triangles = tally.points.chain[level].triangles;
                let has_cut =
                    self.may_cut && cuts::is_worth_a_cut(model, ahead, triangles, error_per_pixel / unseen, 1.0);
                self.add(tally, Need::Soon, asked, has_cut.then_some(([ahead; 2], cell, lane)));
            }
        }
    }

    /// Adds what an instance has asked for. An instance with a `cut` wants only some regions, unless it has a rig,
    /// which may move them.
    fn add(
        &self,
        tally: &mut Tally,
        need: Need,
        Asked { level, error_per_pixel }: Asked,
        cut: Option<([&Frustum; 2], &Cell, usize)>,
    ) {
        let (model, level) = (tally.model, tally.points.chain[level]);
        tally.surface.add(need, 0, error_per_pixel);
        let Some((frustums, cell, lane)) = cut.filter(|_| model.model.rig().is_none()) else {
            return tally.geometry.add(need, level.number, error_per_pixel * model.error_tolerance);
        };
        let [view, lod_view] = frustums.map(|frustum| frustum.in_object_space(cell, lane));
        let least_error = level.error / model.error_tolerance;
        tally.stream.want_regions(&mut tally.geometry, least_error, |sphere| {
            let (need, coarsening) = if view.sees(sphere) { (need, 1.0) } else { (Need::Soon, UNSEEN_COARSENING) };
            let error_per_pixel = coarsening * lod_view.error_per_pixel(sphere);
            (need, least_error.max(self.error_px * error_per_pixel), error_per_pixel)
        });
    }
}

/// The level that an instance asks for, and the error that covers one pixel of it.
#[derive(Clone, Copy)]
struct Asked {
    level: LevelIndex,
    error_per_pixel: f32,
}

/// What an instance asks for, if it may be coarser by some factor.
fn ask(
    points: &SwitchPoints,
    frustum: &Frustum,
    scales: ErrorScales,
    cell: &Cell,
    lane: usize,
    coarsening: f32,
) -> Asked {
    let [metric, error_per_pixel] =
        [points.metric, Metric::ErrorPerPixel].map(|it| coarsening * frustum.metric(it, cell, lane));
    Asked { level: points.wanted_level(metric * points.error_scale(scales)), error_per_pixel }
}

impl Tally<'_> {
    /// Whether a cell is known to be so far away that none of its instances would add anything.
    fn has_enough_for(&self, need: Need, cell: &Cell, frustum: &Frustum, scales: ErrorScales) -> bool {
        let (points, known) = (self.points, self.geometry.uniform.iter().find(|known| known.need == need));
        known.filter(|_| cell.len() > MOST_WITHOUT_BOUNDS).is_some_and(|known| {
            let level = points.wanted_level(frustum.least_metric(points.metric, cell) * points.error_scale(scales));
            let error_per_pixel = frustum.least_metric(Metric::ErrorPerPixel, cell) * self.model.error_tolerance;
            points.chain[level].number >= known.level && error_per_pixel >= known.error_per_pixel
        })
    }
}

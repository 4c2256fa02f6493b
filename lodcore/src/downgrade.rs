//! What a view gave up, and why.

use std::fmt;

/// Something that a view's settings ask for and a frame goes without, wholly or for some instances.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Downgrade {
    /// What was given up.
    pub what: Feature,
    /// Why.
    pub why: Reason,
}

/// What a [`Downgrade`] gives up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Feature {
    /// Levels are coarser than asked, by [`PlanStats::coarsening`](crate::PlanStats::coarsening).
    Detail,
    /// Levels change at once.
    Transitions,
    /// Transitions are quicker than asked.
    TransitionTime,
    /// Transitions are dithered.
    SequentialTransitions,
    /// An instance that is much larger than the picture has one level all over.
    ViewDependentCuts,
    /// The terrain's fine mesh is drawn in every frame.
    Sprites,
    /// Fewer keyframes are kept.
    KeyframeCache,
    /// Shadow maps are smaller, or their casters coarser.
    ShadowDetail,
    /// There are no shadows.
    Shadows,
}

/// The cause of a [`Downgrade`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// [`LodSettings::target_fps`](crate::LodSettings::target_fps).
    TargetFps,
    /// [`LodSettings::triangle_budget`](crate::LodSettings::triangle_budget).
    TriangleBudget,
    /// The renderer's memory budget.
    Memory,
    /// [`TerrainSettings::keyframe_budget_bytes`](crate::TerrainSettings::keyframe_budget_bytes).
    KeyframeBudget,
    /// The settings ask for the distance rule or a baseline.
    Settings,
    /// The model does not allow it: it has a blended material for a transition, or discrete levels for a cut.
    Model,
    /// An instance's limbs move by more than a pixel a frame.
    FastAnimation,
    /// Too many instances of one model, or too many plants, ask for it.
    InstanceCount,
    /// An instance got or lost a view-dependent cut.
    ViewDependentCut,
    /// The picture has several [samples](crate::Camera::samples) in each pixel.
    Multisampling,
    /// The terrain's fine mesh costs hardly more than a sprite.
    LightMesh,
    /// Sprites have cost more than they saved, as they do in a fast turn, under a racing sun or on a fast GPU.
    NoGain,
    /// The eye is under the ground, or beside the map and hardly above its rim. A keyframe would show ground that now faces away.
    UnderGround,
    /// A page of a streamed model or texture is damaged, late or gone.
    MissingPages,
}

impl Feature {
    /// Its name in statistics, such as `sequential_transitions`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Detail => "detail",
            Self::Transitions => "transitions",
            Self::TransitionTime => "transition_time",
            Self::SequentialTransitions => "sequential_transitions",
            Self::ViewDependentCuts => "view_dependent_cuts",
            Self::Sprites => "sprites",
            Self::KeyframeCache => "keyframe_cache",
            Self::ShadowDetail => "shadow_detail",
            Self::Shadows => "shadows",
        }
    }
}

impl Reason {
    /// Its name in statistics, such as `triangle_budget`.
    pub fn name(self) -> &'static str {
        match self {
            Self::TargetFps => "target_fps",
            Self::TriangleBudget => "triangle_budget",
            Self::Memory => "memory",
            Self::KeyframeBudget => "keyframe_budget",
            Self::Settings => "settings",
            Self::Model => "model",
            Self::FastAnimation => "fast_animation",
            Self::InstanceCount => "instance_count",
            Self::ViewDependentCut => "view_dependent_cut",
            Self::Multisampling => "multisampling",
            Self::LightMesh => "light_mesh",
            Self::NoGain => "no_gain",
            Self::UnderGround => "under_ground",
            Self::MissingPages => "missing_pages",
        }
    }
}

impl fmt::Display for Downgrade {
    /// Writes both names as words: `sprites (triangle budget)`.
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} ({})", self.what.name().replace('_', " "), self.why.name().replace('_', " "))
    }
}

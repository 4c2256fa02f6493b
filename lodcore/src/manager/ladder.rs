//! The levels of one model that instances may stand on (the paper's array D), and where each takes over.
//!
//! An instance's *demand* is one number that grows as it may get coarser: the size of a pixel in the model's
//! units, or its distance. Each rung has the least demand at which it may be used.

use super::{LodMode, LodSettings, Rule, Spacing};
use crate::Levels;

/// A level with more than this share of the triangles saves too little to be worth a snapshot.
const FINEST_SHARE: f32 = 0.98;
/// A rung is left out where the next still has this share of the last one's triangles. Each costs a draw, and a
/// transition for every instance that passes it.
const LONGEST_STEP: f32 = 0.85;
/// The ladder spans this many doublings of the error at most. A plane thins out at errors that no pixel shows.
const MOST_DOUBLINGS: f32 = 20.0;
/// A switch distance is kept to within this share, whatever the hysteresis.
const MOST_SWITCH_DELAY: f32 = 0.08;
/// The paper's exponent never coarsens what is nearer than `near`. Past this one, the bias scales distances instead.
const LARGEST_EXPONENT: f32 = 16.0;
/// Where no error at all is asked for, coarsening starts from this one.
const LEAST_ERROR_PX: f32 = 1e-3;

#[derive(Clone, Copy)]
pub(super) struct Rung {
    pub level: u32,
    pub triangles: u32,
}

/// What a demand is.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Measure {
    #[default]
    Pixel,
    Distance,
}

#[derive(Default)]
pub(super) struct Ladder {
    /// From the finest to the coarsest.
    pub rungs: Vec<Rung>,
    pub measure: Measure,
    /// The least demand of each rung, and infinity.
    starts: Vec<f32>,
    /// The least and the greatest demand that keep an instance on each rung.
    reaches: Vec<[f32; 2]>,
    /// Whether the starts hold the feedback's bias, so that demands must not.
    is_biased: bool,
}

impl Ladder {
    /// It must be [aimed](Self::aim) before use.
    pub fn new(levels: &(dyn Levels + 'static), settings: &LodSettings) -> Self {
        let coarsest = levels.count() - 1;
        let mut chosen = match settings.mode {
            LodMode::Full => Vec::new(),
            _ if levels.is_discrete() => (0..=coarsest).collect(),
            LodMode::Discrete => doublings(levels),
            LodMode::Continuous if settings.sharing => spaced(levels, settings),
            LodMode::Continuous => (0..=coarsest).collect(),
        };
        chosen.extend([0, if settings.mode == LodMode::Full { 0 } else { coarsest }]);
        chosen.sort_unstable();
        chosen.dedup();
        let mut rungs: Vec<_> =
            chosen.into_iter().map(|level| Rung { level, triangles: levels.triangles(level) }).collect();
        if settings.mode == LodMode::Continuous
            && settings.sharing
            && settings.spacing == Spacing::Logarithmic
            && !levels.is_discrete()
        {
            rungs = thinned(&rungs);
        }
        Self { rungs, ..Self::default() }
    }

    /// Sets where the rungs take over. `bias` is the exponent of the paper's perturbation (section 4.2).
    pub fn aim(&mut self, levels: &dyn Levels, settings: &LodSettings, bias: f32) {
        let (distances, [finest, coarsest]) = (levels.switch_distances(), self.ends().map(|it| it.triangles as f32));
        let start = |rung: &Rung| match (distances, settings.rule) {
            (Some(distances), _) => distances.get(rung.level as usize - 1).copied().unwrap_or(f32::MAX),
            (None, Rule::PixelError) => levels.error(rung.level),
            (None, Rule::Distance { near, far }) => {
                // The paper wants (1 - (distance - near) / (far - near)) ^ bias of the triangles.
                let detail = ((rung.triangles as f32 - coarsest) / (finest - coarsest).max(1.0)).clamp(0.0, 1.0);
                near + (1.0 - detail.powf(bias.min(LARGEST_EXPONENT).recip())) * (far - near)
            }
        };
        self.starts.clear();
        self.starts.push(0.0);
        let mut last = f32::MIN_POSITIVE;
        for rung in &self.rungs[1..] {
            last = last.max(start(rung));
            self.starts.push(last);
        }
        self.starts.push(f32::INFINITY);
        self.is_biased = distances.is_none() && settings.rule != Rule::PixelError;
        self.measure = if distances.is_some() || self.is_biased { Measure::Distance } else { Measure::Pixel };
        let patience = 1.0 + distances.map_or(settings.hysteresis, |_| settings.hysteresis.min(MOST_SWITCH_DELAY));
        // A rung's start belongs to it, and not to the one before.
        let before = |start: f32| if start.is_finite() { start.next_down() } else { start };
        self.reaches = self.starts.windows(2).map(|starts| [starts[0], before(starts[1] * patience)]).collect();
    }

    /// What to multiply a measure by to get the demand, with the feedback's and the budget's coarsening.
    pub fn gain(&self, error_px: f32, bias: f32, budget_scale: f32) -> f32 {
        let scale = if self.is_biased && error_px > 0.0 { (bias / LARGEST_EXPONENT).max(1.0) } else { bias };
        let coarsening = scale * budget_scale;
        match self.measure {
            _ if error_px == 0.0 => LEAST_ERROR_PX * (coarsening - 1.0).max(0.0),
            Measure::Pixel => error_px * coarsening,
            Measure::Distance => coarsening,
        }
    }

    /// The finest rung and the coarsest.
    pub fn ends(&self) -> [Rung; 2] {
        [self.rungs[0], self.rungs[self.rungs.len() - 1]]
    }

    /// The least demand that allows a rung.
    pub fn start(&self, rung: u32) -> f32 {
        self.starts[rung as usize]
    }

    /// The coarsest rung that a demand allows.
    pub fn rung_for(&self, demand: f32) -> u32 {
        self.starts[1..self.rungs.len()].partition_point(|&start| start <= demand) as u32
    }

    /// No demand keeps an instance that has no rung.
    pub fn reach(&self, rung: u32) -> [f32; 2] {
        *self.reaches.get(rung as usize).unwrap_or(&[f32::INFINITY, f32::NEG_INFINITY])
    }

    /// For each rung that instances with these rising measures stand on, its triangles and how many they are.
    pub fn census(&self, mut measures: &[f32], gain: f32) -> impl Iterator<Item = [u64; 2]> {
        std::iter::from_fn(move || {
            let rung = self.rung_for(measures.first()? * gain) as usize;
            let alike = measures.partition_point(|measure| measure * gain < self.starts[rung + 1]).max(1);
            measures = &measures[alike..];
            Some([self.rungs[rung].triangles.into(), alike as u64])
        })
    }
}

/// Without the rungs that a step of [`LONGEST_STEP`] passes over.
fn thinned(rungs: &[Rung]) -> Vec<Rung> {
    let mut kept = vec![rungs[0]];
    for (at, &rung) in rungs.iter().enumerate().skip(1) {
        let reach = kept[kept.len() - 1].triangles as f32 * LONGEST_STEP;
        kept.extend(rungs.get(at + 1).is_none_or(|next| (next.triangles as f32) < reach).then_some(rung));
    }
    kept
}

/// The binary logarithms of the least error worth a snapshot and of the greatest.
fn error_range(levels: &(dyn Levels + 'static)) -> [f32; 2] {
    let greatest = levels.error(levels.count() - 1).max(f32::MIN_POSITIVE).log2();
    let finest = levels.level_for_triangles((levels.triangles(0) as f32 * FINEST_SHARE) as u32);
    [levels.error(finest).log2().max(greatest - MOST_DOUBLINGS), greatest]
}

fn doublings(levels: &(dyn Levels + 'static)) -> Vec<u32> {
    let [least, greatest] = error_range(levels).map(|exponent| exponent.ceil() as i32);
    (least..greatest).map(|exponent| levels.level_for_error((exponent as f32).exp2())).collect()
}

/// The levels of the snapshots between the two ends.
fn spaced(levels: &(dyn Levels + 'static), settings: &LodSettings) -> Vec<u32> {
    let [least, greatest] = error_range(levels);
    let [finest, coarsest] = [0, levels.count() - 1].map(|level| levels.triangles(level) as f32);
    let with_detail = |detail: f32| levels.level_for_triangles((coarsest + detail * (finest - coarsest)) as u32);
    let level = |at: u32| {
        let place = at as f32 / (settings.snapshots - 1) as f32;
        match &settings.spacing {
            Spacing::Logarithmic => levels.level_for_error((greatest + place * (least - greatest)).exp2()),
            Spacing::Linear => with_detail(place),
            Spacing::Custom(detail) => with_detail(detail(place)),
        }
    };
    (1..settings.snapshots - 1).map(level).collect()
}

//! The active list (LODManager, section 4.2): of the instances on a wrong rung, those that change in this frame.

/// A level that is too coarse shows, while one that is too fine only costs time.
const COARSENING_PENALTY: f32 = 0.25;
/// The paper's penalty outside the frustum. Misfits grow fastest near the eye, so what gets onto a full list in
/// spite of it is what a small turn would bring into view at a large size.
const HIDDEN_PENALTY: f32 = 1.0 / 16.0;

#[derive(Clone, Copy)]
pub(super) struct Change {
    pub population: u32,
    pub instance: u32,
    pub demand: f32,
}

#[derive(Default)]
pub(super) struct ActiveList {
    /// With their urgency, and whether they are visible.
    offers: Vec<(f32, bool, Change)>,
}

impl ActiveList {
    /// Offers an instance whose demand lies outside the reach of its rung.
    pub fn offer(&mut self, change: Change, [least, greatest]: [f32; 2], is_visible: bool) {
        let demand = change.demand;
        let urgency =
            if demand < least { least / demand - 1.0 } else { (1.0 - greatest / demand) * COARSENING_PENALTY };
        self.offers.push((if is_visible { urgency } else { urgency * HIDDEN_PENALTY }, is_visible, change));
    }

    /// Empties the list. Returns the `most` most urgent changes, and how many visible ones have to wait.
    pub fn take(&mut self, most: usize) -> (impl Iterator<Item = Change>, u32) {
        let mut waiting = 0;
        if self.offers.len() > most {
            self.offers.select_nth_unstable_by(most, |a, b| b.0.total_cmp(&a.0));
            waiting = self.offers.drain(most..).filter(|offer| offer.1).count() as u32;
        }
        (self.offers.drain(..).map(|offer| offer.2), waiting)
    }
}

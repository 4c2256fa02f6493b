//! What a host sets of streaming, and what it is told.

use std::time::Duration;

/// The limits of a scene's streaming. That of the GPU's memory is the renderer's budget.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StreamSettings {
    /// About the most that one step asks sources for, and the most that it uploads. The default is 8 MiB.
    pub bytes_a_frame: u64,
    /// The most that resident pages take of the CPU's memory. The default is 2 GiB.
    pub cpu_budget_bytes: u64,
    /// A page that has not come within this time is reported, and no longer waited for. It is used if it comes. The default is 10 s.
    pub patience: Duration,
}

impl Default for StreamSettings {
    fn default() -> Self {
        Self { bytes_a_frame: 8 << 20, cpu_budget_bytes: 2 << 30, patience: Duration::from_secs(10) }
    }
}

/// The state of a scene's streaming after one step. Roots count for nothing here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StreamStats {
    /// The pages of all its streamed models and textures.
    pub pages: u32,
    /// Those that are drawn from.
    pub pages_resident: u32,
    /// Those that have been chosen and are not yet resident.
    pub pages_waiting: u32,
    /// Those that a source has been asked for and has not yet answered.
    pub pages_in_flight: u32,
    /// Those that a view needs and cannot have, because one is damaged, late or gone.
    pub pages_missing: u32,
    /// Those that a view needs and that do not fit the budgets.
    pub pages_over_budget: u32,
    /// What the resident pages take on the GPU, as estimated from the files.
    pub gpu_bytes: u64,
    /// What they take on the CPU.
    pub cpu_bytes: u64,
    /// What this step has asked sources for.
    pub read_bytes: u64,
    /// Whether further steps would change anything for the plans so far. A loading screen can wait for this to end, after its first plan.
    pub is_busy: bool,
}

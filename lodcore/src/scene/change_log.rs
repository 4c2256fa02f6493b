//! Which lanes of a cell the last changes have touched, so that a reader need not compare them all.

/// A count of changes, with the lanes of the last `LOGGED` of them.
#[derive(Clone, Debug)]
pub(super) struct ChangeLog<const LOGGED: usize> {
    version: u64,
    /// A ring buffer, indexed by the version before each change.
    lanes: [u16; LOGGED],
}

impl<const LOGGED: usize> Default for ChangeLog<LOGGED> {
    fn default() -> Self {
        Self { version: 0, lanes: [0; LOGGED] }
    }
}

impl<const LOGGED: usize> ChangeLog<LOGGED> {
    /// A number that grows with each change.
    #[inline]
    pub fn version(&self) -> u64 {
        self.version
    }

    #[inline]
    pub fn add(&mut self, lane: usize) {
        self.lanes[self.version as usize % LOGGED] = lane as u16;
        self.version += 1;
    }

    /// A log that follows this one after all lanes have changed.
    pub fn after_all_changed(&self) -> Self {
        Self { version: self.version + LOGGED as u64 + 1, ..Self::default() }
    }

    /// The lanes that have changed since a version, or `None` if the log does not remember them all. Some of the lanes
    /// may have been removed since.
    #[inline]
    pub fn since(&self, version: u64) -> Option<impl Iterator<Item = usize>> {
        let lanes = (version..self.version).map(|at| usize::from(self.lanes[at as usize % LOGGED]));
        (self.version.wrapping_sub(version) <= LOGGED as u64).then_some(lanes)
    }
}

//! An artist's levels by name: `Tree_LOD0`, `Tree_LOD1` and so on, in any letter case.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

/// For each thing that is named so, the numbers of its levels.
pub(super) struct NamedLevels<'a>(FxHashMap<&'a str, BTreeSet<u32>>);

/// What a name says before `_LOD`, and the number after it.
fn split(name: &str) -> Option<(&str, u32)> {
    let start = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let (thing, mark) = start.split_at_checked(start.len().checked_sub(4)?)?;
    mark.eq_ignore_ascii_case("_LOD").then_some((thing, name[start.len()..].parse().ok()?))
}

pub(super) fn names_a_level(name: &str) -> bool {
    split(name).is_some()
}

impl<'a> NamedLevels<'a> {
    pub(super) fn new(names: impl Iterator<Item = &'a str>) -> Self {
        let mut things = FxHashMap::<_, BTreeSet<_>>::default();
        names.filter_map(split).for_each(|(thing, number)| _ = things.entry(thing).or_default().insert(number));
        Self(things)
    }

    /// The levels of the thing that has most; at least 1.
    pub(super) fn count(&self) -> usize {
        self.0.values().map(BTreeSet::len).max().unwrap_or(1)
    }

    /// Whether a level shows what has this name. A thing with fewer levels stays on its last.
    pub(super) fn shows(&self, name: &str, level: usize) -> bool {
        let Some((thing, number)) = split(name) else { return true };
        let numbers = self.0.get(thing).filter(|numbers| numbers.contains(&number));
        numbers.is_none_or(|numbers| numbers.iter().nth(level).or(numbers.last()) == Some(&number))
    }
}

//! The recent changes to one table or view.

use std::collections::VecDeque;
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use platmap_model::{QualifiedName, TableId};

/// Older areas are forgotten. A reader who has not seen them is told that anything may have changed.
const MAX_AREAS: usize = 32_768;

/// A moment in one source's history. A read that starts after it holds every change up to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position(pub(crate) u64);

/// West, south, east and north, in degrees, around a shape as it was or as it became.
pub type Area = [f64; 4];

pub struct TableLog {
    pub table: TableId,
    pub name: QualifiedName,
    entries: RwLock<Entries>,
}

#[derive(Default)]
pub struct Entries {
    /// Whether every write to it is announced. `None` until its dependencies have been looked up.
    pub observable: Option<bool>,
    /// The latest change of any kind.
    pub latest: Position,
    /// The latest change whose area is not known.
    latest_unlocated: Position,
    areas: VecDeque<(Position, Area)>,
}

impl TableLog {
    pub fn new(table: TableId, name: QualifiedName) -> Self {
        let entries = RwLock::default();
        Self {
            table,
            name,
            entries,
        }
    }

    pub fn read(&self) -> RwLockReadGuard<'_, Entries> {
        self.entries.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write(&self) -> RwLockWriteGuard<'_, Entries> {
        self.entries.write().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Entries {
    /// `areas` is `None` for a change that may lie anywhere.
    pub fn record(&mut self, at: Position, areas: Option<&[Area]>) {
        self.latest = at;
        let Some(areas) = areas else {
            self.latest_unlocated = at;
            self.areas.clear();
            return;
        };
        for &area in areas {
            if self.areas.len() == MAX_AREAS
                && let Some((forgotten, _)) = self.areas.pop_front()
            {
                self.latest_unlocated = forgotten;
            }
            self.areas.push_back((at, area));
        }
    }

    /// Where the changes after `since` and up to `until` lie, if that is known.
    pub fn areas(&self, since: Position, until: Position) -> Option<impl Iterator<Item = Area>> {
        if self.latest_unlocated > since {
            return None;
        }
        let start = self.areas.partition_point(|(at, _)| *at <= since);
        let later = self.areas.range(start..);
        let between = later.take_while(move |(at, _)| *at <= until);
        Some(between.map(|(_, area)| *area))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn count(entries: &Entries, since: u64, until: u64) -> Option<usize> {
        (entries.areas(Position(since), Position(until))).map(Iterator::count)
    }

    #[test]
    fn what_is_forgotten_counts_as_a_change_anywhere() {
        let mut entries = Entries::default();
        entries.record(Position(1), Some(&[[0.0; 4]; 2]));
        entries.record(Position(2), Some(&[[1.0; 4]]));
        assert_eq!(count(&entries, 0, 1), Some(2));
        assert_eq!(count(&entries, 1, 2), Some(1));

        entries.record(Position(3), Some(&vec![[2.0; 4]; MAX_AREAS - 2]));
        assert_eq!(count(&entries, 0, 3), None);
        assert_eq!(count(&entries, 1, 2), Some(1));

        entries.record(Position(4), None);
        assert_eq!(count(&entries, 3, 4), None);
        assert_eq!(count(&entries, 4, 4), Some(0));
    }
}

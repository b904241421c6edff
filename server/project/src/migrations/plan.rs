//! Compares the files with a database's records, and chooses what to run.

use std::collections::{BTreeMap, HashSet};
use std::str::FromStr;

use super::{Direction, Migration, Record, Version};
use crate::{Error, Result};

/// Which migrations to run.
#[derive(Debug, Clone, Copy)]
pub enum Selection {
    /// The oldest that are not applied.
    Up(Count),
    /// The newest that are applied.
    Down(Count),
    /// Those that must go up or down for this version to be the newest applied. A negative one undoes all.
    Goto(Version),
    One(Version, Direction),
}

#[derive(Debug, Clone, Copy)]
pub struct Count(usize);

impl Count {
    pub const ALL: Self = Self(usize::MAX);
}

impl FromStr for Count {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        if text == "all" {
            Ok(Self::ALL)
        } else {
            text.parse()
                .map(Self)
                .map_err(|_| "expected a number, or `all`")
        }
    }
}

/// A version, as the project and the database know it. At least one of them does.
#[derive(Debug, Clone, Copy)]
pub struct Status<'a> {
    pub version: Version,
    pub migration: Option<&'a Migration>,
    pub record: Option<&'a Record>,
    /// It is a squash without a record of its own, but the database has had all the originals.
    pub is_covered: bool,
}

impl Status<'_> {
    pub fn name(&self) -> &str {
        self.migration
            .map(|migration| migration.name.as_str())
            .or(self.record.and_then(|record| record.name.as_deref()))
            .unwrap_or("-")
    }

    pub fn is_applied(&self) -> bool {
        self.record.is_some() || self.is_covered
    }

    pub fn is_dirty(&self) -> bool {
        self.record.is_some_and(|record| record.dirty)
    }

    /// Whether the file has changed since it was applied.
    pub fn is_edited(&self) -> bool {
        let applied = self.record.and_then(|record| record.checksum.as_ref());
        self.migration
            .zip(applied)
            .is_some_and(|(migration, applied)| migration.checksum() != *applied)
    }
}

/// Every version of a source, oldest first, but for those that a squash replaces.
pub struct History<'a>(Vec<Status<'a>>);

impl<'a> History<'a> {
    pub fn new(migrations: &'a [Migration], records: &'a [Record]) -> Self {
        let files: BTreeMap<_, _> = migrations
            .iter()
            .map(|migration| (migration.version, migration))
            .collect();
        let records: BTreeMap<_, _> = records
            .iter()
            .map(|record| (record.version, record))
            .collect();
        let replaced: HashSet<_> = migrations.iter().flat_map(Migration::replaces).collect();
        let mut versions: Vec<_> = files.keys().chain(records.keys()).copied().collect();
        versions.sort();
        versions.dedup();
        let statuses = versions.into_iter().map(|version| {
            let (migration, record) =
                (files.get(&version).copied(), records.get(&version).copied());
            let originals = migration.map(Migration::replaces).unwrap_or_default();
            let is_covered = record.is_none()
                && !originals.is_empty()
                && originals
                    .iter()
                    .all(|original| records.contains_key(original));
            Status {
                version,
                migration,
                record,
                is_covered,
            }
        });
        Self(
            statuses
                .filter(|status| status.is_dirty() || !replaced.contains(&status.version))
                .collect(),
        )
    }

    pub fn statuses(&self) -> &[Status<'a>] {
        &self.0
    }

    /// The migration with this version, which must have its files.
    pub fn migration(&self, version: Version) -> Result<&'a Migration> {
        let status = self.0.iter().find(|status| status.version == version);
        status.and_then(|status| status.migration).ok_or_else(|| {
            Error::new(format!(
                "the project has no migration with version {version}"
            ))
        })
    }

    /// What to run, in order.
    pub fn plan(&self, selection: Selection) -> Result<Vec<(&'a Migration, Direction)>> {
        // A covered squash runs nothing, but going up gives it a record of its own.
        let pending = self
            .0
            .iter()
            .filter(|status| status.record.is_none())
            .map(|status| (status.version, Direction::Up));
        let applied = self
            .0
            .iter()
            .rev()
            .filter(|status| status.is_applied())
            .map(|status| (status.version, Direction::Down));
        let steps: Vec<_> = match selection {
            Selection::Up(count) => pending.take(count.0).collect(),
            Selection::Down(count) => applied.take(count.0).collect(),
            Selection::Goto(goal) => {
                if goal >= Version(0) {
                    self.migration(goal)?;
                }
                applied
                    .filter(|&(version, _)| version > goal)
                    .chain(pending.filter(|&(version, _)| version <= goal))
                    .collect()
            }
            Selection::One(version, direction) => {
                self.migration(version)?;
                pending
                    .chain(applied)
                    .filter(|&step| step == (version, direction))
                    .collect()
            }
        };
        let with_files = steps.into_iter().map(|(version, direction)| {
            let lost = |_| {
                Error::new(format!(
                    "version {version} cannot be undone, because its files are not in the project"
                ))
            };
            Ok((self.migration(version).map_err(lost)?, direction))
        });
        with_files.collect()
    }

    /// What someone about to run this plan should know.
    pub fn warnings(&self, plan: &[(&Migration, Direction)]) -> Vec<String> {
        let mut warnings = Vec::new();
        for status in &self.0 {
            let Status { version, .. } = status;
            if status.migration.is_none() {
                warnings.push(format!(
                    "version {version} is applied, but its files are not in the project"
                ));
            } else if status.is_edited() {
                warnings.push(format!(
                    "{version}_{} was edited after it was applied, and will not run again; `platmap migrate force {version}` accepts the edit",
                    status.name()
                ));
            }
        }
        let is_undone = |version| {
            plan.iter().any(|(migration, direction)| {
                migration.version == version && *direction == Direction::Down
            })
        };
        let newest = self
            .0
            .iter()
            .rev()
            .find(|status| status.record.is_some() && !is_undone(status.version));
        for (migration, direction) in plan {
            if *direction == Direction::Down && !migration.is_reversible() {
                warnings.push(format!(
                    "{migration} has nothing to run on the way down, so only its record is removed"
                ));
            }
            if let Some(newest) = newest.filter(|newest| {
                *direction == Direction::Up
                    && newest.version > migration.version
                    && migration.replaces().is_empty()
            }) {
                warnings.push(format!(
                    "{migration} is out of order: it runs after {0} here, but before it on a new database; if that matters, give it a version above {0}",
                    newest.version
                ));
            }
        }
        warnings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(applied: &[i64], test: impl Fn(&History)) {
        let migrations = [1, 2, 3, 4].map(|version| Migration {
            version: Version(version),
            name: "m".into(),
            up: vec![],
            down: vec![],
        });
        let records: Vec<_> = applied
            .iter()
            .map(|&version| Record {
                version: Version(version),
                name: None,
                checksum: None,
                dirty: false,
            })
            .collect();
        test(&History::new(&migrations, &records));
    }

    #[test]
    fn each_selection_runs_what_it_says() {
        check(&[1, 3], |history| {
            let plan = |selection| {
                let steps = history.plan(selection).unwrap();
                steps
                    .iter()
                    .map(|(migration, direction)| format!("{direction} {}", migration.version))
                    .collect::<Vec<_>>()
                    .join(", ")
            };
            assert_eq!(plan(Selection::Up(Count::ALL)), "up 2, up 4");
            assert_eq!(plan(Selection::Up(Count(1))), "up 2");
            assert_eq!(plan(Selection::Down(Count(1))), "down 3");
            assert_eq!(plan(Selection::Goto(Version(2))), "down 3, up 2");
            assert_eq!(plan(Selection::Goto(Version(-1))), "down 3, down 1");
            assert_eq!(plan(Selection::One(Version(1), Direction::Down)), "down 1");
            assert_eq!(plan(Selection::One(Version(1), Direction::Up)), "");
            assert!(history.plan(Selection::Goto(Version(9))).is_err());
        });
    }

    #[test]
    fn a_late_merge_and_a_lost_file_are_warned_of() {
        check(&[1, 2, 3, 5], |history| {
            let warnings = history.warnings(&history.plan(Selection::Up(Count::ALL)).unwrap());
            assert!(
                warnings[0].starts_with("version 5 is applied"),
                "{warnings:?}"
            );
            assert!(
                warnings[1].starts_with("4_m is out of order"),
                "{warnings:?}"
            );
            assert!(history.plan(Selection::Down(Count(1))).is_err());
        });
    }
}

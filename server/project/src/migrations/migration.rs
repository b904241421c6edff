//! A migration as its files give it, and the step that runs it.

use std::path::Path;

use serde_json::Value;
use sha2::{Digest, Sha256};

use super::file::{File, Format, sections};
use super::step::{Direction, Step, Version};
use crate::{Result, yaml};

/// A comment line that makes a migration run outside a transaction.
pub const NO_TRANSACTION: &str = "platmap:no-transaction";

#[derive(Debug, Clone)]
pub struct Migration {
    pub version: Version,
    pub name: String,
    /// Each direction's files, in the order in which they run.
    pub(super) up: Vec<File>,
    pub(super) down: Vec<File>,
}

impl Migration {
    /// Identifies what the migration does on the way up, whatever the files' encoding and line ends.
    pub fn checksum(&self) -> String {
        checksum_of(self.up.iter().map(|file| file.text.as_str()))
    }

    /// The versions that were squashed into this one.
    pub fn replaces(&self) -> Vec<Version> {
        self.up
            .iter()
            .flat_map(sections)
            .filter_map(|section| section.origin)
            .collect()
    }

    /// Whether there is anything to run on the way down.
    pub fn is_reversible(&self) -> bool {
        self.down.iter().any(|file| {
            file.text
                .lines()
                .map(str::trim)
                .any(|line| !line.is_empty() && !line.starts_with(file.format.comment()))
        })
    }

    /// The request that runs this migration in one direction.
    pub fn step(&self, direction: Direction) -> Result<Step> {
        let files = self.files(direction);
        Ok(Step {
            version: self.version,
            name: self.name.clone(),
            direction,
            checksum: self.checksum(),
            replaces: self.replaces(),
            in_transaction: !files.iter().any(|file| {
                file.text
                    .lines()
                    .any(|line| file.format.directive(line, NO_TRANSACTION).is_some())
            }),
            parts: files
                .iter()
                .flat_map(sections)
                .map(|section| section.part())
                .collect::<Result<_>>()?,
        })
    }

    /// The path and the text of each file.
    pub(crate) fn contents(&self) -> impl Iterator<Item = (&Path, &str)> {
        let files = self.up.iter().chain(&self.down);
        files.map(|file| (file.path.as_path(), file.text.as_str()))
    }

    /// Gives a new migration of SQL a list of metadata actions for the way up, and one for the way down.
    pub(crate) fn add_actions(&mut self, [up, down]: [Value; 2]) {
        let beside = |sql: &File, actions| File {
            path: sql.path.with_extension("yaml"),
            format: Format::Yaml,
            text: yaml::to_string(actions),
        };
        self.up.push(beside(&self.up[0], &up));
        self.down.insert(0, beside(&self.down[0], &down));
    }

    pub(super) fn files(&self, direction: Direction) -> &[File] {
        match direction {
            Direction::Up => &self.up,
            Direction::Down => &self.down,
        }
    }
}

impl std::fmt::Display for Migration {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}_{}", self.version, self.name)
    }
}

/// The same for texts that differ only in their line ends.
pub(crate) fn checksum_of<'a>(texts: impl IntoIterator<Item = &'a str>) -> String {
    let mut hash = Sha256::new();
    for line in texts.into_iter().flat_map(|text| text.trim_end().lines()) {
        hash.update(line);
        hash.update("\n");
    }
    format!("{:x}", hash.finalize())
}

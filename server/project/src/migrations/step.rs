//! What passes between the planner and whatever runs migrations. These types travel as JSON.

use std::fmt::{self, Display};
use std::path::Path;
use std::str::FromStr;
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The number that a migration's name starts with: by custom, when it was made, in Unix milliseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Version(pub i64);

impl Version {
    /// What to do when this version is marked dirty.
    pub fn dirty_advice(self) -> String {
        format!(
            "version {self} is dirty: it ran outside a transaction and did not finish. Mend the database by hand, then run \
             `platmap migrate force {self}` if it is now applied, or add `--type down` if it is not"
        )
    }

    pub(crate) fn now() -> Self {
        let elapsed = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        Self(i64::try_from(elapsed.as_millis()).unwrap_or(i64::MAX))
    }
}

impl FromStr for Version {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse().map(Self)
    }
}

impl Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    Up,
    Down,
}

impl Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Up { "up" } else { "down" })
    }
}

/// One migration in one direction, ready to run.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Step {
    pub version: Version,
    pub name: String,
    pub direction: Direction,
    pub checksum: String,
    /// The versions squashed into this one, which are recorded and forgotten along with it.
    pub replaces: Vec<Version>,
    pub in_transaction: bool,
    pub parts: Vec<Part>,
}

impl Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:<4} {}_{}", self.direction, self.version, self.name)
    }
}

/// A file, or the section of a squash that came from one. Each starts with fresh session settings.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Part {
    pub file: String,
    /// How many lines of the file come before this part.
    pub offset: usize,
    /// The migration that this part was before a squash. A database that has had it skips the part.
    pub origin: Option<Version>,
    pub body: Body,
}

impl Part {
    pub(crate) fn whole(file: &Path, body: Body) -> Self {
        Self {
            file: file.display().to_string(),
            offset: 0,
            origin: None,
            body,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Body {
    Sql(String),
    /// Calls of the metadata API.
    Actions(Vec<Value>),
}

/// A database's record of a migration.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Record {
    pub version: Version,
    /// Unknown, like the checksum, for what Hasura applied.
    pub name: Option<String>,
    pub checksum: Option<String>,
    /// It was started outside a transaction, and has not finished.
    pub dirty: bool,
}

//! What an import tells its caller, while it runs and at its end.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy)]
pub enum Progress {
    /// So many rows have been looked at.
    Profiled(u64),
    Inserted {
        rows: u64,
        of: u64,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Report {
    pub table: String,
    pub format: String,
    pub rows: u64,
    pub created: bool,
    pub dry_run: bool,
    pub columns: Vec<Mapping>,
    /// The file's fields that went into no column.
    pub skipped: Vec<String>,
    /// What was assumed or left out.
    pub notes: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Mapping {
    pub field: String,
    pub column: String,
    pub r#type: String,
}

pub(super) type Reporter = Arc<dyn Fn(Progress) + Send + Sync>;

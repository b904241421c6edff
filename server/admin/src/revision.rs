//! A version of the metadata with its catalog, and the row that stores the current one.

use std::sync::Arc;

use platmap_model::{Catalog, Error, Metadata};
use serde_json::Value;

/// Clones share the document and the catalog.
#[derive(Clone)]
pub struct Revision {
    pub metadata: Arc<Metadata>,
    /// `None` until `Change::resolve` needs it, and again after `Change::reload`, since the schema may then have changed.
    pub catalog: Option<Arc<Catalog>>,
}

impl Revision {
    pub fn new(metadata: Metadata) -> Self {
        let metadata = Arc::new(metadata);
        Self {
            metadata,
            catalog: None,
        }
    }

    /// A copy of the document, to make the next revision of.
    pub fn draft(&self) -> Metadata {
        Metadata::clone(&self.metadata)
    }
}

/// The one row of `platmap.metadata`.
pub struct Stored {
    pub document: Document,
    pub version: i64,
    /// The checksum of the last document that replaced the metadata whole.
    pub replaced_with: Option<String>,
}

pub enum Document {
    Readable(Revision),
    /// Such as one that was edited by hand. It can still be exported, replaced and cleared.
    Unreadable(Value, Error),
}

impl Document {
    pub fn new(json: Value) -> Self {
        match Metadata::from_json(&json) {
            Ok(metadata) => Self::Readable(Revision::new(metadata)),
            Err(error) => Self::Unreadable(json, error),
        }
    }

    pub fn revision(&self) -> Result<Revision, Error> {
        match self {
            Self::Readable(revision) => Ok(revision.clone()),
            Self::Unreadable(_, error) => Err(error.clone()),
        }
    }

    pub fn to_json(&self) -> Value {
        match self {
            Self::Readable(revision) => revision.metadata.to_json(),
            Self::Unreadable(json, _) => json.clone(),
        }
    }
}

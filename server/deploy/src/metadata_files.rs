//! Reads and compares a project's metadata, whatever its version.

use anyhow::Context;
use platmap_project::metadata::{self, MetadataFiles, items, new_source, upgrade};
use platmap_project::{DEFAULT_SOURCE, Project};
use serde_json::Value;

/// The project's metadata in version 3, if it has any.
pub fn document(project: &Project) -> anyhow::Result<Option<Value>> {
    let files = metadata::read(project)?;
    let upgraded = files.map(|files| upgrade(files.document, &new_source(DEFAULT_SOURCE)));
    Ok(upgraded.transpose()?)
}

/// The metadata as it is written. It is an error if there is none.
pub fn read(project: &Project) -> anyhow::Result<MetadataFiles> {
    metadata::read(project)?
        .context("the project has no metadata; `platmap metadata export` writes it")
}

/// What differs between two documents of any version, whatever their order.
pub fn diff(old: Value, new: Value) -> anyhow::Result<Vec<String>> {
    let source = items(&old, "sources").first().cloned();
    let source = source.unwrap_or_else(|| new_source(DEFAULT_SOURCE));
    let (mut old, mut new) = (upgrade(old, &source)?, upgrade(new, &source)?);
    metadata::order(&mut old);
    metadata::order(&mut new);
    Ok(metadata::diff(&old, &new))
}

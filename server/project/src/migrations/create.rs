//! Adds and removes migrations' files.

use super::file::{File, Format};
use super::{Migration, Version, load};
use crate::folder::file_name;
use crate::{Error, Project, Result};

/// Writes a new migration, which runs after all that the source has.
pub fn create(
    project: &Project,
    source: &str,
    name: &str,
    up: &str,
    down: &str,
) -> Result<Migration> {
    save(project, draft(project, source, name, [up, down])?)
}

/// The same, not yet written.
pub(crate) fn draft(
    project: &Project,
    source: &str,
    name: &str,
    texts: [&str; 2],
) -> Result<Migration> {
    let version = next_version(&load(project, source)?);
    compose(project, source, (version, name), Format::Sql, texts)
}

pub fn delete(project: &Project, migration: &Migration) -> Result<()> {
    migration
        .up
        .iter()
        .chain(&migration.down)
        .try_for_each(|file| project.folder.remove(&file.path))
}

/// The present time, or else a number after the newest version, if that lies in the future.
pub(super) fn next_version(migrations: &[Migration]) -> Version {
    migrations
        .iter()
        .map(|migration| Version(migration.version.0.saturating_add(1)))
        .fold(Version::now(), Version::max)
}

pub(super) fn save(project: &Project, migration: Migration) -> Result<Migration> {
    for (path, text) in migration.contents() {
        project.folder.write(path, text)?;
    }
    Ok(migration)
}

pub(super) fn compose(
    project: &Project,
    source: &str,
    (version, name): (Version, &str),
    format: Format,
    [up, down]: [&str; 2],
) -> Result<Migration> {
    if name.trim().is_empty() {
        return Err(Error::new("a migration needs a name"));
    }
    let name = file_name(name.trim());
    let directory = project
        .of_source(project.migrations_root(), source)
        .join(format!("{version}_{name}"));
    let file = |direction: &str, text: &str| {
        let path = directory
            .join(direction)
            .with_extension(if format == Format::Sql { "sql" } else { "yaml" });
        let text = if text.is_empty() || text.ends_with('\n') {
            text.to_owned()
        } else {
            format!("{text}\n")
        };
        vec![File { path, format, text }]
    };
    Ok(Migration {
        version,
        name,
        up: file("up", up),
        down: file("down", down),
    })
}

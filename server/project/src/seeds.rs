//! Seed files: SQL that fills a migrated database.

use std::path::{Path, PathBuf};

use serde_json::json;

use crate::folder::file_name;
use crate::migrations::{Body, Part, Version, checksum_of};
use crate::{Error, Project, Result};

/// The named seed files in the order given, or else all of them in the order of their names.
pub fn load(project: &Project, source: &str, names: &[String]) -> Result<Vec<Part>> {
    let directory = project.of_source(project.seeds_root(), source);
    let paths = if names.is_empty() {
        find(project, &directory)?
    } else {
        names
            .iter()
            .map(|name| locate(project, &directory, name))
            .collect::<Result<_>>()?
    };
    paths
        .iter()
        .map(|path| Ok(Part::whole(path, Body::Sql(project.folder.read(path)?))))
        .collect()
}

/// Identifies what a seed file does, whatever its encoding and line ends.
pub fn checksum(part: &Part) -> String {
    match &part.body {
        Body::Sql(sql) => checksum_of([sql.as_str()]),
        Body::Actions(actions) => checksum_of([json!(actions).to_string().as_str()]),
    }
}

/// When a seed file was made, if its name starts with that as those of [`create`] do.
pub fn made_at(part: &Part) -> Option<Version> {
    let name = Path::new(&part.file).file_name()?.to_str()?;
    name.split_once('_')?.0.parse().ok()
}

/// Whether a source has any seed file, or a folder that cannot be read.
pub(crate) fn exist(project: &Project, source: &str) -> bool {
    let directory = project.of_source(project.seeds_root(), source);
    !find(project, &directory).is_ok_and(|paths| paths.is_empty())
}

/// Writes a new seed file, and returns its path.
pub fn create(project: &Project, source: &str, name: &str, sql: &str) -> Result<PathBuf> {
    let path = project
        .of_source(project.seeds_root(), source)
        .join(format!("{}_{}.sql", Version::now(), file_name(name)));
    project.folder.write(&path, sql)?;
    Ok(path)
}

fn find(project: &Project, directory: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for name in project.folder.list(directory)? {
        let path = directory.join(name);
        if !project.folder.is_file(&path) {
            paths.extend(find(project, &path)?);
        } else if path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("sql"))
        {
            paths.push(path);
        }
    }
    Ok(paths)
}

fn locate(project: &Project, directory: &Path, name: &str) -> Result<PathBuf> {
    [directory.join(name), PathBuf::from(name)]
        .into_iter()
        .find(|path| project.folder.is_file(path))
        .ok_or_else(|| Error::new(format!("there is no seed file `{name}`")).in_file(directory))
}

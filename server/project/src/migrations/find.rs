//! Finds a source's migrations, as folders (`<version>_<name>/up.sql`) or files (`<version>_<name>.up.sql`).

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::file::{File, Format};
use super::{Direction, Migration, Version};
use crate::{Error, Layout, Project, Result};

/// A source's migrations, oldest first. Those that a squash replaces are among them if their files are.
pub fn load(project: &Project, source: &str) -> Result<Vec<Migration>> {
    refuse_strays(project, source)?;
    let directory = project.of_source(project.migrations_root(), source);
    let mut migrations = BTreeMap::new();
    for entry in project.folder.list(&directory)? {
        for Found {
            label,
            path,
            direction,
            format,
        } in files_of(project, &directory, &entry)?
        {
            let (version, name) = parse_label(label).ok_or_else(|| {
                Error::new(
                    "a migration's name must start with its version, as in 1700000000000_add_parks",
                )
                .in_file(&path)
            })?;
            let migration = migrations.entry(version).or_insert_with(|| Migration {
                version,
                name: name.to_owned(),
                up: Vec::new(),
                down: Vec::new(),
            });
            if migration.name != name
                || migration
                    .files(direction)
                    .iter()
                    .any(|file| file.format == format)
            {
                return Err(Error::new(format!(
                    "has the same version as {migration}; give one of them another"
                ))
                .in_file(&path));
            }
            let files = if direction == Direction::Up {
                &mut migration.up
            } else {
                &mut migration.down
            };
            files.push(File {
                text: project.folder.read(&path)?,
                path,
                format,
            });
        }
    }
    for migration in migrations.values_mut() {
        // A table is made before it is tracked, and untracked before it is dropped.
        migration.up.sort_by_key(|file| file.format);
        migration.down.sort_by_key(|file| Reverse(file.format));
    }
    Ok(migrations.into_values().collect())
}

/// Whether a source has any migration, or anything that [`load`] would refuse as a faulty one.
pub(crate) fn exist(project: &Project, source: &str) -> bool {
    let directory = project.of_source(project.migrations_root(), source);
    let holds_none =
        |entry: &String| files_of(project, &directory, entry).is_ok_and(|files| files.is_empty());
    !project
        .folder
        .list(&directory)
        .is_ok_and(|entries| entries.iter().all(holds_none))
}

struct Found<'a> {
    label: &'a str,
    path: PathBuf,
    direction: Direction,
    format: Format,
}

fn files_of<'a>(project: &Project, directory: &Path, entry: &'a str) -> Result<Vec<Found<'a>>> {
    let path = directory.join(entry);
    if project.folder.is_file(&path) {
        let found = entry.rmatch_indices('.').nth(1).and_then(|(dot, _)| {
            let (direction, format) = parse_kind(&entry[dot + 1..])?;
            Some(Found {
                label: &entry[..dot],
                path: path.clone(),
                direction,
                format,
            })
        });
        if found.is_none()
            && parse_label(entry).is_some()
            && path.extension().is_some_and(|extension| extension == "sql")
        {
            return Err(Error::new(
                "would never run; end its name with .up.sql, or move it to <version>_<name>/up.sql",
            )
            .in_file(&path));
        }
        return Ok(found.into_iter().collect());
    }
    let names = project.folder.list(&path)?;
    if names.iter().all(|name| is_note(name)) {
        return Ok(Vec::new());
    }
    let found: Vec<_> = names
        .iter()
        .filter_map(|name| {
            parse_kind(name).map(|(direction, format)| Found {
                label: entry,
                path: path.join(name),
                direction,
                format,
            })
        })
        .collect();
    // A misnamed file, such as up.sql.txt, must not be recorded as an empty migration.
    if parse_label(entry).is_some()
        && found.len() < names.len()
        && found.iter().all(|file| file.direction == Direction::Down)
    {
        return Err(Error::new(format!("has no up.sql, only {}", names.join(", "))).in_file(&path));
    }
    Ok(found)
}

/// In the third layout a migration outside its source's folder would be passed over without a word.
fn refuse_strays(project: &Project, source: &str) -> Result<()> {
    let root = project.migrations_root();
    if project.layout() == Layout::V3 {
        for entry in project.folder.list(&root)? {
            let path = root.join(&entry);
            let is_up = |name: &String| {
                matches!(
                    name.to_ascii_lowercase().as_str(),
                    "up.sql" | "up.yaml" | "up.yml"
                )
            };
            if !project.folder.is_file(&path) && project.folder.list(&path)?.iter().any(is_up) {
                let home = project.of_source(root.clone(), source);
                return Err(Error::new(format!(
                    "belongs in the folder of a source, such as {}",
                    home.display()
                ))
                .in_file(&path));
            }
        }
    }
    Ok(())
}

/// Whether a file is for people to read, or is one that Windows leaves behind.
fn is_note(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
    let is_text = matches!(
        extension,
        "md" | "markdown" | "rst" | "adoc" | "txt" | "html" | "org"
    );
    let is_misnamed_script =
        stem.split('.').next() == Some("up") || stem.split('.').skip(1).any(|it| it == "sql");
    matches!(name.as_str(), "readme" | "thumbs.db" | "desktop.ini")
        || (is_text && !is_misnamed_script)
}

fn parse_label(label: &str) -> Option<(Version, &str)> {
    let (version, name) = label.split_once('_').unwrap_or((label, ""));
    Some((
        version
            .parse()
            .ok()
            .filter(|&version| version >= Version(0))?,
        name,
    ))
}

fn parse_kind(name: &str) -> Option<(Direction, Format)> {
    Some(match name.to_ascii_lowercase().as_str() {
        "up.sql" => (Direction::Up, Format::Sql),
        "up.yaml" | "up.yml" => (Direction::Up, Format::Yaml),
        "down.sql" => (Direction::Down, Format::Sql),
        "down.yaml" | "down.yml" => (Direction::Down, Format::Yaml),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::project::fixture;

    #[test]
    fn versions_sort_as_numbers_whatever_the_names() {
        let (_folder, project) = fixture(&[
            ("migrations/city/10_add a park - v1.2/up.sql", "select 1"),
            ("migrations/city/9_first/UP.SQL", ""),
            ("migrations/city/README.md", ""),
            ("migrations/city/11_planned/README.txt", ""),
            ("migrations/city/11_planned/why.md", ""),
        ]);
        let names: Vec<_> = load(&project, "city")
            .unwrap()
            .iter()
            .map(Migration::to_string)
            .collect();
        assert_eq!(names, ["9_first", "10_add a park - v1.2"]);
    }

    #[test]
    fn sql_runs_first_going_up_and_last_going_down() {
        let files = [
            "migrations/1_a.b.up.yaml",
            "migrations/1_a.b.up.sql",
            "migrations/1_a.b.down.sql",
            "migrations/1_a.b.down.yaml",
        ];
        let (_folder, project) = fixture(
            &[
                &[("config.yaml", "endpoint: x")],
                &files.map(|file| (file, " "))[..],
            ]
            .concat(),
        );
        let migration = &load(&project, "default").unwrap()[0];
        let order = |direction| {
            migration
                .step(direction)
                .unwrap()
                .parts
                .into_iter()
                .map(|part| part.file)
                .collect::<Vec<_>>()
        };
        assert_eq!(order(Direction::Up), [files[1], files[0]]);
        assert_eq!(order(Direction::Down), [files[3], files[2]]);
    }

    #[test]
    fn a_migration_that_would_be_missed_is_refused() {
        for (stray, complaint) in [
            ("migrations/default/1_other/up.sql", "same version"),
            ("migrations/default/2_b/up.sql.txt", "has no up.sql"),
            (
                "migrations/default/parks/up.sql",
                "must start with its version",
            ),
            ("migrations/default/2_b.sql", "would never run"),
            ("migrations/default/2_b/up.md", "has no up.sql"),
            ("migrations/2_b/up.sql", "folder of a source"),
            ("migrations/2_b/UP.yaml", "folder of a source"),
        ] {
            let (_folder, project) = fixture(&[("migrations/default/1_a/up.sql", ""), (stray, "")]);
            let error = load(&project, "default").unwrap_err();
            assert!(error.message().contains(complaint), "{error}");
        }
    }
}

//! Merges a run of migrations into one.
//!
//! Each original stays a section under a comment with its version. So a database that has had some or
//! all of the originals runs only the sections that it lacks.

use serde_json::json;

use super::file::{Format, MARKER};
use super::{Body, Direction, History, Migration, Version, create, load};
use crate::{Error, Project, Result, script, yaml};

/// Writes the squash of the versions `from..=to`, and returns it with the originals, whose files it leaves.
pub fn squash(
    project: &Project,
    source: &str,
    name: &str,
    from: Version,
    to: Option<Version>,
) -> Result<(Migration, Vec<Migration>)> {
    let all = load(project, source)?;
    let history = History::new(&all, &[]);
    history.migration(from)?;
    to.map(|to| history.migration(to)).transpose()?;
    let current = history
        .statuses()
        .iter()
        .filter_map(|status| status.migration);
    let (originals, later): (Vec<_>, Vec<_>) = current
        .filter(|migration| migration.version >= from)
        .partition(|migration| to.is_none_or(|to| migration.version <= to));
    let [_, .., last] = originals[..] else {
        return Err(Error::new("a squash needs at least two migrations"));
    };
    let version = if later.is_empty() {
        create::next_version(&all)
    } else {
        Version(last.version.0 + 1)
    };
    if all.iter().any(|migration| migration.version == version) {
        return Err(Error::new(format!(
            "no version is free between {last} and the next migration; squash that one too"
        )));
    }
    let has_actions = originals
        .iter()
        .flat_map(|migration| migration.up.iter().chain(&migration.down))
        .any(|file| file.format == Format::Yaml);
    let format = if has_actions {
        Format::Yaml
    } else {
        Format::Sql
    };
    let up = merge(originals.iter().copied(), Direction::Up, format)?;
    let down = merge(originals.iter().copied().rev(), Direction::Down, format)?;
    let squash = create::compose(project, source, (version, name), format, [&up, &down])?;
    let squash = create::save(project, squash)?;
    Ok((squash, originals.into_iter().cloned().collect()))
}

fn merge<'a>(
    originals: impl Iterator<Item = &'a Migration>,
    direction: Direction,
    format: Format,
) -> Result<String> {
    let marker = |label: String| format!("{} {MARKER}{label}\n", format.comment());
    let mut sections = Vec::new();
    for migration in originals {
        let step = migration.step(direction)?;
        let mut text = marker(format!("{} {}", migration.version, migration.name));
        for part in step.parts {
            let statements = match &part.body {
                Body::Sql(sql) => {
                    script::split(sql).map_err(|error| error.in_file(part.file.as_ref()))?
                }
                Body::Actions(_) => Vec::new(),
            };
            if !step.in_transaction || script::ends_transactions(&statements) {
                return Err(Error::new(format!(
                    "{migration} does not run as one transaction; squash what comes before it and after it separately"
                )));
            }
            let is_unended = |sql: &str| {
                statements
                    .last()
                    .is_some_and(|last| !sql.contains(&format!("{};", last.sql)))
            };
            match (&part.body, format) {
                // A section of an earlier squash brings its own marker along.
                (Body::Sql(sql), Format::Sql) => {
                    text.extend([sql.trim_end(), if is_unended(sql) { "\n;\n" } else { "\n" }]);
                }
                (body, _) => text.extend([
                    part.origin
                        .map(|origin| marker(origin.to_string()))
                        .unwrap_or_default(),
                    as_actions(body),
                ]),
            }
        }
        sections.push(text);
    }
    Ok(sections.join("\n"))
}

fn as_actions(body: &Body) -> String {
    match body {
        Body::Sql(sql) if !sql.trim().is_empty() => {
            yaml::to_string(&json!([{"type": "run_sql", "args": {"sql": sql}}]))
        }
        Body::Actions(actions) if !actions.is_empty() => yaml::to_string(&json!(actions)),
        _ => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::project::fixture;

    #[test]
    fn a_squash_keeps_its_place_and_names_what_it_replaces() {
        let (_folder, project) = fixture(&[
            ("migrations/default/10_a/up.sql", "create table a ()"),
            ("migrations/default/10_a/down.sql", "drop table a;"),
            ("migrations/default/20_b/up.sql", "create table b ();"),
            ("migrations/default/20_b/down.sql", "drop table b;"),
            ("migrations/default/30_c/up.sql", "create table c ();"),
        ]);
        let (first, _) = squash(&project, "default", "ab", Version(10), Some(Version(20))).unwrap();
        assert_eq!(first.version, Version(21));
        assert_eq!(
            first.up[0].text,
            "-- platmap:squashed 10 a\ncreate table a ()\n;\n\n-- platmap:squashed 20 b\ncreate table b ();\n"
        );
        assert_eq!(
            first.down[0].text,
            "-- platmap:squashed 20 b\ndrop table b;\n\n-- platmap:squashed 10 a\ndrop table a;\n"
        );

        let (second, _) = squash(&project, "default", "abc", Version(21), None).unwrap();
        assert_eq!(second.replaces(), [21, 10, 20, 30].map(Version));
    }

    #[test]
    fn sql_and_actions_squash_into_actions() {
        let (_folder, project) = fixture(&[
            ("config.yaml", "version: 1"),
            ("migrations/1_a.up.sql", "create table a ();"),
            (
                "migrations/2_b.up.yaml",
                "- {type: track_table, args: {name: a}}",
            ),
        ]);
        let (merged, _) = squash(&project, "default", "ab", Version(1), None).unwrap();
        let parts = json!(merged.step(Direction::Up).unwrap().parts);
        assert_eq!(
            (
                &parts[1]["origin"],
                &parts[1]["body"]["actions"][0]["args"]["sql"]
            ),
            (&json!(1), &json!("create table a ();"))
        );
        assert_eq!(
            (&parts[2]["origin"], &parts[2]["body"]["actions"][0]["type"]),
            (&json!(2), &json!("track_table"))
        );
    }
}

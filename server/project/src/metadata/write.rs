//! Writes metadata into a project, in the project's layout.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use platmap_metadata::is_blank;
use serde_json::{Value, json};

use super::files::{OTHER_KEYS_FILE, PLAIN_FILES, SOURCES_FILE};
use super::read::{read, single_file};
use super::versions::downgrade;
use super::{actions, items_mut, order, qualified_name, take, to_text};
use crate::folder::file_name;
use crate::{Layout, Project, Result, yaml};

/// Replaces the project's metadata with a version 3 document.
///
/// A file that says the same already is left as it is, comments and all. The file of a table that is no
/// longer tracked is removed.
pub fn write(project: &Project, document: &Value) -> Result<()> {
    let mut document = document.clone();
    order(&mut document);
    if project.layout() != Layout::V3 {
        document = downgrade(document)?;
    }
    let mut writer = Writer {
        project,
        root: project.metadata_root(),
        written: HashSet::new(),
    };
    if let Some(file) = single_file(project) {
        return writer.put(&file, &document);
    }
    let old = read(project).ok().flatten();
    writer.folder(document)?;
    let sources = writer.root.join("databases");
    let is_stale =
        |file: &&Path| file.starts_with(&sources) && !writer.written.contains(&fold_case(file));
    old.iter()
        .flat_map(super::read::MetadataFiles::files)
        .filter(is_stale)
        .collect::<HashSet<_>>()
        .into_iter()
        .try_for_each(|file| project.folder.remove(file))
}

struct Writer<'a> {
    project: &'a Project,
    root: PathBuf,
    written: HashSet<String>,
}

/// Names that differ only in case are one file on macOS and Windows.
fn fold_case(path: &Path) -> String {
    path.to_string_lossy().to_lowercase()
}

impl Writer<'_> {
    fn put(&mut self, file: &Path, value: &Value) -> Result<()> {
        self.written.insert(fold_case(file));
        let old = self
            .project
            .folder
            .read(file)
            .and_then(|text| yaml::parse(&text));
        if old.is_ok_and(|old| old == *value) {
            Ok(())
        } else {
            self.project.folder.write(file, &to_text(value, file))
        }
    }

    fn folder(&mut self, mut document: Value) -> Result<()> {
        let root = self.root.clone();
        self.put(
            &root.join("version.yaml"),
            &json!({"version": take(&mut document, "version")}),
        )?;
        if self.project.layout() == Layout::V3 {
            for source in items_mut(&mut document, "sources") {
                self.split(source, "tables", "table")?;
                self.split(source, "functions", "function")?;
            }
            self.put(&root.join(SOURCES_FILE), &take(&mut document, "sources"))?;
        } else {
            for key in ["tables", "functions"] {
                let list = take(&mut document, key);
                self.put(
                    &root.join(key).with_extension("yaml"),
                    &if list.is_null() { json!([]) } else { list },
                )?;
            }
        }
        for &(key, name, unused) in PLAIN_FILES {
            let (file, value) = (root.join(name), take(&mut document, key));
            if !is_blank(&value) {
                self.put(&file, &value)?;
            } else if self.project.folder.is_file(&file)
                || (key != "layers" && self.project.layout() == Layout::V3)
            {
                self.put(&file, &yaml::parse(unused)?)?;
            }
        }
        self.actions(
            take(&mut document, "actions"),
            take(&mut document, "custom_types"),
        )?;
        let other_keys = root.join(OTHER_KEYS_FILE);
        if !is_blank(&document) || self.project.folder.is_file(&other_keys) {
            self.put(&other_keys, &document)?;
        }
        Ok(())
    }

    fn actions(&mut self, list: Value, custom_types: Value) -> Result<()> {
        let (settings, schema) = actions::split(list, custom_types);
        let file = self.root.join("actions.graphql");
        let meaning = |schema: &str| actions::join(settings.clone(), schema).ok();
        if !self
            .project
            .folder
            .read(&file)
            .is_ok_and(|old| meaning(&old).is_some_and(|old| Some(old) == meaning(&schema)))
        {
            self.project.folder.write(&file, &schema)?;
        }
        self.put(&self.root.join("actions.yaml"), &settings)
    }

    /// Gives each of a source's tables or functions a file, and leaves an `!include` in their place.
    fn split(&mut self, source: &mut Value, list: &str, name_key: &str) -> Result<()> {
        if !source[list].is_array() {
            return Ok(());
        }
        let directory = format!(
            "{}/{list}",
            file_name(source["name"].as_str().unwrap_or_default())
        );
        let path = self.root.join("databases").join(&directory);
        for item in items_mut(source, list) {
            let (schema, name) =
                qualified_name(&item[name_key]).unwrap_or(("other", name_key.into()));
            let stem = if item[name_key].is_array() {
                file_name(&name)
            } else {
                file_name(&format!("{schema}_{name}"))
            };
            let mut name = format!("{stem}.yaml");
            let mut copies = 1;
            while self.written.contains(&fold_case(&path.join(&name))) {
                copies += 1;
                name = format!("{stem}_{copies}.yaml");
            }
            self.put(&path.join(&name), item)?;
            *item = format!("{}{name}", yaml::INCLUDE).into();
        }
        self.put(&path.join(list).with_extension("yaml"), &source[list])?;
        source[list] = format!("{}{directory}/{list}.yaml", yaml::INCLUDE).into();
        Ok(())
    }
}

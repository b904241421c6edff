//! Reads a project's metadata, from one file or from a folder, into one document.

use std::path::{Path, PathBuf};

use platmap_metadata::is_blank;
use serde_json::{Value, json};

use super::files::{OTHER_KEYS_FILE, PLAIN_FILES, SOURCES_FILE};
use super::{actions, set, take};
use crate::folder::{Folder, normalize};
use crate::{Error, Layout, Project, Result, yaml};

/// Metadata of any version, and where its parts came from.
#[derive(Debug)]
pub struct MetadataFiles {
    pub document: Value,
    /// Each file, after the path in the document that it filled. An included file follows the one that includes it.
    origins: Vec<(String, PathBuf)>,
    /// YAML files in the folder that are no part of the format.
    pub unread: Vec<PathBuf>,
}

impl MetadataFiles {
    /// Turns a path in the upgraded document, such as `$.sources[0].tables[3].is_enum`, into a file and a path within it.
    pub fn locate(&self, path: &str) -> String {
        let has_sources = super::versions::has_sources(&self.document);
        let path = if has_sources {
            path.to_owned()
        } else {
            path.replacen("$.sources[0]", "$", 1)
        };
        match self.origin(&path) {
            Some((file, "")) => file.display().to_string(),
            Some((file, rest)) => format!("{}: {}", file.display(), rest.trim_start_matches('.')),
            None => path,
        }
    }

    /// The file that holds a path of the document as it is written, and the rest of the path within that file.
    pub(super) fn origin<'a>(&self, path: &'a str) -> Option<(&Path, &'a str)> {
        self.origins.iter().rev().find_map(|(prefix, file)| {
            let rest = path.strip_prefix(prefix)?;
            (rest.is_empty() || rest.starts_with(['.', '['])).then_some((file.as_path(), rest))
        })
    }

    pub(super) fn files(&self) -> impl Iterator<Item = &Path> {
        self.origins.iter().map(|(_, file)| file.as_path())
    }
}

/// The project's metadata, if it has any.
pub fn read(project: &Project) -> Result<Option<MetadataFiles>> {
    let mut reader = Reader::new(&project.folder);
    match single_file(project) {
        Some(file) if project.folder.is_file(&file) => reader.document(&file).map(Some),
        Some(_) => Ok(None),
        None if project.folder.list(&project.metadata_root())?.is_empty() => Ok(None),
        None => reader
            .folder(&project.metadata_root(), project.layout())
            .map(Some),
    }
}

/// The metadata in a file or a folder outside any project.
pub fn read_path(path: &Path) -> Result<MetadataFiles> {
    let folder = Folder::Disk(PathBuf::new());
    let mut reader = Reader::new(&folder);
    if path.is_dir() {
        reader.folder(path, Layout::V3)
    } else {
        reader.document(path)
    }
}

/// The file that holds all the metadata, in a project that keeps no folder of it.
pub(super) fn single_file(project: &Project) -> Option<PathBuf> {
    let first_layout = || {
        let names =
            ["metadata.yaml", "metadata.json"].map(|name| project.migrations_root().join(name));
        names
            .iter()
            .find(|path| project.folder.is_file(path))
            .unwrap_or(&names[0])
            .clone()
    };
    project
        .config()
        .metadata_file
        .clone()
        .or_else(|| (project.layout() == Layout::V1).then(first_layout))
}

struct Reader<'a> {
    folder: &'a Folder,
    origins: Vec<(String, PathBuf)>,
    /// The files being read, each included by the one before.
    open: Vec<PathBuf>,
}

impl<'a> Reader<'a> {
    fn new(folder: &'a Folder) -> Self {
        Self {
            folder,
            origins: Vec::new(),
            open: Vec::new(),
        }
    }

    fn finish(&mut self, document: Value, unread: Vec<PathBuf>) -> MetadataFiles {
        MetadataFiles {
            document,
            origins: std::mem::take(&mut self.origins),
            unread,
        }
    }

    fn document(&mut self, file: &Path) -> Result<MetadataFiles> {
        let mut document = self.file(file, "$")?;
        // The API's second form of export wraps the metadata.
        if document.get("resource_version").is_some() {
            document = take(&mut document, "metadata");
        }
        if !document.is_object() {
            return Err(Error::new(
                "expected metadata, which is an object with `version` and `sources`",
            )
            .in_file(file));
        }
        Ok(self.finish(document, Vec::new()))
    }

    fn folder(&mut self, root: &Path, layout: Layout) -> Result<MetadataFiles> {
        let mut document = json!({});
        let mut known = vec!["version.yaml", "actions.yaml", OTHER_KEYS_FILE];
        for name in [OTHER_KEYS_FILE, "version.yaml"] {
            match self.optional(&root.join(name), "$")? {
                Value::Object(entries) => entries
                    .into_iter()
                    .for_each(|(key, value)| set(&mut document, &key, value)),
                Value::Null => {}
                _ => return Err(Error::new("expected keys and values").in_file(&root.join(name))),
            }
        }
        // A missing list of tables is an error, since applying it would untrack everything.
        if self.folder.is_file(&root.join("tables.yaml"))
            && (layout != Layout::V3 || !self.folder.is_file(&root.join(SOURCES_FILE)))
        {
            known.extend(["tables.yaml", "functions.yaml"]);
            document["tables"] = self.list(&root.join("tables.yaml"), "$.tables")?;
            set(
                &mut document,
                "functions",
                self.optional(&root.join("functions.yaml"), "$.functions")?,
            );
        } else {
            document["sources"] = self.list(&root.join(SOURCES_FILE), "$.sources")?;
        }
        for &(key, name, _) in PLAIN_FILES {
            known.push(name);
            let value = self.optional(&root.join(name), &format!("$.{key}"))?;
            if !is_blank(&value) {
                document[key] = value;
            }
        }
        self.actions(root, &mut document)?;
        let is_yaml = |file: &PathBuf| {
            file.extension().is_some_and(|extension| {
                extension.eq_ignore_ascii_case("yaml") || extension == "yml"
            })
        };
        let others = self
            .folder
            .list(root)?
            .into_iter()
            .filter(|name| !known.contains(&name.as_str()))
            .map(|name| root.join(name));
        let unread = others
            .filter(is_yaml)
            .filter(|file| self.origins.iter().all(|(_, read)| read != file))
            .collect();
        Ok(self.finish(document, unread))
    }

    fn actions(&mut self, root: &Path, document: &mut Value) -> Result<()> {
        let (settings_file, schema_file) =
            (root.join("actions.yaml"), root.join("actions.graphql"));
        let settings = self.optional(&settings_file, "$")?;
        let schema = if self.folder.is_file(&schema_file) {
            self.folder.read(&schema_file)?
        } else {
            String::new()
        };
        let mut joined =
            actions::join(settings, &schema).map_err(|error| error.in_file(&schema_file))?;
        for key in ["actions", "custom_types"] {
            set(
                document,
                key,
                Some(take(&mut joined, key))
                    .filter(|value| !is_blank(value))
                    .unwrap_or_default(),
            );
        }
        // These files share the top of the document, so each is recorded as the origin of its own keys only.
        self.origins.retain(|(path, _)| path != "$");
        self.origins.extend([
            ("$.actions".to_owned(), settings_file),
            ("$.custom_types".to_owned(), schema_file),
        ]);
        Ok(())
    }

    fn list(&mut self, file: &Path, path: &str) -> Result<Value> {
        Some(self.file(file, path)?)
            .filter(Value::is_array)
            .ok_or_else(|| Error::new("expected a list; an empty one is `[]`").in_file(file))
    }

    fn optional(&mut self, file: &Path, path: &str) -> Result<Value> {
        if self.folder.is_file(file) {
            self.file(file, path)
        } else {
            Ok(Value::Null)
        }
    }

    fn file(&mut self, file: &Path, path: &str) -> Result<Value> {
        let mut value =
            yaml::parse(&self.folder.read(file)?).map_err(|error| error.in_file(file))?;
        self.origins.push((path.to_owned(), file.to_owned()));
        self.open.push(file.to_owned());
        self.include(&mut value, file, path)?;
        self.open.pop();
        Ok(value)
    }

    fn include(&mut self, value: &mut Value, file: &Path, path: &str) -> Result<()> {
        match value {
            Value::Array(items) => items.iter_mut().enumerate().try_for_each(|(index, item)| {
                self.include(item, file, &format!("{path}[{index}]"))
            }),
            Value::Object(entries) => entries
                .iter_mut()
                .try_for_each(|(key, item)| self.include(item, file, &format!("{path}.{key}"))),
            Value::String(text) => {
                let Some(name) = text.strip_prefix(yaml::INCLUDE) else {
                    return Ok(());
                };
                let name = name.trim().trim_matches('"').replace('\\', "/");
                let included = normalize(&file.with_file_name(&name));
                if self.open.contains(&included) {
                    return Err(
                        Error::new(format!("includes {name}, which includes this file"))
                            .in_file(file),
                    );
                } else if !self.folder.is_file(&included) {
                    return Err(
                        Error::new(format!("includes {name}, which does not exist")).in_file(file)
                    );
                }
                *value = self.file(&included, path)?;
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

//! Adds one table to a project's metadata, in the manner of the others, and leaves every other line as it is.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::versions::has_sources;
use super::{MetadataFiles, identity, items, to_text};
use crate::folder::file_name;
use crate::{Error, Layout, Project, Result, yaml};

/// Paths, each with the text to write there.
pub(crate) struct TableEntry {
    /// A new file, where each table has its own.
    pub own_file: Option<(PathBuf, String)>,
    /// The file with the source's list of tables.
    pub list_file: (PathBuf, String),
}

impl TableEntry {
    /// `None` if the files have the table already.
    pub fn plan(
        project: &Project,
        files: &MetadataFiles,
        source: &str,
        table: &Value,
    ) -> Result<Option<Self>> {
        let (owner, path) = owner(&files.document, source)?;
        let mut item = json!({"table": table});
        let new = identity(&item);
        let known: Vec<_> = items(owner, "tables").iter().map(identity).collect();
        if known.contains(&new) {
            return Ok(None);
        }
        // An export sorts the tables, and so will not move this one.
        let index = known.iter().position(|other| *other > new);
        let index = index.unwrap_or(known.len());

        let (file, inner_path) = files
            .origin(&path)
            .ok_or_else(|| Error::new("the metadata has no list of tables"))?;
        let text = project.folder.read(file)?;
        let mut content = yaml::parse(&text).map_err(|error| error.in_file(file))?;
        let list = list_at(&mut content, inner_path)
            .ok_or_else(|| Error::new("`tables` must be a list").in_file(file))?;
        let is_include = |item: &Value| {
            item.as_str()
                .is_some_and(|text| text.starts_with(yaml::INCLUDE))
        };
        let is_new_list =
            list.is_empty() && inner_path.is_empty() && project.layout() == Layout::V3;
        let mut own_file = None;
        if is_new_list || list.iter().any(is_include) {
            let name = free_name(project, file, table)?;
            own_file = Some((file.with_file_name(&name), yaml::to_string(&item)));
            item = format!("{}{name}", yaml::INCLUDE).into();
        }
        list.insert(index, item.clone());
        let key = (!inner_path.is_empty()).then_some("tables");
        let is_json = file
            .extension()
            .is_some_and(|extension| extension == "json");
        let edited = yaml::insertions(&text, key, index, &item)
            .find(|edited| !is_json && yaml::parse(edited).is_ok_and(|read| read == content));
        if edited.is_none() && !is_json && text.contains('#') {
            let message = "a table cannot be added without losing this file's comments; give the source the line `tables: []`, or write its list one entry to a line";
            return Err(Error::new(message).in_file(file));
        }
        let text = edited.unwrap_or_else(|| to_text(&content, file));
        Ok(Some(Self {
            own_file,
            list_file: (file.to_owned(), text),
        }))
    }

    /// The file that holds the entry.
    pub fn file(&self) -> &Path {
        &self.own_file.as_ref().unwrap_or(&self.list_file).0
    }
}

/// The object that lists a source's tables, and the path of that list in the document.
fn owner<'a>(document: &'a Value, source: &str) -> Result<(&'a Value, String)> {
    if !has_sources(document) {
        return Ok((document, "$.tables".to_owned()));
    }
    let mut sources = items(document, "sources").iter().enumerate();
    let (index, owner) = sources
        .find(|(_, known)| known["name"] == source)
        .ok_or_else(|| Error::new(format!("the metadata has no source \"{source}\"")))?;
    Ok((owner, format!("$.sources[{index}].tables")))
}

/// The list at a path such as `[0].tables` in a file's content. A missing one is made.
fn list_at<'a>(content: &'a mut Value, path: &str) -> Option<&'a mut Vec<Value>> {
    // The API's second form of export wraps the metadata.
    let wrapper = content.get("resource_version").map(|_| "metadata");
    let steps = path.split(['.', '[', ']']).filter(|step| !step.is_empty());
    let mut place = content;
    for step in wrapper.into_iter().chain(steps) {
        place = match step.parse::<usize>() {
            Ok(index) => place.get_mut(index)?,
            Err(_) => place.as_object_mut()?.entry(step).or_insert(Value::Null),
        };
    }
    if place.is_null() {
        *place = json!([]);
    }
    place.as_array_mut()
}

/// A name for the table's file beside `list_file`. Names that differ only in case are one file on macOS and Windows.
fn free_name(project: &Project, list_file: &Path, table: &Value) -> Result<String> {
    let taken = project
        .folder
        .list(list_file.parent().unwrap_or(Path::new("")))?;
    let [schema, name] = ["schema", "name"].map(|key| table[key].as_str().unwrap_or_default());
    let stem = file_name(&format!("{schema}_{name}"));
    let (mut name, mut copies) = (format!("{stem}.yaml"), 1);
    while taken.iter().any(|other| other.eq_ignore_ascii_case(&name)) {
        copies += 1;
        name = format!("{stem}_{copies}.yaml");
    }
    Ok(name)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::metadata::read;
    use crate::project::fixture;

    const SOURCES: &str = "metadata/databases/databases.yaml";
    const ENTRY: &str = "- table:\n    name: parks\n    schema: public\n";

    fn plan(files: &[(&str, &str)], source: &str) -> Option<TableEntry> {
        let (_folder, project) = fixture(files);
        let table = json!({"name": "parks", "schema": "public"});
        TableEntry::plan(&project, &read(&project).unwrap().unwrap(), source, &table).unwrap()
    }

    #[test]
    fn a_table_gets_a_file_where_the_others_have_theirs() {
        let files = [
            (SOURCES, "- {name: city, tables: '!include t/tables.yaml'}"),
            (
                "metadata/databases/t/tables.yaml",
                "# Ours\n- !include a.yaml\n\n# Theirs\n- !include z.yaml",
            ),
            ("metadata/databases/t/a.yaml", "table: alleys"),
            ("metadata/databases/t/z.yaml", "table: zones"),
            ("metadata/databases/t/Public_Parks.yaml", "not included"),
        ];
        let entry = plan(&files, "city").unwrap();
        assert_eq!(
            entry.file(),
            Path::new("metadata/databases/t/public_parks_2.yaml")
        );
        assert_eq!(
            entry.list_file.1,
            "# Ours\n- !include a.yaml\n- \"!include public_parks_2.yaml\"\n\n# Theirs\n- !include z.yaml\n"
        );
    }

    #[test]
    fn a_list_inside_a_file_gains_only_the_tables_lines() {
        let before = "- name: a # first\n  tables: []\n- name: b\n  tables: # none yet\n  - table: alleys\n  kind: postgres\n";
        let indented = |margin: &str| {
            ENTRY
                .lines()
                .flat_map(|line| [margin, line, "\n"])
                .collect::<String>()
        };
        let after = |source| plan(&[(SOURCES, before)], source).unwrap().list_file.1;
        assert_eq!(
            after("a"),
            before.replace(" []\n", &format!("\n{}", indented("    ")))
        );
        assert_eq!(
            after("b"),
            before.replace("alleys\n", &format!("alleys\n{}", indented("  ")))
        );
    }

    #[test]
    fn a_file_that_would_lose_its_comments_is_refused() {
        let (_folder, project) = fixture(&[(SOURCES, "# Ours\n- name: city")]);
        let (files, table) = (read(&project).unwrap().unwrap(), json!({"name": "parks"}));
        let refusal = TableEntry::plan(&project, &files, "city", &table)
            .err()
            .unwrap();
        assert!(refusal.to_string().contains("comments"), "{refusal}");
    }

    #[test]
    fn every_other_form_still_gains_the_table() {
        let single = |name: &'static str, text| [("config.yaml", "version: 1"), (name, text)];
        for files in [
            [("config.yaml", "version: 3"), (SOURCES, "- name: city")],
            [
                ("config.yaml", "version: 3"),
                (SOURCES, "[{name: city, tables: [{table: zones}]}]"),
            ],
            [
                ("config.yaml", "version: 2"),
                ("metadata/tables.yaml", "[]"),
            ],
            single("migrations/metadata.json", "{\n\"tables\": []\n}"),
            single(
                "migrations/metadata.yaml",
                "resource_version: 4\nmetadata:\n  tables: []",
            ),
        ] {
            let entry = plan(&files, "city").unwrap();
            assert_eq!(entry.file(), Path::new(files[1].0));
            let after = [files[0], (files[1].0, &entry.list_file.1)];
            assert!(plan(&after, "city").is_none(), "{after:?}");
        }
    }
}

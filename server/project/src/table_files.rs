//! The files that give a project one more table: a migration, and an entry in the metadata.

use std::path::PathBuf;

use platmap_metadata::QualifiedName;
use serde_json::{Value, json};

use crate::metadata::{self, TableEntry};
use crate::migrations::{self, Migration};
use crate::{Error, Project, Result};

/// All is worked out before anything is written, so a project that cannot be read is left alone.
pub struct TableFiles {
    project: Project,
    pub migration: Migration,
    /// The project's metadata as it was, and the table's entry in it. `None` where there is no need for one.
    entry: Option<(Value, TableEntry)>,
}

impl TableFiles {
    /// `scripts` make the table and drop it.
    pub fn plan(
        project: Project,
        source: &str,
        table: &QualifiedName,
        scripts: [&str; 2],
    ) -> Result<Self> {
        let name = format!("import_{}", table.name);
        let mut migration = migrations::draft(&project, source, &name, scripts)?;
        let table = json!({"name": table.name, "schema": table.schema});
        let entry = if let Some(files) = metadata::read(&project)? {
            let entry = TableEntry::plan(&project, &files, source, &table)?;
            entry.map(|entry| (files.document, entry))
        } else {
            // Metadata of this table alone would untrack all others when it is applied.
            let action = |name| json!([{"type": name, "args": {"table": table}}]);
            migration.add_actions(["track_table", "untrack_table"].map(action));
            None
        };
        Ok(Self {
            project,
            migration,
            entry,
        })
    }

    /// Names the migration, and the file in which the table's permissions will go.
    pub fn describe(&self) -> String {
        let migration = format!("the migration {}", self.migration);
        match &self.entry {
            Some((_, entry)) => format!("{migration} and {}", entry.file().display()),
            None => migration,
        }
    }

    /// Writes all the files or none. If the metadata's have changed, it returns the document before and after.
    pub fn write(self) -> Result<Option<[Value; 2]>> {
        let folder = &self.project.folder;
        let mut added: Vec<PathBuf> = Vec::new();
        let own_file = self
            .entry
            .iter()
            .filter_map(|(_, entry)| entry.own_file.as_ref());
        let own_file = own_file.map(|(path, text)| (path.as_path(), text.as_str()));
        let mut write_all = || {
            for (path, text) in self.migration.contents().chain(own_file.clone()) {
                folder.write(path, text)?;
                added.push(path.to_owned());
            }
            // The one file that is changed comes last, so that there is never a change to undo.
            let list = self.entry.as_ref().map(|(_, entry)| &entry.list_file);
            list.map_or(Ok::<_, Error>(()), |(path, text)| folder.edit(path, text))
        };
        if let Err(error) = write_all() {
            for path in &added {
                // The first error is the one to report.
                let _ = folder.remove(path);
            }
            return Err(error);
        }
        let after = metadata::read(&self.project).ok().flatten();
        let change = self.entry.zip(after);
        Ok(change.map(|((before, _), after)| [before, after.document]))
    }
}

//! Names the tables and layers that are lost when the metadata is replaced.

use platmap_layers::layer_names;
use platmap_metadata::SourceMetadata;
use platmap_model::{Error, Metadata, Table};

use crate::change::Change;

impl Change<'_> {
    /// One line for each table and native query that the stored metadata tracks and `new` does not.
    pub async fn untracked_by(&mut self, new: &Metadata) -> Result<Vec<String>, Error> {
        let Ok(old) = self.lock().await?.document.revision() else {
            return Ok(Vec::new());
        };
        let (old, mut lines) = (old.metadata, Vec::new());
        let no_source = SourceMetadata::default();
        for source in &old.sources {
            let kept = new.source(&source.name).unwrap_or(&no_source);
            let place = match old.sources.len() {
                1 => String::new(),
                _ => format!(" of source \"{}\"", source.name),
            };
            for name in source.tables.iter().map(|entry| &entry.table) {
                if kept.tables.iter().all(|entry| entry.table != *name) {
                    let catalog = self.catalog().await?;
                    let layers = with_layers(catalog.find_table(&source.name, name));
                    lines.push(format!("table \"{name}\"{place}{layers}"));
                }
            }
            for name in source.native_queries.iter().map(|it| &it.root_field_name) {
                if kept
                    .native_queries
                    .iter()
                    .all(|it| it.root_field_name != *name)
                {
                    let catalog = self.catalog().await?;
                    let layers = with_layers(catalog.find_native_query(&source.name, name));
                    lines.push(format!("native query \"{name}\"{place}{layers}"));
                }
            }
        }
        Ok(lines)
    }
}

/// A table that has been dropped is not in the catalog, and its layers are no longer known.
fn with_layers(table: Option<&Table>) -> String {
    let names = table.into_iter().flat_map(layer_names);
    let names: Vec<_> = names.map(|name| format!("\"{name}\"")).collect();
    match names.as_slice() {
        [] => String::new(),
        [only] => format!(", with the layer {only}"),
        several => format!(", with the layers {}", several.join(", ")),
    }
}

//! All layers of a catalog, and those of each role.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;
use platmap_model::catalog::Column;
use platmap_model::metadata::LayerMetadata;
use platmap_model::{Catalog, Code, Error, RoleName, Table, TableId};
use platmap_query::Snapshot;
use serde_json::json;

use crate::layer::Layer;

/// The layers that one role may see, in drawing order: those that `layers.yaml` leaves out, then
/// those that it lists.
#[derive(Default)]
pub struct Layers {
    layers: IndexMap<String, Arc<Layer>>,
    mistakes: Arc<[Mistake]>,
}

/// An entry of `layers.yaml` that does not fit. Its layer is withheld, since its `where` may hide rows.
struct Mistake {
    /// The entry's place in the list.
    index: usize,
    layer: String,
    reason: String,
}

impl Layers {
    pub fn of(snapshot: &Snapshot, role: &RoleName) -> Arc<Self> {
        let all = snapshot.derived(|catalog| {
            let all = AllLayers::resolve(catalog);
            for mistake in all.mistakes.iter() {
                tracing::warn!("{mistake}; the layer is not served");
            }
            all
        });
        let Some(cell) = all.by_role.get(role) else {
            return Arc::default();
        };
        let visible = || {
            let layers = all.layers.iter();
            let layers = layers.filter_map(|layer| layer.for_role(snapshot.catalog(), role));
            Arc::new(Self {
                layers: layers.map(|it| (it.name.clone(), Arc::new(it))).collect(),
                mistakes: all.mistakes.clone(),
            })
        };
        cell.get_or_init(visible).clone()
    }

    /// The layers that need no arguments.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Layer>> {
        self.all().filter(|layer| !layer.needs_arguments)
    }

    /// Every layer, including native queries that need arguments.
    pub fn all(&self) -> impl Iterator<Item = &Arc<Layer>> {
        self.layers.values()
    }

    /// A hidden layer gives the same error as a missing one.
    pub fn get(&self, name: &str) -> Result<&Arc<Layer>, Error> {
        self.layers.get(name).ok_or_else(|| {
            let message = format!("there is no layer \"{name}\"; /tiles lists the layers");
            let error = Error::new(Code::NotFound, message);
            match self.mistakes.iter().find(|mistake| mistake.layer == name) {
                Some(mistake) => error.with_internal(mistake.to_string(), json!({})),
                None => error,
            }
        })
    }

    /// The layers of a list such as `roads,parks`, each once.
    pub fn several(&self, names: &str) -> Result<Vec<&Arc<Layer>>, Error> {
        if let Some(layer) = self.layers.get(names) {
            return Ok(vec![layer]);
        }
        let names: indexmap::IndexSet<_> = names.split(',').collect();
        names.into_iter().map(|name| self.get(name)).collect()
    }
}

/// What is wrong with the catalog's `layers`.
pub fn check_layers(catalog: &Catalog) -> Vec<Error> {
    if catalog.metadata().layers.is_empty() {
        return Vec::new();
    }
    let refuse = |mistake: &Mistake| {
        let error = Error::new(Code::InvalidConfiguration, mistake.to_string());
        error.at(mistake.index).under("layers")
    };
    AllLayers::resolve(catalog)
        .mistakes
        .iter()
        .map(refuse)
        .collect()
}

impl std::fmt::Display for Mistake {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "layer \"{}\": {}", self.layer, self.reason)
    }
}

struct AllLayers {
    layers: Vec<Layer>,
    mistakes: Arc<[Mistake]>,
    by_role: HashMap<RoleName, OnceLock<Arc<Layers>>>,
}

impl AllLayers {
    fn resolve(catalog: &Catalog) -> Self {
        let (mut listed, mut mistakes) = (Vec::new(), Vec::new());
        let mut mentioned: Vec<(TableId, &str)> = Vec::new();
        let mut withheld: Vec<TableId> = Vec::new();
        for (index, entry) in catalog.metadata().layers.iter().enumerate() {
            let tables = tables_of(entry, catalog);
            // Until its column is known, a faulty entry goes by its table's name.
            let mut layer = match tables.first() {
                Some(table) => table.api_name.clone(),
                None => entry.table.default_api_name(),
            };
            let resolved = column_of(entry, &tables).and_then(|(table, column)| {
                layer = name(table, column);
                if mentioned.contains(&(table.id, &column.name)) {
                    return Err("it is listed twice; keep one entry".to_owned());
                }
                mentioned.push((table.id, &column.name));
                Layer::resolve(&layer, catalog, table, column, Some(entry))
            });
            match resolved {
                Ok(layer) => listed.push(layer),
                Err(reason) => {
                    withheld.extend(tables.iter().map(|table| table.id));
                    mistakes.push(Mistake {
                        index,
                        layer,
                        reason,
                    });
                }
            }
        }
        let unlisted = catalog
            .tables()
            .iter()
            .flat_map(|table| spatial_columns(table).map(move |column| (table, column)))
            .filter(|(table, column)| !mentioned.contains(&(table.id, &column.name)))
            .filter_map(|(table, column)| {
                Layer::resolve(&name(table, column), catalog, table, column, None).ok()
            });
        let layers = unlisted.chain(listed);
        Self {
            layers: layers.filter(|it| !withheld.contains(&it.table)).collect(),
            mistakes: mistakes.into(),
            by_role: catalog
                .roles()
                .iter()
                .map(|role| (role.clone(), OnceLock::new()))
                .collect(),
        }
    }
}

/// The names of a table's layers, whoever may see them.
pub fn layer_names(table: &Table) -> impl Iterator<Item = String> {
    spatial_columns(table).map(|column| name(table, column))
}

fn spatial_columns(table: &Table) -> impl Iterator<Item = &Arc<Column>> {
    table
        .columns()
        .filter(|column| column.data_type.spatial().is_some())
}

fn name(table: &Table, column: &Column) -> String {
    match spatial_columns(table).count() {
        1 => table.api_name.clone(),
        _ => format!("{}.{}", table.api_name, column.name),
    }
}

fn tables_of<'a>(entry: &LayerMetadata, catalog: &'a Catalog) -> Vec<&'a Table> {
    let sources = catalog.metadata().sources.iter().map(|it| &it.name);
    sources
        .filter(|source| entry.source.as_ref().is_none_or(|named| named == *source))
        .filter_map(|source| {
            let native = || catalog.find_native_query(source, &entry.table.to_string());
            catalog.find_table(source, &entry.table).or_else(native)
        })
        .collect()
}

fn column_of<'a>(
    entry: &LayerMetadata,
    tables: &[&'a Table],
) -> Result<(&'a Table, &'a Arc<Column>), String> {
    let table = match tables {
        [] => return Err(format!("table: \"{}\" is not tracked", entry.table)),
        [table] => *table,
        _ => return Err("source: several sources track this table; name one".to_owned()),
    };
    let mut columns = spatial_columns(table)
        .filter(|column| entry.column.as_ref().is_none_or(|it| *it == column.name));
    match (columns.next(), columns.next(), &entry.column) {
        (Some(column), None, _) => Ok((table, column)),
        (Some(_), ..) => Err("column: the table has several spatial columns; name one".to_owned()),
        (None, _, Some(name)) => Err(format!(
            "column: the table has no geometry or geography column \"{name}\""
        )),
        (None, ..) => Err("table: it has no geometry or geography column".to_owned()),
    }
}

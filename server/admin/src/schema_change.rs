//! Makes the metadata follow what SQL did to the schema: new names are carried through, and dropped things forgotten.

use std::collections::HashMap;

use platmap_model::catalog::Object;
use platmap_model::database::FunctionSchema;
use platmap_model::{Catalog, Code, DatabaseSchema, Error, Metadata, QualifiedName, SourceName};
use platmap_project::metadata::items_mut;
use serde_json::Value;
use sqlx::PgConnection;

use crate::args::parse;
use crate::change::Change;
use crate::dependents::{self, is_named};
use crate::edits::outbound;
use crate::postgres::failure;
use crate::rename::Renames;
use crate::sources::ConnectedSource;

/// The present name of each table and column that had these numbers.
const PRESENT_NAMES: &str = "
    SELECT c.oid::bigint, n.nspname::text, c.relname::text, a.attnum, a.attname::text
    FROM pg_class c
    JOIN pg_namespace n ON n.oid = c.relnamespace
    LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
    WHERE c.oid = ANY ($1::bigint[]::oid[])";

/// A source as it was before some SQL ran.
pub struct Before {
    source: SourceName,
    catalog: Catalog,
    schema: DatabaseSchema,
}

impl Change<'_> {
    pub async fn before_sql(&mut self, source: &SourceName) -> Result<Before, Error> {
        self.lock().await?;
        let catalog = self.catalog().await?;
        let is_known = catalog.metadata().source(source).is_some();
        let schema = self.schema(source).filter(|_| is_known).cloned();
        Ok(Before {
            source: source.clone(),
            catalog,
            schema: schema.unwrap_or_default(),
        })
    }

    /// Gives the metadata the new names of tables and columns. What was dropped is left to show as inconsistent.
    pub async fn apply_renames(
        &mut self,
        source: &ConnectedSource,
        before: &Before,
    ) -> Result<(), Error> {
        self.reload().await?;
        if before.schema.tables.is_empty() {
            return Ok(());
        }
        let mut renames = renames(self.connection(&source.site).await?, before).await?;
        // Where a new table or column has taken over an old name, the metadata stays with the name.
        self.catalog().await?;
        if let Some(now) = self.schema(&before.source) {
            keep_reused_names(&mut renames, &before.schema, now);
        }
        renames.apply(&mut self.lock().await?.document, &before.catalog);
        Ok(())
    }

    /// Also forgets what was dropped, and refuses SQL that would leave anything else inconsistent.
    pub async fn apply_schema_change(
        &mut self,
        source: &ConnectedSource,
        before: Before,
        cascade: bool,
    ) -> Result<(), Error> {
        self.apply_renames(source, &before).await?;
        self.catalog().await?;
        let now = self.schema(&before.source).cloned().unwrap_or_default();
        let mut document = self.lock().await?.document.clone();
        let fields = forget_dropped(&mut document, &before, &now)?;
        if !fields.is_empty() && !cascade {
            let fields: Vec<_> = fields.iter().map(ToString::to_string).collect();
            return Err(dependents::in_use(&fields));
        }
        dependents::remove_all(&mut document, &fields);
        let after = self.resolve(parse(&document)?).await?;
        let broken = dependents::broken(&before.catalog, &after);
        // These still exist, so they were altered, which no cascade mends.
        let altered = broken.iter().find(|fault| match &fault.object {
            Object::Table(..) => true,
            Object::ComputedField(..) | Object::Function(..) => {
                now.functions != before.schema.functions
            }
            _ => false,
        });
        if let Some(fault) = altered {
            let message = format!("this SQL would break {fault}");
            return Err(Error::new(Code::NotSupported, message));
        }
        self.settle(&before.catalog, &mut document, cascade).await?;
        self.check_against(before.catalog);
        self.store(document).await
    }
}

async fn renames(connection: &mut PgConnection, before: &Before) -> Result<Renames, Error> {
    type Present = (i64, String, String, Option<i16>, Option<String>);
    let tables = before.schema.tables.values();
    let tables: HashMap<_, _> = tables.map(|table| (i64::from(table.oid), table)).collect();
    let query = sqlx::query_as(PRESENT_NAMES).bind(tables.keys().copied().collect::<Vec<_>>());
    let present: Vec<Present> = query
        .persistent(false)
        .fetch_all(connection)
        .await
        .map_err(failure)?;
    let mut renames = Renames {
        source: before.source.clone(),
        tables: HashMap::new(),
        fields: HashMap::new(),
    };
    for (oid, schema, name, position, column) in present {
        let (table, name) = (tables[&oid], QualifiedName::new(schema, name));
        if table.name != name {
            renames.tables.insert(table.name.clone(), name);
        }
        let old = table
            .columns
            .iter()
            .find(|old| Some(old.position) == position);
        if let Some((old, new)) = old.zip(column).filter(|(old, new)| old.name != *new) {
            renames
                .fields
                .insert((table.name.clone(), old.name.clone()), new);
        }
    }
    Ok(renames)
}

/// Leaves out the renames that only move something aside for its replacement, as in `RENAME TO x_old; CREATE TABLE x`.
fn keep_reused_names(renames: &mut Renames, before: &DatabaseSchema, now: &DatabaseSchema) {
    let is_replaced = |name: &QualifiedName| {
        let present = now.tables.get(name);
        present.is_some_and(|table| before.tables.values().all(|old| old.oid != table.oid))
    };
    renames.tables.retain(|old, _| !is_replaced(old));
    renames.fields.retain(|(table, old), _| {
        let tables = now.tables.get(table).zip(before.tables.get(table));
        let is_reused = tables.is_some_and(|(present, earlier)| {
            present.oid == earlier.oid
                && present.columns.iter().any(|column| {
                    let mut earlier = earlier.columns.iter();
                    column.name == *old && earlier.all(|old| old.position != column.position)
                })
        });
        !is_replaced(table) && !is_reused
    });
}

/// Untracks the tables and functions that are gone, and forgets the custom names of the columns that are.
/// Returns the computed fields whose functions are gone.
fn forget_dropped(
    document: &mut Value,
    before: &Before,
    now: &DatabaseSchema,
) -> Result<Vec<Object>, Error> {
    let is_gone = |name: &QualifiedName| {
        let old = before.schema.functions.get(name);
        old.is_some_and(|old| {
            !now.functions
                .get(name)
                .is_some_and(|new| survives(old, new))
        })
    };
    let metadata: Metadata = parse(document)?;
    let Some(source) = metadata.source(&before.source) else {
        return Ok(Vec::new());
    };
    let (mut dropped, mut fields) = (Vec::new(), Vec::new());
    for table in &source.tables {
        let (source, name) = (source.name.clone(), table.table.clone());
        if before.schema.tables.contains_key(&name) && !now.tables.contains_key(&name) {
            dropped.push(Object::Table(source, name));
            continue;
        }
        let lost = table.computed_fields.iter();
        let lost = lost.filter(|field| is_gone(&field.definition.function));
        fields.extend(
            lost.map(|field| {
                Object::ComputedField(source.clone(), name.clone(), field.name.clone())
            }),
        );
    }
    let functions = source.functions.iter().map(|function| &function.function);
    let functions = functions.filter(|name| is_gone(name));
    dropped.extend(functions.map(|name| Object::Function(source.name.clone(), name.clone())));
    dependents::remove_all(document, &dropped);

    let entries = items_mut(document, "sources").iter_mut();
    let entries = entries.filter(|entry| entry["name"] == source.name.as_str());
    for entry in entries.flat_map(|entry| items_mut(entry, "tables")) {
        let mut tables = now.tables.values();
        let Some(table) = tables.find(|table| is_named(&entry["table"], &table.name)) else {
            continue;
        };
        for pointer in [
            "/configuration/column_config",
            "/configuration/custom_column_names",
        ] {
            if let Some(Value::Object(columns)) = entry.pointer_mut(pointer) {
                columns.retain(|name, _| table.columns.iter().any(|column| column.name == *name));
            }
        }
        let mut earlier = before.schema.tables.values();
        if let Some(old) = earlier.find(|old| old.oid == table.oid) {
            outbound::forget_columns(entry, |name| {
                let [had, has] = [old, table].map(|it| it.columns.iter().any(|it| it.name == name));
                had && !has
            });
        }
    }
    Ok(fields)
}

/// Whether a function is still there, or has been made again with the same arguments.
fn survives(old: &[FunctionSchema], new: &[FunctionSchema]) -> bool {
    let is_same = |old: &FunctionSchema, new: &FunctionSchema| {
        old.oid == new.oid || old.arguments == new.arguments
    };
    old.iter()
        .any(|old| new.iter().any(|new| is_same(old, new)))
}

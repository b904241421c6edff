//! Brings the metadata in line with what SQL did to the schema: new names are carried through, and dropped things forgotten.

use std::collections::HashMap;

use platmap_metadata::references::{Outcome, Usage, Visitor};
use platmap_metadata::{Object, Renames, in_use};
use platmap_model::database::{FunctionSchema, TableSchema};
use platmap_model::{Code, DatabaseSchema, Error, Metadata, QualifiedName, SourceName};
use sqlx::PgConnection;

use crate::change::Change;
use crate::postgres::failure;
use crate::revision::Revision;
use crate::sources::ConnectedSource;

/// The present names of the tables with these OIDs, and of their columns, by number.
const PRESENT_NAMES: &str = "
    SELECT c.oid::bigint, n.nspname::text, c.relname::text, a.attnum, a.attname::text
    FROM pg_class c
    JOIN pg_namespace n ON n.oid = c.relnamespace
    LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
    WHERE c.oid = ANY ($1::bigint[]::oid[])";

/// A source as it was before some SQL ran.
pub struct Before {
    source: SourceName,
    /// It is resolved already, against `schema`.
    revision: Revision,
    schema: DatabaseSchema,
}

impl Change<'_> {
    pub async fn before_sql(&mut self, source: &SourceName) -> Result<Before, Error> {
        let mut revision = self.lock().await?.document.revision()?;
        self.resolve(&mut revision).await?;
        Ok(Before {
            source: source.clone(),
            revision,
            schema: self.schema(source).await?.cloned().unwrap_or_default(),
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
        let mut renames = renames(self.connection(&source.database).await?, before).await?;
        if renames.is_empty() {
            return Ok(());
        }
        // Where a new table or column has taken over an old name, the metadata stays with the name.
        if let Some(now) = self.schema(&before.source).await? {
            keep_reused_names(&mut renames, &before.schema, now);
        }
        let targets = self.resolve(&mut before.revision.clone()).await?;
        let mut metadata = before.revision.draft();
        renames.apply(&mut metadata, &*targets);
        self.store(Revision::new(metadata)).await
    }

    /// Also forgets what was dropped, and refuses SQL that would leave anything else inconsistent.
    pub async fn apply_schema_change(
        &mut self,
        source: &ConnectedSource,
        mut before: Before,
        cascade: bool,
    ) -> Result<(), Error> {
        self.apply_renames(source, &before).await?;
        let now = self
            .schema(&before.source)
            .await?
            .cloned()
            .unwrap_or_default();
        let mut metadata = self.lock().await?.document.revision()?.draft();
        forget_dropped(&mut metadata, &before, &now, cascade)?;
        let mut after = Revision::new(metadata);
        let broken = self.broken(&mut before.revision, &mut after).await?;
        // These still exist, so they were altered, which no cascade mends.
        let altered = broken.objects.iter().find(|fault| match &fault.object {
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
        let after = self
            .remove_dependents(&mut before.revision, after, cascade)
            .await?;
        self.check_against(before.revision);
        self.store(after).await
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
        ..Renames::default()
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

/// Leaves out the renames that only make room for a replacement, as in `RENAME TO x_old; CREATE TABLE x`.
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

/// Untracks the tables and functions that are gone, and forgets the columns that are. Computed fields go only by `cascade`.
fn forget_dropped(
    metadata: &mut Metadata,
    before: &Before,
    now: &DatabaseSchema,
    cascade: bool,
) -> Result<(), Error> {
    let is_gone =
        |name: &QualifiedName| match (before.schema.functions.get(name), now.functions.get(name)) {
            (Some(old), Some(new)) => !survives(old, new),
            (old, _) => old.is_some(),
        };
    let mut sources = metadata.sources.iter_mut();
    let Some(source) = sources.find(|source| source.name == before.source) else {
        return Ok(());
    };
    source.functions.retain(|entry| !is_gone(&entry.function));
    source.tables.retain(|entry| {
        now.tables.contains_key(&entry.table) || !before.schema.tables.contains_key(&entry.table)
    });
    let mut lost_fields = Vec::new();
    for entry in &mut source.tables {
        for field in entry
            .computed_fields
            .extract_if(.., |field| is_gone(&field.definition.function))
        {
            let object =
                Object::ComputedField(before.source.clone(), entry.table.clone(), field.name);
            lost_fields.push(object.to_string());
        }
    }
    if !lost_fields.is_empty() && !cascade {
        return Err(in_use(&lost_fields));
    }
    let (source, before) = (&before.source, &before.schema);
    metadata.visit(source, &mut DroppedColumns { before, now });
    Ok(())
}

/// Takes dropped columns out of custom names and event triggers. Anything else that names one is a dependent.
struct DroppedColumns<'a> {
    before: &'a DatabaseSchema,
    now: &'a DatabaseSchema,
}

impl Visitor for DroppedColumns<'_> {
    fn field(&mut self, table: &QualifiedName, name: &str, usage: Usage) -> Outcome {
        let has_it = |table: &TableSchema| table.columns.iter().any(|column| column.name == name);
        let Some(present) = self.now.tables.get(table).filter(|table| !has_it(table)) else {
            return Outcome::Keep;
        };
        let mut earlier = self.before.tables.values();
        match usage {
            Usage::CustomName => Outcome::Remove,
            Usage::Trigger if earlier.any(|old| old.oid == present.oid && has_it(old)) => {
                Outcome::Remove
            }
            _ => Outcome::Keep,
        }
    }
}

/// Whether a function is still there, or has been made again with the same arguments.
fn survives(old: &[FunctionSchema], new: &[FunctionSchema]) -> bool {
    let is_same = |old: &FunctionSchema, new: &FunctionSchema| {
        old.oid == new.oid || old.arguments == new.arguments
    };
    old.iter()
        .any(|old| new.iter().any(|new| is_same(old, new)))
}

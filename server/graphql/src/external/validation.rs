//! The input of a write, as the handler of its permission's `validate_input` is shown it: in the caller's own names.

use std::sync::Arc;

use indexmap::IndexMap;
use platmap_model::{Error, TableId};
use platmap_outbound::validation::validate;
use platmap_query::{Change, Insert, Write};
use serde_json::{Map, Value, json};

use super::Context;
use crate::bind::Field;
use crate::schema::{Action, Input, Key, Kind, Member, Part, Schema};

pub struct Validation {
    definition: Arc<Value>,
    input: Vec<Value>,
}

/// Spells lowered values as the schema does, and keeps the new rows that it meets.
struct Speller<'a> {
    schema: Schema<'a>,
    rows: IndexMap<TableId, Vec<Value>>,
}

impl Validation {
    /// Those that a root field needs. `write` is one of the writes that it was lowered to.
    pub fn of(
        schema: Schema<'_>,
        field: &Field<'_>,
        action: Action,
        write: &Write,
    ) -> Result<Vec<Self>, Error> {
        let (table, session) = (schema.catalog.table(write.table), schema.session);
        let mut speller = Speller {
            schema,
            rows: IndexMap::new(),
        };
        let definition = match &write.change {
            Change::Insert(insert) => {
                if is_validated(schema, table.id, insert) {
                    speller.members(field.takes, &field.arguments.to_json()?);
                }
                let tables = speller.rows.into_iter();
                let validation = |(table, input)| {
                    Some(Self {
                        definition: of_inserts(schema, table)?,
                        input,
                    })
                };
                return Ok(tables.filter_map(validation).collect());
            }
            Change::Update(_) => table
                .update_permission(session)
                .and_then(|it| it.validation.clone()),
            Change::Delete(_) => table
                .delete_permission(session)
                .and_then(|it| it.validation.clone()),
        };
        let Some(definition) = definition else {
            return Ok(Vec::new());
        };
        let arguments = speller.members(field.takes, &field.arguments.to_json()?);
        let input = match action {
            Action::UpdateMany => arguments["updates"].as_array().cloned().unwrap_or_default(),
            Action::DeleteByKey => vec![json!({"pk_columns": arguments})],
            _ => vec![arguments],
        };
        Ok(vec![Self { definition, input }])
    }

    pub async fn run(self, context: Context<'_>) -> Result<(), Error> {
        let (caller, metadata) = (context.caller, context.snapshot.catalog().metadata());
        validate(
            &self.definition,
            self.input,
            &caller.session,
            &caller.headers,
            metadata,
        )
        .await
    }
}

fn of_inserts(schema: Schema<'_>, table: TableId) -> Option<Arc<Value>> {
    schema
        .catalog
        .table(table)
        .insert_permission(schema.session)?
        .validation
        .clone()
}

fn is_validated(schema: Schema<'_>, table: TableId, insert: &Insert) -> bool {
    let mut nested = insert.rows.iter().flat_map(|row| &row.nested);
    of_inserts(schema, table).is_some()
        || nested.any(|(to, inner)| is_validated(schema, to.target, inner))
}

impl Speller<'_> {
    fn members(&mut self, converter: &[Member<Input>], given: &Map<String, Value>) -> Value {
        let members = given.iter().filter_map(|(key, value)| {
            let input = converter.iter().find(|input| input.detail.key == *key)?;
            Some((
                input.name.as_str(),
                self.value(value, &input.detail.takes.key),
            ))
        });
        members.collect()
    }

    fn value(&mut self, given: &Value, of: &Key) -> Value {
        match (given, &self.schema.get(of).kind) {
            (_, Kind::Scalar) => given.clone(),
            (Value::Array(items), _) => items.iter().map(|item| self.value(item, of)).collect(),
            (Value::Object(entries), Kind::Input(fields)) => {
                let Key::Table(table, Part::NewRow) = of else {
                    return self.members(fields.all(), entries);
                };
                // So that a table comes before those that are nested in it.
                self.rows.entry(*table).or_default();
                let row = self.members(fields.all(), entries);
                self.rows[table].push(row.clone());
                row
            }
            (Value::String(text), Kind::Enum(values)) => {
                let choice = values.all().iter().find(|choice| choice.detail == *text);
                choice
                    .map_or(text.as_str(), |choice| choice.name.as_str())
                    .into()
            }
            _ => given.clone(),
        }
    }
}

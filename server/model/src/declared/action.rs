//! Actions: root fields that a user's handler answers, and the custom types that they take and give.

use std::collections::BTreeSet;
use std::sync::Arc;

use apollo_compiler::ast::{self, FieldDefinition};
use apollo_compiler::{Node, Schema};
use serde::Deserialize;
use serde_json::{Value, json};

use super::entry::{listed, name_of, read};
use super::sdl;
use super::types::{check_field, parse};
use crate::catalog::{Inconsistency, Object};
use crate::metadata::InheritedRole;
use crate::{Metadata, RoleName, Table};

const LISTS: [(&str, &str); 4] = [
    ("scalars", "SCALAR"),
    ("enums", "ENUM"),
    ("input_objects", "INPUT_OBJECT"),
    ("objects", "OBJECT"),
];

/// Custom types may use PostgreSQL's types without declaring them: these, and those of tracked columns.
const DATABASE_SCALARS: &str = "bigint bpchar bytea citext date float8 geography geometry inet interval json jsonb \
                                ltree money name numeric oid raster smallint time timestamp timestamptz timetz uuid";

#[derive(Debug, Default)]
pub struct Actions {
    /// The custom types, and for each asynchronous action a type of its name that tells how it went.
    pub types: Option<Schema>,
    pub all: Vec<Arc<Action>>,
}

#[derive(Debug)]
pub struct Action {
    /// Its name, its arguments, and what its handler gives.
    pub field: Node<FieldDefinition>,
    pub is_query: bool,
    pub is_asynchronous: bool,
    /// The definition, which says where the handler is and how it is called.
    pub handler: Value,
    pub roles: BTreeSet<RoleName>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Operation {
    Query,
    Mutation,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Timing {
    Synchronous,
    Asynchronous,
}

impl Actions {
    /// `inherited` has each role after its parents.
    pub(crate) fn resolve(
        metadata: &Metadata,
        tables: &[Table],
        inherited: &[&InheritedRole],
        faults: &mut Vec<Inconsistency>,
    ) -> Self {
        if metadata.actions.is_empty() && metadata.custom_types.is_null() {
            return Self::default();
        }
        let mut report = |object, reason| faults.push(Inconsistency { object, reason });
        let declared = custom_types(&metadata.custom_types, tables);
        let declared = declared.and_then(|text| Ok((parse(&text)?, text)));
        let (types, mut text) = declared.unwrap_or_else(|reason| {
            report(Object::CustomTypes, reason);
            let text = custom_types(&Value::Null, tables).unwrap_or_default();
            (parse(&text).unwrap_or_else(|_| Schema::new()), text)
        });
        let mut all = Vec::<Arc<Action>>::new();
        for entry in &metadata.actions {
            let name = name_of(entry);
            let resolved = if all.iter().any(|known| known.field.name == *name) {
                Err("it is defined twice".into())
            } else {
                Action::resolve(entry, &types, inherited)
            };
            match resolved {
                Ok(action) => {
                    text.extend(action.is_asynchronous.then(|| action.outcome_type()));
                    all.push(action.into());
                }
                Err(reason) => report(Object::Action(name), reason),
            }
        }
        let types = parse(&text).ok();
        Self { types, all }
    }

    pub fn find(&self, name: &str) -> Option<&Arc<Action>> {
        self.all.iter().find(|action| action.field.name == name)
    }
}

impl Action {
    fn resolve(
        entry: &Value,
        types: &Schema,
        inherited: &[&InheritedRole],
    ) -> Result<Self, String> {
        let definition = &entry["definition"];
        if definition["output_type"].is_null() {
            return Err("its definition has no output_type".into());
        }
        let field = parse_field(&json!({
            "name": entry["name"],
            "description": entry["comment"],
            "arguments": definition["arguments"],
            "type": definition["output_type"],
        }))?;
        check_field(types, &field)?;
        let is_query = matches!(read(&definition["type"])?, Some(Operation::Query));
        let is_asynchronous =
            matches!(read(&definition["kind"])?, Some(Timing::Asynchronous)) && !is_query;
        if is_asynchronous && types.types.contains_key(&field.name) {
            return Err(
                "an asynchronous action's outcome is a type of its name, which is taken".into(),
            );
        }
        let granted = listed(entry, "permissions").iter();
        let mut roles: BTreeSet<RoleName> = granted
            .map(|grant| read(&grant["role"]))
            .collect::<Result<_, _>>()?;
        for role in inherited {
            if role.role_set.iter().any(|parent| roles.contains(parent)) {
                roles.insert(role.role_name.clone());
            }
        }
        roles.insert(RoleName::admin());
        Ok(Self {
            field,
            is_query,
            is_asynchronous,
            handler: definition.clone(),
            roles,
        })
    }

    fn outcome_type(&self) -> String {
        let (name, output) = (&self.field.name, self.field.ty.clone().nullable());
        format!(
            "type {name} {{ id: uuid created_at: timestamptz errors: json output: {output} }}\n"
        )
    }
}

fn parse_field(given: &Value) -> Result<Node<FieldDefinition>, String> {
    let text = format!("type Holder {{ {} }}", sdl::field(given)?);
    let parsed = ast::Document::parse(text, "action").ok();
    let field = parsed.and_then(|parsed| {
        let holder = parsed.definitions.first()?.as_object_type_definition()?;
        holder.fields.first().cloned()
    });
    field.ok_or_else(|| "its arguments and its output are not those of a GraphQL field".into())
}

fn custom_types(given: &Value, tables: &[Table]) -> Result<String, String> {
    let columns = tables.iter().flat_map(Table::columns);
    let mut scalars: BTreeSet<_> = columns
        .map(|column| column.data_type.name.name.as_str())
        .filter(|name| crate::is_graphql_name(name) && name.starts_with(char::is_lowercase))
        .chain(DATABASE_SCALARS.split(' '))
        .collect();
    // So that no custom type is taken for a root by its name.
    let mut text = "schema { query: platmap_no_root } type platmap_no_root\n".to_owned();
    for (list, kind) in LISTS {
        for declared in listed(given, list) {
            let name = sdl::name(&declared["name"])?;
            scalars.remove(name);
            if !(kind == "SCALAR" && sdl::BUILT_IN.contains(&name)) {
                let written = sdl::definition(kind, declared);
                text += &written.map_err(|reason| format!("in \"{name}\", {reason}"))?;
            }
        }
    }
    text.extend(scalars.into_iter().flat_map(|name| ["scalar ", name, "\n"]));
    Ok(text)
}

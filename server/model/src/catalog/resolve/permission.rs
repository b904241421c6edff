//! Checks the rules that metadata gives for a table against that table's fields.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::{Map, Value};

use crate::catalog::{
    Catalog, Column, DeletePermission, Field, InsertPermission, Permissions, Presets,
    SelectPermission, Table, UpdatePermission, Validation,
};
use crate::filter::{Dialect, Operand, OperandType, Rule};
use crate::metadata::{
    ColumnSelection, DeleteRule, InsertRule, OtherKeys, RootField, SelectRule, UpdateRule,
};
use crate::{BoolExp, Error};

const ALL_ROOTS: [RootField; 4] = [
    RootField::Select,
    RootField::SelectByPk,
    RootField::SelectAggregate,
    RootField::SelectStream,
];

/// Resolves the rules that metadata gives for one table.
pub(super) struct Resolver<'a> {
    pub table: &'a Table,
    pub catalog: &'a Catalog,
}

impl Resolver<'_> {
    /// The admin is an ordinary role with these permissions, so nothing else needs to know of it.
    pub fn unrestricted(&self) -> Permissions {
        let any = Arc::new(BoolExp::TRUE);
        let values = self
            .table
            .fields
            .values()
            .filter(|field| field.target().is_none());
        let columns: BTreeSet<_> = self
            .table
            .columns()
            .filter(|column| !column.generated)
            .map(|column| column.name.clone())
            .collect();
        Permissions {
            select: Some(Arc::new(SelectPermission {
                fields: (values.map(|field| field.name().to_owned()))
                    .chain(self.table.nested_fields().iter().cloned())
                    .map(|name| (name, None))
                    .collect(),
                filter: any.clone(),
                limit: None,
                allow_aggregations: true,
                query_roots: self.roots(None),
                subscription_roots: self.roots(None),
            })),
            insert: Some(Arc::new(InsertPermission {
                columns: columns.clone(),
                presets: Vec::new(),
                check: any.clone(),
                backend_only: false,
                validation: None,
            })),
            update: Some(Arc::new(UpdatePermission {
                columns,
                presets: Vec::new(),
                filter: any.clone(),
                check: any.clone(),
                backend_only: false,
                validation: None,
            })),
            delete: Some(Arc::new(DeletePermission {
                filter: any,
                backend_only: false,
                validation: None,
            })),
        }
    }

    pub fn select(&self, rule: &SelectRule) -> Result<SelectPermission, String> {
        refuse_unknown(&rule.other)?;
        let readable = self.readable(&rule.columns)?.into_iter();
        let mut fields: IndexMap<_, _> = readable.map(|name| (name.clone(), None)).collect();
        for name in &rule.computed_fields {
            match self.table.fields.get(name) {
                Some(field @ Field::Computed(_)) if field.target().is_none() => {
                    fields.insert(name.clone(), None)
                }
                Some(Field::Computed(_)) => {
                    return Err(format!(
                        "the computed field \"{name}\" returns rows, so the permissions on their table govern it"
                    ));
                }
                _ => return Err(format!("the table has no computed field \"{name}\"")),
            };
        }
        Ok(SelectPermission {
            fields,
            filter: self.rule("filter", &rule.filter)?,
            limit: rule.limit,
            allow_aggregations: rule.allow_aggregations,
            query_roots: self.roots(rule.query_root_fields.as_deref()),
            subscription_roots: self.roots(rule.subscription_root_fields.as_deref()),
        })
    }

    /// A logical model has no rows of its own to start at.
    fn roots(&self, listed: Option<&[RootField]>) -> Vec<RootField> {
        match &self.table.model {
            Some(model) if model.query.is_none() => Vec::new(),
            _ => listed.unwrap_or(&ALL_ROOTS).into(),
        }
    }

    /// The names of the selected columns, and of the selected fields that hold other models.
    fn readable<'s>(&'s self, selection: &'s ColumnSelection) -> Result<Vec<&'s String>, String> {
        let nested = self.table.nested_fields();
        let ColumnSelection::Named(names) = selection else {
            let columns = self.table.columns().map(|column| &column.name);
            return Ok(columns.chain(nested).collect());
        };
        for name in names.iter().filter(|name| !nested.contains(name)) {
            self.table.require_column(name)?;
        }
        Ok(names.iter().collect())
    }

    pub fn insert(&self, rule: &InsertRule) -> Result<InsertPermission, String> {
        refuse_unknown(&rule.other)?;
        let columns = match &rule.columns {
            Some(selection) => self.columns(selection)?,
            None => self.table.columns().collect(),
        };
        Ok(InsertPermission {
            columns: writable(columns, &rule.set),
            presets: self.presets(&rule.set)?,
            check: self.rule("check", &rule.check)?,
            backend_only: rule.backend_only,
            validation: validation(&rule.validate_input)?,
        })
    }

    pub fn update(&self, rule: &UpdateRule) -> Result<UpdatePermission, String> {
        refuse_unknown(&rule.other)?;
        Ok(UpdatePermission {
            columns: writable(self.columns(&rule.columns)?, &rule.set),
            presets: self.presets(&rule.set)?,
            filter: self.rule("filter", &rule.filter)?,
            check: match &rule.check {
                Some(check) => self.rule("check", check)?,
                None => Arc::new(BoolExp::TRUE),
            },
            backend_only: rule.backend_only,
            validation: validation(&rule.validate_input)?,
        })
    }

    pub fn delete(&self, rule: &DeleteRule) -> Result<DeletePermission, String> {
        refuse_unknown(&rule.other)?;
        Ok(DeletePermission {
            filter: self.rule("filter", &rule.filter)?,
            backend_only: rule.backend_only,
            validation: validation(&rule.validate_input)?,
        })
    }

    fn rule(&self, key: &str, json: &Value) -> Result<Rule, String> {
        BoolExp::parse(json, self.table, self.catalog, Dialect::Rule)
            .map(Arc::new)
            .map_err(|error| placed(error.under(key)))
    }

    fn columns(&self, selection: &ColumnSelection) -> Result<Vec<&Arc<Column>>, String> {
        match selection {
            ColumnSelection::All(_) => Ok(self.table.columns().collect()),
            ColumnSelection::Named(names) => names
                .iter()
                .map(|name| self.table.require_column(name))
                .collect(),
        }
    }

    fn presets(&self, set: &Map<String, Value>) -> Result<Presets, String> {
        let mut presets = Presets::new();
        for (name, value) in set {
            let column = self.table.require_column(name)?;
            let operand = Operand::from_metadata(value, OperandType::One(column.data_type.clone()))
                .map_err(|error| placed(error.under(name).under("set")))?;
            presets.push((column.clone(), operand));
        }
        presets.sort_by(|(first, _), (second, _)| first.name.cmp(&second.name));
        Ok(presets)
    }
}

fn writable(columns: Vec<&Arc<Column>>, presets: &Map<String, Value>) -> BTreeSet<String> {
    let free = columns
        .into_iter()
        .filter(|column| !column.generated && !presets.contains_key(&column.name));
    free.map(|column| column.name.clone()).collect()
}

fn validation(given: &Value) -> Result<Validation, String> {
    match &given["definition"] {
        _ if given.is_null() => Ok(None),
        definition @ Value::Object(_) if given["type"] == "http" => {
            Ok(Some(definition.clone().into()))
        }
        _ => Err("validate_input needs the type \"http\" and a definition".into()),
    }
}

/// A key that we do not understand may have been meant to restrict access, so the permission grants nothing.
fn refuse_unknown(other: &OtherKeys) -> Result<(), String> {
    let restricts = |(key, value): &(&String, &Value)| {
        !value.is_null() && !["comment", "allow_upsert"].contains(&key.as_str())
    };
    match other.iter().find(restricts) {
        Some((key, _)) => Err(format!(
            "the key \"{key}\" cannot be enforced, so the permission is withheld"
        )),
        None => Ok(()),
    }
}

#[expect(clippy::needless_pass_by_value, reason = "it maps an error")]
fn placed(error: Error) -> String {
    format!("{error} (at {})", error.path().trim_start_matches("$."))
}

//! Authorizes writes. The `Permitted` types are the caller's change with the role's presets, filter and check added.

use std::collections::BTreeSet;
use std::sync::Arc;

use platmap_model::catalog::{
    Column, Field, Join, Presets, Relationship, UpdatePermission, Validation,
};
use platmap_model::database::UniqueKey;
use platmap_model::filter::{Comparison, Operand, Operator, Rule};
use platmap_model::{BoolExp, Code, Error, Expr, Literal, Table};

use super::{Authorized, Authorizer, not_from_authorizer};
use crate::{Assignment, Change, Edit, Insert, NewRow, OnConflict, Rows, Select, Update, Write};

pub struct PermittedWrite<'a> {
    pub(crate) table: &'a Table,
    pub(crate) change: PermittedChange<'a>,
    /// Each reads the written rows in place of the table's.
    pub(crate) returning: Vec<Select>,
    /// A stored row is among those only if it passes this rule before the write or after it. A new one always is.
    pub(crate) shown: Rule,
}

pub(crate) enum PermittedChange<'a> {
    Insert(PermittedInsert<'a>),
    Update(PermittedUpdate),
    Delete(BoolExp),
}

pub(crate) struct PermittedInsert<'a> {
    pub table: &'a Table,
    pub rows: Vec<PermittedRow<'a>>,
    pub presets: &'a Presets,
    pub check: &'a Rule,
    pub on_conflict: Option<PermittedConflict<'a>>,
}

pub(crate) struct PermittedRow<'a> {
    pub values: Vec<(Arc<Column>, Literal)>,
    pub nested: Vec<(Arc<Relationship>, PermittedInsert<'a>)>,
}

pub(crate) struct PermittedConflict<'a> {
    pub key: &'a UniqueKey,
    /// The columns that take the new row's values, and the rest of the update. `None` leaves the stored row alone.
    pub update: Option<(Vec<Arc<Column>>, PermittedUpdate)>,
}

pub(crate) struct PermittedUpdate {
    pub filter: BoolExp,
    pub assignments: Vec<Assignment>,
    pub check: Rule,
}

impl<'a> Authorizer<'a> {
    pub fn write(self, write: Write) -> Result<Authorized<'a, PermittedWrite<'a>>, Error> {
        let table = self.catalog.table(write.table);
        let shown = self.shown(table, &write.change);
        let change = match write.change {
            Change::Insert(insert) => PermittedChange::Insert(self.insert(table, insert)?),
            Change::Update(update) => {
                self.check_validated(table, &self.update_permission(table)?.validation)?;
                PermittedChange::Update(self.update(table, update)?)
            }
            Change::Delete(filter) => {
                let permission = table
                    .delete_permission(self.session)
                    .ok_or_else(|| self.denied("delete from", table))?;
                self.check_validated(table, &permission.validation)?;
                PermittedChange::Delete(self.targets(table, filter, &permission.filter)?)
            }
        };
        let mut returning = Vec::new();
        for mut shape in write.returning {
            let reading = self.reading(table)?;
            self.shape(&mut shape, reading)?;
            returning.push(Select {
                rows: Rows::of_table(table.id),
                shape,
            });
        }
        Ok(self.approve(PermittedWrite {
            table,
            change,
            returning,
            shown,
        }))
    }

    fn check_validated(self, table: &Table, validation: &Validation) -> Result<(), Error> {
        if validation.is_none() || self.validates {
            return Ok(());
        }
        let message = format!(
            "the role's writes to \"{}\" have their input validated, so they must be sent as GraphQL",
            table.api_name
        );
        Err(Error::new(Code::PermissionDenied, message))
    }

    fn shown(self, table: &'a Table, change: &Change) -> Rule {
        let selectable_anyway = match change {
            Change::Insert(_) => false,
            Change::Update(Update { filter, .. }) | Change::Delete(filter) => {
                !self.may_reach_hidden(filter, table)
            }
        };
        match table.select_permission(self.session.role()) {
            _ if selectable_anyway || self.catalog.options().writers_see_rows => {
                Arc::new(BoolExp::TRUE)
            }
            Some(permission) => permission.filter.clone(),
            None => Arc::new(BoolExp::Or(Vec::new())),
        }
    }

    fn insert(self, table: &'a Table, insert: Insert) -> Result<PermittedInsert<'a>, Error> {
        let permission = table
            .insert_permission(self.session)
            .ok_or_else(|| self.denied("insert into", table))?;
        self.check_validated(table, &permission.validation)?;
        let updates = insert
            .on_conflict
            .as_ref()
            .is_some_and(|it| !it.columns.is_empty());
        if updates
            && permission.validation.is_none()
            && self.update_permission(table)?.validation.is_some()
        {
            let message = format!(
                "updates of \"{}\" are validated and its inserts are not, so an insert cannot update a row; send an update",
                table.api_name
            );
            return Err(Error::new(Code::PermissionDenied, message));
        }
        let rows = insert
            .rows
            .into_iter()
            .map(|row| self.new_row(table, row, &permission.columns));
        Ok(PermittedInsert {
            table,
            rows: rows.collect::<Result<_, _>>()?,
            presets: &permission.presets,
            check: &permission.check,
            on_conflict: insert
                .on_conflict
                .map(|conflict| self.on_conflict(table, conflict))
                .transpose()?,
        })
    }

    fn new_row(
        self,
        table: &'a Table,
        row: NewRow,
        writable: &BTreeSet<String>,
    ) -> Result<PermittedRow<'a>, Error> {
        may_write(table, writable, row.values.iter().map(|(column, _)| column))?;
        let mut nested = Vec::new();
        for (relationship, insert) in row.nested {
            let known = matches!(table.fields.get(&relationship.name), Some(Field::Relationship(known)) if *known == relationship);
            if !known || !matches!(relationship.join, Join::Columns(_)) {
                return Err(table.no_such_field(&relationship.name));
            }
            let insert = self.insert(self.catalog.table(relationship.target), insert)?;
            nested.push((relationship, insert));
        }
        Ok(PermittedRow {
            values: row.values,
            nested,
        })
    }

    fn on_conflict(
        self,
        table: &'a Table,
        conflict: OnConflict,
    ) -> Result<PermittedConflict<'a>, Error> {
        let key = table
            .schema
            .keys
            .iter()
            .find(|key| key.name == conflict.key);
        let key = key.ok_or_else(|| {
            Error::invalid(format!(
                "\"{}\" has no unique key \"{}\"",
                table.api_name, conflict.key
            ))
        })?;
        if conflict.columns.is_empty() {
            return Ok(PermittedConflict { key, update: None });
        }
        may_write(
            table,
            &self.update_permission(table)?.columns,
            &conflict.columns,
        )?;
        let tests_row = conflict.filter != BoolExp::TRUE;
        let mut update = self.update(
            table,
            Update {
                filter: conflict.filter,
                assignments: Vec::new(),
            },
        )?;
        // The new row's key has chosen the stored one, so even a filter on a key asks what that holds.
        if tests_row && !self.catalog.options().writers_see_rows {
            update.filter = self.reading(table)?.rule().and(update.filter);
        }
        Ok(PermittedConflict {
            key,
            update: Some((conflict.columns, update)),
        })
    }

    fn update(self, table: &'a Table, update: Update) -> Result<PermittedUpdate, Error> {
        let Update {
            filter,
            mut assignments,
        } = update;
        let permission = self.update_permission(table)?;
        may_write(
            table,
            &permission.columns,
            assignments.iter().map(|assignment| &assignment.column),
        )?;
        if assignments
            .iter()
            .any(|assignment| !matches!(assignment.operand, Operand::Literal(_)))
        {
            return Err(not_from_authorizer());
        }
        let readable = self.may_increment(table, &assignments)?;
        let presets = permission.presets.iter().cloned();
        assignments.extend(presets.map(|(column, operand)| Assignment {
            column,
            edit: Edit::Set,
            operand,
        }));
        Ok(PermittedUpdate {
            filter: self
                .targets(table, filter, &permission.filter)?
                .and(readable),
            assignments,
            check: permission.check.clone(),
        })
    }

    /// Whether a sum overflows tells what was stored, so only a cell that the role may select can be added to.
    /// Returns the rows in which it may.
    fn may_increment(self, table: &'a Table, assignments: &[Assignment]) -> Result<BoolExp, Error> {
        let mut rules = Vec::new();
        for Assignment { column, edit, .. } in assignments {
            if *edit == Edit::Increment && !self.catalog.options().writers_see_rows {
                let permission = table.select_permission(self.session.role());
                let rule = permission.and_then(|permission| {
                    let mask = permission.fields.get(&column.name)?;
                    Some(mask.as_ref().unwrap_or(&permission.filter))
                });
                let refusal = || {
                    Error::invalid(format!(
                        "the role may not select \"{}\", so it may set it but not add to it",
                        column.api_name()
                    ))
                };
                rules.push(BoolExp::Rule(rule.ok_or_else(refusal)?.clone()));
            }
        }
        rules.dedup();
        Ok(BoolExp::all(rules))
    }

    fn update_permission(self, table: &'a Table) -> Result<&'a UpdatePermission, Error> {
        table
            .update_permission(self.session)
            .ok_or_else(|| self.denied("update", table))
    }

    /// A role may be allowed to write rows that it cannot read, and the count of affected rows would tell it whether
    /// they pass its filter. So it reaches such rows only by naming their keys, or by not filtering at all.
    fn may_reach_hidden(self, filter: &BoolExp, table: &Table) -> bool {
        *filter == BoolExp::TRUE
            || names_keys(filter, table)
            || self.catalog.options().writers_see_rows
    }

    /// The rows that an update or a delete reaches.
    fn targets(self, table: &'a Table, mut filter: BoolExp, rule: &Rule) -> Result<BoolExp, Error> {
        if filter != BoolExp::TRUE {
            let reading = self.reading(table)?;
            if *rule == reading.permission.filter || self.may_reach_hidden(&filter, table) {
                self.condition(&mut filter, reading)?;
            } else {
                self.restrict(&mut filter, reading)?;
            }
        }
        Ok(BoolExp::Rule(rule.clone()).and(filter))
    }
}

fn may_write<'a>(
    table: &Table,
    writable: &BTreeSet<String>,
    columns: impl IntoIterator<Item = &'a Arc<Column>>,
) -> Result<(), Error> {
    let mut seen = BTreeSet::new();
    for column in columns {
        if !writable.contains(&column.name) {
            return Err(Error::invalid(format!(
                "\"{}\" has no writable column \"{}\"",
                table.api_name,
                column.api_name()
            )));
        }
        if !seen.insert(&column.name) {
            return Err(Error::invalid(format!(
                "the column \"{}\" is given more than one value",
                column.api_name()
            )));
        }
    }
    Ok(())
}

/// Whether the filter does nothing but give values for all the columns of one unique key.
fn names_keys(filter: &BoolExp, table: &Table) -> bool {
    let parts = match filter {
        BoolExp::And(parts) => parts.as_slice(),
        only => std::slice::from_ref(only),
    };
    let names = parts.iter().map(|part| match part {
        BoolExp::Compare(
            Expr::Column(column),
            Comparison::Operator(Operator::Eq | Operator::In, Operand::Literal(_)),
        ) => Some(&column.name),
        _ => None,
    });
    let names: Option<BTreeSet<_>> = names.collect();
    names.is_some_and(|names| {
        table
            .schema
            .keys
            .iter()
            .any(|key| names == key.columns.iter().collect())
    })
}

//! Lowers the root fields of a mutation.

use platmap_model::catalog::{self, Cardinality};
use platmap_model::filter::Operand;
use platmap_model::{BoolExp, DataType, Error, InputObject, InputValue, Literal, Table, TableId};
use platmap_query::{
    Assignment, Change, Edit, Insert, Members, NewRow, OnConflict, Shape, Update, Write,
};

use super::read::by_key;
use super::{Lowering, column, columns, each, entries, members, misplaced};
use crate::bind::Field;
use crate::schema::{Action, EDITS, Meaning, edit_name};

/// What a field answers for one write.
pub enum Reply {
    /// The one shape that the write returns.
    Row,
    Report(Members<Report>),
}

#[derive(Clone)]
pub enum Report {
    Constant(String),
    AffectedRows,
    /// By its place among the shapes that the write returns.
    Returning(usize),
}

impl Lowering<'_> {
    /// The writes in order, and what to answer for each.
    pub fn writes(
        self,
        field: &Field<'_>,
        table: TableId,
        action: Action,
    ) -> Result<(Vec<Write>, Reply), Error> {
        let changes = self.changes(field, self.0.catalog.table(table), action)?;
        let mut returning = Vec::new();
        let reply = if action.answers_with_row() {
            returning.push(Shape::One(self.row(field)?));
            Reply::Row
        } else {
            Reply::Report(members(field, |part| match part.meaning {
                Meaning::Constant(text) => Ok(Report::Constant(text.clone())),
                Meaning::AffectedRows => Ok(Report::AffectedRows),
                Meaning::Returning => {
                    returning.push(Shape::List(self.row(part)?));
                    Ok(Report::Returning(returning.len() - 1))
                }
                _ => Err(misplaced(part)),
            })?)
        };
        let write = |change| Write {
            table,
            change,
            returning: returning.clone(),
        };
        Ok((changes.into_iter().map(write).collect(), reply))
    }

    fn changes(
        self,
        field: &Field<'_>,
        table: &Table,
        action: Action,
    ) -> Result<Vec<Change>, Error> {
        let arguments = field.arguments.all();
        let update = |arguments: &InputObject, filter| {
            let assignments = assignments(arguments, table)?;
            Ok(Change::Update(Update {
                filter,
                assignments,
            }))
        };
        let change = match action {
            Action::Insert => self
                .insert(arguments, "objects", Cardinality::Many, table)
                .map(Change::Insert),
            Action::InsertOne => self
                .insert(arguments, "object", Cardinality::One, table)
                .map(Change::Insert),
            Action::Update => self
                .targets(field, arguments, table)
                .and_then(|filter| update(arguments, filter)),
            Action::Delete => self.targets(field, arguments, table).map(Change::Delete),
            Action::DeleteByKey => return Ok(vec![Change::Delete(by_key(table, arguments)?)]),
            Action::UpdateByKey => {
                update(arguments, by_key(table, object(&arguments["pk_columns"])?)?)
            }
            Action::UpdateMany => {
                let updates = field.arguments.read("updates", |updates| {
                    each(updates, |one| {
                        update(object(one)?, self.targets(field, object(one)?, table)?)
                    })
                })?;
                return Ok(updates.unwrap_or_default());
            }
        };
        Ok(vec![change.map_err(|error| error.under("args"))?])
    }

    /// A variable that is not given drops its condition. That must not turn a write to one row into a write to all.
    fn targets(
        self,
        field: &Field<'_>,
        arguments: &InputObject,
        table: &Table,
    ) -> Result<BoolExp, Error> {
        let filter = self
            .filter(&arguments["where"], table)
            .map_err(|error| error.under("where"))?;
        match field.arguments.absent_in_filter {
            Some(variable) if filter.is_true() => Err(Error::invalid(format!(
                "the variable ${variable} has no value, so the filter would match every row; write `where: {{}}` if that is meant"
            ))
            .under("where")),
            _ => Ok(filter),
        }
    }

    /// `given[key]` holds the rows.
    fn insert(
        self,
        given: &InputObject,
        key: &str,
        cardinality: Cardinality,
        table: &Table,
    ) -> Result<Insert, Error> {
        let rows = match cardinality {
            Cardinality::One => self.new_row(&given[key], table).map(|row| vec![row]),
            Cardinality::Many => each(&given[key], |row| self.new_row(row, table)),
        };
        let conflict = given
            .get("on_conflict")
            .filter(|conflict| !conflict.is_null());
        let conflict = conflict
            .map(|conflict| self.on_conflict(conflict, table))
            .transpose();
        Ok(Insert {
            rows: rows.map_err(|error| error.under(key))?,
            on_conflict: conflict.map_err(|error| error.under("on_conflict"))?,
        })
    }

    fn new_row(self, json: &InputValue, table: &Table) -> Result<NewRow, Error> {
        let (mut row, members) = (NewRow::default(), object(json)?);
        row.values.reserve_exact(members.len());
        for (name, value) in members {
            match table.fields.get(name) {
                Some(catalog::Field::Column(column)) => {
                    let value = Literal::from_input(value, &column.data_type)
                        .map_err(|error| error.under(name))?;
                    row.values.push((column.clone(), value));
                }
                Some(catalog::Field::Relationship(_)) if value.is_null() => {}
                Some(catalog::Field::Relationship(to)) => {
                    let insert = self.insert(
                        object(value)?,
                        "data",
                        to.cardinality,
                        self.0.catalog.table(to.target),
                    );
                    row.nested
                        .push((to.clone(), insert.map_err(|error| error.under(name))?));
                }
                _ => return Err(table.no_such_field(name)),
            }
        }
        Ok(row)
    }

    fn on_conflict(self, json: &InputValue, table: &Table) -> Result<OnConflict, Error> {
        let mut columns = columns(table, &json["update_columns"])?;
        columns.sort_by(|first, second| first.name.cmp(&second.name));
        columns.dedup();
        Ok(OnConflict {
            key: json["constraint"].as_str().unwrap_or_default().to_owned(),
            columns,
            filter: match &json["where"] {
                InputValue::Null => BoolExp::TRUE,
                filter => self
                    .filter(filter, table)
                    .map_err(|error| error.under("where"))?,
            },
        })
    }
}

/// Only `_set` can write a null. Any other edit with one would wipe the stored value, so it is left out.
fn assignments(arguments: &InputObject, table: &Table) -> Result<Vec<Assignment>, Error> {
    let mut assignments = Vec::new();
    for edit in EDITS {
        let Some(given) = arguments.get(edit_name(edit)) else {
            continue;
        };
        let operands: Vec<_> = match given.as_object() {
            Some(all) if edit == Edit::Set => all.iter().collect(),
            _ => entries(given).collect(),
        };
        for (name, operand) in operands {
            let column = column(table, name)?;
            let operand = match edit {
                Edit::DeleteKey => Literal::from_input(operand, &DataType::built_in("text")),
                Edit::DeleteElement => Literal::from_input(operand, &DataType::built_in("int4")),
                Edit::DeleteAtPath => {
                    Literal::list_from_input(operand, &DataType::built_in("text"))
                }
                _ => Literal::from_input(operand, &column.data_type),
            };
            assignments.push(Assignment {
                column: column.clone(),
                edit,
                operand: Operand::Literal(
                    operand.map_err(|error| error.under(name).under(edit_name(edit)))?,
                ),
            });
        }
    }
    Ok(assignments)
}

fn object(json: &InputValue) -> Result<&InputObject, Error> {
    json.as_object()
        .ok_or_else(|| Error::invalid("expected an object"))
}

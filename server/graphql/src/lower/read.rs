//! Lowers the fields that read rows.

use platmap_model::filter::{
    Aggregate, AggregateFunction, Comparison, Operand, Operator, RowSource,
};
use platmap_model::{BoolExp, Error, Expr, InputObject, InputValue, Literal, Table};
use platmap_query::{Members, Output, Rows, Select, Shape, Summary, Total};

use super::value::call;
use super::{Lowering, column, columns, count, members, misplaced};
use crate::bind::Field;
use crate::external::key_members;
use crate::schema::{Form, Meaning, Origin};

impl Lowering<'_> {
    pub fn select(self, field: &Field<'_>, origin: &Origin, form: Form) -> Result<Select, Error> {
        let table = self.0.catalog.table(origin.table());
        let rows = match form {
            Form::ByKey => Rows::of_table(table.id).filtered(by_key(table, field.arguments.all())?),
            _ => self.rows(field, origin, table)?,
        };
        let shape = match form {
            Form::List | Form::Stream => Shape::List(self.row(field)?),
            Form::One | Form::ByKey => Shape::One(self.row(field)?),
            Form::Summary => Shape::Summary(members(field, |part| self.summary(part, table))?),
        };
        Ok(Select { rows, shape })
    }

    pub(super) fn rows(
        self,
        field: &Field<'_>,
        origin: &Origin,
        table: &Table,
    ) -> Result<Rows, Error> {
        let arguments = &field.arguments;
        let distinct = arguments.read("distinct_on", |names| columns(table, names))?;
        Ok(Rows {
            numbering: None,
            arguments: native_arguments(field, table)?,
            source: match origin {
                Origin::Table(table) => RowSource::Table(*table),
                Origin::Relationship(relationship) => RowSource::Relationship(relationship.clone()),
                Origin::Function(function, table) => {
                    RowSource::Function(call(function, field)?, *table)
                }
            },
            filter: arguments
                .read("where", |json| self.filter(json, table))?
                .unwrap_or(BoolExp::TRUE),
            order: arguments
                .read("order_by", |json| self.order(json, table))?
                .unwrap_or_default(),
            distinct_on: distinct.into_iter().flatten().map(Expr::Column).collect(),
            limit: arguments.read("limit", count)?,
            offset: arguments.read("offset", count)?.unwrap_or(0),
        })
    }

    pub(super) fn row(self, parent: &Field<'_>) -> Result<Members<Output>, Error> {
        let mut row = members(parent, |field| match field.meaning {
            Meaning::Constant(text) => Ok(Output::Constant(text.clone())),
            Meaning::Link(..) => Ok(Output::Constant(String::new())),
            Meaning::Value(table, value) => self.value(field, *table, value).map(Output::Value),
            Meaning::Read(origin, form) => {
                Ok(Output::Nested(Box::new(self.select(field, origin, *form)?)))
            }
            _ => Err(misplaced(field)),
        })?;
        for field in &parent.selection {
            if let Meaning::Link(link, _) = field.meaning {
                for (place, (name, key)) in key_members(field, link).enumerate() {
                    let none = Output::Constant(String::new());
                    row.push((name, key.map_or(none, |_| Output::Key(link.clone(), place))));
                }
            }
        }
        Ok(row)
    }

    fn summary(self, field: &Field<'_>, table: &Table) -> Result<Summary, Error> {
        Ok(match field.meaning {
            Meaning::Constant(text) => Summary::Constant(text.clone()),
            Meaning::Nodes => Summary::Rows {
                members: self.row(field)?,
                limit: None,
            },
            Meaning::Totals => Summary::Totals(members(field, |total| self.total(total, table))?),
            _ => return Err(misplaced(field)),
        })
    }

    fn total(self, field: &Field<'_>, table: &Table) -> Result<Total, Error> {
        Ok(match field.meaning {
            Meaning::Constant(text) => Total::Constant(text.clone()),
            Meaning::Count => {
                let counted = field
                    .arguments
                    .read("columns", |names| columns(table, names))?;
                let distinct = field.arguments.read("distinct", |flag| {
                    flag.as_bool()
                        .ok_or_else(|| Error::invalid("expected true or false"))
                })?;
                let aggregate = Aggregate {
                    function: AggregateFunction::Count,
                    arguments: counted.into_iter().flatten().map(Expr::Column).collect(),
                    distinct: distinct.unwrap_or(false),
                };
                Total::Value(aggregate, Vec::new())
            }
            Meaning::Total(function) => {
                Total::Group(members(field, |inner| match inner.meaning {
                    Meaning::Constant(text) => Ok(Total::Constant(text.clone())),
                    Meaning::Value(_, value) => self.total_of(inner, *function, value),
                    _ => Err(misplaced(inner)),
                })?)
            }
            _ => return Err(misplaced(field)),
        })
    }
}

fn native_arguments(field: &Field<'_>, table: &Table) -> Result<Vec<Literal>, Error> {
    let arguments = field.arguments.read("args", |given| {
        let each = table.arguments().iter().map(|argument| {
            Literal::from_input(&given[&argument.name], &argument.data_type)
                .map_err(|error| error.under(&argument.name))
        });
        each.collect()
    })?;
    Ok(arguments.unwrap_or_default())
}

/// The row whose columns have these values.
pub(super) fn by_key(table: &Table, key: &InputObject) -> Result<BoolExp, Error> {
    let equal = |(name, value): (&String, &InputValue)| {
        let column = column(table, name)?;
        let value = Literal::from_input(value, &column.data_type)
            .map_err(|error| error.under(name).under("args"))?;
        let comparison = Comparison::Operator(Operator::Eq, Operand::Literal(value));
        Ok(BoolExp::Compare(Expr::column(column), comparison))
    };
    key.iter()
        .map(equal)
        .collect::<Result<Vec<_>, _>>()
        .map(BoolExp::all)
}

//! Lowers a `_stream` subscription: the same query again and again, each time after the last row seen.

use platmap_model::filter::{Comparison, Operand, Operation, Operator};
use platmap_model::{BoolExp, DataType, Error, Expr, InputValue, Literal};
use platmap_query::{Members, Order, Output, Rows, Select, Shape, Summary};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::{Lowering, column, count};
use crate::bind::Field;
use crate::schema::Origin;

pub struct Stream {
    rows: Rows,
    members: Members<Output>,
    order: Order,
    /// Null starts at the first row.
    pub start: Literal,
}

/// The answer to [`Stream::after`].
#[derive(Deserialize)]
pub struct Batch<'a> {
    #[serde(borrow)]
    pub rows: &'a RawValue,
    cursors: Vec<Cursor>,
}

#[derive(Deserialize)]
struct Cursor {
    value: String,
}

impl Lowering<'_> {
    pub fn stream(self, field: &Field<'_>, origin: &Origin) -> Result<Stream, Error> {
        let table = self.0.catalog.table(origin.table());
        let refusal = || Error::invalid("a stream needs one cursor, on one column");
        let cursor = field.arguments.read("cursor", |cursors| {
            let [cursor] = cursors.as_list().unwrap_or_default() else {
                return Err(refusal());
            };
            let values = cursor["initial_value"]
                .as_object()
                .filter(|values| values.len() == 1);
            let (name, value) = values
                .and_then(|values| values.iter().next())
                .ok_or_else(refusal)?;
            let column = column(table, name)?;
            let order = Order {
                descending: cursor["ordering"].as_str() == Some("desc"),
                nulls_first: cursor["ordering"].as_str() == Some("desc"),
                ..Order::ascending(Expr::column(column))
            };
            Ok((order, Literal::from_input(value, &column.data_type)?))
        })?;
        let (order, start) = cursor.ok_or_else(refusal)?;
        let size = field
            .arguments
            .read("batch_size", |size: &InputValue| match count(size)? {
                0 => Err(Error::invalid("a batch must hold at least one row")),
                size => Ok(size),
            })?;
        Ok(Stream {
            rows: Rows {
                limit: size,
                order: vec![order.clone()],
                ..self.rows(field, origin, table)?
            },
            members: self.row(field)?,
            order,
            start,
        })
    }
}

impl Stream {
    /// The next batch. Its cursors come as text, which loses no digit of a time or a number.
    pub fn after(&self, cursor: &Literal) -> Select {
        let Order {
            value, descending, ..
        } = &self.order;
        let operator = if *descending {
            Operator::Lt
        } else {
            Operator::Gt
        };
        let after_cursor = match cursor.as_text() {
            Some(_) => Comparison::Operator(operator, Operand::Literal(cursor.clone())),
            None => Comparison::IsNull(false),
        };
        let text = Output::Value(
            value
                .clone()
                .apply(Operation::Cast(DataType::built_in("text"))),
        );
        let list = |key: &str, members| {
            (
                key.to_owned(),
                Summary::Rows {
                    members,
                    limit: None,
                },
            )
        };
        Select {
            rows: self
                .rows
                .clone()
                .filtered(BoolExp::Compare(value.clone(), after_cursor)),
            shape: Shape::Summary(vec![
                list("rows", self.members.clone()),
                list("cursors", vec![("value".to_owned(), text)]),
            ]),
        }
    }
}

impl Batch<'_> {
    /// `None` if the batch is empty.
    pub fn last_cursor(&self) -> Option<Literal> {
        self.cursors
            .last()
            .map(|cursor| Literal::text(&cursor.value))
    }
}

//! Translates bound fields into the queries of `platmap-query`. Nothing here decides what a role may do.

mod json_path;
mod order;
mod read;
mod stream;
mod value;
mod write;

use std::sync::Arc;

use platmap_model::catalog::Column;
use platmap_model::filter::Dialect;
use platmap_model::{BoolExp, Error, InputValue, Table};
use platmap_query::Members;
use serde_json::Number;
pub use stream::{Batch, Stream};
pub use write::{Reply, Report};

use crate::bind::Field;
use crate::schema::Schema;

#[derive(Clone, Copy)]
pub struct Lowering<'a>(pub Schema<'a>);

impl Lowering<'_> {
    fn filter(self, json: &InputValue, table: &Table) -> Result<BoolExp, Error> {
        let dialect = Dialect::Request {
            role: self.0.session.role(),
            ignore_nulls: self.0.options.ignore_nulls,
        };
        BoolExp::from_input(json, table, self.0.catalog, dialect)
    }
}

/// One member for each field that `parent` selects.
fn members<T>(
    parent: &Field<'_>,
    mut lower: impl FnMut(&Field<'_>) -> Result<T, Error>,
) -> Result<Members<T>, Error> {
    let member = |field: &Field<'_>| {
        Ok((
            field.key.to_string(),
            lower(field).map_err(|error| field.place(error))?,
        ))
    };
    parent.selection.iter().map(member).collect()
}

/// The fields of an input object that are not null.
fn entries(json: &InputValue) -> impl Iterator<Item = (&String, &InputValue)> {
    let entries = json.as_object().into_iter().flatten();
    entries.filter(|(_, value)| !value.is_null())
}

/// Reads each item of a list, and puts a failure on its path.
fn each<T>(
    json: &InputValue,
    mut read: impl FnMut(&InputValue) -> Result<T, Error>,
) -> Result<Vec<T>, Error> {
    let items = json.as_list().into_iter().flatten().enumerate();
    items
        .map(|(index, item)| read(item).map_err(|error| error.at(index)))
        .collect()
}

fn column<'t>(table: &'t Table, name: &str) -> Result<&'t Arc<Column>, Error> {
    table.column(name).ok_or_else(|| table.no_such_field(name))
}

fn columns(table: &Table, names: &InputValue) -> Result<Vec<Arc<Column>>, Error> {
    each(names, |name| {
        column(table, name.as_str().unwrap_or_default()).cloned()
    })
}

/// Counts come as strings too, since GraphQL's own integers end at 2³¹.
fn count(json: &InputValue) -> Result<u64, Error> {
    let count = json.as_number().and_then(Number::as_u64);
    let count = count.or_else(|| json.as_str()?.parse().ok());
    count.ok_or_else(|| {
        Error::invalid(format!(
            "expected a whole number that is not negative, found {json}"
        ))
    })
}

/// For a field whose meaning cannot occur where it was found.
pub fn misplaced(field: &Field<'_>) -> Error {
    Error::invalid(format!("'{}' cannot be used here", field.key))
}

//! Prints the SQL that has PostgreSQL build a response's JSON.

use platmap_model::filter::{Aggregate, Operation};
use platmap_model::{DataType, Expr, TableId, TypeKind};

use super::printer::{Form, Printer, RowAlias};
use super::shape::repeats_shape;
use super::size::{bounded_list, bounded_value, short_list, short_list_of_records};
use super::text::{Sql, sql};
use super::value::once;
use crate::{Members, Output, Rows, Select, Shape, Summary, Total, tighter};

/// PostgreSQL cuts longer names short.
const LONGEST_NAME: usize = 63;

/// How a shape is given unless the caller says otherwise.
const GEOJSON: Operation = Operation::GeoJson(15);

impl<'a> Printer<'a> {
    /// A subquery that gives one JSON value.
    pub(super) fn select(&mut self, select: &Select, from: Option<RowAlias<'a>>) -> Sql {
        let rows = &select.rows;
        match &select.shape {
            Shape::List(members) => self.list(rows, rows.limit, members, from),
            Shape::One(members) => {
                let query = self.rows(rows, rows.limit, from, |printer, row| {
                    printer.outputs(members, row)
                });
                self.first(members, &query)
            }
            Shape::Summary(parts) => {
                let columns = self.columns(parts, |printer, part| match part {
                    Summary::Constant(text) => printer.text(text),
                    Summary::Rows { members, limit } => {
                        printer.list(rows, tighter(rows.limit, *limit), members, from)
                    }
                    Summary::Totals(totals) => printer.totals(rows, totals, from),
                });
                self.first(parts, &sql!("SELECT {}", columns))
            }
        }
    }

    fn list(
        &mut self,
        rows: &Rows,
        limit: Option<u64>,
        members: &Members<Output>,
        from: Option<RowAlias<'a>>,
    ) -> Sql {
        let (alias, from) = self.item_rows(rows, limit, members, from);
        if self.form == Form::Full {
            let limit = self.copies.list_limit(rows.source.table());
            return bounded_list(&self.object(members, &alias), &from, limit);
        }
        match text_bytes(members, &alias) {
            Some(bytes) => short_list_of_records(&alias, &bytes, &from),
            None => short_list(&self.object(members, &alias), &from),
        }
    }

    /// The rows of a list, with a column for each member: their alias, and the `FROM` that gives them.
    pub(super) fn item_rows(
        &mut self,
        rows: &Rows,
        limit: Option<u64>,
        members: &Members<Output>,
        from: Option<RowAlias<'a>>,
    ) -> (Sql, Sql) {
        let query = self.rows(rows, limit, from, |printer, row| {
            printer.outputs(members, row)
        });
        let alias = self.alias("r");
        let from = sql!(" FROM ({}) {}", query, alias);
        (alias, from)
    }

    /// The first row of `query` as an object.
    fn first<T>(&mut self, members: &Members<T>, query: &Sql) -> Sql {
        let alias = self.alias("r");
        sql!(
            "(SELECT {} FROM ({}) {} LIMIT 1)",
            self.object(members, &alias),
            query,
            alias
        )
    }

    fn outputs(&mut self, members: &Members<Output>, row: RowAlias<'a>) -> Sql {
        self.columns(members, |printer, output| match output {
            Output::Constant(text) => printer.text(text),
            Output::Nested(select) => printer.select(select, Some(row)),
            Output::Key(..) => unreachable!("the authorizer has put values in the place of keys"),
            Output::Value(value) => {
                let data_type = value.data_type();
                let printed = if data_type.spatial().is_some() {
                    printer.apply_to(value, &GEOJSON, row)
                } else {
                    let printed = printer.value(value, row);
                    printer.presentable(printed, &data_type)
                };
                printer.bounded(printed, row.table.id, value)
            }
        })
    }

    /// Three levels: the aggregates' arguments row by row, the aggregates side by side, and the objects that hold them.
    fn totals(&mut self, rows: &Rows, totals: &Members<Total>, from: Option<RowAlias<'a>>) -> Sql {
        let (arguments_alias, results_alias) = (self.alias("a"), self.alias("a"));
        let mut aggregates = Vec::new();
        let object = self.total_group(totals, rows.source.table(), &results_alias, &mut aggregates);
        if aggregates.is_empty() {
            return object;
        }
        let (mut arguments, mut results) = (Vec::new(), Vec::new());
        for (place, aggregate) in aggregates.into_iter().enumerate() {
            let places = arguments.len()..arguments.len() + aggregate.arguments.len();
            let names = places
                .map(|place| sql!("{}.{}", arguments_alias, Sql::numbered("c", place)))
                .collect();
            results.push(sql!(
                "{} AS {}",
                self.combine(aggregate, names),
                Sql::numbered("c", place)
            ));
            arguments.extend(&aggregate.arguments);
        }
        let query = self.rows(rows, rows.limit, from, |printer, row| {
            Sql::list(arguments.iter().enumerate().map(|(place, value)| {
                sql!(
                    "{} AS {}",
                    printer.value(value, row),
                    Sql::numbered("c", place)
                )
            }))
        });
        sql!(
            "(SELECT {} FROM (SELECT {} FROM ({}) {}) {})",
            object,
            Sql::list(results),
            query,
            arguments_alias,
            results_alias
        )
    }

    fn total_group<'t>(
        &mut self,
        totals: &'t Members<Total>,
        table: TableId,
        results: &Sql,
        aggregates: &mut Vec<&'t Aggregate>,
    ) -> Sql {
        let columns = self.columns(totals, |printer, total| match total {
            Total::Constant(text) => printer.text(text),
            Total::Group(inner) => printer.total_group(inner, table, results, aggregates),
            Total::Value(aggregate, operations) => {
                let mut result = sql!("{}.{}", results, Sql::numbered("c", aggregates.len()));
                let mut data_type = aggregate.data_type();
                aggregates.push(aggregate);
                for operation in operations {
                    let is_repeated = repeats_shape(operation, &data_type);
                    let mut apply = |value: &Sql| printer.apply(value, &data_type, operation);
                    result = if is_repeated {
                        once(&result, apply)
                    } else {
                        apply(&result)
                    };
                    data_type = operation.result_type(data_type);
                }
                let result = printer.presentable(result, &data_type);
                match aggregate.arguments.first() {
                    Some(argument) if !data_type.is_number() => {
                        printer.bounded(result, table, argument)
                    }
                    _ => result,
                }
            }
        });
        self.first(totals, &sql!("SELECT {}", columns))
    }

    /// Adds a size check to `printed` if many aliases ask for the same value.
    fn bounded(&self, printed: Sql, table: TableId, value: &Expr) -> Sql {
        match self.copies.value_limit(table, value) {
            Some(limit) => bounded_value(&printed, limit),
            None => printed,
        }
    }

    fn presentable(&mut self, value: Sql, data_type: &DataType) -> Sql {
        if data_type.spatial().is_some() {
            self.apply(&value, data_type, &GEOJSON)
        } else if data_type.spatial_item().is_some() {
            self.plain_shapes(&value, data_type)
        } else {
            value
        }
    }

    /// A select list with one column for each member, which `object` then reads.
    fn columns<'t, T>(
        &mut self,
        members: &'t Members<T>,
        mut print: impl FnMut(&mut Self, &'t T) -> Sql,
    ) -> Sql {
        let named = keys_fit(members);
        Sql::list(members.iter().enumerate().map(|(place, (key, member))| {
            sql!(
                "{} AS {}",
                print(self, member),
                if named {
                    Sql::identifier(key)
                } else {
                    Sql::numbered("c", place)
                }
            )
        }))
    }

    /// A row of `columns` as a JSON object with the members' keys.
    pub(super) fn object<T>(&mut self, members: &Members<T>, alias: &Sql) -> Sql {
        if keys_fit(members) {
            // `to_json` would look up its argument's type for each row.
            return sql!("row_to_json({}.*)", alias);
        }
        let values = (0..members.len())
            .map(|place| sql!("to_json({}.{})", alias, Sql::numbered("c", place)));
        let keys = self.texts(members.iter().map(|(key, _)| key.clone()));
        sql!(
            "(SELECT json_object_agg(k, v) FROM unnest({}, ARRAY[{}]) member(k, v))",
            keys,
            Sql::list(values)
        )
    }
}

/// The bytes of text in the row `alias`, if they bound its JSON: that is, if each member is stored text, or always short.
fn text_bytes(members: &Members<Output>, alias: &Sql) -> Option<Sql> {
    use TypeKind::{Boolean, Date, Double, Real, Text, Time, Timestamp, TimestampTz, Uuid};
    let mut lengths = Vec::new();
    for (key, output) in members {
        let data_type = match output {
            Output::Constant(_) => continue,
            Output::Value(Expr::Column(column)) => &column.data_type,
            _ => return None,
        };
        match data_type.kind {
            // The cast to text drops the padding of a `char(n)`, which its JSON keeps.
            Text if data_type.name.name == "bpchar" => return None,
            Text => {
                let key = Sql::identifier(key);
                lengths.push(sql!("coalesce(octet_length({}.{}::text), 0)", alias, key));
            }
            Boolean | Real | Double | Date | Time | Timestamp | TimestampTz | Uuid => {}
            _ if data_type.is_integer() => {}
            _ => return None,
        }
    }
    if lengths.is_empty() {
        lengths.push(sql!("0"));
    }
    keys_fit(members).then(|| Sql::join(lengths, " + "))
}

fn keys_fit<T>(members: &Members<T>) -> bool {
    members
        .iter()
        .all(|(key, _)| (1..=LONGEST_NAME).contains(&key.len()))
}

//! Prints where rows come from, and their order.

use platmap_model::catalog::{Cardinality, Join, Returns};
use platmap_model::filter::RowSource;
use platmap_model::{BoolExp, Error, Literal};

use super::native::nested_rows;
use super::postgis::equal;
use super::printer::{Printer, RowAlias};
use super::text::{Sql, sql};
use crate::{Numbering, Order, Rows};

/// The column that holds a row's number.
pub(super) const ORDINAL: &str = "platmap ordinal";

impl<'a> Printer<'a> {
    /// A whole `SELECT`, with `limit` in place of that of `rows`.
    pub(super) fn rows(
        &mut self,
        rows: &Rows,
        limit: Option<u64>,
        from: Option<RowAlias<'a>>,
        columns: impl FnOnce(&mut Self, RowAlias<'a>) -> Sql,
    ) -> Sql {
        for _ in 0..rows.order.len() + rows.distinct_on.len() {
            if let Err(fault) = self.cost.add_condition() {
                self.fail(fault);
                return Sql::default();
            }
        }
        let (mut found, row) = self.planned_apart(|printer| match &rows.numbering {
            Some(numbering) => printer.find_numbered(rows, numbering, from),
            None => printer.find_with(&rows.source, &rows.arguments, &rows.filter, from),
        });
        if let Some(near) = self.near_enough(rows, limit, from, row) {
            found = sql!("{} AND {}", found, near);
        }
        let keys: Vec<_> = rows
            .order
            .iter()
            .map(|order| self.sort_key(order, row))
            .collect();
        let distinct = self.distinct(rows, &keys, row);
        if !keys.is_empty() {
            let keys = keys
                .iter()
                .zip(&rows.order)
                .map(|(key, order)| sql!("{}{}", key, direction(order)));
            found = sql!("{} ORDER BY {}", found, Sql::list(keys));
        }
        if let Some(limit) = limit {
            found = sql!("{} LIMIT {}", found, self.count(limit));
        }
        if rows.offset > 0 {
            found = sql!("{} OFFSET {}", found, self.count(rows.offset));
        }
        let columns = columns(
            self,
            RowAlias {
                searched: false,
                ..row
            },
        );
        if rows.offset == 0 && rows.distinct_on.is_empty() {
            return sql!("SELECT {} {}", columns, found);
        }
        // The inner query keeps PostgreSQL from computing the columns of rows that it then skips.
        sql!(
            "SELECT {0} FROM (SELECT {1}{2}.* {3}) {2}",
            columns,
            distinct,
            row.alias(),
            found
        )
    }

    /// `FROM … WHERE …`, and the row that it puts in view.
    pub(super) fn find(
        &mut self,
        source: &RowSource,
        filter: &BoolExp,
        from: Option<RowAlias<'a>>,
    ) -> (Sql, RowAlias<'a>) {
        self.find_with(source, &[], filter, from)
    }

    /// As [`Self::find`], with the arguments of a native query.
    fn find_with(
        &mut self,
        source: &RowSource,
        arguments: &[Literal],
        filter: &BoolExp,
        from: Option<RowAlias<'a>>,
    ) -> (Sql, RowAlias<'a>) {
        let table = self.catalog.table(source.table());
        let mut row = self.new_row(table, from);
        let name = self.relation(table, arguments);
        // `source_test` is any condition that the source itself brings, such as a relationship's join.
        let (rows, source_test) = match (source, from, &self.written_rows) {
            (RowSource::Table(_), None, Some(written)) => {
                (sql!("unnest({}::{}[])", written, name), None)
            }
            (RowSource::Function(call, _), ..) => {
                // A function that returns no row still yields one, full of nulls.
                let single = matches!(
                    call.function.returns,
                    Returns::Rows {
                        cardinality: Cardinality::One,
                        ..
                    }
                );
                (
                    self.call(call, from),
                    single.then(|| sql!("NOT (ROW({}.*) IS NULL)", row.alias())),
                )
            }
            (RowSource::Relationship(to), Some(from), _) if to.join == Join::Nested => {
                (nested_rows(table, &from.column(&to.name)), None)
            }
            (RowSource::Relationship(relationship), Some(from), _) => {
                row.searched = true;
                (name, Some(self.join(&relationship.join, from, row)))
            }
            (_, None, _) if !self.lookup_keys.is_empty() => {
                row.searched = true;
                let keys = self.lookup_keys.iter();
                let tests = keys
                    .map(|(column, key)| equal(&row.column(&column.name), key, &column.data_type));
                (name, Some(Sql::join(tests, " AND ")))
            }
            _ => {
                row.searched = true;
                (name, None)
            }
        };
        let condition = match source_test {
            Some(source_test) if filter.is_true() => source_test,
            Some(source_test) => sql!("{} AND {}", source_test, self.condition(filter, row)),
            None => self.condition(filter, row),
        };
        (
            sql!("FROM {} {} WHERE {}", rows, row.alias(), condition),
            row,
        )
    }

    /// As [`Self::find`], among rows that are numbered first.
    fn find_numbered(
        &mut self,
        rows: &Rows,
        numbering: &Numbering,
        from: Option<RowAlias<'a>>,
    ) -> (Sql, RowAlias<'a>) {
        let (found, row) = self.find_with(&rows.source, &rows.arguments, &numbering.filter, from);
        let row = RowAlias {
            searched: false,
            ..row
        };
        let keys = Sql::list(numbering.order.iter().map(|key| self.value(key, row)));
        let text = sql!(
            "FROM (SELECT {0}.*, (row_number() OVER (ORDER BY {1}))::int4 AS {2} {3}) {0} WHERE {4}",
            row.alias(),
            keys,
            Sql::identifier(ORDINAL),
            found,
            self.condition(&rows.filter, row)
        );
        (text, row)
    }

    fn join(&mut self, join: &Join, from: RowAlias<'a>, to: RowAlias<'a>) -> Sql {
        match join {
            Join::Columns(pairs) if !pairs.is_empty() => {
                let tests = pairs.iter().map(|(here, there)| {
                    equal(
                        &to.column(&there.name),
                        &from.column(&here.name),
                        &there.data_type,
                    )
                });
                Sql::join(tests, " AND ")
            }
            Join::Columns(_) | Join::Nested => sql!("true"),
            Join::Spatial {
                predicate,
                column,
                target_column,
                distance,
            } => {
                let test =
                    self.spatial_join(*predicate, (column, from), (target_column, to), *distance);
                self.charged(test)
            }
        }
    }

    fn sort_key(&mut self, order: &Order, row: RowAlias<'a>) -> Sql {
        match &order.distance_from {
            Some(origin) => {
                let distance = self.nearness(&order.value, origin, row);
                self.charged(distance)
            }
            None => self.value(&order.value, row),
        }
    }

    /// PostgreSQL matches these values to the sort keys by their text, so the keys' text is used again.
    fn distinct(&mut self, rows: &Rows, keys: &[Sql], row: RowAlias<'a>) -> Sql {
        if rows.distinct_on.is_empty() {
            return Sql::default();
        }
        let leading = &rows.order[..rows.order.len().min(rows.distinct_on.len())];
        let mut values = Vec::new();
        for value in &rows.distinct_on {
            values.push(
                match leading
                    .iter()
                    .position(|order| order.value == *value && order.distance_from.is_none())
                {
                    Some(place) => keys[place].clone(),
                    None if keys.is_empty() => self.value(value, row),
                    None => {
                        self.fail(Error::invalid(
                            "order_by must start with the columns of distinct_on",
                        ));
                        Sql::default()
                    }
                },
            );
        }
        sql!("DISTINCT ON ({}) ", Sql::list(values))
    }
}

fn direction(order: &Order) -> &'static str {
    match (order.descending, order.nulls_first) {
        (false, false) => "",
        (false, true) => " NULLS FIRST",
        (true, true) => " DESC",
        (true, false) => " DESC NULLS LAST",
    }
}

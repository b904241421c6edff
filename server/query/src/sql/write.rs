//! Prints inserts, updates and deletes.
//!
//! Each answers with one row: how many rows it wrote, whether they all pass the role's check, and what else is [`Wanted`].

use std::sync::Arc;

use platmap_capacity::AnswerBuffer;
use platmap_model::catalog::Column;
use platmap_model::database::{Postgis, TableKind};
use platmap_model::filter::{RowSource, Rule};
use platmap_model::{BoolExp, DataType, Error, Literal, Table};

use super::parameter::Parameter;
use super::postgis::{equal, postgis};
use super::printer::{Printer, RowAlias};
use super::size::require_within;
use super::spatial::{as_parsed, each_shape, to_type_and_srid};
use super::statement::Statement;
use super::text::{Sql, sql};
use super::transform::Origin;
use crate::authorize::{PermittedConflict, PermittedInsert, PermittedUpdate};
use crate::{Assignment, Edit};

#[derive(Clone, Copy, Default)]
pub(crate) struct Wanted<'a> {
    /// The written rows in text form, so that a second statement can read them along with what triggers did.
    /// A stored row must pass the rule before the write or after it.
    pub rows: Option<&'a Rule>,
    /// These columns of the one written row, as text.
    pub keys: &'a [Arc<Column>],
}

impl<'a> Printer<'a> {
    /// `count` rows, given column by column. Their number does not change the SQL, so one prepared statement serves all.
    pub(crate) fn insert(
        mut self,
        insert: &PermittedInsert<'a>,
        count: usize,
        columns: Vec<(Arc<Column>, Vec<Literal>)>,
        wanted: Wanted<'_>,
    ) -> Result<Statement, Error> {
        let row = self.new_row(insert.table, None);
        let (mut names, mut values, mut arrays) = (Vec::new(), Vec::new(), Vec::new());
        for (column, literals) in columns {
            let given = sql!(
                "given.{}::{}",
                Sql::numbered("c", arrays.len()),
                Sql::data_type(&as_parsed(&column.data_type))
            );
            names.push(Sql::identifier(&column.name));
            values.push(storable(self.postgis, given, &column.data_type));
            arrays.push(self.bind(Parameter::Texts(
                literals.into_iter().map(Literal::into_text).collect(),
            )));
        }
        for (column, operand) in insert.presets {
            names.push(Sql::identifier(&column.name));
            values.push(storable(
                self.postgis,
                self.operand(operand, &as_parsed(&column.data_type), row),
                &column.data_type,
            ));
        }
        let source = if arrays.is_empty() {
            sql!("generate_series(1, {})", self.count(count as u64))
        } else {
            let aliases = Sql::list((0..arrays.len()).map(|place| Sql::numbered("c", place)));
            sql!("unnest({}) given({})", Sql::list(arrays), aliases)
        };
        let names = if names.is_empty() {
            Sql::default()
        } else {
            sql!(" ({})", Sql::list(names))
        };
        let conflict = insert
            .on_conflict
            .as_ref()
            .map(|conflict| self.on_conflict(conflict, row))
            .unwrap_or_default();
        let change = sql!(
            "INSERT INTO {}{} SELECT {} FROM {}{}",
            target(row),
            names,
            Sql::list(values),
            source,
            conflict
        );
        let check = self.insert_check(insert, row);
        let upserts = insert
            .on_conflict
            .as_ref()
            .is_some_and(|conflict| conflict.update.is_some());
        let shown = wanted.rows.map(|rule| match row.table.schema.kind {
            _ if !upserts => sql!("true"),
            TableKind::Table => sql!(
                "{}.xmax = 0 OR {}",
                row.alias(),
                self.before_or_after(rule, row)
            ),
            _ => self.before_or_after(rule, row),
        });
        self.report(&change, &check, shown, row, wanted.keys)
    }

    pub(crate) fn update(
        mut self,
        table: &'a Table,
        update: &PermittedUpdate,
        wanted: Wanted<'_>,
    ) -> Result<Statement, Error> {
        let row = self.new_row(table, None);
        let assignments = Sql::list(
            update
                .assignments
                .iter()
                .map(|assignment| self.assignment(assignment, row)),
        );
        let filter = self.condition(
            &update.filter,
            RowAlias {
                searched: true,
                ..row
            },
        );
        let check = self.check(&update.check, row);
        let shown = wanted.rows.map(|rule| self.before_or_after(rule, row));
        self.report(
            &sql!(
                "UPDATE {} SET {} WHERE {}",
                target(row),
                assignments,
                filter
            ),
            &check,
            shown,
            row,
            wanted.keys,
        )
    }

    pub(crate) fn delete(
        mut self,
        table: &'a Table,
        filter: &BoolExp,
        wanted: Wanted<'_>,
    ) -> Result<Statement, Error> {
        let row = self.new_row(table, None);
        let filter = self.condition(
            filter,
            RowAlias {
                searched: true,
                ..row
            },
        );
        let shown = wanted.rows.map(|rule| self.check(rule, row));
        self.report(
            &sql!("DELETE FROM {} WHERE {}", target(row), filter),
            &sql!("true"),
            shown,
            row,
            wanted.keys,
        )
    }

    /// In `RETURNING`, the row is the new one, while a subquery still sees the table as it was.
    fn before_or_after(&mut self, rule: &Rule, row: RowAlias<'a>) -> Sql {
        let after = self.check(rule, row);
        if rule.is_true() || row.table.schema.primary_key().is_none() {
            return after;
        }
        let (found, old) = self.find(
            &RowSource::Table(row.table.id),
            &BoolExp::Rule(rule.clone()),
            Some(row),
        );
        let key = row.table.primary_key();
        let same = key.map(|column| {
            let name = &column.name;
            equal(&old.column(name), &row.column(name), &column.data_type)
        });
        sql!(
            "{} OR EXISTS (SELECT {} AND {})",
            after,
            found,
            Sql::join(same, " AND ")
        )
    }

    /// `shown` says which rows to give in text form, if any.
    fn report(
        self,
        change: &Sql,
        check: &Sql,
        shown: Option<Sql>,
        row: RowAlias<'a>,
        keys: &[Arc<Column>],
    ) -> Result<Statement, Error> {
        // The text form of a row is up to twice its JSON, since shapes are in hexadecimal.
        let (rows, kept) = match shown {
            None => (sql!("written"), sql!("false")),
            Some(_) => (
                sql!(
                    "(SELECT *, sum(octet_length(image)) OVER (ROWS UNBOUNDED PRECEDING) AS size FROM written) sized"
                ),
                sql!(
                    "CASE WHEN image IS NOT NULL THEN {} END",
                    require_within(&sql!("size"), 2 * AnswerBuffer::max_bytes())
                ),
            ),
        };
        let image = shown.map_or(sql!("NULL::text"), |shown| {
            sql!("CASE WHEN {} THEN ROW({}.*)::text END", shown, row.alias())
        });
        let keys = Sql::list(
            keys.iter()
                .map(|column| sql!("{}::text", row.column(&column.name))),
        );
        let text = sql!(
            "WITH written(allowed, image, keys) AS ({} RETURNING ({}) IS TRUE, {}, ARRAY[{}]::text[]) \
             SELECT count(*), coalesce(bool_and(allowed), true), array_agg(image) FILTER (WHERE {}), min(keys) FROM {}",
            change,
            check,
            image,
            keys,
            kept,
            rows
        );
        self.finish(&text, row.table.id)
    }

    fn check(&mut self, check: &Rule, row: RowAlias<'a>) -> Sql {
        self.condition(&BoolExp::Rule(check.clone()), row)
    }

    /// An upsert holds each row to the check of what happened to it. Only a plain table can tell which that was
    /// (`xmax` is 0 in a new row), so elsewhere a row must pass both.
    fn insert_check(&mut self, insert: &PermittedInsert<'a>, row: RowAlias<'a>) -> Sql {
        let inserted = self.check(insert.check, row);
        let Some((_, update)) = insert
            .on_conflict
            .as_ref()
            .and_then(|conflict| conflict.update.as_ref())
        else {
            return inserted;
        };
        let updated = self.check(&update.check, row);
        if row.table.schema.kind != TableKind::Table {
            return sql!("{} AND {}", inserted, updated);
        }
        sql!(
            "CASE WHEN {}.xmax = 0 THEN {} ELSE {} END",
            row.alias(),
            inserted,
            updated
        )
    }

    fn on_conflict(&mut self, conflict: &PermittedConflict<'a>, row: RowAlias<'a>) -> Sql {
        let key = Sql::conflict_target(conflict.key);
        let Some((columns, update)) = &conflict.update else {
            return sql!(" ON CONFLICT {} DO NOTHING", key);
        };
        let mut assignments: Vec<_> = columns
            .iter()
            .map(|column| sql!("{0} = excluded.{0}", Sql::identifier(&column.name)))
            .collect();
        assignments.extend(
            update
                .assignments
                .iter()
                .map(|assignment| self.assignment(assignment, row)),
        );
        sql!(
            " ON CONFLICT {} DO UPDATE SET {} WHERE {}",
            key,
            Sql::list(assignments),
            self.condition(&update.filter, row)
        )
    }

    fn assignment(&mut self, assignment: &Assignment, row: RowAlias<'a>) -> Sql {
        let Assignment {
            column,
            edit,
            operand,
        } = assignment;
        let old = row.column(&column.name);
        let text = DataType::built_in("text");
        let operand_type = match edit {
            Edit::Set | Edit::Increment | Edit::Append | Edit::Prepend => {
                as_parsed(&column.data_type)
            }
            Edit::DeleteKey => text,
            Edit::DeleteElement => DataType::built_in("int4"),
            Edit::DeleteAtPath => text.array(),
        };
        let operand = self.operand(operand, &operand_type, row);
        let new = match edit {
            Edit::Set => storable(self.postgis, operand, &column.data_type),
            Edit::Increment => sql!("{} + {}", old, operand),
            Edit::Append => sql!("{} || {}", old, operand),
            Edit::Prepend => sql!("{} || {}", operand, old),
            Edit::DeleteKey | Edit::DeleteElement => sql!("{} - {}", old, operand),
            Edit::DeleteAtPath => sql!("{} #- {}", old, operand),
        };
        sql!("{} = {}", Sql::identifier(&column.name), new)
    }
}

fn target(row: RowAlias<'_>) -> Sql {
    sql!("{} AS {}", Sql::qualified(&row.table.name), row.alias())
}

/// Moves a spatial value to its column's coordinate system, and wraps a single shape where the column holds multiples.
fn storable(postgis: &Postgis, value: Sql, data_type: &DataType) -> Sql {
    if let Some(item) = data_type.spatial_item() {
        let item = item.as_geometry();
        let shapes = each_shape(&value, |shape| storable(postgis, shape.clone(), &item));
        return sql!("{}::{}", shapes, Sql::data_type(data_type));
    }
    let Some(spatial) = data_type.spatial() else {
        return value;
    };
    let multiple = spatial
        .shape
        .as_ref()
        .is_some_and(|shape| shape.starts_with("Multi"));
    let value = if multiple {
        postgis!(postgis, "{gis}.ST_Multi({})", value)
    } else {
        value
    };
    match spatial.srid {
        Some(srid) => to_type_and_srid(
            postgis,
            &value,
            data_type,
            &Sql::integer(srid),
            Origin::Caller,
        ),
        None => value,
    }
}

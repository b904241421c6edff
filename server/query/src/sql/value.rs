//! Prints values, aggregates and function calls.

use platmap_model::catalog::ArgumentRole;
use platmap_model::database::TableKind;
use platmap_model::filter::{Aggregate, AggregateFunction, FunctionCall, Operation};
use platmap_model::{BoolExp, Code, DataType, Error, Expr, TypeKind};

use super::parameter::Input;
use super::printer::{Printer, RowAlias, is_stored};
use super::shape::repeats_shape;
use super::text::{Sql, sql};

impl<'a> Printer<'a> {
    /// Binds as tightly as a column does, so a cast or an operator can follow.
    pub(super) fn value(&mut self, value: &Expr, row: RowAlias<'a>) -> Sql {
        match value {
            Expr::Column(column) => row.column(&column.name),
            Expr::Ordinal => row.column(super::rows::ORDINAL),
            Expr::Computed(call) => self.call(call, Some(row)),
            Expr::Apply(inner, Operation::Cast(target))
                if target.is_geography() && !inner.data_type().is_geography() =>
            {
                let schema = &row.table.schema;
                let is_own_table =
                    matches!(schema.kind, TableKind::Table | TableKind::MaterializedView);
                let indexed = &schema.indexed_as_geography;
                let is_indexed = match &**inner {
                    Expr::Column(column) => indexed.contains(&column.name),
                    _ => !indexed.is_empty(),
                };
                let may_be_indexed = is_indexed || !is_own_table;
                let printed = self.value(inner, row);
                let cast = self.cast_to_geography(&printed, &inner.data_type(), may_be_indexed);
                self.charged(cast)
            }
            Expr::Apply(inner, operation) => self.apply_to(inner, operation, row),
            Expr::Masked(rule, inner) => {
                sql!(
                    "(CASE WHEN {} THEN {} END)",
                    self.condition(&BoolExp::Rule(rule.clone()), row),
                    self.value(inner, row)
                )
            }
            Expr::Through(related, inner) => {
                let (found, other) = self.find(&related.source, &related.filter, Some(row));
                sql!("(SELECT {} {} LIMIT 1)", self.value(inner, other), found)
            }
            Expr::Aggregate(related, aggregate) => {
                let (found, other) = self.find(&related.source, &related.filter, Some(row));
                let arguments: Vec<_> = aggregate
                    .arguments
                    .iter()
                    .map(|argument| self.value(argument, other))
                    .collect();
                sql!("(SELECT {} {})", self.combine(aggregate, arguments), found)
            }
        }
    }

    pub(super) fn apply_to(
        &mut self,
        value: &Expr,
        operation: &Operation,
        row: RowAlias<'a>,
    ) -> Sql {
        let data_type = value.data_type();
        let repeats =
            matches!(operation, Operation::NullIfLarger(_)) || repeats_shape(operation, &data_type);
        let printed = self.value(value, row);
        let mut apply = |value: &Sql| self.apply(value, &data_type, operation);
        if repeats {
            return computed_once(value, &printed, row, apply);
        }
        apply(&printed)
    }

    pub(super) fn apply(
        &mut self,
        value: &Sql,
        data_type: &DataType,
        operation: &Operation,
    ) -> Sql {
        match operation {
            Operation::Cast(target) => sql!("{}::{}", value, Sql::data_type(target)),
            Operation::JsonPath(path) => {
                sql!("({} #> {})", value, self.texts(path.iter().cloned()))
            }
            Operation::Upper => sql!("upper({}::text)", value),
            Operation::Lower => sql!("lower({}::text)", value),
            Operation::Trim => sql!("btrim({})", value),
            Operation::Characters => sql!("char_length({})", value),
            Operation::DatePart(part) => {
                sql!("floor(extract({} FROM {}))::int4", part.name(), value)
            }
            Operation::InUtc => super::utc::in_utc(value),
            Operation::Text if data_type.spatial_item().is_some() => {
                sql!("to_json({})::text", self.plain_shapes(value, data_type))
            }
            Operation::Text => super::utc::json_text(value, data_type),
            Operation::NullIfLarger(bytes) => sql!(
                "(CASE WHEN pg_column_size({0}) <= {1} THEN {0} END)",
                value,
                Sql::integer(*bytes)
            ),
            _ => {
                let printed = self.apply_to_shape(value, data_type, operation);
                self.charged(printed)
            }
        }
    }

    /// Arguments go by position until one is left out, and by name from there on.
    pub(super) fn call(&mut self, call: &FunctionCall, row: Option<RowAlias<'a>>) -> Sql {
        let function = &call.function;
        self.unpredictable |= !function.schema.immutable;
        let (mut arguments, mut by_name) = (Vec::new(), false);
        for (position, argument) in function.arguments.iter().enumerate() {
            let given = call.arguments.iter().find(|(at, _)| *at == position);
            let cast = Sql::data_type(&argument.data_type);
            let value = match (argument.role, row, given) {
                (ArgumentRole::Row, Some(row), _) => sql!("{}.*", row.alias()),
                (ArgumentRole::Session, ..) => {
                    sql!(
                        "{}::{}",
                        self.of_session(Input::Session, &argument.data_type),
                        cast
                    )
                }
                (ArgumentRole::Caller, _, Some((_, literal))) => sql!(
                    "{}::{}",
                    self.literal(literal.clone(), &argument.data_type),
                    cast
                ),
                _ if argument.has_default => {
                    by_name = true;
                    continue;
                }
                _ => {
                    let name = argument
                        .name
                        .clone()
                        .unwrap_or_else(|| format!("number {}", position + 1));
                    self.fail(Error::new(
                        Code::NotSupported,
                        format!(
                            "the argument {name} of \"{}\" has no default, so it must be given",
                            function.name
                        ),
                    ));
                    continue;
                }
            };
            match &argument.name {
                _ if !by_name => arguments.push(value),
                Some(name) => arguments.push(sql!("{} => {}", Sql::identifier(name), value)),
                None => self.fail(Error::new(
                    Code::NotSupported,
                    "an argument without a name cannot follow one that is left out",
                )),
            }
        }
        sql!(
            "{}({})",
            Sql::qualified(&function.schema.name),
            Sql::list(arguments)
        )
    }

    /// The aggregate over its arguments, which are printed already.
    pub(super) fn combine(&self, aggregate: &Aggregate, arguments: Vec<Sql>) -> Sql {
        let distinct = if aggregate.distinct { "DISTINCT " } else { "" };
        let (count, arguments) = (arguments.len(), Sql::list(arguments));
        match aggregate.function {
            AggregateFunction::Count if count == 0 => sql!("count(*)"),
            AggregateFunction::Count => sql!("count({}({}))", distinct, arguments),
            function if function.is_spatial() => self.combine_shapes(function, &arguments),
            // PostgreSQL orders UUIDs as their text, but has no such aggregates for them.
            function @ (AggregateFunction::Min | AggregateFunction::Max)
                if aggregate.data_type().kind == TypeKind::Uuid =>
            {
                sql!(
                    "{}({}::text COLLATE \"C\")::uuid",
                    function.name(),
                    arguments
                )
            }
            other => sql!("{}({}{})", other.name(), distinct, arguments),
        }
    }
}

/// As [`once`], unless `value`, which prints as `printed`, costs nothing to repeat.
pub(super) fn computed_once(
    value: &Expr,
    printed: &Sql,
    row: RowAlias<'_>,
    print: impl FnOnce(&Sql) -> Sql,
) -> Sql {
    if is_only_read(value, row) {
        return print(printed);
    }
    once(printed, print)
}

/// `print` may use its argument many times, while `value` is computed once.
pub(super) fn once(value: &Sql, print: impl FnOnce(&Sql) -> Sql) -> Sql {
    sql!(
        "(SELECT {} FROM (SELECT {} AS item OFFSET 0) once)",
        print(&sql!("once.item")),
        value
    )
}

/// A view's column may be computed.
fn is_only_read(value: &Expr, row: RowAlias<'_>) -> bool {
    match value {
        Expr::Column(_) => is_stored(row.table),
        Expr::Apply(inner, Operation::NullIfLarger(_)) => is_only_read(inner, row),
        _ => false,
    }
}

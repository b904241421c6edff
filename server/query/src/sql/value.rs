//! Prints values, aggregates and function calls.

use platmap_model::catalog::ArgumentRole;
use platmap_model::filter::{Aggregate, AggregateFunction, FunctionCall, Operation};
use platmap_model::{BoolExp, Code, DataType, Error, Expr, TypeKind};

use super::parameter::Input;
use super::printer::{Printer, RowAlias, is_stored};
use super::spatial::{as_geography, as_geometry};
use super::text::{Sql, sql};

impl<'a> Printer<'a> {
    /// Binds as tightly as a column does, so a cast or an operator can follow.
    pub(super) fn value(&mut self, value: &Expr, row: RowAlias<'a>) -> Sql {
        match value {
            Expr::Column(column) => row.column(&column.name),
            Expr::Ordinal => row.column(super::rows::ORDINAL),
            Expr::Computed(call) => self.call(call, Some(row)),
            // A view's column may be computed, and the test must not compute it a second time.
            Expr::Apply(inner, operation @ Operation::NullIfLarger(_))
                if !(matches!(**inner, Expr::Column(_)) && is_stored(row.table)) =>
            {
                let tested = self.apply(&sql!("once.item"), &inner.data_type(), operation);
                sql!(
                    "(SELECT {} FROM (SELECT {} AS item OFFSET 0) once)",
                    tested,
                    self.value(inner, row)
                )
            }
            Expr::Apply(inner, operation) => {
                let printed = self.value(inner, row);
                self.apply(&printed, &inner.data_type(), operation)
            }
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
                sql!("(SELECT {} {})", combine(aggregate, arguments), found)
            }
        }
    }

    pub(super) fn apply(
        &mut self,
        value: &Sql,
        data_type: &DataType,
        operation: &Operation,
    ) -> Sql {
        match operation {
            Operation::Cast(target) if target.is_geography() && data_type.srid().is_some() => {
                as_geography(value, data_type)
            }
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
            Operation::ShapeName => sql!("ST_GeometryType({})", as_geometry(value, data_type)),
            Operation::HasDimension(dimension) => sql!(
                "(CASE WHEN ST_GeometryType({0}) = 'ST_GeometryCollection' \
                 THEN NOT ST_IsEmpty(ST_CollectionExtract(ST_CurveToLine({0}), {1} + 1)) \
                 ELSE least(ST_Dimension({0}), 2) = {1} AND NOT ST_IsEmpty({0}) END)",
                as_geometry(value, data_type),
                Sql::integer(*dimension)
            ),
            Operation::X => sql!("ST_X(ST_PointOnSurface({}))", as_geometry(value, data_type)),
            Operation::Y => sql!("ST_Y(ST_PointOnSurface({}))", as_geometry(value, data_type)),
            Operation::InUtc => super::utc::in_utc(value),
            Operation::Text => super::utc::json_text(value, data_type),
            Operation::NullIfLarger(bytes) => sql!(
                "(CASE WHEN pg_column_size({0}) <= {1} THEN {0} END)",
                value,
                Sql::integer(*bytes)
            ),
            Operation::AssumeSrid(srid) => sql!(
                "ST_SetSRID({0}, coalesce(nullif(ST_SRID({0}), 0), {1}))",
                value,
                Sql::integer(*srid)
            ),
            Operation::Linearize if data_type.is_geography() => {
                sql!("ST_Segmentize({}, 20000)::geometry", value)
            }
            Operation::Linearize => sql!("ST_CurveToLine({})", value),
            Operation::Transform(srid) => sql!(
                "ST_Transform({}, {})",
                as_geometry(value, data_type),
                Sql::integer(*srid)
            ),
            Operation::Simplify(tolerance) => {
                sql!(
                    "ST_SimplifyPreserveTopology({}, {})",
                    as_geometry(value, data_type),
                    self.float(*tolerance)
                )
            }
            Operation::Length => sql!(
                "(ST_Length({0}) + ST_Perimeter({0}))",
                as_geography(value, data_type)
            ),
            Operation::Area => sql!("ST_Area({})", as_geography(value, data_type)),
            Operation::Distance(origin) => {
                sql!(
                    "ST_Distance({}, {}::geography)",
                    as_geography(value, data_type),
                    self.longitude_latitude(origin, data_type)
                )
            }
            // Option 4 adds the `crs` member, as Hasura does.
            Operation::GeoJson(decimals) => sql!(
                "ST_AsGeoJSON({}, {}, 4)::json",
                value,
                Sql::integer(*decimals)
            ),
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
}

/// The aggregate over its arguments, which are printed already.
pub(super) fn combine(aggregate: &Aggregate, arguments: Vec<Sql>) -> Sql {
    let distinct = if aggregate.distinct { "DISTINCT " } else { "" };
    let (count, arguments) = (arguments.len(), Sql::list(arguments));
    match aggregate.function {
        AggregateFunction::Count if count == 0 => sql!("count(*)"),
        AggregateFunction::Count => sql!("count({}({}))", distinct, arguments),
        AggregateFunction::Extent => sql!(
            "ST_SetSRID(ST_Extent({0}::geometry)::geometry, min(ST_SRID({0})))",
            arguments
        ),
        AggregateFunction::Union => sql!("ST_Union({}::geometry)", arguments),
        AggregateFunction::Centroid => sql!("ST_Centroid(ST_Collect({}::geometry))", arguments),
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

//! Prints conditions.

use platmap_model::filter::{Comparison, Operand, OperandType, Operator};
use platmap_model::{BoolExp, DataType, Error, Expr, TypeKind};

use super::parameter::Input;
use super::postgis::{self, postgis};
use super::printer::{Printer, RowAlias};
use super::spatial::{as_geometry, as_parsed, shapes_in_srid_of};
use super::text::{Sql, sql};
use super::transform::{Origin, to_srid};

impl<'a> Printer<'a> {
    /// Binds tighter than `AND`, so it needs no parentheses there.
    pub(super) fn condition(&mut self, condition: &BoolExp, row: RowAlias<'a>) -> Sql {
        if let Err(fault) = self.cost.add_condition() {
            self.fail(fault);
        }
        match condition {
            _ if self.fault.is_some() => Sql::default(),
            _ if condition.is_true() => sql!("true"),
            BoolExp::Or(parts) if parts.is_empty() => sql!("false"),
            BoolExp::And(parts) if parts.iter().any(hides_rows) => self.guarded(parts, row),
            BoolExp::And(parts) => {
                let parts = parts.iter().map(|part| self.condition(part, row));
                sql!("({})", Sql::join(parts, " AND "))
            }
            BoolExp::Or(parts) => {
                let part = |part| self.planned_apart(|printer| printer.condition(part, row));
                sql!("({})", Sql::join(parts.iter().map(part), " OR "))
            }
            BoolExp::Not(inner) => sql!("NOT ({})", self.condition(inner, row)),
            BoolExp::Rule(rule) => self.condition(
                rule,
                RowAlias {
                    rule_row: row.number,
                    ..row
                },
            ),
            BoolExp::Any(related) => {
                // `OFFSET 0` leaves the planner no choice but to test each row by itself.
                let fence = if self.cost.try_add_join() {
                    ""
                } else {
                    " OFFSET 0"
                };
                let (found, _) = self.find(&related.source, &related.filter, Some(row));
                sql!("EXISTS (SELECT {}{})", found, fence)
            }
            BoolExp::Compare(subject, comparison) => self.comparison(subject, comparison, row),
        }
    }

    fn comparison(&mut self, subject: &Expr, comparison: &Comparison, row: RowAlias<'a>) -> Sql {
        let (gis, value) = (self.postgis, self.value(subject, row));
        match comparison {
            Comparison::IsNull(true) => sql!("{} IS NULL", value),
            Comparison::IsNull(false) => sql!("{} IS NOT NULL", value),
            Comparison::Operator(operator, operand) => {
                self.operator(&value, subject, *operator, operand, row)
            }
            Comparison::Own(..) => {
                self.fail(Error::invalid("only a data connector has such an operator"));
                Sql::default()
            }
            Comparison::Spatial(predicate, operand) => {
                let other = self.shape_in_srid_of(operand, subject, &value, row);
                let test = self.relates_to(*predicate, subject, &value, &other, row);
                self.charged(test)
            }
            Comparison::Within {
                from,
                distance,
                spheroid,
                three_dimensions,
            } => {
                let from = self.shape_in_srid_of(from, subject, &value, row);
                let distance = self.operand(distance, &DataType::built_in("float8"), row);
                let data_type = subject.data_type();
                match (three_dimensions, data_type.is_geography()) {
                    (true, _) => postgis!(
                        gis,
                        "{gis}.ST_3DDWithin({}, {}, {})",
                        as_geometry(gis, &value, &data_type),
                        as_geometry(gis, &from, &data_type),
                        distance
                    ),
                    (false, true) => postgis!(
                        gis,
                        "{gis}.ST_DWithin({}, {}, {}, {})",
                        value,
                        from,
                        distance,
                        if *spheroid { "true" } else { "false" }
                    ),
                    (false, false) => {
                        postgis!(gis, "{gis}.ST_DWithin({}, {}, {})", value, from, distance)
                    }
                }
            }
            Comparison::Box(envelope) => self.meets_box(subject, &value, *envelope, row),
            Comparison::NearBox(envelope) => {
                (self.near_box(&value, *envelope)).unwrap_or_else(|| sql!("true"))
            }
            Comparison::IntersectsRaster(raster) => {
                postgis!(
                    gis,
                    "{gis}.ST_Intersects({}, {})",
                    value,
                    self.operand(raster, &subject.data_type(), row)
                )
            }
            Comparison::RasterIntersects { geometry, band } => {
                let geometry = self.operand(geometry, &subject.data_type().as_geometry(), row);
                let band = band.as_ref().map_or(sql!("NULL::int4"), |band| {
                    self.operand(band, &DataType::built_in("int4"), row)
                });
                let srid = postgis!(gis, "{gis}.ST_SRID({})", value);
                postgis!(
                    gis,
                    "{gis}.ST_Intersects({}, {}, {})",
                    value,
                    to_srid(gis, &geometry, &srid, Origin::Caller),
                    band
                )
            }
        }
    }

    fn operator(
        &mut self,
        value: &Sql,
        subject: &Expr,
        operator: Operator,
        operand: &Operand,
        row: RowAlias<'a>,
    ) -> Sql {
        let data_type = subject.data_type();
        let right = match operator.operand_type(&data_type) {
            Some(OperandType::One(_)) if data_type.spatial().is_some() => {
                self.shape_in_srid_of(operand, subject, value, row)
            }
            Some(OperandType::One(data_type)) => {
                let given = self.operand(operand, &as_parsed(&data_type), row);
                shapes_in_srid_of(self.postgis, given, &data_type)
            }
            Some(OperandType::List(item)) => {
                let list = self.list_operand(operand, &item, row);
                if matches!(item.kind, TypeKind::Array(_)) {
                    list
                } else {
                    // The cast makes this a comparison with an array, and not with the rows of the subquery.
                    sql!("({}::{}[])", list, Sql::data_type(&item))
                }
            }
            None => {
                self.fail(Error::invalid(format!(
                    "{} does not apply to {}",
                    operator.name(),
                    data_type.name.name
                )));
                Sql::default()
            }
        };
        let compare = |operator: Operator| {
            let symbol = postgis::operator(operator.sql(), &data_type);
            sql!("{} {} {}", value, symbol, right)
        };
        // PostGIS has no `<>` for a geography, nor in older versions for a geometry.
        let is_shape = data_type.spatial().is_some() || data_type.kind == TypeKind::Raster;
        match operator {
            Operator::Neq if is_shape => sql!("NOT ({})", compare(Operator::Eq)),
            Operator::NotIn if is_shape => sql!("NOT ({})", compare(Operator::In)),
            other => compare(other),
        }
    }

    /// A subquery, which parses the list once and not once a row.
    fn list_operand(&mut self, operand: &Operand, item: &DataType, row: RowAlias<'a>) -> Sql {
        let (texts, cast) = (
            self.operand_text(operand, item, row),
            Sql::data_type(&as_parsed(item)),
        );
        if matches!(item.kind, TypeKind::Array(_)) {
            // PostgreSQL has no arrays of arrays, so these come as rows.
            let array = shapes_in_srid_of(self.postgis, sql!("item::{}", cast), item);
            sql!("(SELECT {} FROM unnest({}::text[]) item)", array, texts)
        } else if item.delimiter == ',' {
            sql!("(SELECT {}::text[]::{}[])", texts, cast)
        } else {
            let list = sql!("(SELECT {}::{}[])", texts, cast);
            shapes_in_srid_of(self.postgis, list, &item.clone().array())
        }
    }

    /// A value that fails where the operand cannot be read as what is `expected`, and that needs no row.
    pub(super) fn cast_check(
        &mut self,
        operand: &Operand,
        expected: &OperandType,
        row: RowAlias<'a>,
    ) -> Sql {
        match expected {
            OperandType::List(item) => {
                let list = self.list_operand(operand, item, row);
                sql!("(SELECT count(v) FROM {} items(v))", list)
            }
            OperandType::One(data_type) => self.operand(operand, data_type, row),
        }
    }

    pub(super) fn operand(
        &mut self,
        operand: &Operand,
        data_type: &DataType,
        row: RowAlias<'a>,
    ) -> Sql {
        match operand {
            Operand::Sibling(value) => self.value(value, row),
            Operand::RuleRow(value) => self.value(
                value,
                RowAlias {
                    number: row.rule_row,
                    searched: false,
                    ..row
                },
            ),
            Operand::Literal(_) | Operand::Session(_) => {
                let value = sql!(
                    "{}::{}",
                    self.operand_text(operand, data_type, row),
                    Sql::data_type(data_type)
                );
                // The subquery parses the value once, not once a row.
                if is_costly(data_type) {
                    sql!("(SELECT {})", value)
                } else {
                    value
                }
            }
        }
    }

    /// The operand before its cast to `data_type`, or to a list of that.
    fn operand_text(&mut self, operand: &Operand, data_type: &DataType, row: RowAlias<'a>) -> Sql {
        match operand {
            Operand::Sibling(_) | Operand::RuleRow(_) => self.operand(operand, data_type, row),
            Operand::Literal(literal) => self.literal(literal.clone(), data_type),
            Operand::Session(operand) => {
                self.of_session(Input::Operand(operand.clone()), data_type)
            }
        }
    }
}

/// Whether a value of this type takes long to parse.
pub(super) fn is_costly(data_type: &DataType) -> bool {
    data_type.is_json()
        || data_type.spatial().is_some()
        || matches!(data_type.kind, TypeKind::Array(_) | TypeKind::Raster)
}

fn hides_rows(condition: &BoolExp) -> bool {
    matches!(condition, BoolExp::Rule(rule) if !rule.is_true())
}

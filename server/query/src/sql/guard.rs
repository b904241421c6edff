//! Keeps a caller's filter from failing on rows that the role cannot see.
//!
//! PostgreSQL tests conditions in whatever order is cheapest, and casts an operand only when a row gets that far. So
//! `name LIKE 'Sec%' AND id = 'not a number'` would fail exactly if such a name exists, hidden or not. Two things prevent
//! that: operands are cast before any row is read, and a test that can fail on some rows runs only on those that pass the rule.

use platmap_model::filter::{
    Comparison, Operand, OperandType, Operation, Operator, Related, RowSource, SpatialPredicate,
};
use platmap_model::{BoolExp, DataType, Expr};

use super::parameter::Traits;
use super::postgis::{boxes_meet, postgis};
use super::printer::{Printer, RowAlias};
use super::text::{Sql, sql};

impl<'a> Printer<'a> {
    /// The `AND` of `parts`, which are the role's rules and the caller's filters.
    pub(super) fn guarded(&mut self, parts: &[BoolExp], row: RowAlias<'a>) -> Sql {
        let (rules, filters): (Vec<_>, Vec<_>) = parts
            .iter()
            .partition(|part| matches!(part, BoolExp::Rule(_)));
        let rules = Sql::join(
            rules.into_iter().map(|rule| self.condition(rule, row)),
            " AND ",
        );
        let (mut unguarded, mut guarded, mut operands) =
            (vec![rules.clone()], Vec::new(), Vec::new());
        for filter in filters {
            let prefilter = self.prefilter(filter, row, &mut operands);
            // An exact prefilter is the filter itself, which then needs no guarded copy.
            let is_exact =
                is_safe(filter) || matches!(filter, BoolExp::Compare(_, Comparison::Box(_)));
            if prefilter.is_none() || !is_exact {
                guarded.push(self.condition(filter, row));
            }
            unguarded.extend(prefilter);
        }
        if !guarded.is_empty() {
            unguarded.push(sql!(
                "CASE WHEN {} THEN {} ELSE false END",
                rules,
                Sql::join(guarded, " AND ")
            ));
        }
        if !operands.is_empty() {
            // It names no column, so PostgreSQL tests it once, before the scan.
            let read = operands.iter().map(|operand| sql!("{} IS NULL", operand));
            unguarded.push(sql!("(SELECT ARRAY[{}]) IS NOT NULL", Sql::list(read)));
        }
        sql!("({})", Sql::join(unguarded, " AND "))
    }

    /// The operands of a safe filter that PostgreSQL may refuse to cast.
    fn collect_cast_checks(
        &mut self,
        filter: &BoolExp,
        row: RowAlias<'a>,
        operands: &mut Vec<Sql>,
    ) {
        match filter {
            BoolExp::And(parts) | BoolExp::Or(parts) => {
                for part in parts {
                    self.collect_cast_checks(part, row, operands);
                }
            }
            BoolExp::Not(inner) => self.collect_cast_checks(inner, row, operands),
            BoolExp::Any(related) => self.collect_cast_checks(&related.filter, row, operands),
            BoolExp::Rule(_) => {}
            BoolExp::Compare(subject, comparison) => {
                if let Expr::Aggregate(related, _) = subject {
                    self.collect_cast_checks(&related.filter, row, operands);
                }
                if let Comparison::Operator(operator, operand @ Operand::Literal(literal)) =
                    comparison
                {
                    let expected = operator.operand_type(&subject.data_type());
                    let is_doubtful = |expected: &OperandType| {
                        let (OperandType::One(data_type) | OperandType::List(data_type)) = expected;
                        Traits::of(literal, data_type).may_be_invalid
                    };
                    if let Some(expected) = expected.filter(is_doubtful) {
                        operands.push(self.cast_check(operand, &expected, row));
                    }
                }
            }
        }
    }

    /// A test that cannot fail and that `filter` implies. It stands outside the guard, where an index can serve it.
    fn prefilter(
        &mut self,
        filter: &BoolExp,
        row: RowAlias<'a>,
        operands: &mut Vec<Sql>,
    ) -> Option<Sql> {
        match filter {
            _ if is_safe(filter) => {
                self.collect_cast_checks(filter, row, operands);
                Some(self.condition(filter, row))
            }
            BoolExp::And(parts) => {
                let parts: Vec<_> = parts
                    .iter()
                    .filter_map(|part| self.prefilter(part, row, operands))
                    .collect();
                (!parts.is_empty()).then(|| sql!("({})", Sql::join(parts, " AND ")))
            }
            BoolExp::Or(parts) if parts.iter().all(|part| has_prefilter(part, row)) => {
                let parts = parts
                    .iter()
                    .filter_map(|part| self.prefilter(part, row, operands));
                Some(sql!("({})", Sql::join(parts, " OR ")))
            }
            BoolExp::Compare(subject, comparison) if has_prefilter(filter, row) => {
                let value = self.value(subject, row);
                let (test, operand) = self.overlap(subject, &value, comparison, row)?;
                operands.push(operand);
                Some(test)
            }
            _ => None,
        }
    }

    /// The test of bounding boxes that a spatial comparison implies, and its operand.
    fn overlap(
        &mut self,
        subject: &Expr,
        value: &Sql,
        comparison: &Comparison,
        row: RowAlias<'a>,
    ) -> Option<(Sql, Sql)> {
        let area = match comparison {
            Comparison::Box(envelope) => {
                let area = self.box_in_srid_of(*envelope, subject, value, row);
                return Some((self.meets_box(subject, value, *envelope, row), area));
            }
            Comparison::Spatial(_, shape) => self.shape_in_srid_of(shape, subject, value, row),
            Comparison::Within { from, distance, .. } => {
                let expand = if subject.data_type().is_geography() {
                    "_ST_Expand"
                } else {
                    "ST_Expand"
                };
                let from = self.shape_in_srid_of(from, subject, value, row);
                let distance = self.operand(distance, &DataType::built_in("float8"), row);
                postgis!(self.postgis, "{gis}.{}({}, {})", expand, from, distance)
            }
            _ => return None,
        };
        Some((boxes_meet(self.postgis, value, &area), area))
    }
}

/// Whether the filter cannot fail on any row once its operands have been cast.
fn is_safe(filter: &BoolExp) -> bool {
    match filter {
        BoolExp::And(parts) | BoolExp::Or(parts) => parts.iter().all(is_safe),
        BoolExp::Not(inner) => is_safe(inner),
        BoolExp::Any(related) => is_safe_step(related),
        BoolExp::Rule(_) => true,
        BoolExp::Compare(subject, comparison) => {
            let data_type = subject.data_type();
            cannot_fail(subject)
                && match comparison {
                    Comparison::IsNull(_) | Comparison::NearBox(_) => true,
                    Comparison::Box(area) => {
                        data_type.srid() == Some(area.srid) && !data_type.is_geography()
                    }
                    Comparison::Operator(operator, operand) => {
                        data_type.spatial().is_none()
                            && data_type.spatial_item().is_none()
                            && is_safe_operator(*operator, operand, &data_type)
                    }
                    _ => false,
                }
        }
    }
}

fn is_safe_step(related: &Related) -> bool {
    !matches!(related.source, RowSource::Function(..)) && is_safe(&related.filter)
}

fn is_safe_operator(operator: Operator, operand: &Operand, data_type: &DataType) -> bool {
    use Operator::{
        ContainedIn, Contains, Eq, Gt, Gte, HasKey, HasKeysAll, HasKeysAny, Ilike, In, Like, Lt,
        Lte, Neq, NotIlike, NotIn, NotLike,
    };
    match (operator, operand) {
        (Eq | Neq | Gt | Gte | Lt | Lte, Operand::Sibling(other)) => {
            matches!(**other, Expr::Column(_))
        }
        (Like | NotLike | Ilike | NotIlike, Operand::Literal(pattern)) => {
            !Traits::of(pattern, data_type).ends_in_escape
        }
        (
            Eq
            | Neq
            | Gt
            | Gte
            | Lt
            | Lte
            | In
            | NotIn
            | Contains
            | ContainedIn
            | HasKey
            | HasKeysAny
            | HasKeysAll
            | Operator::Ancestor
            | Operator::Descendant
            | Operator::Matches,
            Operand::Literal(_),
        ) => true,
        _ => false,
    }
}

/// Whether the value comes from the row without a computation that the caller could make fail.
fn cannot_fail(value: &Expr) -> bool {
    match value {
        Expr::Column(_) => true,
        // A column that declares no system may hold coordinates which no geography can have.
        Expr::Apply(inner, Operation::Cast(to))
            if to.is_geography() && inner.data_type().srid().is_none() =>
        {
            false
        }
        Expr::Masked(_, inner)
        | Expr::Apply(inner, Operation::Cast(_) | Operation::InUtc | Operation::AssumeSrid(_)) => {
            !matches!(**inner, Expr::Aggregate(..)) && cannot_fail(inner)
        }
        Expr::Aggregate(related, aggregate) => {
            is_safe_step(related) && aggregate.arguments.iter().all(cannot_fail)
        }
        _ => false,
    }
}

fn has_prefilter(filter: &BoolExp, row: RowAlias<'_>) -> bool {
    match filter {
        _ if is_safe(filter) => true,
        BoolExp::And(parts) => parts.iter().any(|part| has_prefilter(part, row)),
        BoolExp::Or(parts) => parts.iter().all(|part| has_prefilter(part, row)),
        BoolExp::Compare(subject, comparison) => {
            let flat = !subject.data_type().is_geography();
            let implies_overlap = match comparison {
                Comparison::Box(_)
                | Comparison::Within {
                    from: Operand::Literal(_),
                    distance: Operand::Literal(_),
                    ..
                } => true,
                // Two empty shapes are equal, and have no boxes.
                Comparison::Spatial(predicate, Operand::Literal(_)) => {
                    *predicate != SpatialPredicate::Equals && (flat || predicate.is_geodetic())
                }

                _ => false,
            };
            implies_overlap && cannot_fail(subject) && Printer::has_one_srid(subject, row)
        }
        _ => false,
    }
}

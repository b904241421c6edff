//! Authorizes conditions and values: what a role cannot select, it cannot test or sort by either.

use std::mem;

use platmap_model::catalog::Field;
use platmap_model::filter::{Aggregate, Comparison, Operand, Related};
use platmap_model::metadata::RootField;
use platmap_model::{BoolExp, Error, Expr};

use super::{Authorizer, Reading, not_from_authorizer};

/// Hasura lets a role sort by an aggregate of the rows that it sees, even if it may not ask for that aggregate.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Read,
    Sort,
}

impl<'a> Authorizer<'a> {
    /// Checks the caller's condition, and narrows it to the rows that the role may see.
    pub(super) fn restrict(self, filter: &mut BoolExp, reading: Reading<'a>) -> Result<(), Error> {
        self.condition(filter, reading)?;
        *filter = reading.rule().and(mem::replace(filter, BoolExp::TRUE));
        Ok(())
    }

    pub(super) fn condition(
        self,
        condition: &mut BoolExp,
        reading: Reading<'a>,
    ) -> Result<(), Error> {
        match condition {
            BoolExp::And(parts) | BoolExp::Or(parts) => parts
                .iter_mut()
                .try_for_each(|part| self.condition(part, reading)),
            BoolExp::Not(inner) => self.condition(inner, reading),
            BoolExp::Any(related) => self.related(related, reading).map(drop),
            BoolExp::Rule(_) => Err(not_from_authorizer()),
            BoolExp::Compare(value, comparison) => {
                self.value(value, reading, Purpose::Read)?;
                operands(comparison)
                    .into_iter()
                    .try_for_each(|operand| self.operand(operand, reading))
            }
        }
    }

    fn operand(self, operand: &mut Operand, reading: Reading<'a>) -> Result<(), Error> {
        match operand {
            Operand::Literal(_) | Operand::Session(_) => Ok(()),
            Operand::Sibling(value) => self.value(value, reading, Purpose::Read),
            Operand::RuleRow(_) => Err(not_from_authorizer()),
        }
    }

    fn related(self, related: &mut Related, from: Reading<'a>) -> Result<Reading<'a>, Error> {
        let reading = self.enter(&related.source, Some(from), RootField::Select)?;
        self.restrict(&mut related.filter, reading)?;
        Ok(reading)
    }

    pub(super) fn value(
        self,
        value: &mut Expr,
        reading: Reading<'a>,
        purpose: Purpose,
    ) -> Result<(), Error> {
        let (name, known) = match value {
            Expr::Column(column) => (&column.name, reading.table.column(&column.name).is_some()),
            Expr::Computed(call) => {
                let field = reading.table.fields.get(&call.function.name);
                (
                    &call.function.name,
                    matches!(field, Some(Field::Computed(function)) if *function == call.function),
                )
            }
            Expr::Apply(inner, _) => return self.value(inner, reading, purpose),
            Expr::Through(related, inner) => {
                return self.value(inner, self.related(related, reading)?, purpose);
            }
            Expr::Aggregate(related, aggregate) => {
                return self.aggregate(aggregate, self.related(related, reading)?, purpose);
            }
            Expr::Ordinal => return Ok(()),
            Expr::Masked(..) => return Err(not_from_authorizer()),
        };
        let permitted = reading.permission.fields.get(name).filter(|_| known);
        // An inherited role may see a field in only some of its rows: those that pass the mask.
        let mask = permitted.ok_or_else(|| reading.table.no_such_field(name))?;
        if let Some(mask) = mask {
            *value = Expr::Masked(mask.clone(), Box::new(value.clone()));
        }
        Ok(())
    }

    pub(super) fn aggregate(
        self,
        aggregate: &mut Aggregate,
        reading: Reading<'a>,
        purpose: Purpose,
    ) -> Result<(), Error> {
        if purpose == Purpose::Read && !reading.permission.allow_aggregations {
            return Err(self.denied("aggregate", reading.table));
        }
        aggregate
            .arguments
            .iter_mut()
            .try_for_each(|argument| self.value(argument, reading, purpose))
    }
}

fn operands(comparison: &mut Comparison) -> Vec<&mut Operand> {
    match comparison {
        Comparison::IsNull(_) | Comparison::Box(_) | Comparison::NearBox(_) => Vec::new(),
        Comparison::Operator(_, operand)
        | Comparison::Own(_, operand)
        | Comparison::Spatial(_, operand)
        | Comparison::IntersectsRaster(operand) => vec![operand],
        Comparison::Within { from, distance, .. } => vec![from, distance],
        Comparison::RasterIntersects { geometry, band } => {
            band.iter_mut().chain([geometry]).collect()
        }
    }
}

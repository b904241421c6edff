//! Lowers `order_by`. Several keys in one object sort in the order that they are written.

use platmap_model::catalog::{Field, Returns};
use platmap_model::filter::{Aggregate, AggregateFunction, FunctionCall, Related, RowSource};
use platmap_model::{BoolExp, Error, Expr, InputValue, Literal, Table};
use platmap_query::Order;

use super::{Lowering, column, each, entries};

impl Lowering<'_> {
    pub(super) fn order(self, json: &InputValue, table: &Table) -> Result<Vec<Order>, Error> {
        Ok(each(json, |keys| self.keys(keys, table))?.concat())
    }

    fn keys(self, json: &InputValue, table: &Table) -> Result<Vec<Order>, Error> {
        let keys = entries(json)
            .map(|(key, how)| self.key(key, how, table).map_err(|error| error.under(key)));
        Ok(keys.collect::<Result<Vec<_>, _>>()?.concat())
    }

    fn key(self, key: &str, how: &InputValue, table: &Table) -> Result<Vec<Order>, Error> {
        let named = |suffix| table.fields.get(key.strip_suffix(suffix)?);
        if let Some(field) = table.fields.get(key) {
            let related = match sort_target(field) {
                SortTarget::Value(value) => return Ok(vec![sorted(value, how)]),
                SortTarget::Rows(related) => related,
            };
            let inner = self.keys(how, self.0.catalog.table(related.source.table()))?;
            let through = |order: Order| Order {
                value: Expr::Through(related.clone(), Box::new(order.value)),
                ..order
            };
            return Ok(inner.into_iter().map(through).collect());
        }
        match (
            named("_distance").map(sort_target),
            named("_aggregate").map(sort_target),
        ) {
            (Some(SortTarget::Value(value)), _) => {
                let origin = Literal::from_input(&how["from"], &value.data_type());
                Ok(vec![Order {
                    distance_from: Some(origin.map_err(|error| error.under("from"))?),
                    ..sorted(value, &how["order"])
                }])
            }
            (_, Some(SortTarget::Rows(related))) => {
                let totals = totals(how, self.0.catalog.table(related.source.table()))?.into_iter();
                Ok(totals
                    .map(|(total, how)| sorted(Expr::Aggregate(related.clone(), total), how))
                    .collect())
            }
            _ => Err(table.no_such_field(key)),
        }
    }
}

enum SortTarget {
    Value(Expr),
    Rows(Box<Related>),
}

fn sort_target(field: &Field) -> SortTarget {
    let source = match field {
        Field::Column(column) => return SortTarget::Value(Expr::column(column)),
        Field::Relationship(relationship) => RowSource::Relationship(relationship.clone()),
        Field::Computed(function) => {
            let call = FunctionCall::without_arguments(function);
            match function.returns {
                Returns::Value(_) => return SortTarget::Value(Expr::Computed(call)),
                Returns::Rows { table, .. } => RowSource::Function(call, table),
            }
        }
    };
    let filter = BoolExp::TRUE;
    SortTarget::Rows(Box::new(Related { source, filter }))
}

/// Each aggregate that `json` names, with its direction.
fn totals<'j>(
    json: &'j InputValue,
    table: &Table,
) -> Result<Vec<(Aggregate, &'j InputValue)>, Error> {
    let mut totals = Vec::new();
    for (name, how) in entries(json) {
        let Some(function) = AggregateFunction::OF_COLUMNS
            .into_iter()
            .find(|function| function.name() == name)
        else {
            totals.push((Aggregate::COUNT, how));
            continue;
        };
        for (name, how) in entries(how) {
            totals.push((
                Aggregate::of(function, Expr::column(column(table, name)?)),
                how,
            ));
        }
    }
    Ok(totals)
}

/// Nulls count as the greatest values unless the direction places them.
fn sorted(value: Expr, direction: &InputValue) -> Order {
    let direction = direction.as_str().unwrap_or("asc");
    Order {
        descending: direction.starts_with("desc"),
        nulls_first: direction == "desc" || direction.ends_with("_nulls_first"),
        ..Order::ascending(value)
    }
}

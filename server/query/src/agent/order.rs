//! Translates an order, which may pass through relationships and their rules.

use platmap_model::{Error, Expr, Table};
use serde_json::{Value, json};

use super::Translator;
use crate::Order;

impl Translator<'_> {
    pub(super) fn order(&mut self, order: &[Order], table: &Table) -> Result<Value, Error> {
        if order.is_empty() {
            return Ok(Value::Null);
        }
        let (mut relations, mut elements) = (json!({}), Vec::new());
        for key in order {
            if key.nulls_first != key.descending {
                return Err(self.cannot("be told where to put nulls; sort by asc or desc"));
            }
            let mut path = Vec::new();
            let target = self.sort_target(&key.value, table, &mut relations, &mut path)?;
            let direction = if key.descending { "desc" } else { "asc" };
            elements
                .push(json!({"target_path": path, "target": target, "order_direction": direction}));
        }
        Ok(json!({"relations": relations, "elements": elements}))
    }

    /// Adds each relationship on the way to `value` to `path`, and to the tree `relations`.
    fn sort_target(
        &mut self,
        value: &Expr,
        table: &Table,
        relations: &mut Value,
        path: &mut Vec<String>,
    ) -> Result<Value, Error> {
        let (Expr::Through(related, _) | Expr::Aggregate(related, _)) = value else {
            let (_, mut target) = self.column(value, table, "column")?;
            target["type"] = "column".into();
            return Ok(target);
        };
        let name = self.declare_relationship(table, &related.source)?;
        let table = self.catalog.table(related.source.table());
        let relation = &mut relations[&name];
        if relation.is_null() {
            *relation = json!({"where": self.condition_outside_where(&super::joinable(&related.source, &related.filter), table)?, "subrelations": {}});
        }
        path.push(name);
        match value {
            Expr::Aggregate(_, aggregate) => {
                let mut target = self.aggregate(aggregate, table)?;
                target["type"] =
                    format!("{}_aggregate", target["type"].as_str().unwrap_or_default()).into();
                Ok(target)
            }
            Expr::Through(_, inner) => {
                self.sort_target(inner, table, &mut relation["subrelations"], path)
            }
            _ => unreachable!("other values have been sorted by above"),
        }
    }
}

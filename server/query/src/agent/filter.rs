//! Translates conditions.
//!
//! Agents differ on whether `not (x = 1)` holds of a null. So negation is pushed down to the comparisons, and those say
//! outright that their columns are not null. A rule then lets the same rows through as it would in PostgreSQL.

use std::sync::Arc;

use platmap_model::catalog::Column;
use platmap_model::database::Capability;
use platmap_model::filter::{Comparison, Operand, Operator, Related, RowSource};
use platmap_model::sql_text::array_items;
use platmap_model::{BoolExp, Code, DataType, Error, Expr, Literal, Table, TypeKind};
use serde_json::{Value, json};

use super::{Translator, path, type_name};

/// The row that a condition is about.
#[derive(Clone, Copy)]
struct Scope<'t> {
    table: &'t Table,
    /// How many `exists` lie between it and the query's own row, which the protocol calls `$`.
    depth: usize,
    /// The depth of the row that the enclosing rule is about.
    ruled: usize,
}

fn joined(kind: &str, mut parts: Vec<Value>) -> Value {
    if parts.len() == 1 {
        return parts.remove(0);
    }
    let mut joined = json!({"type": kind});
    joined["expressions"] = parts.into();
    joined
}

fn constant(holds: bool) -> Value {
    joined(if holds { "and" } else { "or" }, Vec::new())
}

fn negated_if(negated: bool, expression: Value) -> Value {
    if !negated {
        return expression;
    }
    let mut not = json!({"type": "not"});
    not["expression"] = expression;
    not
}

fn is_null(column: &Value) -> Value {
    json!({"type": "unary_op", "operator": "is_null", "column": column})
}

impl Translator<'_> {
    /// The `where` of a query.
    pub(super) fn filter(&mut self, filter: &BoolExp, table: &Table) -> Result<Value, Error> {
        self.condition(
            filter,
            false,
            Scope {
                table,
                depth: 0,
                ruled: 0,
            },
        )
    }

    /// A condition outside a query's `where`, in which the protocol does not say what `$` is.
    pub(super) fn condition_outside_where(
        &mut self,
        filter: &BoolExp,
        table: &Table,
    ) -> Result<Value, Error> {
        self.condition(
            filter,
            false,
            Scope {
                table,
                depth: 1,
                ruled: 1,
            },
        )
    }

    fn condition(
        &mut self,
        condition: &BoolExp,
        negated: bool,
        scope: Scope<'_>,
    ) -> Result<Value, Error> {
        self.conditions += 1;
        if self.conditions > super::MOST_CONDITIONS {
            return Err(self.cannot(&format!(
                "be sent more than {} conditions; use _in for long lists",
                super::MOST_CONDITIONS
            )));
        }
        match condition {
            _ if condition.is_true() => Ok(constant(!negated)),
            BoolExp::And(parts) | BoolExp::Or(parts) => {
                let is_all = matches!(condition, BoolExp::And(_)) != negated;
                let parts = parts
                    .iter()
                    .map(|part| self.condition(part, negated, scope));
                Ok(joined(
                    if is_all { "and" } else { "or" },
                    parts.collect::<Result<_, _>>()?,
                ))
            }
            BoolExp::Not(inner) => self.condition(inner, !negated, scope),
            BoolExp::Rule(rule) => self.condition(
                rule,
                negated,
                Scope {
                    ruled: scope.depth,
                    ..scope
                },
            ),
            BoolExp::Any(related) => Ok(negated_if(negated, self.exists(related, scope)?)),
            BoolExp::Compare(subject, comparison) => {
                self.comparison(subject, comparison, negated, scope)
            }
        }
    }

    fn exists(&mut self, related: &Related, from: Scope<'_>) -> Result<Value, Error> {
        let table = self.catalog.table(related.source.table());
        let in_table = if let RowSource::Table(_) = related.source {
            self.require(Capability::Subqueries, "filter by another table")?;
            json!({"type": "unrelated", "table": path(table)})
        } else {
            self.require(
                Capability::RelatedSubqueries,
                "filter through a relationship",
            )?;
            json!({"type": "related", "relationship": self.declare_relationship(from.table, &related.source)?})
        };
        let mut exists = json!({"type": "exists", "in_table": in_table});
        let scope = Scope {
            table,
            depth: from.depth + 1,
            ruled: from.ruled,
        };
        exists["where"] = self.condition(
            &super::joinable(&related.source, &related.filter),
            false,
            scope,
        )?;
        Ok(exists)
    }

    fn comparison(
        &mut self,
        subject: &Expr,
        comparison: &Comparison,
        negated: bool,
        scope: Scope<'_>,
    ) -> Result<Value, Error> {
        let (column, named) = self.column(subject, scope.table, "name")?;
        let mut takes = &column.data_type;
        let (operator, operand, is_opposite) = match comparison {
            Comparison::IsNull(wanted) => {
                return Ok(negated_if(*wanted == negated, is_null(&named)));
            }
            Comparison::Own(place, operand) => {
                let (name, own) = &takes.own_operators()[*place];
                takes = own;
                (name.as_str(), operand, false)
            }
            Comparison::Operator(operator, operand) => {
                let name = match operator {
                    Operator::Eq | Operator::Neq => "equal",
                    Operator::In | Operator::NotIn => "in",
                    Operator::Gt => "greater_than",
                    Operator::Gte => "greater_than_or_equal",
                    Operator::Lt => "less_than",
                    Operator::Lte => "less_than_or_equal",
                    other => return Err(self.cannot(&format!("apply {}", other.name()))),
                };
                (
                    name,
                    operand,
                    matches!(operator, Operator::Neq | Operator::NotIn),
                )
            }
            _ => return Err(self.cannot("compare shapes")),
        };
        let negated = negated != is_opposite;
        let may_be_null = column.nullable || matches!(subject, Expr::Masked(..));
        let mut parts = Vec::from_iter(may_be_null.then(|| negated_if(true, is_null(&named))));
        let mut test = json!({"type": "binary_op", "operator": operator, "column": named});
        match operand {
            Operand::Sibling(other) | Operand::RuleRow(other) => {
                let (_, mut other) = self.column(other, scope.table, "name")?;
                if matches!(operand, Operand::RuleRow(_)) && scope.ruled != scope.depth {
                    if scope.ruled != 0 {
                        return Err(self.cannot("enforce the rule of a table that is filtered or sorted through, since it compares columns across a relationship"));
                    }
                    other["path"] = json!(["$"]);
                }
                parts.push(negated_if(true, is_null(&other)));
                test["value"] = json!({"type": "column", "column": other});
            }
            _ if matches!(
                comparison,
                Comparison::Operator(Operator::In | Operator::NotIn, _)
            ) =>
            {
                let mut values = self.list(operand, takes)?;
                if values.is_empty() {
                    return Ok(constant(negated));
                }
                let has_null = values.contains(&Value::Null);
                values.retain(|value| !value.is_null());
                if values.is_empty() || (has_null && negated) {
                    return Ok(constant(false));
                }
                (test["type"], test["values"]) = ("binary_arr_op".into(), values.into());
                test["value_type"] = type_name(column).into();
            }
            _ => {
                let Some(given) = self.text(operand)? else {
                    return Ok(constant(false));
                };
                test["value"] = json!({"type": "scalar", "value": scalar(&given, takes)?, "value_type": takes.name.name});
            }
        }
        parts.push(negated_if(negated, test));
        Ok(joined("and", parts))
    }

    fn text(&self, operand: &Operand) -> Result<Option<String>, Error> {
        match operand {
            Operand::Literal(literal) => Ok(literal.clone().into_text()),
            Operand::Session(operand) => operand.read(self.session).map(Literal::into_text),
            Operand::Sibling(_) | Operand::RuleRow(_) => Ok(None),
        }
    }

    fn list(&self, operand: &Operand, item: &DataType) -> Result<Vec<Value>, Error> {
        let items = array_items(self.text(operand)?.as_deref().unwrap_or("{NULL}"));
        let items = items.ok_or_else(|| {
            Error::new(
                Code::DataException,
                "expected a list such as {1,2} or [1,2]",
            )
        })?;
        let read =
            |text: &Option<String>| text.as_ref().map_or(Ok(Value::Null), |it| scalar(it, item));
        items.iter().map(read).collect()
    }
}

/// An item of `foreach`.
pub(super) fn key(columns: &[Arc<Column>], key: &[Literal]) -> Result<Value, Error> {
    let entry = |(column, value): (&Arc<Column>, &Literal)| {
        let value = value.as_text().map(|text| scalar(text, &column.data_type));
        let typed = json!({"value": value.transpose()?, "value_type": type_name(column)});
        Ok((column.name.clone(), typed))
    };
    columns.iter().zip(key).map(entry).collect()
}

/// The JSON that a value's text stands for.
fn scalar(text: &str, of: &DataType) -> Result<Value, Error> {
    let value = match of.kind {
        TypeKind::Text => Some(text.into()),
        TypeKind::Boolean => text.parse::<bool>().ok().map(Value::from),
        TypeKind::BigInt => text.parse::<i64>().ok().map(Value::from),
        TypeKind::Numeric => text.parse().ok().map(Value::Number),
        _ => Some(serde_json::from_str(text).unwrap_or_else(|_| text.into())),
    };
    let unfit = || format!("a value does not fit the type {}", of.name.name);
    value.ok_or_else(|| Error::new(Code::DataException, unfit()))
}

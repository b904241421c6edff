//! Translates an authorized select into requests of Hasura's data connector protocol, as `sql` prints it for PostgreSQL.
//!
//! The role's rules are part of the request. Whatever the agent has not said that it can do is refused, and never left out.
//! The protocol has renamed keys over time and has no version number, so a request holds both spellings.

mod answer;
mod filter;
mod order;
mod select;

use std::collections::BTreeMap;
use std::sync::Arc;

use answer::{Piece, rows};
use platmap_model::catalog::{Cardinality, Column, Join};
use platmap_model::database::Capability;
use platmap_model::filter::{Comparison, RowSource, Rule};
use platmap_model::{BoolExp, Catalog, Code, Error, Expr, Literal, Session, Table, TableId};
use serde_json::{Map, Value, json};

use crate::{Authorizer, Select};

/// What to ask an agent, and how to make a select's JSON of its answers.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct AgentQuery {
    /// Each body for `/query`, under the key by which `piece` knows its answer.
    requests: Vec<(String, Value)>,
    piece: Piece,
    /// How many keys it is run for, if it is a lookup.
    keys: Option<usize>,
    conditions: usize,
}

/// Each is several JSON objects, so far fewer fit than in SQL.
const MOST_CONDITIONS: usize = 10_000;

/// The columns of a lookup, and its keys.
pub(crate) type Sought<'a> = (&'a [Arc<Column>], &'a [Vec<Literal>]);

impl AgentQuery {
    pub(crate) fn new(
        by: Authorizer<'_>,
        select: &Select,
        sought: Option<Sought<'_>>,
    ) -> Result<Self, Error> {
        let table = by.catalog.table(select.rows.source.table());
        let mut translator = Translator {
            catalog: by.catalog,
            session: by.session,
            root: table,
            keys: 0,
            conditions: 0,
            relationships: BTreeMap::new(),
            redactions: BTreeMap::new(),
        };
        let keyed = none_is_null(sought.into_iter().flat_map(|(columns, _)| columns));
        let select = Select {
            rows: select.rows.clone().filtered(keyed),
            shape: select.shape.clone(),
        };
        let (queries, piece) = translator.select(&select)?;
        let mut frame = translator.frame();
        if let Some((columns, keys)) = sought {
            translator.require(
                Capability::Foreach,
                "be the far side of a remote relationship",
            )?;
            let each = keys.iter().map(|key| filter::key(columns, key));
            frame["foreach"] = each.collect::<Result<_, _>>()?;
        }
        let request = |(key, query)| {
            let mut request = frame.clone();
            request["query"] = query;
            (key, request)
        };
        Ok(Self {
            requests: queries.into_iter().map(request).collect(),
            piece,
            keys: sought.map(|(_, keys)| keys.len()),
            conditions: translator.conditions,
        })
    }

    /// How many calls it counts as: one for each request, and one more for each thousand conditions.
    pub fn cost(&self) -> usize {
        self.requests.len() + self.conditions / 1000
    }

    /// One, unless the select asks for both rows and totals.
    pub fn requests(&self) -> impl Iterator<Item = &Value> {
        self.requests.iter().map(|(_, body)| body)
    }

    /// `answers` are those to [`Self::requests`], in order. `None` if they are not of the form that was asked for,
    /// or if they make more members than there is `room` for, which is then 0.
    pub fn read(&self, mut answers: Vec<Value>, room: &mut usize) -> Option<Value> {
        let keys = || self.requests.iter().map(|(key, _)| key.clone());
        let Some(count) = self.keys else {
            return self.piece.make(&mut keys().zip(answers).collect(), room);
        };
        let for_key = |place: usize| {
            let own = keys().zip(&mut answers).map(|(key, answer)| {
                let rows = rows(answer).filter(|rows| rows.len() == count)?;
                Some((key, rows[place].get_mut("query")?.take()))
            });
            self.piece.make(&mut own.collect::<Option<_>>()?, room)
        };
        (0..count).map(for_key).collect()
    }
}

struct Translator<'a> {
    catalog: &'a Catalog,
    session: &'a Session,
    root: &'a Table,
    keys: usize,
    conditions: usize,
    /// Those that the query follows, by the table that they start at.
    relationships: BTreeMap<TableId, Map<String, Value>>,
    /// The rules that hide cells from an inherited role, by table.
    redactions: BTreeMap<TableId, Vec<(Rule, Value)>>,
}

/// A null key equals nothing, whatever the agent makes of it.
fn none_is_null<'c>(keys: impl Iterator<Item = &'c Arc<Column>>) -> BoolExp {
    let keys = keys.filter(|key| key.nullable);
    BoolExp::all(keys.map(|key| BoolExp::Compare(Expr::column(key), Comparison::IsNull(false))))
}

/// The rows of `source` that pass `filter`, and that a relationship may lead to.
fn joinable(source: &RowSource, filter: &BoolExp) -> BoolExp {
    let pairs = match source {
        RowSource::Relationship(relationship) => match &relationship.join {
            Join::Columns(pairs) => pairs.as_slice(),
            _ => &[],
        },
        _ => &[],
    };
    filter
        .clone()
        .and(none_is_null(pairs.iter().map(|(_, there)| there)))
}

fn path(table: &Table) -> Value {
    json!(table.schema.agent.as_ref().map(|agent| &agent.path))
}

fn target(table: &Table) -> Value {
    json!({"type": "table", "name": path(table)})
}

fn type_name(column: &Column) -> &str {
    &column.data_type.name.name
}

impl Translator<'_> {
    /// A name for a field or an aggregate. The caller's own aliases stay here.
    fn key(&mut self) -> String {
        self.keys += 1;
        format!("f{}", self.keys)
    }

    fn cannot(&self, what: &str) -> Error {
        let message = format!("the agent of source \"{}\" cannot {what}", self.root.source);
        Error::new(Code::NotSupported, message)
    }

    fn require(&self, capability: Capability, what: &str) -> Result<(), Error> {
        if (self.root.schema.agent.as_ref()).is_some_and(|agent| agent.can(capability)) {
            return Ok(());
        }
        let name = capability.name();
        Err(self.cannot(&format!(
            "{what}, as the query or the role's rule needs; it lacks the capability {name}"
        )))
    }

    /// Declares the relationship that leads from `from` to `source`, and gives its name.
    fn declare_relationship(&mut self, from: &Table, source: &RowSource) -> Result<String, Error> {
        self.require(Capability::Relationships, "follow a relationship")?;
        let RowSource::Relationship(relationship) = source else {
            return Err(self.cannot("call a function"));
        };
        let Join::Columns(pairs) = &relationship.join else {
            return Err(self.cannot("join by anything but columns"));
        };
        let to = self.catalog.table(relationship.target);
        let pairs = pairs
            .iter()
            .map(|(here, there)| (&*here.name, &*there.name));
        let declared = json!({
            "target": target(to),
            "target_table": path(to),
            "relationship_type": match relationship.cardinality {
                Cardinality::One => "object",
                Cardinality::Many => "array",
            },
            "column_mapping": pairs.collect::<Value>(),
        });
        let known = self.relationships.entry(from.id).or_default();
        known.insert(relationship.name.clone(), declared);
        Ok(relationship.name.clone())
    }

    /// The column that `value` is, and an object that names it under `key`, with its type and the rule that masks it.
    fn column<'v>(
        &mut self,
        value: &'v Expr,
        table: &Table,
        key: &str,
    ) -> Result<(&'v Column, Value), Error> {
        match value {
            Expr::Column(column) => Ok((
                column,
                json!({key: column.name, "column_type": type_name(column)}),
            )),
            Expr::Masked(rule, inner) => {
                let (column, mut named) = self.column(inner, table, key)?;
                if !rule.is_true() {
                    named["redaction_expression"] = self.redaction(rule, table)?.into();
                }
                Ok((column, named))
            }
            _ => Err(self.cannot("compute a value, or filter on an aggregate")),
        }
    }

    fn redaction(&mut self, rule: &Rule, table: &Table) -> Result<String, Error> {
        self.require(Capability::Redaction, "hide some cells of a column")?;
        let mut known = self.redactions.get(&table.id).into_iter().flatten();
        if let Some(place) = known.position(|(known, _)| known == rule) {
            return Ok(format!("r{place}"));
        }
        let condition = self.condition_outside_where(&BoolExp::Rule(rule.clone()), table)?;
        let known = self.redactions.entry(table.id).or_default();
        known.push((rule.clone(), condition));
        Ok(format!("r{}", known.len() - 1))
    }

    /// A request without its query.
    fn frame(&self) -> Value {
        let path_of = |id: &TableId| path(self.catalog.table(*id));
        let relationships = self.relationships.iter().map(|(id, declared)| {
            json!({"type": "table", "source_table": path_of(id), "relationships": declared})
        });
        let relationships: Value = relationships.collect();
        let mut frame = json!({
            "target": target(self.root),
            "table": path(self.root),
            "relationships": relationships,
            "table_relationships": relationships,
        });
        if !self.redactions.is_empty() {
            let redactions = self.redactions.iter().map(|(id, rules)| {
                let named = rules.iter().enumerate();
                let named: Value = named
                    .map(|(place, (_, it))| (format!("r{place}"), it.clone()))
                    .collect();
                json!({"target": {"type": "table", "table": path_of(id)}, "expressions": named})
            });
            frame["redaction_expressions"] = redactions.collect();
        }
        frame
    }
}

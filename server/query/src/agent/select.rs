//! Translates what a select asks of its rows: fields, relationships and totals.

use platmap_model::filter::{Aggregate, AggregateFunction};
use platmap_model::{Error, Table};
use serde_json::{Map, Value, json};

use super::answer::Piece;
use super::{Translator, type_name};
use crate::{Members, Output, Rows, Select, Shape, Summary, Total, tighter};

/// Those that every agent has, unless it lists its own for a type.
const STANDARD_AGGREGATES: [&str; 8] = [
    "avg",
    "max",
    "min",
    "stddev_pop",
    "stddev_samp",
    "sum",
    "var_pop",
    "var_samp",
];

type Asked = Map<String, Value>;

impl Translator<'_> {
    /// The queries that answer a select, each under a key, and the piece that reads an object of their answers.
    ///
    /// Rows and totals are asked for apart, because the protocol's versions differ on whether `limit` bounds the totals.
    pub(super) fn select(&mut self, select: &Select) -> Result<(Asked, Piece), Error> {
        let (rows, table) = (&select.rows, self.catalog.table(select.rows.source.table()));
        let (rows_key, totals_key) = (self.key(), self.key());
        let (mut fields, mut aggregates) = (None::<Asked>, Asked::new());
        let mut most = rows.limit;
        let piece = match &select.shape {
            Shape::List(members) => {
                let row = self.row(members, table, fields.get_or_insert_default())?;
                Piece::List(rows_key.clone(), most, Box::new(row))
            }
            Shape::One(members) => {
                let row = self.row(members, table, fields.get_or_insert_default())?;
                Piece::First(rows_key.clone(), Box::new(row))
            }
            Shape::Summary(parts) => Piece::object(parts, |part| match part {
                Summary::Constant(text) => Ok(Piece::Constant(text.clone())),
                Summary::Totals(totals) => self.totals(totals, table, &totals_key, &mut aggregates),
                Summary::Rows { members, limit } => {
                    most = tighter(most, *limit);
                    let row = self.row(members, table, fields.get_or_insert_default())?;
                    Ok(Piece::List(rows_key.clone(), most, Box::new(row)))
                }
            })?,
        };
        let mut queries = Asked::new();
        if let Some(fields) = fields {
            let mut query = self.query(rows, most, table)?;
            query["fields"] = fields.into();
            queries.insert(rows_key, query);
        }
        if !aggregates.is_empty() {
            let mut query = self.query(rows, rows.limit, table)?;
            query["aggregates_limit"] = query["limit"].clone();
            query["aggregates"] = aggregates.into();
            queries.insert(totals_key, query);
        }
        Ok((queries, piece))
    }

    fn query(&mut self, rows: &Rows, limit: Option<u64>, table: &Table) -> Result<Value, Error> {
        if !rows.distinct_on.is_empty() || rows.numbering.is_some() {
            return Err(self.cannot("keep distinct rows"));
        }
        let signed = |count: u64| i64::try_from(count).unwrap_or(i64::MAX);
        Ok(json!({
            "where": self.filter(&super::joinable(&rows.source, &rows.filter), table)?,
            "order_by": self.order(&rows.order, table)?,
            "limit": limit.map(signed),
            "offset": (rows.offset > 0).then(|| signed(rows.offset)),
        }))
    }

    fn row(
        &mut self,
        members: &Members<Output>,
        table: &Table,
        fields: &mut Asked,
    ) -> Result<Piece, Error> {
        Piece::object(members, |output| match output {
            Output::Constant(text) => Ok(Piece::Constant(text.clone())),
            Output::Value(value) => {
                let (key, (_, mut field)) = (self.key(), self.column(value, table, "column")?);
                field["type"] = "column".into();
                fields.insert(key.clone(), field);
                Ok(Piece::Cell(key))
            }
            Output::Key(..) => unreachable!("the authorizer has put values in the place of keys"),
            Output::Nested(select) => {
                let name = self.declare_relationship(table, &select.rows.source)?;
                let (queries, piece) = self.select(select)?;
                for (key, query) in queries {
                    let mut field = json!({"type": "relationship", "relationship": name});
                    field["query"] = query;
                    fields.insert(key, field);
                }
                Ok(piece)
            }
        })
    }

    fn totals(
        &mut self,
        totals: &Members<Total>,
        table: &Table,
        query: &str,
        asked: &mut Asked,
    ) -> Result<Piece, Error> {
        Piece::object(totals, |total| match total {
            Total::Constant(text) => Ok(Piece::Constant(text.clone())),
            Total::Group(inner) => self.totals(inner, table, query, asked),
            Total::Value(aggregate, operations) if operations.is_empty() => {
                let key = self.key();
                asked.insert(key.clone(), self.aggregate(aggregate, table)?);
                Ok(Piece::Total(query.to_owned(), key))
            }
            Total::Value(..) => Err(self.cannot("compute a value")),
        })
    }

    pub(super) fn aggregate(
        &mut self,
        aggregate: &Aggregate,
        table: &Table,
    ) -> Result<Value, Error> {
        let (column, mut asked) = match aggregate.arguments.as_slice() {
            [] => return Ok(json!({"type": "star_count"})),
            [value] => self.column(value, table, "column")?,
            _ => return Err(self.cannot("count by several columns")),
        };
        let (name, standard) = match aggregate.function {
            AggregateFunction::Count => {
                (asked["type"], asked["distinct"]) =
                    ("column_count".into(), aggregate.distinct.into());
                return Ok(asked);
            }
            AggregateFunction::Stddev => ("stddev", "stddev_samp"),
            AggregateFunction::Variance => ("variance", "var_samp"),
            other => (other.name(), other.name()),
        };
        let declared = (column.data_type.agent.as_ref()).map_or(&[][..], |it| &it.aggregates);
        let (function, result) = match declared.iter().find(|(it, _)| it == name || it == standard)
        {
            Some((function, result)) => (function.as_str(), result.as_str()),
            None if declared.is_empty() && STANDARD_AGGREGATES.contains(&standard) => {
                (standard, type_name(column))
            }
            None => return Err(self.cannot(&format!("take the {name} of \"{}\"", column.name))),
        };
        asked["type"] = "single_column".into();
        (asked["function"], asked["result_type"]) = (function.into(), result.into());
        Ok(asked)
    }
}

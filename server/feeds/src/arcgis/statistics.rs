//! `outStatistics`, over all rows or by group.

use axum::body::Bytes;
use futures_util::TryStreamExt;
use platmap_dataset::attribute::cast;
use platmap_dataset::decode::read_value;
use platmap_dataset::error::invalid_params;
use platmap_dataset::parameters::at_most;
use platmap_dataset::{Dataset, Parameters, split_sort_key};
use platmap_formats::Kind;
use platmap_layers::LON_LAT;
use platmap_model::filter::{Aggregate, AggregateFunction};
use platmap_model::{BoolExp, Error};
use platmap_query::{Groups, Rows};
use serde::Deserialize;
use serde_json::json;

use super::features::Features;
use super::format::Format;
use super::layer::field;

/// Every feature of the answer repeats the name of every statistic, so both are bounded.
const MOST_STATISTICS: usize = 100;
const LONGEST_NAME: usize = 128;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Statistic {
    #[serde(rename = "statisticType")]
    function: String,
    on_statistic_field: String,
    out_statistic_field_name: Option<String>,
}

/// The answer's columns: the keys of a group, and then its totals.
pub(super) struct Table {
    columns: Vec<(String, Kind)>,
    keys: Vec<platmap_model::Expr>,
    totals: Vec<Aggregate>,
}

impl Statistic {
    fn name(self) -> Result<String, Error> {
        let given = self
            .out_statistic_field_name
            .filter(|name| !name.is_empty());
        let name = given
            .unwrap_or_else(|| format!("{}_{}", self.function, self.on_statistic_field.trim()));
        if name.len() > LONGEST_NAME || name.contains(char::is_control) {
            return Err(invalid_params(format!(
                "outStatisticFieldName must have at most {LONGEST_NAME} bytes, and no control characters"
            )));
        }
        Ok(name)
    }

    fn resolve(&self, dataset: &Dataset<'_>) -> Result<(Aggregate, Kind), Error> {
        let (function, name) = (
            self.function.to_ascii_lowercase(),
            self.on_statistic_field.trim(),
        );
        if function == "count" && matches!(name, "*" | "1") {
            return Ok((Aggregate::COUNT, Kind::Integer));
        }
        let attribute = dataset.attribute(name)?;
        attribute.comparable()?;
        let (value, kind) = match attribute.kind {
            Kind::Boolean => (cast(attribute.selected(), "int4"), Kind::Integer),
            kind => (attribute.selected(), kind),
        };
        let of_numbers = |function| {
            if !kind.is_number() {
                return Err(invalid_params(format!(
                    "outStatistics: {name:?} is not a number"
                )));
            }
            Ok((
                Aggregate::of(function, cast(value.clone(), "numeric")),
                Kind::Decimal,
            ))
        };
        match function.as_str() {
            "count" => Ok((
                Aggregate::of(AggregateFunction::Count, value),
                Kind::Integer,
            )),
            "min" => Ok((Aggregate::of(AggregateFunction::Min, value), kind)),
            "max" => Ok((Aggregate::of(AggregateFunction::Max, value), kind)),
            "sum" => of_numbers(AggregateFunction::Sum),
            "avg" => of_numbers(AggregateFunction::Avg),
            "stddev" => of_numbers(AggregateFunction::StddevSamp),
            "var" => of_numbers(AggregateFunction::VarSamp),
            _ => Err(invalid_params(format!(
                "the statisticType {function:?} is not one of count, sum, min, max, avg, stddev and var"
            ))),
        }
    }
}

impl Table {
    pub fn new(
        dataset: &Dataset<'_>,
        parameters: &mut Parameters,
        wanted: Vec<Statistic>,
    ) -> Result<Self, Error> {
        // A role that may not aggregate is refused before any work is done for it.
        let any = Groups::whole(dataset.rows(BoolExp::TRUE), vec![Aggregate::COUNT]);
        dataset.authorizer().groups(any)?;
        let mut table = Self {
            columns: Vec::new(),
            keys: Vec::new(),
            totals: Vec::new(),
        };
        for name in parameters
            .list("groupByFieldsForStatistics")?
            .unwrap_or_default()
        {
            let attribute = dataset.attribute(&name)?;
            attribute.comparable()?;
            if table.columns.iter().any(|(key, _)| *key == attribute.name) {
                return Err(invalid_params(format!(
                    "groupByFieldsForStatistics names {:?} more than once",
                    attribute.name
                )));
            }
            table.keys.push(attribute.selected());
            table.columns.push((attribute.name.clone(), attribute.kind));
        }
        for statistic in at_most(MOST_STATISTICS, "outStatistics", wanted)? {
            let (total, kind) = statistic.resolve(dataset)?;
            table.totals.push(total);
            table.columns.push((statistic.name()?, kind));
        }
        Ok(table)
    }

    pub async fn answer(
        self,
        dataset: &Dataset<'_>,
        rows: Rows,
        order: &[String],
        (offset, size): (u64, u64),
        format: Format,
    ) -> Result<Bytes, Error> {
        let Self {
            columns,
            keys,
            totals,
        } = self;
        let sort_key = |item: &String| {
            let (name, descending) = split_sort_key(item);
            let index = columns
                .iter()
                .position(|(own, _)| own.eq_ignore_ascii_case(name));
            let unknown = || {
                invalid_params(format!(
                    "orderByFields: {name:?} is neither a group nor a statistic"
                ))
            };
            Ok((index.ok_or_else(unknown)?, descending))
        };
        let order = order
            .iter()
            .filter(|_| !keys.is_empty())
            .map(sort_key)
            .collect::<Result<_, Error>>()?;
        let groups = Groups {
            rows,
            keys,
            totals,
            order,
            limit: Some(size),
            offset,
        };
        let fields: Vec<_> = columns
            .iter()
            .map(|(name, kind)| field(name, *kind, true))
            .collect();
        let head = json!({"displayFieldName": "", "fields": fields});
        let names = columns.iter().map(|(name, _)| name.as_str());
        let mut features = Features::start(names, head, LON_LAT, format)?;
        let (mut found, mut count) = (dataset.groups(groups.clone())?, 0);
        while let Some(row) = found.try_next().await? {
            features.push(&row, |row| {
                let kinds = columns.iter().map(|(_, kind)| *kind).enumerate();
                let values = kinds.map(|(index, kind)| read_value(kind, row, index));
                Ok((None, values.collect::<Result<_, _>>()?, None))
            })?;
            count += 1;
        }
        let next = Groups {
            limit: Some(1),
            offset: offset.saturating_add(size),
            ..groups
        };
        let more = count == size
            && !dataset
                .groups(next)?
                .try_collect::<Vec<_>>()
                .await?
                .is_empty();
        features.finish(more)
    }
}

//! Lowers the fields that hold one value, with what their arguments do to it.

use std::sync::Arc;

use platmap_model::catalog::{self, Function};
use platmap_model::filter::{Aggregate, AggregateFunction, FunctionCall, Operation};
use platmap_model::{DataType, Error, Expr, InputValue, Literal, TableId, TypeKind};
use platmap_query::Total;
use serde_json::Number;

use super::{Lowering, json_path, misplaced};
use crate::bind::Field;

impl Lowering<'_> {
    pub(super) fn value(
        self,
        field: &Field<'_>,
        table: TableId,
        of: &catalog::Field,
    ) -> Result<Expr, Error> {
        let value = subject(field, of)?;
        if matches!(of, catalog::Field::Column(column) if column.enumeration.is_some())
            && self
                .0
                .upper_cases_enums(&self.0.catalog.table(table).source)
        {
            return Ok(value.apply(Operation::Upper));
        }
        if field.arguments.all().is_empty() && !self.0.options.stringify_numbers {
            return Ok(value);
        }
        let operations = self.operations(field, &value.data_type())?;
        Ok(operations.into_iter().fold(value, Expr::apply))
    }

    /// As in Hasura, a total comes as a string where the values that it is made of do.
    pub(super) fn total_of(
        self,
        field: &Field<'_>,
        function: AggregateFunction,
        of: &catalog::Field,
    ) -> Result<Total, Error> {
        let value = subject(field, of)?;
        let operations = self.operations(field, &value.data_type())?;
        Ok(Total::Value(Aggregate::of(function, value), operations))
    }

    fn operations(self, field: &Field<'_>, data_type: &DataType) -> Result<Vec<Operation>, Error> {
        if data_type.spatial().is_some() {
            return spatial(field, data_type);
        }
        let path = field.arguments.read("path", json_path::parse)?;
        let path = path
            .filter(|steps| !steps.is_empty())
            .map(Operation::JsonPath);
        let text = as_text(data_type).filter(|_| self.0.options.stringify_numbers);
        Ok(path.into_iter().chain(text.map(Operation::Cast)).collect())
    }
}

fn subject(field: &Field<'_>, of: &catalog::Field) -> Result<Expr, Error> {
    match of {
        catalog::Field::Column(column) => Ok(Expr::column(column)),
        catalog::Field::Computed(function) => call(function, field).map(Expr::Computed),
        catalog::Field::Relationship(_) => Err(misplaced(field)),
    }
}

/// A null argument is SQL's NULL, and only one that is left out takes its default.
pub(super) fn call(function: &Arc<Function>, field: &Field<'_>) -> Result<FunctionCall, Error> {
    let arguments = field.arguments.read("args", |given| {
        let given = function.inputs().filter_map(|(position, argument)| {
            let value = Literal::from_input(
                given.as_object()?.get(&position.to_string())?,
                &argument.data_type,
            );
            let value =
                value.map_err(|error| error.under(argument.name.as_deref().unwrap_or("arg")));
            Some(value.map(|value| (position, value)))
        });
        given.collect()
    })?;
    Ok(FunctionCall {
        function: function.clone(),
        arguments: arguments.unwrap_or_default(),
    })
}

/// The text type that stands in for numbers which JavaScript cannot hold.
fn as_text(data_type: &DataType) -> Option<DataType> {
    match &data_type.kind {
        _ if data_type.agent.is_some() => None,
        TypeKind::BigInt | TypeKind::Numeric | TypeKind::Double => Some(DataType::built_in("text")),
        TypeKind::Array(item) => as_text(item).map(DataType::array),
        _ => None,
    }
}

fn spatial(field: &Field<'_>, data_type: &DataType) -> Result<Vec<Operation>, Error> {
    let arguments = &field.arguments;
    let srid = arguments.read("srid", |json| whole(json, 1..=998_999))?;
    let tolerance = arguments.read("simplify", |json| {
        let tolerance = json
            .as_number()
            .and_then(Number::as_f64)
            .filter(|tolerance| *tolerance >= 0.0);
        tolerance.ok_or_else(|| Error::invalid("expected a number that is not negative"))
    })?;
    let decimals = arguments.read("precision", |json| whole(json, 0..=15))?;
    let origin = arguments.read("distance_to", |json| Literal::from_input(json, data_type))?;
    let measure = arguments
        .get("measure")
        .map(|measure| match measure.as_str() {
            Some("area") => Operation::Area,
            _ => Operation::Length,
        });

    let shaping = [
        srid.map(Operation::Transform),
        tolerance.map(Operation::Simplify),
        decimals.map(Operation::GeoJson),
    ];
    let measuring = [measure, origin.map(Operation::Distance)];
    let mut operations: Vec<_> = measuring
        .iter()
        .chain(&shaping)
        .flatten()
        .cloned()
        .collect();
    if measuring.iter().any(Option::is_some) && operations.len() > 1 {
        return Err(Error::invalid(
            "a measure or a distance takes no other argument; ask for the field again under an alias",
        ));
    }
    // As in feeds and files, a shape without a system is taken to be in longitude and latitude.
    if data_type.srid().is_none() && (srid.is_some() || measuring.iter().any(Option::is_some)) {
        operations.insert(0, Operation::AssumeSrid(4326));
    }
    Ok(operations)
}

fn whole<T>(json: &InputValue, range: std::ops::RangeInclusive<T>) -> Result<T, Error>
where
    T: TryFrom<i64> + PartialOrd + std::fmt::Display,
{
    let number = json
        .as_number()
        .and_then(|number| T::try_from(number.as_i64()?).ok());
    number
        .filter(|number| range.contains(number))
        .ok_or_else(|| {
            Error::invalid(format!(
                "expected a whole number from {} to {}",
                range.start(),
                range.end()
            ))
        })
}

//! Turns `bbox`, `datetime`, `filter` and the parameters named after properties into one condition.

use jiff::civil::DateTime;
use platmap_dataset::Parameters;
use platmap_dataset::attribute::Attribute;
use platmap_dataset::error::{invalid_params, located};
use platmap_formats::spelling::read_date;
use platmap_formats::{Kind, Value};
use platmap_model::filter::{Comparison, Operator};
use platmap_model::{BoolExp, Error, Expr};

use super::collection::Collection;
use crate::filter::{self, Constant, Language, Term, compare};

/// A property with one of these names can be reached only through `filter`.
pub(super) const RESERVED: [&str; 12] = [
    "bbox",
    "bbox-crs",
    "crs",
    "datetime",
    "limit",
    "offset",
    "after",
    "filter",
    "filter-lang",
    "filter-crs",
    "f",
    "token",
];

fn is_null(value: Expr) -> BoolExp {
    BoolExp::Compare(value, Comparison::IsNull(true))
}

pub(super) fn compare_with_text(
    attribute: &Attribute,
    operator: Operator,
    text: &str,
) -> Result<BoolExp, Error> {
    compare(
        Term::of(attribute)?,
        operator,
        Term::Constant(Constant::Text(text.into())),
        Language::Cql,
    )
}

/// One end of an interval. `None` if it is open.
fn parse_interval_end(text: &str) -> Result<Option<Value<'static>>, Error> {
    // A `+` that a client did not escape arrives as a space.
    let text = text.replace(' ', "+");
    if matches!(text.as_str(), "" | "..") {
        return Ok(None);
    }
    let starts_with_year = text.as_bytes().get(4) == Some(&b'-');
    match read_date(&text).any().and_then(|moment| moment.to_value()) {
        Some(value) if starts_with_year => Ok(Some(value)),
        _ => Err(invalid_params(format!(
            "{text:?} is not a date in RFC 3339"
        ))),
    }
}

/// The first and last moment of `datetime`. A date without a time stands for its whole day.
fn parse_interval(datetime: &str) -> Result<(Option<DateTime>, Option<DateTime>), Error> {
    let (start, end) = datetime.split_once('/').unwrap_or((datetime, datetime));
    let start = parse_interval_end(start)?.and_then(|start| start.moment());
    let end = parse_interval_end(end)?.and_then(|end| match end {
        Value::Date(day) => Some(day.at(23, 59, 59, 999_999_000)),
        other => other.moment(),
    });
    let is_backwards = start.zip(end).is_some_and(|(start, end)| start > end);
    if is_backwards || start.or(end).is_none() {
        return Err(invalid_params(
            "expected an instant, or a start and a later end with / between them",
        ));
    }
    Ok((start, end))
}

impl Collection<'_> {
    /// A feature matches if any of its dates does, or if it has none.
    fn during(&self, datetime: &str) -> Result<BoolExp, Error> {
        let (start, end) = parse_interval(datetime)?;
        let attributes = self.dataset.attributes.iter();
        let dates = attributes.filter(|attribute| attribute.kind.is_temporal());
        let has_no_date = BoolExp::all(dates.clone().map(|date| is_null(date.value.clone())));
        let mut any = vec![has_no_date];
        for date in dates {
            let start = match date.kind {
                Kind::Date => start.map(|start| start.start_of_day()),
                _ => start,
            };
            let mut tests = Vec::new();
            for (operator, bound) in [(Operator::Gte, start), (Operator::Lte, end)] {
                if let Some(bound) = bound {
                    tests.push(compare_with_text(date, operator, &bound.to_string())?);
                }
            }
            any.push(BoolExp::all(tests));
        }
        Ok(BoolExp::Or(any))
    }

    pub async fn filter(&self, parameters: &mut Parameters) -> Result<BoolExp, Error> {
        let mut all = Vec::new();
        let bbox_crs = self.crs("bbox-crs", parameters.text("bbox-crs")?).await?;
        if let Some(bounds) = parameters.bbox()? {
            let spatial = self.dataset.spatial()?;
            // The standard lets a feature without a geometry pass every box.
            let placeless = spatial
                .column
                .nullable
                .then(|| is_null(Expr::column(&spatial.column)));
            let within = spatial.intersects_box(bbox_crs.read(bounds), bbox_crs.srid)?;
            all.push(BoolExp::Or([within].into_iter().chain(placeless).collect()));
        }
        if let Some(datetime) = parameters.text("datetime")? {
            all.push(
                self.during(&datetime)
                    .map_err(|error| located(error, "datetime"))?,
            );
        }
        parameters.read("filter-lang", "cql2-text", |name| {
            matches!(name, "cql2-text" | "cql-text").then_some(())
        })?;
        self.crs("filter-crs", parameters.text("filter-crs")?)
            .await?;
        if let Some(text) = parameters.text("filter")? {
            all.push(
                filter::parse(&text, Language::Cql, &self.dataset)
                    .map_err(|error| located(error, "filter"))?,
            );
        }
        for attribute in self
            .filterable()
            .filter(|attribute| !RESERVED.contains(&attribute.name.as_str()))
        {
            if let Some(text) = parameters.text(&attribute.name)? {
                all.push(
                    compare_with_text(attribute, Operator::Eq, &text)
                        .map_err(|error| located(error, &attribute.name))?,
                );
            }
        }
        Ok(BoolExp::all(all))
    }
}

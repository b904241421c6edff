//! Reads an entity set, its count, or one of its entities.

use axum::http::HeaderValue;
use platmap_formats::write::FeatureEncoder;
use platmap_formats::{Kind, Value};
use platmap_model::filter::Operator;
use platmap_model::{BoolExp, Code, Error};
use platmap_query::{Rows, Scan};
use serde_json::json;
use sqlx::postgres::PgRow;

use super::JSON;
use super::set::Set;
use crate::answer::{ListAnswer, Style, single_row};
use crate::attribute::Attribute;
use crate::failure::{Answer, located};
use crate::filter::{self, Language};
use crate::visit::{Visit, reply};

const PAGE: u64 = 5000;
const JSON_WITH_EXACT_NUMBERS: &str =
    "application/json;odata.metadata=minimal;IEEE754Compatible=true";

/// The properties that a request selects, and how it wants them written.
struct Selection {
    attributes: Vec<Attribute>,
    encoder: FeatureEncoder,
    /// What follows the `#` of the context URL.
    fragment: String,
    /// Whether numbers that a float might not hold go as strings.
    exact: bool,
}

impl Selection {
    fn new(set: &Set<'_>, visit: &mut Visit) -> Result<Self, Error> {
        let accepted = visit
            .headers
            .get("accept")
            .and_then(|value| value.to_str().ok());
        let mut formats = accepted.into_iter().chain(visit.parameters.get("$format"));
        let exact = formats.any(|format| {
            format
                .to_ascii_lowercase()
                .contains("ieee754compatible=true")
        });
        visit.check_format("json")?;
        let (mut attributes, mut fragment) =
            (set.dataset.attributes.clone(), format!("#{}", set.name));
        if let Some(names) = visit
            .parameters
            .list("$select")?
            .filter(|names| !names.iter().any(|name| name == "*"))
        {
            let known = names
                .iter()
                .map(|name| Ok(set.dataset.attribute(name)?.name.as_str()));
            let known: Vec<_> = known
                .collect::<Result<_, _>>()
                .map_err(|error| located(error, "$select"))?;
            if known.is_empty() {
                return Err(Error::invalid("$select names no property"));
            }
            // The key comes too, since a client needs it to tell entities apart.
            attributes.retain(|attribute| {
                known.contains(&attribute.name.as_str()) || set.is_key(attribute)
            });
            let listed: Vec<_> = attributes
                .iter()
                .map(|attribute| attribute.name.as_str())
                .collect();
            fragment = format!("{fragment}({})", listed.join(","));
        }
        let encoder =
            FeatureEncoder::new(attributes.iter().map(|attribute| attribute.name.as_str()));
        Ok(Self {
            attributes,
            encoder,
            fragment,
            exact,
        })
    }

    fn scan(&self, rows: Rows) -> Scan {
        let columns = self.attributes.iter().map(Attribute::selected).collect();
        Scan { rows, columns }
    }

    fn write(&self, row: &PgRow, out: &mut Vec<u8>) -> Result<(), Error> {
        let mut values = Vec::with_capacity(self.attributes.len());
        for (place, attribute) in self.attributes.iter().enumerate() {
            values.push(match attribute.read(row, place)? {
                Value::Json(text) => Value::Text(text),
                Value::DateTime(time) => Value::Instant(time),
                Value::Float(float) if float.is_nan() => Value::Text("NaN".into()),
                Value::Float(float) if float.is_infinite() => {
                    Value::Text(if float > 0.0 { "INF" } else { "-INF" }.into())
                }
                Value::Decimal(digits) if self.exact => Value::Text(digits),
                Value::Integer(integer) if self.exact && attribute.kind == Kind::BigInteger => {
                    Value::Text(integer.to_string().into())
                }
                other => other,
            });
        }
        self.encoder.object(&values, out);
        Ok(())
    }

    fn media_type(&self) -> &'static str {
        if self.exact {
            JSON_WITH_EXACT_NUMBERS
        } else {
            JSON
        }
    }
}

fn filtered(set: &Set<'_>, visit: &mut Visit) -> Result<Rows, Error> {
    let text = visit.parameters.text("$filter")?;
    let parsed = text
        .map(|text| filter::parse(&text, Language::OData, &set.dataset))
        .transpose();
    Ok(set.dataset.rows(
        parsed
            .map_err(|error| located(error, "$filter"))?
            .unwrap_or(BoolExp::TRUE),
    ))
}

fn preferred_page(visit: &Visit) -> Option<u64> {
    let preferences = visit
        .headers
        .get_all("prefer")
        .iter()
        .filter_map(|value| value.to_str().ok());
    let size = preferences
        .flat_map(|list| list.split(','))
        .find_map(|preference| {
            let (name, size) = preference.split_once('=')?;
            size.trim()
                .parse()
                .ok()
                .filter(|_| name.trim().trim_start_matches("odata.") == "maxpagesize")
        });
    size.filter(|size| (1..=PAGE).contains(size))
}

/// In the key's order, a page starts after the last key of the one before, so rows that come or go meanwhile
/// shift nothing. In any other order it starts at a count of rows.
pub(super) async fn entities(set: &Set<'_>, mut visit: Visit) -> Answer {
    let (dataset, mut next) = (&set.dataset, visit.parameters.clone());
    let selection = Selection::new(set, &mut visit)?;
    let mut rows = filtered(set, &mut visit)?;
    for item in visit.parameters.list("$orderby")?.unwrap_or_default() {
        rows.order.push(
            dataset
                .order(&item, true)
                .map_err(|error| located(error, "$orderby"))?,
        );
    }
    dataset.break_ties(&mut rows);
    let top: Option<u64> = visit.parameters.count("$top")?;
    let skip: u64 = visit.parameters.count("$skip")?.unwrap_or(0);
    let (counted, after) = (
        visit.parameters.flag("$count")?,
        visit.parameters.text("$skiptoken")?,
    );
    visit.refuse_other_options()?;

    let mut head = json!({"@odata.context": visit.context(&selection.fragment)});
    if counted == Some(true) {
        let count = dataset.required_count(rows.clone()).await?;
        head["@odata.count"] = if selection.exact {
            count.to_string().into()
        } else {
            count.into()
        };
    }
    if let Some(after) = &after {
        rows = rows.filtered(dataset.by_key(Operator::Gt, after)?);
    }
    let preferred = preferred_page(&visit);
    (rows.limit, rows.offset) = (
        Some(preferred.unwrap_or(PAGE).min(top.unwrap_or(PAGE))),
        skip,
    );
    let mut list = ListAnswer::start(&head, "value", Style::Paged)?;
    let page = dataset
        .page(selection.scan(rows), |row| {
            list.push(row, |out| selection.write(row, out))
        })
        .await?;
    let left = top.map(|top| top - page.count);
    let mut tail = json!({});
    if page.more && left != Some(0) {
        next.set("$top", left);
        next.set(
            "$skip",
            page.last_key
                .is_none()
                .then_some(skip.saturating_add(page.count)),
        );
        next.set("$skiptoken", page.last_key.or(after));
        tail["@odata.nextLink"] = visit
            .links
            .with(&format!("/odata/{}", set.name), next)
            .into();
    }
    let mut response = reply(selection.media_type(), list.finish(&tail)?);
    if let Some(applied) =
        preferred.and_then(|size| HeaderValue::try_from(format!("odata.maxpagesize={size}")).ok())
    {
        response.headers_mut().insert("preference-applied", applied);
    }
    Ok(response)
}

pub(super) async fn count(set: &Set<'_>, mut visit: Visit) -> Answer {
    let rows = filtered(set, &mut visit)?;
    visit.refuse_other_options()?;
    Ok(reply(
        "text/plain",
        set.dataset.required_count(rows).await?.to_string(),
    ))
}

/// `key` is what stands in the brackets of `parks(7)` or `tags(project=1,name='a')`.
pub(super) async fn entity(set: &Set<'_>, key: &str, mut visit: Visit) -> Answer {
    let selection = Selection::new(set, &mut visit)?;
    visit.refuse_other_options()?;
    let mut rows = set.dataset.rows(filter::parse_key(key, &set.dataset)?);
    rows.limit = Some(1);
    let context = json!(visit.context(&format!("{}/$entity", selection.fragment)));
    let (start, mut found) = (format!("{{\"@odata.context\":{context},"), None);
    let page = set.dataset.page(selection.scan(rows), |row| {
        found = Some(single_row(row, [&start, "}"], |out| {
            selection.write(row, out)
        })?);
        Ok(true)
    });
    page.await?;
    let missing = || Error::new(Code::NotFound, format!("there is no {}({key})", set.name));
    Ok(reply(selection.media_type(), found.ok_or_else(missing)?))
}

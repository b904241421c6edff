//! Reads an entity set, its count, or one of its entities.

use axum::http::HeaderValue;
use platmap_dataset::attribute::Attribute;
use platmap_dataset::error::located;
use platmap_dataset::http::{HandlerResult, private_response};
use platmap_formats::write::FeatureEncoder;
use platmap_formats::{Kind, Value};
use platmap_model::filter::Operator;
use platmap_model::{BoolExp, Code, Error};
use platmap_query::{Row, Rows, Scan};
use serde_json::json;

use super::protocol::JSON;
use super::set::EntitySet;
use crate::answer::{ListAnswer, Style, single_row};
use crate::filter::{self, Language};
use crate::request::FeedRequest;

const MAX_PAGE_SIZE: u64 = 5000;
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
    fn new(set: &EntitySet<'_>, request: &mut FeedRequest) -> Result<Self, Error> {
        let accepted = request
            .headers
            .get("accept")
            .and_then(|value| value.to_str().ok());
        let mut formats = accepted
            .into_iter()
            .chain(request.parameters.get("$format"));
        let exact = formats.any(|format| {
            format
                .to_ascii_lowercase()
                .contains("ieee754compatible=true")
        });
        request.check_format("json")?;
        let (mut attributes, mut fragment) =
            (set.dataset.attributes.clone(), format!("#{}", set.name));
        if let Some(names) = request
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

    fn write(&self, row: &Row, out: &mut Vec<u8>) -> Result<(), Error> {
        let mut values = Vec::with_capacity(self.attributes.len());
        for (index, attribute) in self.attributes.iter().enumerate() {
            values.push(match attribute.read(row, index)? {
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

fn filtered(set: &EntitySet<'_>, request: &mut FeedRequest) -> Result<Rows, Error> {
    let filter = match request.parameters.text("$filter")? {
        Some(text) => filter::parse(&text, Language::OData, &set.dataset)
            .map_err(|error| located(error, "$filter"))?,
        None => BoolExp::TRUE,
    };
    Ok(set.dataset.rows(filter))
}

/// The size in a header such as `Prefer: odata.maxpagesize=100`, if it is one that can be granted.
fn preferred_page(request: &FeedRequest) -> Option<u64> {
    let page_size = |preference: &str| {
        let (name, size) = preference.split_once('=')?;
        let is_page_size = name.trim().trim_start_matches("odata.") == "maxpagesize";
        size.trim().parse().ok().filter(|_| is_page_size)
    };
    let headers = request.headers.get_all("prefer").iter();
    let lists = headers.filter_map(|value| value.to_str().ok());
    let size = lists.flat_map(|list| list.split(',')).find_map(page_size);
    size.filter(|size| (1..=MAX_PAGE_SIZE).contains(size))
}

/// In the key's order, a page starts after the last key of the one before, so rows that come or go meanwhile
/// shift nothing. In any other order it starts at a count of rows.
pub(super) async fn entities(set: &EntitySet<'_>, mut request: FeedRequest) -> HandlerResult {
    let (dataset, mut next) = (&set.dataset, request.parameters.clone());
    let selection = Selection::new(set, &mut request)?;
    let mut rows = filtered(set, &mut request)?;
    for item in request.parameters.list("$orderby")?.unwrap_or_default() {
        let order = dataset.order(&item, true);
        rows.order
            .push(order.map_err(|error| located(error, "$orderby"))?);
    }
    dataset.break_ties(&mut rows);
    let top: Option<u64> = request.parameters.count("$top")?;
    let skip: u64 = request.parameters.count("$skip")?.unwrap_or(0);
    let counted = request.parameters.flag("$count")?;
    let after = request.parameters.text("$skiptoken")?;
    request.refuse_other_options()?;

    let mut head = json!({"@odata.context": request.context_url(&selection.fragment)});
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
    let preferred = preferred_page(&request);
    rows.limit = Some(
        preferred
            .unwrap_or(MAX_PAGE_SIZE)
            .min(top.unwrap_or(MAX_PAGE_SIZE)),
    );
    rows.offset = skip;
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
        let next_skip = skip.saturating_add(page.count);
        next.set("$skip", page.last_key.is_none().then_some(next_skip));
        next.set("$skiptoken", page.last_key.or(after));
        tail["@odata.nextLink"] = request
            .links
            .with(&format!("/odata/{}", set.name), next)
            .into();
    }
    let mut response = private_response(selection.media_type(), list.finish(&tail)?);
    if let Some(applied) =
        preferred.and_then(|size| HeaderValue::try_from(format!("odata.maxpagesize={size}")).ok())
    {
        response.headers_mut().insert("preference-applied", applied);
    }
    Ok(response)
}

pub(super) async fn count(set: &EntitySet<'_>, mut request: FeedRequest) -> HandlerResult {
    let rows = filtered(set, &mut request)?;
    request.refuse_other_options()?;
    Ok(private_response(
        "text/plain",
        set.dataset.required_count(rows).await?.to_string(),
    ))
}

/// `key` is what stands in the brackets of `parks(7)` or `tags(project=1,name='a')`.
pub(super) async fn entity(
    set: &EntitySet<'_>,
    key: &str,
    mut request: FeedRequest,
) -> HandlerResult {
    let selection = Selection::new(set, &mut request)?;
    request.refuse_other_options()?;
    let mut rows = set.dataset.rows(filter::parse_key(key, &set.dataset)?);
    rows.limit = Some(1);
    let context = json!(request.context_url(&format!("{}/$entity", selection.fragment)));
    let (start, mut found) = (format!("{{\"@odata.context\":{context},"), None);
    let page = set.dataset.page(selection.scan(rows), |row| {
        found = Some(single_row(row, [&start, "}"], |out| {
            selection.write(row, out)
        })?);
        Ok(true)
    });
    page.await?;
    let missing = || Error::new(Code::NotFound, format!("there is no {}({key})", set.name));
    Ok(private_response(
        selection.media_type(),
        found.ok_or_else(missing)?,
    ))
}

//! A collection's features.

use axum::body::Bytes;
use axum::extract::Path;
use axum::http::HeaderValue;
use axum::response::Response;
use platmap_formats::write::FeatureEncoder;
use platmap_layers::path_segment;
use platmap_model::filter::{Comparison, Operator};
use platmap_model::{BoolExp, Code, Error, Expr};
use platmap_query::{Rows, Scan};
use serde_json::json;
use sqlx::postgres::PgRow;

use super::collection::Collection;
use super::crs::Crs;
use super::{GEOJSON, JSON, link};
use crate::Parameters;
use crate::answer::{ListAnswer, Style, single_row};
use crate::attribute::{Attribute, read_all, read_geometry};
use crate::failure::{Answer, located};
use crate::filter::{self, Constant, Language, Term, compare};
use crate::parameters::misuse;
use crate::visit::{Visit, reply};

pub(super) const DEFAULT_LIMIT: u64 = 1000;
pub(super) const LARGEST_LIMIT: u64 = 10_000;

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

fn test(attribute: &Attribute, operator: Operator, text: &str) -> Result<BoolExp, Error> {
    compare(
        Term::of(attribute)?,
        operator,
        Term::Constant(Constant::Text(text.into())),
        Language::Cql,
    )
}

impl Collection<'_> {
    /// A feature matches if any of its dates does, or if it has none. A date without a time stands for its whole day.
    fn during(&self, datetime: &str) -> Result<BoolExp, Error> {
        let (start, end) = datetime.split_once('/').unwrap_or((datetime, datetime));
        let [start, end] = [start, end].map(|side| {
            Some(side.replace(' ', "+")).filter(|side| !matches!(side.as_str(), "" | ".."))
        });
        let read = |side: &String| {
            let moment = platmap_formats::spelling::read_date(side)
                .any()
                .and_then(|moment| moment.to_value());
            moment
                .filter(|_| side.as_bytes().get(4) == Some(&b'-'))
                .ok_or_else(|| misuse(format!("{side:?} is not a date in RFC 3339")))
        };
        let (start, end) = (
            start.as_ref().map(read).transpose()?,
            end.as_ref().map(read).transpose()?,
        );
        let end = end.and_then(|end| match end {
            platmap_formats::Value::Date(day) => Some(day.at(23, 59, 59, 999_999_000)),
            other => other.moment(),
        });
        let start = start.and_then(|start| start.moment());
        if start.zip(end).is_some_and(|(start, end)| start > end) || start.or(end).is_none() {
            return Err(misuse(
                "expected an instant, or a start and a later end with / between them",
            ));
        }
        let dates: Vec<_> = self
            .dataset
            .attributes
            .iter()
            .filter(|attribute| attribute.kind.is_temporal())
            .collect();
        let mut any = vec![BoolExp::all(
            dates.iter().map(|date| is_null(date.value.clone())),
        )];
        for date in dates {
            let start = start.map(|start| {
                if date.kind == platmap_formats::Kind::Date {
                    start.start_of_day()
                } else {
                    start
                }
            });
            let sides = [(Operator::Gte, start), (Operator::Lte, end)].into_iter();
            let tests =
                sides.filter_map(|(operator, side)| Some(test(date, operator, &side?.to_string())));
            any.push(BoolExp::all(tests.collect::<Result<Vec<_>, _>>()?));
        }
        Ok(BoolExp::Or(any))
    }

    async fn filter(&self, parameters: &mut Parameters) -> Result<BoolExp, Error> {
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
                    test(attribute, Operator::Eq, &text)
                        .map_err(|error| located(error, &attribute.name))?,
                );
            }
        }
        Ok(BoolExp::all(all))
    }

    fn scan(&self, rows: Rows, crs: &Crs) -> Result<Scan, Error> {
        let shape = self.dataset.spatial()?.in_system(crs.srid);
        let attributes = self.dataset.attributes.iter().chain([&self.id]);
        let columns = attributes.map(Attribute::selected).chain([shape]).collect();
        Ok(Scan { rows, columns })
    }

    /// Writes a row of [`Self::scan`] as a feature.
    fn writer(&self, crs: &Crs) -> impl Fn(&PgRow, &mut Vec<u8>) -> Result<(), Error> {
        let attributes = &self.dataset.attributes;
        let encoder =
            FeatureEncoder::new(attributes.iter().map(|attribute| attribute.name.as_str()));
        move |row, out| {
            let id = self.id.read(row, attributes.len())?;
            let geometry =
                read_geometry(row, attributes.len() + 1)?.map(|geometry| crs.write(geometry));
            encoder.feature(Some(&id), &read_all(attributes, row)?, geometry, out);
            Ok(())
        }
    }
}

fn geojson(body: Bytes, crs: &Crs) -> Response {
    let mut response = reply(GEOJSON, body);
    if let Ok(value) = HeaderValue::try_from(format!("<{}>", crs.uri)) {
        response.headers_mut().insert("content-crs", value);
    }
    response
}

/// A `next` link has both an `offset`, from which ArcGIS builds its own links, and the key to start `after`,
/// which stays fast and exact however far in the page is.
pub(super) async fn list(Path(name): Path<String>, mut visit: Visit) -> Answer {
    let (caller, asked) = (visit.caller.clone(), visit.parameters.clone());
    let collection = Collection::find(&caller, &name)?;
    let (dataset, parameters) = (&collection.dataset, &mut visit.parameters);
    let mut rows = dataset.rows(collection.filter(parameters).await?);
    let crs = collection.crs("crs", parameters.text("crs")?).await?;
    let limit = parameters.read("limit", "a whole number, 1 or more", |text| {
        text.parse().ok().filter(|limit| *limit > 0)
    })?;
    let (offset, after) = (
        parameters.count::<u64>("offset")?.unwrap_or(0),
        parameters.text("after")?,
    );
    visit.finish_ogc()?;

    let matching = rows.clone();
    match &after {
        Some(after) => rows = rows.filtered(dataset.by_key(Operator::Gt, after)?),
        None => rows.offset = offset,
    }
    dataset.break_ties(&mut rows);
    rows.limit = Some(limit.unwrap_or(DEFAULT_LIMIT).min(LARGEST_LIMIT));
    let now = format!("{:.0}", jiff::Timestamp::now());
    let head = json!({"type": "FeatureCollection", "timeStamp": now});
    // ArcGIS takes a page that is shorter than the limit it gave for the last one.
    let style = if limit.is_some() {
        Style::Whole
    } else {
        Style::Paged
    };
    let mut list = ListAnswer::start(&head, "features", style)?;
    let (scan, write) = (collection.scan(rows, &crs)?, collection.writer(&crs));
    let page = dataset.page(scan, |row| list.push(row, |out| write(row, out)));
    let page = page.await?;

    let path = format!("{}/items", collection.path);
    let mut links = vec![
        link("self", GEOJSON, &visit.links.with(&path, asked.clone())),
        link("collection", JSON, &visit.links.to(&collection.path)),
    ];
    if page.more {
        let mut next = asked;
        next.set("offset", Some(offset.saturating_add(page.count)));
        next.set("after", page.last_key);
        links.push(link("next", GEOJSON, &visit.links.with(&path, next)));
    }
    let mut tail = json!({"numberReturned": page.count, "links": links});
    // Counting costs as much as all the pages together, so only the first page does it.
    if offset == 0 && after.is_none() {
        let count = if page.more || !dataset.shows_rows() {
            dataset.count(matching).await?
        } else {
            Some(page.count)
        };
        if let Some(count) = count {
            tail["numberMatched"] = count.into();
        }
    }
    Ok(geojson(list.finish(&tail)?, &crs))
}

pub(super) async fn one(Path((name, id)): Path<(String, String)>, mut visit: Visit) -> Answer {
    let caller = visit.caller.clone();
    let collection = Collection::find(&caller, &name)?;
    let crs = collection.crs("crs", visit.parameters.text("crs")?).await?;
    visit.finish_ogc()?;
    let missing = || Error::new(Code::NotFound, format!("{name:?} has no feature {id:?}"));
    let filter = test(&collection.id, Operator::Eq, &id).map_err(|_| missing())?;
    let rows = Rows {
        limit: Some(1),
        ..collection.dataset.rows(filter)
    };
    let links = json!([
        link(
            "self",
            GEOJSON,
            &visit
                .links
                .to(&format!("{}/items/{}", collection.path, path_segment(&id)))
        ),
        link("collection", JSON, &visit.links.to(&collection.path)),
    ]);
    let (end, mut found) = (format!(",\"links\":{links}}}"), None);
    let (scan, write) = (collection.scan(rows, &crs)?, collection.writer(&crs));
    let page = collection.dataset.page(scan, |row| {
        found = Some(single_row(row, ["{", &end], |out| write(row, out))?);
        Ok(true)
    });
    page.await.map_err(|error| {
        if error.code == Code::DataException {
            missing()
        } else {
            error
        }
    })?;
    Ok(geojson(found.ok_or_else(missing)?, &crs))
}

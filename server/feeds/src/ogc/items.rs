//! A collection's features.

use axum::body::Bytes;
use axum::extract::Path;
use axum::http::HeaderValue;
use axum::response::Response;
use platmap_dataset::attribute::{Attribute, read_all};
use platmap_dataset::decode::read_geometry;
use platmap_dataset::http::{HandlerResult, private_response};
use platmap_formats::write::FeatureEncoder;
use platmap_layers::path_segment;
use platmap_model::filter::Operator;
use platmap_model::{Code, Error};
use platmap_query::{Row, Rows, Scan};
use serde_json::json;

use super::collection::Collection;
use super::conditions::compare_with_text;
use super::crs::Crs;
use super::protocol::{GEOJSON, JSON, link};
use crate::answer::{ListAnswer, Style, single_row};
use crate::request::FeedRequest;

pub(super) const DEFAULT_LIMIT: u64 = 1000;
pub(super) const LARGEST_LIMIT: u64 = 10_000;

impl Collection<'_> {
    fn scan(&self, rows: Rows, crs: &Crs) -> Result<Scan, Error> {
        let shape = self.dataset.spatial()?.in_system(crs.srid);
        let attributes = self.dataset.attributes.iter().chain([&self.id]);
        let columns = attributes.map(Attribute::selected).chain([shape]).collect();
        Ok(Scan { rows, columns })
    }

    /// Writes a row of [`Self::scan`] as a feature.
    fn writer(&self, crs: &Crs) -> impl Fn(&Row, &mut Vec<u8>) -> Result<(), Error> {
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
    let mut response = private_response(GEOJSON, body);
    if let Ok(value) = HeaderValue::try_from(format!("<{}>", crs.uri)) {
        response.headers_mut().insert("content-crs", value);
    }
    response
}

/// A `next` link has both an `offset`, from which ArcGIS builds its own links, and the key to start `after`,
/// which stays fast and exact however far in the page is.
pub(super) async fn list(Path(name): Path<String>, mut request: FeedRequest) -> HandlerResult {
    let (context, asked) = (request.context.clone(), request.parameters.clone());
    let collection = Collection::find(&context, &name)?;
    let (dataset, parameters) = (&collection.dataset, &mut request.parameters);
    let mut rows = dataset.rows(collection.filter(parameters).await?);
    let crs = collection.crs("crs", parameters.text("crs")?).await?;
    let limit = parameters.read("limit", "a whole number, 1 or more", |text| {
        text.parse().ok().filter(|limit| *limit > 0)
    })?;
    let offset: u64 = parameters.count("offset")?.unwrap_or(0);
    let after = parameters.text("after")?;
    request.finish_ogc()?;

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
        link("self", GEOJSON, &request.links.with(&path, asked.clone())),
        link("collection", JSON, &request.links.to(&collection.path)),
    ];
    if page.more {
        let mut next = asked;
        next.set("offset", Some(offset.saturating_add(page.count)));
        next.set("after", page.last_key);
        links.push(link("next", GEOJSON, &request.links.with(&path, next)));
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

pub(super) async fn one(
    Path((name, id)): Path<(String, String)>,
    mut request: FeedRequest,
) -> HandlerResult {
    let context = request.context.clone();
    let collection = Collection::find(&context, &name)?;
    let crs = collection
        .crs("crs", request.parameters.text("crs")?)
        .await?;
    request.finish_ogc()?;
    let missing = || Error::new(Code::NotFound, format!("{name:?} has no feature {id:?}"));
    let filter = compare_with_text(&collection.id, Operator::Eq, &id).map_err(|_| missing())?;
    let rows = Rows {
        limit: Some(1),
        ..collection.dataset.rows(filter)
    };
    let own_path = format!("{}/items/{}", collection.path, path_segment(&id));
    let links = json!([
        link("self", GEOJSON, &request.links.to(&own_path)),
        link("collection", JSON, &request.links.to(&collection.path)),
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

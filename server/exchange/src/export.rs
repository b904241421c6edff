//! A table as a file. The file is finished before any of it is handed over, so a failure never looks like a short file.

use std::path::Path;

use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_LENGTH};
use axum::response::IntoResponse;
use futures_util::{StreamExt, TryStreamExt, stream};
use platmap_formats::Field;
use platmap_formats::names::identifier;
pub use platmap_formats::write::Format;
use platmap_formats::write::Layout;
use platmap_model::filter::Dialect;
use platmap_model::{BoolExp, Code, Error};
use platmap_query::Scan;
use sqlx::postgres::PgRow;
use tokio::io::AsyncReadExt;
use tokio::sync::mpsc;

use crate::attribute::{Attribute, LON_LAT, read_all, read_geometry, shape_of};
use crate::dataset::{Dataset, no_such_table};
use crate::failure::{Answer, located, of_file, of_machine};
use crate::parameters::misuse;
use crate::visit::{Visit, reply};
use crate::{Caller, Exchange, Parameters};

/// How many rows go to the writing thread at a time.
const BATCH: usize = 256;

pub(crate) async fn route(
    State(exchange): State<Exchange>,
    axum::extract::Path(file): axum::extract::Path<String>,
    visit: Visit,
) -> Answer {
    let (name, extension) = file.rsplit_once('.').unwrap_or((&file, ""));
    let format =
        Format::of_extension(extension).map_err(|cause| of_file(cause).with_status(404))?;
    let place = exchange.exports.place()?;
    let _turn = exchange.exports.turn().await;
    let spool = tempfile::NamedTempFile::new().map_err(of_machine)?;
    export(
        &visit.caller,
        name,
        visit.parameters,
        format,
        spool.path(),
        |_| (),
    )
    .await?;

    let file = tokio::fs::File::from_std(spool.into_file());
    let size = file.metadata().await.map_err(of_machine)?.len();
    let chunks = stream::try_unfold((file, place), async |(mut file, place)| {
        let mut chunk = Vec::with_capacity(1 << 18);
        let more = file.read_buf(&mut chunk).await? > 0;
        std::io::Result::Ok(more.then(|| (Bytes::from(chunk), (file, place))))
    });
    let disposition = format!(
        "attachment; filename=\"{}.{}\"",
        identifier(name),
        format.extension()
    );
    let headers = [
        (CONTENT_DISPOSITION, disposition),
        (CONTENT_LENGTH, size.to_string()),
    ];
    Ok((
        headers,
        reply(format.media_type(), Body::from_stream(chunks)),
    )
        .into_response())
}

/// `name` is a table's, or `table.column` to choose among several spatial columns.
fn choose<'a>(
    caller: &'a Caller,
    name: &str,
    columns: Option<&[String]>,
) -> Result<Dataset<'a>, Error> {
    let find = |name| caller.tables().find(|table| table.api_name == name);
    let with_column = || {
        name.rsplit_once('.')
            .and_then(|(table, column)| Some((find(table)?, Some(column))))
    };
    let found = find(name).map(|table| (table, None)).or_else(with_column);
    let (table, column) = found.ok_or_else(|| no_such_table(name))?;
    let mut dataset = Dataset::of_table(caller, table)?;
    let mut chosen = indexmap::IndexMap::new();
    for name in columns.unwrap_or_default() {
        let attribute = dataset.attribute(name)?;
        chosen.insert(attribute.name.clone(), attribute.clone());
    }
    let listed = chosen
        .values()
        .find_map(|attribute| attribute.spatial.as_ref());
    let wanted = column
        .or(listed.map(|spatial| spatial.column.name.as_str()))
        .map(String::from);
    dataset.choose_geometry(|attribute| {
        let stored = attribute
            .spatial
            .as_ref()
            .map(|spatial| &spatial.column.name);
        wanted.is_none() || wanted.as_ref() == stored
    });
    if column.is_some() && dataset.geometry.is_none() {
        return Err(no_such_table(name));
    }
    if columns.is_some() {
        chosen.retain(|name, _| dataset.attributes.iter().any(|kept| kept.name == *name));
        dataset.attributes = chosen.into_values().collect();
    }
    if dataset.attributes.is_empty() && dataset.geometry.is_none() {
        return Err(misuse("columns names no column"));
    }
    Ok(dataset)
}

fn scan(caller: &Caller, dataset: &Dataset<'_>, mut parameters: Parameters) -> Result<Scan, Error> {
    let mut filter = BoolExp::TRUE;
    if let Some(json) = parameters.json("where")? {
        let dialect = Dialect::Request {
            role: caller.session.role(),
            ignore_nulls: false,
        };
        let parsed = BoolExp::parse(&json, dataset.table, caller.catalog(), dialect);
        filter = parsed.map_err(|error| located(error, "where"))?;
    }
    if let Some(bounds) = parameters.bbox()? {
        filter = filter.and(dataset.spatial()?.intersects_box(bounds, LON_LAT)?);
    }
    let mut rows = dataset.rows(filter);
    rows.limit = parameters.count("limit")?;
    parameters.finish()?;
    if !dataset.key.is_empty() {
        rows.order = dataset.total_order();
    }
    let shape = dataset
        .geometry
        .iter()
        .map(|spatial| spatial.in_system(LON_LAT));
    let columns = dataset
        .attributes
        .iter()
        .map(Attribute::selected)
        .chain(shape)
        .collect();
    Ok(Scan { rows, columns })
}

fn layout(dataset: &Dataset<'_>) -> Layout {
    let field = |attribute: &Attribute| Field {
        name: attribute.name.clone(),
        kind: attribute.kind,
    };
    let is_key =
        |attribute: &Attribute| matches!(&dataset.key[..], [key] if key.name == attribute.name);
    Layout {
        name: dataset.table.api_name.clone(),
        fields: dataset.attributes.iter().map(field).collect(),
        key: dataset.attributes.iter().position(is_key),
        has_geometry: dataset.geometry.is_some(),
        shape: dataset
            .geometry
            .as_ref()
            .and_then(|spatial| shape_of(&spatial.column)),
    }
}

/// Writes the rows that `parameters` choose into the empty file at `path`, and gives their number.
/// After an error, the file is to be thrown away.
pub async fn export(
    caller: &Caller,
    name: &str,
    mut parameters: Parameters,
    format: Format,
    path: &Path,
    progress: impl Fn(u64),
) -> Result<u64, Error> {
    let dataset = choose(caller, name, parameters.list("columns")?.as_deref())?;
    let scan = scan(caller, &dataset, parameters)?;
    if !dataset.shows_rows() && scan.rows.limit != Some(0) {
        let message = format!("the role may read no rows of {name:?}, since its limit is 0");
        return Err(Error::new(Code::PermissionDenied, message));
    }
    let mut moment = dataset.database()?.freeze(dataset.table.id).await?;
    if let Some(limit) = dataset.permission.limit
        && scan.rows.limit.is_none_or(|asked| asked > limit)
        && moment
            .scan(&dataset.probe(&scan.rows, limit)?)
            .try_collect::<Vec<_>>()
            .await?
            .len()
            == 1
    {
        let message = format!(
            "the role may read {limit} rows of {name:?} at a time, and more match; \
             narrow them by where or bbox, or ask for limit={limit}"
        );
        return Err(Error::new(Code::PermissionDenied, message));
    }

    let (sender, mut batches) = mpsc::channel::<Vec<PgRow>>(4);
    let (layout, attributes, path) = (
        layout(&dataset),
        dataset.attributes.clone(),
        path.to_owned(),
    );
    let writing = platmap_telemetry::spawn_blocking(move || {
        let has_geometry = layout.has_geometry;
        let mut writer = format.writer(layout, &path).map_err(of_file)?;
        for row in std::iter::from_fn(|| batches.blocking_recv()).flatten() {
            let geometry = has_geometry
                .then(|| read_geometry(&row, attributes.len()))
                .transpose()?;
            writer
                .write(&read_all(&attributes, &row)?, geometry.flatten())
                .map_err(of_file)?;
        }
        writer.finish().map_err(of_file)
    });
    let statement = dataset.statement(scan)?;
    let reading = async move {
        let (mut count, mut found) = (0, moment.scan(&statement).chunks(BATCH).boxed());
        while let Some(batch) = found.next().await {
            count += batch.len() as u64;
            if sender
                .send(batch.into_iter().collect::<Result<_, _>>()?)
                .await
                .is_err()
            {
                // The writer has failed, and will say why.
                return Ok(count);
            }
            progress(count);
        }
        drop(found);
        moment.finish().await.map(|()| count)
    };
    let count = reading.await;
    writing.await.map_err(of_machine)??;
    count
}

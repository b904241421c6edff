//! A table as a file. The file is finished before any of it is handed over, so a failure never looks like a short file.

use std::mem;
use std::path::Path;

use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_LENGTH};
use axum::response::IntoResponse;
use futures_util::{Stream, TryStreamExt, stream};
use platmap_formats::names::identifier;
pub use platmap_formats::write::Format;
use platmap_formats::write::Layout;
use platmap_formats::{Field, ScratchFolder};
use platmap_model::filter::Dialect;
use platmap_model::{BoolExp, Code, Error, Table};
use platmap_query::Scan;
use sqlx::postgres::PgRow;
use tokio::io::AsyncReadExt;
use tokio::sync::{mpsc, oneshot};

use crate::attribute::{Attribute, LON_LAT, read_all, read_geometry, shape_of};
use crate::dataset::{Dataset, no_such_table};
use crate::failure::{Answer, located, of_file, of_machine};
use crate::parameters::misuse;
use crate::row_memory::{RowMemory, row_size};
use crate::spool::DiskSpace;
use crate::visit::{Visit, reply};
use crate::{Caller, Exchange, Parameters};

/// About how many bytes of rows go to the writing thread at a time.
const BATCH_BYTES: usize = 128 << 10;

/// What a row takes in memory beside its values.
const ROW_OVERHEAD: usize = 128;

/// No more is read while a batch of this size is being written.
const LARGE_BATCH_BYTES: usize = 4 << 20;

/// How far an export has come, counting the batch of rows that it is about to write.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub rows: u64,
    /// Of all these rows, as PostgreSQL sent them.
    bytes: u64,
    /// Of the batch, in memory.
    batch_bytes: usize,
}

/// What the writing thread is told.
enum Step {
    /// The sender is dropped once the rows are written.
    Write(Vec<PgRow>, oneshot::Sender<()>),
    Finish,
}

pub(crate) async fn route(
    State(exchange): State<Exchange>,
    axum::extract::Path(file): axum::extract::Path<String>,
    visit: Visit,
) -> Answer {
    let (name, extension) = file.rsplit_once('.').unwrap_or((&file, ""));
    let format =
        Format::of_extension(extension).map_err(|cause| of_file(cause).with_status(404))?;
    let (table, _) = find(&visit.caller, name)?;
    let place = exchange.exports.place(&table.api_name)?;
    let _turn = exchange.exports.turn(&table.api_name).await?;
    let (mut space, mut memory) = (DiskSpace::new(&exchange.export_disk)?, RowMemory::new());
    let folder = ScratchFolder::new().map_err(of_machine)?;
    let path = folder.path().join("export");
    let file = std::fs::File::create_new(&path).map_err(of_machine)?;
    let size = || file.metadata().map(|it| it.len()).map_err(of_machine);
    let make_room = |progress: Progress| {
        memory.make_room(progress.batch_bytes)?;
        // Some formats keep their rows in another file until the end.
        space.resize(size()?.max(progress.bytes))
    };
    export(
        &visit.caller,
        name,
        visit.parameters,
        format,
        &path,
        make_room,
    )
    .await?;
    let size = size()?;
    space.resize(size)?;

    // From here on the file has no name, and it is gone once it is closed.
    let file = tokio::fs::File::open(&path).await.map_err(of_machine)?;
    drop(folder);
    let chunks = stream::try_unfold((file, (place, space)), async |(mut file, held)| {
        let mut chunk = Vec::with_capacity(1 << 18);
        let more = file.read_buf(&mut chunk).await? > 0;
        std::io::Result::Ok(more.then(|| (Bytes::from(chunk), (file, held))))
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
fn find<'a, 'n>(caller: &'a Caller, name: &'n str) -> Result<(&'a Table, Option<&'n str>), Error> {
    let find = |name| caller.tables().find(|table| table.api_name == name);
    let with_column = || {
        name.rsplit_once('.')
            .and_then(|(table, column)| Some((find(table)?, Some(column))))
    };
    let found = find(name).map(|table| (table, None)).or_else(with_column);
    found.ok_or_else(|| no_such_table(name))
}

fn choose<'a>(
    caller: &'a Caller,
    name: &str,
    columns: Option<&[String]>,
) -> Result<Dataset<'a>, Error> {
    let (table, column) = find(caller, name)?;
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
/// `progress` may refuse to go on. After an error, the file is to be thrown away.
pub async fn export(
    caller: &Caller,
    name: &str,
    mut parameters: Parameters,
    format: Format,
    path: &Path,
    progress: impl FnMut(Progress) -> Result<(), Error>,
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

    let statement = dataset.statement(scan)?;
    let (sender, steps) = mpsc::channel(4);
    let (layout, attributes, path) = (
        layout(&dataset),
        dataset.attributes.clone(),
        path.to_owned(),
    );
    let writing =
        platmap_telemetry::spawn_blocking(move || write(format, layout, &attributes, &path, steps));
    let reading = async move {
        let count = send_rows(moment.scan(&statement), &sender, progress).await?;
        moment.finish().await?;
        sender.send(Step::Finish).await.map_err(writer_stopped)?;
        Ok(count)
    };
    let count = reading.await;
    writing.await.map_err(of_machine)??;
    count
}

/// The writer's own error takes the place of this one.
fn writer_stopped<T>(_: T) -> Error {
    Error::new(Code::Unexpected, "the file's writer has stopped")
}

async fn send_rows(
    rows: impl Stream<Item = Result<PgRow, Error>>,
    writer: &mpsc::Sender<Step>,
    mut report: impl FnMut(Progress) -> Result<(), Error>,
) -> Result<u64, Error> {
    let (mut rows, mut progress) = (std::pin::pin!(rows), Progress::default());
    let (mut batch, mut is_last) = (Vec::new(), false);
    while !is_last {
        match rows.try_next().await? {
            Some(row) => {
                let size = row_size(&row);
                progress.rows += 1;
                progress.bytes += size as u64;
                progress.batch_bytes += size + ROW_OVERHEAD;
                batch.push(row);
            }
            None => is_last = true,
        }
        if is_last || progress.batch_bytes > BATCH_BYTES {
            report(progress)?;
            let (pending, written) = oneshot::channel();
            let step = Step::Write(mem::take(&mut batch), pending);
            writer.send(step).await.map_err(writer_stopped)?;
            if mem::take(&mut progress.batch_bytes) > LARGE_BATCH_BYTES {
                let _ = written.await;
            }
        }
    }
    Ok(progress.rows)
}

/// If the steps break off, the file is left unfinished.
fn write(
    format: Format,
    layout: Layout,
    attributes: &[Attribute],
    path: &Path,
    mut steps: mpsc::Receiver<Step>,
) -> Result<(), Error> {
    let has_geometry = layout.has_geometry;
    let mut writer = format.writer(layout, path).map_err(of_file)?;
    while let Some(step) = steps.blocking_recv() {
        let Step::Write(rows, _pending) = step else {
            return writer.finish().map_err(of_file);
        };
        for row in rows {
            let geometry = has_geometry
                .then(|| read_geometry(&row, attributes.len()))
                .transpose()?;
            writer
                .write(&read_all(attributes, &row)?, geometry.flatten())
                .map_err(of_file)?;
        }
    }
    Ok(())
}

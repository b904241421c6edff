//! Runs an export: one task reads rows from PostgreSQL, and a thread writes them to the file.

use std::mem;
use std::path::Path;

use futures_util::{Stream, TryStreamExt};
use platmap_capacity::blocking;
use platmap_dataset::attribute::{Attribute, read_all};
use platmap_dataset::decode::read_geometry;
use platmap_dataset::error::{format_error, io_error};
use platmap_dataset::{Parameters, RequestContext, row_size};
use platmap_formats::write::{Format, Layout};
use platmap_model::{Code, Error};
use platmap_query::Row;
use tokio::sync::{mpsc, oneshot};

use super::selection::{choose_columns, layout, scan};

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
    pub(super) bytes: u64,
    /// Of the batch, in memory.
    pub(super) batch_bytes: usize,
}

/// What the writing thread is told.
enum WriterCommand {
    /// The sender is dropped once the rows are written.
    Write(Vec<Row>, oneshot::Sender<()>),
    Finish,
}

/// Writes the rows that `parameters` choose into the empty file at `path`, and gives their number.
/// `progress` may refuse to go on. After an error, the file is to be thrown away.
pub async fn export(
    context: &RequestContext,
    name: &str,
    mut parameters: Parameters,
    format: Format,
    path: &Path,
    progress: impl FnMut(Progress) -> Result<(), Error>,
) -> Result<u64, Error> {
    let dataset = choose_columns(context, name, parameters.list("columns")?.as_deref())?;
    let scan = scan(context, &dataset, parameters)?;
    if !dataset.shows_rows() && scan.rows.limit != Some(0) {
        let message = format!("the role may read no rows of {name:?}, since its limit is 0");
        return Err(Error::new(Code::PermissionDenied, message));
    }
    let mut moment = dataset
        .executor()?
        .begin_consistent_read(dataset.table.id)
        .await?;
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
    let (sender, commands) = mpsc::channel(4);
    let (layout, attributes, path) = (
        layout(&dataset),
        dataset.attributes.clone(),
        path.to_owned(),
    );
    let writing = blocking::spawn(move || write(format, layout, &attributes, &path, commands));
    let reading = async move {
        let count = send_rows(moment.scan(&statement), &sender, progress).await?;
        moment.finish().await?;
        sender
            .send(WriterCommand::Finish)
            .await
            .map_err(writer_stopped)?;
        Ok(count)
    };
    let count = reading.await;
    writing.await.map_err(io_error)??;
    count
}

/// Callers never see this: the writer stops only on an error of its own, which is returned instead.
fn writer_stopped<T>(_: T) -> Error {
    Error::new(Code::Unexpected, "the file's writer has stopped")
}

async fn send_rows(
    rows: impl Stream<Item = Result<Row, Error>>,
    writer: &mpsc::Sender<WriterCommand>,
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
            let command = WriterCommand::Write(mem::take(&mut batch), pending);
            writer.send(command).await.map_err(writer_stopped)?;
            if mem::take(&mut progress.batch_bytes) > LARGE_BATCH_BYTES {
                let _ = written.await;
            }
        }
    }
    Ok(progress.rows)
}

/// If the channel closes before `Finish`, the file is left unfinished.
fn write(
    format: Format,
    layout: Layout,
    attributes: &[Attribute],
    path: &Path,
    mut commands: mpsc::Receiver<WriterCommand>,
) -> Result<(), Error> {
    let has_geometry = layout.has_geometry;
    let mut writer = format.writer(layout, path).map_err(format_error)?;
    while let Some(command) = commands.blocking_recv() {
        let WriterCommand::Write(rows, _pending) = command else {
            return writer.finish().map_err(format_error);
        };
        for row in rows {
            let geometry = has_geometry
                .then(|| read_geometry(&row, attributes.len()))
                .transpose()?;
            writer
                .write(&read_all(attributes, &row)?, geometry.flatten())
                .map_err(format_error)?;
        }
    }
    Ok(())
}

//! Inserts a file's rows in batches, while another thread reads the next ones.

use std::mem;

use platmap_capacity::blocking;
use platmap_dataset::error::{format_error, io_error, located};
use platmap_formats::geometry::Position;
use platmap_formats::read::{Budget, Crs, InputFile, Place, Record};
use platmap_formats::{Geometry, Value};
use platmap_model::catalog::Column;
use platmap_model::{Catalog, Code, Error, Literal, Session, Table};
use platmap_query::{
    Authorizer, Change, Executor, Insert, NewRow, Reprojector, Transaction, Write,
};
use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot};

use super::fields::is_required;
use super::plan::{Plan, Values};
use super::report::{Progress, Reporter};

/// About how many bytes of memory one batch takes, of records or of rows.
const BATCH_BYTES: usize = 4 << 20;

/// PostgreSQL's SQLSTATE for a null in a column that forbids one.
const NOT_NULL_VIOLATION: &str = "23502";

struct Batch {
    rows: Vec<(Place, Values)>,
    /// It is dropped once the rows are inserted.
    _pending: oneshot::Sender<()>,
}

pub(super) struct Loader<'a> {
    pub catalog: &'a Catalog,
    pub session: &'a Session,
    pub table: &'a Table,
    pub executor: &'a Executor,
}

/// Stops a reader whose rows nobody waits for.
pub(super) fn abandoned() -> platmap_formats::Error {
    platmap_formats::Error::invalid("the import was abandoned")
}

fn record_size(record: &Record) -> usize {
    let text = |(_, value): &(usize, Value<'_>)| match value {
        Value::Text(text) | Value::Json(text) | Value::Decimal(text) => 64 + text.len(),
        _ => 64,
    };
    let positions = record
        .geometry
        .as_ref()
        .map_or(0, |geometry| geometry.positions().count());
    128 + record.values.iter().map(text).sum::<usize>() + positions * size_of::<Position>()
}

/// A row may be far larger than its record: it has its own copy of each value that is `set`, and a null for each that is missing.
fn row_size(row: &Values) -> usize {
    let texts = row.iter().filter_map(|(_, value)| value.as_text());
    128 + 64 * row.len() + texts.map(str::len).sum::<usize>()
}

struct Reader {
    plan: Plan,
    budget: Budget,
    /// For a coordinate system that has no SRID.
    reprojector: Option<Reprojector>,
    runtime: Handle,
    batches: mpsc::Sender<Batch>,
    /// The rows that are not sent yet.
    batch: Vec<(Place, Values)>,
    batch_bytes: usize,
}

impl Reader {
    fn read(mut self, mut input: InputFile) -> Result<(), Error> {
        let (mut records, mut bytes, mut failure) = (Vec::new(), 0, None);
        let read = input.read(|record, _| {
            bytes += record_size(&record);
            records.push(record);
            if bytes > BATCH_BYTES {
                bytes = 0;
                failure = self.make_rows(mem::take(&mut records)).err();
            }
            if failure.is_some() {
                Err(abandoned())
            } else {
                Ok(())
            }
        });
        read.map_err(|cause| failure.unwrap_or_else(|| format_error(cause)))?;
        self.make_rows(records)?;
        self.send().map(drop)
    }

    fn make_rows(&mut self, mut records: Vec<Record>) -> Result<(), Error> {
        if let Some(reprojector) = &mut self.reprojector {
            let own = records.iter_mut().filter(|record| record.srid.is_none());
            let mut geometries: Vec<_> =
                own.filter_map(|record| record.geometry.as_mut()).collect();
            let positions = geometries
                .iter()
                .flat_map(|geometry| Geometry::positions(geometry));
            let points: Vec<_> = positions.map(|position| [position.x, position.y]).collect();
            let mut moved = self
                .runtime
                .block_on(reprojector.transform(&points))?
                .into_iter();
            for geometry in &mut geometries {
                geometry
                    .edit_positions(&mut |at| [at.x, at.y] = moved.next().unwrap_or([f64::NAN; 2]));
            }
        }
        for record in records {
            let (place, row) = (record.place, self.plan.row(record, &self.budget)?);
            let size = row_size(&row);
            let is_large = size > BATCH_BYTES;
            if is_large || self.batch_bytes > BATCH_BYTES {
                self.send()?;
            }
            self.batch_bytes += size;
            self.batch.push((place, row));
            // A large row goes alone, and the next is read only after it, so that memory holds one at a time.
            if is_large {
                let _ = self.send()?.blocking_recv();
            }
        }
        Ok(())
    }

    /// Sends the batch. The returned channel closes once its rows are inserted.
    fn send(&mut self) -> Result<oneshot::Receiver<()>, Error> {
        self.batch_bytes = 0;
        let (pending, inserted) = oneshot::channel();
        let batch = Batch {
            rows: mem::take(&mut self.batch),
            _pending: pending,
        };
        let sent = self.batches.blocking_send(batch);
        sent.map(|()| inserted)
            .map_err(|_| format_error(abandoned()))
    }
}

impl Loader<'_> {
    pub async fn load(
        &self,
        transaction: &mut Transaction,
        input: InputFile,
        plan: Plan,
        total: u64,
        progress: &Reporter,
    ) -> Result<(), Error> {
        let reprojector = match plan
            .geometry
            .as_ref()
            .map(|target| (&target.crs, target.srid()))
        {
            Some((Crs::Definition(text), srid)) => {
                Some(self.executor.reprojector(text, srid).await?)
            }
            _ => None,
        };
        let (batches, mut ready) = mpsc::channel(1);
        let reader = Reader {
            plan,
            budget: input.budget.clone(),
            reprojector,
            runtime: Handle::current(),
            batches,
            batch: Vec::new(),
            batch_bytes: 0,
        };
        let reading = blocking::spawn(move || reader.read(input));
        let mut rows = 0;
        while let Some(mut batch) = ready.recv().await {
            match &mut batch.rows[..] {
                [(place, values)] => {
                    self.insert_one(transaction, *place, mem::take(values))
                        .await?;
                }
                several => {
                    if let Err(error) = self.insert(transaction, copies(several)).await {
                        return Err(self.find_refused_row(transaction, several, error).await);
                    }
                }
            }
            rows += batch.rows.len() as u64;
            progress(Progress::Inserted { rows, of: total });
        }
        reading.await.map_err(io_error)?
    }

    async fn insert(&self, transaction: &mut Transaction, rows: Vec<Values>) -> Result<(), Error> {
        let row = |values| NewRow {
            values,
            nested: Vec::new(),
        };
        let write = Write {
            table: self.table.id,
            change: Change::Insert(Insert {
                rows: rows.into_iter().map(row).collect(),
                on_conflict: None,
            }),
            returning: Vec::new(),
        };
        let permitted = Authorizer::new(self.catalog, self.session).write(write)?;
        transaction.attempt(permitted).await.map(drop)
    }

    /// Its error names the row's place.
    async fn insert_one(
        &self,
        transaction: &mut Transaction,
        place: Place,
        values: Values,
    ) -> Result<(), Error> {
        let missing = self.missing_column(&values);
        let inserted = self.insert(transaction, vec![values]).await;
        inserted.map_err(|mut error| {
            if !may_be_caused_by_row(&error) {
                return error;
            }
            if let Some(column) = missing.filter(|_| is_not_null_violation(&error)) {
                error.message = format!("{}; {:?} has none", error.message, column.api_name());
            }
            located(error, place)
        })
    }

    /// PostgreSQL does not say which row it refused, so the batch is halved until one is left.
    async fn find_refused_row(
        &self,
        transaction: &mut Transaction,
        batch: &[(Place, Values)],
        error: Error,
    ) -> Error {
        if !may_be_caused_by_row(&error) {
            return error;
        }
        let mut suspects = batch;
        while suspects.len() > 1 {
            let (first, second) = suspects.split_at(suspects.len() / 2);
            suspects = if self.insert(transaction, copies(first)).await.is_ok() {
                second
            } else {
                first
            };
        }
        let [(place, values)] = suspects else {
            return error;
        };
        let alone = self.insert_one(transaction, *place, values.clone()).await;
        alone.err().filter(may_be_caused_by_row).unwrap_or(error)
    }

    /// A role is not told the names in PostgreSQL's message, but it may know those of the columns that it writes.
    fn missing_column(&self, values: &Values) -> Option<&Column> {
        let writable = self
            .table
            .insert_permission(self.session)
            .map(|permission| &permission.columns);
        let missing = self.table.columns().find(|column| {
            is_required(self.table, column)
                && writable.is_some_and(|names| names.contains(&column.name))
                && !values
                    .iter()
                    .any(|(given, value)| given == *column && *value != Literal::NULL)
        });
        missing.map(AsRef::as_ref)
    }
}

/// A batch keeps its rows, in case one of them is refused and has to be found.
fn copies(rows: &[(Place, Values)]) -> Vec<Values> {
    rows.iter().map(|(_, values)| values.clone()).collect()
}

fn is_not_null_violation(error: &Error) -> bool {
    error.sqlstate() == Some(NOT_NULL_VIOLATION)
}

fn may_be_caused_by_row(error: &Error) -> bool {
    !matches!(
        error.code,
        Code::Unavailable | Code::Timeout | Code::Conflict | Code::NotFound
    )
}

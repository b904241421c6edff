//! The steps of an import: check the right to it, profile the file, match fields to columns, and load the rows.

use std::path::Path;
use std::sync::Arc;

use platmap_capacity::blocking;
use platmap_dataset::error::{format_error, invalid_params, io_error, no_such_table};
use platmap_dataset::{Parameters, RequestContext};
use platmap_formats::names::{identifier, snake_case};
use platmap_formats::read::{self, Budget, FileProfile, InputFile, RecordLimits};
use platmap_model::{Code, Error, SourceName, Table, is_graphql_name};
use platmap_query::Lane;
use tokio::sync::oneshot;

use super::fields::ColumnMatches;
use super::load::Loader;
use super::options::Options;
use super::plan::Plan;
use super::report::{Progress, Report, Reporter};
use super::tracker::{NewTableRequest, Origin, TableTracker};
use super::{fields, load, new_table};

#[derive(Clone)]
pub struct Importer {
    /// The most bytes that a request may upload.
    pub upload_limit: u64,
    /// The most bytes that are taken out of a zip.
    pub unzipped_limit: u64,
    pub record_limits: RecordLimits,
    pub tracker: Arc<dyn TableTracker>,
}

/// An import that the caller is entitled to try. Making one needs no file, so a refusal costs no upload.
pub struct Import<'a> {
    importer: &'a Importer,
    context: &'a RequestContext,
    options: Options,
    origin: Origin,
    name: &'a str,
    /// `None` for a table that is to be created.
    table: Option<&'a Table>,
}

impl Importer {
    pub fn prepare<'a>(
        &'a self,
        context: &'a RequestContext,
        name: &'a str,
        parameters: Parameters,
        origin: Origin,
    ) -> Result<Import<'a>, Error> {
        let (options, session) = (Options::parse(parameters)?, &context.session);
        let table = context
            .catalog()
            .tables()
            .iter()
            .find(|table| table.api_name == name);
        let denied = |message: String| Err(Error::new(Code::PermissionDenied, message));
        match (table, options.create) {
            (_, Some(true)) if !session.is_admin() => {
                return denied("only the admin may create a table".into());
            }
            (Some(_), Some(true)) => {
                return Err(Error::new(
                    Code::AlreadyExists,
                    format!("there is a table {name:?} already"),
                ));
            }
            (Some(table), _) if table.insert_permission(session).is_some() => {}
            (Some(table), _) if table.select_permission(session.role()).is_some() => {
                return denied(format!(
                    "the role \"{}\" may not insert into {name:?}",
                    session.role()
                ));
            }
            (None, None | Some(true)) if session.is_admin() => {
                if !is_graphql_name(name) || name.len() > new_table::LONGEST_NAME {
                    let rule = "up to 63 letters, digits and _, not starting with a digit";
                    return Err(Error::invalid(format!(
                        "{name:?} cannot name a new table; use {rule}"
                    )));
                }
            }
            _ => return Err(no_such_table(name)),
        }
        Ok(Import {
            importer: self,
            context,
            options,
            origin,
            name,
            table,
        })
    }
}

/// The table that a file goes into if none is named: `City Parks.shp.zip` into `city_parks`.
pub fn table_name(file: &Path) -> String {
    let stem = file.file_prefix().unwrap_or_default().to_string_lossy();
    identifier(&snake_case(&stem))
}

impl Import<'_> {
    /// Dropping the future abandons the import, and nothing is kept.
    /// `charge` is told by how many bytes the need for memory grows, and may refuse. It is dropped once the file is closed.
    pub async fn run(
        self,
        path: &Path,
        charge: impl Fn(usize) -> Result<(), Error> + Send + Sync + 'static,
        progress: impl Fn(Progress) + Send + Sync + 'static,
    ) -> Result<Report, Error> {
        let progress: Reporter = Arc::new(progress);
        let charge = move |bytes| charge(bytes).map_err(to_reader_error);
        let budget = Budget::new(self.importer.record_limits, charge);
        let (input, profile) = self.profile(path, budget, progress.clone()).await?;
        let Some(table) = self.table else {
            return self.create(input, &profile, progress).await;
        };
        let session = &self.context.session;
        let matches = fields::match_columns(table, session, &input.info, &profile, &self.options)?;
        let plan = Plan::new(table, &matches, &input.info, &profile, &self.options)?;
        let report = self.report(&plan, &input, &profile);
        let executor = self.context.snapshot.executor(&table.source)?;
        let mut transaction = executor.begin(Lane::Bulk, session, &[table.id]).await?;
        let loader = Loader {
            catalog: self.context.catalog(),
            session,
            table,
            executor,
        };
        loader
            .load(&mut transaction, input, plan, profile.rows, &progress)
            .await?;
        if self.options.dry_run {
            transaction.dry_run().await?;
        } else {
            transaction.commit().await?;
        }
        Ok(report)
    }

    async fn profile(
        &self,
        path: &Path,
        budget: Budget,
        progress: Reporter,
    ) -> Result<(InputFile, FileProfile), Error> {
        let options = read::Options {
            layer: self.options.layer.clone(),
            encoding: self.options.encoding.clone(),
            unzipped_limit: self.importer.unzipped_limit,
            budget,
        };
        let (path, (wanted, _waiting)) = (path.to_owned(), oneshot::channel::<()>());
        let profiling = blocking::spawn(move || {
            let mut input = InputFile::open(&path, &options)?;
            let profile = FileProfile::of(&mut input, |rows| {
                if rows % 1024 == 0 {
                    progress(Progress::Profiled(rows));
                }
                if wanted.is_closed() {
                    Err(load::abandoned())
                } else {
                    Ok(())
                }
            })?;
            Ok((input, profile))
        });
        profiling.await.map_err(io_error)?.map_err(format_error)
    }

    fn report(&self, plan: &Plan, input: &InputFile, profile: &FileProfile) -> Report {
        Report {
            table: self.name.to_owned(),
            format: input.info.format.to_owned(),
            rows: profile.rows,
            created: self.table.is_none(),
            dry_run: self.options.dry_run,
            columns: plan.mappings(),
            skipped: plan.skipped.clone(),
            notes: input
                .info
                .notes
                .iter()
                .chain(&plan.notes)
                .cloned()
                .collect(),
        }
    }

    fn source_name(&self) -> SourceName {
        let mut all = self.context.snapshot.sources();
        let only = all.next().filter(|_| all.next().is_none());
        self.options
            .source
            .as_ref()
            .or(only)
            .cloned()
            .unwrap_or_default()
    }

    /// Creates, fills, indexes and tracks a new table.
    async fn create(
        self,
        input: InputFile,
        profile: &FileProfile,
        progress: Reporter,
    ) -> Result<Report, Error> {
        let (options, session, info) = (&self.options, &self.context.session, &input.info);
        options.check_names(info)?;
        if !options.set.is_empty() {
            return Err(invalid_params("set needs a table that exists"));
        }
        if profile.rows == 0 {
            return Err(Error::unreadable(
                "the file has no rows, so there is nothing to make a table of",
            ));
        }
        let (design, names) = new_table::design(self.name, info, profile, options);
        let source_name = self.source_name();
        let executor = self.context.snapshot.executor(&source_name)?;
        let mut transaction = executor.begin(Lane::Bulk, session, &[]).await?;
        let created = transaction
            .create_table(design, &source_name, session)
            .await?;
        let (catalog, table) = (created.catalog(), created.table());
        let [create_sql, drop_sql] = created.scripts();
        let request = NewTableRequest {
            source: source_name,
            table: table.name.clone(),
            create_sql,
            drop_sql,
            origin: self.origin,
        };
        let tracker = self.importer.tracker.clone();
        let preview = tracker.preview(&request).await?;
        let column = |name: Option<&String>| table.column(name?).cloned();
        let matches = ColumnMatches {
            fields: names.iter().map(|name| column(name.as_ref())).collect(),
            geometry: table
                .columns()
                .find(|column| column.data_type.spatial().is_some())
                .cloned(),
            constants: Vec::new(),
        };
        let plan = Plan::new(table, &matches, info, profile, options)?;
        let mut report = self.report(&plan, &input, profile);
        let loader = Loader {
            catalog,
            session,
            table,
            executor,
        };
        loader
            .load(&mut transaction, input, plan, profile.rows, &progress)
            .await?;
        if options.dry_run {
            report.notes.extend(preview);
            return transaction.dry_run().await.map(|()| report);
        }
        transaction.index(&created).await?;

        // On a task of its own, so that a caller who hangs up cannot leave a table that is not tracked.
        let executor = executor.clone();
        let publishing = tokio::spawn(platmap_telemetry::carry(async move {
            transaction.commit().await?;
            let outcome = tracker.track(&request).await;
            if outcome.is_err() {
                executor.discard(created).await?;
            }
            outcome
        }));
        report.notes.extend(publishing.await.map_err(io_error)??);
        Ok(report)
    }
}

/// A budget's refusal of memory, in the form that stops the reading of a file.
fn to_reader_error(refusal: Error) -> platmap_formats::Error {
    match refusal.code {
        Code::Unavailable => platmap_formats::Error::Busy(refusal.message),
        _ => platmap_formats::Error::TooLarge(refusal.message),
    }
}

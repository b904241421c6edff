//! A file into a table, all or nothing: an existing table under the role's insert rule, or a new one for the admin.

mod fields;
mod load;
mod new_table;
mod options;
mod plan;
mod route;

use std::path::Path;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use platmap_formats::names::{identifier, snake_case};
pub use platmap_formats::read::RecordLimits;
use platmap_formats::read::{self, Budget, Source, Survey};
use platmap_model::{Code, Error, QualifiedName, SourceName, Table, is_graphql_name};
use platmap_query::Lane;
pub(crate) use route::route;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

use self::options::Options;
use self::plan::Plan;
use crate::dataset::no_such_table;
use crate::failure::{for_reader, of_file, of_machine};
use crate::{Caller, Parameters};

/// Adds a table to the metadata.
pub type Track =
    dyn Fn(SourceName, QualifiedName) -> BoxFuture<'static, Result<(), Error>> + Send + Sync;

#[derive(Clone)]
pub struct Importer {
    /// The most bytes that a request may upload.
    pub upload_limit: u64,
    /// The most bytes that are taken out of a zip.
    pub unzipped_limit: u64,
    pub record_limits: RecordLimits,
    pub track: Arc<Track>,
}

#[derive(Clone, Copy)]
pub enum Progress {
    /// So many rows have been looked at.
    Surveyed(u64),
    Inserted {
        rows: u64,
        of: u64,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Report {
    pub table: String,
    pub format: String,
    pub rows: u64,
    pub created: bool,
    pub dry_run: bool,
    pub columns: Vec<Mapping>,
    /// The file's fields that went into no column.
    pub skipped: Vec<String>,
    /// What was assumed or left out.
    pub notes: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Mapping {
    pub field: String,
    pub column: String,
    pub r#type: String,
}

/// An import that the caller is entitled to try. Making one needs no file, so a refusal costs no upload.
pub struct Import<'a> {
    importer: &'a Importer,
    caller: &'a Caller,
    options: Options,
    name: &'a str,
    /// `None` for a table that is to be created.
    table: Option<&'a Table>,
}

impl Importer {
    pub fn prepare<'a>(
        &'a self,
        caller: &'a Caller,
        name: &'a str,
        parameters: Parameters,
    ) -> Result<Import<'a>, Error> {
        let (options, session) = (Options::parse(parameters)?, &caller.session);
        let table = caller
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
            caller,
            options,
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

type Reporter = Arc<dyn Fn(Progress) + Send + Sync>;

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
        let charge = move |bytes| charge(bytes).map_err(for_reader);
        let budget = Budget::new(self.importer.record_limits, charge);
        let (source, survey) = self.survey(path, budget, progress.clone()).await?;
        let Some(table) = self.table else {
            return self.create(source, &survey, progress).await;
        };
        let session = &self.caller.session;
        let choice = fields::choose(table, session, &source.about, &survey, &self.options)?;
        let plan = Plan::new(table, &choice, &source.about, &survey, &self.options)?;
        let report = self.report(&plan, &source, &survey);
        let database = self.caller.snapshot.database(&table.source)?;
        let mut transaction = database.begin(Lane::Bulk, session, &[table.id]).await?;
        let loader = load::Loader {
            catalog: self.caller.catalog(),
            session,
            table,
            database,
        };
        loader
            .load(&mut transaction, source, plan, survey.rows, &progress)
            .await?;
        if self.options.dry_run {
            transaction.rehearse().await?;
        } else {
            transaction.commit().await?;
        }
        Ok(report)
    }

    async fn survey(
        &self,
        path: &Path,
        budget: Budget,
        progress: Reporter,
    ) -> Result<(Source, Survey), Error> {
        let options = read::Options {
            layer: self.options.layer.clone(),
            encoding: self.options.encoding.clone(),
            unzipped_limit: self.importer.unzipped_limit,
            budget,
        };
        let (path, (wanted, _waiting)) = (path.to_owned(), oneshot::channel::<()>());
        let surveying = platmap_telemetry::spawn_blocking(move || {
            let mut source = Source::open(&path, &options)?;
            let survey = Survey::of(&mut source, |rows| {
                if rows % 1024 == 0 {
                    progress(Progress::Surveyed(rows));
                }
                if wanted.is_closed() {
                    Err(load::abandoned())
                } else {
                    Ok(())
                }
            })?;
            Ok((source, survey))
        });
        surveying.await.map_err(of_machine)?.map_err(of_file)
    }

    fn report(&self, plan: &Plan, source: &Source, survey: &Survey) -> Report {
        Report {
            table: self.name.to_owned(),
            format: source.about.format.to_owned(),
            rows: survey.rows,
            created: self.table.is_none(),
            dry_run: self.options.dry_run,
            columns: plan.mappings(),
            skipped: plan.skipped.clone(),
            notes: source
                .about
                .notes
                .iter()
                .chain(&plan.notes)
                .cloned()
                .collect(),
        }
    }
}

//! Tracks the tables that imports make. Under `platmap dev` it also writes their migrations and metadata into the project.

use std::path::{Path, PathBuf};

use anyhow::Context;
use futures_util::future::BoxFuture;
use platmap_admin::Admin;
use platmap_deploy::SourceChoice;
use platmap_dev::DevFolder;
use platmap_files::import::{NewTableRequest, Origin, TableTracker};
use platmap_model::{Code, Error, Session};
use platmap_project::migrations::Direction;
use platmap_project::{Project, TableFiles};
use serde_json::{Value, json};
use tokio::task::spawn_blocking;

use crate::error::in_full;

pub struct NewTables {
    admin: Admin,
    /// The folder of the project that gets the files, if one does.
    project: Option<PathBuf>,
}

/// What becomes of the files of a new table.
enum Plan {
    Write(Box<TableFiles>),
    /// With the reason.
    Skip(String),
}

impl NewTables {
    /// Writes no files.
    pub fn tracked_only(admin: &Admin) -> Self {
        Self {
            admin: admin.clone(),
            project: None,
        }
    }

    /// The built-in app has no folder to write to. Its metadata does not change, so what was tracked since stays.
    pub fn under_dev(admin: &Admin, folder: &Path) -> Self {
        Self {
            admin: admin.clone(),
            project: Project::exists(folder).then(|| folder.to_owned()),
        }
    }

    /// What a command needs in order to work on this source. That is nothing where the project has only one.
    fn source_flag(&self, source: &str) -> String {
        let project = self
            .project
            .as_deref()
            .and_then(|folder| Project::open(folder).ok());
        match project.map(|project| SourceChoice::Only.source(&project)) {
            Some(Err(_)) => format!(" --database-name '{}'", source.replace('\'', r"'\''")),
            _ => String::new(),
        }
    }

    async fn execute(&self, actions: &[Value]) -> Result<(), Error> {
        let request = json!({"type": "bulk", "args": actions});
        let answer = self.admin.execute(&Session::admin(), &request).await;
        answer.map(drop)
    }

    /// The migration is recorded before it is written. A process that dies in between then leaves a record without files,
    /// which is a warning, and not a migration that can never run.
    async fn track_and_write(
        &self,
        request: &NewTableRequest,
        files: Box<TableFiles>,
    ) -> Result<String, Error> {
        let source = &request.source;
        let step = files.migration.step(Direction::Up).map_err(not_written)?;
        let forget = json!({"type": "forget_migrations", "args": {"source": source, "versions": [step.version]}});
        let record = json!({"type": "record_migration", "args": {"source": source, "step": step}});
        self.execute(&[record, table_action("pg_track_table", request)])
            .await?;
        let note = format!(
            "wrote {} into the project, without the rows; `platmap seed create {} --from-table {}{}` adds those",
            files.describe(),
            request.table.name,
            shell_pattern(&request.table.name),
            self.source_flag(source.as_str())
        );
        let change = match on_disk(move || Ok(files.write()?)).await {
            Ok(change) => change,
            Err(error) => {
                self.execute(&[forget, table_action("pg_untrack_table", request)])
                    .await?;
                return Err(error);
            }
        };
        if let Some([before, after]) = &change {
            let followed = self.admin.note_files_applied(before, after).await;
            if let Err(error) = followed.map_err(in_full) {
                tracing::warn!("the next start will apply the metadata's files afresh: {error}");
            }
        }
        Ok(note)
    }
}

impl TableTracker for NewTables {
    fn preview<'a>(
        &'a self,
        request: &'a NewTableRequest,
    ) -> BoxFuture<'a, Result<Option<String>, Error>> {
        Box::pin(async move {
            let Some(folder) = self.project.clone() else {
                return Ok(None);
            };
            let request = request.clone();
            Ok(Some(
                match on_disk(move || plan(&folder, &request)).await? {
                    Plan::Write(_) => "the table would be written into the project".to_owned(),
                    Plan::Skip(reason) => reason,
                },
            ))
        })
    }

    fn track<'a>(
        &'a self,
        request: &'a NewTableRequest,
    ) -> BoxFuture<'a, Result<Option<String>, Error>> {
        Box::pin(async move {
            let track = [table_action("pg_track_table", request)];
            let Some(folder) = self.project.clone() else {
                return self.execute(&track).await.map(|()| None);
            };
            let planned = request.clone();
            let (_lock, plan) = on_disk(move || {
                let lock = DevFolder::create(&folder)?.lock_project_files()?;
                Ok((lock, plan(&folder, &planned)?))
            })
            .await?;
            match plan {
                Plan::Write(files) => self.track_and_write(request, files).await.map(Some),
                Plan::Skip(reason) => self.execute(&track).await.map(|()| Some(reason)),
            }
        })
    }
}

fn plan(folder: &Path, request: &NewTableRequest) -> anyhow::Result<Plan> {
    let skip = |cause: &str| {
        Ok(Plan::Skip(format!(
            "the table is not written into the project, since {cause}"
        )))
    };
    if request.origin != Origin::ThisMachine {
        return skip("the request came from another machine");
    }
    let (project, source) = (Project::open(folder)?, request.source.as_str());
    let sources = SourceChoice::All.sources(&project)?;
    if sources.iter().all(|known| known.name != source) {
        return skip(&format!("its files have no source \"{source}\""));
    }
    let scripts = [request.create_sql.as_str(), &request.drop_sql];
    let files = TableFiles::plan(project, source, &request.table, scripts)?;
    Ok(Plan::Write(Box::new(files)))
}

fn table_action(action: &str, request: &NewTableRequest) -> Value {
    json!({"type": action, "args": {"source": request.source, "table": request.table}})
}

/// `pg_dump` folds a table's name to lower case, unless it is in double quotes.
fn shell_pattern(table: &str) -> String {
    if table.contains(char::is_uppercase) {
        format!("'\"{table}\"'")
    } else {
        table.to_owned()
    }
}

async fn on_disk<T: Send + 'static>(
    work: impl FnOnce() -> anyhow::Result<T> + Send + 'static,
) -> Result<T, Error> {
    let outcome = spawn_blocking(work).await.context("the work was cut off");
    outcome.flatten().map_err(not_written)
}

fn not_written(cause: impl Into<anyhow::Error>) -> Error {
    let message = format!(
        "nothing was imported, since the new table cannot be written into the project: {:#}",
        cause.into()
    );
    Error::new(Code::Conflict, message)
}

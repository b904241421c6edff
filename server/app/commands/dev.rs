//! `platmap dev`: a project, served from a private database, with no set-up.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::anyhow;
use clap::Args;
use platmap_admin::{Options, Placement, dev_database_urls};
use platmap_deploy::metadata::ApplyOptions;
use platmap_deploy::{DeployOptions, Deployment, Seeding, SourceChoice};
use platmap_dev::{DevDatabase, DevFolder};
use platmap_http::Server;
use platmap_project::Project;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::spawn_blocking;

use crate::backend::Backend;
use crate::new_tables::NewTables;
use crate::settings::Settings;
use crate::{built_in, server};

/// How PostgreSQL starts its refusal of a row that a table has already. The private one always speaks English.
const DUPLICATE_KEY: &str = "duplicate key value violates unique constraint";

#[derive(Args)]
pub struct Dev {
    /// The project's folder; the database is kept in its `.platmap/`
    #[arg(long, value_name = "DIR", default_value = ".")]
    project: PathBuf,
    /// The address to listen on
    #[arg(long, env = "PLATMAP_SERVER_HOST", default_value = "127.0.0.1")]
    server_host: String,
    /// The folder of PostgreSQL's programs, if it is not in a usual place
    #[arg(long, env = "PLATMAP_POSTGRES_BIN", value_name = "DIR")]
    postgres_bin: Option<PathBuf>,
    /// Start the database as it is, and apply and serve nothing
    #[arg(long)]
    database_only: bool,
    #[command(flatten)]
    settings: Settings,
}

impl Dev {
    pub async fn run(self) -> anyhow::Result<()> {
        let folder = DevFolder::create(&self.project)?;
        let _lock = folder.lock()?;
        if self.database_only {
            return self.run_database(&folder).await;
        }
        let server = server::bind(&self.server_host, &self.settings).await?;
        let mut database = DevDatabase::start(&folder, self.postgres_bin.as_deref()).await?;
        let (url, project) = (database.url(), self.project.clone());
        // The server's tasks get a runtime of their own, so that all can end before they see the database go.
        let runtime = crate::runtime::new()?;
        let serving =
            runtime.spawn(async move { Box::pin(self.serve(server, &folder, &url)).await });
        let outcome = tokio::select! {
            outcome = serving => match outcome.unwrap_or_else(|cause| Err(cause.into())) {
                Ok(()) => Ok(()),
                Err(error) => Err(anyhow!(
                    "{error:#}\n\nTo look into the database, start it with `platmap dev --database-only`, and connect to:\n{}",
                    database_lines(&project, &database.url()).await.trim_end()
                )),
            },
            failure = database.failure() => Err(failure),
        };
        spawn_blocking(|| runtime.shutdown_timeout(Duration::from_secs(5))).await?;
        database.stop().await?;
        outcome
    }

    async fn run_database(&self, folder: &DevFolder) -> anyhow::Result<()> {
        let mut database = DevDatabase::start(folder, self.postgres_bin.as_deref()).await?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let lines = database_lines(&self.project, &database.url()).await;
        println!("{lines}Only the database is running. Ctrl-C stops it.");
        let outcome = tokio::select! {
            _ = interrupt.recv() => Ok(()),
            _ = terminate.recv() => Ok(()),
            failure = database.failure() => Err(failure),
        };
        database.stop().await?;
        outcome
    }

    async fn serve(mut self, server: Server, folder: &DevFolder, url: &str) -> anyhow::Result<()> {
        let auth = &mut self.settings.auth;
        let secret = match auth.admin_secret.take() {
            Some(secret) => secret,
            None => folder.admin_secret()?,
        };
        auth.admin_secret = Some(secret.clone());
        if auth.auth_hook.is_none() && auth.jwt_secret.is_none() {
            auth.jwt_secret = Some(folder.jwt_secret()?);
        }
        let project = open_project(&self.project)?;
        let location = Options {
            database_url: Some(url.to_owned()),
            placement: Placement::Dev,
            variables: project.variables(".env".as_ref())?.into_iter().collect(),
            ..Options::default()
        };
        let admin = server::connect(location, &self.settings).await?;
        deploy(&Deployment::new(project, Backend::from(admin.clone()))).await?;
        let (address, databases) = (server.address, database_lines(&self.project, url).await);
        let print_links = || {
            println!("Map       http://{address}/#admin-secret={secret}");
            println!("GraphQL   http://{address}/v1/graphql");
            print!("{databases}");
        };
        let new_tables = NewTables::under_dev(&admin, &self.project);
        server::run(server, &admin, new_tables, &self.settings, print_links).await
    }
}

fn open_project(folder: &Path) -> anyhow::Result<Project> {
    if Project::exists(folder) {
        Ok(Project::open(folder)?)
    } else {
        built_in::project()
    }
}

/// Seeds may come later than the rows that they hold, as a colleague's do. That must not keep the project from starting.
async fn deploy(deployment: &Deployment) -> anyhow::Result<()> {
    let apply = ApplyOptions {
        allow_inconsistent: true,
        if_changed: true,
        ..ApplyOptions::default()
    };
    let deploy_with = |seeding| deployment.deploy(DeployOptions::new(seeding, apply));
    let Err(error) = deploy_with(Seeding::Once).await else {
        return Ok(());
    };
    if !format!("{error:#}").contains(DUPLICATE_KEY) || deploy_with(Seeding::Never).await.is_err() {
        return Err(error);
    }
    for source in SourceChoice::All.sources(&deployment.project)? {
        if let Err(error) = deployment.seed(&source, &[], Seeding::Once).await {
            eprintln!(
                "warning: no seeds were run for the source \"{}\": {error:#}\n\
                 `platmap seed apply --file FILE` runs one of them, and removing .platmap/ starts from an empty database",
                source.name
            );
        }
    }
    Ok(())
}

/// A line with the URL of each source's database. Where the project cannot be read, there is one for the server's own.
async fn database_lines(project: &Path, home_url: &str) -> String {
    let sources = open_project(project).and_then(|project| SourceChoice::All.sources(&project));
    let sources = sources.unwrap_or_default();
    let urls = dev_database_urls(home_url).await.unwrap_or_default();
    let mut lines = String::new();
    for source in &sources {
        let _ = match urls.get(&source.name) {
            Some(url) if sources.len() == 1 => writeln!(lines, "Database  {url}"),
            Some(url) => writeln!(lines, "Database  {url} ({})", source.name),
            None => Ok(()),
        };
    }
    if lines.is_empty() {
        lines = format!("Database  {home_url}\n");
    }
    lines
}

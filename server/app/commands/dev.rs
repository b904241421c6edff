//! `platmap dev`: a project, served from a private database, with no set-up.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use platmap_admin::{Options, Placement};
use platmap_deploy::metadata::ApplyOptions;
use platmap_deploy::{DeployOptions, Deployment, Seeding};
use platmap_dev::{DevDatabase, DevFolder};
use platmap_http::Server;
use platmap_project::Project;
use tokio::task::spawn_blocking;

use crate::backend::Backend;
use crate::settings::Settings;
use crate::{built_in, server};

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
    #[command(flatten)]
    settings: Settings,
}

impl Dev {
    pub async fn run(self) -> anyhow::Result<()> {
        let folder = DevFolder::create(&self.project)?;
        let _lock = folder.lock()?;
        let server = server::bind(&self.server_host, &self.settings).await?;
        let mut database = DevDatabase::start(&folder, self.postgres_bin.as_deref()).await?;
        let url = database.url();
        // The server's tasks get a runtime of their own, so that all can end before they see the database go.
        let runtime = crate::runtime::new()?;
        let serving =
            runtime.spawn(async move { Box::pin(self.serve(server, &folder, &url)).await });
        let outcome = tokio::select! {
            outcome = serving => outcome.unwrap_or_else(|cause| Err(cause.into())),
            failure = database.failure() => Err(failure),
        };
        spawn_blocking(|| runtime.shutdown_timeout(Duration::from_secs(5))).await?;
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
        let project = if Project::exists(&self.project) {
            Project::open(&self.project)?
        } else {
            built_in::project()?
        };
        let location = Options {
            database_url: Some(url.to_owned()),
            placement: Placement::Everything,
            variables: project.variables(".env".as_ref())?.into_iter().collect(),
            ..Options::default()
        };
        let admin = server::connect(location, &self.settings).await?;
        let apply = ApplyOptions {
            allow_inconsistent: true,
            if_changed: true,
            ..ApplyOptions::default()
        };
        let deployment = Deployment::new(project, Backend::from(admin.clone()));
        deployment
            .deploy(DeployOptions::new(Seeding::Once, apply))
            .await?;
        let address = server.address;
        let print_links = || {
            println!("Map       http://{address}/#admin-secret={secret}");
            println!("GraphQL   http://{address}/v1/graphql");
            println!("Database  {url}");
        };
        server::run(server, &admin, &self.settings, print_links).await
    }
}

//! `platmap dev`: a project, served from a private database, with no set-up.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use platmap_admin::{Options, Placement};
use platmap_project::Project;
use tokio::task::spawn_blocking;

use crate::dev_database::DevDatabase;
use crate::dev_folder::DevFolder;
use crate::project::metadata::Apply;
use crate::project::{Api, Deployment, Seeding, built_in};
use crate::routes;
use crate::server::Server;
use crate::settings::Settings;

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
        let server = Server::bind(&self.server_host, &self.settings).await?;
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
        let secret = auth
            .admin_secret
            .take()
            .map_or_else(|| folder.admin_secret(), Ok)?;
        auth.admin_secret = Some(secret.clone());
        if auth.auth_hook.is_none() && auth.jwt_secret.is_none() {
            auth.jwt_secret = Some(folder.jwt_secret()?);
        }
        let project = if Project::exists(&self.project) {
            Project::open(&self.project)?
        } else {
            built_in::project()?
        };
        let place = Options {
            database_url: Some(url.to_owned()),
            placement: Placement::Everything,
            variables: project.variables(".env".as_ref())?.into_iter().collect(),
            ..Options::default()
        };
        let admin = routes::connect(place, &self.settings).await?;
        let apply = Apply {
            allow_inconsistent: true,
            if_changed: true,
            ..Apply::default()
        };
        let deployment = Deployment::new(project, Api::Local(admin.clone()));
        deployment.deploy(Seeding::Once, apply).await?;
        let doors = routes::open(&admin, &self.settings).await?;
        let deliveries = admin.deliver_events(self.settings.events.options()).await;
        let address = server.address;
        println!("Map       http://{address}/#admin-secret={secret}");
        println!("GraphQL   http://{address}/v1/graphql");
        println!("Database  {url}");
        server.run(doors, deliveries).await
    }
}

//! `platmap serve`: the server, on an existing database.

use std::path::PathBuf;

use anyhow::ensure;
use clap::Args;
use platmap_admin::Options;
use platmap_deploy::metadata::ApplyOptions;
use platmap_deploy::{DeployOptions, Deployment, Seeding};
use platmap_project::Project;

use crate::backend::Backend;
use crate::new_tables::NewTables;
use crate::server;
use crate::settings::Settings;

#[derive(Args)]
pub struct Serve {
    /// The database to serve, as `postgres://user:password@host:port/name`
    #[arg(long, env = "PLATMAP_DATABASE_URL", value_name = "URL")]
    #[arg(required_unless_present = "metadata_database_url")]
    database_url: Option<String>,
    /// The database that keeps the metadata, if it is another one
    #[arg(long, env = "PLATMAP_METADATA_DATABASE_URL", value_name = "URL")]
    metadata_database_url: Option<String>,
    /// A project whose migrations and metadata are applied before serving
    #[arg(long, env = "PLATMAP_PROJECT", value_name = "DIR")]
    project: Option<PathBuf>,
    /// The address to listen on
    #[arg(long, env = "PLATMAP_SERVER_HOST", default_value = "0.0.0.0")]
    server_host: String,
    /// Serve with no admin secret: whoever reaches the port is the admin
    #[arg(long, env = "PLATMAP_NO_ADMIN_SECRET")]
    no_admin_secret: bool,
    #[command(flatten)]
    settings: Settings,
}

impl Serve {
    pub async fn run(self) -> anyhow::Result<()> {
        ensure!(
            self.settings.auth.admin_secret.is_some() || self.no_admin_secret,
            "there is no admin secret; set --admin-secret or PLATMAP_ADMIN_SECRET, \
             or pass --no-admin-secret to make everyone who reaches the port the admin"
        );
        let project = self.project.as_deref().map(Project::open).transpose()?;
        let server = server::bind(&self.server_host, &self.settings).await?;
        let variables = match &project {
            Some(project) => project.variables(".env".as_ref())?,
            None => Vec::new(),
        };
        let location = Options {
            variables: variables.into_iter().collect(),
            database_url: self.database_url,
            metadata_database_url: self.metadata_database_url,
            ..Options::default()
        };
        let admin = server::connect(location, &self.settings).await?;
        if let Some(project) = project {
            let deployment = Deployment::new(project, Backend::from(admin.clone()));
            deployment
                .deploy(DeployOptions::new(Seeding::Never, ApplyOptions::default()))
                .await?;
        }
        let new_tables = NewTables::tracked_only(&admin);
        server::run(server, &admin, new_tables, &self.settings, || {}).await
    }
}

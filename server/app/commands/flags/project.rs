//! The flags that name a project and its database, and what is meant when they are left out.

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::bail;
use clap::Args;
use platmap_admin::{Admin, Options, Placement};
use platmap_deploy::{Deployment, RemoteServer, metadata_files};
use platmap_dev::{DevAccess, DevFolder};
use platmap_project::Project;
use platmap_project::metadata::items;

use super::tls::TlsFlags;
use crate::backend::Backend;
use crate::built_in;
use crate::error::in_full;
use crate::server::checks::with_checks;
use crate::settings::environment;
use crate::settings::graphql::GraphqlSettings;

// These read their variables themselves, because a project's `.env` counts too.
#[derive(Args)]
#[command(next_help_heading = "Project")]
pub struct ProjectFlags {
    /// The project's folder
    #[arg(long, global = true, value_name = "DIR", default_value = ".")]
    pub project: PathBuf,
    /// The database to work on [env: `PLATMAP_DATABASE_URL`]
    #[arg(long, global = true, value_name = "URL", conflicts_with = "endpoint")]
    database_url: Option<String>,
    /// The database that keeps the metadata, if it is another one [env: `PLATMAP_METADATA_DATABASE_URL`]
    #[arg(long, global = true, value_name = "URL", conflicts_with = "endpoint")]
    metadata_database_url: Option<String>,
    /// A running server to work through, in place of the database [env: `PLATMAP_ENDPOINT`]
    #[arg(long, global = true, value_name = "URL")]
    endpoint: Option<String>,
    /// That server's admin secret [env: `PLATMAP_ADMIN_SECRET`]
    #[arg(long, global = true, value_name = "SECRET", alias = "access-key")]
    admin_secret: Option<String>,
    /// The project's file of variables, which those of the environment override
    #[arg(long, global = true, value_name = "FILE")]
    envfile: Option<PathBuf>,
    /// Accepted for scripts that were written for Hasura
    #[arg(long, global = true, hide = true)]
    skip_update_check: bool,
    /// Accepted for scripts that were written for Hasura
    #[arg(long, global = true, hide = true)]
    no_color: bool,
    /// Accepted for scripts that were written for Hasura
    #[arg(long, global = true, hide = true)]
    disable_interactive: bool,
    #[command(flatten)]
    tls: TlsFlags,
}

impl ProjectFlags {
    /// The project's files. Where `platmap dev` has run without any, they are those of the built-in app.
    pub fn files(&self) -> anyhow::Result<Project> {
        if !Project::exists(&self.project) && DevFolder::existing(&self.project).is_some() {
            return built_in::project();
        }
        Ok(Project::open(&self.project)?)
    }

    pub async fn open(&self) -> anyhow::Result<Deployment> {
        self.open_with(Options::default()).await
    }

    /// `options` hold where the command works on the database itself, and not through a server.
    pub async fn open_with(&self, options: Options) -> anyhow::Result<Deployment> {
        let project = self.files()?;
        let backend = self.connect(&project, options).await?;
        Ok(Deployment::new(project, backend))
    }

    /// For a command that works on the database alone, and so needs no project.
    pub async fn backend(&self) -> anyhow::Result<Backend> {
        let project = if Project::exists(&self.project) {
            Project::open(&self.project)?
        } else {
            Project::embedded([("config.yaml", b"version: 3".as_slice())])?
        };
        self.connect(&project, Options::default()).await
    }

    /// Takes the first of these that there is:
    ///
    /// 1. the database or the endpoint that a flag names
    /// 2. the endpoint, or else the database, that a variable names
    /// 3. the first source of the project's metadata
    /// 4. the private database of `platmap dev`
    /// 5. the endpoint in `config.yaml`
    async fn connect(&self, project: &Project, options: Options) -> anyhow::Result<Backend> {
        let variables = self.variables(project)?;
        let graphql = environment::defaults::<GraphqlSettings>()?.options();
        let mut options = Options {
            variables,
            ..with_checks(options, graphql)
        };
        let setting =
            |flag: &Option<String>, name| flag.clone().or_else(|| variable(&options, name));
        let admin_secret = setting(&self.admin_secret, "ADMIN_SECRET");
        let admin_secret = admin_secret.or_else(|| project.config().admin_secret());
        let endpoint = setting(&self.endpoint, "ENDPOINT");
        let database_url = setting(&self.database_url, "DATABASE_URL");
        let metadata_database_url = setting(&self.metadata_database_url, "METADATA_DATABASE_URL");

        let flag_names_database =
            self.database_url.is_some() || self.metadata_database_url.is_some();
        if !flag_names_database && let Some(endpoint) = &endpoint {
            return self.remote(endpoint, admin_secret);
        }
        if database_url.is_some() || metadata_database_url.is_some() {
            options.database_url = database_url;
            options.metadata_database_url = metadata_database_url;
            if self.database_url.is_some() {
                options.placement = Placement::OnlySource;
            }
            return local(options, None).await;
        }
        let metadata = metadata_files::document(project)?.unwrap_or_default();
        let first_source = items(&metadata, "sources").first();
        if let Some(url) = first_source.and_then(|source| options.url_of(source)) {
            options.database_url = Some(url);
            return local(options, None).await;
        }
        if let Some(dev) = DevAccess::open(&self.project).await? {
            options.database_url = Some(dev.url.clone());
            options.placement = Placement::Dev;
            return local(options, Some(Box::new(dev))).await;
        }
        match &project.config().endpoint {
            Some(endpoint) => self.remote(endpoint, admin_secret),
            None => bail!(
                "there is no database to work on; set --database-url or --endpoint, or run `platmap dev` here"
            ),
        }
    }

    fn remote(&self, endpoint: &str, admin_secret: Option<String>) -> anyhow::Result<Backend> {
        let server = RemoteServer::new(endpoint, admin_secret, self.tls.trust()?)?;
        Ok(Backend::Remote(server))
    }

    fn variables(&self, project: &Project) -> anyhow::Result<HashMap<String, String>> {
        if let Some(file) = &self.envfile
            && !self.project.join(file).is_file()
        {
            bail!("--envfile: the project has no file {}", file.display());
        }
        let file = self.envfile.as_deref().unwrap_or(".env".as_ref());
        Ok(project.variables(file)?.into_iter().collect())
    }
}

/// `PLATMAP_{name}` or else `HASURA_GRAPHQL_{name}`, from the environment or the project's `.env`.
fn variable(options: &Options, name: &str) -> Option<String> {
    let names = ["PLATMAP", "HASURA_GRAPHQL"].map(|prefix| format!("{prefix}_{name}"));
    let value = names.iter().find_map(|name| options.variable(name));
    value.filter(|value| !value.is_empty())
}

async fn local(options: Options, dev: Option<Box<DevAccess>>) -> anyhow::Result<Backend> {
    let admin = Admin::open(options).await.map_err(in_full)?;
    Ok(Backend::Local { admin, dev })
}

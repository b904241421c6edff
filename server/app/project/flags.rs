//! The flags that name a project and its database, and what is meant when they are left out.

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::bail;
use clap::Args;
use platmap_admin::{Admin, Options, Placement};
use platmap_project::Project;
use platmap_project::metadata::items;

use super::api::TrustFlags;
use super::{Api, Deployment, built_in};
use crate::database_settings::in_full;
use crate::dev_database::DevAccess;
use crate::dev_folder::DevFolder;
use crate::graphql::GraphqlSettings;
use crate::{environment, routes};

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
    pub endpoint: Option<String>,
    /// That server's admin secret [env: `PLATMAP_ADMIN_SECRET`]
    #[arg(long, global = true, value_name = "SECRET", alias = "access-key")]
    pub admin_secret: Option<String>,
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
    trust: TrustFlags,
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
        self.connect(self.files()?).await
    }

    /// For a command that works on the database alone, and so needs no project.
    pub async fn reach(&self) -> anyhow::Result<Deployment> {
        if Project::exists(&self.project) {
            return self.open().await;
        }
        self.connect(Project::embedded([(
            "config.yaml",
            b"version: 3".as_slice(),
        )])?)
        .await
    }

    async fn connect(&self, project: Project) -> anyhow::Result<Deployment> {
        let mut options = Options {
            variables: self.variables(&project)?,
            ..routes::with_checks(
                Options::default(),
                environment::defaults::<GraphqlSettings>()?.options(),
            )
        };
        let setting = |name: &str| {
            let names = ["PLATMAP", "HASURA_GRAPHQL"].map(|prefix| format!("{prefix}_{name}"));
            let value = names.iter().find_map(|name| options.variable(name));
            value.filter(|value| !value.is_empty())
        };
        let secret = self
            .admin_secret
            .clone()
            .or_else(|| setting("ADMIN_SECRET"));
        let secret = secret.or_else(|| project.config().admin_secret());
        let names_database = self.database_url.is_some() || self.metadata_database_url.is_some();
        let endpoint = self.endpoint.clone().or_else(|| setting("ENDPOINT"));
        if let Some(endpoint) = endpoint.filter(|_| !names_database) {
            return Ok(Deployment::new(
                project,
                Api::remote(&endpoint, secret, &self.trust)?,
            ));
        }

        let own = self
            .database_url
            .clone()
            .or_else(|| setting("DATABASE_URL"));
        let metadata = self.metadata_database_url.clone();
        options.metadata_database_url = metadata.or_else(|| setting("METADATA_DATABASE_URL"));
        options.database_url = own;
        if self.database_url.is_some() {
            options.placement = Placement::OnlySource;
        }
        let mut dev = None;
        if options.database_url.is_none() && options.metadata_database_url.is_none() {
            let metadata = super::metadata::document(&project)?.unwrap_or_default();
            let first = items(&metadata, "sources").first();
            options.database_url = first.and_then(|source| options.url_of(source));
            if options.database_url.is_none() {
                dev = DevAccess::open(&self.project).await?;
                match (&dev, &project.config().endpoint) {
                    (Some(dev), _) => options.database_url = Some(dev.url.clone()),
                    (None, Some(endpoint)) => {
                        let api = Api::remote(endpoint, secret, &self.trust)?;
                        return Ok(Deployment::new(project, api));
                    }
                    (None, None) => bail!(
                        "there is no database to work on; set --database-url or --endpoint, or run `platmap dev` here"
                    ),
                }
                options.placement = Placement::Everything;
            }
        }
        let admin = Admin::open(options).await.map_err(in_full)?;
        Ok(Deployment {
            _dev: dev,
            ..Deployment::new(project, Api::Local(admin))
        })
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

#[derive(Args, Default)]
pub struct SourceFlags {
    /// The source to work on; it can be left out if the project has only one
    #[arg(long, global = true, value_name = "NAME")]
    pub database_name: Option<String>,
    /// Work on every source
    #[arg(long, global = true, conflicts_with = "database_name")]
    pub all_databases: bool,
}

impl SourceFlags {
    pub const ALL: Self = Self {
        database_name: None,
        all_databases: true,
    };
}

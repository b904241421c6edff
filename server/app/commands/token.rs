//! `platmap token`: keys for other tools, and JWTs for trying a role.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use clap::{Args, Subcommand};
use platmap_admin::Admin;
use platmap_auth::api_keys::{Key, KeyStore, NewKey, is_key};
use platmap_auth::jwt::JwtConfig;
use platmap_dev::DevFolder;
use reqwest::Method;

use crate::backend::Backend;
use crate::commands::flags::{ProjectFlags, RoleFlags};
use crate::error::in_full;
use crate::table;

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Token {
    #[command(subcommand)]
    command: Option<KeyCommand>,
    #[command(flatten)]
    mint: Mint,
}

#[derive(Args)]
struct Mint {
    #[command(flatten)]
    role: RoleFlags,
    /// How long the token holds, such as `90s`, `8h` or `30d`
    #[arg(long, value_name = "TIME", default_value = "1d", value_parser = humantime::parse_duration)]
    expires_in: Duration,
    /// The server's own `--jwt-secret`; by default, that of `platmap dev` in the project
    #[arg(long, env = "PLATMAP_JWT_SECRET", value_name = "JSON")]
    jwt_secret: Option<String>,
    /// The key to sign with, where `--jwt-secret` holds a public key
    #[arg(long, value_name = "FILE")]
    private_key: Option<PathBuf>,
    /// The project's folder
    #[arg(long, value_name = "DIR", default_value = ".")]
    project: PathBuf,
}

#[derive(Subcommand)]
enum KeyCommand {
    /// Make a key for Power BI, ArcGIS, QGIS or a script, and print it once
    #[command(mut_arg("role", |role| role.required(true)))]
    Create {
        /// What to call the key, such as `finance-dashboard`
        name: String,
        #[command(flatten)]
        role: RoleFlags,
        /// How long the key holds, such as `90d`; by default, until it is revoked
        #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
        expires_in: Option<Duration>,
        #[command(flatten)]
        project: ProjectFlags,
    },
    /// List the keys, without their secrets
    List {
        #[command(flatten)]
        project: ProjectFlags,
    },
    /// End a key, on every server
    Revoke {
        name: String,
        #[command(flatten)]
        project: ProjectFlags,
    },
}

impl Token {
    pub async fn run(self) -> anyhow::Result<()> {
        match self.command {
            None => self.mint.print(),
            Some(KeyCommand::Create {
                name,
                role,
                expires_in,
                project,
            }) => {
                let seconds = expires_in
                    .map(|time| u32::try_from(time.as_secs()))
                    .transpose();
                let new = NewKey {
                    name,
                    role: role.session().role().clone(),
                    variables: role.variables(),
                    expires_in: seconds.context("--expires-in is too long")?,
                };
                create(&project.backend().await?, new).await
            }
            Some(KeyCommand::List { project }) => list(&project.backend().await?).await,
            Some(KeyCommand::Revoke { name, project }) => {
                revoke(&project.backend().await?, &name).await
            }
        }
    }
}

async fn create(backend: &Backend, new: NewKey) -> anyhow::Result<()> {
    let key: Key = match backend {
        Backend::Remote(remote) => {
            let request = remote.request(Method::POST, &["v1", "keys"]).json(&new);
            remote.fetch(request).await?.json().await?
        }
        Backend::Local { admin, .. } => {
            let snapshot = admin.snapshot().await.map_err(in_full)?;
            key_store(admin)
                .create(new, snapshot.catalog())
                .await
                .map_err(in_full)?
        }
    };
    eprintln!(
        "Made the key \"{}\" for the role \"{}\". It is not shown again.",
        key.name, key.role
    );
    println!("{}", key.secret.unwrap_or_default());
    Ok(())
}

async fn list(backend: &Backend) -> anyhow::Result<()> {
    let keys: Vec<Key> = match backend {
        Backend::Remote(remote) => {
            let request = remote.request(Method::GET, &["v1", "keys"]);
            remote.fetch(request).await?.json().await?
        }
        Backend::Local { admin, .. } => key_store(admin).list().await.map_err(in_full)?,
    };
    let to_the_minute = |time: &str| time.get(..16).unwrap_or(time).replace('T', " ");
    let row = |key: Key| {
        let variables: Vec<_> = key
            .variables
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        let expires = key
            .expires_at
            .as_deref()
            .map_or("never".into(), to_the_minute);
        [
            key.name,
            key.role.to_string(),
            variables.join(" "),
            to_the_minute(&key.created_at),
            expires,
        ]
    };
    let headings = [
        "NAME",
        "ROLE",
        "VARIABLES",
        "CREATED (UTC)",
        "EXPIRES (UTC)",
    ];
    print!("{}", table::render(headings, keys.into_iter().map(row)));
    Ok(())
}

async fn revoke(backend: &Backend, name: &str) -> anyhow::Result<()> {
    anyhow::ensure!(
        !is_key(name),
        "give the key's name, as `platmap token list` shows it, and not the key"
    );
    match backend {
        Backend::Remote(remote) => {
            let request = remote.request(Method::DELETE, &["v1", "keys", name]);
            remote.fetch(request).await?;
        }
        Backend::Local { admin, .. } => {
            key_store(admin).revoke(name).await.map_err(in_full)?;
        }
    }
    println!("Revoked \"{name}\".");
    Ok(())
}

fn key_store(admin: &Admin) -> KeyStore {
    KeyStore::new(admin.database().clone())
}

impl Mint {
    fn print(self) -> anyhow::Result<()> {
        anyhow::ensure!(
            self.role.role.is_some(),
            "give --role for a JWT, or use `platmap token create` for a key"
        );
        let json = match self.jwt_secret {
            Some(json) => json,
            None => DevFolder::existing(&self.project)
                .context(
                    "there is no key to sign with; set --jwt-secret, or run `platmap dev` here",
                )?
                .jwt_secret()?,
        };
        let config = JwtConfig::parse(&json).context("--jwt-secret")?;
        let private_key = self.private_key.map(|path| {
            std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))
        });
        let token = config.mint(
            &self.role.session(),
            self.expires_in,
            private_key.transpose()?.as_deref(),
        )?;
        println!("{token}");
        Ok(())
    }
}

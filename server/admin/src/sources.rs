//! Finds the database of each source, and keeps one pool for it across changes of metadata.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use platmap_database::{Database, DatabaseOptions, Isolation, RawDatabases};
use platmap_model::metadata::SourceMetadata;
use platmap_model::{Code, Error};
use platmap_project::metadata::items;
use platmap_query::Snapshot;
use serde_json::Value;
use sqlx::postgres::PgConnectOptions;
use tokio::sync::OnceCell;
use url::Url;

use crate::dev::DevDatabases;
use crate::options::{Options, Placement, misconfigured};
use crate::tls::{self, Tls};
use crate::upgrades;

/// The variables that mean the server's own database, however the server was told of it.
const OWN_VARIABLES: [&str; 2] = ["PLATMAP_DATABASE_URL", "HASURA_GRAPHQL_DATABASE_URL"];

const SCRIPT_CONNECTIONS: usize = 8;

/// A database as the admin's own work reaches it. Sources with the same URL share one.
pub struct AdminDatabase {
    pub url: String,
    /// Its connections run users' scripts, so they serve no other door.
    pub scripts: Database,
    upgraded: OnceCell<()>,
    forbids_upgrades: bool,
}

impl AdminDatabase {
    /// Makes sure that the schema `platmap` is there.
    pub async fn upgrade(&self) -> Result<(), Error> {
        let upgrade = || upgrades::run(&self.scripts, self.forbids_upgrades);
        self.upgraded.get_or_try_init(upgrade).await.map(drop)
    }
}

#[derive(Clone)]
pub struct ConnectedSource {
    pub database: Arc<AdminDatabase>,
    pub serving: Database,
}

/// A pool's URL and settings.
type MadeFor = (String, Value);

#[derive(Default)]
pub struct Pools {
    forbids_upgrades: bool,
    admin_databases: Mutex<HashMap<String, Arc<AdminDatabase>>>,
    /// By source name.
    serving: Mutex<HashMap<String, (MadeFor, Database)>>,
    dev: DevDatabases,
}

impl Pools {
    pub fn new(options: &Options) -> Self {
        Self {
            forbids_upgrades: options.forbids_upgrades,
            ..Self::default()
        }
    }

    pub fn database(&self, url: &str) -> Result<Arc<AdminDatabase>, Error> {
        let mut admin_databases = self
            .admin_databases
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(database) = admin_databases.get(url) {
            return Ok(database.clone());
        }
        let scripts = Database::new(DatabaseOptions {
            max_connections: SCRIPT_CONNECTIONS,
            prepared_statements: false,
            name_constraints: true,
            ..DatabaseOptions::new(parse_url(url)?)
        });
        let upgraded = OnceCell::new();
        let database = Arc::new(AdminDatabase {
            url: url.to_owned(),
            scripts,
            upgraded,
            forbids_upgrades: self.forbids_upgrades,
        });
        admin_databases.insert(url.to_owned(), database.clone());
        Ok(database)
    }

    /// Lets go of the connections to databases that the metadata no longer names.
    pub fn keep_only(&self, snapshot: &Snapshot) {
        let mut pools = self.serving.lock().unwrap_or_else(PoisonError::into_inner);
        pools.retain(|name, _| snapshot.database(&name.as_str().into()).is_ok());
        let mut admin_databases = self
            .admin_databases
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let is_named = |url: &String| pools.values().any(|((known, _), _)| known == url);
        admin_databases.retain(|url, database| is_named(url) || Arc::strong_count(database) > 1);
    }

    pub async fn source(
        &self,
        source: &SourceMetadata,
        is_only: bool,
        options: &Options,
    ) -> Result<ConnectedSource, Error> {
        if !source.is_postgres() {
            let message = format!(
                "its kind \"{}\" is not PostgreSQL; another kind needs an agent in backend_configs.dataconnector, and can only be queried",
                source.kind()
            );
            return Err(Error::new(Code::NotSupported, message));
        }
        let info = &source.configuration["connection_info"];
        let mut placed = options.placed_url(is_only);
        if let Some(url) = placed
            .as_mut()
            .filter(|_| options.placement == Placement::Dev)
        {
            let home = self.database(url)?;
            *url = Box::pin(self.dev.url(self, &home, source, is_only)).await?;
        }
        let is_placed = placed.is_some();
        let url = placed.map_or_else(|| secured_url(info, is_only, options), Ok)?;
        let database = self.database(&url)?;
        let key = (url, source.configuration.clone());
        let mut pools = self.serving.lock().unwrap_or_else(PoisonError::into_inner);
        let serving = match pools.get(source.name.as_str()) {
            Some((known, pool)) if *known == key => pool.clone(),
            _ => {
                let mut primary = settings(parse_url(&key.0)?, info, options)?;
                primary.dates = database.scripts.options().dates.clone();
                if !is_placed {
                    primary.replicas = replicas(source, is_only, options)?;
                }
                let pool = Database::new(primary);
                pools.insert(source.name.to_string(), (key, pool.clone()));
                pool
            }
        };
        Ok(ConnectedSource { database, serving })
    }
}

impl Options {
    /// The URL that a source's own setting gives, if it gives one here.
    pub fn url_of(&self, source: &Value) -> Option<String> {
        let info = &source["configuration"]["connection_info"];
        (self.placed_url(false)).or_else(|| secured_url(info, false, self).ok())
    }

    /// The database that a source lies in whatever its settings say.
    fn placed_url(&self, is_only: bool) -> Option<String> {
        let is_placed = match self.placement {
            Placement::AsConfigured => false,
            Placement::OnlySource => is_only,
            Placement::Everything | Placement::Dev => true,
        };
        self.database_url.clone().filter(|_| is_placed)
    }
}

/// The URL of another database of the same server.
pub fn url_of_database(url: &str, name: &str) -> Result<String, Error> {
    let mut url = Url::parse(url).map_err(|cause| misconfigured(cause.to_string()))?;
    tls::take_parameter(&mut url, "dbname");
    url.set_path(name);
    Ok(url.into())
}

/// The parser's own message may repeat a password.
fn parse_url(url: &str) -> Result<PgConnectOptions, Error> {
    let malformed = || {
        misconfigured("the database URL is not of the form postgres://user:password@host:port/name")
    };
    let is_postgres = url.starts_with("postgres://") || url.starts_with("postgresql://");
    let url = Url::parse(url).ok().filter(|_| is_postgres);
    let mut url = url.ok_or_else(malformed)?;
    let tls = Tls::take_from(&mut url)?;
    Ok(tls.apply(url.as_str().parse().map_err(|_| malformed())?))
}

/// A replica without a usable URL is passed over like one that is down, since the source works without it.
fn replicas(
    source: &SourceMetadata,
    is_only: bool,
    options: &Options,
) -> Result<Vec<DatabaseOptions>, Error> {
    let primary = &source.configuration["connection_info"];
    let mut listed = items(&source.configuration, "read_replicas").to_vec();
    let own = url(&primary["database_url"], is_only, options);
    let is_own = own.is_ok_and(|url| Some(url) == options.database_url);
    if listed.is_empty() && is_own {
        let like_primary = |url: &String| {
            let mut info = primary.clone();
            info["database_url"] = url.trim().into();
            info
        };
        let urls = options.replica_urls.iter().filter(|url| !url.is_empty());
        listed = urls.map(like_primary).collect();
    }
    let replica = |(index, info): (usize, &Value)| match secured_url(info, false, options)
        .and_then(|url| parse_url(&url))
    {
        Ok(connect) => Some(settings(connect, info, options).map_err(|error| {
            misconfigured(format!("read replica {}: {}", index + 1, error.message))
        })),
        Err(error) => {
            let (source, number) = (&source.name, index + 1);
            tracing::warn!("source \"{source}\": read replica {number} is not used: {error}");
            None
        }
    };
    listed.iter().enumerate().filter_map(replica).collect()
}

fn secured_url(info: &Value, is_only: bool, options: &Options) -> Result<String, Error> {
    let url = url(&info["database_url"], is_only, options)?;
    tls::add_settings(url, &info["ssl_configuration"], options)
}

fn url(setting: &Value, is_only: bool, options: &Options) -> Result<String, Error> {
    let own = options.database_url.clone();
    if let Some(name) = setting["from_env"].as_str() {
        let found = if OWN_VARIABLES.contains(&name) {
            own.or_else(|| options.variable(name))
        } else {
            options.variable(name).or(own.filter(|_| is_only))
        };
        return found.ok_or_else(|| misconfigured(format!("the variable {name} is not set")));
    }
    if let Some(parameters) = setting.get("connection_parameters") {
        return Ok(from_parameters(parameters));
    }
    let text = setting.as_str().ok_or_else(|| {
        misconfigured("configuration.connection_info.database_url must be a URL, {from_env} or {connection_parameters}")
    })?;
    expand(text, options)
}

/// Puts the value of each `{{VARIABLE}}` in its place.
fn expand(template: &str, options: &Options) -> Result<String, Error> {
    let (mut url, mut rest) = (String::new(), template);
    while let Some((before, after)) = rest.split_once("{{")
        && let Some((name, after)) = after.split_once("}}")
    {
        let unset = || misconfigured(format!("the variable {name} is not set"));
        url = url + before + &options.variable(name.trim()).ok_or_else(unset)?;
        rest = after;
    }
    Ok(url + rest)
}

fn from_parameters(parameters: &Value) -> String {
    let pairs = [
        ("username", "user"),
        ("password", "password"),
        ("host", "host"),
        ("port", "port"),
        ("database", "dbname"),
    ];
    let pairs = pairs.into_iter().filter_map(|(key, name)| {
        let text = match parameters.get(key)? {
            Value::String(text) => text.clone(),
            Value::Number(number) => number.to_string(),
            _ => return None,
        };
        let bytes: Vec<_> = text.bytes().map(|byte| format!("%{byte:02X}")).collect();
        Some(format!("{name}={}", bytes.concat()))
    });
    format!("postgres://?{}", pairs.collect::<Vec<_>>().join("&"))
}

/// The range is that of `--connections`. A pool sets memory aside for all of its connections at once.
fn pool_size(setting: &Value, options: &Options) -> Result<usize, Error> {
    match setting.as_u64().map(u16::try_from) {
        Some(Ok(size @ 1..)) => Ok(size.into()),
        _ if setting.is_null() => Ok(options.max_connections),
        _ => Err(misconfigured(format!(
            "pool_settings.max_connections must be a whole number from 1 to {}, not {setting}",
            u16::MAX
        ))),
    }
}

/// The source's own settings, and the server's where it has none.
fn settings(
    connect: PgConnectOptions,
    info: &Value,
    options: &Options,
) -> Result<DatabaseOptions, Error> {
    let pool = &info["pool_settings"];
    let wait = pool["pool_timeout"].as_f64();
    Ok(DatabaseOptions {
        max_connections: pool_size(&pool["max_connections"], options)?,
        wait: wait
            .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
            .unwrap_or(options.pool_timeout),
        queue: options.pool_queue,
        prepared_statements: options.prepared_statements
            && info["use_prepared_statements"] != false,
        isolation: match info["isolation_level"].as_str() {
            Some("read-committed") => Isolation::ReadCommitted,
            Some("repeatable-read") => Isolation::RepeatableRead,
            Some("serializable") => Isolation::Serializable,
            _ => options.isolation,
        },
        merge_under: options.merge_under,
        name_constraints: options.name_constraints,
        ..DatabaseOptions::new(connect)
    })
}

//! Tests migrations on a scratch database: each goes up, down and up again, and the schema is compared at each turn.

use std::collections::BTreeSet;
use std::time::SystemTime;

use platmap_database::Database;
use platmap_metadata::Args;
use platmap_model::sql_text::quote_identifier;
use platmap_model::{Code, Error, Session};
use platmap_project::migrations::Step;
use serde::Deserialize;
use serde_json::{Value, json};
use sqlx::{AssertSqlSafe, Executor};

use crate::change::{Change, Lasting};
use crate::dev::postgis;
use crate::dump;
use crate::options::{Options, Placement};
use crate::postgres::{failure, located};
use crate::service::Admin;
use crate::sources::url_of_database;

/// How many differences are shown for one migration.
const SHOWN: usize = 10;

#[derive(Deserialize)]
struct Migration {
    up: Step,
    /// `None` for one that is not to be tested.
    down: Option<Step>,
}

/// The lines that make a schema, each with the first line of its statement. The order of columns does not count.
type Schema = BTreeSet<(String, String)>;

struct Scratch {
    /// Another database of the same server.
    server: Database,
    name: String,
    url: String,
    template: Option<String>,
    /// Whether it starts with PostGIS, as the databases of `platmap dev` do.
    is_given_postgis: bool,
}

impl Change<'_> {
    pub async fn verify_migrations(&mut self, args: Args<'_>) -> Result<Value, Error> {
        self.leave_transaction(Lasting::Data, "verify_migrations")?;
        let migrations: Vec<Migration> = args.required("migrations")?;
        let database = self.target(args).await?.source.database;
        self.commit().await?;
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let name = format!("platmap_verify_{}", now.as_nanos());
        let scratch = Scratch {
            server: database.scripts.clone(),
            url: url_of_database(&database.url, &name)?,
            name,
            is_given_postgis: self.shared.options.placement == Placement::Dev,
            template: args.optional("template")?,
        };
        // The scratch database is dropped even if the caller hangs up.
        let verify = tokio::spawn(platmap_telemetry::carry(async move {
            let faults = scratch.verify(&migrations).await;
            let dropped = scratch.remove().await;
            faults.and_then(|faults| dropped.map(|()| json!({"faults": faults})))
        }));
        let outcome = verify.await;
        outcome.map_err(|cause| Error::new(Code::Unexpected, cause.to_string()))?
    }
}

impl Scratch {
    async fn verify(&self, migrations: &[Migration]) -> Result<Vec<String>, Error> {
        let (mut admin, mut faults) = (self.build(&[]).await?, Vec::new());
        let mut known = None;
        for (index, Migration { up, down }) in migrations.iter().enumerate() {
            let Some(down) = down else {
                run(&admin, up).await?;
                continue;
            };
            let label = format!("{}_{}", up.version, up.name);
            tracing::info!("verifying {label} ({} of {})", index + 1, migrations.len());
            let before = match known.take() {
                Some(schema) => schema,
                None => self.schema().await?,
            };
            run(&admin, up).await?;
            let after = self.schema().await?;
            let mut fault = self
                .turn(
                    &admin,
                    down,
                    &before,
                    "its down does not restore the schema",
                )
                .await?;
            let again = self
                .turn(&admin, up, &after, "its second up makes another schema")
                .await?;
            if again.is_some() {
                admin = self.build(&migrations[..=index]).await?;
            } else {
                known = Some(after);
            }
            fault = fault.or(again);
            faults.extend(fault.map(|fault| format!("{label}: {fault}")));
        }
        Ok(faults)
    }

    /// Runs a step, and says what is wrong unless it leads to the `expected` schema.
    async fn turn(
        &self,
        admin: &Admin,
        step: &Step,
        expected: &Schema,
        complaint: &str,
    ) -> Result<Option<String>, Error> {
        if let Err(error) = run(admin, step).await {
            let cause = error.message_for(true);
            return Ok(Some(format!(
                "it fails on the way {}: {cause}",
                step.direction
            )));
        }
        let found = self.schema().await?;
        let mut lines = describe("left over", &found, expected);
        lines.extend(describe("missing", expected, &found));
        if lines.len() > SHOWN {
            let more = lines.len() - SHOWN;
            lines.truncate(SHOWN);
            lines.push(format!("and {more} more"));
        }
        Ok((!lines.is_empty()).then(|| format!("{complaint}\n  {}", lines.join("\n  "))))
    }

    /// Makes the database anew, with these migrations applied.
    async fn build(&self, migrations: &[Migration]) -> Result<Admin, Error> {
        self.remove().await?;
        let template = self.template.as_deref().unwrap_or("template1");
        let create = format!(
            "CREATE DATABASE {} TEMPLATE {}",
            self.name,
            quote_identifier(template)
        );
        let created = self.on_server(create).await;
        created.map_err(|error| located("cannot create a scratch database", error))?;
        let admin = Admin::open(Options {
            database_url: Some(self.url.clone()),
            placement: Placement::Everything,
            ..Options::default()
        });
        let admin = admin.await?;
        if self.is_given_postgis {
            postgis::supply(admin.database()).await;
        }
        for migration in migrations {
            run(&admin, &migration.up).await?;
        }
        Ok(admin)
    }

    async fn remove(&self) -> Result<(), Error> {
        self.on_server(format!(
            "DROP DATABASE IF EXISTS {} WITH (FORCE)",
            self.name
        ))
        .await
    }

    async fn on_server(&self, sql: String) -> Result<(), Error> {
        let mut connection = self.server.connect().await?;
        connection
            .execute("SET client_min_messages = error")
            .await
            .map_err(failure)?;
        connection
            .execute(AssertSqlSafe(sql))
            .await
            .map(drop)
            .map_err(failure)
    }

    async fn schema(&self) -> Result<Schema, Error> {
        let mut schema = Schema::new();
        // A down may well leave an extension in place, since others may use it.
        let statements = dump::schema(&self.url).await?;
        for statement in statements
            .iter()
            .filter(|sql| !sql.starts_with("CREATE EXTENSION "))
        {
            let lines = statement
                .lines()
                .map(|line| line.trim().trim_end_matches([',', ';']));
            let mut lines = lines.filter(|line| !line.is_empty());
            let mut head = lines.next().unwrap_or_default().to_owned();
            if head.starts_with("ALTER TABLE ") {
                head.extend(lines.by_ref().flat_map(|line| [" ", line]));
            }
            schema.extend(lines.map(|line| (head.clone(), line.to_owned())));
            schema.insert((head, String::new()));
        }
        Ok(schema)
    }
}

async fn run(admin: &Admin, step: &Step) -> Result<(), Error> {
    let request = json!({"type": "run_migration", "args": {"step": step}});
    admin.execute(&Session::admin(), &request).await.map(drop)
}

/// What `one` has and `other` lacks. A statement that is lacking whole is named by its first line alone.
fn describe(label: &str, one: &Schema, other: &Schema) -> Vec<String> {
    let line = |(head, line): &(String, String)| match line.as_str() {
        "" => Some(format!("{label}: {}", head.trim_end_matches([' ', '(']))),
        _ if other.contains(&(head.clone(), String::new())) => {
            Some(format!("{label}: {head} … {line}"))
        }
        _ => None,
    };
    one.difference(other).filter_map(line).collect()
}

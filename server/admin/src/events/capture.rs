//! Keeps the triggers in PostgreSQL in step with the event triggers of the metadata.

use platmap_model::metadata::SourceMetadata;
use platmap_model::sql_text::quote_identifier;
use platmap_model::{Catalog, Error, Metadata, Session, Table};
use platmap_outbound::events::{Capture, Columns, Deliveries, Options, row_triggers};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use sqlx::{AssertSqlSafe, Executor, PgConnection};

use crate::change::Change;
use crate::postgres::{failure, located};
use crate::service::Admin;

/// With its prefix and its operation, a longer name would pass PostgreSQL's limit.
const LONGEST_NAME: usize = 42;

/// Our triggers, but for those on partitions, which PostgreSQL adds and drops along with their parent's.
const INSTALLED: &str = "
    SELECT t.tgrelid::bigint, format('%I.%I', n.nspname, c.relname), t.tgname::text,
      convert_from(substr(t.tgargs, 1, length(t.tgargs) - 1), current_setting('server_encoding'))::json
    FROM pg_trigger t
    JOIN pg_class c ON c.oid = t.tgrelid JOIN pg_namespace n ON n.oid = c.relnamespace
    JOIN pg_proc f ON f.oid = t.tgfoid JOIN pg_namespace home ON home.oid = f.pronamespace
    WHERE home.nspname = 'platmap' AND f.proname = 'capture_event' AND t.tgparentid = 0 AND t.tgnargs = 1";

const ABANDON: &str = "
    UPDATE platmap.events SET status = 'dead', holder = NULL
    WHERE kind = 'row' AND source = $1 AND status = 'pending' AND trigger_name <> ALL ($2)";

/// A trigger in PostgreSQL.
struct Installed {
    oid: i64,
    table: String,
    name: String,
    /// The argument of `platmap.capture_event`.
    settings: Value,
}

fn names(source: &SourceMetadata) -> Vec<&str> {
    let triggers = source.tables.iter().flat_map(row_triggers);
    triggers.map(|(name, _)| name).collect()
}

impl Admin {
    /// Starts delivering events from this server, which must be serving already.
    pub async fn deliver_events(&self, options: Options) -> Deliveries {
        let (admin, mut snapshots) = (self.clone(), self.0.engine.subscribe());
        self.mend_triggers().await;
        tokio::spawn(async move {
            while snapshots.changed().await.is_ok() {
                admin.mend_triggers().await;
            }
        });
        Deliveries::start(&self.0.engine, self.database(), options)
    }

    /// Adds the triggers that are missing: after a takeover, or in a source that was away when they were defined.
    async fn mend_triggers(&self) {
        let session = Session::admin();
        let mended = async {
            let mut change = Change::new(&self.0, &session);
            let snapshot = self.0.engine.snapshot();
            if change.lacks_triggers(snapshot.catalog()).await? {
                change.lock().await?;
                change.sync_triggers().await?;
            }
            change.commit().await
        };
        if let Err(error) = mended.await {
            tracing::warn!("events are not captured: {}", error.message_for(true));
        }
    }
}

impl Change<'_> {
    async fn lacks_triggers(&mut self, catalog: &Catalog) -> Result<bool, Error> {
        for source in &catalog.metadata().sources {
            if !names(source).is_empty()
                && let Some(connection) = self.reach(source, catalog.metadata()).await?
                && !script(&installed(connection, source).await?, source, catalog).is_empty()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Runs before the metadata is saved, in its transaction. A source that never had a trigger is not touched.
    pub async fn sync_triggers(&mut self) -> Result<(), Error> {
        let saved = sqlx::query_scalar("SELECT document FROM platmap.metadata").persistent(false);
        let saved: Value = saved.fetch_one(self.home().await?).await.map_err(failure)?;
        let old = Metadata::from_json(&saved).unwrap_or_default();
        let new = self.metadata().await?;
        let has_triggers = |source: &SourceMetadata| !names(source).is_empty();
        if !old.sources.iter().chain(&new.sources).any(has_triggers) {
            return Ok(());
        }
        let catalog = self.catalog().await?;
        for source in old.sources.iter().filter(|it| has_triggers(it)) {
            if new.source(&source.name).is_none() {
                let mut emptied = source.clone();
                emptied.tables.clear();
                self.sync_source(&emptied, &old, &catalog).await?;
            }
        }
        for source in &new.sources {
            if has_triggers(source) || old.source(&source.name).is_some_and(has_triggers) {
                self.sync_source(source, &new, &catalog).await?;
            }
        }
        Ok(())
    }

    async fn sync_source(
        &mut self,
        source: &SourceMetadata,
        metadata: &Metadata,
        catalog: &Catalog,
    ) -> Result<(), Error> {
        let Some(connection) = self.reach(source, metadata).await? else {
            return Ok(());
        };
        for (trigger, sql) in script(&installed(connection, source).await?, source, catalog) {
            let ran = connection.execute(AssertSqlSafe(sql)).await;
            ran.map_err(|cause| located(&format!("event trigger {trigger}"), failure(cause)))?;
        }
        let abandon = sqlx::query(ABANDON)
            .bind(source.name.as_str())
            .bind(names(source));
        let abandoned = connection.execute(abandon.persistent(false)).await;
        abandoned.map(drop).map_err(failure)
    }

    /// A source that cannot be reached is reported as an inconsistency, and mended when it is back.
    async fn reach(
        &mut self,
        source: &SourceMetadata,
        metadata: &Metadata,
    ) -> Result<Option<&mut PgConnection>, Error> {
        let Ok(found) = self.find(source, metadata).await else {
            return Ok(None);
        };
        if self.connection(&found.database).await.is_err() {
            return Ok(None);
        }
        found.database.upgrade().await?;
        self.connection(&found.database).await.map(Some)
    }
}

async fn installed(
    connection: &mut PgConnection,
    source: &SourceMetadata,
) -> Result<Vec<Installed>, Error> {
    let rows = sqlx::query_as(INSTALLED).persistent(false);
    let rows = rows.fetch_all(connection).await.map_err(failure)?;
    let all = rows
        .into_iter()
        .map(|(oid, table, name, settings)| Installed {
            oid,
            table,
            name,
            settings,
        });
    Ok(all
        .filter(|it| it.settings["source"] == source.name.as_str())
        .collect())
}

/// The statements that turn what is installed into what the metadata asks for, each after its trigger's name.
fn script(
    installed: &[Installed],
    source: &SourceMetadata,
    catalog: &Catalog,
) -> Vec<(Value, String)> {
    let (mut stale, mut creations) = (Vec::from_iter(installed), Vec::new());
    let mut seen = std::collections::HashSet::new();
    for entry in &source.tables {
        let table = catalog.find_table(&source.name, &entry.table);
        for (trigger, definition) in row_triggers(entry).filter(|(name, _)| seen.insert(*name)) {
            let (Some(table), Ok(capture)) = (
                table.filter(|it| Capture::fits(it)),
                Capture::of(definition),
            ) else {
                // A trigger whose definition is broken keeps its installed form, so that no event is lost meanwhile.
                stale.retain(|it| it.settings["trigger"] != trigger);
                continue;
            };
            for (operation, lists) in capture.operations() {
                let name = name_in_postgres(trigger, operation);
                let is_it =
                    |it: &Installed| it.oid == i64::from(table.schema.oid) && it.name == name;
                let present = installed.iter().find(|it| is_it(it));
                let present = present.map_or(&Value::Null, |it| &it.settings);
                let mut settings = json!({"source": source.name, "trigger": trigger});
                for (key, list) in ["columns", "payload"].into_iter().zip(lists) {
                    if let Columns(Some(list)) = list {
                        settings[key] = numbered(list, table, &present[key]);
                    }
                }
                if definition["trigger_on_replication"] == true {
                    settings["always"] = true.into();
                }
                if *present == settings {
                    stale.retain(|it| !is_it(it));
                } else {
                    creations.push((trigger.into(), creation(&name, operation, table, &settings)));
                }
            }
        }
    }
    let drops = stale.into_iter().map(|it| {
        let sql = format!(
            "DROP TRIGGER {} ON {}",
            quote_identifier(&it.name),
            it.table
        );
        (it.settings["trigger"].clone(), sql)
    });
    drops.chain(creations).collect()
}

/// A column that was renamed without the metadata being told keeps the number that the installed trigger has for it.
fn numbered(names: Vec<String>, table: &Table, earlier: &Value) -> Value {
    let entries = names.into_iter().map(|name| {
        let column = table.schema.columns.iter().find(|it| it.name == name);
        let number = column.map_or_else(|| earlier[&name].clone(), |it| it.position.into());
        (name, number)
    });
    entries.collect()
}

fn name_in_postgres(trigger: &str, operation: &str) -> String {
    if trigger.len() <= LONGEST_NAME {
        return format!("platmap_event_{trigger}_{operation}");
    }
    let digest = format!("{:x}", Sha256::digest(trigger));
    let start = &trigger[..trigger.floor_char_boundary(LONGEST_NAME - 13)];
    format!("platmap_event_{start}_{}_{operation}", &digest[..12])
}

fn creation(name: &str, operation: &str, table: &Table, settings: &Value) -> String {
    let (name, table) = (quote_identifier(name), table.name.to_sql());
    // A trigger's argument cannot be bound. JSON can escape a single quote, so the literal holds none.
    let argument = settings.to_string().replace('\'', "\\u0027");
    let argument = argument.replace('\\', "\\\\");
    let create = format!(
        "CREATE TRIGGER {name} AFTER {operation} ON {table} FOR EACH ROW EXECUTE FUNCTION platmap.capture_event(E'{argument}')"
    );
    if settings["always"] == true {
        format!("{create}; ALTER TABLE {table} ENABLE ALWAYS TRIGGER {name}")
    } else {
        create
    }
}

//! A database's schema or rows as SQL that can be a migration or a seed, by way of `pg_dump`.

use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::process::Stdio;

use percent_encoding::percent_decode_str;
use platmap_formats::ScratchFolder;
use platmap_metadata::Args;
use platmap_model::sql_text::quote_identifier;
use platmap_model::{Code, Error, QualifiedName};
use platmap_project::script::{self, Statement};
use serde_json::{Value, json};
use tokio::process::Command;
use url::Url;

use crate::change::Change;
use crate::migration::Target;
use crate::postgres::failure;
use crate::tls::{self, take_parameter};

/// The schemas that hold a server's state, and the functions of its triggers.
const OWN_SCHEMAS: [&str; 3] = ["platmap", "hdb_catalog", "hdb_views"];

/// What follows each statement.
const END: &str = ";\n";

/// Those of the named tables that exist, and that no extension fills.
const EXISTING_TABLES: &str = "
    SELECT n.nspname::text, pg_catalog.format('%I.%I', n.nspname, c.relname)
    FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind = 'r'
      AND (n.nspname, c.relname) IN (SELECT * FROM unnest($1::text[], $2::text[]))
      AND NOT EXISTS (SELECT FROM pg_catalog.pg_depend d WHERE d.classid = c.tableoid AND d.objid = c.oid AND d.deptype = 'e')";

struct EnumTable {
    schema: String,
    /// With its schema, and quoted as `pg_dump` quotes it.
    sql_name: String,
}

impl Change<'_> {
    pub async fn dump(&mut self, args: Args<'_>) -> Result<Value, Error> {
        let list = |key| {
            args.optional::<Vec<String>>(key)
                .map(Option::unwrap_or_default)
        };
        let (tables, schemas) = (list("rows_of")?, list("schemas")?);
        let target = self.target(args).await?;
        let url = &target.source.database.url;
        let mut enums = self.enum_tables(args, &target).await?;
        if !tables.is_empty() {
            // A baseline has the rows of enum tables too.
            let is_enums = |sql: &str| {
                let rest = sql.strip_prefix("INSERT INTO ").unwrap_or_default();
                enums
                    .iter()
                    .any(|table| rest.starts_with(&format!("{} (", table.sql_name)))
            };
            let mut statements = rows(url, &tables).await?;
            for sql in statements.iter_mut().filter(|sql| is_enums(sql)) {
                sql.insert_str(sql.len() - END.len(), " ON CONFLICT DO NOTHING");
            }
            return Ok(json!({"sql": statements.concat()}));
        }
        let excluded = list("exclude_schemas")?;
        enums.retain(|table| {
            (schemas.is_empty() || schemas.contains(&table.schema))
                && !excluded.contains(&table.schema)
        });
        let flags = schema_flags(&schemas, &excluded);
        let statements = if enums.is_empty() {
            statements(&pg_dump(url, &flags).await?)?
        } else {
            // The rows go in before there are triggers to fire, and foreign keys to refuse them.
            let names: Vec<_> = enums.into_iter().map(|table| table.sql_name).collect();
            let before = section(url, &flags, "pre-data").await?;
            let after = section(url, &flags, "post-data").await?;
            [before, rows(url, &names).await?, after].concat()
        };
        // Functions are dumped before the tables that they read.
        let sql = format!(
            "SET check_function_bodies = false;\n\n{}",
            statements.join("\n")
        );
        Ok(json!({"sql": sql}))
    }

    /// The tables of the database that are enums, by the stored metadata or by the request's `enum_tables`.
    async fn enum_tables(
        &mut self,
        args: Args<'_>,
        target: &Target,
    ) -> Result<Vec<EnumTable>, Error> {
        let metadata = self.metadata().await?;
        let stored = metadata.source(&args.source(&metadata)?).into_iter();
        let stored = stored
            .flat_map(|source| &source.tables)
            .filter(|table| table.is_enum);
        let requested: Vec<QualifiedName> = args.optional("enum_tables")?.unwrap_or_default();
        let names = stored.map(|table| &table.table).chain(&requested);
        let (schemas, names): (Vec<String>, Vec<String>) = names
            .map(|table| (table.schema.clone(), table.name.clone()))
            .unzip();
        let select = sqlx::query_as(EXISTING_TABLES)
            .bind(schemas)
            .bind(names)
            .persistent(false);
        let found = select
            .fetch_all(self.connection(&target.source.database).await?)
            .await;
        let table = |(schema, sql_name)| EnumTable { schema, sql_name };
        Ok(found.map_err(failure)?.into_iter().map(table).collect())
    }
}

/// The statements that make the schema, with its extensions but not their objects, and nothing that a server added.
pub async fn schema(url: &str) -> Result<Vec<String>, Error> {
    statements(&pg_dump(url, &schema_flags(&[], &[])).await?)
}

fn schema_flags(only: &[String], without: &[String]) -> Vec<String> {
    let mut flags = vec!["--schema-only".to_owned()];
    let without = without.iter().map(String::as_str).chain(OWN_SCHEMAS);
    flags.extend(without.map(|name| format!("--exclude-schema={}", quote_identifier(name))));
    flags.extend(
        only.iter()
            .map(|name| format!("--schema={}", quote_identifier(name))),
    );
    if !only.is_empty() {
        flags.push("--extension=*".into());
    }
    flags
}

async fn section(url: &str, flags: &[String], name: &str) -> Result<Vec<String>, Error> {
    let flags = [flags, &[format!("--section={name}")]].concat();
    statements(&pg_dump(url, &flags).await?)
}

/// The statements that insert the rows of the tables that these patterns of `pg_dump` match.
async fn rows(url: &str, tables: &[String]) -> Result<Vec<String>, Error> {
    let mut flags = vec!["--data-only".into(), "--column-inserts".into()];
    flags.extend(tables.iter().map(|table| format!("--table={table}")));
    statements(&pg_dump(url, &flags).await?)
}

fn statements(dump: &str) -> Result<Vec<String>, Error> {
    let all = script::split(dump)
        .map_err(|cause| failed(format!("its output cannot be read: {cause}")))?;
    let triggers: Vec<_> = all.iter().filter_map(own_trigger).collect();
    let is_wanted = |statement: &&Statement<'_>| {
        let names_trigger = |name: &&str| statement.sql.ends_with(&format!(" TRIGGER {name}"));
        !(statement.starts_with(&["set"])
            || statement.sql.starts_with("SELECT pg_catalog.set_config(")
            || statement.sql == "CREATE SCHEMA public"
            || statement.starts_with(&["comment", "on", "extension"])
            || statement.starts_with(&["comment", "on", "schema", "public"])
            || own_trigger(statement).is_some()
            || (statement.starts_with(&["alter", "table"]) && triggers.iter().any(names_trigger)))
    };
    let wanted = all.iter().filter(is_wanted);
    Ok(wanted
        .map(|statement| format!("{}{END}", statement.sql))
        .collect())
}

/// The name of the trigger that the statement creates, if it runs a server's function.
fn own_trigger<'a>(statement: &Statement<'a>) -> Option<&'a str> {
    let rest = statement.sql.strip_prefix("CREATE TRIGGER ")?;
    let runs = |schema: &&str| rest.contains(&format!(" EXECUTE FUNCTION {schema}."));
    rest.split(' ')
        .next()
        .filter(|_| OWN_SCHEMAS.iter().any(runs))
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::new(Code::PostgresError, format!("pg_dump: {cause}"))
}

async fn pg_dump(url: &str, flags: &[String]) -> Result<String, Error> {
    let mut url = Url::parse(url).map_err(failed)?;
    let mut command = Command::new("pg_dump");
    // Other users of the machine can read a command's arguments, but not its environment.
    if let Some(password) =
        take_parameter(&mut url, "password").or(url.password().map(str::to_owned))
    {
        command.env(
            "PGPASSWORD",
            &*percent_decode_str(&password).decode_utf8_lossy(),
        );
        let _ = url.set_password(None);
    }
    let mut folders = Vec::new();
    for name in tls::FILES {
        let variable = format!("PG{}", name.to_uppercase());
        match tls::take(&mut url, name) {
            Some(text) if tls::is_pem(&text) => {
                let folder = ScratchFolder::new().map_err(failed)?;
                let path = folder.path().join(name);
                // libpq refuses a key that others may read.
                let mut options = OpenOptions::new();
                options.write(true).create_new(true).mode(0o600);
                let mut file = options.open(&path).map_err(failed)?;
                file.write_all(text.as_bytes()).map_err(failed)?;
                command.env(variable, path);
                folders.push(folder);
            }
            Some(path) => _ = command.env(variable, path),
            None => {}
        }
    }
    take_parameter(&mut url, "sslpassword");
    command
        .args([
            "--no-owner",
            "--no-privileges",
            "--no-password",
            "--strict-names",
            "--encoding=UTF8",
        ])
        .args(flags)
        .arg(format!("--dbname={url}"));
    let output = command
        .stdin(Stdio::null())
        .kill_on_drop(true)
        .output()
        .await;
    let output = output.map_err(|cause| {
        failed(format!(
            "{cause}; install PostgreSQL's client programs, and put them on the PATH"
        ))
    })?;
    if output.status.success() {
        String::from_utf8(output.stdout).map_err(failed)
    } else {
        let complaint = String::from_utf8_lossy(&output.stderr);
        Err(failed(complaint.trim().trim_start_matches("pg_dump: ")))
    }
}

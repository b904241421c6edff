//! `platmap deploy` is all or nothing, and says what it changed where it cannot be.

use serde_json::{Value, json};

use super::{Folder, assert_says, export};
use crate::support::{Database, Postgres, eventually, run};

const STREETS: &str = "
    create table streets (id serial primary key, name text, class text, geom geometry(LineString, 4326));
    insert into streets (name, class, geom) values ('Oak', 'local', 'LINESTRING(10 50, 11 51)');";

pub(super) const DROP_CLASS: &str = "alter table streets drop class";

fn source(name: &str, variable: &str, tables: &Value) -> Value {
    let connection = json!({"connection_info": {"database_url": {"from_env": variable}}});
    json!({"name": name, "kind": "postgres", "configuration": connection, "tables": tables})
}

/// The entry of `streets`, of which the role `public` sees these columns.
pub(super) fn streets(columns: &[&str]) -> Value {
    let permission = json!({"columns": columns, "filter": {}});
    json!({"table": {"schema": "public", "name": "streets"}, "select_permissions": [{"role": "public", "permission": permission}]})
}

impl Folder {
    /// A project with `streets`, which has been deployed.
    pub(super) async fn with_streets() -> Self {
        let folder = Self::new().await;
        folder.migration("1_streets", STREETS, "");
        folder.track(&json!([streets(&["id", "name", "class", "geom"])]));
        folder.run("deploy").success();
        folder
    }

    pub(super) fn track(&self, tables: &Value) {
        self.write_sources(&json!([source("default", "PLATMAP_DATABASE_URL", tables)]));
    }

    fn write_sources(&self, sources: &Value) {
        self.write("metadata/databases/databases.yaml", sources.to_string());
    }

    pub(super) async fn has_class(&self) -> bool {
        let query = "select class from streets";
        self.database.try_sql(query).await.is_ok()
    }
}

#[tokio::test]
async fn a_misfit_is_found_before_any_migration_commits() {
    let folder = Folder::with_streets().await;
    let app = folder.serve().await;
    let before = export(&app).await;
    folder.migration("2_rename", "alter table streets rename name to title", "");
    folder.migration("3_drop", DROP_CLASS, "");
    let refusal = folder.run("deploy").failure();
    assert_says(&refusal, &["nothing was changed", "select_permissions[0]"]);
    assert!(folder.has_class().await);
    assert_eq!(folder.applied().await, json!([1]));
    assert_eq!(export(&app).await, before);
    let tile = app.role("public").get("/tiles/streets/0/0/0").await.ok();
    assert!(tile.text().contains("local"));
}

#[tokio::test]
async fn a_failed_migration_or_seed_takes_the_earlier_ones_with_it() {
    let folder = Folder::with_streets().await;
    folder.migration("2_drop", DROP_CLASS, "");
    folder.track(&json!([streets(&["id"])]));
    folder.migration("3_wrong", "\nselect nothing", "");
    let refusal = folder.run("deploy").failure();
    assert_says(&refusal, &["3_wrong/up.sql:2", "Nothing was changed"]);
    folder.migration("3_wrong", "select 1", "");
    folder.write("seeds/default/1_rows.sql", "insert into nowhere values (1)");
    let refusal = folder.run("deploy --with-seeds").failure();
    assert_says(&refusal, &["1_rows.sql:1", "Nothing was changed"]);
    assert!(folder.has_class().await);
    assert_eq!(folder.applied().await, json!([1]));
}

#[tokio::test]
async fn what_one_transaction_cannot_hold_is_reported_as_it_happened() {
    let folder = Folder::with_streets().await;
    let index = "-- platmap:no-transaction\ncreate index concurrently on streets (name)";
    folder.migration("2_width", "alter table streets add width int", "");
    folder.migration("3_index", index, "");
    folder.migration("4_drop", DROP_CLASS, "");
    let refusal = folder.run("deploy").failure();
    assert_says(
        &refusal,
        &[
            "does not fit:",
            "3_index runs outside a transaction",
            "Applied:\n  up   2_width\n  up   3_index\nNot applied:\n  up   4_drop\n  the metadata",
        ],
    );
    assert!(!refusal.to_lowercase().contains("nothing was changed"));
    assert!(folder.has_class().await);
    assert_eq!(folder.applied().await, json!([1, 2, 3]));

    let app = folder.serve().await;
    let half = "-- platmap:no-transaction\nalter table streets add lanes int; select nothing";
    folder.migration("4_drop", half, "");
    assert_says(
        &folder.run("deploy").failure(),
        &["marked dirty:\n  up   4_drop\nNot applied:\n  the metadata"],
    );
    let knows_lanes = async || {
        let answer = app
            .admin()
            .graphql("{ streets { lanes } }", json!({}))
            .await;
        answer.get("data").is_some()
    };
    eventually("the server sees the half that ran", knows_lanes).await;
}

#[tokio::test]
async fn migrations_that_need_a_commit_between_them_still_deploy() {
    let folder = Folder::new().await;
    let migrations = [
        "create type phase as enum ('planned'); create table works (id serial primary key, phase phase)",
        "alter type phase add value if not exists 'built'",
        "insert into works (phase) values ('built')",
        // This value cannot be read from the text, and nor can the use of the next.
        "do $$ begin execute format('alter type phase add value %L', 'he' || 'ld'); end $$",
        "update works set phase = 'held'",
        "alter type phase add value 'done'",
        "select ('do' || 'ne')::phase",
        // Each file finds its constraints as a transaction of its own would.
        "create table crews (id int primary key, work int references works deferrable initially deferred)",
        "insert into crews values (1, 7); insert into works (id) values (7)",
        "create table shifts (crew int references crews deferrable); insert into shifts values (1); alter table shifts add hours int",
        "insert into crews values (2, 8); insert into works (id) values (8)",
        "alter table crews add name text",
        "set constraints all immediate",
        "create table tools (crew int constraint owned references crews deferrable initially deferred);
         create table vans (crew int constraint owned references crews);
         insert into tools values (3); insert into crews (id) values (3)",
        "alter table tools add name text",
    ];
    for (index, sql) in migrations.iter().enumerate() {
        folder.migration(&format!("{index}_step"), sql, "");
    }
    folder.run("deploy").success();
    let works = "select id || coalesce(phase::text, '') from works order by id";
    assert_eq!(
        folder.database.column(works).await,
        json!(["1held", "7", "8"])
    );
}

#[tokio::test]
async fn migrations_that_take_more_locks_than_one_transaction_may_still_deploy() {
    let postgres = Postgres::new().await;
    let folder = Folder::bare(postgres.database());
    folder.run("init").success();
    for version in 0..20 {
        let locks =
            format!("select pg_advisory_xact_lock({version}, n) from generate_series(1, 3000) n");
        folder.migration(&format!("{version}_locks"), &locks, "");
    }
    folder.run("deploy").success();
    assert_eq!(folder.applied().await, json!((0..20).collect::<Vec<_>>()));
}

#[tokio::test]
async fn a_new_enum_value_that_nothing_uses_yet_is_rolled_back_too() {
    let folder = Folder::with_streets().await;
    folder
        .database
        .sql("create type phase as enum ('planned')")
        .await;
    folder.migration("2_value", "alter type phase add value 'built'", "");
    folder.migration("3_drop", DROP_CLASS, "");
    assert_says(&folder.run("deploy").failure(), &["nothing was changed"]);
    folder.migration(
        "3_drop",
        &format!("{DROP_CLASS}; select 'built'::phase"),
        "",
    );
    assert_says(
        &folder.run("deploy").failure(),
        &[
            "2_value adds an enum value",
            "Applied:\n  up   2_value\nNot applied",
        ],
    );
    assert!(folder.has_class().await);
}

#[tokio::test]
async fn a_misfit_in_one_source_leaves_the_others_unchanged() {
    let (folder, county) = (Folder::new().await, Database::new().await);
    folder.migration("1_streets", STREETS, "");
    folder.write(
        "migrations/county/1_roads/up.sql",
        "create table roads (id int)",
    );
    let write_sources = |table: &str| {
        folder.write_sources(&json!([
            source(
                "default",
                "PLATMAP_DATABASE_URL",
                &json!([streets(&["id"])])
            ),
            source("county", "COUNTY_URL", &json!([{"table": table}])),
        ]));
    };
    let deploy = |words| run(folder.command(words).env("COUNTY_URL", &county.url));
    write_sources("rodas");
    assert_says(
        &deploy("deploy").failure(),
        &["nothing was changed", "rodas"],
    );
    assert_eq!(folder.tables().await, json!([]));
    write_sources("roads");
    assert_says(
        &deploy("deploy --dry-run").success(),
        &["1_roads (source county)"],
    );
    assert!(county.try_sql("table roads").await.is_err());
    deploy("deploy").success();
    county.sql("table roads").await;
}

#[tokio::test]
async fn two_sources_that_reach_one_database_by_different_urls_still_deploy() {
    let folder = Folder::new().await;
    folder.migration("1_streets", STREETS, "");
    let renamed = json!({"table": "streets", "configuration": {"custom_name": "reported"}});
    folder.write_sources(&json!([
        source(
            "default",
            "PLATMAP_DATABASE_URL",
            &json!([streets(&["id"])])
        ),
        source("reports", "REPORTS_URL", &json!([renamed])),
    ]));
    let url = &folder.database.url;
    let separator = if url.contains('?') { '&' } else { '?' };
    let url = format!("{url}{separator}application_name=reports");
    run(folder.command("deploy").env("REPORTS_URL", url)).success();
    assert_eq!(folder.applied().await, json!([1]));
}

#[tokio::test]
async fn tables_and_layers_that_the_files_lack_are_named() {
    let folder = Folder::with_streets().await;
    let app = folder.serve().await;
    app.sql("create table trees (id int, spot geometry(Point, 4326)); create table notes (id int)")
        .await;
    app.track(&["trees", "notes"]).await;
    let names = ["trees\", with the layer \"trees\"", "notes\""];
    assert_says(&folder.run("deploy --dry-run").success(), &names);
    let deployed = folder.run("deploy");
    assert_says(&deployed.stderr, &names);
    assert!(!deployed.stderr.contains("streets"), "{}", deployed.stderr);
    deployed.success();
    assert_eq!(folder.run("deploy").stderr, "");
}

#[tokio::test]
async fn a_dry_run_prints_the_plan_and_changes_nothing() {
    let folder = Folder::with_streets().await;
    let index = "-- platmap:no-transaction\nalter table streets add width int;\ncreate index concurrently on streets (width)";
    folder.migration("2_width", index, "");
    folder.migration("3_drop", DROP_CLASS, "");
    folder.write(
        "seeds/default/1_ids.sql",
        "select setval('streets_id_seq', 900)",
    );
    let misfit = folder.run("deploy --dry-run");
    assert_eq!(misfit.status.code(), Some(1));
    assert_says(&misfit.stdout, &["up   2_width", "up   3_drop"]);
    assert_says(&misfit.stderr, &["does not fit", "select_permissions[0]"]);

    let mut entry = streets(&["id", "name", "width", "geom"]);
    entry["select_permissions"][0]["permission"]["filter"] = json!({"width": {"_gt": 3}});
    entry["delete_permissions"] = json!([{"role": "crew", "permission": {"filter": {}}}]);
    folder.track(&json!([entry]));
    let heir = json!([{"role_name": "staff", "role_set": ["crew", "public"]}]);
    folder.write("metadata/inherited_roles.yaml", heir.to_string());
    assert_says(
        &folder.run("deploy --dry-run --with-seeds").success(),
        &[
            "Migrations:\n  up   2_width\n  up   3_drop\n",
            "2_width/up.sql:3\n",
            "+ sources[default].tables[public.streets].delete_permissions[crew]",
            "Seeds:\n  seeds/default/1_ids.sql\n",
            "column public.streets.class (1 rows)",
            "Role crew:\n  gains delete on streets (filter {})\n",
            "Role public:\n  gains the columns width in select on streets\n  loses the columns class in select on streets\n",
            r#"select on streets: filter changes from {} to {"width":{"_gt":3}}"#,
            "Role staff:\n  gains delete on streets (filter {})\n  gains select on streets (columns geom, id, name, width; filter",
        ],
    );
    assert!(folder.has_class().await);
    assert_eq!(folder.applied().await, json!([1]));
    let next_id = folder.database.value("select nextval('streets_id_seq')");
    assert_eq!(next_id.await, 2);
}

#[tokio::test]
async fn each_seed_file_runs_once_until_it_changes() {
    let folder = Folder::with_streets().await;
    let insert = |name: &str| format!("insert into streets (name) values ('{name}')");
    let names = || {
        folder
            .database
            .column("select name from streets order by id")
    };
    folder.write("seeds/default/1_elm.sql", insert("Elm"));
    folder.run("deploy --with-seeds").success();
    folder.write("seeds/default/2_ash.sql", insert("Ash"));
    folder.run("deploy --with-seeds").success();
    folder.run("deploy --with-seeds").success();
    assert_eq!(names().await, json!(["Oak", "Elm", "Ash"]));
    folder.write("seeds/default/2_ash.sql", insert("Fir"));
    folder.run("deploy --with-seeds").success();
    folder.run("seed apply --file 1_elm.sql").success();
    assert_eq!(names().await, json!(["Oak", "Elm", "Ash", "Fir", "Elm"]));
}

#[tokio::test]
async fn a_database_that_the_first_release_seeded_gets_only_the_seeds_that_it_lacks() {
    let folder = Folder::with_streets().await;
    let as_released = "insert into platmap.seeded (source) values ('default')";
    folder.database.sql(as_released).await;
    let insert = |name: &str| format!("insert into streets (name) values ('{name}')");
    folder.write("seeds/default/1600000000000_had.sql", insert("Oak"));
    folder.write("seeds/default/9000000000000_new.sql", insert("Elm"));
    let deployed = folder.run("deploy --with-seeds");
    assert_says(
        &deployed.stderr,
        &["had.sql is older", "seeded seeds/default/9"],
    );
    deployed.success();
    folder.write("seeds/default/1700000000000_merged_late.sql", insert("Ash"));
    folder.run("deploy --with-seeds").success();
    let names = folder
        .database
        .column("select name from streets order by id");
    assert_eq!(names.await, json!(["Oak", "Elm", "Ash"]));
}

#[tokio::test]
async fn a_native_query_may_use_a_new_enum_value() {
    let folder = Folder::new().await;
    folder
        .database
        .sql("create type phase as enum ('planned')")
        .await;
    folder.migration("1_value", "alter type phase add value 'built'", "");
    let mut entry = source("default", "PLATMAP_DATABASE_URL", &json!([]));
    entry["logical_models"] =
        json!([{"name": "named", "fields": [{"name": "name", "type": "text"}]}]);
    entry["native_queries"] = json!([{"root_field_name": "last", "returns": "named", "code": "select 'built'::phase::text as name"}]);
    folder.write_sources(&json!([entry]));
    folder.run("deploy").success();
}

#[tokio::test]
async fn an_event_trigger_of_one_migration_sees_the_rows_of_the_next() {
    let folder = Folder::bare(Database::new().await);
    folder.database.sql(STREETS).await;
    let trigger = json!({"name": "added", "table": "streets", "insert": {"columns": "*"}, "webhook": "http://127.0.0.1:1"});
    let actions = json!([
        {"type": "track_table", "args": {"table": "streets"}},
        {"type": "create_event_trigger", "args": trigger},
    ]);
    folder.write("config.yaml", "version: 1");
    folder.write("migrations/1_trigger.up.yaml", actions.to_string());
    folder.write(
        "migrations/2_row.up.sql",
        "insert into streets default values",
    );
    folder.run("deploy").success();
    let events = folder.database.value("select count(*) from platmap.events");
    assert_eq!(events.await, 1);
}

#[tokio::test]
async fn a_dry_run_leaves_alone_what_a_rollback_would_not_undo() {
    let folder = Folder::with_streets().await;
    folder.database.sql("create extension dblink").await;
    let url = folder.database.value("select format('host=%s dbname=%s user=postgres', current_setting('unix_socket_directories'), current_database())");
    let url = url.await.as_str().unwrap().to_owned();
    let migrations = [
        "select setval(oid, 1, false) from pg_class where relkind = 'S' and relnamespace = 'public'::regnamespace",
        &format!("select dblink_exec('{url}', 'delete from streets')"),
        "begin; drop table streets; rollback",
        "alter table streets add width int",
    ];
    for (index, sql) in migrations.iter().enumerate() {
        folder.migration(&format!("{}_step", index + 2), sql, "");
    }
    let plan = folder.run("deploy --dry-run").success();
    assert_says(&plan, &["3_step/up.sql\n", "4_step/up.sql\n"]);
    folder
        .database
        .sql("insert into streets default values")
        .await;
    let ids = folder.database.column("select id from streets order by id");
    assert_eq!(ids.await, json!([1, 2]));

    let as_released = "delete from platmap.upgrades where name = 'seed_files'";
    folder.database.sql(as_released).await;
    assert_says(
        &folder.run("deploy --dry-run").failure(),
        &["upgrade the servers first"],
    );
}

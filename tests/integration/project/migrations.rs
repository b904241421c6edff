//! `platmap migrate`, `seed` and `deploy` on a good day.

use serde_json::{Value, json};

use super::{Folder, assert_says};
use crate::support::{ADMIN_SECRET, App, Database, platmap, run};

async fn three_tables() -> Folder {
    let folder = Folder::new().await;
    for (version, name) in [(10, "a"), (20, "b"), (30, "c")] {
        let (up, down) = (
            format!("create table {name} (id int)"),
            format!("drop table {name}"),
        );
        folder.migration(&format!("{version}_make_{name}"), &up, &down);
    }
    folder
}

#[tokio::test]
async fn each_selection_does_the_same_directly_and_through_a_server() {
    for is_remote in [false, true] {
        let folder = three_tables().await;
        let app = folder.serve().await;
        let way = if is_remote {
            format!(
                "--endpoint {} --admin-secret {ADMIN_SECRET}",
                app.server.url
            )
        } else {
            format!("--database-url {}", folder.database.url)
        };
        for (flags, tables, applied) in [
            ("--up 1", json!(["a"]), json!([10])),
            ("--dry-run", json!(["a"]), json!([10])),
            ("--version 30", json!(["a", "c"]), json!([10, 30])),
            ("--goto 20", json!(["a", "b"]), json!([10, 20])),
            ("--version 10 --type down", json!(["b"]), json!([20])),
            (
                "--all-databases",
                json!(["a", "b", "c"]),
                json!([10, 20, 30]),
            ),
            (
                "--down 1 --skip-execution",
                json!(["a", "b", "c"]),
                json!([10, 20]),
            ),
            (
                "--down all --database-name default",
                json!(["c"]),
                json!([]),
            ),
        ] {
            let mut command = folder.command(&format!("migrate apply {flags} {way}"));
            run(command.env_remove("PLATMAP_DATABASE_URL")).success();
            assert_eq!(
                (folder.tables().await, folder.applied().await),
                (tables, applied),
                "{flags}"
            );
        }
    }
}

#[tokio::test]
async fn status_and_warnings_tell_of_edits_gaps_and_late_merges() {
    let folder = three_tables().await;
    folder.run("migrate apply").success();
    folder.migration("10_make_a", "create table a (id bigint)", "");
    folder.migration("15_late", "select", "");
    std::fs::remove_dir_all(folder.root.path().join("migrations/default/30_make_c")).unwrap();
    assert_eq!(
        folder.run("migrate status").success().trim_end(),
        "Database: default\n\
         VERSION  NAME    SOURCE STATUS     DATABASE STATUS\n\
         10       make_a  Present (edited)  Present\n\
         15       late    Present           Not Present\n\
         20       make_b  Present           Present\n\
         30       make_c  Not Present       Present"
    );
    let warnings = folder.run("migrate apply").stderr;
    assert_says(
        &warnings,
        &[
            "10_make_a was edited",
            "15_late is out of order",
            "version 30 is applied",
        ],
    );
    folder.run("migrate force 10").success();
    let status: Value =
        serde_json::from_str(&folder.run("migrate status -o json").success()).unwrap();
    assert_eq!(
        (&status[0]["edited"], &status[1]["database_status"]),
        (&json!(false), &json!(true))
    );
}

#[tokio::test]
async fn a_squash_runs_only_what_each_database_lacks() {
    for had in [0, 2, 3] {
        let folder = three_tables().await;
        folder.run(&format!("migrate apply --up {had}")).success();
        folder
            .run("migrate squash --from 10 --delete-source")
            .success();
        assert_eq!(folder.list("migrations/default").len(), 1);
        let applied = folder.run("migrate apply");
        assert!(!applied.stderr.contains("warning"), "{}", applied.stderr);
        applied.success();
        assert_eq!(folder.tables().await, json!(["a", "b", "c"]));
        folder.run("migrate apply --down 1").success();
        assert_eq!(
            (folder.tables().await, folder.applied().await),
            (json!([]), json!([]))
        );
    }
}

#[tokio::test]
async fn delete_asks_first_and_undoes_nothing() {
    let folder = three_tables().await;
    folder.run("migrate apply").success();
    assert_says(&folder.run("migrate delete --all").failure(), &["--force"]);
    folder.run("migrate delete --version 30 --force").success();
    folder
        .run("migrate delete --version 20 --server --force")
        .success();
    assert_eq!(
        folder.list("migrations/default"),
        ["10_make_a", "20_make_b"]
    );
    assert_eq!(
        (folder.tables().await, folder.applied().await),
        (json!(["a", "b", "c"]), json!([10]))
    );
}

#[tokio::test]
async fn a_baseline_and_a_seed_from_a_served_database_rebuild_it_elsewhere() {
    let mut folder = Folder::new().await;
    let schema = "create schema gis; create table gis.parks (id serial primary key, name text, geom geometry(Point, 4326));
        create function gis.total() returns bigint language sql as 'select count(*) from gis.parks';
        insert into gis.parks (name, geom) values (E'it''s;\\n--', 'SRID=4326;POINT(1 2)')";
    folder.database.sql(schema).await;
    let app = folder.serve().await;
    app.metadata(
        "pg_track_table",
        json!({"table": {"schema": "gis", "name": "parks"}}),
    )
    .await;
    crate::support::eventually("the change triggers are there", async || {
        app.admin().get("/tiles/gis_parks/0/0/0").await;
        app.database
            .value("select count(*) from pg_trigger where tgname like 'platmap%'")
            .await
            != 0
    })
    .await;
    folder.run("migrate create init --from-server").success();
    folder
        .run("seed create parks --from-table gis.parks")
        .success();
    assert_says(
        &folder.run("migrate apply").success(),
        &["nothing to apply"],
    );
    let up = folder.read(&format!(
        "migrations/default/{}/up.sql",
        folder.list("migrations/default")[0]
    ));
    assert!(
        !up.contains("platmap") && !up.contains("search_path"),
        "{up}"
    );

    let _original = std::mem::replace(&mut folder.database, Database::empty().await);
    folder.run("deploy --with-seeds").success();
    folder
        .database
        .sql("insert into gis.parks default values")
        .await;
    let rows = folder
        .database
        .rows("select id, name, st_astext(geom) at from gis.parks where id = 1")
        .await;
    assert_eq!(
        rows,
        json!([{"id": 1, "name": "it's;\n--", "at": "POINT(1 2)"}])
    );
    assert_eq!(folder.database.value("select gis.total()").await, 2);
}

#[tokio::test]
async fn verify_names_the_downs_that_do_not_restore_and_leaves_the_database_alone() {
    let folder = three_tables().await;
    assert_says(&folder.run("migrate verify").success(), &["All 3"]);
    folder.migration(
        "40_half",
        "alter table a add x int, add y int",
        "alter table a drop x",
    );
    folder.migration("50_broken", "create table d ()", "drop table nothing");
    folder.migration(
        "60_good",
        "alter table a drop id",
        "alter table a add id int",
    );
    let verified = folder.run("migrate verify --from 40");
    assert_says(
        &verified.stdout,
        &[
            "40_half: its down does not restore",
            "left over",
            "y integer",
            "50_broken/down.sql:1",
        ],
    );
    assert_says(&verified.failure(), &["2 of 3"]);
    assert_eq!(folder.tables().await, json!([]));
}

#[tokio::test]
async fn seeds_are_all_or_nothing() {
    let folder = three_tables().await;
    folder.run("migrate apply").success();
    folder.write(
        "seeds/default/1_a.sql",
        "copy a (id) from stdin;\n1\n2\n\\.\n",
    );
    folder.write("seeds/default/2_b.sql", "\ninsert into b values ('x')");
    assert_says(
        &folder.run("deploy --with-seeds").failure(),
        &["seeds/default/2_b.sql:2"],
    );
    assert_eq!(folder.database.value("select count(*) from a").await, 0);
    folder.run("seed apply --file 1_a.sql").success();
    assert_eq!(folder.database.value("select count(*) from a").await, 2);
}

#[tokio::test]
async fn a_running_server_learns_of_the_rows_that_a_migration_adds_to_an_enum() {
    let folder = Folder::new().await;
    let schema = "create table kinds (key text primary key); insert into kinds values ('old'); create table things (kind text references kinds)";
    folder.database.sql(schema).await;
    let app = folder.serve().await;
    app.metadata("pg_track_table", json!({"table": "kinds", "is_enum": true}))
        .await;
    app.track(&["things"]).await;
    folder.migration("1_kind", "insert into kinds values ('new')", "");
    folder.run("migrate apply").success();
    let query = "{ things(where: {kind: {_eq: new}}) { kind } }";
    let knows = async || app.admin().graphql(query, json!({})).await["errors"].is_null();
    crate::support::eventually("the server knows the new value", knows).await;
}

#[tokio::test]
async fn output_that_nobody_reads_ends_a_command_quietly() {
    let folder = three_tables().await;
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    assert_eq!(
        run(folder.command("migrate status").stdout(writer)).stderr,
        ""
    );
}

#[tokio::test]
async fn serve_applies_a_project_at_start() {
    let folder = three_tables().await;
    folder.write(
        "metadata/databases/default/tables/tables.yaml",
        "- table: a",
    );
    let project = [("PLATMAP_PROJECT", folder.root.path().to_str().unwrap())];
    let app = App::serve(Database::at(&folder.database.url), &project).await;
    assert_eq!(app.admin().query("{ a { id } }").await, json!({"a": []}));
}

#[tokio::test]
async fn each_source_is_migrated_where_its_own_setting_says() {
    let (folder, other) = (Folder::new().await, Database::new().await);
    let source = |name: &str, variable: &str| {
        let configuration = json!({"connection_info": {"database_url": {"from_env": variable}}});
        json!({"name": name, "kind": "postgres", "configuration": configuration, "tables": [{"table": name}]})
    };
    let sources = json!([source("roads", "ROADS_URL"), source("parks", "PARKS_URL")]);
    folder.write("metadata/databases/databases.yaml", sources.to_string());
    folder.write(
        ".env",
        format!(
            "ROADS_URL={}\nPARKS_URL={}\n",
            folder.database.url, other.url
        ),
    );
    for name in ["roads", "parks"] {
        folder.write(
            &format!("migrations/{name}/1_init/up.sql"),
            format!("create table {name} (id int)"),
        );
    }
    let command = |words: &[&str]| run(platmap(words).current_dir(&folder.root));
    assert_says(
        &command(&["migrate", "apply"]).failure(),
        &["roads, parks", "--database-name"],
    );
    command(&["deploy"]).success();
    assert_eq!(folder.tables().await, json!(["roads"]));
    assert_eq!(
        other.column("select source from platmap.migrations").await,
        json!(["parks"])
    );
    command(&["metadata", "inconsistency", "status"]).success();
}

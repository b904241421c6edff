//! Under `dev`, an import that makes a table writes it into the project.

use std::fs;

use reqwest::Method;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Dev, Folder};
use crate::support::{App, Client, Database, Reply, run};

const WELLS: &str =
    "id,Order,depth,longitude,latitude\n7,West,10.5,-21.92,64.1\n9,East,7,-21.88,64.1\n";
const TABLES: &str = "metadata/databases/default/tables/tables.yaml";

/// Every column, constraint and index of the table `wells`.
const DEFINITION: &str = "
    select concat_ws(' ', attname, format_type(atttypid, atttypmod), attnotnull, attidentity)
    from pg_attribute where attrelid = 'wells'::regclass and attnum > 0
    union all select pg_get_constraintdef(oid) from pg_constraint where conrelid = 'wells'::regclass
    union all select indexdef from pg_indexes where tablename = 'wells' order by 1";

async fn upload(client: &Client, path: &str) -> Reply {
    Reply::to(
        client
            .request(Method::POST, &format!("/import/{path}"))
            .body(WELLS),
    )
    .await
}

/// The paths of the files that differ from `before`, with `V` for each migration's version.
fn changes(folder: &Folder, before: &std::collections::BTreeMap<String, String>) -> Vec<String> {
    let mut files = folder.files();
    assert!(before.keys().all(|path| files.contains_key(path)));
    files.retain(|path, text| before.get(path) != Some(text));
    let without_version = |path: String| match path.split_once("_import_") {
        Some((start, end)) => format!("{}V_import_{end}", start.trim_end_matches(char::is_numeric)),
        None => path,
    };
    files.into_keys().map(without_version).collect()
}

async fn versions(dev: &Dev) -> Value {
    dev.database()
        .value("select count(*) from platmap.migrations")
        .await
}

/// Deploys the project to a database without PostGIS, and serves that.
async fn deployed(folder: &Folder, flags: &str) -> App {
    let database = Database::empty().await;
    folder
        .run(&format!("deploy{flags} --database-url {}", database.url))
        .success();
    App::serve(database, &[]).await
}

#[tokio::test]
async fn the_first_import_after_init_survives_a_restart_and_deploys() {
    let folder = Folder::init();
    folder.write("wells.csv", WELLS);
    let (dev, before) = (folder.dev().await, folder.files());
    let dry_run = folder.run("import wells.csv --dry-run").success();
    assert!(
        dry_run.contains("would be written into the project"),
        "{dry_run}"
    );
    assert_eq!(folder.files(), before);

    let report = folder.run("import wells.csv").success();
    assert!(
        report.contains("`platmap seed create wells --from-table wells`"),
        "{report}"
    );
    assert_eq!(
        changes(&folder, &before),
        [
            "metadata/databases/default/tables/public_wells.yaml",
            TABLES,
            "migrations/default/V_import_wells/down.sql",
            "migrations/default/V_import_wells/up.sql",
        ]
    );
    let status = folder.run("migrate status").success();
    assert!(
        status.contains("import_wells")
            && !status.contains("Not Present")
            && !status.contains("edited"),
        "{status}"
    );
    folder.run("migrate verify").success();
    let written = folder.files();
    folder.run("metadata export").success();
    folder.run("import wells.csv --skip id").success();
    assert_eq!(
        folder.files(),
        written,
        "an export and more rows change no file"
    );

    // What was changed through the API outlasts a restart, before an import or after it.
    let permission = json!({"table": "wells", "role": "driller", "permission": {"columns": ["id"], "filter": {"id": {"_eq": 7}}}});
    let request = json!({"type": "pg_create_select_permission", "args": permission});
    dev.admin().post("/v1/metadata", &request).await.ok();
    upload(&dev.admin(), "springs").await.ok();
    folder.run("seed create wells --from-table wells").success();
    let definition = dev.database().column(DEFINITION).await;
    dev.stop().await;
    let dev = folder.dev().await;
    let driller = dev.admin().header("x-hasura-role", "driller");
    assert_eq!(
        driller.query("{ wells { id } }").await["wells"],
        json!([{"id": 7}])
    );
    dev.admin().get("/tiles/springs/0/0/0").await.ok();
    dev.stop().await;

    let app = deployed(&folder, " --with-seeds").await;
    assert_eq!(app.database.column(DEFINITION).await, definition);
    app.admin().get("/tiles/wells/0/0/0").await.ok();
    let insert = "mutation { insert_wells_one(object: {depth: 1}) { id } }";
    assert_eq!(
        app.admin().query(insert).await["insert_wells_one"]["id"],
        12
    );
}

#[tokio::test]
async fn imports_at_one_moment_each_get_their_files() {
    let folder = Folder::init();
    folder.write("wells.csv", WELLS);
    folder.write(TABLES, "\u{FEFF}# Keep these sorted\r\n[]\r\n");
    let start = |table: &str| {
        let mut command = folder.command(&format!("import wells.csv --table {table}"));
        tokio::task::spawn_blocking(move || run(&mut command).success())
    };
    let dev = folder.dev().await;
    let (commands, admin) = ([start("d"), start("a")], dev.admin());
    let replies = tokio::join!(upload(&admin, "e"), upload(&admin, "b"));
    assert_eq!((replies.0.status, replies.1.status), (200, 200));
    for command in commands {
        command.await.unwrap();
    }
    dev.stop().await;
    for command in [start("f"), start("c")] {
        command.await.unwrap();
    }

    let lines =
        ["a", "b", "c", "d", "e", "f"].map(|name| format!("- \"!include public_{name}.yaml\"\r\n"));
    assert_eq!(
        folder.files()[TABLES],
        format!("\u{FEFF}# Keep these sorted\r\n{}", lines.concat())
    );
    let dev = folder.dev().await;
    assert_eq!(versions(&dev).await, 6);
    dev.stop().await;
    let all = "{ a { id } b { id } c { id } d { id } e { id } f { id } }";
    deployed(&folder, "").await.admin().query(all).await;
}

#[tokio::test]
async fn older_layouts_get_their_own_kind_of_files() {
    let old_table = [
        ("migrations/1_old.up.sql", "create table old (id int)"),
        (
            "migrations/1_old.up.yaml",
            "- {type: track_table, args: {table: old}}",
        ),
    ];
    let sql = [
        "migrations/V_import_wells/down.sql",
        "migrations/V_import_wells/up.sql",
    ];
    let actions = [
        "migrations/V_import_wells/down.yaml",
        "migrations/V_import_wells/up.yaml",
    ];
    for (version, metadata, changed) in [
        (
            2,
            Some("metadata/tables.yaml"),
            vec!["metadata/tables.yaml", sql[0], sql[1]],
        ),
        (
            1,
            Some("migrations/metadata.yaml"),
            vec![sql[0], sql[1], "migrations/metadata.yaml"],
        ),
        (1, None, vec![sql[0], actions[0], sql[1], actions[1]]),
    ] {
        let folder = Folder::empty();
        folder.write("config.yaml", &format!("version: {version}"));
        for (path, text) in old_table {
            folder.write(path, text);
        }
        let list = format!(
            "{}- table: old # the first\n",
            if version == 1 { "tables:\n" } else { "" }
        );
        if let Some(file) = metadata {
            folder.write(file, &list);
        }
        let (dev, before) = (folder.dev().await, folder.files());
        upload(&dev.admin(), "wells").await.ok();
        assert_eq!(changes(&folder, &before), changed);
        assert!(metadata.is_none_or(|file| folder.files()[file].starts_with(&list)));
        let both = "{ old { id } wells { id } }";
        dev.stop().await;
        let dev = folder.dev().await;
        dev.admin().query(both).await;
        folder.run("migrate apply --down 1").success();
        assert_eq!(
            dev.database().value("to_regclass('wells')").await,
            Value::Null
        );
        dev.stop().await;
        deployed(&folder, "").await.admin().query(both).await;
    }
}

#[tokio::test]
async fn a_table_goes_into_the_files_of_its_source() {
    let folder = Folder::with_sources(&[("water", "WATER_URL"), ("roads", "ROADS_URL")]);
    folder.write("wells.csv", WELLS);
    let (dev, before) = (folder.dev().await, folder.files());
    folder.run("import wells.csv --source roads").success();
    let sources = "metadata/databases/databases.yaml";
    assert_eq!(
        changes(&folder, &before),
        [
            sources,
            "migrations/roads/V_import_wells/down.sql",
            "migrations/roads/V_import_wells/up.sql"
        ]
    );
    let entry = "    - table:\n        name: wells\n        schema: public\n";
    assert_eq!(folder.files()[sources], before[sources].clone() + entry);
    assert_eq!(
        dev.database_of("roads")
            .value("select count(*) from wells")
            .await,
        2
    );
    dev.stop().await;
}

#[tokio::test]
async fn an_import_that_fails_leaves_nothing_behind() {
    let folder = Folder::init();
    let dev = folder.dev().await;
    let refused = async |cause: &str| {
        let before = folder.files();
        let reply = upload(&dev.admin(), "wells").await;
        assert!(
            reply.status >= 400 && reply.text().contains(cause),
            "{}",
            reply.text()
        );
        assert_eq!(folder.files(), before);
        assert_eq!(
            dev.database().value("to_regclass('wells')").await,
            Value::Null
        );
        assert_eq!(versions(&dev).await, 0);
        let export = json!({"type": "export_metadata", "args": {}});
        assert!(
            !dev.admin()
                .post("/v1/metadata", &export)
                .await
                .ok()
                .text()
                .contains("wells")
        );
    };
    folder.write(TABLES, "- [");
    refused("tables.yaml").await;
    folder.write(TABLES, "[]");

    // A folder has the name under which a file is drafted. So the migration is written, and then the metadata cannot be.
    let draft = folder
        .path(TABLES)
        .with_file_name(format!(".platmap-{}.tmp", dev.0.process_id()));
    fs::create_dir(&draft).unwrap();
    refused("public_wells.yaml").await;
    fs::remove_dir(draft).unwrap();

    upload(&dev.admin(), "wells").await.ok();
    dev.stop().await;
}

#[tokio::test]
async fn only_the_admin_on_this_machine_has_files_written_and_only_by_dev() {
    let folder = Folder::init();
    folder.write("wells.csv", WELLS);
    let (dev, before) = (folder.dev().await, folder.files());
    assert_eq!(
        upload(&dev.admin().header("x-hasura-role", "driller"), "wells")
            .await
            .status,
        404
    );
    assert_eq!(upload(&dev.0.anonymous(), "wells").await.status, 400);
    folder.run("import wells.csv --role driller").failure();
    let relayed = dev.admin().header("x-forwarded-for", "192.0.2.1");
    let report = upload(&relayed, "wells").await.ok();
    assert!(
        report.text().contains("came from another machine"),
        "{}",
        report.text()
    );
    dev.stop().await;

    let database = Database::new().await;
    folder
        .run(&format!("import wells.csv --database-url {}", database.url))
        .success();
    let app = App::serve(
        database,
        &[("PLATMAP_PROJECT", folder.0.path().to_str().unwrap())],
    )
    .await;
    upload(&app.admin(), "springs").await.ok();
    assert_eq!(folder.files(), before);
}

#[tokio::test]
async fn the_built_in_app_keeps_an_import_without_any_file() {
    let (folder, elsewhere) = (Folder::empty(), TempDir::new().unwrap());
    let file = elsewhere.path().join("springs.csv");
    fs::write(&file, WELLS).unwrap();
    let dev = folder.dev().await;
    upload(&dev.admin(), "wells").await.ok();
    dev.stop().await;
    run(folder.command("import").arg(file)).success();
    assert!(folder.files().is_empty());
    let dev = folder.dev().await;
    dev.admin().query("{ wells { id } springs { id } }").await;
    dev.stop().await;
}

#[tokio::test]
async fn the_migration_finds_postgis_where_the_project_or_the_host_has_put_it() {
    let create = "create schema extensions; create extension postgis schema extensions";
    for is_the_projects in [true, false] {
        let (folder, database) = (Folder::init(), Database::empty().await);
        if is_the_projects {
            folder.write("migrations/default/1_postgis/up.sql", create);
        } else {
            let name = database.value("select current_database()").await;
            let path = format!("alter database {name} set search_path = public, extensions");
            database.sql(&format!("{create}; {path}")).await;
        }
        let dev = folder.dev().await;
        upload(&dev.admin(), "wells").await.ok();
        dev.stop().await;
        folder
            .run(&format!("deploy --database-url {}", database.url))
            .success();
        let app = App::serve(database, &[]).await;
        app.admin().query("{ wells { geom } }").await;
    }
}

//! `dev` supplies PostGIS to a project that assumes it, and stands back for one that creates it.

use super::Folder;

const SCHEMA: &str =
    "select extnamespace::regnamespace::text from pg_extension where extname = 'postgis'";

fn migration(folder: &Folder, source: &str, up: &str, down: &str) {
    folder.write(&format!("migrations/{source}/1_sites/up.sql"), up);
    folder.write(&format!("migrations/{source}/1_sites/down.sql"), down);
}

#[tokio::test]
async fn a_project_starts_and_verifies_however_it_comes_by_postgis() {
    let table = |schema| format!("create table sites (geom {schema}.geometry(Point, 4326))");
    let elsewhere = "drop table sites; drop extension postgis; drop schema extensions";
    let cases = [
        ("assumed", "", "public", "drop table sites"),
        (
            "plain",
            "create extension postgis;",
            "public",
            "drop table sites; drop extension postgis",
        ),
        (
            "hosted",
            "create schema extensions; create extension if not exists \"postgis\" with schema \"extensions\";",
            "extensions",
            elsewhere,
        ),
        (
            "by_path",
            "create schema extensions; set search_path = extensions;
             do $$ begin create extension if not exists postgis; end $$; reset search_path;",
            "extensions",
            elsewhere,
        ),
    ];
    let folder = Folder::with_sources(&cases.map(|(source, ..)| (source, source)));
    for (source, create, schema, down) in cases {
        migration(
            &folder,
            source,
            &format!("{create} {}", table(schema)),
            down,
        );
    }
    // By now the table uses the supplied extension.
    folder.write(
        "migrations/assumed/2_late/up.sql",
        "create extension if not exists postgis schema public",
    );
    let dev = folder.dev().await;
    for (source, _, schema, _) in cases {
        assert_eq!(
            dev.database_of(source).value(SCHEMA).await,
            schema,
            "{source}"
        );
    }
    folder.run("migrate verify --all-databases").success();
    dev.stop().await;
}

#[tokio::test]
async fn a_first_migration_may_create_postgis_after_dev_has_run() {
    let folder = Folder::init();
    let dev = folder.dev().await;
    assert_eq!(dev.database().value(SCHEMA).await, "public");
    let up = "-- platmap:no-transaction\ncreate schema gis; create extension postgis schema gis";
    migration(&folder, "default", up, "");
    folder.run("migrate apply").success();
    assert_eq!(dev.database().value(SCHEMA).await, "gis");

    // The project's own extension is never dropped, so a mistake fails as it would anywhere.
    folder.write(
        "migrations/default/2_again/up.sql",
        "create extension postgis",
    );
    let complaint = folder.run("migrate apply").failure();
    assert!(complaint.contains("already exists"), "{complaint}");
    dev.stop().await;
}

//! Several PostgreSQL sources behind one server.

use std::fs;

use serde_json::json;
use tempfile::TempDir;

use super::{add_source, projects};
use crate::support::{App, Database, Socket, eventually, platmap, run};

const COUNTY: &str = "create table projects (id int primary key, geom geometry(Point, 4326))";

#[tokio::test]
async fn each_source_has_its_own_names_layers_and_changes() {
    let app = projects(&[]).await;
    let names =
        json!({"root_fields": {"namespace": "county"}, "type_names": {"prefix": "county_"}});
    let county = add_source(&app, "county", COUNTY, names).await;
    app.metadata(
        "pg_track_table",
        json!({"source": "county", "table": "projects"}),
    )
    .await;
    let admin = app.admin();
    assert!(
        admin
            .get("/odata/")
            .await
            .text()
            .contains("county_projects")
    );
    let tile = async |layer: &str| admin.get(&format!("/tiles/{layer}/0/0/0")).await.body;
    let (city, empty) = (tile("projects").await, tile("county_projects").await);
    assert!(!city.is_empty() && empty.is_empty());
    let mut socket = Socket::subscribed(
        &admin,
        "subscription { county { projects { __typename id } } }",
    )
    .await;
    assert_eq!(socket.data().await, json!({"county": {"projects": []}}));

    county
        .sql("insert into projects values (7, ST_Point(5, 5, 4326))")
        .await;
    assert_eq!(
        socket.data().await,
        json!({"county": {"projects": [{"__typename": "county_projects", "id": 7}]}})
    );
    eventually("the county's tile has the row", async || {
        !tile("county_projects").await.is_empty()
    })
    .await;
    assert_eq!(tile("projects").await, city);
}

#[tokio::test]
async fn a_name_does_not_pass_to_another_source_while_its_own_table_is_away() {
    let app = projects(&[]).await;
    let names =
        json!({"root_fields": {"namespace": "county"}, "type_names": {"prefix": "county_"}});
    let _county = add_source(&app, "county", COUNTY, names).await;
    app.metadata(
        "pg_track_table",
        json!({"source": "county", "table": "projects"}),
    )
    .await;
    app.sql("alter table projects rename to away").await;
    app.metadata("reload_metadata", json!({})).await;
    assert_eq!(app.admin().get("/export/projects.csv").await.status, 404);
    app.admin().get("/export/county_projects.csv").await.ok();
}

#[tokio::test]
async fn a_mutation_is_a_transaction_on_each_source_in_turn() {
    let app = projects(&[]).await;
    let county = add_source(
        &app,
        "county",
        COUNTY,
        json!({"root_fields": {"prefix": "county_"}, "type_names": {"prefix": "county_"}}),
    )
    .await;
    app.metadata(
        "pg_track_table",
        json!({"source": "county", "table": "projects"}),
    )
    .await;
    let both = |gone: u8, second: u8| {
        format!("mutation {{ delete_projects_by_pk(id: {gone}) {{ id }}
            a: county_insert_projects_one(object: {{id: 1}}) {{ id }} b: county_insert_projects_one(object: {{id: {second}}}) {{ id }} }}")
    };
    assert_eq!(
        app.admin().error_code(&both(1, 1)).await,
        "constraint-violation"
    );
    assert_eq!(county.value("select count(*) from projects").await, 0);
    app.admin().query(&both(2, 2)).await;
    assert_eq!(county.value("select count(*) from projects").await, 2);
    assert_eq!(app.database.value("select min(id) from projects").await, 3);
}

#[tokio::test]
async fn a_project_deploys_each_sources_migrations_to_its_own_database() {
    let (city, county, folder) = (
        Database::new().await,
        Database::new().await,
        TempDir::new().unwrap(),
    );
    let source = |name: &str, table: &str| {
        let url = json!({"from_env": format!("{}_URL", name.to_uppercase())});
        json!({"name": name, "kind": "postgres", "configuration": {"connection_info": {"database_url": url}}, "tables": [{"table": table}]})
    };
    for (path, text) in [
        ("config.yaml", "version: 3".to_owned()),
        ("metadata/version.yaml", "version: 3".into()),
        (
            "metadata/databases/databases.yaml",
            json!([source("city", "parks"), source("county", "roads")]).to_string(),
        ),
        (
            "migrations/city/1_parks/up.sql",
            "create table parks as select 1 as id".into(),
        ),
        (
            "migrations/county/1_roads/up.sql",
            "create table roads as select 2 as id".into(),
        ),
    ] {
        let path = folder.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let urls = [("CITY_URL", city.url.as_str()), ("COUNTY_URL", &county.url)];
    run(platmap(&["deploy", "--database-url", &city.url])
        .envs(urls)
        .current_dir(&folder))
    .success();
    for (database, name) in [(&city, "parks"), (&county, "roads")] {
        assert_eq!(
            database.column("select name from platmap.migrations").await,
            json!([name])
        );
    }
    let app = App::serve(Database::at(&city.url), &urls).await;
    assert_eq!(
        app.admin().query("{ parks { id } roads { id } }").await,
        json!({"parks": [{"id": 1}], "roads": [{"id": 2}]})
    );
}

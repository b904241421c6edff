//! Each source has a database of its own, which every command finds.

use serde_json::json;

use super::{Folder, database_of};
use crate::support::{Database, run};

const TWO: [(&str, &str); 2] = [("water", "WATER_URL"), ("Roads", "ROADS_URL")];
const NAMES: &str = "select name from sites order by 1";

fn migration(folder: &Folder, source: &str, sql: &str) {
    folder.write(&format!("migrations/{source}/1_sites/up.sql"), sql);
    folder.write(
        &format!("migrations/{source}/1_sites/down.sql"),
        "drop table sites",
    );
}

fn sites(name: &str) -> String {
    format!(
        "create table sites (name text primary key, geom geometry); insert into sites values ('{name}')"
    )
}

#[tokio::test]
async fn tables_of_one_name_do_not_collide_and_commands_find_each() {
    let folder = Folder::with_sources(&TWO);
    migration(&folder, "water", &sites("well"));
    migration(&folder, "Roads", &sites("bridge"));
    let both = "{ water_sites(order_by: {name: asc}) { name } Roads_sites(order_by: {name: asc}) { name } }";

    let dev = folder.dev().await;
    assert_eq!(
        dev.admin().query(both).await,
        json!({"water_sites": [{"name": "well"}], "Roads_sites": [{"name": "bridge"}]})
    );
    folder.write("seeds/Roads/ford.sql", "insert into sites values ('ford')");
    folder.run("seed apply --database-name Roads").success();
    assert_eq!(
        dev.database_of("Roads").column(NAMES).await,
        json!(["bridge", "ford"])
    );

    // A source that is added through the API is private too, whatever its URL.
    let configuration = json!({"connection_info": {"database_url": {"from_env": "PARKS_URL"}}});
    let actions = json!({"type": "bulk", "args": [
        {"type": "pg_add_source", "args": {"name": "parks", "configuration": configuration}},
        {"type": "run_sql", "args": {"source": "parks", "sql": sites("lawn")}},
    ]});
    dev.admin().post("/v1/metadata", &actions).await.ok();
    dev.stop().await;

    // Neither their order nor their variables move the sources.
    folder.set_sources(&[("Roads", "STREETS_URL"), TWO[0]]);
    folder.write(
        "migrations/water/2_tower/up.sql",
        "insert into sites values ('tower')",
    );
    folder.run("deploy").success();
    let dev = folder.dev().await;
    assert_eq!(
        dev.database_of("water").column(NAMES).await,
        json!(["tower", "well"])
    );
    assert_eq!(
        dev.admin().query(both).await["Roads_sites"],
        json!([{"name": "bridge"}, {"name": "ford"}])
    );
    dev.stop().await;
}

#[tokio::test]
async fn sources_that_name_one_database_share_it() {
    let folder = Folder::with_sources(&[TWO[0], TWO[1], ("reports", "ROADS_URL")]);
    migration(&folder, "water", &sites("well"));
    migration(&folder, "Roads", &sites("bridge"));
    let dev = folder.dev().await;
    let answer = dev.admin().query("{ reports_sites { name } }").await;
    assert_eq!(answer["reports_sites"], json!([{"name": "bridge"}]));
    dev.stop().await;
}

#[tokio::test]
async fn an_only_source_keeps_its_data_when_it_gets_a_sibling() {
    let folder = Folder::with_sources(&TWO[..1]);
    migration(&folder, "water", &sites("well"));
    let dev = folder.dev().await;
    assert!(dev.database().url.ends_with("/postgres"));
    dev.database()
        .sql("insert into sites values ('tower')")
        .await;
    dev.stop().await;

    folder.set_sources(&[("default", "HASURA_GRAPHQL_DATABASE_URL"), TWO[0]]);
    migration(&folder, "default", &sites("hall"));
    let dev = folder.dev().await;
    assert_eq!(
        dev.database_of("water").column(NAMES).await,
        json!(["tower", "well"])
    );
    assert_eq!(
        dev.database_of("default").column(NAMES).await,
        json!(["hall"])
    );
    dev.stop().await;
}

#[tokio::test]
async fn a_folder_from_when_all_sources_were_one_database_keeps_its_data() {
    // As version 0.1 left it: one source has made the table, and the other only reads it.
    let folder = Folder::with_sources(&TWO);
    migration(
        &folder,
        "water",
        "create table sites (name text primary key)",
    );
    let old = folder.database_only().await;
    let url = old.database().url.clone();
    let variables = ["PLATMAP_DATABASE_URL", "WATER_URL", "ROADS_URL"].map(|name| (name, &url));
    run(folder.command("deploy").envs(variables)).success();
    old.database()
        .sql("insert into sites values ('well')")
        .await;
    old.stop().await;

    folder.set_sources(&[("parks", "PARKS_URL"), TWO[1], TWO[0]]);
    migration(&folder, "parks", &sites("lawn"));
    let dev = folder.dev().await;
    let all = "{ parks_sites { name } Roads_sites { name } water_sites { name } }";
    let well = json!([{"name": "well"}]);
    assert_eq!(
        dev.admin().query(all).await,
        json!({"parks_sites": [{"name": "lawn"}], "Roads_sites": well, "water_sites": well})
    );
    dev.stop().await;
}

#[tokio::test]
async fn a_failure_gives_the_way_into_each_database() {
    let folder = Folder::with_sources(&TWO);
    migration(&folder, "water", &sites("well"));
    migration(&folder, "Roads", &sites("bridge"));
    folder.dev().await.stop().await;
    folder.write("migrations/Roads/2_typo/up.sql", "select * from sights");
    let complaint = folder.run("dev --server-port 0").failure();
    for part in ["2_typo/up.sql:1", "platmap dev --database-only"] {
        assert!(complaint.contains(part), "{complaint}");
    }

    let database = folder.database_only().await;
    assert_eq!(
        database_of(&complaint, "Roads").column(NAMES).await,
        json!(["bridge"])
    );
    assert_eq!(
        database_of(&complaint, "water").column(NAMES).await,
        json!(["well"])
    );
    assert!(
        folder
            .run("migrate status")
            .success()
            .contains("Not Present")
    );
    database.stop().await;

    folder.write("config.yaml", "version: [");
    let complaint = folder.run("dev --server-port 0").failure();
    let url = complaint.split_whitespace().last().unwrap();
    let database = folder.database_only().await;
    assert_eq!(Database::at(url).column(NAMES).await, json!(["well"]));
    database.stop().await;
}

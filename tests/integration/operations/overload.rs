//! More work than there are connections, and work that nobody waits for any more.

use reqwest::Method;
use serde_json::json;
use tokio::task::JoinSet;

use super::{Gate, SITES, ask, held, insert, sites};
use crate::support::{App, Database, Pooler, Reply};

/// With no reserve, one caller may fill it. `capacity::pool` has the tests of sharing.
const SMALL_POOL: [(&str, &str); 5] = [
    ("PLATMAP_RESERVE_PERCENT", "0"),
    ("PLATMAP_PG_CONNECTIONS", "4"),
    ("PLATMAP_PG_POOL_QUEUE", "2"),
    ("PLATMAP_PG_POOL_TIMEOUT", "600"),
    ("PLATMAP_TILE_TIMEOUT", "600"),
];

async fn assert_shed(requests: &mut JoinSet<Reply>, count: usize) {
    for _ in 0..count {
        let reply = requests.join_next().await.unwrap().unwrap();
        assert_eq!(
            (reply.status, reply.header("retry-after")),
            (503, Some("1"))
        );
        assert!(reply.text().contains("too many"), "{}", reply.text());
    }
}

#[tokio::test]
async fn requests_queue_up_to_a_bound_and_the_rest_are_shed() {
    let app = sites(&SMALL_POOL).await;
    let gate = Gate::shut(&app.database).await;
    let mut requests: JoinSet<_> = (0..10)
        .map(|_| ask(app.admin(), "{ held { id } }"))
        .collect();
    assert_shed(&mut requests, 4).await;
    held(&app.database, 4).await;
    app.anonymous().get("/healthz").await.ok();
    drop(gate);
    for reply in requests.join_all().await {
        assert_eq!(reply.ok().json(), json!({"data": {"held": [{"id": 1}]}}));
    }
}

#[tokio::test]
async fn a_request_waits_for_a_connection_only_so_long() {
    let app = sites(&[
        ("PLATMAP_PG_CONNECTIONS", "1"),
        ("PLATMAP_PG_POOL_TIMEOUT", "3"),
    ])
    .await;
    let _gate = Gate::shut(&app.database).await;
    let _first = tokio::spawn(ask(app.admin(), "{ held { id } }"));
    held(&app.database, 1).await;
    let reply = ask(app.admin(), "{ sites { id } }").await;
    assert_eq!(reply.status, 503);
    assert!(reply.text().contains("came free"), "{}", reply.text());
}

#[tokio::test]
async fn tiles_feeds_and_exports_leave_connections_to_graphql() {
    let app = sites(&SMALL_POOL).await;
    let gate = Gate::shut(&app.database).await;
    let tiles = (0..4).map(|x| format!("/tiles/held/2/2/1?where={{\"id\":{{\"_gte\":-{x}}}}}"));
    let others = ["/export/held.csv", "/export/held.geojson", "/odata/held"];
    let get = |path: String| {
        let client = app.admin();
        async move { client.get(&path).await }
    };
    let mut requests: JoinSet<_> = tiles.chain(others.map(String::from)).map(get).collect();
    assert_shed(&mut requests, 2).await;
    held(&app.database, 3).await;

    app.admin().query(&insert(2)).await;
    let data = app.admin().query("{ sites_by_pk(id: 2) { id } }").await;
    assert_eq!(data["sites_by_pk"]["id"], 2);
    app.anonymous().get("/healthz").await.ok();
    drop(gate);
    for reply in requests.join_all().await {
        reply.ok();
    }
}

#[tokio::test]
async fn a_client_that_leaves_cancels_its_query_at_every_door() {
    let app = sites(&SMALL_POOL).await;
    let _gate = Gate::shut(&app.database).await;
    let write = "mutation { insert_sites_one(object: {id: 2}) { id } delete_held(where: {}) { affected_rows } }";
    let posts = ["{ held { id } }", write].map(|query| {
        let request = app.admin().request(Method::POST, "/v1/graphql");
        request.json(&json!({"query": query}))
    });
    let gets = [
        "/tiles/held/0/0/0",
        "/export/held.gpkg",
        "/odata/held",
        "/ogc/collections/held/items",
        "/arcgis/rest/services/held/FeatureServer/0/query?where=1=1&f=json",
    ];
    let gets = gets.map(|path| app.admin().request(Method::GET, path));
    for request in posts.into_iter().chain(gets) {
        let request = tokio::spawn(request.send());
        held(&app.database, 1).await;
        request.abort();
        held(&app.database, 0).await;
    }
    let data = app.admin().query("{ sites { id } }").await;
    assert_eq!(data["sites"], json!([{"id": 1}]));
}

#[tokio::test]
async fn behind_a_pooler_too_a_client_that_leaves_cancels_its_query() {
    let database = Database::new().await;
    database.sql(SITES).await;
    let name = database.value("select current_database()").await;
    database
        .sql(&format!(
            "alter role postgres in database {name} set client_connection_check_interval = 250"
        ))
        .await;
    let pooler = Pooler::start(&database).await;
    let app = App::serve(
        pooler.database(),
        &[("PLATMAP_USE_PREPARED_STATEMENTS", "false")],
    )
    .await;
    app.track(&["held"]).await;
    let _gate = Gate::shut(&database).await;
    let request = tokio::spawn(ask(app.admin(), "{ held { id } }"));
    held(&database, 1).await;
    request.abort();
    held(&database, 0).await;
}

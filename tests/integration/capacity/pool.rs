//! A locked table, a greedy caller and an anonymous crowd, none of which may hold every connection.

use serde_json::json;
use sqlx::{Executor, PgConnection};
use tokio::task::JoinSet;

use super::{Bystander, capped, relate};
use crate::operations::{Gate, held};
use crate::support::{App, Client, Reply, Socket, eventually};

const PARCELS: &str = "
    create table parcels (id int primary key, bench_id int, geom geometry(Point, 4326));
    insert into parcels values (1, 1, 'POINT(10 50)');";

/// So that a request which is not served at once fails the test, rather than being served late.
const PATIENT: [(&str, &str); 3] = [
    ("PLATMAP_PG_CONNECTIONS", "25"),
    ("PLATMAP_PG_POOL_TIMEOUT", "600"),
    ("PLATMAP_TILE_TIMEOUT", "600"),
];

async fn ask(client: Client, query: String) -> Reply {
    client.post("/v1/graphql", &json!({"query": query})).await
}

/// Runs `sql` in a transaction, which lasts until the connection is dropped.
async fn hold(app: &App, sql: &'static str) -> PgConnection {
    let mut connection = app.database.connect().await;
    connection
        .execute("set application_name = 'nightly_job'; begin")
        .await
        .unwrap();
    connection.execute(sql).await.unwrap();
    connection
}

/// Waits until the log has told of a lock on `parcels`, and of who holds it.
async fn lock_is_logged(app: &App) {
    let is_told = |line: &str| line.contains("table=\"parcels\"") && line.contains("nightly_job");
    eventually("the lock is logged", async || {
        app.server.log().lines().any(is_told)
    })
    .await;
}

#[tokio::test]
async fn reads_of_a_locked_table_leave_other_tables_their_connections() {
    let app = capped(PARCELS, &["parcels"], &PATIENT).await;
    relate(&app, "object", ("parcels", "bench_id"), ("benches", "id")).await;
    let lock = hold(&app, "lock table parcels").await;
    let mut stuck = JoinSet::new();
    for client in [app.anonymous(), app.admin()] {
        for query in ["{ parcels { id } }", "{ parcels { benches { id } } }"].repeat(15) {
            stuck.spawn(ask(client.clone(), query.to_owned()));
        }
        for path in ["/odata/parcels", "/tiles/parcels/0/0/0"].repeat(10) {
            let client = client.clone();
            stuck.spawn(async move { client.get(path).await });
        }
    }
    lock_is_logged(&app).await;
    Bystander::start(&app).finish().await;
    assert!(stuck.try_join_next().is_none());
    drop(lock);
    for reply in stuck.join_all().await {
        assert!(!reply.ok().text().contains("errors"));
    }
}

#[tokio::test]
async fn writes_to_a_locked_row_do_too() {
    let app = capped(PARCELS, &["parcels"], &PATIENT).await;
    let lock = hold(&app, "update parcels set bench_id = 2").await;
    let update = "mutation { update_parcels(where: {}, _inc: {bench_id: 1}) { affected_rows } }";
    let stuck: JoinSet<_> = (0..60)
        .map(|_| ask(app.admin(), update.to_owned()))
        .collect();
    lock_is_logged(&app).await;
    Bystander::start(&app).finish().await;
    drop(lock);
    stuck.join_all().await;
    assert_eq!(app.database.value("select bench_id from parcels").await, 61);
}

/// Thirty views, each of which waits while the gate is shut.
async fn gated(settings: &[(&str, &str)]) -> (App, Gate) {
    let names: Vec<_> = (0..30).map(|place| format!("held{place}")).collect();
    let view = |name| {
        format!(
            "create view {name} as select * from benches where pg_advisory_xact_lock_shared(1) is not null;"
        )
    };
    let sql: String = names.iter().map(view).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    let app = capped(&sql, &names, &[&PATIENT, settings].concat()).await;
    let gate = Gate::shut(&app.database).await;
    (app, gate)
}

#[tokio::test]
async fn neither_one_caller_nor_an_anonymous_crowd_holds_every_connection() {
    let (app, _gate) = gated(&[("PLATMAP_CLIENT_IP_HEADER", "x-forwarded-for")]).await;
    let from = |address: usize| {
        app.anonymous()
            .header("x-forwarded-for", &format!("192.0.2.{address}"))
    };
    let query = |place: usize| format!("{{ held{place} {{ id }} }}");
    // Session variables of its own choice do not make it several callers.
    let disguised = |place: usize| from(1).header("x-hasura-user-id", &place.to_string());
    let _one: JoinSet<_> = (0..30)
        .map(|place| ask(disguised(place), query(place)))
        .collect();
    held(&app.database, 19).await;
    Bystander::start(&app).finish().await;

    let _crowd: JoinSet<_> = (0..30)
        .map(|place| ask(from(place + 2), query(place)))
        .collect();
    held(&app.database, 22).await;
    Bystander::read(&app.admin()).await;
}

#[tokio::test]
async fn the_unauthorized_role_has_a_time_limit_unless_metadata_gives_it_one() {
    let sql = "create view slow as select 1 as id from pg_sleep(4);
               create view long as select repeat('x', 2000) as words from generate_series(1, 20000);";
    let app = capped(
        sql,
        &["slow", "long"],
        &[("PLATMAP_UNAUTHORIZED_TIME_LIMIT", "3")],
    )
    .await;
    let (client, admin) = (app.anonymous(), app.admin());
    let mut socket = Socket::subscribed(&client, "subscription { slow { id } }").await;
    let download = client
        .request(reqwest::Method::GET, "/odata/long?$top=5000")
        .send();
    let (error, feed, on_socket, _, download) = tokio::join!(
        client.error("{ slow { id } }"),
        client.get("/odata/slow"),
        socket.receive(),
        admin.query("{ slow { id } }"),
        download,
    );
    for refusal in [error.to_string(), feed.text(), on_socket.to_string()] {
        assert!(refusal.contains("--unauthorized-time-limit"), "{refusal}");
    }
    assert!(download.unwrap().bytes().await.unwrap().len() > 10_000_000);

    app.metadata("set_api_limits", json!({"time_limit": {"global": 50}}))
        .await;
    client.query("{ slow { id } }").await;
}

#[tokio::test]
async fn one_caller_cannot_open_every_stream_of_events() {
    let app = capped(
        PARCELS,
        &["parcels"],
        &[("PLATMAP_MAX_EVENT_STREAMS", "10")],
    )
    .await;
    let open = async |client: Client| {
        client
            .request(reqwest::Method::GET, "/tiles/events")
            .send()
            .await
            .unwrap()
    };
    let mut streams = Vec::new();
    for _ in 0..10 {
        streams.push(open(app.anonymous()).await);
    }
    assert_eq!(
        streams
            .iter()
            .filter(|stream| stream.status() == 200)
            .count(),
        7
    );
    assert_eq!(open(app.admin()).await.status(), 200);
}

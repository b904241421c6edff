//! Live queries and streams over a WebSocket.

use serde_json::json;

use super::{town, town_with};
use crate::support::{App, Socket, eventually};

const TAGS: &str = "subscription { tags(order_by: {id: asc}) { name } }";

#[tokio::test]
async fn both_protocols_query_mutate_and_subscribe() {
    let app = town().await;
    for (protocol, start, next, stop) in [
        (Socket::CURRENT, "subscribe", "next", "complete"),
        (Socket::LEGACY, "start", "data", "stop"),
    ] {
        let mut socket = Socket::signed_in(&app.admin(), protocol).await;
        let run = |id, query| json!({"type": start, "id": id, "payload": {"query": query, "variables": {"name": protocol}}});
        let answer = |id, data| json!({"type": next, "id": id, "payload": {"data": data}});

        socket.send(run("live", "subscription ($name: String) { found: tags(where: {name: {_eq: $name}}) { name } }")).await;
        assert_eq!(socket.receive().await, answer("live", json!({"found": []})));
        app.sql(&format!("insert into tags (name) values ('{protocol}')"))
            .await;
        assert_eq!(
            socket.receive().await,
            answer("live", json!({"found": [{"name": protocol}]}))
        );
        socket.send(json!({"type": stop, "id": "live"})).await;
        if protocol == Socket::LEGACY {
            assert_eq!(
                socket.receive().await,
                json!({"type": "complete", "id": "live"})
            );
        }

        socket.send(run("write", "mutation ($name: String) { delete_tags(where: {name: {_eq: $name}}) { affected_rows } }")).await;
        assert_eq!(
            socket.receive().await,
            answer("write", json!({"delete_tags": {"affected_rows": 1}}))
        );
        assert_eq!(
            socket.receive().await,
            json!({"type": "complete", "id": "write"})
        );

        for query in [
            "{ nothing }",
            "subscription { tags { id } agencies { id } }",
        ] {
            socket.send(run("bad", query)).await;
            let message = socket.receive().await;
            assert!(
                message["type"] == "error" && message.to_string().contains("validation-failed"),
                "{message}"
            );
        }
    }
}

#[tokio::test]
async fn a_subscription_follows_its_roles_rule_even_as_that_changes() {
    let app = town().await;
    let rule = json!({"agency": {"name": {"_eq": "X-Hasura-Agency"}}});
    app.permit(
        "viewer",
        "select",
        "projects",
        json!({"columns": ["id"], "filter": rule}),
    )
    .await;
    let query = "subscription { projects(order_by: {id: asc}) { id } }";
    let mut streets = Socket::subscribed(
        &app.role("viewer").header("x-hasura-agency", "Streets"),
        query,
    )
    .await;
    let mut parks = Socket::subscribed(
        &app.role("viewer").header("x-hasura-agency", "Parks"),
        query,
    )
    .await;
    assert_eq!(
        streets.data().await["projects"],
        json!([{"id": 1}, {"id": 2}])
    );
    assert_eq!(
        parks.data().await["projects"],
        json!([{"id": 3}, {"id": 4}])
    );

    app.sql("update agencies set name = 'Gardens' where id = 2")
        .await;
    assert_eq!(parks.data().await["projects"], json!([]));
    app.metadata(
        "pg_drop_select_permission",
        json!({"table": "projects", "role": "viewer"}),
    )
    .await;
    // Nothing came in between, so the other agency's change was not even a wake-up to this client.
    assert_eq!(streets.receive().await["type"], "error");
}

#[tokio::test]
async fn a_stream_sends_each_row_once_in_batches() {
    let app = App::start(
        "create table readings (at timestamptz, n int);
         insert into readings select '2030-01-01'::timestamptz + n * interval '1 microsecond', n from generate_series(0, 5) n",
    )
    .await;
    app.track(&["readings"]).await;
    let stream = |cursor| {
        format!(
            "subscription {{ rows: readings_stream(batch_size: 2, cursor: {cursor}, where: {{n: {{_neq: 3}}}}) {{ n }} }}"
        )
    };
    let mut socket = Socket::subscribed(
        &app.admin(),
        &stream(r#"{initial_value: {at: "2030-01-01"}}"#),
    )
    .await;
    assert_eq!(socket.data().await["rows"], json!([{"n": 1}, {"n": 2}]));
    assert_eq!(socket.data().await["rows"], json!([{"n": 4}, {"n": 5}]));
    app.metadata("reload_metadata", json!({})).await;
    app.sql("insert into readings values ('2020-01-01', 6), ('2031-01-01', 7)")
        .await;
    assert_eq!(socket.data().await["rows"], json!([{"n": 7}]));

    let mut socket = Socket::subscribed(
        &app.admin(),
        &stream("{initial_value: {n: null}, ordering: DESC}"),
    )
    .await;
    assert_eq!(socket.data().await["rows"], json!([{"n": 7}, {"n": 6}]));
}

#[tokio::test]
async fn a_result_is_not_sent_again_when_its_query_turns_to_the_short_form() {
    let sql = "create table shelves (id int primary key); create table boxes (id int, shelf_id int references shelves);
               insert into shelves values (1); insert into boxes values (1, 1), (2, 1)";
    let app = App::start_with(sql, &[("PLATMAP_MERGE_READS_UNDER", "30000000")]).await;
    app.track(&["shelves", "boxes"]).await;
    let using = json!({"foreign_key_constraint_on": {"table": "boxes", "column": "shelf_id"}});
    let relationship = json!({"table": "shelves", "name": "boxes", "using": using});
    app.metadata("pg_create_array_relationship", relationship)
        .await;
    let query = "subscription { shelves_by_pk(id: 1) { boxes(order_by: {id: asc}) { id } } }";
    let mut socket = Socket::subscribed(&app.admin(), query).await;
    let boxes = |last| json!({"shelves_by_pk": {"boxes": [{"id": 1}, {"id": last}]}});
    assert_eq!(socket.data().await, boxes(2));

    let has_run_short = "select count(*) > 0 from pg_stat_activity
                         where datname = current_database() and state = 'idle' and query like 'SELECT reads.place%'";
    eventually("the short form has run", async || {
        app.database.sql("update boxes set id = id").await;
        app.database.value(has_run_short).await == true
    })
    .await;
    app.database
        .sql("update boxes set id = 3 where id = 2")
        .await;
    assert_eq!(socket.data().await, boxes(3));
}

#[tokio::test]
async fn equal_subscriptions_share_one_query() {
    let app = App::start_with(
        "create sequence runs; create view counted as select nextval('runs') as run",
        &[(
            "HASURA_GRAPHQL_LIVE_QUERIES_MULTIPLEXED_REFETCH_INTERVAL",
            "3600000",
        )],
    )
    .await;
    app.track(&["counted"]).await;
    app.permit(
        "viewer",
        "select",
        "counted",
        json!({"columns": "*", "filter": {}}),
    )
    .await;
    let mut sockets = Vec::new();
    for user in 0..20 {
        let client = app
            .role("viewer")
            .header("x-hasura-user-id", &user.to_string());
        let mut socket = Socket::subscribed(
            &client,
            &format!("subscription {{ as{user}: counted {{ run }} }}"),
        )
        .await;
        socket.data().await;
        sockets.push(socket);
    }
    // The change listener coming up may cause another run or two.
    let runs = app.database.value("select last_value from runs").await;
    assert!(runs.as_i64().unwrap() < 5, "{runs} runs");
}

#[tokio::test]
async fn a_client_that_stops_reading_holds_up_no_other() {
    let app = App::start(
        "create table pages (n int, body text); insert into pages values (0, repeat('x', 2000000))",
    )
    .await;
    app.track(&["pages"]).await;
    let query = "subscription { pages { n body } }";
    let mut slow = Socket::subscribed(&app.admin(), query).await;
    let mut quick = Socket::subscribed(&app.admin(), query).await;
    // Far more than the buffers between the server and the slow client hold.
    for n in 0..25 {
        assert_eq!(quick.data().await["pages"][0]["n"], n);
        app.admin()
            .query("mutation { update_pages(where: {}, _inc: {n: 1}) { affected_rows } }")
            .await;
    }
    let mut received = 1;
    while slow.data().await["pages"][0]["n"] != 25 {
        received += 1;
    }
    assert!(received < 25, "all {received} results were queued for it");
}

#[tokio::test]
async fn a_subscription_outlasts_its_database_connections() {
    let app = town_with(&[("PLATMAP_LIVE_QUERIES_MULTIPLEXED_REFETCH_INTERVAL", "50")]).await;
    let mut socket = Socket::subscribed(&app.admin(), TAGS).await;
    socket.data().await;
    app.sql(
        "select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid();
         insert into tags (name) values ('trees')",
    )
    .await;
    assert_eq!(socket.data().await["tags"][2]["name"], "trees");
}

#[tokio::test]
async fn a_closed_socket_stops_its_query() {
    let app = App::start("create view slow as select pg_sleep(600)::text as done").await;
    app.track(&["slow"]).await;
    let sleeping = "select count(*) from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'";
    let socket = Socket::subscribed(&app.admin(), "subscription { slow { done } }").await;
    eventually("the query runs", async || {
        app.database.value(sleeping).await == 1
    })
    .await;
    drop(socket);
    eventually("the query is cancelled", async || {
        app.database.value(sleeping).await == 0
    })
    .await;
}

#[tokio::test]
async fn a_client_that_breaks_the_protocol_is_closed_with_its_code() {
    let app = town().await;
    let subscribe = json!({"type": "subscribe", "id": "1", "payload": {"query": TAGS}});
    for (first, code) in [
        (subscribe.clone(), 4401),
        (json!({"type": "connection_init"}), 4403),
        (json!("hello"), 4400),
    ] {
        let mut socket = Socket::open(&app.anonymous(), Socket::CURRENT).await;
        socket.send(first).await;
        assert_eq!(socket.receive().await, json!({"closed": code}));
    }
    for (later, code) in [
        (subscribe, 4409),
        (json!({"type": "connection_init"}), 4429),
    ] {
        let mut socket = Socket::subscribed(&app.admin(), TAGS).await;
        socket.data().await;
        socket.send(later).await;
        assert_eq!(socket.receive().await, json!({"closed": code}));
    }
    let mut socket = Socket::open(&app.anonymous(), Socket::LEGACY).await;
    socket.send(json!({"type": "connection_init"})).await;
    assert_eq!(socket.receive().await["type"], "connection_error");
}

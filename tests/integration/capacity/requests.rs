//! Bodies and messages that are far larger as a tree than as text, and more of them than there is memory for.

use reqwest::Method;
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use super::{Bystander, assert_peak_under, capped, postgres_peak_mb, relate};
use crate::support::{App, Client, Reply, Socket, eventually};

const NOTES: &str =
    "create table notes (id serial primary key, data jsonb, geom geometry(Geometry, 4326));";

const UNUSED: &str = "query ($v: jsonb) { notes { id } }";
const AS_JSON: &str = "query ($v: jsonb) { notes(where: {data: {_eq: $v}}) { id } }";
const AS_LIST: &str = "query ($v: [Int!]) { notes(where: {id: {_in: $v}}) { id } }";
const AS_SHAPE: &str = "query ($v: geometry) { notes(where: {geom: {_st_intersects: $v}}) { id } }";
const AS_FILTERS: &str = "query ($v: [notes_bool_exp!]) { notes(where: {_or: $v}) { id } }";
const AS_BOX: &str = "query ($v: Float!) { notes(where: {geom: {_st_bbox: {west: $v, south: 0, east: 1, north: 1}}}) { id } }";
const AS_NAME: &str = "query ($v: String!) { __type(name: $v) { name } }";

fn list(item: &str, count: usize) -> String {
    format!("[{}{item}]", format!("{item},").repeat(count - 1))
}

/// 4 MB.
fn nested_lists() -> String {
    list(&("[".repeat(20) + &"]".repeat(20)), 95_000)
}

/// 30 MB.
fn zeros() -> String {
    list("0", 15_000_000)
}

fn operation(query: &str, variable: &str) -> String {
    format!(r#"{{"query": "{query}", "variables": {{"v": {variable}}}}}"#)
}

async fn post(client: &Client, path: &str, body: String) -> Reply {
    Reply::to(client.request(Method::POST, path).body(body)).await
}

/// The code of the answer's error, or `data`.
async fn outcome(client: &Client, query: &str, variable: &str) -> String {
    let answer = post(client, "/v1/graphql", operation(query, variable))
        .await
        .json();
    let code = answer["errors"][0]["extensions"]["code"].as_str();
    code.unwrap_or("data").to_owned()
}

async fn request_memory(app: &App) -> f64 {
    let series = r#"platmap_budget_bytes{budget="requests"}"#;
    app.metric(series).await.unwrap()
}

#[tokio::test]
async fn a_variable_of_many_lists_takes_no_more_room_than_its_text() {
    let app = capped(NOTES, &["notes"], &[]).await;
    let saved = json!([{"name": "find", "query": AS_JSON}]);
    let collection = json!({"name": "saved", "definition": {"queries": saved}});
    app.metadata("create_query_collection", collection).await;
    let definition = json!({"query": {"collection_name": "saved", "query_name": "find"}});
    let endpoint =
        json!({"name": "find", "url": "find", "methods": ["POST"], "definition": definition});
    app.metadata("create_rest_endpoint", endpoint).await;
    let (bystander, client, lists) = (Bystander::start(&app), app.admin(), nested_lists());
    // PostgreSQL would take more to read this than an anonymous caller's share.
    let more_lists = list("[[[[0]]]]", 440_000);
    assert_eq!(
        outcome(&app.anonymous(), AS_JSON, &more_lists).await,
        "too-large"
    );
    for (query, expected) in [
        (UNUSED, "data"),
        (AS_JSON, "data"),
        (AS_LIST, "parse-failed"),
        (AS_SHAPE, "parse-failed"),
        (AS_FILTERS, "validation-failed"),
        (AS_BOX, "parse-failed"),
        (AS_NAME, "validation-failed"),
    ] {
        assert_eq!(outcome(&client, query, &lists).await, expected, "{query}");
    }
    let batch = format!("[{}]", operation(AS_JSON, &lists));
    let answer = post(&client, "/v1/graphql", batch).await.ok().json();
    assert_eq!(answer, json!([{"data": {"notes": []}}]));
    let answer = post(&client, "/api/rest/find", format!(r#"{{"v": {lists}}}"#)).await;
    assert_eq!(answer.ok().json(), json!({"notes": []}));

    let mut socket = Socket::signed_in(&client, Socket::CURRENT).await;
    let payload = operation(AS_JSON, &lists);
    (socket.send_text(format!(
        r#"{{"type": "subscribe", "id": "1", "payload": {payload}}}"#
    )))
    .await;
    assert_eq!(socket.data().await, json!({"notes": []}));
    bystander.finish().await;
    assert_peak_under(&app, 100);
}

#[tokio::test]
async fn thirty_megabytes_of_zeros_are_ignored_or_refused() {
    let app = capped(NOTES, &["notes"], &[]).await;
    let (bystander, client, zeros) = (Bystander::start(&app), app.anonymous(), zeros());
    assert_eq!(outcome(&client, UNUSED, &zeros).await, "data");
    assert_eq!(outcome(&client, AS_JSON, &zeros).await, "validation-failed");
    assert_eq!(outcome(&client, AS_LIST, &zeros).await, "too-large");
    let as_batch = post(&client, "/v1/graphql", zeros.clone()).await;
    assert!(as_batch.text().contains("more than 200 operations"));
    let of_admin = post(&app.admin(), "/v1/metadata", zeros).await;
    assert_eq!(of_admin.status, 413);
    assert!(of_admin.text().contains("--request-memory-mb"));
    bystander.finish().await;
    assert_peak_under(&app, 300);
}

#[tokio::test]
async fn thirty_megabytes_of_shapes_are_inserted() {
    let app = capped(NOTES, &["notes"], &[]).await;
    let line = format!(
        r#"{{"type":"LineString","coordinates":{}}}"#,
        list("[-97.7412345,30.2712345]", 100)
    );
    let rows = list(&format!(r#"{{"geom":{line}}}"#), 12_300);
    assert!(rows.len() > 30_000_000);
    let insert =
        "mutation ($v: [notes_insert_input!]!) { insert_notes(objects: $v) { returning { id } } }";
    let bystander = Bystander::start(&app);
    assert_eq!(outcome(&app.admin(), insert, &rows).await, "data");
    bystander.finish().await;
    let stored =
        "select sum(st_npoints(geom)) from notes where st_x(st_endpoint(geom)) = -97.7412345";
    assert_eq!(app.database.value(stored).await, 1_230_000);
    assert_peak_under(&app, 400);
}

#[tokio::test]
async fn a_short_request_cannot_multiply_itself() {
    let sql = "create table parts (id int primary key, name text, parent int references parts);";
    let app = capped(sql, &["parts"], &[]).await;
    let using = json!({"foreign_key_constraint_on": "parent"});
    let relationship = json!({"table": "parts", "name": "whole", "using": using});
    app.metadata("pg_create_object_relationship", relationship)
        .await;
    let aliases = |count, field: &str| -> String {
        let all: Vec<_> = (0..count)
            .map(|place| format!("a{place}: {field}"))
            .collect();
        all.join(" ")
    };
    let text = Value::from("x".repeat(1 << 20)).to_string();
    let bystander = Bystander::start(&app);
    for (query, variable, setting) in [
        (
            format!(
                "query ($v: String) {{ parts_aggregate(where: {{name: {{_eq: $v}}}}) {{ {} }} }}",
                aliases(1000, "aggregate { count }")
            ),
            text.clone(),
            "--request-memory-mb",
        ),
        (
            format!(
                "query ($v: String) {{ {} }}",
                aliases(300, "parts(where: {name: {_eq: $v}}) { id }")
            ),
            text,
            "--request-memory-mb",
        ),
        (
            "query ($v: [parts_bool_exp!]) { parts(where: {_or: $v}) { id } }".to_owned(),
            list(r#"{"whole":{}}"#, 30_000),
            "--max-table-references",
        ),
        (
            format!(
                "mutation ($v: [parts_updates!]!) {{ update_parts_many(updates: $v) {{ returning {{ {} }} }} }}",
                aliases(1000, "name")
            ),
            list(r#"{"where":{}}"#, 10_000),
            "--request-memory-mb",
        ),
        (
            format!("{{ parts {{ {}: id }} }}", "a".repeat(100_000)),
            "0".to_owned(),
            "--max-alias-bytes",
        ),
    ] {
        let answer = post(&app.admin(), "/v1/graphql", operation(&query, &variable))
            .await
            .text();
        assert!(answer.contains(setting), "{answer:.300} for {query:.80}");
    }
    bystander.finish().await;
    assert_peak_under(&app, 500);
}

#[tokio::test]
async fn an_introspection_that_multiplies_the_schema_is_refused() {
    let columns: Vec<_> = (0..300).map(|place| format!("c{place} int")).collect();
    let app = capped(
        &format!("create table wide ({});", columns.join(", ")),
        &["wide"],
        &[],
    )
    .await;
    let copies: Vec<_> = (0..200)
        .map(|place| {
            format!("a{place}: types {{ inputFields {{ type {{ inputFields {{ name }} }} }} }}")
        })
        .collect();
    let query = format!("{{ __schema {{ {} }} }}", copies.join(" "));
    let answer = app
        .anonymous()
        .post("/v1/graphql", &json!({"query": query}))
        .await;
    assert_eq!(answer.status, 413);
    assert!(answer.text().contains("--request-memory-mb"));
    assert_peak_under(&app, 100);
}

#[tokio::test]
async fn a_socket_reads_little_before_it_is_signed_in() {
    let app = capped("", &[], &[]).await;
    let mut socket = Socket::open(&app.anonymous(), Socket::CURRENT).await;
    let init = format!(
        r#"{{"type": "connection_init", "payload": {}}}"#,
        nested_lists()
    );
    socket.send_text(init).await;
    assert_eq!(socket.receive().await, json!({"closed": 1009}));

    let long_token = app.anonymous().header("x-other", &"x".repeat(60_000));
    Socket::signed_in(&long_token, Socket::CURRENT).await;
    assert_peak_under(&app, 100);
}

#[tokio::test]
async fn each_limit_of_a_socket_moves_with_the_flag_that_its_refusal_names() {
    let settings = [
        ("PLATMAP_MAX_WEBSOCKET_HEADERS", "2"),
        ("PLATMAP_MAX_WEBSOCKET_ID_BYTES", "5"),
        ("PLATMAP_WEBSOCKET_MESSAGE_TIMEOUT", "1"),
    ];
    let app = capped("", &[], &settings).await;
    let mut socket = Socket::open(&app.anonymous(), Socket::CURRENT).await;
    let payload = json!({"headers": {"a": "1", "b": "2", "c": "3"}});
    socket
        .send(json!({"type": "connection_init", "payload": payload}))
        .await;
    assert_eq!(
        socket.closing_reason().await,
        "there are more than 2 headers (see --max-websocket-headers)"
    );

    let client = app.anonymous().header("a", "1").header("b", "2");
    let mut socket = Socket::signed_in(&client, Socket::CURRENT).await;
    let start = |id| json!({"type": "subscribe", "id": id, "payload": {"query": "subscription { benches { id } }"}});
    socket.send(start("12345")).await;
    assert_eq!(socket.data().await, json!({"benches": [{"id": 1}]}));
    socket.send(start("123456")).await;
    assert_eq!(
        socket.closing_reason().await,
        "the id has more than 5 bytes (see --max-websocket-id-bytes)"
    );

    let mut socket = Socket::signed_in(&client, Socket::CURRENT).await;
    socket.begin_message().await;
    assert_eq!(
        socket.closing_reason().await,
        "the message came too slowly (see --websocket-message-timeout)"
    );
}

#[tokio::test]
async fn an_error_that_quotes_a_long_request_is_cut_where_the_flag_says() {
    let query = format!("{{ ...{} }}", "x".repeat(20_000));
    for (settings, length) in [(&[][..], 8192), (&[("PLATMAP_MAX_ERROR_KB", "16")], 16_384)] {
        let app = capped("", &[], settings).await;
        let answer = app.anonymous().graphql(&query, json!({})).await;
        let message = answer["errors"][0]["message"].as_str().unwrap();
        assert_eq!(message.len(), length);
    }
}

#[tokio::test]
async fn a_message_may_come_in_frames_with_a_ping_between_them() {
    let app = capped("", &[], &[]).await;
    let mut socket = Socket::signed_in(&app.anonymous(), Socket::CURRENT).await;
    let payload = json!({"query": "{ benches { id } }", "padding": "é".repeat(200_000)});
    let message = json!({"type": "subscribe", "id": "1", "payload": payload});
    socket.send_in_frames(&message, 70_001).await;
    assert_eq!(socket.data().await, json!({"benches": [{"id": 1}]}));
}

#[tokio::test]
async fn bodies_beyond_the_budget_wait_and_are_then_refused_while_others_are_served() {
    let settings = [
        ("PLATMAP_REQUEST_MEMORY_MB", "100"),
        ("PLATMAP_MEMORY_TIMEOUT", "1"),
    ];
    let app = capped(NOTES, &["notes"], &settings).await;
    let bystander = Bystander::start(&app);
    let unfinished = announce(&app, 1, "content-length: 30000000\r\n\r\n{").await;
    eventually("it is reserved", async || {
        request_memory(&app).await > 3.5e7
    })
    .await;

    let body = operation(UNUSED, &list("0", 500_000));
    let refused = post(&app.anonymous(), "/v1/graphql", body.clone()).await;
    assert_eq!(
        (refused.status, refused.header("retry-after")),
        (503, Some("1"))
    );
    assert!(refused.text().contains("--request-memory-mb"));
    post(&app.admin(), "/v1/graphql", body.clone()).await.ok();

    drop(unfinished);
    eventually("it is given back", async || {
        request_memory(&app).await < 1.0
    })
    .await;
    post(&app.anonymous(), "/v1/graphql", body).await.ok();
    bystander.finish().await;
}

#[tokio::test]
async fn many_large_bodies_at_once_take_turns() {
    let app = capped(NOTES, &["notes"], &[("PLATMAP_MEMORY_TIMEOUT", "600")]).await;
    let (bystander, client) = (Bystander::start(&app), app.anonymous());
    let text = format!("\"{}\"", "x".repeat(30_000_000));
    let all = (0..20).map(|_| outcome(&client, UNUSED, &text));
    assert_eq!(futures_util::future::join_all(all).await, ["data"; 20]);
    bystander.finish().await;
    assert_peak_under(&app, 400);
}

#[tokio::test]
async fn a_filter_through_many_relationships_is_answered_without_swamping_the_planner() {
    let sql = "create table seats (id int primary key, bench_id int); insert into seats values (1, 1), (2, 2);";
    let app = capped(sql, &["seats"], &[]).await;
    relate(&app, "object", ("seats", "bench_id"), ("benches", "id")).await;
    let on_a_bench = json!({"benches": {"id": {"_gt": 0}}});
    for (operator, count) in [("_and", 100), ("_or", 900)] {
        let query = "query ($where: seats_bool_exp) { seats(where: $where) { id } }";
        let filter = json!({"where": {operator: vec![&on_a_bench; count]}});
        let data = app.anonymous().query_with(query, filter).await;
        assert_eq!(data, json!({"seats": [{"id": 1}]}));
    }
    assert!(postgres_peak_mb(&app).await < 400);
}

/// A request whose body never comes.
async fn announce(app: &App, address: usize, framing: &str) -> TcpStream {
    let mut socket = TcpStream::connect(app.server.url.trim_start_matches("http://"))
        .await
        .unwrap();
    let start = format!(
        "POST /v1/graphql HTTP/1.1\r\nhost: x\r\nx-forwarded-for: 192.0.2.{address}\r\n{framing}"
    );
    socket.write_all(start.as_bytes()).await.unwrap();
    socket
}

#[tokio::test]
async fn a_crowd_that_announces_large_bodies_leaves_room_for_the_largest_of_the_staff() {
    let app = capped(
        NOTES,
        &["notes"],
        &[("PLATMAP_CLIENT_IP_HEADER", "x-forwarded-for")],
    )
    .await;
    let mut crowd = Vec::new();
    for address in 0..40 {
        crowd.push(announce(&app, address, "content-length: 4000000\r\n\r\n{").await);
    }
    eventually("its share is reserved", async || {
        request_memory(&app).await > 4.4e8
    })
    .await;
    let text = format!("\"{}\"", "x".repeat(30_000_000));
    assert_eq!(outcome(&app.admin(), AS_JSON, &text).await, "data");
}

#[tokio::test]
async fn bodies_of_no_stated_length_reserve_little_while_short_and_take_turns_when_long() {
    let app = capped(NOTES, &["notes"], &[("PLATMAP_MEMORY_TIMEOUT", "600")]).await;
    let start = format!(
        "transfer-encoding: chunked\r\n\r\n19000\r\n{}\r\n",
        " ".repeat(0x19000)
    );
    let mut unfinished = Vec::new();
    for _ in 0..20 {
        unfinished.push(announce(&app, 1, &start).await);
    }
    eventually("all are reserved", async || {
        request_memory(&app).await > 1e7
    })
    .await;
    assert!(request_memory(&app).await < 2e7);
    let body = operation(UNUSED, &format!("\"{}\"", "x".repeat(30_000_000)));
    let send = async || {
        let chunks = futures_util::stream::iter([Ok::<_, std::io::Error>(body.clone())]);
        let request = app.anonymous().request(Method::POST, "/v1/graphql");
        Reply::to(request.body(reqwest::Body::wrap_stream(chunks))).await
    };
    for reply in futures_util::future::join_all([send(), send(), send()]).await {
        assert_eq!(reply.ok().json(), json!({"data": {"notes": []}}));
    }
}

#[tokio::test]
async fn bodies_of_no_stated_length_take_turns_at_a_small_budget() {
    let app = capped(NOTES, &["notes"], &[("PLATMAP_REQUEST_MEMORY_MB", "400")]).await;
    let body = operation(UNUSED, &format!("\"{}\"", "x".repeat(2_000_000)));
    let send = async || {
        let chunks = body.as_bytes().chunks(64 << 10);
        let chunks: Vec<_> = chunks
            .map(|chunk| Ok::<_, std::io::Error>(chunk.to_vec()))
            .collect();
        let body = reqwest::Body::wrap_stream(futures_util::stream::iter(chunks));
        Reply::to(
            app.anonymous()
                .request(Method::POST, "/v1/graphql")
                .body(body),
        )
        .await
    };
    for reply in futures_util::future::join_all([send(), send(), send()]).await {
        assert_eq!(reply.ok().json(), json!({"data": {"notes": []}}));
    }
}

#[tokio::test]
async fn a_body_of_a_stated_length_reserves_for_that_length_to_its_end() {
    let app = capped(NOTES, &["notes"], &[]).await;
    let start = format!("content-length: 2000000\r\n\r\n{}", " ".repeat(1_900_000));
    let mut unfinished = Vec::new();
    for _ in 0..5 {
        unfinished.push(announce(&app, 1, &start).await);
    }
    eventually("all are reserved", async || {
        request_memory(&app).await > 7e7
    })
    .await;
    let text = format!("\"{}\"", "x".repeat(2_000_000));
    assert_eq!(outcome(&app.anonymous(), UNUSED, &text).await, "data");
    assert!(request_memory(&app).await < 1e8);
}

#[tokio::test]
async fn an_error_quotes_only_so_much_of_its_request() {
    let app = capped(NOTES, &["notes"], &[]).await;
    let long = "a".repeat(1 << 20);
    for body in [
        json!({"query": "{ notes { id } }", "operationName": long}),
        json!({"query": AS_FILTERS, "variables": {"v": {&long: 1}}}),
    ] {
        let reply = app.anonymous().post("/v1/graphql", &body).await;
        assert!(reply.json()["errors"].is_array() && reply.body.len() < 20_000);
    }
}

#[tokio::test]
async fn an_anonymous_caller_can_insert_thirty_megabytes_of_small_shapes() {
    let app = capped(NOTES, &["notes"], &[]).await;
    app.permit(
        "public",
        "insert",
        "notes",
        json!({"columns": "*", "check": {}}),
    )
    .await;
    let ring = list("[-97.7412345,30.2712345]", 5);
    let rows = list(
        &format!(r#"{{"data":1,"geom":{{"type":"Polygon","coordinates":[{ring}]}}}}"#),
        170_000,
    );
    assert!(rows.len() > 30_000_000);
    let insert =
        "mutation ($v: [notes_insert_input!]!) { insert_notes(objects: $v) { affected_rows } }";
    assert_eq!(outcome(&app.anonymous(), insert, &rows).await, "data");
    assert_eq!(
        app.database.value("select count(*) from notes").await,
        170_000
    );
}

#[tokio::test]
async fn half_read_bodies_that_wait_for_memory_are_bounded_too() {
    let app = capped(NOTES, &["notes"], &[("PLATMAP_MEMORY_TIMEOUT", "600")]).await;
    let bystander = Bystander::start(&app);
    // Each is just long enough to ask for the room of the largest body, and then stalls.
    let chunk = " ".repeat(0x10_0001);
    let start = format!("transfer-encoding: chunked\r\n\r\n100001\r\n{chunk}\r\n");
    let mut stalled = Vec::new();
    for number in 0..400 {
        stalled.push(announce(&app, number % 200, &start).await);
    }
    bystander.finish().await;
    assert_peak_under(&app, 400);
}

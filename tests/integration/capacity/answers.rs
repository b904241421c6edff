//! Answers that are longer than the server or PostgreSQL should hold.

use axum::Json;
use axum::response::IntoResponse;
use futures_util::future::join_all;
use reqwest::{Method, Response};
use serde::Deserialize;
use serde_json::json;

use super::{Bystander, assert_peak_under, capped, postgres_peak_mb, relate};
use crate::support::{App, Client, Handler, eventually};

/// As JSON, `pages` is 190 MB. Nearly none of it is stored, so that PostgreSQL's own buffers do not count as its memory.
const BOOKS: &str = "
    create table books (id int primary key);
    insert into books values (1);
    create view pages as select n as id, 1 as book_id, repeat(md5(n::text), 60) as words from generate_series(1, 100000) n;
    create view failing as select id, words, 1 / (20000 - id) as fraction from pages;
    create view scrolls as select n as id, repeat('é', n) as words from unnest(array[131065, 131066, 131067, 3000000]) n;";

const ALL_PAGES: &str = "{ pages { id words } }";

async fn books(settings: &[(&str, &str)]) -> App {
    let app = capped(BOOKS, &["books", "pages", "failing", "scrolls"], settings).await;
    relate(&app, "array", ("books", "id"), ("pages", "book_id")).await;
    app
}

/// A response whose body has not been read.
async fn begin(client: &Client, query: &str) -> Response {
    let request = client.request(Method::POST, "/v1/graphql");
    request.json(&json!({"query": query})).send().await.unwrap()
}

/// Fails unless it is whole, and holds the first so many pages in order.
async fn assert_pages(response: Response, count: u32) {
    #[derive(Deserialize)]
    struct Answer {
        data: Data,
    }
    #[derive(Deserialize)]
    struct Data {
        pages: Vec<Page>,
    }
    #[derive(Deserialize)]
    struct Page {
        id: u32,
        words: String,
    }
    let body = response.bytes().await.unwrap();
    let check = move || {
        let pages = serde_json::from_slice::<Answer>(&body).unwrap().data.pages;
        assert!(pages.iter().map(|page| page.id).eq(1..=count));
        assert!(pages.iter().all(|page| page.words.len() == 1920));
    };
    tokio::task::spawn_blocking(check).await.unwrap();
}

async fn running_queries(app: &App) -> serde_json::Value {
    let reading = "select count(*) from pg_stat_activity where datname = current_database() and state = 'active'
                   and application_name = 'platmap' and query like '%\"pages\"%'";
    app.database.value(reading).await
}

#[tokio::test]
async fn three_long_lists_at_once_arrive_whole_in_little_memory() {
    let app = books(&[]).await;
    let (bystander, client) = (Bystander::start(&app), app.anonymous());
    let read = async || assert_pages(begin(&client, ALL_PAGES).await, 100_000).await;
    join_all([read(), read(), read()]).await;
    bystander.finish().await;
    assert_peak_under(&app, 120);
    assert!(postgres_peak_mb(&app).await < 100);
}

#[tokio::test]
async fn a_stream_holds_every_root_field_and_values_of_any_length() {
    let app = books(&[]).await;
    let query = "{ first: books { id } scrolls { words } none: pages(limit: 0) { id } last: books_by_pk(id: 2) { id } }";
    let reply = app
        .anonymous()
        .post("/v1/graphql", &json!({"query": query}))
        .await;
    assert_eq!(reply.header("transfer-encoding"), Some("chunked"));
    // Each row's JSON is two bytes short of a slice, or just one slice, or more.
    let scrolls =
        [131_065, 131_066, 131_067, 3_000_000].map(|length| json!({"words": "é".repeat(length)}));
    let expected = json!({"first": [{"id": 1}], "scrolls": scrolls, "none": [], "last": null});
    assert!(reply.ok().json() == json!({"data": expected}));
}

#[tokio::test]
async fn a_failure_midway_breaks_the_transfer_and_an_early_one_is_an_error() {
    let app = books(&[]).await;
    let response = begin(&app.anonymous(), "{ failing { words fraction } }").await;
    assert_eq!(response.status(), 200);
    assert!(response.bytes().await.is_err());
    let is_logged = async || app.server.log().contains("division by zero");
    eventually("the cause is logged", is_logged).await;

    let early = app.anonymous().error_code("{ failing { fraction } }").await;
    assert_eq!(early, "data-exception");
}

#[tokio::test]
async fn a_client_that_does_not_read_lets_go_of_its_query() {
    let app = books(&[]).await;
    let unread = begin(&app.anonymous(), "{ pages(limit: 50000) { id words } }").await;
    eventually("the query ends", async || running_queries(&app).await == 0).await;
    let on_disk = async || {
        app.metric(r#"platmap_budget_bytes{budget="answer_disk"}"#)
            .await
            .unwrap()
    };
    assert!(on_disk().await > 5e7);
    assert_pages(unread, 50_000).await;
    eventually("the file is gone", async || on_disk().await < 1.0).await;
    assert_peak_under(&app, 100);
}

#[tokio::test]
async fn without_room_on_disk_the_query_waits_for_its_client_until_that_leaves() {
    for setting in [("PLATMAP_ANSWER_DISK_MB", "4"), ("TMPDIR", "/nonexistent")] {
        let app = books(&[setting]).await;
        let left = begin(&app.anonymous(), ALL_PAGES).await;
        let slow = begin(&app.anonymous(), "{ pages(limit: 30000) { id words } }").await;
        tokio::time::sleep(std::time::Duration::from_secs(2)).await;
        assert_eq!(running_queries(&app).await, 2);
        drop(left);
        assert_pages(slow, 30_000).await;
        eventually("both end", async || running_queries(&app).await == 0).await;
        assert_peak_under(&app, 100);
    }
}

#[tokio::test]
async fn what_cannot_be_streamed_is_refused_at_its_bound() {
    let app = books(&[("PLATMAP_MAX_ANSWER_MB", "8")]).await;
    let copies = |field: &str| -> String {
        let all: Vec<_> = (0..200).map(|place| format!("a{place}: {field}")).collect();
        all.join(" ")
    };
    let bystander = Bystander::start(&app);
    for query in [
        "{ books { pages { words } } }".to_owned(),
        "{ pages_aggregate { nodes { words } } }".to_owned(),
        format!("{{ books {{ pages(limit: 9000) {{ {}: id }} }} }}", "a".repeat(1000)),
        format!("{{ books {{ {} }} }}", copies("pages(limit: 1000) { words }")),
        format!("{{ scrolls {{ {} }} }}", copies("words")),
        format!("{{ scrolls_aggregate {{ aggregate {{ max {{ {} }} }} }} }}", copies("words")),
        "mutation { insert_books_one(object: {id: 2}) { id } update_books(where: {}, _inc: {id: 0}) { returning { pages { words } } } }".to_owned(),
    ] {
        let reply = app.admin().post("/v1/graphql", &json!({"query": query})).await;
        assert_eq!(reply.status, 400, "{query:.80}");
        assert!(reply.text().contains("--max-answer-mb"), "{query:.80}");
    }
    assert_eq!(app.database.value("select count(*) from books").await, 1);

    let batch = json!([{"query": ALL_PAGES}, {"query": "{ books { id } }"}]);
    let answers = app
        .anonymous()
        .post("/v1/graphql", &batch)
        .await
        .ok()
        .json();
    assert_eq!(answers[0]["errors"][0]["extensions"]["code"], "too-large");
    assert_eq!(answers[1], json!({"data": {"books": [{"id": 1}]}}));

    let within = app
        .anonymous()
        .query("{ books { pages(limit: 3000) { words } } }")
        .await;
    assert_eq!(within["books"][0]["pages"].as_array().unwrap().len(), 3000);
    bystander.finish().await;
    assert_peak_under(&app, 120);
    assert!(postgres_peak_mb(&app).await < 150);
}

#[tokio::test]
async fn a_mutation_that_took_effect_is_not_answered_with_try_again() {
    let handler =
        Handler::start(async |_| Json(json!("x".repeat(2_000_000))).into_response()).await;
    let app = books(&[
        ("PLATMAP_ANSWER_MEMORY_MB", "5"),
        ("PLATMAP_RESERVE_PERCENT", "0"),
        ("PLATMAP_ANSWER_DISK_MB", "0"),
    ])
    .await;
    let definition = json!({"handler": handler.url, "output_type": "String", "type": "mutation"});
    app.metadata(
        "create_action",
        json!({"name": "pay", "definition": definition}),
    )
    .await;
    // It keeps enough of the budget that the reply, which would fit alone, does not.
    let _unread = begin(&app.anonymous(), "{ pages(limit: 30000) { words } }").await;
    let reply = app
        .admin()
        .post("/v1/graphql", &json!({"query": "mutation { pay }"}))
        .await;
    assert_eq!(
        (reply.status, handler.count()),
        (500, 1),
        "{:.300}",
        reply.text()
    );
    assert!(
        reply.text().contains("took effect"),
        "{:.300}",
        reply.text()
    );
}

#[tokio::test]
async fn a_quick_read_that_outgrows_its_short_form_is_run_in_full() {
    let sql = "create table shelves (id int primary key, note text);
               insert into shelves values (1, 'small'), (2, 'many'), (3, 'long'), (4, repeat('x', 300000)), (5, 'heavy');
               create table boxes (shelf_id int, label text, weight numeric, code char(20000));
               insert into boxes values (5, 'x', 1e20000, 'x');
               insert into boxes values (1, 'a'), (1, 'b'), (3, repeat('x', 20000));
               insert into boxes select 2, 'x' from generate_series(1, 257);";
    let settings = [("PLATMAP_MERGE_READS_UNDER", "30000000")];
    let app = capped(sql, &["shelves", "boxes"], &settings).await;
    relate(&app, "array", ("shelves", "id"), ("boxes", "shelf_id")).await;
    let was_short = "select query like 'SELECT reads.place%' from pg_stat_activity
                     where datname = current_database() and query ~ '^SELECT (reads|substring)'
                     order by query_start desc limit 1";
    let labels = |key: &str, text: &str, count| vec![json!({key: text}); count];
    let cases = [
        (
            "shelves_by_pk(id: $id) { boxes { label } }",
            2,
            json!({"boxes": labels("label", "x", 257)}),
        ),
        (
            "boxes(where: {shelf_id: {_eq: $id}}) { label }",
            2,
            json!(labels("label", "x", 257)),
        ),
        (
            "shelves_by_pk(id: $id) { boxes { item: label } }",
            3,
            json!({"boxes": labels("item", &"x".repeat(20_000), 1)}),
        ),
        // It takes a few bytes as it is stored.
        (
            "shelves_by_pk(id: $id) { boxes { weight } }",
            5,
            serde_json::from_str(&format!(
                r#"{{"boxes": [{{"weight": 1{}}}]}}"#,
                "0".repeat(20_000)
            ))
            .unwrap(),
        ),
        // It is one byte long without its padding.
        (
            "shelves_by_pk(id: $id) { boxes { code } }",
            5,
            json!({"boxes": labels("code", &format!("{:<20000}", "x"), 1)}),
        ),
        (
            "shelves_by_pk(id: $id) { answer: note }",
            4,
            json!({"answer": "x".repeat(300_000)}),
        ),
    ];
    for (field, shelf, outgrown) in cases {
        let query = format!("query ($id: Int!) {{ found: {field} }}");
        let read =
            async |id| app.anonymous().query_with(&query, json!({"id": id})).await["found"].take();
        let in_full = read(1).await;
        for _ in 0..5 {
            assert_eq!(read(1).await, in_full);
        }
        assert_eq!(app.database.value(was_short).await, true, "{field}");
        assert_eq!(read(shelf).await, outgrown, "{field}");
        assert_eq!(app.database.value(was_short).await, false, "{field}");
    }
}

#[tokio::test]
async fn a_kept_plan_serves_small_values_and_large_ones_in_turn() {
    let sql =
        "create table notes (text text); insert into notes values ('a'), (repeat('a', 20000));";
    let app = capped(sql, &["notes"], &[]).await;
    let query = "query ($text: String!) { notes(where: {text: {_eq: $text}}) { text } }";
    for length in [1, 20_000, 1, 20_000] {
        let row = json!({"text": "a".repeat(length)});
        let found = app.anonymous().query_with(query, row.clone()).await;
        assert_eq!(found, json!({"notes": [row]}));
    }
}

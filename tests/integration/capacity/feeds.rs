//! Pages of wide rows, and forms that grow when they are parsed.

use reqwest::Method;
use serde_json::{Value, json};

use super::{Bystander, assert_peak_under, capped};
use crate::support::{App, Reply};

const QUERY: &str = "/arcgis/rest/services/notes/FeatureServer/0/query";

async fn notes(rows: u32, bytes: u32, settings: &[(&str, &str)]) -> App {
    let sql = format!(
        "create table notes (id int primary key, body text, geom geometry(Point, 4326));
         insert into notes select n, n || repeat('x', {bytes}), 'POINT(10 50)' from generate_series(1, {rows}) n;"
    );
    capped(&sql, &["notes"], settings).await
}

async fn post(app: &App, path: &str, form: impl Into<String>) -> Reply {
    let request = app.anonymous().request(Method::POST, path);
    Reply::to(request.body(form.into())).await.ok()
}

#[track_caller]
fn assert_error(reply: &Reply, words: &str) {
    let text = reply.text();
    assert!(
        text.starts_with(r#"{"error""#) && text.contains(words),
        "{words}: {text:.300}"
    );
}

fn next_link(page: &Value) -> Option<&str> {
    page["@odata.nextLink"].as_str()
}

#[tokio::test]
async fn a_page_of_wide_rows_ends_early_or_is_refused() {
    let app = notes(250, 1_000_000, &[]).await;
    let bystander = Bystander::start(&app);
    let page = app.anonymous().get("/odata/notes").await.ok();
    assert!(page.body.len() < 17 << 20);
    assert!(next_link(&page.json()).is_some());
    let page = app
        .anonymous()
        .get("/ogc/collections/notes/items")
        .await
        .ok()
        .json();
    assert_eq!(
        (&page["numberReturned"], &page["links"][2]["rel"]),
        (&json!(16), &json!("next"))
    );
    let refused = app
        .anonymous()
        .get("/ogc/collections/notes/items?limit=250")
        .await;
    assert!(refused.status == 400 && refused.text().contains("--max-answer-mb"));
    assert_error(&post(&app, QUERY, "outFields=*").await, "--max-answer-mb");
    bystander.finish().await;
    assert_peak_under(&app, 250);
}

#[tokio::test]
async fn pages_that_end_early_lead_to_every_row_once() {
    let app = notes(20, 100_000, &[("PLATMAP_MAX_ANSWER_MB", "1")]).await;
    // More than a page, though less than the limit.
    app.sql("update notes set body = repeat('y', 600000) where id = 8")
        .await;
    for (path, expected) in [
        ("/odata/notes", (1..=20).collect::<Vec<_>>()),
        (
            "/odata/notes?$orderby=id desc&$skip=2&$top=15",
            (4..=18).rev().collect(),
        ),
    ] {
        let (mut next, mut ids, mut pages) = (Some(path.to_owned()), Vec::new(), 0);
        while let Some(path) = next {
            let page = app.anonymous().get(&path).await.ok().json();
            let rows = page["value"].as_array().unwrap();
            ids.extend(rows.iter().map(|row| row["id"].as_i64().unwrap()));
            next = next_link(&page).map(|link| link.replace(&app.server.url, ""));
            pages += 1;
        }
        assert_eq!(ids, expected, "{path}");
        assert!(pages > 5, "{path}");
    }
}

#[tokio::test]
async fn what_cannot_be_paged_is_refused_by_the_limits_name() {
    let app = notes(200_000, 0, &[("PLATMAP_MAX_ANSWER_MB", "1")]).await;
    app.sql("update notes set body = id || repeat('y', 600000) where id in (1, 10, 100)")
        .await;
    app.sql("update notes set body = repeat('y', 1100000) where id = 2")
        .await;
    let count = json!([{"statisticType": "count", "onStatisticField": "*"}]);
    for form in [
        "returnIdsOnly=true",
        "objectIds=1,10,100&outFields=*&f=pjson",
        "objectIds=1,10,100&outFields=*&f=geojson",
        "objectIds=1,10,100&outFields=body&returnDistinctValues=true",
        &format!("objectIds=1,10,100&groupByFieldsForStatistics=body&outStatistics={count}"),
    ] {
        assert_error(&post(&app, QUERY, form).await, "--max-answer-mb");
    }
    for path in [
        "/odata/notes(2)",
        "/odata/notes?$skip=1",
        "/ogc/collections/notes/items/2",
    ] {
        let reply = app.anonymous().get(path).await;
        assert!(
            reply.status == 400 && reply.text().contains("--max-answer-mb"),
            "{path}"
        );
    }
}

#[tokio::test]
async fn indented_json_is_the_same_json_and_costs_only_its_size() {
    let sql = "
        create table notes (id int primary key, geom geometry(LineString, 4326));
        insert into notes select 1, ST_MakeLine(ST_Point(n % 2, 0, 4326)) from generate_series(1, 500000) n;
        insert into notes values (2, 'LINESTRING(0 0, 1 1)');";
    let app = capped(sql, &["notes"], &[]).await;
    let large = post(&app, QUERY, "objectIds=1&f=pjson").await;
    assert!(large.body.len() > 20_000_000);
    assert_peak_under(&app, 200);
    let compact = post(&app, QUERY, "objectIds=2").await.json();
    let indented = post(&app, QUERY, "objectIds=2&f=pjson").await.text();
    assert_eq!(indented, format!("{compact:#}"));
}

#[tokio::test]
async fn a_form_grows_only_so_far() {
    let app = notes(1, 0, &[]).await;
    let bystander = Bystander::start(&app);
    let values = |count| format!("where=id in ({}1)", "1,".repeat(count));
    let rings = "[[0,0]],".repeat(200_000);
    for (form, words) in [
        ("a=1&".repeat(500_000), "more than 1000 items"),
        (values(1_000_000), "more than 500000 words"),
        (
            format!(r#"geometry={{"rings":[{rings}[]]}}"#),
            "more than 2000 rings",
        ),
    ] {
        assert_error(&post(&app, QUERY, form).await, words);
    }
    let answer = post(&app, QUERY, values(240_000)).await.json();
    assert_eq!(answer["features"][0]["attributes"]["OBJECTID"], 1);
    let sign_in = post(&app, "/arcgis/rest/generateToken", "a&".repeat(20_000)).await;
    assert_error(&sign_in, "larger than 16 kB");
    bystander.finish().await;
    assert_peak_under(&app, 200);
}

#[tokio::test]
async fn the_limits_on_a_form_grow_with_the_limit_on_a_request() {
    let rings = vec!["[[0,0],[0,1],[1,1],[0,0]]"; 2500].join(",");
    let forms = [
        "a=1&".repeat(1500),
        format!("where=id in ({}1)", "1,".repeat(300_000)),
        format!(r#"spatialRel=esriSpatialRelEnvelopeIntersects&geometry={{"rings":[{rings}]}}"#),
    ];
    let sign_in = async |app| post(app, "/arcgis/rest/generateToken", "a&".repeat(10_000)).await;

    let usual = notes(1, 0, &[]).await;
    let raised = notes(1, 0, &[("PLATMAP_MAX_REQUEST_MB", "64")]).await;
    for form in forms {
        assert_error(&post(&usual, QUERY, &form).await, "--max-request-mb");
        let answer = post(&raised, QUERY, &form).await.json();
        assert!(answer["features"].is_array(), "{answer}");
    }
    assert_error(&sign_in(&usual).await, "16 kB; see --max-request-mb");
    assert_error(&sign_in(&raised).await, "the password must be a key");
}

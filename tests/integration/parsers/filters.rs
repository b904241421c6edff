//! The filters of every door, down to PostgreSQL: one is either answered or refused as the caller's mistake.

use reqwest::Method;
use serde_json::{Value, json};

use super::{Damage, Verdicts, excerpt};
use crate::support::{App, Client};

const WORKS: &str = "
    create table works (
      id int primary key, parent_id int references works, name text, cost numeric, is_open boolean, starts date,
      edited timestamptz, tags text[], details jsonb, secret text, geom geometry(Point, 4326));
    insert into works values
      (1, 1, 'Pier', 1.5, true, '2024-03-05', '2024-03-05', '{a}', '{\"a\": [1]}', 'hidden', 'POINT(1 1)'),
      (2, 1, 'hidden', 2, false, null, null, null, null, 'hidden', 'POINT(2 2)')";

const SQL: [&str; 6] = [
    "id = 1 AND (name <> 'O''Neil' OR NOT cost >= -1.5e1)",
    "UPPER(TRIM(\"name\")) LIKE 'P!%_%' ESCAPE '!' OR CHAR_LENGTH(name) > 3",
    "id NOT IN (2, 3) AND cost BETWEEN 1 AND 2 AND name IS NOT NULL",
    "starts < DATE '2024-06-01' AND edited <= TIMESTAMP '2024-06-01 12:00:00'",
    "edited < CURRENT_TIMESTAMP OR starts = CURRENT_DATE OR 1 = 1",
    "is_open = true AND 2 > id",
];

const ODATA: [&str; 4] = [
    "id eq 1 and (name ne 'O''Neil' or not (cost ge -1.5))",
    "contains(tolower(trim(name)), 'i%') or length(name) gt 3 or startswith(name, 'P') eq true",
    "id in (1, 2) and name ne null and is_open",
    "year(edited) eq 2024 and starts lt 2024-06-01 and edited le 2024-06-01T12:00:00Z and date(edited) lt now()",
];

/// A role that may see neither the second row nor the secret.
pub async fn planner() -> (App, Client) {
    let app = App::start(WORKS).await;
    app.track(&["works"]).await;
    let using = json!({"foreign_key_constraint_on": "parent_id"});
    let parent = json!({"table": "works", "name": "parent", "using": using});
    app.metadata("pg_create_object_relationship", parent).await;
    let columns = [
        "id", "name", "cost", "is_open", "starts", "edited", "tags", "details", "geom",
    ];
    let rule = json!({"columns": columns, "filter": {"id": {"_eq": 1}}});
    app.permit("planner", "select", "works", rule).await;
    let client = app.role("planner");
    (app, client)
}

async fn feed(rounds: u64, path: &str, name: &str, mut make: impl FnMut(&mut Damage) -> String) {
    let (app, client) = planner().await;
    let (mut damage, mut verdicts) = (Damage::new(), Verdicts::default());
    while verdicts.are_fewer_than(rounds) {
        let filter = make(&mut damage);
        // A URL holds no more than 64 kB, and a byte may take three.
        let filter = &filter[..filter.floor_char_boundary(20_000)];
        let sent = client
            .request(Method::GET, path)
            .query(&[(name, filter)])
            .send()
            .await;
        let reply = sent
            .unwrap_or_else(|cause| panic!("{}\nfor {}", cause.without_url(), excerpt(&filter)));
        let (status, body) = (reply.status().as_u16(), reply.text().await.unwrap());
        let answer: Value = serde_json::from_str(&body).unwrap_or_default();
        // ArcGIS has its status in the body.
        let status = answer["error"]["code"].as_u64().unwrap_or(status.into());
        assert!(
            matches!(status, 200 | 400) && !body.contains("hidden"),
            "{}\nfor {}",
            excerpt(&body),
            excerpt(&filter)
        );
        verdicts.note(status == 200);
    }
    verdicts.assert_mixed();
    assert!(!app.server.log().contains("panicked"));
}

#[tokio::test]
async fn arcgis_where() {
    let path = "/arcgis/rest/services/works/FeatureServer/0/query?f=json&outFields=*";
    feed(1000, path, "where", |damage| damage.text(&SQL)).await;
}

#[tokio::test]
async fn the_deepest_filter_that_is_allowed_is_answered() {
    let (_app, client) = planner().await;
    for (depth, status) in [(63, 200), (64, 400)] {
        let calls = format!(
            "{}name{} eq 'Pier'",
            "trim(".repeat(depth),
            ")".repeat(depth)
        );
        let brackets = format!(
            "{}is_open{}",
            "id eq 1 or not (".repeat(depth),
            ")".repeat(depth)
        );
        for filter in [calls, brackets] {
            let reply = client.get(&format!("/odata/works?$filter={filter}")).await;
            assert_eq!(reply.status, status, "{}", reply.text());
        }
    }
}

#[tokio::test]
async fn a_shape_that_postgis_cannot_compare_is_the_callers_mistake() {
    let (app, client) = planner().await;
    // GEOS 3.13 and later relate an invalid shape like any other.
    let invalid = "MULTIPOLYGON(((0 0, 2 0, 2 2, 0 0)), ((0 0, 3 0, 3 3, 0 0)))";
    let touches = format!("select ST_Touches('POINT(1 1)'::geometry, '{invalid}')");
    let relates_invalid = app.database.try_sql(&touches).await.is_ok();
    let triangle = |size| json!([[[0, 0], [size, 0], [size, size], [0, 0]]]);
    let overlapping = json!({"type": "MultiPolygon", "coordinates": [triangle(2), triangle(3)]});
    let antipodal = json!({"type": "LineString", "coordinates": [[0, 0], [180, 0]]});
    for (test, cause) in [
        (
            json!({"_st_touches": overlapping}),
            "a geometry is not valid",
        ),
        (
            json!({"_cast": {"geography": {"_st_intersects": antipodal}}}),
            "Antipodal",
        ),
        (
            json!({"_st_d_within": {"distance": -1, "from": antipodal}}),
            "less than zero",
        ),
    ] {
        let reply = client
            .get(&format!(
                "/export/works.csv?where={}",
                json!({"geom": test})
            ))
            .await;
        if relates_invalid && test.get("_st_touches").is_some() {
            assert!(reply.ok().text().contains("Pier"));
            continue;
        }
        assert!(
            reply.status == 400 && reply.text().contains(cause),
            "{}",
            reply.text()
        );
    }
}

#[tokio::test]
async fn cql2() {
    feed(1000, "/ogc/collections/works/items", "filter", |damage| {
        damage.text(&SQL)
    })
    .await;
}

#[tokio::test]
async fn odata_filter() {
    feed(1000, "/odata/works", "$filter", |damage| {
        damage.text(&ODATA)
    })
    .await;
}

#[tokio::test]
async fn boolean_expressions() {
    let point = json!({"type": "Point", "coordinates": [1, 1]});
    let samples = [
        json!({"_and": [{"id": {"_in": [1, 2], "_neq": 3}}, {"_not": {"name": {"_ilike": "p%", "_is_null": false}}}]}),
        json!({"_or": [{"parent": {"cost": {"_gte": 1.5}}}, {"starts": {"_lt": "2024-06-01"}, "is_open": {"_eq": true}}]}),
        json!({"details": {"_contains": {"a": [1]}, "_has_keys_any": ["a"], "_cast": {"String": {"_regex": "^(a|b)+"}}}}),
        json!({"tags": {"_contained_in": ["a", "b"]}, "edited": {"_gt": "2024-01-01T00:00:00Z"}, "name": {"_similar": "P_%"}}),
        json!({"geom": {"_st_d_within": {"distance": 10, "from": point}, "_cast": {"geography": {"_st_intersects": point}}}}),
    ];
    feed(1500, "/export/works.csv", "where", |damage| {
        damage.json(&samples).to_string()
    })
    .await;
}

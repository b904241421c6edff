//! Files in: where the rows go, and what stops them.

use serde_json::{Value, json};

use super::{Town, each, upload};
use crate::support::{App, Reply};

const PARKS: &str = "
    create table parks (
      id serial primary key,
      agency_id integer not null,
      name text not null unique,
      acres numeric check (acres >= 0),
      kind text not null default 'park',
      opened date,
      secret text,
      geom geometry(MultiPoint, 2277)
    )";

/// The editor inserts for its own agency, and nothing larger than 1,000 acres.
async fn parks(settings: &[(&str, &str)]) -> (App, crate::support::Client) {
    let app = App::start_with(PARKS, settings).await;
    app.track(&["parks"]).await;
    let permission = json!({
        "columns": ["name", "acres", "kind", "opened", "geom"],
        "set": {"agency_id": "X-Hasura-Agency-Id"},
        "check": {"_or": [{"acres": {"_lte": 1000}}, {"acres": {"_is_null": true}}]},
    });
    app.permit("editor", "insert", "parks", permission).await;
    let editor = app.role("editor").header("x-hasura-agency-id", "7");
    (app, editor)
}

#[track_caller]
pub(super) fn assert_refused(reply: &Reply, status: u16, words: &str) {
    let message = reply.json()["error"]
        .as_str()
        .unwrap_or_default()
        .to_owned();
    assert!(
        reply.status == status && message.contains(words),
        "{} {}",
        reply.status,
        reply.text()
    );
}

#[tokio::test]
async fn rows_go_in_under_the_roles_insert_rule() {
    let (app, editor) = parks(&[]).await;
    let file = "Name,ACRES,Kind,Longitude,Latitude\nZilker,351.5,,-97.77,30.26\nPease,,trail,,\n";
    let dry = upload(&editor, "/import/parks?dry_run=true", file)
        .await
        .ok()
        .json();
    assert_eq!(
        (&dry["rows"], each(&dry["columns"], "/column")),
        (&json!(2), json!(["name", "acres", "kind", "geom"]))
    );
    assert_eq!(app.database.value("select count(*) from parks").await, 0);

    upload(
        &editor,
        r#"/import/parks?set={"opened":"2020-01-02"}"#,
        file,
    )
    .await
    .ok();
    let rows = "select agency_id, name, acres, kind, opened, st_astext(st_transform(geom, 4326), 6) as geom from parks order by id";
    let expected = json!([
        {"agency_id": 7, "name": "Zilker", "acres": 351.5, "kind": "park", "opened": "2020-01-02", "geom": "MULTIPOINT((-97.77 30.26))"},
        {"agency_id": 7, "name": "Pease", "acres": null, "kind": "trail", "opened": "2020-01-02", "geom": null},
    ]);
    assert_eq!(app.database.rows(rows).await, expected);
}

#[tokio::test]
async fn a_role_cannot_reach_past_its_rule() {
    let (app, editor) = parks(&[]).await;
    for column in ["secret", "agency_id", "nonsense"] {
        let reply = upload(&editor, "/import/parks", format!("name,{column}\nA,1\n")).await;
        assert_refused(&reply, 400, &format!("no writable column for \"{column}\""));
    }
    assert_refused(
        &upload(&editor, r#"/import/parks?set={"agency_id":1}"#, "name\nA\n").await,
        400,
        "no writable",
    );
    assert_refused(
        &upload(&editor, "/import/fresh", "name\nA\n").await,
        404,
        "no table",
    );
    assert_refused(
        &upload(&editor, "/import/fresh?create=true", "name\nA\n").await,
        403,
        "only the admin",
    );
    assert_refused(
        &upload(&app.role("viewer"), "/import/parks", "name\nA\n").await,
        404,
        "no table",
    );

    let path = r#"/import/parks?skip_unknown=true&rename={"Title":"name"}"#;
    let report = upload(&editor, path, "Title,secret\nA,1\n")
        .await
        .ok()
        .json();
    assert_eq!(report["skipped"], json!(["secret"]));
    assert_eq!(
        app.database.rows("select name, secret from parks").await,
        json!([{"name": "A", "secret": null}])
    );
}

#[tokio::test]
async fn one_bad_row_is_named_and_nothing_is_kept() {
    let (app, editor) = parks(&[]).await;
    let good: Vec<_> = (0..20_000)
        .map(|number| format!("Park {number},1,\n"))
        .collect();
    for (row, status, cause) in [
        ("Park 3,1,", 400, "Uniqueness violation"),
        ("Huge,1001,", 403, "check constraint of an insert"),
        (
            "Odd,lots,",
            400,
            "field \"acres\": \"lots\" is not a number",
        ),
        (
            ",1,",
            400,
            "Not-NULL violation. a required value is missing; \"name\" has none",
        ),
        (
            "Long,1,\"LINESTRING(0 0,1 1)\"",
            400,
            "Geometry type (MultiLineString) does not match",
        ),
        (
            "Far,1,POINT(30 -97)",
            400,
            "30, -97 is not a longitude and a latitude; the two may be swapped",
        ),
        ("Wide,1,,surplus", 400, "the row has 4 cells"),
        ("\"Open,1,", 400, "a quote is never closed"),
    ] {
        // The duplicate comes in a later batch than the row that it repeats.
        let count = if row.starts_with("Park") {
            good.len()
        } else {
            50
        };
        let file = format!(
            "name,acres,wkt\r\n\r\n{}{row}\nLast,1,\n",
            good[..count].concat()
        );
        assert_refused(
            &upload(&editor, "/import/parks", file).await,
            status,
            &format!("line {}: {cause}", count + 3),
        );
    }
    assert_eq!(app.database.value("select count(*) from parks").await, 0);
}

#[tokio::test]
async fn a_dry_run_finds_what_a_commit_would() {
    let app = App::start("create table a (id int primary key); create table b (a int references a initially deferred)").await;
    app.track(&["b"]).await;
    assert_refused(
        &upload(&app.admin(), "/import/b?dry_run=true", "a\n1\n").await,
        400,
        "Foreign key violation",
    );
}

#[tokio::test]
async fn the_admin_turns_a_file_into_a_live_layer() {
    let app = App::start("create table untracked ()").await;
    let admin = app.admin();
    let feature = |id: u32, properties: Value, geometry: Value| json!({"type": "Feature", "id": id, "properties": properties, "geometry": geometry});
    let ring = json!([[[0, 0], [1, 0], [1, 1], [0, 0]]]);
    let file = json!({"type": "FeatureCollection", "features": [
        feature(9, json!({"Park Name": "A", "zip": "07001", "n": 1, "big": 1, "when": "2024-03-05", "xmin": true}), json!({"type": "Polygon", "coordinates": ring})),
        feature(4, json!({"n": 2.5, "big": 5_000_000_000_i64, "more": {"a": [1]}, "\"; drop": 1}), json!({"type": "MultiPolygon", "coordinates": [ring]})),
    ]}).to_string();
    upload(&admin, "/import/parks?dry_run=true", file.clone())
        .await
        .ok();
    assert_eq!(
        app.database.value("select to_regclass('parks')").await,
        Value::Null
    );
    assert_refused(
        &upload(&admin, "/import/untracked", file.clone()).await,
        400,
        "already",
    );
    assert_refused(
        &upload(&admin, "/import/no-good", file.clone()).await,
        400,
        "cannot name",
    );

    assert_eq!(
        upload(&admin, "/import/parks", file).await.ok().json()["created"],
        true
    );
    let columns = "select attname || ' ' || format_type(atttypid, atttypmod) from pg_attribute where attrelid = 'parks'::regclass and attnum > 0 order by attnum";
    let expected = json!([
        "id integer",
        "park_name text",
        "zip text",
        "n double precision",
        "big bigint",
        "when date",
        "xmin_2 boolean",
        "more jsonb",
        "drop integer",
        "geom geometry(MultiPolygon,4326)",
    ]);
    assert_eq!(app.database.column(columns).await, expected);
    assert_eq!(
        app.database
            .value("select count(*) from pg_indexes where tablename = 'parks'")
            .await,
        2
    );
    assert!(
        admin
            .get("/tiles/parks/0/0/0")
            .await
            .ok()
            .text()
            .contains("07001")
    );
    let added = admin
        .query("mutation { insert_parks_one(object: {}) { id } }")
        .await;
    assert_eq!(added["insert_parks_one"]["id"], 10);
}

#[tokio::test]
async fn an_export_imports_as_the_same_rows() {
    let town = Town::start().await;
    let admin = town.app.admin();
    town.app
        .sql("create table copy (like works including all); update works set cost = 3 where id = 3")
        .await;
    town.app.track(&["copy"]).await;
    let rows = |table| {
        format!(
            "select to_jsonb(t) - 'geom' as row, st_astext(st_normalize(geom)) from {table} t order by id"
        )
    };
    for extension in ["geojson", "csv", "gpkg"] {
        let file = admin
            .get(&format!("/export/works.{extension}"))
            .await
            .ok()
            .body;
        upload(&admin, "/import/copy", file).await.ok();
        let same = format!(
            "select count(*) from (({}) intersect ({})) same",
            rows("copy"),
            rows("works")
        );
        assert_eq!(town.app.database.value(&same).await, 6, "{extension}");
        town.app.sql("truncate copy").await;
    }
}

#[tokio::test]
async fn size_and_unzipped_size_have_limits() {
    let (app, editor) = parks(&[
        ("PLATMAP_IMPORT_MAX_MB", "1"),
        ("PLATMAP_IMPORT_MAX_UNZIPPED_MB", "1"),
    ])
    .await;
    let large = format!("name\n{}\n", "a".repeat(1 << 20));
    assert_refused(
        &upload(&editor, "/import/parks", large).await,
        413,
        "larger than 1 MB",
    );
    app.sql("insert into parks (agency_id, name, secret) select 1, i, repeat('a', 250) from generate_series(1, 5000) i").await;
    let zip = app.admin().get("/export/parks.zip").await.ok().body;
    assert_refused(
        &upload(&editor, "/import/parks", zip).await,
        413,
        "unzipped, the file is larger than 1 MB",
    );
}

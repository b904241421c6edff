//! Arrays whose items PostgreSQL does not part with a comma: those of shapes, and of boxes.

use serde_json::{Value, json};

use super::{Hosted, assert_close, each, fetch, ids};
use crate::support::{App, Handler};

const SCHEMA: &str = "
    create domain spot as geometry;
    create table trips (
      id int primary key, stops geometry[], ports geography[], poles geometry(Point, 2277)[], frames box[], spots spot[],
      frame box, geom geometry(Point, 4326));
    create function trips_among(places geometry[]) returns setof trips language sql stable
      as 'select * from public.trips where geom operator(extensions.=) any (places)';";

const A: &str = r#"{type: "Point", coordinates: [-97.74, 30.27]}"#;
const B: &str = r#"{type: "Point", coordinates: [-97.73, 30.28]}"#;
const LINE: &str = r#"{type: "LineString", coordinates: [[0, 0], [1, 1]]}"#;
const FRAMES: &str = r#"["(1,1),(0,0)", "(3,3),(1,1)"]"#;

async fn trips() -> App {
    let app = Hosted::new("extensions", SCHEMA)
        .await
        .serve(&["trips"])
        .await;
    let insert = format!(
        r#"mutation {{ insert_trips(objects: [
             {{id: 1, stops: [{A}, {LINE}], ports: [{A}, {B}], poles: [{A}, {B}], frames: {FRAMES},
               spots: ["POINT(1 2)", "POINT(3 4)"], frame: "(1,1),(0,0)", geom: {A}}},
             {{id: 2, stops: [{B}], ports: [], poles: [{B}], frame: "(9,9),(0,0)", geom: {B}}}
           ]) {{ affected_rows }} }}"#
    );
    app.admin().query(&insert).await;
    app
}

#[tokio::test]
async fn several_items_are_written_and_read() {
    let app = trips().await;
    let read = "{ row: trips_by_pk(id: 1) { stops ports poles frames } }";
    let row = &app.role("reader").query(read).await["row"];
    assert_eq!(each(&row["stops"], "/type"), json!(["Point", "LineString"]));
    assert_eq!(
        each(&row["ports"], "/coordinates"),
        json!([[-97.74, 30.27], [-97.73, 30.28]])
    );
    assert_close(
        &row["poles"][0]["coordinates"],
        &[3_115_180.0, 10_071_480.0],
        50.0,
    );
    assert_eq!(row["frames"].to_string(), FRAMES.replace(", ", ","));
    let stored = "select st_astext(spot) from trips, unnest(spots) spot";
    assert_eq!(
        app.database.column(stored).await,
        json!(["POINT(1 2)", "POINT(3 4)"])
    );

    let update = "mutation ($stops: [geometry!]) { row: update_trips_by_pk(pk_columns: {id: 2}, _set: {stops: $stops}) { stops } }";
    for x in [5, 6] {
        let stops = json!([{"type": "Point", "coordinates": [x, 0]}, "LINESTRING(0 0,1 1)"]);
        let written = app
            .admin()
            .query_with(update, json!({"stops": stops}))
            .await;
        assert_eq!(
            each(&written["row"]["stops"], "/coordinates"),
            json!([[x, 0], [[0, 0], [1, 1]]])
        );
    }
}

#[tokio::test]
async fn several_items_are_compared_and_passed_to_a_function() {
    let app = trips().await;
    app.metadata("pg_track_function", json!({"function": "trips_among"}))
        .await;
    for client in [app.admin(), app.role("reader")] {
        for (filter, expected) in [
            (format!("{{stops: {{_eq: [{A}, {LINE}]}}}}"), json!([1])),
            (
                format!("{{stops: {{_contains: [{LINE}, {A}]}}}}"),
                json!([1]),
            ),
            (
                format!("{{stops: {{_contained_in: [{A}, {B}]}}}}"),
                json!([2]),
            ),
            (
                format!("{{stops: {{_in: [[{A}, {LINE}], [{A}, {B}]]}}}}"),
                json!([1]),
            ),
            (format!("{{ports: {{_contains: [{B}, {A}]}}}}"), json!([1])),
            (format!("{{ports: {{_nin: [[{A}, {B}]]}}}}"), json!([2])),
            (format!("{{poles: {{_eq: [{A}, {B}]}}}}"), json!([1])),
            (format!("{{geom: {{_in: [{B}, {LINE}]}}}}"), json!([2])),
            (format!("{{frame: {{_in: {FRAMES}}}}}"), json!([1])),
        ] {
            assert_eq!(ids(&client, "trips", &filter).await, expected, "{filter}");
        }
        let call = format!("{{ rows: trips_among(args: {{places: [{LINE}, {B}]}}) {{ id }} }}");
        assert_eq!(client.query(&call).await["rows"], json!([{"id": 2}]));
    }
}

#[tokio::test]
async fn a_session_variable_may_use_the_types_delimiter_or_commas() {
    let app = trips().await;
    for (role, filter) in [
        ("by_list", json!({"geom": {"_in": "x-hasura-places"}})),
        (
            "by_array",
            json!({"stops": {"_contained_in": "x-hasura-places"}}),
        ),
    ] {
        app.permit(
            role,
            "select",
            "trips",
            json!({"columns": "*", "filter": filter}),
        )
        .await;
        for places in [
            "{SRID=4326;LINESTRING(0 0,2 2):SRID=4326;POINT(-97.73 30.28)}",
            "{SRID=4326;LINESTRING(0 0,2 2),SRID=4326;POINT(-97.73 30.28)}",
            r#"{"SRID=4326;LINESTRING(0 0,2 2)","SRID=4326;POINT(-97.73 30.28)"}"#,
        ] {
            let client = app.role(role).header("x-hasura-places", places);
            assert_eq!(
                ids(&client, "trips", "{}").await,
                json!([2]),
                "{role} {places}"
            );
        }
    }
}

#[tokio::test]
async fn an_odd_shape_in_an_array_fails_no_read_and_no_write() {
    let (app, handler) = (trips().await, Handler::accepting().await);
    let trigger = json!({"name": "log", "table": "trips", "webhook": handler.url, "insert": {"columns": "*"}});
    app.metadata("pg_create_event_trigger", trigger).await;
    app.sql(
        "insert into trips (id, stops) values (3, '{CIRCULARSTRING(0 0,1 1,2 0):LINESTRING(0 0,NaN 1):POINT(1 1)}');
         insert into trips (id, stops) values (4, '{POINT(1 1)}')",
    )
    .await;
    let (reader, kinds) = (app.role("reader"), json!(["LineString", null, "Point"]));
    let read = reader.query("{ row: trips_by_pk(id: 3) { stops } }").await;
    assert_eq!(each(&read["row"]["stops"], "/type"), kinds);
    let item = fetch(&reader, "/ogc/collections/trips/items/3").await;
    assert_eq!(each(&item["properties"]["stops"], "/type"), kinds);

    let events = handler.received(2).await;
    let first_stop = |id: i32| -> &Value {
        let mut rows = events.iter().map(|it| &it.json["event"]["data"]["new"]);
        &rows.find(|row| row["id"] == id).unwrap()["stops"][0]
    };
    assert!(first_stop(3).as_str().unwrap().starts_with("0108"));
    assert_eq!(first_stop(4)["type"], "Point");
}

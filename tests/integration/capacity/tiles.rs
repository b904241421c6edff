//! Tiles of huge rows and huge shapes, many at once or left unread, and the other map routes.

use std::f64::consts::PI;

use futures_util::future::join_all;
use geo::{Area, Coord, CoordsIter};
use platmap_tiles::{TileId, project};
use reqwest::{Method, Response};
use serde_json::{Value, json};

use super::{Bystander, assert_peak_under, capped};
use crate::maps::reading::{decode, tile_at, with};
use crate::support::{App, Reply, eventually, platmap, run};

/// Points in one place, each with a megabyte of text that no other has.
fn notes(count: u32) -> String {
    format!(
        "create table notes (id int primary key, body text, geom geometry(Point, 4326));
         insert into notes select i, repeat(md5(i::text), 31250), 'POINT(10 50)' from generate_series(1, {count}) i;"
    )
}

/// A disc of a million vertices around the middle of the map. `radius` is SQL, in metres.
fn disc(radius: &str) -> String {
    format!(
        "create table lands (id int primary key, geom geometry(Polygon, 3857));
         alter table lands alter geom set storage external;
         select setseed(0.5);
         insert into lands select 1, st_makepolygon(st_addpoint(line, st_startpoint(line)))
         from (select st_makeline(st_point(r * cos(a), r * sin(a), 3857)) line
           from (select 2 * pi() * i / 1e6::float8 a, {radius} r from generate_series(1, 1000000) i offset 0) polar) ring;"
    )
}

/// The same tile under a `where` that changes nothing, so that no two requests share their work.
fn variant(path: &str, number: i32) -> String {
    with(path, "where", &json!({"id": {"_neq": -1 - number}}))
}

async fn set_layers(app: &App, layers: Value) {
    let mut metadata = app.metadata("export_metadata", json!({})).await;
    metadata["layers"] = layers;
    app.metadata("replace_metadata", metadata).await;
}

#[track_caller]
fn assert_refused(reply: &Reply, status: u16, flag: &str) {
    assert_eq!(reply.status, status);
    assert!(reply.text().contains(flag), "{}", reply.text());
}

#[tokio::test]
async fn a_tile_of_too_many_bytes_is_refused_while_it_is_drawn() {
    let app = capped(&notes(250), &["notes"], &[]).await;
    let bystander = Bystander::start(&app);
    let reply = app.anonymous().get("/tiles/notes/0/0/0").await;
    assert_refused(&reply, 400, "--max-tile-mb");
    assert_peak_under(&app, 250);

    let folder = tempfile::tempdir().unwrap();
    let mut export = platmap(&["tiles", "export", "notes.pmtiles", "--maxzoom", "0"]);
    export.env("PLATMAP_DATABASE_URL", &app.database.url);
    let complaint = run(export.current_dir(&folder)).failure();
    assert!(complaint.contains("more than 64 MB"), "{complaint}");

    set_layers(&app, json!([{"table": "notes", "properties": []}])).await;
    assert_eq!(app.anonymous().ids("/tiles/notes/0/0/0").await.len(), 250);
    bystander.finish().await;
}

#[tokio::test]
async fn the_limit_holds_for_all_layers_together_and_for_rows_in_memory() {
    let sql = notes(3) + "create table copies as table notes;";
    let settings = [("PLATMAP_MAX_TILE_MB", "4"), ("PLATMAP_TILE_CACHE_MB", "0")];
    let app = capped(&sql, &["notes", "copies"], &settings).await;
    let (admin, both) = (app.admin(), "/tiles/notes,copies/0/0/0");
    assert_refused(&admin.get(both).await, 400, "--max-tile-mb");
    for path in ["/tiles/notes/0/0/0", "/tiles/copies/0/0/0"] {
        let is_in_row_cache = async || admin.origin(path).await == "memory";
        eventually("the rows are in memory", is_in_row_cache).await;
    }
    assert_refused(&admin.get(both).await, 400, "--max-tile-mb");
    assert_eq!(admin.ids("/tiles/notes,notes,notes/0/0/0").await.len(), 3);
}

#[tokio::test]
async fn flattening_builds_no_tree_and_counts_its_members() {
    let sql = "create table docs (id int primary key, doc json, geom geometry(Point, 4326));
        insert into docs values (1, ('{\"list\": [' || repeat('0,', 5000000) || '0]}')::json, 'POINT(10 50)');
        insert into docs select 2, json_object_agg(i, 0), 'POINT(-10 -50)' from generate_series(1, 1500000) i;";
    let app = capped(sql, &["docs"], &[]).await;
    set_layers(&app, json!([{"table": "docs", "flatten": ["doc"]}])).await;
    let (client, bystander) = (app.anonymous(), Bystander::start(&app));
    let features = client.features(&tile_at("docs", 5, 10.0, 50.0)).await;
    let list = features[0].properties["list"].as_str().unwrap();
    assert_eq!(list.len(), 10_000_003);
    let members = client.get(&tile_at("docs", 5, -10.0, -50.0)).await;
    assert_refused(&members, 400, "--tile-drawing-mb");
    bystander.finish().await;
    assert_peak_under(&app, 250);
}

/// Draws tiles at once, each of which shows a quarter of a [`disc`] whose mean radius is 70 km.
/// A place is a zoom, and the signs of the quarter's coordinates.
async fn draw_quarters(radius: &str, places: &[(u8, i8, i8)]) {
    let settings = [("PLATMAP_TILE_TIMEOUT", "60")];
    let app = capped(&disc(radius), &["lands"], &settings).await;
    let (client, bystander) = (app.anonymous(), Bystander::start(&app));
    let quarters = places.iter().map(async |&(zoom, x, y)| {
        let inside = project::from_mercator(Coord::from((f64::from(x), f64::from(y))));
        let tile = TileId::holding(zoom, inside);
        let features = client.features(&format!("/tiles/lands/{tile}")).await;
        let radius = 70_000.0 / project::WORLD_METRES * 4096.0 * f64::from(1 << zoom);
        // The buffer adds a strip along each straight side.
        let expected = PI * radius * radius / 4.0 + 2.0 * 64.0 * radius + 64.0 * 64.0;
        let ratio = features[0].geometry.unsigned_area() / expected;
        assert!((ratio - 1.0).abs() < 0.01, "{tile}: {ratio}");
        let vertices = features[0].geometry.coords_count();
        assert!(vertices < 50_000, "{tile}: {vertices}");
    });
    join_all(quarters).await;
    bystander.finish().await;
    assert_peak_under(&app, 330);
}

#[tokio::test]
async fn a_smooth_polygon_of_a_million_vertices_is_drawn() {
    let places = [
        (9, 1, 1),
        (9, -1, 1),
        (9, 1, -1),
        (9, -1, -1),
        (8, 1, 1),
        (7, -1, -1),
    ];
    draw_quarters("70000", &places).await;
}

#[tokio::test]
async fn a_jagged_polygon_of_a_million_vertices_is_drawn() {
    draw_quarters("68000 + 4000 * random()", &[(9, 1, 1), (7, -1, -1)]).await;
}

#[tokio::test]
async fn heavy_tiles_wait_for_memory_and_light_ones_pass_them() {
    let sql = notes(8)
        + "create table pins as select i id, st_point(i / 100.0, 0, 4326) geom from generate_series(1, 1000) i;";
    let settings = [
        ("PLATMAP_TILE_DRAWING_MB", "128"),
        ("PLATMAP_TILE_CACHE_MB", "0"),
        ("PLATMAP_TILE_MEMORY_MB", "0"),
        ("PLATMAP_TILE_TIMEOUT", "60"),
    ];
    let app = capped(&sql, &["notes", "pins"], &settings).await;
    let bystander = Bystander::start(&app);
    let crowd = app.anonymous().header("accept-encoding", "zstd");
    let heavy = (0..200).map(async |number| {
        crowd.get(&variant("/tiles/notes/0/0/0", number)).await.ok();
    });
    let light = async {
        for _ in 0..5 {
            let pins = app.admin().features("/tiles/pins/0/0/0").await;
            assert_eq!(pins.len(), 1000);
        }
    };
    let mut heavy = Box::pin(join_all(heavy));
    tokio::select! {
        _ = &mut heavy => panic!("the light tiles waited for all heavy ones"),
        () = light => {}
    }
    heavy.await;
    bystander.finish().await;
    assert_peak_under(&app, 500);
}

#[tokio::test]
async fn unread_tiles_count_against_the_memory_for_answers_once_each() {
    let settings = [("PLATMAP_ANSWER_MEMORY_MB", "100")];
    let app = capped(&notes(30), &["notes"], &settings).await;
    let (client, bystander) = (app.anonymous(), Bystander::start(&app));
    let start = async |path: &str| client.request(Method::GET, path).send().await.unwrap();
    let path = "/tiles/notes/0/0/0";
    app.role("public").warm(path).await;

    let mut unread = Vec::new();
    for _ in 0..10 {
        unread.push(start(path).await);
    }
    unread.push(start(&variant(path, 0)).await);
    assert!(unread.iter().all(|response| response.status() == 200));
    let another = variant(path, 1);
    assert_refused(&client.get(&another).await, 503, "--answer-memory-mb");
    assert_eq!(decode(&client.get(path).await).len(), 30);

    drop(unread);
    let is_served = async || client.get(&another).await.status == 200;
    eventually("the memory is given back", is_served).await;
    bystander.finish().await;
}

#[tokio::test]
async fn a_long_url_is_not_copied_for_every_layer() {
    let columns = (0..100).map(|number| format!("geom{number} geometry(Point, 4326)"));
    let sql = format!(
        "create table wide ({});",
        columns.collect::<Vec<_>>().join(", ")
    );
    let app = capped(&sql, &["wide"], &[]).await;
    let query = "x".repeat(60_000);
    for route in ["/tiles", "/style.json"] {
        let reply = app.anonymous().get(&format!("{route}?{query}")).await;
        assert_refused(&reply, 400, "--max-answer-mb");
    }
    let one = format!("/tiles/wide.geom0.json?{query}");
    app.anonymous().get(&one).await.ok();
}

/// The text of the next event.
async fn next_event(stream: &mut Response) -> String {
    loop {
        let chunk = stream.chunk().await.unwrap().unwrap();
        if chunk.starts_with(b"event: ") {
            return String::from_utf8_lossy(&chunk).into_owned();
        }
    }
}

#[tokio::test]
async fn a_change_detector_whose_cells_were_merged_still_notices_an_edit() {
    let sql = "create table spots (id int primary key, secret int, geom geometry(Point, 4326));
        insert into spots select i, 0, st_point(i % 300 / 2.0, i / 300 / 4.0, 4326) from generate_series(1, 75000) i;";
    // Each spot is in a cell of its own, and those are more than a digest may have.
    let app = capped(sql, &[], &[]).await;
    app.track(&["spots"]).await;
    let rule = json!({"columns": ["id", "geom"], "filter": {}});
    app.permit("public", "select", "spots", rule).await;
    app.role("public").warm("/tiles/spots/12/0/0").await;
    let request = app.anonymous().request(Method::GET, "/tiles/events");
    let mut events = request.send().await.unwrap();
    assert!(next_event(&mut events).await.contains("ready"));

    app.sql("delete from spots where id = 5000").await;
    assert!(next_event(&mut events).await.contains(r#"["spots"]"#));
}

#[tokio::test]
async fn change_detectors_count_against_the_memory_for_answers() {
    let app = capped(&notes(1), &[], &[("PLATMAP_ANSWER_MEMORY_MB", "1")]).await;
    app.track(&["notes"]).await;
    let rule = json!({"columns": ["geom"], "filter": {"body": {"_eq": "x-hasura-note"}}});
    app.permit("public", "select", "notes", rule).await;
    let bystander = Bystander::start(&app);
    let open = async |number: u32| {
        let note = format!("{number:04}").repeat(5000);
        let client = app.anonymous().header("x-hasura-note", &note);
        let request = client.request(Method::GET, "/tiles/events");
        request.send().await.unwrap()
    };
    let mut streams = Vec::new();
    for number in 0..60 {
        streams.push(open(number).await);
    }
    let refusal = streams.pop().unwrap();
    assert_eq!(refusal.status(), 503);
    assert!(refusal.text().await.unwrap().contains("--answer-memory-mb"));
    // It shares the first one's change detector.
    assert_eq!(open(0).await.status(), 200);

    drop(streams);
    let is_served = async || open(60).await.status() == 200;
    eventually("the memory is given back", is_served).await;
    bystander.finish().await;
}

//! PostGIS in a schema that is not on the `search_path`, at every door.

use reqwest::Method;
use serde_json::{Value, json};

use super::{Hosted, add_source, assert_close, drawn, each, esri_features, fetch, ids};
use crate::maps::reading::tile_at;
use crate::support::{App, Client, Database, Handler, Pooler, Reply, Socket, eventually};

const CITY: &str = include_str!("city.sql");
const TABLES: [&str; 5] = ["signs", "poles", "wells", "marks", "wards"];
const PLACES: [&str; 4] = ["signs", "poles", "wells", "marks"];

const FIRST: &str = r#"{type: "Point", coordinates: [-97.74, 30.27]}"#;
const AROUND_TWO: &str =
    r#""SRID=4326;POLYGON((-97.8 30.2,-97.7 30.2,-97.7 30.3,-97.8 30.3,-97.8 30.2))""#;

async fn city() -> App {
    Hosted::new("extensions", CITY).await.serve(&TABLES).await
}

#[tokio::test]
async fn every_door_works() {
    let app = city().await;
    check_every_door(&app).await;
}

#[tokio::test]
async fn every_door_works_behind_pgbouncer_and_whatever_the_schema_is_called() {
    let hosted = Hosted::new(r#""Geo tools (3)""#, CITY).await;
    let pooler = Pooler::start_as(&hosted.database, &hosted.owner).await;
    let settings = [("PLATMAP_USE_PREPARED_STATEMENTS", "false")];
    let url = pooler.database().url.clone();
    check_every_door(&hosted.serve_at(&url, &settings, &TABLES).await).await;
}

async fn check_every_door(app: &App) {
    for client in [app.admin(), app.role("reader")] {
        for table in PLACES {
            check_fields(&client, table).await;
            check_filters(&client, table).await;
            check_maps(&client, table).await;
            check_feeds(&client, table).await;
        }
        let holds_first = format!("{{geom: {{_st_contains: {FIRST}}}}}");
        assert_eq!(ids(&client, "wards", &holds_first).await, json!([1]));
    }
    check_relationships(app).await;
    check_writes(app).await;
    check_imports(app).await;
}

async fn check_fields(client: &Client, table: &str) {
    let query = format!(
        "{{ rows: {table}(order_by: {{geom_distance: {{from: {FIRST}}}}}, limit: 2) {{
              id geom(srid: 4326, simplify: 0.1, precision: 6) metres: geom(distance_to: {FIRST}) utm: geom(srid: 26914) }}
            all: {table}_aggregate {{ aggregate {{
              centroid {{ geom(srid: 4326) }} union {{ geom }} extent {{ geom }} }} }}
            wards_by_pk(id: 1) {{ area: geom(measure: area) length: geom(measure: length) }} }}"
    );
    let data = client.query(&query).await;
    let rows = &data["rows"];
    assert_eq!(each(rows, "/id"), json!([1, 2]), "{table}");
    assert_eq!(rows[0]["geom"]["coordinates"], json!([-97.74, 30.27]));
    assert_close(
        &rows[0]["utm"]["coordinates"],
        &[621_200.0, 3_349_400.0],
        200.0,
    );
    assert_close(&each(rows, "/metres"), &[0.0, 962.3], 1.0);
    let totals = &data["all"]["aggregate"];
    assert_close(
        &totals["centroid"]["geom"]["coordinates"],
        &[-97.69, 30.27],
        0.001,
    );
    assert_eq!(totals["union"]["geom"]["type"], "MultiPoint");
    assert!(totals["extent"]["geom"].is_object(), "{totals}");
    let ward = &data["wards_by_pk"];
    assert_close(&json!([ward["area"]]), &[106.7e6], 0.2e6);
    assert_close(&json!([ward["length"]]), &[41_420.0], 50.0);
}

async fn check_filters(client: &Client, table: &str) {
    let near = format!("_st_d_within: {{from: {FIRST}, distance: 0.001}}");
    let metres = format!("{{_st_d_within: {{from: {FIRST}, distance: 1000}}}}");
    let mut cases = vec![
        (format!("_st_intersects: {AROUND_TWO}"), json!([1, 2])),
        (format!("_st_within: {AROUND_TWO}"), json!([1, 2])),
        (format!("_st_covered_by: {AROUND_TWO}"), json!([1, 2])),
        (format!("_st_touches: {AROUND_TWO}"), json!([])),
        (format!("_st_equals: {FIRST}"), json!([1])),
        (near.clone(), json!([1])),
        (format!("_eq: {FIRST}"), json!([1])),
        (format!("_neq: {FIRST}"), json!([2, 3])),
        (
            "_st_bbox: {west: -97.7, south: 30, east: -97, north: 31}".into(),
            json!([3]),
        ),
    ];
    match table {
        "wells" => cases.push((format!("_cast: {{geometry: {{{near}}}}}"), json!([1]))),
        "marks" => cases.push((format!("_st_3d_intersects: {FIRST}"), json!([1]))),
        _ => cases.push((format!("_cast: {{geography: {metres}}}"), json!([1, 2]))),
    }
    if table != "marks" {
        cases.push((format!("_in: [{FIRST}, {AROUND_TWO}]"), json!([1])));
        cases.push((format!("_nin: [{FIRST}, {AROUND_TWO}]"), json!([2, 3])));
    }
    if table != "wells" {
        cases.push((near.replace("_st_d", "_st_3d_d"), json!([1])));
    }
    for (test, expected) in cases {
        let found = ids(client, table, &format!("{{geom: {{{test}}}}}")).await;
        assert_eq!(found, expected, "{table}: {test}");
    }
}

async fn check_maps(client: &Client, table: &str) {
    let (world, street) = (
        tile_at(table, 0, 0.0, 0.0),
        tile_at(table, 14, -97.6, 30.27),
    );
    assert_eq!(drawn(client, &street).await, json!([3]), "{table}");
    assert_eq!(drawn(client, &world).await, json!([1, 2, 3]), "{table}");
    let description = fetch(client, &format!("/tiles/{table}.json")).await;
    assert_close(
        &description["bounds"],
        &[-97.74, 30.27, -97.6, 30.27],
        0.001,
    );
}

async fn check_feeds(client: &Client, table: &str) {
    let rows = fetch(client, &format!("/odata/{table}")).await;
    assert_close(
        &each(&rows["value"], "/geom_longitude"),
        &[-97.74, -97.73, -97.6],
        1e-6,
    );

    let near =
        "geometry=-97.74,30.27&geometryType=esriGeometryPoint&inSR=4326&distance=1000&outSR=3857";
    let features = esri_features(client, table, near).await;
    assert_close(
        &each(&features, "/geometry/x"),
        &[-10_880_367.0, -10_879_254.0],
        1.0,
    );

    let collection = format!("/ogc/collections/{table}");
    let offered = fetch(client, &collection).await;
    for crs in offered["crs"].as_array().unwrap() {
        let crs = crs.as_str().unwrap();
        let items = fetch(
            client,
            &format!("{collection}/items?bbox=-97.7,30,-97,31&crs={crs}"),
        )
        .await;
        assert_eq!(each(&items["features"], "/id"), json!([3]), "{table} {crs}");
    }

    let file = fetch(client, &format!("/export/{table}.geojson")).await;
    assert_close(
        &file["features"][0]["geometry"]["coordinates"],
        &[-97.74, 30.27],
        1e-6,
    );
}

async fn check_relationships(app: &App) {
    for table in PLACES {
        for (name, from, to, mut join, expected) in [
            (
                "wards",
                table,
                "wards",
                json!({"predicate": "within"}),
                json!([3]),
            ),
            (
                table,
                "wards",
                table,
                json!({"predicate": "intersects"}),
                json!([1]),
            ),
            (
                "near",
                table,
                "poles",
                json!({"predicate": "d_within", "distance": 1000}),
                json!([1, 2]),
            ),
        ] {
            for (key, value) in [
                ("column", "geom"),
                ("remote_column", "geom"),
                ("remote_table", to),
            ] {
                join[key] = value.into();
            }
            let args = json!({"table": from, "name": name, "using": {"spatial": join}});
            app.metadata("pg_create_array_relationship", args).await;
            let filter = format!("{{{name}: {{id: {{_eq: 2}}}}}}");
            let found = ids(&app.role("reader"), from, &filter).await;
            assert_eq!(found, expected, "{from}.{name}");
        }
    }
}

async fn check_writes(app: &App) {
    for table in PLACES {
        let inside = json!({"wards": {"id": {"_eq": "x-hasura-ward"}}});
        for (operation, rule) in [
            ("select", json!({"columns": "*", "filter": inside})),
            ("insert", json!({"columns": "*", "check": inside})),
            (
                "update",
                json!({"columns": "*", "filter": inside, "check": inside}),
            ),
        ] {
            app.permit("editor", operation, table, rule).await;
        }
        let editor = app.role("editor").header("x-hasura-ward", "1");
        let insert = format!(
            "mutation {{ row: insert_{table}_one(object: {{id: 4, geom: {FIRST}}}) {{ geom(srid: 4326) }} }}"
        );
        let written = editor.query(&insert).await;
        assert_close(
            &written["row"]["geom"]["coordinates"],
            &[-97.74, 30.27],
            1e-6,
        );
        let leave = format!(
            r#"mutation {{ update_{table}(where: {{id: {{_eq: 4}}}}, _set: {{geom: "SRID=4326;POINT(-97.6 30.25)"}}) {{ affected_rows }} }}"#
        );
        assert_eq!(editor.error_code(&leave).await, "permission-error");
    }
    let wrapped = format!(
        "mutation {{ row: insert_wards_one(object: {{id: 3, geom: {AROUND_TWO}}}) {{ geom }} }}"
    );
    assert_eq!(
        app.admin().query(&wrapped).await["row"]["geom"]["type"],
        "MultiPolygon"
    );
}

async fn import(app: &App, path: &str, file: impl Into<Vec<u8>>) -> Reply {
    Reply::to(app.admin().request(Method::POST, path).body(file.into())).await
}

const STOPS: &str = "id,longitude,latitude\n9,-97.75,30.25\n";

async fn check_imports(app: &App) {
    // A system that has a definition and no SRID.
    let own_system = json!({
        "spatialReference": {"wkt": r#"PROJCS["own",GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],PARAMETER["latitude_of_origin",30.25],PARAMETER["central_meridian",-97.75],PARAMETER["scale_factor",1],PARAMETER["false_easting",0],PARAMETER["false_northing",0],UNIT["metre",1]]"#},
        "features": [{"attributes": {"id": 9}, "geometry": {"x": 0, "y": 0}}],
    });
    for (table, query, file) in [
        ("poles", "", STOPS.to_owned()),
        ("stops", "?create=true", STOPS.to_owned()),
        ("signs", "", own_system.to_string()),
    ] {
        import(app, &format!("/import/{table}{query}"), file)
            .await
            .ok();
        let query = format!("{{ row: {table}_by_pk(id: 9) {{ geom(srid: 4326) }} }}");
        let read = app.admin().query(&query).await;
        assert_close(&read["row"]["geom"]["coordinates"], &[-97.75, 30.25], 1e-6);
    }
}

#[tokio::test]
async fn another_sessions_write_reaches_tiles_subscriptions_and_events() {
    let (app, handler) = (city().await, Handler::accepting().await);
    let trigger = json!({"name": "log", "table": "poles", "webhook": handler.url, "insert": {"columns": "*"}});
    app.metadata("pg_create_event_trigger", trigger).await;
    let (reader, tile) = (app.role("reader"), tile_at("poles", 14, -97.6, 30.27));
    reader.warm(&tile).await;
    let live = format!(
        "subscription {{ poles(where: {{geom: {{_st_within: {AROUND_TWO}}}}}, order_by: {{id: asc}}) {{ id }} }}"
    );
    let mut socket = Socket::subscribed(&reader, &live).await;
    assert_eq!(each(&socket.data().await["poles"], "/id"), json!([1, 2]));
    let mut listener = sqlx::postgres::PgListener::connect(&app.database.url)
        .await
        .unwrap();
    listener.listen("platmap_changes").await.unwrap();

    app.sql("set search_path = ''; insert into public.poles select id + 10, geom from public.poles where id <> 2").await;

    let rows = socket.data().await;
    assert_eq!(each(&rows["poles"], "/id"), json!([1, 2, 11]));
    eventually("the tile has the new row", async || {
        drawn(&reader, &tile).await == json!([3, 13])
    })
    .await;
    let event = &handler.received(2).await[0].json["event"];
    assert_eq!(event["data"]["new"]["geom"]["type"], "Point");
    let table = app
        .database
        .value("select 'poles'::regclass::oid::text")
        .await;
    loop {
        let notification = listener.recv().await.unwrap();
        if let Some(places) = notification.payload().strip_prefix(table.as_str().unwrap()) {
            break assert!(places.contains(";-97.600000 30.270000"), "{places}");
        }
    }
}

#[tokio::test]
async fn each_source_has_its_own_schema() {
    let app = city().await;
    let other = Hosted::new("gis", CITY).await;
    other
        .database
        .sql("alter table poles rename to masts")
        .await;
    add_source(&app, "other", &other, "masts").await;
    for table in ["poles", "masts"] {
        check_filters(&app.admin(), table).await;
        check_maps(&app.admin(), table).await;
        check_feeds(&app.admin(), table).await;
    }
}

#[tokio::test]
async fn rasters_label_paths_and_keys_of_shapes_are_compared() {
    let hosted = Hosted::new("extensions", CITY).await;
    let owner = &hosted.owner;
    let more = format!(
        "create extension postgis_raster schema extensions; create extension ltree schema extensions; set role {owner};
         create table scans (id int primary key, path ltree, image raster, geom geometry(Point, 4326));
         insert into scans select id, ('city.ward' || id)::ltree,
           st_addband(st_makeemptyraster(2, 2, st_x(geom) - 0.001, 30.271, 0.001, -0.001, 0, 0, 4326), '8BUI'::text, 1, 0), geom
         from signs"
    );
    hosted.database.sql(&more).await;
    let app = hosted.serve(&["scans", "signs"]).await;
    let mapping = json!({"remote_table": "signs", "column_mapping": {"geom": "geom"}});
    let args =
        json!({"table": "scans", "name": "sign", "using": {"manual_configuration": mapping}});
    app.metadata("pg_create_object_relationship", args).await;
    let image = app
        .database
        .value("select image::text from scans where id = 1")
        .await;
    for filter in [
        format!("{{image: {{_st_intersects_geom_nband: {{geommin: {FIRST}}}}}}}"),
        format!("{{image: {{_st_intersects_nband_geom: {{geommin: {FIRST}, nband: 1}}}}}}"),
        format!("{{image: {{_st_intersects_rast: {image}}}}}"),
        r#"{path: {_matches: "*.ward1"}}"#.into(),
        r#"{path: {_in: ["city.ward1"], _descendant: "city"}}"#.into(),
        "{sign: {id: {_eq: 1}}}".into(),
    ] {
        assert_eq!(
            ids(&app.role("reader"), "scans", &filter).await,
            json!([1]),
            "{filter}"
        );
    }
}

#[tokio::test]
async fn a_logical_model_names_a_shape_without_its_schema() {
    let app = city().await;
    let fields = json!({"id": {"type": "integer"}, "geom": {"type": "geometry(Point, 4326)"}});
    app.metadata(
        "pg_track_logical_model",
        json!({"name": "place", "fields": fields}),
    )
    .await;
    let query =
        json!({"root_field_name": "places", "code": "select * from signs", "returns": "place"});
    app.metadata("pg_track_native_query", query).await;
    let filter = format!("{{geom: {{_st_within: {AROUND_TWO}}}}}");
    assert_eq!(ids(&app.admin(), "places", &filter).await, json!([1, 2]));
}

#[tokio::test]
async fn an_import_of_shapes_says_that_postgis_is_missing() {
    let app = App::serve(Database::empty().await, &[]).await;
    let refusal: Value = import(&app, "/import/stops?create=true", STOPS)
        .await
        .json();
    assert!(
        refusal.to_string().contains("CREATE EXTENSION postgis"),
        "{refusal}"
    );
}

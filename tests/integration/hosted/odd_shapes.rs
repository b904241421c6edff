//! One odd row fails no request: a curve comes as segments, a solid as polygons, and what cannot be given as null.

use serde_json::{Value, json};

use super::{Hosted, add_source, assert_close, drawn, each, esri_features, fetch, ids};
use crate::support::{App, Client};

const SCHEMA: &str = include_str!("odd_shapes.sql");
const AROUND: &str = r#""SRID=4326;POLYGON((-3 -3, 30 -3, -3 30, -3 -3))""#;

async fn serve(tables: &[&str]) -> App {
    Hosted::new("extensions", SCHEMA).await.serve(tables).await
}

/// The field `geom` of every row, with these arguments.
async fn shapes(client: &Client, table: &str, arguments: &str) -> Value {
    let query = format!("{{ rows: {table}(order_by: {{id: asc}}) {{ geom{arguments} }} }}");
    each(&client.query(&query).await["rows"], "/geom")
}

/// The places, from 1, of the values that are not null.
fn filled(values: &Value) -> Value {
    let places = (1..).zip(values.as_array().unwrap());
    places
        .filter(|(_, value)| !value.is_null())
        .map(|(place, _)| place)
        .collect()
}

#[tokio::test]
async fn graphql_gives_every_row() {
    let app = serve(&["oddities", "computed"]).await;
    let kinds = app
        .database
        .column("select becomes from oddities order by id")
        .await;
    let (reader, given) = (app.role("reader"), filled(&kinds));
    for table in ["oddities", "computed"] {
        for arguments in ["", "(srid: 3857)", "(srid: 32631)", "(precision: 3)"] {
            let found = each(&shapes(&reader, table, arguments).await, "/type");
            assert_eq!(found, kinds, "{table}{arguments}");
        }
        let distance = format!("(distance_to: {AROUND})");
        for arguments in [
            "(simplify: 0.01)",
            "(measure: length)",
            "(measure: area)",
            &distance,
        ] {
            let found = filled(&shapes(&reader, table, arguments).await);
            assert_eq!(found, given, "{table}{arguments}");
        }
        let totals = format!(
            "{{ all: {table}_aggregate {{ aggregate {{ extent {{ geom }} union {{ geom }} centroid {{ geom }} }} }} }}"
        );
        let totals = &reader.query(&totals).await["all"]["aggregate"];
        assert_close(
            &totals["extent"]["geom"]["coordinates"][0][2],
            &[2.0, 1.0],
            1e-9,
        );
        assert_eq!(totals["union"]["geom"]["type"], "GeometryCollection");
        assert_eq!(totals["centroid"]["geom"]["type"], "Point");
    }
    let arc = &shapes(&reader, "oddities", "").await[1]["coordinates"];
    assert_close(&arc[32], &[1.0, 1.0], 1e-9);
    let update = r#"mutation { row: update_oddities_by_pk(pk_columns: {id: 7}, _set: {becomes: ""}) { geom } }"#;
    let face = json!([[[[0, 0], [1, 0], [1, 1], [0, 0]]]]);
    assert_eq!(
        app.admin().query(update).await["row"]["geom"]["coordinates"],
        face
    );
}

#[tokio::test]
async fn ordinary_collections_and_empty_shapes_stay_as_they_are() {
    let app = serve(&["oddities"]).await;
    app.sql(
        "truncate oddities; insert into oddities (id, geom) values (1, 'POINT EMPTY'), (2, 'MULTIPOINT EMPTY'),
           (3, 'POLYGON EMPTY'), (4, 'GEOMETRYCOLLECTION EMPTY'), (5, 'MULTIPOINT(1 1)'),
           (6, 'GEOMETRYCOLLECTION(LINESTRING(0 0, 1 1), MULTIPOINT(1 1, 2 2), LINESTRING(2 2, 3 3))')",
    )
    .await;
    for (arguments, shape) in [("", "geom"), ("(srid: 3857)", "st_transform(geom, 3857)")] {
        let query = format!("select st_asgeojson({shape}, 15, 4)::json from oddities order by id");
        assert_eq!(
            shapes(&app.admin(), "oddities", arguments).await,
            app.database.column(&query).await
        );
    }
}

#[tokio::test]
async fn filters_orders_and_relationships_pass_over_what_has_no_place() {
    let app = serve(&["oddities", "computed"]).await;
    let given: Value = (1..=13).collect();
    for table in ["oddities", "computed"] {
        let join = json!({"predicate": "intersects", "column": "geom", "remote_table": "oddities", "remote_column": "geom"});
        let args = json!({"table": table, "name": "met", "using": {"spatial": join}});
        app.metadata("pg_create_array_relationship", args).await;
        for client in [app.admin(), app.role("reader")] {
            for filter in [
                format!("{{geom: {{_st_intersects: {AROUND}}}}}"),
                format!("{{geom: {{_st_within: {AROUND}}}}}"),
                "{met: {id: {_lt: 100}}}".into(),
            ] {
                assert_eq!(
                    ids(&client, table, &filter).await,
                    given,
                    "{table} {filter}"
                );
            }
        }
    }
    let reader = app.role("reader");
    let near = format!(
        "{{geom: {{_cast: {{geography: {{_st_d_within: {{from: {AROUND}, distance: 1}}}}}}}}}}"
    );
    assert_eq!(ids(&reader, "oddities", &near).await, given);
    let nearest = r#"{ oddities(order_by: {geom_distance: {from: "SRID=4326;POINT(1 -2)"}}, limit: 1) { id } }"#;
    assert_eq!(reader.query(nearest).await["oddities"], json!([{"id": 4}]));
}

#[tokio::test]
async fn feeds_files_and_tiles_give_every_row() {
    let app = serve(&["oddities"]).await;
    let kinds = app
        .database
        .column("select becomes from oddities order by id")
        .await;
    let (reader, given) = (app.role("reader"), filled(&kinds));
    let rows = fetch(&reader, "/odata/oddities").await;
    for field in ["/geom", "/geom_latitude"] {
        assert_eq!(filled(&each(&rows["value"], field)), given, "{field}");
    }
    for path in [
        "/ogc/collections/oddities/items?limit=50",
        "/ogc/collections/oddities/items?limit=50&crs=http://www.opengis.net/def/crs/EPSG/0/3857",
        "/export/oddities.geojson",
    ] {
        let features = &fetch(&reader, path).await["features"];
        assert_eq!(each(features, "/geometry/type"), kinds, "{path}");
    }
    let found = fetch(
        &reader,
        "/ogc/collections/oddities/items?limit=50&bbox=-3,-3,1.5,1.5",
    )
    .await;
    assert_eq!(each(&found["features"], "/id"), given);
    for format in ["csv", "fgb", "gpkg", "zip"] {
        reader.get(&format!("/export/oddities.{format}")).await.ok();
    }

    let service = "/arcgis/rest/services/oddities/FeatureServer";
    let mut with_shapes = std::collections::BTreeSet::new();
    for layer in 0..4 {
        let described = fetch(&reader, &format!("{service}/{layer}")).await;
        assert!(described["extent"]["xmax"].as_f64().unwrap() <= 2.0);
        let query =
            format!("{service}/{layer}/query?outFields=id&outSR=3857&maxAllowableOffset=10");
        let answer = fetch(&reader, &query).await;
        let features = answer["features"].as_array().unwrap().iter();
        let features = features.filter(|feature| feature["geometry"].is_object());
        with_shapes.extend(features.map(|feature| feature["attributes"]["id"].as_i64()));
    }
    assert_eq!(json!(with_shapes), given);

    let in_tile = drawn(&reader, "/tiles/oddities/0/0/0").await;
    assert_eq!(
        in_tile.as_array().unwrap()[..13],
        given.as_array().unwrap()[..]
    );
    let bounds = &fetch(&reader, "/tiles/oddities.json").await["bounds"];
    assert_close(bounds, &[0.0, -1.0, 2.0, 1.0], 0.001);
}

#[tokio::test]
async fn a_bad_altitude_or_measure_costs_only_itself() {
    let app = serve(&["solids", "routes", "voyages"]).await;
    let reader = app.role("reader");
    let faces = json!([
        [[[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 0, 0]]],
        [[[0, 0, 0], [1, 0, 0], [1, 0, 1], [0, 0, 0]]]
    ]);
    let solids = each(&shapes(&reader, "solids", "").await, "/coordinates");
    assert_eq!(solids, json!([[1, 1, 1], faces, [1, 2]]));
    let rows = fetch(&reader, "/odata/solids").await;
    assert_eq!(
        filled(&each(&rows["value"], "/geom_longitude")),
        json!([1, 2, 3])
    );
    for arguments in ["", "(simplify: 0.1)"] {
        let starts = each(
            &shapes(&reader, "routes", arguments).await,
            "/coordinates/0",
        );
        assert_eq!(starts, json!([[0, 0, 5], [0, 0, 5], [0, 0], null]));
    }
    for arguments in ["", "(measure: length)", "(srid: 3857)"] {
        assert_eq!(
            filled(&shapes(&reader, "voyages", arguments).await),
            json!([1])
        );
    }
    assert_eq!(drawn(&reader, "/tiles/voyages/0/0/0").await, json!([1]));
}

#[tokio::test]
async fn a_stray_coordinate_is_null_in_another_system() {
    let tables = ["strays", "lots", "utm", "albers", "mixed"];
    let app = serve(&tables).await;
    let reader = app.role("reader");
    for table in tables {
        let on_globe = if table == "strays" {
            json!([1, 4])
        } else {
            json!([1])
        };
        for arguments in ["(srid: 3857)", "(measure: area)"] {
            assert_eq!(
                filled(&shapes(&reader, table, arguments).await),
                on_globe,
                "{table}{arguments}"
            );
        }
        assert_eq!(
            filled(&shapes(&reader, table, "(srid: 32614)").await),
            json!([1]),
            "{table}"
        );
        let features = esri_features(&reader, table, "outSR=3857").await;
        assert_eq!(filled(&each(&features, "/geometry")), on_globe, "{table}");
        let path = format!(
            "/ogc/collections/{table}/items?crs=http://www.opengis.net/def/crs/EPSG/0/3857"
        );
        let features = &fetch(&reader, &path).await["features"];
        assert_eq!(filled(&each(features, "/geometry")), on_globe, "{table}");
        let count = app
            .database
            .value(&format!("select count(*) from {table}"))
            .await;
        assert_eq!(features.as_array().unwrap().len(), count);
    }
    assert_eq!(
        shapes(&reader, "strays", "").await[1]["coordinates"],
        json!([3_114_000, 10_071_000])
    );
    let collection = fetch(&reader, "/ogc/collections/strays").await;
    assert_close(
        &collection["extent"]["spatial"]["bbox"][0],
        &[-97.7, 0.0, 0.0, 30.27],
        1e-6,
    );
    for table in ["utm", "albers", "mixed"] {
        assert_eq!(
            drawn(&reader, &format!("/tiles/{table}/0/0/0")).await,
            json!([1])
        );
        let bounds = &fetch(&reader, &format!("/tiles/{table}.json")).await["bounds"];
        assert_close(bounds, &[-97.7, 30.27, -97.7, 30.27], 0.001);
        let rows = fetch(&reader, &format!("/odata/{table}")).await;
        assert_eq!(filled(&each(&rows["value"], "/geom_longitude")), json!([1]));
        let file = fetch(&reader, &format!("/export/{table}.geojson")).await;
        assert_eq!(
            each(&file["features"], "/geometry/type"),
            json!(["Point", null])
        );
    }
    let unknown = "{ strays { geom(srid: 998998) } }";
    assert_eq!(reader.error_code(unknown).await, "data-exception");

    for (name, mut join) in [
        ("same", json!({"predicate": "intersects"})),
        ("near", json!({"predicate": "d_within", "distance": 5})),
    ] {
        for (key, value) in [
            ("column", "geom"),
            ("remote_column", "geom"),
            ("remote_table", "utm"),
        ] {
            join[key] = value.into();
        }
        let args = json!({"table": "strays", "name": name, "using": {"spatial": join}});
        app.metadata("pg_create_array_relationship", args).await;
        let filter = format!("{{{name}: {{id: {{_gt: 0}}}}}}");
        assert_eq!(ids(&reader, "strays", &filter).await, json!([1]), "{name}");
    }
}

#[tokio::test]
async fn a_source_without_our_schema_survives_the_common_strays() {
    let app = serve(&[]).await;
    for table in ["strays", "utm"] {
        let other = Hosted::new("gis", SCHEMA).await;
        add_source(&app, table, &other, table).await;
        let found = shapes(&app.admin(), table, "(srid: 3857)").await;
        assert_close(&found[0]["coordinates"], &[-10_875_914.0, 3_538_303.0], 2.0);
        assert_eq!(found[1], Value::Null);
        app.metadata("pg_drop_source", json!({"name": table, "cascade": true}))
            .await;
    }
}

#[tokio::test]
async fn the_sql_for_shapes_counts_towards_a_statements_size() {
    let hosted = Hosted::new("extensions", SCHEMA).await;
    let (url, settings) = (hosted.url(), [("PLATMAP_REQUEST_MEMORY_MB", "30")]);
    let app = hosted.serve_at(&url, &settings, &["oddities"]).await;
    let copies = |count: usize| {
        let fields: Vec<_> = (0..count).map(|it| format!("copy{it}: geom")).collect();
        format!("{{ oddities_by_pk(id: 1) {{ {} }} }}", fields.join(" "))
    };
    app.admin().query(&copies(20)).await;
    let request = json!({"query": copies(400)});
    let refusal = app.admin().post("/v1/graphql", &request).await;
    assert_eq!(
        refusal.json()["errors"][0]["extensions"]["code"],
        "too-large"
    );
}

#[tokio::test]
async fn a_rounding_error_at_a_pole_and_another_columns_index_spoil_no_row() {
    let sql = "
        create table lands (id int primary key, gate geometry(Point, 4326), geom geometry(Geometry, 4326));
        create index on lands using gist ((gate::geography));
        insert into lands (id, geom) values
          (1, 'POLYGON((0 -80, 10 -80, 10 -90.00000000000003, 0 -80))'), (2, 'CIRCULARSTRING(0 0, 1 1, 2 0)');";
    let app = App::start(sql).await;
    app.track(&["lands"]).await;
    let answer = app
        .admin()
        .query("{ lands_by_pk(id: 1) { geom(measure: area) } }")
        .await;
    assert!(answer["lands_by_pk"]["geom"].is_number(), "{answer}");
    let near = r#"{geom: {_cast: {geography: {_st_d_within: {distance: 9, from: {type: "Point", coordinates: [0, 0]}}}}}}"#;
    let answer = app
        .admin()
        .query(&format!("{{ lands(where: {near}) {{ id }} }}"))
        .await;
    assert_eq!(answer["lands"], json!([{"id": 2}]));
}

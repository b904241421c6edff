//! Files out.

use serde_json::{Value, json};

use super::{Town, assert_near, each, gdal_features, get, member_names};

async fn read_back(town: &Town, file: &str, layer: &[&str]) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(file.replace(".zip", ".shp.zip"));
    std::fs::write(
        &path,
        town.planner.get(&format!("/export/{file}")).await.ok().body,
    )
    .unwrap();
    gdal_features(&[&[path.to_str().unwrap()], layer].concat())
}

#[tokio::test]
async fn gdal_reads_every_format_back() {
    let town = Town::start().await;
    let geojson = read_back(&town, "works.geojson", &[]).await;
    let shapes = json!(["Point", "LineString", "Polygon", "Point", "MultiLineString"]);
    for file in ["works.geojson", "works.fgb", "works.gpkg", "works.csv"] {
        let features = read_back(&town, file, &[]).await;
        assert_eq!(each(&features, "/geometry/type"), shapes, "{file}");
        assert_eq!(features[4]["geometry"], geojson[4]["geometry"], "{file}");
        assert_eq!(
            features[2]["properties"]["name"], "O'Neil, \"50%\"\nlane",
            "{file}"
        );
        if !file.ends_with("csv") {
            let first = &features[0]["properties"];
            assert_eq!(
                (&first["cost"], &first["is_open"], &first["share"]),
                (&json!(1234.5), &json!(true), &json!(0.1)),
                "{file}"
            );
            assert!(
                first["edited"]
                    .as_str()
                    .unwrap()
                    .starts_with("2024-03-05T18:30:00.25"),
                "{file}"
            );
            assert_eq!(features[3]["properties"]["name"], Value::Null, "{file}");
        }
    }
    let points = read_back(&town, "works.zip", &["works_points"]).await;
    let first = &points[0]["properties"];
    assert_eq!(
        (&first["name"], &first["cost"], &first["starts"]),
        (&json!("Café on 5th"), &json!(1234.5), &json!("2024-03-05"))
    );
    let polygon = &read_back(&town, "works.zip", &["works_polygons"]).await[0]["geometry"];
    assert_eq!(
        (
            &polygon["type"],
            polygon["coordinates"].as_array().unwrap().len()
        ),
        (&json!("Polygon"), 2)
    );
    assert_eq!(
        read_back(&town, "works.zip", &["works_lines"]).await[1]["geometry"],
        geojson[4]["geometry"]
    );
}

#[tokio::test]
async fn every_format_is_in_degrees_and_keeps_a_row_without_a_geometry() {
    let town = Town::start().await;
    for extension in ["geojson", "csv", "fgb", "gpkg", "zip"] {
        let features = read_back(&town, &format!("signals.{extension}"), &[]).await;
        assert_eq!(
            each(&features, "/geometry/type"),
            json!(["Point", "Point", null]),
            "{extension}"
        );
        assert_near(&features[0]["geometry"]["coordinates"][0], -97.75, 1e-7);
    }
    for extension in ["geojson", "fgb", "gpkg"] {
        let shapes = each(
            &read_back(&town, &format!("odd_shapes.{extension}"), &[]).await,
            "/geometry/type",
        );
        assert_eq!(
            shapes,
            json!([
                "GeometryCollection",
                "LineString",
                null,
                "MultiPoint",
                "Point"
            ]),
            "{extension}"
        );
    }
    let raised = read_back(&town, "odd_shapes.zip", &["odd_shapes_points_z"]).await;
    assert_eq!(raised[0]["geometry"]["coordinates"], json!([0.0, 0.0, 7.0]));
    town.app.sql("truncate signals").await;
    for extension in ["geojson", "csv", "fgb", "gpkg", "zip"] {
        assert_eq!(
            read_back(&town, &format!("signals.{extension}"), &[]).await,
            json!([]),
            "{extension}"
        );
    }
}

#[tokio::test]
async fn csv_suits_excel_and_holds_no_formula() {
    let town = Town::start().await;
    town.app
        .sql(r"update works set name = E'\t@SUM(A1)' where id = 4")
        .await;
    let query = [
        ("columns", "name,cost,edited"),
        ("where", r#"{"id": {"_in": [2, 4]}}"#),
    ];
    let reply = get(&town.planner, "/export/works.csv", &query).await.ok();
    assert_eq!(
        reply.header("content-disposition"),
        Some("attachment; filename=\"works.csv\"")
    );
    let expected = "\u{feff}\"name\",\"cost\",\"edited\",\"WKT\"\r\n\
        \"'=1+1\",-0.05,2024-06-01 00:00:00,\"LINESTRING(-97.7 30.2,-97.6 30.3)\"\r\n\
        \"'\t@SUM(A1)\",10000.00,2025-01-01 12:00:00,\"POINT(-97.1 30.9)\"\r\n";
    assert_eq!(reply.text(), expected);
}

#[tokio::test]
async fn geojson_follows_rfc_7946() {
    let town = Town::start().await;
    let file = town
        .planner
        .get("/export/works.geojson?bbox=-97.45,29,-97.3,31&columns=id")
        .await
        .ok()
        .json();
    assert_eq!(member_names(&file), ["type", "name", "features"]);
    assert_eq!(each(&file["features"], "/id"), json!([3]));
    let rings = &file["features"][0]["geometry"]["coordinates"];
    assert_eq!(
        (&rings[0][1], &rings[1][1]),
        (&json!([-97.4, 30.0]), &json!([-97.46, 30.04]))
    );
}

#[tokio::test]
async fn a_roles_limit_never_cuts_a_file_short_in_silence() {
    let town = Town::start().await;
    for query in ["", "?limit=11"] {
        let refusal = town.planner.get(&format!("/export/trees.csv{query}")).await;
        assert!(
            refusal.status == 403 && refusal.text().contains("10 rows"),
            "{}",
            refusal.text()
        );
    }
    for query in ["limit=10", r#"where={"id":{"_lte":10}}"#] {
        assert_eq!(
            town.planner
                .get(&format!("/export/trees.csv?{query}"))
                .await
                .ok()
                .text()
                .lines()
                .count(),
            11
        );
    }
}

#[tokio::test]
async fn a_failure_midway_gives_an_error_and_no_file() {
    let town = Town::start().await;
    town.app.sql("create view doomed as select i, 1 / (5000 - i) as ratio from generate_series(1, 9000) i").await;
    town.app.track(&["doomed"]).await;
    for extension in ["geojson", "csv", "fgb", "gpkg", "zip"] {
        let reply = town
            .app
            .admin()
            .get(&format!("/export/doomed.{extension}"))
            .await;
        assert_eq!(
            (reply.status, &reply.json()["error"]),
            (400, &json!("division by zero"))
        );
    }
}

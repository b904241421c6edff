//! One role, asked about through every door.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{COLUMNS, Town, WORKS, each, gdal_features, member_names};

#[tokio::test]
async fn every_door_gives_a_role_the_same_rows_and_columns() {
    let town = Town::start().await;
    let (planner, folder) = (&town.planner, tempfile::tempdir().unwrap());
    let mut doors: Vec<(String, Value)> = Vec::new();

    let columns = planner
        .query(r#"{ __type(name: "works") { fields { name } } }"#)
        .await;
    let columns: Vec<String> =
        serde_json::from_value(each(&columns["__type"]["fields"], "/name")).unwrap();
    let rows = planner
        .query(&format!("{{ works {{ {} }} }}", columns.join(" ")))
        .await;
    doors.push(("GraphQL".into(), rows["works"].clone()));
    doors.push((
        "OData".into(),
        planner.get("/odata/works").await.ok().json()["value"].take(),
    ));
    let items = planner
        .get("/ogc/collections/works/items")
        .await
        .ok()
        .json();
    doors.push(("OGC".into(), each(&items["features"], "/properties")));
    let file = planner.get("/export/works.geojson").await.ok().json();
    doors.push(("GeoJSON".into(), each(&file["features"], "/properties")));
    let mut features = Vec::new();
    for layer in 0..3 {
        let path = format!("/arcgis/rest/services/works/FeatureServer/{layer}/query?outFields=*");
        features.extend(
            planner.get(&path).await.ok().json()["features"]
                .as_array()
                .unwrap()
                .clone(),
        );
    }
    doors.push(("ArcGIS".into(), each(&features.into(), "/attributes")));
    for (path, file, layers) in [
        ("/export/works.csv", "works.csv", &["works"][..]),
        ("/export/works.fgb", "works.fgb", &["works"]),
        ("/export/works.gpkg", "works.gpkg", &["works"]),
        (
            "/export/works.zip",
            "works.shp.zip",
            &["works_points", "works_lines", "works_polygons"],
        ),
        ("/tiles/works/6/14/26", "6-14-26.pbf", &["works"]),
    ] {
        let file = folder.path().join(file);
        std::fs::write(&file, planner.get(path).await.ok().body).unwrap();
        let read = |layer: &&str| {
            gdal_features(&[file.to_str().unwrap(), layer])
                .as_array()
                .unwrap()
                .clone()
        };
        doors.push((
            path.into(),
            each(&layers.iter().flat_map(read).collect(), "/properties"),
        ));
    }

    // What a door adds of its own, and the geometry, which each carries in its own way.
    let added = [
        "OBJECTID",
        "WKT",
        "mvt_id",
        "geom",
        "geom_longitude",
        "geom_latitude",
    ];
    let expected: BTreeSet<_> = COLUMNS.into_iter().filter(|name| *name != "geom").collect();
    for (door, rows) in doors {
        let rows = rows.as_array().unwrap();
        let mut ids: Vec<i64> = rows
            .iter()
            .map(|row| {
                row["id"]
                    .to_string()
                    .trim_matches('"')
                    .parse()
                    .unwrap_or_else(|_| panic!("{door}: {row}"))
            })
            .collect();
        ids.sort_unstable();
        assert_eq!(ids, WORKS, "{door}");
        let names: BTreeSet<_> = rows
            .iter()
            .flat_map(member_names)
            .filter(|name| !added.contains(name))
            .collect();
        assert_eq!(names, expected, "{door}");
    }
}

#[tokio::test]
async fn no_schema_document_names_what_the_role_cannot_select() {
    let town = Town::start().await;
    for (path, hidden) in [
        ("/odata/", "notes"),
        ("/odata/$metadata", "notes"),
        ("/odata/$metadata", "secret"),
        ("/ogc/collections", "notes"),
        ("/ogc/api", "secret"),
        ("/ogc/collections/works/queryables", "secret"),
        ("/arcgis/rest/services", "notes"),
        ("/arcgis/rest/services/works/FeatureServer/layers", "secret"),
    ] {
        assert!(
            town.app
                .admin()
                .get(path)
                .await
                .ok()
                .text()
                .contains(hidden),
            "{path}"
        );
        assert!(
            !town.planner.get(path).await.ok().text().contains(hidden),
            "{path}"
        );
    }
    for path in [
        "/odata/notes",
        "/ogc/collections/notes/items",
        "/export/notes.csv",
    ] {
        assert_eq!(town.planner.get(path).await.status, 404, "{path}");
    }
    for path in [
        "/odata/works?$filter=secret eq 'x'",
        "/odata/works?$orderby=secret",
        "/odata/works?$select=secret",
        "/ogc/collections/works/items?secret=x",
        "/ogc/collections/works/items?filter=secret='x'",
        "/export/works.csv?columns=secret",
        r#"/export/works.csv?where={"secret":{"_eq":"x"}}"#,
    ] {
        assert_eq!(town.planner.get(path).await.status, 400, "{path}");
    }
    let statistic = r#"outStatistics=[{"statisticType":"max","onStatisticField":"secret"}]"#;
    for query in [
        "where=secret='x'",
        "outFields=secret",
        "orderByFields=secret",
        statistic,
    ] {
        let path = format!("/arcgis/rest/services/works/FeatureServer/0/query?{query}");
        assert_eq!(
            town.planner.get(&path).await.json()["error"]["code"],
            400,
            "{query}"
        );
    }
}

#[tokio::test]
async fn counts_and_extents_leave_out_hidden_rows() {
    let town = Town::start().await;
    assert_eq!(
        town.planner.get("/odata/works/$count").await.ok().text(),
        "5"
    );
    let first = town
        .planner
        .get("/ogc/collections/works/items?limit=1")
        .await
        .ok()
        .json();
    assert_eq!(first["numberMatched"], 5);
    let collection = town.planner.get("/ogc/collections/works").await.ok().json();
    assert_eq!(
        collection["extent"]["spatial"]["bbox"],
        json!([[-97.74, 30.0, -97.0, 30.9]])
    );
    let path = "/arcgis/rest/services/works/FeatureServer/0/query?returnCountOnly=true&returnExtentOnly=true";
    let points = town.planner.get(path).await.json();
    assert_eq!(
        (&points["count"], &points["extent"]["xmax"]),
        (&json!(2), &json!(-97.1))
    );
}

#[tokio::test]
async fn a_layers_where_holds_for_its_services_but_not_for_its_table() {
    let town = Town::start().await;
    let mut metadata = town.app.metadata("export_metadata", json!({})).await;
    metadata["layers"] = json!([{"table": "work_kinds", "where": {"is_open": {"_eq": false}}}]);
    town.app.metadata("replace_metadata", metadata).await;
    let items = town
        .planner
        .get("/ogc/collections/work_kinds/items")
        .await
        .ok()
        .json();
    assert_eq!(each(&items["features"], "/id"), json!([1, 2]));
    assert_eq!(
        town.planner
            .get("/odata/work_kinds/$count")
            .await
            .ok()
            .text(),
        "6"
    );
}

//! The ArcGIS FeatureServer.

use reqwest::Method;
use serde_json::{Value, json};

use super::{Town, assert_near, counting, each, gdal_features, get};
use crate::support::{Client, Reply};

const SERVICES: &str = "/arcgis/rest/services";

/// `layer` is the like of `works/0`.
pub(super) async fn query(client: &Client, layer: &str, parameters: &[(&str, &str)]) -> Value {
    let path = format!("{SERVICES}/{}/query", layer.replace('/', "/FeatureServer/"));
    get(client, &path, parameters).await.ok().json()
}

async fn ids(client: &Client, layer: &str, parameters: &[(&str, &str)]) -> Value {
    let mut answer = query(
        client,
        layer,
        &[parameters, &[("returnIdsOnly", "true")]].concat(),
    )
    .await;
    assert!(answer.get("error").is_none(), "{parameters:?}: {answer}");
    answer["objectIds"].take()
}

#[tokio::test]
async fn esris_client_reads_the_service() {
    let seen = Town::start().await.client_script("arcgis.js");
    assert_eq!(
        seen["layers"],
        json!(["works points", "works lines", "works polygons"])
    );
    assert_eq!(seen["fields"][0], "OBJECTID");
    assert_eq!(
        seen["posted"],
        json!([{"attributes": {"name": "Café on 5th", "starts": 1_709_596_800_000_i64}, "geometry": {"x": -97.74, "y": 30.27}}])
    );
    assert_eq!(seen["geojson"], json!(["LineString", "MultiLineString"]));
    assert_eq!(seen["paged"], counting(1, 25));
    assert_eq!(seen["signedIn"], 2);
    assert_eq!(
        (&seen["noToken"], &seen["wrongToken"]),
        (&json!(499), &json!(498))
    );
}

#[tokio::test]
async fn gdal_pages_through_a_layer() {
    let town = Town::start().await;
    let read = |layer: &str| {
        let path = format!(
            "{SERVICES}/{layer}/query?where=1%3D1&outFields=*&f=json&token={}",
            town.key
        );
        gdal_features(&[&format!("ESRIJSON:{}", town.url(&path))])
    };
    assert_eq!(
        each(&read("trees/FeatureServer/0"), "/properties/id"),
        counting(1, 25)
    );
    let polygon = &read("works/FeatureServer/2")[0]["geometry"];
    assert_eq!(
        (
            &polygon["type"],
            polygon["coordinates"].as_array().unwrap().len()
        ),
        (&json!("Polygon"), 2)
    );
}

#[tokio::test]
async fn where_is_parsed_and_never_pasted() {
    let town = Town::start().await;
    for (clause, expected) in [
        ("1 = 1", json!([1, 4])),
        ("1=0", json!([])),
        ("UPPER(name) LIKE 'CAF%'", json!([1])),
        ("name NOT LIKE '%!%%' ESCAPE '!'", json!([1])),
        ("NAME IS NULL", json!([4])),
        (
            "(\"cost\" BETWEEN 1000 AND 2000) AND is_open = 1",
            json!([1]),
        ),
        ("objectid NOT IN (1, 2.5)", json!([4])),
        (
            "starts >= DATE '2025-01-01' OR edited < timestamp '2024-01-01 00:00:00'",
            json!([4]),
        ),
        ("name = 'a''; drop table works; --'", json!([])),
    ] {
        assert_eq!(
            ids(&town.planner, "works/0", &[("where", clause)]).await,
            expected,
            "{clause}"
        );
    }
    for clause in [
        "1=1; drop table works",
        "id = (select 1)",
        "pg_sleep(1) is null",
        "1=1 --",
        "id = 1 union select 1",
    ] {
        let answer = query(&town.planner, "works/0", &[("where", clause)]).await;
        assert_eq!(answer["error"]["code"], 400, "{clause}");
    }
}

#[tokio::test]
async fn spatial_filters_work_in_any_system() {
    let town = Town::start().await;
    let mercator = r#"{"xmin":-10890000,"ymin":3530000,"xmax":-10870000,"ymax":3545000,"spatialReference":{"wkid":102100}}"#;
    let ring =
        r#"{"rings":[[[-97.8,30.1],[-97.8,30.4],[-97.55,30.4],[-97.55,30.1],[-97.8,30.1]]]}"#;
    let (contains, within) = (
        ("spatialRel", "esriSpatialRelContains"),
        ("spatialRel", "esriSpatialRelWithin"),
    );
    for (layer, parameters, expected) in [
        (
            "works/0",
            &[("geometry", "-98,30,-97.5,30.5")][..],
            json!([1]),
        ),
        ("works/0", &[("geometry", mercator)], json!([1])),
        ("signals/0", &[("geometry", mercator)], json!([1])),
        (
            "signals/0",
            &[("geometry", "-180,-90,180,90")],
            json!([1, 2]),
        ),
        (
            "signals/0",
            &[("geometry", "-3e7,-2e7,3e7,2e7"), ("inSR", "3857")],
            json!([1, 2]),
        ),
        (
            "trees/0",
            &[("geometry", "-180,29,-96.99975,31")],
            json!([1, 2]),
        ),
        (
            "works/0",
            &[("geometry", "-97.75,30.27"), ("distance", "965")],
            json!([1]),
        ),
        (
            "works/0",
            &[("geometry", "-97.75,30.27"), ("distance", "960")],
            json!([]),
        ),
        (
            "works/0",
            &[
                ("geometry", "-10881480,3538303"),
                ("inSR", "102100"),
                ("distance", "970"),
            ],
            json!([1]),
        ),
        ("works/1", &[("geometry", ring), contains], json!([2])),
        (
            "works/2",
            &[("geometry", "{x: -97.41, y: 30.09}"), within],
            json!([3]),
        ),
        ("works/2", &[("geometry", "-97.465,30.025")], json!([])),
        (
            "works/1",
            &[("geometry", "-97.7,30.29,-97.69,30.3")],
            json!([]),
        ),
        (
            "works/1",
            &[
                ("geometry", "-97.7,30.29,-97.69,30.3"),
                ("spatialRel", "esriSpatialRelEnvelopeIntersects"),
            ],
            json!([2]),
        ),
        (
            "signals/0",
            &[
                ("geometry", "-97.75,30.27"),
                ("distance", "1"),
                ("units", "esriSRUnit_StatuteMile"),
            ],
            json!([1]),
        ),
    ] {
        assert_eq!(
            ids(&town.planner, layer, parameters).await,
            expected,
            "{layer} {parameters:?}"
        );
    }
}

#[tokio::test]
async fn features_come_in_the_system_that_is_asked_for() {
    let town = Town::start().await;
    let projected = query(
        &town.planner,
        "works/0",
        &[("objectIds", "1"), ("outSR", r#"{"wkid":102100}"#)],
    )
    .await;
    assert_near(
        &projected["features"][0]["geometry"]["x"],
        -10_880_367.03,
        0.01,
    );
    assert_eq!(
        projected["spatialReference"],
        json!({"wkid": 102_100, "latestWkid": 3857})
    );
}

#[tokio::test]
async fn rings_turn_as_each_format_wants() {
    let town = Town::start().await;
    let esri = query(&town.planner, "works/2", &[]).await;
    assert_eq!(
        esri["features"][0]["geometry"]["rings"][0][1],
        json!([-97.5, 30.1])
    );
    let geojson = query(&town.planner, "works/2", &[("f", "geojson")]).await;
    assert_eq!(
        geojson["features"][0]["geometry"]["coordinates"][0][1],
        json!([-97.4, 30.0])
    );
}

#[tokio::test]
async fn every_shape_finds_its_layer() {
    let town = Town::start().await;
    let service = town
        .planner
        .get(&format!("{SERVICES}/odd_shapes/FeatureServer"))
        .await
        .json();
    assert_eq!(each(&service["layers"], "/id"), json!([0, 1, 2, 3]));
    for (layer, expected) in [json!([5]), json!([1, 2]), json!([]), json!([1, 4])]
        .iter()
        .enumerate()
    {
        assert_eq!(
            ids(&town.planner, &format!("odd_shapes/{layer}"), &[]).await,
            *expected
        );
    }
    let collection = query(&town.planner, "odd_shapes/3", &[("objectIds", "1")]).await;
    assert_eq!(
        collection["features"][0]["geometry"],
        json!({"points": [[1.0, 1.0]]})
    );
}

#[tokio::test]
async fn an_object_id_means_the_same_row_whatever_the_filter() {
    let town = Town::start().await;
    assert_eq!(
        ids(
            &town.planner,
            "signals/0",
            &[("where", "Street_Name = 'Burnet'")]
        )
        .await,
        json!([2])
    );
    let found = query(
        &town.planner,
        "signals/0",
        &[("objectIds", "2"), ("outFields", "street_name")],
    )
    .await;
    assert_eq!(
        each(&found["features"], "/attributes"),
        json!([{"Street_Name": "Burnet"}])
    );
}

#[tokio::test]
async fn an_answer_says_whether_rows_remain() {
    let town = Town::start().await;
    let layer = town
        .planner
        .get(&format!("{SERVICES}/trees/FeatureServer/0?f=pjson"))
        .await
        .json();
    assert_eq!(
        (&layer["maxRecordCount"], &layer["supportsStatistics"]),
        (&json!(10), &json!(false))
    );
    for (offset, count, more) in [("0", 10, true), ("15", 10, false), ("20", 5, false)] {
        let page = query(
            &town.planner,
            "trees/0",
            &[("resultOffset", offset), ("resultRecordCount", "50")],
        )
        .await;
        assert_eq!(
            (
                page["features"].as_array().unwrap().len(),
                &page["exceededTransferLimit"]
            ),
            (count, &json!(more))
        );
    }
    assert_eq!(
        query(&town.planner, "trees/0", &[("returnIdsOnly", "true")]).await["exceededTransferLimit"],
        true
    );
    let form = town.planner.request(
        Method::POST,
        &format!("{SERVICES}/trees/FeatureServer/0/query"),
    );
    let form = form.body(
        "where=&time=&orderByFields=height+DESC+,+id+desc&resultRecordCount=2&outFields=id&f=json",
    );
    assert_eq!(
        each(&Reply::to(form).await.json()["features"], "/attributes/id"),
        json!([23, 20])
    );
}

#[tokio::test]
async fn statistics_need_the_right_to_aggregate() {
    let town = Town::start().await;
    let wanted = r#"[{"statisticType":"sum","onStatisticField":"id","outStatisticFieldName":"total"},
        {"statisticType":"count","onStatisticField":"*","outStatisticFieldName":"n"}]"#;
    let grouped = [
        ("outStatistics", wanted),
        ("groupByFieldsForStatistics", "height"),
        ("orderByFields", "total desc"),
    ];
    let answer = query(&town.app.admin(), "trees/0", &grouped).await;
    let expected = json!([{"height": 1, "total": 117, "n": 9}, {"height": 0, "total": 108, "n": 8}, {"height": 2, "total": 100, "n": 8}]);
    assert_eq!(each(&answer["features"], "/attributes"), expected);
    assert_eq!(
        query(&town.planner, "trees/0", &grouped).await["error"]["code"],
        403
    );
    let own = query(&town.planner, "works/0", &grouped[..1]).await;
    assert_eq!(
        each(&own["features"], "/attributes"),
        json!([{"total": 5, "n": 2}])
    );
    let distinct = [
        ("returnDistinctValues", "true"),
        ("returnGeometry", "false"),
        ("outFields", "height"),
    ];
    assert_eq!(
        each(
            &query(&town.planner, "trees/0", &distinct).await["features"],
            "/attributes/height"
        ),
        json!([0, 1, 2])
    );
    assert_eq!(
        query(&town.planner, "works/0", &[("having", "sum(id) > 1")]).await["error"]["code"],
        400
    );
}

#[tokio::test]
async fn the_renderer_follows_the_layers_style() {
    let town = Town::start().await;
    let mut metadata = town.app.metadata("export_metadata", json!({})).await;
    let color = json!({"property": "name", "categories": {"Trail": "#008000"}, "default": "red"});
    metadata["layers"] =
        json!([{"table": "works", "style": {"color": color, "line": {"line-width": 4}}}]);
    town.app.metadata("replace_metadata", metadata).await;
    let layer = town
        .planner
        .get(&format!("{SERVICES}/works/FeatureServer/1"))
        .await
        .json();
    let renderer = &layer["drawingInfo"]["renderer"];
    assert_eq!(
        (&renderer["field1"], &renderer["defaultSymbol"]["color"]),
        (&json!("name"), &json!([255, 0, 0, 255]))
    );
    let symbol = json!({"type": "esriSLS", "style": "esriSLSSolid", "color": [0, 128, 0, 255], "width": 3.0});
    assert_eq!(
        renderer["uniqueValueInfos"],
        json!([{"value": "Trail", "label": "Trail", "symbol": symbol}])
    );
}

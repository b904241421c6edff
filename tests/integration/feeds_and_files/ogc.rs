//! OGC API Features.

use serde_json::json;

use super::{Town, WORKS, assert_near, counting, each, gdal_features, get};

const WORKS_ITEMS: &str = "/ogc/collections/works/items";

fn epsg(code: u32) -> String {
    format!("http://www.opengis.net/def/crs/EPSG/0/{code}")
}

#[tokio::test]
async fn gdal_reads_pages_and_filters_collections() {
    let town = Town::start().await;
    let (url, password) = (
        format!("OAPIF:{}", town.url("/ogc/")),
        format!("USERPWD=anyone:{}", town.key),
    );
    let read = |more: &[&str]| {
        each(
            &gdal_features(&[&[url.as_str(), "-oo", &password], more].concat()),
            "/properties/id",
        )
    };
    assert_eq!(read(&["works"]), json!(WORKS));
    assert_eq!(read(&["trees"]), counting(1, 25));
    assert_eq!(
        read(&["works", "-spat", "-97.8", "30.15", "-97.55", "30.35"]),
        json!([1, 2])
    );
    assert_eq!(read(&["works", "-where", "name = 'Trail'"]), json!([6]));
    assert_eq!(
        read(&["works", "-where", "id > 2 and name is not null"]),
        json!([3, 6])
    );
    let by_url = format!("OAPIF:{}?token={}", town.url("/ogc"), town.key);
    assert_eq!(
        each(&gdal_features(&[&by_url, "trees"]), "/properties/id"),
        counting(1, 25)
    );
}

#[tokio::test]
async fn every_link_leads_somewhere_with_the_type_that_it_states() {
    let town = Town::start().await;
    let anonymous = town.app.anonymous();
    let (mut seen, mut pending) = (
        Vec::new(),
        vec![
            json!({"href": town.url(&format!("/ogc/?token={}", town.key)), "type": "application/json"}),
        ],
    );
    while let Some(link) = pending.pop() {
        let path = link["href"]
            .as_str()
            .unwrap()
            .strip_prefix(&anonymous.url)
            .unwrap()
            .to_owned();
        if seen.contains(&path) {
            continue;
        }
        let reply = anonymous.get(&path).await.ok();
        assert_eq!(
            reply.header("content-type"),
            link["type"].as_str(),
            "{path}"
        );
        let body = reply.json();
        let holders = body["collections"]
            .as_array()
            .into_iter()
            .flatten()
            .chain([&body]);
        pending.extend(
            holders
                .filter_map(|holder| holder["links"].as_array())
                .flatten()
                .cloned(),
        );
        seen.push(path);
    }
    assert!(
        seen.iter()
            .any(|path| path.contains("trees/items?offset=20&after=20")),
        "{seen:#?}"
    );
}

#[tokio::test]
async fn parameters_choose_features() {
    let town = Town::start().await;
    for (name, value, ids) in [
        ("bbox", "-97.2,30.8,-97,31", json!([4])),
        ("bbox", "-97.7,30.29,-97.69,30.3", json!([])),
        ("bbox", "170,30.15,0,-97.65,31,100", json!([1, 2])),
        ("datetime", "2024-06-01T09:00:00Z", json!([2, 3])),
        ("datetime", "../2024-03-05", json!([1, 3, 6])),
        ("datetime", "2024-12-31T20:00:00-05:00/", json!([3, 4])),
        ("is_open", "false", json!([2, 6])),
        ("cost", "1234.5", json!([1])),
        (
            "filter",
            "starts > DATE('2024-03-05') AND NOT (name = '=1+1')",
            json!([]),
        ),
        (
            "filter",
            "edited >= TIMESTAMP('2024-06-01T00:00:00Z') or geom IS NULL",
            json!([2, 4]),
        ),
        ("offset", "3", json!([4, 6])),
        ("limit", "999999", json!(WORKS)),
    ] {
        let page = get(&town.planner, WORKS_ITEMS, &[(name, value)])
            .await
            .ok()
            .json();
        assert_eq!(each(&page["features"], "/id"), ids, "{name}={value}");
    }
    for query in [
        "limit=0",
        "bbox=1,2,3",
        "bbox=0,5,1,4",
        "datetime=soon",
        "datetime=../..",
        "id=x",
        "sortby=id",
        "f=html",
        "crs=EPSG:1",
    ] {
        assert_eq!(
            town.planner
                .get(&format!("{WORKS_ITEMS}?{query}"))
                .await
                .status,
            400,
            "{query}"
        );
    }
}

#[tokio::test]
async fn a_feature_has_its_own_address() {
    let town = Town::start().await;
    let feature = town
        .planner
        .get(&format!("{WORKS_ITEMS}/1"))
        .await
        .ok()
        .json();
    assert_eq!(feature["properties"]["tags"], json!(["a", "b c"]));
    let kinds = town
        .planner
        .get("/ogc/collections/work_kinds/items")
        .await
        .ok()
        .json();
    let third = town
        .planner
        .get("/ogc/collections/work_kinds/items/3")
        .await
        .ok()
        .json();
    assert_eq!(third["geometry"], kinds["features"][2]["geometry"]);
    for path in ["works/items/5", "works/items/x", "signals/items/x"] {
        assert_eq!(
            town.planner
                .get(&format!("/ogc/collections/{path}"))
                .await
                .status,
            404,
            "{path}"
        );
    }
}

#[tokio::test]
async fn each_system_has_its_own_order_of_axes() {
    let town = Town::start().await;
    let collection = town
        .planner
        .get("/ogc/collections/signals")
        .await
        .ok()
        .json();
    assert_eq!(collection["storageCrs"], epsg(2277));
    let path = "/ogc/collections/signals/items";
    for (code, first, tolerance) in [
        (4326, 30.28, 1e-6),
        (3857, -10_881_480.0, 1.0),
        (2277, 3_111_000.0, 2000.0),
    ] {
        let reply = get(&town.planner, path, &[("crs", &epsg(code))]).await.ok();
        assert_eq!(
            reply.header("content-crs").unwrap(),
            format!("<{}>", epsg(code))
        );
        assert_near(
            &reply.json()["features"][0]["geometry"]["coordinates"][0],
            first,
            tolerance,
        );
    }
    let page = get(
        &town.planner,
        path,
        &[("bbox", "30.3,-98,30.4,-97"), ("bbox-crs", &epsg(4326))],
    )
    .await
    .ok()
    .json();
    assert_eq!(
        each(&page["features"], "/properties/Street Name"),
        json!(["Burnet", "Planned"])
    );
}

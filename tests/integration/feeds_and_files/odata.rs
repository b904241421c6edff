//! OData.

use std::process::Command;

use serde_json::{Value, json};

use super::{Town, WORKS, assert_near, clients, counting, each, get};
use crate::support::{Client, run};

/// The rows of every page, and how many pages there were.
async fn follow(client: &Client, path: &str) -> (Value, usize) {
    let (mut rows, mut pages, mut next) = (Vec::new(), 0, Some(path.to_owned()));
    while let Some(path) = next {
        let page = client.get(&path).await.ok().json();
        rows.extend(page["value"].as_array().unwrap().clone());
        pages += 1;
        next = page["@odata.nextLink"]
            .as_str()
            .map(|link| link.strip_prefix(&client.url).unwrap().to_owned());
    }
    (rows.into(), pages)
}

#[tokio::test]
async fn metadata_is_valid_against_the_oasis_schema() {
    let town = Town::start().await;
    let file = tempfile::NamedTempFile::new().unwrap();
    for client in [
        town.planner.clone(),
        town.app.admin(),
        town.app.role("stranger"),
    ] {
        let reply = client.get("/odata/$metadata").await.ok();
        assert_eq!(reply.header("content-type"), Some("application/xml"));
        assert_eq!(
            reply
                .headers
                .get_all("odata-version")
                .iter()
                .collect::<Vec<_>>(),
            ["4.0"]
        );
        std::fs::write(&file, reply.body).unwrap();
        let schema = clients().join("node_modules/odata-csdl/schemas/edmx.xsd");
        run(Command::new("xmllint")
            .args(["--noout", "--nonet", "--schema"])
            .arg(schema)
            .arg(file.path()))
        .success();
    }
}

#[tokio::test]
async fn an_odata_client_reads_the_service() {
    let seen = Town::start().await.client_script("odata.js");
    assert_eq!(
        seen["sets"],
        json!(["odd_shapes", "signals", "trees", "work_kinds", "works"])
    );
    assert_eq!(
        seen["keys"],
        json!({"works": ["id"], "work_kinds": ["row_number"]})
    );
    assert_eq!(seen["all"], json!(WORKS));
    assert_eq!(
        seen["chosen"],
        json!([{"id": 4, "cost": 10000}, {"id": 1, "cost": 1234.5}])
    );
    assert_eq!(seen["count"], 2);
    assert_eq!(seen["one"], "Café on 5th");
}

#[tokio::test]
async fn values_keep_their_types_and_digits() {
    let town = Town::start().await;
    let expected = r#""id":1,"agency_id":1,"name":"Café on 5th","cost":1234.50,"share":0.1,"is_open":true,"starts":"2024-03-05","edited":"2024-03-05T18:30:00.25Z","tags":"[\"a\",\"b c\"]","geom":"POINT(-97.74 30.27)","geom_longitude":-97.74,"geom_latitude":30.27}"#;
    let entity = town.planner.get("/odata/works(1)").await.ok().text();
    assert!(entity.ends_with(expected), "{entity}");
    let exact = town
        .planner
        .clone()
        .header("accept", "application/json;IEEE754Compatible=true");
    let costs = each(
        &exact.get("/odata/works").await.ok().json()["value"],
        "/cost",
    );
    assert_eq!(
        costs,
        json!([
            "1234.50",
            "-0.05",
            "123456789012345678.90",
            "10000.00",
            "0.00"
        ])
    );
    let signal = town
        .planner
        .get("/odata/signals(b0000000-0000-0000-0000-00000000000b)")
        .await
        .ok()
        .json();
    assert_eq!(signal["Street_Name"], "Burnet");
    assert_near(&signal["geom_latitude"], 30.35, 1e-7);
    assert_eq!(town.planner.get("/odata/works(5)").await.status, 404);
    let shapes = town
        .planner
        .get("/odata/odd_shapes?$filter=id gt 2")
        .await
        .ok()
        .json();
    assert_eq!(
        each(&shapes["value"], "/geom"),
        json!([null, "MULTIPOINT((1 1),(2 2))", "POINT Z (0 0 7)"])
    );
}

#[tokio::test]
async fn filters_follow_odatas_rules() {
    let town = Town::start().await;
    for (filter, ids) in [
        ("name eq 'Trail'", json!([6])),
        ("name ne 'Trail'", json!([1, 2, 3, 4])),
        ("not (share gt 1)", json!([1, 3, 4, 6])),
        ("name eq null", json!([4])),
        ("null ne starts and is_open", json!([1, 4])),
        ("id eq 1 or id eq 2 and is_open eq true", json!([1])),
        ("id gt 3.5M and id lt 3000000000", json!([4, 6])),
        ("name in ('Trail', null)", json!([4, 6])),
        ("contains(name,'%')", json!([3])),
        ("not(contains(tolower(name),'caf'))", json!([2, 3, 6])),
        (
            "startswith(name,'O''N') eq true or endswith(name, '+1')",
            json!([2, 3]),
        ),
        ("length(trim(name)) eq 5", json!([6])),
        ("starts ge 2024-03-05T00:00:01Z", json!([2, 4])),
        ("edited eq 2025-01-01T07:00:00-05:00", json!([4])),
        (
            "year(starts) eq 2024 and date(edited) lt 2024-04-01",
            json!([1]),
        ),
        ("id eq agency_id", json!([1])),
        ("geom_latitude gt 30.5 and geom ne null", json!([4])),
        ("name eq 'x'' or 1=1; --'", json!([])),
    ] {
        let page = get(&town.planner, "/odata/works", &[("$filter", filter)])
            .await
            .ok()
            .json();
        assert_eq!(each(&page["value"], "/id"), ids, "{filter}");
    }
    let sorted = town
        .planner
        .get("/odata/works?%24orderby=share desc,id desc&$skip=1&$count=true")
        .await
        .ok()
        .json();
    assert_eq!(
        (each(&sorted["value"], "/id"), &sorted["@odata.count"]),
        (json!([6, 4, 1, 3]), &json!(5))
    );
}

#[tokio::test]
async fn what_is_not_supported_is_refused() {
    let town = Town::start().await;
    let deep = format!("$filter={}id eq 1{}", "(".repeat(2000), ")".repeat(2000));
    for (query, status) in [
        ("$expand=x", 501),
        ("$search=x", 501),
        ("$apply=groupby((name))", 501),
        ("$format=atom", 406),
        ("filter=id eq 1", 400),
        ("$top=-1", 400),
        ("$top=1&$top=2", 400),
        ("$filter=id add 1 eq 2", 400),
        ("$filter=substring(name,1) eq 'a'", 400),
        ("$filter=id eq 'a'", 400),
        ("$filter=name eq 'open", 400),
        ("$filter=", 400),
        ("$orderby=geom", 400),
        ("$skiptoken=x", 400),
        (&deep, 400),
    ] {
        let reply = town.planner.get(&format!("/odata/works?{query}")).await;
        assert_eq!(reply.status, status, "{query}: {}", reply.text());
        assert!(reply.json()["error"]["message"].is_string());
    }
}

#[tokio::test]
async fn pages_give_every_row_once() {
    let town = Town::start().await;
    let all = counting(1, 25);
    let (rows, pages) = follow(&town.planner, "/odata/trees").await;
    assert_eq!(
        (each(&rows, "/id"), pages),
        (all, 3),
        "under the role's limit"
    );
    let (rows, pages) = follow(&town.planner, "/odata/trees?$filter=id le 20").await;
    assert_eq!((each(&rows, "/id"), pages), (counting(1, 20), 2));
    let (rows, _) = follow(&town.planner, "/odata/trees?$skip=3&$top=12").await;
    assert_eq!(each(&rows, "/id"), counting(4, 15));
    let (rows, _) = follow(&town.planner, "/odata/trees?$orderby=height desc").await;
    assert_eq!(
        each(&rows, "/id"),
        town.app
            .database
            .column("select id from trees order by height desc, id")
            .await
    );

    let small = town.planner.clone().header("prefer", "odata.maxpagesize=1");
    let (rows, pages) = follow(&small, "/odata/work_kinds").await;
    assert_eq!((each(&rows, "/row_number"), pages), (counting(1, 6), 6));
    assert_eq!(rows, follow(&town.planner, "/odata/work_kinds").await.0);
}

#[tokio::test]
async fn a_row_deleted_between_pages_shifts_nothing() {
    let town = Town::start().await;
    let first = town.planner.get("/odata/trees").await.ok().json();
    town.app.sql("delete from trees where id = 1").await;
    let next = first["@odata.nextLink"]
        .as_str()
        .unwrap()
        .strip_prefix(&town.planner.url)
        .unwrap();
    assert_eq!(
        town.planner.get(next).await.ok().json()["value"][0]["id"],
        11
    );
}

#[tokio::test]
async fn a_role_that_may_not_aggregate_counts_no_further_than_its_limit() {
    let town = Town::start().await;
    assert_eq!(
        town.planner
            .get("/odata/trees/$count?$filter=id le 10")
            .await
            .ok()
            .text(),
        "10"
    );
    assert_eq!(
        town.planner.get("/odata/trees?$count=true").await.status,
        403
    );
}

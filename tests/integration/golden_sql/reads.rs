//! Each kind of read, as the admin, who has no rules.

use super::Recorder;

#[tokio::test]
async fn reads() {
    let mut recorder = Recorder::start().await;
    let long_alias = format!("{{ projects {{ {}: id }} }}", "a".repeat(64));
    let operations = [
        "{ projects { id name __typename } }",
        "{ projects_by_pk(id: 1) { name } }",
        "{ projects(order_by: [{name: desc_nulls_last}, {id: asc}], limit: 10, offset: 20) { id } }",
        "{ projects(distinct_on: agency_id, order_by: {agency_id: asc}) { id } }",
        r#"{ projects(where: {_or: [{name: {_ilike: "b%"}}, {_not: {id: {_in: [1, 2]}}}], budget: {_is_null: false}}) { id } }"#,
        r#"{ projects(where: {details: {_contains: {lit: true}}}) { details(path: "$.lanes[0]") } }"#,
        "{ projects { agency { name } features(limit: 5) { kind } } }",
        r#"{ projects(where: {features: {kind: {_eq: "signal"}}}, order_by: {agency: {name: asc}}) { id } }"#,
        "{ projects(where: {features_aggregate: {count: {predicate: {_gt: 2}}}}, order_by: {features_aggregate: {count: desc}}) { id } }",
        "{ projects_aggregate { aggregate { count(columns: agency_id, distinct: true) sum { budget } } nodes { id } } }",
        r#"{ search_projects(args: {word: "bri"}) { label(args: {prefix: "No. "}) } }"#,
        "{ agency_total(args: {agency: 1}) { budget } }",
        "{ features { geom(srid: 3857, simplify: 2, precision: 1) length: geom(measure: length) } }",
        r#"{ districts(where: {geom: {_st_intersects: {type: "Point", coordinates: [-97.74, 30.27]}}}) { id } }"#,
        "{ features(where: {geom: {_st_bbox: {west: -98, south: 30, east: -97, north: 31}}}) { id } }",
        r#"{ features(order_by: {geom_distance: {from: {type: "Point", coordinates: [-97, 30]}}}, limit: 3) { id } }"#,
        "{ projects { a: name b: name c: name d: name e: name } }",
        &long_alias,
    ];
    recorder.graphql(&recorder.admin(), &operations).await;
    insta::assert_snapshot!(recorder.transcript);
}

/// The second run of a quick read is sent in its short form, which is also how reads are merged.
#[tokio::test]
async fn short_forms() {
    let mut recorder = Recorder::start_with(&[("PLATMAP_MERGE_READS_UNDER", "5000000")]).await;
    let planner = recorder.planner();
    for operation in [
        "{ projects_by_pk(id: 1) { name features { id kind } } }",
        "{ projects(order_by: {id: asc}, limit: 10) { id agency { name } } }",
    ] {
        let in_full = planner.query(operation).await;
        let short = recorder.record(operation, planner.query(operation)).await;
        assert_eq!(short, in_full);
    }
    insta::assert_snapshot!(recorder.transcript);
}

//! What each kind of rule adds to reads and writes.

use super::Recorder;

#[tokio::test]
async fn select_rules() {
    let mut recorder = Recorder::start().await;
    let of_planner = [
        "{ projects { id } }",
        "{ features { id } }",
        "{ agencies { projects { id } } }",
        r#"{ projects(where: {name: {_regex: "^B"}, features: {kind: {_eq: "signal"}}}) { id } }"#,
        "{ features_aggregate { aggregate { count } } }",
        r#"{ projects(where: {starts: {_eq: "2026-01-01"}, id: {_in: [1, 2]}}) { id } }"#,
    ];
    recorder.graphql(&recorder.planner(), &of_planner).await;
    let public = recorder.app.role("public");
    recorder
        .graphql(
            &public,
            &["query row_limit { projects(limit: 500) { name } }"],
        )
        .await;
    let inherited = recorder
        .planner()
        .header("x-hasura-role", "citizen_planner");
    recorder
        .graphql(
            &inherited,
            &["query inherited_role { projects { name budget } }"],
        )
        .await;
    insta::assert_snapshot!(recorder.transcript);
}

#[tokio::test]
async fn write_rules() {
    let mut recorder = Recorder::start().await;
    let operations = [
        r#"mutation { insert_projects_one(object: {name: "Trail", agency_id: 1}) { id } }"#,
        r#"mutation { insert_projects(objects: {id: 1, name: "Span", agency_id: 1}, on_conflict: {constraint: projects_pkey, update_columns: name}) { affected_rows } }"#,
        r#"mutation { update_projects_by_pk(pk_columns: {id: 1}, _set: {name: "Bridge"}) { name } }"#,
        "mutation { delete_projects(where: {id: {_eq: 2}}) { affected_rows } }",
    ];
    recorder.graphql(&recorder.planner(), &operations).await;
    insta::assert_snapshot!(recorder.transcript);
}

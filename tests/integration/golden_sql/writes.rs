//! Each kind of write, as the admin, who has no rules.

use super::Recorder;

#[tokio::test]
async fn writes() {
    let mut recorder = Recorder::start().await;
    let operations = [
        r#"mutation { insert_agencies(objects: [{id: 2, name: "Parks"}, {id: 3, name: "Water"}]) { affected_rows } }"#,
        r#"mutation { insert_agencies_one(object: {id: 2, name: "Parks"}, on_conflict: {constraint: agencies_pkey, update_columns: name}) { id } }"#,
        r#"mutation { insert_projects(objects: {name: "Pool", agency: {data: {id: 4, name: "Pools"}}, features: {data: {kind: "pool"}}}) { affected_rows } }"#,
        r#"mutation { insert_districts(objects: {id: 2, geom: {type: "Polygon", coordinates: [[[-97, 30], [-97, 31], [-98, 30], [-97, 30]]]}}) { affected_rows } }"#,
        r#"mutation { update_projects(where: {id: {_eq: 1}}, _set: {name: "Span"}, _inc: {budget: 5}, _append: {details: {lit: true}}) { affected_rows } }"#,
        r#"mutation { update_projects_many(updates: [{where: {id: {_eq: 1}}, _delete_key: {details: "lit"}}, {where: {id: {_eq: 2}}, _set: {budget: null}}]) { affected_rows } }"#,
        "mutation { delete_agencies_by_pk(id: 3) { name projects { id } } }",
    ];
    recorder.graphql(&recorder.admin(), &operations).await;
    insta::assert_snapshot!(recorder.transcript);
}

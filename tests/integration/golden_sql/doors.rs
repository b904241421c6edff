//! The doors other than a GraphQL query, all under one role's rule.

use reqwest::Method;
use serde_json::json;

use super::Recorder;
use crate::support::{Reply, Socket};

#[tokio::test]
async fn maps() {
    let mut recorder = Recorder::start().await;
    let paths = [
        "/tiles/features/0/0/0",
        r#"/tiles/features/10/233/421?where={"kind":{"_eq":"signal"}}"#,
        "/tiles/districts/10/233/421",
        "/tiles/features.json",
    ];
    recorder.get(&recorder.planner(), &paths).await;
    insta::assert_snapshot!(recorder.transcript);
}

#[tokio::test]
async fn feeds() {
    let mut recorder = Recorder::start().await;
    let arcgis =
        |query| format!("/arcgis/rest/services/districts/FeatureServer/0/query?f=json&{query}");
    let paths = [
        "/odata/projects?$select=name&$filter=startswith(name,'B') and year(starts) eq 2026&$orderby=budget desc&$count=true",
        "/odata/features(1)",
        "/ogc/collections/features/items?bbox=-98,30,-97,31&limit=5",
        "/ogc/collections/features/items?filter=kind='signal'&after=0&offset=1",
        &arcgis("where=name like 'C%25'&outFields=name&outSR=3857&maxAllowableOffset=2"),
        &arcgis("geometry=-97.74,30.27&geometryType=esriGeometryPoint&returnIdsOnly=true"),
        r#"/arcgis/rest/services/features/FeatureServer/0/query?f=json&groupByFieldsForStatistics=kind&outStatistics=[{"statisticType":"count","onStatisticField":"id"}]"#,
    ];
    recorder.get(&recorder.planner(), &paths).await;
    insta::assert_snapshot!(recorder.transcript);
}

#[tokio::test]
async fn files() {
    let mut recorder = Recorder::start().await;
    let planner = recorder.planner();
    recorder
        .get(&planner, &["/export/features.geojson?bbox=-98,30,-97,31"])
        .await;
    let upload = planner.request(Method::POST, "/import/features");
    let upload = Reply::to(upload.body("project_id,kind,lon,lat\n1,stop,-97.7,30.2\n"));
    recorder.record("POST /import/features", upload).await.ok();
    insta::assert_snapshot!(recorder.transcript);
}

#[tokio::test]
async fn subscriptions_and_the_query_api() {
    let mut recorder = Recorder::start().await;
    let planner = recorder.planner();
    let select = json!({"type": "select", "args": {"table": "projects", "columns": ["name"], "where": {"id": 1}}});
    recorder
        .record("POST /v1/query", planner.post("/v1/query", &select))
        .await
        .ok();
    // It comes last, since it goes on running.
    let stream = "subscription { projects_stream(batch_size: 10, cursor: {initial_value: {id: 0}}) { name } }";
    let first_batch = async { Socket::subscribed(&planner, stream).await.data().await };
    recorder.record_at_most(1, stream, first_batch).await;
    insta::assert_snapshot!(recorder.transcript);
}

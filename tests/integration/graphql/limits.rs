//! Requests that are malformed or far too much get a clear refusal, and the server goes on.

use reqwest::Method;
use serde_json::json;

use super::{town, town_with};
use crate::support::{Reply, eventually};

fn nested(open: &str, core: &str, close: &str, times: usize) -> String {
    [&open.repeat(times), core, &close.repeat(times)].concat()
}

#[tokio::test]
async fn too_much_of_anything_is_refused() {
    // With less memory, long texts would meet that limit first.
    let app = town_with(&[("PLATMAP_REQUEST_MEMORY_MB", "4096")]).await;
    let doubling =
        (0..40).map(|level| format!("fragment F{level} on tags {{ ...F{0} ...F{0} }}", level + 1));
    let chain =
        (0..5_000).map(|level| format!("fragment F{level} on tags {{ ...F{} }}", level + 1));
    let aliases = (0..1_000).map(|place| format!("a{place}: __schema {{ types {{ name }} }}"));
    let queries = [
        (
            format!("{{ {} }}", nested("projects { agency { ", "id", " } }", 40)),
            "64 levels of fields",
        ),
        (
            format!(
                "{{ {} }}",
                nested("projects { agency { ", "id", " } }", 20_000)
            ),
            "128 levels",
        ),
        (
            format!(
                "{{ tags(where: {}) {{ id }} }}",
                nested("{_not: ", "{}", "}", 20_000)
            ),
            "128 levels",
        ),
        (
            format!(
                "{{ tags(where: {{id: {{_in: {}}}}}) {{ id }} }}",
                nested("[", "1", "]", 20_000)
            ),
            "128 levels",
        ),
        (
            format!(
                "query ($a: {}) {{ tags {{ id }} }}",
                nested("[", "Int", "]", 20_000)
            ),
            "128 levels",
        ),
        (
            format!(
                "{{ tags {{ ...F0 }} }} fragment F40 on tags {{ id }} {}",
                doubling.collect::<Vec<_>>().join(" ")
            ),
            "20000 fields",
        ),
        (
            format!(
                "{{ tags {{ ...F0 }} }} {}",
                chain.collect::<Vec<_>>().join(" ")
            ),
            "128 levels",
        ),
        (
            format!("{{ {} }}", aliases.collect::<Vec<_>>().join(" ")),
            "introspection fields",
        ),
    ];
    for (query, words) in queries {
        let error = app.admin().error(&query).await;
        assert!(
            error["message"].as_str().unwrap().contains(words),
            "{error}, not {words}"
        );
    }

    let reused = format!(
        "query ($text: String!) {{ tags(where: {{name: {{_in: [{}]}}}}) {{ id }} }}",
        "$text ".repeat(400)
    );
    let answer = app
        .admin()
        .graphql(&reused, json!({"text": "x".repeat(1 << 20)}))
        .await;
    assert_eq!(
        answer["errors"][0]["message"],
        "the request has more than 5000000 values"
    );
    let long = "1".repeat(1 << 20);
    for default in [
        format!("1{long}"),
        format!("0.{long}"),
        format!("a{long}"),
        format!("{{a{long}: 1}}"),
    ] {
        let query = reused.replace("String!", &format!("String = {default}"));
        let answer = app.admin().graphql(&query, json!({})).await;
        assert_eq!(
            answer["errors"][0]["message"],
            "the request has more than 5000000 values"
        );
    }
    let batch = json!(vec![json!({"query": "{ tags { id } }"}); 201]);
    let answer = app.admin().post("/v1/graphql", &batch).await.json();
    assert_eq!(
        answer["errors"][0]["message"],
        "the request has more than 200 operations"
    );
}

#[tokio::test]
async fn the_deepest_allowed_request_runs() {
    let app = town().await;
    let fields = nested("agency { projects(limit: 1) { ", "id", " } }", 31);
    let filter = nested(r#"{"_not": "#, r#"{"id": {"_eq": 1}}"#, "}", 120);
    let around = nested("{_not: ", "$filter", "}", 120);
    let query = format!(
        "query ($filter: projects_bool_exp) {{ projects(where: {around}) {{ {fields} }} }}"
    );
    let body = format!(r#"{{"query": "{query}", "variables": {{"filter": {filter}}}}}"#);
    let reply = Reply::to(app.admin().request(Method::POST, "/v1/graphql").body(body)).await;
    assert_eq!(
        reply.text().matches("agency").count(),
        31,
        "{}",
        reply.text()
    );
}

#[tokio::test]
async fn a_body_that_is_no_request_gets_its_status() {
    let app = town_with(&[("PLATMAP_MAX_REQUEST_MB", "1")]).await;
    let bodies = [
        (String::new(), 400, "invalid-json"),
        (r#"{"query": 1}"#.to_owned(), 400, "invalid-json"),
        (
            r#"{"query": "{ tags { id } }", "variables": []}"#.to_owned(),
            400,
            "invalid-json",
        ),
        (
            format!(
                r#"{{"query": "", "variables": {{"a": {}}}}}"#,
                nested("[", "", "]", 50_000)
            ),
            400,
            "invalid-json",
        ),
        (" ".repeat((1 << 20) + 1), 413, "too-large"),
        (r#"{"query": ""}"#.to_owned(), 200, "validation-failed"),
        (
            r#"{"query": "subscription { tags { id } }"}"#.to_owned(),
            200,
            "not-supported",
        ),
        (
            r#"{"query": "{ tags(where: {name: {_eq: \"\\u0000\"}}) { id } }"}"#.to_owned(),
            200,
            "parse-failed",
        ),
        (
            r#"{"query": "{ tags(where: {name: {_eq: \"\\ud800\"}}) { id } }"}"#.to_owned(),
            200,
            "validation-failed",
        ),
        (
            r#"{"query": "{ tags(where: {name: {_regex: \"(\"}}) { id } }"}"#.to_owned(),
            200,
            "data-exception",
        ),
    ];
    for (body, status, code) in bodies {
        let reply = Reply::to(app.admin().request(Method::POST, "/v1/graphql").body(body)).await;
        assert_eq!(
            (
                reply.status,
                &reply.json()["errors"][0]["extensions"]["code"]
            ),
            (status, &json!(code)),
            "{}",
            reply.text()
        );
    }
    assert_eq!(app.anonymous().get("/v1/graphql").await.status, 405);
}

#[tokio::test]
async fn the_only_thread_serves_others_while_a_short_request_takes_long_to_plan() {
    let app = town_with(&[("TOKIO_WORKER_THREADS", "1")]).await;
    let conditions = "{id: {_in: $ids}} ".repeat(200);
    let query = format!(
        "query ($ids: [Int!]) {{ projects(where: {{_or: [{conditions}]}}) {{ id }} nothing }}"
    );
    let (admin, variables) = (app.admin(), json!({"ids": vec![1; 1000]}));
    // It is refused once it has been read, so nothing else lies between these two counts.
    let count = async |series| app.metric(series).await.unwrap_or(0.0);
    let begun = r#"platmap_graphql_plans_total{origin="made"}"#;
    let ended =
        r#"hasura_graphql_requests_total{operation_type="unknown",response_status="failed"}"#;
    let asking = async {
        loop {
            let answer = admin.graphql(&query, variables.clone()).await;
            assert!(
                answer["errors"][0]["message"]
                    .to_string()
                    .contains("nothing"),
                "{answer}"
            );
        }
    };
    let seen = eventually("a request is seen while it is being planned", async || {
        count(begun).await > count(ended).await
    });
    tokio::select! {
        () = asking => {}
        () = seen => {}
    }
}

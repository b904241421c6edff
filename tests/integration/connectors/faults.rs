//! Agents that are down, slow or wrong, and the secrets in their configuration.

use serde_json::json;

use super::{message, names, permit};
use crate::support::{Agent, App, Database, eventually};

#[tokio::test]
async fn a_fault_is_a_clear_error_without_the_configuration() {
    let (agent, app) = (Agent::start("current"), App::start("").await);
    agent.join(&app, json!({})).await;
    permit(
        &app,
        "reader",
        "countries",
        json!({"columns": "*", "filter": {}, "limit": 1}),
    )
    .await;
    let configure = async |fault: &str| {
        let value = json!({"fault": fault, "url": "db://ann:hunter2@host"});
        let timeout = json!({"milliseconds": if fault == "silent" { 2000 } else { 60_000 }});
        let source =
            json!({"name": "world", "configuration": {"value": value, "timeout": timeout}});
        app.metadata("earth_update_source", source).await;
    };
    for (fault, reason) in [
        ("silent", "did not answer within 2 s"),
        ("huge", "answered with more than 16 MiB"),
        ("other", "did not answer with what was asked for"),
        ("talkative", "answered /query with status 500"),
    ] {
        configure(fault).await;
        let told = message(&app.role("reader"), "{ countries { id } }").await;
        assert_eq!(told, format!("the agent of source \"world\" {reason}"));
    }
    let told = app.admin().error("{ countries { id } }").await.to_string();
    assert!(
        told.contains("cannot log in") && !told.contains("hunter2"),
        "{told}"
    );
    assert!(!app.server.log().contains("hunter2"));
    configure("lavish").await;
    assert_eq!(names(&app.role("reader"), "limit: 5").await, "Fiji");
}

#[tokio::test]
async fn a_template_adds_variables_to_the_configuration() {
    let agent = Agent::start("current");
    let app = App::start_with("", &[("EARTH_KEY", "clé")]).await;
    let template = r#"{"db": {{$config.db}}, "key": {{$env.EARTH_KEY}}, "user": {{$session?['x-hasura-user-id']}}}"#;
    agent
        .join(
            &app,
            json!({"value": {"db": "atlas"}, "template": template}),
        )
        .await;
    names(&app.admin().header("x-hasura-user-id", "ann"), "limit: 1").await;
    let sent = &agent.queries().await[0];
    assert_eq!(sent["source"], "world");
    assert_eq!(
        sent["config"],
        json!({"db": "atlas", "key": "clé", "user": "ann"})
    );
}

#[tokio::test]
async fn an_agent_that_is_down_is_an_inconsistency_until_it_is_back() {
    let agent = Agent::start("current");
    let app = App::start("create table parks (id int)").await;
    app.track(&["parks"]).await;
    agent.join(&app, json!({})).await;
    agent.toggle().await;
    let add = json!({"type": "dc_add_agent", "args": {"name": "other", "url": agent.url}});
    assert_eq!(app.admin().post("/v1/metadata", &add).await.status, 400);

    let late = App::serve(Database::at(&app.database.url), &[]).await;
    let report = late.metadata("get_inconsistent_metadata", json!({})).await;
    let fault = &report["inconsistent_objects"][0];
    assert_eq!(fault["definition"], "world");
    assert!(
        fault["reason"].as_str().unwrap().contains("out of service"),
        "{fault}"
    );
    assert_eq!(
        late.admin().query("{ parks { id } }").await["parks"],
        json!([])
    );

    agent.toggle().await;
    eventually("the agent's tables are served", async || {
        let answer = late
            .admin()
            .graphql("{ countries_by_pk(id: 32) { name } }", json!({}))
            .await;
        answer["data"]["countries_by_pk"]["name"] == "Peru"
    })
    .await;
}

#[tokio::test]
async fn a_small_query_cannot_make_a_huge_request_or_answer() {
    let any_alias = ("PLATMAP_MAX_ALIAS_BYTES", "2000000");
    let (app, agent) = super::world_with("current", &[any_alias]).await;
    let aliases = |count, field| {
        (0..count)
            .map(|it| format!("a{it}: {field}"))
            .collect::<Vec<_>>()
            .join(" ")
    };
    let conditions = "{id: {_eq: 1}} ".repeat(10_001);
    for (query, complaint) in [
        (
            format!("{{ {} }}", aliases(101, "countries { id }")),
            "more than 100 calls",
        ),
        (
            format!("{{ countries(where: {{_or: [{conditions}]}}) {{ id }} }}"),
            "more than 10000 conditions",
        ),
    ] {
        let said = message(&app.admin(), &query).await;
        assert!(said.contains(complaint), "{said}");
    }
    assert_eq!(agent.queries().await.len(), 0);
    let query = format!("{{ countries {{ {}: __typename }} }}", "a".repeat(1 << 20));
    let reply = app
        .admin()
        .post("/v1/graphql", &json!({"query": query}))
        .await;
    assert!(
        reply.json()["errors"][0]["message"]
            .as_str()
            .unwrap()
            .contains("the agent's rows")
    );
}

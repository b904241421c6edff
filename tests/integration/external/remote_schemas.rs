//! Remote schemas, against graphql-yoga.

use serde_json::{Value, json};

use super::{Permits, message, planner, projects, refusal, schema_of};
use crate::support::{App, Database, Handler, eventually};

async fn faults(app: &App) -> Value {
    app.metadata("get_inconsistent_metadata", json!({})).await["inconsistent_objects"].take()
}

#[tokio::test]
async fn variables_aliases_and_fragments_reach_the_remote() {
    let app = projects(&[]).await;
    let _permits = Permits::added_to(&app, json!({})).await;
    let query = "query ($status: [Status!], $project: Int = 2, $loud: Boolean!, $terse: Boolean!) {
        local: projects_by_pk(id: 1) { name }
        open: permits(where: {status: $status, projectId: $project}, first: 1) { ...short loud: note(upper: $loud) fee @skip(if: $terse) }
        closed: permits(where: {status: CLOSED}, first: 1) { ... on Filed { id } __typename }
        filed { kind: __typename id ... on Permit { inspections { id } } ...checked ... on Permit { inspections { passed } } }
        search { ... on Filed { id ... on Permit { status } } } }
        fragment short on Permit { number: id note }
        fragment checked on Inspection { passed }";
    let data = planner(&app, 1)
        .query_with(
            query,
            json!({"status": "OPEN", "loud": true, "terse": true}),
        )
        .await;
    let expected = json!({
        "local": {"name": "Project 1"},
        "open": [{"number": "P2", "note": "note 2", "loud": "NOTE 2"}],
        "closed": [{"id": "P201", "__typename": "Permit"}],
        "filed": [
            {"kind": "Permit", "id": "P1", "inspections": [{"id": "I1", "passed": true}]},
            {"kind": "Inspection", "id": "I1", "passed": true},
        ],
        "search": [{"id": "I1"}, {"id": "P2", "status": "OPEN"}],
    });
    assert_eq!(data.to_string(), expected.to_string());

    let closed = app
        .role("stranger")
        .query(r#"mutation { close(id: "P1", by: "\"} {") { note } }"#)
        .await;
    assert_eq!(closed, json!({"close": {"note": "closed by \"} {"}}));
    let schema = schema_of(&app, "planner");
    for line in [
        "type Permit implements Filed",
        "union Hit = Permit | Inspection",
        "note(upper: Boolean = false): String",
        "@deprecated(reason: \"Use id.\")",
        "Anything that the office keeps on file.",
    ] {
        assert!(schema.contains(line), "{line} in {schema}");
    }
}

#[tokio::test]
async fn names_can_be_customized_and_one_that_is_taken_costs_only_its_remote() {
    let app = projects(&[]).await;
    let permits = Permits::added_to(&app, json!({})).await;
    let mut second = permits.entry(json!({}));
    second["name"] = "second".into();
    assert!(
        refusal(&app, "add_remote_schema", second.clone())
            .await
            .contains("there is a root field named")
    );

    // Types that are the same in both may share their names.
    second["definition"]["customization"] = json!({"root_fields_namespace": "county"});
    app.metadata("add_remote_schema", second.clone()).await;
    assert!(schema_of(&app, "admin").contains("county: countyQuery"));
    second["definition"]["customization"] = json!({
        "root_fields_namespace": "county",
        "type_names": {"prefix": "County", "mapping": {"Inspection": "Visit"}},
        "field_names": [{"parent_type": "Permit", "mapping": {"fee": "cost"}}, {"parent_type": "Query", "suffix": "Here"}],
    });
    app.metadata("update_remote_schema", second).await;
    let query = "query ($where: CountyPermitFilter) { county {
        permitsHere(where: $where, first: 1) { cost } searchHere { __typename ... on CountyPermit { cost } ... on Visit { passed } } } }";
    let data = app
        .admin()
        .query_with(query, json!({"where": {"projectId": 3}}))
        .await;
    let hits = json!([{"__typename": "Visit", "passed": true}, {"__typename": "CountyPermit", "cost": 1.5}]);
    assert_eq!(
        data,
        json!({"county": {"permitsHere": [{"cost": 2.5}], "searchHere": hits}})
    );

    app.sql("create table \"Permit\" (id int)").await;
    let mut metadata = app.metadata("export_metadata", json!({})).await;
    metadata["sources"][0]["tables"]
        .as_array_mut()
        .unwrap()
        .push(json!({"table": "Permit"}));
    app.metadata(
        "replace_metadata",
        json!({"metadata": metadata, "allow_inconsistent_metadata": true}),
    )
    .await;
    let faults = faults(&app).await;
    assert_eq!(
        (
            faults.as_array().unwrap().len(),
            &faults[0]["definition"]["name"]
        ),
        (1, &json!("permits")),
        "{faults}"
    );
    let data = app
        .admin()
        .query("{ Permit { id } county { filedHere { id } } }")
        .await;
    assert_eq!(
        data,
        json!({"Permit": [], "county": {"filedHere": [{"id": "P1"}, {"id": "I1"}]}})
    );
}

#[tokio::test]
async fn a_remote_gets_its_headers_and_its_errors_never_carry_them() {
    let app = projects(&[("PERMITS_TOKEN", "token-of-the-office")]).await;
    let headers = json!([{"name": "authorization", "value": "Bearer {{PERMITS_TOKEN}}"}]);
    let permits = Permits::added_to(
        &app,
        json!({"headers": headers, "forward_client_headers": true}),
    )
    .await;
    let client = planner(&app, 1).header("x-trace", "t1");
    let query = r#"{ a: header(name: "x-trace") b: header(name: "x-hasura-agency") c: header(name: "x-hasura-admin-secret") }"#;
    assert_eq!(
        client.query(query).await,
        json!({"a": "t1", "b": "1", "c": null})
    );
    let error = json!({"message": "[redacted] may not do that", "extensions": {"path": "$", "code": "FORBIDDEN", "token": "[redacted]"}});
    assert_eq!(app.admin().error("{ refuse }").await, error);

    app.metadata(
        "update_remote_schema",
        permits.entry(json!({"timeout_seconds": 3})),
    )
    .await;
    assert_eq!(
        message(&client, "{ stall }").await,
        "remote schema \"permits\": the handler did not answer within 3 s"
    );
    drop(permits);
    let error = client.error("{ filed { id } }").await;
    assert_eq!(error["extensions"]["code"], "remote-schema-error");
    assert!(!error.to_string().contains("127.0.0.1"), "{error}");

    let echo =
        Handler::start(|sent| async move { format!("<html>{:?}", sent.headers["authorization"]) })
            .await;
    let rubbish = json!({"name": "rubbish", "definition": {"url": echo.url, "headers": headers}});
    let said = refusal(&app, "add_remote_schema", rubbish).await;
    assert!(
        said.contains("not of the expected form") && !said.contains("token-of"),
        "{said}"
    );
}

#[tokio::test]
async fn a_remote_that_is_down_at_the_start_is_an_inconsistency_until_it_is_back() {
    let first = projects(&[]).await;
    let permits = Permits::added_to(&first, json!({})).await;
    let port = permits.url.rsplit(':').next().unwrap().to_owned();
    drop(permits);
    let app = App::serve(Database::at(&first.database.url), &[]).await;
    let fault = faults(&app).await[0].take();
    assert_eq!(
        (&fault["type"], &fault["path"]),
        (&json!("remote_schema"), &json!("$.remote_schemas[0]"))
    );
    assert_eq!(
        app.admin().query("{ projects_by_pk(id: 1) { id } }").await["projects_by_pk"]["id"],
        1
    );
    assert!(
        refusal(&app, "reload_remote_schema", json!({"name": "permits"}))
            .await
            .contains("cannot be reached")
    );

    let _permits = Permits::start(&port);
    let is_back =
        async || app.admin().graphql("{ filed { id } }", json!({})).await["data"].is_object();
    eventually("the remote is served again", is_back).await;
    assert_eq!(faults(&app).await, json!([]));
    let introspection = app
        .metadata("introspect_remote_schema", json!({"name": "permits"}))
        .await;
    assert_eq!(
        introspection["data"]["__schema"]["queryType"]["name"],
        "Query"
    );
}

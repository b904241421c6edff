//! Each role's part of a remote schema.

use serde_json::json;

use super::{PLANNERS_PART, Permits, grant, message, planner, projects, refusal, schema_of};

#[tokio::test]
async fn a_role_has_only_its_part_and_cannot_shed_a_preset() {
    let app = projects(&[]).await;
    let permits = Permits::added_to(&app, json!({})).await;
    app.metadata(
        "add_remote_schema_permissions",
        grant("planner", PLANNERS_PART),
    )
    .await;
    app.metadata(
        "add_inherited_role",
        json!({"role_name": "chief", "role_set": ["planner", "clerk"]}),
    )
    .await;
    let client = planner(&app, 2);
    for (query, complaint) in [
        ("{ permits { fee } }", "'fee' not found"),
        ("{ filed { id } }", "'filed' not found"),
        (
            "{ permits(where: {agency: 1}) { id } }",
            "'agency' not found",
        ),
        (
            "{ permits { note(upper: false) } }",
            "no argument named 'upper'",
        ),
        (
            r#"mutation { close(id: "P2") { id } }"#,
            "missing session variable",
        ),
    ] {
        let said = message(&client, query).await;
        assert!(said.contains(complaint), "{said}");
    }
    assert!(
        message(&app.role("clerk"), "{ permits { id } }")
            .await
            .contains("'permits' not found")
    );
    assert!(
        message(
            &app.role("planner").header("x-hasura-agency", "x"),
            "{ permits { id } }"
        )
        .await
        .contains("type Int")
    );
    assert_eq!(permits.requests().await.len(), 0);

    let own = json!({"permits": [{"id": "P2", "note": "NOTE 2"}]});
    for filter in ["", "where: null,", "where: {},", "where: {status: OPEN},"] {
        assert_eq!(
            client
                .query(&format!("{{ permits({filter} first: 1) {{ id note }} }}"))
                .await,
            own
        );
    }
    let chief = app.role("chief").header("x-hasura-agency", "2");
    assert_eq!(chief.query("{ permits(first: 1) { id note } }").await, own);
    let closed = client
        .header("x-hasura-user-id", "ana")
        .query(r#"mutation { close(id: "P2") { note } }"#)
        .await;
    assert_eq!(closed, json!({"close": {"note": "CLOSED BY ANA"}}));
    let schema = schema_of(&app, "planner");
    assert!(
        schema.contains("close(id: ID!): Permit")
            && !schema.contains("fee")
            && !schema.contains("preset"),
        "{schema}"
    );
}

#[tokio::test]
async fn a_part_must_be_one_and_the_setting_closes_a_remote_without_permissions() {
    let app = projects(&[("HASURA_GRAPHQL_ENABLE_REMOTE_SCHEMA_PERMISSIONS", "true")]).await;
    let _permits = Permits::added_to(&app, json!({})).await;
    assert!(
        message(&planner(&app, 1), "{ filed { id } }")
            .await
            .contains("not found")
    );
    for (schema, complaint) in [
        ("type Query { secrets: Int }", "the remote has no"),
        ("type Query { refuse: Int }", "of type String at the remote"),
        ("type Query { header: String }", "the remote requires"),
        (
            "type Query { office(name: String!): Office }",
            "is not defined",
        ),
        (
            "type Query { header(name: String! @preset(value: 1)): String }",
            "has no value of type String!",
        ),
        (
            "type Query { header(name: String! @preset(valeu: \"a\")): String }",
            "has no value",
        ),
        (
            "type Query { refuse: String @preset(value: \"a\") }",
            "only an argument",
        ),
        ("type Query {", "syntax error"),
        (
            "interface Noted { note(upper: Boolean): String } type Permit { note(upper: Boolean @preset(value: true)): String }",
            "with the same presets",
        ),
        (
            "interface Noted { note: String } type Permit { id: ID! }",
            "must have the field",
        ),
    ] {
        let said = refusal(
            &app,
            "add_remote_schema_permissions",
            grant("planner", schema),
        )
        .await;
        assert!(said.contains(complaint), "{schema}: {said}");
    }
    let schema = r#"scalar PresetValue
        directive @preset(value: PresetValue, static: Boolean) on ARGUMENT_DEFINITION
        schema { query: Query }
        type Query { header(name: String! @preset(value: "x-hasura-role", static: true)): String }"#;
    app.metadata("add_remote_schema_permissions", grant("planner", schema))
        .await;
    assert_eq!(
        planner(&app, 1).query("{ header }").await,
        json!({"header": "planner"})
    );
    app.metadata(
        "drop_remote_schema_permissions",
        json!({"remote_schema": "permits", "role": "planner"}),
    )
    .await;
    assert!(
        message(&planner(&app, 1), "{ header }")
            .await
            .contains("not found")
    );
}

#[tokio::test]
async fn presets_hold_however_deep_they_lie_in_an_argument_that_is_left_out() {
    let app = projects(&[]).await;
    let _permits = Permits::added_to(&app, json!({})).await;
    let schema = r#"type Permit { agency: Int! }
        input PermitFilter { agency: Int @preset(value: "x-hasura-agency") }
        input Scope { filter: PermitFilter }
        input Search { scope: Scope, first: Int }
        type Query { find(search: Search): [Permit!]! }"#;
    app.metadata("add_remote_schema_permissions", grant("planner", schema))
        .await;
    let client = planner(&app, 2);
    assert_eq!(
        client.query("{ find { agency } }").await["find"],
        json!(vec![json!({"agency": 2}); 100])
    );
    assert!(
        message(&client, "{ find(search: {scope: null}) { agency } }")
            .await
            .contains("'scope' not found")
    );
}

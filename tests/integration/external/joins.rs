//! Remote relationships, to another source and to a remote schema.

use serde_json::{Value, json};

use super::{
    PLANNERS_PART, Permits, add_source, grant, message, planner, projects, refusal, schema_of,
};
use crate::support::{App, Database, Socket};

/// Project n has three payments, of n, 10n and 100n, in the fund of its agency. Each read of the view takes a number.
const FINANCE: &str = "
    create table ledger (id serial primary key, project text, fund int, amount int, is_sealed bool);
    insert into ledger (project, fund, amount, is_sealed)
    select n, (n - 1) % 3 + 1, n * factor, factor = 100 from generate_series(1, 100) n, unnest('{1,10,100}'::int[]) factor;
    create sequence reads;
    create function count_read() returns bool language plpgsql stable as $$ begin
      if current_setting('reads.last', true) is distinct from statement_timestamp()::text then
        perform nextval('reads'), set_config('reads.last', statement_timestamp()::text, false);
      end if;
      return true;
    end $$;
    create view payments as select * from ledger where count_read()";

fn relationship(source: &str, table: &str, name: &str, definition: &Value) -> Value {
    json!({"source": source, "table": table, "name": name, "definition": definition})
}

pub async fn relate(app: &App, source: &str, table: &str, name: &str, definition: Value) {
    app.metadata(
        "pg_create_remote_relationship",
        relationship(source, table, name, &definition),
    )
    .await;
}

pub fn to_source(kind: &str, source: &str, table: &str, mapping: &Value) -> Value {
    json!({"to_source": {"relationship_type": kind, "source": source, "table": table, "field_mapping": mapping}})
}

fn to_permits(keys: &[&str], field: &Value) -> Value {
    json!({"to_remote_schema": {"remote_schema": "permits", "lhs_fields": keys, "remote_field": field}})
}

/// A second source, whose payments projects have. A planner reaches only unsealed amounts, and only that way.
pub async fn finance(app: &App) -> Database {
    let database = add_source(app, "finance", FINANCE, json!({})).await;
    app.metadata(
        "pg_track_table",
        json!({"source": "finance", "table": "payments"}),
    )
    .await;
    let rule = json!({
        "columns": ["amount"], "filter": {"is_sealed": {"_eq": false}}, "allow_aggregations": true,
        "query_root_fields": [], "subscription_root_fields": [],
    });
    let permission =
        json!({"source": "finance", "table": "payments", "role": "planner", "permission": rule});
    app.metadata("pg_create_select_permission", permission)
        .await;
    let mapping = json!({"id": "project", "agency": "fund"});
    relate(
        app,
        "default",
        "projects",
        "payments",
        to_source("array", "finance", "payments", &mapping),
    )
    .await;
    relate(
        app,
        "finance",
        "payments",
        "work",
        to_source("object", "default", "projects", &json!({"project": "id"})),
    )
    .await;
    database
}

/// The remote schema, whose permits projects have.
pub async fn permits(app: &App) -> Permits {
    let permits = Permits::added_to(app, json!({})).await;
    app.metadata(
        "add_remote_schema_permissions",
        grant("planner", PLANNERS_PART),
    )
    .await;
    let field = json!({"permits": {"arguments": {"where": {"projectId": "$id"}}}});
    relate(
        app,
        "default",
        "projects",
        "permits",
        to_permits(&["id"], &field),
    )
    .await;
    permits
}

#[tokio::test]
async fn another_source_is_joined_under_its_own_rules_with_limits_and_totals_for_each_row() {
    let app = projects(&[]).await;
    let _finance = finance(&app).await;
    let query = "{ projects(order_by: {id: asc}, limit: 2) {
        top: payments(order_by: {amount: desc}, limit: 1) { amount work { name } }
        name
        payments_aggregate(where: {amount: {_gt: 1}}) { aggregate { sum { amount } } } } }";
    let row = |id: i64, sum: i64| {
        let name = format!("Project {id}");
        json!({"top": [{"amount": id * 10, "work": {"name": name}}], "name": name, "payments_aggregate": {"aggregate": {"sum": {"amount": sum}}}})
    };
    let client = planner(&app, 1);
    assert_eq!(
        client.query(query).await.to_string(),
        json!({"projects": [row(1, 10), row(4, 44)]}).to_string()
    );
    for (query, complaint) in [
        ("{ payments { amount } }", "'payments' not found"),
        ("{ projects { payments { fund } } }", "'fund' not found"),
        (
            "{ projects { payments(where: {is_sealed: {_eq: true}}) { amount } } }",
            "'is_sealed' not found",
        ),
    ] {
        assert!(message(&client, query).await.contains(complaint));
    }
    app.permit(
        "clerk",
        "select",
        "projects",
        json!({"columns": ["id"], "filter": {}}),
    )
    .await;
    assert!(
        message(&app.role("clerk"), "{ projects { payments { amount } } }")
            .await
            .contains("'payments' not found")
    );

    let insert = r#"mutation { insert_projects(objects: {id: 101, name: "", agency: 1}) { returning { payments { amount } } } }"#;
    assert_eq!(
        app.admin().query(insert).await,
        json!({"insert_projects": {"returning": [{"payments": []}]}})
    );
    let mut socket =
        Socket::subscribed(&client, "subscription { projects { payments { amount } } }").await;
    assert!(
        socket
            .receive()
            .await
            .to_string()
            .contains("cannot follow a remote relationship")
    );
}

#[tokio::test]
async fn a_remote_schema_is_joined_within_the_roles_part_of_it() {
    let app = projects(&[]).await;
    let _permits = permits(&app).await;
    let field = json!({"office": {"arguments": {"name": "north"}, "field": {"permit": {"arguments": {"id": "$permit"}}}}});
    relate(
        &app,
        "default",
        "projects",
        "main",
        to_permits(&["permit"], &field),
    )
    .await;
    let query = "{ projects(order_by: {id: asc}, limit: 2) { main { fee } permits(where: {status: OPEN}) { id } } }";
    let expected = json!({"projects": [
        {"main": {"fee": 0.5}, "permits": [{"id": "P1"}, {"id": "P101"}]},
        {"main": null, "permits": [{"id": "P2"}, {"id": "P102"}]},
    ]});
    assert_eq!(app.admin().query(query).await, expected);

    let client = planner(&app, 1);
    let data = client
        .query("{ projects_by_pk(id: 1) { permits { id note } } }")
        .await;
    assert_eq!(
        data,
        json!({"projects_by_pk": {"permits": [{"id": "P1", "note": "NOTE 1"}]}})
    );
    assert!(
        message(&client, "{ projects { main { id } } }")
            .await
            .contains("'main' not found")
    );
    assert!(
        message(
            &client,
            "{ projects { permits(where: {projectId: 2}) { id } } }"
        )
        .await
        .contains("'projectId' not found")
    );
    assert!(
        schema_of(&app, "planner")
            .contains("where: PermitFilter_remote_rel_projectspermits, first: Int): [Permit!]\n")
    );

    // The role's preset and the link cannot both decide an argument.
    let field = json!({"permits": {"arguments": {"where": {"agency": "$agency"}}}});
    relate(
        &app,
        "default",
        "projects",
        "of_agency",
        to_permits(&["agency"], &field),
    )
    .await;
    assert!(
        message(&client, "{ projects { of_agency { id } } }")
            .await
            .contains("'of_agency' not found")
    );
}

#[tokio::test]
async fn a_remotes_type_leads_to_a_table_and_to_a_remote_also_within_fragments() {
    let app = projects(&[]).await;
    let _permits = permits(&app).await;
    let before = app.metadata("export_metadata", json!({})).await;
    let alike = json!({"permits": {"arguments": {"where": {"projectId": "$projectId"}}}});
    let links = [
        (
            "work",
            to_source("object", "default", "projects", &json!({"projectId": "id"})),
        ),
        ("alike", to_permits(&["projectId"], &alike)),
    ];
    let links = links.map(|(name, definition)| json!({"remote_schema": "permits", "type_name": "Permit", "name": name, "definition": definition}));
    for link in &links {
        app.metadata("create_remote_schema_remote_relationship", link.clone())
            .await;
    }
    let query = "{ search { ... on Inspection { work: id } ... on Permit { work { id } } ... on Filed { ... on Permit { work { name } } } } }";
    let hits = json!([{"work": "I1"}, {"work": {"id": 2, "name": "Project 2"}}]);
    assert_eq!(app.admin().query(query).await["search"], hits);

    // The planner's part has no projectId, and this permit of its agency is for another agency's project.
    let query = "{ permits(where: {status: CLOSED}, first: 1) { id work { name } alike { id } } }";
    let own = json!([{"id": "P202", "work": null, "alike": [{"id": "P202"}]}]);
    assert_eq!(planner(&app, 1).query(query).await["permits"], own);
    let query = "{ permits(first: 1) { work { permits { work { name } } } } }";
    let own = json!([{"work": {"permits": [{"work": {"name": "Project 1"}}]}}]);
    assert_eq!(planner(&app, 1).query(query).await["permits"], own);

    for link in links {
        app.metadata("delete_remote_schema_remote_relationship", link)
            .await;
    }
    assert_eq!(app.metadata("export_metadata", json!({})).await, before);
}

#[tokio::test]
async fn a_remotes_error_does_not_give_away_a_key_that_the_role_may_not_select() {
    let app = projects(&[]).await;
    let _permits = Permits::added_to(&app, json!({})).await;
    for key in ["permit", "name"] {
        let field = json!({"refuse": {"arguments": {"about": format!("${key}")}}});
        relate(
            &app,
            "default",
            "projects",
            &format!("by_{key}"),
            to_permits(&[key], &field),
        )
        .await;
    }
    let ask = |field| format!("{{ projects_by_pk(id: 1) {{ {field} }} }}");
    let client = planner(&app, 1);
    assert_eq!(
        message(&client, &ask("by_name")).await,
        "Project 1 may not do that"
    );
    assert_eq!(
        message(&client, &ask("by_permit")).await,
        "the far side of \"by_permit\" refused what it was asked"
    );
    assert_eq!(
        message(&app.admin(), &ask("by_permit")).await,
        "P1 may not do that"
    );
}

#[tokio::test]
async fn links_that_multiply_each_other_are_stopped() {
    let app = projects(&[]).await;
    let _finance = finance(&app).await;
    let query = format!(
        "{{ projects_by_pk(id: 1) {{ {}id{} }} }}",
        "payments { work { ".repeat(25),
        " } }".repeat(25)
    );
    let reply = app
        .admin()
        .post("/v1/graphql", &json!({"query": query}))
        .await;
    assert_eq!(reply.json()["errors"][0]["extensions"]["code"], "too-large");
    let many: Vec<_> = (0..101)
        .map(|it| format!("p{it}: payments {{ amount }}"))
        .collect();
    let query = format!("{{ projects {{ {} }} }}", many.join(" "));
    assert!(
        message(&app.admin(), &query)
            .await
            .contains("more than 100")
    );
}

#[tokio::test]
async fn links_follow_renames_and_what_they_need_cannot_be_dropped() {
    let app = projects(&[]).await;
    let (_finance, _permits) = (finance(&app).await, permits(&app).await);
    let query = "{ projects(where: {name: {_eq: \"Project 4\"}}) { payments(order_by: {amount: asc}) { amount work { name } } permits { id } } }";
    let before = planner(&app, 1).query(query).await;
    assert_eq!(before["projects"][0]["payments"][1]["amount"], 40);
    for (source, sql) in [
        ("default", "alter table projects rename id to number"),
        (
            "finance",
            "alter view payments rename project to work_id; alter view payments rename to outlays",
        ),
    ] {
        app.admin()
            .post(
                "/v2/query",
                &json!({"type": "run_sql", "args": {"source": source, "sql": sql}}),
            )
            .await
            .ok();
    }
    assert_eq!(planner(&app, 1).query(query).await, before);

    for (action, args) in [
        ("remove_remote_schema", json!({"name": "permits"})),
        (
            "pg_untrack_table",
            json!({"source": "finance", "table": "outlays"}),
        ),
    ] {
        assert!(
            refusal(&app, action, args)
                .await
                .contains("remote relationship")
        );
    }
    for (name, definition, complaint) in [
        (
            "x",
            to_source("array", "finance", "outlays", &json!({"lost": "fund"})),
            "has no column",
        ),
        (
            "x",
            to_source("array", "nowhere", "outlays", &json!({"name": "fund"})),
            "is not tracked",
        ),
        (
            "name",
            to_source("array", "finance", "outlays", &json!({"agency": "fund"})),
            "already",
        ),
        ("x", to_permits(&[], &json!({"lost": {}})), "has no field"),
        (
            "x",
            to_permits(
                &[],
                &json!({"permits": {"arguments": {"first": "$number"}}}),
            ),
            "lhs_fields",
        ),
        (
            "x",
            to_permits(&[], &json!({"office": {"field": {"permit": {}}}})),
            "needs the argument",
        ),
    ] {
        let said = refusal(
            &app,
            "pg_create_remote_relationship",
            relationship("default", "projects", name, &definition),
        )
        .await;
        assert!(said.contains(complaint), "{said}");
    }
    let link = json!({"source": "default", "table": "projects", "name": "permits"});
    app.metadata("pg_delete_remote_relationship", link).await;
    app.metadata("remove_remote_schema", json!({"name": "permits"}))
        .await;
}

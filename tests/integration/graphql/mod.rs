//! `/v1/graphql`.

mod clients;
mod differences;
mod evaluation;
mod leaks;
mod limits;
mod mutations;
mod native;
mod permissions;
mod queries;
mod random_filters;
mod reuse;
mod saved;
mod schema;
mod session_variables;
mod spatial;
mod subscriptions;
mod variable_types;

use serde_json::{Value, json};

use crate::support::{App, Client};

/// `town.sql`, tracked, with no permissions.
async fn town() -> App {
    town_with(&[]).await
}

async fn town_with(settings: &[(&str, &str)]) -> App {
    let app = App::start_with(include_str!("town.sql"), settings).await;
    let to_one =
        |name, column| json!({"name": name, "using": {"foreign_key_constraint_on": column}});
    let to_many = |name, table, column| to_one(name, json!({"table": table, "column": column}));
    let tables = json!([
        {"table": "phases", "is_enum": true},
        {"table": "tags"},
        {"table": "agencies", "array_relationships": [to_many("projects", "projects", "agency_id")]},
        {
            "table": "projects",
            "object_relationships": [to_one("agency", json!("agency_id"))],
            "array_relationships": [to_many("tags", "project_tags", "project_id")],
            "computed_fields": [{"name": "label", "definition": {"function": "project_label"}}],
        },
        {"table": "project_tags", "object_relationships": [to_one("tag", json!("tag_id"))]},
    ]);
    let functions = json!([{"function": "search_projects", "configuration": {"session_argument": "hasura_session"}}]);
    edit_source(&app, json!({"tables": tables, "functions": functions})).await;
    app
}

/// Replaces some keys of the one source's metadata.
async fn edit_source(app: &App, keys: Value) {
    let mut metadata = app.metadata("export_metadata", json!({})).await;
    for (key, value) in keys.as_object().unwrap() {
        metadata["sources"][0][key] = value.clone();
    }
    app.metadata("replace_metadata", metadata).await;
}

/// The `id` of each row that a root field such as `projects(limit: 2)` gives.
async fn ids(client: &Client, field: &str) -> Vec<i64> {
    let data = client.query(&format!("{{ rows: {field} {{ id }} }}")).await;
    let rows = data["rows"].as_array().unwrap().iter();
    rows.map(|row| row["id"].as_i64().unwrap()).collect()
}

/// Those of a table's rows that pass a filter, in order.
async fn found(client: &Client, table: &str, filter: &str) -> Vec<i64> {
    ids(
        client,
        &format!("{table}(where: {filter}, order_by: {{id: asc}})"),
    )
    .await
}

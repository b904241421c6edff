//! Sources that a data connector's agent serves.

mod faults;
mod queries;
mod rules;

use serde_json::{Value, json};

use crate::support::{Agent, App, Client};

/// An agent's tables, with relationships both ways.
async fn world(version: &str) -> (App, Agent) {
    world_with(version, &[]).await
}

async fn world_with(version: &str, settings: &[(&str, &str)]) -> (App, Agent) {
    let (agent, app) = (Agent::start(version), App::start_with("", settings).await);
    agent.join(&app, json!({})).await;
    let borders = json!(["atlas", "borders"]);
    let manual = json!({"remote_table": ["countries"], "column_mapping": {"neighbour_id": "id"}});
    for (kind, table, name, using) in [
        (
            "object",
            &borders,
            "country",
            json!({"foreign_key_constraint_on": "country_id"}),
        ),
        (
            "object",
            &borders,
            "neighbour",
            json!({"manual_configuration": manual}),
        ),
        (
            "array",
            &json!(["countries"]),
            "borders",
            json!({"foreign_key_constraint_on": {"table": borders, "column": "country_id"}}),
        ),
    ] {
        let args = json!({"source": "world", "table": table, "name": name, "using": using});
        app.metadata(&format!("earth_create_{kind}_relationship"), args)
            .await;
    }
    (app, agent)
}

async fn permit(app: &App, role: &str, table: &str, permission: Value) {
    let mut args =
        json!({"source": "world", "table": table.split('_').collect::<Vec<_>>(), "role": role});
    args["permission"] = permission;
    app.metadata("earth_create_select_permission", args).await;
}

/// The names of the countries that these arguments find, in one line.
async fn names(client: &Client, arguments: &str) -> String {
    let data = client
        .query(&format!("{{ countries({arguments}) {{ name }} }}"))
        .await;
    let rows = data["countries"].as_array().unwrap().iter();
    rows.map(|row| row["name"].as_str().unwrap())
        .collect::<Vec<_>>()
        .join(", ")
}

async fn message(client: &Client, query: &str) -> String {
    client.error(query).await["message"]
        .as_str()
        .unwrap()
        .to_owned()
}

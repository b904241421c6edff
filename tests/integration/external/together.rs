//! One query across two databases, a remote schema and an agent.

use serde_json::{Value, json};

use super::joins::{finance, permits, relate, to_source};
use super::{planner, projects};
use crate::support::Agent;

#[tokio::test]
async fn a_restricted_role_joins_them_all_with_calls_that_do_not_grow_with_the_rows() {
    let (app, agent) = (projects(&[]).await, Agent::start("current"));
    let (finance, permits) = (finance(&app).await, permits(&app).await);
    agent.join(&app, json!({})).await;
    let rule = json!({"columns": ["name"], "filter": {"hemisphere": {"_eq": "north"}}});
    let permission =
        json!({"source": "world", "table": ["countries"], "role": "planner", "permission": rule});
    app.metadata("earth_create_select_permission", permission)
        .await;
    let mut twin = to_source("object", "world", "", &json!({"id": "id"}));
    twin["to_source"]["table"] = json!(["countries"]);
    relate(&app, "default", "projects", "twin", twin).await;

    let all = app
        .admin()
        .query("{ countries(order_by: {id: asc}) { name hemisphere } }")
        .await;
    let calls = async || {
        let reads = finance
            .value("select case when is_called then last_value else 0 end from reads")
            .await;
        [
            usize::try_from(reads.as_u64().unwrap()).unwrap(),
            permits.requests().await.len(),
            agent.queries().await.len(),
        ]
    };
    for count in [1, 34] {
        // The planner has every third project, two of its three payments, one of its three permits, and no southern twin.
        let rows = (0..count).map(|place| {
            let (id, country) = (place * 3 + 1, &all["countries"][place * 3]);
            json!({
                "id": id,
                "payments": [{"amount": id}, {"amount": id * 10}],
                "permits": [{"id": format!("P{id}")}],
                "twin": (country["hemisphere"] == "north").then(|| json!({"name": country["name"]})),
            })
        });
        let query = format!(
            "{{ projects(order_by: {{id: asc}}, limit: {count}) {{
                id payments(order_by: {{amount: asc}}) {{ amount }} permits {{ id }} twin {{ name }} }} }}"
        );
        let before = calls().await;
        assert_eq!(
            planner(&app, 1).query(&query).await["projects"],
            rows.collect::<Value>()
        );
        assert_eq!(calls().await, before.map(|count| count + 1));
    }
}

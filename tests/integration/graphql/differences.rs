//! What the docs say of small differences from Hasura, and of `returning`.

use serde_json::json;

use super::ids;
use crate::support::App;

async fn notes() -> App {
    let app = App::start(
        "create table notes (id int primary key, shown bool not null default true);
         insert into notes select generate_series(1, 5)",
    )
    .await;
    app.track(&["notes"]).await;
    app
}

#[tokio::test]
async fn a_limit_as_text_and_a_persisted_query_are_accepted_and_a_null_is_a_violation() {
    let app = notes().await;
    let admin = app.admin();
    let page = r#"notes(order_by: {id: asc}, limit: "3", offset: "1")"#;
    assert_eq!(ids(&admin, page).await, [2, 3, 4]);

    let mut body = json!({"extensions": {"persistedQuery": {"version": 1, "sha256Hash": "00"}}});
    let answer = admin.post("/v1/graphql", &body).await.json();
    assert!(answer["errors"].is_array(), "{answer}");
    body["query"] = "{ notes_by_pk(id: 1) { id } }".into();
    let answer = admin.post("/v1/graphql", &body).await.json();
    assert_eq!(answer, json!({"data": {"notes_by_pk": {"id": 1}}}));

    let insert = "mutation { insert_notes_one(object: {id: 6, shown: null}) { id } }";
    assert_eq!(admin.error_code(insert).await, "constraint-violation");
}

#[tokio::test]
async fn returning_gives_every_inserted_row_whatever_the_roles_limit_and_filter() {
    let app = notes().await;
    let select = json!({"columns": ["id"], "filter": {"shown": true}, "limit": 1});
    app.permit("writer", "select", "notes", select).await;
    let insert = json!({"columns": "*", "check": {}});
    app.permit("writer", "insert", "notes", insert).await;
    let insert = "mutation { insert_notes(objects: [{id: 6, shown: true}, {id: 7, shown: false}]) { returning { id } } }";
    assert_eq!(
        app.role("writer").query(insert).await["insert_notes"]["returning"],
        json!([{"id": 6}, {"id": 7}])
    );
}

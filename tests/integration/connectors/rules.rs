//! A role's rules go into the request, or else the query is refused.

use serde_json::json;

use super::{message, names, permit, world};
use crate::support::App;

/// The role `local` sees the countries of its hemisphere, and the borders that stay within one.
async fn permit_local(app: &App) {
    let own = json!({"hemisphere": {"_eq": "x-hasura-hemisphere"}});
    let countries =
        json!({"columns": ["id", "name"], "filter": own, "limit": 3, "allow_aggregations": true});
    permit(app, "local", "countries", countries).await;
    let inner = json!({"neighbour": {"hemisphere": {"_ceq": ["$", "hemisphere"]}}});
    permit(
        app,
        "local",
        "atlas_borders",
        json!({"columns": ["neighbour_id"], "filter": inner}),
    )
    .await;
}

#[tokio::test]
async fn rules_and_limits_hold_at_every_level_and_across_a_relationship() {
    for version in ["current", "published"] {
        let (app, agent) = world(version).await;
        permit_local(&app).await;
        let south = app.role("local").header("x-hasura-hemisphere", "south");
        assert_eq!(
            names(&south, "where: {id: {_in: [30, 33, 44]}}").await,
            "Brazil"
        );
        let north = app.role("local").header("x-hasura-hemisphere", "north");
        assert_eq!(
            names(&north, "where: {id: {_in: [30, 33, 44]}}").await,
            "Colombia, France"
        );
        let query = "{ countries_by_pk(id: 32) { borders(order_by: {neighbour: {name: asc}}) { neighbour { name } } } }";
        let neighbours = ["Bolivia", "Brazil", "Chile", "Ecuador"]
            .map(|name| json!({"neighbour": {"name": name}}));
        assert_eq!(
            south.query(query).await["countries_by_pk"]["borders"],
            json!(neighbours)
        );
        let sent = agent.queries().await.pop().unwrap().to_string();
        assert!(
            sent.contains(r#""path":["$"]"#) && sent.contains("south"),
            "{sent}"
        );

        let query = "{ countries_aggregate(limit: 5) { aggregate { count } nodes { id } } }";
        let page = &south.query(query).await["countries_aggregate"];
        assert_eq!(
            (
                &page["aggregate"]["count"],
                page["nodes"].as_array().unwrap().len()
            ),
            (&json!(5), 3)
        );

        let asked = agent.queries().await.len();
        for (query, reason) in [
            ("{ countries { iso } }", "iso"),
            (
                "{ countries(where: {borders: {}}) { id } }",
                "compares columns across a relationship",
            ),
            (
                "{ countries(order_by: {borders_aggregate: {count: asc}}) { id } }",
                "compares columns across a relationship",
            ),
        ] {
            assert!(message(&south, query).await.contains(reason), "{query}");
        }
        assert!(
            message(&app.role("local"), "{ countries { id } }")
                .await
                .contains("x-hasura-hemisphere")
        );
        assert_eq!(agent.queries().await.len(), asked);
    }
}

#[tokio::test]
async fn a_null_passes_no_rule_that_it_would_fail_in_postgresql() {
    let (app, _agent) = world("published").await;
    let rules = [
        json!({"iso": {"_neq": "604"}}),
        json!({"_not": {"_or": [{"iso": {"_eq": "604"}}, {"id": {"_lt": 0}}]}}),
        json!({"iso": {"_nin": "x-hasura-codes"}}),
        json!({"iso": {"_ceq": "iso", "_lt": "600"}}),
        json!({"iso": {"_in": ["076", null]}, "_exists": {"_table": ["atlas", "borders"], "_where": {}}}),
    ];
    for (place, rule) in rules.into_iter().enumerate() {
        let role = format!("r{place}");
        permit(
            &app,
            &role,
            "countries",
            json!({"columns": "*", "filter": rule}),
        )
        .await;
        for codes in ["{604, \"1\"}", "[\"604\"]"] {
            let client = app.role(&role).header("x-hasura-codes", codes);
            assert_eq!(
                names(&client, "where: {id: {_in: [30, 32, 175]}}").await,
                "Brazil",
                "{rule}"
            );
        }
    }
    let unknown = app.role("r2").header("x-hasura-codes", "{1,null}");
    assert_eq!(names(&unknown, "limit: 1").await, "");
}

#[tokio::test]
async fn what_an_agent_cannot_enforce_is_never_sent() {
    let (app, agent) = world("bare").await;
    permit_local(&app).await;
    let local = app.role("local").header("x-hasura-hemisphere", "south");
    for (query, capability) in [
        ("{ atlas_borders { neighbour_id } }", "supports_relations"),
        (
            "{ countries { borders { neighbour_id } } }",
            "capability relationships",
        ),
    ] {
        assert!(message(&local, query).await.contains(capability), "{query}");
    }
    assert!(agent.queries().await.is_empty());
    assert_eq!(
        names(&local, "where: {id: {_in: [30, 44]}}").await,
        "Brazil"
    );
}

#[tokio::test]
async fn an_inherited_roles_cells_are_redacted_or_refused() {
    for version in ["current", "published"] {
        let (app, _agent) = world(version).await;
        for (role, id, columns) in [
            ("a", 30, json!(["name", "iso"])),
            ("b", 32, json!(["name"])),
        ] {
            permit(
                &app,
                role,
                "countries",
                json!({"columns": columns, "filter": {"id": id}}),
            )
            .await;
        }
        app.metadata(
            "add_inherited_role",
            json!({"role_name": "both", "role_set": ["a", "b"]}),
        )
        .await;
        let both = app.role("both");
        assert_eq!(names(&both, "limit: 9").await, "Brazil, Peru");
        if version == "published" {
            assert!(
                message(&both, "{ countries { iso } }")
                    .await
                    .contains("queries.redaction")
            );
            continue;
        }
        assert_eq!(
            both.query("{ countries { iso } }").await["countries"],
            json!([{"iso": "076"}, {"iso": null}])
        );
        assert_eq!(names(&both, r#"where: {iso: {_gt: "0"}}"#).await, "Brazil");
    }
}

#[tokio::test]
async fn a_remote_relationship_into_an_agent_is_one_request_under_the_rule() {
    for version in ["current", "published"] {
        let (app, agent) = world(version).await;
        permit_local(&app).await;
        app.sql("create table twins as select n, (array['076', '170', null])[n % 3 + 1] as iso from generate_series(0, 299) n").await;
        app.track(&["twins"]).await;
        app.permit(
            "local",
            "select",
            "twins",
            json!({"columns": ["n"], "filter": {}}),
        )
        .await;
        let to = json!({"source": "world", "table": ["countries"], "relationship_type": "object", "field_mapping": {"iso": "iso"}});
        app.metadata(
            "pg_create_remote_relationship",
            json!({"table": "twins", "name": "country", "definition": {"to_source": to}}),
        )
        .await;
        let south = app.role("local").header("x-hasura-hemisphere", "south");
        let query = "{ twins(order_by: {n: asc}) { country { name } } }";
        if version == "published" {
            assert!(message(&south, query).await.contains("queries.foreach"));
            continue;
        }
        let three =
            [json!({"name": "Brazil"}), json!(null), json!(null)].map(|it| json!({"country": it}));
        assert_eq!(
            south.query(query).await["twins"],
            json!(three.iter().cycle().take(300).collect::<Vec<_>>())
        );
        assert_eq!(agent.queries().await.len(), 1);

        let back = json!({"source": "default", "table": "twins", "relationship_type": "array", "field_mapping": {"iso": "iso"}});
        let args = json!({"source": "world", "table": ["countries"], "name": "twins", "definition": {"to_source": back}});
        app.metadata("earth_create_remote_relationship", args).await;
        let data = south
            .query("{ countries_by_pk(id: 30) { twins(order_by: {n: desc}, limit: 1) { n } } }")
            .await;
        assert_eq!(data["countries_by_pk"], json!({"twins": [{"n": 297}]}));
    }
}

#[tokio::test]
async fn a_null_is_related_to_nothing() {
    let (app, _agent) = world("current").await;
    let using = json!({"manual_configuration": {"remote_table": ["countries"], "column_mapping": {"iso": "iso"}}});
    let args =
        json!({"source": "world", "table": ["countries"], "name": "namesakes", "using": using});
    app.metadata("earth_create_array_relationship", args).await;
    let rule =
        json!({"columns": ["name"], "filter": {"namesakes": {"name": {"_eq": "x-hasura-home"}}}});
    permit(&app, "citizen", "countries", rule).await;
    let citizen = |home| app.role("citizen").header("x-hasura-home", home);
    assert_eq!(names(&citizen("Brazil"), "limit: 9").await, "Brazil");
    assert_eq!(names(&citizen("Kosovo"), "limit: 9").await, "");
    let query = r#"{ countries(where: {name: {_eq: "Kosovo"}}) { iso namesakes { name } } }"#;
    assert_eq!(
        app.admin().query(query).await,
        json!({"countries": [{"iso": null, "namesakes": []}]})
    );
}

#[tokio::test]
async fn a_session_variable_may_be_one_item_of_a_list() {
    let (app, _agent) = world("current").await;
    let filter = json!({"id": {"_in": ["x-hasura-home", 30]}});
    let permission = json!({"columns": "*", "filter": filter});
    permit(&app, "visitor", "countries", permission).await;
    let visitor = app.role("visitor").header("x-hasura-home", "32");
    assert_eq!(names(&visitor, "limit: 9").await, "Brazil, Peru");
}

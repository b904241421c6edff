//! A plan that is used again, and reads that share a statement, answer as if each request were the only one.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use futures_util::future::join_all;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};
use sqlx::{Executor, PgConnection};

use crate::support::{App, Client, Database, eventually};

const NOTES: &str = r#"
    create table notes (id int primary key, owner text, parent int references notes, day date, "cost$1" int, tags jsonb, geom geometry(Point, 4326));
    insert into notes select i, 'u' || i % 3, nullif(i / 2, 0), date '2020-01-01' + i, i % 4, jsonb_build_object('k', i % 2), st_point(i, 0, 4326)
    from generate_series(1, 30) i;
    create function mine(hasura_session json) returns setof notes language sql stable as
      $$ select * from notes where owner = hasura_session ->> 'x-hasura-user-id' $$;
    create view tickets as select gen_random_uuid() id;
    create table gated (id int) partition by list (id);
    create table gate partition of gated for values in (13);
    create table rest partition of gated default;
    insert into gated select id from notes"#;

/// Every read counts as quick, however slow the machine is.
const MERGING: (&str, &str) = ("PLATMAP_MERGE_READS_UNDER", "500000");
const ALONE: (&str, &str) = ("PLATMAP_MERGE_READS_UNDER", "0");

const QUERIES: [&str; 12] = [
    "query ($n: Int!) { notes_by_pk(id: $n) { __typename id cost children(order_by: {id: asc}) { id } } }",
    "query ($n: Int) { notes(where: {id: {_gt: $n}}, limit: $n, order_by: {id: asc}) { id } }",
    "query ($n: Int = 4) { notes(where: {id: {_lt: $n}}, offset: 1, order_by: {id: desc}) { id } }",
    "query ($ns: [Int!]) { notes(where: {id: {_in: $ns}}, order_by: {id: asc}) { id } }",
    "query ($n: Int!) { notes(where: {id: {_nin: [$n, 3]}}, distinct_on: cost, order_by: [{cost: asc}, {id: asc}]) { id } }",
    "query ($text: String) { notes(where: {owner: {_like: $text}}, order_by: {id: asc}) { id } }",
    "query ($day: date) { notes_aggregate(where: {day: {_gt: $day}}) { aggregate { count max { id } } } }",
    "query ($order: [notes_order_by!], $n: Int) { notes(order_by: $order, where: {children: {id: {_neq: $n}}}) { id } }",
    "query ($flag: Boolean!) { notes(where: {parent: {_is_null: $flag}}, order_by: {id: asc}) { id day @skip(if: $flag) } }",
    "query ($tags: jsonb, $text: String) { notes(where: {tags: {_contains: $tags}}, order_by: {id: asc}) { tags(path: $text) } }",
    "query ($at: geometry!) { notes(where: {geom: {_st_d_within: {from: $at, distance: 2.5}}}, order_by: {id: asc}) { geom } }",
    "query ($text: String!) { __type(name: $text) { name } mine(where: {owner: {_neq: $text}}, order_by: {id: asc}) { id } }",
];

async fn notes(settings: &[(&str, &str)]) -> App {
    let app = App::start_with(NOTES, settings).await;
    let names = json!({"custom_column_names": {"cost$1": "cost"}});
    app.metadata(
        "pg_track_table",
        json!({"table": "notes", "configuration": names}),
    )
    .await;
    app.track(&["gated", "tickets"]).await;
    let session = json!({"session_argument": "hasura_session"});
    app.metadata(
        "pg_track_function",
        json!({"function": "mine", "configuration": session}),
    )
    .await;
    let using = json!({"foreign_key_constraint_on": {"table": "notes", "column": "parent"}});
    app.metadata(
        "pg_create_array_relationship",
        json!({"table": "notes", "name": "children", "using": using}),
    )
    .await;
    for (role, filter, limit) in [
        ("owner", json!({"owner": {"_eq": "x-hasura-user-id"}}), 5),
        ("team", json!({"owner": {"_in": "x-hasura-team"}}), 100),
    ] {
        let rule =
            json!({"columns": "*", "filter": filter, "limit": limit, "allow_aggregations": true});
        app.permit(role, "select", "notes", rule).await;
    }
    app
}

/// Mostly good values, and now and then a missing, null or wrong one.
fn variables(random: &mut StdRng, with_faults: bool) -> Value {
    let (n, point) = (
        random.random_range(0..12),
        |x: i32| json!({"type": "Point", "coordinates": [x, 0]}),
    );
    let choices = [
        (
            "n",
            json!([n, n.to_string()]),
            json!([-1, "x", 1.5, 4_000_000_000_u32, [1]]),
        ),
        (
            "ns",
            json!([[n, 7, 20], [], [n]]),
            json!([[1, null], ["x"], 5, "{1,2}"]),
        ),
        (
            "text",
            json!(["u1", "notes", "k", "%2"]),
            json!(["u\\", "\0", 1]),
        ),
        (
            "day",
            json!([format!("2020-01-1{}", n % 10)]),
            json!(["today", "never"]),
        ),
        (
            "order",
            json!([{"cost": "asc", "id": "desc"}, {"id": "desc", "cost": "asc"}]),
            json!([{"id": "up"}]),
        ),
        ("flag", json!([true, false]), json!(["yes"])),
        ("tags", json!([{"k": 0}, {"k": 1}]), json!([[], "k"])),
        (
            "at",
            json!([point(n), "SRID=4326;POINT(3 0)"]),
            json!([{"type": "Point"}, "nowhere"]),
        ),
    ];
    let chosen = choices.into_iter().filter_map(|(name, good, bad)| {
        let among = match random.random_range(0..16) {
            0 if with_faults => return None,
            1 if with_faults => json!([null]),
            2..5 if with_faults => bad,
            _ => good,
        };
        Some((name, among.as_array()?.choose(random)?.clone()))
    });
    chosen.collect()
}

fn caller(app: &App, number: u32) -> Client {
    let user = number % 3;
    match number % 7 {
        0 => app.admin().header("x-hasura-user-id", &format!("u{user}")),
        1..4 => app
            .role("owner")
            .header("x-hasura-user-id", &format!("u{user}")),
        _ => (app.role("team").header("x-hasura-user-id", "u0"))
            .header("x-hasura-team", &format!("{{u{user},u2}}")),
    }
}

/// A text that is new to the server, so that no plan is there for it.
fn unseen(query: &str) -> String {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    format!("{query} # {}", COUNT.fetch_add(1, Relaxed))
}

async fn reused(app: &App) -> f64 {
    app.metric(r#"platmap_graphql_plans_total{origin="reused"}"#)
        .await
        .unwrap_or(0.0)
}

async fn merged(app: &App) -> f64 {
    app.metric("platmap_merged_reads_total").await.unwrap()
}

#[tokio::test]
async fn a_plan_is_reused_only_where_planning_would_give_the_same() {
    let (app, mut random) = (notes(&[ALONE]).await, StdRng::seed_from_u64(1));
    for query in QUERIES {
        let before = reused(&app).await;
        for _ in 0..80 {
            let client = match random.random_range(0..22) {
                21 => app.role("owner"),
                number => caller(&app, number),
            };
            let variables = variables(&mut random, true);
            let fresh = client.graphql(&unseen(query), variables.clone()).await;
            assert_eq!(
                client.graphql(query, variables.clone()).await,
                fresh,
                "{query} {variables}"
            );
        }
        assert!(reused(&app).await > before, "{query}");
    }
}

#[tokio::test]
async fn one_plan_serves_every_value_and_user_until_the_metadata_changes() {
    let app = notes(&[("PLATMAP_ENABLE_ALLOWLIST", "true")]).await;
    let query = "query ($id: Int!) { notes_by_pk(id: $id) { owner children { id } } }";
    let queries = json!({"queries": [{"name": "note", "query": query}]});
    app.metadata(
        "create_query_collection",
        json!({"name": "c", "definition": queries}),
    )
    .await;
    let scope = json!({"collection": "c", "scope": {"global": false, "roles": ["owner"]}});
    app.metadata("add_collection_to_allowlist", scope).await;
    let ask = async |role: &str, user: &str, id: u32| {
        let client = app
            .role(role)
            .header("x-hasura-user-id", user)
            .header("x-hasura-team", "{u1}");
        let answer = client.graphql(query, json!({"id": id})).await;
        let code = &answer["errors"][0]["extensions"]["code"];
        let owner = &answer["data"]["notes_by_pk"]["owner"];
        code.as_str()
            .or(owner.as_str())
            .unwrap_or("nothing")
            .to_owned()
    };
    for (user, id, owner) in [
        ("u1", 1, "u1"),
        ("u2", 1, "nothing"),
        ("u2", 5, "u2"),
        ("u1", 5, "nothing"),
    ] {
        assert_eq!(ask("owner", user, id).await, owner);
    }
    assert_eq!(Some(reused(&app).await), Some(3.0));
    assert_eq!(ask("team", "u1", 1).await, "validation-failed");

    app.metadata("set_api_limits", json!({"depth_limit": {"global": 1}}))
        .await;
    assert_eq!(ask("owner", "u1", 1).await, "depth-limit-exceeded");
    app.metadata("remove_api_limits", json!({})).await;
    assert_eq!(ask("owner", "u1", 1).await, "u1");
    let narrower = json!({"columns": "*", "filter": {"id": {"_gt": 1}}});
    let swap = json!([
        {"type": "pg_drop_select_permission", "args": {"table": "notes", "role": "owner"}},
        {"type": "pg_create_select_permission", "args": {"table": "notes", "role": "owner", "permission": narrower}},
    ]);
    app.metadata("bulk_atomic", swap).await;
    assert_eq!(ask("owner", "u1", 1).await, "nothing");
    app.metadata("drop_collection_from_allowlist", json!({"collection": "c"}))
        .await;
    assert_eq!(ask("owner", "u1", 4).await, "validation-failed");
}

#[tokio::test]
async fn reads_that_share_a_statement_each_get_their_own_answer() {
    let (app, mut random) = (notes(&[MERGING]).await, StdRng::seed_from_u64(2));
    let alone = App::serve(Database::at(&app.database.url), &[ALONE]).await;
    let mut burst = async |query: &str, callers: std::ops::Range<u32>, with_faults: bool| {
        let requests: Vec<_> = (0..24)
            .map(|_| {
                (
                    random.random_range(callers.clone()),
                    variables(&mut random, with_faults),
                )
            })
            .collect();
        let ask = async |app: &App, (number, variables): &(u32, Value)| {
            caller(app, *number).graphql(query, variables.clone()).await
        };
        let together = join_all(requests.iter().map(|request| ask(&app, request))).await;
        for (request, answer) in requests.iter().zip(together) {
            assert!(
                with_faults || answer.get("data").is_some() || query.contains("path"),
                "{answer}"
            );
            assert_eq!(answer, ask(&alone, request).await, "{query} {request:?}");
        }
    };
    // The last calls a function, which is never merged.
    for query in &QUERIES[..QUERIES.len() - 1] {
        for callers in [0..1, 1..4, 4..7] {
            let before = merged(&app).await;
            eventually(&format!("reads are merged: {query}"), async || {
                burst(query, callers.clone(), false).await;
                merged(&app).await > before + 3.0
            })
            .await;
        }
    }
    for query in QUERIES {
        burst(query, 0..21, true).await;
    }
    assert_eq!(Some(merged(&alone).await), Some(0.0));
}

#[tokio::test]
async fn each_read_of_a_view_is_its_own() {
    let app = notes(&[MERGING]).await;
    let admin = app.admin();
    let reads = (0..100).map(|_| admin.query("{ tickets { id } }"));
    let tickets: HashSet<_> = join_all(reads).await.iter().map(Value::to_string).collect();
    assert_eq!((tickets.len(), Some(merged(&app).await)), (100, Some(0.0)));
}

/// A server that merges reads of `gated`, and a connection that has locked the row 13.
async fn gated(quick: &str) -> (App, PgConnection) {
    // A read that is planned for its own value needs only its own partition. Merged reads need them all.
    let database = Database::new().await;
    let name = database.value("select current_database()").await;
    let custom = format!("alter database {name} set plan_cache_mode = force_custom_plan");
    database.sql(&format!("{NOTES}; {custom}")).await;
    let app = App::serve(database, &[("PLATMAP_MERGE_READS_UNDER", quick)]).await;
    app.track(&["gated"]).await;
    eventually("reads are merged", async || {
        join_all((1..13).map(|id| ask_gated(&app, id))).await;
        merged(&app).await > 0.0
    })
    .await;
    let mut holder = app.database.connect().await;
    holder.execute("begin; lock gate").await.unwrap();
    (app, holder)
}

async fn ask_gated(app: &App, id: u32) {
    let query = "query ($id: Int!) { gated(where: {id: {_eq: $id}}) { id } }";
    let data = app.admin().query_with(query, json!({"id": id})).await;
    assert_eq!(data, json!({"gated": [{"id": id}]}));
}

async fn one_is_stuck(app: &App) {
    let stuck = "select count(*) from pg_stat_activity where datname = current_database() and wait_event = 'relation'";
    eventually("only its own read waits for the lock", async || {
        app.database.value(stuck).await == 1
    })
    .await;
}

#[tokio::test]
async fn a_read_that_is_stuck_holds_up_none_that_came_with_it() {
    let (app, mut holder) = gated("50000").await;
    let ask = |id| ask_gated(&app, id);
    let others = async {
        join_all((14..30).map(ask)).await;
        one_is_stuck(&app).await;
        holder.execute("rollback").await.unwrap();
    };
    tokio::join!(join_all([1, 2, 13, 3].map(ask)), others);
}

#[tokio::test]
async fn a_read_behind_a_stuck_one_leaves_though_no_other_comes() {
    let (app, mut holder) = gated("200000").await;
    let behind = async {
        one_is_stuck(&app).await;
        ask_gated(&app, 14).await;
        holder.execute("rollback").await.unwrap();
    };
    tokio::join!(ask_gated(&app, 13), behind);
}

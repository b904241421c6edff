//! Many subscriptions to one large result, and slow ones that would take every slot.

use serde_json::json;
use sqlx::Executor;

use super::{Bystander, assert_peak_under, capped};
use crate::operations::{Gate, held};
use crate::support::{App, Socket, eventually};

async fn subscribe(socket: &mut Socket, id: usize, query: &str) {
    let message = json!({"type": "subscribe", "id": id.to_string(), "payload": {"query": query}});
    socket.send(message).await;
}

#[tokio::test]
async fn a_thousand_equal_subscriptions_share_the_bytes_of_their_result() {
    const QUERY: &str = "subscription { pages { words } }";
    let sql = "create table pages (words text); insert into pages values (repeat('a', 1200000));";
    let app = capped(sql, &["pages"], &[]).await;
    let bystander = Bystander::start(&app);
    // A socket that is sent a large result takes no more messages until its client reads.
    let mut lock = app.database.connect().await;
    lock.execute("begin; lock table pages").await.unwrap();
    let mut sockets = Vec::new();
    for _ in 0..200 {
        let mut socket = Socket::signed_in(&app.anonymous(), Socket::CURRENT).await;
        for id in 0..5 {
            subscribe(&mut socket, id, QUERY).await;
        }
        sockets.push(socket);
    }
    let series = r#"hasura_active_subscriptions{subscription_kind="live-query"}"#;
    eventually("all are running", async || {
        app.metric(series).await == Some(1000.0)
    })
    .await;
    drop(lock);
    for socket in &mut sockets {
        for _ in 0..5 {
            assert!(socket.receive_bytes().await.len() > 1_200_000);
        }
    }
    app.sql("update pages set words = repeat('b', 1200000)")
        .await;
    let expected = json!({"pages": [{"words": "b".repeat(1_200_000)}]});
    assert!(sockets[0].data().await == expected);
    bystander.finish().await;
    assert_peak_under(&app, 150);
}

/// Each subscription to `held` keeps its slot while the gate is shut.
async fn gated() -> (App, Gate) {
    let sql = "create view held as select * from benches where pg_advisory_xact_lock_shared(1) is not null;";
    let app = capped(
        sql,
        &["held"],
        &[("PLATMAP_CLIENT_IP_HEADER", "x-forwarded-for")],
    )
    .await;
    let gate = Gate::shut(&app.database).await;
    (app, gate)
}

async fn hog(app: &App, first: usize) -> Socket {
    let mut socket = Socket::signed_in(&app.anonymous(), Socket::CURRENT).await;
    for id in first..first + 20 {
        let query = format!("subscription {{ held(limit: {id}) {{ id }} }}");
        subscribe(&mut socket, id, &query).await;
    }
    socket
}

const BENCHES: &str = "subscription { benches_aggregate { aggregate { count } } }";

async fn count(socket: &mut Socket) -> serde_json::Value {
    socket.data().await["benches_aggregate"]["aggregate"]["count"].take()
}

#[tokio::test]
async fn slow_subscriptions_on_one_socket_stop_nobody_elses() {
    let (app, _gate) = gated().await;
    let _hog = hog(&app, 1).await;
    held(&app.database, 4).await;
    let mut neighbour = Socket::subscribed(&app.anonymous(), BENCHES).await;
    let mut admin = Socket::subscribed(&app.admin(), BENCHES).await;
    assert_eq!(
        [count(&mut neighbour).await, count(&mut admin).await],
        [1, 1]
    );

    let _more = (hog(&app, 100).await, hog(&app, 200).await);
    held(&app.database, 6).await;
    app.sql("insert into benches values (2)").await;
    assert_eq!(count(&mut admin).await, 2);
}

#[tokio::test]
async fn being_first_to_a_shared_subscription_does_not_hold_it_up() {
    let (app, _gate) = gated().await;
    let mut hog = hog(&app, 1).await;
    held(&app.database, 4).await;
    subscribe(&mut hog, 99, BENCHES).await;
    let series = r#"hasura_active_subscriptions{subscription_kind="live-query"}"#;
    eventually("it waits", async || app.metric(series).await == Some(21.0)).await;
    let mut neighbour = Socket::subscribed(&app.anonymous(), BENCHES).await;
    assert_eq!(count(&mut neighbour).await, 1);
}

#[tokio::test]
async fn a_subscription_over_the_bound_fails_by_itself() {
    let sql =
        "create view pages as select repeat('a', 100000) as words from generate_series(1, 100);";
    let app = capped(sql, &["pages"], &[("PLATMAP_MAX_ANSWER_MB", "1")]).await;
    let mut socket = Socket::subscribed(&app.anonymous(), "subscription { pages { words } }").await;
    let failure = socket.receive().await;
    assert!(
        failure["payload"][0]["message"]
            .as_str()
            .unwrap()
            .contains("--max-answer-mb")
    );
    subscribe(&mut socket, 2, BENCHES).await;
    assert_eq!(count(&mut socket).await, 1);
}

#[tokio::test]
async fn a_caller_gains_no_slots_by_sharing_subscriptions_with_itself() {
    let (app, _gate) = gated().await;
    let _twins = (hog(&app, 1).await, hog(&app, 1).await, hog(&app, 1).await);
    held(&app.database, 6).await;
    let elsewhere = app.anonymous().header("x-forwarded-for", "192.0.2.1");
    let mut socket = Socket::open(&elsewhere, Socket::CURRENT).await;
    socket.send(json!({"type": "connection_init"})).await;
    assert_eq!(socket.receive().await["type"], "connection_ack");
    subscribe(&mut socket, 1, BENCHES).await;
    assert_eq!(count(&mut socket).await, 1);
}

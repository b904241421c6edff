//! The stream that tells a map what to refresh.

use reqwest::{Method, Response};
use rustix::process::Signal;
use serde_json::{Value, json};

use super::reading::promised_delay;
use super::{owner, set_layers, sites};
use crate::support::{App, Client};

struct Events(Response, String);

impl Events {
    async fn open(client: &Client) -> Self {
        let response = client
            .request(Method::GET, "/tiles/events")
            .send()
            .await
            .unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        let mut events = Self(response, String::new());
        assert_eq!(events.next().await.unwrap().0, "ready");
        events
    }

    /// The next event's name and data, or `None` when the stream ends.
    async fn next(&mut self) -> Option<(String, Value)> {
        loop {
            while let Some(end) = self.1.find("\n\n") {
                let block: String = self.1.drain(..end + 2).collect();
                if let Some((name, data)) = block
                    .strip_prefix("event: ")
                    .and_then(|it| it.split_once("\ndata: "))
                {
                    return Some((name.to_owned(), serde_json::from_str(data).unwrap()));
                }
            }
            self.1 += str::from_utf8(&self.0.chunk().await.unwrap()?).unwrap();
        }
    }

    /// The layers that are named before `flags`, which this changes after a pause.
    async fn before_flag(&mut self, app: &App) -> Vec<Value> {
        tokio::time::sleep(std::time::Duration::from_secs(1)).await;
        app.sql("insert into flags values ('POINT(0 0)')").await;
        let mut named = Vec::new();
        while !named.contains(&json!("flags")) {
            let (name, data) = self.next().await.unwrap();
            assert_eq!(
                (name.as_str(), data.as_object().unwrap().len()),
                ("change", 1)
            );
            named.extend(data["layers"].as_array().unwrap().iter().cloned());
        }
        named.retain(|layer| layer != "flags");
        named
    }

    async fn expect(&mut self, layer: &str) {
        while !self.next().await.unwrap().1["layers"]
            .as_array()
            .unwrap()
            .contains(&json!(layer))
        {}
    }
}

#[tokio::test]
async fn a_role_hears_of_its_own_rows_and_of_no_others() {
    let app = sites(&[]).await;
    app.sql("create table flags (geom geometry(Point, 4326))")
        .await;
    app.track(&["flags"]).await;
    app.permit(
        "owner",
        "select",
        "flags",
        json!({"columns": "*", "filter": {}}),
    )
    .await;
    let ann = owner(&app, "ann");
    ann.warm("/tiles/sites,flags/0/0/0").await;
    let (mut anns, mut admins) = (Events::open(&ann).await, Events::open(&app.admin()).await);
    anns.before_flag(&app).await;

    for hidden in [
        "update sites set geom = 'POINT(10.001 50.001)' where id = 2",
        "update sites set cost = 99 where id = 1",
        "insert into sites (id, owner, geom) select i, 'bob', 'POINT(1 1)' from generate_series(10, 2000) i",
    ] {
        app.sql(hidden).await;
        admins.expect("sites").await;
    }
    assert_eq!(anns.before_flag(&app).await, [""; 0]);

    for visible in [
        "update sites set name = 'Quay' where id = 1",
        "update sites set geom = 'POINT(-70 -30)' where id = 1",
        "update sites set owner = 'bob' where id = 1",
    ] {
        app.sql(visible).await;
        anns.expect("sites").await;
    }
    promised_delay().await;
    assert_eq!(ann.ids("/tiles/sites/0/0/0").await, [0; 0]);
}

#[tokio::test]
async fn new_metadata_is_a_change_and_a_stopping_server_ends_the_stream() {
    let mut app = sites(&[("PLATMAP_GRACEFUL_SHUTDOWN_TIMEOUT", "600")]).await;
    let mut events = Events::open(&app.admin()).await;
    set_layers(&app, json!([{"table": "sites", "minzoom": 2}])).await;
    events.expect("sites").await;
    app.server.signal(Signal::TERM);
    while events.next().await.is_some() {}
    assert!(app.server.wait().await.success());
}

#[tokio::test]
async fn a_view_hides_writes_from_a_role_and_a_row_limit_hides_none() {
    let app = sites(&[]).await;
    app.sql("create table flags (geom geometry(Point, 4326)); create view bobs as select * from sites where owner = 'bob'").await;
    app.track(&["flags", "bobs"]).await;
    let all = json!({"columns": "*", "filter": {}});
    let first = json!({"columns": "*", "filter": {"owner": {"_eq": "bob"}}, "limit": 1});
    for (table, rule) in [("flags", &all), ("bobs", &all), ("sites", &first)] {
        app.permit("guest", "select", table, rule.clone()).await;
    }
    app.role("guest")
        .warm("/tiles/sites,bobs,flags/0/0/0")
        .await;
    // The admin's statement for the view is the guest's too.
    let mut admins = Events::open(&app.admin()).await;
    let mut guests = Events::open(&app.role("guest")).await;
    guests.before_flag(&app).await;

    app.sql("update sites set geom = 'POINT(100 -20)' where id = 1")
        .await;
    admins.expect("bobs").await;
    assert_eq!(guests.before_flag(&app).await, [""; 0]);
    app.sql("update sites set name = 'Keep' where id = 3").await;
    guests.expect("sites").await;
}

#[tokio::test]
async fn a_role_with_a_limit_of_no_rows_hears_of_none() {
    let app = sites(&[]).await;
    app.sql("create table flags (geom geometry(Point, 4326))")
        .await;
    app.track(&["flags"]).await;
    for (table, limit) in [("flags", 1), ("sites", 0)] {
        let rule = json!({"columns": "*", "filter": {}, "limit": limit});
        app.permit("counter", "select", table, rule).await;
    }
    app.admin().warm("/tiles/sites,flags/0/0/0").await;
    let mut admins = Events::open(&app.admin()).await;
    let mut counters = Events::open(&app.role("counter")).await;
    counters.before_flag(&app).await;

    app.sql("update sites set name = 'Quay' where id = 1").await;
    admins.expect("sites").await;
    assert_eq!(counters.before_flag(&app).await, [""; 0]);
}

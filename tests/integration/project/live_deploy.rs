//! A deploy beside a running server: no request fails because of it, and none queues behind it for long.

use std::process::{Child, Stdio};

use futures_util::future::join_all;
use serde_json::json;
use sqlx::{Executor, PgConnection};

use super::deploy::{DROP_CLASS, streets};
use super::{Folder, assert_says};
use crate::support::{Reply, Socket, eventually};

const WAITING: &str = "
    select count(*) from pg_locks l join pg_stat_activity a using (pid)
    where not l.granted and a.datname = current_database()";

impl Folder {
    fn start(&self, words: &str) -> Child {
        let mut command = self.command(words);
        command.stdout(Stdio::null()).stderr(Stdio::null());
        command.spawn().unwrap()
    }

    async fn until_waiting(&self, sessions: u64) {
        let waiting = async || self.database.value(WAITING).await.as_u64() >= Some(sessions);
        eventually("sessions wait for a lock", waiting).await;
    }

    /// A transaction that has read `streets`, and stays open.
    async fn long_reader(&self) -> PgConnection {
        let mut connection = self.database.connect().await;
        connection.execute("begin; table streets").await.unwrap();
        connection
    }
}

async fn succeeds(mut command: Child) {
    let ended = async || command.try_wait().unwrap().is_some();
    eventually("the command ends", ended).await;
    assert!(command.wait().unwrap().success());
}

#[tokio::test]
async fn requests_that_wait_for_a_deploy_are_answered_under_its_metadata() {
    let folder = Folder::with_streets().await;
    let mut entry = streets(&["id", "name", "class", "geom"]);
    entry["select_permissions"][0]["permission"]["filter"] = json!({"class": {"_eq": "local"}});
    entry["update_permissions"] = json!([{"role": "public", "permission": {"columns": ["name"], "filter": {"class": "local"}}}]);
    folder.track(&json!([entry]));
    folder.run("deploy").success();
    let app = folder.serve().await;
    let public = app.role("public");
    let mut live = Socket::subscribed(&public, "subscription { streets { name } }").await;
    assert_eq!(live.data().await, json!({"streets": [{"name": "Oak"}]}));

    // The migration holds its lock on `streets` until the test lets it go on.
    let mut gate = folder.database.connect().await;
    gate.execute("select pg_advisory_lock(7)").await.unwrap();
    let sql = format!("{DROP_CLASS}; set lock_timeout = '1h'; select pg_advisory_xact_lock(7)");
    folder.migration("2_drop", &sql, "");
    let mut entry = streets(&["id", "name", "geom"]);
    entry["update_permissions"] =
        json!([{"role": "public", "permission": {"columns": ["name"], "filter": {}}}]);
    folder.track(&json!([entry]));
    let deploy = folder.start("deploy");
    folder.until_waiting(1).await;

    let paths = [
        "/tiles/streets/0/0/0",
        "/odata/streets",
        "/ogc/collections/streets/items",
        "/arcgis/rest/services/streets/FeatureServer/0/query?where=1=1&outFields=*&f=json",
        "/export/streets.csv",
    ];
    let reads = join_all(paths.map(|path| public.get(path)));
    let query = public.query("{ streets { id } }");
    let mutation = public
        .query("mutation { update_streets(where: {}, _set: {name: \"Oak\"}) { affected_rows } }");
    let mut socket = Socket::subscribed(&public, "{ streets { name id } }").await;
    let release = async {
        folder.until_waiting(1 + paths.len() as u64 + 3).await;
        drop(gate);
    };
    let (replies, rows, updated, ()) = tokio::join!(reads, query, mutation, release);
    for text in replies.into_iter().map(|reply| Reply::ok(reply).text()) {
        assert!(text.contains("Oak") && !text.contains("class"), "{text}");
    }
    assert_eq!(rows, json!({"streets": [{"id": 1}]}));
    assert_eq!(updated["update_streets"]["affected_rows"], 1);
    assert_eq!(socket.data().await["streets"][0]["name"], "Oak");
    succeeds(deploy).await;
    app.sql("update streets set name = 'Elm'").await;
    assert_eq!(live.data().await, json!({"streets": [{"name": "Elm"}]}));
}

#[tokio::test]
async fn readers_get_past_a_migration_that_waits_for_its_lock() {
    let outside = format!("-- platmap:no-transaction\n{DROP_CLASS}");
    let lone_commit = format!("commit; begin; {DROP_CLASS}");
    let dump = format!("set lock_timeout = 0; {DROP_CLASS}");
    let block = format!("-- platmap:no-transaction\ndo $$ begin {DROP_CLASS}; end $$");
    for (words, sql) in [
        ("deploy", dump.as_str()),
        ("deploy", &block),
        ("deploy", DROP_CLASS),
        ("migrate apply", DROP_CLASS),
        ("deploy", &outside),
        ("deploy", &lone_commit),
    ] {
        let folder = Folder::with_streets().await;
        let blocker = folder.long_reader().await;
        folder.migration("2_drop", sql, "");
        folder.track(&json!([streets(&["id"])]));
        let applier = folder.start(words);
        folder.until_waiting(1).await;
        let read = "set lock_timeout = '20s'; select class from streets";
        folder.database.sql(read).await;
        drop(blocker);
        succeeds(applier).await;
        assert!(!folder.has_class().await, "{sql}");
    }
}

#[tokio::test]
async fn a_migration_gives_up_on_a_lock_and_names_the_flag() {
    let folder = Folder::with_streets().await;
    let _blocker = folder.long_reader().await;
    folder.migration("2_table", "create table trees (id int)", "");
    folder.migration("3_drop", DROP_CLASS, "");
    assert_says(
        &folder.run("deploy --lock-timeout 1").failure(),
        &["3_drop/up.sql:1", "--lock-timeout", "Nothing was changed"],
    );
    assert_eq!(folder.tables().await, json!(["streets"]));
}

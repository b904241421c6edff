//! `platmap token`, `export` and `import`, on the database and through a server.

use std::path::Path;

use serde_json::json;

use super::Town;
use crate::support::{ADMIN_SECRET, Finished, eventually, platmap, run};

fn command(town: &Town, remote: bool, folder: &Path, line: &str) -> Finished {
    let mut command = platmap(&line.split(' ').collect::<Vec<_>>());
    if remote {
        command.args([
            "--endpoint",
            &town.app.server.url,
            "--admin-secret",
            ADMIN_SECRET,
        ]);
    } else {
        command.args(["--database-url", &town.app.database.url]);
    }
    run(command.current_dir(folder))
}

#[tokio::test]
async fn keys_are_made_listed_and_revoked() {
    let (town, folder) = (Town::start().await, tempfile::tempdir().unwrap());
    for remote in [false, true] {
        let command = |line| command(&town, remote, folder.path(), line);
        let key = command("token create finance --role planner --var agency-id=2 --expires-in 90d")
            .success();
        let path = format!("/odata/works/$count?token={}", key.trim());
        assert_eq!(town.app.anonymous().get(&path).await.ok().text(), "1");
        let listed = command("token list").success();
        assert!(
            listed.contains("finance  planner  x-hasura-agency-id=2"),
            "{listed}"
        );
        command("token revoke finance").success();
        assert_eq!(town.app.anonymous().get(&path).await.status, 401);
        assert!(
            command("token revoke finance")
                .failure()
                .contains("no key of this name")
        );
    }
}

#[tokio::test]
async fn a_file_goes_out_as_a_role_and_comes_back_as_a_layer() {
    let (town, folder) = (Town::start().await, tempfile::tempdir().unwrap());
    for (remote, name) in [(false, "near"), (true, "far")] {
        let command = |line: &str| command(&town, remote, folder.path(), line);
        command(&format!("export works -o {name}-Copy.gpkg --role planner --var agency-id=1 --bbox -180,30.15,180,90")).success();
        let dry = command(&format!("import {name}-Copy.gpkg --dry-run")).success();
        assert!(dry.contains("Would import 3 rows"), "{dry}");
        command(&format!("import {name}-Copy.gpkg --skip tags")).success();
        let ids = town
            .app
            .database
            .column(&format!("select id from {name}_copy order by id"))
            .await;
        assert_eq!(ids, json!([1, 2, 4]));
        let path = format!("/ogc/collections/{name}_copy");
        eventually("the layer is served", async || {
            town.app.admin().get(&path).await.status == 200
        })
        .await;
        let again = command(&format!("import {name}-Copy.gpkg --skip tags")).failure();
        assert!(again.contains("row 1: Uniqueness violation"), "{again}");
    }
}

#[tokio::test]
async fn a_failed_export_leaves_the_earlier_file_as_it_was() {
    let (town, folder) = (Town::start().await, tempfile::tempdir().unwrap());
    town.app
        .sql("create view doomed as select 1 / (5000 - i) as ratio from generate_series(1, 9000) i")
        .await;
    town.app.track(&["doomed"]).await;
    let file = folder.path().join("out.csv");
    std::fs::write(&file, "earlier").unwrap();
    for remote in [false, true] {
        assert!(
            command(&town, remote, folder.path(), "export doomed -o out.csv")
                .failure()
                .contains("division by zero")
        );
        assert_eq!(std::fs::read_to_string(&file).unwrap(), "earlier");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
        assert_eq!(
            command(
                &town,
                remote,
                folder.path(),
                "export trees -o - --format csv"
            )
            .success()
            .lines()
            .count(),
            26
        );
    }
}

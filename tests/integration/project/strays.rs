//! What lies among migrations and seeds, and is neither.

use serde_json::json;

use super::{Folder, assert_says};

async fn project() -> Folder {
    let folder = Folder::new().await;
    folder.migration("1_wells", "create table wells (id int)", "drop table wells");
    folder
}

#[tokio::test]
async fn folders_with_nothing_to_run_are_passed_over() {
    let folder = project().await;
    for path in [
        "migrations/docs/README.md",
        "migrations/2_later/README.md",
        "migrations/gone/.gitkeep",
        "migrations/scripts/up.sh",
        "migrations/default/up.sh",
        "migrations/default/2_pumps/notes.v2.txt",
        "migrations/default/2_pumps/README",
        "migrations/default/2_pumps/Thumbs.db",
        "migrations/default/notes/plan.txt",
        "seeds/raw/wells.csv",
    ] {
        folder.write(path, "not SQL");
    }
    folder.run("deploy --with-seeds").success();
    assert_eq!(folder.applied().await, json!([1]));
    // They do not make a project of several sources, either.
    folder.migration("2_pumps", "create table pumps (id int)", "");
    folder.run("migrate apply").success();
    assert_eq!(folder.tables().await, json!(["pumps", "wells"]));
}

#[tokio::test]
async fn what_was_meant_to_run_and_cannot_stops_a_deploy_before_it_starts() {
    for (path, cause) in [
        ("migrations/default/2_pumps/pumps.sql", "has no up.sql"),
        ("migrations/2_pumps/up.yaml", "folder of a source"),
        ("migrations/water/2_pumps/up.sql", "\"water\""),
        ("migrations/water/2_pumps/up.sql.txt", "water"),
        ("seeds/water/pumps.sql", "\"water\""),
    ] {
        let folder = project().await;
        folder.write(path, "select 1");
        assert_says(&folder.run("deploy --with-seeds").failure(), &[cause]);
        assert_eq!(folder.tables().await, json!([]), "{path}");
    }
}

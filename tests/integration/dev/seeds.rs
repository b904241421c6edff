//! `dev` starts where its database has the rows of a seed file already.

use serde_json::json;

use super::Folder;
use crate::support::Database;

const TABLES: &str = "create table wells (id int primary key); create table visits (note text)";
const COUNTS: &str = "array[(select count(*) from wells), (select count(*) from visits)]";

fn project() -> Folder {
    let folder = Folder::init();
    folder.write("migrations/default/1_wells/up.sql", TABLES);
    folder
}

#[tokio::test]
async fn a_seed_does_not_run_where_it_was_taken_from() {
    let folder = project();
    let dev = folder.dev().await;
    dev.database()
        .sql("insert into wells values (1); insert into visits values ('dry')")
        .await;
    // Without a key, a second run would double the rows in silence.
    folder
        .run("seed create visits --from-table visits")
        .success();
    dev.stop().await;
    folder.dev().await.stop().await;
    folder.run("seed create wells --from-table wells").success();

    let dev = folder.dev().await;
    assert!(!dev.0.log().contains("warning"), "{}", dev.0.log());
    folder.run("deploy --with-seeds").success();
    assert_eq!(dev.database().value(COUNTS).await, json!([1, 1]));
    dev.stop().await;

    let other = Database::empty().await;
    folder
        .run(&format!("deploy --with-seeds --database-url {}", other.url))
        .success();
    assert_eq!(other.value(COUNTS).await, json!([1, 1]));
}

#[tokio::test]
async fn a_seed_from_elsewhere_that_repeats_a_row_is_a_warning() {
    let folder = project();
    let dev = folder.dev().await;
    dev.database().sql("insert into wells values (1)").await;
    dev.stop().await;

    folder.write(
        "seeds/default/wells.sql",
        "insert into wells values (2), (1)",
    );
    folder.write(
        "migrations/default/2_visit/up.sql",
        "insert into visits values ('dry')",
    );
    let dev = folder.dev().await;
    let log = dev.0.log();
    assert!(
        log.contains("no seeds were run") && log.contains("wells.sql:1"),
        "{log}"
    );
    assert_eq!(dev.database().value(COUNTS).await, json!([1, 1]));
    dev.stop().await;

    // A migration's duplicate is no such matter, and nor is any other fault of a seed.
    for (file, sql, cause) in [
        (
            "seeds/default/wells.sql",
            "insert into walls values (1)",
            "walls",
        ),
        (
            "migrations/default/3_well/up.sql",
            "insert into wells values (1)",
            "3_well",
        ),
    ] {
        folder.write(file, sql);
        let complaint = folder.run("dev --server-port 0").failure();
        assert!(complaint.contains(cause), "{complaint}");
    }
}

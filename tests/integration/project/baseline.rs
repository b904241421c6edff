//! `migrate create --from-server` gives a migration with which the project deploys.

use serde_json::json;

use super::Folder;
use crate::support::{App, Database};

/// The trigger would fail if the rows were put in after it.
const SCHEMA: &str = r#"
    create schema "Look ups";
    create table "Look ups"."Pipe.kinds" (value text primary key, comment text);
    insert into "Look ups"."Pipe.kinds" values ('CLAY', E'it''s; old\n'), ('STEEL', null);
    create table states (value text primary key);
    insert into states values ('DRY');
    create function refuse() returns trigger language plpgsql as $$ begin raise 'closed'; end $$;
    create trigger closed before insert on "Look ups"."Pipe.kinds" execute function refuse();
    create table pipes (id int primary key, kind text references "Look ups"."Pipe.kinds", state text references states);
    insert into pipes values (1, 'CLAY', 'DRY')"#;

const TABLES: &str = "
- {table: {schema: Look ups, name: Pipe.kinds}, is_enum: true, configuration: {custom_name: kinds}}
- {table: states, is_enum: true}
- {table: pipes}";

const TABLES_FILE: &str = "metadata/databases/default/tables/tables.yaml";

async fn project() -> Folder {
    let folder = Folder::new().await;
    folder.database.sql(SCHEMA).await;
    folder.write(TABLES_FILE, TABLES);
    folder
}

fn baseline(folder: &Folder) -> String {
    let name = folder.list("migrations/default").pop().unwrap();
    folder.read(&format!("migrations/default/{name}/up.sql"))
}

#[tokio::test]
async fn it_has_the_rows_of_the_projects_enum_tables_and_no_others() {
    let folder = project().await;
    folder.run("migrate create init --from-server").success();
    let empty = Database::empty().await;
    folder
        .run(&format!("deploy --database-url {}", empty.url))
        .success();
    let app = App::serve(empty, &[]).await;
    assert_eq!(
        app.admin().query("{ kinds(order_by: {value: asc}) { comment } pipes(where: {kind: {_eq: STEEL}}) { id } }").await,
        json!({"kinds": [{"comment": "it's; old\n"}, {"comment": null}], "pipes": []})
    );

    // A seed may repeat them.
    folder
        .run("seed create all --from-table states --from-table pipes")
        .success();
    folder
        .run(&format!("seed apply --database-url {}", app.database.url))
        .success();
    assert_eq!(
        app.database.column("select state from pipes").await,
        json!(["DRY"])
    );
}

#[tokio::test]
async fn the_stored_metadata_counts_too_and_only_in_the_chosen_schemas() {
    let folder = project().await;
    folder.run("metadata apply").success();
    folder.write(TABLES_FILE, "- {table: not_made_yet, is_enum: true}");
    for (flags, has_kinds, has_states) in [
        ("", true, true),
        (" --schema public", false, true),
        (" --exclude-schema public", true, false),
    ] {
        folder
            .run(&format!("migrate create init --from-server{flags}"))
            .success();
        let sql = baseline(&folder);
        assert_eq!(
            (sql.contains("'STEEL'"), sql.contains("'DRY'")),
            (has_kinds, has_states),
            "{sql}"
        );
    }
}

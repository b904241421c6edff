//! New names reach every part of the metadata.

use serde_json::{Value, json};

use super::{Folder, export, refusal};
use crate::support::App;

const SCHEMA: &str = "
    create table owners (code int primary key, rank int);
    create table lots (id int primary key, owner_code int references owners, rank int, shape geometry(Point, 4326));";

/// Metadata that uses each of these names in every place where a name can stand.
fn metadata([owners, code, lots, rank, shape, owner]: [&str; 6]) -> Value {
    let table = |name: &str| json!({"name": name, "schema": "public"});
    let rule = json!({"_or": [
        {owner: {code: {"_ceq": ["$", rank]}, "rank": {"_cgt": code}}},
        {"_not": {rank: {"_eq": 1}}},
        {"_exists": {"_table": table(owners), "_where": {code: "X-Hasura-User-Id"}}},
    ]});
    let busy = json!({"held_aggregate": {"count": {"arguments": [rank], "filter": {rank: 1}, "predicate": {"_gt": 1}}}});
    let grant = |permission: Value| json!([{"role": "user", "permission": permission}]);
    let connection =
        json!({"connection_info": {"database_url": {"from_env": "PLATMAP_DATABASE_URL"}}});
    json!({"version": 3, "sources": [{"name": "default", "kind": "postgres", "configuration": connection, "tables": [
        {
            "table": table(lots),
            "configuration": {"column_config": {rank: {"custom_name": "place"}}},
            "object_relationships": [{"name": owner, "using": {"manual_configuration": {
                "remote_table": table(owners), "column_mapping": {"owner_code": code}}}}],
            "select_permissions": grant(json!({"columns": [rank, shape], "filter": rule})),
            "update_permissions": grant(json!({"columns": [shape], "filter": {}, "check": rule, "set": {rank: 1}})),
            "event_triggers": [{"name": "moved", "definition": {"update": {"columns": [shape]}}, "webhook": "http://127.0.0.1:1"}],
        },
        {
            "table": table(owners),
            "array_relationships": [{"name": "held", "using": {"foreign_key_constraint_on": {"table": table(lots), "column": "owner_code"}}}],
            "delete_permissions": grant(json!({"filter": busy})),
        },
    ]}], "layers": [{"table": table(lots), "column": shape, "properties": [rank], "where": {owner: {code: 1}},
        "id": rank, "text": [rank], "style": {
            "label": {"text-field": rank},
            "selected": {"circle": {"circle-radius": {"property": rank, "categories": {"1": 2}}}},
            "legend": {"title": "rank", "labels": {"property": "rank"}},
        }}]})
}

const OLD: [&str; 6] = ["owners", "code", "lots", "rank", "shape", "owner"];
const RENAMES: &str = "alter table owners rename code to key; alter table owners rename to people;
    alter table lots rename rank to grade; alter table lots rename shape to geom; alter table lots rename to parcels;";

#[tokio::test]
async fn tables_columns_and_relationships_are_renamed_everywhere() {
    let app = App::start(SCHEMA).await;
    app.metadata("replace_metadata", metadata(OLD)).await;
    app.metadata("run_sql", json!({"sql": RENAMES})).await;
    app.metadata(
        "pg_rename_relationship",
        json!({"table": "parcels", "name": "owner", "new_name": "holder"}),
    )
    .await;
    assert_eq!(
        export(&app).await,
        metadata(["people", "key", "parcels", "grade", "geom", "holder"])
    );
}

#[tokio::test]
async fn a_migration_carries_its_renames_through_too() {
    let folder = Folder::new().await;
    folder.database.sql(SCHEMA).await;
    let app = folder.serve().await;
    app.metadata("replace_metadata", metadata(OLD)).await;
    folder.migration("1_rename", RENAMES, "");
    folder.run("migrate apply").success();
    assert_eq!(
        export(&app).await,
        metadata(["people", "key", "parcels", "grade", "geom", "owner"])
    );
}

#[tokio::test]
async fn what_is_only_moved_aside_for_its_replacement_keeps_its_metadata() {
    let app = App::start(SCHEMA).await;
    app.metadata("replace_metadata", metadata(OLD)).await;
    let sql = "alter table lots rename rank to old_rank; alter table lots add rank int";
    app.metadata("run_sql", json!({"sql": sql})).await;
    assert_eq!(export(&app).await, metadata(OLD));
}

#[tokio::test]
async fn a_hidden_column_stays_hidden_when_it_swaps_names_with_another() {
    let app =
        App::start("create table t (a text, b text); insert into t values ('open', 'hidden')")
            .await;
    app.track(&["t"]).await;
    app.permit(
        "user",
        "select",
        "t",
        json!({"columns": ["a"], "filter": {}}),
    )
    .await;
    let sql =
        "alter table t rename a to c; alter table t rename b to a; alter table t rename c to b";
    app.metadata("run_sql", json!({"sql": sql})).await;
    assert_eq!(
        app.role("user").query("{ t { b } }").await,
        json!({"t": [{"b": "open"}]})
    );
    app.role("user").error("{ t { a } }").await;
}

#[tokio::test]
async fn a_layer_is_still_served_after_its_flattened_column_is_renamed() {
    let sql = r#"create table signs (id int primary key, tags jsonb, geom geometry(Point, 4326));
                 insert into signs values (1, '{"material": "steel"}', 'POINT(10 50)');"#;
    let app = App::start(sql).await;
    app.track(&["signs"]).await;
    let mut document = export(&app).await;
    document["layers"] = json!([{"table": "signs", "flatten": ["tags"], "style": {"label": {"text-field": "material"}}}]);
    app.metadata("replace_metadata", document).await;
    app.metadata(
        "run_sql",
        json!({"sql": "alter table signs rename tags to details"}),
    )
    .await;
    assert_eq!(
        export(&app).await["layers"][0]["flatten"],
        json!(["details"])
    );
    let tile = app.admin().get("/tiles/signs/0/0/0").await.ok();
    assert!(tile.text().contains("material") && !tile.text().contains("details"));
}

#[tokio::test]
async fn a_style_keeps_a_flattened_key_when_a_relationship_of_that_name_is_renamed() {
    let app = App::start(&format!("{SCHEMA} alter table lots add tags jsonb")).await;
    let mut document = metadata(OLD);
    let style = json!({"label": {"text-field": "owner"}});
    document["layers"] = json!([{"table": "lots", "flatten": ["tags"], "style": style}]);
    app.metadata("replace_metadata", document).await;
    let rename = json!({"table": "lots", "name": "owner", "new_name": "holder"});
    app.metadata("pg_rename_relationship", rename).await;
    assert_eq!(export(&app).await["layers"][0]["style"], style);
}

#[tokio::test]
async fn a_layer_that_was_broken_already_neither_stops_a_rename_nor_is_removed_by_it() {
    let sql =
        "create table signs (id int primary key, name text, gone int, geom geometry(Point, 4326));
         create table poles (geom geometry(Point, 4326))";
    let app = App::start(sql).await;
    app.track(&["signs", "poles"]).await;
    let mut document = export(&app).await;
    let filter = json!({"gone": {"_eq": 1}});
    document["layers"] =
        json!([{"table": "signs", "where": filter, "text": ["name"]}, {"table": "poles"}]);
    app.metadata("replace_metadata", document).await;
    app.database.sql("alter table signs drop gone").await;
    let rename = json!({"sql": "alter table signs rename name to title"});
    app.metadata("run_sql", rename).await;
    // The fault now names another layer, so it is new, and the cascade must not mend it by dropping the filter.
    let rename =
        json!({"sql": "alter table signs rename to posts; drop table poles", "cascade": true});
    refusal(&app, "run_sql", rename).await;
    assert_eq!(export(&app).await["layers"][0]["where"], filter);
}

//! An edit changes only what it is about.

use serde_json::{Value, json};

use crate::{
    Action, DataAction, Edit, Effect, Error, EventAction, Metadata, Object, QualifiedName,
    SourceName, Targets,
};

struct NoTargets;

impl Targets for NoTargets {
    fn target(&self, _: &SourceName, _: &QualifiedName, _: &str) -> Option<QualifiedName> {
        None
    }
}

fn edit(metadata: &mut Metadata, kind: &str, args: &Value) -> Result<Effect, Error> {
    let request = json!({"type": kind, "args": args});
    let (edit, args) = Edit::parse(&request)?;
    metadata.edit(&edit, args, &NoTargets)
}

fn document() -> Value {
    json!({
        "unknown": 1,
        "actions": [{"name": "broken", "definition": 5, "permissions": [{"role": "a"}, {"role": 7}]}],
        "sources": [{"tables": [{"note": null, "table": "t", "is_enum": false}], "name": "default"}],
        "remote_schemas": [{"name": "r", "definition": {}}],
        "version": 3,
    })
}

#[test]
fn an_action_is_known_by_each_of_its_names() {
    for (kind, expected) in [
        ("concurrent_bulk", Action::Bulk),
        ("pg_run_sql", Action::RunSql),
        ("rehearse", Action::DryRun),
        ("select", Action::Data(DataAction::Select)),
        (
            "pg_redeliver_event",
            Action::Event(EventAction::RedeliverEvent),
        ),
        ("add_existing_table_or_view", Action::Edit(Edit::TrackTable)),
        ("dry_run", Action::Edit(Edit::Other("dry_run".into()))),
    ] {
        assert_eq!(Action::parse(&json!({"type": kind})).unwrap().0, expected);
    }
}

#[test]
fn undoing_an_edit_gives_back_the_same_document() {
    let rule = json!({"filter": {}, "columns": [], "allow_aggregations": false});
    for (make, undo, args) in [
        ("pg_track_table", "pg_untrack_table", json!({"table": "u"})),
        (
            "create_select_permission",
            "drop_select_permission",
            json!({"table": "t", "role": "r", "permission": rule}),
        ),
        (
            "create_event_trigger",
            "delete_event_trigger",
            json!({"table": "t", "name": "e"}),
        ),
        (
            "create_action_permission",
            "drop_action_permission",
            json!({"action": "broken", "role": "b"}),
        ),
        (
            "add_host_to_tls_allowlist",
            "drop_host_from_tls_allowlist",
            json!("example.test"),
        ),
        (
            "dc_add_agent",
            "dc_delete_agent",
            json!({"name": "sqlite", "url": "http://127.0.0.1:1"}),
        ),
        (
            "create_remote_schema_remote_relationship",
            "delete_remote_schema_remote_relationship",
            json!({"remote_schema": "r", "type_name": "T", "name": "n"}),
        ),
    ] {
        let mut metadata = Metadata::from_json(&document()).unwrap();
        edit(&mut metadata, make, &args).unwrap();
        let stored = metadata.to_json();
        assert_ne!(stored, document(), "{make}");
        let mut metadata = Metadata::from_json(&stored).unwrap();
        edit(&mut metadata, undo, &args).unwrap();
        assert_eq!(
            metadata.to_json().to_string(),
            document().to_string(),
            "{undo}"
        );
    }
}

#[test]
fn a_new_entry_is_stored_as_it_was_given() {
    let mut metadata = Metadata::from_json(&document()).unwrap();
    let rule = json!({"limit": null, "filter": {}, "allow_aggregations": false, "columns": []});
    let args = json!({"table": "t", "role": "r", "permission": rule});
    edit(&mut metadata, "pg_create_select_permission", &args).unwrap();
    let grant = &metadata.to_json()["sources"][0]["tables"][0]["select_permissions"][0];
    assert_eq!(
        grant.to_string(),
        json!({"role": "r", "permission": rule}).to_string()
    );
}

#[test]
fn an_empty_setting_is_stored_too() {
    let mut metadata = Metadata::from_json(&document()).unwrap();
    edit(&mut metadata, "set_api_limits", &json!({})).unwrap();
    assert_eq!(metadata.to_json()["api_limits"], json!({}));
}

#[test]
fn an_object_is_found_and_removed_even_if_its_entry_is_broken() {
    let mut metadata = Metadata::from_json(&document()).unwrap();
    let table = Object::Table(SourceName::default(), QualifiedName::new("public", "t"));
    let objects = [
        table,
        Object::Action("broken".into()),
        Object::Action("missing".into()),
    ];
    assert_eq!(
        metadata.paths_of(objects.iter()),
        [
            Some("$.sources[0].tables[0]".into()),
            Some("$.actions[0]".into()),
            None
        ]
    );
    assert_eq!(
        objects.map(|object| metadata.remove(&object)),
        [true, true, false]
    );
    let json = metadata.to_json();
    assert_eq!(
        (json.get("actions"), &json["sources"][0]["tables"]),
        (None, &json!([]))
    );
}

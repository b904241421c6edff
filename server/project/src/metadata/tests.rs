use std::path::Path;

use serde_json::{Value, json};

use super::*;
use crate::project::fixture;

fn sample() -> Value {
    json!({
        "version": 3,
        "sources": [{
            "name": "default",
            "kind": "postgres",
            "configuration": new_source("default")["configuration"],
            "tables": [
                {"table": {"schema": "a", "name": "b_c"}, "future_key": {"kept": 1}},
                {"table": {"schema": "a_b", "name": "c"}, "select_permissions": [{"role": "user", "permission": {"columns": ["x", "y"], "filter": {}}}]},
            ],
            "functions": [{"function": {"schema": "public", "name": "../near"}}],
        }],
        "actions": [{"name": "greet", "definition": {
            "handler": "{{BASE}}/greet", "type": "query", "output_type": "[Greeting!]", "arguments": [{"name": "who", "type": "Who!", "description": "A \"name\""}],
        }}],
        "allowlist": [{"collection": "allowed"}],
        "custom_types": {
            "enums": [{"name": "Tone", "values": [{"value": "WARM"}, {"value": "COLD", "is_deprecated": true}]}],
            "input_objects": [{"name": "Who", "fields": [{"name": "tone", "type": "Tone"}]}],
            "objects": [{"name": "Greeting", "description": "Two\nlines", "fields": [{"name": "id", "type": "Int!"}], "relationships": [{"name": "r"}]}],
            "scalars": [{"name": "Moment"}],
        },
        "future_feature": {"on": true},
        "layers": [{"table": "parks", "minzoom": 8}],
    })
}

#[test]
fn every_layout_gives_back_what_was_written() {
    for config in [
        "version: 1",
        "version: 2",
        "version: 3",
        "version: 3\nmetadata_file: all.json",
    ] {
        let (_folder, project) = fixture(&[("config.yaml", config)]);
        write(&project, &sample()).unwrap();
        let files = read(&project).unwrap().unwrap();
        assert_eq!(
            upgrade(files.document, &new_source("default")).unwrap(),
            sample(),
            "{config}"
        );
    }
}

#[test]
fn an_export_keeps_comments_and_removes_what_is_untracked() {
    let (folder, project) = fixture(&[]);
    write(&project, &sample()).unwrap();
    let tables = folder.path().join("metadata/databases/default/tables");
    let commented = format!(
        "# Reviewed.\n{}",
        std::fs::read_to_string(tables.join("a_b_c.yaml")).unwrap()
    );
    std::fs::write(tables.join("a_b_c.yaml"), &commented).unwrap();
    assert!(tables.join("a_b_c_2.yaml").exists());

    let mut smaller = sample();
    smaller["sources"][0]["tables"]
        .as_array_mut()
        .unwrap()
        .pop();
    write(&project, &smaller).unwrap();
    assert_eq!(
        std::fs::read_to_string(tables.join("a_b_c.yaml")).unwrap(),
        commented
    );
    assert!(!tables.join("a_b_c_2.yaml").exists());
}

#[test]
fn a_path_in_the_document_leads_to_its_file() {
    let (_folder, project) = fixture(&[("metadata/layer.yaml", "[]")]);
    write(&project, &sample()).unwrap();
    let files = read(&project).unwrap().unwrap();
    let place = files.locate("$.sources[0].tables[1].select_permissions[0]");
    assert_eq!(
        place,
        "metadata/databases/default/tables/a_b_c_2.yaml: select_permissions[0]"
    );
    assert_eq!(
        files.locate("$.layers[0].minzoom"),
        "metadata/layers.yaml: [0].minzoom"
    );
    assert_eq!(files.unread, [Path::new("metadata/layer.yaml")]);
}

#[test]
fn a_broken_folder_is_refused_with_the_file_at_fault() {
    for (file, content, expected) in [
        (
            "metadata/version.yaml",
            "version: 3",
            "metadata/databases/databases.yaml: ",
        ),
        (
            "metadata/databases/databases.yaml",
            "",
            "metadata/databases/databases.yaml: expected a list",
        ),
        (
            "metadata/databases/databases.yaml",
            "- tables: !include a.yaml",
            "metadata/databases/databases.yaml: includes a.yaml, which does not",
        ),
        (
            "metadata/databases/databases.yaml",
            "- '!include ../databases/databases.yaml'",
            "metadata/databases/databases.yaml: includes ../",
        ),
        (
            "metadata/databases/databases.yaml",
            "- a: 1\n  b: c: d",
            "metadata/databases/databases.yaml:2: not valid YAML",
        ),
    ] {
        let error = read(&fixture(&[(file, content)]).1)
            .unwrap_err()
            .to_string();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn a_diff_names_objects_and_ignores_their_order() {
    let mut changed = sample();
    let tables = changed["sources"][0]["tables"].as_array_mut().unwrap();
    tables[1]["select_permissions"][0]["permission"]["limit"] = json!(5);
    tables[0] = json!({"table": "new"});
    tables.reverse();
    assert_eq!(
        diff(&sample(), &changed),
        [
            "- sources[default].tables[a.b_c]",
            "+ sources[default].tables[a_b.c].select_permissions[user].permission.limit: 5",
            "+ sources[default].tables[public.new]",
        ]
    );
}

fn patched(source: &Value, mixins: &[Value], replace: &[&str], only: &[&str]) -> Value {
    let kinds = |names: &[&str]| {
        names
            .iter()
            .map(|name| name.parse().unwrap())
            .collect::<Vec<Kind>>()
    };
    let mut patch = Patch::new(source.clone(), &kinds(replace), &kinds(only)).unwrap();
    for mixin in mixins {
        patch.mix(mixin.clone()).unwrap();
    }
    patch.finish().unwrap()
}

#[test]
fn a_mixin_replaces_namesakes_and_replace_drops_the_rest() {
    let table = |triggers: Value, limit: u8| json!({"version": 2, "tables": [{"table": "t", "event_triggers": triggers, "select_permissions": [{"role": "r", "limit": limit}]}]});
    let (a, b, new_b) = (
        json!({"name": "a"}),
        json!({"name": "b", "webhook": "dev"}),
        json!({"name": "b", "webhook_from_env": "LIVE"}),
    );
    let (source, mixins) = (table(json!([a, b]), 1), [table(json!([new_b]), 2)]);
    assert_eq!(
        patched(&source, &mixins, &[], &[]),
        table(json!([a, new_b]), 2)
    );
    assert_eq!(
        patched(&source, &mixins, &["event_triggers"], &[]),
        table(json!([new_b]), 2)
    );
    assert_eq!(
        patched(&source, &mixins, &[], &["event_triggers"]),
        table(json!([a, new_b]), 1)
    );
}

#[test]
fn single_objects_find_their_place() {
    let object = |kind: &str, object: Value| json!({"type": kind, "object": object});
    let mixins = [
        object("custom_type", json!({"name": "Inner", "fields": []})),
        object(
            "custom_type",
            json!({"name": "In", "fields": [{"name": "inner", "type": "Inner"}]}),
        ),
        object("custom_type", json!({"name": "Out", "fields": []})),
        object(
            "action",
            json!({"name": "act", "definition": {"arguments": [{"name": "a", "type": "[In!]"}], "output_type": "Out"}}),
        ),
        object(
            "event_trigger",
            json!({"name": "hook", "table": {"schema": "a", "name": "b_c"}}),
        ),
        object(
            "source",
            json!({"name": "default", "configuration": {"live": true}}),
        ),
    ];
    let result = patched(&sample(), &mixins, &["custom_types"], &[]);
    let names = |list| {
        items(&result["custom_types"], list)
            .iter()
            .filter_map(identity)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (names("input_objects").join(" "), names("objects").join(" ")),
        ("Inner In".to_owned(), "Out".to_owned())
    );
    assert_eq!(
        result["sources"][0]["tables"][0]["event_triggers"],
        json!([{"name": "hook"}])
    );
    assert_eq!(result["sources"][0]["configuration"], json!({"live": true}));
}

#[test]
fn the_built_in_apps_metadata_is_written_back_as_it_was_read() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../metadata");
    let json = super::read_path(&folder).unwrap().document;
    let metadata = platmap_metadata::Metadata::from_json(&json).unwrap();
    assert!(metadata.sources[0].tables.len() > 10 && !metadata.layers.is_empty());
    // As text, so that the order of keys counts.
    assert_eq!(metadata.to_json().to_string(), json.to_string());
}

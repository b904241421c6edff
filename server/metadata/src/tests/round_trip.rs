//! A document is written back as it was read, and a mistake in it is reported where it stands.

use serde_json::{Value, json};

use crate::Metadata;

fn assert_round_trip(text: &str) {
    let json: Value = serde_json::from_str(text).unwrap();
    let metadata = Metadata::from_json(&json).unwrap();
    assert_eq!(metadata.to_json().to_string(), json.to_string());
}

#[test]
fn unknown_keys_keep_their_places_at_every_level() {
    assert_round_trip(
        r#"{"z": 1, "sources": [{"y": [], "tables": [{"x": null, "select_permissions": [{"w": {},
            "permission": {"filter": {"b": 1, "a": 2}, "v": false, "columns": "*"}, "role": "user"}], "table": "t",
            "configuration": {"custom_root_fields": {"select": {"u": 1, "name": "all"}, "insert": null},
                "column_config": {"c": {"t": 1, "comment": "c"}}}}], "name": "default",
            "customization": {"root_fields": {"s": 1, "prefix": "p"}}}], "version": 3, "a": {"b": 1},
            "inherited_roles": [{"role_set": [], "r": 1, "role_name": "both"}],
            "query_collections": [{"comment": "c", "definition": {"queries": [{"query": "{a}", "q": 1, "name": "a"}]}, "name": "c"}]}"#,
    );
}

#[test]
fn a_default_stays_left_out_or_null_or_written_in_full() {
    assert_round_trip(r#"{"version": 3}"#);
    assert_round_trip(
        r#"{"version": 3, "layers": null, "actions": [], "api_limits": {}, "custom_types": null, "network": {},
            "graphql_schema_introspection": {"disabled_for_roles": []}, "sources": [{"name": "a", "tables": null},
            {"name": "b", "kind": "postgres", "tables": [{"table": "t", "is_enum": false, "configuration": {"custom_name": null},
                "update_permissions": [{"role": "r", "comment": "", "permission": {"columns": [], "filter": null, "check": null, "set": {}}}]}]}]}"#,
    );
}

#[test]
fn every_spelling_of_a_name_or_a_key_is_kept() {
    assert_round_trip(
        r#"{"version": 3, "api_limits": {"rate_limit": {"global": {"unique_params": "ip", "max_reqs_per_min": 5}, "per_role": {"r": {"max_reqs_per_min": 1}}}},
            "sources": [{"name": "default", "functions": [{"function": {"name": "f"}}], "tables": [
                {"table": "bare"}, {"table": ["agent", "path"]}, {"table": {"schema": "s", "name": "n", "extra": 1}, "array_relationships": [
                    {"name": "a", "using": {"foreign_key_constraint_on": {"table": "bare", "columns": ["x"]}}},
                    {"name": "b", "using": {"foreign_key_constraint_on": {"column": "x", "table": {"schema": null, "name": "bare"}}}}]}],
            "logical_models": [
                {"name": "listed", "fields": [{"type": {"scalar": "text", "more": 1}, "name": "a"}]},
                {"name": "keyed", "fields": {"a": {"type": "text", "nullable": true}}}],
            "native_queries": [{"returns": "keyed", "code": "", "root_field_name": "q", "type": "query",
                "arguments": {"a": {"type": {"array": {"scalar": "int"}}}}}]}]}"#,
    );
}

#[test]
fn numbers_keep_their_digits() {
    assert_round_trip(
        r#"{"version": 3, "n": [1.50, 1e3, 123456789012345678901234567890.000], "sources": [{"name": "default", "tables": [{"table": "t",
            "delete_permissions": [{"role": "r", "permission": {"filter": {"a": 0.10000000000000000001}}}],
            "array_relationships": [{"name": "near", "using": {"spatial":
                {"column": "a", "predicate": "d_within", "distance": 10.50, "remote_column": "b", "remote_table": "u"}}}]}]}]}"#,
    );
}

#[test]
fn an_object_that_was_stored_as_a_list_is_still_read() {
    let document = |introspection: Value, role: Value, column: Value| {
        json!({"version": 3, "graphql_schema_introspection": introspection, "inherited_roles": [role],
            "sources": [{"name": "default", "tables": [{"table": "t", "configuration": {"column_config": {"c": column}}}]}]})
    };
    let lists = document(json!([]), json!(["both", ["a", "b"]]), json!([]));
    let role = json!({"role_name": "both", "role_set": ["a", "b"]});
    let objects = document(json!({}), role, json!({}));
    assert_eq!(Metadata::from_json(&lists).unwrap().to_json(), objects);
    for refused in [
        json!({"version": 3, "api_limits": {"depth_limit": []}}),
        json!({"version": 3, "graphql_schema_introspection": [[], []]}),
        json!({"version": 3, "backend_configs": []}),
    ] {
        assert!(Metadata::from_json(&refused).is_err(), "{refused}");
    }
}

#[test]
fn entries_that_do_not_parse_are_kept() {
    assert_round_trip(
        r#"{"version": 3, "actions": [5, {"name": [], "permissions": "all"}], "custom_types": {"objects": 1}, "cron_triggers": {"a": 1},
            "remote_schemas": [null, {"name": "r", "remote_relationships": [{"relationships": [7]}]}], "network": "open",
            "layers": [{"table": "t", "id": 5, "style": []}],
            "sources": [{"name": "default", "tables": [{"table": "t", "event_triggers": "none", "remote_relationships": [{"definition": 1}]}]}]}"#,
    );
}

#[test]
fn a_mistake_is_reported_with_its_path() {
    let table =
        |entry: Value| json!({"version": 3, "sources": [{"name": "default", "tables": [entry]}]});
    for (document, path, message) in [
        (
            json!([]),
            "$",
            "invalid type: sequence, expected struct Metadata",
        ),
        (
            table(json!({})),
            "$.sources[0].tables[0]",
            "missing field `table`",
        ),
        (
            table(json!({"table": []})),
            "$.sources[0].tables[0].table",
            "expected a name, a list of names, or {schema, name}",
        ),
        (
            table(json!({"table": "t", "is_enum": "yes"})),
            "$.sources[0].tables[0].is_enum",
            "invalid type: string \"yes\", expected a boolean",
        ),
        (
            json!({"version": 3, "api_limits": {"depth_limit": {"globl": 1}}}),
            "$.api_limits.depth_limit.globl",
            "unknown field `globl`, expected `global` or `per_role`",
        ),
    ] {
        let error = Metadata::from_json(&document).unwrap_err();
        assert_eq!((&*error.path(), &*error.message), (path, message));
    }
}

//! The visitor reaches every name of a table or a field, and nothing else.

use serde_json::{Value, json};

use crate::references::{Outcome, Usage, Visitor};
use crate::{Metadata, QualifiedName, Renames, SourceName, Targets};

/// In `lots` the relationship `owner` leads to `owners`, and there `held` leads back.
struct Relationships;

impl Targets for Relationships {
    fn target(&self, _: &SourceName, table: &QualifiedName, field: &str) -> Option<QualifiedName> {
        match (table.name.as_str(), field) {
            ("lots", "owner") => Some(public("owners")),
            ("owners", "held") => Some(public("lots")),
            _ => None,
        }
    }
}

fn public(name: &str) -> QualifiedName {
    QualifiedName::new("public", name)
}

const OLD: [&str; 6] = ["owners", "code", "held", "lots", "rank", "owner"];
const NEW: [&str; 6] = ["people", "key", "has", "parcels", "grade", "holder"];

/// Uses each name in every place where it can stand. The literal `"rank"` and `"code"` are other things of the same name.
fn document([owners, code, held, lots, rank, owner]: [&str; 6]) -> Value {
    let table = |name: &str| json!({"name": name, "schema": "public"});
    let exists = json!({"_exists": {"_table": table(owners), "_where": {code: "rank"}}});
    let rule = json!({"$or": [
        {owner: {code: {"_ceq": ["$", rank]}, "rank": {"_cgt": code}}},
        {"_not": {rank: {"_cast": {"String": {"_clt": [rank]}}, "_eq": "rank"}}},
        exists,
    ]});
    let aggregates = json!({format!("{held}_aggregate"): {
        "count": {"arguments": [rank], "filter": {rank: 1}, "predicate": {"_cgt": code}},
        "corr": {"arguments": {"X": rank, "Y": rank}, "predicate": {"_gt": 0}},
    }});
    let grant = |permission: Value| json!([{"role": "user", "permission": permission}]);
    let to_owners = |near: &str| {
        json!({"name": "far", "definition": {"to_source": {
        "relationship_type": "object", "table": table(owners), "field_mapping": {near: code}}}})
    };
    let call = json!({"a": {"arguments": {"in": [format!("${rank}"), "rank"]}, "field": {"b": {"arguments": {"x": {"y": format!("${rank}")}}}}}});
    let lots_entry = json!({
        "table": table(lots),
        "configuration": {"column_config": {"first": {}, rank: {"custom_name": "rank"}, "last": {}}, "custom_column_names": {rank: "rank"}},
        "object_relationships": [
            {"name": owner, "using": {"foreign_key_constraint_on": rank}},
            {"name": "m", "using": {"manual_configuration": {"remote_table": table(owners), "column_mapping": {rank: code}}}},
            {"name": "s", "using": {"spatial": {"column": rank, "predicate": "within", "remote_column": code, "remote_table": table(owners)}}},
        ],
        "remote_relationships": [
            to_owners(rank),
            {"name": "new", "definition": {"to_remote_schema": {"remote_schema": "r", "lhs_fields": [rank], "remote_field": call}}},
            {"name": "old", "definition": {"remote_schema": "r", "hasura_fields": [rank], "remote_field": call}},
        ],
        "computed_fields": [{"name": "rank", "definition": {"function": "rank"}}],
        "select_permissions": grant(json!({"columns": [rank, "code"], "computed_fields": ["rank"], "filter": rule})),
        "insert_permissions": grant(json!({"columns": [rank], "check": rule, "set": {rank: "rank"}})),
        "update_permissions": grant(json!({"columns": [rank], "filter": rule, "check": rule, "set": {rank: 1}})),
        "event_triggers": [5, {"name": "rank", "definition": {"insert": {"columns": "*"}, "update": {"columns": [rank], "payload": [rank]}}}],
    });
    let owners_entry = json!({
        "table": table(owners),
        "array_relationships": [{"name": held, "using": {"foreign_key_constraint_on": {"table": table(lots), "columns": [rank]}}}],
        "delete_permissions": grant(json!({"filter": aggregates})),
    });
    json!({
        "version": 3,
        "sources": [
            {
                "name": "default",
                "tables": [lots_entry, owners_entry],
                "logical_models": [{"name": "m", "fields": [], "select_permissions": grant(json!({"columns": ["rank"], "filter": exists}))}],
                "native_queries": [{"root_field_name": "q", "code": "", "returns": "m", "object_relationships": [
                    {"name": "o", "using": {"remote_table": table(owners), "column_mapping": {"rank": code}}}]}],
            },
            {"name": "other", "tables": [{"table": "lots", "remote_relationships": [to_owners("rank")],
                "select_permissions": grant(json!({"columns": ["rank"], "filter": {}}))}]},
        ],
        "remote_schemas": [{"name": "r", "remote_relationships": [{"type_name": "T", "relationships": [to_owners("rank")]}]}],
        "custom_types": {"objects": [{"name": "O", "relationships": [
            {"name": "o", "type": "array", "remote_table": table(owners), "field_mapping": {"rank": code}},
            {"name": "p", "type": "array", "source": "other", "remote_table": "owners", "field_mapping": {"rank": "code"}}]}]},
        "layers": [
            {"table": table(lots), "column": rank, "properties": [rank], "where": rule, "id": rank, "text": [rank], "flatten": [rank],
                "style": {"label": {"text-field": rank}, "legend": {"property": "rank"},
                    "fill": {"fill-color": {"property": rank, "categories": {"property": "rank"}}}}},
            {"source": "other", "table": "lots", "column": "rank"},
        ],
    })
}

#[test]
fn a_rename_reaches_every_reference_and_changes_nothing_else() {
    let field = |table, old: &str, new: &str| ((public(table), old.to_owned()), new.to_owned());
    let renames = Renames {
        source: SourceName::default(),
        are_relationships: false,
        tables: [
            (public("owners"), public("people")),
            (public("lots"), public("parcels")),
        ]
        .into(),
        fields: [
            field("owners", "code", "key"),
            field("owners", "held", "has"),
            field("lots", "rank", "grade"),
            field("lots", "owner", "holder"),
        ]
        .into(),
    };
    let mut metadata = Metadata::from_json(&document(OLD)).unwrap();
    renames.apply(&mut metadata, &Relationships);
    assert_eq!(
        format!("{:#}", metadata.to_json()),
        format!("{:#}", document(NEW))
    );
}

struct Forget(Usage);

impl Visitor for Forget {
    fn field(&mut self, _: &QualifiedName, name: &str, usage: Usage) -> Outcome {
        if usage == self.0 && name == "rank" {
            Outcome::Remove
        } else {
            Outcome::Keep
        }
    }
}

#[test]
fn a_column_is_removed_from_one_usage_only() {
    let mut metadata = Metadata::from_json(&document(OLD)).unwrap();
    let mut expected = document(OLD);

    metadata.visit(&SourceName::default(), &mut Forget(Usage::Trigger));
    expected["sources"][0]["tables"][0]["event_triggers"][1]["definition"]["update"] =
        json!({"columns": [], "payload": []});
    assert_eq!(metadata.to_json().to_string(), expected.to_string());

    metadata.visit(&SourceName::default(), &mut Forget(Usage::CustomName));
    expected["sources"][0]["tables"][0]["configuration"] =
        json!({"column_config": {"first": {}, "last": {}}, "custom_column_names": {}});
    assert_eq!(metadata.to_json().to_string(), expected.to_string());
}

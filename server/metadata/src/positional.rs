//! The objects that may also be written as a list of their values, such as `[]` for `{}`.
//!
//! Version 0.1 accepted and stored that form, so it must still be read. It is written back as an object.
//! A new record does not belong here.

/// A record's keys in the order of the list, and how many of them the list must give.
pub fn keys_of(record: &str) -> Option<(&'static [&'static str], usize)> {
    Some(match record {
        "Affixes" => (&["namespace", "prefix", "suffix"], 3),
        "AllowScope" => (&["global", "roles"], 1),
        "AllowedCollection" => (&["collection", "scope"], 2),
        "ApiLimits" => (
            &[
                "disabled",
                "depth_limit",
                "node_limit",
                "batch_limit",
                "time_limit",
                "rate_limit",
            ],
            6,
        ),
        "CollectionDefinition" => (&["queries"], 0),
        "ColumnConfiguration" => (&["custom_name", "comment"], 0),
        "ComputedFieldDefinition" => (&["function", "table_argument", "session_argument"], 1),
        "EndpointDefinition" => (&["query"], 1),
        "FunctionGrant" => (&["role"], 1),
        "InheritedRole" => (&["role_name", "role_set"], 2),
        "IntrospectionOptions" => (&["disabled_for_roles"], 0),
        "Limit" => (&["global", "per_role"], 2),
        "ModelField" => (&["type", "nullable", "description"], 1),
        "NativeRelationship" => (&["name", "using", "comment"], 2),
        "QueryCollection" => (&["name", "definition"], 2),
        "QueryReference" => (&["collection_name", "query_name"], 2),
        "RateLimit" => (&["max_reqs_per_min", "unique_params"], 2),
        "RemoteField" => (&["arguments", "field"], 2),
        "RestEndpoint" => (&["name", "url", "methods", "definition", "comment"], 5),
        "SavedQuery" => (&["name", "query"], 2),
        "SpatialJoin" => (
            &[
                "column",
                "predicate",
                "distance",
                "remote_column",
                "remote_table",
            ],
            5,
        ),
        "ToField" => (&["remote_schema", "lhs_fields", "remote_field"], 3),
        "ToRows" => (
            &["source", "table", "relationship_type", "field_mapping"],
            4,
        ),
        "Using" => (
            &[
                "foreign_key_constraint_on",
                "manual_configuration",
                "spatial",
            ],
            0,
        ),
        _ => return None,
    })
}

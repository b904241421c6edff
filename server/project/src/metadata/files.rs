//! The names of the files in a metadata folder, and their text.

use std::path::Path;

use serde_json::Value;

/// The keys that have a file of their own in a metadata folder: the key, the file, and its content when unused.
pub(super) const PLAIN_FILES: &[(&str, &str, &str)] = &[
    ("remote_schemas", "remote_schemas.yaml", "[]"),
    ("query_collections", "query_collections.yaml", "[]"),
    ("allowlist", "allow_list.yaml", "[]"),
    ("cron_triggers", "cron_triggers.yaml", "[]"),
    ("rest_endpoints", "rest_endpoints.yaml", "[]"),
    ("inherited_roles", "inherited_roles.yaml", "[]"),
    ("api_limits", "api_limits.yaml", "{}"),
    (
        "graphql_schema_introspection",
        "graphql_schema_introspection.yaml",
        "disabled_for_roles: []",
    ),
    ("network", "network.yaml", "{}"),
    ("backend_configs", "backend_configs.yaml", "{}"),
    ("metrics_config", "metrics_config.yaml", "{}"),
    ("opentelemetry", "opentelemetry.yaml", "{}"),
    ("layers", "layers.yaml", "[]"),
];

/// Holds the top-level keys that have no file of their own.
pub(super) const OTHER_KEYS_FILE: &str = "other_keys.yaml";
pub(super) const SOURCES_FILE: &str = "databases/databases.yaml";

/// A document as the text of a file: JSON if the file's name ends in `.json`, else YAML.
pub fn to_text(document: &Value, file: &Path) -> String {
    if file
        .extension()
        .is_some_and(|extension| extension == "json")
    {
        format!("{document:#}\n")
    } else {
        crate::yaml::to_string(document)
    }
}

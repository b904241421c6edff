//! Finds the keys of metadata that are kept but not acted on, so that none is ignored silently.

use platmap_metadata::{METRICS_ANALYSES, Metadata, OtherKeys, is_blank};
use platmap_project::metadata::items;
use serde_json::{Value, json};

/// The keys that are read of a `connection_info` or a replica.
const CONNECTION_KEYS: &[&str] = &[
    "database_url",
    "isolation_level",
    "pool_settings",
    "ssl_configuration",
    "use_prepared_statements",
];

/// The objects in a source's `configuration`, each with its path and the keys of it that are read.
fn connection_objects(configuration: &Value) -> Vec<(String, &Value, &'static [&'static str])> {
    let mut objects = vec![(
        String::new(),
        configuration,
        &["connection_info", "read_replicas"][..],
    )];
    let replicas = items(configuration, "read_replicas").iter().enumerate();
    let replicas = replicas.map(|(index, info)| (format!(".read_replicas[{index}]"), info));
    let primary = (
        ".connection_info".to_owned(),
        &configuration["connection_info"],
    );
    for (path, info) in [primary].into_iter().chain(replicas) {
        let pool = format!("{path}.pool_settings");
        objects.push((path, info, CONNECTION_KEYS));
        objects.push((
            pool,
            &info["pool_settings"],
            &["max_connections", "pool_timeout"],
        ));
    }
    objects
}

/// The keys of an object, but for those that are read.
fn keys_besides(object: &Value, known: &[&str]) -> OtherKeys {
    let mut keys = object.as_object().cloned().unwrap_or_default();
    keys.retain(|key, _| !known.contains(&key.as_str()));
    keys
}

/// Only traces are sent. So any other data type has no effect, and without traces neither has the status.
fn unused_opentelemetry(settings: &Value) -> OtherKeys {
    let kinds = items(settings, "data_types").iter();
    let (traces, others): (Vec<_>, Vec<_>) = kinds
        .filter_map(Value::as_str)
        .partition(|it| *it == "traces");
    let unsent = others.into_iter().map(|kind| format!("data_types: {kind}"));
    let is_idle = traces.is_empty() && settings["status"] == "enabled";
    let keys = unsent.chain(is_idle.then(|| "status".to_owned()));
    keys.map(|key| (key, true.into())).collect()
}

/// One warning for each such key, with its path.
pub fn warnings(metadata: &Metadata) -> Vec<Value> {
    let mut warnings = Vec::new();
    let mut note = |path: &str, keys: &OtherKeys| {
        for (key, _) in keys.iter().filter(|(_, value)| !is_blank(value)) {
            let message = format!("\"{key}\" is kept, but has no effect");
            warnings.push(
                json!({"code": "unused-key", "message": message, "path": format!("{path}.{key}")}),
            );
        }
    };
    note(
        "$.metrics_config",
        &keys_besides(&metadata.metrics_config, &METRICS_ANALYSES),
    );
    note(
        "$.opentelemetry",
        &unused_opentelemetry(&metadata.opentelemetry),
    );
    note("$", &metadata.other);
    note("$.backend_configs", &metadata.backend_configs.other);
    for (index, source) in metadata.sources.iter().enumerate() {
        let path = format!("$.sources[{index}]");
        note(&path, &source.other);
        let objects = connection_objects(&source.configuration).into_iter();
        for (place, object, known) in objects.filter(|_| source.is_postgres()) {
            note(
                &format!("{path}.configuration{place}"),
                &keys_besides(object, known),
            );
        }
        note(
            &format!("{path}.customization"),
            &source.customization.other,
        );
        for (index, model) in source.logical_models.iter().enumerate() {
            note(&format!("{path}.logical_models[{index}]"), &model.other);
        }
        for (index, query) in source.native_queries.iter().enumerate() {
            note(&format!("{path}.native_queries[{index}]"), &query.other);
        }
        for (index, function) in source.functions.iter().enumerate() {
            let path = format!("{path}.functions[{index}]");
            note(&path, &function.other);
            note(
                &format!("{path}.configuration"),
                &function.configuration.other,
            );
        }
        for (index, table) in source.tables.iter().enumerate() {
            let path = format!("{path}.tables[{index}]");
            note(&path, &table.other);
            note(&format!("{path}.configuration"), &table.configuration.other);
            macro_rules! note_each {
                ($($list:ident),*) => {$(
                    for (index, item) in table.$list.iter().enumerate() {
                        note(&format!("{path}.{}[{index}]", stringify!($list)), &item.other);
                    }
                )*};
            }
            note_each!(object_relationships, array_relationships, computed_fields);
            note_each!(
                select_permissions,
                insert_permissions,
                update_permissions,
                delete_permissions
            );
        }
    }
    warnings
}

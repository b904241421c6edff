//! The actions that only edit the metadata. Each is a pure function of the document, and touches no database.

mod action;
mod agent;
mod collection;
mod field;
mod limits;
pub mod monitoring;
pub mod native;
pub mod outbound;
mod permission;
mod remote;
mod source;
mod tracking;

use platmap_model::catalog::{Cardinality, Object};
use platmap_model::metadata::PermissionKind;
use platmap_model::{Catalog, Code, Error, QualifiedName, SourceName};
use platmap_project::metadata::{identity, items, items_mut, push, set};
use serde_json::Value;

use crate::args::Args;
use crate::dependents::{is_named, remove_item};

/// What must hold of the edited metadata, besides that nothing else is broken.
pub enum Effect {
    /// This object must resolve.
    Defines(Object),
    /// What depends on the removed thing goes with it, or else stops the edit.
    Removes {
        cascade: bool,
    },
    /// The agent of this name and entry must answer.
    Reaches(String, Value),
    /// The stored calls of this action go with it.
    ClearsCalls(String),
    Changes,
}

type Edited = Result<Effect, Error>;

impl Effect {
    fn removal(args: Args<'_>) -> Edited {
        let cascade = args.flag("cascade")?;
        Ok(Self::Removes { cascade })
    }

    pub fn defined(&self) -> Option<&Object> {
        match self {
            Self::Defines(object) => Some(object),
            _ => None,
        }
    }

    pub fn cascade(&self) -> Option<bool> {
        match self {
            Self::Removes { cascade } => Some(*cascade),
            _ => None,
        }
    }
}

/// `catalog` is that of the document before the edit.
pub fn apply(document: &mut Value, kind: &str, args: Args<'_>, catalog: &Catalog) -> Edited {
    use PermissionKind::{Delete, Insert, Select, Update};
    match kind {
        "add_source" => source::add(document, args),
        "update_source" => source::update(document, args),
        "drop_source" => source::drop(document, args),
        "track_table" | "add_existing_table_or_view" => tracking::track_table(document, args),
        "untrack_table" => tracking::untrack(document, args, "table"),
        "track_tables" => tracking::track_tables(document, args),
        "untrack_tables" => tracking::untrack_tables(document, args),
        "set_table_is_enum" => tracking::set_is_enum(document, args),
        "set_table_customization" => tracking::customize_table(document, args),
        "set_table_custom_fields" => tracking::set_custom_fields(document, args),
        "track_function" => tracking::track_function(document, args),
        "untrack_function" => tracking::untrack(document, args, "function"),
        "set_function_customization" => tracking::customize_function(document, args),
        "track_logical_model" => native::track_model(document, args),
        "untrack_logical_model" => native::untrack_model(document, args),
        "create_logical_model_select_permission" => native::allow(document, args),
        "drop_logical_model_select_permission" => native::forbid(document, args),
        "track_native_query" => native::track_query(document, args),
        "untrack_native_query" => native::untrack_query(document, args),
        "create_object_relationship" => field::relate(document, args, Cardinality::One),
        "create_array_relationship" => field::relate(document, args, Cardinality::Many),
        "drop_relationship" => field::drop_relationship(document, args),
        "rename_relationship" => field::rename_relationship(document, args, catalog),
        "set_relationship_comment" => field::comment_on_relationship(document, args),
        "add_computed_field" => field::add_computed(document, args),
        "drop_computed_field" => field::drop_computed(document, args),
        "create_select_permission" => permission::create(document, args, Select),
        "create_insert_permission" => permission::create(document, args, Insert),
        "create_update_permission" => permission::create(document, args, Update),
        "create_delete_permission" => permission::create(document, args, Delete),
        "drop_select_permission" => permission::drop(document, args, Select),
        "drop_insert_permission" => permission::drop(document, args, Insert),
        "drop_update_permission" => permission::drop(document, args, Update),
        "drop_delete_permission" => permission::drop(document, args, Delete),
        "set_permission_comment" => permission::comment(document, args),
        "create_function_permission" => permission::allow_function(document, args),
        "drop_function_permission" => permission::forbid_function(document, args),
        "add_inherited_role" => permission::add_inherited_role(document, args),
        "drop_inherited_role" => permission::drop_inherited_role(document, args),
        "create_query_collection" => collection::create(document, args),
        "drop_query_collection" => collection::drop(document, args),
        "add_query_to_collection" => collection::add_query(document, args),
        "drop_query_from_collection" => collection::drop_query(document, args),
        "add_collection_to_allowlist" => collection::allow(document, args),
        "drop_collection_from_allowlist" => collection::disallow(document, args),
        "update_scope_of_collection_in_allowlist" => collection::rescope(document, args),
        "rename_query_collection" => collection::rename(document, args),
        "set_api_limits" => limits::set_api_limits(document, args),
        "remove_api_limits" => Ok(limits::remove_api_limits(document)),
        "set_graphql_schema_introspection_options" => limits::set_introspection(document, args),
        "set_metrics_config" => monitoring::set_metrics_config(document, args),
        "remove_metrics_config" => Ok(monitoring::remove_metrics_config(document)),
        "set_opentelemetry_config" => monitoring::set_opentelemetry_config(document, args),
        "set_opentelemetry_status" => monitoring::set_opentelemetry_status(document, args),
        "create_rest_endpoint" => collection::create_endpoint(document, args),
        "drop_rest_endpoint" => collection::drop_endpoint(document, args),
        "add_remote_schema" => remote::add(document, args),
        "update_remote_schema" => remote::update(document, args),
        "remove_remote_schema" => remote::remove(document, args),
        "add_remote_schema_permissions" => remote::allow(document, args),
        "drop_remote_schema_permissions" => remote::forbid(document, args),
        "create_remote_relationship" => remote::relate(document, args, false),
        "update_remote_relationship" => remote::relate(document, args, true),
        "delete_remote_relationship" => remote::unrelate(document, args),
        "create_remote_schema_remote_relationship" => remote::relate_type(document, args, false),
        "update_remote_schema_remote_relationship" => remote::relate_type(document, args, true),
        "delete_remote_schema_remote_relationship" => remote::unrelate_type(document, args),
        "create_action" => action::create(document, args),
        "update_action" => action::update(document, args),
        "drop_action" => action::drop(document, args),
        "create_action_permission" => action::allow(document, args),
        "drop_action_permission" => action::forbid(document, args),
        "set_custom_types" => Ok(action::set_custom_types(document, args)),
        "create_event_trigger" => outbound::create_event_trigger(document, args),
        "delete_event_trigger" => outbound::delete_event_trigger(document, args),
        "pause_event_trigger_cleanups" => outbound::pause_cleanups(document, args, true),
        "resume_event_trigger_cleanups" => outbound::pause_cleanups(document, args, false),
        "create_cron_trigger" => outbound::create_cron_trigger(document, args),
        "delete_cron_trigger" => outbound::delete_cron_trigger(document, args),
        "add_host_to_tls_allowlist" => outbound::allow_host(document, args),
        "drop_host_from_tls_allowlist" => outbound::disallow_host(document, args),
        "dc_add_agent" => agent::add(document, args),
        "dc_delete_agent" => agent::delete(document, args),
        _ => agent::prefixed(document, kind, args, catalog),
    }
}

/// A list of named objects in the document, and what to call one of them.
struct List<'a> {
    parent: &'a mut Value,
    key: &'a str,
    noun: &'a str,
}

impl<'a> List<'a> {
    fn new(parent: &'a mut Value, key: &'a str, noun: &'a str) -> Self {
        Self { parent, key, noun }
    }

    fn position(&self, name: &str) -> Result<usize, Error> {
        let mut items = items(self.parent, self.key).iter();
        let found = items.position(|item| identity(item).as_deref() == Some(name));
        let missing = || format!("there is no {} \"{name}\"", self.noun);
        found.ok_or_else(|| Error::new(Code::NotExists, missing()))
    }

    fn get(self, name: &str) -> Result<&'a mut Value, Error> {
        let index = self.position(name)?;
        Ok(&mut self.parent[self.key][index])
    }

    fn add(self, item: Value) -> Result<(), Error> {
        let name = identity(&item).unwrap_or_default();
        if self.position(&name).is_ok() {
            let message = format!("the {} \"{name}\" exists already", self.noun);
            return Err(Error::new(Code::AlreadyExists, message));
        }
        push(self.parent, self.key, item);
        Ok(())
    }

    /// Gives an object the `definition` of these arguments, and their `comment` if they have one.
    fn redefine(self, name: &str, args: Args<'_>) -> Result<(), Error> {
        let entry = self.get(name)?;
        set(entry, "definition", args.required("definition")?);
        if let Some(comment) = args.0.get("comment") {
            set(entry, "comment", comment.clone());
        }
        Ok(())
    }

    fn remove(self, name: &str) -> Result<(), Error> {
        let index = self.position(name)?;
        remove_item(self.parent, self.key, index);
        Ok(())
    }
}

fn source_of<'a>(
    document: &'a mut Value,
    args: Args<'_>,
) -> Result<(SourceName, &'a mut Value), Error> {
    let name = args.source(document)?;
    let source = List::new(document, "sources", "source").get(name.as_str())?;
    Ok((name, source))
}

/// A tracked table or function that an action names.
struct Tracked<'a> {
    source: SourceName,
    name: QualifiedName,
    entry: &'a mut Value,
}

/// `key` is `table` or `function`.
fn tracked<'a>(document: &'a mut Value, args: Args<'_>, key: &str) -> Result<Tracked<'a>, Error> {
    let name: QualifiedName = args.required(key)?;
    let (source, entries) = source_of(document, args)?;
    let mut entries = items_mut(entries, &format!("{key}s")).iter_mut();
    let entry = entries.find(|entry| is_named(&entry[key], &name));
    let entry = entry.ok_or_else(|| {
        Error::new(Code::NotExists, format!("{key} \"{name}\" is not tracked")).under(key)
    })?;
    Ok(Tracked {
        source,
        name,
        entry,
    })
}

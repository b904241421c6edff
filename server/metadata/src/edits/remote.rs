//! Remote schemas, each role's part of them, and remote relationships.

use serde_json::json;

use super::effect::{Edited, Effect};
use super::lookup::{self, Found};
use crate::args::Args;
use crate::deferred::Deferred;
use crate::document::{HandlerGrant, Metadata, RemoteRelationship};
use crate::names::RoleName;
use crate::object::Object;
use crate::record::Record;

pub fn add(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    let remote = Deferred::new(args.only(&["name", "definition", "comment"]));
    metadata.remote_schemas().add(&name, remote)?;
    Ok(Effect::Defines(Object::RemoteSchema(name)))
}

pub fn update(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("name")?;
    let remote = metadata.remote_schemas().get(&name)?;
    let definition = args.required("definition")?;
    remote.edit(|remote| {
        remote.definition = definition;
        if let Some(comment) = args.0.get("comment") {
            remote.comment = comment.clone();
        }
    });
    Ok(Effect::Defines(Object::RemoteSchema(name)))
}

pub fn remove(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    metadata.remote_schemas().remove(&args.text("name")?)?;
    Effect::removal(args)
}

pub fn allow(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let name = args.text("remote_schema")?;
    let role: RoleName = args.required("role")?;
    let grant = Deferred::new(args.only(HandlerGrant::KEYS));
    let remote = metadata.remote_schemas().get(&name)?;
    remote.edit_or_default(|remote| remote.permissions().add(role.as_str(), grant))?;
    Ok(Effect::Defines(Object::RemoteSchemaPermission(name, role)))
}

pub fn forbid(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let remote = metadata
        .remote_schemas()
        .get(&args.text("remote_schema")?)?;
    let role = args.text("role")?;
    remote.edit_or_default(|remote| remote.permissions().remove(&role))?;
    Ok(Effect::Changes)
}

/// The older form of the action has the keys of a join with a remote schema among its arguments.
pub fn relate(metadata: &mut Metadata, args: Args<'_>, replaces: bool) -> Edited {
    let name = args.text("name")?;
    let older_form = || args.only(&["hasura_fields", "remote_field", "remote_schema"]);
    let definition = args.optional("definition")?.unwrap_or_else(older_form);
    let relationship = RemoteRelationship(json!({"name": name, "definition": definition}));
    let Found { source, entry, .. } = lookup::table(metadata, args)?;
    let relationships = entry.remote_relationships();
    relationships.put(&name, relationship, replaces)?;
    let object = Object::RemoteRelationship(source, entry.table.clone(), name);
    Ok(Effect::Defines(object))
}

pub fn unrelate(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let table = lookup::table(metadata, args)?.entry;
    table.remote_relationships().remove(&args.text("name")?)?;
    Ok(Effect::Changes)
}

pub fn relate_type(metadata: &mut Metadata, args: Args<'_>, replaces: bool) -> Edited {
    let (remote_name, type_name) = (args.text("remote_schema")?, args.text("type_name")?);
    let name = args.text("name")?;
    let relationship = RemoteRelationship(args.only(&["name", "definition"]));
    let remote = metadata.remote_schemas().get(&remote_name)?;
    remote.edit_or_default(|remote| {
        let types = remote.remote_relationships();
        if types.position(type_name.as_str()).is_none() {
            types.entries.push(Deferred::new(args.only(&["type_name"])));
        }
        let owner = types.get(&type_name)?;
        owner.edit_or_default(|owner| owner.relationships().put(&name, relationship, replaces))
    })?;
    let object = Object::RemoteTypeRelationship(remote_name, type_name, name);
    Ok(Effect::Defines(object))
}

/// A type goes with its last relationship.
pub fn unrelate_type(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let (remote_name, type_name) = (args.text("remote_schema")?, args.text("type_name")?);
    let remote = metadata.remote_schemas().get(&remote_name)?;
    remote.edit_or_default(|remote| {
        let owner = remote.remote_relationships().get(&type_name)?;
        let name = args.text("name")?;
        let was_last = owner.edit_or_default(|owner| {
            let removed = owner.relationships().remove(&name);
            removed.map(|_| owner.relationships.is_empty())
        })?;
        if was_last {
            remote.remote_relationships().remove(&type_name)?;
        }
        Ok(Effect::Changes)
    })
}

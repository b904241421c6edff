//! Grants and revokes what roles may do.

use super::effect::{Edited, Effect};
use super::lookup::{self, Found};
use crate::args::Args;
use crate::document::{
    DeleteRule, Grant, InheritedRole, InsertRule, Metadata, PermissionKind, SelectRule, UpdateRule,
};
use crate::error::{Code, Error};
use crate::json::parse;
use crate::list::{List, with_permissions};
use crate::names::RoleName;
use crate::object::Object;
use crate::record::{Field, Record};

pub fn grantee(args: Args<'_>) -> Result<RoleName, Error> {
    let role: RoleName = args.required("role")?;
    if role.is_admin() {
        let message = "the admin role has every permission already";
        return Err(Error::new(Code::AlreadyExists, message).under("role"));
    }
    if role.as_str().is_empty() {
        return Err(Error::unreadable("a role needs a name").under("role"));
    }
    Ok(role)
}

/// `parent` is the path of the table or model that has the list.
pub fn add_grant<Rule: Field>(
    grants: List<'_, Grant<Rule>>,
    args: Args<'_>,
    parent: &str,
) -> Result<(), Error> {
    let grant = grants.parse_new(&args.only(Grant::<Rule>::KEYS));
    let grant = grant.map_err(|error| error.under(parent))?;
    grants.add(&args.text("role")?, grant)
}

pub fn create(metadata: &mut Metadata, args: Args<'_>, kind: PermissionKind) -> Edited {
    let role = grantee(args)?;
    match kind {
        PermissionKind::Select => _ = args.required::<SelectRule>("permission")?,
        PermissionKind::Insert => _ = args.required::<InsertRule>("permission")?,
        PermissionKind::Update => _ = args.required::<UpdateRule>("permission")?,
        PermissionKind::Delete => _ = args.required::<DeleteRule>("permission")?,
    }
    let Found {
        source,
        path,
        entry,
    } = lookup::table(metadata, args)?;
    with_permissions!(entry, kind, |grants| add_grant(grants, args, &path)?);
    let object = Object::Permission(source, entry.table.clone(), kind, role);
    Ok(Effect::Defines(object))
}

pub fn drop(metadata: &mut Metadata, args: Args<'_>, kind: PermissionKind) -> Edited {
    let role = args.text("role")?;
    let table = lookup::table(metadata, args)?.entry;
    with_permissions!(table, kind, |grants| _ = grants.remove(&role)?);
    Effect::removal(args)
}

pub fn comment(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let role = args.text("role")?;
    let kind: PermissionKind = args
        .required("permission")
        .or_else(|_| args.required("type"))?;
    let comment = args.optional("comment")?;
    let table = lookup::table(metadata, args)?.entry;
    with_permissions!(table, kind, |grants| grants.get(&role)?.comment = comment);
    Ok(Effect::Changes)
}

pub fn allow_function(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let role = grantee(args)?;
    let Found { source, entry, .. } = lookup::function(metadata, args)?;
    entry.permissions().add(role.as_str(), args.entry()?)?;
    let object = Object::FunctionPermission(source, entry.function.clone(), role);
    Ok(Effect::Defines(object))
}

pub fn forbid_function(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let role = args.text("role")?;
    let function = lookup::function(metadata, args)?.entry;
    function.permissions().remove(&role)?;
    Effect::removal(args)
}

pub fn add_inherited_role(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    let InheritedRole { role_name, .. } = parse(args.0)?;
    let roles = metadata.inherited_roles();
    roles.add(role_name.as_str(), args.entry()?)?;
    Ok(Effect::Defines(Object::InheritedRole(role_name)))
}

pub fn drop_inherited_role(metadata: &mut Metadata, args: Args<'_>) -> Edited {
    metadata
        .inherited_roles()
        .remove(&args.text("role_name")?)?;
    Effect::removal(args)
}

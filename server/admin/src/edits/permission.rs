//! Grants and revokes what roles may do.

use platmap_model::catalog::Object;
use platmap_model::metadata::{
    DeleteRule, InheritedRole, InsertRule, PermissionKind, SelectRule, UpdateRule,
};
use platmap_model::{Code, Error, RoleName};
use platmap_project::metadata::set;
use serde_json::{Value, json};

use super::{Edited, Effect, List, tracked};
use crate::args::{Args, parse};

fn grants(table: &mut Value, kind: PermissionKind) -> List<'_> {
    let (key, noun) = match kind {
        PermissionKind::Select => ("select_permissions", "select permission of the role"),
        PermissionKind::Insert => ("insert_permissions", "insert permission of the role"),
        PermissionKind::Update => ("update_permissions", "update permission of the role"),
        PermissionKind::Delete => ("delete_permissions", "delete permission of the role"),
    };
    List::new(table, key, noun)
}

fn callers(function: &mut Value) -> List<'_> {
    List::new(function, "permissions", "permission of the role")
}

fn inherited_roles(document: &mut Value) -> List<'_> {
    List::new(document, "inherited_roles", "inherited role")
}

pub(super) fn grantee(args: Args<'_>) -> Result<RoleName, Error> {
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

pub fn create(document: &mut Value, args: Args<'_>, kind: PermissionKind) -> Edited {
    let role = grantee(args)?;
    match kind {
        PermissionKind::Select => args.required::<SelectRule>("permission").err(),
        PermissionKind::Insert => args.required::<InsertRule>("permission").err(),
        PermissionKind::Update => args.required::<UpdateRule>("permission").err(),
        PermissionKind::Delete => args.required::<DeleteRule>("permission").err(),
    }
    .map_or(Ok(()), Err)?;
    let table = tracked(document, args, "table")?;
    grants(table.entry, kind).add(args.only(&["role", "permission", "comment"]))?;
    let object = Object::Permission(table.source, table.name, kind, role);
    Ok(Effect::Defines(object))
}

pub fn drop(document: &mut Value, args: Args<'_>, kind: PermissionKind) -> Edited {
    let role: String = args.required("role")?;
    grants(tracked(document, args, "table")?.entry, kind).remove(&role)?;
    Effect::removal(args)
}

pub fn comment(document: &mut Value, args: Args<'_>) -> Edited {
    let role: String = args.required("role")?;
    let kind = args
        .required("permission")
        .or_else(|_| args.required("type"))?;
    let comment: Option<String> = args.optional("comment")?;
    let grant = grants(tracked(document, args, "table")?.entry, kind).get(&role)?;
    set(grant, "comment", comment.into());
    Ok(Effect::Changes)
}

pub fn allow_function(document: &mut Value, args: Args<'_>) -> Edited {
    let role = grantee(args)?;
    let function = tracked(document, args, "function")?;
    callers(function.entry).add(json!({"role": role}))?;
    let object = Object::FunctionPermission(function.source, function.name, role);
    Ok(Effect::Defines(object))
}

pub fn forbid_function(document: &mut Value, args: Args<'_>) -> Edited {
    let role: String = args.required("role")?;
    callers(tracked(document, args, "function")?.entry).remove(&role)?;
    Effect::removal(args)
}

pub fn add_inherited_role(document: &mut Value, args: Args<'_>) -> Edited {
    let InheritedRole { role_name, .. } = parse(args.0)?;
    inherited_roles(document).add(args.only(&["role_name", "role_set"]))?;
    Ok(Effect::Defines(Object::InheritedRole(role_name)))
}

pub fn drop_inherited_role(document: &mut Value, args: Args<'_>) -> Edited {
    inherited_roles(document).remove(&args.required::<String>("role_name")?)?;
    Effect::removal(args)
}

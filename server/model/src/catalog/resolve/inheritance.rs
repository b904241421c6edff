//! Inherited roles: a role that may do whatever one of its parents may.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::catalog::{Permissions, SelectPermission};
use crate::filter::Rule;
use crate::metadata::{InheritedRole, PermissionKind, RootField};
use crate::{BoolExp, RoleName};

/// The roles, each after its parents, and then those that cannot be resolved, with the reason.
pub(super) fn parents_first(
    roles: &[InheritedRole],
) -> (Vec<&InheritedRole>, Vec<(RoleName, String)>) {
    let (mut ordered, mut refused) = (Vec::new(), Vec::new());
    let mut waiting = Vec::<&InheritedRole>::new();
    for role in roles {
        let reason = if role.role_name.is_admin() || role.role_set.iter().any(RoleName::is_admin) {
            "the admin role can neither inherit nor be inherited"
        } else if waiting
            .iter()
            .any(|other| other.role_name == role.role_name)
        {
            "it is defined twice"
        } else {
            waiting.push(role);
            continue;
        };
        refused.push((role.role_name.clone(), reason.to_owned()));
    }
    loop {
        let names: BTreeSet<_> = waiting.iter().map(|role| &role.role_name).collect();
        let (ready, blocked): (Vec<_>, Vec<_>) = waiting
            .iter()
            .partition(|role| !role.role_set.iter().any(|parent| names.contains(parent)));
        if ready.is_empty() {
            refused.extend(blocked.iter().map(|role: &&InheritedRole| {
                (
                    role.role_name.clone(),
                    "its parents form a cycle".to_owned(),
                )
            }));
            return (ordered, refused);
        }
        ordered.extend(ready);
        waiting = blocked;
    }
}

/// Fills in the kinds of permission that the role does not define itself, and returns those on which its parents disagree.
pub(super) fn inherit(
    own: &mut Permissions,
    parents: &[&Permissions],
    defined: impl Fn(PermissionKind) -> bool,
) -> Vec<PermissionKind> {
    if !defined(PermissionKind::Select) {
        own.select = union(
            &parents
                .iter()
                .filter_map(|parent| parent.select.as_ref())
                .collect::<Vec<_>>(),
        );
    }
    let mut conflicts = Vec::new();
    let inserts = parents.iter().map(|parent| &parent.insert);
    if !defined(PermissionKind::Insert) && !adopt(&mut own.insert, inserts) {
        conflicts.push(PermissionKind::Insert);
    }
    let updates = parents.iter().map(|parent| &parent.update);
    if !defined(PermissionKind::Update) && !adopt(&mut own.update, updates) {
        conflicts.push(PermissionKind::Update);
    }
    let deletes = parents.iter().map(|parent| &parent.delete);
    if !defined(PermissionKind::Delete) && !adopt(&mut own.delete, deletes) {
        conflicts.push(PermissionKind::Delete);
    }
    conflicts
}

/// Write permissions do not combine: one is inherited only if all the parents that have it have the same.
/// Returns whether they do.
fn adopt<'a, P: PartialEq + 'a>(
    own: &mut Option<Arc<P>>,
    parents: impl Iterator<Item = &'a Option<Arc<P>>>,
) -> bool {
    let mut granted = parents.flatten();
    let first = granted.next();
    let agreed = granted.all(|other| Some(other) == first);
    *own = first.filter(|_| agreed).cloned();
    agreed
}

/// The rows that any parent sees. A cell shows only if one and the same parent sees both its row and its column.
fn union(parents: &[&Arc<SelectPermission>]) -> Option<Arc<SelectPermission>> {
    if parents.len() < 2 {
        return parents.first().copied().cloned();
    }
    let mut fields = IndexMap::new();
    for name in parents.iter().flat_map(|parent| parent.fields.keys()) {
        fields.entry(name.clone()).or_insert_with(|| {
            let everywhere = parents
                .iter()
                .all(|parent| parent.fields.get(name) == Some(&None));
            let shown_by = parents.iter().filter_map(|parent| {
                Some(parent.fields.get(name)?.as_ref().unwrap_or(&parent.filter))
            });
            (!everywhere).then(|| any(shown_by))
        });
    }
    let roots = |of: fn(&SelectPermission) -> &Vec<RootField>| {
        parents
            .iter()
            .flat_map(|parent| of(parent))
            .copied()
            .collect()
    };
    Some(Arc::new(SelectPermission {
        fields,
        filter: any(parents.iter().map(|parent| &parent.filter)),
        limit: parents
            .iter()
            .try_fold(0, |most, parent| Some(parent.limit?.max(most))),
        allow_aggregations: parents.iter().any(|parent| parent.allow_aggregations),
        query_roots: roots(|parent| &parent.query_roots),
        subscription_roots: roots(|parent| &parent.subscription_roots),
    }))
}

fn any<'a>(rules: impl Iterator<Item = &'a Rule>) -> Rule {
    Arc::new(BoolExp::Or(rules.cloned().map(BoolExp::Rule).collect()))
}

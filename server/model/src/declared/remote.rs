//! A remote schema: another GraphQL server's types, the part of them that each role has, and their names here.

use std::collections::HashMap;
use std::sync::Arc;

use apollo_compiler::{Name, Schema};
use serde::Deserialize;
use serde_json::Value;

use super::entry::{listed, name_of, read};
use super::types::{fields_of, parse};
use super::{sdl, subset};
use crate::catalog::{Inconsistency, Object};
use crate::metadata::InheritedRole;
use crate::{RoleName, is_graphql_name};

/// Asks only for what every server has had since the first specification.
pub const INTROSPECTION_QUERY: &str = "query IntrospectionQuery { __schema {
  queryType { name } mutationType { name }
  types {
    kind name description interfaces { name } possibleTypes { name } inputFields { ...input }
    enumValues(includeDeprecated: true) { name description isDeprecated deprecationReason }
    fields(includeDeprecated: true) { name description isDeprecated deprecationReason args { ...input } type { ...type } }
  }
} }
fragment input on __InputValue { name description defaultValue type { ...type } }
fragment type on __Type {
  kind name ofType { kind name ofType { kind name ofType { kind name ofType { kind name ofType { kind name ofType { kind name
  ofType { kind name } } } } } } }
}";

/// What each remote schema answered to introspection, or why it did not.
pub type RemoteTypes = HashMap<String, Result<Arc<Schema>, String>>;

#[derive(Debug)]
pub struct RemoteSchema {
    pub name: String,
    /// The definition, which says where the server is and how it is called.
    pub handler: Value,
    /// All that the server has.
    pub whole: Arc<Schema>,
    /// `None` where every role has the whole.
    by_role: Option<HashMap<RoleName, Arc<Schema>>>,
    customization: Customization,
}

#[derive(Debug, Default, Deserialize)]
struct Customization {
    root_fields_namespace: Option<String>,
    type_names: Option<Renaming>,
    field_names: Option<Vec<Renaming>>,
}

#[derive(Debug, Deserialize)]
struct Renaming {
    parent_type: Option<String>,
    prefix: Option<String>,
    suffix: Option<String>,
    mapping: Option<HashMap<String, String>>,
}

/// Reads the `data` of an answer to [`INTROSPECTION_QUERY`].
pub fn read_introspection(data: &Value) -> Result<Schema, String> {
    let given = &data["__schema"];
    let query = sdl::name(&given["queryType"]["name"]).map_err(|_| "it has no query type")?;
    let mutation =
        sdl::name(&given["mutationType"]["name"]).map(|name| format!("mutation: {name}"));
    let mut text = format!(
        "schema {{ query: {query} {} }}\n",
        mutation.unwrap_or_default()
    );
    for declared in listed(given, "types") {
        let name = declared["name"].as_str().unwrap_or_default();
        if !name.starts_with("__") && !sdl::BUILT_IN.contains(&name) {
            text += &sdl::definition(declared["kind"].as_str().unwrap_or_default(), declared)?;
        }
    }
    parse(&text)
}

impl RemoteSchema {
    /// `is_guarded` closes it to the roles without a permission. One that lists any permission is closed to them anyway.
    pub(crate) fn resolve(
        entry: &Value,
        whole: &Arc<Schema>,
        is_guarded: bool,
        inherited: &[&InheritedRole],
        faults: &mut Vec<Inconsistency>,
    ) -> Result<Self, String> {
        let grants = listed(entry, "permissions");
        let customization: Option<_> = read(&entry["definition"]["customization"])?;
        let mut remote = Self {
            name: name_of(entry),
            handler: entry["definition"].clone(),
            whole: whole.clone(),
            by_role: None,
            customization: customization.unwrap_or_default(),
        };
        remote.check_names()?;
        if is_guarded || !grants.is_empty() {
            remote.by_role = Some(remote.permissions(grants, inherited, faults)?);
        }
        Ok(remote)
    }

    fn permissions(
        &self,
        grants: &[Value],
        inherited: &[&InheritedRole],
        faults: &mut Vec<Inconsistency>,
    ) -> Result<HashMap<RoleName, Arc<Schema>>, String> {
        // A permission that does not resolve is here too, so that no inherited one takes its place.
        let mut by_role = HashMap::<RoleName, Option<Arc<Schema>>>::new();
        for grant in grants {
            let role: RoleName = read(&grant["role"])?;
            let part = match grant["definition"]["schema"].as_str() {
                _ if role.is_admin() => Err("the admin role has the whole schema already".into()),
                _ if by_role.contains_key(&role) => Err("it is defined twice".into()),
                Some(text) => subset::read(text, &self.whole),
                None => Err("it has no definition.schema".into()),
            };
            let object = Object::RemoteSchemaPermission(self.name.clone(), role.clone());
            let part = part.map_err(|reason| faults.push(Inconsistency { object, reason }));
            by_role.insert(role, part.ok().map(Arc::new));
        }
        for role in inherited {
            let parents = role.role_set.iter();
            let mut parts = parents.filter_map(|parent| by_role.get(parent)?.clone());
            let first = parts.next();
            let agreed = first.filter(|first| parts.all(|other| other == *first));
            by_role.entry(role.role_name.clone()).or_insert(agreed);
        }
        let resolved = by_role.into_iter();
        Ok(resolved
            .filter_map(|(role, part)| Some((role, part?)))
            .collect())
    }

    fn check_names(&self) -> Result<(), String> {
        let renamings = self.customization.field_names.iter().flatten();
        for parent in renamings.map(|it| it.parent_type.as_deref().unwrap_or_default()) {
            if fields_of(&self.whole, parent).is_none() {
                return Err(format!("field_names: there is no parent_type \"{parent}\""));
            }
        }
        let types = self.whole.types.iter().filter(|(_, it)| !it.is_built_in());
        let names = types.flat_map(|(name, _)| {
            let fields = fields_of(&self.whole, name).into_iter().flatten();
            let fields = fields.map(|(field, _)| self.field_name(name, field));
            fields.chain([self.type_name(name)])
        });
        let mut names = names.chain(self.namespace().map(Name::new_unchecked));
        match names.find(|name| !is_graphql_name(name)) {
            Some(name) => Err(format!("the custom name \"{name}\" is not a GraphQL name")),
            None => Ok(()),
        }
    }

    /// The types that a role has, with its presets.
    pub fn part_of(&self, role: &RoleName) -> Option<&Schema> {
        match &self.by_role {
            Some(by_role) if !role.is_admin() => by_role.get(role).map(Arc::as_ref),
            _ => Some(&self.whole),
        }
    }

    pub(crate) fn roles(&self) -> impl Iterator<Item = &RoleName> {
        self.by_role.iter().flat_map(HashMap::keys)
    }

    /// The field under which all of the remote's root fields are nested.
    pub fn namespace(&self) -> Option<&str> {
        self.customization.root_fields_namespace.as_deref()
    }

    /// What a type is called here.
    pub fn type_name(&self, own: &Name) -> Name {
        let renaming = self.customization.type_names.as_ref();
        rename(
            renaming.filter(|_| !sdl::BUILT_IN.contains(&own.as_str())),
            own,
        )
    }

    pub fn field_name(&self, parent: &str, own: &Name) -> Name {
        let mut renamings = self.customization.field_names.iter().flatten();
        rename(
            renamings.find(|it| it.parent_type.as_deref() == Some(parent)),
            own,
        )
    }
}

fn rename(renaming: Option<&Renaming>, own: &Name) -> Name {
    let Some(renaming) = renaming else {
        return own.clone();
    };
    let mapped = renaming
        .mapping
        .as_ref()
        .and_then(|it| it.get(own.as_str()));
    let [prefix, suffix] =
        [&renaming.prefix, &renaming.suffix].map(|it| it.as_deref().unwrap_or_default());
    Name::new_unchecked(
        &mapped
            .cloned()
            .unwrap_or_else(|| [prefix, own, suffix].concat()),
    )
}

//! Finds the far side of a remote relationship, and checks its keys and arguments.

use apollo_compiler::Schema;
use apollo_compiler::ast::{InputValueDefinition, OperationType};
use apollo_compiler::schema::{ExtendedType, ObjectType};
use serde_json::{Map, Value};

use crate::catalog::{Catalog, Field, Hop, Link, Owner, Table, Target};
use crate::declared::{fields_of, read};
use crate::is_graphql_name;
use crate::metadata::{Deferred, RemoteRelationship, RemoteTarget, ToField, ToRows};

type Resolved = Result<(Vec<String>, Target), String>;

impl Catalog {
    /// An entry of a table's `remote_relationships`.
    pub(super) fn table_link(
        &self,
        table: &Table,
        entry: &RemoteRelationship,
    ) -> Result<Link, String> {
        let (keys, target) = self.to_either(entry)?;
        for key in &keys {
            match table.fields.get(key) {
                Some(Field::Column(_)) => {}
                Some(field @ Field::Computed(function))
                    if field.target().is_none() && !function.needs_input() => {}
                _ => return Err(format!("table \"{}\" has no column \"{key}\"", table.name)),
            }
        }
        let is_taken = |name: &str| {
            table.fields.contains_key(name) || table.columns().any(|it| it.api_name() == name)
        };
        self.named_link(
            entry.name(),
            Owner::Table(table.id),
            (keys, target),
            is_taken,
        )
    }

    /// An entry of a custom object's `relationships`.
    pub(super) fn custom_link(
        &self,
        types: &Schema,
        owner: &str,
        entry: &Deferred<ToRows>,
    ) -> Result<Link, String> {
        let object = types.get_object(owner).ok_or("its type does not resolve")?;
        let (keys, target) = self.to_rows(entry.parse()?)?;
        check_keys(&keys, object, types)?;
        let owner = Owner::CustomType(object.name.clone());
        self.named_link(&entry["name"], owner, (keys, target), |name| {
            object.fields.contains_key(name)
        })
    }

    /// One of the `relationships` of a type in a remote schema's `remote_relationships`.
    pub(super) fn remote_link(
        &self,
        place: usize,
        owner: &str,
        entry: &RemoteRelationship,
    ) -> Result<Link, String> {
        let remote = &self.remote_schemas[place];
        let object = remote
            .whole
            .get_object(owner)
            .ok_or("the remote has no such object type")?;
        let (keys, target) = self.to_either(entry)?;
        check_keys(&keys, object, &remote.whole)?;
        let is_taken = |name: &str| {
            object
                .fields
                .keys()
                .any(|own| remote.field_name(owner, own) == name)
        };
        self.named_link(
            entry.name(),
            Owner::RemoteType(place, object.name.clone()),
            (keys, target),
            is_taken,
        )
    }

    fn to_either(&self, entry: &RemoteRelationship) -> Resolved {
        match entry.target()? {
            RemoteTarget::Rows(to) => self.to_rows(to),
            RemoteTarget::Field(to) => self.to_field(to),
        }
    }

    fn named_link(
        &self,
        name: &Value,
        owner: Owner,
        (keys, target): (Vec<String>, Target),
        is_taken: impl Fn(&str) -> bool,
    ) -> Result<Link, String> {
        let name: String = read(name)?;
        if !is_graphql_name(&name) {
            return Err("its name is not a GraphQL name".into());
        }
        if is_taken(&name) || self.links(&owner).iter().any(|link| link.name == name) {
            return Err(format!("there is a field named \"{name}\" already"));
        }
        Ok(Link {
            name,
            owner,
            keys,
            target,
        })
    }

    fn to_rows(&self, to: ToRows) -> Resolved {
        let table = self.find_table(&to.source, &to.table).ok_or_else(|| {
            format!(
                "table \"{}\" of source \"{}\" is not tracked",
                to.table, to.source
            )
        })?;
        if to.field_mapping.is_empty() {
            return Err("its field_mapping is empty".into());
        }
        let columns = to
            .field_mapping
            .values()
            .map(|name| table.require_column(name).cloned());
        let target = Target::Rows {
            table: table.id,
            cardinality: to.relationship_type,
            columns: columns.collect::<Result<_, _>>()?,
        };
        Ok((to.field_mapping.into_keys().collect(), target))
    }

    fn to_field(&self, to: ToField) -> Resolved {
        let remote = self
            .remote_schemas
            .iter()
            .position(|it| it.name == to.remote_schema);
        let remote =
            remote.ok_or_else(|| format!("remote schema \"{}\" is not there", to.remote_schema))?;
        let types = &self.remote_schemas[remote].whole;
        let mut parent = types.root_operation(OperationType::Query);
        let (mut path, mut level) = (Vec::new(), to.remote_field);
        while path.is_empty() || !level.is_empty() {
            let Ok([(name, call)]) = <[_; 1]>::try_from(Vec::from_iter(level)) else {
                return Err("remote_field must name exactly one field at each level".into());
            };
            let field = parent.and_then(|parent| fields_of(types, parent)?.get(name.as_str()));
            let field = field.ok_or_else(|| {
                format!("the remote has no field \"{name}\" there, outside a list")
            })?;
            let arguments = call.arguments;
            check_arguments(
                &arguments,
                &|name| field.argument_by_name(name).map(|it| &**it),
                types,
                &to.lhs_fields,
            )?;
            let unset = |it: &&apollo_compiler::Node<InputValueDefinition>| {
                it.is_required() && !arguments.contains_key(it.name.as_str())
            };
            if let Some(needed) = field.arguments.iter().find(unset)
                && !call.field.is_empty()
            {
                return Err(format!("\"{name}\" needs the argument \"{}\"", needed.name));
            }
            parent = Some(field.ty.inner_named_type()).filter(|_| !field.ty.is_list());
            path.push(Hop {
                field: field.name.clone(),
                arguments,
            });
            level = call.field;
        }
        Ok((to.lhs_fields, Target::Field { remote, path }))
    }
}

fn check_keys(keys: &[String], object: &ObjectType, types: &Schema) -> Result<(), String> {
    let is_value = |key: &&String| {
        object.fields.get(key.as_str()).is_some_and(|field| {
            let is_leaf = types
                .types
                .get(field.ty.inner_named_type())
                .is_some_and(ExtendedType::is_leaf);
            is_leaf
                && !field
                    .arguments
                    .iter()
                    .any(|argument| argument.is_required())
        })
    };
    match keys.iter().find(|key| !is_value(key)) {
        Some(key) => Err(format!("the type has no plain value \"{key}\"")),
        None => Ok(()),
    }
}

fn check_arguments<'a>(
    given: &Map<String, Value>,
    find: &dyn Fn(&str) -> Option<&'a InputValueDefinition>,
    types: &'a Schema,
    keys: &[String],
) -> Result<(), String> {
    for (name, value) in given {
        let input = find(name).ok_or_else(|| format!("the remote takes no \"{name}\" there"))?;
        let items = value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice);
        for item in items {
            let key = item.as_str().and_then(|text| text.strip_prefix('$'));
            if let Some(key) = key.filter(|key| keys.iter().all(|known| known != key)) {
                return Err(format!("\"{key}\" is not among the lhs_fields"));
            }
            if let (Value::Object(inner), Some(of)) =
                (item, types.get_input_object(input.ty.inner_named_type()))
            {
                check_arguments(
                    inner,
                    &|name| of.fields.get(name).map(|it| &*it.node),
                    types,
                    keys,
                )?;
            }
        }
    }
    Ok(())
}

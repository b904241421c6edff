//! Cuts what a handler or a remote answered to what was selected, and checks that it has the declared shape.

use apollo_compiler::Name;
use apollo_compiler::ast::Type;
use indexmap::IndexMap;
use platmap_model::declared::RemoteSchema;
use platmap_model::{Code, Error};
use serde_json::{Map, Value};

use super::{Budget, key_members};
use crate::bind::Field;
use crate::schema::{Declared, Key, Kind, Meaning};

pub struct Projection {
    /// `None` takes any value.
    gives: Option<Type>,
    /// `None` for a value without fields.
    parts: Option<Vec<Part>>,
}

enum Part {
    Member(String, Member),
    /// For the objects of these types, by their own names.
    Only(Vec<Name>, Vec<Part>),
}

enum Member {
    Constant(String),
    Typename,
    /// What the answer has under this name.
    Value(String, Projection),
}

impl Projection {
    const ANY: Self = Self {
        gives: None,
        parts: None,
    };

    pub fn new(declared: Declared<'_>, field: &Field<'_>) -> Self {
        let Some(gives) = field.gives else {
            return Self::ANY;
        };
        let has_fields = matches!(declared.schema.get(&gives.key).kind, Kind::Object { .. });
        Self {
            gives: Some(gives.written.clone()),
            parts: has_fields.then(|| parts(declared, &field.selection)),
        }
    }

    /// `remote` is where the value came from, unless a handler gave it.
    pub fn apply(
        &self,
        value: &Value,
        remote: Option<&RemoteSchema>,
        budget: &mut Budget,
    ) -> Result<Value, Error> {
        project(value, self.gives.as_ref(), &[self], remote, budget).map_err(|fault| {
            if matches!(fault.code, Code::TooLarge | Code::Unavailable) {
                return fault;
            }
            let who = remote.map_or("the handler".into(), |it| {
                format!("remote schema \"{}\"", it.name)
            });
            let message = format!("{who} gave {} at {}", fault.message, fault.path());
            Error::new(Code::Unexpected, message).with_status(502)
        })
    }
}

fn parts(declared: Declared<'_>, selection: &[Field<'_>]) -> Vec<Part> {
    let mut parts = Vec::new();
    for field in selection {
        let member = match field.meaning {
            Meaning::Constant(text) => Member::Constant(text.clone()),
            Meaning::Typename => Member::Typename,
            Meaning::Member(own) => {
                // A remote is asked under the caller's aliases, and a handler knows nothing of them.
                let name = if declared.remote.is_some() {
                    field.key
                } else {
                    &own.name
                };
                Member::Value(name.to_string(), Projection::new(declared, field))
            }
            Meaning::Link(link, _) => {
                for (name, key) in key_members(field, link) {
                    let from = key
                        .filter(|_| declared.remote.is_none())
                        .unwrap_or(&name)
                        .clone();
                    let value = key.map_or(Member::Constant(String::new()), |_| {
                        Member::Value(from, Projection::ANY)
                    });
                    parts.push(Part::Member(name, value));
                }
                Member::Constant(String::new())
            }
            _ => {
                let family = field
                    .gives
                    .and_then(|on| declared.schema.get(&on.key).family.as_deref());
                let objects = family.iter().flat_map(|family| &family.objects);
                let objects = objects.filter_map(|object| match &object.key {
                    Key::Declared(_, own) => Some(own.clone()),
                    _ => None,
                });
                parts.push(Part::Only(
                    objects.collect(),
                    self::parts(declared, &field.selection),
                ));
                continue;
            }
        };
        parts.push(Part::Member(field.key.to_string(), member));
    }
    parts
}

/// Several fragments may select from one value, so it has a projection for each.
fn project(
    value: &Value,
    gives: Option<&Type>,
    all: &[&Projection],
    remote: Option<&RemoteSchema>,
    budget: &mut Budget,
) -> Result<Value, Error> {
    let Some(gives) = gives else {
        return budget.allow(value).cloned();
    };
    let misfit = |found: &str| Err(Error::invalid(format!("{found} in place of {gives}")));
    match value {
        Value::Null if gives.is_non_null() => misfit("null"),
        Value::Null => Ok(Value::Null),
        Value::Array(items) if gives.is_list() => {
            let item = |(index, item)| {
                project(item, Some(gives.item_type()), all, remote, budget)
                    .map_err(|error| error.at(index))
            };
            items.iter().enumerate().map(item).collect()
        }
        _ if gives.is_list() => misfit("a single value"),
        _ if all.iter().all(|one| one.parts.is_none()) => budget.allow(value).cloned(),
        Value::Object(_) => object(value, all, remote, budget),
        Value::Array(_) => misfit("a list"),
        _ => misfit("a plain value"),
    }
}

fn object(
    value: &Value,
    all: &[&Projection],
    remote: Option<&RemoteSchema>,
    budget: &mut Budget,
) -> Result<Value, Error> {
    fn gather<'p>(
        parts: &'p [Part],
        typename: &str,
        members: &mut IndexMap<&'p str, Vec<&'p Member>>,
    ) {
        for part in parts {
            match part {
                Part::Member(key, member) => members.entry(key).or_default().push(member),
                Part::Only(types, inner) if types.iter().any(|it| it == typename) => {
                    gather(inner, typename, members);
                }
                Part::Only(..) => {}
            }
        }
    }
    let typename = value["__typename"].as_str().unwrap_or_default();
    let mut members = IndexMap::new();
    for parts in all.iter().filter_map(|one| one.parts.as_deref()) {
        gather(parts, typename, &mut members);
    }
    let mut object = Map::with_capacity(members.len());
    for (key, asked) in members {
        let member = match asked[0] {
            Member::Constant(text) => text.as_str().into(),
            Member::Typename => {
                let own = Name::new(typename)
                    .map_err(|_| Error::invalid("an object without its __typename"))?;
                remote
                    .map_or_else(|| own.clone(), |it| it.type_name(&own))
                    .as_str()
                    .into()
            }
            Member::Value(name, first) => {
                let inner = asked.iter().filter_map(|member| match member {
                    Member::Value(_, projection) => Some(projection),
                    _ => None,
                });
                let projected = project(
                    &value[name],
                    first.gives.as_ref(),
                    &inner.collect::<Vec<_>>(),
                    remote,
                    budget,
                );
                projected.map_err(|error| error.under(name))?
            }
        };
        budget.spend(1 + key.len() / 64)?;
        object.insert(key.to_owned(), member);
    }
    Ok(object.into())
}

//! Fills in the fields that are links. The near side comes with each link's keys, and one call fetches the far
//! side for all of them, however many rows there are.

use std::sync::Arc;

use apollo_compiler::Name;
use apollo_compiler::ast::OperationType;
use indexmap::IndexSet;
use platmap_capacity::blocking;
use platmap_model::catalog::{Column, Link, Owner, Target};
use platmap_model::{Code, Error, Literal};
use platmap_outbound::remote;
use platmap_query::{Authorized, Authorizer, Lookup};
use serde_json::{Map, Value};

use super::budget::unreadable;
use super::input::ArgumentConverter;
use super::keys::key_members;
use super::projection::Projection;
use super::request::RemoteRequest;
use super::{Budget, Context};
use crate::bind::Field;
use crate::cost::tree_weight;
use crate::limits::check_calls;
use crate::lower::{Lowering, misplaced};
use crate::schema::{Declarer, Form, Meaning, Origin, Schema};

pub struct Join<'a> {
    /// The keys of the response that lead to the objects with this field.
    path: Vec<Name>,
    key: Name,
    key_members: Vec<String>,
    link: Arc<Link>,
    /// The role could not select the keys itself.
    has_hidden_keys: bool,
    form: Form,
    far: Far<'a>,
}

enum Far<'a> {
    Rows(Authorized<'a, Lookup>, Vec<Arc<Column>>),
    Field(RemoteField<'a>),
}

struct RemoteField<'a> {
    schema: Schema<'a>,
    /// What the caller adds to the link's own.
    arguments: Map<String, Value>,
    /// With the variables of `selection`.
    request: RemoteRequest,
    selection: String,
    projection: Projection,
}

impl<'a> Join<'a> {
    /// The links among these fields and below them, each after the one that it lies within.
    pub fn gather(
        schema: Schema<'a>,
        fields: &[Field<'_>],
        path: &mut Vec<Name>,
        joins: &mut Vec<Self>,
    ) -> Result<(), Error> {
        for field in fields {
            if let Meaning::Link(link, form) = field.meaning {
                check_calls(joins.len())?;
                let far =
                    Far::new(schema, field, link, *form).map_err(|error| field.place(error))?;
                let key_members = key_members(field, link).map(|(name, _)| name).collect();
                let has_hidden_keys = !link
                    .keys
                    .iter()
                    .all(|key| may_select(schema, &link.owner, key));
                let (path, key, link) = (path.clone(), field.key.clone(), link.clone());
                joins.push(Self {
                    path,
                    key,
                    key_members,
                    has_hidden_keys,
                    link,
                    form: *form,
                    far,
                });
            }
            let depth = path.len();
            path.extend((!field.is_fragment()).then(|| field.key.clone()));
            Self::gather(schema, &field.selection, path, joins)
                .map_err(|error| field.place(error))?;
            path.truncate(depth);
        }
        Ok(())
    }

    pub async fn fill(
        &self,
        data: &mut Value,
        context: Context<'_>,
        budget: &mut Budget,
    ) -> Result<(), Error> {
        let mut holders = Vec::new();
        find(data, &self.path, &mut holders);
        holders.retain(|holder| holder.contains_key(&self.key_members[0]));
        let mut keys = IndexSet::new();
        let mut places = Vec::with_capacity(holders.len());
        for holder in &mut holders {
            let values = self
                .key_members
                .iter()
                .map(|name| holder.shift_remove(name));
            let key: Vec<_> = values.map(Option::unwrap_or_default).collect();
            // Null equals nothing, so there is nothing to ask, except for what the totals of no rows are.
            let is_sought = self.form == Form::Summary || !key.contains(&Value::Null);
            places.push(is_sought.then(|| keys.insert_full(key).0));
        }
        let found = match &self.far {
            _ if keys.is_empty() => Vec::new(),
            Far::Rows(lookup, columns) => rows(lookup, columns, &keys, context, budget)
                .await
                .map_err(|error| self.conceal(error))?,
            Far::Field(field) => field
                .fetch(&self.link, &keys, context, budget)
                .await
                .map_err(|error| self.conceal(error))?,
        };
        let nothing = if self.form == Form::List {
            Value::Array(Vec::new())
        } else {
            Value::Null
        };
        blocking::run(|| {
            holders
                .into_iter()
                .zip(places)
                .try_for_each(|(holder, place)| {
                    let value = place.and_then(|place| found.get(place)).unwrap_or(&nothing);
                    merge(
                        holder.entry(self.key.as_str()).or_insert(Value::Null),
                        budget.allow(value)?,
                    );
                    Ok(())
                })
        })
    }

    /// An error from the far side may quote a key that the role cannot select.
    fn conceal(&self, error: Error) -> Error {
        let may_quote =
            error.is_relayed() || matches!(error.code, Code::DataException | Code::ParseFailed);
        if !(self.has_hidden_keys && may_quote) {
            return error;
        }
        let message = format!(
            "the far side of \"{}\" refused what it was asked",
            self.link.name
        );
        let full = format!("{message}: {}", error.message_for(true));
        Error::new(error.code, message)
            .with_status(error.status())
            .with_internal(full, Value::Null)
    }
}

fn may_select(schema: Schema<'_>, owner: &Owner, field: &str) -> bool {
    match owner {
        Owner::Table(table) => {
            let permission = schema
                .catalog
                .table(*table)
                .select_permission(schema.session.role());
            permission.and_then(|it| it.fields.get(field)) == Some(&None)
        }
        Owner::CustomType(_) => true,
        Owner::RemoteType(place, name) => {
            let part = schema.declared(Declarer::Remote(*place));
            part.is_some_and(|part| part.types.type_field(name, field).is_ok())
        }
    }
}

impl<'a> Far<'a> {
    fn new(schema: Schema<'a>, field: &Field<'_>, link: &Link, form: Form) -> Result<Self, Error> {
        if let Target::Rows { table, columns, .. } = &link.target {
            let select = Lowering(schema).select(field, &Origin::Table(*table), form)?;
            let lookup = Authorizer::new(schema.catalog, schema.session).lookup(link, select)?;
            // Checked now, so that a link is refused before anything is written.
            lookup.print(&[])?;
            return Ok(Self::Rows(lookup, columns.clone()));
        }
        let (declared, hops) = schema.hops(link).ok_or_else(|| misplaced(field))?;
        let converter = ArgumentConverter {
            declared,
            converts: false,
        };
        let (_, last) = hops.last().ok_or_else(|| misplaced(field))?;
        let mut request = RemoteRequest::default();
        Ok(Self::Field(RemoteField {
            schema,
            arguments: converter.arguments(last, &field.arguments.to_json()?)?,
            selection: request.selection(declared, field)?,
            request,
            projection: Projection::new(declared, field),
        }))
    }
}

/// The objects at a path, through any lists on the way.
fn find<'v>(value: &'v mut Value, path: &[Name], holders: &mut Vec<&'v mut Map<String, Value>>) {
    match (value, path) {
        (Value::Array(items), _) => items.iter_mut().for_each(|item| find(item, path, holders)),
        (Value::Object(object), []) => holders.push(object),
        (Value::Object(object), [key, rest @ ..]) => {
            if let Some(inner) = object.get_mut(key.as_str()) {
                find(inner, rest, holders);
            }
        }
        _ => {}
    }
}

/// Two fragments may each select some of the far side.
fn merge(known: &mut Value, more: &Value) {
    match (known, more) {
        (Value::Array(known), Value::Array(more)) if known.len() == more.len() => {
            known
                .iter_mut()
                .zip(more)
                .for_each(|(known, more)| merge(known, more));
        }
        (Value::Object(known), Value::Object(more)) => {
            for (key, more) in more {
                merge(known.entry(key).or_insert(Value::Null), more);
            }
        }
        (known, _) => *known = more.clone(),
    }
}

type Keys = IndexSet<Vec<Value>>;

async fn rows(
    lookup: &Authorized<'_, Lookup>,
    columns: &[Arc<Column>],
    keys: &Keys,
    context: Context<'_>,
    budget: &mut Budget,
) -> Result<Vec<Value>, Error> {
    let mut literals = Vec::with_capacity(keys.len());
    for key in keys {
        // The two sides may differ in type, as an integer here and text there.
        let key = key.iter().zip(columns).map(|(value, column)| match value {
            Value::Number(_) | Value::Bool(_) if !column.data_type.is_number() => {
                Ok(Literal::text(value.to_string()))
            }
            _ => Literal::from_json(value, &column.data_type),
        });
        literals.push(key.collect::<Result<_, _>>()?);
    }
    let statement = lookup.print(&literals)?;
    if let Some(asked) = context.ask_agent(&statement) {
        return serde_json::from_value(asked.await?).map_err(unreadable);
    }
    let json = context
        .snapshot
        .executor(statement.source())?
        .select(&statement)
        .await?;
    budget.parse(json.as_bytes())
}

impl RemoteField<'_> {
    /// One operation, which has the field under an alias for each key.
    async fn fetch(
        &self,
        link: &Link,
        keys: &Keys,
        context: Context<'_>,
        budget: &mut Budget,
    ) -> Result<Vec<Value>, Error> {
        let gone = || Error::new(Code::Unexpected, "the operation was planned wrongly");
        let (declared, hops) = self.schema.hops(link).ok_or_else(gone)?;
        let (server, (_, last)) = declared.remote.zip(hops.last()).ok_or_else(gone)?;
        let (spread, fragment) = match self.selection.as_str() {
            "" => ("", String::new()),
            selection => (
                " { ...far }",
                format!(" fragment far on {}{selection}", last.ty.inner_named_type()),
            ),
        };
        let converter = ArgumentConverter {
            declared,
            converts: true,
        };
        budget.spend(
            self.arguments
                .values()
                .map(tree_weight)
                .sum::<usize>()
                .saturating_mul(keys.len()),
        )?;
        let (mut request, mut fields) = (self.request.clone(), Vec::new());
        for (place, key) in keys.iter().enumerate() {
            let mut calls = Vec::new();
            for (depth, (hop, field)) in hops.iter().enumerate() {
                let mut arguments = if depth + 1 == hops.len() {
                    self.arguments.clone()
                } else {
                    Map::new()
                };
                overlay(&mut arguments, &hop.arguments, link, key);
                calls.push(request.call(field, converter.arguments(field, &arguments)?));
            }
            fields.push(format!(
                "k{place}: {}{spread}{}",
                calls.join(" { "),
                " }".repeat(hops.len() - 1)
            ));
        }
        let request = request.finish(OperationType::Query, &fields.join(" "), &fragment);
        let (caller, metadata) = (context.caller, context.snapshot.catalog().metadata());
        let data = remote::run(server, &request, &caller.session, &caller.headers, metadata)
            .await?
            .value;
        let value = |place| {
            let inner = hops.iter().skip(1);
            let value = inner.fold(&data[format!("k{place}")], |value, (hop, _)| {
                &value[hop.field.as_str()]
            });
            self.projection.apply(value, Some(server), budget)
        };
        blocking::run(|| (0..keys.len()).map(value).collect())
    }
}

/// Puts a link's own arguments, with the values of a key in them, over the caller's.
fn overlay(
    arguments: &mut Map<String, Value>,
    own: &Map<String, Value>,
    link: &Link,
    key: &[Value],
) {
    for (name, value) in own {
        match (arguments.get_mut(name), value) {
            (Some(Value::Object(inner)), Value::Object(own)) => overlay(inner, own, link, key),
            _ => drop(arguments.insert(name.clone(), with_key(value, link, key))),
        }
    }
}

fn with_key(value: &Value, link: &Link, key: &[Value]) -> Value {
    match value {
        Value::Array(items) => items.iter().map(|item| with_key(item, link, key)).collect(),
        Value::Object(entries) => entries
            .iter()
            .map(|(name, item)| (name, with_key(item, link, key)))
            .collect(),
        _ => {
            let name = value.as_str().and_then(|text| text.strip_prefix('$'));
            let place = link
                .keys
                .iter()
                .position(|known| Some(known.as_str()) == name);
            place.map_or(value, |place| &key[place]).clone()
        }
    }
}

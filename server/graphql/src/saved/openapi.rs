//! `/api/swagger/json`: the REST endpoints as OpenAPI 3, in the shape that Hasura gives them.

use apollo_compiler::Name;
use apollo_compiler::ast::{Type, VariableDefinition};
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use platmap_model::{Code, Error};
use serde_json::{Map, Value, json};

use super::endpoint::{Endpoint, Endpoints};
use crate::bind::{Field, Outline, constant, outline};
use crate::caller::Caller;
use crate::door::Graphql;
use crate::http::refuse;
use crate::schema::{Key, Kind, PLACEHOLDER, Schema, Schemas};

const UUID: &str = "[a-f0-9]{8}-[a-f0-9]{4}-4[a-f0-9]{3}-[89aAbB][a-f0-9]{3}-[a-f0-9]{12}";

pub async fn swagger(State(graphql): State<Graphql>, caller: Caller) -> Response {
    if !caller.session.is_admin() {
        let refusal = Error::new(Code::AccessDenied, "only the admin may read this document");
        return refuse(&refusal.with_status(400), &caller);
    }
    let snapshot = graphql.0.engine.snapshot();
    let schemas = snapshot.derived(Schemas::new);
    let mut writer = Writer {
        schema: graphql.schema(&snapshot, &schemas, &caller.session),
        components: Map::new(),
        waiting: Vec::new(),
    };
    let mut document = json!({
        "openapi": "3.0.0",
        "info": {"title": "REST endpoints", "version": env!("CARGO_PKG_VERSION")},
        "components": {},
    });
    for endpoint in &snapshot.derived(Endpoints::new).usable {
        // One whose query no longer fits the schema is among the inconsistencies.
        let Ok(outline) = outline(writer.schema, &endpoint.document, &endpoint.operation) else {
            continue;
        };
        let segments = endpoint
            .segments()
            .map(|segment| match segment.strip_prefix(':') {
                Some(name) => format!("/{{{name}}}"),
                None => format!("/{segment}"),
            });
        let path = format!("/api/rest{}", segments.collect::<String>());
        for method in &endpoint.metadata.methods {
            document["paths"][&path][method.to_lowercase()] =
                writer.operation(endpoint, &outline, method);
        }
    }
    writer.define_components();
    if !writer.components.is_empty() {
        document["components"]["schemas"] = writer.components.into();
    }
    axum::Json(document).into_response()
}

struct Writer<'a> {
    schema: Schema<'a>,
    components: Map<String, Value>,
    /// The components that are referred to but not yet defined, each with whether it may be null.
    waiting: Vec<(String, Key, bool)>,
}

impl Writer<'_> {
    fn operation(&mut self, endpoint: &Endpoint, outline: &Outline<'_>, method: &str) -> Value {
        let variables = &endpoint.operation.variables;
        let secret =
            json!({"in": "header", "name": "x-hasura-admin-secret", "schema": {"type": "string"}});
        let parameters = variables
            .iter()
            .filter_map(|variable| parameter(variable, endpoint));
        let parameters: Value = [secret].into_iter().chain(parameters).collect();
        let comment = endpoint.metadata.comment.as_deref().unwrap_or_default();
        let answer = json!({"properties": self.properties(&outline.fields)});
        let mut operation = json!({
            "summary": endpoint.metadata.name,
            "description": format!("{comment}\n\n```graphql\n{}\n```", endpoint.query.trim()).trim_start(),
            "parameters": parameters,
            "responses": {"200": {"description": "The data of the operation", "content": content(&answer)}},
        });
        if !matches!(method, "GET" | "DELETE") && !variables.is_empty() {
            let properties = variables.iter().map(|variable| {
                let named = || Key::Scalar(variable.ty.inner_named_type().clone());
                let key = outline
                    .variables
                    .get(&variable.name)
                    .cloned()
                    .unwrap_or_else(named);
                let shape = self.shape(&variable.ty, &mut |writer, nullable| {
                    writer.leaf(&key, nullable)
                });
                (variable.name.as_str(), with_default(shape, variable))
            });
            let body = json!({"type": "object", "properties": properties.collect::<Value>()});
            let required = variables
                .iter()
                .any(|variable| is_required(variable) && parameter(variable, endpoint).is_none());
            operation["requestBody"] = json!({"required": required, "content": content(&body)});
        }
        operation
    }

    fn properties(&mut self, fields: &[Field<'_>]) -> Map<String, Value> {
        let mut properties = Map::new();
        for field in fields {
            if field.is_fragment() {
                properties.append(&mut self.properties(&field.selection));
                continue;
            }
            let shape = match field.gives {
                Some(gives) => self.shape(&gives.written, &mut |writer, nullable| {
                    if field.selection.is_empty() {
                        return writer.leaf(&gives.key, nullable);
                    }
                    let title = gives.written.inner_named_type();
                    json!({"title": title, "type": "object", "nullable": nullable, "properties": writer.properties(&field.selection)})
                }),
                None => json!({"nullable": false}),
            };
            properties.insert(field.key.to_string(), shape);
        }
        properties
    }

    /// The lists around a named type, which `named` describes.
    fn shape(&mut self, written: &Type, named: &mut dyn FnMut(&mut Self, bool) -> Value) -> Value {
        let nullable = !written.is_non_null();
        if written.is_list() {
            return json!({"type": "array", "nullable": nullable, "items": self.shape(written.item_type(), named)});
        }
        named(self, nullable)
    }

    /// A built-in scalar in place, and any other type as a component.
    fn leaf(&mut self, key: &Key, nullable: bool) -> Value {
        let name = &self.schema.get(key).name;
        if matches!(name.as_str(), "String" | "Int" | "Float" | "Boolean" | "ID") {
            return scalar(name, nullable);
        }
        let component = format!("{name}{}", if nullable { "" } else { "!" });
        if self
            .components
            .insert(component.clone(), Value::Null)
            .is_none()
        {
            self.waiting
                .push((component.clone(), key.clone(), nullable));
        }
        json!({"$ref": format!("#/components/schemas/{component}")})
    }

    /// A loop and not a recursion, since input types lead from table to table.
    fn define_components(&mut self) {
        let mut defined = Map::new();
        while let Some((component, key, nullable)) = self.waiting.pop() {
            let definition = self.schema.get(&key);
            let title = &definition.name;
            let shape = match &definition.kind {
                Kind::Enum(values) => {
                    let values: Vec<_> = values.all().iter().map(|value| &value.name).collect();
                    json!({"title": title, "type": "string", "nullable": nullable, "enum": values})
                }
                Kind::Input(fields) => {
                    let fields = fields
                        .all()
                        .iter()
                        .filter(|field| field.name != PLACEHOLDER)
                        .map(|field| {
                            let takes = &field.detail.takes;
                            (
                                field.name.as_str(),
                                self.shape(&takes.written, &mut |writer, nullable| {
                                    writer.leaf(&takes.key, nullable)
                                }),
                            )
                        });
                    json!({"title": title, "type": "object", "nullable": nullable, "properties": fields.collect::<Value>()})
                }
                _ => scalar(title, nullable),
            };
            defined.insert(component, shape);
        }
        self.components = defined;
    }
}

/// Only a variable of a plain type is offered in the query string.
fn parameter(variable: &VariableDefinition, endpoint: &Endpoint) -> Option<Value> {
    let in_path = endpoint.path_variables().any(|name| variable.name == name);
    let shape = plain(variable.ty.inner_named_type()).filter(|_| !variable.ty.is_list());
    let shape = shape.or_else(|| in_path.then(|| json!({"type": "string"})))?;
    Some(json!({
        "in": if in_path { "path" } else { "query" },
        "name": variable.name,
        "required": in_path || is_required(variable),
        "schema": with_default(shape, variable),
    }))
}

fn is_required(variable: &VariableDefinition) -> bool {
    variable.ty.is_non_null() && variable.default_value.is_none()
}

fn with_default(mut shape: Value, variable: &VariableDefinition) -> Value {
    if let Some(default) = variable
        .default_value
        .as_deref()
        .filter(|_| shape.get("$ref").is_none())
    {
        shape["default"] = constant(default);
    }
    shape
}

fn plain(name: &Name) -> Option<Value> {
    Some(match name.as_str() {
        "Int" => json!({"type": "integer"}),
        "Float" | "Double" => json!({"type": "number"}),
        "Boolean" => json!({"type": "boolean"}),
        "String" | "ID" => json!({"type": "string"}),
        "uuid" => json!({"type": "string", "pattern": UUID}),
        _ => return None,
    })
}

fn scalar(name: &Name, nullable: bool) -> Value {
    let mut shape = plain(name).unwrap_or_default();
    shape["title"] = name.as_str().into();
    shape["nullable"] = nullable.into();
    shape
}

fn content(shape: &Value) -> Value {
    json!({"application/json": {"schema": shape}})
}

//! A folder keeps actions in two files: their types in `actions.graphql`, and the rest in `actions.yaml`.

use apollo_compiler::Node;
use apollo_compiler::ast::{
    Definition, DirectiveList, Document, EnumValueDefinition, FieldDefinition, InputValueDefinition,
};
use platmap_metadata::is_blank;
use serde_json::{Value, json};

use super::{items, items_mut, push, set, take};
use crate::{Error, Result};

/// Each list of custom types, with its GraphQL keyword and the key of its members.
pub(super) const TYPE_LISTS: [(&str, &str, &str); 4] = [
    ("enums", "enum", "values"),
    ("input_objects", "input", "fields"),
    ("objects", "type", "fields"),
    ("scalars", "scalar", ""),
];

/// Adds what the schema declares to the settings, giving `actions` and `custom_types` as the API has them.
pub(super) fn join(mut settings: Value, schema: &str) -> Result<Value> {
    let mut types = take(&mut settings, "custom_types");
    for definition in parse(schema)? {
        match &definition {
            Definition::ObjectTypeDefinition(root) if is_root(&root.name) => {
                declare_actions(&mut settings, &root.name, &root.fields)?;
            }
            Definition::ObjectTypeExtension(root) if is_root(&root.name) => {
                declare_actions(&mut settings, &root.name, &root.fields)?;
            }
            Definition::ObjectTypeDefinition(object) => {
                let fields = object
                    .fields
                    .iter()
                    .map(|field| member(&field.name, &field.ty, field.description.as_deref()));
                declare_type(
                    &mut types,
                    "objects",
                    &object.name,
                    object.description.as_deref(),
                    ("fields", fields.collect()),
                );
            }
            Definition::InputObjectTypeDefinition(input) => {
                declare_type(
                    &mut types,
                    "input_objects",
                    &input.name,
                    input.description.as_deref(),
                    ("fields", inputs(&input.fields)),
                );
            }
            Definition::EnumTypeDefinition(list) => {
                declare_type(
                    &mut types,
                    "enums",
                    &list.name,
                    list.description.as_deref(),
                    ("values", list.values.iter().map(enum_value).collect()),
                );
            }
            Definition::ScalarTypeDefinition(scalar) => declare_type(
                &mut types,
                "scalars",
                &scalar.name,
                scalar.description.as_deref(),
                ("", Value::Null),
            ),
            other => {
                return Err(Error::new(format!(
                    "actions cannot use `{}`",
                    other.to_string().lines().next().unwrap_or_default()
                )));
            }
        }
    }
    if let Some(action) = items(&settings, "actions")
        .iter()
        .find(|action| action["definition"]["output_type"].is_null())
    {
        return Err(Error::new(format!(
            "the action {} of actions.yaml is in neither `type Query` nor `type Mutation`",
            action["name"]
        )));
    }
    for (list, _, members) in TYPE_LISTS {
        if let Some(undeclared) = items(&types, list)
            .iter()
            .find(|item| !members.is_empty() && item[members].is_null())
        {
            return Err(Error::new(format!(
                "the type {} of actions.yaml is not declared",
                undeclared["name"]
            )));
        }
        if is_blank(&types[list]) {
            take(&mut types, list);
        }
    }
    set(&mut settings, "custom_types", types);
    Ok(settings)
}

fn parse(schema: &str) -> Result<Vec<Definition>> {
    if schema
        .lines()
        .map(str::trim)
        .all(|line| line.is_empty() || line.starts_with('#'))
    {
        return Ok(Vec::new());
    }
    Document::parse(schema, "actions.graphql")
        .map(|document| document.definitions)
        .map_err(|invalid| {
            let first = invalid.errors.iter().next();
            let line = first
                .as_ref()
                .and_then(apollo_compiler::diagnostic::Diagnostic::line_column_range)
                .map_or(1, |range| range.start.line);
            Error::on_line(
                line,
                first
                    .map(|error| error.error.to_string())
                    .unwrap_or_default(),
            )
        })
}

fn is_root(name: &str) -> bool {
    matches!(name, "Query" | "Mutation")
}

fn declare_actions(
    settings: &mut Value,
    root: &str,
    fields: &[Node<FieldDefinition>],
) -> Result<()> {
    for field in fields {
        let action = items_mut(settings, "actions")
            .iter_mut()
            .find(|action| action["name"] == field.name.as_str());
        let Some(action) = action.filter(|action| action["definition"].is_object()) else {
            return Err(Error::new(format!(
                "the action \"{}\" has no definition in actions.yaml",
                field.name
            )));
        };
        if let Some(description) = field
            .description
            .as_deref()
            .filter(|_| action["comment"].is_null())
        {
            action["comment"] = description.into();
        }
        let definition = &mut action["definition"];
        if definition["kind"] == "" {
            take(definition, "kind");
        }
        definition["type"] = root.to_lowercase().into();
        definition["output_type"] = field.ty.to_string().into();
        if !field.arguments.is_empty() {
            definition["arguments"] = inputs(&field.arguments);
        }
    }
    Ok(())
}

fn declare_type(
    types: &mut Value,
    list: &str,
    name: &str,
    description: Option<&str>,
    (key, members): (&str, Value),
) {
    if items(types, list).iter().all(|item| item["name"] != name) {
        push(types, list, json!({"name": name}));
    }
    for item in items_mut(types, list)
        .iter_mut()
        .filter(|item| item["name"] == name)
    {
        set(item, "description", description.into());
        set(item, key, members.clone());
    }
}

fn member(name: &str, data_type: &impl ToString, description: Option<&str>) -> Value {
    let mut member = json!({"name": name, "type": data_type.to_string()});
    set(&mut member, "description", description.into());
    member
}

fn inputs(inputs: &[Node<InputValueDefinition>]) -> Value {
    inputs
        .iter()
        .map(|input| member(&input.name, &*input.ty, input.description.as_deref()))
        .collect()
}

fn enum_value(value: &Node<EnumValueDefinition>) -> Value {
    let is_deprecated = |directives: &DirectiveList| directives.has("deprecated").then_some(true);
    let mut member = json!({"value": value.value.as_str()});
    set(
        &mut member,
        "description",
        value.description.as_deref().into(),
    );
    set(
        &mut member,
        "is_deprecated",
        is_deprecated(&value.directives).into(),
    );
    member
}

/// The reverse of [`join`]: the content of `actions.yaml`, and the text of `actions.graphql`.
pub(super) fn split(actions: Value, mut custom_types: Value) -> (Value, String) {
    let mut settings = json!({"actions": [], "custom_types": {}});
    if actions.is_array() {
        settings["actions"] = actions;
    }
    let mut declarations = Vec::new();
    for action in items_mut(&mut settings, "actions")
        .iter_mut()
        .filter(|action| action["definition"].is_object())
    {
        let name = text(&action["name"]).to_owned();
        let definition = &mut action["definition"];
        let root = if take(definition, "type") == "query" {
            "Query"
        } else {
            "Mutation"
        };
        let arguments = block(items(definition, "arguments"), "    ");
        let arguments = if arguments.is_empty() {
            arguments
        } else {
            format!("(\n{arguments}  )")
        };
        take(definition, "arguments");
        declarations.push(format!(
            "type {root} {{\n  {name}{arguments}: {}\n}}\n",
            text(&take(definition, "output_type"))
        ));
        if root == "Query" && definition["kind"].is_null() {
            definition["kind"] = "".into();
        }
    }
    for (list, keyword, members) in TYPE_LISTS {
        for item in items_mut(&mut custom_types, list) {
            let body = if members.is_empty() {
                String::new()
            } else {
                format!(" {{\n{}}}", block(items(item, members), "  "))
            };
            declarations.push(format!(
                "{}{keyword} {}{body}\n",
                description(item, ""),
                text(&item["name"])
            ));
            take(item, members);
            take(item, "description");
        }
        settings["custom_types"][list] = items(&custom_types, list).into();
    }
    (settings, declarations.join("\n"))
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// A JSON string is also a GraphQL string.
fn description(item: &Value, margin: &str) -> String {
    if item["description"].is_string() {
        format!("{margin}{}\n", item["description"])
    } else {
        String::new()
    }
}

/// Fields, arguments or enum values, one to a line.
fn block(members: &[Value], margin: &str) -> String {
    let line = |member: &Value| match member["value"].as_str() {
        Some(value) if member["is_deprecated"] == true => format!("{value} @deprecated"),
        Some(value) => value.to_owned(),
        None => format!("{}: {}", text(&member["name"]), text(&member["type"])),
    };
    members
        .iter()
        .flat_map(|member| {
            [
                description(member, margin),
                margin.to_owned(),
                line(member),
                "\n".to_owned(),
            ]
        })
        .collect()
}

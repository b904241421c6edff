//! Writes types as GraphQL's schema language, from an introspection's JSON or from metadata's `custom_types`.

use apollo_compiler::ast::Type;
use serde_json::Value;

use super::entry::listed;
use crate::is_graphql_name;

type Written = Result<String, String>;

pub const BUILT_IN: [&str; 5] = ["Boolean", "Float", "ID", "Int", "String"];

pub fn name(value: &Value) -> Result<&str, String> {
    let name = value.as_str().filter(|name| is_graphql_name(name));
    name.ok_or_else(|| format!("{value} is not a GraphQL name"))
}

/// `kind` is as introspection spells it.
pub fn definition(kind: &str, given: &Value) -> Written {
    let members = |keys: [&str; 2], write: fn(&Value) -> Written| {
        let members = keys.iter().flat_map(|key| listed(given, key));
        around(" {\n", members.map(write), "\n", "\n}")
    };
    let names = |key, before, between| {
        let names = listed(given, key).iter();
        let names = names.map(|other| name(&other["name"]).map(str::to_owned));
        around(before, names, between, "")
    };
    let fields = || {
        let interfaces = names("interfaces", " implements ", " & ")?;
        Ok::<_, String>(interfaces + &members(["fields", ""], field)?)
    };
    let (keyword, body) = match kind {
        "SCALAR" => ("scalar", String::new()),
        "OBJECT" => ("type", fields()?),
        "INTERFACE" => ("interface", fields()?),
        "UNION" => ("union", names("possibleTypes", " = ", " | ")?),
        "ENUM" => ("enum", members(["enumValues", "values"], choice)?),
        "INPUT_OBJECT" => ("input", members(["inputFields", "fields"], input)?),
        _ => return Err(format!("\"{kind}\" is not a kind of type")),
    };
    let (about, name) = (description(given), name(&given["name"])?);
    Ok(format!("{about}{keyword} {name}{body}\n"))
}

pub fn field(given: &Value) -> Written {
    let arguments = listed(given, "args").iter();
    let arguments = arguments.chain(listed(given, "arguments")).map(input);
    Ok(format!(
        "{}{}{}: {}{}",
        description(given),
        name(&given["name"])?,
        around("(", arguments, ", ", ")")?,
        reference(&given["type"])?,
        deprecation(given)
    ))
}

fn input(given: &Value) -> Written {
    let default = given["defaultValue"].as_str();
    let default = default.map(|literal| format!(" = {literal}"));
    Ok(field(given)? + &default.unwrap_or_default())
}

fn choice(given: &Value) -> Written {
    let value = name(given.get("value").unwrap_or(&given["name"]))?;
    Ok([&description(given), value, &deprecation(given)].concat())
}

/// A type as text, or as introspection nests it.
pub fn reference(given: &Value) -> Written {
    match (given.as_str(), given["kind"].as_str()) {
        (Some(text), _) => Type::parse(text, "type")
            .map(|parsed| parsed.to_string())
            .map_err(|_| format!("{given} is not a GraphQL type")),
        (_, Some("NON_NULL")) => Ok(format!("{}!", reference(&given["ofType"])?)),
        (_, Some("LIST")) => Ok(format!("[{}]", reference(&given["ofType"])?)),
        _ => name(&given["name"]).map(str::to_owned),
    }
}

/// A JSON string is a GraphQL string too.
fn description(given: &Value) -> String {
    match &given["description"] {
        text @ Value::String(_) => format!("{text} "),
        _ => String::new(),
    }
}

fn deprecation(given: &Value) -> String {
    let is_deprecated = given["isDeprecated"] == true || given["is_deprecated"] == true;
    match &given["deprecationReason"] {
        _ if !is_deprecated => String::new(),
        reason @ Value::String(_) => format!(" @deprecated(reason: {reason})"),
        _ => " @deprecated".into(),
    }
}

/// Nothing at all where there are no items.
fn around(
    before: &str,
    items: impl Iterator<Item = Written>,
    between: &str,
    after: &str,
) -> Written {
    let items = items.collect::<Result<Vec<_>, _>>()?;
    if items.is_empty() {
        return Ok(String::new());
    }
    Ok([before, &items.join(between), after].concat())
}

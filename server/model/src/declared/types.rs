//! Parses a set of type definitions, and checks that they fit together.

use apollo_compiler::ast::Type;
use apollo_compiler::schema::{Component, ExtendedType, FieldDefinition};
use apollo_compiler::{Name, Schema};

/// A set of types, with those that operations start at.
pub type Types = Schema;

type Fields = apollo_compiler::collections::IndexMap<Name, Component<FieldDefinition>>;

/// The fields of an object or an interface.
pub fn fields_of<'a>(types: &'a Schema, name: &str) -> Option<&'a Fields> {
    match types.types.get(name)? {
        ExtendedType::Object(object) => Some(&object.fields),
        ExtendedType::Interface(interface) => Some(&interface.fields),
        _ => None,
    }
}

/// Parses type definitions, and makes sure that every type which they name is there and of a fitting kind.
///
/// The specification asks for more, such as that a type repeats the fields of its interfaces. Servers in use do not all
/// keep to that, and a role's part of a schema need not.
pub(super) fn parse(text: &str) -> Result<Schema, String> {
    let types = Schema::parse(text, "schema").map_err(|failure| {
        let causes = failure.errors.iter().take(1);
        causes.map(|it| it.error.to_string()).collect::<String>()
    })?;
    for (owner, definition) in &types.types {
        let checked = check_references(&types, definition);
        checked.map_err(|reason| format!("in \"{owner}\", {reason}"))?;
    }
    Ok(types)
}

fn check_references(types: &Schema, definition: &ExtendedType) -> Result<(), String> {
    for field in fields_of(types, definition.name()).into_iter().flatten() {
        check_field(types, field.1)?;
    }
    let related = match definition {
        ExtendedType::InputObject(input) => {
            let mut fields = input.fields.values();
            return fields.try_for_each(|field| check_type(types, &field.ty, true));
        }
        ExtendedType::Object(object) => &object.implements_interfaces,
        ExtendedType::Interface(interface) => &interface.implements_interfaces,
        ExtendedType::Union(union) => &union.members,
        ExtendedType::Scalar(_) | ExtendedType::Enum(_) => return Ok(()),
    };
    match related.iter().find(|it| fields_of(types, it).is_none()) {
        Some(name) => Err(format!("there is no object or interface \"{name}\"")),
        None => Ok(()),
    }
}

pub(super) fn check_field(types: &Schema, field: &FieldDefinition) -> Result<(), String> {
    let mut arguments = field.arguments.iter();
    arguments.try_for_each(|argument| check_type(types, &argument.ty, true))?;
    check_type(types, &field.ty, false)
}

fn check_type(types: &Schema, written: &Type, is_input: bool) -> Result<(), String> {
    let name = written.inner_named_type();
    match types.types.get(name) {
        None => Err(format!("the type \"{name}\" is not defined")),
        Some(found) if is_input && !found.is_input_type() => {
            Err(format!("\"{name}\" is not an input type"))
        }
        Some(found) if !is_input && !found.is_output_type() => Err(format!(
            "\"{name}\" is an input type, so no field can give it"
        )),
        Some(_) => Ok(()),
    }
}

//! Reads a role's part of a remote schema, and checks that the remote has all of it.

use std::collections::BTreeMap;

use apollo_compiler::ast::{self, DirectiveList, InputValueDefinition, OperationType, Type};
use apollo_compiler::schema::ExtendedType;
use apollo_compiler::{Name, Schema};

use super::preset::Preset;
use super::types::{fields_of, parse};

type Checked = Result<(), String>;

pub fn read(text: &str, whole: &Schema) -> Result<Schema, String> {
    let mut part = parse(text)?;
    // A console writes out the preset directive with this scalar.
    part.types.shift_remove("PresetValue");
    for (name, definition) in part.types.iter().filter(|(_, it)| !it.is_built_in()) {
        let checked = check_type(definition, &part, whole);
        checked.map_err(|reason| format!("in \"{name}\", {reason}"))?;
    }
    check_interfaces(&part, whole)?;
    for operation in [OperationType::Query, OperationType::Mutation] {
        let (ours, theirs) = (
            part.root_operation(operation),
            whole.root_operation(operation),
        );
        if let Some(root) = ours.filter(|_| ours != theirs) {
            return Err(format!(
                "\"{root}\" is not the remote's {} type",
                operation.name()
            ));
        }
    }
    Ok(part)
}

/// An object's fields can be selected through its interfaces too, so those must not offer more than it does.
fn check_interfaces(part: &Schema, whole: &Schema) -> Checked {
    let presets = |field: &ast::FieldDefinition| -> BTreeMap<_, _> {
        let arguments = field.arguments.iter();
        arguments
            .map(|it| (it.name.clone(), it.directives.get("preset").cloned()))
            .collect()
    };
    for (interface, _) in part.types.iter().filter(|(_, it)| it.is_interface()) {
        for object in part
            .types
            .keys()
            .filter(|it| whole.is_subtype(interface, it))
        {
            for (name, field) in fields_of(part, interface).into_iter().flatten() {
                let own = part.type_field(object, name).ok().map(|own| presets(own));
                if !own.is_some_and(|own| {
                    presets(field)
                        .iter()
                        .all(|(name, preset)| own.get(name) == Some(preset))
                        && own.iter().all(|(name, preset)| {
                            preset.is_none() || field.argument_by_name(name).is_some()
                        })
                }) {
                    return Err(format!(
                        "\"{object}\" must have the field \"{name}\" of its interface \"{interface}\", with the same presets"
                    ));
                }
            }
        }
    }
    Ok(())
}

fn check_type(ours: &ExtendedType, part: &Schema, whole: &Schema) -> Checked {
    use ExtendedType::{Enum, InputObject, Interface, Object, Scalar, Union};
    let theirs = whole.types.get(ours.name());
    match (ours, theirs.ok_or("the remote has no such type")?) {
        (Scalar(_), Scalar(_)) | (Interface(_), Interface(_)) => {}
        (Enum(ours), Enum(theirs)) => {
            within(ours.values.keys(), |it| theirs.values.contains_key(it))?;
        }
        (Union(ours), Union(theirs)) => {
            within(ours.members.iter().map(|it| &it.name), |it| {
                theirs.members.contains(it)
            })?;
        }
        (InputObject(ours), InputObject(theirs)) => {
            let ours: Vec<_> = ours.fields.values().map(|it| &*it.node).collect();
            check_inputs(&ours, theirs.fields.values().map(|it| &*it.node), whole)?;
        }
        (Object(ours), Object(_)) => {
            let interfaces = ours.implements_interfaces.iter().map(|it| &it.name);
            within(interfaces, |it| whole.is_subtype(it, &ours.name))?;
        }
        _ => return Err("the remote's type of this name is of another kind".into()),
    }
    for (name, field) in fields_of(part, ours.name()).into_iter().flatten() {
        let theirs = fields_of(whole, ours.name()).and_then(|fields| fields.get(name));
        let theirs = theirs.ok_or_else(|| missing(name))?;
        same_type(name, &field.ty, &theirs.ty)?;
        refuse_preset(name, &field.directives)?;
        let arguments: Vec<_> = field.arguments.iter().map(|it| &**it).collect();
        let checked = check_inputs(&arguments, theirs.arguments.iter().map(|it| &**it), whole);
        checked.map_err(|reason| format!("field \"{name}\": {reason}"))?;
    }
    Ok(())
}

fn check_inputs<'a>(
    ours: &[&InputValueDefinition],
    theirs: impl Iterator<Item = &'a InputValueDefinition> + Clone,
    whole: &Schema,
) -> Checked {
    for input in ours {
        let name = &input.name;
        let known = theirs.clone().find(|it| it.name == *name);
        same_type(name, &input.ty, &known.ok_or_else(|| missing(name))?.ty)?;
        let fits = match Preset::of(input) {
            None => !input.directives.has("preset"),
            Some(Preset::Static(value)) => fits(value, &input.ty, whole),
            Some(Preset::Session(_)) => {
                !input.ty.is_list()
                    && whole
                        .get_input_object(input.ty.inner_named_type())
                        .is_none()
            }
        };
        if !fits {
            return Err(format!(
                "the preset of \"{name}\" has no value of type {}",
                input.ty
            ));
        }
    }
    let mut required = theirs.filter(|it| it.is_required());
    match required.find(|it| ours.iter().all(|input| input.name != it.name)) {
        Some(input) => Err(format!("the remote requires \"{}\"", input.name)),
        None => Ok(()),
    }
}

fn fits(value: &ast::Value, expected: &Type, whole: &Schema) -> bool {
    use ast::Value::{Boolean, Enum, Float, Int, List, Null, Object, String};
    let name = expected.inner_named_type();
    match (value, whole.types.get(name)) {
        (Null, _) => !expected.is_non_null(),
        (List(items), _) if expected.is_list() => items
            .iter()
            .all(|item| fits(item, expected.item_type(), whole)),
        (Object(entries), Some(ExtendedType::InputObject(input))) => {
            entries.iter().all(|(key, value)| {
                let field = input.fields.get(key);
                field.is_some_and(|field| fits(value, &field.ty, whole))
            })
        }
        (Enum(word), Some(ExtendedType::Enum(choices))) => choices.values.contains_key(word),
        (_, Some(ExtendedType::Scalar(scalar))) if !scalar.is_built_in() => true,
        _ => matches!(
            (value, name.as_str()),
            (Int(_), "Int" | "Float" | "ID")
                | (Float(_), "Float")
                | (String(_), "String" | "ID")
                | (Boolean(_), "Boolean")
        ),
    }
}

/// A preset in the wrong place would restrict nothing.
fn refuse_preset(name: &Name, directives: &DirectiveList) -> Checked {
    if directives.has("preset") {
        return Err(format!(
            "\"{name}\" has a preset, which only an argument or an input field can"
        ));
    }
    Ok(())
}

fn same_type(name: &Name, ours: &Type, theirs: &Type) -> Checked {
    if ours == theirs {
        return Ok(());
    }
    Err(format!(
        "\"{name}\" is of type {theirs} at the remote, not {ours}"
    ))
}

fn within<'a>(
    mut names: impl Iterator<Item = &'a Name>,
    is_known: impl Fn(&Name) -> bool,
) -> Checked {
    names
        .find(|name| !is_known(name))
        .map_or(Ok(()), |name| Err(missing(name)))
}

fn missing(name: &Name) -> String {
    format!("the remote has no \"{name}\"")
}

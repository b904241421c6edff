//! Makes arguments ready for a handler or a remote: checks built-in scalars, wraps lists, and adds the role's presets.

use apollo_compiler::ast::{FieldDefinition, InputValueDefinition, Type};
use platmap_model::Error;
use platmap_model::declared::Preset;
use serde_json::{Map, Number, Value};

use crate::bind::constant;
use crate::schema::{Declared, is_fixed};

#[derive(Clone, Copy)]
pub struct ArgumentConverter<'a> {
    pub declared: Declared<'a>,
    /// Converts between text and other scalars, as the keys of a link need. A caller's own values must fit as they are.
    pub converts: bool,
}

impl ArgumentConverter<'_> {
    pub fn arguments(
        self,
        field: &FieldDefinition,
        given: &Map<String, Value>,
    ) -> Result<Map<String, Value>, Error> {
        let arguments = field.arguments.iter().map(|argument| &**argument);
        self.members(arguments, given, true)
            .map_err(|error| error.under("args"))
    }

    fn members<'d>(
        self,
        converter: impl Iterator<Item = &'d InputValueDefinition>,
        given: &Map<String, Value>,
        are_arguments: bool,
    ) -> Result<Map<String, Value>, Error> {
        let mut members = Map::new();
        for input in converter {
            let value = match (Preset::of(input), given.get(input.name.as_str())) {
                (Some(Preset::Static(value)), _) => Ok(constant(value)),
                (Some(Preset::Session(name)), _) => {
                    let text = self.declared.schema.session.require(&name)?;
                    let converting = Self {
                        converts: true,
                        ..self
                    };
                    converting.value(&text.into(), &input.ty)
                }
                (None, None | Some(Value::Null)) if self.is_implied(&input.ty, are_arguments) => {
                    self.value(&Map::new().into(), &input.ty)
                }
                (None, Some(value)) => self.value(value, &input.ty),
                (None, None) => continue,
            };
            members.insert(
                input.name.to_string(),
                value.map_err(|error| error.under(&input.name))?,
            );
        }
        Ok(members)
    }

    /// Whether an input object is sent for its presets alone. So leaving out a `where` does not shed the preset in it.
    fn is_implied(self, written: &Type, is_argument: bool) -> bool {
        let types = self.declared.types;
        let Some(input) = types.get_input_object(written.inner_named_type()) else {
            return false;
        };
        let is_set = |field: &InputValueDefinition| {
            Preset::of(field).is_some() || is_fixed(types, &field.ty)
        };
        let fields = || input.fields.values();
        is_fixed(types, written)
            || (is_argument
                && !written.is_list()
                && fields().any(|field| is_set(field))
                && fields().all(|field| is_set(field) || !field.is_required()))
    }

    fn value(self, given: &Value, written: &Type) -> Result<Value, Error> {
        let name = written.inner_named_type();
        match (given, self.declared.types.get_input_object(name)) {
            (Value::Null, _) => Ok(Value::Null),
            _ if written.is_list() => {
                let items = given
                    .as_array()
                    .map_or(std::slice::from_ref(given), Vec::as_slice);
                let item = |(index, item)| {
                    self.value(item, written.item_type())
                        .map_err(|error| error.at(index))
                };
                items.iter().enumerate().map(item).collect()
            }
            (Value::Object(entries), Some(input)) => {
                let fields = input.fields.values().map(|field| &*field.node);
                self.members(fields, entries, false).map(Value::Object)
            }
            _ => self
                .scalar(given, name)
                .ok_or_else(|| Error::invalid(format!("expected a value of type {name}"))),
        }
    }

    fn scalar(self, given: &Value, name: &str) -> Option<Value> {
        let fits = match name {
            "Int" => given
                .as_i64()
                .is_some_and(|whole| i32::try_from(whole).is_ok()),
            "Float" => given.is_number(),
            "String" => given.is_string(),
            "ID" => given.is_string() || given.is_i64(),
            "Boolean" => given.is_boolean(),
            _ => true,
        };
        match (given, name) {
            _ if fits => Some(given.clone()),
            _ if !self.converts => None,
            (Value::String(text), "Int") => text.parse::<i32>().ok().map(Value::from),
            (Value::String(text), "Float") => text.parse::<Number>().ok().map(Value::from),
            (Value::String(text), "Boolean") => text.parse::<bool>().ok().map(Value::from),
            (_, "String" | "ID") => Some(given.to_string().into()),
            _ => None,
        }
    }
}

//! Writes an operation for a remote schema, in its own names. Every value goes as a variable.

use apollo_compiler::ast::{FieldDefinition, OperationType};
use platmap_model::Error;
use serde_json::{Map, Value, json};

use super::input::ArgumentConverter;
use super::key_members;
use crate::bind::Field;
use crate::schema::{Declared, Key, Meaning};

#[derive(Clone, Default)]
pub struct RemoteRequest {
    declarations: Vec<String>,
    variables: Map<String, Value>,
}

impl RemoteRequest {
    /// A field with its arguments, which must be complete.
    pub fn call(&mut self, field: &FieldDefinition, arguments: Map<String, Value>) -> String {
        let mut written = Vec::new();
        for (name, value) in arguments {
            if let Some(argument) = field.argument_by_name(&name) {
                let variable = format!("v{}", self.variables.len());
                self.declarations
                    .push(format!("${variable}: {}", argument.ty));
                written.push(format!("{name}: ${variable}"));
                self.variables.insert(variable, value);
            }
        }
        format!("{}{}", field.name, in_brackets(&written))
    }

    /// A bound field under the caller's alias, with all that it selects.
    pub fn field(
        &mut self,
        declared: Declared<'_>,
        field: &Field<'_>,
        own: &FieldDefinition,
    ) -> Result<String, Error> {
        let converter = ArgumentConverter {
            declared,
            converts: false,
        };
        let call = self.call(own, converter.arguments(own, &field.arguments.to_json()?)?);
        Ok(format!(
            "{}: {call}{}",
            field.key,
            self.selection(declared, field)?
        ))
    }

    /// Empty for a value without fields. The type's name is always asked for, since it says which fragments apply.
    pub fn selection(
        &mut self,
        declared: Declared<'_>,
        parent: &Field<'_>,
    ) -> Result<String, Error> {
        if parent
            .gives
            .is_none_or(|gives| declared.schema.get(&gives.key).family.is_none())
        {
            return Ok(String::new());
        }
        let mut written = vec!["__typename".to_owned()];
        for field in &parent.selection {
            let text = match (field.meaning, field.gives.map(|gives| &gives.key)) {
                (Meaning::Member(own), _) => self.field(declared, field, own),
                (Meaning::Fragment, Some(Key::Declared(_, own))) => self
                    .selection(declared, field)
                    .map(|inner| format!("... on {own}{inner}")),
                (Meaning::Link(link, _), _) => {
                    let keys = key_members(field, link);
                    written
                        .extend(keys.filter_map(|(name, key)| Some(format!("{name}: {}", key?))));
                    continue;
                }
                _ => continue,
            };
            written.push(text.map_err(|error| field.place(error))?);
        }
        Ok(format!(" {{ {} }}", written.join(" ")))
    }

    /// The body to send. `fragments` are definitions that `fields` spread.
    pub fn finish(self, operation: OperationType, fields: &str, fragments: &str) -> Value {
        let (kind, declarations) = (operation.name(), in_brackets(&self.declarations));
        json!({"query": format!("{kind}{declarations} {{ {fields} }}{fragments}"), "variables": self.variables})
    }
}

fn in_brackets(items: &[String]) -> String {
    if items.is_empty() {
        return String::new();
    }
    format!("({})", items.join(", "))
}

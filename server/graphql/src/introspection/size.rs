//! Estimates the memory that an introspection takes. Aliases and nested lists can multiply a large schema many times.

use apollo_compiler::ast::Selection;
use apollo_compiler::schema::{ExtendedType, Schema};

use crate::document::Document;

/// What one value takes, in the tree of the result and as text.
const VALUE_BYTES: usize = 128;

/// How many things of each kind a schema has.
#[derive(Default)]
pub(super) struct SchemaSize {
    types: usize,
    fields: usize,
    arguments: usize,
    input_fields: usize,
    enum_values: usize,
    /// The members of the type that has most.
    widest: usize,
}

impl SchemaSize {
    pub fn of(schema: &Schema) -> Self {
        let mut size = Self::default();
        for definition in schema.types.values() {
            let (total, members) = match definition {
                ExtendedType::Object(object) => {
                    let fields = object.fields.values();
                    size.arguments += fields.map(|field| field.arguments.len()).sum::<usize>();
                    (&mut size.fields, object.fields.len())
                }
                ExtendedType::Interface(interface) => (&mut size.fields, interface.fields.len()),
                ExtendedType::InputObject(input) => (&mut size.input_fields, input.fields.len()),
                ExtendedType::Enum(choices) => (&mut size.enum_values, choices.values.len()),
                ExtendedType::Scalar(_) | ExtendedType::Union(_) => continue,
            };
            *total += members;
            size.widest = size.widest.max(members);
        }
        size.types = schema.types.len();
        size
    }

    /// `selections` are those of `__schema` or `__type`.
    pub fn bytes(&self, selections: &[Selection], document: &Document) -> usize {
        let values = self.values(selections, 1, false, document);
        values.saturating_mul(VALUE_BYTES)
    }

    /// What `selections` give of so many `objects`. Unless those are all of the types, each may be the widest.
    fn values(
        &self,
        selections: &[Selection],
        objects: usize,
        are_all_types: bool,
        document: &Document,
    ) -> usize {
        let members = |total: usize| {
            if are_all_types {
                (objects / self.types).saturating_mul(total)
            } else {
                objects.saturating_mul(self.widest)
            }
        };
        let of_selection = |selection: &Selection| {
            let field = match selection {
                Selection::Field(field) => field,
                Selection::InlineFragment(inline) => {
                    return self.values(&inline.selection_set, objects, are_all_types, document);
                }
                Selection::FragmentSpread(spread) => {
                    let inner = &document.fragments[&spread.fragment_name].selection_set;
                    return self.values(inner, objects, are_all_types, document);
                }
            };
            let inner = match field.name.as_str() {
                "types" => objects.saturating_mul(self.types),
                "fields" => members(self.fields),
                "inputFields" => members(self.input_fields),
                "enumValues" => members(self.enum_values),
                "args" => objects.saturating_mul(self.arguments).div_ceil(self.fields),
                "ofType" => objects / 2,
                _ => objects,
            };
            let inside = self.values(&field.selection_set, inner, field.name == "types", document);
            objects.saturating_add(inside)
        };
        selections
            .iter()
            .map(of_selection)
            .fold(0, usize::saturating_add)
    }
}

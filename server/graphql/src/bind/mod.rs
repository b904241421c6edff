//! Checks an operation against a role's schema, and gives each field its meaning and its arguments' values.
//!
//! The rules are Hasura's, which are looser than the specification's: unused variables and fragments are fine, a skipped
//! field is not looked at, and a fragment on another type selects nothing.

mod arguments;
mod input;
mod meter;
mod uses;

use std::collections::HashMap;

use apollo_compiler::ast::{self, DirectiveList, OperationDefinition, Selection};
use apollo_compiler::{Name, Node};
pub use arguments::Arguments;
use indexmap::IndexMap;
use input::Inputs;
pub use input::constant;
use meter::Meter;
use platmap_capacity::Reservation;
use platmap_model::{Error, InputValue};
pub use uses::{SlotVariable, Uses};

use crate::document::{Document, is_introspection};
use crate::request::Variables;
use crate::schema::{
    Action, Composite, Definition, Form, Input, Key, Kind, Meaning, Member, Reference, Schema,
};

pub struct Field<'a> {
    /// Its name in the response.
    pub key: &'a Name,
    pub meaning: &'a Meaning,
    /// `None` for `__typename` and introspection.
    pub gives: Option<&'a Reference>,
    pub takes: &'a [Member<Input>],
    pub arguments: Arguments<'a>,
    pub selection: Vec<Field<'a>>,
    /// No other field of the operation has it.
    pub number: usize,
    /// Every place where the operation asks for it.
    pub written: Vec<&'a Node<ast::Field>>,
}

/// The operation's root fields. Also how its variables are used, which matters only for a query.
pub fn bind<'a>(
    schema: Schema<'a>,
    document: &'a Document,
    operation: &'a OperationDefinition,
    variables: &Variables<'a>,
    memory: &'a Reservation,
) -> Result<(Vec<Field<'a>>, Uses), Error> {
    let mut inputs = Inputs::new(
        schema,
        &operation.variables,
        Some(variables),
        Meter::new(Some(memory)),
    )?;
    inputs.slots = operation.operation_type.is_query().then(Vec::new);
    let mut binder = Binder {
        schema,
        document,
        inputs,
        fields: 0,
    };
    let fields = binder.operation(operation)?;
    Ok((fields, binder.inputs.into_uses()))
}

/// An operation as far as it can be known without its variables' values. No field is skipped on account of one.
pub struct Outline<'a> {
    pub fields: Vec<Field<'a>>,
    /// The innermost type of each variable that is used.
    pub variables: HashMap<&'a Name, Key>,
}

pub fn outline<'a>(
    schema: Schema<'a>,
    document: &'a Document,
    operation: &'a OperationDefinition,
) -> Result<Outline<'a>, Error> {
    let inputs = Inputs::new(schema, &operation.variables, None, Meter::new(None))?;
    let mut binder = Binder {
        schema,
        document,
        inputs,
        fields: 0,
    };
    Ok(Outline {
        fields: binder.operation(operation)?,
        variables: binder.inputs.unknown,
    })
}

struct Binder<'a> {
    schema: Schema<'a>,
    document: &'a Document,
    inputs: Inputs<'a>,
    /// How many have been bound.
    fields: usize,
}

/// One selection, with its fragments written out as far as its type allows.
#[derive(Default)]
struct Groups<'a> {
    fields: IndexMap<&'a Name, Vec<&'a Node<ast::Field>>>,
    /// Those that apply to only some values of an interface or a union, each with the type that it is on.
    fragments: Vec<(&'a Reference, &'a [Selection])>,
}

impl<'a> Binder<'a> {
    fn operation(&mut self, operation: &'a OperationDefinition) -> Result<Vec<Field<'a>>, Error> {
        let kind = operation.operation_type;
        let root = self.schema.root(kind);
        let root =
            root.ok_or_else(|| Error::invalid(format!("no {}s exist for this role", kind.name())))?;
        // Hasura's cloud caches such a query for a time. Here its answer is always current.
        let mut directives = operation.directives.iter();
        if let Some(unknown) = directives.find(|directive| directive.name != "cached") {
            return Err(unknown_directive(&unknown.name));
        }
        self.selection(root, [operation.selection_set.as_slice()])
    }

    fn selection(
        &mut self,
        parent: &'a Definition,
        sets: impl IntoIterator<Item = &'a [Selection]>,
    ) -> Result<Vec<Field<'a>>, Error> {
        let mut groups = Groups::default();
        for set in sets {
            self.collect(parent, set, &mut groups)?;
        }
        let mut fields = Vec::with_capacity(groups.fields.len());
        for (key, written) in groups.fields {
            let name = &written[0].name;
            fields.push(
                self.field(parent, key, written)
                    .map_err(|error| placed(error, name))?,
            );
        }
        for (on, set) in groups.fragments {
            let definition = self.schema.get(&on.key);
            fields.push(Field {
                gives: Some(on),
                selection: self.selection(definition, [set])?,
                ..Field::new(&definition.name, &Meaning::Fragment, Vec::new())
            });
        }
        Ok(fields)
    }

    fn collect(
        &self,
        parent: &'a Definition,
        set: &'a [Selection],
        groups: &mut Groups<'a>,
    ) -> Result<(), Error> {
        for selection in set {
            let (on, inner) = match selection {
                Selection::Field(field) if self.includes(&field.directives)? => {
                    groups
                        .fields
                        .entry(field.response_name())
                        .or_default()
                        .push(field);
                    continue;
                }
                Selection::InlineFragment(inline) if self.includes(&inline.directives)? => {
                    let on = inline.type_condition.as_ref();
                    (on.unwrap_or(&parent.name), &inline.selection_set)
                }
                Selection::FragmentSpread(spread) if self.includes(&spread.directives)? => {
                    let fragment = &self.document.fragments[&spread.fragment_name];
                    (&fragment.type_condition, &fragment.selection_set)
                }
                _ => continue,
            };
            let overlap = parent.family.as_deref().and_then(|family| {
                let mut others = family.overlapping.iter();
                Some((
                    family.composite,
                    others.find(|it| it.written.inner_named_type() == on)?,
                ))
            });
            match overlap {
                None if *on != parent.name => {}
                None | Some((Composite::Object, _)) => self.collect(parent, inner, groups)?,
                Some((_, other)) => groups.fragments.push((other, inner)),
            }
        }
        Ok(())
    }

    fn includes(&self, directives: &DirectiveList) -> Result<bool, Error> {
        let mut included = true;
        for directive in directives {
            included &= match directive.name.as_str() {
                "include" => self.inputs.condition(directive)? != Some(false),
                "skip" => self.inputs.condition(directive)? != Some(true),
                _ => return Err(unknown_directive(&directive.name)),
            };
        }
        Ok(included)
    }

    fn field(
        &mut self,
        parent: &'a Definition,
        key: &'a Name,
        written: Vec<&'a Node<ast::Field>>,
    ) -> Result<Field<'a>, Error> {
        let first = written[0];
        let name = &first.name;
        if written[1..]
            .iter()
            .any(|other| !asks_the_same(first, other))
        {
            return Err(Error::invalid(format!(
                "\"{key}\" stands for different fields or arguments; give each its own alias"
            )));
        }
        if key.starts_with("__key_") {
            return Err(Error::invalid(format!("the alias \"{key}\" is reserved")));
        }
        let longest = self.schema.options.max_alias_bytes;
        if key.len() > longest && key != name {
            return Err(Error::invalid(format!(
                "an alias may have at most {longest} characters (see --max-alias-bytes)"
            )));
        }
        self.inputs.meter.add_field(key)?;
        let mut field = Field::new(key, &Meaning::Introspection, written);
        self.fields += 1;
        field.number = self.fields;
        if is_introspection(name) && parent.name == "query_root" {
            self.inputs.note_all_read();
            return Ok(field);
        }
        let missing = || {
            Error::invalid(format!(
                "field '{name}' not found in type: '{}'",
                parent.name
            ))
        };
        field.takes = match &parent.kind {
            Kind::Object { typename, .. } if name == "__typename" => {
                field.meaning = typename;
                [].as_slice()
            }
            Kind::Object { fields, .. } => {
                let output = &fields.get(name).ok_or_else(missing)?.detail;
                field.meaning = &output.meaning;
                field.gives = Some(&output.gives);
                output.arguments.as_slice()
            }
            _ => return Err(missing()),
        };
        let are_key = matches!(field.meaning, Meaning::Read(_, Form::ByKey));
        field.arguments = self
            .inputs
            .arguments(field.takes, &first.arguments, are_key)?;

        let gives = field
            .gives
            .map(|gives| &gives.key)
            .filter(|key| !matches!(key, Key::Scalar(_)))
            .map(|key| self.schema.get(key));
        let object = gives.filter(|gives| matches!(gives.kind, Kind::Object { .. }));
        if field
            .written
            .iter()
            .any(|written| written.selection_set.is_empty() == object.is_some())
        {
            return Err(Error::invalid(match object {
                Some(object) => format!(
                    "'{name}' needs a selection of the fields of '{}'",
                    object.name
                ),
                None => format!("'{name}' is a single value, and has no fields to select"),
            }));
        }
        if let Some(object) = object {
            let sets = field
                .written
                .iter()
                .map(|written| written.selection_set.as_slice());
            let before = self.inputs.meter.charged();
            field.selection = self.selection(object, sets)?;
            if let Meaning::Write(_, Action::UpdateMany) = field.meaning {
                // Each update has its own copy of what is to be returned.
                let updates = field.arguments.get("updates").and_then(InputValue::as_list);
                let returns_rows = field
                    .selection
                    .iter()
                    .any(|part| !part.selection.is_empty());
                let copies = updates.filter(|_| returns_rows).map_or(0, <[_]>::len);
                self.inputs.meter.repeat_since(before, copies)?;
            }
        }
        Ok(field)
    }
}

impl<'a> Field<'a> {
    fn new(key: &'a Name, meaning: &'a Meaning, written: Vec<&'a Node<ast::Field>>) -> Self {
        Self {
            key,
            meaning,
            gives: None,
            takes: &[],
            arguments: Arguments::default(),
            selection: Vec::new(),
            number: 0,
            written,
        }
    }

    pub fn is_fragment(&self) -> bool {
        matches!(self.meaning, Meaning::Fragment)
    }

    /// Puts an error that arose within this field on its path.
    pub fn place(&self, error: Error) -> Error {
        match self.written.first() {
            Some(written) => placed(error, &written.name),
            None => error,
        }
    }
}

fn placed(error: Error, field: &Name) -> Error {
    error.under(field).under("selectionSet")
}

fn asks_the_same(first: &ast::Field, second: &ast::Field) -> bool {
    first.name == second.name
        && first.arguments.len() == second.arguments.len()
        && first
            .arguments
            .iter()
            .all(|argument| second.arguments.contains(argument))
}

fn unknown_directive(name: &Name) -> Error {
    Error::invalid(format!("the directive @{name} cannot be used here"))
}

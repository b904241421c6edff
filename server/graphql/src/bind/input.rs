//! Turns literals and variables into input values, under the keys that lowering knows.
//!
//! The structure and the enums are checked here. Scalars pass as they are, since only their column says what fits.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use apollo_compiler::ast::{self, Argument, Directive, Type, VariableDefinition};
use apollo_compiler::{Name, Node};
use platmap_model::{Error, InputObject, InputValue, JsonText};
use serde_json::{Number, Value};

use super::Arguments;
use super::meter::Meter;
use super::uses::{SlotVariable, Uses, is_operand, takes_scalars};
use crate::cost::own_weight;
use crate::request::Variables;
use crate::schema::{Definition, Input, Key, Kind, Member, PLACEHOLDER, Part, Reference, Schema};

#[derive(Clone, Copy)]
enum Given<'a> {
    Literal(&'a ast::Value),
    Json(JsonText<'a>),
    /// A variable of an operation that is only being outlined.
    Unknown(&'a Name),
}

pub(super) struct Inputs<'a> {
    schema: Schema<'a>,
    variables: HashMap<&'a str, (&'a VariableDefinition, Option<Given<'a>>)>,
    /// The type that each [`Given::Unknown`] was taken as.
    pub unknown: HashMap<&'a Name, Key>,
    /// The variables that only fill a slot of a statement. `None` unless the operation is a query.
    pub slots: Option<Vec<SlotVariable>>,
    /// The variables that have been looked at, other than to fill a slot.
    read: RefCell<HashSet<&'a str>>,
    pub meter: Meter<'a>,
    filter_depth: usize,
    absent_in_filter: Option<&'a Name>,
}

impl<'a> Inputs<'a> {
    pub fn new(
        schema: Schema<'a>,
        declared: &'a [Node<VariableDefinition>],
        given: Option<&Variables<'a>>,
        meter: Meter<'a>,
    ) -> Result<Self, Error> {
        let mut variables = HashMap::with_capacity(declared.len());
        for variable in declared {
            let (name, ty) = (&variable.name, &variable.ty);
            let default = variable.default_value.as_deref().map(Given::Literal);
            let value = match given {
                Some(given) => given
                    .get(name.as_str())
                    .copied()
                    .map(Given::Json)
                    .or(default),
                None => Some(Given::Unknown(name)),
            };
            if ty.is_non_null() && value.is_none_or(Given::is_null) {
                return Err(Error::invalid(format!(
                    "the variable ${name} of type {ty} needs a value"
                )));
            }
            if variables
                .insert(name.as_str(), (&**variable, value))
                .is_some()
            {
                return Err(Error::invalid(format!(
                    "the variable ${name} is declared twice"
                )));
            }
        }
        Ok(Self {
            schema,
            variables,
            unknown: HashMap::new(),
            slots: None,
            read: RefCell::default(),
            meter,
            filter_depth: 0,
            absent_in_filter: None,
        })
    }

    /// For what reads the variables by itself.
    pub fn note_all_read(&self) {
        self.read.borrow_mut().extend(self.variables.keys());
    }

    pub fn into_uses(self) -> Uses {
        let (slots, read) = (self.slots.unwrap_or_default(), self.read.into_inner());
        let names = self.variables.values().map(|(variable, _)| &variable.name);
        let shaping = names.filter(|name| {
            read.contains(name.as_str()) || slots.iter().all(|it| it.variable != **name)
        });
        let shaping = shaping.cloned().collect();
        Uses { slots, shaping }
    }

    /// `are_key` says that they are the columns by which one row is found.
    pub fn arguments(
        &mut self,
        defined: &[Member<Input>],
        written: &'a [Node<Argument>],
        are_key: bool,
    ) -> Result<Arguments<'a>, Error> {
        let given = written.iter().map(|argument| {
            (
                argument.name.as_str().into(),
                Given::Literal(&argument.value),
            )
        });
        let find = |name: &str| defined.iter().find(|input| input.name == name);
        let values = self.members(defined, find, given, None, are_key);
        Ok(Arguments {
            values: values.map_err(|error| error.under("args"))?,
            absent_in_filter: self.absent_in_filter.take(),
            memory: self.meter.memory,
        })
    }

    /// The `if` of `@skip` or `@include`, if it is known.
    pub fn condition(&self, directive: &Directive) -> Result<Option<bool>, Error> {
        let condition = match directive
            .specified_argument_by_name("if")
            .map(|value| &**value)
        {
            Some(ast::Value::Variable(name)) => self.variable(name)?.1,
            other => other.map(Given::Literal),
        };
        match condition {
            Some(Given::Literal(ast::Value::Boolean(flag))) => Ok(Some(*flag)),
            Some(Given::Json(json)) if json.as_bool().is_some() => Ok(json.as_bool()),
            Some(Given::Unknown(_)) => Ok(None),
            _ => Err(Error::invalid(format!(
                "@{} needs \"if\" to be true or false",
                directive.name
            ))),
        }
    }

    fn variable(&self, name: &Name) -> Result<(&'a VariableDefinition, Option<Given<'a>>), Error> {
        let variable = self.variables.get(name.as_str()).copied();
        self.read
            .borrow_mut()
            .extend(variable.map(|it| it.0.name.as_str()));
        variable.ok_or_else(|| Error::invalid(format!("the variable ${name} is not declared")))
    }

    /// The fields of the input type `of`, or else the arguments of a field.
    fn members<'d>(
        &mut self,
        defined: &'d [Member<Input>],
        find: impl Fn(&str) -> Option<&'d Member<Input>>,
        given: impl Iterator<Item = (Cow<'a, str>, Given<'a>)>,
        of: Option<&Name>,
        are_key: bool,
    ) -> Result<InputObject, Error> {
        let mut values = InputObject::new();
        for (name, given) in given {
            let name = &*name;
            let input = find(name).filter(|_| name != PLACEHOLDER).ok_or_else(|| {
                let message = match of {
                    Some(of) => format!("field '{name}' not found in type: '{of}'"),
                    None => format!("the field has no argument named '{name}'"),
                };
                Error::invalid(message).under(name)
            })?;
            let key = &input.detail.key;
            let is_literal = are_key || (self.filter_depth > 0 && is_operand(key));
            let value = self.member(given, &input.detail, is_literal);
            if let Some(value) = value.map_err(|error| error.under(name))?
                && values.insert(key.clone(), value).is_some()
                // In JSON the last one is meant.
                && !matches!(given, Given::Json(_))
            {
                return Err(Error::invalid(format!("'{name}' is given twice")));
            }
        }
        let missing = defined.iter().find(|input| {
            let Input {
                key,
                takes,
                default,
            } = &input.detail;
            takes.written.is_non_null() && default.is_none() && !values.contains_key(key)
        });
        if let Some(input) = missing {
            return Err(Error::invalid(format!("'{}' is required", input.name)));
        }
        values.shrink_to_fit();
        Ok(values)
    }

    /// One argument, or one field of an input object. `is_literal` says that lowering makes one literal of it, if it
    /// takes scalars, so that a variable here can have a slot.
    fn member(
        &mut self,
        given: Given<'a>,
        input: &Input,
        is_literal: bool,
    ) -> Result<Option<InputValue>, Error> {
        let expected = &input.takes.written;
        let variable = match given {
            Given::Literal(ast::Value::Variable(name)) if is_literal && takes_scalars(input) => {
                Some(name).filter(|name| !self.read.get_mut().contains(name.as_str()))
            }
            _ => None,
        };
        let Some(given) = self.resolve(given, expected, &input.takes, input.default.is_some())?
        else {
            return Ok(None);
        };
        let value = self.value(given, expected, &input.takes)?;
        if let (Some(name), Some(slots), Given::Json(json)) = (variable, &mut self.slots, given) {
            let (variable, is_list) = (name.clone(), expected.is_list());
            let slot = SlotVariable { variable, is_list };
            if slot.takes(json) {
                // `resolve` has just marked it as read, which would make it shape the plan.
                self.read.get_mut().remove(name.as_str());
                slots.push(slot);
                return Ok(Some(InputValue::Variable(slots.len() - 1, Box::new(value))));
            }
        }
        Ok(Some(value))
    }

    /// Replaces a variable with its value, or with nothing if it has none.
    fn resolve(
        &mut self,
        given: Given<'a>,
        expected: &Type,
        takes: &Reference,
        has_default: bool,
    ) -> Result<Option<Given<'a>>, Error> {
        let Given::Literal(ast::Value::Variable(name)) = given else {
            return Ok(Some(given));
        };
        let (variable, value) = self.variable(name)?;
        let defaulted = has_default
            || variable
                .default_value
                .as_ref()
                .is_some_and(|default| !default.is_null());
        let is_sure = defaulted || variable.ty.is_non_null() || !expected.is_non_null();
        if !is_sure || !self.schema.accepts(&variable.ty, expected, takes) {
            return Err(Error::invalid(format!(
                "the variable ${name} is declared as {}, but used where {expected} is expected",
                variable.ty
            )));
        }
        if let Some(Given::Json(json)) = value {
            self.meter.add_use(json)?;
        }
        if value.is_none() && self.filter_depth > 0 {
            self.absent_in_filter = Some(name);
        }
        Ok(value)
    }

    /// `expected` is `takes`, or the type of the items of a list within it.
    fn value(
        &mut self,
        given: Given<'a>,
        expected: &Type,
        takes: &Reference,
    ) -> Result<InputValue, Error> {
        self.meter.add_value()?;
        if let Given::Unknown(name) = given {
            // A list that is declared as one scalar, such as `_int4`, is not of its items' type.
            let declared = self.variable(name)?.0;
            if declared.ty.is_list() || !expected.is_list() {
                self.unknown.insert(name, takes.key.clone());
            }
            return Ok(InputValue::Null);
        }
        if given.is_null() {
            if expected.is_non_null() {
                return Err(Error::invalid(format!("expected {expected}, found null")));
            }
            return Ok(InputValue::Null);
        }
        let is_scalar = matches!(takes.key, Key::Scalar(_));
        if expected.is_list() {
            return match given.items() {
                Some(items) => self.list(items, expected.item_type(), takes),
                // A string may be a whole array in PostgreSQL's own spelling, so a scalar stays unwrapped.
                None if is_scalar => self.scalar(given, takes),
                None => self.list(std::iter::once(given), expected.item_type(), takes),
            };
        }
        if is_scalar {
            return self.scalar(given, takes);
        }
        let is_filter = usize::from(matches!(takes.key, Key::Table(_, Part::Filter)));
        self.filter_depth += is_filter;
        let value = self.named(given, self.schema.get(&takes.key));
        self.filter_depth -= is_filter;
        value
    }

    fn list(
        &mut self,
        items: impl Iterator<Item = Given<'a>>,
        expected: &Type,
        takes: &Reference,
    ) -> Result<InputValue, Error> {
        let items = items.enumerate().map(|(index, item)| {
            let item = self
                .resolve(item, expected, takes, false)
                .map_err(|error| error.at(index))?;
            self.value(item.unwrap_or(Given::Json(JsonText::NULL)), expected, takes)
                .map_err(|error| error.at(index))
        });
        items.collect::<Result<_, _>>().map(InputValue::List)
    }

    fn named(&mut self, given: Given<'a>, definition: &Definition) -> Result<InputValue, Error> {
        let name = &definition.name;
        match (&definition.kind, given.members()) {
            (Kind::Input(fields), Some(entries)) => {
                self.meter.add_object()?;
                let members = self.members(
                    fields.all(),
                    |key| fields.get(key),
                    entries,
                    Some(name),
                    false,
                );
                Ok(InputValue::Object(Box::new(members?)))
            }
            (Kind::Enum(values), _) => {
                let choice = given.word().and_then(|word| values.get(&word));
                if let Some(choice) = choice.filter(|choice| choice.name != PLACEHOLDER) {
                    return Ok(InputValue::String(choice.detail.clone()));
                }
                let names = values.all().iter().map(|value| value.name.as_str());
                let names: Vec<_> = names.filter(|name| *name != PLACEHOLDER).take(50).collect();
                Err(Error::invalid(format!(
                    "expected a value of '{name}', which are: [{}]",
                    names.join(", ")
                )))
            }
            _ => Err(Error::invalid(format!(
                "expected an object of type '{name}'"
            ))),
        }
    }

    /// A scalar may be any JSON, with variables inside it.
    fn scalar(&mut self, given: Given<'a>, takes: &Reference) -> Result<InputValue, Error> {
        match given {
            Given::Unknown(_) => Ok(InputValue::Null),
            Given::Json(json) => {
                let is_document = takes.written.inner_named_type().contains("json");
                self.meter.add_json(json, is_document)?;
                InputValue::scalar(json)
            }
            Given::Literal(ast::Value::Variable(name)) => match self.variable(name)?.1 {
                Some(value) => self.scalar(value, takes),
                None => Ok(InputValue::Null),
            },
            Given::Literal(literal) => {
                self.meter.add_literal(own_weight(literal))?;
                literal_value(literal, &mut |inner| {
                    self.meter.add_value()?;
                    self.scalar(Given::Literal(inner), takes)
                })
            }
        }
    }
}

/// A literal that holds no variable, such as a default.
pub fn constant(literal: &ast::Value) -> Value {
    fn read(literal: &ast::Value) -> Result<InputValue, Error> {
        literal_value(literal, &mut read)
    }
    read(literal)
        .and_then(|value| value.to_json())
        .unwrap_or_default()
}

/// One level of a literal. `inner` converts what a list or an object holds.
fn literal_value<'a>(
    literal: &'a ast::Value,
    inner: &mut dyn FnMut(&'a ast::Value) -> Result<InputValue, Error>,
) -> Result<InputValue, Error> {
    let number = |digits: &str| {
        let number = digits.parse::<Number>().map(InputValue::Number);
        number.map_err(|_| Error::unreadable(format!("{digits} is not a number")))
    };
    match literal {
        ast::Value::Null | ast::Value::Variable(_) => Ok(InputValue::Null),
        ast::Value::Enum(word) => Ok(InputValue::String(word.to_string())),
        ast::Value::String(text) => Ok(InputValue::String(text.clone())),
        ast::Value::Boolean(flag) => Ok(InputValue::Bool(*flag)),
        ast::Value::Int(digits) => number(digits.as_str()),
        ast::Value::Float(digits) => number(digits.as_str()),
        ast::Value::List(items) => {
            let items = items.iter().map(|item| inner(item));
            Ok(InputValue::List(items.collect::<Result<_, _>>()?))
        }
        ast::Value::Object(entries) => {
            let members = entries
                .iter()
                .map(|(key, value)| Ok((key.to_string(), inner(value)?)));
            Ok(InputValue::Object(Box::new(
                members.collect::<Result<_, Error>>()?,
            )))
        }
    }
}

type Sequence<'a, Item> = Box<dyn Iterator<Item = Item> + 'a>;

impl<'a> Given<'a> {
    fn is_null(self) -> bool {
        match self {
            Self::Literal(literal) => literal.is_null(),
            Self::Json(json) => json.is_null(),
            Self::Unknown(_) => false,
        }
    }

    fn word(self) -> Option<Cow<'a, str>> {
        match self {
            Self::Literal(ast::Value::Enum(word)) => Some(word.as_str().into()),
            Self::Literal(literal) => literal.as_str().map(Cow::from),
            Self::Json(json) => json.as_str(),
            Self::Unknown(_) => None,
        }
    }

    fn items(self) -> Option<Sequence<'a, Self>> {
        Some(match self {
            Self::Literal(literal) => {
                Box::new(literal.as_list()?.iter().map(|item| Self::Literal(item)))
            }
            Self::Json(json) => Box::new(json.items()?.map(Self::Json)),
            Self::Unknown(_) => return None,
        })
    }

    fn members(self) -> Option<Sequence<'a, (Cow<'a, str>, Self)>> {
        Some(match self {
            Self::Literal(literal) => {
                let entries = literal.as_object()?.iter();
                Box::new(entries.map(|(key, value)| (key.as_str().into(), Self::Literal(value))))
            }
            Self::Json(json) => {
                Box::new(json.members()?.map(|(key, value)| (key, Self::Json(value))))
            }
            Self::Unknown(_) => return None,
        })
    }
}

//! The values that a statement binds, and the slots by which it takes other values for another request.

use std::sync::Arc;

use platmap_model::filter::SessionOperand;
use platmap_model::{DataType, Error, InputValue, Literal, Session, TypeKind, Variable};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Parameter {
    Text(Option<String>),
    Texts(Vec<Option<String>>),
    Integer(i64),
    /// As bits, which can be compared and hashed.
    Float(u64),
}

impl Parameter {
    pub fn size(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Text(text) => text.as_ref().map_or(0, String::len),
                Self::Texts(texts) => texts.iter().flatten().map(String::len).sum(),
                Self::Integer(_) | Self::Float(_) => 0,
            }
    }

    pub fn data_type(&self) -> &'static str {
        match self {
            Self::Text(_) => "text",
            Self::Texts(_) => "text[]",
            Self::Integer(_) => "int8",
            Self::Float(_) => "float8",
        }
    }
}

/// A parameter whose value comes from the request's variables or from its session.
#[derive(Clone, Debug)]
pub(super) struct Slot {
    /// Its place among the statement's parameters.
    pub index: usize,
    pub input: Input,
    /// What it is cast to, or what its items are cast to.
    pub data_type: DataType,
    /// Those of the value for which the statement was printed.
    pub traits: Traits,
}

impl Slot {
    /// The parameter for another request. `None` if that value is at fault, or would be printed as other SQL.
    pub fn fill(&self, variables: &[InputValue], session: &Session) -> Option<Parameter> {
        let literal = self.input.read(variables, session).ok()?;
        let is_alike = Traits::of(&literal, &self.data_type) == self.traits;
        is_alike.then(|| Parameter::Text(literal.into_text()))
    }
}

/// Where a slot's value comes from.
#[derive(Clone, Debug)]
pub(super) enum Input {
    Variable(Arc<Variable>),
    /// An operand of a rule, or a preset.
    Operand(Arc<SessionOperand>),
    /// All session variables, as JSON.
    Session,
}

impl Input {
    pub fn read(&self, variables: &[InputValue], session: &Session) -> Result<Literal, Error> {
        match self {
            Self::Variable(variable) => variable.read(variables),
            Self::Operand(operand) => operand.read(session),
            Self::Session => Ok(Literal::text(session.to_json())),
        }
    }
}

/// All that the printer may know of a value. So two values of one type with the same traits give the same SQL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub(super) struct Traits {
    pub is_null: bool,
    /// PostgreSQL might refuse to read it as its type.
    pub may_be_invalid: bool,
    /// As a pattern of `LIKE`, it fails on some rows and not on others.
    pub ends_in_escape: bool,
    /// PostgreSQL reads `now`, `today` and the like as dates.
    pub reads_clock: bool,
}

impl Traits {
    pub fn of(literal: &Literal, data_type: &DataType) -> Self {
        let text = literal.as_text();
        Self {
            is_null: text.is_none(),
            may_be_invalid: text.is_some_and(|text| !is_surely_valid(text, data_type)),
            ends_in_escape: text.is_some_and(|text| text.ends_with('\\')),
            reads_clock: data_type.is_temporal() && text.is_some_and(names_moment),
        }
    }
}

fn is_surely_valid(text: &str, data_type: &DataType) -> bool {
    match data_type.kind {
        TypeKind::Text => true,
        TypeKind::Boolean => matches!(text, "true" | "false"),
        TypeKind::SmallInt => text.parse::<i16>().is_ok(),
        TypeKind::BigInt => text.parse::<i64>().is_ok(),
        _ => data_type.is_number() && text.parse::<i32>().is_ok(),
    }
}

fn names_moment(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    ["now", "today", "tomorrow", "yesterday"]
        .iter()
        .any(|word| text.contains(word))
}

//! The value of an argument: JSON whose bulk, such as a shape's coordinates, stays text.

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};
use std::ops::Index;

use indexmap::IndexMap;
use serde_json::{Number, Value};

use crate::{Error, JsonString, JsonText};

pub type InputObject = IndexMap<String, InputValue>;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum InputValue {
    #[default]
    Null,
    Bool(bool),
    Number(Number),
    String(String),
    List(Vec<InputValue>),
    Object(Box<InputObject>),
    /// A list or an object that is one value of a column, so that nothing needs it taken apart.
    Json(JsonString),
    /// A variable's number and value. The [`crate::Literal`] that is read from it gets a slot in its statement.
    Variable(usize, Box<InputValue>),
}

impl InputValue {
    /// A list or an object stays text.
    pub fn scalar(json: JsonText<'_>) -> Result<Self, Error> {
        if json.is_list() || json.is_object() {
            return Ok(Self::Json(json.into()));
        }
        if json.is_null() {
            return Ok(Self::Null);
        }
        let read = (json.as_bool().map(Self::Bool))
            .or_else(|| json.as_number()?.parse().ok().map(Self::Number))
            .or_else(|| json.as_str().map(|text| Self::String(text.into_owned())));
        read.ok_or_else(|| Error::unreadable(format!("cannot read {}", json.describe())))
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub fn as_bool(&self) -> Option<bool> {
        match self {
            Self::Bool(flag) => Some(*flag),
            _ => None,
        }
    }

    pub fn as_number(&self) -> Option<&Number> {
        match self {
            Self::Number(number) => Some(number),
            _ => None,
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::String(text) => Some(text),
            _ => None,
        }
    }

    pub fn as_list(&self) -> Option<&[Self]> {
        match self {
            Self::List(items) => Some(items),
            _ => None,
        }
    }

    pub fn as_object(&self) -> Option<&InputObject> {
        match self {
            Self::Object(members) => Some(members),
            _ => None,
        }
    }

    /// Whether it is a list, taken apart or not.
    pub(crate) fn is_list(&self) -> bool {
        match self {
            Self::Json(json) => json.as_json().is_list(),
            other => other.as_list().is_some(),
        }
    }

    /// The items of a list, one at a time. Anything else is its own one item.
    pub(crate) fn items(&self) -> Box<dyn Iterator<Item = Result<Cow<'_, Self>, Error>> + '_> {
        if let Self::Json(json) = self
            && let Some(items) = json.as_json().items()
        {
            return Box::new(items.map(|item| Self::scalar(item).map(Cow::Owned)));
        }
        let items = self.as_list().unwrap_or(std::slice::from_ref(self));
        Box::new(items.iter().map(|item| Ok(Cow::Borrowed(item))))
    }

    /// How many values [`Self::to_json`] would make.
    pub fn tree_size(&self) -> usize {
        match self {
            Self::List(items) => 1 + items.iter().map(Self::tree_size).sum::<usize>(),
            Self::Object(members) => 1 + members.values().map(Self::tree_size).sum::<usize>(),
            Self::Json(json) => 1 + json.as_json().size().values,
            Self::Variable(_, value) => value.tree_size(),
            Self::Null | Self::Bool(_) | Self::Number(_) | Self::String(_) => 1,
        }
    }

    /// All of it as a tree, which is far larger than the text.
    pub fn to_json(&self) -> Result<Value, Error> {
        Ok(match self {
            Self::Null => Value::Null,
            Self::Bool(flag) => (*flag).into(),
            Self::Number(number) => number.clone().into(),
            Self::String(text) => text.as_str().into(),
            Self::List(items) => items.iter().map(Self::to_json).collect::<Result<_, _>>()?,
            Self::Object(members) => {
                let member = |(key, value): (&String, &Self)| Ok((key.clone(), value.to_json()?));
                members.iter().map(member).collect::<Result<_, Error>>()?
            }
            Self::Json(json) => serde_json::from_str(json.as_json().text())
                .map_err(|cause| Error::unreadable(cause.to_string()))?,
            Self::Variable(_, value) => value.to_json()?,
        })
    }

    /// What kind of JSON this is, for a message.
    pub(crate) fn describe(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "a boolean",
            Self::Number(_) => "a number",
            Self::String(_) => "a string",
            Self::List(_) => "a list",
            Self::Object(_) => "an object",
            Self::Json(json) => json.as_json().describe(),
            Self::Variable(_, value) => value.describe(),
        }
    }
}

impl From<&Value> for InputValue {
    fn from(json: &Value) -> Self {
        match json {
            Value::Null => Self::Null,
            Value::Bool(flag) => Self::Bool(*flag),
            Value::Number(number) => Self::Number(number.clone()),
            Value::String(text) => Self::String(text.clone()),
            Value::Array(items) => Self::List(items.iter().map(Self::from).collect()),
            Value::Object(members) => {
                let members = members
                    .iter()
                    .map(|(key, value)| (key.clone(), value.into()));
                Self::Object(Box::new(members.collect()))
            }
        }
    }
}

/// Null where there is no such member.
impl Index<&str> for InputValue {
    type Output = Self;

    fn index(&self, key: &str) -> &Self {
        let member = self.as_object().and_then(|members| members.get(key));
        member.unwrap_or(&Self::Null)
    }
}

/// As JSON, with no white space.
impl Display for InputValue {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let comma = |place| if place == 0 { "" } else { "," };
        let quoted = |text: &str| serde_json::to_string(text).map_err(|_| fmt::Error);
        match self {
            Self::Null => out.write_str("null"),
            Self::Bool(flag) => flag.fmt(out),
            Self::Number(number) => number.fmt(out),
            Self::String(text) => out.write_str(&quoted(text)?),
            Self::List(items) => {
                out.write_str("[")?;
                for (place, item) in items.iter().enumerate() {
                    write!(out, "{}{item}", comma(place))?;
                }
                out.write_str("]")
            }
            Self::Object(members) => {
                out.write_str("{")?;
                for (place, (key, value)) in members.iter().enumerate() {
                    write!(out, "{}{}:{value}", comma(place), quoted(key)?)?;
                }
                out.write_str("}")
            }
            Self::Json(json) => (json.as_json().compact()).try_for_each(|part| out.write_str(part)),
            Self::Variable(_, value) => value.fmt(out),
        }
    }
}

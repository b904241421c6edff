//! The operands of rules and presets that read session variables, and their values for one session.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde_json::{Number, Value};

use super::{Operand, OperandType};
use crate::sql_text::array_items;
use crate::{Code, DataType, Error, JsonText, Literal, Session, TypeKind};

/// Each one doubles the tests that a `_contains` on `jsonb` makes.
const MOST_CONTAINED_VARIABLES: usize = 4;

/// A longer variable is not taken as a number.
const MOST_DIGITS: usize = 100;

#[derive(Clone, Debug, PartialEq)]
pub struct SessionOperand {
    form: Form,
    takes: OperandType,
}

/// Variables are named in lower case.
#[derive(Clone, Debug, PartialEq)]
enum Form {
    /// One variable holds the whole value.
    Whole(String),
    /// A list or a JSON value in which each variable is one item. Its text never adds to the structure.
    Within {
        json: Value,
        /// The variables that are taken as numbers, where they hold a whole number.
        numbers: BTreeSet<String>,
    },
}

impl Operand {
    /// A value in metadata, where a string that starts with `x-hasura-` stands for that session variable.
    pub(crate) fn from_metadata(json: &Value, takes: OperandType) -> Result<Self, Error> {
        let form = match (variable(json), with_parts(json, &takes)) {
            (Some(name), _) => Form::Whole(name),
            (None, Some(json)) if !variables(&json).is_empty() => {
                // What is fixed must fit now, rather than fail every request.
                literal(&substitute(&json, &mut |_| Ok(Value::Null))?, &takes)?;
                let numbers = BTreeSet::new();
                Form::Within { json, numbers }
            }
            (None, _) => return literal(json, &takes).map(Self::Literal),
        };
        Ok(Self::Session(Arc::new(SessionOperand { form, takes })))
    }
}

impl SessionOperand {
    pub fn read(&self, session: &Session) -> Result<Literal, Error> {
        match &self.form {
            Form::Whole(name) => whole(name, session.require(name)?, &self.takes),
            Form::Within { json, numbers } => {
                let filled = substitute(json, &mut |name| {
                    let text = session.require(name)?;
                    let number = whole_number(text).filter(|_| numbers.contains(name));
                    Ok(number.map_or_else(|| text.into(), Value::from))
                });
                literal(&filled?, &self.takes)
            }
        }
    }

    /// Every way to write it as JSON. A session variable is text, so `7` may mean the string or the number.
    pub(super) fn json_readings(&self) -> Result<Vec<Operand>, Error> {
        let within = |json: &Value, numbers| Form::Within {
            json: json.clone(),
            numbers,
        };
        let forms = match &self.form {
            Form::Whole(name) => vec![
                self.form.clone(),
                within(&name.as_str().into(), BTreeSet::new()),
            ],
            Form::Within { json, .. } => {
                let names = variables(json);
                if names.len() > MOST_CONTAINED_VARIABLES {
                    return Err(Error::invalid(format!(
                        "one _contains on jsonb may read at most {MOST_CONTAINED_VARIABLES} session variables; split it with _and"
                    )));
                }
                let subsets = subsets(&names).into_iter();
                subsets.map(|numbers| within(json, numbers)).collect()
            }
        };
        let operand = |form| {
            let takes = self.takes.clone();
            Operand::Session(Arc::new(Self { form, takes }))
        };
        Ok(forms.into_iter().map(operand).collect())
    }
}

fn variable(json: &Value) -> Option<String> {
    let name = json.as_str().filter(|text| Session::is_variable(text));
    name.map(str::to_ascii_lowercase)
}

fn variables(json: &Value) -> BTreeSet<String> {
    match json {
        Value::Array(items) => items.iter().flat_map(variables).collect(),
        Value::Object(members) => members.values().flat_map(variables).collect(),
        other => variable(other).into_iter().collect(),
    }
}

/// The keys of objects stay as they are: a stored session has such keys itself.
fn substitute(
    json: &Value,
    value_of: &mut impl FnMut(&str) -> Result<Value, Error>,
) -> Result<Value, Error> {
    match json {
        Value::Array(items) => items.iter().map(|it| substitute(it, value_of)).collect(),
        Value::Object(members) => members
            .iter()
            .map(|(key, value)| Ok((key.clone(), substitute(value, value_of)?)))
            .collect(),
        other => variable(other).map_or_else(|| Ok(other.clone()), |name| value_of(&name)),
    }
}

/// The value taken apart, if its type has parts. An array may be written in PostgreSQL's form.
fn with_parts(json: &Value, takes: &OperandType) -> Option<Value> {
    let OperandType::One(data_type) = takes else {
        return match json {
            Value::String(text) => array_items(text).map(Value::from),
            _ => Some(json.clone()),
        };
    };
    match (&data_type.kind, json) {
        (TypeKind::Array(item), Value::String(text)) if !item.is_json() => {
            array_items(text).map(Value::from)
        }
        (TypeKind::Array(_) | TypeKind::Json | TypeKind::Jsonb, _) => Some(json.clone()),
        _ => None,
    }
}

fn literal(json: &Value, takes: &OperandType) -> Result<Literal, Error> {
    match takes {
        OperandType::One(data_type) => Literal::from_json(json, data_type),
        OperandType::List(item) => Literal::list_from_input(&json.into(), item),
    }
}

/// The value of a variable that stands for a whole operand.
fn whole(name: &str, text: &str, takes: &OperandType) -> Result<Literal, Error> {
    let is_meant_as_json = text.trim_start().starts_with(['{', '[', '"']);
    match takes {
        // Were `1,2` taken as one item, a `_nin` or a `_not` would let everything pass.
        OperandType::List(_)
        | OperandType::One(DataType {
            kind: TypeKind::Array(_),
            ..
        }) => list(text, takes).unwrap_or_else(|| {
            let message = format!(
                "the session variable \"{name}\": expected a list such as {{1,2}} or [1,2]; for one item, write [{name}] in the permission"
            );
            Err(Error::new(Code::DataException, message))
        }),
        OperandType::One(of) if is_opaque(of) => literal(&text.into(), takes),
        OperandType::One(of) if of.is_json() && !is_meant_as_json && JsonText::parse(text.as_bytes()).is_err() => {
            literal(&text.into(), takes)
        }
        OperandType::One(of) => Literal::from_text(text, of),
    }
}

/// A list in PostgreSQL's form, or as JSON, which is how a token's list arrives. `None` if the text is neither.
fn list(text: &str, takes: &OperandType) -> Option<Result<Literal, Error>> {
    let start = text.trim_start();
    if !start.starts_with(['{', '[']) {
        return None;
    }
    if start.starts_with('[')
        && let Ok(items) = serde_json::from_str(text)
    {
        return Some(literal(&items, takes));
    }
    if matches!(takes, OperandType::List(item) if is_opaque(item)) {
        return array_items(text).map(|items| literal(&items.into(), takes));
    }
    // PostgreSQL's form may open with its bounds, as in `[0:1]={1,2}`.
    Some(match takes {
        OperandType::One(array) => Literal::from_text(text, array),
        OperandType::List(item) => Literal::list_from_text(text, item),
    })
}

/// A data connector's own type, whose values are held as JSON. A variable for one is always a string.
fn is_opaque(data_type: &DataType) -> bool {
    data_type.agent.is_some() && data_type.is_json()
}

/// Only in its one plain spelling, so that the users `7` and `07` stay apart.
fn whole_number(text: &str) -> Option<Number> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    let is_plain = digits.len() <= MOST_DIGITS && digits.bytes().all(|it| it.is_ascii_digit());
    // JSON allows no leading zero.
    text.parse().ok().filter(|_| is_plain && text != "-0")
}

fn subsets(names: &BTreeSet<String>) -> Vec<BTreeSet<String>> {
    let mut subsets = vec![BTreeSet::new()];
    for name in names {
        for mut subset in subsets.clone() {
            subset.insert(name.clone());
            subsets.push(subset);
        }
    }
    subsets
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(written: &Value, takes: OperandType, value: &str) -> Literal {
        let Operand::Session(operand) = Operand::from_metadata(written, takes).unwrap() else {
            unreachable!("{written} reads a variable")
        };
        let session = Session::new("user".into(), [("x-hasura-id".into(), value.into())]);
        operand.read(&session).unwrap()
    }

    #[test]
    fn a_variable_for_a_data_connectors_own_type_is_a_string_in_every_form() {
        let own = DataType {
            agent: Some(Arc::default()),
            ..DataType::built_in("json")
        };
        let whole = json!("X-Hasura-Id");
        let one = read(&whole, OperandType::One(own.clone()), "7");
        assert_eq!(one, Literal::text(r#""7""#));
        for (written, value) in [
            (&whole, "{7}"),
            (&whole, r#"["7"]"#),
            (&json!([whole]), "7"),
        ] {
            let list = read(written, OperandType::List(own.clone()), value);
            assert_eq!(list, Literal::list([&one]), "{value}");
        }
    }
}

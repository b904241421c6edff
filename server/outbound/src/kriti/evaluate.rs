//! Works out the value of a template, borrowing from its variables wherever it can.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde_json::{Map, Number, Value};

use super::functions::{self, wrong_type};
use super::syntax::{Failure, Kind, Node, Operator, Variables};

pub fn evaluate<'a>(node: &'a Node, scope: &Variables<'a>) -> Result<Cow<'a, Value>, Failure> {
    let owned = |node| evaluate(node, scope).map(Cow::into_owned);
    let here = |message| (node.offset, message);
    Ok(Cow::Owned(match &node.kind {
        Kind::Constant(value) => return Ok(Cow::Borrowed(value)),
        Kind::Variable(name) => {
            let found = scope.iter().rfind(|(known, _)| known == name);
            let (_, value) = found.ok_or_else(|| here(format!("there is no variable `{name}`")))?;
            return Ok(Cow::Borrowed(*value));
        }
        Kind::Text(parts) => {
            let mut text = String::new();
            for part in parts {
                match &*evaluate(part, scope)? {
                    Value::String(part) => text.push_str(part),
                    other => text.push_str(&other.to_string()),
                }
            }
            text.into()
        }
        Kind::Array(items) => items.iter().map(owned).collect::<Result<_, _>>()?,
        Kind::Object(entries) => {
            let mut object = Map::new();
            for (key, value) in entries {
                let key = owned(key)?.as_str().unwrap_or_default().to_owned();
                object.insert(key, owned(value)?);
            }
            object.into()
        }
        Kind::Lookup(base, keys) => {
            let mut value = evaluate(base, scope)?;
            for key in keys {
                value = step(value, &*evaluate(key, scope)?).map_err(|why| (key.offset, why))?;
            }
            return Ok(value);
        }
        Kind::OptionalLookup(base, keys) => {
            let mut value = evaluate(base, scope).unwrap_or_default();
            for key in keys {
                value = step(value, &*evaluate(key, scope)?).unwrap_or_default();
            }
            return Ok(value);
        }
        Kind::Binary(operator, left, right) => {
            return operate(*operator, left, right, scope);
        }
        Kind::Call(name, argument) => functions::call(name, owned(argument)?, scope)
            .map_err(|why| here(format!("{name}: {why}")))?,
        Kind::If(branches, otherwise) => {
            for (condition, then) in branches {
                if truth(condition, scope)? {
                    return evaluate(then, scope);
                }
            }
            return evaluate(otherwise, scope);
        }
        Kind::Range {
            index,
            item,
            list,
            body,
        } => {
            let items = evaluate(list, scope)?;
            let not_a_list = || (list.offset, wrong_type("an array", &items));
            let items = items.as_array().ok_or_else(not_a_list)?.iter().enumerate();
            let results = items.map(|(position, value)| {
                let position = Value::from(position);
                let scope = [scope, &[(index, &position), (item, value)]].concat();
                evaluate(body, &scope).map(Cow::into_owned)
            });
            results.collect::<Result<_, _>>()?
        }
    }))
}

fn step<'a>(value: Cow<'a, Value>, key: &Value) -> Result<Cow<'a, Value>, String> {
    match value {
        Cow::Borrowed(value) => member(value, key).map(Cow::Borrowed),
        Cow::Owned(value) => member(&value, key).cloned().map(Cow::Owned),
    }
}

fn member<'a>(value: &'a Value, key: &Value) -> Result<&'a Value, String> {
    match (value, key) {
        (Value::Object(object), Value::String(key)) => object
            .get(key)
            .ok_or_else(|| format!("the object has no key \"{key}\"; `?.` gives null instead")),
        (Value::Array(items), Value::Number(index)) => index
            .as_u64()
            .and_then(|index| items.get(usize::try_from(index).ok()?))
            .ok_or_else(|| format!("an array of {} has no item {index}", items.len())),
        (_, Value::String(_)) => Err(wrong_type("an object", value)),
        (_, Value::Number(_)) => Err(wrong_type("an array", value)),
        _ => Err(wrong_type("a key or an index", key)),
    }
}

fn truth(node: &Node, scope: &Variables) -> Result<bool, Failure> {
    let value = evaluate(node, scope)?;
    let truth = value.as_bool();
    truth.ok_or_else(|| (node.offset, wrong_type("a boolean", &value)))
}

fn operate<'a>(
    operator: Operator,
    left: &'a Node,
    right: &'a Node,
    scope: &Variables<'a>,
) -> Result<Cow<'a, Value>, Failure> {
    let order = || Ok(compare(&*evaluate(left, scope)?, &*evaluate(right, scope)?));
    let holds = match operator {
        Operator::Default => {
            let value = evaluate(left, scope)?;
            return if value.is_null() {
                evaluate(right, scope)
            } else {
                Ok(value)
            };
        }
        Operator::Or => truth(left, scope)? || truth(right, scope)?,
        Operator::And => truth(left, scope)? && truth(right, scope)?,
        Operator::Equal => order().map(Ordering::is_eq)?,
        Operator::Unequal => order().map(Ordering::is_ne)?,
        Operator::Less => order().map(Ordering::is_lt)?,
        Operator::AtMost => order().map(Ordering::is_le)?,
        Operator::Greater => order().map(Ordering::is_gt)?,
        Operator::AtLeast => order().map(Ordering::is_ge)?,
        Operator::In => match (&*evaluate(left, scope)?, &*evaluate(right, scope)?) {
            (Value::String(key), Value::Object(object)) => object.contains_key(key),
            (key, Value::Object(_)) => return Err((left.offset, wrong_type("a string", key))),
            (item, Value::Array(items)) => items.iter().any(|other| compare(item, other).is_eq()),
            (_, other) => return Err((right.offset, wrong_type("an array or an object", other))),
        },
    };
    Ok(Cow::Owned(holds.into()))
}

/// A total order, in which `1` equals `1.0` and the order of an object's keys does not count.
fn compare(left: &Value, right: &Value) -> Ordering {
    fn by_key(object: &Map<String, Value>) -> Vec<Value> {
        let mut entries: Vec<_> = object.iter().collect();
        entries.sort_by_key(|(key, _)| *key);
        let flat = entries.into_iter();
        flat.flat_map(|(key, value)| [key.as_str().into(), value.clone()])
            .collect()
    }
    let in_turn = |left: &[Value], right: &[Value]| {
        let mut orders = left.iter().zip(right).map(|(a, b)| compare(a, b));
        let first = orders.find(|order| order.is_ne());
        first.unwrap_or(left.len().cmp(&right.len()))
    };
    let rank = |value: &Value| match value {
        Value::Object(_) => 0,
        Value::Array(_) => 1,
        Value::String(_) => 2,
        Value::Number(_) => 3,
        Value::Bool(_) => 4,
        Value::Null => 5,
    };
    match (left, right) {
        (Value::Number(left), Value::Number(right)) => compare_numbers(left, right),
        (Value::String(left), Value::String(right)) => left.cmp(right),
        (Value::Bool(left), Value::Bool(right)) => left.cmp(right),
        (Value::Array(left), Value::Array(right)) => in_turn(left, right),
        (Value::Object(left), Value::Object(right)) => in_turn(&by_key(left), &by_key(right)),
        _ => rank(left).cmp(&rank(right)),
    }
}

/// Whole numbers are compared exactly, because ids outgrow a float.
fn compare_numbers(left: &Number, right: &Number) -> Ordering {
    if let (Some(left), Some(right)) = (left.as_i128(), right.as_i128()) {
        return left.cmp(&right);
    }
    let order = left.as_f64().partial_cmp(&right.as_f64());
    order.unwrap_or(Ordering::Equal)
}

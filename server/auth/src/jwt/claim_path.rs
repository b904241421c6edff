//! A place within a token's claims, written as `$.user.roles[0]` or `$['cognito:groups']`.

use std::fmt;

use serde::Deserialize;
use serde_json::Value;

/// The JSON parser refuses a token that is nested deeper.
const MAX_STEPS: usize = 128;

#[derive(Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct ClaimPath(Vec<Step>);

#[derive(Debug, PartialEq)]
enum Step {
    Key(String),
    Index(u8),
}

impl ClaimPath {
    pub fn key(name: &str) -> Self {
        Self(vec![Step::Key(name.to_owned())])
    }

    pub fn get<'a>(&self, claims: &'a Value) -> Option<&'a Value> {
        self.0.iter().try_fold(claims, |value, step| match step {
            Step::Key(key) => value.get(key),
            Step::Index(index) => value.get(usize::from(*index)),
        })
    }

    /// The value at this place, with the objects and lists on the way to it made as needed.
    pub fn make<'a>(&self, claims: &'a mut Value) -> &'a mut Value {
        self.0.iter().fold(claims, |value, step| match step {
            Step::Key(key) => {
                if !value.is_object() {
                    *value = Value::Null;
                }
                &mut value[key]
            }
            Step::Index(index) => {
                let index = usize::from(*index);
                let mut items = value.as_array().cloned().unwrap_or_default();
                items.resize(items.len().max(index + 1), Value::Null);
                *value = items.into();
                &mut value[index]
            }
        })
    }
}

impl TryFrom<String> for ClaimPath {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let mut rest = text.strip_prefix('$').unwrap_or(&text);
        let mut steps = Vec::new();
        while !rest.is_empty() {
            if steps.len() == MAX_STEPS {
                return Err(format!("a path to a claim has more than {MAX_STEPS} steps"));
            }
            let (step, after) = first_step(rest)
                .ok_or_else(|| format!("\"{text}\" is not a path such as $.user.roles[0]"))?;
            steps.push(step);
            rest = after;
        }
        Ok(Self(steps))
    }
}

fn first_step(text: &str) -> Option<(Step, &str)> {
    let text = text.strip_prefix('.').unwrap_or(text);
    for (open, close) in [("['", "']"), ("[\"", "\"]")] {
        if let Some(quoted) = text.strip_prefix(open) {
            let (key, rest) = quoted.split_once(close)?;
            return Some((Step::Key(key.to_owned()), rest));
        }
    }
    if let Some(bracketed) = text.strip_prefix('[') {
        let (index, rest) = bracketed.split_once(']')?;
        return Some((Step::Index(index.parse().ok()?), rest));
    }
    let (key, rest) = text.split_at(text.find(['.', '[']).unwrap_or(text.len()));
    (!key.is_empty()).then(|| (Step::Key(key.to_owned()), rest))
}

impl fmt::Display for ClaimPath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("$")?;
        self.0.iter().try_for_each(|step| match step {
            Step::Key(key) if !key.contains("']") => write!(formatter, "['{key}']"),
            Step::Key(key) if !key.contains("\"]") => write!(formatter, "[\"{key}\"]"),
            Step::Key(key) => write!(formatter, ".{key}"),
            Step::Index(index) => write!(formatter, "[{index}]"),
        })
    }
}

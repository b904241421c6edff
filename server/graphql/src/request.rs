//! An operation as a client sends it. Its variables stay text until the schema says what each one is.

use std::borrow::Cow;

use platmap_model::{JsonString, JsonText};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

pub type Variables<'a> = foldhash::HashMap<Cow<'a, str>, JsonText<'a>>;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Request {
    pub query: String,
    pub operation_name: Option<String>,
    /// An object.
    #[serde(default, deserialize_with = "object")]
    pub variables: Option<JsonString>,
}

impl Request {
    /// The bytes that it holds.
    pub fn size(&self) -> usize {
        let name = self.operation_name.as_ref().map_or(0, String::len);
        self.query.len() + name + self.variables_size()
    }

    pub fn variables(&self, is_wanted: impl Fn(&str) -> bool) -> Variables<'_> {
        let object = self.variables.as_ref().map(JsonString::as_json);
        let members = object.and_then(JsonText::members).into_iter().flatten();
        members.filter(|(name, _)| is_wanted(name)).collect()
    }

    pub fn variables_size(&self) -> usize {
        let text = self.variables.as_ref().map(|json| json.as_json().text());
        text.map_or(0, str::len)
    }
}

fn object<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<JsonString>, D::Error> {
    let json = JsonText::from_raw(<&RawValue>::deserialize(deserializer)?);
    match json.map_err(D::Error::custom)? {
        json if json.is_null() => Ok(None),
        json if json.is_object() => Ok(Some(json.into())),
        _ => Err(D::Error::custom("the variables must be an object")),
    }
}

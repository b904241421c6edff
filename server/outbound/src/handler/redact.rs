//! Takes a handler's credentials out of what it says, since services often repeat a token that they refuse.

use reqwest::Url;
use reqwest::header::HeaderValue;
use serde_json::Value;

use super::message::Answer;

/// Anything shorter is no credential, and would match ordinary words.
const SHORTEST_SECRET: usize = 8;

pub struct Secrets(Vec<String>);

impl Secrets {
    /// The values of the headers, each word of them, and the password and the query's values of the URL.
    pub fn new<'a>(url: &str, headers: impl Iterator<Item = &'a HeaderValue>) -> Self {
        let values = headers.filter_map(|value| value.to_str().ok());
        let words = values.flat_map(|value| [value].into_iter().chain(value.split_whitespace()));
        let mut secrets: Vec<_> = words.map(str::to_owned).collect();
        if let Ok(url) = Url::parse(url) {
            secrets.extend(url.password().map(str::to_owned));
            secrets.extend(url.query_pairs().map(|(_, value)| value.into_owned()));
        }
        secrets.retain(|secret| secret.len() >= SHORTEST_SECRET);
        Self(secrets)
    }

    pub fn redact(&self, answer: &mut Answer) {
        answer.body = match serde_json::from_slice(&answer.body) {
            Ok(mut json) => {
                self.redact_json(&mut json);
                json.to_string().into()
            }
            Err(_) => self.without(&String::from_utf8_lossy(&answer.body)).into(),
        };
    }

    pub fn redact_json(&self, json: &mut Value) {
        match json {
            Value::String(text) => *text = self.without(text),
            Value::Array(items) => items.iter_mut().for_each(|item| self.redact_json(item)),
            Value::Object(entries) => entries.values_mut().for_each(|item| self.redact_json(item)),
            _ => {}
        }
    }

    fn without(&self, text: &str) -> String {
        let secrets = self.0.iter();
        secrets.fold(text.to_owned(), |text, secret| {
            text.replace(secret, "[redacted]")
        })
    }
}

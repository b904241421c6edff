//! A handler as the metadata writes it.

use platmap_model::Error;
use reqwest::header::HeaderMap;
use serde::Deserialize;

use super::environment::{Environment, fill, variable};
use super::parse::{header, parse_url};
use super::transform::{RequestTransform, ResponseTransform};

#[derive(Deserialize)]
pub struct Definition {
    #[serde(alias = "handler", alias = "webhook")]
    url: Option<Address>,
    #[serde(alias = "webhook_from_env")]
    url_from_env: Option<String>,
    headers: Option<Vec<Header>>,
    pub forward_client_headers: Option<bool>,
    #[serde(alias = "timeout_seconds")]
    pub timeout: Option<u32>,
    pub request_transform: Option<RequestTransform>,
    pub response_transform: Option<ResponseTransform>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a URL, or {from_env}")]
enum Address {
    Template(String),
    Variable { from_env: String },
}

#[derive(Deserialize)]
struct Header {
    name: String,
    value: Option<String>,
    value_from_env: Option<String>,
}

impl Definition {
    /// The URL, and a name for it that is safe to log.
    pub fn address(&self, environment: Environment) -> Result<(String, String), Error> {
        let template = match (&self.url, &self.url_from_env) {
            (Some(Address::Template(template)), None) => template.clone(),
            (Some(Address::Variable { from_env: name }), None) | (None, Some(name)) => {
                ["{{", name, "}}"].concat()
            }
            _ => {
                let message = "give either the handler's URL or the variable that holds it";
                return Err(Error::unreadable(message));
            }
        };
        let (url, label) = (fill(&template, environment)?, label(&template));
        parse_url(&url, &label)?;
        Ok((url, label))
    }

    pub fn headers(&self, environment: Environment) -> Result<HeaderMap, Error> {
        let mut headers = HeaderMap::new();
        for given in self.headers.iter().flatten() {
            let value = match (&given.value, &given.value_from_env) {
                (Some(template), None) => fill(template, environment)?,
                (None, Some(name)) => variable(name, environment)?,
                _ => {
                    let name = &given.name;
                    let message = format!("header \"{name}\": give either value or value_from_env");
                    return Err(Error::unreadable(message));
                }
            };
            let (name, value) = header(&given.name, &value)?;
            headers.append(name, value);
        }
        Ok(headers)
    }
}

/// Only the scheme and the host, since a password, a path and a query may each be a secret.
fn label(template: &str) -> String {
    let start = template.find("://").map_or(0, |colon| colon + 3);
    let (scheme, rest) = template.split_at(start);
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let host = authority.rsplit('@').next().unwrap_or_default();
    format!("{scheme}{host}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_holds_no_credential() {
        let secret = "https://me:pw@hooks.test:8/T0/key?token=1";
        assert_eq!(label(secret), "https://hooks.test:8");
        assert_eq!(label("{{BASE}}/key"), "{{BASE}}");
    }
}

//! Reads the parts of the metadata that describe handlers, with errors that say what is wrong.

use platmap_model::{Code, Error};
use reqwest::Url;
use reqwest::header::{HeaderName, HeaderValue};
use serde::de::DeserializeOwned;
use serde_json::Value;

/// Reads a part of the metadata. An error names the key that is wrong.
pub fn read<T: DeserializeOwned>(value: &Value) -> Result<T, Error> {
    serde_path_to_error::deserialize(value).map_err(|cause| Error::unreadable(cause.to_string()))
}

pub fn misconfigured(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidConfiguration, message)
}

/// The value is marked as sensitive.
pub fn header(name: &str, value: &str) -> Result<(HeaderName, HeaderValue), Error> {
    let parsed = HeaderName::try_from(name)
        .map_err(|_| misconfigured(format!("{name:?} cannot be the name of a header")))?;
    let mut value = HeaderValue::from_bytes(value.trim().as_bytes())
        .map_err(|_| misconfigured(format!("header \"{name}\" holds a control character")))?;
    value.set_sensitive(true);
    Ok((parsed, value))
}

/// An error names the URL by `label`, since the URL itself may hold a secret.
pub fn parse_url(url: &str, label: &str) -> Result<Url, Error> {
    let cause = match Url::parse(url) {
        Ok(url) if matches!(url.scheme(), "http" | "https") => return Ok(url),
        Ok(_) => "it must start with http:// or https://".to_owned(),
        Err(cause) => cause.to_string(),
    };
    let message = format!("{label} is not a handler's URL: {cause}");
    Err(Error::new(Code::InvalidConfiguration, message))
}

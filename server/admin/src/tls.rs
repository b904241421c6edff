//! TLS to a database, as libpq's parameters and Hasura's `ssl_configuration` ask for it.
//!
//! A URL says all of how a database is reached. So `ssl_configuration` becomes parameters of the URL,
//! where a certificate or a key may stand as PEM text as well as by the name of its file.

use std::fmt::{Display, Write};

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use platmap_model::Error;
use platmap_project::text;
use serde_json::Value;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

use crate::options::{Options, misconfigured};

/// The parameters that hold PEM.
pub const FILES: [&str; 3] = ["sslrootcert", "sslcert", "sslkey"];

/// Removes a parameter from a URL's query, and returns its value.
pub fn take_parameter(url: &mut Url, name: &str) -> Option<String> {
    let query = url.query()?.to_owned();
    let (taken, kept): (Vec<_>, Vec<_>) = query
        .split('&')
        .partition(|pair| pair.split('=').next() == Some(name));
    url.set_query(
        Some(kept.join("&"))
            .filter(|rest| !rest.is_empty())
            .as_deref(),
    );
    Some(taken.last()?.split_once('=')?.1.to_owned())
}

pub fn is_pem(text: &str) -> bool {
    text.contains("-----BEGIN ")
}

/// Adds the settings of an `ssl_configuration` to a URL, where they outrank its own.
pub fn add_settings(mut url: String, settings: &Value, options: &Options) -> Result<String, Error> {
    for key in ["sslmode", "sslpassword"].into_iter().chain(FILES) {
        let fault = |cause: &str| misconfigured(format!("ssl_configuration.{key}: {cause}"));
        let value = match (&settings[key], settings[key]["from_env"].as_str()) {
            (Value::Null, _) => continue,
            (Value::String(text), _) => text.clone(),
            (_, Some(name)) => (options.variable(name))
                .ok_or_else(|| fault(&format!("the variable {name} is not set")))?,
            _ => return Err(fault("expected a text or {from_env}")),
        };
        // Where a variable cannot hold a line break, people write `\n`.
        let value = if is_pem(&value) {
            value.replace("\\n", "\n")
        } else {
            value
        };
        if !value.is_empty() {
            let joint = if url.contains('?') { '&' } else { '?' };
            let value = utf8_percent_encode(&value, NON_ALPHANUMERIC);
            let _ = write!(url, "{joint}{key}={value}");
        }
    }
    Ok(url)
}

/// Removes a parameter from a URL, and decodes it.
pub fn take(url: &mut Url, name: &str) -> Option<String> {
    let value = take_parameter(url, name)?;
    Some(percent_decode_str(&value).decode_utf8_lossy().into_owned())
}

/// What a URL asks of TLS.
pub struct Tls {
    mode: Option<PgSslMode>,
    root: Option<Vec<u8>>,
    certificate: Option<Vec<u8>>,
    key: Option<Vec<u8>>,
}

impl Tls {
    pub fn take_from(url: &mut Url) -> Result<Self, Error> {
        let mode = take(url, "sslmode").map(|mode| mode.parse()).transpose();
        let mut mode = mode.map_err(|_| {
            misconfigured(
                "sslmode is not one of disable, allow, prefer, require, verify-ca and verify-full",
            )
        })?;
        take(url, "sslpassword");
        let [mut root, certificate, key] = FILES.map(|name| take(url, name));
        if root.take_if(|root| root == "system").is_some() {
            mode = Some(PgSslMode::VerifyFull);
        }
        let key = pem("sslkey", key)?;
        if (key.as_deref()).is_some_and(|key| key.windows(9).any(|word| word == b"ENCRYPTED")) {
            return Err(misconfigured(
                "sslkey is encrypted, which is not supported; decrypt it with `openssl pkey`",
            ));
        }
        Ok(Self {
            mode,
            root: pem("sslrootcert", root)?,
            certificate: pem("sslcert", certificate)?,
            key,
        })
    }

    pub fn apply(self, mut connect: PgConnectOptions) -> PgConnectOptions {
        // The driver differs from libpq in these two, and is the laxer.
        let mode = match self.mode.unwrap_or(connect.get_ssl_mode()) {
            PgSslMode::Require if self.root.is_some() => PgSslMode::VerifyCa,
            PgSslMode::Allow => PgSslMode::Prefer,
            mode => mode,
        };
        if let Some(root) = self.root {
            connect = connect.ssl_root_cert_from_pem(root);
        }
        if let Some(certificate) = self.certificate {
            connect = connect.ssl_client_cert_from_pem(certificate);
        }
        if let Some(key) = self.key {
            connect = connect.ssl_client_key_from_pem(key);
        }
        connect.ssl_mode(mode)
    }
}

/// The value is never repeated, since it may be a mangled key.
fn pem(name: &str, value: Option<String>) -> Result<Option<Vec<u8>>, Error> {
    let read = |value: String| {
        if is_pem(&value) {
            return Ok(value.into_bytes());
        }
        let fault = |cause: &dyn Display| {
            misconfigured(format!(
                "{name} is neither PEM text nor a file of it: {cause}"
            ))
        };
        let bytes = std::fs::read(value).map_err(|cause| fault(&cause))?;
        let text = text::decode(&bytes).ok().filter(|text| is_pem(text));
        (text.map(String::into_bytes))
            .ok_or_else(|| fault(&"it has no line that starts with -----BEGIN"))
    };
    value.map(read).transpose()
}

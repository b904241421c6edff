//! The HTTP clients that all handlers share, and the hosts whose certificates `network.yaml` says not to check.

use std::sync::OnceLock;

use platmap_model::{Code, Error, Metadata};
use reqwest::{Client, Url, redirect};
use serde::Deserialize;

use super::parse::read;

#[derive(Default, Deserialize)]
pub struct Network {
    tls_allowlist: Option<Vec<AllowedHost>>,
}

#[derive(Deserialize)]
struct AllowedHost {
    host: String,
    /// A port. Without it, every port of the host is allowed.
    suffix: Option<String>,
    permissions: Option<Vec<String>>,
}

impl Network {
    pub fn of(metadata: &Metadata) -> Result<Self, Error> {
        match read::<Option<Self>>(&metadata.network) {
            Ok(network) => Ok(network.unwrap_or_default()),
            Err(error) => Err(Error::unreadable(format!("network: {error}"))),
        }
    }

    /// No client follows a redirect, which would carry secret headers to wherever it points.
    pub fn client(&self, url: &Url) -> Result<&'static Client, Error> {
        static CLIENTS: [OnceLock<Result<Client, String>>; 2] = [const { OnceLock::new() }; 2];
        let is_allowed = self.tls_allowlist.iter().flatten().any(|it| it.covers(url));
        // Plain HTTP checks no certificate, so it must work on a machine that has no roots.
        let unchecked = is_allowed || url.scheme() == "http";
        let client = CLIENTS[usize::from(unchecked)].get_or_init(|| {
            let builder = Client::builder().redirect(redirect::Policy::none());
            let builder = builder.tls_danger_accept_invalid_certs(unchecked);
            builder.build().map_err(root_cause)
        });
        let broken = |cause| Error::new(Code::Unexpected, format!("cannot set up TLS: {cause}"));
        client.as_ref().map_err(broken)
    }
}

impl AllowedHost {
    fn covers(&self, url: &Url) -> bool {
        let host = url.host_str().unwrap_or_default();
        let port = url.port_or_known_default().unwrap_or_default().to_string();
        let suffix = self.suffix.as_ref().filter(|suffix| !suffix.is_empty());
        let permits = |permissions: &Vec<String>| permissions.iter().any(|it| it == "self-signed");
        self.host.eq_ignore_ascii_case(host)
            && suffix.is_none_or(|suffix| *suffix == port)
            && self.permissions.as_ref().is_none_or(permits)
    }
}

/// The innermost cause, which says what happened and does not quote the URL.
pub fn root_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let mut cause: &dyn std::error::Error = &error;
    while let Some(source) = cause.source() {
        cause = source;
    }
    cause.to_string()
}

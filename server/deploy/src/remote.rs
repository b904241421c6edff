//! A running server, as the command line calls it.

use std::time::Duration;

use anyhow::{Context, bail};
use futures_util::future::BoxFuture;
use platmap_model::Session;
use reqwest::{Certificate, Client, Method, RequestBuilder, Response, Url, redirect};
use serde_json::Value;

use crate::api::{ApiError, MetadataApi};

pub struct RemoteServer {
    http: Client,
    url: Url,
    admin_secret: Option<String>,
}

/// Which of a server's certificates are accepted.
pub struct TlsTrust {
    /// Besides the system's.
    pub authorities: Vec<Certificate>,
    pub accept_any_certificate: bool,
}

impl RemoteServer {
    pub fn new(
        endpoint: &str,
        admin_secret: Option<String>,
        trust: TlsTrust,
    ) -> anyhow::Result<Self> {
        let url = Url::parse(endpoint.trim_end_matches('/'))
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .context("the endpoint must be a URL such as http://localhost:8080")?;
        // A redirect would take the admin secret along. There is no other time-out, as a migration may take hours.
        let http = Client::builder()
            .redirect(redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10))
            .tls_certs_merge(trust.authorities)
            .tls_danger_accept_invalid_certs(trust.accept_any_certificate)
            .build()?;
        Ok(Self {
            http,
            url,
            admin_secret,
        })
    }

    /// A request of the admin's, to the path with these segments.
    pub fn request(&self, method: Method, path: &[&str]) -> RequestBuilder {
        self.request_to(method, path, None)
    }

    /// A request in which the admin acts as `session`.
    pub fn request_as(
        &self,
        session: &Session,
        method: Method,
        path: &[&str],
        query: &str,
    ) -> RequestBuilder {
        let mut request = self.request_to(method, path, Some(query));
        for (name, value) in session.variables() {
            request = request.header(name, value);
        }
        request
    }

    fn request_to(&self, method: Method, path: &[&str], query: Option<&str>) -> RequestBuilder {
        let mut url = self.url.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(path);
        }
        url.set_query(query);
        let request = self.http.request(method, url);
        match &self.admin_secret {
            Some(secret) => request.header("x-hasura-admin-secret", secret),
            None => request,
        }
    }

    /// The answer, if it is a success.
    pub async fn fetch(&self, request: RequestBuilder) -> anyhow::Result<Response> {
        let server = self.origin();
        let response = request.send().await.map_err(reqwest::Error::without_url);
        let response = response.with_context(|| format!("cannot reach {server}"))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        match response.json::<Value>().await.ok() {
            Some(answer) if answer["code"] == "access-denied" => {
                let advice = format!("{server} wants its admin secret; set --admin-secret");
                Err(anyhow::Error::new(ApiError(answer)).context(advice))
            }
            Some(answer) if answer["error"].is_string() => Err(ApiError(answer).into()),
            _ => bail!("{server} answered {status}, and not as Platmap would"),
        }
    }

    fn origin(&self) -> String {
        self.url.origin().ascii_serialization()
    }
}

impl MetadataApi for RemoteServer {
    fn execute<'a>(&'a self, body: &'a Value) -> BoxFuture<'a, anyhow::Result<Value>> {
        Box::pin(async {
            let request = self.request(Method::POST, &["v1", "metadata"]).json(body);
            let answer = self.fetch(request).await?.json().await.ok();
            answer.with_context(|| format!("{} answered, but not as Platmap would", self.origin()))
        })
    }
}

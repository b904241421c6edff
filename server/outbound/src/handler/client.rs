//! Calls one handler: builds the request, sends it within the time-out, and reads the answer.

use std::time::Duration;

use platmap_model::{Code, Error, Metadata};
use platmap_telemetry::{Kind, Span};
use reqwest::Method;
use reqwest::header::{self, HeaderMap, HeaderValue};
use serde_json::{Value, json};

use super::definition::Definition;
use super::environment::{Environment, server_variable};
use super::forwarding::forwarded;
use super::message::{Answer, HandlerRequest};
use super::network::{self, Network};
use super::parse::{parse_url, read};
use super::redact::Secrets;
use super::transform::{HttpRequest, RequestTransform, ResponseTransform};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_ANSWER_BYTES: usize = 16 << 20;

/// Built once for each version of the metadata. It holds secrets, so it has no `Debug`.
pub struct Handler {
    url: String,
    /// The address as it is written, without anything that may be a credential.
    label: String,
    headers: HeaderMap,
    forwards_headers: bool,
    timeout: Option<Duration>,
    network: Network,
    request_transform: Option<RequestTransform>,
    response_transform: Option<ResponseTransform>,
}

impl Handler {
    /// Reads the object that defines an action, a trigger, a remote schema or a validation, and ignores its other keys:
    ///
    /// - `handler`, `webhook` or `url`, with `{{ENV}}` in it, or else `webhook_from_env` or `url_from_env`;
    /// - `headers`, `forward_client_headers`, and `timeout` or `timeout_seconds`;
    /// - `request_transform` and `response_transform`.
    pub fn new(definition: &Value, metadata: &Metadata) -> Result<Self, Error> {
        Self::resolve(definition, Network::of(metadata)?, &server_variable)
    }

    /// As [`Self::new`], on behalf of a caller who may not be the admin, and so may not read the definition's faults.
    pub fn for_caller(definition: &Value, metadata: &Metadata) -> Result<Self, Error> {
        Self::new(definition, metadata).map_err(|cause| {
            let error = Error::new(Code::Unexpected, "the handler is wrongly defined");
            error.with_internal(
                format!("the handler is wrongly defined: {cause}"),
                Value::Null,
            )
        })
    }

    pub(super) fn resolve(
        from: &Value,
        network: Network,
        environment: Environment,
    ) -> Result<Self, Error> {
        let definition: Definition = read(from)?;
        let (url, label) = definition.address(environment)?;
        Ok(Self {
            url,
            label,
            headers: definition.headers(environment)?,
            forwards_headers: definition.forward_client_headers.unwrap_or_default(),
            timeout: definition.timeout.map(seconds),
            network,
            request_transform: definition.request_transform,
            response_transform: definition.response_transform,
        })
    }

    /// Takes the place of the definition's time-out.
    #[must_use]
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// The time-out for a definition that has none.
    #[must_use]
    pub fn or_timeout(self, timeout: Duration) -> Self {
        let own = self.timeout;
        self.with_timeout(own.unwrap_or(timeout))
    }

    /// Shortens the time-out to this, if it is longer.
    #[must_use]
    pub fn with_timeout_at_most(self, longest: Duration) -> Self {
        let own = self.timeout;
        self.with_timeout(own.map_or(longest, |own| own.min(longest)))
    }

    /// The same handler, one step further down its path.
    pub(crate) fn at_route(mut self, route: &str) -> Result<Self, Error> {
        let mut url = parse_url(&self.url, &self.label)?;
        url.set_path(&format!("{}/{route}", url.path().trim_end_matches('/')));
        self.url = url.into();
        Ok(self)
    }

    /// Fails if a transform does, or if no whole answer within the size limit comes in time.
    ///
    /// The public message does not say where the handler is, and no part of the error holds a header or a variable's value.
    pub async fn call(&self, request: HandlerRequest<'_>) -> Result<Answer, Error> {
        let mut span = Span::child("handler", Kind::Client);
        span.text("platmap.handler", &self.label);
        let outcome = span.around(self.call_untraced(request)).await;
        span.note(&outcome);
        if let Ok(answer) = &outcome {
            span.integer("http.response.status_code", answer.status);
            if answer.status >= 400 {
                span.fail(&answer.status.to_string());
            }
        }
        outcome
    }

    async fn call_untraced(&self, request: HandlerRequest<'_>) -> Result<Answer, Error> {
        let http_request = self.build_request(request)?;
        let secrets = self.secrets_in(&http_request.headers, request);
        let timeout = self.timeout.unwrap_or(DEFAULT_TIMEOUT);
        let sent = tokio::time::timeout(timeout, self.send(http_request));
        let mut answer = sent.await.map_err(|_| {
            let what = format!("did not answer within {} s", timeout.as_secs_f64());
            self.failure(&what, "")
        })??;
        if let Some(transform) = &self.response_transform {
            transform.apply(&mut answer, &self.url, request)?;
        }
        if !answer.is_success() {
            secrets.redact(&mut answer);
        }
        Ok(answer)
    }

    pub(super) fn build_request(&self, request: HandlerRequest) -> Result<HttpRequest, Error> {
        let mut headers = HeaderMap::new();
        let agent = concat!("platmap/", env!("CARGO_PKG_VERSION"));
        headers.insert(header::USER_AGENT, HeaderValue::from_static(agent));
        let json = HeaderValue::from_static("application/json");
        headers.insert(header::CONTENT_TYPE, json);
        if let Some(client) = request.client_headers.filter(|_| self.forwards_headers) {
            headers.extend(forwarded(client));
        }
        platmap_telemetry::propagate(&mut headers);
        headers.extend(request.headers.cloned().unwrap_or_default());
        headers.extend(self.headers.clone());
        let mut http_request = HttpRequest {
            method: Method::POST,
            url: parse_url(&self.url, &self.label)?,
            headers,
            body: None,
        };
        match &self.request_transform {
            Some(transform) => transform.apply(&mut http_request, &self.url, request)?,
            None => http_request.body = Some(request.body.to_string()),
        }
        Ok(http_request)
    }

    async fn send(&self, http_request: HttpRequest) -> Result<Answer, Error> {
        let client = self.network.client(&http_request.url)?;
        let mut request = client
            .request(http_request.method, http_request.url)
            .headers(http_request.headers);
        if let Some(body) = http_request.body {
            request = request.body(body);
        }
        let broken = |cause: reqwest::Error| {
            let what = if cause.is_connect() {
                "cannot be reached"
            } else {
                "gave no whole HTTP answer"
            };
            self.failure(what, &network::root_cause(cause))
        };
        let mut response = request.send().await.map_err(broken)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(broken)? {
            if body.len() + chunk.len() > MAX_ANSWER_BYTES {
                let what = format!("answered with more than {} MiB", MAX_ANSWER_BYTES >> 20);
                return Err(self.failure(&what, ""));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Answer {
            status: response.status().as_u16(),
            headers: std::mem::take(response.headers_mut()),
            body: body.into(),
        })
    }

    /// Posts `body` with the handler's own headers alone, and gives the status of the answer.
    pub(crate) async fn post(
        &self,
        content_type: &'static str,
        body: Vec<u8>,
    ) -> Result<u16, Error> {
        let url = parse_url(&self.url, &self.label)?;
        let mut headers = self.headers.clone();
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
        let request = self.network.client(&url)?.post(url).headers(headers);
        let response = request
            .timeout(self.timeout.unwrap_or(DEFAULT_TIMEOUT))
            .body(body)
            .send()
            .await;
        let broken = |cause| self.failure("cannot be reached", &network::root_cause(cause));
        Ok(response.map_err(broken)?.status().as_u16())
    }

    /// The credentials in its own URL and headers.
    pub fn secrets(&self) -> Secrets {
        Secrets::new(&self.url, self.headers.values())
    }

    /// As [`Self::secrets`], and also those that a transform has added to the headers that are `sent`.
    fn secrets_in(&self, sent: &HeaderMap, request: HandlerRequest<'_>) -> Secrets {
        let given = [request.client_headers, request.headers]
            .into_iter()
            .flatten();
        let given: Vec<_> = given.flat_map(HeaderMap::values).collect();
        let added = sent.iter().filter(|(name, value)| {
            self.request_transform.is_some()
                && ![header::ACCEPT, header::CONTENT_TYPE, header::USER_AGENT].contains(name)
                && !given.contains(value)
        });
        let added = added.map(|(_, value)| value);
        Secrets::new(&self.url, self.headers.values().chain(added))
    }

    fn failure(&self, what: &str, cause: &str) -> Error {
        let separator = if cause.is_empty() { "" } else { ": " };
        let full = format!("the handler at {} {what}{separator}{cause}", self.label);
        Error::new(Code::Unexpected, format!("the handler {what}"))
            .with_status(502)
            .with_internal(full, json!({"handler": self.label}))
    }
}

fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

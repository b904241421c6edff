//! Authentication by a service of the user's own, which is called for every request.

use std::fmt::Display;
use std::time::{Duration, SystemTime};

use anyhow::ensure;
use axum::http::header::SET_COOKIE;
use axum::http::{HeaderMap, StatusCode};
use platmap_capacity::BodyLimit;
use platmap_model::{Code, Error, Session};
use platmap_telemetry::{Context, Kind, Span};
use reqwest::{Client, RequestBuilder, Url, redirect};
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::cache_headers;
use crate::headers::ROLE;
use crate::identity::{Identity, variable_text};

const TIMEOUT: Duration = Duration::from_secs(30);

/// How the webhook is called.
#[derive(Clone, Copy)]
pub enum Mode {
    /// With the caller's headers as its own, except those named here.
    Get {
        withheld_headers: &'static [&'static str],
    },
    /// With the caller's headers in a JSON body. With `forwarding`, a GraphQL request is in there too.
    Post { forwarding: Option<BodyForwarding> },
}

/// The limits on a GraphQL request that is read so that the webhook can be sent it.
#[derive(Clone, Copy)]
pub struct BodyForwarding {
    pub limit: BodyLimit,
    /// No more than this is read until the webhook has accepted the caller's headers.
    pub max_unauthenticated_bytes: usize,
}

pub struct Webhook {
    client: Client,
    url: Url,
    mode: Mode,
}

#[derive(Serialize)]
struct PostBody<'a> {
    headers: Value,
    request: Option<&'a RawValue>,
}

impl Webhook {
    pub fn new(url: &str, mode: Mode) -> anyhow::Result<Self> {
        let url = Url::parse(url)?;
        ensure!(
            matches!(url.scheme(), "http" | "https"),
            "the URL must be http or https"
        );
        // A redirect would carry the caller's credentials to wherever it points.
        let client = Client::builder().redirect(redirect::Policy::none());
        Ok(Self {
            client: client
                .user_agent(crate::USER_AGENT)
                .timeout(TIMEOUT)
                .build()?,
            url,
            mode,
        })
    }

    pub(crate) fn body_forwarding(&self) -> Option<BodyForwarding> {
        match self.mode {
            Mode::Get { .. } => None,
            Mode::Post { forwarding } => forwarding,
        }
    }

    pub(crate) async fn identify(
        &self,
        headers: &HeaderMap,
        graphql: Option<&RawValue>,
    ) -> Result<Identity, Error> {
        let unreachable = |error: reqwest::Error| {
            failure(format!("{:#}", anyhow::Error::from(error.without_url())))
        };
        let span = Span::child("authentication webhook", Kind::Client);
        let mut trace_headers = HeaderMap::new();
        let context = span.within(Context::current());
        context.during(|| platmap_telemetry::propagate(&mut trace_headers));
        let request = self.request(headers, graphql).headers(trace_headers);
        let response = request.send().await.map_err(unreachable)?;
        match response.status() {
            StatusCode::OK => {}
            StatusCode::UNAUTHORIZED => {
                let message = "the authentication webhook refused this request";
                return Err(Error::new(Code::AccessDenied, message));
            }
            status => return Err(failure(format!("it answered {status}, not 200 or 401"))),
        }
        let answer_headers = response.headers().clone();
        let answer: Map<String, Value> = response.json().await.map_err(unreachable)?;
        read_answer(&answer, &answer_headers)
    }

    fn request(&self, headers: &HeaderMap, graphql: Option<&RawValue>) -> RequestBuilder {
        match self.mode {
            Mode::Get { withheld_headers } => {
                let mut forwarded = headers.clone();
                for &name in withheld_headers {
                    forwarded.remove(name);
                }
                self.client.get(self.url.clone()).headers(forwarded)
            }
            Mode::Post { .. } => {
                let headers: Value = headers
                    .iter()
                    .map(|(name, value)| (name.as_str(), String::from_utf8_lossy(value.as_bytes())))
                    .collect();
                let body = PostBody {
                    headers,
                    request: graphql,
                };
                self.client.post(self.url.clone()).json(&body)
            }
        }
    }
}

fn read_answer(answer: &Map<String, Value>, headers: &HeaderMap) -> Result<Identity, Error> {
    let field = |name: &str| {
        let (_, value) = answer
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))?;
        value.as_str().filter(|text| !text.is_empty())
    };
    let header = |name| headers.get(name)?.to_str().ok();

    let role = field(ROLE).ok_or_else(|| failure(format!("its answer has no {ROLE}")))?;
    let variables = answer
        .iter()
        .filter_map(|(name, value)| Some((name.clone(), variable_text(value)?)));
    // Many frameworks send `max-age=0` unasked, which would close a socket as soon as it opened.
    let by_headers = cache_headers::lifetime(header("cache-control"), header("expires"))
        .filter(|lifetime| !lifetime.is_zero());
    let lifetime = cache_headers::lifetime(field("cache-control"), field("expires")).or(by_headers);
    Ok(Identity {
        session: Session::new(role.into(), variables),
        expires: lifetime.map(|lifetime| SystemTime::now() + lifetime),
        cookies: headers.get_all(SET_COOKIE).iter().cloned().collect(),
    })
}

/// The cause goes to the log, and not to a caller who is not authenticated.
fn failure(cause: impl Display) -> Error {
    tracing::error!("the authentication webhook failed: {cause}");
    Error::new(Code::Unexpected, "the authentication webhook failed")
}

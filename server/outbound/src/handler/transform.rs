//! Request and response transforms, which fit a call to a handler that was not written for it.

use indexmap::IndexMap;
use platmap_model::{Code, Error};
use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderValue};
use reqwest::{Method, Url};
use serde::{Deserialize, Deserializer, de};
use serde_json::{Value, json};

use super::message::{Answer, HandlerRequest};
use super::parse::{header, parse_url, read};
use crate::kriti::{Template, TemplateError, TextTemplate, Variables, escape_uri};

/// A request as it will be sent.
pub struct HttpRequest {
    pub method: Method,
    pub url: Url,
    pub headers: HeaderMap,
    pub body: Option<String>,
}

#[derive(Deserialize)]
pub struct RequestTransform {
    method: Option<Verb>,
    url: Option<TextTemplate>,
    body: Option<Body>,
    content_type: Option<String>,
    query_params: Option<Query>,
    request_headers: Option<Headers>,
}

#[derive(Deserialize)]
pub struct ResponseTransform {
    body: Option<Body>,
}

struct Verb(Method);

enum Body {
    Remove,
    Json(Template),
    Form(IndexMap<String, TextTemplate>),
}

enum Query {
    Whole(TextTemplate),
    Pairs(Vec<(TextTemplate, Option<TextTemplate>)>),
}

#[derive(Deserialize)]
struct Headers {
    add_headers: Option<IndexMap<String, TextTemplate>>,
    remove_headers: Option<Vec<String>>,
}

impl RequestTransform {
    pub fn apply(
        &self,
        http_request: &mut HttpRequest,
        base_url: &str,
        request: HandlerRequest,
    ) -> Result<(), Error> {
        let (base_url, query) = (Value::from(base_url), query_pairs(&http_request.url));
        let variables = &[
            ("$body", request.body),
            ("$session_variables", request.session_variables),
            ("$base_url", &base_url),
            ("$query_params", &query),
        ];
        if let Some(Verb(method)) = &self.method {
            http_request.method = method.clone();
        }
        if let Some(url) = &self.url {
            let url = url
                .render(variables)
                .map_err(failed("request_transform.url"))?;
            http_request.url = parse_url(&url, "the result of request_transform.url")?;
        }
        if let Some(query) = &self.query_params {
            let query = query.render(variables);
            let query = query.map_err(failed("request_transform.query_params"))?;
            // The console writes `{}` into every transform, which must not wipe out the URL's own query.
            if !query.is_empty() {
                http_request.url.set_query(Some(&query));
            }
        }
        http_request.body = match &self.body {
            Some(body) => body.render(variables),
            None => Ok(Some(request.body.to_string())),
        }
        .map_err(failed("request_transform.body"))?;
        self.edit_headers(&mut http_request.headers, variables)
    }

    fn edit_headers(&self, headers: &mut HeaderMap, variables: &Variables) -> Result<(), Error> {
        match (&self.body, &self.content_type) {
            (Some(Body::Remove), _) => drop(headers.remove(CONTENT_TYPE)),
            (Some(Body::Form(_)), _) => {
                let form = HeaderValue::from_static("application/x-www-form-urlencoded");
                headers.insert(CONTENT_TYPE, form);
            }
            (_, Some(given)) => headers.extend([header("content-type", given)?]),
            _ => {}
        }
        let Some(edits) = &self.request_headers else {
            return Ok(());
        };
        for name in edits.remove_headers.iter().flatten() {
            headers.remove(name);
        }
        for (name, value) in edits.add_headers.iter().flatten() {
            let value = value.render(variables);
            let value = value.map_err(failed("request_transform.request_headers"))?;
            let (name, value) = header(name, &value)?;
            headers.insert(name, value);
        }
        Ok(())
    }
}

impl ResponseTransform {
    pub fn apply(
        &self,
        answer: &mut Answer,
        base_url: &str,
        request: HandlerRequest,
    ) -> Result<(), Error> {
        let Some(template) = &self.body else {
            return Ok(());
        };
        let body = serde_json::from_slice(&answer.body).unwrap_or(Value::Null);
        let sent = json!({
            "body": request.body,
            "session_variables": request.session_variables,
            "base_url": base_url,
            "query_params": Url::parse(base_url).ok().as_ref().map(query_pairs),
        });
        let rendered = template.render(&[
            ("$body", &body),
            ("$session_variables", request.session_variables),
            ("$request", &sent),
            ("$response", &json!({"status": answer.status})),
        ]);
        match rendered {
            Ok(body) => answer.body = body.unwrap_or_default().into(),
            // Templates are written for successful answers. An error answer that does not fit is more useful unchanged.
            Err(_) if !answer.is_success() => {}
            Err(fault) => return Err(failed("response_transform.body")(fault)),
        }
        Ok(())
    }
}

fn failed(part: &str) -> impl Fn(TemplateError) -> Error {
    move |fault| {
        let message = format!("{part} failed");
        let full = format!("{message} at {fault}");
        Error::new(Code::Unexpected, message).with_internal(full, json!({"transform": part}))
    }
}

fn query_pairs(url: &Url) -> Value {
    url.query_pairs().map(|pair| json!(pair)).collect()
}

fn encode_pair(name: &str, value: &str) -> String {
    format!("{}={}", escape_uri(name), escape_uri(value))
}

impl Body {
    fn render(&self, variables: &Variables) -> Result<Option<String>, TemplateError> {
        Ok(match self {
            Self::Remove => None,
            Self::Json(template) => Some(template.render(variables)?.to_string()),
            Self::Form(fields) => {
                let fields = fields.iter();
                let pairs = fields.map(|(name, it)| Ok(encode_pair(name, &it.render(variables)?)));
                Some(pairs.collect::<Result<Vec<_>, _>>()?.join("&"))
            }
        })
    }
}

impl Query {
    /// A parameter whose name or value comes out as `null` is left out.
    fn render(&self, variables: &Variables) -> Result<String, TemplateError> {
        let pairs = match self {
            Self::Whole(query) => {
                return Ok(query.render(variables)?.trim_start_matches('?').into());
            }
            Self::Pairs(pairs) => pairs,
        };
        let mut query = Vec::new();
        for (name, value) in pairs {
            let value = value.as_ref().map(|value| value.render(variables));
            match (&*name.render(variables)?, value.transpose()?.as_deref()) {
                ("null", _) | (_, Some("null")) => {}
                (name, Some(value)) => query.push(encode_pair(name, value)),
                (name, None) => query.push(escape_uri(name)),
            }
        }
        Ok(query.join("&"))
    }
}

impl<'de> Deserialize<'de> for Verb {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let name = String::deserialize(from)?.to_ascii_uppercase();
        name.parse().map(Self).map_err(de::Error::custom)
    }
}

/// Version 1 gives the template alone, and version 2 an object with an `action`.
impl<'de> Deserialize<'de> for Body {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let body = Value::deserialize(from)?;
        match body["action"].as_str() {
            None if body.is_string() => read(&body).map(Self::Json),
            Some("transform") => read(&body["template"]).map(Self::Json),
            Some("x_www_form_urlencoded") => read(&body["form_template"]).map(Self::Form),
            Some("remove") => Ok(Self::Remove),
            _ => Err(Error::unreadable(
                "the action must be transform, x_www_form_urlencoded or remove",
            )),
        }
        .map_err(de::Error::custom)
    }
}

impl<'de> Deserialize<'de> for Query {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let pair = |(name, value): (String, Value)| Ok((read(&name.into())?, read(&value)?));
        let query: Result<_, Error> = match Value::deserialize(from)? {
            Value::Object(pairs) => {
                let pairs: Result<_, _> = pairs.into_iter().map(pair).collect();
                pairs.map(Self::Pairs)
            }
            whole => read(&whole).map(Self::Whole),
        };
        query.map_err(de::Error::custom)
    }
}

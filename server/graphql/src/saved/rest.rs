//! `/api/rest/…`: runs a saved operation, with variables from the path, the query string and the body.

use std::borrow::Cow;

use apollo_compiler::ast::Type;
use axum::extract::State;
use axum::http::header::{ALLOW, CONTENT_TYPE};
use axum::http::{HeaderValue, Method, Uri};
use axum::response::Response;
use indexmap::IndexMap;
use percent_encoding::percent_decode_str;
use platmap_capacity::{RequestBody, blocking};
use platmap_model::{Code, Error, JsonString, JsonText};
use serde_json::{Number, Value};

use super::endpoint::{Endpoint, Endpoints};
use crate::caller::Caller;
use crate::cost::HEAVY_BYTES;
use crate::door::Graphql;
use crate::http::{Work, refuse};
use crate::request::Request;

/// The answer is the operation's `data`. An error has its own status.
pub async fn rest(
    State(graphql): State<Graphql>,
    method: Method,
    uri: Uri,
    caller: Caller,
    body: axum::body::Body,
) -> Response {
    let endpoints = graphql.0.engine.snapshot().derived(Endpoints::new);
    let path = uri.path().trim_start_matches("/api/rest/").split('/');
    let path: Vec<_> = path
        .map(|segment| percent_decode_str(segment).decode_utf8_lossy().into_owned())
        .collect();
    let fitting: Vec<_> = endpoints
        .usable
        .iter()
        .filter(|endpoint| endpoint.fits(&path))
        .collect();
    let Some(endpoint) = fitting
        .iter()
        .find(|endpoint| endpoint.takes(method.as_str()))
    else {
        return no_endpoint(&fitting, &caller);
    };
    let work = async {
        let RequestBody { bytes, memory, .. } = graphql.read(body).await?;
        let size = bytes.len();
        // The variables are put together from the body, and then copied into the request.
        memory.charge(4 * size)?;
        let variables = blocking::run_if(size > HEAVY_BYTES, || {
            variables(endpoint, &path, &uri, &caller, &bytes)
        })?;
        memory.refund(3 * size);
        let request = Request {
            query: endpoint.query.clone(),
            operation_name: None,
            variables: Some(variables),
        };
        Ok(Work::Saved(request, memory))
    };
    match work.await {
        Ok(work) => graphql.respond(caller, work, refuse).await,
        Err(error) => refuse(&error, &caller),
    }
}

fn no_endpoint(other_methods: &[&Endpoint], caller: &Caller) -> Response {
    if other_methods.is_empty() {
        return refuse(
            &Error::new(Code::NotFound, "there is no such endpoint"),
            caller,
        );
    }
    let methods: Vec<_> = other_methods
        .iter()
        .flat_map(|endpoint| endpoint.metadata.methods.clone())
        .collect();
    let methods = methods.join(", ");
    let mut response = refuse(
        &Error::new(
            Code::MethodNotAllowed,
            format!("this endpoint takes {methods}"),
        ),
        caller,
    );
    response.headers_mut().extend(
        HeaderValue::try_from(methods)
            .ok()
            .map(|methods| (ALLOW, methods)),
    );
    response
}

fn variables(
    endpoint: &Endpoint,
    path: &[String],
    uri: &Uri,
    caller: &Caller,
    body: &[u8],
) -> Result<JsonString, Error> {
    let declared = |name: &str| {
        endpoint
            .operation
            .variables
            .iter()
            .find(|variable| variable.name == name)
    };
    let from_path = endpoint.segments().zip(path);
    let from_path = from_path.filter_map(|(segment, text)| {
        Some((segment.strip_prefix(':')?.into(), text.as_str().into()))
    });
    // `token` is where a client that can send no header puts its key.
    let from_query = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
    let from_query = from_query.filter(|(name, _)| name != "token" || declared(name).is_some());

    let content_type = caller.headers.get(CONTENT_TYPE).map(HeaderValue::as_bytes);
    let body = body.trim_ascii();
    // curl calls whatever it posts a form, so a JSON object is taken for one whatever the header says.
    let is_form = content_type
        .is_some_and(|kind| kind.starts_with(b"application/x-www-form-urlencoded"))
        && !body.starts_with(b"{");
    let (form, object) = match body {
        _ if is_form || body.is_empty() => (body, None),
        json => (&[][..], Some(object(json)?)),
    };
    let unknown = |name: &str| {
        Error::new(
            Code::BadRequest,
            format!("the endpoint has no variable \"{name}\""),
        )
    };
    // Each value is JSON text.
    let mut variables = IndexMap::<&str, Cow<'_, str>>::new();
    for (name, value) in object.and_then(JsonText::members).into_iter().flatten() {
        let variable = declared(&name).ok_or_else(|| unknown(&name))?;
        variables.insert(&variable.name, value.text().into());
    }
    for (name, text) in from_path
        .chain(from_query)
        .chain(form_urlencoded::parse(form))
    {
        let variable = declared(&name).ok_or_else(|| unknown(&name))?;
        let value = read(&text, &variable.ty).ok_or_else(|| {
            Error::new(
                Code::BadRequest,
                format!("the variable \"{name}\" must be of type {}", variable.ty),
            )
        })?;
        if variables.insert(&variable.name, value.into()).is_some() {
            return Err(Error::new(
                Code::BadRequest,
                format!("the variable \"{name}\" is given twice"),
            ));
        }
    }
    // A GraphQL name needs no escapes.
    let members = variables
        .iter()
        .map(|(name, value)| format!("\"{name}\":{value}"));
    let text = format!("{{{}}}", members.collect::<Vec<_>>().join(","));
    self::object(text.as_bytes()).map(JsonString::from)
}

fn object(text: &[u8]) -> Result<JsonText<'_>, Error> {
    let cause = match JsonText::parse(text) {
        Ok(json) if json.is_object() => return Ok(json),
        Ok(json) => format!("it is {}", json.describe()),
        Err(cause) => cause.to_string(),
    };
    let message = format!("the body is not a JSON object: {cause}");
    Err(Error::new(Code::InvalidJson, message))
}

/// A variable's value as JSON, from the text of a URL or a form.
fn read(text: &str, of: &Type) -> Option<String> {
    let json = || JsonText::parse(text.as_bytes()).ok();
    let string = || Some(Value::from(text).to_string());
    let json_or_string = || json().map(|json| json.text().to_owned()).or_else(string);
    match of.inner_named_type().as_str() {
        _ if of.is_list() => json()
            .filter(|json| json.is_list())
            .map(|json| json.text().to_owned()),
        "String" | "ID" | "uuid" | "citext" | "bpchar" => string(),
        "Boolean" if text.is_empty() => Some("true".to_owned()),
        "Boolean" => text.parse::<bool>().ok().map(|flag| flag.to_string()),
        "Int" => text.parse::<i64>().ok().map(|whole| whole.to_string()),
        "Float" | "Double" | "Number" | "float8" => {
            text.parse::<Number>().ok().map(|number| number.to_string())
        }
        "json" | "jsonb" => json_or_string(),
        // An array under PostgreSQL's name for it, such as `_int4`.
        name if name.starts_with('_') && text.starts_with('[') => json_or_string(),
        // For one, `{}` is empty and no object. The input types of a table `_links` have a second underscore.
        name if name.rfind('_') == Some(0) => string(),
        // Any column's type can be given as a string, which also keeps every digit of a number.
        _ if text.starts_with('{') => json_or_string(),
        _ => string(),
    }
}

//! `/api/rest/…`: runs a saved operation, with variables from the path, the query string and the body.

use apollo_compiler::ast::Type;
use axum::extract::State;
use axum::http::header::{ALLOW, CONTENT_TYPE};
use axum::http::{HeaderValue, Method, Uri};
use axum::response::Response;
use percent_encoding::percent_decode_str;
use platmap_model::{Code, Error};
use serde_json::{Map, Number, Value};

use super::endpoint::{Endpoint, Endpoints};
use crate::answer::Answer;
use crate::caller::Caller;
use crate::effort::{HEAVY_BYTES, compute};
use crate::http::{refuse, respond};
use crate::{Graphql, Request};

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
    let answer = async {
        let body = graphql.read(body).await?;
        let heavy = body.len() > HEAVY_BYTES;
        let request = Request {
            query: endpoint.query.clone(),
            operation_name: None,
            variables: Some(compute(heavy, || {
                variables(endpoint, &path, &uri, &caller, &body)
            })?),
        };
        let mut answer = Answer::default();
        graphql.run(&caller, &request, heavy, &mut answer).await?;
        Ok(answer)
    };
    answer.await.map_or_else(
        |error| refuse(&error, &caller),
        |answer| respond(200, answer),
    )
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
) -> Result<Map<String, Value>, Error> {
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
    let (form, mut variables) = match body {
        _ if is_form || body.is_empty() => (body, Map::new()),
        json => {
            let read = serde_json::from_slice(json);
            (
                &[][..],
                read.map_err(|cause| {
                    Error::new(
                        Code::InvalidJson,
                        format!("the body is not a JSON object: {cause}"),
                    )
                })?,
            )
        }
    };
    let unknown = |name: &str| {
        Error::new(
            Code::BadRequest,
            format!("the endpoint has no variable \"{name}\""),
        )
    };
    if let Some(name) = variables.keys().find(|name| declared(name).is_none()) {
        return Err(unknown(name));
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
        if variables.insert(name.to_string(), value).is_some() {
            return Err(Error::new(
                Code::BadRequest,
                format!("the variable \"{name}\" is given twice"),
            ));
        }
    }
    Ok(variables)
}

/// A variable's value from the text of a URL or a form.
fn read(text: &str, of: &Type) -> Option<Value> {
    let json = || serde_json::from_str(text).ok();
    match of.inner_named_type().as_str() {
        _ if of.is_list() => json().filter(Value::is_array),
        "String" | "ID" | "uuid" | "citext" | "bpchar" => Some(text.into()),
        "Boolean" if text.is_empty() => Some(true.into()),
        "Boolean" => text.parse::<bool>().ok().map(Value::from),
        "Int" => text.parse::<i64>().ok().map(Value::from),
        "Float" | "Double" | "Number" | "float8" => text.parse::<Number>().ok().map(Value::from),
        "json" | "jsonb" => json().or_else(|| Some(text.into())),
        // Any column's type can be given as a string, which also keeps every digit of a number.
        _ if text.starts_with('{') => json().or_else(|| Some(text.into())),
        _ => Some(text.into()),
    }
}

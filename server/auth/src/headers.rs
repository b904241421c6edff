//! Reads the `x-hasura-*` headers.

use std::fmt::Display;

use axum::http::header::AsHeaderName;
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use platmap_model::{Code, Error, RoleName, Session};

pub const ROLE: &str = "x-hasura-role";

// Parsed once here, where a `&str` would be parsed at each look-up.
static ROLE_HEADER: HeaderName = HeaderName::from_static(ROLE);
static BACKEND: HeaderName = HeaderName::from_static("x-hasura-use-backend-only-permissions");
/// The second is the secret's older name.
static SECRET_HEADERS: [HeaderName; 2] = [
    HeaderName::from_static("x-hasura-admin-secret"),
    HeaderName::from_static("x-hasura-access-key"),
];

/// What the request gives as the admin secret, which may be wrong.
pub fn admin_secret(headers: &HeaderMap) -> Option<&HeaderValue> {
    SECRET_HEADERS.iter().find_map(|name| headers.get(name))
}

pub fn requested_role(headers: &HeaderMap) -> Result<Option<&str>, Error> {
    header_text(headers, &ROLE_HEADER)
}

/// The session that the headers describe, for a caller who is trusted to choose any role.
pub fn trusted_session(headers: &HeaderMap) -> Result<Session, Error> {
    let role = match requested_role(headers)? {
        // A client that meant to act as some role must not become the admin by accident.
        Some("") => return Err(Error::new(Code::InvalidHeaders, format!("{ROLE} is empty"))),
        role => role.map_or_else(RoleName::admin, RoleName::from),
    };
    let session = Session::new(role, header_variables(headers)?);
    let backend = header_text(headers, &BACKEND)?.map(str::to_ascii_lowercase);
    match backend.as_deref() {
        None | Some("false" | "f" | "no" | "n") => Ok(session),
        Some("true" | "t" | "yes" | "y") => Ok(session.as_backend()),
        Some(_) => Err(Error::new(
            Code::BadRequest,
            format!("{BACKEND} must be true or false"),
        )),
    }
}

/// The `x-hasura-*` headers, except the admin secret, which triggers and logs must never see.
pub fn header_variables(headers: &HeaderMap) -> Result<Vec<(String, String)>, Error> {
    headers
        .iter()
        .filter(|(name, _)| Session::is_variable(name.as_str()) && !SECRET_HEADERS.contains(name))
        .map(|(name, value)| Ok((name.to_string(), text(name, value)?.to_owned())))
        .collect()
}

pub fn header_text(
    headers: &HeaderMap,
    name: impl AsHeaderName + Display + Copy,
) -> Result<Option<&str>, Error> {
    headers.get(name).map(|value| text(name, value)).transpose()
}

fn text(name: impl Display, value: &HeaderValue) -> Result<&str, Error> {
    str::from_utf8(value.as_bytes()).map_err(|_| {
        Error::new(
            Code::InvalidHeaders,
            format!("the header {name} is not UTF-8"),
        )
    })
}

//! The routes by which a client learns how to sign in, and gets a token.

use axum::Router;
use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::HeaderMap;
use axum::response::Response;
use axum::routing::{MethodFilter, on, post};
use platmap_dataset::Parameters;
use platmap_dataset::http::HandlerResult;
use platmap_model::{Code, Error};
use serde_json::json;

use super::describe::VERSION;
use super::format::Format;
use crate::form_limits::{FLAG, FormLimits};
use crate::state::Feeds;

pub(crate) fn routes(limits: FormLimits) -> Router<Feeds> {
    Router::new()
        .route(
            "/arcgis/rest/info",
            on(MethodFilter::GET.or(MethodFilter::POST), info),
        )
        .route("/arcgis/rest/generateToken", post(generate_token))
        .route("/arcgis/tokens/generateToken", post(generate_token))
        .layer(DefaultBodyLimit::max(limits.sign_in_bytes))
}

/// It names no owning portal, which would make ArcGIS Pro try to sign in there.
async fn info(State(feeds): State<Feeds>, headers: HeaderMap) -> Response {
    let url = format!(
        "{}/arcgis/rest/generateToken",
        feeds.public_url.base(&headers)
    );
    Format::Json.value(&json!({
        "currentVersion": VERSION,
        "fullVersion": "10.6.1",
        "authInfo": {"isTokenBasedSecurity": true, "tokenServicesUrl": url, "shortLivedTokenValidity": 60},
    }))
}

/// Clients that ask for a name and a password trade them here for a token. The password is an API key, and serves as the token too.
async fn generate_token(
    State(feeds): State<Feeds>,
    form: Result<Bytes, BytesRejection>,
) -> HandlerResult {
    let form = form.map_err(|_| {
        let most_kb = feeds.form_limits.sign_in_bytes >> 10;
        let message = format!("the form is larger than {most_kb} kB; see {FLAG}");
        Error::new(Code::TooLarge, message)
    })?;
    let mut parameters = Parameters::default();
    parameters.extend(&form);
    let key = parameters.text("password")?.unwrap_or_default();
    if !(feeds.is_key)(key.clone()).await? {
        let message =
            "unable to generate a token: the password must be a key made by `platmap token create`";
        return Err(Error::new(Code::AccessDenied, message)
            .with_status(400)
            .into());
    }
    let expires = jiff::Timestamp::now().as_millisecond() + 3_600_000;
    Ok(Format::Json.value(&json!({"token": key, "expires": expires, "ssl": false})))
}

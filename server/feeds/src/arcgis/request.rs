//! Reads a request whose parameters may come in a posted form as well as in its URL.

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use platmap_capacity::{Capacity, Reservation};
use platmap_dataset::error::invalid_params;
use platmap_dataset::http::HandlerError;
use platmap_model::{Code, Error};

use super::format::Format;
use crate::form_limits::FLAG;
use crate::request::FeedRequest;
use crate::state::Feeds;

/// The most memory that a byte of a form takes once it is parsed, as in a list of one-digit values.
const FORM_GROWTH: usize = 100;

pub(super) struct ArcgisRequest {
    pub request: FeedRequest,
    pub format: Format,
    /// Covers what the form is parsed into, so it must be held until the answer is made.
    pub memory: Reservation,
}

fn is_multipart_or_json(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).is_some_and(|media_type| {
        let media_type = media_type.as_bytes();
        media_type.starts_with(b"multipart/") || media_type.starts_with(b"application/json")
    })
}

impl FromRequest<Feeds> for ArcgisRequest {
    type Rejection = HandlerError;

    async fn from_request(http: Request, feeds: &Feeds) -> Result<Self, HandlerError> {
        let (mut parts, body) = http.into_parts();
        let mut request = FeedRequest::from_request_parts(&mut parts, feeds).await?;
        let form = Bytes::from_request(Request::from_parts(parts, body), feeds).await;
        let form = form.map_err(|_| Error::new(Code::TooLarge, "the form is larger than 2 MB"))?;
        if !form.is_empty() && is_multipart_or_json(&request.headers) {
            return Err(
                invalid_params("send the parameters as application/x-www-form-urlencoded").into(),
            );
        }
        let most = feeds.form_limits.parameters;
        if form.split(|byte| *byte == b'&').nth(most).is_some() {
            let message = format!("the form has more than {most} items; send fewer, or see {FLAG}");
            return Err(invalid_params(message).into());
        }
        let expected_bytes = form.len() * FORM_GROWTH;
        let memory = Capacity::get().requests.reserve(expected_bytes).await?;
        let parameters = &mut request.parameters;
        parameters.extend(&form);
        parameters.normalize();
        let format = parameters.read("f", "json, pjson or geojson", Format::named)?;
        Ok(Self {
            request,
            format: format.unwrap_or(Format::Json),
            memory,
        })
    }
}

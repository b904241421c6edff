//! `POST /v1/graphql`: one operation, or a batch of them.

use axum::body::{Body, Bytes, to_bytes};
use axum::extract::{FromRequestParts, State};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, SET_COOKIE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use platmap_model::{Code, Error};

use crate::answer::{Answer, failure};
use crate::caller::Caller;
use crate::effort::{HEAVY_BYTES, compute};
use crate::{Graphql, Request, limits};

/// The route from before Hasura 1.0, where every error has its status.
pub async fn post_v1alpha1(State(graphql): State<Graphql>, caller: Caller, body: Body) -> Response {
    match graphql.answer_body(&caller, body).await {
        Ok(answer) => respond(200, answer),
        Err(error) => respond(error.status(), failure(&error, Some(&caller.session))),
    }
}

impl Graphql {
    /// Needs the caller's `Session` in the request's extensions.
    ///
    /// A GraphQL error comes with the status 200, as clients expect. Other statuses say that no operation could be run.
    pub async fn post(&self, request: axum::extract::Request) -> Response {
        let (mut parts, body) = request.into_parts();
        let caller = match Caller::from_request_parts(&mut parts, &()).await {
            Ok(caller) => caller,
            Err(status) => return status.into_response(),
        };
        match self.answer_body(&caller, body).await {
            Ok(answer) => respond(200, answer),
            Err(error) => {
                let unserved = matches!(
                    error.code,
                    Code::InvalidJson | Code::TooLarge | Code::Unavailable | Code::RateLimit
                );
                respond(
                    if unserved { error.status() } else { 200 },
                    failure(&error, Some(&caller.session)),
                )
            }
        }
    }

    pub(crate) async fn read(&self, body: Body) -> Result<Bytes, Error> {
        let limit = self.0.options.max_body_bytes;
        let body = to_bytes(body, limit).await;
        body.map_err(|_| {
            Error::new(
                Code::TooLarge,
                format!("the request is larger than {limit} bytes"),
            )
        })
    }

    async fn answer_body(&self, caller: &Caller, body: Body) -> Result<Answer, Error> {
        let body = self.read(body).await?;
        let heavy = body.len() > HEAVY_BYTES;
        let unreadable = |cause| {
            Error::new(
                Code::InvalidJson,
                format!("the body is not a GraphQL request in JSON: {cause}"),
            )
        };
        if !body.trim_ascii_start().starts_with(b"[") {
            let request = compute(heavy, || serde_json::from_slice(&body)).map_err(unreadable)?;
            return self.answer(caller, &request, heavy).await;
        }

        let batch: Vec<Request> =
            compute(heavy, || serde_json::from_slice(&body)).map_err(unreadable)?;
        limits::check_batch(
            batch.len(),
            self.0.engine.snapshot().catalog(),
            &caller.session,
        )?;
        caller.charge(batch.len().saturating_sub(1))?;
        let mut answers = Answer::default();
        answers.push("[");
        for (place, request) in batch.iter().enumerate() {
            // Operations that wait for nothing would else add up to one long stretch.
            tokio::task::yield_now().await;
            answers.push(if place == 0 { "" } else { "," });
            let answer = Box::pin(self.answer(caller, request, heavy)).await;
            answers.append(answer.unwrap_or_else(|error| failure(&error, Some(&caller.session))));
        }
        answers.push("]");
        Ok(answers)
    }

    async fn answer(
        &self,
        caller: &Caller,
        request: &Request,
        heavy: bool,
    ) -> Result<Answer, Error> {
        let mut answer = Answer::default();
        answer.push(r#"{"data":"#);
        self.run(caller, request, heavy, &mut answer).await?;
        answer.push("}");
        Ok(answer)
    }
}

pub fn respond(status: u16, mut answer: Answer) -> Response {
    let cookies = std::mem::take(&mut answer.cookies);
    let (body, length) = answer.into_body();
    let mut response = Response::new(body);
    *response.status_mut() = StatusCode::from_u16(status).unwrap_or(StatusCode::BAD_REQUEST);
    let headers = response.headers_mut();
    headers.insert(
        CONTENT_TYPE,
        HeaderValue::from_static("application/json; charset=utf-8"),
    );
    headers.extend(length.map(|length| (CONTENT_LENGTH, HeaderValue::from(length))));
    for cookie in cookies {
        headers.append(SET_COOKIE, cookie);
    }
    response
}

/// An error as the routes other than GraphQL's give it.
pub fn refuse(error: &Error, caller: &Caller) -> Response {
    let mut answer = Answer::default();
    answer.push(error.to_json(caller.session.is_admin()).to_string());
    respond(error.status(), answer)
}

//! `POST /v1/graphql`: one operation, or a batch of them.

use axum::body::Body;
use axum::extract::{FromRequestParts, State};
use axum::http::header::{CONTENT_TYPE, SET_COOKIE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use platmap_capacity::{RequestBody, Reservation, blocking};
use platmap_limits::Deadline;
use platmap_model::{Code, Error, JsonText};
use tokio::task::JoinSet;

use crate::answer::{Answer, failure};
use crate::caller::Caller;
use crate::cost::HEAVY_BYTES;
use crate::door::Graphql;
use crate::limits;
use crate::request::Request;

/// What an HTTP request asks for.
pub enum Work {
    /// One operation or a batch, still to be read.
    Posted(Body),
    /// A REST endpoint's operation, whose answer is its `data` alone.
    Saved(Request, Reservation),
}

/// The route from before Hasura 1.0, where every error has its status.
pub async fn post_v1alpha1(State(graphql): State<Graphql>, caller: Caller, body: Body) -> Response {
    let refuse =
        |error: &Error, caller: &Caller| json(error.status(), failure(error, &caller.session));
    graphql.respond(caller, Work::Posted(body), refuse).await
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
        let refuse = |error: &Error, caller: &Caller| {
            let unserved = matches!(
                error.code,
                Code::InvalidJson | Code::TooLarge | Code::Unavailable | Code::RateLimit
            );
            let status = if unserved { error.status() } else { 200 };
            json(status, failure(error, &caller.session))
        };
        self.respond(caller, Work::Posted(body), refuse).await
    }

    /// The work runs in this task unless its answer grows long. Then the response begins, and the work goes on beside it.
    pub(crate) async fn respond(
        &self,
        caller: Caller,
        work: Work,
        refuse: fn(&Error, &Caller) -> Response,
    ) -> Response {
        let (mut answer, streamed) = Answer::streamable();
        let (graphql, deadline) = (self.clone(), caller.deadline);
        let mut work = Box::pin(async move {
            let outcome = match work {
                Work::Posted(body) => graphql.answer_body(&caller, body, &mut answer).await,
                Work::Saved(request, memory) => {
                    Box::pin(graphql.run(&caller, &request, &memory, &mut answer)).await
                }
            };
            (outcome, answer, caller)
        });
        let receiver = tokio::select! {
            biased;
            Ok(receiver) = streamed => receiver,
            (outcome, answer, caller) = &mut work => {
                return outcome.map_or_else(|error| refuse(&error, &caller), |()| whole(answer));
            }
        };
        let rest = async move {
            let (outcome, answer, _) = work.await;
            outcome?;
            answer.end_stream().await
        };
        let mut task = JoinSet::new();
        task.spawn(platmap_telemetry::carry(async move {
            if let Err(error) = Deadline::enforce(deadline, rest).await {
                tracing::warn!(
                    cause = error.message_for(true),
                    "a streamed answer broke off"
                );
            }
        }));
        json(200, Body::from_stream(receiver.into_stream(task)))
    }

    pub(crate) async fn read(&self, body: Body) -> Result<RequestBody, Error> {
        RequestBody::read(body, self.0.options.body_limit()).await
    }

    async fn answer_body(
        &self,
        caller: &Caller,
        body: Body,
        answer: &mut Answer,
    ) -> Result<(), Error> {
        let RequestBody { bytes, memory, .. } = self.read(body).await?;
        let (is_heavy, size) = (bytes.len() > HEAVY_BYTES, bytes.len());
        // The requests are a copy of the body.
        memory.charge(2 * size)?;
        if bytes.trim_ascii_start().starts_with(b"[") {
            let batch = blocking::run_if(is_heavy, move || self.read_batch(&bytes, caller))?;
            memory.refund(size);
            return Box::pin(self.answer_batch(caller, &batch, &memory, answer)).await;
        }
        let request = blocking::run_if(is_heavy, move || serde_json::from_slice(&bytes))
            .map_err(unreadable)?;
        memory.refund(size);
        self.answer(caller, &request, &memory, answer).await
    }

    fn read_batch(&self, body: &[u8], caller: &Caller) -> Result<Vec<Request>, Error> {
        let batch = JsonText::parse(body).map_err(unreadable)?;
        let requests = batch.items().into_iter().flatten();
        let snapshot = self.0.engine.snapshot();
        limits::check_batch(
            requests.clone().count(),
            snapshot.catalog(),
            &caller.session,
        )?;
        let read = |request: JsonText<'_>| serde_json::from_str(request.text()).map_err(unreadable);
        requests.map(read).collect()
    }

    async fn answer_batch(
        &self,
        caller: &Caller,
        batch: &[Request],
        memory: &Reservation,
        answer: &mut Answer,
    ) -> Result<(), Error> {
        caller.charge(batch.len().saturating_sub(1))?;
        answer.keep_whole();
        answer.push_punctuation("[");
        let for_batch = memory.charged();
        for (place, request) in batch.iter().enumerate() {
            // Otherwise a batch of operations that never wait would hold the async thread throughout.
            tokio::task::yield_now().await;
            answer.push_punctuation(if place == 0 { "" } else { "," });
            let (start, cookies) = (answer.len(), answer.cookies.len());
            if let Err(error) = self.answer(caller, request, memory, answer).await {
                answer.fail_from(start, &error, &caller.session);
                answer.cookies.truncate(cookies);
            }
            memory.refund(memory.charged() - for_batch);
        }
        answer.push_punctuation("]");
        Ok(())
    }

    async fn answer(
        &self,
        caller: &Caller,
        request: &Request,
        memory: &Reservation,
        answer: &mut Answer,
    ) -> Result<(), Error> {
        answer.push_punctuation(r#"{"data":"#);
        self.run(caller, request, memory, answer).await?;
        answer.push_punctuation("}");
        Ok(())
    }
}

#[expect(clippy::needless_pass_by_value, reason = "it maps an error")]
fn unreadable(cause: serde_json::Error) -> Error {
    let message = format!("the body is not a GraphQL request in JSON: {cause}");
    Error::new(Code::InvalidJson, message)
}

fn whole(mut answer: Answer) -> Response {
    let cookies = std::mem::take(&mut answer.cookies);
    let mut response = json(200, answer.into_bytes());
    for cookie in cookies {
        response.headers_mut().append(SET_COOKIE, cookie);
    }
    response
}

fn json(status: u16, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = StatusCode::from_u16(status).unwrap_or(StatusCode::BAD_REQUEST);
    let media_type = HeaderValue::from_static("application/json; charset=utf-8");
    response.headers_mut().insert(CONTENT_TYPE, media_type);
    response
}

/// An error as the routes other than GraphQL's give it.
pub fn refuse(error: &Error, caller: &Caller) -> Response {
    let body = error.to_json(caller.session.is_admin());
    json(error.status(), body.to_string())
}

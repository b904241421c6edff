//! Asynchronous actions. Each call is an event, so any server may make it, and it is not lost if one dies.
//!
//! The event's payload is the request until the handler has answered, and the outcome from then on.

use platmap_database::Database;
use platmap_model::declared::Action;
use platmap_model::{Catalog, Code, Error, Session};
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sqlx::{Executor, Row};

use super::call::call;
use crate::events::queue::{Attempt, Event, Kind, Queue, Verdict, begin, end};
use crate::handler::is_platmap_header;

const ENQUEUE: &str = "
    INSERT INTO platmap.events (kind, trigger_name, payload, session_variables)
    VALUES ('action', $1, $2::json, $3) RETURNING id::text";

const OUTCOME: &str = "
    SELECT id::text, platmap.instant(created_at), CASE WHEN status <> 'pending' THEN payload::text END
    FROM platmap.events WHERE id = $1::uuid AND kind = 'action' AND trigger_name = $2 AND ($3 OR session_variables = $4)";

#[derive(Serialize, Deserialize)]
struct StoredRequest {
    payload: Value,
    /// The client's, where the action forwards them.
    headers: Vec<(String, String)>,
}

/// How one call has gone so far.
pub struct Outcome {
    pub is_final: bool,
    /// With the fields `id`, `created_at`, `errors` and `output`.
    pub value: Value,
}

pub(crate) fn queue(action: &Action) -> Queue {
    Queue::new(Kind::Action, "", &action.field.name)
}

/// The asynchronous calls and their outcomes, which the metadata's database holds.
pub struct ActionLog {
    home: Database,
}

impl ActionLog {
    pub fn new(home: Database) -> Self {
        Self { home }
    }

    /// Stores the call, and returns its id.
    pub async fn enqueue(
        &self,
        action: &Action,
        payload: Value,
        session: &Session,
        client_headers: &HeaderMap,
    ) -> Result<String, Error> {
        let forwards = action.handler["forward_client_headers"] == true;
        let headers = client_headers
            .iter()
            .filter(|(name, _)| forwards && !is_platmap_header(name));
        let headers = headers
            .filter_map(|(name, value)| Some((name.to_string(), value.to_str().ok()?.into())));
        let request = StoredRequest {
            payload,
            headers: headers.collect(),
        };
        let insert = sqlx::query(ENQUEUE)
            .bind(action.field.name.as_str())
            .bind(json!(request).to_string())
            .bind(session.to_json());
        let mut connection = begin(&self.home).await?;
        let row = connection.fetch_one(insert.persistent(false)).await;
        let id = end(&self.home, connection, row.and_then(|row| row.try_get(0))).await?;
        self.home.note_commit();
        Ok(id)
    }

    /// `None` unless the call was made with the same session variables, or the admin asks.
    pub async fn outcome(
        &self,
        action: &Action,
        id: &str,
        session: &Session,
    ) -> Result<Option<Outcome>, Error> {
        let select = sqlx::query_as(OUTCOME)
            .bind(id)
            .bind(action.field.name.as_str())
            .bind(session.is_admin())
            .bind(session.to_json());
        let mut connection = begin(&self.home).await?;
        let found = select
            .persistent(false)
            .fetch_optional(&mut *connection)
            .await;
        let found: Option<(String, String, Option<String>)> =
            end(&self.home, connection, found).await?;
        let Some((id, created_at, stored)) = found else {
            return Ok(None);
        };
        let is_final = stored.is_some();
        let stored = stored.and_then(|text| serde_json::from_str::<Value>(&text).ok());
        let stored = stored.unwrap_or_default();
        let errors_key = if session.is_admin() {
            "errors_in_full"
        } else {
            "errors"
        };
        let value = json!({
            "id": id,
            "created_at": created_at,
            "errors": stored[errors_key],
            "output": stored["output"],
        });
        Ok(Some(Outcome { is_final, value }))
    }
}

/// Makes the call, once: a handler's failure is the outcome.
pub(crate) async fn deliver(event: &Event, name: &str, catalog: &Catalog) -> Attempt {
    let called = async {
        let request: StoredRequest = serde_json::from_str(&event.payload)
            .map_err(|cause| Error::unreadable(format!("the request cannot be read: {cause}")))?;
        let action = catalog.actions().find(name);
        let action = action.ok_or_else(|| Error::new(Code::NotExists, "the action has gone"))?;
        let headers = request.headers.iter().filter_map(|(name, value)| {
            HeaderName::try_from(name)
                .ok()
                .zip(HeaderValue::try_from(value).ok())
        });
        call(
            action,
            &request.payload,
            &headers.collect(),
            catalog.metadata(),
        )
        .await
    };
    let (verdict, response) = match called.await {
        Ok(reply) => (Verdict::Delivered, json!({"output": reply.value})),
        Err(error) => (
            Verdict::Failed,
            json!({"errors": error.to_json(false), "errors_in_full": error.to_json(true)}),
        ),
    };
    Attempt {
        verdict,
        status: None,
        request: Value::Null,
        response,
    }
}

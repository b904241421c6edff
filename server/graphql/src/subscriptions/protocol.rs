//! The messages of `graphql-transport-ws`, and of the older protocol that calls itself `graphql-ws`.

use axum::http::header::SEC_WEBSOCKET_PROTOCOL;
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use bytes::Bytes;
use platmap_model::{Code, Error, JsonString, JsonText};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::frames::Message;
use crate::options::SocketLimits;
use crate::request::Request;

/// The reason for closing may quote a message, and is cut to this length.
const MAX_REASON_BYTES: usize = 4096;

/// A response as JSON. Its `value` may be large, and shared with other sockets.
#[derive(Clone, Default, PartialEq)]
pub struct Response {
    pub before: String,
    pub value: Bytes,
    pub after: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Protocol {
    Current,
    Legacy,
}

pub enum Incoming {
    Init(Result<HeaderMap, Error>),
    Start(String, Request),
    Stop(String),
    Ping,
    Pong,
    Terminate,
}

/// Why the server closes a socket. The numbers are those of `graphql-transport-ws`.
#[derive(Clone, Copy)]
pub enum Closing {
    Normal = 1000,
    /// Clients reconnect after this one, and so reach another server.
    GoingAway = 1001,
    Malformed = 1002,
    TooLarge = 1009,
    /// The server has no memory for a message just now, or the message came too slowly.
    Busy = 1013,
    BadMessage = 4400,
    NotInitialised = 4401,
    /// Clients reconnect after this one, with a fresh token.
    Forbidden = 4403,
    InitTimeout = 4408,
    DuplicateId = 4409,
    RepeatedInit = 4429,
}

#[derive(Deserialize)]
struct Envelope<'a> {
    r#type: String,
    id: Option<String>,
    #[serde(borrow)]
    payload: Option<&'a RawValue>,
}

impl Protocol {
    pub fn name(self) -> &'static str {
        match self {
            Self::Current => "graphql-transport-ws",
            Self::Legacy => "graphql-ws",
        }
    }

    /// The newest of those that a handshake names.
    pub fn offered(headers: &HeaderMap) -> Option<Self> {
        let is_offered = |protocol: &Self| {
            let lists = headers.get_all(SEC_WEBSOCKET_PROTOCOL).iter();
            let mut names = lists.flat_map(|list| list.to_str().unwrap_or_default().split(','));
            names.any(|name| name.trim() == protocol.name())
        };
        [Self::Current, Self::Legacy].into_iter().find(is_offered)
    }

    /// Either protocol's words are understood in both, as some clients mix them.
    pub fn read(text: &[u8], limits: SocketLimits) -> Result<Incoming, String> {
        let Envelope {
            r#type,
            id,
            payload,
        } = serde_json::from_slice(text).map_err(|cause| cause.to_string())?;
        let payload = payload.map_or(Ok(JsonText::NULL), JsonText::from_raw);
        let payload = payload.map_err(|cause| cause.to_string())?;
        let most = limits.max_id_bytes;
        if id.as_ref().is_some_and(|id| id.len() > most) {
            return Err(format!(
                "the id has more than {most} bytes (see --max-websocket-id-bytes)"
            ));
        }
        let id = || id.clone().ok_or("the message needs an id");
        Ok(match r#type.as_str() {
            "connection_init" => Incoming::Init(headers(payload, limits.max_headers)),
            "subscribe" | "start" => Incoming::Start(id()?, request(payload)?),
            "complete" | "stop" => Incoming::Stop(id()?),
            "ping" => Incoming::Ping,
            "pong" => Incoming::Pong,
            "connection_terminate" => Incoming::Terminate,
            _ => return Err("the message has an unknown type".into()),
        })
    }

    pub fn signal(kind: &str) -> Message {
        Message::text(json!({"type": kind}).to_string())
    }

    pub fn keep_alive(self) -> Message {
        Self::signal(if self == Self::Current { "ping" } else { "ka" })
    }

    pub fn next(self, id: &str, response: Response) -> Message {
        let kind = if self == Self::Current {
            "next"
        } else {
            "data"
        };
        let Response {
            before,
            value,
            after,
        } = response;
        let before = format!(
            r#"{{"type":"{kind}","id":{},"payload":{before}"#,
            Value::from(id)
        );
        Message::around(before, value, after + "}")
    }

    pub fn error(self, id: &str, errors: Value) -> Message {
        let payload = if self == Self::Current {
            errors
        } else {
            json!({"errors": errors})
        };
        Message::text(json!({"type": "error", "id": id, "payload": payload}).to_string())
    }

    pub fn complete(id: &str) -> Message {
        Message::text(json!({"type": "complete", "id": id}).to_string())
    }

    /// The last messages of a socket. The older protocol has no codes, so it is told why first.
    pub fn close(self, closing: Closing, reason: &str) -> impl Iterator<Item = Message> + use<> {
        let reason = &reason[..reason.floor_char_boundary(MAX_REASON_BYTES)];
        let told = self == Self::Legacy && !matches!(closing, Closing::Normal | Closing::GoingAway);
        let told = told.then(|| {
            Message::text(json!({"type": "connection_error", "payload": reason}).to_string())
        });
        told.into_iter()
            .chain([Message::close(closing as u16, reason)])
    }
}

fn request(payload: JsonText<'_>) -> Result<Request, String> {
    if !payload.is_object() {
        return Err("the message needs a payload".into());
    }
    let text = |key| payload.get(key).as_str().map(String::from);
    Ok(Request {
        query: text("query").ok_or("the payload needs a query")?,
        operation_name: text("operationName"),
        variables: match payload.get("variables") {
            variables if variables.is_object() => Some(JsonString::from(variables)),
            JsonText::NULL => None,
            _ => return Err("the variables must be an object".into()),
        },
    })
}

/// The `headers` of the first message, which is where Hasura's clients put their credentials.
fn headers(payload: JsonText<'_>, most: usize) -> Result<HeaderMap, Error> {
    let invalid = |message: String| Error::new(Code::InvalidHeaders, message);
    let given = payload.get("headers").members().into_iter().flatten();
    let mut headers = HeaderMap::new();
    for (place, (name, value)) in given.filter(|(_, value)| !value.is_null()).enumerate() {
        if place == most {
            return Err(invalid(format!(
                "there are more than {most} headers (see --max-websocket-headers)"
            )));
        }
        let text = value.as_str().unwrap_or_else(|| value.compact().collect());
        match (HeaderName::try_from(&*name), HeaderValue::try_from(&*text)) {
            (Ok(name), Ok(value)) => headers.append(name, value),
            _ => return Err(invalid(format!("\"{name}\" is not a valid header"))),
        };
    }
    Ok(headers)
}

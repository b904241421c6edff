//! Calls the agents of data connectors: for their tables, and for the answers to queries.

use std::time::Duration;

use futures_util::future::try_join_all;
use platmap_capacity::blocking;
use platmap_model::{Code, DatabaseSchema, Error, Metadata, Session, SourceName};
use platmap_query::AgentQuery;
use reqwest::header::HeaderMap;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::handler::{Handler, HandlerRequest, all_variables, header, misconfigured, read};
use crate::kriti::Template;

/// How much of an agent's own message the admin is shown.
const MAX_QUOTED_CHARS: usize = 1000;
/// Anything shorter is no credential, and would match parts of ordinary words.
const SHORTEST_SECRET: usize = 4;

/// A source's `configuration`.
#[derive(Default, Deserialize)]
struct Configuration {
    value: Value,
    template: Option<Template>,
    timeout: Option<Timeout>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Timeout {
    Seconds(u32),
    Milliseconds(u32),
    Microseconds(u64),
}

/// An agent as one source reaches it. It holds secrets, so it has no `Debug`.
struct Agent<'a> {
    /// Its entry in `backend_configs.dataconnector`.
    entry: &'a Value,
    metadata: &'a Metadata,
    timeout: Option<Duration>,
    /// What errors call it.
    name: String,
    config: Value,
    headers: HeaderMap,
}

/// Fails unless an agent answers at the `uri` of this entry of `backend_configs.dataconnector`.
pub async fn check(name: &str, entry: &Value, metadata: &Metadata) -> Result<(), Error> {
    let agent = Agent::new(format!("the agent \"{name}\""), entry, metadata);
    agent.capabilities().await.map(drop)
}

/// All the tables that a source's agent offers.
pub async fn schema(source: &SourceName, metadata: &Metadata) -> Result<DatabaseSchema, Error> {
    let agent = Agent::of(source, metadata, None)?;
    let capabilities = agent.capabilities().await?;
    let body = (!capabilities["post_schema"].is_null()).then(|| json!({}));
    let schema = agent.request_json("schema", body.as_ref()).await?;
    let kind = metadata.source(source).map_or("", |source| source.kind());
    DatabaseSchema::of_agent(kind, capabilities, &schema)
        .map_err(|cause| agent.failure("gave a schema that cannot be read", &cause.to_string()))
}

/// The JSON of an authorized select.
pub async fn select(
    query: &AgentQuery,
    source: &SourceName,
    metadata: &Metadata,
    session: &Session,
    max_values: usize,
) -> Result<Value, Error> {
    let agent = Agent::of(source, metadata, Some(session)).map_err(|cause| {
        let message = format!("source \"{source}\" is wrongly configured");
        let full = format!("{message}: {cause}");
        Error::new(Code::Unexpected, message).with_internal(full, Value::Null)
    })?;
    let send = |body| agent.request_json("query", Some(body));
    let answers = try_join_all(query.requests().map(send)).await?;
    let mut values_left = max_values;
    match blocking::run(|| query.read(answers, &mut values_left)) {
        Some(json) => Ok(json),
        None if values_left == 0 => {
            let message =
                format!("the agent's rows make more than {max_values} values; ask for less");
            Err(Error::new(Code::TooLarge, message).with_status(400))
        }
        None => Err(agent.failure("did not answer with what was asked for", "")),
    }
}

impl<'a> Agent<'a> {
    fn new(name: String, entry: &'a Value, metadata: &'a Metadata) -> Self {
        Self {
            entry,
            metadata,
            timeout: None,
            name,
            config: Value::Null,
            headers: HeaderMap::new(),
        }
    }

    fn of(
        name: &SourceName,
        metadata: &'a Metadata,
        session: Option<&Session>,
    ) -> Result<Self, Error> {
        let source = metadata.source(name);
        let found =
            source.and_then(|source| Some((&source.configuration, metadata.agent_of(source)?)));
        let (written, entry) = found.ok_or_else(|| misconfigured("it has no agent"))?;
        let mut agent = Self::new(format!("the agent of source \"{name}\""), entry, metadata);
        let configuration = match written.get("value") {
            Some(_) => read(written)?,
            None => Configuration {
                value: written.clone(),
                ..Configuration::default()
            },
        };
        if let Some(timeout) = &configuration.timeout {
            agent.timeout = Some(match *timeout {
                Timeout::Seconds(count) => Duration::from_secs(count.into()),
                Timeout::Milliseconds(count) => Duration::from_millis(count.into()),
                Timeout::Microseconds(count) => Duration::from_micros(count),
            });
        }
        agent.config = configuration.render(session)?;
        agent.headers.extend([
            header("x-hasura-dataconnector-sourcename", name.as_str())?,
            header("x-hasura-dataconnector-config", &ascii(&agent.config))?,
        ]);
        Ok(agent)
    }

    async fn capabilities(&self) -> Result<Value, Error> {
        let answer = self.request_json("capabilities", None).await?;
        let found = answer.get("capabilities").filter(|it| it.is_object());
        found
            .cloned()
            .ok_or_else(|| self.failure("lists no capabilities", ""))
    }

    /// A `GET`, or with a body a `POST`.
    async fn request_json(&self, route: &str, body: Option<&Value>) -> Result<Value, Error> {
        let mut definition = json!({"url": self.entry["uri"]});
        if body.is_none() {
            definition["request_transform"] =
                json!({"version": 2, "method": "GET", "body": {"action": "remove"}});
        }
        let mut handler = Handler::new(&definition, self.metadata)?.at_route(route)?;
        if let Some(timeout) = self.timeout {
            handler = handler.with_timeout(timeout);
        }
        let request = HandlerRequest {
            headers: Some(&self.headers),
            ..HandlerRequest::new(body.unwrap_or(&Value::Null), &Value::Null)
        };
        let answer = handler.call(request).await;
        let answer = answer.map_err(|mut error| {
            let internal = error.internal.iter_mut().map(|it| &mut it.message);
            for message in internal.chain([&mut error.message]) {
                *message = message.replacen("the handler", &self.name, 1);
            }
            error
        })?;
        let json: Option<Value> = serde_json::from_slice(&answer.body).ok();
        if answer.is_success() {
            return json.ok_or_else(|| self.failure("did not answer with JSON", ""));
        }
        let said = json.as_ref().and_then(|json| json["message"].as_str());
        let what = format!("answered /{route} with status {}", answer.status);
        Err(self.failure(&what, said.unwrap_or_default()))
    }

    /// Only the admin is told what the agent `said`, and without any word of the source's configuration.
    fn failure(&self, what: &str, said: &str) -> Error {
        let message = format!("{} {what}", self.name);
        let error = Error::new(Code::Unexpected, &message).with_status(502);
        if said.is_empty() {
            return error;
        }
        let mut secrets = Vec::new();
        secret_words(&self.config, &mut secrets);
        secrets.sort_by_key(|word| std::cmp::Reverse(word.len()));
        let mut said = said.to_owned();
        for secret in secrets {
            said = said.replace(secret, "…");
        }
        let said: String = said.chars().take(MAX_QUOTED_CHARS).collect();
        error.with_internal(format!("{message}: {said}"), json!({}))
    }
}

impl Configuration {
    /// What the agent is sent. `$session` is empty while the schema is read.
    fn render(self, session: Option<&Session>) -> Result<Value, Error> {
        let value = if self.value.is_null() {
            json!({})
        } else {
            self.value
        };
        let Some(template) = self.template else {
            return Ok(value);
        };
        let session = session.map_or(json!({}), |session| json!(session.variables()));
        let variables = [
            ("$config", &value),
            ("$env", &all_variables()),
            ("$session", &session),
        ];
        let rendered = template.render(&variables);
        rendered.map_err(|fault| misconfigured(format!("template: {fault}")))
    }
}

/// The strings in a value, and their parts, such as the password in a connection string.
fn secret_words<'a>(json: &'a Value, found: &mut Vec<&'a str>) {
    match json {
        Value::String(text) => {
            let parts = text.split(|sign| ":/@;=&? \"\\".contains(sign));
            found.extend(
                parts
                    .chain([text.as_str()])
                    .filter(|it| it.len() >= SHORTEST_SECRET),
            );
        }
        Value::Array(items) => items.iter().for_each(|item| secret_words(item, found)),
        Value::Object(entries) => entries.values().for_each(|item| secret_words(item, found)),
        _ => {}
    }
}

/// JSON in which all but ASCII is escaped, since servers read a header's other bytes each in their own way.
fn ascii(json: &Value) -> String {
    let spell = |unit: u16| match u8::try_from(unit) {
        Ok(byte) if byte < 0x7f => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    json.to_string().encode_utf16().map(spell).collect()
}

//! What the servers of remote schemas have said of their types, and the agents of data connectors of their tables.
//!
//! An answer is kept until the definition changes or a reload asks again, so that a slow remote holds up no other change.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use futures_util::future::{BoxFuture, join_all};
use platmap_model::declared::{Types, read_introspection};
use platmap_model::{DatabaseSchema, Metadata};
use platmap_outbound::agent;
use platmap_outbound::remote::introspect;
use serde_json::{Value, json};

type Answer<T> = Result<Arc<T>, String>;
type Known<T> = HashMap<String, (Value, Answer<T>)>;

/// What one kind of remote answers with: a remote schema's types, or an agent's tables.
pub trait Description: PartialEq + Sized {
    /// The name and the definition of each remote of this kind.
    fn remotes(metadata: &Metadata) -> Vec<(String, Value)>;

    fn ask<'a>(
        definition: &'a Value,
        metadata: &'a Metadata,
    ) -> BoxFuture<'a, Result<Self, String>>;
}

/// By the name of the remote, each with the definition that it was asked under.
pub struct Remotes<T>(Mutex<Known<T>>);

impl<T: Description> Remotes<T> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    fn known(&self) -> MutexGuard<'_, Known<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn answer(&self, name: &str, definition: &Value) -> Option<Answer<T>> {
        let known = self.known();
        let (asked, answer) = known.get(name)?;
        (asked == definition).then(|| answer.clone())
    }

    /// The answer of each remote. Those that have not been asked are asked now, side by side.
    pub async fn answers(&self, metadata: &Metadata) -> HashMap<String, Answer<T>> {
        let answers = T::remotes(metadata)
            .into_iter()
            .map(|(name, definition)| async move {
                if let Some(known) = self.answer(&name, &definition) {
                    return (name, known);
                }
                let answer = T::ask(&definition, metadata).await.map(Arc::new);
                self.known()
                    .insert(name.clone(), (definition, answer.clone()));
                (name, answer)
            });
        join_all(answers).await.into_iter().collect()
    }

    /// Drops the chosen answers, so that they are asked for when next needed. `is_meant` gets a name, and whether that remote answered.
    pub fn forget(&self, is_meant: impl Fn(&str, bool) -> bool) {
        self.known()
            .retain(|name, (_, answer)| !is_meant(name, answer.is_ok()));
    }

    /// Asks again those that did not answer, or else `all`, and says whether any has another answer now.
    /// One that has stopped answering keeps the answer that it had.
    pub async fn refresh(&self, metadata: &Metadata, all: bool) -> bool {
        let changes = T::remotes(metadata)
            .into_iter()
            .map(|(name, definition)| async move {
                let known = self.answer(&name, &definition).and_then(Result::ok);
                if known.is_some() && !all {
                    return false;
                }
                let fresh = T::ask(&definition, metadata).await.ok();
                let Some(changed) = fresh.filter(|fresh| known.as_deref() != Some(fresh)) else {
                    return false;
                };
                self.known()
                    .insert(name, (definition, Ok(Arc::new(changed))));
                true
            });
        join_all(changes).await.contains(&true)
    }
}

impl Description for Types {
    fn remotes(metadata: &Metadata) -> Vec<(String, Value)> {
        let parts = |entry: &Value| {
            let name = entry["name"].as_str().unwrap_or_default();
            (name.to_owned(), entry["definition"].clone())
        };
        metadata
            .remote_schemas
            .iter()
            .map(|entry| parts(entry))
            .collect()
    }

    fn ask<'a>(
        definition: &'a Value,
        metadata: &'a Metadata,
    ) -> BoxFuture<'a, Result<Self, String>> {
        Box::pin(async move {
            let data = introspect(definition, metadata).await;
            let data =
                data.map_err(|error| format!("introspection failed: {}", error.message_for(true)))?;
            read_introspection(&data)
                .map_err(|reason| format!("its schema cannot be used: {reason}"))
        })
    }
}

impl Description for DatabaseSchema {
    fn remotes(metadata: &Metadata) -> Vec<(String, Value)> {
        let sources = metadata.sources.iter().filter_map(|source| {
            let agent = metadata.agent_of(source)?;
            let definition = json!([source.name, source.kind(), agent, source.configuration]);
            Some((source.name.to_string(), definition))
        });
        sources.collect()
    }

    fn ask<'a>(
        definition: &'a Value,
        metadata: &'a Metadata,
    ) -> BoxFuture<'a, Result<Self, String>> {
        Box::pin(async move {
            let source = definition[0].as_str().unwrap_or_default().into();
            let schema = agent::schema(&source, metadata).await;
            schema.map_err(|error| error.message_for(true).to_owned())
        })
    }
}

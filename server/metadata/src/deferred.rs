//! Entries that are parsed when they are used, so that a mistake in one does not make the whole document unreadable.

use std::marker::PhantomData;
use std::ops::Deref;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// Any JSON, which is meant to be a `T`. Whoever resolves it reports what is wrong with it, as an inconsistency.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent, bound = "")]
pub struct Deferred<T> {
    json: Value,
    #[serde(skip)]
    meant: PhantomData<T>,
}

impl<T> Deferred<T> {
    pub fn new(json: Value) -> Self {
        let meant = PhantomData;
        Self { json, meant }
    }
}

impl<T: DeserializeOwned + Serialize> Deferred<T> {
    pub fn parse(&self) -> Result<T, String> {
        T::deserialize(&self.json).map_err(|cause| cause.to_string())
    }

    /// Edits the entry as a `T`. One that does not parse is left as it is, and gives `None`.
    pub fn edit<R>(&mut self, edit: impl FnOnce(&mut T) -> R) -> Option<R> {
        let mut typed = self.parse().ok()?;
        let outcome = edit(&mut typed);
        self.json = json!(typed);
        Some(outcome)
    }

    /// The same, where an entry that does not parse starts out empty.
    pub fn edit_or_default<R>(&mut self, edit: impl FnOnce(&mut T) -> R) -> R
    where
        T: Default,
    {
        let mut typed = self.parse().unwrap_or_default();
        let outcome = edit(&mut typed);
        self.json = json!(typed);
        outcome
    }
}

impl<T> Default for Deferred<T> {
    fn default() -> Self {
        Self::new(Value::Null)
    }
}

impl<T> Deref for Deferred<T> {
    type Target = Value;

    fn deref(&self) -> &Value {
        &self.json
    }
}

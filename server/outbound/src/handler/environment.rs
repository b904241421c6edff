//! The environment variables that complete a handler's URL and headers.

use std::collections::BTreeMap;
use std::sync::{PoisonError, RwLock};

use platmap_model::Error;
use serde_json::Value;

use super::parse::misconfigured;

/// Looks a variable up by its name.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// A running program cannot safely change its environment, so variables that are added later are kept here.
static ADDED: RwLock<BTreeMap<String, String>> = RwLock::new(BTreeMap::new());

/// Variables that handlers read where the environment has none, such as those of a project's `.env`.
pub fn add_variables(variables: impl IntoIterator<Item = (String, String)>) {
    let mut added = ADDED.write().unwrap_or_else(PoisonError::into_inner);
    added.extend(variables);
}

pub fn server_variable(name: &str) -> Option<String> {
    let added = ADDED.read().unwrap_or_else(PoisonError::into_inner);
    std::env::var(name)
        .ok()
        .or_else(|| added.get(name).cloned())
}

/// The process's environment and the added variables, as one JSON object.
pub fn all_variables() -> Value {
    let added = ADDED.read().unwrap_or_else(PoisonError::into_inner).clone();
    let own = std::env::vars_os();
    let own = own.filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    added.into_iter().chain(own).collect()
}

pub fn variable(name: &str, environment: Environment) -> Result<String, Error> {
    let unset = || misconfigured(format!("the environment variable \"{name}\" is not set"));
    environment(name).ok_or_else(unset)
}

pub fn fill_from_environment(template: &str) -> Result<String, Error> {
    fill(template, &server_variable)
}

/// Replaces each `{{NAME}}` with the variable of that name.
pub fn fill(template: &str, environment: Environment) -> Result<String, Error> {
    let (mut filled, mut rest) = (String::new(), template);
    while let Some((before, opened)) = rest.split_once("{{")
        && let Some((name, after)) = opened.split_once("}}")
    {
        filled.push_str(before);
        filled.push_str(&variable(name.trim(), environment)?);
        rest = after;
    }
    Ok(filled + rest)
}

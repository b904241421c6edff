//! An API key, and what makes a new one valid.

use std::collections::BTreeMap;

use platmap_model::{Catalog, Error, RoleName, Session};
use rand::distr::{Alphanumeric, SampleString};
use serde::{Deserialize, Serialize};

use crate::headers::ROLE;

/// Tells a key from other credentials, and lets a scanner find one that has leaked.
const PREFIX: &str = "pmk_";
const RANDOM_CHARACTERS: usize = 43;

/// Whether a text has the form of a key's secret.
pub fn is_key(text: &str) -> bool {
    text.starts_with(PREFIX)
}

pub fn new_secret() -> String {
    let random = Alphanumeric.sample_string(&mut rand::rng(), RANDOM_CHARACTERS);
    format!("{PREFIX}{random}")
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewKey {
    pub name: String,
    pub role: RoleName,
    #[serde(default)]
    pub variables: BTreeMap<String, String>,
    /// In seconds.
    pub expires_in: Option<u32>,
}

#[derive(Serialize, Deserialize)]
pub struct Key {
    pub name: String,
    pub role: RoleName,
    pub variables: BTreeMap<String, String>,
    pub created_at: String,
    pub expires_at: Option<String>,
    /// The secret, which is shown only when the key is made.
    #[serde(rename = "key", skip_serializing_if = "Option::is_none")]
    pub secret: Option<String>,
}

impl NewKey {
    pub(super) fn check(&self, catalog: &Catalog) -> Result<(), Error> {
        if !is_valid_name(&self.name) {
            return Err(Error::invalid(
                "a key's name is up to 100 letters, digits and -_.@, and starts with a letter or digit",
            ));
        }
        let role = &self.role;
        if role.is_admin() {
            return Err(Error::invalid(
                "a key cannot have the role admin, since keys end up in URLs and saved reports",
            ));
        }
        if !catalog.roles().contains(role) {
            let message = format!("no permission names the role \"{role}\"; give it one first");
            return Err(Error::invalid(message));
        }
        for name in self.variables.keys() {
            if !Session::is_variable(name) || name.eq_ignore_ascii_case(ROLE) {
                return Err(Error::invalid(format!(
                    "{name:?} cannot be set; a session variable's name starts with x-hasura-"
                )));
            }
        }
        Ok(())
    }
}

fn is_valid_name(name: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.@".contains(&byte);
    name.len() <= 100 && name.bytes().all(is_allowed) && name.starts_with(char::is_alphanumeric)
}

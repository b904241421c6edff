//! The flags that name a role and its session variables.

use std::collections::BTreeMap;

use clap::Args;
use clap::builder::NonEmptyStringValueParser;
use platmap_model::Session;

#[derive(Args)]
pub struct RoleFlags {
    /// The role to act as
    #[arg(long, value_parser = NonEmptyStringValueParser::new())]
    pub role: Option<String>,
    /// A session variable, such as `agency-id=1`; may be repeated
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = variable)]
    variables: Vec<(String, String)>,
}

impl RoleFlags {
    pub fn variables(&self) -> BTreeMap<String, String> {
        self.variables.iter().cloned().collect()
    }

    /// The admin's, if no role is named.
    pub fn session(&self) -> Session {
        Session::new(
            self.role.as_deref().unwrap_or("admin").into(),
            self.variables(),
        )
    }
}

pub fn pair(text: &str) -> Result<(String, String), &'static str> {
    let pair = text.split_once('=').filter(|(name, _)| !name.is_empty());
    let (name, value) = pair.ok_or("expected NAME=VALUE")?;
    Ok((name.to_owned(), value.to_owned()))
}

fn variable(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = pair(text)?;
    let prefix = if Session::is_variable(&name) {
        ""
    } else {
        "x-hasura-"
    };
    Ok((format!("{prefix}{name}"), value))
}

//! The names of roles, sources, tables and functions.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

macro_rules! name_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        pub struct $name(Arc<str>);

        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl From<&str> for $name {
            fn from(name: &str) -> Self {
                Self(name.into())
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str(&self.0)
            }
        }
    };
}

name_type!(RoleName);
name_type!(
    /// The name that metadata gives to a database.
    SourceName
);

impl RoleName {
    pub fn admin() -> Self {
        "admin".into()
    }

    pub fn is_admin(&self) -> bool {
        self.as_str() == "admin"
    }
}

impl Default for SourceName {
    fn default() -> Self {
        "default".into()
    }
}

/// A table, view or function within its schema. A bare name in metadata lies in `public`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "NameForm")]
pub struct QualifiedName {
    pub name: String,
    pub schema: String,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected a name, a list of names, or {schema, name}"
)]
enum NameForm {
    Bare(String),
    Path(#[serde(deserialize_with = "some_names")] Vec<String>),
    Full {
        name: String,
        schema: Option<String>,
    },
}

fn some_names<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    let names = Some(Vec::deserialize(from)?).filter(|names| !names.is_empty());
    names.ok_or_else(|| serde::de::Error::custom("expected a name"))
}

impl From<NameForm> for QualifiedName {
    fn from(form: NameForm) -> Self {
        match form {
            NameForm::Bare(name) => Self::new("public", name),
            NameForm::Path(path) => Self::of_path(&path),
            NameForm::Full { name, schema } => {
                Self::new(schema.as_deref().unwrap_or("public"), name)
            }
        }
    }
}

impl QualifiedName {
    pub fn new(schema: impl Into<String>, name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            schema: schema.into(),
        }
    }

    /// A data connector's table, which the agent names by a list and the API by that list joined.
    pub fn of_path(path: &[String]) -> Self {
        Self::new("public", path.join("_"))
    }

    /// Both parts quoted, for use in SQL.
    pub fn to_sql(&self) -> String {
        format!(
            "{}.{}",
            quote_identifier(&self.schema),
            quote_identifier(&self.name)
        )
    }

    /// The name that the API uses unless metadata sets another.
    pub fn default_api_name(&self) -> String {
        match self.schema.as_str() {
            "public" => self.name.clone(),
            schema => format!("{schema}_{}", self.name),
        }
    }
}

impl fmt::Display for QualifiedName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.schema.as_str() {
            "public" => formatter.write_str(&self.name),
            schema => write!(formatter, "{schema}.{}", self.name),
        }
    }
}

/// Whether a schema may define this name. Names that start with two underscores belong to introspection.
pub fn is_graphql_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && !name.starts_with("__")
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// A name as an SQL identifier, whatever characters it holds.
pub fn quote_identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

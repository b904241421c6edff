//! SQL text that cannot hold users' text by accident.

use platmap_model::database::{Postgis, Template, UniqueKey};
use platmap_model::sql_text::quote_identifier;
use platmap_model::{DataType, QualifiedName};

/// Made only of syntax from this crate's source, quoted identifiers, numbers and parameter marks.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Sql(String);

/// What [`sql!`] accepts. A `String` is not among these.
pub(crate) trait Fragment {
    fn text(&self) -> &str;
}

impl Fragment for Sql {
    fn text(&self) -> &str {
        &self.0
    }
}

impl Fragment for &Sql {
    fn text(&self) -> &str {
        &self.0
    }
}

impl Fragment for &'static str {
    fn text(&self) -> &str {
        self
    }
}

/// Like `format!`, for [`Fragment`]s alone. `concat!` keeps the template from capturing variables.
/// A template that names part of PostGIS does not compile: it needs `postgis!`.
macro_rules! sql {
    ($template:literal $(, $fragment:expr)* $(,)?) => {{
        const _: () = $crate::sql::postgis::require_schema($template);
        $crate::sql::text::Sql::from_template(format_args!(concat!($template) $(, $crate::sql::text::Fragment::text(&$fragment))*))
    }};
}
pub(crate) use sql;

impl Sql {
    /// For [`sql!`] and `postgis!` alone.
    pub fn from_template(arguments: std::fmt::Arguments<'_>) -> Self {
        Self(std::fmt::format(arguments))
    }

    pub fn identifier(name: &str) -> Self {
        Self(quote_identifier(name))
    }

    pub fn qualified(name: &QualifiedName) -> Self {
        Self(name.to_sql())
    }

    pub fn data_type(data_type: &DataType) -> Self {
        Self(data_type.to_sql())
    }

    /// The quoted name as a string constant, which reads the same whatever `standard_conforming_strings` is.
    pub fn schema_as_string(postgis: &Postgis) -> Self {
        let escaped = postgis.schema().replace('\\', r"\\").replace('\'', "''");
        Self(format!("E'{escaped}'"))
    }

    /// PostgreSQL printed this text itself.
    pub fn conflict_target(key: &UniqueKey) -> Self {
        Self(key.conflict_target.clone())
    }

    /// The admin wrote this text in metadata. Callers' values reach it only through `marks`.
    pub fn native(code: &Template, marks: &[Self]) -> Self {
        Self(code.fill(&marks.iter().map(Fragment::text).collect::<Vec<_>>()))
    }

    /// An alias or a parameter mark, such as `t3` or `$2`.
    pub fn numbered(prefix: &'static str, number: usize) -> Self {
        Self(format!("{prefix}{number}"))
    }

    pub fn integer(number: impl Into<i64>) -> Self {
        Self(number.into().to_string())
    }

    pub fn join(parts: impl IntoIterator<Item = Self>, separator: &'static str) -> Self {
        let mut joined = String::new();
        for (index, part) in parts.into_iter().enumerate() {
            if index > 0 {
                joined.push_str(separator);
            }
            joined.push_str(&part.0);
        }
        Self(joined)
    }

    pub fn list(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, ", ")
    }
}

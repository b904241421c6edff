//! Names what belongs to PostGIS with its schema, which need not be on the `search_path`.
//!
//! A session's `search_path` cannot be set instead: a pooler in transaction mode would lose it, and it would change what
//! users' own SQL means.

use platmap_model::database::Postgis;
use platmap_model::{DataType, TypeKind};

use super::text::{Sql, sql};

/// As [`sql!`], where `{gis}` in the template is the schema of a [`Postgis`].
macro_rules! postgis {
    ($postgis:expr, $template:literal $(, $fragment:expr)* $(,)?) => {{
        const _: () = $crate::sql::postgis::require_schema($template);
        let schema = platmap_model::database::Postgis::schema($postgis);
        $crate::sql::text::Sql::from_template(format_args!(concat!($template) $(, $crate::sql::text::Fragment::text(&$fragment))*, gis = schema))
    }};
}
pub(crate) use postgis;

/// How the names of PostGIS's functions, types and tables start, and its operators.
const NAMES: [&str; 12] = [
    "st_",
    "_st_",
    "geometry",
    "geography",
    "raster",
    "box2d",
    "box3d",
    "spatial_ref_sys",
    "&&",
    "<->",
    "~=",
    "@ ",
];

/// Stops the build at a template that would work only where PostGIS is on the `search_path`.
pub(crate) const fn require_schema(template: &str) {
    assert!(
        !has_bare_name(template.as_bytes()),
        "this names part of PostGIS without its schema; use postgis!, and write the schema before the name"
    );
}

const fn has_bare_name(template: &[u8]) -> bool {
    let mut at = 0;
    while at < template.len() {
        let (before, rest) = template.split_at(at);
        // A name cannot start within a word, and is harmless after a schema or in a string.
        let is_bare = match before.last() {
            Some(b'_' | b'.' | b'\'') => false,
            Some(letter) => !letter.is_ascii_alphanumeric(),
            None => true,
        };
        let mut place = 0;
        while is_bare && place < NAMES.len() {
            if starts_with(rest, NAMES[place].as_bytes()) {
                return true;
            }
            place += 1;
        }
        at += 1;
    }
    false
}

const fn starts_with(text: &[u8], name: &[u8]) -> bool {
    match text.split_at_checked(name.len()) {
        Some((start, _)) => start.eq_ignore_ascii_case(name),
        None => false,
    }
}

/// Whether the type's operators are in its extension's schema.
pub(super) fn has_own_operators(data_type: &DataType) -> bool {
    data_type.spatial().is_some() || matches!(data_type.kind, TypeKind::Raster | TypeKind::Ltree)
}

/// The operator `symbol` for values of `data_type`. `ANY` or `ALL` may follow the symbol.
pub(super) fn operator(symbol: &'static str, data_type: &DataType) -> Sql {
    if !has_own_operators(data_type) {
        return sql!("{}", symbol);
    }
    let (symbol, quantifier) = symbol.split_at(symbol.find(' ').unwrap_or(symbol.len()));
    let schema = Sql::identifier(&data_type.name.schema);
    sql!("OPERATOR({}.{}){}", schema, symbol, quantifier)
}

pub(super) fn equal(first: &Sql, second: &Sql, data_type: &DataType) -> Sql {
    sql!("{} {} {}", first, operator("=", data_type), second)
}

/// Whether the boxes of two shapes meet, which is what a spatial index can answer.
pub(super) fn boxes_meet(postgis: &Postgis, first: &Sql, second: &Sql) -> Sql {
    postgis!(postgis, "{} OPERATOR({gis}.&&) {}", first, second)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_without_its_schema_is_found() {
        for bare in [
            "ST_X({})",
            "abs(st_x({}))",
            "{}::geometry",
            "{} && {}",
            "_ST_Expand({}, 1)",
            "{gis}.ST_X({}::geography)",
        ] {
            assert!(has_bare_name(bare.as_bytes()), "{bare}");
        }
        let qualified = "{gis}._ST_Expand(first_row::{gis}.geometry) OPERATOR({gis}.&&) 'ST_Point'";
        assert!(!has_bare_name(qualified.as_bytes()));
    }
}

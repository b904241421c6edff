//! Prints times in UTC, for the doors that give them so whatever the session's zone.
//!
//! The session keeps the database's zone all the while, since rules and views must mean the same at every door.

use platmap_model::{DataType, TypeKind};

use super::text::{Sql, sql};

/// A `timestamptz` as the `timestamp` that a clock in UTC shows.
pub(super) fn in_utc(instant: &Sql) -> Sql {
    sql!("({} AT TIME ZONE 'UTC')", instant)
}

/// Any value as text, spelled as in JSON, with its instants in UTC.
pub(super) fn json_text(value: &Sql, data_type: &DataType) -> Sql {
    let text = spelled(value);
    match &data_type.kind {
        // An infinity has no offset, and an era comes after it.
        TypeKind::TimestampTz => sql!(
            "replace(replace({} || '+00:00', 'infinity+00:00', 'infinity'), ' BC+00:00', '+00:00 BC')",
            spelled(&in_utc(value))
        ),
        TypeKind::Array(item) if item.kind == TypeKind::TimestampTz => {
            rewrite_quoted(&text, |time| sql!("{} || '+00:00'", spelled(time)))
        }
        _ if data_type.is_range_of_instants() => {
            rewrite_quoted(&text, |time| sql!("{}::text || '+00'", time))
        }
        _ => text,
    }
}

fn spelled(value: &Sql) -> Sql {
    sql!("(to_json({}) #>> '{{}}')", value)
}

/// Spells anew each instant that stands between double quotes. All else stays, such as bounds, nulls and dimensions.
fn rewrite_quoted(text: &Sql, spell: impl Fn(&Sql) -> Sql) -> Sql {
    sql!(
        "(SELECT string_agg(CASE WHEN piece.part ~ '^[0-9].*[0-9]$' THEN {} ELSE piece.part END, '\"' ORDER BY piece.place) \
         FROM unnest(string_to_array({}, '\"')) WITH ORDINALITY piece(part, place))",
        spell(&in_utc(&sql!("piece.part::timestamptz"))),
        text
    )
}

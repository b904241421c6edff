//! What a caller is told when PostgreSQL refuses. Names of tables and constraints, and stored values, are for the admin.

use std::fmt::Display;

use platmap_capacity::AnswerBuffer;
use platmap_model::{Code, Error};
use serde_json::json;
use sqlx::error::DatabaseError;
use sqlx::postgres::PgDatabaseError;

/// Plain SQL cannot raise an error of its own. A statement whose answer is too large casts this text to a boolean instead.
pub const TOO_LARGE: &str = "platmap: over --max-answer-mb at ";

/// PostGIS gives all of its errors the SQLSTATE of an internal error, so only their wording tells them apart.
const POSTGIS_ERROR: &str = "XX000";

/// Faults in a caller's geometry, whose messages hold nothing that is stored.
const GEOMETRY_FAULTS: [&str; 8] = [
    "parse error - invalid geometry",
    "geometry requires more points",
    "geometry contains non-closed rings",
    "can not mix dimensionality",
    "Cannot find SRID",
    "transform: ",
    "Tolerance cannot be less than zero",
    "Antipodal (180 degrees long) edge",
];

/// These may be a caller's fault too, but their messages tell a place or a system, which may be a stored row's.
const FAULTS_THAT_QUOTE_ROWS: [&str; 2] = ["TopologyException", "Operation on mixed SRID"];

/// What an error needs to know of the statement that caused it.
pub trait FailedStatement: Sync {
    fn sql(&self) -> &str;

    /// Whether `text` is one of the values that the caller or its session sent.
    fn was_given(&self, text: &str) -> bool;
}

/// Whether a prepared statement may have outlived a change of the schema: "cached plan must not change result type".
pub fn is_stale_statement(cause: &sqlx::Error) -> bool {
    let code = cause.as_database_error().and_then(DatabaseError::code);
    code.as_deref() == Some("0A000")
}

pub fn unavailable(cause: &dyn Display) -> Error {
    let message = "the database cannot be reached; try again";
    Error::new(Code::Unavailable, message).with_internal(
        format!("the database cannot be reached: {cause}"),
        json!({"error": cause.to_string()}),
    )
}

pub fn explain(
    cause: &sqlx::Error,
    statement: Option<&dyn FailedStatement>,
    name_constraints: bool,
) -> Error {
    let refusal = match cause {
        sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_) => {
            return unavailable(cause);
        }
        other => other
            .as_database_error()
            .and_then(|error| error.try_downcast_ref::<PgDatabaseError>()),
    };
    let Some(refusal) = refusal else {
        tracing::error!(%cause, "a query failed");
        return Error::new(Code::Unexpected, "database query error")
            .with_internal(cause.to_string(), json!({}));
    };
    if refusal.code() == "22P02" && refusal.message().contains(TOO_LARGE) {
        return AnswerBuffer::too_large();
    }
    let (code, lead, fallback) = classify(refusal);
    let full = format!("{lead}{}", refusal.message());
    let public = match code {
        // The project's own trigger or function chose these words, and an error class that clients are shown.
        Code::ConstraintViolation | Code::DataException
            if refusal.routine() == Some("exec_stmt_raise") =>
        {
            true
        }
        Code::ConstraintViolation => name_constraints,
        Code::DataException if may_tell_stored_shape(refusal) => false,
        Code::DataException | Code::ValidationFailed => {
            quotes_only_input(refusal.message(), statement)
        }
        _ => false,
    };
    if code == Code::Unexpected {
        tracing::warn!(
            code = refusal.code(),
            cause = refusal.message(),
            "a query failed"
        );
    }
    let details = json!({
        "statement": statement.map(FailedStatement::sql),
        "error": {
            "status_code": refusal.code(),
            "message": refusal.message(),
            "description": refusal.detail(),
            "hint": refusal.hint(),
        },
    });
    Error::new(
        code,
        if public {
            full.clone()
        } else {
            format!("{lead}{fallback}")
        },
    )
    .with_internal(full, details)
}

/// The code, the words that Hasura's clients look for at the start of the message, and a cause that names nothing.
fn classify(refusal: &PgDatabaseError) -> (Code, &'static str, &'static str) {
    let code = refusal.code();
    let violation = |lead, cause| (Code::ConstraintViolation, lead, cause);
    let bad_value = (Code::DataException, "", "a value does not fit its type");
    match code {
        "23502" => violation("Not-NULL violation. ", "a required value is missing"),
        "23503" => violation(
            "Foreign key violation. ",
            "the row refers to one that does not exist, or another row still refers to it",
        ),
        "23505" => violation("Uniqueness violation. ", "a row with the same key exists"),
        "23514" => violation("Check constraint violation. ", "a value is not allowed"),
        "23P01" => violation("Exclusion violation. ", "the row conflicts with another"),
        _ if code.starts_with("23") => violation(
            "Integrity constraint violation. ",
            "the change is not allowed",
        ),
        _ if code.starts_with("22") => bad_value,
        POSTGIS_ERROR
            if GEOMETRY_FAULTS
                .iter()
                .any(|fault| refusal.message().starts_with(fault)) =>
        {
            bad_value
        }
        _ if may_tell_stored_shape(refusal) => (
            Code::DataException,
            "",
            "a geometry is not valid, or is in another coordinate system",
        ),
        "42601" if refusal.file().is_some_and(|file| file.starts_with("lt")) => {
            (Code::ValidationFailed, "", "invalid label path or pattern")
        }
        "21000" => (
            Code::ConstraintError,
            "",
            "the same row would be written twice",
        ),
        "40001" | "40P01" => (
            Code::Conflict,
            "",
            "the change collided with another one; try again",
        ),
        "57014" | "55P03" => (Code::Timeout, "", "the query took too long"),
        _ if ["08", "53", "57P"]
            .iter()
            .any(|class| code.starts_with(class)) =>
        {
            (
                Code::Unavailable,
                "",
                "the database is not available; try again",
            )
        }
        _ => (Code::Unexpected, "", "database query error"),
    }
}

fn may_tell_stored_shape(refusal: &PgDatabaseError) -> bool {
    refusal.code() == POSTGIS_ERROR
        && FAULTS_THAT_QUOTE_ROWS
            .iter()
            .any(|it| refusal.message().contains(it))
}

/// A message such as `invalid input syntax for type uuid: "x"` is safe if the caller sent that value, and not if a row holds it.
fn quotes_only_input(message: &str, statement: Option<&dyn FailedStatement>) -> bool {
    match (message.find('"'), message.rfind('"')) {
        (Some(start), Some(end)) => {
            start < end
                && statement.is_some_and(|statement| statement.was_given(&message[start + 1..end]))
        }
        _ => true,
    }
}

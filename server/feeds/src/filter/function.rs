//! The functions that a filter may call.

use jiff::Timestamp;
use jiff::tz::Offset;
use platmap_dataset::attribute::{cast, kind_of};
use platmap_formats::Kind;
use platmap_model::filter::{DatePart, Operation, Operator};
use platmap_model::{BoolExp, Code, Error, Expr, Literal};

use super::compare::{Constant, Term, in_utc, test};
use super::language::Language;

fn text_of(term: Term) -> Result<Expr, Error> {
    match term {
        Term::Value(value) if matches!(kind_of(&value.data_type()), Kind::Text | Kind::Json) => {
            Ok(cast(value, "text"))
        }
        _ => Err(Error::invalid("expected a field that holds text")),
    }
}

fn moment_of(term: Term) -> Result<Expr, Error> {
    match term {
        Term::Value(value) if kind_of(&value.data_type()).is_temporal() => Ok(in_utc(value)),
        _ => Err(Error::invalid("expected a field that holds a date")),
    }
}

pub(super) fn like(subject: Term, pattern: &str) -> Result<BoolExp, Error> {
    let subject = text_of(subject)?;
    let pattern = Literal::from_text(pattern, &subject.data_type())?;
    Ok(test(subject, Operator::Like, pattern))
}

/// Converts a standard `LIKE` pattern, where a backslash is an ordinary character, to PostgreSQL's, where it escapes.
pub(super) fn pattern(written: &str, escape: Option<char>) -> String {
    let (mut pattern, mut characters) = (String::new(), written.chars());
    while let Some(character) = characters.next() {
        match character {
            _ if Some(character) == escape => {
                pattern.extend(['\\', characters.next().unwrap_or(character)]);
            }
            '\\' => pattern.push_str("\\\\"),
            _ => pattern.push(character),
        }
    }
    pattern
}

/// `name` is in lower case.
pub(super) fn call(name: &str, arguments: Vec<Term>, language: Language) -> Result<Term, Error> {
    let unknown = || {
        let message = format!("the function {name} is not supported with these arguments");
        Error::new(Code::NotSupported, message)
    };
    let text = |text| Ok(Term::Constant(Constant::Text(text)));
    let mut arguments = arguments.into_iter();
    let (argument, second) = match (arguments.next(), arguments.next(), arguments.next()) {
        (None, ..) if name == "current_date" => {
            return text(Offset::UTC.to_datetime(Timestamp::now()).date().to_string());
        }
        (None, ..) if name == "now" || name == "current_timestamp" => {
            return text(Timestamp::now().to_string());
        }
        (Some(argument), second, None) => (argument, second),
        _ => return Err(unknown()),
    };
    if let Some(second) = second {
        let (before, after) = match name {
            _ if language != Language::OData => return Err(unknown()),
            "contains" => ("%", "%"),
            "startswith" => ("", "%"),
            "endswith" => ("%", ""),
            _ => return Err(unknown()),
        };
        let plain = second
            .into_text()?
            .replace('\\', "\\\\")
            .replace('%', "\\%")
            .replace('_', "\\_");
        return like(argument, &format!("{before}{plain}{after}")).map(Term::Condition);
    }
    let operation = match name {
        "upper" | "toupper" => Operation::Upper,
        "lower" | "tolower" | "casei" => Operation::Lower,
        "trim" => Operation::Trim,
        "length" | "char_length" => Operation::Characters,
        "date" | "timestamp" if matches!(argument, Term::Constant(_)) => return Ok(argument),
        "date" => return Ok(Term::Value(cast(moment_of(argument)?, "date"))),
        _ => {
            let part = DatePart::ALL
                .into_iter()
                .find(|part| part.name() == name)
                .ok_or_else(unknown)?;
            return Ok(Term::Value(
                cast(moment_of(argument)?, "timestamp").apply(Operation::DatePart(part)),
            ));
        }
    };
    match (argument, operation) {
        (Term::Constant(Constant::Text(given)), Operation::Upper) => text(given.to_uppercase()),
        (Term::Constant(Constant::Text(given)), Operation::Lower) => text(given.to_lowercase()),
        (argument, operation) => Ok(Term::Value(text_of(argument)?.apply(operation))),
    }
}

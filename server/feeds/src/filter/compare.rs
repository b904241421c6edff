//! Compares the terms of a filter, bringing each constant to the type of what it is compared with.

use std::cmp::Ordering;

use jiff::Timestamp;
use jiff::civil::Time;
use jiff::tz::Offset;
use platmap_dataset::attribute::{Attribute, cast, kind_of};
use platmap_formats::spelling::{read_date, read_flag};
use platmap_formats::{Kind, Value};
use platmap_model::filter::{Comparison, Operand, Operation, Operator};
use platmap_model::{BoolExp, Error, Expr, Literal, TypeKind};

use super::language::Language;

const FALSE: BoolExp = BoolExp::Or(Vec::new());

#[derive(Clone)]
pub(crate) enum Term {
    Condition(BoolExp),
    Value(Expr),
    /// A geometry, of which a filter can only ask whether it is there.
    Shape(Expr),
    Constant(Constant),
}

#[derive(Clone)]
pub(crate) enum Constant {
    Null,
    Text(String),
    /// A number, a truth value, or anything else that is written without quotes.
    Bare(String),
}

fn truth(holds: bool) -> BoolExp {
    if holds { BoolExp::TRUE } else { FALSE }
}

pub(super) fn not(condition: BoolExp) -> BoolExp {
    BoolExp::Not(Box::new(condition))
}

fn is_null(value: &Expr, null: bool) -> BoolExp {
    BoolExp::Compare(value.clone(), Comparison::IsNull(null))
}

pub(super) fn test(value: Expr, operator: Operator, literal: Literal) -> BoolExp {
    BoolExp::Compare(
        value,
        Comparison::Operator(operator, Operand::Literal(literal)),
    )
}

/// A date or a time as feeds give it. Left to itself, PostgreSQL would take an instant's day and hour in the database's zone.
pub(super) fn in_utc(value: Expr) -> Expr {
    match value.data_type().kind {
        TypeKind::TimestampTz => value.apply(Operation::InUtc),
        _ => value,
    }
}

impl Term {
    pub fn of(attribute: &Attribute) -> Result<Self, Error> {
        match &attribute.spatial {
            Some(spatial) => Ok(Self::Shape(Expr::column(&spatial.column))),
            None => attribute.comparable().map(Self::Value),
        }
    }

    pub(super) fn into_condition(self) -> Result<BoolExp, Error> {
        match self {
            Self::Condition(condition) => Ok(condition),
            Self::Value(value) if kind_of(&value.data_type()) == Kind::Boolean => {
                Ok(test(value, Operator::Eq, Literal::text("true")))
            }
            Self::Constant(Constant::Bare(word)) if word == "true" || word == "false" => {
                Ok(truth(word == "true"))
            }
            _ => Err(Error::invalid(
                "expected a condition, found a value or an operator that is not supported",
            )),
        }
    }

    pub(super) fn into_text(self) -> Result<String, Error> {
        match self {
            Self::Constant(Constant::Text(text)) => Ok(text),
            _ => Err(Error::invalid("expected a text in single quotes")),
        }
    }

    pub(super) fn is_null(&self) -> Result<BoolExp, Error> {
        match self {
            Self::Value(value) | Self::Shape(value) => Ok(is_null(value, true)),
            Self::Constant(constant) => Ok(truth(matches!(constant, Constant::Null))),
            Self::Condition(_) => Err(Error::invalid("a condition cannot be compared with null")),
        }
    }
}

fn mirrored(operator: Operator) -> Operator {
    match operator {
        Operator::Gt => Operator::Lt,
        Operator::Gte => Operator::Lte,
        Operator::Lt => Operator::Gt,
        Operator::Lte => Operator::Gte,
        other => other,
    }
}

pub(crate) fn compare(
    left: Term,
    operator: Operator,
    right: Term,
    language: Language,
) -> Result<BoolExp, Error> {
    let is_odata = language == Language::OData;
    match (left, right) {
        (term, Term::Constant(Constant::Null)) | (Term::Constant(Constant::Null), term) => {
            match operator {
                _ if !is_odata => Err(Error::invalid("nothing equals NULL; use IS NULL")),
                Operator::Eq | Operator::Gte | Operator::Lte => term.is_null(),
                Operator::Neq => term.is_null().map(not),
                _ => Ok(FALSE),
            }
        }
        (Term::Constant(left), Term::Constant(right)) => compare_constants(&left, operator, &right),
        (left @ Term::Constant(_), right) => compare(right, mirrored(operator), left, language),
        (Term::Condition(condition), right @ Term::Constant(_))
            if matches!(operator, Operator::Eq | Operator::Neq) =>
        {
            let keeps = right.into_condition()?.is_true() == (operator == Operator::Eq);
            Ok(if keeps { condition } else { not(condition) })
        }
        (Term::Value(value), Term::Constant(constant)) => {
            let (value, mut literals) = coerce(value, &[constant], language)?;
            let tested = test(value.clone(), operator, literals.remove(0));
            // OData's comparisons are never unknown: null is unequal to every value, and neither less nor more.
            Ok(match operator {
                _ if !is_odata => tested,
                Operator::Neq => BoolExp::Or(vec![tested, is_null(&value, true)]),
                _ => tested.and(is_null(&value, false)),
            })
        }
        (Term::Value(left), Term::Value(right))
            if left.data_type().kind != right.data_type().kind =>
        {
            compare_fields(&in_utc(left), operator, &in_utc(right), is_odata)
        }
        (Term::Value(left), Term::Value(right)) => {
            compare_fields(&left, operator, &right, is_odata)
        }
        _ => Err(Error::invalid(
            "only fields and values can be compared, and no geometry",
        )),
    }
}

fn compare_fields(
    left: &Expr,
    operator: Operator,
    right: &Expr,
    is_odata: bool,
) -> Result<BoolExp, Error> {
    let types = [left, right].map(Expr::data_type);
    let both = |like: fn(Kind) -> bool| types.iter().all(|data_type| like(kind_of(data_type)));
    if types[0].kind != types[1].kind && !both(Kind::is_number) && !both(Kind::is_temporal) {
        return Err(Error::invalid(
            "fields of different types cannot be compared",
        ));
    }
    if is_odata && operator == Operator::Neq {
        return compare_fields(left, Operator::Eq, right, is_odata).map(not);
    }
    let operand = Operand::Sibling(Box::new(right.clone()));
    let tested = BoolExp::Compare(left.clone(), Comparison::Operator(operator, operand));
    if !is_odata {
        return Ok(tested);
    }
    let both = |null| is_null(left, null).and(is_null(right, null));
    Ok(match operator {
        Operator::Gt | Operator::Lt => tested.and(both(false)),
        _ => BoolExp::Or(vec![tested.and(both(false)), both(true)]),
    })
}

/// Such as the `1=1` with which ArcGIS asks for everything.
fn compare_constants(
    left: &Constant,
    operator: Operator,
    right: &Constant,
) -> Result<BoolExp, Error> {
    let order = match (left, right) {
        (Constant::Text(left), Constant::Text(right)) => Some(left.cmp(right)),
        (Constant::Bare(left), Constant::Bare(right)) => left
            .parse::<f64>()
            .ok()
            .zip(right.parse().ok())
            .and_then(|(left, right)| left.partial_cmp(&right)),
        _ => None,
    };
    let holds = match operator {
        Operator::Neq => Ordering::is_ne,
        Operator::Gt => Ordering::is_gt,
        Operator::Gte => Ordering::is_ge,
        Operator::Lt => Ordering::is_lt,
        Operator::Lte => Ordering::is_le,
        _ => Ordering::is_eq,
    };
    order
        .map(holds)
        .map(truth)
        .ok_or_else(|| Error::invalid("these two values cannot be compared"))
}

pub(super) fn is_in_list(
    left: Term,
    constants: &[Constant],
    language: Language,
) -> Result<BoolExp, Error> {
    let Term::Value(value) = left else {
        return Err(Error::invalid("only a field can be looked up in a list"));
    };
    let (value, mut literals) = coerce(value, constants, language)?;
    if language != Language::OData {
        return Ok(test(value, Operator::In, Literal::list(&literals)));
    }
    let has_null = literals
        .extract_if(.., |literal| *literal == Literal::NULL)
        .count()
        > 0;
    let tested = test(value.clone(), Operator::In, Literal::list(&literals));
    Ok(if has_null {
        BoolExp::Or(vec![tested, is_null(&value, true)])
    } else {
        tested.and(is_null(&value, false))
    })
}

/// The constants as literals, and the value in a type wide enough for them: 2.5 must not be cut down to an integer.
fn coerce(
    value: Expr,
    constants: &[Constant],
    language: Language,
) -> Result<(Expr, Vec<Literal>), Error> {
    let data_type = value.data_type();
    let (kind, mut wider) = (kind_of(&data_type), None);
    let mut literal = |constant: &Constant| {
        let (text, quoted) = match constant {
            Constant::Null => return Ok(Literal::NULL),
            Constant::Text(text) => (text.as_str(), true),
            Constant::Bare(text) => (text.as_str(), false),
        };
        let fault = |what| Error::invalid(format!("{text:?} is not {what}"));
        let text = match kind {
            Kind::Boolean => read_flag(text)
                .ok_or_else(|| fault("true or false"))?
                .to_string(),
            _ if kind.is_number() => {
                let digits = text.trim().trim_end_matches(['m', 'M', 'd', 'D', 'f', 'L']);
                let number = digits
                    .parse::<f64>()
                    .ok()
                    .filter(|number| number.is_finite());
                number.ok_or_else(|| fault("a number"))?;
                // A cast hides the column from its index, so it is made only where it is needed.
                let fits = match data_type.kind {
                    TypeKind::SmallInt => digits.parse::<i16>().is_ok(),
                    TypeKind::Integer => digits.parse::<i32>().is_ok(),
                    TypeKind::BigInt => digits.parse::<i64>().is_ok(),
                    _ => true,
                };
                wider = wider.or((!fits).then_some("numeric"));
                digits.to_owned()
            }
            _ if kind.is_temporal() => {
                let moment =
                    moment(text, language).ok_or_else(|| fault("a date, such as 2024-03-25"))?;
                if kind == Kind::Date && moment.time() != Time::midnight() {
                    wider = Some("timestamp");
                }
                format!("{moment}Z")
            }
            _ if quoted || data_type.kind == TypeKind::Uuid => text.to_owned(),
            _ => return Err(fault("text; put it in single quotes")),
        };
        Literal::from_text(&text, &data_type)
    };
    let literals = constants
        .iter()
        .map(&mut literal)
        .collect::<Result<Vec<_>, _>>()?;
    Ok(match wider {
        Some(wider) => (cast(value, wider), literals),
        None => (value, literals),
    })
}

/// In UTC. ArcGIS may give a date in milliseconds.
fn moment(text: &str, language: Language) -> Option<jiff::civil::DateTime> {
    if let (Ok(milliseconds), Language::Sql) = (text.parse(), language) {
        return Timestamp::from_millisecond(milliseconds)
            .ok()
            .map(|time| Offset::UTC.to_datetime(time));
    }
    let readings = read_date(text.trim());
    let moment = readings.any().filter(|_| !readings.is_ambiguous())?;
    moment.to_value().as_ref().and_then(Value::moment)
}

//! Lets a statement be used again with other values.
//!
//! A literal may remember where its value came from, and each question that was asked of it. Another value can
//! take its place if it reads as the same type and gives the same answers, since the statement then comes out the same.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{DataType, Error, InputValue, Literal, Session};

/// Something that may be asked of a literal's text, given its type.
pub type Question = fn(&str, &DataType) -> bool;

#[derive(Debug)]
pub struct Placeholder {
    origin: Origin,
    /// `None` once the text itself has been read, after which no other value will do.
    answers: Mutex<Option<Vec<Answer>>>,
}

type Answer = (Question, DataType, bool);

#[derive(Debug)]
pub enum Origin {
    /// A value of the request, by its number.
    Value(usize, DataType),
    /// The same, read as a list of this type.
    List(usize, DataType),
    /// A session variable, read as a type or else left as it is.
    Variable(String, Option<DataType>),
    /// All session variables, as JSON.
    Session,
}

impl Origin {
    /// `values` are those of the request, by their numbers.
    fn read(&self, values: &[InputValue], session: &Session) -> Result<Literal, Error> {
        let value = |number: usize| values.get(number).unwrap_or(&InputValue::Null);
        match self {
            Self::Value(number, data_type) => Literal::from_input(value(*number), data_type),
            Self::List(number, item) => Literal::list_from_input(value(*number), item),
            Self::Variable(name, Some(of)) => Literal::from_text(session.require(name)?, of),
            Self::Variable(name, None) => session.require(name).map(Literal::text),
            Self::Session => Ok(Literal::text(session.to_json())),
        }
    }

    /// The literal that a session gives, which remembers this origin.
    pub fn in_session(self, session: &Session) -> Result<Literal, Error> {
        Ok(self.read(&[], session)?.with_origin(self))
    }
}

impl Placeholder {
    pub(crate) fn new(origin: Origin) -> Arc<Self> {
        let answers = Mutex::new(Some(Vec::new()));
        Arc::new(Self { origin, answers })
    }

    fn answers(&self) -> MutexGuard<'_, Option<Vec<Answer>>> {
        self.answers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn note(&self, question: Question, data_type: &DataType, answer: bool) {
        if let Some(answers) = &mut *self.answers() {
            answers.push((question, data_type.clone(), answer));
        }
    }

    pub(crate) fn close(&self) {
        *self.answers() = None;
    }

    /// That of the request's value, if it came from one.
    pub fn number(&self) -> Option<usize> {
        match self.origin {
            Origin::Value(number, _) | Origin::List(number, _) => Some(number),
            Origin::Variable(..) | Origin::Session => None,
        }
    }

    /// The text that takes this one's place for another request, if one can.
    pub fn refill(&self, values: &[InputValue], session: &Session) -> Option<String> {
        let text = self.origin.read(values, session).ok()?.into_text()?;
        let agrees = |(question, data_type, answer): &Answer| question(&text, data_type) == *answer;
        self.answers().as_ref()?.iter().all(agrees).then_some(text)
    }
}

/// Two literals with different origins may part ways, so they are not the same.
impl PartialEq for Placeholder {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Placeholder {}

impl std::hash::Hash for Placeholder {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}

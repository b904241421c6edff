//! Makes a select's JSON of an agent's answers. Only what was asked for gets through, and no more rows than the limit.

use platmap_model::Error;
use serde_json::{Map, Value};

use crate::Members;

/// How to make one JSON value of a row, in which each query's answer is a field.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) enum Piece {
    Constant(String),
    Object(Members<Piece>),
    Cell(String),
    /// Of the query under the first key, the aggregate under the second.
    Total(String, String),
    /// A piece for each row of the query under the key, up to a limit.
    List(String, Option<u64>, Box<Piece>),
    /// The same for its first row, or null.
    First(String, Box<Piece>),
}

impl Piece {
    pub fn object<T>(
        members: &Members<T>,
        mut piece: impl FnMut(&T) -> Result<Self, Error>,
    ) -> Result<Self, Error> {
        let members = members
            .iter()
            .map(|(key, it)| Ok((key.clone(), piece(it)?)));
        members.collect::<Result<_, _>>().map(Self::Object)
    }

    /// `None` if the row lacks something, or if no `room` is left. Each member takes one, and more if its key is long.
    pub fn make(&self, row: &mut Value, room: &mut usize) -> Option<Value> {
        Some(match self {
            Self::Constant(text) => text.as_str().into(),
            Self::Object(members) => {
                let members = members.iter().map(|(key, it)| {
                    *room = room.saturating_sub(1 + key.len() / 64);
                    (*room > 0).then_some(())?;
                    Some((key.clone(), it.make(row, room)?))
                });
                members.collect::<Option<Map<_, _>>>()?.into()
            }
            Self::Cell(key) => row.get_mut(key)?.take(),
            Self::Total(query, key) => row
                .get_mut(query)?
                .get_mut("aggregates")?
                .get_mut(key)?
                .take(),
            Self::List(query, limit, piece) => {
                let most = limit
                    .and_then(|it| it.try_into().ok())
                    .unwrap_or(usize::MAX);
                let rows = rows(row.get_mut(query)?)?.iter_mut().take(most);
                rows.map(|row| piece.make(row, room))
                    .collect::<Option<_>>()?
            }
            Self::First(query, piece) => match rows(row.get_mut(query)?)?.first_mut() {
                Some(row) => piece.make(row, room)?,
                None => Value::Null,
            },
        })
    }
}

pub(super) fn rows(answer: &mut Value) -> Option<&mut [Value]> {
    match answer.get_mut("rows")? {
        Value::Array(rows) => Some(rows),
        Value::Null => Some(&mut []),
        _ => None,
    }
}

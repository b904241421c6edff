//! Puts the JSON of a select together from the slices in which PostgreSQL sends it.

use std::pin::pin;

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{Stream, TryStreamExt};
use platmap_capacity::AnswerBuffer;
use platmap_model::Error;

use super::row::Row;
use crate::sql::{SLICE_BYTES, Statement};

/// A part of the text is handed on once it has this many bytes.
const PART_BYTES: usize = 128 << 10;

/// The whole JSON text of a select.
pub struct Json(AnswerBuffer);

impl Json {
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_ref()
    }

    /// For a result that is kept for long. All of it counts against the budget for answers until it is dropped.
    pub fn into_lasting_bytes(self) -> Result<Bytes, Error> {
        self.0.waive_allowance()?;
        Ok(self.0.into_bytes())
    }

    pub(super) async fn collect(
        rows: impl Stream<Item = Result<Row, Error>>,
        statement: &Statement,
    ) -> Result<Self, Error> {
        let (mut rows, mut whole) = (pin!(rows), AnswerBuffer::default());
        let mut assembler = Assembler::new(statement);
        while let Some(row) = rows.try_next().await? {
            assembler.push(&row);
            whole.push(&assembler.full_part().unwrap_or_default())?;
        }
        whole.push(&assembler.finish())?;
        Ok(Self(whole))
    }
}

/// The JSON text of a select, part by part. Most have only one part. Dropping it cancels the query.
pub struct JsonStream<'a> {
    pub(super) first: Option<Vec<u8>>,
    pub(super) rest: Option<BoxStream<'a, Result<Vec<u8>, Error>>>,
}

impl JsonStream<'_> {
    pub(super) fn whole(json: Vec<u8>) -> Self {
        Self {
            first: Some(json),
            rest: None,
        }
    }

    /// `None` after the last part. After an error, the parts so far are not the whole.
    pub async fn next_part(&mut self) -> Result<Option<Vec<u8>>, Error> {
        match (self.first.take(), &mut self.rest) {
            (None, Some(rest)) => rest.try_next().await,
            (first, _) => Ok(first),
        }
    }

    pub async fn collect(mut self) -> Result<Json, Error> {
        let mut whole = AnswerBuffer::default();
        while let Some(part) = self.next_part().await? {
            whole.push(&part)?;
        }
        Ok(Json(whole))
    }
}

/// Joins the slices of each value, and the values of a list.
pub(super) struct Assembler {
    is_list: bool,
    has_items: bool,
    /// The last slice was a full one, so the next goes on with the same value.
    is_inside_value: bool,
    text: Vec<u8>,
}

impl Assembler {
    pub fn new(statement: &Statement) -> Self {
        Self {
            is_list: statement.is_list(),
            has_items: false,
            is_inside_value: false,
            text: Vec::new(),
        }
    }

    pub fn push(&mut self, row: &Row) {
        let slice = row.value(0).unwrap_or_default();
        if self.is_list && !self.is_inside_value {
            self.text.push(if self.has_items { b',' } else { b'[' });
            self.has_items = true;
        }
        self.text.extend_from_slice(slice);
        self.is_inside_value = slice.len() == SLICE_BYTES;
    }

    /// Takes the text so far, if there is enough of it.
    pub fn full_part(&mut self) -> Option<Vec<u8>> {
        (self.text.len() >= PART_BYTES).then(|| std::mem::take(&mut self.text))
    }

    /// The last part.
    pub fn finish(mut self) -> Vec<u8> {
        match (self.is_list, self.has_items) {
            (true, true) => self.text.push(b']'),
            (true, false) => self.text.extend_from_slice(b"[]"),
            (false, _) => {}
        }
        self.text
    }
}

//! A feed's JSON, written once, within `--max-answer-mb`, and counted against `--answer-memory-mb` until it is sent.

mod indent;

use axum::body::Bytes;
use platmap_capacity::AnswerBuffer;
use platmap_dataset::{RowMemory, row_size};
use platmap_model::Error;
use platmap_query::Row;
use serde_json::Value;

use self::indent::Indenter;

/// How much is indented at a time.
const CHUNK: usize = 1 << 14;

/// What becomes of a list that grows long, and how it is laid out.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Style {
    /// It ends at a quarter of the limit. This is for protocols whose clients follow a link to the next page.
    Paged,
    /// It has every row, or else is refused.
    Whole,
    /// The same, on indented lines.
    Indented,
}

/// An object of which one member is a list of rows.
pub(crate) struct ListAnswer {
    buffer: AnswerBuffer,
    style: Style,
    indenter: Indenter,
    memory: RowMemory,
    /// The row that is being written. It is kept for its capacity.
    item: Vec<u8>,
    is_empty: bool,
}

impl ListAnswer {
    /// The members of `head`, of which there must be some, come ahead of the list `name`.
    pub fn start(head: &Value, name: &str, style: Style) -> Result<Self, Error> {
        let mut answer = Self {
            buffer: AnswerBuffer::default(),
            style,
            indenter: Indenter::default(),
            memory: RowMemory::default(),
            item: Vec::new(),
            is_empty: true,
        };
        let mut head = head.to_string();
        head.pop();
        answer.append(format!("{head},\"{name}\":[").as_bytes())?;
        Ok(answer)
    }

    /// Adds the item that `write` makes of `row`. Gives `false` if the page is full, and the row belongs to the next.
    pub fn push(
        &mut self,
        row: &Row,
        write: impl FnOnce(&mut Vec<u8>) -> Result<(), Error>,
    ) -> Result<bool, Error> {
        if !self.has_room(row_size(row)) {
            return Ok(false);
        }
        let mut item = std::mem::take(&mut self.item);
        item.clear();
        item.extend((!self.is_empty).then_some(b','));
        admit(row, &mut self.memory)?;
        write(&mut item)?;
        if !self.has_room(item.len()) {
            return Ok(false);
        }
        self.append(&item)?;
        (self.item, self.is_empty) = (item, false);
        Ok(true)
    }

    /// The members of `tail`, if it has any, come after the list.
    pub fn finish(mut self, tail: &Value) -> Result<Bytes, Error> {
        let end = match tail.to_string().strip_prefix('{') {
            None | Some("}") => "]}".to_owned(),
            Some(members) => format!("],{members}"),
        };
        self.append(end.as_bytes())?;
        Ok(self.buffer.into_bytes())
    }

    /// A page always takes its first row, or it would lead nowhere.
    fn has_room(&self, bytes: usize) -> bool {
        self.style != Style::Paged
            || self.is_empty
            || self.buffer.as_ref().len() + bytes <= AnswerBuffer::max_bytes() / 4
    }

    fn append(&mut self, json: &[u8]) -> Result<(), Error> {
        if self.style != Style::Indented {
            return self.buffer.push(json);
        }
        let mut indented = Vec::new();
        for chunk in json.chunks(CHUNK) {
            indented.clear();
            self.indenter.write(chunk, &mut indented);
            self.buffer.push(&indented)?;
        }
        Ok(())
    }
}

/// The object that `write` makes of `row`, between `before` and `after`, which take the place of its braces.
pub(crate) fn single_row(
    row: &Row,
    [before, after]: [&str; 2],
    write: impl FnOnce(&mut Vec<u8>) -> Result<(), Error>,
) -> Result<Bytes, Error> {
    let (mut memory, mut object) = (RowMemory::default(), Vec::new());
    admit(row, &mut memory)?;
    write(&mut object)?;
    let members = match object.as_slice() {
        [b'{', members @ .., b'}'] => members,
        other => other,
    };
    let mut buffer = AnswerBuffer::default();
    for part in [before.as_bytes(), members, after.as_bytes()] {
        buffer.push(part)?;
    }
    Ok(buffer.into_bytes())
}

/// Refuses a row that is too large before any work is done on it.
fn admit(row: &Row, memory: &mut RowMemory) -> Result<(), Error> {
    let size = row_size(row);
    if size > AnswerBuffer::max_bytes() {
        return Err(AnswerBuffer::too_large());
    }
    memory.make_room(size)
}

//! Splits JSON of any size into its features, holding one at a time.
//!
//! The text may be a collection, a list of features, or one feature after another.

use std::io::BufRead;

use super::budget::Budget;
use crate::{Error, Result};

pub(super) enum Piece<'a> {
    Feature(&'a [u8]),
    /// A collection, without its features.
    Collection(&'a [u8]),
}

pub(super) struct Splitter<R> {
    input: R,
    line: u64,
    budget: Budget,
}

type Sink<'a> = dyn FnMut(Piece<'_>) -> Result<()> + 'a;

impl<R: BufRead> Splitter<R> {
    pub fn new(input: R, budget: Budget) -> Self {
        Self {
            input,
            line: 1,
            budget,
        }
    }

    pub fn split(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        loop {
            match self.peek()? {
                None => return Ok(()),
                Some(b'[') => self.features(sink)?,
                Some(b'{') => self.object(sink)?,
                Some(_) => return Err(self.unexpected("a feature")),
            }
        }
    }

    fn unexpected(&mut self, expected: &str) -> Error {
        let cause = match self.peek() {
            Ok(Some(_)) => format!("the JSON is broken: expected {expected}"),
            _ => "the JSON ends too soon; the file may be cut short".into(),
        };
        Error::invalid(format!("line {}: {cause}", self.line))
    }

    /// The next byte that is not white space, or what separates the texts of a sequence.
    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            match self.input.fill_buf()?.first().copied() {
                Some(byte @ (b' ' | b'\t' | b'\r' | b'\n' | 0x1e | 0x1a)) => {
                    self.line += u64::from(byte == b'\n');
                    self.input.consume(1);
                }
                other => return Ok(other),
            }
        }
    }

    fn eat(&mut self, mark: u8) -> Result<bool> {
        let found = self.peek()? == Some(mark);
        self.input.consume(found.into());
        Ok(found)
    }

    /// Steps through a list or an object whose opening bracket is next.
    fn items(&mut self, close: u8, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.input.consume(1);
        while !self.eat(close)? {
            item(self)?;
            if !self.eat(b',')? && self.peek()? != Some(close) {
                return Err(self.unexpected(&format!("a comma or {}", char::from(close))));
            }
        }
        Ok(())
    }

    fn features(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        let mut feature = Vec::new();
        self.items(b']', |this| {
            feature.clear();
            this.value(&mut feature)?;
            sink(Piece::Feature(&feature))
        })
    }

    fn object(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        let (mut members, mut is_collection) = (Vec::new(), false);
        self.items(b'}', |this| {
            members.push(if members.is_empty() { b'{' } else { b',' });
            let start = members.len();
            this.value(&mut members)?;
            if !this.eat(b':')? {
                return Err(this.unexpected("a colon"));
            }
            members.push(b':');
            if &members[start..] == br#""features":"# && this.peek()? == Some(b'[') {
                is_collection = true;
                members.extend(b"[]");
                return this.features(sink);
            }
            this.value(&mut members)
        })?;
        members.extend(if members.is_empty() { "{}" } else { "}" }.as_bytes());
        sink(if is_collection {
            Piece::Collection(&members)
        } else {
            Piece::Feature(&members)
        })
    }

    /// Copies one value by matching its brackets. Whoever parses it finds any other fault.
    fn value(&mut self, out: &mut Vec<u8>) -> Result<()> {
        if matches!(self.peek()?, None | Some(b',' | b':' | b']' | b'}')) {
            return Err(self.unexpected("a value"));
        }
        let (mut depth, mut in_string, mut escaped) = (0_usize, false, false);
        loop {
            let buffer = self.input.fill_buf()?;
            if buffer.is_empty() {
                return Err(self.unexpected("more"));
            }
            let end = buffer.iter().position(|byte| {
                match byte {
                    _ if escaped => escaped = false,
                    b'\\' => escaped = in_string,
                    b'"' => in_string = !in_string,
                    _ if in_string => {}
                    b'\n' => self.line += 1,
                    b',' | b':' | b']' | b'}' if depth == 0 => return true,
                    b'[' | b'{' => depth += 1,
                    b']' | b'}' => depth -= 1,
                    _ => {}
                }
                false
            });
            let taken = end.unwrap_or(buffer.len());
            out.extend(&buffer[..taken]);
            self.input.consume(taken);
            let allowed = self.budget.allow_bytes(out.len());
            allowed.map_err(|error| error.at(format!("line {}", self.line)))?;
            if end.is_some() {
                return Ok(());
            }
        }
    }
}

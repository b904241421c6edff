//! Splits CSV into rows, within the budget. The `csv` crate's own reader would take 8 bytes for each comma, without end.

use std::io::BufRead;

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use super::budget::Budget;
use super::record::Place;
use crate::{Error, Result};

/// By how much the room for a row's text, or for its cells, grows.
const STEP: usize = 1 << 16;

pub(super) struct Rows<R> {
    input: R,
    parser: Reader,
    budget: Budget,
    /// The cells of the current row, one after the other.
    text: Vec<u8>,
    ends: Vec<usize>,
}

pub(super) struct Row<'a> {
    pub cells: Vec<&'a str>,
    /// The line on which it starts.
    pub place: Place,
}

impl<R: BufRead> Rows<R> {
    pub fn new(input: R, separator: u8, budget: Budget) -> Self {
        Self {
            input,
            parser: ReaderBuilder::new().delimiter(separator).build(),
            text: vec![0; STEP],
            ends: vec![0; STEP],
            budget,
        }
    }

    /// After the last row, each has no cells.
    pub fn next(&mut self) -> Result<Row<'_>> {
        let (length, count) = self.fill()?;
        let garbled = || Error::invalid("the text is not in the file's encoding");
        let text = str::from_utf8(&self.text[..length]).map_err(|_| garbled())?;
        let (mut cells, mut start) = (Vec::with_capacity(count), 0);
        for &end in &self.ends[..count] {
            cells.push(text.get(start..end).ok_or_else(garbled)?);
            start = end;
        }
        // Counted back from its end, since blank lines may have come before it.
        let within = text.matches('\n').count() as u64;
        let place = Place("line", (self.parser.line() - 1).saturating_sub(within));
        Ok(Row { cells, place })
    }

    /// Reads a row, and gives its length and its number of cells.
    fn fill(&mut self) -> Result<(usize, usize)> {
        let (mut length, mut count) = (0, 0);
        let place = Place("line", self.parser.line());
        loop {
            let (outcome, read, written, ended) = self.parser.read_record(
                self.input.fill_buf()?,
                &mut self.text[length..],
                &mut self.ends[count..],
            );
            self.input.consume(read);
            (length, count) = (length + written, count + ended);
            let allowed = self.budget.allow_bytes(length);
            allowed.map_err(|error| error.at(place))?;
            match outcome {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => self.text.resize(length + STEP, 0),
                ReadRecordResult::OutputEndsFull => {
                    self.make_room_for_cells()
                        .map_err(|error| error.at(place))?;
                }
                ReadRecordResult::Record | ReadRecordResult::End => return Ok((length, count)),
            }
        }
    }

    fn make_room_for_cells(&mut self) -> Result<()> {
        let (room, most) = (self.ends.len(), self.budget.limits().cells());
        if room >= most {
            return Err(Error::invalid(format!(
                "the row has more than {most} cells; see --import-max-record-mb"
            )));
        }
        self.ends.resize(most.min(room + STEP), 0);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::budget::RecordLimits;
    use super::*;

    #[test]
    fn room_for_cells_follows_the_row_however_high_the_limit_is() {
        let limits = RecordLimits {
            bytes: usize::MAX,
            vertices: 0,
        };
        let text = format!("{}last\n", "a,".repeat(100_000));
        let mut rows = Rows::new(text.as_bytes(), b',', Budget::new(limits, |_| Ok(())));
        let cells = rows.next().unwrap().cells;
        assert_eq!((cells.len(), cells[100_000]), (100_001, "last"));
    }
}

//! Bounds what the server itself builds for one operation. Aliases and links can multiply a small answer without end.

use platmap_model::{Code, Error};
use serde_json::Value;

use crate::effort::weight;
use crate::limits::COPIED_VALUES;

#[derive(Default)]
pub struct Budget {
    spent: usize,
}

impl Budget {
    pub fn spend(&mut self, values: usize) -> Result<(), Error> {
        self.spent = self.spent.saturating_add(values);
        if self.spent <= COPIED_VALUES {
            return Ok(());
        }
        let message = format!(
            "the answer would take more than {COPIED_VALUES} values from handlers, remote schemas and remote relationships; ask for less"
        );
        Err(Error::new(Code::TooLarge, message).with_status(400))
    }

    /// Counts a value that is about to be copied.
    pub fn allow<'v>(&mut self, value: &'v Value) -> Result<&'v Value, Error> {
        self.spend(1 + weight(value)).map(|()| value)
    }
}

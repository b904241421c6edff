//! Numbers, dates and flags as people spell them.

mod date;
mod number;
mod readings;

pub use date::{DateOrder, Moment, read_date};
pub use number::{DecimalMark, read_number};
pub use readings::Readings;

pub fn read_flag(text: &str) -> Option<bool> {
    let among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if among(&["true", "t", "yes", "y", "1", "on"]) {
        return Some(true);
    }
    among(&["false", "f", "no", "n", "0", "off"]).then_some(false)
}

/// Whether a cell that should hold a number, a date or a flag says that there is none.
pub fn is_missing(text: &str) -> bool {
    [
        "", "null", "n/a", "#n/a", "na", "nan", "none", "-", "\\n", "<null>",
    ]
    .iter()
    .any(|word| word.eq_ignore_ascii_case(text))
}

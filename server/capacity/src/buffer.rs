//! The bytes of an answer that is held whole.

use bytes::Bytes;
use platmap_model::{Code, Error};

use crate::{Capacity, Reservation};

/// A larger answer gets all the room that it may need at once. Growing would copy it, and pages that are never written take no memory.
const LARGE: usize = 8 << 20;

/// It grows only within `--max-answer-mb`, and counts against `--answer-memory-mb` until its last byte is dropped.
pub struct AnswerBuffer {
    bytes: Vec<u8>,
    reservation: Reservation,
}

impl Default for AnswerBuffer {
    fn default() -> Self {
        Self {
            bytes: Vec::new(),
            reservation: Capacity::get().answers.start(),
        }
    }
}

impl AnswerBuffer {
    pub fn max_bytes() -> usize {
        Capacity::get().limits.max_answer_bytes
    }

    /// The refusal of an answer, or of a part of one, that is over the limit.
    pub fn too_large() -> Error {
        let message = format!(
            "the answer has a part of more than {} MB that cannot be streamed; ask for less at a time (see --max-answer-mb)",
            Self::max_bytes() >> 20
        );
        Error::new(Code::TooLarge, message).with_status(400)
    }

    pub fn push(&mut self, bytes: &[u8]) -> Result<(), Error> {
        if self.bytes.len() + bytes.len() > Self::max_bytes() {
            return Err(Self::too_large());
        }
        self.reservation.charge(bytes.len())?;
        let length = self.bytes.len() + bytes.len();
        let wanted = if length > LARGE {
            Self::max_bytes()
        } else {
            length
        };
        // With room for the few bytes that usually follow.
        self.bytes.reserve(wanted + 32 - self.bytes.len());
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    /// For the few bytes that end an answer. They are never refused, since a write may have been committed by then.
    pub fn push_ending(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// See [`Reservation::waive_allowance`].
    pub fn waive_allowance(&self) -> Result<(), Error> {
        self.reservation.waive_allowance()
    }

    /// Drops the bytes from `length` on.
    pub fn truncate(&mut self, length: usize) {
        let dropped = self.bytes.len().saturating_sub(length);
        self.bytes.truncate(length);
        self.reservation.refund(dropped);
    }

    pub fn into_bytes(self) -> Bytes {
        self.reservation.trim();
        Bytes::from_owner(self)
    }
}

impl AsRef<[u8]> for AnswerBuffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

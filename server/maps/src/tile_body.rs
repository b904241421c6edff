//! Counts a finished tile against `--answer-memory-mb` for as long as any client has yet to read it.
//!
//! The cache may drop a tile that a slow client still holds, so cached tiles count too. Clients that get the same
//! bytes share one charge.

use std::sync::{Arc, Mutex, Weak};

use bytes::Bytes;
use platmap_capacity::{Capacity, Reservation};
use platmap_model::Error;

use crate::lock::lock;

/// A body up to this size takes no more than its connection's buffers do.
const SMALL: usize = 64 << 10;

/// A tile's compressed bytes. Clones share them.
#[derive(Clone, Default)]
pub struct TileBody {
    pub bytes: Bytes,
    /// `None` for a small body.
    charge: Option<Arc<Mutex<Weak<Reservation>>>>,
}

struct ChargedBytes {
    bytes: Bytes,
    _charge: Arc<Reservation>,
}

impl TileBody {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self {
            charge: (bytes.len() > SMALL).then(Arc::default),
            bytes: bytes.into(),
        }
    }

    /// The bytes for one response, which are counted until the last of them is sent.
    pub fn for_response(&self) -> Result<Bytes, Error> {
        let Some(shared) = &self.charge else {
            return Ok(self.bytes.clone());
        };
        let mut shared = lock(shared);
        let charge = if let Some(charge) = shared.upgrade() {
            charge
        } else {
            let charge = Arc::new(Capacity::get().answers.start());
            charge.charge(self.bytes.len())?;
            *shared = Arc::downgrade(&charge);
            charge
        };
        Ok(Bytes::from_owner(ChargedBytes {
            bytes: self.bytes.clone(),
            _charge: charge,
        }))
    }
}

impl AsRef<[u8]> for ChargedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

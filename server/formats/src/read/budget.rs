//! Bounds a record, which has to be held whole, and tells of the memory that it will take before it does.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::geometry::RingTestLimit;
use crate::{Error, Result};

/// The memory for each byte of a record: the reader's buffer, and the copies on the way to the database.
const BYTE_COST: usize = 5;

/// The same for each vertex, which a file may spell in 4 bytes, and which goes to the database in 32 or more.
const VERTEX_COST: usize = 160;

#[derive(Clone, Copy, Debug)]
pub struct RecordLimits {
    pub bytes: usize,
    /// Each ring and each part of a geometry counts as one more.
    pub vertices: usize,
}

impl RecordLimits {
    const DEFAULT_BYTES: usize = 64 << 20;
    const DEFAULT_VERTICES: usize = 2_000_000;

    /// Cells in a row of CSV: by default, four times as many as a spreadsheet has columns.
    pub(super) fn cells(self) -> usize {
        self.scaled_by_bytes(1 << 16)
    }

    /// Bytes in the name of a field or an XML element. Names outlast their record, so its limit does not bound them.
    pub(super) fn name_bytes(self) -> usize {
        self.scaled_by_bytes(1 << 14)
    }

    /// The work of sorting rings rises and falls in proportion to the limit on vertices.
    pub(super) fn ring_tests(self) -> RingTestLimit {
        RingTestLimit {
            most: self.vertices.saturating_mul(RingTestLimit::DEFAULT_MOST)
                / Self::DEFAULT_VERTICES,
            flag: "--import-max-vertices",
        }
    }

    /// A limit that grows with the size of a record. It does not shrink with it, which would refuse ordinary files.
    fn scaled_by_bytes(self, default: usize) -> usize {
        default.max(self.bytes / (Self::DEFAULT_BYTES / default))
    }
}

/// Readers ask it before they allocate. Clones share the count.
#[derive(Clone)]
pub struct Budget(Arc<Shared>);

struct Shared {
    limits: RecordLimits,
    charge: Box<dyn Fn(usize) -> Result<()> + Send + Sync>,
    /// What has been charged for the costliest record so far.
    for_record: AtomicUsize,
    for_profile: AtomicUsize,
}

impl Budget {
    /// `charge` is told by how many bytes the need for memory grows, and may refuse.
    pub fn new(
        limits: RecordLimits,
        charge: impl Fn(usize) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(Shared {
            limits,
            charge: Box::new(charge),
            for_record: AtomicUsize::new(0),
            for_profile: AtomicUsize::new(0),
        }))
    }

    pub(super) fn limits(&self) -> RecordLimits {
        self.0.limits
    }

    /// Allows a record of this size.
    pub(super) fn allow_bytes(&self, bytes: usize) -> Result<()> {
        if bytes > self.0.limits.bytes {
            return Err(Error::TooLarge(format!(
                "one record is larger than {} MB; see --import-max-record-mb",
                self.0.limits.bytes >> 20
            )));
        }
        self.raise(&self.0.for_record, bytes * BYTE_COST)
    }

    /// Allows a geometry with this many vertices, rings and parts.
    pub(super) fn allow_vertices(&self, vertices: usize) -> Result<()> {
        if vertices > self.0.limits.vertices {
            return Err(Error::TooLarge(format!(
                "the geometry has more than {} vertices; simplify or split it, or see --import-max-vertices",
                self.0.limits.vertices
            )));
        }
        self.raise(&self.0.for_record, vertices * VERTEX_COST)
    }

    /// Allows a value that will be parsed into its items, such as JSON or an array. Each costs as much as two vertices.
    pub fn allow_items(&self, text: &str) -> Result<()> {
        let starts_item = |byte: &u8| matches!(byte, b',' | b'[' | b'{');
        let items = text.bytes().filter(starts_item).count();
        let most = self.0.limits.vertices / 2;
        if items > most {
            return Err(Error::TooLarge(format!(
                "the value has more than {most} items, which is half of --import-max-vertices"
            )));
        }
        self.allow_vertices(items * 2)?;
        // As JSON, a control character takes 6 bytes.
        let controls = text.bytes().filter(u8::is_ascii_control).count();
        self.allow_bytes(text.len() + 5 * controls)
    }

    /// Allows the profile to keep this many bytes in all.
    pub(super) fn allow_profile(&self, bytes: usize) -> Result<()> {
        self.raise(&self.0.for_profile, bytes)
    }

    fn raise(&self, charged: &AtomicUsize, needed: usize) -> Result<()> {
        let before = charged.load(Ordering::Relaxed);
        if needed > before {
            (self.0.charge)(needed - before)?;
            charged.store(needed, Ordering::Relaxed);
        }
        Ok(())
    }
}

/// Stops a library that buffers whatever it reads, once `allow` refuses the count of bytes so far.
pub(super) struct Metered<R, F> {
    inner: R,
    allow: F,
    count: usize,
    /// Why a read failed. The library would bury it in an error of its own.
    pub refusal: Option<Error>,
}

impl<R, F: Fn(usize) -> Result<()>> Metered<R, F> {
    pub fn new(inner: R, allow: F) -> Self {
        Self {
            inner,
            allow,
            count: 0,
            refusal: None,
        }
    }

    pub fn next_record(&mut self) {
        self.count = 0;
    }
}

impl<R: Read, F: Fn(usize) -> Result<()>> Read for Metered<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Err(refusal) = (self.allow)(self.count) {
            self.refusal = Some(refusal);
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.inner.read(buffer).inspect(|count| self.count += count)
    }
}

impl<R: Seek, F> Seek for Metered<R, F> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.inner.seek(to)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        self.inner.stream_position()
    }
}

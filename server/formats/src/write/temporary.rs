//! Temporary files, for formats whose header depends on all of their rows.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Seek};

pub(super) const BUFFER: usize = 1 << 18;

/// A nameless file for a body whose header cannot be written yet.
pub(super) fn spool() -> io::Result<BufWriter<File>> {
    Ok(BufWriter::with_capacity(BUFFER, tempfile::tempfile()?))
}

pub(super) fn reread(spool: BufWriter<File>) -> io::Result<BufReader<File>> {
    let mut file = spool.into_inner()?;
    file.rewind()?;
    Ok(BufReader::with_capacity(BUFFER, file))
}

//! Tests of whole documents. They compare JSON as text, so that the order of keys counts.

mod edits;
mod references;
mod round_trip;

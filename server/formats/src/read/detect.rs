//! Tells an unzipped file's format from its first bytes.

use std::path::Path;

use super::info::FileInfo;
use super::reader::{FORMATS, Options, Reader, SAVE_AS_CSV};
use super::text::start_of;
use super::{csv, geopackage, json, kml, text};
use crate::{Error, Result};

pub(super) fn open_plain(
    path: &Path,
    options: &Options,
    info: &mut FileInfo,
) -> Result<Box<dyn Reader>> {
    let refusal = match start_of(path)?.as_slice() {
        start if start.starts_with(b"SQLite format 3\0") => {
            return geopackage::open(path, options, info);
        }
        [0, 0, 0x27, 0x0a, ..] => {
            "this is one part of a Shapefile; zip it with its .shx, .dbf and .prj"
        }
        [0x1f, 0x8b, ..] => "the file is compressed with gzip; unpack it, or zip it",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => SAVE_AS_CSV,
        _ => {
            let text = text::Text::open(path, options.encoding.as_deref(), info)?;
            let start = text.start()?;
            let mut marks = start.chars().filter(|mark| !mark.is_whitespace());
            return match (marks.next(), marks.next()) {
                (None, _) => Err(Error::invalid("the file is empty")),
                _ if start.contains('\0') => {
                    Err(Error::invalid(format!("the file is not {FORMATS}")))
                }
                (Some('{' | '\u{1e}'), _) | (Some('['), Some('{' | '[' | ']') | None) => {
                    json::open(text, &options.budget, info)
                }
                (Some('<'), _) => kml::open(vec![text], info),
                _ => csv::open(text, info),
            };
        }
    };
    Err(Error::invalid(refusal))
}

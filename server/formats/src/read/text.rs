//! The one place where a file's bytes become text.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::info::FileInfo;
use super::record::Place;
use crate::error::excerpt;
use crate::{Error, Result};

const BUFFER: usize = 1 << 16;

pub(super) const ASSUMED_WINDOWS_1252: &str =
    "the text is not UTF-8, and is read as Windows-1252; set encoding if accents look wrong";

pub(super) struct Text {
    path: PathBuf,
    encoding: &'static Encoding,
}

/// Takes the web's names for encodings, and the bare numbers of `.cpg` files.
pub(super) fn encoding_named(label: &str) -> Result<&'static Encoding> {
    let label = label.trim_matches(|at: char| at.is_whitespace() || at == '\u{feff}');
    let number = label.trim_start_matches(|at: char| !at.is_ascii_digit());
    let spelled = match number {
        "65001" => "utf-8".into(),
        "932" => "shift_jis".into(),
        "936" => "gbk".into(),
        "950" => "big5".into(),
        "866" => "ibm866".into(),
        _ => match number.strip_prefix("8859") {
            Some(part) => format!("iso-8859-{}", part.trim_start_matches(['-', '_'])),
            None => format!("windows-{number}"),
        },
    };
    Encoding::for_label_no_replacement(label.as_bytes())
        .or_else(|| Encoding::for_label_no_replacement(spelled.as_bytes()))
        .ok_or_else(|| {
            Error::invalid(format!(
                "the encoding {} is not known; set encoding to one such as utf-8 or windows-1252",
                excerpt(label)
            ))
        })
}

impl Text {
    pub fn open(path: &Path, label: Option<&str>, info: &mut FileInfo) -> Result<Self> {
        let start = start_of(path)?;
        let marked = Encoding::for_bom(&start).map(|(encoding, _)| encoding);
        let given = marked.or(label.map(encoding_named).transpose()?);
        let encoding = match (given, start.as_slice()) {
            (_, [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..]) => {
                return Err(Error::invalid("the file is in UTF-32; save it as UTF-8"));
            }
            (Some(encoding), _) if encoding != UTF_8 => encoding,
            (None, [1..=255, 0, _, 0, ..]) => UTF_16LE,
            (None, [0, 1..=255, 0, _, ..]) => UTF_16BE,
            _ => {
                let counts = Utf8Counts::of(File::open(path)?)?;
                match (counts.first_fault, declared_in_xml(&start)) {
                    (None, _) => UTF_8,
                    (Some(_), Some(declared)) if given.is_none() => declared,
                    (Some(line), _) => {
                        counts
                            .check_western(given.is_some())
                            .map_err(|error| error.at(Place("line", line)))?;
                        info.note(ASSUMED_WINDOWS_1252);
                        WINDOWS_1252
                    }
                }
            }
        };
        let path = path.to_owned();
        Ok(Self { path, encoding })
    }

    /// The text in UTF-8, without a byte-order mark.
    pub fn reader(&self) -> Result<BufReader<impl Read + use<>>> {
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(Some(self.encoding).filter(|encoding| *encoding != UTF_8))
            .utf8_passthru(true)
            .strip_bom(true)
            .build(File::open(&self.path)?);
        Ok(BufReader::with_capacity(BUFFER, decoded))
    }

    /// Enough of the text to tell its format and layout.
    pub fn start(&self) -> Result<String> {
        let mut start = Vec::new();
        self.reader()?.take(1 << 20).read_to_end(&mut start)?;
        Ok(String::from_utf8_lossy(&start).into_owned())
    }
}

fn declared_in_xml(start: &[u8]) -> Option<&'static Encoding> {
    let start = String::from_utf8_lossy(start.strip_prefix(b"<?xml")?);
    let label = start.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    let encoding = Encoding::for_label_no_replacement(label.as_bytes())?;
    Some(encoding).filter(|encoding| encoding.output_encoding() != UTF_8)
}

/// How many of a file's non-ASCII bytes are valid UTF-8, and how many are not.
#[derive(Default)]
struct Utf8Counts {
    /// The line of the first byte that is not.
    first_fault: Option<u64>,
    sound: usize,
    faulty: usize,
    /// Invalid bytes that come right after another, which is typical of scripts other than Latin.
    adjacent: usize,
}

impl Utf8Counts {
    fn of(file: File) -> io::Result<Self> {
        let (mut counts, mut line, mut bytes) = (Self::default(), 1, Vec::new());
        let mut file = BufReader::with_capacity(BUFFER, file);
        // Each piece runs on to the start of a character, so that none is cut in two.
        while file.by_ref().take(BUFFER as u64).read_to_end(&mut bytes)? > 0 {
            while let (Some(&byte @ 0x80..0xc0), true) =
                (file.fill_buf()?.first(), bytes.len() < BUFFER + 3)
            {
                bytes.push(byte);
                file.consume(1);
            }
            for chunk in bytes.utf8_chunks() {
                let text = chunk.valid();
                line += text.matches('\n').count() as u64;
                if !text.is_ascii() {
                    counts.sound += text.bytes().filter(|byte| !byte.is_ascii()).count();
                }
                if !chunk.invalid().is_empty() {
                    counts.first_fault.get_or_insert(line);
                    counts.faulty += chunk.invalid().len();
                    counts.adjacent += usize::from(text.is_empty());
                }
            }
            bytes.clear();
        }
        Ok(counts)
    }

    /// Refuses a text that would be garbled if it were read as Windows-1252.
    fn check_western(&self, said_to_be_utf8: bool) -> Result<()> {
        if said_to_be_utf8 || self.sound > self.faulty {
            let message = "the file is UTF-8 elsewhere, but not here; save it again in one encoding, or set encoding";
            return Err(Error::invalid(message));
        }
        if self.faulty >= 8 && self.adjacent * 2 > self.faulty {
            let message = "the text is not UTF-8, nor does it look like Windows-1252; set encoding";
            return Err(Error::invalid(message));
        }
        Ok(())
    }
}

/// The first bytes of a file, from which its format and encoding are told.
pub(super) fn start_of(path: &Path) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    File::open(path)?.take(1024).read_to_end(&mut start)?;
    Ok(start)
}

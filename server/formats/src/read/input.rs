//! Opens a file of any format, zipped or not.

use std::path::Path;

use super::archive;
use super::budget::Budget;
use super::detect::open_plain;
use super::info::FileInfo;
use super::reader::{Options, Reader};
use super::record::Record;
use super::text::start_of;
use crate::{Result, ScratchFolder};

pub struct InputFile {
    pub info: FileInfo,
    pub budget: Budget,
    reader: Box<dyn Reader>,
    /// Holds what was taken out of a zip.
    _folder: Option<ScratchFolder>,
}

impl InputFile {
    pub fn open(path: &Path, options: &Options) -> Result<Self> {
        let mut info = FileInfo::new(options.budget.limits());
        let start = start_of(path)?;
        let (reader, folder) =
            if start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06") {
                let folder = ScratchFolder::new()?;
                (
                    archive::open(path, folder.path(), options, &mut info)?,
                    Some(folder),
                )
            } else {
                (open_plain(path, options, &mut info)?, None)
            };
        Ok(Self {
            info,
            budget: options.budget.clone(),
            reader,
            _folder: folder,
        })
    }

    /// Gives each record in turn, with a geometry that PostGIS can store.
    pub fn read(&mut self, mut sink: impl FnMut(Record, &FileInfo) -> Result<()>) -> Result<()> {
        self.reader
            .read(&mut self.info, &self.budget, &mut |mut record, info| {
                if let Some(geometry) = &mut record.geometry {
                    geometry.mend().map_err(|error| error.at(record.place))?;
                }
                sink(record, info)
            })
    }
}

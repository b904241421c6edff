//! The settings for importing and exporting files.

use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use platmap_files::FileLimits;
use platmap_files::import::{Importer, RecordLimits};

use crate::new_tables::NewTables;

#[derive(Args)]
#[command(next_help_heading = "Files")]
pub struct FileSettings {
    /// The largest file that a request may import
    #[arg(
        long,
        env = "PLATMAP_IMPORT_MAX_MB",
        value_name = "MB",
        default_value_t = 1024
    )]
    import_max_mb: u32,
    /// The most exports under way, downloads included, and as many imports
    #[arg(
        long,
        env = "PLATMAP_MAX_FILES",
        value_name = "N",
        default_value_t = 32
    )]
    max_files: u16,
    /// How long an export or an import waits for its turn to be worked on
    #[arg(
        long,
        env = "PLATMAP_FILE_QUEUE_TIMEOUT",
        value_name = "SECONDS",
        default_value_t = 120
    )]
    file_queue_timeout: u32,
    /// The most of TMPDIR that all exports under way take together
    #[arg(
        long,
        env = "PLATMAP_EXPORT_DISK_MB",
        value_name = "MB",
        default_value_t = 16384
    )]
    export_disk_mb: u32,
    #[command(flatten)]
    reading: ReadSettings,
}

#[derive(Args)]
pub struct ReadSettings {
    /// The most that an import takes out of a zip or a KMZ
    #[arg(
        long = "import-max-unzipped-mb",
        env = "PLATMAP_IMPORT_MAX_UNZIPPED_MB",
        value_name = "MB",
        default_value_t = 4096
    )]
    unzipped_mb: u32,
    /// The largest row or feature of an imported file
    #[arg(
        long = "import-max-record-mb",
        env = "PLATMAP_IMPORT_MAX_RECORD_MB",
        value_name = "MB",
        default_value_t = 64
    )]
    record_mb: u32,
    /// The most vertices, rings and parts in an imported geometry
    #[arg(
        long = "import-max-vertices",
        env = "PLATMAP_IMPORT_MAX_VERTICES",
        value_name = "N",
        default_value_t = 2_000_000
    )]
    vertices: u32,
}

impl FileSettings {
    pub fn limits(&self) -> FileLimits {
        FileLimits {
            files: self.max_files.into(),
            wait: Duration::from_secs(self.file_queue_timeout.into()),
            export_disk: (self.export_disk_mb as usize) << 20,
        }
    }

    pub fn importer(&self, new_tables: NewTables) -> Importer {
        Importer {
            upload_limit: u64::from(self.import_max_mb) << 20,
            ..self.reading.importer(new_tables)
        }
    }
}

impl ReadSettings {
    /// For files that are on this machine already, and so may have any size.
    pub fn importer(&self, new_tables: NewTables) -> Importer {
        Importer {
            upload_limit: u64::MAX,
            unzipped_limit: u64::from(self.unzipped_mb) << 20,
            record_limits: RecordLimits {
                bytes: (self.record_mb as usize) << 20,
                vertices: self.vertices as usize,
            },
            tracker: Arc::new(new_tables),
        }
    }
}

//! What the handlers of imports and exports can reach.

use std::time::Duration;

use axum::extract::FromRef;
use platmap_capacity::FairSemaphore;
use platmap_formats::ScratchFolder;
use platmap_query::Engine;

use crate::import::importer::Importer;
use crate::queue::FileQueue;

#[derive(Clone, Copy)]
pub struct FileLimits {
    /// The most exports under way, and as many imports.
    pub files: usize,
    /// How long a file waits for its turn to be worked on.
    pub wait: Duration,
    /// The most bytes in all exports that are being written or sent.
    pub export_disk: usize,
}

#[derive(Clone)]
pub struct Files {
    pub(crate) engine: Engine,
    pub(crate) importer: Importer,
    pub(crate) exports: FileQueue,
    pub(crate) imports: FileQueue,
    /// In bytes.
    pub(crate) export_disk: FairSemaphore,
}

impl Files {
    /// It also removes the temporary files that killed servers have left.
    pub fn new(engine: Engine, importer: Importer, limits: FileLimits) -> Self {
        ScratchFolder::sweep();
        Self {
            engine,
            importer,
            exports: FileQueue::new(limits.files, limits.wait),
            imports: FileQueue::new(limits.files, limits.wait),
            export_disk: FairSemaphore::new(limits.export_disk, 0),
        }
    }
}

impl FromRef<Files> for Engine {
    fn from_ref(files: &Files) -> Self {
        files.engine.clone()
    }
}

//! Lists the files of a folder that is built into the program.

use std::path::{Path, PathBuf};

use include_dir::{Dir, DirEntry};

/// A path and the file's content.
pub type EmbeddedFile = (PathBuf, &'static [u8]);

/// Every file beneath `folder`, with its path as it would be if the folder were at `place`.
pub fn embedded_files(folder: &'static Dir<'static>, place: &Path) -> Vec<EmbeddedFile> {
    let mut files = Vec::new();
    for entry in folder.entries() {
        let path = place.join(entry.path().file_name().unwrap_or_default());
        match entry {
            DirEntry::Dir(inner) => files.extend(embedded_files(inner, &path)),
            DirEntry::File(file) => files.push((path, file.contents())),
        }
    }
    files
}

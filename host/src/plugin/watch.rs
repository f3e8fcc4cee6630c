//! Notices when a plugin's files change in the middle of a run.

use super::files::{Stamp, file_hash, is_system};
use super::needed::shared_libraries;
use std::path::{Path, PathBuf};

/// Files, each as it was when the watch began.
#[derive(Default)]
pub struct Watch {
    files: Vec<Watched>,
    /// How often one has been written to.
    pub touches: usize,
}

/// A file that has other content by now, or has gone.
pub struct Change<'a> {
    pub path: &'a Path,
    /// Whether it was overwritten, so that even a process which has it open sees the change.
    pub is_in_place: bool,
}

struct Watched {
    path: PathBuf,
    stamp: Option<Stamp>,
    hash: String,
    /// As of `stamp`: whether the content differs, and whether the name has ever passed to another file.
    differs: bool,
    is_replaced: bool,
}

impl Watch {
    /// Watches `files`, and those of the user's shared libraries that they need in `folder`.
    pub fn new<'a>(files: impl IntoIterator<Item = &'a PathBuf>, folder: &Path) -> Result<Self, String> {
        let mut watched = Vec::new();
        for file in files {
            let libraries = shared_libraries(file, folder)?;
            let libraries = libraries.into_iter().filter(|library| !is_system(library, folder));
            for path in std::iter::once(file.clone()).chain(libraries) {
                watched.push(Watched {
                    stamp: Stamp::of(&path),
                    hash: file_hash(&path)?,
                    path,
                    differs: false,
                    is_replaced: false,
                });
            }
        }
        Ok(Self { files: watched, touches: 0 })
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// The gravest change so far. Only a file that was touched is read again.
    pub fn change(&mut self) -> Option<Change<'_>> {
        let changes = self.files.iter_mut().filter_map(|file| {
            let stamp = Stamp::of(&file.path);
            if stamp != file.stamp {
                let is_same_file =
                    stamp.zip(file.stamp).is_some_and(|(now, before)| now.is_same_file(&before));
                file.is_replaced |= !is_same_file;
                file.differs = file_hash(&file.path).as_ref() != Ok(&file.hash);
                file.stamp = stamp;
                self.touches += 1;
            }
            file.differs.then_some(Change { path: &file.path, is_in_place: !file.is_replaced })
        });
        changes.max_by_key(|change| change.is_in_place)
    }
}

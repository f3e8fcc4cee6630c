//! Notices when a plugin's files change in the middle of a run.

use super::files::{Stamp, file_hash, is_system};
use super::needed::shared_libraries;
use std::path::{Path, PathBuf};

/// Files, each as it was when the watch began.
#[derive(Default)]
pub struct Watch(Vec<Watched>);

struct Watched {
    path: PathBuf,
    stamp: Option<Stamp>,
    hash: String,
}

impl Watch {
    /// Watches `files`, and those of the user's shared libraries that they need in `folder`.
    pub fn new<'a>(files: impl IntoIterator<Item = &'a PathBuf>, folder: &Path) -> Result<Self, String> {
        let mut watched = Vec::new();
        for file in files {
            let libraries = shared_libraries(file, folder)?;
            let libraries = libraries.into_iter().filter(|library| !is_system(library, folder));
            for path in std::iter::once(file.clone()).chain(libraries) {
                watched.push(Watched { stamp: Stamp::of(&path), hash: file_hash(&path)?, path });
            }
        }
        Ok(Self(watched))
    }

    /// A file that has other content by now, or has gone. Only one that was touched is read again.
    pub fn changed(&mut self) -> Option<&Path> {
        self.0.iter_mut().find_map(|file| {
            let stamp = Stamp::of(&file.path);
            if stamp != file.stamp && file_hash(&file.path).as_ref() != Ok(&file.hash) {
                return Some(file.path.as_path());
            }
            file.stamp = stamp;
            None
        })
    }
}

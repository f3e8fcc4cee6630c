//! Where a worker makes its programs' clean folders: under `TMPDIR`, or in a folder of its own under `scratch`.
//!
//! That folder goes with the worker. If the worker is killed, its keeper removes it. If the keeper is killed as well,
//! the next worker on that machine does.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use tempfile::{Builder, NamedTempFile, TempDir};

use crate::machine::{Attempt, Trouble};
use crate::scratch::Scratch;

const PREFIX: &str = "optiplug-";
/// The keeper removes what a link with this name in its `TMPDIR` points to.
const LINK_PREFIX: &str = "remove-with-worker-";
/// Locked while the worker lives. It names those who can see that lock.
const OWNER_FILE: &str = "optiplug-owner";

pub(crate) struct Home {
    /// The study's `scratch`.
    shared: Option<PathBuf>,
    /// Made for the first evaluation.
    own: Option<Own>,
}

/// Dropped in this order: NFS cannot remove a folder that holds an open file.
struct Own {
    _lock: File,
    folder: TempDir,
    _link: Option<NamedTempFile<()>>,
}

impl Home {
    pub fn new(shared: Option<PathBuf>) -> Self {
        Self { shared, own: None }
    }

    /// Whether other machines may see the folders. They would not notice at once that one has been used again.
    pub fn is_shared(&self) -> bool {
        self.shared.is_some()
    }

    pub fn make_folder(&mut self) -> Attempt<Scratch> {
        let Some(shared) = &self.shared else {
            let made = Scratch::new(&std::env::temp_dir());
            return made.map_err(|error| Trouble::ours("make a folder for the program under TMPDIR", &error));
        };
        let made = self.own.take().map_or_else(|| Own::new(shared), Ok);
        let made = made.and_then(|own| Scratch::new(self.own.insert(own).folder.path()));
        made.map_err(|error| {
            Trouble::ours(&format!("make a folder in {} (`scratch`)", shared.display()), &error)
        })
    }
}

impl Own {
    fn new(shared: &Path) -> io::Result<Self> {
        fs::create_dir_all(shared)?;
        let machine = |name: &str| {
            fs::read_to_string(format!("/proc/sys/kernel/{name}")).map(|text| text.trim().to_owned())
        };
        let host = machine("hostname").unwrap_or_default().replace('/', "");
        let prefix = format!("{PREFIX}{host}-");
        // A lock may be known only to one machine, and there only to one mount.
        let witness = machine("random/boot_id")
            .ok()
            .zip(shared.metadata().ok())
            .map(|(boot, folder)| format!("{boot} {}\n", folder.dev()));
        witness.iter().for_each(|witness| remove_abandoned(shared, &prefix, witness));

        let folder =
            Builder::new().prefix(&prefix).permissions(Permissions::from_mode(0o700)).tempdir_in(shared)?;
        let link = Builder::new().prefix(LINK_PREFIX).make(|link| symlink(folder.path(), link)).ok();
        let mut lock = File::create(folder.path().join(OWNER_FILE))?;
        // Written only once it is locked, so that no folder is taken for abandoned while it is being made.
        if let Some(witness) = witness.filter(|_| lock.lock().is_ok()) {
            lock.write_all(witness.as_bytes())?;
        }
        Ok(Self { _lock: lock, folder, _link: link })
    }
}

fn remove_abandoned(shared: &Path, prefix: &str, witness: &str) {
    let is_abandoned = |folder: &PathBuf| {
        let owner = folder.join(OWNER_FILE);
        fs::read_to_string(&owner).is_ok_and(|text| text == witness)
            && File::options().write(true).open(&owner).is_ok_and(|file| file.try_lock().is_ok())
    };
    let entries = fs::read_dir(shared).into_iter().flatten().flatten();
    let own_kind = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix));
    // Another worker may be removing the same folder.
    own_kind
        .map(|entry| entry.path())
        .filter(is_abandoned)
        .for_each(|folder| drop(fs::remove_dir_all(folder)));
}

/// `text` with each `$NAME` and `${NAME}` replaced by that variable's `value`.
pub(crate) fn expand(text: &str, value: impl Fn(&str) -> Option<String>) -> Result<String, String> {
    let mut parts = text.split('$');
    let mut expanded = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let length = part.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(part.len());
        let (name, rest) =
            part.strip_prefix('{').and_then(|part| part.split_once('}')).unwrap_or(part.split_at(length));
        if name.is_empty() {
            return Err("write a variable as $NAME or ${NAME}".to_owned());
        }
        let value = value(name).filter(|value| !value.is_empty());
        expanded += &(value.ok_or_else(|| format!("the environment variable `{name}` is not set"))? + rest);
    }
    Ok(expanded)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn variables_are_expanded_or_named() {
        let expand = |text| expand(text, |name| (name == "A_1").then(|| "/x$y".to_owned()));
        assert_eq!(expand("$A_1/b${A_1}c").unwrap(), "/x$y/b/x$yc");
        assert!(expand("$A_12").unwrap_err().contains("`A_12` is not set") && expand("${A_1").is_err());
    }

    #[test]
    fn only_a_folder_whose_worker_is_known_to_be_dead_is_removed() {
        let shared = tempfile::tempdir().unwrap();
        let [alive, dead, elsewhere] = [(); 3].map(|()| Own::new(shared.path()).unwrap());
        fs::write(elsewhere.folder.path().join(OWNER_FILE), "another machine").unwrap();
        [&dead, &elsewhere].iter().for_each(|own| own._lock.unlock().unwrap());
        drop(Own::new(shared.path()).unwrap());
        assert_eq!([&alive, &dead, &elsewhere].map(|own| own.folder.path().exists()), [true, false, true]);
    }
}

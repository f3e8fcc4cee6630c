//! Telling whether a file is still the same, and whose it is.

use crate::halt::lock;
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

/// Where a distribution keeps its headers and libraries. `/usr/local` and `/opt` are the user's.
const SYSTEM_FOLDERS: [&str; 8] =
    ["/usr/include", "/usr/lib", "/usr/lib32", "/usr/lib64", "/usr/libexec", "/lib", "/lib32", "/lib64"];

/// The run-time libraries of the languages. They are the system's wherever they lie, since which
/// copy is loaded depends on the modules or the Python environment of a shell.
const RUNTIMES: [&str; 11] =
    ["c", "m", "mvec", "dl", "rt", "pthread", "gcc_s", "stdc++", "gfortran", "quadmath", "gomp"];

/// A file that was changed this long ago gets another [`Stamp`] if it is changed again, even where
/// times are coarse.
const SETTLED: Duration = Duration::from_secs(2);

/// A header is asked about for each source that reads it, and a library may have a gigabyte.
static HASHES: Mutex<BTreeMap<PathBuf, (Stamp, String)>> = Mutex::new(BTreeMap::new());

/// What the file system says of a file. While that stays the same, so does the content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    inode: u64,
    bytes: u64,
    modified: Duration,
    /// When the file was last written, moved or touched. No program can set this.
    pub changed: SystemTime,
}

impl Stamp {
    pub fn of(path: &Path) -> Option<Self> {
        let found = path.metadata().ok()?;
        let time = |seconds: i64, nanos: i64| Duration::new(seconds.max(0) as u64, nanos as u32);
        Some(Self {
            inode: found.ino(),
            bytes: found.len(),
            modified: time(found.mtime(), found.mtime_nsec()),
            changed: SystemTime::UNIX_EPOCH + time(found.ctime(), found.ctime_nsec()),
        })
    }

    /// Whether both are of one file, and not of two that had the same name.
    pub fn is_same_file(&self, other: &Self) -> bool {
        self.inode == other.inode
    }

    /// The part that is the same on every machine with the same package installed.
    pub fn edition(&self) -> String {
        format!("{}-{}", self.bytes, self.modified.as_nanos())
    }
}

fn hex(digest: Sha256) -> String {
    digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A short hash of a list of texts.
pub fn digest<T: AsRef<[u8]>>(parts: impl IntoIterator<Item = T>) -> String {
    let mut digest = Sha256::new();
    for part in parts {
        digest.update(part.as_ref().len().to_le_bytes());
        digest.update(part);
    }
    hex(digest)[..32].to_owned()
}

/// The SHA-256 of a file's content.
pub fn file_hash(path: &Path) -> Result<String, String> {
    let stamp = Stamp::of(path).filter(|stamp| stamp.changed.elapsed().is_ok_and(|age| age > SETTLED));
    if let Some((_, hash)) = lock(&HASHES).get(path).filter(|(known, _)| Some(*known) == stamp) {
        return Ok(hash.clone());
    }
    let hash = read_hash(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    lock(&HASHES).extend(stamp.map(|stamp| (path.to_owned(), (stamp, hash.clone()))));
    Ok(hash)
}

fn read_hash(path: &Path) -> std::io::Result<String> {
    let mut file = std::fs::File::open(path)?;
    let mut digest = Sha256::new();
    let mut block = vec![0; 1 << 16];
    loop {
        match file.read(&mut block)? {
            0 => return Ok(hex(digest)),
            length => digest.update(&block[..length]),
        }
    }
}

/// `path` without links, as far as it exists.
pub fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// Whether a file or folder comes with the system, and not from the user of the study in `folder`.
pub fn is_system(path: &Path, folder: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let library = name.strip_prefix("lib").and_then(|name| name.split_once(".so."));
    let is_runtime =
        name.starts_with("ld-linux") || library.is_some_and(|(name, _)| RUNTIMES.contains(&name));
    let in_system = |path: &Path| SYSTEM_FOLDERS.iter().any(|system| path.starts_with(system));
    let real = real_path(path);
    // A study may lie among the system's files, or above them.
    let is_studys = real.starts_with(folder) && in_system(folder) == in_system(&real);
    (is_runtime || in_system(&real)) && !is_studys
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_the_user_has_installed_is_not_the_systems() {
        let system = |path: &str, folder: &str| is_system(path.as_ref(), folder.as_ref());
        assert!(system("/usr/include/eigen3/Eigen/Core", "/") && system("/opt/gcc/libgfortran.so.5", "/a"));
        assert!(!system("/usr/local/lib/libsolver.so", "/a") && !system("/usr/src/app/libm.a", "/a"));
        assert!(
            !system("/usr/lib/app/solver.h", "/usr/lib/app")
                && !system("/library/x.h", "/a")
                && !system("/a/librt.so.1", "/a")
        );
    }
}

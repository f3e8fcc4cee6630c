//! Empty folders for programs to run in.
//!
//! Removing a folder frees a block, and on a disk mounted with `discard` that takes longer than a small program
//! runs. So a folder is emptied, renamed and used again, provided that nothing its program started is still in it.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

/// The most processes that are looked at. A program that outlasts more is slow enough to get a new folder.
const MOST_NEWER_PROCESSES: u32 = 32;

/// A folder that is removed when this is dropped.
pub(crate) struct Scratch {
    path: PathBuf,
    uses: u64,
}

impl Scratch {
    pub fn new(parent: &Path) -> io::Result<Self> {
        let private = Permissions::from_mode(0o700);
        let made = tempfile::Builder::new().prefix("optiplug-").permissions(private).tempdir_in(parent)?;
        let path = made.path().canonicalize()?;
        drop(made.keep());
        Ok(Self { path, uses: 0 })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The folder, empty and under a new name, after the process `program` has ended. `None` if it is not safe.
    pub fn recycle(mut self, program: u32) -> Option<Self> {
        // Whatever the program started has a later process number. Linux gives the latest one here.
        let latest: u32 =
            fs::read_to_string("/proc/loadavg").ok()?.split_whitespace().nth(4)?.parse().ok()?;
        let is_inside =
            |id| fs::read_link(format!("/proc/{id}/cwd")).is_ok_and(|cwd| cwd.starts_with(&self.path));
        if latest.checked_sub(program)? > MOST_NEWER_PROCESSES || (program + 1..=latest).any(is_inside) {
            return None;
        }
        self.renew().ok().map(|()| self)
    }

    fn renew(&mut self) -> io::Result<()> {
        for entry in fs::read_dir(&self.path)? {
            let entry = entry?;
            if entry.file_type()?.is_dir() {
                fs::remove_dir_all(entry.path())?
            } else {
                fs::remove_file(entry.path())?
            }
        }
        self.uses += 1;
        let renamed = self.path.with_extension(self.uses.to_string());
        fs::rename(&self.path, &renamed)?;
        self.path = renamed;
        Ok(())
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // A kept folder has been moved away.
        let _ = fs::remove_dir_all(&self.path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_renewed_folder_is_empty_and_its_old_name_is_gone() {
        let mut scratch = Scratch::new(&std::env::temp_dir()).unwrap();
        let old = scratch.path().to_owned();
        fs::create_dir_all(old.join("case/mesh")).unwrap();
        fs::write(old.join("results.out"), "1").unwrap();
        scratch.renew().unwrap();
        let new = scratch.path().to_owned();
        assert!(!old.exists() && fs::read_dir(&new).unwrap().next().is_none());
        drop(scratch);
        assert!(!new.exists());
    }

    #[test]
    fn a_folder_with_a_process_in_it_is_not_used_again() {
        let scratch = Scratch::new(&std::env::temp_dir()).unwrap();
        let mut left =
            std::process::Command::new("sleep").arg("60").current_dir(scratch.path()).spawn().unwrap();
        let recycled = scratch.recycle(left.id() - 1);
        left.kill().and_then(|()| left.wait()).unwrap();
        assert!(recycled.is_none());
    }
}

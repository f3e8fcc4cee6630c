//! Keeps the folders of the latest failed evaluations.
//!
//! Workers know nothing of each other, or of earlier runs, so each adds its folder and then removes the oldest.

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::{fs, io};

use optiplug_sdk::{Call, Level};

use crate::process::Process;
use crate::settings::Settings;

const PREFIX: &str = "evaluation-";
/// Holds the cause and the command. Only a folder that has this file is ever removed.
const CAUSE_FILE: &str = "optiplug-failure.txt";

pub(crate) struct Keeper {
    home: PathBuf,
    limit: usize,
    announced: bool,
}

impl Keeper {
    pub fn new(settings: &Settings) -> Self {
        Self { home: settings.study.join(&settings.keep_in), limit: settings.keep, announced: false }
    }

    /// Moves `folder` among those kept, with the cause and what the program printed.
    pub fn keep(&mut self, call: &mut Call, folder: &Path, process: &Process, cause: &str) {
        if self.limit == 0 {
            return;
        }
        let message = match self.store(call.number(), folder, process, cause) {
            Ok(()) => {
                format!("the folders of the latest failed evaluations are kept in {}", self.home.display())
            }
            Err(error) => format!("cannot keep a failed evaluation in {}: {error}", self.home.display()),
        };
        if !std::mem::replace(&mut self.announced, true) {
            call.log(Level::Warn, &message);
        }
    }

    fn store(&self, evaluation: u64, folder: &Path, process: &Process, cause: &str) -> io::Result<()> {
        fs::write(folder.join("optiplug-stdout.txt"), process.stdout.bytes())?;
        fs::write(folder.join("optiplug-stderr.txt"), process.stderr.bytes())?;
        fs::create_dir_all(&self.home)?;
        let target = self.home.join(format!("{PREFIX}{evaluation}"));
        if target.join(CAUSE_FILE).exists() {
            fs::remove_dir_all(&target)?;
        }
        fs::create_dir(&target)?;
        let moved = fs::rename(folder, &target).or_else(|_| copy_into(folder, &target));
        fs::write(target.join(CAUSE_FILE), format!("{cause}\n\n{}\n", process.command_line))?;
        moved.and(self.prune())
    }

    fn prune(&self) -> io::Result<()> {
        let dated = |entry: io::Result<fs::DirEntry>| {
            let path = entry.ok()?.path();
            let evaluation: u64 = path.file_name()?.to_str()?.strip_prefix(PREFIX)?.parse().ok()?;
            Some((path.join(CAUSE_FILE).metadata().ok()?.modified().ok()?, evaluation, path))
        };
        let mut kept: Vec<_> = fs::read_dir(&self.home)?.filter_map(dated).collect();
        kept.sort();
        for (.., path) in kept.iter().rev().skip(self.limit) {
            // Another worker may be removing the same folder.
            let _ = fs::remove_dir_all(path);
        }
        Ok(())
    }
}

/// Copies what is in `source` to another file system. Links stay links.
fn copy_into(source: &Path, target: &Path) -> io::Result<()> {
    for entry in fs::read_dir(source)? {
        let entry = entry?;
        let (kind, from, to) = (entry.file_type()?, entry.path(), target.join(entry.file_name()));
        if kind.is_symlink() {
            symlink(fs::read_link(from)?, to)?;
        } else if kind.is_dir() {
            fs::create_dir(&to)?;
            copy_into(&from, &to)?;
        } else if kind.is_file() {
            fs::copy(from, to)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_holds_folders_files_and_links() {
        let (source, target) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        fs::create_dir(source.path().join("case")).unwrap();
        fs::write(source.path().join("case/deck"), "1").unwrap();
        symlink("../mesh", source.path().join("mesh")).unwrap();
        copy_into(source.path(), target.path()).unwrap();
        assert_eq!(fs::read(target.path().join("case/deck")).unwrap(), b"1");
        assert_eq!(fs::read_link(target.path().join("mesh")).unwrap(), Path::new("../mesh"));
    }
}

//! From the entries of `sources` to files.

use super::Language;
use crate::plugin::files::real_path;
use crate::plugin::find::check_exists;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// The files that `entries` name in `folder`, in order and each once. A path that exists is never a glob.
pub fn expand(entries: &[String], folder: &Path) -> Result<Vec<PathBuf>, String> {
    let mut files = Vec::new();
    for entry in entries {
        let path: PathBuf = folder.join(entry).components().collect();
        if entry.contains(['*', '?', '[']) && !path.exists() {
            files.extend(matches(entry, folder)?);
            continue;
        }
        check_exists(&path)?;
        if Language::of(&path).is_none() {
            return Err(format!(
                "{} is not a C, C++ or Fortran source file; objects and libraries go in `link_flags`, and headers need no mention",
                path.display()
            ));
        }
        files.push(path);
    }
    let mut seen = HashSet::new();
    files.retain(|file| seen.insert(real_path(file)));
    Ok(files)
}

/// The source files that a glob matches, by name. Hidden files, such as an editor's, do not count.
fn matches(pattern: &str, folder: &Path) -> Result<Vec<PathBuf>, String> {
    let anchored = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let paths = glob::glob_with(&anchored.to_string_lossy(), options)
        .map_err(|error| format!("`{pattern}` is not a valid glob: {}", error.msg))?;
    let paths = paths.collect::<Result<Vec<_>, _>>().map_err(|error| error.to_string())?;
    let sources = paths.into_iter().filter(|path| Language::of(path).is_some() && !path.is_dir());
    let sources: Vec<PathBuf> = sources.map(|path| path.components().collect()).collect();
    if sources.is_empty() {
        return Err(format!("`{pattern}` matches no C, C++ or Fortran source file in {}", folder.display()));
    }
    Ok(sources)
}

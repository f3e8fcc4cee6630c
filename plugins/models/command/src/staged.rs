//! The entries of `copy` and `link`: which files they name, and where each goes in the clean folder.

use std::path::{Component, Path, PathBuf};

use glob::{MatchOptions, Pattern};
use optiplug_sdk::{Error, Result};
use serde::Deserialize;
use serde_json::Value;

use crate::folder::{inside, place};
use crate::settings::Settings;

#[derive(Deserialize)]
#[serde(untagged, deny_unknown_fields)]
enum Entry {
    Path(String),
    Moved { path: String, into: PathBuf },
}

pub(crate) struct Staged {
    /// Relative to the study.
    pub name: PathBuf,
    pub target: PathBuf,
    /// Whether a glob has found it. Then it gives way to a file that the study names.
    pub is_matched: bool,
}

/// The files and folders that the `value` of `param` stands for.
pub(crate) fn list(param: &str, value: Option<&Value>, settings: &Settings) -> Result<Vec<Staged>> {
    let refuse = |why: String| Error::bad_param(param, why);
    let entries =
        value.map_or(&[][..], |value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
    let mut all: Vec<Staged> = Vec::new();
    for entry in entries {
        let advice = "write paths in quotes, or tables such as { path = \"templatedir/*\", into = \".\" }";
        let (path, into) = match Entry::deserialize(entry).map_err(|_| refuse(advice.to_owned()))? {
            Entry::Path(path) => (path, None),
            Entry::Moved { path, into } if into.components().all(|part| part == Component::CurDir) => {
                (path, Some(PathBuf::new()))
            }
            Entry::Moved { path, into } => {
                let outside =
                    || refuse(format!("`{}` is not a folder inside the clean folder", into.display()));
                (path, Some(inside(&into).ok_or_else(outside)?))
            }
        };
        let is_matched =
            path.contains(['*', '?', '[']) && settings.study.join(&path).symlink_metadata().is_err();
        let names = if is_matched { matches(&path, settings).map_err(refuse)? } else { vec![path.into()] };
        for name in names {
            let target = match &into {
                Some(into) => into.join(
                    name.file_name()
                        .ok_or_else(|| refuse(format!("`{}` has no name of its own", name.display())))?,
                ),
                None => place(&name),
            };
            let is_new = is_matched || into.is_some();
            match all.iter().find(|other| other.target == target && (is_new || other.is_matched)) {
                Some(other) if settings.study.join(&other.name) != settings.study.join(&name) => {
                    let [one, other, target] = [&other.name, &name, &target].map(|path| path.display());
                    return Err(refuse(format!(
                        "`{one}` and `{other}` would both be `{target}` in the clean folder"
                    )));
                }
                Some(_) => {}
                None => all.push(Staged { name, target, is_matched }),
            }
        }
    }
    Ok(all)
}

/// The paths that match `glob` as in a shell, in order, but for the folders that this model writes itself.
fn matches(glob: &str, settings: &Settings) -> Result<Vec<PathBuf>, String> {
    let pattern = Path::new(&Pattern::escape(&settings.study.to_string_lossy())).join(glob);
    let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
    let paths = glob::glob_with(&pattern.to_string_lossy(), options)
        .map_err(|error| format!("`{glob}`: {}", error.msg))?;
    let written = [Some(settings.study.join(&settings.keep_in)), settings.scratch.clone()];
    let is_written = |path: &Path| {
        written.iter().flatten().any(|own| path.starts_with(own) && !settings.study.starts_with(own))
    };
    let mut names = Vec::new();
    for path in paths {
        let path = path.map_err(|error| format!("`{glob}`: {error}"))?;
        if !is_written(&path) {
            let relative = path.strip_prefix(&settings.study).ok().filter(|_| Path::new(glob).is_relative());
            names.push(relative.unwrap_or(&path).to_owned());
        }
    }
    if names.is_empty() {
        Err(format!("nothing matches `{glob}`; paths are relative to the study file"))
    } else {
        Ok(names)
    }
}

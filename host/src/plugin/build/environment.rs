//! The variables of the environment that shape a build. They are read once, recorded with the run,
//! and used again where a later shell lacks them.

use super::Language;
use super::flags::{self, Flag};
use crate::text;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub const LINK_FLAGS: &str = "LDFLAGS";
const COMMAND_LINES: [&str; 7] = ["CC", "CXX", "FC", "CFLAGS", "CXXFLAGS", "FFLAGS", LINK_FLAGS];
/// These only say where to look. What counts is the files that are found there.
const SEARCH_PATHS: [&str; 4] = ["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH"];

/// The variables that are set and not empty.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Environment(BTreeMap<String, Variable>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Variable {
    /// As the shell had it.
    text: String,
    /// Its flags or folders. Paths in the study's folder are relative to that, so that it can move.
    words: Vec<String>,
}

impl Environment {
    /// This process's, for the study in `folder`. Its relative paths start at `here`.
    pub fn capture(folder: &Path, here: &Path) -> Self {
        let variable = |name: &str| {
            let text = std::env::var(name).ok().filter(|text| !text.trim().is_empty())?;
            let flags = if SEARCH_PATHS.contains(&name) {
                let folders = text.split(':').filter(|entry| !entry.is_empty());
                folders.map(|entry| Flag::Folder(String::new(), here.join(entry))).collect()
            } else {
                flags::parse(&text::flag_words(&text), here)
            };
            Some((name.to_owned(), Variable { words: flags::words(&flags, Some(folder)), text }))
        };
        Self(COMMAND_LINES.into_iter().chain(SEARCH_PATHS).filter_map(variable).collect())
    }

    /// Takes from `recorded` the variables that this one lacks, or has in the same words. Folders
    /// that were searched then are searched after those of today.
    pub fn inherit(&mut self, recorded: &Self) {
        for (name, before) in &recorded.0 {
            let own = self.0.entry(name.clone()).or_insert_with(|| before.clone());
            if own.text == before.text {
                *own = before.clone();
            } else if SEARCH_PATHS.contains(&name.as_str()) {
                let further: Vec<_> = before.words.iter().filter(|word| !own.words.contains(word)).collect();
                own.words.extend(further.into_iter().cloned());
            }
        }
    }

    /// The compilers and flags of this one that `shell` lacks, as assignments.
    pub fn beyond(&self, shell: &Self) -> Vec<String> {
        let lacking = COMMAND_LINES.into_iter().filter(|name| !shell.0.contains_key(*name));
        lacking
            .filter_map(|name| Some(format!("{name}={}", text::shell_word(&self.0.get(name)?.text))))
            .collect()
    }

    /// The part that bears on sources in these languages.
    pub(super) fn bearing_on(&self, languages: impl Iterator<Item = Language>) -> Self {
        let own = languages.flat_map(|language| [language.compiler().0, language.flags_variable()]);
        let names = own.chain([LINK_FLAGS]).chain(SEARCH_PATHS);
        Self(names.filter_map(|name| Some((name.to_owned(), self.0.get(name)?.clone()))).collect())
    }

    /// The first variable whose flags `other` has otherwise, and both values in words.
    pub fn difference(&self, other: &Self) -> Option<(&'static str, String, String)> {
        // A compiler is judged by what it is, and not by what it is called.
        let differs = |name: &&str| {
            let program = usize::from(!name.ends_with("FLAGS"));
            self.words(name).iter().skip(program).ne(other.words(name).iter().skip(program))
        };
        let name = COMMAND_LINES.into_iter().find(differs)?;
        let shown = |words: &[String]| match words {
            [] => "not set".to_owned(),
            words => format!("`{}`", text::shell_line(words)),
        };
        Some((name, shown(self.words(name)), shown(other.words(name))))
    }

    fn words(&self, name: &str) -> &[String] {
        self.0.get(name).map_or(&[], |variable| &variable.words)
    }

    /// The flags in one variable.
    pub(super) fn flags(&self, name: &str, folder: &Path) -> Vec<Flag> {
        flags::parse(self.words(name), folder)
    }

    /// Each search path, with its folders.
    pub(super) fn search_paths(&self, folder: &Path) -> Vec<(&'static str, Vec<PathBuf>)> {
        let anchored = |word: &String| folder.join(word).components().collect();
        SEARCH_PATHS.into_iter().map(|name| (name, self.words(name).iter().map(anchored).collect())).collect()
    }

    /// Gives a command these variables, and no others of their kind.
    pub fn pass_to(&self, command: &mut std::process::Command, folder: &Path) {
        let lines = COMMAND_LINES
            .map(|name| (name, text::shell_line(&flags::words(&self.flags(name, folder), None))));
        let paths = self.search_paths(folder).into_iter().map(|(name, folders)| {
            (name, folders.iter().map(|folder| folder.to_string_lossy()).collect::<Vec<_>>().join(":"))
        });
        for (name, value) in lines.into_iter().chain(paths) {
            if value.is_empty() {
                command.env_remove(name)
            } else {
                command.env(name, value)
            };
        }
    }
}

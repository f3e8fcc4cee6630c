//! The study file: what to optimise, with what, and for how long.
//!
//! A [`Study`] is the user's text and overrides. Reading it gives [`Settings`], which are checked as
//! far as is possible before any plugin has described itself.

mod build_keys;
mod document;
mod entry;
mod plugin_use;
mod settings;
mod variables;

pub(crate) use build_keys::BuildKeys;
pub(crate) use document::{Document, Key};
pub(crate) use entry::{as_number, as_whole, expected};
pub(crate) use plugin_use::PluginUse;
pub(crate) use settings::*;
pub(crate) use variables::{Start, VariableEntry};

use crate::error::Context;
use crate::{Error, Result, limits, text};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use toml::{Table, Value};

/// The folder in which the user typed the command, once this process has left it for a study's.
static LEFT: OnceLock<PathBuf> = OnceLock::new();

/// A study, as `docs/study.md` describes it, with any overrides.
#[derive(Clone, Debug)]
pub struct Study {
    document: Document,
    folder: PathBuf,
    file: Option<PathBuf>,
}

impl Study {
    /// Reads a study file. Its paths are relative to its folder.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let document = Document::parse(&path.display().to_string(), &text::read(path, limits::STUDY_BYTES)?)?;
        let file = absolute(path)?;
        Ok(Self { document, folder: file.parent().unwrap_or(&file).to_owned(), file: Some(file) })
    }

    /// Reads a study from text. Its paths are relative to the current folder.
    pub fn from_text(text: &str) -> Result<Self> {
        Self::recorded("study", text, absolute(Path::new("."))?, None)
    }

    /// A study that came from `file` in `folder`, and goes by `name` in messages.
    pub(crate) fn recorded(name: &str, text: &str, folder: PathBuf, file: Option<PathBuf>) -> Result<Self> {
        Ok(Self { document: Document::parse(name, text)?, folder, file })
    }

    /// Sets a dotted key, such as `budget.evaluations`, to a TOML value or else a string.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.set_value(key, parse_value(value), &format!("--set {key}={}", text::cut(value, 80)))
    }

    /// Chooses the algorithm: a name or a path, with its own parameters as in `de(population=100)`.
    pub fn set_algorithm(&mut self, algorithm: &str) -> Result<()> {
        let origin = format!("--algorithm {algorithm}");
        // A path typed in a shell is relative to the shell's folder, or failing that to the study's.
        let name =
            PluginUse::split(algorithm).map_err(|message| Error::input(format!("{origin}: {message}")))?.0;
        let here = crate::plugin::as_path(name, Path::new(".")).is_some_and(|(file, _)| file.exists());
        let algorithm = if here {
            absolute(Path::new(name))?.display().to_string() + &algorithm.trim()[name.len()..]
        } else {
            algorithm.to_owned()
        };
        self.set_value("algorithm.plugin", algorithm.into(), &origin)
    }

    /// `origin` stands for the change in messages.
    pub(crate) fn set_value(&mut self, key: &str, value: Value, origin: &str) -> Result<()> {
        let key = Key::parse(key);
        if key == Key::parse("algorithm.plugin") && self.algorithm_name() != value.as_str() {
            let params = Key::parse("algorithm.params");
            self.document.set(&params, Table::new().into(), origin)?;
            let word = value.as_str().and_then(|text| PluginUse::split(text).ok());
            if word.is_some_and(|(word, _)| crate::plugin::is_ready_made(word)) {
                self.document.remove_from("algorithm", &BuildKeys::NAMES);
            }
        }
        self.document.set(&key, value, origin)
    }

    /// Writes out the seed and the default algorithm, which a resume must find as they were.
    pub(crate) fn fill_in(&mut self, seed: u64) -> Result<()> {
        let table = self.document.table();
        let named = table.get("algorithm").is_some_and(|algorithm| algorithm.get("plugin").is_some());
        if !table.contains_key("seed") {
            self.document.set(&Key::parse("seed"), Value::Integer(seed as i64), "the drawn seed")?;
        }
        if named {
            Ok(())
        } else {
            self.set_value("algorithm.plugin", DEFAULT_ALGORITHM.into(), "the default algorithm")
        }
    }

    fn algorithm_name(&self) -> Option<&str> {
        self.document
            .table()
            .get("algorithm")
            .and_then(|table| table.get("plugin"))
            .map_or(Some(DEFAULT_ALGORITHM), Value::as_str)
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        Settings::read(&self.document)
    }

    pub(crate) fn document(&self) -> &Document {
        &self.document
    }

    /// The absolute folder against which the study's paths are resolved.
    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Makes that folder this process's current one. [`absolute`] goes on using the one before.
    pub(crate) fn enter_folder(&self) -> Result<()> {
        let before = absolute(Path::new("."))?;
        LEFT.get_or_init(|| before);
        std::env::set_current_dir(&self.folder).cannot(format_args!("enter {}", self.folder.display()))
    }

    /// The absolute path of the file that the study came from.
    pub(crate) fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// An error that points at a key of this study.
    pub(crate) fn error(&self, key: &Key, message: impl std::fmt::Display) -> Error {
        self.document.error(key, message)
    }
}

/// A section of a study's table, without what cannot change a result.
pub(crate) fn deciding_part(study: &Table, name: &str) -> Value {
    let mut section = study.get(name).cloned().unwrap_or_else(|| Table::new().into());
    let is_program = name == "model" && section.get("plugin").and_then(Value::as_str) == Some("command");
    if let Some(params) = section.get_mut("params").and_then(Value::as_table_mut).filter(|_| is_program) {
        params.remove("scratch");
    }
    if let Some(table) = section.as_table_mut() {
        table.retain(|key, value| {
            (name, key) != ("execution", "workers") && !value.as_table().is_some_and(Table::is_empty)
        });
    }
    section
}

/// Whether two values of a study are the same. A `nan` equals itself only as text.
pub(crate) fn same(a: &Value, b: &Value) -> bool {
    a == b || a.to_string() == b.to_string()
}

/// A path that the user has typed, from the root and without following links.
pub(crate) fn absolute(path: &Path) -> Result<PathBuf> {
    let anchored = LEFT.get().map_or(path.to_owned(), |folder| folder.join(path));
    std::path::absolute(anchored).cannot(format_args!("resolve {}", path.display()))
}

/// A value from the command line: TOML if it reads as such, and otherwise a string.
pub(crate) fn parse_value(text: &str) -> Value {
    text.trim().parse().unwrap_or_else(|_| Value::from(text.trim()))
}
